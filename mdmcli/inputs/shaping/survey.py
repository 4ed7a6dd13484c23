"""The `stratum` column, and how many units each stratum has in the whole file."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.loading.stream import load_rows
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.cells import MISSING
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.ids import id_texts
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Ints
from mdmcli.model.data.survey import Survey
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed, quoted


class Stratified(NamedTuple):
    """With an item for each row that was loaded."""

    survey: Survey
    cluster: Ints | None
    """No two strata have a code in common."""


def read_survey(
    table: Table,
    rows: Rows,
    roles: dict[str, int],
    cluster: Ints | None,
    request: Request,
    rejects: Rejects,
    notes: Notes,
) -> Stratified:
    """A unit counts whatever becomes of its rows: under `--where`, or with a weight of 0."""
    column = rows.columns[roles["stratum"]]
    labels = id_texts(column.cells)
    rejects.require(labels.is_in(MISSING).to_numpy(), column)
    units = _units(_whole_file(table, roles, request) if request.where else rows, roles)
    strata = units.group_by("stratum", maintain_order=True).agg(pl.col("size").sum())
    if strata.is_empty():
        raise rejects.nothing_left()
    position = labels.replace_strict(strata["stratum"], np.arange(strata.height), default=0)
    survey = Survey(position.cast(pl.Int32).to_numpy(), strata["size"].to_numpy())

    unit = "person" if cluster is None else "cluster"
    _note_lone_units(survey, strata["stratum"], column, unit, rejects, notes)
    if cluster is not None and units["unit"].is_duplicated().any():
        _note_nesting(units, rows.columns[roles["cluster"]], notes)
        pairs = survey.stratum.astype(np.int64) * len(rows) + cluster
        cluster = np.unique(pairs, return_inverse=True)[1]
    return Stratified(survey, cluster)


def describe_design(survey: Survey | None, cluster: Ints | None) -> str:
    """For the head of the terminal table, where there are clusters or strata."""
    if survey is None:
        assert cluster is not None
        n_strata = 1
        n_units = float(np.count_nonzero(np.bincount(cluster)))
        strata = "no strata"
    else:
        n_strata = len(survey.sizes)
        n_units = float(survey.sizes.sum())
        strata = counted(n_strata, "stratum", "strata")
    noun = ("person", "people") if cluster is None else ("cluster", "clusters")
    degrees = counted(max(n_units - n_strata, 0), "degree")
    return f"Design: {strata}, {counted(n_units, *noun)}, {degrees} of freedom."


def _whole_file(table: Table, roles: dict[str, int], request: Request) -> Rows:
    """The columns that tell the units. What is worth a note has had it for the rows in use."""
    names = ("stratum", "cluster") if "cluster" in roles else ("stratum", "count")
    return load_rows(
        table,
        [roles[name] for name in names if name in roles],
        replace(request, where=()),
        Notes(request.spec.accept),
        id_column=None if "cluster" in roles else roles.get("id"),
        reduce=True,
    )


def _units(rows: Rows, roles: dict[str, int]) -> pl.DataFrame:
    """A row for each cluster or history: its `stratum`, and the `size` that a count gives it."""
    cells = rows.by_role(roles)
    units = pl.DataFrame({"stratum": id_texts(cells["stratum"].cells)})
    size = np.ones(len(rows))
    if "cluster" not in cells:
        if "count" in cells:
            unusable = Rejects.unheard(rows.places)
            count = read_amounts(cells["count"], unusable, Notes(), whole=True)
            size = np.where(unusable.dropped, 0.0, count)
        if rows.places.repeats is not None:
            size = size * rows.places.repeats
    units = units.with_columns(size=pl.Series(size))
    ids = cells.get("cluster", None if rows.one_row_each else cells.get("id"))
    if ids is not None:
        units = units.with_columns(unit=id_texts(ids.cells))
        units = units.filter(~pl.col("unit").is_in(MISSING))
        units = units.unique(["stratum", "unit"], keep="first", maintain_order=True)
    return units.filter(~pl.col("stratum").is_in(MISSING), pl.col("size") > 0)


def _note_lone_units(
    survey: Survey, names: pl.Series, column: Column, unit: str, rejects: Rejects, notes: Notes
) -> None:
    in_use = np.bincount(survey.stratum[~rejects.dropped], minlength=len(names)) > 0
    lone = names.filter(survey.is_lone & in_use)
    if len(lone):
        notes.warn(
            f"{column.places.file}: {counted(len(lone), 'stratum has', 'strata have')} only one "
            f"{unit}: {listed(map(quoted, lone))} in {column.heading}. Such a {unit} is compared "
            "with the mean of all, which tends to make the errors too large. Merge such a stratum "
            "with a similar one, under `derive`.",
            "lone-cluster",
        )


def _note_nesting(units: pl.DataFrame, column: Column, notes: Notes) -> None:
    first = units.filter(pl.col("unit").is_duplicated())["unit"][0]
    notes.remark(
        f"{column.places.file}: {quoted(first)} in {column.heading} occurs in several strata, so "
        "clusters are taken to be numbered within their strata. If it is one cluster, mend the "
        "strata: a cluster lies in only one."
    )
