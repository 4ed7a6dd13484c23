"""The chains of many groups, laid end to end in one tally.

Each group gets rows of its own: one for tick 0, and one for each tick that it uses. Nobody is at
risk outside their group's rows, so the ordinary `Tally` of all stays holds each group's Y and dN.
Its sums run on across the groups, which is exact only for whole counts.

A *step* is a row at which someone moves after the start. What an estimator finds is kept in
*slots*: each group has one for its start, and then one for each of its steps.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, changes, last_of_runs, sum_by
from mdmcli.model.episodes import Episodes
from mdmcli.model.tally import SMALL_GROUP, Moves, Tally
from mdmcli.model.times import count_before, count_until


class Starts(NamedTuple):
    """As `Start`, for all groups. They share the time."""

    time: float
    tick: int
    shares: Floats
    """(groups, states)"""
    size: Floats
    """(groups,): the number of people behind the shares; infinite where those are known."""


class GroupTimes(NamedTuple):
    """Some times for each group, sorted by group and time. Every group has at least one."""

    group: Ints
    time: Floats

    @property
    def last(self) -> Ints:
        """(groups,): the position of each one's last time."""
        return np.flatnonzero(last_of_runs(changes(self.group)))


class Turn(NamedTuple):
    """The k-th step of every group that has so many."""

    slots: Ints
    """(groups in the turn,): where the step's result belongs. The slot before precedes it."""
    moves: Ints
    """Positions in `Chains.moves`."""
    mover: Ints
    """For each of those, the position of its group in `slots`."""


class Chains:
    """A `Chain` for each group, in which all transitions act."""

    def __init__(self, episodes: Episodes, group: Ints, starts: Starts) -> None:
        """`group` numbers the stays' groups from 0, and leaves none out."""
        self.space = episodes.space
        self.starts = starts
        self.n_groups = len(starts.size)
        self.groups: Ints = np.arange(self.n_groups)
        self.clock: Floats = episodes.times
        """(ticks,)"""
        used = [
            self._key(group, episodes.entry),
            self._key(group, episodes.exit),
            self._key(self.groups, 0),
        ]
        self._keys, rows = np.unique(np.concatenate(used), return_inverse=True)
        entry, exit, first_row = np.split(rows, [len(group), 2 * len(group)])
        group_of_row, tick_of_row = np.divmod(self._keys, len(self.clock))
        self.tally = Tally(replace(episodes, times=self.clock[tick_of_row], entry=entry, exit=exit))
        """Its times start anew with each group, so ask this class for the row of a time."""
        self.group_of_row: Ints = group_of_row
        self.tick_of_row: Ints = tick_of_row
        self.has_all_ticks: Bools = len(self.clock) <= SMALL_GROUP * np.bincount(group)
        """(groups,): those whose own `Tally` would have a row for every tick of the file."""
        self.last_row: Ints = np.append(first_row[1:], len(self._keys)) - 1
        """(groups,): that of the last exit."""
        self.start_row: Ints = self._row_of(self.groups, starts.tick)
        """(groups,): moves count after this row."""

        moves = self.tally.moves
        self.moves: Moves = moves.take(moves.row > self.start_row[group_of_row[moves.row]])
        """dN, after the start."""
        self.group_of_move: Ints = group_of_row[self.moves.row]
        self._step_rows = self.moves.row[changes(self.moves.row)]
        self.n_slots = self.n_groups + len(self._step_rows)
        self.start_slot: Ints = self.slot_of(self.start_row)
        """(groups,)"""
        self._n_steps = self.slot_of(self.last_row) - self.start_slot
        self.longest_first: Ints = np.argsort(-self._n_steps, kind="stable")
        """The groups, by their number of steps."""
        self.slot_times: Floats = np.full(self.n_slots, starts.time)
        """(slots,)"""
        self.slot_times[self.slot_of(self._step_rows)] = self.tally.times[self._step_rows]

    def _key(self, group: Ints, tick: Ints | int) -> Ints:
        """A number that sorts by group, and then by tick."""
        return group.astype(np.int64) * len(self.clock) + tick

    def _row_of(self, group: Ints, tick: Ints | int) -> Ints:
        return np.searchsorted(self._keys, self._key(group, tick), side="right") - 1

    def row_at(self, group: Ints, times: Floats | float) -> Ints:
        """The last row of each group that counts at its time, as `Chain.rows_at` has it."""
        rows = self._row_of(group, count_until(self.clock, times) - 1)
        return np.maximum(rows, self.start_row[group])

    def row_from(self, group: Ints, times: Floats) -> Ints:
        """The first row of each group that is not before its time; if none is, its last row + 1."""
        return np.searchsorted(self._keys, self._key(group, count_before(self.clock, times)))

    def slot_of(self, rows: Ints) -> Ints:
        """The slot that holds at each of these rows, which are not before their group's start."""
        return np.searchsorted(self._step_rows, rows, side="right") + self.group_of_row[rows]

    def slot_at(self, times: GroupTimes) -> Ints:
        """The slot that holds at each time."""
        return self.slot_of(self.row_at(*times))

    def turns(self) -> Iterator[Turn]:
        """The first steps of all groups, then the second steps, and so on.

        The groups come `longest_first`. So those of a turn are the leading ones of the
        turn before, and an estimator can cut its arrays short as groups run out of steps.
        """
        position = np.argsort(self.longest_first)
        turn_of_move = self.slot_of(self.moves.row) - self.start_slot[self.group_of_move]
        by_turn = np.argsort(turn_of_move, kind="stable")
        ends = np.cumsum(np.bincount(turn_of_move))
        for turn in range(1, len(ends)):
            groups = self.longest_first[: np.count_nonzero(self._n_steps >= turn)]
            moves = by_turn[ends[turn - 1] : ends[turn]]
            yield Turn(self.start_slot[groups] + turn, moves, position[self.group_of_move[moves]])

    def total_until(self, times: Floats, values: Floats) -> Floats:
        """(groups, transitions): the sum of a value for each move, up to a time for each group."""
        counts = self.moves.row <= self.row_at(self.groups, times)[self.group_of_move]
        cell = self.group_of_move * self.space.n_transitions + self.moves.transition
        sums = sum_by(cell[counts], values[counts], self.n_groups * self.space.n_transitions)
        return sums.reshape(self.n_groups, -1)

    def at_risk_at(self, times: GroupTimes) -> Floats:
        """(times, states), as `Tally.at_risk_at`."""
        tick = count_before(self.clock[1:], times.time) + 1
        row = np.searchsorted(self._keys, self._key(times.group, tick))
        inside = (row <= self.last_row[times.group]) & (count_until(self.clock[:1], times.time) > 0)
        return np.where(inside[:, None], self.tally.at_risk[:, np.where(inside, row, 0)].T, 0.0)

    def moves_between(self, times: GroupTimes) -> Floats:
        """(times, transitions): the moves since the group's previous time, or since its start."""
        rows, asked = self._rows_with_starts(times)
        return self.moves.between(rows, self.space.n_transitions)[asked]

    def censored_between(self, times: GroupTimes) -> Floats:
        """(times, states): the same for those lost to view."""
        rows, asked = self._rows_with_starts(times)
        return self.tally.censored_between(0, rows)[asked]

    def _rows_with_starts(self, times: GroupTimes) -> tuple[Ints, Ints]:
        """The rows of the times, with each group's start row before its own; and where the times
        are among these. A start row takes up what happens between one group's times and the next's.
        """
        firsts = np.flatnonzero(changes(times.group))
        rows = np.insert(self.row_at(*times), firsts, self.start_row)
        return rows, np.arange(len(times.group)) + times.group + 1
