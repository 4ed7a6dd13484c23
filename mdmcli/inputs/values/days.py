"""Dates as days since 1970, which is how all readers hold them, and as programs number them."""

from __future__ import annotations

from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.model.arrays import Floats

SECONDS_A_DAY = 86_400
MILLISECONDS_A_DAY = 1000 * SECONDS_A_DAY


class Serial(NamedTuple):
    """How one program numbers dates."""

    day_zero: date
    steps_a_day: int = 1


SERIALS = {
    "excel": Serial(date(1899, 12, 30)),
    "excel-1904": Serial(date(1904, 1, 1)),
    "stata": Serial(date(1960, 1, 1)),
    "sas": Serial(date(1960, 1, 1)),
    "r": Serial(date(1970, 1, 1)),
    "spss": Serial(date(1582, 10, 14), steps_a_day=SECONDS_A_DAY),
}
"""By their names in `date_format`."""

_EXCEL_LEAP_DAY = 60
"""Excel counts a 29 February 1900 that never was, so the numbers before it are one too low."""


def days_of_serials(numbers: Floats, date_format: str) -> Floats:
    """The dates that a program of SERIALS means by these numbers."""
    serial = SERIALS[date_format]
    if date_format == "excel":
        numbers = np.where((numbers >= 1) & (numbers < _EXCEL_LEAP_DAY), numbers + 1, numbers)
    return numbers / serial.steps_a_day + days_since_1970(serial.day_zero)


def days_since_1970(day: date) -> int:
    """Counts the days from 1 January 1970 to this one. They are negative for an earlier day."""
    return (day - date(1970, 1, 1)).days


def days_of(moments: pl.Series) -> Floats:
    """Turns a column of dates into days since 1970."""
    # Numpy divides; polars would multiply by the reciprocal, and miss whole numbers.
    return moments.dt.epoch("ms").to_numpy() / MILLISECONDS_A_DAY


def as_dates(name: str, days: Floats) -> pl.Series:
    """Turns days since 1970 into dates, with times of day only if some day has a fraction."""
    milliseconds = pl.Series(name, np.round(days * MILLISECONDS_A_DAY), nan_to_null=True)
    moments = milliseconds.cast(pl.Int64).cast(pl.Datetime("ms"))
    return moments if (days % 1 > 0).any() else moments.cast(pl.Date)
