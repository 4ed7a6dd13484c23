"""Dates that were exported as a program stores them: a count of days since its own day 0."""

from __future__ import annotations

from datetime import date
from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Floats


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
    "spss": Serial(date(1582, 10, 14), steps_a_day=86_400),
}
"""By their names in `date_format`."""

_EXCEL_LEAP_DAY = 60
"""Excel counts a 29 February 1900 that never was, so the numbers before it are one too low."""


def days_since_1970(numbers: Floats, date_format: str) -> Floats:
    """The dates that a program of SERIALS means by these numbers."""
    serial = SERIALS[date_format]
    if date_format == "excel":
        numbers = np.where((numbers >= 1) & (numbers < _EXCEL_LEAP_DAY), numbers + 1, numbers)
    return numbers / serial.steps_a_day + (serial.day_zero - date(1970, 1, 1)).days
