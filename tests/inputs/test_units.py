"""`--unit`, and the columns `unit` and `per` of a table of rates."""

import numpy as np
import pytest

import mdmcli
from mdmcli.analyses.common.reading.files import Files
from mdmcli.model.messages.notes import Notes
from tests.helpers import SURVIVAL, close, frame, said, values

IN_DAYS = SURVIVAL | {"time_unit": "days"}
IN_WEEKS = SURVIVAL | {"time_unit": "weeks"}


def expectancy(table, spec, **options):
    return values(mdmcli.lifetable(frame(table), spec, **options), state="alive")[0]


def test_times_are_given_and_shown_in_the_unit():
    result = mdmcli.estimate(frame("time,to 7,dead 14,dead 35,0"), IN_DAYS, unit="weeks", at=2)
    close(values(result, state="alive"), 1 / 3)
    assert result.time_unit == "weeks"
    assert "from time 0 to 5." in " ".join(result.facts)


def test_dates_need_no_time_unit():
    data = frame("entry,exit,to 2000-01-01,2004-01-01,dead")
    result = mdmcli.estimate(data, SURVIVAL, unit="years")
    assert values(result, "time", state="dead").tolist() == [4]
    assert "into days" not in said(result)


@pytest.mark.parametrize("spec", [SURVIVAL, SURVIVAL | {"time_unit": "cycles"}])
def test_numbers_of_no_known_unit_are_refused(spec):
    with pytest.raises(mdmcli.UsageError, match="Write `time_unit: days`"):
        mdmcli.estimate(frame("time,to 7,dead"), spec, unit="years")


@pytest.mark.parametrize("table", ["start,rate 0,0.5", "start,count,exposure 0,2,4"])
def test_rates_and_exposures_are_converted(table):
    close(expectancy(table, IN_WEEKS, unit="days"), 14)  # 1 / 0.5 weeks


def test_length_is_given_in_the_unit():
    close(expectancy("start,rate 0,0.5", IN_WEEKS, unit="days", length=14), 14 * (1 - np.exp(-1)))


def test_dated_moves_are_converted():
    spec = {"states": ["well", "ill"], "transitions": {"well": ["ill"]}, "time_unit": "days"}
    moves = frame("time,from,to 7,well,ill 21,well,ill")
    result = mdmcli.incidence(moves, spec, initial="well=10", unit="weeks")
    assert values(result, "time").tolist() == [1, 3]


@pytest.mark.parametrize(("unit", "expected"), [(None, 14), ("weeks", 2), ("days", 14)])
def test_a_table_may_say_its_unit_and_what_its_rates_are_per(unit, expected):
    table = "start,estimate,per,unit 0,125,250,weeks"
    close(expectancy(table, IN_DAYS | {"per": 100000}, unit=unit), expected)


@pytest.mark.parametrize(
    "table",
    ["per,start,estimate 2000,0,0.5", "start,rate,per 0,0.5,1990", "start,rate,unit 0,0.5,ICU"],
)
def test_a_period_or_a_ward_scales_nothing(table):
    close(expectancy(table, IN_DAYS), 2)


def test_reference_rates_keep_their_own_unit():
    events = frame("entry,exit,to 2000-01-01,2000-01-15,dead")
    rates = frame("start,rate,unit 0,0.5,weeks")
    for unit in (None, "days", "years"):
        result = mdmcli.test(events, SURVIVAL, method="smr", reference=rates, unit=unit)
        close(values(result, "expected"), 2 * 0.5)


def test_simulated_times_are_in_the_unit_and_say_so():
    rates = frame("start,rate 0,0.5")
    in_days = mdmcli.simulate(rates, IN_WEEKS, size=5, end=70, unit="days")
    in_weeks = mdmcli.simulate(rates, IN_WEEKS, size=5, end=10)
    close(values(in_days, "exit"), 7 * values(in_weeks, "exit"))
    assert "`time_unit: days`" in said(in_days)


def test_known_prevalences_are_converted():
    files = Files(IN_WEEKS, {"unit": "days"})
    known = files.prevalences(frame("time,state,prevalence 0,dead,0 2,dead,0.1"), Notes())
    assert known.parts[()].times.tolist() == [0, 14]
