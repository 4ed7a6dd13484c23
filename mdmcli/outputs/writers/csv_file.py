"""A result as CSV or TSV that is safe to open in a spreadsheet."""

from __future__ import annotations

import io
import re
from typing import IO

import polars as pl

from mdmcli.model.messages.words import FORMULA_STARTS
from mdmcli.model.result import Result
from mdmcli.outputs.writers.full_precision import slices
from mdmcli.outputs.writers.record import Call

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?$")


def write_csv(result: Result, file: IO[bytes], _: Call) -> None:
    """Writes the result's table, in UTF-8 and at full precision."""
    _write_delimited(result, file, separator=",")


def write_tsv(result: Result, file: IO[bytes], _: Call) -> None:
    """As CSV, with tabs. A label that holds a tab or a line break is put in quotation marks."""
    _write_delimited(result, file, separator="\t")


def _write_delimited(result: Result, file: IO[bytes], separator: str) -> None:
    for position, rows in enumerate(map(_without_formulas, slices(result))):
        # Through a buffer, so that a full disk or a closed pipe raises Python's own error.
        buffer = io.BytesIO()
        rows.write_csv(buffer, separator=separator, include_header=position == 0)
        file.write(buffer.getbuffer())


def _without_formulas(table: pl.DataFrame) -> pl.DataFrame:
    """Puts an apostrophe before each label or name that a spreadsheet would run as a formula."""
    for column in table.select(pl.col(pl.String)):
        labels = column.unique().drop_nulls()
        guarded = {label: f"'{label}" for label in labels if _is_formula(label)}
        if guarded:
            table = table.with_columns(column.replace(guarded))
    return table.rename({name: f"'{name}" for name in table.columns if _is_formula(name)})


def _is_formula(text: str) -> bool:
    return text.startswith(FORMULA_STARTS) and not _NUMBER.match(text)
