"""Who is at risk and who moves at each time: the Y(t) and dN(t) of every estimator."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import (
    Bools,
    Floats,
    Ints,
    accumulate_within,
    cache_slices,
    changes,
    last_of_runs,
    ranges,
    sum_by,
    where_true,
)
from mdmcli.model.cores import at_once
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import ONE_GROUP, Groups
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.times import GroupTimes, count_before, count_until

_DENSE_ENOUGH = 6
"""With at most so many cells for each move, counting in a full table is quicker than sorting."""
_SMALL_GROUP = 4
"""A group with over so many ticks for each of its stays gets rows for its own ticks only."""


class Spans(NamedTuple):
    """Stretches (after, until] of a tally's rows. They are sorted, and do not overlap."""

    after: Ints
    until: Ints

    def take(self, part: slice) -> Spans:
        """Some of the spans."""
        return Spans(self.after[part], self.until[part])


@dataclass(frozen=True)
class Moves:
    """dN: counts of moves, sorted by row and transition. Each array has one item a count.

    It is sparse, since a time seldom sees more than a few of the transitions.
    """

    row: Ints
    transition: Ints
    count: Floats

    @staticmethod
    def add_up(
        row: Ints, transition: Ints, count: Floats | None, n_rows: int, n_transitions: int
    ) -> Moves:
        """From single moves in any order. A `count` of None stands for 1."""
        n_cells = n_rows * n_transitions
        cell: Ints = row.astype(np.int32 if n_cells < 2**31 else np.int64)
        cell *= n_transitions
        cell += transition
        if count is None and n_cells > len(cell):  # needs the cells sorted, but not their order
            cell.sort()
            cell, total = _distinct_with_counts(cell)
        elif n_cells <= _DENSE_ENOUGH * len(cell):
            table = np.bincount(cell, count)
            cell = np.flatnonzero(table != 0)
            total = table[cell].astype(float)
            del table  # it can be the largest array of the whole run
        else:
            cell, position = np.unique(cell, return_inverse=True)
            total = sum_by(position, count, len(cell))
        row, transition = np.empty(len(cell), np.int64), np.empty(len(cell), np.int64)
        for part in cache_slices(len(cell)):
            row[part] = cell[part] // max(n_transitions, 1)
            transition[part] = cell[part] - row[part] * n_transitions
        return Moves(row, transition, total)

    def take(self, index: Ints | Bools | slice) -> Moves:
        """Some of the moves."""
        return Moves(self.row[index], self.transition[index], self.count[index])

    def within(self, after: Ints | int, until: Ints | int) -> Moves:
        """The moves at the rows in (after, until], or in several such `Spans`."""
        first, stop = np.searchsorted(self.row, np.reshape([after, until], (2, -1)), side="right")
        return self.take(ranges(first, stop))

    def between(self, rows: Ints, n_transitions: int, values: Floats | None = None) -> Floats:
        """(rows, transitions): the moves since the previous of these sorted rows.

        With `values`, one for each move, it is their sum in place of that of the counts.
        """
        values = self.count if values is None else values
        moves_in_each = np.diff(np.searchsorted(self.row, rows, side="right"), prepend=0)
        first_cell = np.repeat(np.arange(len(rows)) * n_transitions, moves_in_each)
        used = len(first_cell)
        sums = sum_by(first_cell + self.transition[:used], values[:used], len(rows) * n_transitions)
        return sums.reshape(-1, n_transitions)

    def until(self, rows: Ints, n_transitions: int, values: Floats | None = None) -> Floats:
        """(rows, transitions): the same sums, from the first move on."""
        return self.between(rows, n_transitions, values).cumsum(axis=0)


