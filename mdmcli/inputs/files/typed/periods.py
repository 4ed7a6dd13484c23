"""Columns that count months, quarters or other periods from an epoch, as Stata and pandas do."""

from __future__ import annotations

import json
from dataclasses import dataclass

import numpy as np

from mdmcli.inputs.values.days import (
    SECONDS_A_DAY,
)
from mdmcli.model.arrays import Floats
from mdmcli.model.units import DAYS_IN

_MONTH_DAYS = DAYS_IN["months"]
_STATA_WEEKS = 52
"""Stata's weeks start anew each 1 January, and the last is a day or two longer."""
_FARTHEST_DAYS = 3_000_000
"""From 1970 to a little past the year 9999."""
_MONTH_NAMES = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
_DAY_NAMES = "MON TUE WED THU FRI SAT SUN".split()  # noqa: SIM905
_PANDAS_SECONDS = {
    "d": SECONDS_A_DAY,
    "h": 3600,
    "min": 60,
    "t": 60,
    "s": 1,
    "ms": 1e-3,
    "us": 1e-6,
}


@dataclass(frozen=True)
class Period:
    """What the numbers of a column count."""

    name: str

    def first_days(self, counts: Floats) -> Floats:
        """When each period starts, in days since 1970."""
        raise NotImplementedError


@dataclass(frozen=True)
class Months(Period):
    """Periods of a whole number of months."""

    length: int
    epoch: int
    """The first month of period 0, counted from January 1970."""

    def first_days(self, counts: Floats) -> Floats:
        """See Period."""
        months = self.epoch + self.length * counts
        return _first_days_of_months(np.floor(months)) + months % 1 * _MONTH_DAYS

    def even_days(self, counts: Floats) -> Floats:
        """The same, were all months equally long. Then twelve of them are exactly a year."""
        return (self.epoch + self.length * counts) * _MONTH_DAYS


@dataclass(frozen=True)
class Seconds(Period):
    """Periods of a fixed length."""

    length: float
    epoch: int = 0
    """The first day of period 0, counted from 1970."""

    def first_days(self, counts: Floats) -> Floats:
        """See Period."""
        return self.epoch + counts * self.length / SECONDS_A_DAY


@dataclass(frozen=True)
class StataWeeks(Period):
    """Weeks since the first of 1960."""

    def first_days(self, counts: Floats) -> Floats:
        """See Period."""
        years, weeks = np.divmod(counts, _STATA_WEEKS)
        return _first_days_of_months(12 * (1960 + years - 1970)) + 7 * weeks


@dataclass(frozen=True)
class UnknownCalendar(Period):
    """Periods that only something outside the file can date, such as business days."""


CALENDAR_YEARS = Months("year", length=12, epoch=-12 * 1970)


def pandas_period(metadata: str) -> Period:
    """The period of a `pandas.period` column, from metadata such as {"freq": "Q-DEC"}."""
    frequency = json.loads(metadata)["freq"]
    # A multiple, as in 2M, widens a period but leaves its number as it is.
    unit, _, anchor = frequency.lstrip("0123456789").partition("-")
    # A fiscal year has the number of the calendar year in which it ends.
    fiscal_start = _MONTH_NAMES.index(anchor) - 11 if anchor in _MONTH_NAMES else 0
    if unit == "M":
        return Months("month", length=1, epoch=0)
    if unit == "Q":
        return Months("quarter", length=3, epoch=fiscal_start)
    if unit in ("Y", "A"):
        return Months("year", length=12, epoch=fiscal_start)
    if unit == "W":
        # Week 1 is the first to end on or after Sunday, 4 January 1970.
        end_of_first = 3 + (_DAY_NAMES.index(anchor or "SUN") + 1) % 7
        return Seconds("week", length=7 * SECONDS_A_DAY, epoch=end_of_first - 13)
    if unit.lower() in _PANDAS_SECONDS:
        return Seconds("day" if unit == "D" else "period", length=_PANDAS_SECONDS[unit.lower()])
    return UnknownCalendar(f"periods of frequency {frequency}")


def are_real_days(days: Floats) -> bool:
    """Whether all that are not missing lie within some 8,000 years of 1970."""
    return not (np.abs(days) > _FARTHEST_DAYS).any()


def _first_days_of_months(months: Floats) -> Floats:
    """Months since January 1970 as days since then. Absurd ones stay absurd, without overflow."""
    whole = np.nan_to_num(months).clip(-_FARTHEST_DAYS, _FARTHEST_DAYS).astype(np.int64)
    days = whole.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return np.where(np.isnan(months), np.nan, days)
