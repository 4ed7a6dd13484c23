"""Counts, exposures and rates by interval: the one reader behind every command that takes them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mdmcli.inputs.counts.columns import CountColumns, Need, find_count_columns
from mdmcli.inputs.counts.ends import EndFinder
from mdmcli.inputs.counts.flows import DEPARTURE, Flows, read_flows
from mdmcli.inputs.counts.intervals import divide_time, read_bounds, read_starts
from mdmcli.inputs.counts.marks import find_marks, read_per, read_unit
from mdmcli.inputs.counts.rates import note_huge_rates, note_probabilities, note_scale
from mdmcli.inputs.counts.tabulation import note_wrong_totals, tabulate
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.derive.table import file_of, note_unmade, sources_of
from mdmcli.inputs.shaping.grouping import read_groups
from mdmcli.inputs.shaping.loading import load_rows
from mdmcli.inputs.shaping.roles import describe_roles, find_grouping
from mdmcli.inputs.shaping.where import Condition
from mdmcli.inputs.units import conversion_of
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import TOTAL, note_totals
from mdmcli.model.arrays import Floats, sum_by
from mdmcli.model.counts import Counts
from mdmcli.model.errors import UsageError
from mdmcli.model.groups import Grouped
from mdmcli.model.notes import Notes
from mdmcli.model.spec import Spec
from mdmcli.model.times import distinct
from mdmcli.model.units import unit_named
from mdmcli.model.words import counted, listed, quoted

__all__ = ["Need", "read_counts"]

_ROLES_OF_TABLES_ALONE = ("start", "end", "exposure", "rate")


def read_counts(
    table: Table,
    request: Request,
    notes: Notes,
    *,
    need: Need,
    length: float | None = None,
    shared: bool = False,
) -> Grouped[Counts]:
    """Reads a table of counts or rates, from its cells to each group's intervals.

    `length` closes an interval that the file leaves open. A `shared` file may lack columns of
    `--by` and `--where`, and then serves all their values alike.
    """
    spec = request.spec

    # 1. Find the columns, and load the rows that --where keeps.
    by = find_grouping(table, request.by, "--by", notes, shared=shared)
    columns = find_count_columns(table, spec, need, by)
    _check_length(length, columns, table, spec)
    note_unmade(table, spec, _ROLES_OF_TABLES_ALONE, notes)
    marks = find_marks(table, columns)
    rows = load_rows(
        table,
        [*columns.used, *marks.values()],
        notes,
        spec=spec,
        reading=request.reading,
        where=request.where,
        shared=shared,
    )
    rejects = Rejects(rows.places, notes, drop_missing=request.reading.drop_missing)
    cells = rows.by_role(columns.roles)
    are_rates = "rate" in cells
    mark_cells = rows.by_role(marks)
    own_unit = read_unit(mark_cells.get("unit"), notes)
    conversion = conversion_of(table.name, spec, notes, own_unit=own_unit)
    if own_unit and not spec.shown_unit:
        _note_own_unit(table.name, own_unit, spec, notes)
    if length is not None:
        length = conversion.as_written(length)
    elif "start" not in cells and need != "rates":
        length = 1.0  # counts without ages are of one unit of time, while rates hold for ever

    # 2. Parse each row's interval, group, moves and exposure.
    ages = read_starts(cells.get("start"), len(rows), rejects, notes)
    groups = read_groups(rows.select(by), spec, rejects, notes)
    bounds = read_bounds(ages, cells.get("end"), groups, rejects, notes)
    dead = spec.members("dead") if need == "population" else None
    flows = read_flows(rows, columns, spec, rejects, notes, dead=dead)
    if TOTAL not in columns.targets.values():
        note_totals(flows.row[flows.transition == TOTAL], rows.places, notes)
    per = None
    if are_rates:
        note_probabilities(cells["rate"], spec, notes)
        per = read_per(mark_cells.get("per"), cells["rate"], notes)
        if per is not None:  # the file's own word goes before the spec's
            flows = replace(flows, value=flows.value / per[flows.row])
            spec = replace(spec, per=1.0)
    note_scale(table.name, spec, notes, are_rates=are_rates)
    exposure = None
    if "exposure" in cells:
        exposure = _read_exposures(cells["exposure"], flows, need, rejects, notes)
    is_honoured = {"unit": bool(own_unit), "per": per is not None}
    marks = {name: column for name, column in marks.items() if is_honoured[name]}
    _note_unused_columns(table, columns, marks, request.where, need, spec, notes)

    # 3. Add up each group's flows in its own intervals.
    end_finder = EndFinder(
        all_starts=distinct(bounds.start[~rejects.dropped]),
        length=length,
        bare_counts=need == "moves",
        may_be_open=need == "rates",
        places=rows.places,
    )
    counts_of = {}
    for key, index in groups.take(flows.row).split():
        with_totals = flows if isinstance(index, slice) else flows.take(index)
        is_used = ~rejects.dropped[with_totals.row] & (with_totals.transition != TOTAL)
        own = with_totals.take(is_used)
        if not len(own.row):
            continue
        if not are_rates:
            note_wrong_totals(with_totals, own, ages.is_total, columns, table.name, notes)
        intervals = divide_time(own.row, bounds, end_finder, groups.label(key), rejects, notes)
        counts = tabulate(
            own, intervals, exposure, spec, rejects, notes, need=need, are_rates=are_rates
        )
        if need == "rates":
            note_huge_rates(counts, spec, notes)
        counts_of[key] = replace(conversion.counts(counts), time_unit=own_unit)
    if not counts_of:
        raise rejects.nothing_left(with_warnings=False)

    # 4. Say what was read.
    n_intervals = max(len(counts) for counts in counts_of.values())
    notes.fact(f"{table.name}: {counted(len(rows), 'row')}, {counted(n_intervals, 'interval')}.")
    notes.fact(describe_roles(table, columns.roles))
    return Grouped(table.name, groups.columns, counts_of)


def _note_own_unit(file: str, own_unit: str, spec: Spec, notes: Notes) -> None:
    spec_unit = unit_named(spec.time_unit)
    if spec_unit not in ("", own_unit):
        notes.remark(
            f'{file} is in {own_unit}, as its column "unit" says, but times are given and shown in '
            f"{spec_unit}, the unit of {spec.path}. To keep {own_unit}, give --unit {own_unit}."
        )


def _check_length(length: float | None, columns: CountColumns, table: Table, spec: Spec) -> None:
    """Checks the length of each group's last interval against the columns."""
    if length is not None and not 0 < length < np.inf:
        raise UsageError(f"--length must be a positive number, not {length}.")
    if length is not None and "end" in columns.roles:
        raise UsageError(
            f"--length does not go with {table.name}, which has an `end` column. Leave it out."
        )
    if "end" in columns.roles and "start" not in columns.roles:
        raise table.lacks(
            '"start" to go with "end"', f"Name it in {spec.path}: `columns: {{start: COLUMN}}`."
        )


