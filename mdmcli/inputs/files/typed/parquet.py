"""Parquet files, through polars."""

from __future__ import annotations

import io
import os

import polars as pl

from mdmcli.inputs.files.damage import refusing_damage
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import Cues, Reading, Table
from mdmcli.inputs.files.typed.frame import Scan
from mdmcli.model.notes import Notes


def open_parquet(source: Source, reading: Reading, cues: Cues, notes: Notes) -> Table:
    """A plain file is scanned in place, so that only the columns in use are ever read."""
    with refusing_damage(source.name, "Parquet"):
        if source.is_plain_file:
            return Scan(source.name, scan(source.path), cues)
        return Scan(source.name, scan(io.BytesIO(source.read())), cues)


def scan(file: str | io.BytesIO) -> pl.LazyFrame:
    """One file, by its path or its bytes."""
    # Else a zone such as +05:30, even in a column that is not used, would stop the reading.
    os.environ.setdefault("POLARS_IGNORE_TIMEZONE_PARSE_ERROR", "1")
    if isinstance(file, io.BytesIO):
        return pl.scan_parquet(file)
    # Polars would take a path such as ~x or a[1] for something other than a file's name.
    return pl.scan_parquet(os.path.abspath(file), glob=False)
