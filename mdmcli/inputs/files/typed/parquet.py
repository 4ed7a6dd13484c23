"""Parquet files, through polars."""

from __future__ import annotations

import io
import os

import polars as pl

from mdmcli.inputs.files.damage import refusing_damage
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import Cues, Table
from mdmcli.inputs.files.typed.frame import Scan
from mdmcli.model.messages.errors import DataError


def open_parquet(source: Source, cues: Cues) -> Table:
    """A plain file is scanned in place, so that only the columns in use are ever read."""
    with refusing_damage(source.name, "Parquet"):
        if source.is_plain_file:
            return Scan(source.name, scan(source.name, source.path), cues)
        return Scan(source.name, scan(source.name, io.BytesIO(source.read())), cues)


def scan(name: str, file: str | io.BytesIO) -> pl.LazyFrame:
    """One file, by its path or its bytes."""
    # Polars would take a path such as ~x or a[1] for something other than a file's name.
    frame = pl.scan_parquet(os.path.abspath(file) if isinstance(file, str) else file, glob=False)
    try:
        frame.collect_schema()
    except pl.exceptions.PanicException as error:
        if "time zone" not in str(error):
            raise
        raise DataError(
            f"{name}: a column has a time zone that cannot be read, such as +05:30. "
            "Save it in UTC, or in a zone with a name, such as Asia/Kolkata."
        ) from None
    return frame
