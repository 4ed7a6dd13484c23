"""Design-based errors of every analysis, against influences that come from nudging weights."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import mdmcli
from tests.analyses.nudging import nudged_influences
from tests.helpers import (
    ILLNESS,
    RISKS,
    SURVIVAL,
    close,
    frame,
    has_log_limits,
    refusal_of,
    said,
    same_tables,
    values,
)
from tests.strict import warnings_of
from tests.survey_data import design_covariance, design_se, surveyed, with_design

DATA = surveyed(0)
UNTIED = surveyed(1, ties=False)
RIVALS = surveyed(2, RISKS, late=0)
SPEC = with_design(ILLNESS)
T_9 = 2.262157162798205
"""Student's quantile for 95% limits, with 12 clusters in 3 strata."""
NUDGED = 2e-5

RATES = {"quantity": "rate", "breaks": [0, 3, 7]}
CONSTANT = {"analysis": mdmcli.partial, "remove": "well:dead", "method": "constant"}
COX = {"analysis": mdmcli.regress, "covariates": "age,site", "ties": "breslow"}
PROFILE = {"profile": "age=3,site=p", "at": [3, 6]}
CURVES = {
    "probability": {"at": [2, 6]},
    "hazard": {"quantity": "hazard", "at": [2, 6]},
    "time in state": {"quantity": "time-in-state", "at": 6},
    "rate": RATES,
    "partial": {"analysis": mdmcli.partial, "remove": "well:dead", "at": 6},
    "constant": CONSTANT | {"at": [2, 6]},
    "constant time": CONSTANT | {"quantity": "time-in-state", "start": 1, "at": 6},
}
MODELS = {
    "cox": COX,
    "cox hazard": COX | PROFILE | {"quantity": "hazard"},
    "cox probability": COX | PROFILE | {"quantity": "probability"},
    "cox time": COX | PROFILE | {"quantity": "time-in-state"},
    "poisson": {
        "analysis": mdmcli.regress,
        "covariates": "age",
        "method": "poisson",
        "breaks": "0,3,9",
    },
    "aalen": {"analysis": mdmcli.regress, "covariates": "age", "method": "aalen", "at": 4},
}


def run(data=DATA, spec=SPEC, analysis=mdmcli.estimate, **options):
    return analysis(data, spec, **options)


def influences(data=DATA, spec=ILLNESS, **options):
    return nudged_influences(data, spec, "village", weight="w", **options)


def near(got, want):
    """Within the error of nudging."""
    np.testing.assert_allclose(got, want, rtol=NUDGED, atol=1e-8)


@pytest.mark.parametrize("name", CURVES | MODELS)
def test_a_subgroup_has_the_errors_of_the_whole_design(name):
    """Three villages have nobody in it, and count all the same."""
    options = (CURVES | MODELS)[name] | {"where": "arm=x,z" if name in MODELS else "arm=x"}
    data = DATA.filter(~pl.col("village").is_in([0, 5]) | (pl.col("arm") == "y"))
    near(values(run(data, textbook=True, **options), "se"), design_se(influences(data, **options)))


def test_the_smoothed_intensity():
    options = {"quantity": "intensity", "bandwidth": 2, "at": [2.5, 4]}
    near(
        values(run(UNTIED, textbook=True, **options), "se"),
        design_se(influences(UNTIED, **options)),
    )


@pytest.mark.parametrize(
    "more", [{}, {"quantity": "probability"} | PROFILE], ids=["terms", "curve"]
)
def test_fine_and_grays_model(more):
    options = {"analysis": mdmcli.regress, "covariates": "age,site", "method": "fine-gray"} | more
    options["ties"] = "breslow"  # the nudged copy has counts, which Efron's rule takes for ties
    data = surveyed(2, RISKS, late=0, ties=False)
    found = values(run(data, with_design(RISKS), textbook=True, **options), "se")
    # The paper's term for G is that of its Nelson-Aalen form, which is near to the product limit.
    close(found, design_se(influences(data, RISKS, **options)), 0.002)


