"""A robust variance from few clusters: wider limits, or none."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import mdmcli
from tests.analyses.untied_data import deaths_one_a_day
from tests.helpers import SURVIVAL, close, codes, frame, same_tables, values
from tests.strict import warnings_of

SPEC = SURVIVAL | {"columns": {"cluster": "c"}}


def in_clusters(clusters):
    """The deaths of each week go to the next cluster in turn."""
    return deaths_one_a_day(300).with_columns(c=pl.col("time") // 7 % clusters)


@pytest.mark.parametrize(
    ("clusters", "quantile"),
    [
        pytest.param(5, 2.776445, id="5 clusters"),
        pytest.param(29, 2.048407, id="29 clusters"),
        pytest.param(30, 1.959964, id="30 clusters"),
    ],
)
@pytest.mark.parametrize("quantity", ["probability", "hazard", "time-in-state"])
def test_textbook_limits_use_students_t_under_thirty(clusters, quantile, quantity):
    """The quantiles are from a table of t with 4 and 28 degrees of freedom, and of z."""
    result = mdmcli.estimate(
        in_clusters(clusters), SPEC, quantity=quantity, at=150, ci="plain", textbook=True
    )
    close(values(result, "upper") - values(result), quantile * values(result, "se"), 1e-6)


def test_the_limits_of_a_median_are_read_off_those_of_the_curve():
    curve = mdmcli.estimate(in_clusters(5), SPEC).table.filter(state="alive")
    median = mdmcli.estimate(in_clusters(5), SPEC, quantity="quantile", probs=0.5)
    close(values(median, "upper")[0], curve.filter(pl.col("upper") <= 0.5)["time"][0])


def test_a_single_cluster_draws_a_warning():
    data = frame("time,to,c 1,dead,x 2,0,x")
    assert "[few-clusters]" in warnings_of(mdmcli.estimate, data, SPEC)


def uneven(sizes, seed=0):
    """Clusters of these sizes, with weights and covariates. The first four are treated."""
    random = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    size = len(cluster)
    return pl.DataFrame(
        {
            "c": cluster,
            "time": random.exponential(1 + cluster % 3),
            "to": np.where(random.random(size) < 0.7, "dead", "censored"),
            "w": 1.0 + cluster % 2,
            "s": cluster % 2,
            "treated": (cluster < 4).astype(int),
            "x": random.normal(size=size),
        }
    )


DATA = uneven([20, 30, 25, 15, 60, 10, 40, 35])
CLUSTER, TIME = DATA["c"].to_numpy(), DATA["time"].to_numpy()
DIED = (DATA["to"] == "dead").to_numpy()


def has_log_limits_with(result, df):
    margin = stats.t.ppf(0.975, df) * values(result, "se") / values(result)
    close(values(result, "upper"), values(result) * np.exp(margin))


def test_a_rate_has_the_error_of_leaving_out_each_cluster():
    result = mdmcli.estimate(DATA, SPEC, quantity="rate", strict=True)
    without = [DIED[c != CLUSTER].sum() / TIME[c != CLUSTER].sum() for c in range(8)]
    close(values(result, "se"), np.linalg.norm(without - values(result)))
    share = np.bincount(CLUSTER, TIME) / TIME.sum()
    has_log_limits_with(result, 7 / 8 / (share @ share))


def test_strata_take_half_the_correction_and_weights_count_twice_in_the_degrees():
    data = DATA.with_columns(w=1 + pl.col("c") % 3)
    spec = SURVIVAL | {"columns": {"cluster": "c", "weight": "w", "stratum": "s"}}
    result = mdmcli.estimate(data, spec, quantity="rate")
    weight = 1 + np.arange(8) % 3
    deaths, years = weight * np.bincount(CLUSTER, DIED), weight * np.bincount(CLUSTER, TIME)
    z = (deaths - values(result) * years) / years.sum() / np.sqrt(1 - years / years.sum())
    close(values(result, "se") ** 2, 4 * (z[::2].var(ddof=1) + z[1::2].var(ddof=1)))
    share = weight * years / (weight @ years)
    has_log_limits_with(result, 6 / 8 / (share @ share))


def test_a_hazard_has_each_clusters_share_of_aalens_variance():
    z, share = np.zeros((2, 8))
    for person in np.flatnonzero(DIED & (TIME <= 2)):
        at_risk = np.bincount(CLUSTER, TIME[person] <= TIME)
        z += (np.eye(8)[CLUSTER[person]] - at_risk / at_risk.sum()) / at_risk.sum()
        share += at_risk / at_risk.sum() ** 3
    share /= share.sum()
    result = mdmcli.estimate(DATA, SPEC, quantity="hazard", at=2)
    close(values(result, "se"), np.linalg.norm(z / (1 - share)))
    has_log_limits_with(result, 7 / 8 / (share @ share))


@pytest.mark.parametrize("copies", [1, 10], ids=["backward", "carried forward"])
def test_a_share_of_deaths_at_one_time_has_the_error_of_leaving_out_each_cluster(copies):
    data = pl.concat([DATA.with_columns(time=1)] * copies)
    result = mdmcli.estimate(data, SPEC, at=1, states="dead", ci="log")
    without = [DIED[c != CLUSTER].mean() for c in range(8)]
    close(values(result, "se"), np.linalg.norm(without - values(result)))


def test_a_coefficient_allows_for_each_clusters_leverage():
    """By the hat matrix of the Poisson model, with a column for the baseline."""
    result = mdmcli.regress(DATA, SPEC, covariates="treated,x", method="poisson")
    design = np.column_stack([np.ones(len(TIME)), DATA["treated"], DATA["x"]])
    expected = TIME * np.exp(design @ values(result))
    scaled = design * np.sqrt(expected)[:, None]
    inverse = np.linalg.inv(scaled.T @ scaled)
    hat, a = scaled @ inverse @ scaled.T, scaled @ inverse[1]
    z = np.bincount(CLUSTER, design @ inverse[1] * (DIED - expected))
    h = np.bincount(CLUSTER, a**2) / (a @ a)
    own = [a * (c == CLUSTER) for c in range(8)]
    leverage = np.array([one @ hat @ one / (one @ one) for one in own])
    se = np.sqrt((z**2 / (1 - h) / (1 - leverage)).sum())
    df = 7 / 8 / (h @ h) * (1 - h @ leverage) / (1 - h @ h)
    close(values(result, "se", term="treated"), se, 1e-7)
    t = abs(values(result, term="treated")) / se
    close(values(result, "p_value", term="treated"), 2 * stats.t.sf(t, df), 1e-7)


METHODS = [{}, {"method": "poisson"}, {"method": "fine-gray"}, {"method": "aalen", "at": 1}]


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize("n_treated", [1, 2])
def test_a_term_that_one_or_two_clusters_have_is_blank_and_the_others_are_not(options, n_treated):
    data = uneven([20] * 20).with_columns(treated=(pl.col("c") < n_treated).cast(int))
    result = mdmcli.regress(data, SPEC, covariates="treated,x", **options)
    assert codes(result) == {"few-clusters"}
    assert np.isnan(values(result, "upper", term="treated"))
    assert np.isfinite([values(result, term="treated"), values(result, "upper", term="x")]).all()


def test_so_is_it_if_the_one_cluster_is_half_of_the_data():
    data = uneven([200] + [10] * 20).with_columns(treated=(pl.col("c") > 0).cast(int))
    assert np.isnan(values(mdmcli.regress(data, SPEC, covariates="treated"), "se"))


@pytest.mark.parametrize(
    "quantity", ["probability", "hazard", "rate", "time-in-state", "quantile", "intensity"]
)
def test_three_clusters_give_no_limits(quantity):
    result = mdmcli.estimate(uneven([30] * 3), SPEC, quantity=quantity)
    assert "few-clusters" in codes(result)
    assert np.isnan(values(result, "upper")).all()


def test_three_clusters_give_no_test_and_no_limits_of_a_prediction():
    data = uneven([30] * 3).with_columns(arm=pl.col("x") > 0)
    assert np.isnan(values(mdmcli.test(data, SPEC, by="arm"), "p_value"))
    result = mdmcli.regress(data, SPEC, covariates="x", quantity="hazard", profile="x=0", at=1)
    assert codes(result) == {"few-clusters"} and np.isnan(values(result, "upper"))


def test_many_clusters_need_no_correction():
    data = uneven([4] * 400).with_columns(arm=pl.col("c") % 2)
    for analysis, options in [
        (mdmcli.estimate, {"quantity": "hazard", "at": 1}),
        (mdmcli.regress, {"covariates": "arm,x"}),
        (mdmcli.test, {"by": "arm"}),
    ]:
        same_tables(*(analysis(data, SPEC, textbook=flag, **options) for flag in (False, True)))


def test_a_log_rank_test_of_a_small_group_takes_the_null_variance():
    data = DATA.with_columns(small=pl.int_range(pl.len()) % 25 == 0)
    small, weight = data["small"].to_numpy(), data["w"].to_numpy()
    influence, of_null, of_moves = np.zeros(len(TIME)), 0, 0
    for person in np.flatnonzero(DIED):
        at_risk = weight * (TIME[person] <= TIME)
        gap, hazard = small - small @ at_risk / at_risk.sum(), weight[person] / at_risk.sum()
        influence -= at_risk * gap * hazard
        influence[person] += weight[person] * gap[person]
        of_null += (at_risk * gap) @ (at_risk * gap) * hazard
        of_moves += (weight[person] * gap[person]) ** 2
    robust = (np.bincount(CLUSTER, influence) ** 2).sum()
    spec = SURVIVAL | {"columns": {"cluster": "c", "weight": "w"}}
    result = mdmcli.test(data, spec, by="small", strict=True)
    close(values(result, "statistic"), influence.sum() ** 2 / (of_null + max(robust - of_moves, 0)))
