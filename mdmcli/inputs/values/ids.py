"""Columns of ids, which say which rows belong together."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.inputs.values.cells import MISSING, plain_texts
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Ints, changes, last_marked


def read_ids(column: Column, rejects: Rejects) -> Ints:
    """For each row, the first row that has the same id."""
    ids = column.cells
    if not ids.dtype.is_integer() or ids.null_count():
        ids = plain_texts(ids)
        rejects.require(ids.is_in(MISSING).to_numpy(), column)
    elif ids.is_sorted():  # the usual case needs no hashing
        return last_marked(changes(ids.to_numpy())).astype(np.int32)
    first_row = pl.col("index").min().over("id")
    frame = pl.DataFrame({"id": ids}).with_row_index()
    return frame.select(first_row).to_series().cast(pl.Int32).to_numpy()
