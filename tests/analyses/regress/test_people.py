"""Curves that are worked out in cells: standardised ones, and those of a reset clock."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli.estimators.prediction.people import averages, cells
from tests.analyses.regress.data import ONE_WAY, cohort, fit, onsets, without_events_in
from tests.helpers import ILLNESS, RISKS, close, codes, same_tables, values

METHODS = [{}, {"method": "poisson", "breaks": "0,2,5,inf"}, {"method": "lognormal"}]


def with_three_values(data):
    return data.with_columns(x=pl.col("x").round().clip(-1, 1))


def mean_of_profiles(data, spec, site, **options):
    """One exact prediction for each value of x, weighted by its share of the people."""
    people = data.unique("id", keep="first")
    total = 0
    for x, count in people["x"].value_counts().rows():
        found = fit(data, "site,x", spec, profile={"site": site, "x": x}, **options)
        total = total + values(found) * count / people.height
    return total


@pytest.mark.parametrize("quantity", ["probability", "time-in-state", "hazard"])
@pytest.mark.parametrize("method", [*METHODS, {"shared": "dead"}, {"clock": "reset"}], ids=str)
def test_a_standardised_curve_is_the_mean_of_the_peoples_own(method, quantity):
    data = with_three_values(onsets(0, 120, ILLNESS))
    options = method | {"quantity": quantity, "at": [2, 6]}
    found = fit(data, "site,x", ILLNESS, standardise="site", **options)
    tolerance = 1e-3 if "method" in method or "clock" in method else 1e-9
    close(values(found, site="q"), mean_of_profiles(data, ILLNESS, "q", **options), tolerance)


def test_fine_and_grays_incidence_is_standardised_too():
    data = with_three_values(cohort(1, causes=("a", "b")))
    options = {"method": "fine-gray", "quantity": "probability", "at": [3, 9]}
    found = fit(data, "site,x", RISKS, standardise="site", **options)
    close(values(found, site="south"), mean_of_profiles(data, RISKS, "south", **options))


@pytest.mark.parametrize("variance", ["model", "robust"])
@pytest.mark.parametrize("quantity", ["probability", "time-in-state"])
@pytest.mark.parametrize("method", [*METHODS, {"shared": "dead"}], ids=str)
def test_without_other_covariates_the_errors_are_those_of_a_profile(method, quantity, variance):
    data = onsets(1, 100, ILLNESS)
    options = method | {"quantity": quantity, "at": [2, 6], "variance": variance}
    options |= {"contrast": "difference"} | (
        {"discount": 0.05} if quantity != "probability" else {}
    )
    spec = ILLNESS | {"time_unit": "years"}
    found = fit(data, "site", spec, standardise="site", **options)
    exact = fit(data, "site", spec, profile=["site=p", "site=q"], **options)
    close(values(found, "se"), values(exact, "se"), 1e-3 if "method" in method else 1e-8)


@pytest.mark.parametrize(
    "options", [{}, {"clock": "reset"}, {"shared": "dead"}, {"strata": "arm"}], ids=str
)
def test_robust_errors_are_the_derivatives_by_each_clusters_weight(options):
    data = onsets(2, 90).with_columns(family=pl.col("id") % 9, w=1.0 + pl.col("id") % 2)
    spec = ONE_WAY | {"columns": {"weight": "w", "cluster": "family"}}
    options = options | {
        "quantity": "probability",
        "standardise": "site",
        "at": 4,
        "textbook": True,
    }
    found = fit(data, "site,x", spec, **options)
    squares = 0
    for family in range(9):
        nudged = data.with_columns(w=pl.col("w") * (1 + 1e-5 * (pl.col("family") == family)))
        squares += ((values(fit(nudged, "site,x", spec, **options)) - values(found)) / 1e-5) ** 2
    close(values(found, "se"), np.sqrt(squares), 2e-3)


def test_the_models_variance_gains_that_of_sampling_the_covariates():
    """With one binary covariate, a hazard's mean is a profile's times a known factor."""
    data = cohort(3, 200).with_columns(x=(pl.col("x") > 0).cast(int))
    options = {"quantity": "hazard", "at": 5}
    found = fit(data, "site,x", standardise="site=north", **options)
    each = fit(data, "site,x", profile=["site=north,x=0", "site=north,x=1"], **options)
    gap = fit(
        data,
        "site,x",
        profile=["site=north,x=0", "site=north,x=1"],
        contrast="difference",
        **options,
    )
    (low, high), (v_low, v_high) = values(each), values(each, "se") ** 2
    share = data["x"].mean()
    covariance = (v_low + v_high - values(gap, "se")[0] ** 2) / 2
    of_model = (1 - share) ** 2 * v_low + share**2 * v_high + 2 * share * (1 - share) * covariance
    close(values(found, "se") ** 2, of_model + (high - low) ** 2 * share * (1 - share) / 200)


def test_fewer_cells_and_a_sample_of_the_people_change_next_to_nothing(monkeypatch):
    data = onsets(4, 900, ILLNESS)
    options = {"quantity": "time-in-state", "standardise": "site", "at": [3, 9]}
    monkeypatch.setattr(cells, "_MOST_CELLS", 100)
    found = fit(data, "site,x", ILLNESS, **options)
    monkeypatch.setattr(cells, "_MOST_CELLS", 600)
    monkeypatch.setattr(averages, "_SAMPLED", 900)
    finer = fit(data, "site,x", ILLNESS, **options)
    assert np.abs((values(found) - values(finer)) / values(finer, "se")).max() < 0.05
    close(values(found, "se"), values(finer, "se"), 0.01)


def test_a_count_is_that_many_people():
    data = cohort(5, 60).drop("id").with_columns(count=pl.int_range(pl.len()) % 3 + 1)
    rows = data.select(pl.all().repeat_by("count").explode()).drop("count")
    options = {"quantity": "probability", "standardise": "arm", "at": 5, "spline": "x"}
    same_tables(fit(data, "arm", **options), fit(rows, "arm", **options), 1e-7)


def test_a_stratum_can_be_what_is_set():
    data = with_three_values(cohort(6))
    options = {"quantity": "probability", "strata": "site", "at": 5}
    found = fit(data, "x", standardise="site", **options)
    shares = data["x"].value_counts(normalize=True).rows()
    want = sum(
        share * values(fit(data, "x", profile={"x": x, "site": "south"}, **options))
        for x, share in shares
    )
    close(values(found, site="south"), want)


def test_a_value_without_events_is_blank_and_the_others_are_not():
    found = fit(without_events_in(cohort(), "q"), quantity="probability", standardise="arm", at=5)
    assert np.isnan(values(found, arm="q")).all() and np.isfinite(values(found, arm="r")).all()
    assert codes(found) == {"empty-level", "no-prediction"}


def test_a_number_of_many_values_asks_for_some():
    with pytest.raises(mdmcli.UsageError, match="Choose some, as in --standardise x="):
        fit(cohort(), quantity="probability", standardise="x")
    found = fit(cohort(), quantity="probability", standardise="x=-1,1", at=5, contrast="ratio")
    assert found.table.select("x", "against").row(0) == ("1", "-1")


def test_a_reset_clock_gives_the_sum_over_all_paths_in_whole_days():
    data = onsets(7, 150, ILLNESS, ties=True)
    options = {"clock": "reset", "profile": "x=0.5"}
    steps = np.diff(
        values(fit(data, "x", ILLNESS, quantity="hazard", at="0:4:1", **options)).reshape(5, 4),
        axis=0,
    )
    moves = {"well": {"ill": 0, "dead": 1}, "ill": {"well": 2, "dead": 3}}

    def chance(state, days_left, wanted):
        if state == "dead":
            return float(wanted == "dead")
        total, staying = 0.0, 1.0
        for day, step in enumerate(steps[:days_left], start=1):
            both = sum(step[k] for k in moves[state].values())
            for target, k in moves[state].items():
                total += (
                    staying
                    * -np.expm1(-both)
                    * step[k]
                    / both
                    * chance(target, days_left - day, wanted)
                )
            staying *= np.exp(-both)
        return total + staying * (state == wanted)

    found = fit(data, "x", ILLNESS, quantity="probability", at=[3, 7], **options)
    close(
        values(found),
        [chance("well", t, state) for t in (3, 7) for state in ILLNESS["states"]],
        1e-7,
    )
    spent = fit(data, "x", ILLNESS, quantity="time-in-state", at=5, from_state="ill", **options)
    close(values(spent, state="well"), sum(chance("ill", day, "well") for day in range(5)), 1e-7)


@pytest.mark.parametrize("quantity", ["probability", "time-in-state"])
def test_with_constant_hazards_the_clock_does_not_matter(quantity):
    data = onsets(8, 150, ILLNESS)
    options = {"method": "exponential", "quantity": quantity, "profile": "x=1", "at": [1, 8]}
    reset, forward = (fit(data, "x", ILLNESS, clock=one, **options) for one in ("reset", "forward"))
    same_tables(reset, forward, 1e-4)


def test_a_scale_goes_on_in_a_prediction():
    """Rates by attained age give the same curve as that age on the main clock."""
    data = cohort(9, 600).with_columns(age=60 + 5 * pl.col("x"))
    spec = RISKS | {"states": ["alive", "dead"], "transitions": {"alive": ["dead"]}}
    options = {"method": "poisson", "quantity": "probability"}
    by_scale = mdmcli.regress(
        data,
        spec | {"scales": {"age": {"at_entry": "age"}}},
        spline="age=55,65,80",
        profile="age=58",
        at=10,
        **options,
    )
    on_age = data.with_columns(entry="age", exit=pl.col("age") + pl.col("exit"))
    by_time = mdmcli.regress(on_age, spec, spline="time=55,65,80", start=58, at=68, **options)
    close(
        [values(by_scale), values(by_scale, "se")], [values(by_time), values(by_time, "se")], 1e-6
    )
