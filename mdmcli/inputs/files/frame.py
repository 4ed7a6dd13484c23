"""A table whose columns already have types: a data frame, or a file that a library has read."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import polars as pl

from mdmcli.inputs.files.table import LINE, Table
from mdmcli.model import progress
from mdmcli.model.errors import DataError, MdmError
from mdmcli.model.words import quoted

BATCH_ROWS = 2_000_000
_UNUSABLE_TYPES = (pl.Binary, pl.Object, pl.Time, pl.Duration)


@contextmanager
def refusing_damage(name: str, read_as: str) -> Iterator[None]:
    """Makes a DataError of whatever a library raises: for a damaged file that can be anything."""
    try:
        yield
    except MdmError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        reason = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise DataError(
            f"{name}: cannot be read as {read_as} ({reason}). Save it again, or export it as CSV."
        ) from None


class Frame(Table):
    """Typed columns, in memory or scanned from a file. Rows are counted from 1."""

    unit = "row"

    def __init__(
        self, name: str, frame: pl.LazyFrame, labels: dict[str, dict[str, str]] | None = None
    ) -> None:
        self.name = name
        self.header = [column.strip() for column in frame.collect_schema().names()]
        self._frame = frame
        self._labels = labels or {}

    def value_labels(self, column: int) -> dict[str, str]:
        """See Table."""
        return self._labels.get(self.header[column], {})

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """See Table. A frame without rows gives one empty batch."""
        self._check_types(columns)
        chosen = self._frame.select(pl.nth(column).alias(str(column)) for column in columns)
        with refusing_damage(self.name, "a table"):
            n_rows = self._frame.select(pl.len()).collect().item()
            self.expected_rows = n_rows
            end = max(n_rows, 1)
            for start in range(0, end, BATCH_ROWS):
                progress.report(f"Reading {self.name}", start / end)
                batch = chosen.slice(start, BATCH_ROWS).collect()
                row_numbers = pl.int_range(start + 1, start + 1 + batch.height, dtype=pl.Int64)
                yield batch.with_columns(row_numbers.alias(LINE))

    def _check_types(self, columns: Sequence[int]) -> None:
        types = self._frame.collect_schema().dtypes()
        for column in columns:
            if types[column].is_nested() or types[column] in _UNUSABLE_TYPES:
                raise DataError(
                    f"{self.name}: column {quoted(self.header[column])} is of type "
                    f"{types[column]}. Save it as text, a number or a date."
                )
