"""Stata, SPSS and SAS store times as plain numbers. Only the display format says what they count.

The families are those of Stata's `help datetime`, SPSS's "Date and time formats", and SAS's
"Formats by category".
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date
from enum import Enum, auto

import numpy as np
import polars as pl

from mdmcli.inputs.files.typed.periods import (
    CALENDAR_YEARS,
    Months,
    Period,
    StataWeeks,
    UnknownCalendar,
    are_real_days,
)
from mdmcli.inputs.values.days import (
    MILLISECONDS_A_DAY,
    SECONDS_A_DAY,
    SERIALS,
    as_dates,
    days_since_1970,
)
from mdmcli.model.arrays import Floats

_EPOCH_OF_STATA_AND_SAS = days_since_1970(SERIALS["stata"].day_zero)
_EPOCH_OF_SPSS = days_since_1970(SERIALS["spss"].day_zero)
_JANUARY_1960 = -120
"""In months since 1970."""
_LONGEST_CLOCK_DAYS = 366
"""A number shown as a time of day is a whole date and time if it is larger than this."""

_LEAP_SECONDS_BEFORE_JANUARY = (
    *(1973, 1974, 1975, 1976, 1977, 1978, 1979, 1980),
    *(1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017),
)
_LEAP_SECONDS_BEFORE_JULY = (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)


class Shown(Enum):
    """What a format shows."""

    DATE = auto()
    """With or without a time."""
    CLOCK = auto()
    """The time of day, of a number that may hold a date too."""
    DURATION = auto()


@dataclass(frozen=True)
class TimeFormat:
    """Numbers that count days or parts of days."""

    shown: Shown
    per_day: int
    epoch: int = _EPOCH_OF_STATA_AND_SAS
    counts_leap_seconds: bool = False

    def convert(self, numbers: pl.Series) -> pl.Series | None:
        """A column of dates or durations; None if some number is too large to be one."""
        counts = numbers.cast(pl.Float64).to_numpy()
        days = (counts + self.epoch * self.per_day) / self.per_day
        if not are_real_days(days):
            return None
        is_short = not (np.abs(counts) > _LONGEST_CLOCK_DAYS * self.per_day).any()
        if self.shown is Shown.DURATION or (self.shown is Shown.CLOCK and is_short):
            microseconds = np.round(counts * (SECONDS_A_DAY * 1e6 / self.per_day))
            lengths = pl.Series(numbers.name, microseconds, nan_to_null=True)
            return lengths.cast(pl.Int64).cast(pl.Duration("us"))
        if self.counts_leap_seconds:
            days = _without_leap_seconds(days)
        return as_dates(numbers.name, days)


_STATA_FORMAT = re.compile(r"%-?(?:t(?P<unit>[a-zC])|d)(?P<pattern>.*)")
_STATA_CLOCK_PATTERN = re.compile(r"(?:[Hh][Hh]|MM|mm|SS|ss|\.s+|[ap]\.?m\.?|[AP]\.?M\.?|[:._])+")
_STATA_PERIODS = {
    "w": StataWeeks("week"),
    "m": Months("month", length=1, epoch=_JANUARY_1960),
    "q": Months("quarter", length=3, epoch=_JANUARY_1960),
    "h": Months("half-year", length=6, epoch=_JANUARY_1960),
    "y": CALENDAR_YEARS,
    "b": UnknownCalendar("days of a business calendar"),
}

# WKDAY and MONTH are not here: they hold 1 to 7, and 1 to 12.
_SPSS_FORMATS = {
    "[AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS": TimeFormat(
        Shown.DATE, SECONDS_A_DAY, _EPOCH_OF_SPSS
    ),
    "[DM]?TIME": TimeFormat(Shown.DURATION, SECONDS_A_DAY),
}

_SAS_LANGUAGES = "[A-Z]{3}"
"""EUR, or a language such as DEU, which begins the name of an international format."""
_SAS_FORMATS = {
    (
        "DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM(?!TM|TZ)[A-Z]*"
        f"|(?:[BE]|IS)8601(?:D[NTXZ]|LX)|{_SAS_LANGUAGES}DFDT"
    ): TimeFormat(Shown.DATE, SECONDS_A_DAY),
    (
        "DATE|DAY|DOWNAME|JULDAY|JULIAN|PDJUL[GI]|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON"
        "|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYQZ|(?:YY)?WEEK[UVW]|WEEKDAY"
        "|(?:WEEK|WORD)DAT[EX]|NLDATE[A-Z]*|(?:[BE]|IS)8601DA|NENGO|MINGUO|H(?:EB)?DATE"
        f"|{_SAS_LANGUAGES}DF(?:DD|DE|DN|DWN|MN|MY|WDX|WKX)"
    ): TimeFormat(Shown.DATE, per_day=1),
    "TOD|TIMEAMPM|NLTIM(?:E|AP)|NLDATMT[MZ]|(?:[BE]|IS)8601(?:T[MXZ]|LZ)": TimeFormat(
        Shown.CLOCK, SECONDS_A_DAY
    ),
    "TIME|HHMM|HOUR|MMSS": TimeFormat(Shown.DURATION, SECONDS_A_DAY),
}
_WIDTH_AND_DECIMALS = r"\d*\.?\d*"


def time_format(file_format: str, display_format: str) -> TimeFormat | Period | None:
    """What a column of numbers counts; None if its format is not one for times."""
    if file_format == "dta":
        return _stata_format(display_format)
    families = _SPSS_FORMATS if file_format == "sav" else _SAS_FORMATS
    for names, meaning in families.items():
        if re.fullmatch(f"(?:{names}){_WIDTH_AND_DECIMALS}", display_format.upper()):
            return meaning
    return None


def _stata_format(display_format: str) -> TimeFormat | Period | None:
    found = _STATA_FORMAT.fullmatch(display_format)
    if found is None:
        return None
    unit = found["unit"] or "d"  # Before Stata 10, %td was written %d.
    if unit == "d":
        return TimeFormat(Shown.DATE, per_day=1)
    if unit in ("c", "C"):
        shown = Shown.CLOCK if _STATA_CLOCK_PATTERN.fullmatch(found["pattern"]) else Shown.DATE
        return TimeFormat(shown, MILLISECONDS_A_DAY, counts_leap_seconds=unit == "C")
    return _STATA_PERIODS.get(unit)


def _without_leap_seconds(days: Floats) -> Floats:
    next_days = [date(year, 1, 1) for year in _LEAP_SECONDS_BEFORE_JANUARY]
    next_days += [date(year, 7, 1) for year in _LEAP_SECONDS_BEFORE_JULY]
    midnights = np.sort([days_since_1970(day) for day in next_days]) * MILLISECONDS_A_DAY
    # On the clock that counts them, each midnight is late by all the leap seconds so far.
    late_midnights = midnights + 1000 * np.arange(1, len(midnights) + 1)
    milliseconds = np.round(days * MILLISECONDS_A_DAY)
    n_passed = np.searchsorted(late_midnights, milliseconds, side="right")
    return (milliseconds - 1000 * n_passed) / MILLISECONDS_A_DAY
