"""CSV and JSON, at full precision."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Mapping
from typing import IO, Any

import polars as pl

from mdmcli import __version__
from mdmcli.model import progress
from mdmcli.model.result import Result

SCHEMA = 1
_SLICE_ROWS = 250_000
_FORMULA = re.compile(r"(?![-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?$)[=+\-@\t\r]")


def with_integers(table: pl.DataFrame) -> pl.DataFrame:
    """A column of whole numbers is written without `.0`."""

    def whole(column: pl.Series) -> bool:
        return all(((part == part.round()) & (part.abs() < 2**53)).all() for part in (column.head(100), column))

    return table.with_columns(column.cast(pl.Int64) for column in table if column.dtype == pl.Float64 and whole(column))


def _as_text(label: str) -> str:
    """An apostrophe keeps a spreadsheet from running a label as a formula."""
    return f"'{label}" if _FORMULA.match(label) else label


def _slices(table: pl.DataFrame) -> Iterator[tuple[bool, pl.DataFrame]]:
    for start in range(0, max(table.height, 1), _SLICE_ROWS):
        progress.report("Writing", start / max(table.height, 1))
        yield start == 0, table.slice(start, _SLICE_ROWS)


def write_csv(result: Result, file: IO[bytes]) -> None:
    table = with_integers(result.table)
    for column in table.select(pl.col(pl.String)):
        if risky := {label: _as_text(label) for label in column.unique().drop_nulls() if _FORMULA.match(label)}:
            table = table.with_columns(column.replace(risky))
    table.columns = [_as_text(name) for name in table.columns]
    for first, part in _slices(table):
        buffer = io.BytesIO()
        part.write_csv(buffer, include_header=first)
        file.write(buffer.getbuffer())


def write_json(result: Result, file: IO[bytes], command: str, options: Mapping[str, Any]) -> None:
    import json

    head = {"schema": SCHEMA, "version": __version__, "command": command, "options": options}
    head |= {"inputs": result.inputs(), "notes": result.notes} | (
        {"errors": result.errors} if command == "check" else {}
    )
    text = json.dumps(head, indent=2, ensure_ascii=False, allow_nan=False).removesuffix("\n}") + ',\n  "rows": [\n'
    file.write(text.encode(errors="replace"))
    for first, part in _slices(with_integers(result.table)):
        buffer = io.BytesIO()
        part.write_ndjson(buffer)
        file.write((b"" if first else b",\n") + buffer.getvalue()[:-1].replace(b"\n", b",\n"))
    file.write(b"\n  ]\n}\n")
