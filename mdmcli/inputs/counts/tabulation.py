"""Adds up one group's flows by interval and transition, and checks its rows against each other."""

from __future__ import annotations

import numpy as np

from mdmcli.inputs.counts.columns import CountColumns, Need
from mdmcli.inputs.counts.flows import DEPARTURE, TOTALS_TOLERANCE, Flows
from mdmcli.inputs.counts.intervals import Intervals
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import TOTAL
from mdmcli.model.arrays import Bools, Floats, Ints, changes, sum_by
from mdmcli.model.counts import Counts
from mdmcli.model.notes import Notes
from mdmcli.model.space import NO_MOVE
from mdmcli.model.spec import Spec
from mdmcli.model.words import number


def tabulate(
    flows: Flows,
    intervals: Intervals,
    exposure: Floats | None,
    spec: Spec,
    rejects: Rejects,
    notes: Notes,
    *,
    need: Need,
    are_rates: bool,
) -> Counts:
    """The Counts of one group. `exposure` has an item for each row of the file."""
    space = spec.space
    edges = intervals.edges
    interval = intervals.of_flow
    n_intervals = len(edges) - 1
    _check_repeats(flows, interval, need, spec, rejects, notes)

    is_move = flows.transition >= 0
    cell = interval[is_move] * space.n_transitions + flows.transition[is_move]
    n_cells = n_intervals * space.n_transitions
    values = sum_by(cell, flows.value[is_move], n_cells).reshape(n_intervals, -1)

    first_row = np.full(n_intervals, flows.row.max())
    np.minimum.at(first_row, interval, flows.row)
    places = rejects.places

    def locate(interval: int) -> str:
        return places.one(first_row[interval])

    if are_rates:
        return Counts(space, edges, locate, given_rate=values / spec.per)
    if exposure is None:
        return Counts(space, edges, locate, count=values)
    if need == "rates":
        whose = "the state that is left"
        of_cell = _agreed_exposures(exposure, flows.row[is_move], cell, n_cells, whose, rejects)
        of_cell = np.nan_to_num(of_cell).reshape(n_intervals, -1)
        return Counts(space, edges, locate, count=values, exposure=of_cell)
    whose = "everyone alive"
    population = _agreed_exposures(exposure, flows.row, interval, n_intervals, whose, rejects)
    departs = flows.transition == DEPARTURE
    departures = None
    if departs.any():
        departures = sum_by(interval[departs], flows.value[departs], n_intervals)
    return Counts(space, edges, locate, count=values, population=population, departures=departures)


def note_wrong_totals(
    with_totals: Flows,
    used: Flows,
    is_all_ages: Bools,
    columns: CountColumns,
    file: str,
    notes: Notes,
) -> None:
    """Warns if a group's rows of totals do not add up. `is_all_ages` has an item for each row."""
    n_moves = used.value.sum()

    def check(claimed: float, multiples: list[int]) -> None:
        expected = n_moves * np.array(multiples)
        if claimed and not np.isclose(claimed, expected, rtol=TOTALS_TOLERANCE).any():
            notes.warn(
                f"{file}: the rows of totals hold {number(claimed)} moves, but the others "
                f"{number(n_moves)}. Is an age or a cause missing?"
            )

    over_ages = is_all_ages[with_totals.row]
    over_states = with_totals.transition == TOTAL
    check(with_totals.value[over_ages & ~over_states].sum(), multiples=[1])
    if not columns.targets:  # a column of totals was checked row by row
        # A move may be counted again in totals by source, by target, and of both.
        check(with_totals.value[over_states & ~over_ages].sum(), multiples=[1, 2, 3])


def _check_repeats(
    flows: Flows, interval: Ints, need: Need, spec: Spec, rejects: Rejects, notes: Notes
) -> None:
    """Bare counts can be added up. Of two rates or exposures, nothing tells which is meant."""
    order = np.lexsort([flows.row, flows.spelling, interval])
    is_repeat = ~changes(interval[order], flows.spelling[order])
    repeats = flows.row[order][is_repeat & (flows.transition[order] != NO_MOVE)]
    if not len(repeats):
        return
    remedy = (
        "If a column tells the rows apart, give it to --by or --where; if it holds the age, "
        f"name it as `start` under `columns` in {spec.path}."
    )
    if need == "moves":
        place = rejects.places.of(repeats)
        notes.warn(f"{place}: added to an earlier row of the same move. {remedy}")
    else:
        rejects.refuse(repeats, "an earlier row has the same interval and transition", remedy)


def _agreed_exposures(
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
