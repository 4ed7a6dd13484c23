"""A folder of Parquet parts as one table, as Spark, Hive and DuckDB write it.

A subfolder called `key=value` gives all the rows below it a column of text.
"""

from __future__ import annotations

import os
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.parse import unquote

import polars as pl

from mdmcli.inputs.files.damage import refusing_damage
from mdmcli.inputs.files.folder import Folder
from mdmcli.inputs.files.table import Cues
from mdmcli.inputs.files.typed import parquet
from mdmcli.inputs.files.typed.extensions import periods_among
from mdmcli.inputs.files.typed.frame import BATCH_ROWS, Frame
from mdmcli.model.messages import progress
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed, quoted

_BLANK_VALUE = "__HIVE_DEFAULT_PARTITION__"
_UNFINISHED_JOB = "_temporary"
_LOGS_OF_VERSIONS = {
    "_delta_log": "Delta Lake",
    ".hoodie": "Hudi",
    "metadata/*.metadata.json": "Iceberg",
}
"""Such tables keep the parts of their earlier versions, which only the log tells from the rest."""


class _Part(NamedTuple):
    name: str
    scan: pl.LazyFrame
    """With the columns that its folders give."""
    types: dict[str, pl.DataType]
    n_rows: int


class ParquetParts(Frame):
    """The parts one after another. Their columns are matched by name."""

    def __init__(self, folder: Folder, cues: Cues, notes: Notes) -> None:
        _check_contents(folder, notes)
        parts = [_open_part(folder, name) for name in folder.parts]
        self._parts = [part for part in parts if part.n_rows] or parts[:1]
        types = {name: dtype for part in self._parts for name, dtype in part.types.items()}
        super().__init__(folder.name, list(types), cues)
        self.periods = periods_among(list(types.values()))
        self._stored_names = list(types)
        self._rows_before = [0, *accumulate(part.n_rows for part in self._parts)]
        self.expected_rows = self._rows_before[-1]
        notes.detail(f"{self.name} has {counted(len(parts), 'Parquet part')}.")

    def name_line(self, line: int) -> str:
        """See Table: `3 of sex=f/part-0.parquet`."""
        position = bisect_right(self._rows_before, line - 1) - 1
        return f"{line - self._rows_before[position]} of {self._parts[position].name}"

    def stored_batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """See Frame. Small parts are joined, as each batch has a cost of its own."""
        types = {column: self._common_type(column) for column in columns}
        held: list[pl.DataFrame] = []
        n_held = 0
        for part, rows_before in zip(self._parts, self._rows_before):
            chosen = part.scan.select(
                self._cells(part, column, dtype) for column, dtype in types.items()
            )
            for start in range(0, max(part.n_rows, 1), BATCH_ROWS):
                if n_held >= BATCH_ROWS // 2:
                    yield pl.concat(held)
                    held = []
                    n_held = 0
                done = (rows_before + start) / max(self.expected_rows, 1)
                progress.report(f"Reading {self.name}", done)
                with refusing_damage(os.path.join(self.name, part.name), "Parquet"):
                    held.append(chosen.slice(start, BATCH_ROWS).collect())
                n_held += held[-1].height
        yield pl.concat(held)

    def note_changes(self, columns: Sequence[int], lines: pl.Series | None, notes: Notes) -> None:
        """See Table."""
        super().note_changes(columns, lines, notes)
        for column in columns:
            name = self._stored_names[column]
            lacking = [part.name for part in self._parts if name not in part.types]
            if lacking:
                notes.refuse(
                    f"{self.name_column(column)} is absent from {counted(len(lacking), 'part')} "
                    f"({listed(lacking, 3)}), and is read as blank there.",
                    "absent-column",
                )

    def _cells(self, part: _Part, column: int, dtype: pl.DataType) -> pl.Expr:
        name = self._stored_names[column]
        if name not in part.types or dtype == pl.Null:
            return pl.repeat(None, pl.len(), dtype=dtype).alias(str(column))
        cells = pl.nth(list(part.types).index(name)).alias(str(column))
        if part.types[name] == dtype:
            return cells
        if part.types[name] == pl.Float32:
            cells = cells.cast(pl.String)  # Its shortest text is what was meant.
        return cells.cast(dtype)

    def _common_type(self, column: int) -> pl.DataType:
        """Parts may differ in the width of a type, but not as a date does from a number."""
        name = self._stored_names[column]
        holders = {
            part.types[name]: part.name
            for part in self._parts
            if part.types.get(name, pl.Null) != pl.Null
        }
        if len(holders) <= 1:
            return next(iter(holders), pl.Null())
        if all(dtype.is_integer() for dtype in holders):
            return pl.Int64()
        if all(dtype.is_numeric() for dtype in holders):
            return pl.Float64()
        if all(dtype in (pl.String, pl.Categorical, pl.Enum) for dtype in holders):
            return pl.String()
        zones = {getattr(dtype, "time_zone", None) for dtype in holders}
        if len(zones) == 1 and all(dtype in (pl.Date, pl.Datetime) for dtype in holders):
            return pl.Datetime("us", zones.pop())
        if column not in self._needed:
            return pl.Null()
        differences = (f"{dtype} in {part}" for dtype, part in holders.items())
        raise DataError(
            f"{self.name_column(column)} is of type {listed(differences)}. "
            "Write all the parts with one type."
        )


def _check_contents(folder: Folder, notes: Notes) -> None:
    for pattern, program in _LOGS_OF_VERSIONS.items():
        if any(Path(folder.path).glob(pattern)):
            raise DataError(
                f"{folder.name}: this is a table of {program}, whose parts may hold deleted rows "
                "and earlier versions. Export it as plain Parquet."
            )
    if not folder.parts:
        raise DataError(
            f"{folder.name}: this is a folder, and it holds no Parquet file. Name a data file."
        )
    if Path(folder.path, _UNFINISHED_JOB).exists():
        notes.refuse(
            f"{folder.name} has a folder {_UNFINISHED_JOB}: the job that writes it has not "
            "finished, and rows may be missing.",
            "cut-off-file",
        )
    if folder.other_files:
        others = listed(map(quoted, folder.other_files), 3)
        notes.remark(f"{folder.name}: only its Parquet files are read, and not {others}.")


def _open_part(folder: Folder, name: str) -> _Part:
    keys = {}
    for subfolder in PurePosixPath(name).parent.parts:
        key, equals, value = subfolder.partition("=")
        if equals:
            keys[unquote(key)] = None if value == _BLANK_VALUE else unquote(value)
    path = os.path.join(folder.path, name)
    with refusing_damage(path, "Parquet"):
        scan = parquet.scan(path, path)
        n_rows = scan.select(pl.len()).collect().item()
        scan = scan.with_columns(pl.lit(value, pl.String).alias(key) for key, value in keys.items())
        return _Part(name, scan, dict(scan.collect_schema()), n_rows)
