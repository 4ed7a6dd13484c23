"""Counts, exposures and rates by interval: the one reader behind every command that takes them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.counts.columns import CountColumns, Need, find_count_columns
from mdmcli.inputs.counts.ends import EndFinder
from mdmcli.inputs.counts.flows import DEPARTURE, Flows, read_flows
from mdmcli.inputs.counts.intervals import distinct_times, divide_time, read_bounds, read_starts
from mdmcli.inputs.counts.marks import find_marks, read_per, read_unit
from mdmcli.inputs.counts.rates import note_huge_rates, note_probabilities, note_scale
from mdmcli.inputs.counts.refusals import TableRejects
from mdmcli.inputs.counts.repeats import how_to_tell_apart, telling_columns
from mdmcli.inputs.counts.tabulation import (
    Stack,
    add_up,
    check_repeats,
    note_wrong_totals,
    whose,
    with_exposures,
    with_population,
)
from mdmcli.inputs.counts.unknown import (
    Leniency,
    note_unknown_cells,
    note_unstated_ages,
    of_no_stated_age,
    without_marks,
)
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.derive.table import file_of, note_unmade, sources_of
from mdmcli.inputs.shaping.grouping import read_groups
from mdmcli.inputs.shaping.loading import Rows, load_rows
from mdmcli.inputs.shaping.roles import describe_roles, find_grouping
from mdmcli.inputs.shaping.where import Condition
from mdmcli.inputs.units import conversion_of
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import TOTAL, note_totals
from mdmcli.model.arrays import Bools, Floats, Ints, sum_by
from mdmcli.model.counts import Counts
from mdmcli.model.errors import UsageError
from mdmcli.model.groups import Grouped, Groups
from mdmcli.model.notes import Notes
from mdmcli.model.spec import Spec
from mdmcli.model.units import unit_named
from mdmcli.model.words import counted, listed, number, quoted

__all__ = ["Loaded", "Need", "load_counts", "read_counts", "stack_counts"]

_ROLES_OF_TABLES_ALONE = ("start", "end", "exposure", "rate")


@dataclass(frozen=True)
class Loaded:
    """The rows of a table that `--where` keeps, and what their columns hold."""

    table: Table
    rows: Rows
    columns: CountColumns
    marks: dict[str, int]
    """The columns `per` and `unit`, if there are any."""
    extras: Sequence[int] = ()
    """Further columns, which the caller reads."""
    naming: Sequence[int] = ()
    """Those of them that help to name a row in a message."""


class _Exposures(NamedTuple):
    """One item a row. The masks are all False unless the reading is lenient."""

    values: Floats
    is_missing: Bools
    is_impossible: Bools
    """It is 0, though there are moves."""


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
    by = find_grouping(table, request.by, "--by", notes, shared=shared)
    columns = find_count_columns(table, request.spec, need, by)
    loaded = load_counts(table, columns, request, notes, shared=shared)
    stack = stack_counts(loaded, request, notes, need=need, length=length, leniency=Leniency())
    notes.fact(describe_roles(table, columns.roles))
    counts_of = {key: stack.counts_of(group) for group, key in enumerate(stack.groups.keys)}
    return Grouped(table.name, stack.groups.columns, counts_of)


def load_counts(
    table: Table,
    columns: CountColumns,
    request: Request,
    notes: Notes,
    *,
    extras: Sequence[int] = (),
    shared: bool = False,
) -> Loaded:
    """Loads the rows that `--where` keeps."""
    spec = request.spec
    if "end" in columns.roles and "start" not in columns.roles:
        raise table.lacks(
            '"start" to go with "end"', f"Name it in {spec.path}: `columns: {{start: COLUMN}}`."
        )
    note_unmade(table, spec, _ROLES_OF_TABLES_ALONE, notes)
    marks = find_marks(table, columns)
    rows = load_rows(
        table,
        [*columns.used, *marks.values(), *extras],
        notes,
        spec=spec,
        reading=request.reading,
        where=request.where,
        shared=shared,
    )
    return Loaded(table, rows, columns, marks, extras)


def stack_counts(
    loaded: Loaded,
    request: Request,
    notes: Notes,
    *,
    need: Need,
    length: float | None,
    leniency: Leniency,
) -> Stack:
    """Parses the rows, and adds them up in the intervals of all groups at once."""
    spec = request.spec
    table = loaded.table
    columns = loaded.columns
    _check_length(length, columns, table)
    rows = _without_marks(loaded, notes) if leniency.cells else loaded.rows
    keys = [*columns.by, *loaded.naming, columns.roles.get("start")]
    rejects = TableRejects(rows, keys, notes, drop_missing=request.reading.drop_missing)
    keeps_missing = leniency.cells and not request.reading.drop_missing
    cells = rows.by_role(columns.roles)

    # 1. Settle the unit of time.
    own_unit = read_unit(rows.by_role(loaded.marks).get("unit"), notes)
    conversion = conversion_of(table.name, spec, notes, own_unit=own_unit)
    if own_unit and not spec.shown_unit:
        _note_own_unit(table.name, own_unit, spec, notes)
    if length is not None:
        length = conversion.as_written(length)
    elif "start" not in cells and need != "rates":
        length = 1.0  # counts without ages are of one unit of time, while rates hold for ever

    # 2. Parse each row's interval, group, moves and exposure.
    is_of_no_age = np.zeros(len(rows), bool)
    if leniency.cells and "start" in cells:
        is_of_no_age = of_no_stated_age(cells["start"])
        rejects.drop(is_of_no_age)
    ages = read_starts(cells.get("start"), len(rows), rejects, notes)
    groups = read_groups(rows.select(columns.by), spec, rejects, notes)
    group = np.zeros(len(rows), np.int64) if groups.index is None else groups.index
    bounds = read_bounds(
        ages, cells.get("end"), groups, rejects, notes, may_have_gaps=leniency.gaps
    )
    dead = spec.members("dead") if need == "population" else None
    flows = read_flows(rows, columns, spec, rejects, notes, dead=dead, may_be_unknown=keeps_missing)
    if TOTAL not in columns.targets.values():
        note_totals(flows.row[flows.transition == TOTAL], rows.places, notes)
    per = _read_own_per(loaded, spec, notes)
    if per is not None:  # the file's own word goes before the spec's
        flows = replace(flows, value=flows.value / per[flows.row])
        spec = replace(spec, per=1.0)
    is_scaled = columns.amount in ("rate", "q")
    note_scale(table.name, spec, notes, are_rates=is_scaled)
    exposures = None
    if "exposure" in cells:
        exposures = _read_exposures(
            cells["exposure"], flows, need, leniency, rejects, notes, keeps_missing=keeps_missing
        )
    is_honoured = {"unit": bool(own_unit), "per": per is not None}
    marks = {name: column for name, column in loaded.marks.items() if is_honoured[name]}
    _note_unused_columns(replace(loaded, marks=marks), request.where, need, spec, notes)

    # 3. Say what is left out, and what is unknown.
    is_used = ~rejects.dropped[flows.row] & (flows.transition != TOTAL)
    if is_of_no_age.any():
        is_counted = (is_used | is_of_no_age[flows.row]) & (flows.transition != TOTAL)
        deaths = sum_by(flows.row, np.where(is_counted, flows.value, 0), len(rows))
        of_rows = deaths if columns.amount == "count" else None
        note_unstated_ages(cells["start"], is_of_no_age, of_rows, group, notes)
    if not is_used.any():
        raise rejects.nothing_left(with_warnings=False)
    if columns.amount == "count":
        note_wrong_totals(
            flows,
            is_used,
            ages.is_total,
            groups,
            columns,
            table.name,
            notes,
            is_of_no_age=is_of_no_age,
        )
    if keeps_missing:
        _note_unknown(loaded, flows, is_used, exposures, rejects, notes)

    # 4. Add up each group's flows in its own intervals.
    flows = flows if is_used.all() else flows.take(is_used)
    groups = _groups_with_rows(groups, group, flows.row)
    assert groups.index is not None
    end_finder = EndFinder(
        all_starts=distinct_times(bounds.start[~rejects.dropped]),
        length=length,
        bare_counts=need == "moves",
        may_be_open=need == "rates",
        may_have_gaps=leniency.gaps,
    )
    intervals, interval = divide_time(
        flows.row,
        groups.index[flows.row],
        bounds,
        end_finder,
        partial(whose, groups),
        rejects,
        notes,
    )
    value = add_up(flows, interval, len(intervals.group), spec.space)
    if is_scaled:
        value /= spec.per
    if leniency.gaps:
        value[intervals.is_gap] = np.nan
    stack = Stack(
        spec.space, groups, intervals, rows.places, columns.amount, value, conversion, own_unit
    )
    remedy_for = partial(_on_repeats, loaded, request)
    check_repeats(flows, interval, need, stack.name, remedy_for, rejects, notes)
    if exposures is not None and need == "population":
        stack = with_population(stack, flows, interval, exposures.values, rejects)
    elif exposures is not None:
        unknown = exposures.is_missing | exposures.is_impossible
        stack = with_exposures(stack, flows, interval, exposures.values, unknown, rejects)
        assert stack.exposure is not None
        if leniency.gaps:
            stack.exposure[intervals.is_gap] = np.nan
        _note_impossible(stack, np.unique(interval[exposures.is_impossible[flows.row]]), notes)
    if need == "rates" and columns.amount in ("count", "rate"):
        note_huge_rates(stack, spec, notes)

    n_intervals = np.bincount(intervals.group).max()
    notes.fact(f"{table.name}: {counted(len(rows), 'row')}, {counted(n_intervals, 'interval')}.")
    return stack


def _without_marks(loaded: Loaded, notes: Notes) -> Rows:
    roles = loaded.columns.roles
    amounts = [roles[role] for role in (loaded.columns.amount, "exposure") if role in roles]
    dash_is_nil = loaded.columns.amount in ("count", "l")
    bare = {
        position: without_marks(loaded.rows.columns[position], notes, dash_is_nil=dash_is_nil)
        for position in [*amounts, *loaded.columns.targets]
    }
    return replace(loaded.rows, columns=loaded.rows.columns | bare)


def _read_own_per(loaded: Loaded, spec: Spec, notes: Notes) -> Floats | None:
    amount = loaded.columns.amount
    if amount not in ("rate", "q"):
        return None
    rates = loaded.rows.columns[loaded.columns.roles[amount]]
    if amount == "rate":
        note_probabilities(rates, spec, notes)
    return read_per(loaded.rows.by_role(loaded.marks).get("per"), rates, notes)


def _groups_with_rows(groups: Groups, group: Ints, used_rows: Ints) -> Groups:
    """The groups of these rows, numbered anew. Any other row has the index -1."""
    has_rows = np.bincount(group[used_rows], minlength=len(groups.keys)) > 0
    index = np.full(len(group), -1)
    index[used_rows] = (has_rows.cumsum() - 1)[group[used_rows]]
    return replace(groups, keys=tuple(compress(groups.keys, has_rows)), index=index)


def _on_repeats(loaded: Loaded, request: Request, row: Ints, cell: Ints) -> str:
    columns = loaded.columns
    lines = loaded.rows.places.lines.gather(row)
    telling = telling_columns(loaded.table, request, lines, cell, columns.used)
    if telling and "start" in columns.roles:
        return how_to_tell_apart(telling, [loaded.table.header[column] for column in columns.by])
    if "start" in columns.roles:
        return (
            "Remove one of them, or add them up. If a column tells the rows apart, give it to "
            "--by or --where."
        )
    return (
        "If a column tells the rows apart, give it to --by or --where; if it holds the age, "
        f"name it as `start` under `columns` in {request.spec.path}."
    )


def _note_own_unit(file: str, own_unit: str, spec: Spec, notes: Notes) -> None:
    spec_unit = unit_named(spec.time_unit)
    if spec_unit not in ("", own_unit):
        notes.remark(
            f'{file} is in {own_unit}, as its column "unit" says, but times are given and shown in '
            f"{spec_unit}, the unit of {spec.path}. To keep {own_unit}, give --unit {own_unit}."
        )


def _check_length(length: float | None, columns: CountColumns, table: Table) -> None:
    """Checks the length of each group's last interval against the columns."""
    if length is not None and not 0 < length < np.inf:
        raise UsageError(f"--length must be a positive number, not {length}.")
    if length is not None and "end" in columns.roles:
        raise UsageError(
            f"--length does not go with {table.name}, which has an `end` column. Leave it out."
        )


