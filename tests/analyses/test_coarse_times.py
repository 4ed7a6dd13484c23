"""Whole times whose rounding the spec does not tell: what it would shift is refused."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests import helpers
from tests.analyses.untied_data import deaths_one_a_day
from tests.helpers import config, frame, refusal_of, sample

ILLNESS, RISKS, SURVIVAL = (
    spec | {"times": ""} for spec in (helpers.ILLNESS, helpers.RISKS, helpers.SURVIVAL)
)
# In each of two years, 30% of those at risk move to a, and 10% to b.
YEARS = frame("time,to,count 1,a,300 1,b,100 2,a,180 2,b,60 2,0,360")
MORTAL = ILLNESS | {"sets": {"dead": ["dead"]}}
DAYS = deaths_one_a_day(200)
# Of the 110 who fall ill at time 1, 20 die at that same time.
SECOND_MOVES = frame(
    """id,exit,to,arm,count
    1,1,ill,x,20 1,1,dead,x,20
    2,1,ill,y,90 2,2,dead,y,90
    3,2,dead,x,50"""
)


ARMS = pl.concat([YEARS.with_columns(arm=arm) for arm in (1, 2)])
OF_A = {"transition": "a"}
PREDICTED = {"covariates": "arm", "profile": "arm=1", "at": 2}
SHIFTED = [
    (mdmcli.estimate, {"quantity": "hazard"}),
    (mdmcli.estimate, {"quantity": "rate"}),
    (mdmcli.estimate, {"quantity": "time-in-state", "at": 2}),
    (mdmcli.estimate, {"quantity": "quantile"}),
    (mdmcli.estimate, {"quantity": "summary"}),
    (mdmcli.estimate, {"quantity": "intensity"}),
    (mdmcli.estimate, {"quantity": "rate", "by": "arm", "contrast": "difference"}),
    (mdmcli.partial, {"remove": "b", "method": "constant"}),
    (mdmcli.test, {"method": "smr", "rate": 0.4} | OF_A),
    (mdmcli.test, {"method": "point", "hazard": 0.4, "at": 2} | OF_A),
    (mdmcli.regress, {"covariates": "arm", "method": "poisson"}),
    (mdmcli.regress, {"covariates": "arm", "method": "aalen"}),
    (mdmcli.regress, {"quantity": "hazard"} | PREDICTED),
    (mdmcli.regress, {"quantity": "time-in-state"} | PREDICTED),
]


@pytest.mark.parametrize(("analysis", "options"), SHIFTED)
def test_a_result_that_rounding_would_shift_is_refused(analysis, options):
    message = refusal_of("coarse-times", analysis, ARMS, RISKS, **options)
    for choice in ("completed", "rounded-up", "nearest", "exact"):
        assert f"times: {choice}" in message
    as_written = analysis(ARMS, RISKS, accept="coarse-times", **options)
    assert analysis(ARMS, RISKS | {"times": "exact"}, **options).table.equals(as_written.table)
    analysis(ARMS, RISKS, textbook=True, **options)


def test_probabilities_and_cox_and_a_fair_log_rank_test_are_not():
    mdmcli.estimate(ARMS, RISKS, strict=True)
    mdmcli.regress(ARMS, RISKS, covariates="arm", strict=True)
    mdmcli.regress(ARMS, RISKS, quantity="probability", strict=True, **PREDICTED)
    mdmcli.test(ARMS, RISKS, by="arm", strict=True)


@pytest.mark.parametrize("quantity", ["hazard", "rate", "time-in-state", "quantile", "summary"])
def test_days_are_fine_enough(quantity):
    mdmcli.estimate(DAYS, SURVIVAL, quantity=quantity)
    mdmcli.estimate(sample("melanoma.csv"), config("melanoma"), quantity=quantity, by="ulcer")


def test_the_line_is_a_third_of_an_error():
    """One by one, d deaths would add d/(100 − (d − 1)/2) to the hazard, whose error is √d/100."""

    def hazard(deaths, **options):
        data = frame(f"time,to,count 1,dead,{deaths} 2,0,{100 - deaths}")
        return mdmcli.estimate(data, SURVIVAL, quantity="hazard", **options)

    assert "by 10%" in refusal_of("coarse-times", hazard, 20)
    assert not hazard(10).notes


def test_rare_events_in_whole_years_shift_a_rate_by_too_little():
    data = frame("time,to,count 1,dead,9000 2,dead,9000 2,0,9000000")
    mdmcli.estimate(data, SURVIVAL, quantity="rate")


def test_rates_by_age_depend_on_the_rounding_though_their_total_does_not():
    """As many come as go at each age, and the rate rises by a tenth a year."""
    ages = np.arange(50, 70)
    deaths = pl.DataFrame({"entry": 50, "exit": ages + 1, "to": "dead"}).with_columns(
        count=np.rint(20 * 1.1 ** (ages - 50)), entry=ages
    )
    data = pl.concat([deaths, pl.DataFrame([(30, 70, "0", 9000.0)], deaths.schema, orient="row")])
    mdmcli.estimate(data, SURVIVAL, quantity="rate")
    refusal_of("coarse-times", mdmcli.estimate, data, SURVIVAL, quantity="rate", breaks="50,60,70")


def test_another_step_is_named():
    fives = frame("time,to,count 5,dead,90 10,dead,80 15,dead,70 20,dead,60 25,0,50")
    message = refusal_of("coarse-times", mdmcli.estimate, fives, SURVIVAL, quantity="rate")
    assert "Divide them by 5" in message


def test_check_and_init_bring_it_up_only_where_it_matters():
    deaths = frame("time,status 1,1 1,1 2,1 2,0 3,1 3,0").sample(600, with_replacement=True, seed=1)
    assert "times: FILL-IN" in mdmcli.init(deaths)
    assert "FILL-IN" not in mdmcli.init(deaths.with_columns(time=pl.int_range(1, 601)))
    assert "`times`" in " ".join(mdmcli.check(YEARS, RISKS).notes)
    assert not mdmcli.check(YEARS, RISKS | {"times": "rounded-up"}).notes


def test_ks_takes_a_step_of_tied_moves_for_a_departure():
    options = {"method": "ks", "rate": 0.4} | OF_A
    assert "times: completed" in refusal_of("coarse-times", mdmcli.test, YEARS, RISKS, **options)
    mdmcli.test(YEARS, RISKS, textbook=True, **options)


@pytest.mark.parametrize("times", ["", "rounded-up"])
def test_grays_test_is_too_liberal_on_heavy_ties(times):
    assert "Gray's variance" in refusal_of(
        "coarse-times", mdmcli.test, ARMS, RISKS | {"times": times}, by="arm", method="gray"
    )


def test_grays_test_draws_no_note_without_ties():
    fine = DAYS.with_columns(arm=pl.col("time") % 2)
    assert not mdmcli.test(fine, SURVIVAL, by="arm", method="gray").notes


def test_second_moves_spoil_a_comparison_of_transitions():
    options = {"method": "transitions", "compare": "dead"}
    refusal_of("coarse-times", mdmcli.test, SECOND_MOVES, ILLNESS, **options)


def test_losses_in_one_group_spoil_a_log_rank_test():
    losses = frame("time,to,count 1,0,500").cast(YEARS.schema).with_columns(arm=2)
    refusal_of("coarse-times", mdmcli.test, pl.concat([ARMS, losses]), RISKS, by="arm")


def test_the_incidence_method_is_biased_by_departures_tied_with_moves():
    tied = frame("time,from,to,count 1,well,ill,300 1,,dead,200")
    refusal_of("coarse-times", mdmcli.incidence, tied, MORTAL, initial="well=1000")


def test_censoring_everyone_at_the_end_is_no_such_departure():
    all_censored = frame("time,from,to,count 1,well,ill,300 1,,censored,1000")
    mdmcli.incidence(all_censored, MORTAL, initial="well=1000", strict=True)


def test_the_product_limit_allows_for_its_own_ties():
    data = frame("time,to,count 1,dead,400 2,0,600")
    assert not mdmcli.test(data, SURVIVAL, method="point", survival=0.6, at=1).notes
