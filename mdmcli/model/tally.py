"""Who is at risk and who moves at each time: all that an estimator from episodes needs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, changes, running, sum_by
from mdmcli.model.episodes import Episodes
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.times import count_before, count_until


@dataclass(frozen=True)
class Moves:
    """Counts of transitions, sorted by row and kind. Sparse, since a time seldom sees more than a few kinds."""

    row: Ints
    kind: Ints
    count: Floats

    @staticmethod
    def add_up(row: Ints, kind: Ints, count: Floats | None, rows: int, kinds: int) -> Moves:
        key = row.astype(np.int64) * kinds + kind
        if rows * kinds <= 6 * len(key):
            cells = np.bincount(key, count)
            key = np.flatnonzero(cells != 0)
            total = cells[key].astype(float)
            del cells
        else:
            key, position = np.unique(key, return_inverse=True)
            total = sum_by(position, count, len(key))
        row = key // max(kinds, 1)
        return Moves(row, key - row * kinds, total)

    def take(self, index: Ints | Bools | slice) -> Moves:
        return Moves(self.row[index], self.kind[index], self.count[index])

    def within(self, after: int, until: int) -> Moves:
        """The moves at the rows in (after, until]."""
        return self.take(slice(*np.searchsorted(self.row, [after, until], side="right")))

    def between(self, rows: Ints, kinds: int, values: Floats | None = None) -> Floats:
        """(rows, kinds): the sum of a value of each move (its count) since the previous of these sorted rows."""
        cell = np.repeat(np.arange(len(rows)) * kinds, np.diff(np.searchsorted(self.row, rows, "right"), prepend=0))
        values = self.count if values is None else values
        return sum_by(cell + self.kind[: len(cell)], values[: len(cell)], len(rows) * kinds).reshape(-1, kinds)

    def until(self, rows: Ints, kinds: int, values: Floats | None = None) -> Floats:
        """(rows, kinds): the same sums, from the first move on."""
        return self.between(rows, kinds, values).cumsum(axis=0)


class Tally:
    """Risk sets and moves on the ticks that some episodes use. Its rows are those ticks; row 0 is tick 0."""

    def __init__(self, episodes: Episodes) -> None:
        self.episodes = episodes
        self.space: StateSpace = episodes.space
        self.entry, self.exit, self.times = episodes.entry, episodes.exit, episodes.times
        self.ticks: Ints = np.arange(len(self.times), dtype=np.int32)
        if len(self.times) > 4 * len(episodes):  # a small group of a large file
            self.ticks, row = np.unique(np.concatenate([[0], self.entry, self.exit]), return_inverse=True)
            self.entry, self.exit = np.split(row[1:], 2)
            self.times = self.times[self.ticks]
        mass = episodes.mass
        self.at_risk: Floats = self._risk_sets(mass)
        """(states, rows)"""
        self.moves: Moves = self._moves(mass)
        if mass is not None and not (np.all(mass == np.rint(mass)) and mass.sum() < 2**53):
            self._remove_rounding()

    def _risk_sets(self, mass: Floats | None) -> Floats:
        """Summed from the last row back, so that the small late risk sets keep their precision."""
        rows, source = len(self.times), self.episodes.source
        states = int(source.max(initial=0)) + 1
        offset = source.astype(np.int64) * rows if states > 1 else np.int64(0)
        net = np.bincount(offset + self.exit, mass, states * rows)
        entering = np.bincount(offset + self.entry, mass)
        net[: len(entering)] -= entering
        at_risk = np.zeros((self.space.size, rows))
        np.cumsum(net.reshape(states, rows)[:, ::-1], axis=1, out=at_risk[:states, ::-1])
        return at_risk

    def _moves(self, mass: Floats | None) -> Moves:
        kind = self.episodes.kind
        moved = np.flatnonzero(kind != NO_MOVE)
        count = None if mass is None else mass[moved]
        return Moves.add_up(self.exit[moved], kind[moved], count, len(self.times), self.space.kinds)

    def _remove_rounding(self) -> None:
        """With fractional counts, make an empty risk set exactly 0, and one that all leave exactly their sum."""
        stays, movers = self._risk_sets(None), self._moves(None)
        cells = self.space.sources[movers.kind], movers.row
        leaving = self.leaving(self.moves)
        emptied = stays[cells] == self.leaving(movers)
        self.at_risk[stays == 0] = 0
        self.at_risk[cells] = np.where(emptied, leaving, np.maximum(self.at_risk[cells], leaving))

    def risk_of(self, moves: Moves) -> Floats:
        """The number at risk of each move."""
        return self.at_risk[self.space.sources[moves.kind], moves.row]

    def leaving(self, moves: Moves) -> Floats:
        """For each move, all of these that leave the same state at the same row. Kinds are sorted by source."""
        first = changes(moves.row, self.space.sources[moves.kind])
        if first.all():
            return moves.count
        cell = np.cumsum(first) - 1
        return sum_by(cell, moves.count, 0)[cell]

    def row_at(self, times: Floats | float) -> Ints:
        """The last row at or before each time; 0 before the origin."""
        return np.maximum(count_until(self.times, times) - 1, 0)

    def row_of(self, tick: int) -> int:
        return int(np.searchsorted(self.ticks, tick, side="right")) - 1

    def at_risk_at(self, times: Floats) -> Floats:
        """(times, states): those with entry < time <= exit, and at the origin those who enter there."""
        row = count_before(self.times[1:], times) + 1
        inside = (row < len(self.times)) & (count_until(self.times[:1], times) > 0)
        return self.at_risk[:, np.where(inside, row, 0)].T * inside[:, None]

    def censored_between(self, after: int, rows: Ints) -> Floats:
        """(rows, states): those lost to view in each transient state since the previous row, or since `after`."""
        episodes, size = self.episodes, self.space.size
        state = episodes.outcome
        lost = np.flatnonzero(episodes.closes & self.space.transient[state] & (self.exit > after))
        cell = np.searchsorted(rows, self.exit[lost]) * size + state[lost]
        mass = episodes.mass
        return sum_by(cell, None if mass is None else mass[lost], (len(rows) + 1) * size).reshape(-1, size)[:-1]

    @cached_property
    def _exposure(self) -> Floats:
        return running(self.at_risk[:, 1:] * np.diff(self.times), axis=1)

    def exposure_until(self, times: Floats) -> Floats:
        """(times, states): the time at risk from the origin to each time."""
        times = np.clip(times, self.times[0], self.times[-1])
        row = self.row_at(times)
        ahead = np.minimum(row + 1, len(self.times) - 1)
        return (self._exposure[:, row] + self.at_risk[:, ahead] * np.maximum(times - self.times[row], 0)).T
