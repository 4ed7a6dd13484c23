"""Opens a data file as the table that its first bytes say it is, whatever its name."""

from __future__ import annotations

import re

import polars as pl

from mdmcli.inputs.files.delimited import Delimited
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import Cues, Reading, Table
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.notes import Notes

_SIGNATURES = {
    "parquet": rb"PAR1[\x00-\x1f]",
    "spreadsheet": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "packed": rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf",
}


def open_table(source: Source | pl.DataFrame, reading: Reading, cues: Cues, notes: Notes) -> Table:
    if reading.decimal not in (None, ".", ","):
        raise UsageError(f'--decimal must be "." or ",", not "{reading.decimal}".')
    kind = "frame"
    if isinstance(source, Source):
        head = source.read(32)
        kind = next((kind for kind, pattern in _SIGNATURES.items() if re.match(pattern, head)), "text")
        if kind == "text":
            return Delimited(source, reading, cues, notes)
    from mdmcli.inputs.files import foreign

    if not isinstance(source, Source):
        return foreign.Frame("the data frame", source.lazy())
    if kind == "packed":
        raise DataError(f"{source.name}: this is a compressed file, but not gzip. Unpack it first.")
    if kind == "parquet":
        return foreign.read_parquet(source)
    if kind == "spreadsheet":
        return foreign.Workbook(source, reading, cues, notes)
    return foreign.read_statistical(source, kind, reading)
