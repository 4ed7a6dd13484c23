"""One sheet of a workbook as a table."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from functools import cached_property
from typing import Any

import polars as pl
from python_calamine import CellError

from mdmcli.inputs.files.durations import Durations
from mdmcli.inputs.files.missing_codes import MissingCodes
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import LINE, Cues, Reading, Table, name_words
from mdmcli.inputs.files.titles_and_footnotes import (
    MOST_RULED_OFF,
    find_footnotes,
    has_text,
    note_footnotes,
    width,
)
from mdmcli.inputs.files.workbooks.book import Book, text_of
from mdmcli.inputs.files.workbooks.choice import choose_sheet
from mdmcli.inputs.files.workbooks.details import Place
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, quoted

_ERROR_TEXT = re.compile(r"#(N/A|GETTING_DATA|[A-Z][A-Z/0 ]+[!?])")
"""An error that has become text, as when a CSV file is made a workbook."""
_ISO_DURATION = re.compile(r"PT(\d+)H(\d+)M(\d+(?:\.\d+)?)S")
"""A day or more, as it comes from an ods file."""
_PLACEHOLDERS = (None, 0, time(0), timedelta(0))
"""What a formula holds before it is calculated, in any format."""


class Worksheet(Table):
    """The cells as text. A `row` counts from 0; its LINE is the number that the sheet shows."""

    unit = "row"

    def __init__(self, source: Source, reading: Reading, cues: Cues, notes: Notes) -> None:
        book = Book(source.name, source.read())
        chosen = choose_sheet(book, reading.sheet, cues, notes)
        self.name = source.name
        if len(book.sheets) > 1:
            self.name += f", sheet {quoted(chosen.sheet)}"
        if not has_text(chosen.head):
            raise DataError(f"{self.name}: the sheet is empty. Choose another with --sheet.")

        self._sheet = book.read(chosen.sheet)
        position = chosen.header.position
        self._header_row = min(self._sheet.rows) + position
        self.header = [name.strip() for name in chosen.head[position]]
        self.sample = chosen.head[position + 1 :]
        self.titles = chosen.head[:position]
        if has_text(self.titles):
            notes.remark(
                f"{self.name}: the header is on row {self._header_row + 1}; "
                "the text above it is not data."
            )
        self._cues = cues
        self._footnote_rows = range(0)
        self._has_value = self._find_body(notes)
        """For each row of the table, whether it has more than error cells."""
        self._missing_codes = MissingCodes(self, cues.spec)
        self._durations = Durations(cues.spec)
        self._n_merged: dict[int, int] = {}

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """See Table. A sheet is one batch.

        A row of nothing but errors is a row, unless they are all in columns that are not read.
        """
        rows = [
            row
            for row, has_value in self._has_value.items()
            if has_value or any(_is_error(self._sheet.rows[row][column]) for column in columns)
        ]
        lines = _lines(rows)
        yield pl.DataFrame([*(self._texts(column, rows, lines) for column in columns), lines])

    def number_cells(self, column: int) -> pl.Series:
        """See Table."""
        cells = self._cells(column, self._has_value)
        is_number = [type(cell) in (int, float) or _duration_of(cell) is not None for cell in cells]
        return _lines(self._has_value).filter(pl.Series(is_number, dtype=pl.Boolean))

    def per_cent_cells(self, column: int) -> pl.Series:
        """See Table."""
        shown = set(self._rows_in(column, self._per_cent_cells))
        holders = self._holders(column)
        return _lines(row for row in self._has_value if holders.get(row, row) in shown)

    def missing_codes(self, column: int) -> pl.DataFrame | None:
        """See Table."""
        return self._missing_codes.blanked.get(column)

    def note_changes(self, columns: Sequence[int], lines: pl.Series | None, notes: Notes) -> None:
        """See Table."""
        for column in columns:
            place = f"{self.name}: column {quoted(self.header[column])}"
            if rows := self._uncalculated_rows(column, lines):
                notes.refuse(
                    f"{place} has {counted(len(rows), 'formula')} that no spreadsheet has "
                    f"calculated, the first in row {rows[0] + 1}. Open the workbook, calculate it "
                    "(in LibreOffice with Ctrl+Shift+F9) and save it; or compute the column with "
                    "`derive`.",
                    "uncalculated-formulas",
                )
            if time(0) in self._cells(column, self._has_value) and self._early_dates is None:
                raise DataError(
                    f"{place} has a time of 0:00, which in an xlsb file cannot be told from a date "
                    "before 1900. Save the workbook as xlsx."
                )
            self._durations.note(column, place, notes)
            if self._n_merged.get(column):
                notes.remark(
                    f"{place} has merged cells. Their values also serve "
                    f"{counted(self._n_merged[column], 'row')} below the first of each."
                )

    def _find_body(self, notes: Notes) -> dict[int, bool]:
        """The rows below the header, without footnotes and stray cells: see `_has_value`."""
        n_columns = width(self.header)
        body = {}
        strays = []
        for row, cells in self._sheet.rows.items():
            if row <= self._header_row:
                continue
            has_value = any(map(_is_value, cells[:n_columns]))
            if has_value or any(map(_is_error, cells[:n_columns])):
                body[row] = has_value
            if not has_value and any(map(_is_value, cells[n_columns:])):
                strays.append(row)
        if strays:
            notes.remark(
                f"{self.name}: what stands to the right of the table in "
                f"{counted(len(strays), 'row')} with no data (the first is row "
                f"{strays[0] + 1}) is left out."
            )
        end = max(body, default=self._header_row) + 1
        # An error would pass for a footnote by its #, so it stands in as the value it should be.
        tail = [
            ["0" if _is_error(cell) else text_of(cell) for cell in self._row(row)[:n_columns]]
            for row in range(self._header_row + 1, end)[-MOST_RULED_OFF:]
        ]
        self.footnotes = find_footnotes(tail)
        self._footnote_rows = range(end - len(self.footnotes), end)
        note_footnotes(self, self._footnote_rows.start + 1, self._cues, notes)
        return {row: has_value for row, has_value in body.items() if row not in self._footnote_rows}

    def _row(self, row: int) -> list[Any]:
        return self._sheet.rows.get(row) or [None] * len(self.header)

    def _cells(self, column: int, rows: Iterable[int]) -> list[Any]:
        holders = self._holders(column)
        return [self._row(holders.get(row, row))[column] for row in rows]

    def _texts(self, column: int, rows: Sequence[int], lines: pl.Series) -> pl.Series:
        holders = self._holders(column)
        self._n_merged[column] = len(holders.keys() & rows)
        cells = self._cells(column, rows)
        if time in map(type, cells):
            places = ((holders.get(row, row), self._sheet.first_column + column) for row in rows)
            early_dates = self._early_dates or {}
            cells = [
                early_dates.get(place, cell) if isinstance(cell, time) else cell
                for place, cell in zip(places, cells)
            ]
        texts = pl.Series(str(column), [text_of(cell) or None for cell in cells], pl.String)
        durations = [_duration_of(cell) for cell in cells]
        if durations.count(None) < len(cells):
            numbers = self._durations.as_numbers(column, pl.Series(durations, dtype=pl.Duration))
            texts = texts.zip_with(numbers.is_null(), numbers.cast(pl.String))
        is_error = pl.Series(list(map(_is_error, cells)), dtype=pl.Boolean)
        if not is_error.any():
            return texts
        meant = self._missing_codes.settle(column, texts.set(~is_error, None), lines)
        return texts.zip_with(~is_error, meant)

    def _holders(self, column: int) -> dict[int, int]:
        """For each later row of merged cells, the first, which holds the value.

        A count is not repeated, as that would multiply it.
        """
        if self._holds_counts(column):
            return {}
        return {
            row: first_row
            for (first_row, first_column), (last_row, _) in self._sheet.merges
            if first_column == self._sheet.first_column + column and first_row > self._header_row
            for row in range(first_row + 1, last_row + 1)
        }

    def _holds_counts(self, column: int) -> bool:
        spec = self._cues.spec
        names = ["count", *self._cues.states]
        if spec is not None and "count" in spec.columns:
            names.append(spec.columns["count"])
        return name_words(self.header[column]) in map(name_words, names)

    def _uncalculated_rows(self, column: int, lines: pl.Series | None) -> list[int]:
        """A program that writes formulas stores no result, or else 0 for every one."""
        rows = self._rows_in(column, self._formulas)
        if not rows:
            return []
        results = self._cells(column, rows)
        are_placeholders = all(result in _PLACEHOLDERS for result in results)
        if not (are_placeholders and self._sheet.details.stores_zeros()):
            rows = [row for row, result in zip(rows, results) if result is None]
        left_out = set() if lines is None else self._has_value.keys() - set(lines - 1)
        return [row for row in rows if row not in left_out]

    def _rows_in(self, column: int, places: Iterable[Place]) -> list[int]:
        """The rows of those places that are in this column of the table."""
        in_sheet = self._sheet.first_column + column
        rows = (row for row, other in places if other == in_sheet)
        return [row for row in rows if row > self._header_row and row not in self._footnote_rows]

    @cached_property
    def _formulas(self) -> list[Place]:
        return self._sheet.details.formulas()

    @cached_property
    def _per_cent_cells(self) -> list[Place]:
        return self._sheet.details.per_cent_cells()

    @cached_property
    def _early_dates(self) -> dict[Place, datetime] | None:
        return self._sheet.details.early_dates()


def _lines(rows: Iterable[int]) -> pl.Series:
    return pl.Series(LINE, list(rows), pl.Int64) + 1


def _is_error(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.startswith("#") and bool(_ERROR_TEXT.fullmatch(cell))
    return isinstance(cell, CellError)


def _is_value(cell: object) -> bool:
    is_blank = cell is None or (isinstance(cell, str) and not cell.strip())
    return not is_blank and not _is_error(cell)


def _duration_of(cell: object) -> timedelta | None:
    """The length of time that a cell shows. A time of day is the time since midnight."""
    if isinstance(cell, time):
        return datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, str) and (found := _ISO_DURATION.fullmatch(cell)):
        hours, minutes, seconds = map(float, found.groups())
        return timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return cell if isinstance(cell, timedelta) else None
