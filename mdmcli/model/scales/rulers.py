"""Where a scale's values lie on the main scale.

All scales run at the same pace. So for one stay, the scale has the value b at the main time
zero + distance(b): the zero is the stay's own, and the distance is the same for all.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.scales.anniversaries import Dates
from mdmcli.model.scales.definitions import Scale

NEVER = 1e100
"""The zero of a scale that counts from something that never happened."""


@dataclass(frozen=True)
class Ruler:
    """One scale, for some stays."""

    scale: Scale
    unit: str
    """That of its values, or "" for the main scale's."""
    zero: Floats
    """(stays,)"""
    distance: Callable[[Floats], Floats]
    """Of finite values from the zero, in the unit of the main scale."""
    dates: Dates | None = None
    """Those of the zeros, if the scale counts from dates."""

    def take(self, stays: Ints | slice) -> Ruler:
        """For some of the stays."""
        dates = None if self.dates is None else self.dates.take(stays)
        return replace(self, zero=self.zero[stays], dates=dates)

    def distances(self, breaks: Floats) -> Floats:
        """The same as `distance`, for breaks that may be infinite."""
        is_finite = np.isfinite(breaks)
        return np.where(is_finite, self.distance(np.where(is_finite, breaks, 0)), breaks)

    @property
    def pace(self) -> float:
        """How much its value rises in a unit of the main scale."""
        return float(100 / np.ptp(self.distance(np.array([2000.0, 2100.0]))))

    def value_at(self, time: Any, stay: Ints | int) -> Any:
        """The scale's value at a main time. That of the calendar may be a day off."""
        near = np.array([2000.0 if self.scale.kind == "calendar" else 0.0])
        return near[0] + self.pace * (time - self.zero[stay] - self.distance(near)[0])


def days_before(years: Floats) -> Floats:
    """From 1 January 1970 to the start of each year, or to a fraction of the way through it."""
    whole = np.floor(years)
    new_year = (whole.astype(np.int64) - 1970).astype("datetime64[Y]")
    first, following = ((new_year + step).astype("datetime64[D]").astype(float) for step in (0, 1))
    return first + np.round((years - whole) * (following - first), 6)
