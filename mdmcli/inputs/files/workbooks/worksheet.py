"""One sheet of a workbook as a table."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import polars as pl

from mdmcli.inputs.files.durations import Durations
from mdmcli.inputs.files.missing_codes import MissingCodes
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import LINE, Cues, Reading, Table, name_words
from mdmcli.inputs.files.titles_and_footnotes import (
    MOST_RULED_OFF,
    TAIL_ROWS,
    count_footnote_rows,
    count_ruled_off_rows,
    has_text,
    note_footnotes,
    on_ruled_off_rows,
    width,
)
from mdmcli.inputs.files.workbooks.book import Book, CellType
from mdmcli.inputs.files.workbooks.choice import as_rows, choose_sheet
from mdmcli.inputs.files.workbooks.survey import ERROR_PATTERN
from mdmcli.model.arrays import Bools, Ints
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes
from mdmcli.model.words import counted, quoted

_NEAR_EPOCH = r"^(18\d\d|19[0-2]\d)-\d\d-\d\d \d\d:"
"""The library writes a length of time as the date that lies so long after 1900 or 1904."""
_ISO_DURATION = r"^PT(\d+)H(\d+)M(\d+(?:\.\d+)?)S$"
"""As an ods file has it."""


class Worksheet(Table):
    """The cells as text. Rows are numbered as the spreadsheet shows them."""

    unit = "row"

    def __init__(self, source: Source, reading: Reading, cues: Cues, notes: Notes) -> None:
        self._book = Book(source.name, source.read())
        chosen = choose_sheet(self._book, reading.sheet, cues, notes)
        self._sheet = chosen.sheet
        self._survey = self._book.sheets[chosen.sheet]
        self.name = source.name
        if len(self._book.sheets) > 1:
            self.name += f", sheet {quoted(chosen.sheet)}"
        if not has_text(chosen.head):
            raise DataError(f"{self.name}: the sheet is empty. Choose another with --sheet.")

        cells = self._book.load(chosen.sheet, "string")
        self._texts = cells.frame
        self._first_column = cells.first_column
        self._by_type: dict[CellType, pl.DataFrame] = {}
        self._lines = np.array(self._survey.true_rows or range(self._texts.height)) + 1
        header_position = chosen.header.position
        self.header = [column.strip() for column in chosen.head[header_position]]
        self.sample = chosen.head[header_position + 1 :]
        self.titles = chosen.head[:header_position]
        if has_text(chosen.head[:header_position]):
            notes.remark(
                f"{self.name}: the header is on row {self._lines[header_position]}; "
                "the text above it is not data."
            )
        self._has_value = self._rows_with_values(range(width(self.header)))
        self._body = self._find_body(header_position + 1, cues, notes)

        self._cues = cues
        self._missing_codes = MissingCodes(self, cues.spec, "error cell")
        self._durations = Durations(cues.spec)
        self._n_merged: dict[int, int] = {}

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """See Table. A sheet is one batch.

        A row of nothing but errors is a row, unless they are all in columns that are not read.
        """
        is_row = self._has_value | _rows_with_errors(self._texts[str(column)] for column in columns)
        rows = self._body[is_row[self._body]]
        lines = pl.Series(LINE, self._lines[rows], pl.Int64)
        yield pl.DataFrame([*(self._cells(column, rows, lines) for column in columns), lines])

    def number_cells(self, column: int) -> pl.Series:
        """See Table. The library makes a truth value of any number, but of no text."""
        is_number = self._as_type("boolean", column).is_not_null().to_numpy()
        return pl.Series(LINE, self._lines[: len(is_number)][is_number[self._holders(column)]])

    def note_changes(self, columns: Sequence[int], lines: pl.Series | None, notes: Notes) -> None:
        """See Table."""
        for column in columns:
            place = f"{self.name}: column {quoted(self.header[column])}"
            self._missing_codes.warn(column, lines, notes)
            self._durations.note(column, place, notes)
            if self._n_merged.get(column):
                notes.remark(
                    f"{place} has merged cells. Their values also serve "
                    f"{counted(self._n_merged[column], 'row')} below the first of each."
                )

    def _rows_with_values(self, columns: Iterable[int]) -> Bools:
        found = np.zeros(self._texts.height, bool)
        for column in columns:
            texts = self._texts[str(column)]
            if texts.count():
                is_value = (texts.str.strip_chars() != "") & ~_is_error(texts)
                found |= is_value.fill_null(value=False).to_numpy()
        return found

    def _find_body(self, start: int, cues: Cues, notes: Notes) -> Ints:
        """The positions of the rows below the header, without footnotes and stray cells."""
        rows = np.arange(start, self._texts.height)
        beside = self._rows_with_values(range(width(self.header), len(self.header)))
        strays = rows[beside[rows] & ~self._has_value[rows]]
        if len(strays):
            notes.remark(
                f"{self.name}: what stands to the right of the table in "
                f"{counted(len(strays), 'row')} with no data (the first is row "
                f"{self._lines[strays[0]]}) is left out."
            )
        table = self._texts[:, : width(self.header)]
        filled = np.flatnonzero(self._has_value | _rows_with_errors(table))
        rows = rows[rows <= filled.max(initial=0)]

        # An error would pass for a footnote by its #, so it stands in as the value it should be.
        tail = as_rows(table[rows[-MOST_RULED_OFF:]], error_as="0")
        n_ruled_off = count_ruled_off_rows(tail)
        n_footnotes = n_ruled_off or count_footnote_rows(tail[-TAIL_ROWS:])
        end = len(rows) - n_footnotes
        self.footnotes = tail[len(tail) - n_footnotes :]
        if n_ruled_off:
            notes.remark(on_ruled_off_rows(f"{self.name}, row {self._lines[rows[end]]}"))
            return rows[:end]
        for position, row in zip(rows[end:], self.footnotes):
            if width(row):
                place = f"{self.name}, row {self._lines[position]}"
                note_footnotes(place, self.footnotes, cues, notes)
                break
        return rows[:end]

    def _cells(self, column: int, rows: Ints, lines: pl.Series) -> pl.Series:
        holders = self._holders(column)[rows]
        self._n_merged[column] = int((holders != rows).sum())
        texts = _with_all_digits(self._texts[str(column)], self._as_type("float", column))
        texts = self._with_durations(column, texts.gather(holders), holders)
        is_error = _is_error(texts)
        if not is_error.any():
            return texts
        errors = pl.select(pl.when(is_error).then(texts)).to_series()
        meant = self._missing_codes.settle(column, errors, lines)
        return meant.zip_with(is_error, texts).alias(texts.name)

    def _holders(self, column: int) -> Ints:
        """For each row, the row that holds its value: in merged cells that is the first.

        A count is not repeated, as that would multiply it.
        """
        holders = np.arange(self._texts.height)
        if not len(self._body) or self._holds_counts(column):
            return holders
        true_column = self._first_column + column
        if self._survey.true_columns is not None:
            true_column = self._survey.true_columns[true_column]
        first_line = self._lines[self._body[0]]
        for merge in self._survey.merges:
            if merge.column == true_column and merge.first_row + 1 >= first_line:
                start, end = np.searchsorted(self._lines, [merge.first_row + 1, merge.last_row + 2])
                if start < end and self._lines[start] == merge.first_row + 1:
                    holders[start:end] = start
        return holders

    def _holds_counts(self, column: int) -> bool:
        spec = self._cues.spec
        names = ["count", *self._cues.states]
        if spec is not None and "count" in spec.columns:
            names.append(spec.columns["count"])
        return name_words(self.header[column]) in map(name_words, names)

    def _with_durations(self, column: int, texts: pl.Series, rows: Ints) -> pl.Series:
        """Numbers in the place of cells that show times of day or lengths of time."""
        if texts.str.contains(_ISO_DURATION).any():
            durations = _iso_durations(texts)
        elif texts.str.contains(_NEAR_EPOCH).any():
            durations = self._as_type("duration", column).gather(rows)
            if not self._are_durations(column, durations, rows):
                return texts
        else:
            return texts
        numbers = self._durations.as_numbers(column, durations).cast(pl.String)
        return numbers.zip_with(durations.is_not_null(), texts).alias(texts.name)

    def _are_durations(self, column: int, since_epoch: pl.Series, rows: Ints) -> bool:
        """Early dates are real dates, unless their format or the lack of any whole day says not."""
        days = since_epoch.dt.total_days()
        longest = days.arg_max()
        if longest is None:
            return False
        return bool((days == 0).all()) or self._book.has_duration_format(
            self._sheet, self._first_column + column, int(rows[longest])
        )

    def _as_type(self, cell_type: CellType, column: int) -> pl.Series:
        if cell_type not in self._by_type:
            self._by_type[cell_type] = self._book.load(self._sheet, cell_type).frame
        return self._by_type[cell_type][str(column)]


def _rows_with_errors(texts: Iterable[pl.Series]) -> Bools:
    return np.any([_is_error(cells).to_numpy() for cells in texts], axis=0)


def _is_error(texts: pl.Series) -> pl.Series:
    return texts.str.contains(ERROR_PATTERN).fill_null(value=False)


def _iso_durations(texts: pl.Series) -> pl.Series:
    parts = texts.str.extract_groups(_ISO_DURATION).struct.unnest().cast(pl.Float64)
    hours, minutes, seconds = parts.get_columns()
    microseconds = (3600 * hours + 60 * minutes + seconds) * 1e6
    return microseconds.round().cast(pl.Int64, strict=False).cast(pl.Duration("us"))


def _with_all_digits(texts: pl.Series, numbers: pl.Series) -> pl.Series:
    """Puts back what the library loses by rounding to nine decimals when it makes text."""
    was_rounded = (texts.cast(pl.Float64, strict=False) != numbers).fill_null(value=False)
    return numbers.cast(pl.String).zip_with(was_rounded, texts).alias(texts.name)
