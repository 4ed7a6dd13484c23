"""Breaks at whole years or months from a date, against a walk through the calendar."""

from collections import Counter
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import SURVIVAL, close, values

COLUMNS = {"origin": "born", "entry": "seen", "exit": "left", "status": "died"}
SPEC = SURVIVAL | {"time_unit": "years", "columns": COLUMNS}
BREAKS = [0, 0.5, 1, 2, 3, 4, 5]


def months_completed(since, day):
    return 12 * (day.year - since.year) + day.month - since.month - (day.day < since.day)


def people(size=150):
    """Most die within a day of an anniversary, and some are born on a day that a month lacks."""
    random = np.random.default_rng(0)
    births = [date(2003, 1, 1) + timedelta(int(day)) for day in random.integers(0, 1461, size)]
    births[:3] = date(2004, 2, 29), date(2003, 8, 31), date(2004, 3, 1)
    days = 365.25 * random.choice(BREAKS[1:-1], size) + random.integers(-2, 3, size)
    return pl.DataFrame(
        {
            "born": births,
            "seen": [born + timedelta(int(random.integers(0, 100))) for born in births],
            "left": [born + timedelta(int(day)) for born, day in zip(births, days)],
            "died": random.random(size) < 0.8,
            "w": random.integers(1, 4, size),
            "x": random.integers(0, 2, size),
        }
    )


def by_calendar(data, weight=lambda row: 1):
    """The deaths and the years at risk in each interval. A day belongs to the age that it has."""
    deaths, days = Counter(), Counter()
    for row in data.iter_rows(named=True):
        for step in range(1, (row["left"] - row["seen"]).days + 1):
            months = months_completed(row["born"], row["seen"] + timedelta(step))
            interval = sum(months >= 12 * one for one in BREAKS) - 1
            days[interval] += weight(row)
        deaths[interval] += row["died"] * weight(row)
    intervals = range(len(BREAKS) - 1)
    return [deaths[one] for one in intervals], [days[one] / 365.25 for one in intervals]


DATA = people()
DEATHS, YEARS = by_calendar(DATA)


@pytest.mark.parametrize(("unit", "per_year"), [("years", 1), ("months", 12)])
def test_a_death_on_a_birthday_belongs_to_the_new_age(unit, per_year):
    breaks = [per_year * one for one in BREAKS]
    found = mdmcli.estimate(DATA, SPEC, quantity="rate", breaks=breaks, unit=unit)
    close(values(found, "count"), DEATHS)
    close(values(found, "exposure") / per_year, YEARS)


def test_so_it_does_on_another_scale():
    spec = SURVIVAL | {
        "columns": {role: name for role, name in COLUMNS.items() if role != "origin"},
        "scales": {"age": {"since": "born"}},
        "time_unit": "days",
    }
    for variant in (spec, spec | {"columns": spec["columns"] | {"cluster": "w"}}):
        found = mdmcli.estimate(DATA, variant, quantity="rate", split={"age": BREAKS})
        close(values(found, "count"), DEATHS)
        close(values(found, "exposure") / 365.25, YEARS)


def test_so_it_does_in_poisson_regression():
    data = pl.concat([DATA.with_columns(x=x) for x in (0, 1)])
    found = mdmcli.regress(data, SPEC, covariates="x", method="poisson", breaks=BREAKS)
    close(values(found, "ratio")[:-1], np.divide(DEATHS, YEARS), 1e-7)


def test_so_it_does_with_weights_and_in_their_errors():
    spec = SPEC | {"columns": COLUMNS | {"weight": "w"}}
    found = mdmcli.estimate(DATA, spec, quantity="rate", breaks=BREAKS, textbook=True)
    each = np.array([by_calendar(row, lambda row: row["w"]) for row in DATA.iter_slices(1)])
    deaths, years = each.sum(axis=0)
    influences = (each[:, 0] - deaths / years * each[:, 1]) / years
    close(values(found), deaths / years)
    close(values(found, "se"), np.sqrt((influences**2).sum(axis=0)))


def test_a_break_in_days_is_that_long_and_the_last_exit_is_no_anniversary():
    data = pl.DataFrame({"born": [date(2000, 3, 1)], "left": [date(2004, 3, 1)], "died": [1]})
    data = data.with_columns(seen="born")
    in_days = mdmcli.estimate(data, SPEC, quantity="rate", unit="days", breaks=[0, 1461, 2000])
    close(values(in_days, "count"), [1, 0])
    close(values(mdmcli.estimate(data, SPEC, quantity="rate"), "count"), [1])