class Tally:
    """Risk sets and moves, of all its stays together or else of each of some `groups` of them.

    Its *rows* are the ticks that a group uses, from tick 0 on. The rows of several groups lie end
    to end. Nobody is at risk outside their group's rows, so whatever is computed row by row serves
    all groups at once.
    """

    def __init__(self, episodes: Episodes, groups: Groups = ONE_GROUP) -> None:
        self.episodes = episodes
        self.groups = groups
        self.space: StateSpace = episodes.space
        n_ticks = len(episodes.times)
        self.ticks: Ints
        """(rows,): the tick of each."""
        self.group_of_row: Ints
        """(rows,)"""
        self.times: Floats = episodes.times
        """(rows,)"""
        self.entry: Ints = episodes.entry
        """(stays,): the row after which each is at risk."""
        self.exit: Ints = episodes.exit
        """(stays,): the last row at which each is at risk."""
        self._keys: Ints | None = None
        """(rows,): group × ticks + tick, unless the rows are just the ticks."""
        # In whole units a curve moves between rows, so the rows of other groups would matter.
        needs_own_rows = groups.index is not None or bool(groups.columns and episodes.placed_in)
        if not needs_own_rows and n_ticks <= _SMALL_GROUP * len(episodes):
            self.ticks = np.arange(n_ticks, dtype=np.int32)
            self.group_of_row = np.zeros(n_ticks, np.int8)
        else:
            first_keys = np.arange(len(groups.keys)) * n_ticks
            offset = groups.of_rows(first_keys)
            used = np.concatenate([first_keys, offset + episodes.entry, offset + episodes.exit])
            if episodes.unseen is not None:  # a stay's first and last unit need rows of their own
                used = np.hstack([used, offset + episodes.entry + 1, offset + episodes.exit - 1])
            self._keys, row = np.unique(used, return_inverse=True)
            self.entry, self.exit = row[len(first_keys) :][: 2 * len(episodes)].reshape(2, -1)
            self.group_of_row, self.ticks = np.divmod(self._keys, n_ticks)
            self.times = episodes.times[self.ticks]
        self._is_first_row = changes(self.group_of_row)
        self.last_row: Ints = np.flatnonzero(last_of_runs(self._is_first_row))
        """(groups,)"""

        mass = episodes.mass
        at_risk, moves = at_once(
            lambda: self._risk_sets(mass), lambda: self._moves(mass), n_items=len(episodes)
        )
        self.at_risk: Floats = at_risk
        """(states, rows): Y"""
        self.moves: Moves = moves
        if mass is not None and not _adds_up_exactly(mass):
            self._remove_rounding()
        if episodes.unseen is not None:
            missed = episodes.unseen if mass is None else episodes.unseen * mass[:, None]
            rows = np.column_stack([self.entry + 1, self.exit])
            np.subtract.at(self.at_risk, (episodes.source[:, None], rows), missed)

    def _risk_sets(self, mass: Floats | None) -> Floats:
        """Summed from the last row back, so that the small late risk sets keep their precision."""
        n_rows = len(self.times)
        source = self.episodes.source
        last_state = source.max(initial=0)
        at_risk = np.zeros((self.space.n_states, n_rows))

        # In place, since with continuous times this is the largest array of the run.
        def count(change: np.ufunc, row: Ints) -> None:
            for part in cache_slices(len(row)):
                cell = source[part] * np.int64(n_rows) + row[part] if last_state else row[part]
                change.at(at_risk.ravel(), cell, 1.0 if mass is None else mass[part])

        count(np.add, self.exit)
        if self.entry.any():
            count(np.subtract, self.entry)
        backwards = at_risk[: last_state + 1, ::-1].T
        accumulate_within(np.add, backwards, last_of_runs(self._is_first_row)[::-1])
        at_risk[:, np.flatnonzero(self._is_first_row)] = 0  # nobody enters before tick 0
        return at_risk

    def _moves(self, mass: Floats | None) -> Moves:
        transition = self.episodes.transition
        moved = transition != NO_MOVE
        return Moves.add_up(
            row=where_true(self.exit, moved),
            transition=where_true(transition, moved),
            count=None if mass is None else where_true(mass, moved),
            n_rows=len(self.times),
            n_transitions=self.space.n_transitions,
        )

    def _remove_rounding(self) -> None:
        """Makes an empty risk set exactly 0, and one that all leave exactly the sum of its moves.

        Which those are is told by counting stays, which has no rounding.
        """
        stays = self._risk_sets(None)
        movers = self._moves(None)
        cells = self.space.sources[movers.transition], movers.row
        emptied = stays[cells] == self.leaving(movers)
        leaving = self.leaving(self.moves)
        self.at_risk[stays == 0] = 0
        self.at_risk[cells] = np.where(emptied, leaving, np.maximum(self.at_risk[cells], leaving))

    @property
    def unweighted(self) -> Tally:
        """The people themselves, whatever their sampling weights. It has the same rows."""
        return self if self.episodes.weight is None else self._without_weights

    @cached_property
    def _without_weights(self) -> Tally:
        return Tally(replace(self.episodes, weight=None), self.groups)

    def risk_of(self, moves: Moves) -> Floats:
        """The number at risk of each move."""
        first_cell = self.space.sources * np.int64(len(self.times))
        return self.at_risk.take(first_cell.take(moves.transition) + moves.row)

    def leaving(self, moves: Moves) -> Floats:
        """For each move, all of these that leave the same state at the same row: no repeats."""
        count = moves.count
        if self.space.repeats.any():
            count = np.where(self.space.repeats[moves.transition], 0, count)
        first = changes(moves.row, self.space.sources[moves.transition])
        if first.all():
            return count
        rivals = np.flatnonzero(~(first & last_of_runs(first)))  # most often, these are few
        cell = np.cumsum(first[rivals], dtype=np.intp)
        total = count.copy()
        total[rivals] = sum_by(cell, count[rivals])[cell]
        return total

    @cached_property
    def last_exit(self) -> Floats:
        """(groups,): the time of each one's last exit."""
        return self.episodes.known_by(self.times[self.groups.extremes(np.maximum, self.exit)])

    def row_of(self, group: Ints, tick: Ints | int) -> Ints:
        """The last row of each group at or before its tick."""
        key = group.astype(np.int64) * len(self.episodes.times) + tick
        return key if self._keys is None else np.searchsorted(self._keys, key, side="right") - 1

    def row_at(self, times: GroupTimes) -> Ints:
        """The last row at or before each time; before the origin, the group's first row."""
        return self.row_of(times.group, self.episodes.ticks_at(times.time))

    def row_before(self, times: GroupTimes) -> Ints:
        """The last row before each time. That of tick 0 is before any."""
        return self.row_of(times.group, count_before(self.episodes.times[1:], times.time))

    def at_risk_at(self, times: GroupTimes) -> Floats:
        """(times, states): those with entry < time <= exit, and at the origin its entrants.

        Where a time has several rounds of moves, these are at risk of the first.
        """
        row = self.row_before(times) + 1
        inside = (row <= self.last_row[times.group]) & (count_until(self.times[:1], times.time) > 0)
        return np.where(inside[:, None], self.at_risk[:, np.where(inside, row, 0)].T, 0.0)

    def censored_in(self, spans: Spans) -> Floats:
        """(spans, states): those who are lost to view."""
        episodes = self.episodes
        n_states = self.space.n_states
        after, until = spans
        closes_here = episodes.closes & (self.exit > after[0]) & (self.exit <= until[-1])
        ended = np.flatnonzero(closes_here & ~self.space.ends_history(episodes.target))
        state = self.space.state_after(episodes.source[ended], episodes.target[ended])
        span = np.searchsorted(until, self.exit[ended])
        is_lost = self.space.transient[state] & (self.exit[ended] > after[span])
        mass = None if episodes.mass is None else episodes.mass[ended[is_lost]]
        counts = sum_by((span * n_states + state)[is_lost], mass, len(until) * n_states)
        return counts.reshape(-1, n_states)

    @cached_property
    def _exposure(self) -> Floats:
        since_last_row = self.at_risk * np.diff(self.times, prepend=self.times[0])
        return accumulate_within(np.add, since_last_row.T, self._is_first_row)

    def exposure_until(self, times: GroupTimes) -> Floats:
        """(times, states): ∫ Y dt, the time at risk from the origin to each time."""
        row = self.row_at(times)
        next_row = np.minimum(row + 1, self.last_row[times.group])
        since_row = np.clip(times.time, self.times[row], self.times[next_row]) - self.times[row]
        return self._exposure[row] + (self.at_risk[:, next_row] * since_row).T


def _distinct_with_counts(ordered: Ints) -> tuple[Ints, Floats]:
    """Of sorted values. It is quickest where few come twice, as with continuous times."""
    is_new = changes(ordered)
    distinct = ordered[is_new]
    repeated = np.flatnonzero(~is_new)
    counts = np.ones(len(distinct))
    repeats_so_far = np.arange(1, len(repeated) + 1)
    place_among_distinct = repeated - repeats_so_far
    np.add.at(counts, place_among_distinct, 1.0)
    return distinct, counts


def _adds_up_exactly(values: Floats) -> bool:
    """Whole numbers do, as long as a float can hold their sum."""
    return bool(np.all(values == np.rint(values)) and values.sum() < 2**53)
