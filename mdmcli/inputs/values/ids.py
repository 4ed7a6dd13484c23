"""Columns of ids, which say which rows belong together."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.inputs.values.cells import MISSING, as_array, as_text, narrow_texts, plain_texts
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Ints, changes, last_marked


def id_texts(ids: pl.Series) -> pl.Series:
    """The form in which ids are compared: 7.0 is 7, but 007 is another person."""
    return plain_texts(narrow_texts(as_text(ids)))


def compact_ids(ids: pl.Series) -> pl.Series:
    """Texts as integers, which are small and quick to compare, if each prints as it was written."""
    if ids.dtype != pl.String or ids.head(1).cast(pl.Int64, strict=False).null_count():
        return ids
    numbers = ids.cast(pl.Int64, strict=False)
    # Signs, spaces and leading zeros all sort before 1.
    if numbers.null_count() > ids.null_count() or (ids.filter(ids < "1") != "0").any():
        return ids
    return numbers


def id_keys(ids: pl.Series, *, by_value: bool = False) -> Ints:
    """A number for each id that is not missing, whatever type its batch has.

    A plain integer is its own key, and any other id is hashed to 64 bits. `by_value` is quicker,
    and gives 007 the key of 7.
    """
    if by_value and (ids.dtype == pl.String or ids.dtype.is_numeric()):
        numbers = ids.cast(pl.Int64, strict=False)
        ids = ids if numbers.null_count() else numbers
    if ids.dtype.is_signed_integer():
        return as_array(ids.drop_nulls())
    texts = id_texts(ids)
    texts = texts.filter(~texts.is_in(MISSING))
    numbers = texts.cast(pl.Int64, strict=False)
    if not by_value:
        numbers = numbers.set((numbers.cast(pl.String) != texts).fill_null(value=False), None)
    return numbers.fill_null(texts.hash().reinterpret(signed=True)).to_numpy()


def read_ids(column: Column, rejects: Rejects) -> Ints:
    """For each row, the first row that has the same id."""
    ids = column.cells
    if not ids.dtype.is_integer() or ids.null_count():
        ids = id_texts(ids)
        rejects.require(ids.is_in(MISSING).to_numpy(), column)
    elif ids.is_sorted():  # the usual case needs no hashing
        return last_marked(changes(as_array(ids))).astype(np.int32)
    first_row = pl.col("index").min().over("id")
    frame = pl.DataFrame({"id": ids}).with_row_index()
    return frame.select(first_row).to_series().cast(pl.Int32).to_numpy()
