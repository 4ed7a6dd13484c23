import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli.estimators.tails import supremum_quantile, supremum_tail
from tests import literal
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, frame, histories, said, values


def samples(data, groups, source, target, end=np.inf):
    parts = (data.filter((pl.col("arm") == group) & (pl.col("from") == source)) for group in groups)
    return [
        [(entry, exit, to == target and exit <= end) for entry, exit, to in part.select("entry", "exit", "to").rows()]
        for part in parts
    ]


@pytest.mark.parametrize("weights", ["logrank", "gehan", "tarone-ware", "peto", "fh:1,0.5"])
@pytest.mark.parametrize("seed", range(3))
def test_log_rank_against_the_literal_sums(weights, seed):
    data = histories(seed, size=120, ties=seed > 0)
    score, covariance = literal.log_rank(
        [samples(part, "xyz", "ill", "dead", 7) for _, part in data.group_by("site")], weights
    )
    options = {"by": "arm", "strata": "site", "weights": weights, "transition": "ill:dead", "end": 7}
    close(values(mdmcli.test(data, ILLNESS, **options), "statistic"), score @ np.linalg.pinv(covariance, 1e-10) @ score)
    for names, scores in ((["x", "y", "z"], np.array([1, 2, 3])), (["2", "10", "0.5"], np.array([2, 10, 0.5]))):
        renamed = data.with_columns(pl.col("arm").replace(list("xyz"), names))
        close(
            values(mdmcli.test(renamed, ILLNESS, trend=True, **options), "z"),
            scores @ score / np.sqrt(scores @ covariance @ scores),
        )


def test_transitions_against_the_literal_sums():
    data = histories(0).with_columns(arm=pl.lit("x"))
    score, covariance = literal.log_rank(
        [[samples(data, "x", source, "dead")[0] for source in ("well", "ill")]], "logrank"
    )
    close(
        values(mdmcli.test(data, ILLNESS, method="transitions", compare="well:dead,ill:dead"), "z"),
        score[1] / covariance[1, 1] ** 0.5,
    )


def test_counts_and_events_at_time_zero():
    data = frame("arm,time,to,count a,0,dead,1 a,2,0,1 b,1,dead,2")
    result = mdmcli.test(data, SURVIVAL, by="arm", quantity="counts")
    close([values(result, "observed"), values(result, "expected")], [[1, 2], [1 / 2 + 2 / 3, 1 / 2 + 4 / 3]])
    close(values(mdmcli.test(data, SURVIVAL, by="arm"), "z"), (1 / 6) / np.sqrt(1 / 4 + 2 / 9))


@pytest.mark.parametrize("method", ["logrank", "gray"])
def test_degenerate_data(method):
    result = mdmcli.test(frame("arm,time,to x,2,a x,4,a y,3,a y,5,0 z,1,0"), RISKS, by="arm", method=method)
    assert result.table["df"].to_list() == [1, 0] and result.table["p_value"][1] is None
    assert "says nothing of z" in said(result) and "alive:b never occurs" in said(result)
    with pytest.raises(mdmcli.DataError, match="one group only"):
        mdmcli.test(frame("arm,time,to x,2,a"), RISKS, by="arm", method=method)


def test_gray_refuses_delayed_entry():
    with pytest.raises(mdmcli.DataError, match="no delayed entry"):
        mdmcli.test(histories(0, RISKS), RISKS, by="arm", method="gray")


class TestOneSample:
    DATA = frame("time,to 1,dead 2,0 3,dead 4,0")

    def test_the_law_of_the_supremum(self):
        np.testing.assert_allclose(
            [supremum_quantile(level) for level in (0.9, 0.95, 0.99)], [1.96, 2.2414, 2.8070], atol=5e-5
        )
        close(supremum_tail(1 - 1e-12), supremum_tail(1))
        assert 3.04e-23 < supremum_tail(10) < 3.05e-23

    @pytest.mark.parametrize(
        ("rate", "gap"), [(0.01, 0.72), (0.3, 0.65), (1, 3.25)], ids=["after a jump", "before one", "at the end"]
    )
    def test_ks_by_hand(self, rate, gap):
        close(
            values(mdmcli.test(self.DATA, SURVIVAL, method="ks", rate=rate), "statistic"), gap / np.sqrt(1 / 16 + 1 / 4)
        )

    def test_smr_against_piecewise_rates(self):
        result = mdmcli.test(self.DATA, SURVIVAL, method="smr", reference=frame("start,rate 0,0.1 2,0.5"))
        close([values(result, name) for name in ("expected", "ratio", "statistic")], [2.2, 2 / 2.2, 0.04 / 2.2])
        close(values(result, "upper"), 7.22468767 / 2.2, 1e-7)
        with pytest.raises(mdmcli.DataError, match="has rates from 0 to 3"):
            mdmcli.test(self.DATA, SURVIVAL, method="smr", reference=frame("start,end,rate 0,3,0.1"))

    def test_point_by_hand(self):
        se = np.sqrt(1 / 16 + 1 / 4)
        close(values(mdmcli.test(self.DATA, SURVIVAL, method="point", hazard=0.5, at=3), "z"), 0.25 / se)
        close(
            values(mdmcli.test(self.DATA, SURVIVAL, method="point", survival=0.5, at=3), "z"),
            (0.5 - 3 / 8) / (3 / 8 * se),
        )


@pytest.fixture(scope="module")
def trials():
    rates = pl.DataFrame({"trial": range(400)}).join(frame("to,rate a,0.5 b,0.3"), how="cross")
    data = mdmcli.simulate(rates, RISKS, size=300, end=2, censor_rate=0.2, by="trial").table
    return data.with_columns(arm=pl.col("id") % 3)


@pytest.mark.parametrize(
    "options",
    [
        {"by": "arm"},
        {"by": "arm", "method": "gray"},
        {"method": "ks", "rate": 0.5},
        {"method": "smr", "rate": 0.5},
        {"method": "point", "hazard": 0.5, "at": 1},
        {"method": "transitions"},
    ],
    ids=str,
)
def test_size_by_simulation(trials, options):
    spec, options = RISKS, {"transition": "a"} | options
    if options.get("method") == "transitions":
        trials = trials.with_columns(pl.when(pl.col("arm") == 0).then(pl.lit("twin")).otherwise("from").alias("from"))
        spec = {"states": ["alive", "twin", "a", "b"], "transitions": {"alive": ["a", "b"], "twin": ["a", "b"]}}
        options = {"method": "transitions", "compare": "a"}
    if "by" in options:
        p = np.concatenate(
            [values(mdmcli.test(part, spec, **options), "p_value") for part in trials.partition_by("trial")]
        )
    else:
        p = values(mdmcli.test(trials, spec, by="trial", **options), "p_value")
    assert 0.017 < (p < 0.05).mean() < 0.083  # three standard errors round 0.05
