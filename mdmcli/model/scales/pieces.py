"""Stays, cut where they cross the breaks of one scale or of several: Lexis's diagram.

Intervals are (start, end], so a move exactly on a break belongs to the time before it. An
*instant* is a piece of no length, in which someone is at risk of the moves at the very time at
which their stay starts. It belongs to the time before too, unless a grid opens there.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.scales.anniversaries import Anniversaries, Dates
from mdmcli.model.scales.rulers import NEVER, Ruler
from mdmcli.model.times import TOLERANCE, just_after

_ROUNDING = 1e-14
"""Of a zero such as the year 1950, relative to its size. It outweighs that of a small time."""
_PIECES_AT_A_TIME = 1 << 17
"""So many stay in the processor's cache."""


class Grid(NamedTuple):
    """The intervals of one scale."""

    zero: Floats | None
    """(stays,), as in `Ruler`. None for the main scale itself."""
    distances: Floats
    """(intervals + 1,)"""
    opens_at: float | None = None
    """A distance before which there is no time: an instant there belongs to what follows."""
    anniversaries: Anniversaries | None = None
    """They move some breaks by a few days, differently for each stay."""

    @staticmethod
    def on(ruler: Ruler, breaks: Sequence[float] | Floats) -> Grid:
        """A death on the day of diagnosis counts in an interval that starts at diagnosis."""
        starts_with_scale = ruler.scale.kind in ("since", "state") and breaks[0] == 0
        distances = ruler.distances(np.asarray(breaks, float))
        anniversaries = _anniversaries(ruler.dates, ruler.unit, distances)
        return Grid(ruler.zero, distances, 0.0 if starts_with_scale else None, anniversaries)

    @staticmethod
    def main(episodes: Episodes, breaks: Floats, *, from_origin: bool) -> Grid:
        """With `from_origin`, moves at the origin count if the breaks start no later than it."""
        holds_origin = from_origin and breaks[0] <= just_after(episodes.origin)
        dates = episodes.origins
        anniversaries = _anniversaries(dates, "" if dates is None else dates.unit, breaks)
        return Grid(None, breaks, episodes.origin if holds_origin else None, anniversaries)

    def distance(self, stay: Ints, index: Ints) -> Floats:
        """From the zero of each stay to one of the breaks."""
        if self.anniversaries is None:
            return self.distances[index]
        return self.anniversaries.distance(stay, index)

    def interval(self, stay: Ints, distance: Floats, side: Literal["left", "right"]) -> Ints:
        """That in which a distance lies: the one on this side, if it is at a break."""
        passed = np.searchsorted(self.distances, distance, side=side)
        if self.anniversaries is not None:
            has_passed = np.greater if side == "left" else np.greater_equal
            before, after = np.maximum(passed - 1, 0), np.minimum(passed, self.n_intervals)
            passed = np.where(has_passed(distance, self.distance(stay, before)), passed, before)
            passed = np.where(has_passed(distance, self.distance(stay, after)), after + 1, passed)
        return passed - 1

    @property
    def n_intervals(self) -> int:
        """How many there are."""
        return len(self.distances) - 1


def _anniversaries(dates: Dates | None, unit: str, distances: Floats) -> Anniversaries | None:
    """A break that is given in days or weeks is that long, even if it makes whole years."""
    if dates is None or unit not in ("months", "years"):
        return None
    return Anniversaries(dates, distances) or None


