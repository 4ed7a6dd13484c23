"""With the spec's `times`, results on whole units are those of the exact time scale."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.analyses.nudging import nudged_influences
from tests.helpers import (
    ILLNESS,
    RISKS,
    SURVIVAL,
    close,
    frame,
    refusal_of,
    same_tables,
    values,
)

COMPLETED = {"times": "completed"}
# Of 1,000, 300 die and 100 are lost in the first year; of the 600 left, 240 die in the second.
COHORT = frame("time,to,count 0,dead,300 0,0,100 1,dead,240 2,0,360")
EXPOSURES = np.array([400 / -np.log(0.6), 240 / -np.log(0.6)])
RATES = np.array([300, 240]) / EXPOSURES
SHIFTS = {"completed": 0, "rounded-up": 1, "nearest": 0.5}


def expected_cohort(times="completed", a=0.4, b=0.25, lost=0.1):
    """Just the numbers that constant intensities lead to, of a billion followed for five years."""
    total = a + b + lost
    edges = np.maximum(np.arange(6) - SHIFTS[times] % 1, 0)
    alive = 1e9 * np.exp(-total * edges)
    first = int(SHIFTS[times])
    rows = [
        (first + unit, to, round(gone * rate / total))
        for unit, gone in enumerate(-np.diff(alive))
        for to, rate in (("a", a), ("b", b), ("censored", lost))
    ]
    rows.append((first + 5, "censored", round(alive[-1])))
    return pl.DataFrame(rows, ["time", "to", "count"], orient="row"), RISKS | {"times": times}


def simulated(size, seed=1, **options):
    """An illness with recovery, in completed years."""
    rates = frame("from,to,rate well,ill,.5 well,dead,.15 ill,well,.4 ill,dead,.4")
    exact = mdmcli.simulate(rates, ILLNESS, size=size, end=3, seed=seed, **options).table
    return exact.with_columns(pl.col("entry", "exit").floor())


def test_a_year_has_the_exposure_of_a_constant_rate():
    result = mdmcli.estimate(COHORT, SURVIVAL | COMPLETED, quantity="rate", breaks="0,1,2")
    close(values(result, "exposure"), EXPOSURES)
    close(values(result), RATES)


def test_a_year_without_losses_has_the_binomial_error():
    result = mdmcli.estimate(COHORT, SURVIVAL | COMPLETED, start=1, at=2, strict=True)
    close(values(result, state="alive"), [0.6])
    close(values(result, "se", state="alive"), [(0.6 * 0.4 / 600) ** 0.5], 1e-7)
    rate = mdmcli.estimate(COHORT, SURVIVAL | COMPLETED, quantity="rate", breaks="1,2")
    close(values(rate, "se"), [(0.4 / 0.6 / 600) ** 0.5], 1e-7)


def test_curves_are_reported_at_the_ends_of_the_units():
    result = mdmcli.estimate(COHORT, SURVIVAL | COMPLETED)
    close(values(result, "time", state="alive"), [1, 2])
    close(values(result, state="alive"), np.exp(-RATES.cumsum()))
    close(values(result, "at_risk", state="alive"), [600, 360])


@pytest.mark.parametrize("times", SHIFTS)
def test_every_quantity_is_that_of_the_true_intensities(times):
    study = expected_cohort(times)
    alive = np.exp(-0.65 * 2.3)

    def estimated(**options):
        return values(mdmcli.estimate(*study, strict=True, **options))

    close(estimated(at=2.3), [alive, *np.array([0.4, 0.25]) / 0.65 * (1 - alive)], 1e-6)
    close(estimated(quantity="hazard", at=2.3, start=0.2), [0.84, 0.525], 1e-6)
    close(estimated(quantity="rate", breaks="0,1,4"), [0.4, 0.25] * 2, 1e-6)
    close(estimated(quantity="time-in-state", at=2.3)[0], (1 - alive) / 0.65, 1e-6)
    close(estimated(quantity="quantile", probs=0.5)[0], np.log(2) / 0.65, 1e-3)
    net = mdmcli.partial(*study, remove="b", at=2.3)
    close(values(net, state="alive"), [np.exp(-0.92)], 1e-6)


def test_methods_that_place_the_stays_are_all_but_unbiased():
    """Midpoints would be 4% too low."""
    data, spec = expected_cohort()
    smr = mdmcli.test(data, spec, method="smr", transition="a", rate=0.4)
    close(values(smr, "ratio"), [1], 5e-4)
    split = spec | {"scales": {"clock": "calendar"}}
    rates = mdmcli.estimate(data, split, quantity="rate", split="clock=0,2,5")
    close(values(rates), [0.4, 0.25] * 2, 5e-4)


def two_arms(**second):
    arms = [expected_cohort(**own)[0].with_columns(x=x) for x, own in enumerate([{}, second])]
    return pl.concat(arms), RISKS | COMPLETED


def test_poisson_and_cox_predict_on_the_exact_scale():
    study = two_arms(a=0.5, b=0.15)
    ratio = mdmcli.regress(*study, covariates="x", method="poisson", transition="a")
    close(np.exp(values(ratio)), [0.4, 1.25], 1e-3)
    hazard = mdmcli.regress(*study, covariates="x", quantity="hazard", profile="x=1", at=2.5)
    close(values(hazard), [1.25, 0.375], 1e-3)


def test_the_log_rank_test_expects_moves_by_exposure():
    """As written, the arm with more losses would seem to have a tenth fewer moves."""
    counts = mdmcli.test(*two_arms(lost=0.6), by="x", transition="a", quantity="counts")
    close(values(counts, "expected"), values(counts, "observed"), 1e-3)


def test_the_tests_of_a_hazard_use_the_curve():
    options = {"transition": "dead", "method": "point", "at": 2}
    result = mdmcli.test(COHORT, SURVIVAL | COMPLETED, hazard=RATES.sum(), **options)
    close(values(result, "p_value"), [1], 1e-6)
    data, spec = expected_cohort()
    assert values(mdmcli.test(data, spec, method="ks", transition="a", rate=0.4), "p_value") > 0.99


def test_a_unit_is_the_problem_of_aggregate_solve():
    data = simulated(400).filter(pl.col("entry") == 0)
    moves = data.filter(pl.col("exit") == 0).group_by("from", "to").len("count")
    solved = mdmcli.aggregate_solve(moves, ILLNESS, initial="well=400", length=1)
    whole = mdmcli.estimate(simulated(400), ILLNESS | COMPLETED, quantity="rate", breaks="0,1")
    close(values(whole), values(solved), 1e-7)
    close(values(whole, "se", to="dead"), values(solved, "se", to="dead"), 1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"at": "1.5,3"},
        {"at": 2.5, "start": 1, "quantity": "time-in-state"},
        {"at": 2.5, "quantity": "hazard"},
        {"breaks": "0,1.5,3", "quantity": "rate"},
    ],
    ids=str,
)
def test_robust_errors_come_from_the_true_influences(options, monkeypatch):
    monkeypatch.setattr("mdmcli.model.data.episodes.Episodes.needs_correction", False)
    data = simulated(40, seed=4, censor_rate=0.1).with_columns(one=1.0)
    influences = nudged_influences(data, ILLNESS | COMPLETED, "id", **options)
    spec = ILLNESS | COMPLETED | {"columns": {"weight": "one"}}
    result = mdmcli.estimate(data, spec, **options)
    close(values(result, "se"), np.sqrt((influences**2).sum(axis=0)), 1e-4)


def test_the_covariance_has_the_errors_on_its_diagonal():
    for quantity in ("probability", "hazard", "time-in-state"):
        options = {"quantity": quantity, "start": 1, "at": "1.5,2,3", "covariance": True}
        result = mdmcli.estimate(simulated(200), ILLNESS | COMPLETED, **options)
        close(result.covariance.diagonal(), values(result, "se") ** 2, 1e-7)


def test_groups_side_by_side_are_as_each_alone():
    data = simulated(120, entry_max=2.0).with_columns(arm=pl.col("id") % 3)
    options = {"quantity": "time-in-state", "at": "2,3", "start": 1}
    together = mdmcli.estimate(data, ILLNESS | COMPLETED, by="arm", **options)
    alone = mdmcli.estimate(data, ILLNESS | COMPLETED, where="arm=1", **options)
    for column in ("estimate", "se"):
        close(values(together, column, arm="1"), values(alone, column), 1e-7)


def test_a_mean_count_allows_for_the_time_of_death():
    """Two infections for each of those who die in the year, and three for each of the others."""
    spec = SURVIVAL | COMPLETED | {"repeats": {"alive": ["flu"]}}
    data = frame(
        """id,exit,to,count 1,0,flu,40 1,0,flu,40 1,0,dead,40
        2,0,flu,60 2,0,flu,60 2,0,flu,60 2,1,0,60"""
    )
    close(values(mdmcli.estimate(data, spec, quantity="mean-count", at=1)), [2.6])
    smr = mdmcli.test(data, spec, method="smr", transition="dead", rate=-np.log(0.6))
    close(values(smr, "ratio"), [1], 1e-3)


def test_cutting_a_stay_in_two_rows_changes_nothing():
    whole = frame("id,entry,exit,to 1,0,1,dead 2,0,2,0 3,0,0,dead 4,0,1,0")
    cut = frame("id,entry,exit,to 1,0,1,0 1,1,1,dead 2,0,0,0 2,0,2,0 3,0,0,dead 4,0,1,0")
    options = {"method": "smr", "rate": 1}
    same_tables(*(mdmcli.test(data, SURVIVAL | COMPLETED, **options) for data in (whole, cut)))


def test_someone_who_enters_and_dies_at_one_age_counts():
    """The first is seen from 50⅓ to 50⅔; the others from 50½ and 51½ to 52."""
    data = frame("entry,exit,to,count 50,50,dead,1 50,52,0,999 51,52,0,1000")
    result = mdmcli.estimate(data, SURVIVAL | COMPLETED, quantity="rate", strict=True)
    close(values(result, "count"), [1])
    close(values(result, "exposure"), [1 / 3 + 999 * 1.5 + 500], 1e-6)


def test_late_entrants_in_several_states_start_at_the_end_of_a_unit():
    result = mdmcli.estimate(simulated(300, entry_max=2.0), ILLNESS | COMPLETED)
    assert any(fact.startswith("From time 1.") for fact in result.facts)


def test_a_heap_of_losses_in_the_last_unit_is_the_close_of_the_study():
    data = frame("time,to,count 1,dead,400 2,dead,240 2,0,360")
    result = mdmcli.estimate(data, SURVIVAL | {"times": "rounded-up"}, at=2)
    close(values(result, state="alive"), [0.36])


def test_a_cohort_that_dies_out_takes_midpoints_and_ends_at_0():
    data = frame("time,to,count 0,dead,6 1,dead,4")
    rates = mdmcli.estimate(data, SURVIVAL | COMPLETED, quantity="rate", breaks="1,2")
    close(values(rates, "exposure"), [2])
    close(values(mdmcli.estimate(data, SURVIVAL | COMPLETED, at="2,9"), state="alive"), [0, 0])


def test_another_unit_only_rescales():
    spec = SURVIVAL | COMPLETED | {"time_unit": "months"}
    result = mdmcli.estimate(COHORT, spec, quantity="rate", unit="years", breaks=[0, 1 / 12, 1 / 6])
    close(values(result), 12 * RATES, 1e-7)


def test_a_difference_of_rounded_times_is_to_the_nearest():
    years = COHORT.with_columns(born=1950, time=pl.col("time").cast(int) + 1950)
    from_birth = SURVIVAL | COMPLETED | {"columns": {"origin": "born"}}
    nearest = mdmcli.estimate(COHORT, SURVIVAL | {"times": "nearest"})
    same_tables(mdmcli.estimate(years, from_birth), nearest)


def test_cox_keeps_the_ties():
    data = simulated(200).with_columns(x=pl.col("id") % 2)
    specs = (ILLNESS | COMPLETED, ILLNESS)
    same_tables(*(mdmcli.regress(data, spec, covariates="x") for spec in specs))


def test_incidence_takes_the_units_for_intervals():
    spec = ILLNESS | COMPLETED | {"sets": {"dead": ["dead"]}}
    moves = frame("time,from,to,count 0,well,ill,30 0,,dead,10 1,well,ill,20 2,,censored,90")
    result = mdmcli.incidence(moves, spec, initial="well=100", at="1,2")
    first = 30 / (10 / -np.log(0.9))
    close(values(result, to="ill"), [first, first + 20 / 90], 1e-7)


@pytest.mark.parametrize(
    ("data", "more", "words"),
    [
        ("time,to 1,dead 2.5,0", COMPLETED, "row 2.*no whole number"),
        ("time,to 0,dead 2,0", {"times": "rounded-up"}, "before follow-up starts"),
        ("time,to 1,dead", {"times": "years"}, "must be one of"),
        ("entry,t,to 5,1,dead 6,2,0", COMPLETED | {"columns": {"duration": "t"}}, "a unit off"),
    ],
)
def test_times_that_cannot_be_so_are_errors(data, more, words):
    with pytest.raises(mdmcli.DataError, match=words):
        mdmcli.estimate(frame(data), SURVIVAL | more)


def test_groups_of_five_years_are_not_taken_for_single_ones():
    data, spec = expected_cohort()
    fives = data.with_columns(pl.col("time") * 5)
    assert "multiples of 5" in refusal_of("coarse-times", mdmcli.estimate, fives, spec)


def test_what_the_units_cannot_tell_is_refused():
    options = {"covariates": "x", "method": "poisson", "breaks": "0,1.5,5"}
    assert "from 0 to 1" in refusal_of("coarse-times", mdmcli.regress, *two_arms(), **options)
    assert "poisson" in refusal_of(
        "coarse-times", mdmcli.regress, *two_arms(), covariates="x", method="aalen"
    )
    assert "within one unit" in refusal_of("coarse-times", mdmcli.test, *two_arms(a=3), by="x")