def _read_exposures(
    column: Column,
    flows: Flows,
    need: Need,
    leniency: Leniency,
    rejects: Rejects,
    notes: Notes,
    *,
    keeps_missing: bool,
) -> _Exposures:
    is_move = (flows.transition >= 0) | (flows.transition == DEPARTURE)
    n_moves = sum_by(flows.row[is_move], flows.value[is_move], len(column.cells))
    has_moves = n_moves > 0
    needed = has_moves if need == "rates" and not keeps_missing else False
    exposure = read_amounts(column, rejects, notes, whole=True, needed=needed)
    is_impossible = has_moves & (exposure == 0)
    if not leniency.cells:
        problem = "there are moves, but the exposure is 0"
        rejects.refuse(is_impossible, problem, "Mend it, or join two intervals.")
    # Where a gap counts as no moves, so does a row of no moves that gives no exposure.
    is_missing = np.isnan(exposure) & ((n_moves != 0) | leniency.gaps) & leniency.cells
    return _Exposures(exposure, is_missing, is_impossible & leniency.cells)


def _note_impossible(stack: Stack, intervals: Ints, notes: Notes) -> None:
    def text(interval: int) -> str:
        return (
            f"{stack.locate(interval)}:{stack.whose(interval)} there are moves "
            f"({number(np.nansum(stack.value[interval]))}) in {stack.span(interval)}, but the "
            "exposure is 0, so the rate there is unknown. Mend it, or join two intervals."
        )

    notes.warn_each(intervals, text, "no-exposure")