class Pieces(NamedTuple):
    """One item a piece, in the order of the stays and then of time."""

    stay: Ints
    start: Floats
    end: Floats
    starts_stay: Bools
    ends_stay: Bools
    has_instant: Bools
    """It is at risk of the moves at its own start."""
    cell: Ints
    """Its interval on each grid so far, as one number in which the last grid counts fastest."""

    @staticmethod
    def whole(stay: Ints, start: Floats, end: Floats, has_instant: Bools) -> Pieces:
        """Stays that are still to be cut."""
        everyone = np.ones(len(stay), bool)
        cell = np.zeros(len(stay), np.int64)
        return Pieces(stay, start, end, everyone, everyone, has_instant | (start == end), cell)

    @staticmethod
    def of_stays(episodes: Episodes) -> Pieces:
        """All of them, uncut. Rounds do not matter to a rate, so instants have no length."""
        start, end = episodes.times[episodes.entry], episodes.times[episodes.exit]
        return Pieces.whole(np.arange(len(start)), start, end, np.zeros(len(start), bool))

    def count_parts(self, grid: Grid) -> Ints:
        """Into how many parts `cut` would turn each of these."""
        first, last = _intervals_at_ends(self, self._zero(grid), grid)
        return _n_inside(first, last, grid)

    def last_intervals(self, grid: Grid) -> Ints:
        """That in which each of these ends. It may lie just outside the grid."""
        return _intervals_at_ends(self, self._zero(grid), grid)[1]

    def _zero(self, grid: Grid) -> Floats:
        return np.zeros(len(self.stay)) if grid.zero is None else grid.zero[self.stay]

    def cut(self, grid: Grid) -> Pieces:
        """The parts of these pieces that lie between the grid's first and last break."""
        zero = self._zero(grid)
        first, last = _intervals_at_ends(self, zero, grid)
        first_inside = np.maximum(first, 0)
        n_parts = _n_inside(first, last, grid)
        of = np.repeat(np.arange(len(n_parts)), n_parts)
        interval = np.arange(len(of)) + (first_inside - (np.cumsum(n_parts) - n_parts))[of]
        is_first = interval == first[of]
        is_last = interval == last[of]
        stay, zero, start, end = self.stay[of], zero[of], self.start[of], self.end[of]
        # A break that rounding has put a hair outside the piece is moved to its end.
        start = np.where(is_first, start, np.maximum(zero + grid.distance(stay, interval), start))
        end = np.where(is_last, end, np.maximum(zero + grid.distance(stay, interval + 1), start))
        return Pieces(
            stay=stay,
            start=start,
            end=end,
            starts_stay=is_first & self.starts_stay[of],
            ends_stay=is_last & self.ends_stay[of],
            has_instant=is_first & self.has_instant[of],
            cell=self.cell[of] * grid.n_intervals + interval,
        )


def _n_inside(first: Ints, last: Ints, grid: Grid) -> Ints:
    return np.maximum(np.minimum(last, grid.n_intervals - 1) - np.maximum(first, 0) + 1, 0)


def _intervals_at_ends(pieces: Pieces, zero: Floats, grid: Grid) -> tuple[Ints, Ints]:
    """Those in which each piece starts and ends. They may lie just outside the grid."""
    slack = _ROUNDING * np.where(zero < NEVER, np.abs(zero), 0)
    start = pieces.start - zero
    start_slack = slack + TOLERANCE * np.abs(pieces.start)
    end_slack = slack + TOLERANCE * np.abs(pieces.end)
    first = grid.interval(pieces.stay, start + start_slack, "right")
    last = grid.interval(pieces.stay, pieces.end - zero - end_slack, "left")

    early = np.flatnonzero(pieces.has_instant | (last < first))
    holding = grid.interval(pieces.stay[early], (start - start_slack)[early], "left")
    if grid.opens_at is not None:
        is_opening = np.abs(start[early] - grid.opens_at) <= start_slack[early]
        holding = np.where(is_opening, first[early], holding)
    first[early] = holding
    return first, np.maximum(last, first)


def in_batches(
    start: Floats, end: Floats, has_instant: Bools, grids: Sequence[Grid]
) -> Iterator[Pieces]:
    """The pieces of all stays, some stays at a time, so that they need not all be in memory."""
    first = 0
    n_stays = 256  # until it is known how many pieces a stay makes
    while first < len(start):
        some = slice(first, min(first + n_stays, len(start)))
        stay = np.arange(some.start, some.stop)
        pieces = Pieces.whole(stay, start[some], end[some], has_instant[some])
        for grid in grids:
            pieces = pieces.cut(grid)
        yield pieces
        first = some.stop
        fitting = len(stay) * _PIECES_AT_A_TIME // max(len(pieces.stay), len(stay))
        n_stays = max(min(fitting, 4 * n_stays), 1)
