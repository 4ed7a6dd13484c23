"""Adds up the flows in cells, and checks the rows of each cell against each other."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import polars as pl

from mdmcli.inputs.published.sexes import sex_of_groups
from mdmcli.inputs.rates.cells.columns import Layout, names_ages
from mdmcli.inputs.rates.cells.flows import DEPARTURE, Flows, ranked, spellings
from mdmcli.inputs.rates.cells.repeated_rows import refuse_repeats
from mdmcli.inputs.rates.cells.rows import Parsed
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import TOTAL
from mdmcli.model.arrays import Bools, Floats, Ints, changes, last_of_runs, sum_by
from mdmcli.model.data.groups import label
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, number
from mdmcli.model.times import count_until, distinct, just_after
from mdmcli.model.units import DAYS_IN, unit_named

_OLD_AGES = (50, 130)
"""Intervals of a name such as `start` are taken for ages if the last starts in here."""
_MANY = {"count": 20, "rate": 0.005}
"""Between ages that have so much, a row that is absent is not one of 0."""
_DURATION = re.compile(r"time|durat|since|follow|month|week|day|tenure|polic|cycle|^(t|fot)$")
_FIELDS = {"count": "count", "rate": "given_rate", "q": "risk", "l": "risk", "probability": "risk"}


def grid_of(*times: Floats) -> Floats:
    """The distinct ones among many times, sorted. An infinite one is kept."""
    found = np.concatenate([pl.Series(some).unique().to_numpy() for some in times])
    return np.append(distinct(found[np.isfinite(found)]), found[np.isinf(found)][:1])


def tabulate(parsed: Parsed, notes: Notes) -> RateTable:
    """A cell for each group and start, in order. An end that no row gives is NaN."""
    layout, rejects = parsed.layout, parsed.rejects
    flows = parsed.flows
    flows = flows.take(~rejects.dropped[flows.row] & (flows.transition != TOTAL))
    if not len(flows.row):
        raise rejects.nothing_left()
    start = parsed.ages.start[flows.row]
    grid = grid_of(start)
    keys, cell = ranked(parsed.group[flows.row] * len(grid) + count_until(grid, start) - 1)
    table = table_of_flows(parsed, flows, cell, start=grid[keys % len(grid)])

    within_cells = parsed.rows.select([*layout.parts, *layout.triangles])
    if within_cells:
        part = spellings(within_cells, len(parsed.rows))[flows.row]
        flows = flows._replace(spelling=flows.spelling * (part.max() + 1) + part)
    end = parsed.ages.end[flows.row]
    next_start = np.where(last_of_runs(changes(table.group)), np.inf, np.roll(table.start, -1))
    overlaps = (table.end > just_after(next_start))[cell] | (just_after(end) < table.end[cell])

    def overlap(row: int) -> str:
        own = cell[flows.row == row][0]
        group = label(table.columns, table.keys[table.group[own]])
        whose = f"for {group}, " if group else ""
        return f"{whose}{table.span(own)} overlaps another, or ends differently in another row"

    remedy = "Use one set of intervals, without subtotals. For several populations, give --by."
    rejects.refuse(flows.row[overlaps], overlap, remedy)
    refuse_repeats(parsed, flows, cell, table, notes)
    table = replace(table, end=np.minimum(table.end, next_start))
    return with_own_exposures(table, parsed, flows, cell)


def table_of_flows(parsed: Parsed, flows: Flows, cell: Ints, start: Floats) -> RateTable:
    """With the flows added up, given the cell of each. Only groups that have some are kept."""
    layout = parsed.layout
    spec = layout.request.spec
    row = np.full(len(start), len(parsed.rows))
    np.minimum.at(row, cell, flows.row)
    end = np.full(len(start), np.nan)
    np.fmax.at(end, cell, parsed.ages.end[flows.row])
    has_rows = np.bincount(parsed.group[row], minlength=len(parsed.groups.keys)) > 0
    group = (has_rows.cumsum() - 1)[parsed.group[row]]

    n_transitions = spec.space.n_transitions
    is_move = flows.transition >= 0
    slot = (cell * n_transitions + flows.transition)[is_move]
    value = sum_by(slot, flows.value[is_move], len(start) * n_transitions).reshape(len(start), -1)
    if layout.asked.is_alone:
        value[_are_lost(value, slot, group, layout)] = np.nan
    measures: dict[str, Any] = {_FIELDS[layout.amount]: value} if layout.amount in _FIELDS else {}

    unit = parsed.own_unit or unit_named(spec.time_unit)
    name = fold(layout.table.header[layout.roles["start"]]) if "start" in layout.roles else ""
    oldest = start.max() * (DAYS_IN[unit or "years"] / DAYS_IN["years"])
    may_be_age = not _DURATION.search(name) and bool(unit or not spec.time_unit)
    is_age = names_ages(name) or (may_be_age and _OLD_AGES[0] <= oldest <= _OLD_AGES[1])
    return RateTable(
        name=layout.table.name,
        space=spec.space,
        columns=parsed.groups.columns,
        keys=tuple(compress(parsed.groups.keys, has_rows)),
        group=group,
        start=start,
        end=end,
        has_stated_end=~np.isnan(end),
        row=row,
        place=parsed.rows.places.one,
        sexes=sex_of_groups(parsed.sex[row], group, int(has_rows.sum())),
        unit=unit,
        is_age=bool(is_age),
        is_human=bool(is_age) and unit in ("", "years"),
        **measures,
    )


def _are_lost(value: Floats, slots: Ints, group: Ints, layout: Layout) -> Bools:
    """(cells, transitions): a row of 0 may be left out, but not that of a state's people or deaths
    between ages that have many.
    """
    space = layout.request.spec.space
    is_expected = np.full(space.n_transitions, layout.asked.need == "residents")
    if space.transient.sum() > 1:
        is_expected = space.ends_history(space.targets)
    first = changes(group)
    before = np.where(first[:, None], np.nan, np.roll(value, 1, axis=0))
    after = np.where(last_of_runs(first)[:, None], np.nan, np.roll(value, -1, axis=0))
    has_row = np.bincount(slots, minlength=value.size).reshape(value.shape) > 0
    return is_expected & ~has_row & (np.fmin(before, after) >= _MANY.get(layout.amount, np.inf))


def with_own_exposures(table: RateTable, parsed: Parsed, flows: Flows, cell: Ints) -> RateTable:
    """Gives each cell the exposure in its rows, if the file has a column of them."""
    if parsed.exposure is None:
        return table
    exposure, rejects = parsed.exposure, parsed.rejects
    if parsed.layout.asked.need == "population":
        population = _agreed(exposure, flows.row, cell, len(table), "everyone alive", rejects)
        departs = flows.transition == DEPARTURE
        departures = sum_by(cell[departs], flows.value[departs], len(table))
        departures[~np.isin(table.group, table.group[cell[departs]])] = np.nan
        return replace(table, population=population, departures=departures)

    n_slots = len(table) * table.space.n_transitions
    is_move = flows.transition >= 0
    row = flows.row[is_move]
    slots, slot = ranked((cell * table.space.n_transitions + flows.transition)[is_move])
    if triangles := parsed.rows.select(parsed.layout.triangles):
        triangle = spellings(triangles, len(parsed.rows))[row]
        pairs, slot = ranked(slot * (triangle.max() + 1) + triangle)
        slots = slots[pairs // (triangle.max() + 1)]
    agreed = _agreed(exposure, row, slot, len(slots), "the state that is left", rejects)
    of_cells = sum_by(slots, agreed, n_slots).reshape(len(table), -1)
    if table.count is not None and table.space.n_transitions > 1:
        of_cells[np.isnan(of_cells) & (table.count == 0)] = 0  # as for a move that has no row
    return replace(table, exposure=of_cells)


def _agreed(
    exposure: Floats, row: Ints, cell: Ints, n_cells: int, whose: str, rejects: Rejects
) -> Floats:
    """The one exposure that the rows of each cell give; NaN where none does."""
    is_given = ~np.isnan(exposure[row])
    row = row[is_given]
    cell = cell[is_given]
    first_row = np.full(n_cells, len(exposure))
    np.minimum.at(first_row, cell, row)
    agreed = np.append(exposure, np.nan)[first_row]

    def problem(bad_row: int) -> str:
        other = first_row[cell[row == bad_row][0]]
        return (
            f"the exposure {number(exposure[bad_row])} differs from {number(exposure[other])} "
            f"on {rejects.places.line(other)}"
        )

    differs = np.abs(exposure[row] - agreed[cell]) > 1e-9 * agreed[cell] + 1e-8
    remedy = f"Give the exposure of {whose}, the same in each row of an interval."
    rejects.refuse(row[differs], problem, remedy)
    return agreed
