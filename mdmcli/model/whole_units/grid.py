"""The stretches of exact time that a file's whole numbers stand for."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints

OFFSETS = {"completed": 0.0, "rounded-up": -1.0, "nearest": -0.5}
"""The unit that is written k runs from k plus this."""
ROUNDINGS = ("exact", *OFFSETS)
"""The values of the spec's `times`."""
SLACK = 1e-6
"""A time that is within this share of a unit from its edge is at the edge."""


class WholeUnits(NamedTuple):
    """A unit is known by the whole number that is written for it. It holds its end."""

    width: float
    rounding: str = ""
    """One of OFFSETS; or "" where the spec does not say, and the times are as written."""
    first: float = -np.inf
    last: float = np.inf
    """Observation starts and stops at these exact times, which may cut a unit short."""
    written_step: float = 1.0
    """The width in the file's own numbers."""
    are_differences: bool = False
    """Whether the times count from an origin that was rounded as they were."""
    opens_exactly: bool = False
    closes_exactly: bool = False
    """Whether those who enter at the first time do so at `first`; and those lost at the last."""
    is_placed: bool = False
    """Whether each time has been moved to where it is expected in its unit."""
    is_split: bool = False
    """Whether `--split` has cut the stays, at times that are known exactly."""

    def converted(self, convert: Callable[[Floats], Floats]) -> WholeUnits:
        """The same units, on a clock with another unit of time."""
        width, first, last = convert(np.array([self.width, self.first, self.last])).tolist()
        return self._replace(width=width, first=first, last=last)

    def position(self, times: Floats) -> Floats:
        """The unit k has the positions from k to k + 1."""
        return times / self.width - OFFSETS[self.rounding]

    def time_at(self, position: Floats | Ints) -> Floats:
        """The inverse of `position`, within the time of observation."""
        return np.clip((position + OFFSETS[self.rounding]) * self.width, self.first, self.last)

    def holding(self, times: Floats) -> Ints:
        """The unit of each time. The start of observation is in that before the first."""
        position = self.position(times)
        is_start = times <= self.first + SLACK * self.width
        unit = np.where(is_start, np.floor(position + SLACK), np.ceil(position - SLACK)) - 1
        return unit.astype(np.int64)

    def end_of(self, times: Floats) -> Floats:
        """The end of the unit that holds each time."""
        return self.time_at(self.holding(times) + 1)

    def are_inside(self, times: Floats) -> Bools:
        """Marks the times that are at no edge of a unit."""
        return self.end_of(times) - times > SLACK * self.width
