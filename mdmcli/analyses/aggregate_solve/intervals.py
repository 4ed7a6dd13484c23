"""Solves the intervals of all groups side by side, and refuses counts that no intensities can give.

An interval starts with the final counts of the one before, and those follow from the moves alone.
So no interval has to wait for the solution of another.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdmcli.analyses.common.groups import Group, each_group
from mdmcli.estimators.incomplete import gill
from mdmcli.estimators.incomplete.gill import Search, Solution
from mdmcli.estimators.incomplete.gill_covariance import Uncertainty
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.data.groups import Grouped
from mdmcli.model.data.rate_table import Rates, span
from mdmcli.model.messages import progress
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number, quoted
from mdmcli.model.space import StateSpace

MOST_FLOWS = 3_000
"""Standard errors need a matrix with a row and a column for each flow that occurs."""
_ROUNDING = 1e-13
"""A final count of this share of those who left is 0 but for rounding."""
_STATE_CELLS = 1 << 14
_FLOW_CELLS = 1 << 20
"""A batch of intervals has at most so many cells of states × states, and of flows × flows."""


@dataclass(frozen=True)
class Intervals:
    """Those of all groups, end to end. Each array has an item, or a row, for each."""

    groups: Sequence[Group]
    counts: Sequence[Rates]
    """These two have an item for each group."""
    group: Ints
    """A position in those."""
    start: Floats
    end: Floats
    approximate: Solution

    def __len__(self) -> int:
        return len(self.group)

    def notes_of(self, interval: int) -> Notes:
        """Those of its group."""
        return self.groups[self.group[interval]].notes

    def place(self, interval: int) -> str:
        """Its file, group and interval, to start a message with."""
        group = self.group[interval]
        line = self.counts[group].locate(interval - int(np.searchsorted(self.group, group)))
        when = span(self.start[interval], self.end[interval])
        return f"{line}: {self.notes_of(interval).in_group(f'in {when}')}"


class Solved(NamedTuple):
    """A batch of intervals. Their solutions take each to have length 1."""

    method: str
    intervals: slice
    length: Floats
    """(intervals, 1)"""
    solution: Solution
    """That of `method`."""
    approximate: Solution
    search: Search | None = None
    errors: Uncertainty | None = None


def all_intervals(data: Grouped[Rates], initial: Grouped[Floats], notes: Notes) -> Intervals:
    """With the initial counts of each."""
    groups = [group for group, _ in each_group(data, notes)]
    counts = list(data.parts.values())
    space = counts[0].space
    sizes = np.array([part.n_intervals for part in counts])
    moves = np.concatenate([part.count for part in counts if part.count is not None])
    starts = _initial_counts(space, [group.part_of(initial) for group in groups], moves, sizes)
    intervals = Intervals(
        groups,
        counts,
        group=np.repeat(np.arange(len(groups)), sizes),
        start=np.concatenate([part.edges[:-1] for part in counts]),
        end=np.concatenate([part.edges[1:] for part in counts]),
        approximate=gill.approximate(space, starts, moves),
    )
    _refuse_first_fault(intervals)
    return intervals


def _initial_counts(
    space: StateSpace, of_groups: Sequence[Floats], moves: Floats, sizes: Ints
) -> Floats:
    """(intervals, states): each interval's final counts start the next of its group."""
    first = np.cumsum(sizes) - sizes
    initial = np.empty((len(moves), space.n_states))
    initial[first] = of_groups
    for position in range(sizes.max() - 1):
        earlier = first[sizes > position + 1] + position
        initial[earlier + 1] = gill.final_counts(space, initial[earlier], moves[earlier])
    return initial


def _refuse_first_fault(intervals: Intervals) -> None:
    given = intervals.approximate
    space = given.space
    arrived = gill.arrivals(space, given.moves)
    left = gill.exits(space, given.moves)
    final = given.initial + arrived - left
    emptied = (left > 0) & (final <= _ROUNDING * left)
    is_faulty = np.isinf(intervals.end) | emptied.any(axis=1)
    if not is_faulty.any():
        return
    interval = int(is_faulty.argmax())
    place = intervals.place(interval)
    if np.isinf(intervals.end[interval]):
        raise DataError(f"{place} there is no end. Add an `end` column, or give its --length.")
    state = int(emptied[interval].argmax())
    cell = interval, state
    subject = f"{place} the state {quoted(space.states[state])}"
    flows = (
        f"{number(given.initial[cell])} at the start, {number(arrived[cell])} moves in and "
        f"{number(left[cell])} out"
    )
    if final[cell] < -_ROUNDING * left[cell]:
        raise DataError(
            f"{subject} would end with {number(final[cell])} people: {flows}.\n"
            "Check --initial and the counts."
        )
    raise DataError(
        f"{subject} ends with nobody: {flows}. No finite intensity empties a state.\n"
        "Use shorter intervals, or merge it with another state."
    )


def batches(space: StateSpace, n_intervals: int) -> list[slice]:
    """Runs of intervals whose matrices stay in the cache. Large matrices come one at a time."""
    by_states = _STATE_CELLS // space.n_states**2
    by_flows = _FLOW_CELLS // space.n_transitions**2
    size = max(min(by_states, by_flows), 1)
    return [slice(first, first + size) for first in range(0, n_intervals, size)]


def solved_batches(intervals: Intervals, method: str) -> Iterator[Solved]:
    """The exact solutions have errors, unless more than MOST_FLOWS occur."""
    for batch in batches(intervals.approximate.space, len(intervals)):
        progress.report("Solving", batch.start / len(intervals))
        approximate = intervals.approximate.take(batch)
        length = (intervals.end[batch] - intervals.start[batch])[:, None]
        if method != "exact":
            yield Solved(method, batch, length, approximate, approximate)
            continue
        search = gill.exact(approximate)
        if not search.succeeded.all():
            raise _unsolved(search, intervals, batch)
        exact = search.solution
        errors = Uncertainty(exact) if _count_flows(exact) <= MOST_FLOWS else None
        yield Solved(method, batch, length, exact, approximate, search, errors)


def _count_flows(solution: Solution) -> int:
    """The transitions that occur in a batch."""
    return int(np.count_nonzero(solution.moves.any(axis=0)))


def note_too_many_flows(solution: Solution, notes: Notes) -> None:
    """For an exact solution that has no errors."""
    notes.remark(
        f"Standard errors are left out: {_count_flows(solution):,} flows occur, and the limit is "
        f"{MOST_FLOWS:,}. The intensities' se_complete is a lower bound."
    )


def _unsolved(search: Search, intervals: Intervals, batch: slice) -> DataError:
    first = int(search.succeeded.argmin())
    worst = int(np.nan_to_num(search.misfit[first], nan=np.inf).argmax())
    return DataError(
        f"{intervals.place(batch.start + first)} no solution was found that fits the final count "
        f"of {quoted(search.solution.space.states[worst])}.\n"
        "Use shorter intervals, or merge it with another state."
    )
