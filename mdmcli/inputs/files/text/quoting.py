"""Quoted fields that hold line breaks, and how to tell them from two stray quotation marks.

As in RFC 4180, a mark opens a field only at its start, and a mark inside the field is doubled.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from mdmcli.inputs.files.source import MOST_LINE_BYTES
from mdmcli.inputs.values.cells import MISSING
from mdmcli.model.messages.words import counted

IN_QUOTES = rb'"(?:[^"]++|"")*+"'
"""A regular expression for a quoted field."""

_NUMBER_OR_DATE = re.compile(r"\s*[-+.]?\d[\w.,:/+-]*( [\d:.]+)?\s*")


def split_rows(text: bytes, separators: bytes) -> list[bytes]:
    """Whole lines as rows, without their last LF. A row goes on while a quoted field does.

    A mark that is never closed at the end of a field joins no lines.
    """
    if b'"' not in text:
        return text.split(b"\n")[:-1]
    between = re.escape(separators)
    field = rb"(?> *%b *(?=[%b\n])|[^%b\n]*)" % (IN_QUOTES, between, between)
    return re.findall(rb"(%b(?:[%b]%b)*+)\n" % (field, between, field), text)


@contextmanager
def long_fields() -> Iterator[None]:
    """Lifts the `csv` module's limit of 128 kB to a field, which the whole process shares."""
    usual_limit = csv.field_size_limit(4 * MOST_LINE_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(usual_limit)


def swallows_rows(row: Sequence[str], cells_of: Callable[[str], list[str]]) -> bool:
    """Whether the lines of a quoted field would be rows like this one, were it not for the marks.

    The field's first line must then end as a row does, and a later one must start as a row does.
    `cells_of` cuts a line at every delimiter.
    """
    for position, field in enumerate(row):
        if "\n" not in field:
            continue
        before, after = row[:position], row[position + 1 :]
        first, *middle, last = (cells_of(line) for line in field.split("\n"))
        row_end = first[len(first) - len(after) :]
        if len(first) <= len(after) or not _has_numbers_like(row_end, after):
            continue
        for cells in [*middle, [*last, *after]]:
            row_start = cells[:position]
            if (
                len(cells) >= len(row)
                and _has_numbers_like(row_start, before)
                and any(map(_NUMBER_OR_DATE.fullmatch, [*row_start, *row_end]))
            ):
                return True
    return False


def describe_swallowed(name: str, first_line: int, last_line: int) -> str:
    """The refusal of a row of which `swallows_rows` holds."""
    lost = counted(last_line - first_line, "row")
    return (
        f"{name}, line {first_line}: a quotation mark opens a field that is not closed until line "
        f"{last_line}, though the lines look like rows of data. They were read as one field, so "
        f'{lost} may be lost. If the marks are stray, remove them, or write them as in "5"" nail".'
    )


def _has_numbers_like(cells: Sequence[str], model: Sequence[str]) -> bool:
    """Whether at least half of the model's numbers are numbers here too, if not missing."""
    matches = [
        bool(_NUMBER_OR_DATE.fullmatch(cell))
        for cell, model_cell in zip(cells, model)
        if _NUMBER_OR_DATE.fullmatch(model_cell) and cell.strip() not in MISSING
    ]
    return 2 * sum(matches) >= len(matches)
