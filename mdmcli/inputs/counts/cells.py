"""A table of counts and exposures, row by row, with the covariates that tell its rows apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from mdmcli.inputs.counts.columns import find_count_columns
from mdmcli.inputs.counts.flows import Flows, read_flows
from mdmcli.inputs.counts.intervals import read_bounds, read_starts
from mdmcli.inputs.counts.marks import find_marks, read_unit
from mdmcli.inputs.counts.refusals import TableRejects
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.covariates import read_covariates
from mdmcli.inputs.shaping.effects import Formula
from mdmcli.inputs.shaping.grouping import read_groups
from mdmcli.inputs.shaping.loading import load_rows
from mdmcli.inputs.shaping.roles import describe_roles, find_grouping, lacks_role
from mdmcli.inputs.units import conversion_of
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import TOTAL, note_totals
from mdmcli.model.arrays import Floats, sum_by
from mdmcli.model.cells import Cells
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes
from mdmcli.model.space import StateSpace
from mdmcli.model.words import counted, quoted

if TYPE_CHECKING:
    from numpy.typing import NDArray

_SAME_EXPOSURE = 0.999
"""Rounding may leave one transition with this share of another's exposure."""


def read_cells(
    table: Table, request: Request, notes: Notes, strata: Sequence[str], formula: Formula
) -> Cells:
    """Nothing is added up, so rows may differ in columns that the model does not have."""
    spec = request.spec

    # 1. Find the columns, and load the rows that --where keeps.
    by = find_grouping(table, request.by, "--by", notes)
    within = find_grouping(table, strata, "--strata", notes)
    wanted = formula.find(table, spec, roles={})
    columns = find_count_columns(table, spec, "rates", [*by, *within, *wanted.used])
    if "exposure" not in columns.roles:
        raise lacks_role(table, spec, "exposure")
    for column in {columns.roles.get("count"), columns.roles.get("to")} & set(wanted.used):
        raise DataError(
            f"{table.name}: --covariates names {quoted(table.header[column or 0])}, which holds "
            "the outcome. Leave it out of --covariates."
        )
    marks = {name: column for name, column in find_marks(table, columns).items() if name == "unit"}
    rows = load_rows(
        table,
        [*columns.used, *marks.values()],
        notes,
        spec=spec,
        reading=request.reading,
        where=request.where,
    )
    keys = [*by, *within, *wanted.used, columns.roles.get("start")]
    rejects = TableRejects(rows, keys, notes, drop_missing=request.reading.drop_missing)
    roles = rows.by_role(columns.roles)
    own_unit = read_unit(rows.by_role(marks).get("unit"), notes)
    conversion = conversion_of(table.name, spec, notes, own_unit=own_unit)

    # 2. Parse each row's interval, group, moves, exposure and covariates.
    ages = read_starts(roles.get("start"), len(rows), rejects, notes)
    groups = read_groups(rows.select(by), spec, rejects, notes)
    stratified = read_groups(rows.select(within), spec, rejects, notes)
    bounds = read_bounds(ages, roles.get("end"), groups, rejects, notes)
    flows = read_flows(rows, columns, spec, rejects, notes, dead=None)
    if TOTAL not in columns.targets.values():
        note_totals(flows.row[flows.transition == TOTAL], rows.places, notes)
    flows = flows.take(flows.transition >= 0)
    flows = flows.take(formula.states[spec.space.sources[flows.transition]])
    exposure = _read_exposures(roles["exposure"], flows, rejects, notes)
    flows = flows.take(exposure[flows.row] > 0)
    needed = np.bincount(flows.row, minlength=len(rows)) > 0
    covariates = read_covariates(rows, wanted, needed, request, rejects, notes)
    flows = flows.take(~rejects.dropped[flows.row])
    if not len(flows.row):
        raise rejects.nothing_left(with_warnings=True)

    # 3. Make one cell of the causes that are one state, and say what was read.
    traits = [covariate.values for covariate in covariates.columns]
    traits += [index for index in (groups.index, stratified.index) if index is not None]
    flows = _pooled_causes(flows, [exposure, bounds.start, *traits])
    _note_lacking_rows(flows, exposure, spec.space, table.name, notes)
    notes.fact(f"{table.name}: {counted(len(rows), 'row')} of counts and exposures.")
    notes.fact(describe_roles(table, columns.roles))
    row = flows.row
    return Cells(
        row=row,
        transition=flows.transition,
        count=flows.value,
        exposure=conversion.times(exposure[row]),
        start=conversion.times(bounds.start[row]) if "start" in roles else None,
        end=conversion.times(bounds.end[row]),
        groups=groups.take(row),
        strata=stratified.take(row),
        covariates=covariates,
        time_unit=own_unit,
    )


def _read_exposures(column: Column, flows: Flows, rejects: Rejects, notes: Notes) -> Floats:
    """A row without moves needs one too, since its time at risk lowers the rate."""
    n_rows = len(column.cells)
    is_used = np.bincount(flows.row, minlength=n_rows) > 0
    exposure = read_amounts(column, rejects, notes, whole=True, needed=is_used)
    rejects.refuse(
        (sum_by(flows.row, flows.value, n_rows) > 0) & (exposure == 0),
        "there are moves, but the exposure is 0",
        "Mend it, or join two intervals.",
    )
    return exposure


def _pooled_causes(flows: Flows, traits: Sequence[NDArray[Any]]) -> Flows:
    """Causes that `codes` makes one state share their exposure, which must count only once.

    Their cells are those that agree in all `traits`. Rows that agree in the cause too stay apart.
    """
    frame = pl.DataFrame({"transition": flows.transition, "cause": flows.spelling})
    if frame.n_unique() == frame["transition"].n_unique():
        return flows
    keys = [pl.Series(str(place), trait[flows.row]) for place, trait in enumerate(traits)]
    frame = frame.with_columns(keys)
    repeat = pl.int_range(pl.len()).over(frame.columns)
    frame = frame.with_columns(repeat=repeat).drop("cause")
    first = frame.with_row_index().select(pl.col("index").min().over(frame.columns))
    cell = first.to_series().to_numpy().astype(np.intp)
    pooled = replace(flows, value=sum_by(cell, flows.value, len(cell)))
    return pooled.take(cell == np.arange(len(cell)))


def _note_lacking_rows(
    flows: Flows, exposure: Floats, space: StateSpace, file: str, notes: Notes
) -> None:
    """All transitions out of a state have its exposure, unless rows with no moves were left out."""
    total = sum_by(flows.transition, exposure[flows.row], space.n_transitions)
    for transition in np.flatnonzero(total).tolist():
        fullest = total[space.sources == space.sources[transition]].max()
        if total[transition] < _SAME_EXPOSURE * fullest:
            notes.warn(
                f"{file}: the rows of {space.label(transition)} have an exposure of "
                f"{total[transition]:,.6g} in all, and those of another move from that state "
                f"{fullest:,.6g}. If rows without moves were left out, the rates and their ratios "
                "are wrong: add those rows, with a count of 0.",
                "missing-cells",
            )