def test_people_are_the_units_where_there_are_no_clusters():
    data = surveyed(3, size=30)
    region = data.group_by("id").first().sort("id")["region"].to_numpy()
    nudged = nudged_influences(data, ILLNESS, "id", weight="w", at=4, where="site=p")
    spec = with_design(ILLNESS, weight="w", stratum="region")
    near(
        values(run(data, spec, at=4, where="site=p", textbook=True), "se"),
        design_se(nudged, region),
    )


@pytest.mark.parametrize("name", ["probability", "rate", "constant"])
def test_groups_with_no_cluster_in_common_still_covary_through_their_strata(name):
    data = DATA.with_columns(side=pl.col("village") % 2)
    even, odd = np.split(influences(data, by="side", **CURVES[name]), 2, axis=1)
    result = run(data, by="side", contrast="difference", textbook=True, **CURVES[name])
    near(np.nan_to_num(values(result, "se")), design_se(odd - even))


@pytest.mark.parametrize("name", ["probability", "rate"])
def test_the_covariance_of_all_groups(name):
    found = run(by="arm", covariance=True, textbook=True, **CURVES[name]).covariance
    near(found, design_covariance(influences(by="arm", **CURVES[name])))


def test_the_time_that_is_gained():
    options = {"quantity": "time-in-state", "at": 6}
    gain = influences(analysis=mdmcli.partial, remove="well:dead", **options) - influences(
        **options
    )
    result = mdmcli.partial(DATA, SPEC, remove="well:dead", textbook=True, **options)
    near(values(result, "gained_se"), design_se(gain))


@pytest.mark.parametrize("options", [{"at": 6}, RATES], ids=["probability", "rate"])
def test_a_period_of_a_split_keeps_the_whole_design(options):
    """Three villages were seen too early to have any time in it."""
    early = pl.col("village").is_in([0, 5, 9])
    data = DATA.with_columns(seen=pl.when(early).then(-100).otherwise(pl.col("id") % 3))
    spec = ILLNESS | {"scales": {"period": {"since": "seen"}}}
    options = options | {"split": "period=-5,6"}
    found = values(run(data, with_design(spec), textbook=True, **options), "se")
    near(found, design_se(influences(data, spec, **options)))


def test_the_limits_of_a_median_are_read_off_those_of_the_curve():
    spec = with_design(RISKS)
    curve = run(RIVALS, spec).table.filter(state="alive")
    want = [curve.filter(pl.col(limit) <= 0.5)["time"][0] for limit in ("lower", "upper")]
    for result in (
        run(RIVALS, spec, quantity="quantile", probs=0.5, states="alive"),
        run(RIVALS, spec, quantity="summary"),
    ):
        close([values(result, "lower"), values(result, "upper")], want)


def test_n_at_risk_is_the_last_column_and_counts_people():
    options = {"remove": "well:dead", "at": [2, 6]}
    result = mdmcli.partial(DATA, SPEC, **options)
    assert result.table.columns[-1] == "n_at_risk"
    close(values(result, "n_at_risk"), values(mdmcli.partial(DATA, ILLNESS, **options), "at_risk"))
    counted = mdmcli.partial(DATA, with_design(ILLNESS, count="w"), **options)
    close(values(result, "at_risk"), values(counted, "at_risk"))


class TestRates:
    def test_limits_are_students_on_the_log_scale(self):
        has_log_limits(run(textbook=True, **RATES), T_9)

    def test_n_events_counts_the_moves_without_weights(self):
        close(values(run(**RATES), "n_events"), values(run(spec=ILLNESS, **RATES), "count"))

    def test_a_rate_of_zero_has_an_upper_limit(self):
        """No move in 5 units of time: exp(−5·upper) is 0.025, whatever the weights."""
        data = frame("time,to,w 2,0,1000 3,0,5000")
        result = run(data, with_design(SURVIVAL, weight="w"), quantity="rate", textbook=True)
        close(values(result, "upper"), -np.log(0.025) / 5)
        assert "no robust error" in said(result)

    def test_a_life_table_of_weighted_counts_has_no_errors(self):
        rates = run(**RATES).table
        found = mdmcli.lifetable(rates, SPEC, end=7, strict=True)
        assert found.table["estimate"].count() and not found.table["se"].count()
        options = {"end": 7, "values": "count"}
        assert "weighted" in refusal_of("weighted-counts", mdmcli.lifetable, rates, SPEC, **options)


