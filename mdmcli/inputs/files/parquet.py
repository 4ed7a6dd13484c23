"""Parquet files, through polars."""

from __future__ import annotations

import io
import os

import polars as pl

from mdmcli.inputs.files.frame import Frame, refusing_damage
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import Cues, Reading, Table
from mdmcli.model.notes import Notes


def open_parquet(source: Source, reading: Reading, cues: Cues, notes: Notes) -> Table:
    """A plain file is scanned in place, so that only the columns in use are ever read."""
    with refusing_damage(source.name, "Parquet"):
        if source.is_plain_file:
            # Polars would take a path such as ~x or a[1] for something other than a file's name.
            scan = pl.scan_parquet(os.path.abspath(source.path), glob=False)
        else:
            scan = pl.scan_parquet(io.BytesIO(source.read()))
        return Frame(source.name, scan)
