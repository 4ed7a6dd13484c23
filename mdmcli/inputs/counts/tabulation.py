"""Adds up flows by group, interval and transition, and checks the rows against each other."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mdmcli.inputs.counts.columns import CountColumns, Need
from mdmcli.inputs.counts.flows import DEPARTURE, TOTALS_TOLERANCE, Flows
from mdmcli.inputs.counts.intervals import Intervals
from mdmcli.inputs.units import Conversion
from mdmcli.inputs.values.column import Places
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import TOTAL
from mdmcli.model.arrays import Bools, Floats, Ints, changes, sum_by
from mdmcli.model.counts import Counts, span
from mdmcli.model.groups import Groups
from mdmcli.model.notes import Notes
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.words import number


@dataclass(frozen=True)
class Stack:
    """A table's numbers in the intervals of all its groups, in the file's own unit of time."""

    space: StateSpace
    groups: Groups
    """Those that have rows. The index is that of each of the file's rows, or -1 if it is unused."""
    intervals: Intervals
    places: Places
    amount: str
    """What `value` holds: one of AMOUNTS."""
    value: Floats
    """(intervals, transitions)"""
    conversion: Conversion
    time_unit: str
    """The unit that the file says it is written in, if it does."""
    exposure: Floats | None = None
    """(intervals, transitions)"""
    population: Floats | None = None
    """(intervals,)"""
    departures: Floats | None = None
    """(intervals,): NaN throughout a group that has no row of departures."""

    def locate(self, interval: int) -> str:
        """Names the file and first line of an interval."""
        return self.places.one(self.intervals.first_row[interval])

    def span(self, interval: int) -> str:
        """An interval in words, for a message."""
        return span(self.intervals.start[interval], self.intervals.end[interval])

    def whose(self, interval: int) -> str:
        """Names an interval's group within a sentence."""
        return whose(self.groups, self.intervals.group[interval])

    def name(self, interval: int) -> str:
        """An interval and its group in words."""
        group = self.groups.label(self.groups.keys[self.intervals.group[interval]])
        return f"{self.span(interval)} of {group}" if self.groups.columns else self.span(interval)

    def counts_of(self, group: int) -> Counts:
        """One group alone, in the unit of time that is shown."""
        first, beyond = np.searchsorted(self.intervals.group, [group, group + 1])
        own = slice(first, beyond)
        are_rates = self.amount == "rate"
        has_departures = self.departures is not None and not np.isnan(self.departures[first])
        counts = Counts(
            self.space,
            np.append(self.intervals.start[own], self.intervals.end[beyond - 1]),
            lambda interval: self.locate(first + interval),
            count=None if are_rates else self.value[own],
            given_rate=self.value[own] if are_rates else None,
            exposure=_part(self.exposure, own),
            population=_part(self.population, own),
            departures=_part(self.departures, own) if has_departures else None,
            time_unit=self.time_unit,
        )
        return self.conversion.counts(counts)


def _part(values: Floats | None, own: slice) -> Floats | None:
    return None if values is None else values[own]


def whose(groups: Groups, group: int) -> str:
    """` for sex=male,`; nothing where there are no groups."""
    return f" for {groups.label(groups.keys[group])}," if groups.columns else ""


def add_up(flows: Flows, interval: Ints, n_intervals: int, space: StateSpace) -> Floats:
    """(intervals, transitions): the sum of the flows, given the interval of each."""
    is_move = flows.transition >= 0
    cell = interval[is_move] * space.n_transitions + flows.transition[is_move]
    sums = sum_by(cell, flows.value[is_move], n_intervals * space.n_transitions)
    return sums.reshape(n_intervals, -1)


def with_exposures(
    stack: Stack, flows: Flows, interval: Ints, exposure: Floats, unknown: Bools, rejects: Rejects
) -> Stack:
    """`exposure` has an item for each row. The result is NaN in a cell with an `unknown` row."""
    is_move = flows.transition >= 0
    row = flows.row[is_move]
    cell = interval[is_move] * stack.space.n_transitions + flows.transition[is_move]
    whose = "the state that is left"
    of_cell = np.nan_to_num(agreed_exposures(exposure, row, cell, stack.value.size, whose, rejects))
    of_cell[cell[unknown[row]]] = np.nan
    return replace(stack, exposure=of_cell.reshape(stack.value.shape))


