"""All that `lifetable` reads from a file: the rates of all its groups, in blocks of like groups."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mdmcli.inputs.counts.reader import load_counts, stack_counts
from mdmcli.inputs.counts.tabulation import Stack
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.published import doubts, life_columns
from mdmcli.inputs.published.exposures import matched_exposures, only_for_deaths, open_exposures
from mdmcli.inputs.published.names import parse_heading
from mdmcli.inputs.published.sexes import columns_of_sex, sex_of_groups, sex_of_rows
from mdmcli.inputs.published.shape import Shape, find_shape
from mdmcli.inputs.published.totals import column_of_notes, without_totals
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.roles import describe_roles
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.choices import TABLE_VALUES
from mdmcli.model.errors import UsageError
from mdmcli.model.notes import Notes
from mdmcli.model.rate_tables import RateBlock, RateTables
from mdmcli.model.words import fold, listed, quoted


def read_rate_tables(
    table: Table,
    request: Request,
    notes: Notes,
    *,
    exposures: Table | None = None,
    values: str | None = None,
    length: float | None = None,
    use_own_ax: bool = True,
) -> RateTables:
    """Reads a table of counts, rates, probabilities of dying or survivors.

    `exposures` is a second file, for a table of deaths alone. `values` says which of TABLE_VALUES
    the cells hold, or which to use of several. `length` closes an interval that is left open.
    """
    _check_options(values, has_exposures=exposures is not None)

    # 1. Find the columns, and load the rows that --where keeps.
    shape = find_shape(table, request, notes, values=values, has_exposures=exposures is not None)
    second = None
    if exposures is not None:
        second = open_exposures(exposures, shape, notes)
        shape = replace(shape, request=only_for_deaths(shape, second))
    helpers = _helping_columns(shape, use_own_ax=use_own_ax)
    of_notes = column_of_notes(shape.table, request) if shape.leniency.cells else []
    of_sex = columns_of_sex(shape.table) if shape.leniency.cells else []
    extras = [column for columns in helpers.values() for column in columns]
    extras += [*of_notes, *of_sex, *(second.keys if second else ())]
    roles = _own_roles(shape)
    in_file = replace(shape.columns, roles=roles)
    loaded = load_counts(shape.table, in_file, shape.request, notes, extras=extras)
    rows = loaded.rows

    # 2. Make of them what any table of counts or rates is.
    if shape.leniency.cells and "start" in roles:
        keys = [roles["start"], *shape.columns.by]
        count = roles.get("count") if shape.is_by_name else None
        rows = without_totals(rows, of_notes, keys, count, notes)
    if shape.is_by_name:
        shape = doubts.with_rivals_settled(shape, rows)
        rows = doubts.with_infants_decoded(rows, shape.columns.roles["start"])
        doubts.refuse_codes_for_no_age(rows.columns[shape.columns.roles["start"]])
        spec = replace(request.spec, per=doubts.scale_of(shape, rows))
        shape = replace(shape, request=replace(shape.request, spec=spec))
    sexes = np.zeros(len(rows), np.int64)
    if shape.leniency.cells:
        amount = roles.get(shape.columns.amount)
        sexes = sex_of_rows(shape.table, rows, shape.columns.by, amount, request.spec)
    if second is not None:
        column = matched_exposures(second, shape, rows, sexes, notes)
        rows = replace(rows, columns=rows.columns | {column.position: column})

    # 3. Tabulate all groups together.
    loaded = replace(
        loaded, rows=rows, columns=shape.columns, naming=[*(second.keys if second else ()), *of_sex]
    )
    stack = stack_counts(
        loaded, shape.request, notes, need="rates", length=length, leniency=shape.leniency
    )
    if shape.is_by_name:
        doubts.check_level(shape, stack, notes)
    by_interval, used = _measures(stack, shape, rows, helpers, notes)
    notes.fact(describe_roles(shape.table, _own_roles(shape) | used))
    return RateTables(
        name=table.name,
        columns=stack.groups.columns,
        keys=stack.groups.keys,
        blocks=[_block(stack, members, by_interval) for members in _like_groups(stack)],
        sexes=sex_of_groups(sexes, stack.groups),
        is_age=not request.spec.is_given or _is_of_ages(shape),
        time_unit=stack.time_unit,
    )


def _check_options(values: str | None, *, has_exposures: bool) -> None:
    if values is not None and values not in TABLE_VALUES:
        raise UsageError(f"--values must be one of {listed(TABLE_VALUES)}, not {quoted(values)}.")
    if has_exposures and values not in (None, "count"):
        raise UsageError(
            f"--exposures goes with deaths, not with --values {values}. Leave one out."
        )


def _own_roles(shape: Shape) -> dict[str, int]:
    """Without the exposures of a second file."""
    n_columns = len(shape.table.header)
    return {role: column for role, column in shape.columns.roles.items() if column < n_columns}


def _helping_columns(shape: Shape, *, use_own_ax: bool) -> dict[str, list[int]]:
    """Those to load besides: the rivals for each role, and what a life table can add."""
    roles = list(_own_roles(shape))
    if shape.columns.amount in ("q", "l"):
        roles += ["e"] if "e" in shape.candidates else ["T", "l"]
    if use_own_ax and shape.leniency.cells and "ax" in shape.candidates:
        roles += ["ax", "q"]
    return {role: shape.candidates[role] for role in roles if role in shape.candidates}


def _measures(
    stack: Stack, shape: Shape, rows: Rows, helpers: dict[str, list[int]], notes: Notes
) -> tuple[dict[str, Floats], dict[str, int]]:
    """The arrays of a RateBlock for all intervals, and the further columns that they came from."""
    spec = shape.request.spec
    conversion = stack.conversion
    used = {}
    if stack.amount == "count":
        assert stack.exposure is not None
        arrays = {"count": stack.value, "exposure": conversion.times(stack.exposure)}
    elif stack.amount == "rate":
        arrays = {"given_rate": conversion.rates(stack.value)}
    elif stack.amount == "q":
        arrays = {"risk": life_columns.checked_risks(stack, spec)}
    else:
        arrays = {"risk": life_columns.risks_from_survivors(stack)}
    if "risk" in arrays:
        expectancy = life_columns.expectancies(rows, helpers, stack)
        if expectancy is not None:
            arrays["last_expectancy"] = conversion.times(expectancy)
            role = "e" if "e" in helpers else "T"
            used[f"last {role}"] = helpers[role][0]
    if "ax" in helpers:
        lived = life_columns.own_times_lived(rows, helpers, stack, spec, notes)
        if lived is not None:
            arrays["time_lived"] = conversion.times(lived)
            used["ax"] = helpers["ax"][0]
    return arrays, used


def _like_groups(stack: Stack) -> Iterator[Ints]:
    """For each set of groups with the same edges, their intervals as (groups, intervals)."""
    intervals = stack.intervals
    n_intervals = np.bincount(intervals.group)
    first = n_intervals.cumsum() - n_intervals
    for size in np.unique(n_intervals):
        members = first[n_intervals == size, None] + np.arange(size)
        edges = np.column_stack([intervals.start[members], intervals.end[members[:, -1]]])
        # As bytes, each group's edges are one item to sort.
        kind = np.unique_inverse(edges.view(f"V{edges[0].nbytes}").ravel()).inverse_indices
        order = np.argsort(kind, kind="stable")
        yield from np.split(members[order], np.bincount(kind).cumsum()[:-1])


def _block(stack: Stack, members: Ints, by_interval: dict[str, Floats]) -> RateBlock:
    intervals = stack.intervals
    last = members[:, -1]
    arrays = {
        name: values[last if name == "last_expectancy" else members]
        for name, values in by_interval.items()
    }
    edges = np.append(intervals.start[members[0]], intervals.end[last[0]])
    return RateBlock(
        space=stack.space,
        edges=stack.conversion.times(edges),
        groups=intervals.group[last],
        first_row=intervals.first_row[members],
        place=stack.places.one,
        is_marked_open=intervals.is_marked_open[last],
        **arrays,
    )


def _is_of_ages(shape: Shape) -> bool:
    if "start" not in shape.columns.roles:
        return False
    name = shape.table.header[shape.columns.roles["start"]]
    return fold(name) == "x" or (parse_heading(name).role == "start" and fold(name) != "start")
