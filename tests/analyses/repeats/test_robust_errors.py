"""Hazards, rates, tests and regressions of events that repeat."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli import UsageError
from tests.analyses.repeats.data import (
    FALLS,
    TWO_STATES,
    influences,
    literal,
    with_repeats,
    without_repeats,
)
from tests.helpers import Z_95, close, codes, frame, has_log_limits, said, same_tables, values

TIMES = [2, 5, 8]


def by_person(data):
    """Each person's falls and time at risk."""
    length = pl.col("exit") - pl.col("entry")
    people = data.group_by("id").agg((pl.col("to") == "fall").sum(), length.sum())
    return people["to"].to_numpy(), people["exit"].to_numpy()


def ratio_with_error(count, size):
    """That of two totals over people, by the delta method."""
    ratio = count.sum() / size.sum()
    return ratio, np.sqrt(((count - ratio * size) ** 2).sum()) / size.sum()


def test_a_hazard_counts_all_events_of_a_day_among_the_same_people():
    data = with_repeats(0, TWO_STATES, size=30, same_day=0.4)

    def hazard(weight):
        return literal(data, TWO_STATES, TIMES, weight, allow_for_moves=False)["ill", "fall"]

    found = mdmcli.estimate(data, TWO_STATES, quantity="hazard", at=TIMES, textbook=True)
    weight = np.ones(data.height)
    se = np.sqrt((influences(hazard, data, weight) ** 2).sum(axis=0))
    close(values(found, from_="ill", to="fall"), hazard(weight))
    close(values(found, "se", from_="ill", to="fall"), se, 1e-6)


def test_a_rate_is_a_ratio_of_totals_over_people():
    data = with_repeats(1)
    found = mdmcli.estimate(data, FALLS, quantity="rate", states="fall", textbook=True)
    close([values(found), values(found, "se")], ratio_with_error(*by_person(data)))
    has_log_limits(found, Z_95)


def test_a_rate_ratio_has_robust_errors_from_both_groups():
    data = with_repeats(2)
    (x, x_se), (y, y_se) = (ratio_with_error(*by_person(data.filter(arm=arm))) for arm in "xy")
    found = mdmcli.estimate(data, FALLS, quantity="rate", by="arm", contrast="ratio", textbook=True)
    close(values(found, "se", to="fall"), y / x * np.hypot(x_se / x, y_se / y))


def test_rates_split_by_time_in_the_state_keep_their_robust_errors():
    # A fall does not start that time again, so here it is the main scale.
    data = with_repeats(3, late=0, gaps=0)
    spec = FALLS | {"scales": {"duration": "state"}}
    split = mdmcli.estimate(data, spec, quantity="rate", split="duration=0,3,6")
    plain = mdmcli.estimate(data, spec, quantity="rate", breaks=[0, 3, 6])
    for column in ("count", "exposure", "se"):
        close(values(split, column), values(plain, column))


def test_the_log_rank_test_is_robust_for_the_repeat_and_as_ever_for_death():
    data = with_repeats(4, size=30)
    entry, exit = data["entry"].to_numpy(), data["exit"].to_numpy()
    in_y = (data["arm"] == "y").to_numpy()
    falls = np.flatnonzero(data["to"] == "fall")

    def score(weight):
        at_risk = weight * (entry < exit[falls, None]) * (exit[falls, None] <= exit)
        return weight[falls] @ (in_y[falls] - at_risk @ in_y / at_risk.sum(axis=1))

    weight = np.ones(data.height)
    found = mdmcli.test(data, FALLS, by="arm")
    z = score(weight) / np.linalg.norm(influences(score, data, weight))
    close(values(found, "z", to="fall"), z, 1e-6)
    plain = mdmcli.test(*without_repeats(data, FALLS), by="arm")
    close(values(found, "z", to="dead"), values(plain, "z"))