def with_population(
    stack: Stack, flows: Flows, interval: Ints, exposure: Floats, rejects: Rejects
) -> Stack:
    """For the incidence method: the exposure of everyone alive, and the moves out of it."""
    group = stack.intervals.group
    whose = "everyone alive"
    population = agreed_exposures(exposure, flows.row, interval, len(group), whose, rejects)
    departs = flows.transition == DEPARTURE
    departures = sum_by(interval[departs], flows.value[departs], len(group))
    departures[~np.isin(group, group[interval[departs]])] = np.nan
    return replace(stack, population=population, departures=departures)


def note_wrong_totals(
    flows: Flows,
    is_used: Bools,
    is_all_ages: Bools,
    groups: Groups,
    columns: CountColumns,
    file: str,
    notes: Notes,
    *,
    is_of_no_age: Bools,
) -> None:
    """Warns if a group's rows of totals do not add up. The last two masks are of rows."""
    over_ages = is_all_ages[flows.row]
    over_states = flows.transition == TOTAL
    if not over_ages.any() and not over_states.any():
        return
    group = np.zeros_like(flows.row) if groups.index is None else groups.index[flows.row]

    def sum_of(marks: Bools) -> Floats:
        return sum_by(group[marks], flows.value[marks], len(groups.keys))

    n_moves = sum_of(is_used)
    n_of_no_age = sum_of(is_of_no_age[flows.row] & ~over_states)
    can_tell = np.isin(np.arange(len(groups.keys)), group[is_used])
    can_tell &= ~np.isnan(n_moves + n_of_no_age)

    def check(claimed: Floats, expected: list[Floats]) -> None:
        agrees = np.isclose(claimed, expected, rtol=TOTALS_TOLERANCE).any(axis=0)
        notes.warn_each(
            np.flatnonzero((claimed > 0) & can_tell & ~agrees),
            lambda wrong: (
                f"{file}:{whose(groups, wrong)} the rows of totals hold {number(claimed[wrong])} "
                f"moves, but the others {number(n_moves[wrong])}. Is an age or a cause missing?"
            ),
            "totals-differ",
        )

    check(sum_of(over_ages & ~over_states), [n_moves, n_moves + n_of_no_age])
    if not columns.targets:  # a column of totals was checked row by row
        # A move may be counted again in totals by source, by target, and of both.
        of_states = sum_of(over_states & ~over_ages & ~is_of_no_age[flows.row])
        check(of_states, [n_moves, 2 * n_moves, 3 * n_moves])


def check_repeats(
    flows: Flows,
    interval: Ints,
    need: Need,
    name_interval: Callable[[int], str],
    remedy_for: Callable[[Ints, Ints], str],
    rejects: Rejects,
    notes: Notes,
) -> None:
    """Bare counts can be added up. Of two rates or exposures, nothing tells which is meant.

    `remedy_for` gets the row of each flow, and a number that its repeats share.
    """
    cell = interval * (flows.spelling.max() + 1) + flows.spelling
    order = np.argsort(cell, kind="stable")
    is_repeat = ~changes(cell[order]) & (flows.transition[order] != NO_MOVE)
    repeats = flows.row[order[is_repeat]]
    if not len(repeats):
        return
    remedy = remedy_for(flows.row, cell)

    def problem(row: int) -> str:
        flow = order[is_repeat][repeats == row][0]
        earlier = rejects.places.line(flows.row[cell == cell[flow]].min())
        return f"an earlier row ({earlier}) is also for {name_interval(interval[flow])}"

    if need == "moves":
        place = rejects.places.of(repeats)
        notes.warn(f"{place}: added to an earlier row of the same move. {remedy}", "duplicate-rows")
    else:
        rejects.refuse(repeats, problem, remedy)


def agreed_exposures(
    exposure: Floats, row: Ints, cell: Ints, n_cells: int, whose: str, rejects: Rejects
) -> Floats:
    """The one exposure that the rows of each cell give; NaN where none does."""
    is_given = ~np.isnan(exposure[row])
    row = row[is_given]
    cell = cell[is_given]
    no_row = len(exposure)
    first_row = np.full(n_cells, no_row)
    np.minimum.at(first_row, cell, row)

    def problem(bad_row: int) -> str:
        other = first_row[cell[row == bad_row][0]]
        return (
            f"the exposure {number(exposure[bad_row])} differs from {number(exposure[other])} "
            f"on {rejects.places.line(other)}"
        )

    differs = ~np.isclose(exposure[row], exposure[first_row[cell]], rtol=1e-9)
    remedy = f"Give the exposure of {whose}, the same in each row of an interval."
    rejects.refuse(row[differs], problem, remedy)
    return np.append(exposure, np.nan)[first_row]
