"""The marks that a table has in place of a number, or after one."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import polars as pl

from mdmcli.inputs.values.cells import distinct
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import parse_numbers
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed, quoted

_WITHHELD = re.compile(
    r"suppressed|unreliable|missing|confidential|not (applicable|available|published)"
    r"|n\.? ?[ap]\.?|\.+|…|·|[xfcs/]|\*+|--+|:( ?[a-z]{1,3})?|[\[(][a-z][\])]|(<=?|≤) ?\d+"
)
_DASHES = ("-", "–", "—")
_FLAGGED = re.compile(
    r"(.*\d)(?: ?\((?:unreliable|[a-z])\)| ?\[[a-z]\]| ?[*†]+| [bdeprsu]{1,3}| ?(?-i:E))",
    re.IGNORECASE,
)
"""A number with a mark for provisional, estimated, unreliable and the like."""


def without_marks(column: Column, notes: Notes, *, dash_is_nil: bool) -> Column:
    """The column with NaN for each mark of a withheld number, and flagged numbers made bare."""
    cells = column.cells
    if cells.dtype != pl.String:
        return column
    no_numbers = cells.filter(cells.cast(pl.Float64, strict=False).is_null()).drop_nulls().unique()
    # What is only digits and separators is no mark, and a large file may have many of those.
    no_numbers = no_numbers.filter(~no_numbers.str.contains(r"^\s*\d[\d.,\s]*$"))
    withheld = {}
    flagged = {}
    for text in sorted(no_numbers):
        if _WITHHELD.fullmatch(fold(text)) or (text.strip() in _DASHES and not dash_is_nil):
            withheld[text] = "NaN"
        elif found := _FLAGGED.fullmatch(text.strip()):
            flagged[text] = found[1]
    if flagged:
        rows = np.flatnonzero(cells.is_in(list(flagged)).fill_null(value=False))
        notes.remark(
            f"{column.places.of(rows)}: {quoted(column.text(rows[0]))} in {column.heading} is "
            "used as a number, without its flag."
        )
    if not withheld and not flagged:
        return column
    return replace(column, cells=cells.replace(withheld | flagged))


def numbers_of(column: Column, *, are_counts: bool = False) -> Floats:
    """The numbers of a column, with nothing said or refused: NaN where there is none."""
    bare = without_marks(column, Notes(), dash_is_nil=are_counts)
    return parse_numbers(bare, Notes(), whole=are_counts).values


def note_withheld(column: Column, rows: Ints, notes: Notes) -> None:
    """Says that these rows of a column, which is as the file has it, hold no number."""
    if len(rows):
        marks = [quoted(text) if text else "blank" for text in distinct(column.cells[rows]).texts]
        notes.remark(
            f"{column.places.of(rows)}: there is no number in {column.heading} "
            f"({listed(marks, 4)}). The rate there is unknown, and is not taken as 0."
        )