def _note_unknown(
    loaded: Loaded,
    flows: Flows,
    is_used: Bools,
    exposures: _Exposures | None,
    rejects: Rejects,
    notes: Notes,
) -> None:
    columns = loaded.columns
    positions = list(columns.targets) or [columns.roles[columns.amount]]
    is_unknown = (np.isnan(flows.value) & is_used).reshape(len(positions), -1)
    unknown = dict(zip(positions, map(np.flatnonzero, is_unknown)))
    is_own_column = columns.roles.get("exposure", 0) < len(loaded.table.header)
    if exposures is not None and is_own_column:  # a second file has had its own note
        unknown[columns.roles["exposure"]] = np.flatnonzero(exposures.is_missing & ~rejects.dropped)
    note_unknown_cells([(loaded.rows.columns[at], rows) for at, rows in unknown.items()], notes)


def _note_unused_columns(
    loaded: Loaded, where: Sequence[Condition], need: Need, spec: Spec, notes: Notes
) -> None:
    table = loaded.table
    columns = loaded.columns
    if table.find("se") is not None and need == "rates":
        fate = "not used"
        if "exposure" in columns.roles:
            fate = "replaced by Poisson errors from the counts and exposures"
        text = f'{table.name}: its column "se" is {fate}.'
        if "exposure" in columns.roles and table.find("n_events") is not None:
            notes.warn(
                f'{text} But its column "n_events" shows that they are weighted, so errors and '
                "limits that rest on them are wrong. Use only the estimates. For the errors of a "
                "survey, use `estimate` on the histories.",
                "weighted-counts",
            )
        else:
            notes.remark(text)
    derived = range(len(file_of(table).header), len(table.header))
    used = [
        *columns.used,
        *(table.find(condition.column) for condition in where),
        *derived,
        *sources_of(table, derived),
        *loaded.marks.values(),
        *loaded.extras,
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
