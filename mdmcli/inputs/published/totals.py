"""Rows of totals that their age does not give away: those marked in a column of notes, or blank."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.inputs.counts.flows import TOTALS_TOLERANCE
from mdmcli.inputs.counts.unknown import without_marks
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.ages import is_total
from mdmcli.inputs.values.cells import as_text, distinct
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import parse_numbers
from mdmcli.inputs.values.states import TOTALS, note_totals
from mdmcli.model.arrays import Bools
from mdmcli.model.notes import Notes
from mdmcli.model.words import fold

_SUM = "sum"
_UNKNOWN = "unknown"


def column_of_notes(table: Table, request: Request) -> list[int]:
    """The column `Notes`, unless the call makes groups of it or filters by it."""
    asked = [*",".join(request.by).split(","), *(condition.column for condition in request.where)]
    if "notes" in map(fold, asked):
        return []
    return [column for column, name in enumerate(table.header) if fold(name) == "notes"][:1]


def without_totals(
    rows: Rows, of_notes: list[int], keys: list[int], count: int | None, notes: Notes
) -> Rows:
    """`keys` are the column of ages, and those of the groups.

    A row with a blank key may be a subtotal or a slip. It is a total only if its `count` adds up.
    """
    blanks = {str(key): _is_blank(rows.columns[key]) for key in keys}
    is_sum = np.zeros(len(rows), bool)
    for column in rows.select(of_notes):
        texts, index = distinct(column.cells)
        is_sum |= np.array([bool(TOTALS.fullmatch(fold(text))) for text in texts])[index]
    has_blank = np.any(list(blanks.values()), axis=0) & ~is_sum
    if count is not None and has_blank.any():
        is_sum |= _add_up(rows, blanks, rows.columns[count], is_sum)
    if not is_sum.any() or is_sum.all():
        return rows
    note_totals(np.flatnonzero(is_sum), rows.places, notes)
    return rows.take(~is_sum)


def _is_blank(column: Column) -> Bools:
    return (as_text(column.cells).str.strip_chars() == "").fill_null(value=True).to_numpy()


def _add_up(rows: Rows, blanks: dict[str, Bools], count: Column, is_known_sum: Bools) -> Bools:
    """Marks the rows that hold the sum over their blank keys, of two rows or more."""
    numbers = without_marks(count, Notes(), dash_is_nil=True)
    values = parse_numbers(numbers, Notes(), whole=True).values
    keys = {name: distinct(rows.columns[int(name)].cells) for name in blanks}
    ages = next(iter(keys.values()))
    frame = pl.DataFrame({name: key.of_row for name, key in keys.items()})
    frame = frame.with_columns(value=values, row=np.arange(len(rows)))
    patterns = np.column_stack(list(blanks.values()))
    is_all_ages = np.array([is_total(text) for text in ages.texts])[ages.of_row]
    parts = frame.filter(~patterns.any(axis=1) & ~is_known_sum & ~is_all_ages)
    value = pl.col("value")
    adds_up = np.zeros(len(rows), bool)
    for pattern in np.unique(patterns[patterns.any(axis=1)], axis=0):
        filled = [name for name, is_blank in zip(blanks, pattern) if not is_blank]
        sums = parts.group_by(*filled, everything=pl.lit(0)).agg(
            value.fill_nan(0).sum().alias(_SUM), value.is_nan().any().alias(_UNKNOWN), pl.len()
        )
        claims = frame.filter((patterns == pattern).all(axis=1)).with_columns(everything=pl.lit(0))
        excess = (value - pl.col(_SUM)) / pl.col(_SUM).clip(1)
        agrees = (excess.abs() <= TOTALS_TOLERANCE) | (pl.col(_UNKNOWN) & (excess > 0))
        found = claims.join(sums, on=[*filled, "everything"]).filter(agrees, pl.col("len") > 1)
        adds_up[found["row"].to_numpy()] = True
    return adds_up
