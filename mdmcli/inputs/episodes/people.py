"""An event file as a row for each person, whose values may be missing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.covariates import read_covariate
from mdmcli.inputs.shaping.derive.table import need_all_derived
from mdmcli.inputs.shaping.groups.classes import cut_of
from mdmcli.inputs.shaping.groups.grouping import read_groups
from mdmcli.inputs.shaping.groups.levels import levels_of
from mdmcli.inputs.shaping.loading.stream import load_rows
from mdmcli.inputs.shaping.roles import find_grouping, find_role, refuse_count_as_trait, those_found
from mdmcli.inputs.values.cells import MISSING, MISSING_NUMBER, as_text
from mdmcli.inputs.values.clock import read_times
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.ids import read_ids
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Bools, Floats, Ints, changes
from mdmcli.model.data.covariates import Covariate
from mdmcli.model.data.groups import Groups
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted
from mdmcli.model.spec import Spec

_TIMES_OF_A_ROW = ("entry", "measured", "exit", "time")
"""Those that a file has put a person's rows in order."""


class Variable(NamedTuple):
    """One column, by person."""

    covariate: Covariate
    is_known: Bools


class People(NamedTuple):
    """(people,) each."""

    variables: list[Variable]
    groups: Groups
    count: Floats  # type: ignore[assignment]  # hides tuple.count
    weight: Floats | None


def read_people(
    table: Table,
    request: Request,
    variables: Sequence[str],
    categorical: Sequence[str],
    notes: Notes,
) -> People:
    """Each has the values of their earliest row."""
    spec = request.spec
    need_all_derived(table)
    found = {role: find_role(table, spec, role) for role in ("id", "count")}
    found["weight"] = find_role(table, spec, "weight", usual_names=())
    roles = those_found(found)
    times = [find_role(table, spec, role, strict=False) for role in _TIMES_OF_A_ROW]
    in_order = [column for column in times if column is not None and "id" in roles]
    by = find_grouping(table, request.by, "--by", notes)
    wanted = find_grouping(table, variables, "--variables", notes)
    declared = find_grouping(table, categorical, "--categorical", notes)
    wanted += [column for column in declared if column not in wanted]
    refuse_count_as_trait(table, roles, [*by, *wanted], spec, notes)

    amounts = [roles[role] for role in ("count", "weight") if role in roles]
    columns = [*by, *wanted, *amounts, *in_order]
    rows = load_rows(table, columns, request, notes, id_column=roles.get("id"), moments=in_order)
    rejects = Rejects(rows.places, notes, drop_missing=request.reading.drop_missing)
    cells = rows.by_role(roles)
    if not rows.one_row_each:
        person = read_ids(cells["id"], rejects)
        is_first = _are_earliest(person, rows.select(in_order), spec, rejects, notes)
        rejects.drop(~is_first)
        notes.detail("Each person has the values of their first row.")
    count = np.ones(len(rows))
    if "count" in cells:
        count = read_amounts(cells["count"], rejects, notes, whole=True)
    weight = read_amounts(cells["weight"], rejects, notes) if "weight" in cells else None
    groups = read_groups(rows.select(by), spec, rejects, notes)
    read = [_variable(rows.columns[one], one in declared, spec, rejects, notes) for one in wanted]

    kept = np.flatnonzero(~rejects.dropped & (count > 0) & (True if weight is None else weight > 0))
    if not len(kept):
        raise rejects.nothing_left()
    notes.source(f"{table.name}: {counted(count[kept].sum(), 'person', 'people')}.")
    return People(
        [Variable(one.covariate.take(kept), one.is_known[kept]) for one in read],
        groups.take(kept),
        count[kept],
        None if weight is None else weight[kept],
    )


def _are_earliest(
    person: Ints, columns: list[Column], spec: Spec, rejects: Rejects, notes: Notes
) -> Bools:
    """(rows,). Without any time, a person's first row is the one that the file lists first."""
    keys = []
    if columns:
        times = read_times(
            columns, spec, rejects, notes, origin=None, entry=columns[0], person=person
        )
        keys = list(map(times.of, columns))
    order = np.lexsort([*reversed(keys), person])
    marks = np.zeros(len(person), bool)
    marks[order[changes(person[order])]] = True
    return marks


def _variable(
    column: Column, is_declared: bool, spec: Spec, rejects: Rejects, notes: Notes
) -> Variable:
    """A word such as NULL is missing only among numbers."""
    texts = as_text(column.cells).fill_null("").str.strip_chars()
    is_missing = texts.is_in(MISSING).to_numpy()
    is_category = bool(is_declared or cut_of(column.name, spec) or levels_of(column.name, {}, spec))
    if is_missing[~rejects.dropped].all():
        return Variable(
            Covariate(column.name, np.zeros(len(texts)), label=spec.label(column.name)), ~is_missing
        )
    no_number = texts.str.to_uppercase().is_in(MISSING_NUMBER).to_numpy()
    if (no_number & ~is_missing).any():
        trial = rejects.among(~no_number)
        if not read_covariate(column, is_category, spec, trial, notes.unheard()).is_categorical:
            is_missing = no_number
    covariate = read_covariate(column, is_category, spec, rejects.among(~is_missing), notes)
    return Variable(covariate, ~is_missing)
