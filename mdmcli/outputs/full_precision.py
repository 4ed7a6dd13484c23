"""What CSV and JSON share: every digit of each number, written a slice of rows at a time."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from mdmcli.model import progress

SLICE_ROWS = 250_000
"""The text of a long result is never in memory all at once."""
_LARGEST_EXACT_INTEGER = 2**53
_FIRST_VALUES = 100


def with_integers(table: pl.DataFrame) -> pl.DataFrame:
    """Makes integers of the columns of whole numbers, so that they are written without `.0`."""
    return table.with_columns(
        column.cast(pl.Int64)
        for column in table
        # The first values rule out most columns, and spare a pass over the rest.
        if column.dtype == pl.Float64
        and _are_whole(column.head(_FIRST_VALUES))
        and _are_whole(column)
    )


def slices(table: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """The rows in order. A table without rows gives one empty slice, for the sake of its header."""
    end = max(table.height, 1)
    for start in range(0, end, SLICE_ROWS):
        progress.report("Writing", start / end)
        yield table.slice(start, SLICE_ROWS)


def _are_whole(values: pl.Series) -> bool:
    return ((values == values.round()) & (values.abs() < _LARGEST_EXACT_INTEGER)).all()
