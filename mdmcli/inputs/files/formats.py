"""The types of data file. A file is what its first bytes say it is, whatever its name."""

from __future__ import annotations

import re

import polars as pl

from mdmcli.inputs.files.folder import Folder
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import Cues, Reading, Table
from mdmcli.inputs.files.text.delimited import Delimited
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes

_SIGNATURE_BYTES = 32
_SIGNATURES = {
    "parquet": rb"PAR1[\x00-\x1f]",
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "archive": rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|\x1f\x8b|BZh\d1AY|\xfd7zXZ",
    "text": rb"",
}
"""The first pattern that matches a file's first bytes, once it is unpacked, gives its type."""


def open_table(source: Source | pl.DataFrame, reading: Reading, cues: Cues, notes: Notes) -> Table:
    """Opens a data file or a data frame, and finds its header.

    Each reader but that of text is imported only when it is needed.
    """
    if not isinstance(source, Source):
        from mdmcli.inputs.files.typed.frame import Scan

        return Scan("the data frame", source.lazy(), cues)
    if isinstance(source, Folder):
        from mdmcli.inputs.files.typed.parquet_folder import ParquetParts

        return ParquetParts(source, cues, notes)
    first_bytes = source.read(_SIGNATURE_BYTES)
    kind = next(kind for kind, start in _SIGNATURES.items() if re.match(start, first_bytes))
    if kind == "text":
        return Delimited(source, reading, cues, notes)
    if kind == "parquet":
        from mdmcli.inputs.files.typed.parquet import open_parquet

        return open_parquet(source, cues)
    if kind == "workbook":
        from mdmcli.inputs.files.workbooks.worksheet import Worksheet

        return Worksheet(source, reading, cues, notes)
    if kind == "archive":
        raise DataError(
            f"{source.name}: this is a compressed file, but not gzip, bzip2, xz, zstd or zip, "
            "or it is compressed twice. Unpack it first."
        )
    from mdmcli.inputs.files.typed.stata_spss_sas import StatisticalFile

    return StatisticalFile(source, reading, cues, notes, file_format=kind)
