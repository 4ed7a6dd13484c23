"""Rows of totals that their age does not give away: those marked in another column, or blank."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.inputs.files.table import name_words
from mdmcli.inputs.published.names import sex_of_label
from mdmcli.inputs.published.sexes import NAMES_OF_SEX
from mdmcli.inputs.published.withheld import numbers_of
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.ages import is_total
from mdmcli.inputs.values.cells import as_text, distinct
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.states import note_totals
from mdmcli.model.arrays import Bools
from mdmcli.model.messages.notes import Notes

TOTALS_TOLERANCE = 1e-3
"""By this share may rounding make a published total differ from the sum of its parts."""
_SUM = "sum"
_UNKNOWN = "unknown"


def without_totals(
    rows: Rows, marking: list[int], keys: list[int], count: int | None, notes: Notes
) -> Rows:
    """`keys` are the column of ages, and those of the groups. The `marking` ones may say `Total`,
    and so may any key beside a blank age.

    A row with a blank key may be a subtotal or a slip. It is a total only if its `count` adds up.
    """
    blanks = {str(key): _is_blank(rows.columns[key]) for key in keys}
    is_sum = np.zeros(len(rows), bool)
    for column in rows.select(dict.fromkeys([*marking, *keys[1:]])):
        texts, index = distinct(column.cells)
        is_sex = name_words(column.name) in NAMES_OF_SEX
        sums = [is_total(text) or (is_sex and sex_of_label(text) == "both") for text in texts]
        may_be = (column.position in marking) | blanks[str(keys[0])]
        is_sum |= np.array(sums)[index] & may_be & (not all(sums))
    has_blank = np.any(list(blanks.values()), axis=0) & ~is_sum
    if count is not None and has_blank.any():
        is_sum |= _add_up(rows, blanks, rows.columns[count], is_sum)
    if not is_sum.any() or is_sum.all():
        return rows
    note_totals(np.flatnonzero(is_sum), rows.places, notes)
    return rows.take(~is_sum)


def _is_blank(column: Column) -> Bools:
    if column.cells.dtype.is_integer():
        return column.cells.is_null().to_numpy()
    return (as_text(column.cells).str.strip_chars() == "").fill_null(value=True).to_numpy()


def _add_up(rows: Rows, blanks: dict[str, Bools], count: Column, is_known_sum: Bools) -> Bools:
    """Marks the rows that hold the sum over their blank keys, of two rows or more."""
    values = numbers_of(count, are_counts=True)
    keys = {name: distinct(rows.columns[int(name)].cells) for name in blanks}
    ages = next(iter(keys.values()))
    frame = pl.DataFrame({name: key.of_row for name, key in keys.items()})
    frame = frame.with_columns(value=values, row=np.arange(len(rows)))
    patterns = np.column_stack(list(blanks.values()))
    is_all_ages = ages.each(is_total)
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
