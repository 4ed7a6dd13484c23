"""What CSV and JSON share: every digit of each number, written a slice of rows at a time."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from mdmcli.model.messages import progress
from mdmcli.model.result import Result

SLICE_ROWS = 250_000
"""The text of a long result is never in memory all at once."""
_LARGEST_EXACT_INTEGER = 2**53
_FIRST_VALUES = 100


def slices(result: Result) -> Iterator[pl.DataFrame]:
    """The rows in order. A table without rows gives one empty slice, for the sake of its header.

    Columns of whole numbers come as integers, so that they are written without `.0`.
    """
    n_rows = 0
    fractional: set[str] = set()
    for part in result.parts():
        n_rows += part.height
        fractional |= {
            column.name
            for column in part.select(pl.col(pl.Float64))
            # The first values rule out most columns, and spare a pass over the rest.
            if column.name in fractional
            or not (_are_whole(column.head(_FIRST_VALUES)) and _are_whole(column))
        }
    n_written = 0
    for part in result.parts():
        for start in range(0, max(part.height, 1), SLICE_ROWS):
            progress.report("Writing", (n_written + start) / max(n_rows, 1))
            rows = part.slice(start, SLICE_ROWS)
            yield rows.with_columns(
                column.cast(pl.Int64)
                for column in rows
                if column.dtype == pl.Float64 and column.name not in fractional
            )
        n_written += part.height


def _are_whole(values: pl.Series) -> bool:
    return ((values == values.round()) & (values.abs() < _LARGEST_EXACT_INTEGER)).all()
