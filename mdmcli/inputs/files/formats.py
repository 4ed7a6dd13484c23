"""The types of data file. A file is what its first bytes say it is, whatever its name."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import polars as pl

from mdmcli.inputs.files.folder import Folder
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import Cues, Reading, Table
from mdmcli.inputs.files.text.delimited import Delimited
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes

_SIGNATURE_BYTES = 32


class FileType(NamedTuple):
    """How to know a type of file, and how to open it."""

    signature: bytes
    """A regular expression for the first bytes, after any compression is undone."""
    open: Callable[[Source, Reading, Cues, Notes], Table]
    """It imports its reader, which most runs do not need."""


def _open_parquet(source: Source, reading: Reading, cues: Cues, notes: Notes) -> Table:
    from mdmcli.inputs.files.typed.parquet import open_parquet

    return open_parquet(source, reading, cues, notes)


def _open_workbook(source: Source, reading: Reading, cues: Cues, notes: Notes) -> Table:
    from mdmcli.inputs.files.workbooks.worksheet import Worksheet

    return Worksheet(source, reading, cues, notes)


def _open_statistical(
    source: Source, reading: Reading, cues: Cues, notes: Notes, *, file_format: str
) -> Table:
    from mdmcli.inputs.files.typed.stata_spss_sas import StatisticalFile

    return StatisticalFile(source, reading, cues, notes, file_format=file_format)


def _refuse_archive(source: Source, reading: Reading, cues: Cues, notes: Notes) -> Table:
    raise DataError(
        f"{source.name}: this is a compressed file, but not gzip, bzip2, xz or zip, or it is "
        "compressed twice. Unpack it first."
    )


FILE_TYPES = {
    "Parquet": FileType(rb"PAR1[\x00-\x1f]", _open_parquet),
    "Excel": FileType(rb"PK\x03\x04|\xd0\xcf\x11\xe0", _open_workbook),
    "Stata": FileType(
        rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", partial(_open_statistical, file_format="dta")
    ),
    "SPSS": FileType(rb"\$FL[23]", partial(_open_statistical, file_format="sav")),
    "SAS": FileType(rb"\0{12}\xc2\xea\x81\x60", partial(_open_statistical, file_format="sas7bdat")),
    "SAS transport": FileType(
        rb"HEADER RECORD\*{7}LIB", partial(_open_statistical, file_format="xport")
    ),
    "zstd, 7z, RAR, or compressed twice": FileType(
        rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|\x1f\x8b|BZh\d1AY|\xfd7zXZ", _refuse_archive
    ),
}
"""Any other file is taken as delimited text, which has no signature."""


def open_table(source: Source | pl.DataFrame, reading: Reading, cues: Cues, notes: Notes) -> Table:
    """Opens a data file or a data frame, and finds its header."""
    if not isinstance(source, Source):
        from mdmcli.inputs.files.typed.frame import Scan

        return Scan("the data frame", source.lazy(), cues)
    if isinstance(source, Folder):
        from mdmcli.inputs.files.typed.parquet_folder import ParquetParts

        return ParquetParts(source, cues, notes)
    first_bytes = source.read(_SIGNATURE_BYTES)
    for file_type in FILE_TYPES.values():
        if re.match(file_type.signature, first_bytes):
            return file_type.open(source, reading, cues, notes)
    return Delimited(source, reading, cues, notes)
