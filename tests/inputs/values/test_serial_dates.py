"""Dates that were exported as numbers."""

import pytest

import mdmcli
from tests.helpers import SURVIVAL, close, frame, said, values

AGES = SURVIVAL | {"time_unit": "years", "columns": {"origin": "born"}}


def age_at_death(rows, **keys):
    result = mdmcli.estimate(frame(f"born,exit,to {rows}"), AGES | keys, strict=True)
    return values(result, "time", state="alive")


@pytest.mark.parametrize(
    ("date_format", "first_of_2000"),
    [
        ("excel", 36526),  # 100 years with 24 leap days, from 1, and the false 29 February 1900
        ("excel-1904", 35064),  # 96 years with 24 leap days
        ("Stata", 14610),  # 40 years with 10
        ("sas", 14610),
        ("R", 10957),  # 30 years with 7
        ("spss", 13166064000),  # seconds: 152,385 days
    ],
)
def test_each_program_has_its_own_day_zero(date_format, first_of_2000):
    close(age_at_death(f"1940-01-01,{first_of_2000},dead", date_format=date_format), 60)


def test_excel_counts_a_leap_day_in_1900():
    # 59 is 28 February, and 61 the day after.
    close(age_at_death("59,61,dead", date_format="excel", time_unit="days"), 1)


def test_dates_may_be_written_out_among_the_numbers():
    rows = "31/12/1899,367,dead 1,367,dead"  # Both die on 1 January 1901.
    close(age_at_death(rows, date_format="excel", time_unit="days"), [365, 366])


def test_numbers_before_day_zero_are_dates_too():
    close(age_at_death("-1461,1461,dead", date_format="stata"), 8)


@pytest.mark.parametrize(
    ("cell", "words"), [("soon", "is not a date"), ("2958465", "placeholder"), ("", "missing")]
)
def test_what_is_no_date_is_refused(cell, words):
    with pytest.raises(mdmcli.DataError, match=f"row 2.*{words}"):
        age_at_death(f"1,367,dead 1,{cell},dead", date_format="excel")


@pytest.mark.parametrize(
    ("rows", "unit"),
    [
        ("18000,43000,dead 19500,44000,0", "years"),
        ("43000,43020,dead 43100,43101,0", "years"),
        ("-9000,4000,dead -8000,4500,0", "years"),
        ("18000,43000,dead 19500,44000,0", "months"),
    ],
    ids=["Excel", "infants", "R in 1980", "months"],
)
def test_day_numbers_used_as_a_longer_unit_get_a_warning(rows, unit):
    with pytest.raises(mdmcli.DataError, match="`date_format: excel`"):
        age_at_death(rows, time_unit=unit)


@pytest.mark.parametrize(
    ("rows", "unit"),
    [
        ("18000,43000,dead 19500,44000,0", "days"),
        ("1950.5,2020,dead 1960,2021,0", "years"),
        ("5710,5780,dead 5720,5781,0", "years"),
        ("23400,24240,dead 23500,24250,0", "months"),
    ],
    ids=["days", "calendar years", "Hebrew years", "months since year 0"],
)
def test_numbers_that_suit_their_unit_get_none(rows, unit):
    result = mdmcli.estimate(frame(f"born,exit,to {rows}"), AGES | {"time_unit": unit})
    assert "date_format" not in said(result)