class TestLogRank:
    @staticmethod
    def score_influences(**options):
        """U and its influences, from the observed and expected moves of nudged counts."""

        def scores(factor):
            data = DATA.with_columns(n=pl.col("w") * factor)
            result = mdmcli.test(
                data, with_design(ILLNESS, count="n"), quantity="counts", **options
            )
            return values(result, "observed") - values(result, "expected")

        score = scores(1)
        nudged = [scores(1 + 1e-6 * (pl.col("village") == one)) for one in range(12)]
        return score, (np.array(nudged) - score) / 1e-6

    @pytest.mark.parametrize(
        "options",
        [
            {"by": "arm", "transition": "well:ill"},
            {"by": "arm", "transition": "ill:dead", "strata": "site", "start": 1, "end": 8},
            {"method": "transitions", "compare": "well:dead,ill:dead"},
            {"by": "site"},
        ],
        ids=["three groups", "strata and a window", "transitions", "joint"],
    )
    def test_it_is_the_score_with_the_variance_of_the_design(self, options):
        score, nudged = self.score_influences(**options)
        inverse = np.linalg.pinv(design_covariance(nudged), rcond=1e-8)
        result = mdmcli.test(DATA, SPEC, joint=options == {"by": "site"}, textbook=True, **options)
        near(values(result, "statistic"), score @ inverse @ score)

    def test_few_clusters_bring_in_students_t_and_f(self):
        two = mdmcli.test(DATA, SPEC, by="site", alternative="less", textbook=True)
        close(values(two, "p_value"), stats.t.cdf(values(two, "z"), 9))
        three = mdmcli.test(DATA, SPEC, by="arm", textbook=True)
        close(values(three, "p_value"), stats.f.sf(values(three, "statistic") * 8 / 18, 2, 8))

    def test_more_groups_than_degrees_of_freedom_have_no_test(self):
        options = {"by": "age", "transition": "well:ill"}
        assert "too few people or clusters" in warnings_of(mdmcli.test, DATA, SPEC, **options)
        assert np.isnan(values(mdmcli.test(DATA, SPEC, textbook=True, **options), "p_value")).all()
        assert values(mdmcli.test(DATA, SPEC, trend=True, textbook=True, **options), "p_value") > 0


TESTS = {"analysis": mdmcli.test, "by": "arm"}
EVERYTHING = (
    CURVES
    | MODELS
    | {
        "band": {"band": True, "at": [2, 6]},
        "hazard band": {"quantity": "hazard", "band": True, "at": [2, 6]},
        "quantile": {"quantity": "quantile"},
        "summary": {"quantity": "summary", "by": "arm"},
        "intensity": {"quantity": "intensity", "at": [2, 6]},
        "contrast": RATES | {"by": "site", "contrast": "ratio"},
        "efron": COX | {"ties": "efron", "quantity": "test"},
        "proportionality": COX | {"quantity": "proportionality"},
        "pairwise": TESTS | {"pairwise": True},
        **{name: TESTS | {"weights": name} for name in ("logrank", "peto", "gehan", "fh:1,1")},
    }
)


@pytest.mark.parametrize("name", EVERYTHING)
def test_the_scale_of_the_weights_changes_only_the_weighted_counts(name):
    small, large = (
        run(DATA.with_columns(pl.col("w") * scale), **EVERYTHING[name]) for scale in (0.01, 1e6)
    )
    for result in (small, large):
        weighted = ("at_risk", "events", "censored", "count", "exposure")
        result.table = result.table.drop(weighted, strict=False)
    same_tables(small, large, 1e-7)
    assert small.notes == large.notes
    assert small.facts == large.facts
