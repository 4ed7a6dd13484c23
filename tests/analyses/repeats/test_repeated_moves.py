"""Someone makes the same move twice, so that the model's variance may be too small."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import ILLNESS, close, codes, frame, same_tables, values

ONSET = {"from_": "well", "to": "ill"}
DEATH = {"from_": "well", "to": "dead"}


def relapses(size, seed=0):
    """Every third person falls ill and recovers eight times as fast as the others."""
    random = np.random.default_rng(seed)
    rows = []
    for person in range(size):
        time, state, end = 0.0, "well", random.uniform(2, 6)
        traits = {"id": person, "arm": "xy"[person % 2], "x": random.normal(), "age": person % 5}
        while time < end:
            exit = min(time + random.exponential(0.5 if person % 3 == 0 else 4), end)
            to = {"well": "ill", "ill": "well"}[state]
            if exit == end:
                to = random.choice(["dead", "censored"])
            rows.append(traits | {"entry": time, "exit": exit, "from": state, "to": to})
            time, state = exit, to
    return pl.DataFrame(rows)


DATA = relapses(60)
MANY = relapses(600)


def estimate(data=DATA, spec=ILLNESS, **options):
    return mdmcli.estimate(data, spec, **options)


def test_a_rate_has_the_error_of_leaving_out_each_person_and_a_single_move_keeps_poissons():
    well = DATA.filter(pl.col("from") == "well")
    moves = np.bincount(well["id"], well["to"] == "ill")
    years = np.bincount(well["id"], well["exit"] - well["entry"])
    without = (moves.sum() - moves) / (years.sum() - years)
    result, plain = estimate(quantity="rate", strict=True), estimate(quantity="rate", textbook=True)
    close(values(result, "se", **ONSET), np.linalg.norm(without - moves.sum() / years.sum()))
    assert values(result, "upper", **ONSET) > values(plain, "upper", **ONSET)
    close(values(result, "upper", **DEATH), values(plain, "upper", **DEATH))


@pytest.mark.parametrize(
    ("quantity", "variance"), [("hazard", "aalen"), ("time-in-state", "greenwood")]
)
def test_a_curve_has_the_larger_variance_unless_one_is_asked_for(quantity, variance):
    options = {"quantity": quantity, "at": [3, 4], "states": "ill"}
    model, robust, found = (
        estimate(variance=one, strict=True, **options) for one in (variance, "robust", None)
    )
    rows = ONSET if quantity == "hazard" else {}
    errors = [values(one, "se", **rows) for one in (model, robust)]
    close(values(found, "se", **rows), np.maximum(*errors))
    assert quantity != "hazard" or (errors[1] > errors[0]).all()
    close(values(model, "se"), values(estimate(textbook=True, **options), "se"))


def test_a_probability_keeps_greenwoods():
    same_tables(estimate(at=3), estimate(at=3, variance="greenwood"))


@pytest.mark.parametrize("quantity", ["hazard", "rate", "time-in-state"])
def test_groups_side_by_side_have_what_each_has_alone(quantity):
    options = {"quantity": quantity, "end": 4}
    together = estimate(by="age", **options)
    for age in range(5):
        alone = estimate(where=f"age={age}", **options)
        for column in ("se", "upper"):
            close(values(together, column, age=str(age)), values(alone, column))


def test_a_split_gives_the_errors_that_breaks_do():
    spec = ILLNESS | {"scales": {"clock": {"since": "zero"}}}
    split = estimate(DATA.with_columns(zero=0), spec, quantity="rate", split="clock=0,2,6")
    close(values(split, "se"), values(estimate(quantity="rate", breaks="0,2,6"), "se"))


@pytest.mark.parametrize("options", [{"quantity": "hazard", "at": [2, 4]}, {"quantity": "rate"}])
def test_the_covariance_has_the_tables_errors(options):
    result = estimate(covariance=True, **options)
    close(result.covariance.diagonal(), values(result, "se") ** 2)
    assert np.linalg.eigvalsh(result.covariance).min() > -1e-12


def test_a_band_widens_with_the_error_at_its_end():
    options = {"quantity": "hazard", "band": True, "end": 3, "at": 3}
    found, plain = (estimate(MANY, textbook=flag, **options) for flag in (False, True))
    ratios = [
        (values(one, "band_upper", **ONSET) - values(one, **ONSET)) / values(one, "se", **ONSET)
        for one in (found, plain)
    ]
    close(*ratios)


@pytest.mark.parametrize(
    ("analysis", "options", "rows"),
    [
        (mdmcli.estimate, {}, ONSET),
        (mdmcli.regress, {"covariates": "x", "profile": "x=1", "transition": "well:ill"}, {}),
        (
            mdmcli.regress,
            {"covariates": "x", "method": "aalen", "transition": "well:ill"},
            {"term": "x"},
        ),
    ],
    ids=["hazard", "prediction", "aalen"],
)
def test_at_every_time_of_a_large_file_the_errors_are_near_the_exact_ones(analysis, options, rows):
    options = options if "method" in options else options | {"quantity": "hazard"}
    every = analysis(MANY, ILLNESS, **options)
    assert "at 100 times" in " ".join(every.facts)
    some = slice(203, 603, 100)
    exact = analysis(MANY, ILLNESS, at=values(every, "time", **rows)[some].tolist(), **options)
    close(values(every, "se", **rows)[some], values(exact, "se", **rows), 0.01)


@pytest.mark.parametrize("method", ["cox", "poisson"])
def test_the_model_of_a_repeated_move_is_robust_and_that_of_death_is_not(method):
    options = {"covariates": "arm,x", "method": method}
    found = mdmcli.regress(MANY, ILLNESS, **options)
    for variance, rows in (("robust", ONSET), ("model", DEATH)):
        plain = mdmcli.regress(MANY, ILLNESS, variance=variance, textbook=True, **options)
        close(values(found, "se", **rows), values(plain, "se", **rows))


def test_the_log_rank_test_is_the_robust_one_where_that_claims_less():
    options = {"by": "arm", "transition": "well:ill"}
    by_person = ILLNESS | {"columns": {"cluster": "person"}}
    robust = mdmcli.test(MANY.with_columns(person="id"), by_person, **options)
    found, plain = (mdmcli.test(MANY, ILLNESS, textbook=flag, **options) for flag in (False, True))
    close(values(found, "statistic"), values(robust, "statistic"))
    assert values(found, "statistic") < values(plain, "statistic") / 1.5


@pytest.mark.parametrize(
    "options",
    [
        {"method": "smr", "rate": 0.5},
        {"method": "ks", "rate": 0.5},
        {"method": "point", "hazard": 1.5, "at": 3},
        {"method": "point", "survival": 0.2, "at": 3},
    ],
)
def test_tests_against_a_known_intensity_claim_less(options):
    found, alone = (
        mdmcli.test(data, ILLNESS, transition="well:ill", **options)
        for data in (MANY, MANY.drop("id"))
    )
    assert 0 < values(found, "statistic") < values(alone, "statistic") / 1.15


def test_the_repeated_moves_of_one_person_have_no_error():
    data = frame("id,exit,to a,1,ill a,2,well a,3,ill a,5,dead")
    result = estimate(data, quantity="rate")
    assert codes(result) == {"few-people"}
    assert np.isnan(values(result, "upper", **ONSET)) and values(result, "upper", **DEATH) > 0