def test_a_test_at_one_time_has_the_error_of_the_hazard():
    data = with_repeats(5)
    hazard = mdmcli.estimate(data, FALLS, quantity="hazard", at=[4], states="fall")
    found = mdmcli.test(data, FALLS, method="point", transition="fall", hazard=1, at=[4])
    error_if_true = values(hazard, "se") / values(hazard) ** 0.5
    close(values(found, "z"), (values(hazard) - 1) / error_if_true)


@pytest.mark.parametrize("is_matched", [False, True])
def test_a_standardised_ratio_is_a_ratio_of_totals_over_people(is_matched):
    data = with_repeats(6).sort("id", maintain_order=True)
    null = {"rate": 0.3, "transition": "fall"}
    rate = pl.lit(0.3)
    if is_matched:
        null = {"reference": frame("arm,start,to,rate x,0,fall,0.2 y,0,fall,0.5"), "match": "arm"}
        rate = pl.when(arm="x").then(0.2).otherwise(0.5)
    ratio, se = ratio_with_error(*by_person(data.with_columns(pl.col("entry", "exit") * rate)))
    found = mdmcli.test(data, FALLS, method="smr", textbook=True, **null)
    close(values(found, "ratio"), ratio)
    close(values(found, "z"), np.log(ratio) / (se / ratio))
    close(values(found, "upper"), ratio * np.exp(Z_95 * se / ratio))


def test_a_standardised_ratio_counts_only_the_window():
    data = with_repeats(7)
    found = mdmcli.test(data, FALLS, method="smr", transition="fall", rate=1, start=2, end=6)
    rate = mdmcli.estimate(data, FALLS, quantity="rate", start=2, end=6, states="fall")
    close(values(found, "lower"), values(rate, "lower"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "ks", "rate": 1, "transition": "fall"}, "for independent"),
        ({"method": "point", "survival": 0.5, "at": 2, "transition": "fall"}, "has no --survival"),
        ({"method": "smr", "rate": 1, "transition": "fall,dead", "joint": True}, "cannot add"),
        ({"method": "gray", "by": "arm", "transition": "fall"}, "only of moves between states"),
    ],
)
def test_tests_that_do_not_hold_for_repeats_say_so(options, message):
    with pytest.raises(UsageError, match=message):
        mdmcli.test(with_repeats(0), FALLS, **options)


@pytest.mark.parametrize("method", ["cox", "poisson", "aalen"])
def test_regression_is_that_of_separate_stays_clustered_by_person(method):
    data = with_repeats(8, same_day=0)
    stays = {
        "states": ["alive", "dead", "fall"],
        "transitions": {"alive": ["dead", "fall"]},
        "columns": {"id": "", "cluster": "id"},
        "times": "exact",
    }
    options = {"covariates": "arm,age", "method": method}
    same_tables(mdmcli.regress(data, FALLS, **options), mdmcli.regress(data, stays, **options))


def test_poisson_regression_takes_a_table_of_repeats():
    table = frame("arm,start,to,count,exposure x,0,fall,10,50 y,0,fall,30,75")
    found = mdmcli.regress(
        table, FALLS, covariates="arm", method="poisson", transition="fall", variance="model"
    )
    close(values(found, "ratio", term="arm=y"), (30 / 75) / (10 / 50))


@pytest.mark.parametrize(
    ("command", "options"),
    [
        (mdmcli.estimate, {"quantity": "hazard", "variance": "aalen"}),
        (mdmcli.estimate, {"quantity": "intensity", "variance": "aalen", "bandwidth": 4}),
        (mdmcli.regress, {"covariates": "age", "variance": "model"}),
    ],
)
def test_errors_that_take_events_for_independent_draw_a_warning(command, options):
    found = command(with_repeats(0), FALLS, **options)
    assert "the errors of alive:fall are then too small" in said(found)


@pytest.mark.parametrize("quantity", ["hazard", "rate", "mean-count"])
def test_one_person_gives_no_errors(quantity):
    alone = mdmcli.estimate(frame("id,time,to a,1,fall a,2,fall a,5,0"), FALLS, quantity=quantity)
    assert np.isnan(values(alone, "se")).all()
    assert "few-people" in codes(alone)