def _read_exposures(
    column: Column, flows: Flows, need: Need, rejects: Rejects, notes: Notes
) -> Floats:
    is_move = (flows.transition >= 0) | (flows.transition == DEPARTURE)
    has_moves = sum_by(flows.row[is_move], flows.value[is_move], len(column.cells)) > 0
    needed = has_moves if need == "rates" else False
    exposure = read_amounts(column, rejects, notes, whole=True, needed=needed)
    rejects.refuse(
        has_moves & (exposure == 0),
        "there are moves, but the exposure is 0",
        "Mend it, or join two intervals.",
    )
    return exposure


def _note_unused_columns(
    table: Table,
    columns: CountColumns,
    marks: dict[str, int],
    where: Sequence[Condition],
    need: Need,
    spec: Spec,
    notes: Notes,
) -> None:
    if table.find("se") is not None and need == "rates":
        fate = "not used"
        if "exposure" in columns.roles:
            fate = "replaced by Poisson errors from the counts and exposures"
        notes.remark(f'{table.name}: its column "se" is {fate}.')
    derived = range(len(file_of(table).header), len(table.header))
    used = [
        *columns.used,
        *(table.find(condition.column) for condition in where),
        *derived,
        *sources_of(table, derived),
        *marks.values(),
    ]
    spare = listed(
        quoted(name) for column, name in enumerate(table.header) if name and column not in used
    )
    if spare and columns.targets:
        notes.remark(f"{table.name}: these columns name no state, and are not counted: {spare}.")
    elif spare and "start" not in columns.roles:
        notes.remark(
            f"{table.name} is read as one interval. If one of {spare} holds the time or age, "
            f"name it as `start` under `columns` in {spec.path}."
        )
