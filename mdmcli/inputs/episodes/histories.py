"""Puts each person's stays in order, fills in what the file leaves out, and checks them against each other."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import permutations

import numpy as np

from mdmcli.inputs.episodes.rounds import Ticks, place_in_rounds
from mdmcli.inputs.episodes.stays import Stays
from mdmcli.inputs.values.rows import Rows
from mdmcli.model.arrays import Bools, Floats, Ints, changes, cumsum_within, last_marked, previous
from mdmcli.model.errors import DataError
from mdmcli.model.groups import Groups
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.times import merge
from mdmcli.model.words import counted, number, quoted

_MOST_TIED = 6

SEPARATE_UNITS = (
    'If an id\'s rows are separate units, such as two eyes, add `id: ""` under `columns`, '
    "and name the column of ids as `cluster`."
)


class Histories:
    """Stays in order, with every column filled in. Entries and exits are ranks: positions in `times`."""

    def __init__(self, rows: Rows, stays: Stays) -> None:
        self.rows, self.space = rows, rows.spec.space
        stays = self._without_dropped(stays)
        size = len(stays)
        self.times, rank = merge(np.concatenate([stays.exit, [0.0] if stays.entry is None else stays.entry]))
        self.row, self.person, self.target, self.exit = stays.row, stays.person, stays.target, rank[:size]
        self.entry = np.full(size, rank[-1]) if stays.entry is None else rank[size:]
        self.source = np.full(size, self.space.initial, np.int32) if stays.source is None else stays.source
        if self.person is not None:
            self._put_in_order(self.person, stays.entry is None, stays.source is None)
        self.target = np.where(self.target == self.source, NO_MOVE, self.target)
        self._check(stays.source is None)

    def keep(self, index: Ints | Bools) -> None:
        for name in ("row", "person", "entry", "exit", "source", "target"):
            if getattr(self, name) is not None:
                setattr(self, name, getattr(self, name)[index])
        self._need_rows(len(self.row))

    def _need_rows(self, count: int) -> None:
        if not count:
            reasons = [*self.rows.notes.errors, *self.rows.notes.warnings]
            raise DataError("\n".join([*reasons, f"{self.rows.table.name}: no row is left to analyse."]))

    @property
    def first(self) -> Bools:
        return np.ones(len(self.row), bool) if self.person is None else changes(self.person)

    @property
    def adjoins(self) -> Bools:
        """Marks the stays that start as the person's previous one ends."""
        return ~self.first & (self.entry == previous(self.exit, 0))

    def time(self, rank: int) -> str:
        return number(self.times[rank])

    def _without_dropped(self, stays: Stays) -> Stays:
        """A dropped row takes the rest of its history along; all of it, where its place is unknown."""
        dropped = self.rows.dropped[stays.row]
        if dropped.any() and stays.person is not None:
            time = stays.exit if stays.entry is None else np.where(np.isnan(stays.entry), stays.exit, stays.entry)
            order = np.argsort(stays.person, kind="stable")
            first, known = changes(stays.person[order]), time[order]
            earlier = last_marked(~np.isnan(known) | first)  # a row without a time follows the one above it
            guess = np.empty(len(stays))
            guess[order] = np.where(np.isnan(known), np.nextafter(known[earlier], np.inf), known)
            cut = np.full(len(self.rows), np.inf)
            np.minimum.at(cut, stays.person[dropped], np.nan_to_num(guess[dropped], nan=-np.inf))
            after = (guess > cut[stays.person]) | ((guess == cut[stays.person]) & (stays.entry is not None))
            if (after := after & ~dropped).any() and not self.rows.notes.errors:
                self.rows.notes.warn(f"{self.rows.places(stays.row[after])}: dropped, as the rest of a cut history.")
            dropped = dropped | after
        self._need_rows(int((~dropped).sum()))
        return stays.take(~dropped) if dropped.any() else stays

    def _put_in_order(self, person: Ints, no_entry: bool, no_source: bool) -> None:
        span = self.entry.astype(np.int64) * len(self.times) + self.exit
        if not np.all((person[1:] > person[:-1]) | ((person[1:] == person[:-1]) & (span[1:] >= span[:-1]))):
            self.keep(np.lexsort([span, person]))
        first = self.first
        tied = ~first & (self.exit == previous(self.exit, 0)) & (self.entry == previous(self.entry, 0))
        if tied.any():
            self._untie(tied, first, no_source)
        if no_entry:
            self.entry = np.where(first, self.entry, previous(self.exit, 0))
        if no_source:
            self.source = self._states_before(first)

    def _states_before(self, first: Bools) -> Ints:
        outcome = np.where(self.target == NO_MOVE, self.source, self.target)
        return np.where(first, self.source, previous(outcome[last_marked(first | (self.target != NO_MOVE))], 0))

    def _untie(self, tied: Bools, first: Bools, no_source: bool) -> None:
        """Moves at one time go in the order in which they chain; in the file's order, if that does."""
        before = self._states_before(first)
        stay = (self.target == NO_MOVE) | (self.target == before)
        fits = (
            stay | (self.space.transition_of[before, self.target] != NO_MOVE)
            if no_source
            else first | (self.source == before)
        )
        if fits.all():
            return
        assert self.person is not None
        starts = np.flatnonzero(~tied & np.roll(tied, -1))
        ends = np.flatnonzero(tied & ~np.roll(tied, -1)) + 1
        doubted = np.isin(self.person[starts], self.person[~fits]) & (ends - starts <= _MOST_TIED)
        order, chain = np.arange(len(tied)), _chainer(self.space)
        source, opening = np.full(len(tied), NO_MOVE) if no_source else self.source, last_marked(first)
        for start, end in zip(starts[doubted].tolist(), ends[doubted].tolist()):
            state = self.space.initial if no_source else NO_MOVE
            for at in order[opening[start] : start]:
                state = self.target[at] if self.target[at] != NO_MOVE else state if no_source else source[at]
            following = (
                source[end] if end < len(tied) and not first[end] and not tied[(end + 1) % len(tied)] else NO_MOVE
            )
            moves = tuple(zip(source[start:end].tolist(), self.target[start:end].tolist()))
            order[start:end] = start + np.array(chain(int(state), moves, int(following)))
        self.keep(order)

    def _refuse(self, bad: Bools, problem: Callable[[int], str], remedy: str) -> None:
        def stay(row: int) -> int:
            return int(np.flatnonzero(bad & (self.row == row))[0])

        self.rows.refuse(self.row[bad], lambda row: problem(stay(row)), remedy)

    def _check(self, no_source: bool) -> None:
        rows, space, spec = self.rows, self.space, self.rows.spec
        self._refuse(
            self.exit < self.entry,
            lambda at: f"the exit, {self.time(self.exit[at])}, is before the entry, {self.time(self.entry[at])}",
            "Mend the times. If the exit column holds a length of time, name it as `duration` under `columns`.",
        )
        if self.person is not None:
            self._check_neighbours()
        self._refuse(
            (self.target != NO_MOVE) & (space.transitions_of(self.source, self.target) == NO_MOVE),
            lambda at: (
                f"the move from {quoted(space.states[self.source[at]])} to "
                f"{quoted(space.states[self.target[at]])} is not in the spec"
            ),
            f"Mend the row, or add the move under `transitions` in {spec.path}."
            + (" With no `from` column, a stay starts in the person's last state, or `initial`." if no_source else "")
            + (f" {SEPARATE_UNITS}" if self._goes_on_after_the_end() else ""),
        )
        if (dropped := rows.dropped[self.row]).any():
            self.keep(cumsum_within(dropped, self.first) == 0)

    def _goes_on_after_the_end(self) -> bool:
        return self.person is not None and bool((~self.space.transient[self.source] & ~self.first).any())

    def _check_neighbours(self) -> None:
        later, states = ~self.first, self.space.states
        ended = previous(self.exit, 0)
        held = previous(np.where(self.target == NO_MOVE, self.source, self.target), 0)

        def other(at: int) -> str:
            return self.rows.places.line(self.row[at - 1])

        hint = (
            ""
            if "status" in self.rows.spec.columns
            else " If rows repeat for each transition, name the `status` column."
        )
        self._refuse(
            later & (self.entry < ended),
            lambda at: (
                f"this stay starts at {self.time(self.entry[at])}, and overlaps the one on {other(at)}, "
                f"which ends at {self.time(ended[at])}"
            ),
            "Mend the times, or remove a repeated row. If the file stacks several outcomes, "
            f"pick one with --where.{hint} {SEPARATE_UNITS}",
        )
        self._refuse(
            later & (self.source != held) & ((self.entry == ended) | ~self.space.transient[held]),
            lambda at: (
                f"this stay is in {quoted(states[self.source[at]])}, but {other(at)} leaves the person "
                f"in {quoted(states[held[at]])}"
            ),
            "Mend `from` or `to`, or add the missing move. If the file stacks several outcomes, "
            f"pick one with --where. {SEPARATE_UNITS}",
        )

    def drop_absorbed(self) -> None:
        idle = ~self.space.transient[self.source]
        if len(told := self.row[idle & ((self.exit > self.entry) | self.first)]):
            name = quoted(self.space.states[self.source[idle][0]])
            remedy = f" {SEPARATE_UNITS}" if self._goes_on_after_the_end() else ""
            self.rows.notes.warn(
                f"{self.rows.places(told)}: a stay in {name}, which cannot be left, is not used.{remedy}"
            )
        if idle.any():
            self.keep(~idle)

    def _drop_instants(self, origin: int) -> None:
        """Conventions 2 to 4 of docs/methods.md: a stay of no length counts only at the origin or as a second move."""
        instant = self.entry == self.exit
        if not instant.any():
            return
        first = self.first
        opening = last_marked(~self.adjoins)
        unseen = (self.exit == self.entry[opening]) & ~(first & (self.entry == origin))[opening]
        if len(told := self.row[unseen & (first | (self.target != NO_MOVE))]):
            self.rows.notes.warn(
                f"{self.rows.places(told)}: {counted(self.rows.places.total(told), 'stay')} of no length dropped: "
                "who enters and leaves at one time, later than the origin, is never at risk."
            )
        self.keep(~(unseen | (instant & ~first & (self.target == NO_MOVE))))

    def _join_idle_splits(self, groupings: list[Groups]) -> None:
        """A stay that is split at the very time of its move is one stay, unless its group changes."""
        joined = self.adjoins & (self.entry == self.exit) & (previous(self.target, 0) == NO_MOVE)
        for index in (groups.index for groups in groupings if groups.index is not None):
            joined &= index[self.row] == previous(index[self.row], 0)
        if joined.any():
            self.target = np.where(np.roll(joined, -1), np.roll(self.target, -1), self.target)
            self.keep(~joined)

    def _wait_for_last_round(self, ticks: Ticks) -> Ticks:
        """Adds a stay for those who move and are then lost, since censoring follows the last round."""
        lost = ~np.roll(self.adjoins, -1) & (ticks.exit < ticks.last_round)
        waits = lost & self.space.transient[self.target]
        if not waits.any():
            return ticks
        stay = np.repeat(np.arange(len(waits)), 1 + waits)
        added = ~changes(stay)
        self.keep(stay)
        self.entry = np.where(added, self.exit, self.entry)
        self.source = np.where(added, self.target, self.source)
        self.target = np.where(added, NO_MOVE, self.target)
        entry = np.where(added, ticks.exit[stay], ticks.entry[stay])
        exit = np.where(added, ticks.last_round[stay], ticks.exit[stay])
        return Ticks(ticks.times, entry, exit, ticks.last_round[stay])

    def ticks(self, groupings: list[Groups]) -> tuple[Floats, Ints, Ints]:
        """The time of each tick, and each stay's entry and exit as ticks: see `Episodes`."""
        origin = int(self.entry.min())
        self._drop_instants(origin)
        if self.person is not None:
            self._join_idle_splits(groupings)
        adjoins = self.adjoins
        if len(gaps := self.row[~self.first & ~adjoins]):
            self.rows.notes.warn(f"{self.rows.places(gaps)}: a gap precedes this stay. It counts as time not at risk.")
        ticks = place_in_rounds(
            self.times[origin:],
            self.entry - origin,
            self.exit - origin,
            moves=self.target != NO_MOVE,
            adjoins=adjoins,
            at_origin=self.first & (self.entry == origin),
        )
        if self.person is not None:
            ticks = self._wait_for_last_round(ticks)
        return ticks.times, ticks.entry, ticks.exit


def _chainer(space: StateSpace) -> Callable[[int, tuple[tuple[int, int], ...], int], tuple[int, ...]]:
    """Finds an order of moves that leads from a state to the following one. NO_MOVE stands for unknown."""

    def end_of(state: int, moves: list[tuple[int, int]]) -> int | None:
        for source, target in moves:
            if NO_MOVE not in (source, state) and source != state:
                return None
            state = max(source, state)
            if target not in (NO_MOVE, state) and space.transition_of[state, target] == NO_MOVE:
                return None
            state = state if target == NO_MOVE else target
        return state

    @cache
    def chain(state: int, moves: tuple[tuple[int, int], ...], following: int) -> tuple[int, ...]:
        ends = {order: end_of(state, [moves[at] for at in order]) for order in permutations(range(len(moves)))}
        return max(ends, key=lambda order: (ends[order] is not None, ends[order] == following))

    return chain
