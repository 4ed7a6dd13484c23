"""Gray's (1988) test. tests/peers compares it with cmprsk on random data."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli.estimators.significance import gray_covariance, gray_drops
from tests import literal
from tests.estimators.significance.size import rejects_one_in_twenty
from tests.helpers import RISKS, close, frame, histories, said, same_tables, values

TIED = frame("""
    arm,time,to,count
    x,1,a,2 x,1,b,3 x,2,a,1 x,2,0,1 x,3,b,2 x,4,a,2 x,5,0,3
    y,1,a,1 y,2,a,4 y,2,b,2 y,3,a,3 y,3,0,2 y,4,b,1 y,5,0,2
""")


def gray(data, **options):
    return mdmcli.test(data, RISKS, by="arm", method="gray", **options, accept="coarse-times")


def test_tied_data_give_the_statistics_of_cmprsk():
    """From cuminc(time, to, arm, cencode = 0)$Tests, with a row for each person."""
    close(values(gray(TIED), "statistic"), [0.9598094307, 1.0207352899], 1e-8)


def test_those_who_left_for_another_cause_stay_in_the_risk_set():
    """At 2 only one of arm x is alive, but the arms are still two against two."""
    data = frame("arm,time,to x,1,b x,3,0 y,2,a y,3,0")
    close(values(gray(data, transition="a", quantity="counts"), "expected"), [1 / 2, 1 / 2])


def test_two_equal_strata_double_the_statistic():
    """The second has other times, so pooling the two would give something else."""
    later = TIED.with_columns(pl.col("time") + "0", site=pl.lit("q"))
    both = pl.concat([TIED.with_columns(site=pl.lit("p")), later])
    close(values(gray(both, strata="site"), "statistic"), 2 * values(gray(TIED), "statistic"))


@pytest.fixture(params=[1, 7, 64, "by drops"])
def each_way(request, monkeypatch):
    """The long sums by drops, or in blocks of times that end within strata, and span several."""
    if request.param == "by drops":
        monkeypatch.setattr(gray_drops, "_PRODUCTS_A_STEP", 0)
    else:
        monkeypatch.setattr(gray_covariance, "_SHORTEST_BLOCK", request.param)


@pytest.mark.parametrize("n_strata", [1, 4])
@pytest.mark.parametrize("n_groups", [2, 9])
@pytest.mark.parametrize("ties", [True, False])
def test_the_sum_over_pairs_is_that_of_the_outer_squares(ties, n_groups, n_strata, each_way):
    data = histories(n_groups, RISKS, size=150, late=0, ties=ties).with_columns(
        arm=pl.col("id") % n_groups, site=pl.col("family") % n_strata
    )
    strata = [
        [literal.stays(site.filter(arm=arm), RISKS) for arm in range(n_groups)]
        for site in data.partition_by("site")
    ]
    want = literal.gray(strata, RISKS["states"].index("a"))
    statistic = want.score @ np.linalg.pinv(want.covariance, 1e-10) @ want.score
    result = gray(data, strata="site", transition="a")
    close(values(result, "statistic"), statistic, 1e-11)
    close(values(result, "df"), n_groups - 1)


@pytest.mark.parametrize("seed", range(5))
def test_the_sums_by_drops_are_the_plain_sums(seed):
    """Some groups are used up before their stratum ends, and some are not in it at all."""
    random = np.random.default_rng(seed)
    stratum = np.repeat(np.arange(4), [12, 1, 20, 7])
    falls = random.random((6, 40)) * (random.random((6, 40)) < 0.15)
    falls[0, [11, 12, 32, 39]] = 1  # someone is always at risk
    same_stratum = stratum[:, None] == stratum
    size = falls @ np.tril(same_stratum)
    shares = size / size.sum(axis=0)
    beta = random.normal(size=size.shape)

    drops = gray_drops.Drops(size, np.diff(stratum, prepend=-1) > 0)
    is_earlier = np.triu(same_stratum, k=1)
    plain = np.einsum("su,gs,gu,ks->ku", is_earlier, beta, shares, shares)
    close(drops.sums_over_earlier(beta), plain, 1e-12)
    close(drops.products_with_shares(beta), beta @ shares.T, 1e-12)


def test_a_group_that_is_alone_in_its_stratum_adds_nothing(each_way):
    """Its variance must be exactly 0, or rounding would count as a degree of freedom."""
    alone = histories(0, RISKS, late=0, ties=False).select(
        arm=pl.lit("z"), time=pl.col("exit").cast(str), to="to", count=pl.lit("1"), site=pl.lit("a")
    )
    result = gray(pl.concat([alone, TIED.with_columns(site=pl.lit("b"))]), strata="site")
    close(values(result, "statistic"), values(gray(TIED), "statistic"))
    close(values(result, "df"), [1, 1])


def test_a_late_move_of_the_last_few_in_a_group_draws_a_remark():
    """Nearly all of x have the cause early. Then one of its last two leaves for another cause."""
    early = [("x", day, "a") for day in range(1, 99)] + [("x", 150, "b"), ("x", 900, "0")]
    late = [("y", day + 0.5, "a") for day in range(1, 600, 4)] + [("y", 900, "0")] * 50
    data = pl.DataFrame(early + late, ["arm", "time", "to"], orient="row", strict=False)
    whole, cut_short = gray(data, transition="a"), gray(data, transition="a", end=140)
    assert values(whole, "statistic") < values(cut_short, "statistic") / 4
    assert "most of the variance" in said(whole)
    assert "most of the variance" not in said(cut_short)


def test_delayed_entry_is_refused():
    with pytest.raises(mdmcli.DataError, match="no delayed entry"):
        gray(histories(0, RISKS))


def test_entry_before_the_start_is_not_delayed():
    data = histories(0, RISKS, size=200)
    there = data.filter(pl.col("exit") > 3).with_columns(entry=3)
    same_tables(gray(data, start=3), gray(there))


def test_the_size_by_simulation(null_trials):
    results = [gray(trial, transition="a") for trial in null_trials.partition_by("trial")]
    assert rejects_one_in_twenty([values(result, "p_value") for result in results])
