"""Stays, cut where they cross the breaks of one scale or of several: Lexis's diagram.

Intervals are (start, end], so a move exactly on a break belongs to the time before it. An
*instant* is a piece of no length, in which someone is at risk of the moves at the very time at
which their stay starts. It belongs to the time before too, unless a grid opens there.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.scales.rulers import NEVER, Ruler
from mdmcli.model.times import TOLERANCE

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

    @staticmethod
    def on(ruler: Ruler, breaks: Sequence[float] | Floats) -> Grid:
        """A death on the day of diagnosis counts in an interval that starts at diagnosis."""
        starts_with_scale = ruler.scale.kind in ("since", "state") and breaks[0] == 0
        distances = ruler.distances(np.asarray(breaks, float))
        return Grid(ruler.zero, distances, opens_at=0.0 if starts_with_scale else None)

    @property
    def n_intervals(self) -> int:
        """How many there are."""
        return len(self.distances) - 1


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

    def cut(self, grid: Grid) -> Pieces:
        """The parts of these pieces that lie between the grid's first and last break."""
        zero = np.zeros(len(self.stay)) if grid.zero is None else grid.zero[self.stay]
        first, last = _intervals_at_ends(self, zero, grid)
        first_inside = np.maximum(first, 0)
        n_parts = np.maximum(np.minimum(last, grid.n_intervals - 1) - first_inside + 1, 0)
        of = np.repeat(np.arange(len(n_parts)), n_parts)
        interval = np.arange(len(of)) + (first_inside - (np.cumsum(n_parts) - n_parts))[of]
        is_first = interval == first[of]
        is_last = interval == last[of]
        zero, start, end = zero[of], self.start[of], self.end[of]
        # A break that rounding has put a hair outside the piece is moved to its end.
        start = np.where(is_first, start, np.maximum(zero + grid.distances[interval], start))
        end = np.where(is_last, end, np.maximum(zero + grid.distances[interval + 1], start))
        return Pieces(
            stay=self.stay[of],
            start=start,
            end=end,
            starts_stay=is_first & self.starts_stay[of],
            ends_stay=is_last & self.ends_stay[of],
            has_instant=is_first & self.has_instant[of],
            cell=self.cell[of] * grid.n_intervals + interval,
        )


def _intervals_at_ends(pieces: Pieces, zero: Floats, grid: Grid) -> tuple[Ints, Ints]:
    """Those in which each piece starts and ends. They may lie just outside the grid."""
    slack = _ROUNDING * np.where(zero < NEVER, np.abs(zero), 0)
    start = pieces.start - zero
    start_slack = slack + TOLERANCE * np.abs(pieces.start)
    end_slack = slack + TOLERANCE * np.abs(pieces.end)
    first = np.searchsorted(grid.distances, start + start_slack, side="right") - 1
    last = np.searchsorted(grid.distances, pieces.end - zero - end_slack, side="left") - 1

    early = np.flatnonzero(pieces.has_instant | (last < first))
    holding = np.searchsorted(grid.distances, (start - start_slack)[early], side="left") - 1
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
