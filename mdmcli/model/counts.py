"""Data without histories: counts or rates by interval, dated moves, and known prevalences."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mdmcli.model.arrays import Floats, Ints, divide, running
from mdmcli.model.space import StateSpace
from mdmcli.model.tally import Moves
from mdmcli.model.times import count_until
from mdmcli.model.words import number


@dataclass(frozen=True)
class Counts:
    """Moves, and perhaps exposures or rates, in consecutive intervals.

    Arrays are (intervals, transitions) unless said otherwise. Those that the file lacks are None.
    """

    space: StateSpace
    edges: Floats
    """(intervals + 1,). The last is infinite when the last interval is open."""
    locate: Callable[[int], str]
    """Names the file and first line of an interval."""
    count: Floats | None = None
    exposure: Floats | None = None
    given_rate: Floats | None = None
    population: Floats | None = None
    """(intervals,): the exposure of everyone alive, for the incidence method."""
    departures: Floats | None = None
    """(intervals,): the moves out of that population."""
    time_unit: str = ""
    """The unit that the file says it is written in, if it does."""

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def rate(self) -> Floats:
        """The file's rates, or else count over exposure; 0 where there is no exposure."""
        if self.given_rate is not None:
            return self.given_rate
        assert self.count is not None and self.exposure is not None
        return divide(self.count, self.exposure)

    @property
    def rate_variance(self) -> Floats | None:
        """Poisson variances, where the rates come from counts."""
        return None if self.exposure is None else divide(self.rate, self.exposure)

    def interval_at(self, times: Floats | float) -> Ints:
        """The interval that runs on from each time; the last for its own end."""
        return np.clip(count_until(self.edges, times) - 1, 0, len(self) - 1)

    def integral(self, rates: Floats, times: Floats) -> Floats:
        """The integral of one rate for each interval, from the first edge to each time."""
        interval = self.interval_at(times)
        whole_intervals = running(rates[:-1] * np.diff(self.edges[:-1]))
        return whole_intervals[interval] + rates[interval] * (times - self.edges[interval])

    def span(self, interval: int) -> str:
        """An interval in words, for a message."""
        return span(self.edges[interval], self.edges[interval + 1])


def span(start: float, end: float) -> str:
    """An interval in words, for a message."""
    if np.isinf(end):
        return f"the interval from {number(start)} on"
    return f"the interval from {number(start)} to {number(end)}"


@dataclass(frozen=True)
class DatedMoves:
    """All that the incidence method knows of a closed cohort: when people moved or departed."""

    space: StateSpace
    origin: float
    initial: Floats
    """(states,)"""
    times: Floats
    moves: Moves
    """Between living states; rows are positions in `times`."""
    departures: Floats
    """(times,)"""
    locate: Callable[[int], str]
    """Names the lines at a position in `times`."""
    time_unit: str = ""
    """The unit that dates were turned into, where the spec names none."""


@dataclass(frozen=True)
class Prevalences:
    """Known shares of a population. Each holds from its time until the next."""

    times: Floats
    shares: Floats
    """(times, states), NaN where unknown."""
