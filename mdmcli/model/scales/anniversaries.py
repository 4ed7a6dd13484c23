"""Breaks that are whole months or years from a date, and so fall on its true anniversaries.

A length of time is days over 365.25, so the 65th birthday may come a day before the age of 65 or
after it. The break moves to the start of that birthday, and what happens on it is in the new year.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.units import DAYS_IN

_MOST_MONTHS = 12 * 1000
_LEAST_DAYS_APART = 8
"""A break moves by up to four days, and must not pass another."""


class Dates(NamedTuple):
    """A date for each stay, from which a scale counts."""

    days: Ints
    """(stays,): since 1970."""
    unit: str
    """That of the main scale."""
    has_times_of_day: bool
    """Else a date stands for the end of its day."""

    def take(self, stays: Ints | slice) -> Dates:
        """For some of the stays."""
        return self._replace(days=self.days[stays])

    def later_by(self, times: Floats) -> Dates | None:
        """The dates at these times of the main scale; None unless they are whole days."""
        days = times * DAYS_IN[self.unit]
        if not np.allclose(days, days.round(), rtol=0, atol=1e-6):
            return None
        return self._replace(days=self.days + days.round().astype(np.int32))


class Anniversaries:
    """How far the breaks of a scale lie from each stay's date."""

    def __init__(self, dates: Dates, distances: Floats) -> None:
        """`distances` are those of the breaks in years of 365.25 days, on the main scale."""
        self._dates = dates
        self._day = 1 / DAYS_IN[dates.unit]
        self._distances = distances
        months = np.clip(distances / self._day / DAYS_IN["months"], -_MOST_MONTHS, _MOST_MONTHS)
        gaps = np.diff(distances, prepend=np.nan, append=np.nan) / self._day
        has_room = ~(np.fmin(gaps[:-1], gaps[1:]) < _LEAST_DAYS_APART)
        is_whole = (np.abs(months - months.round()) < 1e-6) & (np.abs(months) < _MOST_MONTHS)
        self._months = np.where(is_whole & has_room, months.round(), 0).astype(np.int32)
        """(breaks,): 0 for those that stay where they are, as does the date itself."""

        own_month = dates.days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int32)
        earliest = own_month.min(initial=0) + min(self._months.min(), 0)
        latest = own_month.max(initial=0) + max(self._months.max(), 0) + 1
        calendar = np.arange(earliest, latest + 1).astype("datetime64[M]")
        self._first_days = calendar.astype("datetime64[D]").astype(np.int32)
        self._own_month = own_month - earliest

    def __bool__(self) -> bool:
        return bool(self._months.any())

    def distance(self, stay: Ints, index: Ints) -> Floats:
        """From each stay's date to a break. A day that a month lacks is the first of the next."""
        date = self._dates.days[stay]
        own_month = self._own_month[stay]
        month = own_month + self._months[index]
        day_of_month = date - self._first_days[own_month]
        anniversary = np.minimum(
            self._first_days[month] + day_of_month, self._first_days[month + 1]
        )
        days = anniversary - date - (0 if self._dates.has_times_of_day else 1)
        return np.where(self._months[index] == 0, self._distances[index], days * self._day)
