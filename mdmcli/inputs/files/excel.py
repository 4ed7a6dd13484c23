"""Spreadsheets, through fastexcel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Literal

import polars as pl

from mdmcli.inputs.files.frame import refusing_damage
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import LINE, Cues, Reading, Table
from mdmcli.inputs.files.titles_and_footnotes import (
    HEAD_ROWS,
    TAIL_ROWS,
    count_footnote_rows,
    find_header,
    has_text,
    width,
)
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes
from mdmcli.model.words import fold, listed, quoted

if TYPE_CHECKING:
    from fastexcel import ExcelReader


class Worksheet(Table):
    """One sheet of a workbook, as text. Rows are numbered as the spreadsheet shows them.

    Without `--sheet`, it is the sheet with the likeliest header.
    """

    unit = "row"

    def __init__(self, source: Source, reading: Reading, cues: Cues, notes: Notes) -> None:
        import fastexcel

        with refusing_damage(source.name, "a spreadsheet"):
            book = fastexcel.read_excel(source.read())
            heads = {
                sheet: _rows(_load(book, sheet, "string", n_rows=HEAD_ROWS))
                for sheet in _sheets_to_try(source.name, book.sheet_names, reading.sheet)
            }
            guesses = {sheet: find_header(head, cues) for sheet, head in heads.items()}
            chosen = max(guesses, key=lambda sheet: guesses[sheet].score)
            texts = _load(book, chosen, "string")
            numbers = _load(book, chosen, "float")

        self.name = source.name
        if len(book.sheet_names) > 1:
            self.name += f", sheet {quoted(chosen)}"
            if reading.sheet is None:
                sheets = listed(map(quoted, book.sheet_names))
                notes.remark(f"{self.name} was read, of {sheets}. Choose another with --sheet.")

        head = heads[chosen]
        if not has_text(head):
            raise DataError(f"{self.name}: the sheet is empty. Choose another with --sheet.")
        header_position = guesses[chosen].position
        start = header_position + 1
        self.header = [column.strip() for column in head[header_position]]
        self.sample = head[start:]
        if has_text(head[:header_position]):
            notes.remark(
                f"{self.name}: the header is on row {header_position + 1}; "
                "the text above it is not data."
            )

        end = _end_of_data(self.name, texts, start, notes)
        texts = pl.DataFrame(_with_all_digits(column, numbers[column.name]) for column in texts)
        numbered = texts.with_columns(pl.int_range(1, pl.len() + 1).alias(LINE))
        is_filled = pl.any_horizontal(pl.exclude(LINE).str.strip_chars() != "")
        self._cells = numbered[start:end].filter(is_filled)

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """See Table. A sheet is one batch."""
        yield self._cells.select(*map(str, columns), LINE)


def _sheets_to_try(name: str, sheets: list[str], wanted: str | None) -> list[str]:
    """`--sheet` is a sheet's name or, failing that, its number."""
    if wanted is None:
        return sheets
    by_name = [sheet for sheet in sheets if fold(sheet) == fold(wanted)]
    by_number = [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
    if not by_name and not by_number:
        raise DataError(
            f"{name}: there is no sheet {quoted(wanted)}. "
            f"Give --sheet one of: {listed(map(quoted, sheets))}."
        )
    return by_name or by_number


def _load(
    book: ExcelReader, sheet: str, cell_type: Literal["string", "float"], n_rows: int | None = None
) -> pl.DataFrame:
    loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=n_rows, dtypes=cell_type)
    frame = loaded.to_polars()
    return frame.rename({name: str(position) for position, name in enumerate(frame.columns)})


def _rows(texts: pl.DataFrame) -> list[list[str]]:
    return [[cell or "" for cell in row] for row in texts.rows()]


def _end_of_data(name: str, texts: pl.DataFrame, start: int, notes: Notes) -> int:
    """The position of the footnotes, or the height of the sheet if it has none."""
    end = texts.height - count_footnote_rows(_rows(texts[start:].tail(TAIL_ROWS)))
    for row_number, row in enumerate(_rows(texts[end:]), end + 1):
        if width(row):
            text = quoted(" ".join(row).strip())
            notes.warn(f"{name}, row {row_number}: {text} and all below it is taken as a footnote.")
            break
    return end


def _with_all_digits(texts: pl.Series, numbers: pl.Series) -> pl.Series:
    """Puts back what the library loses by rounding to nine decimals when it makes text."""
    was_rounded = (texts.cast(pl.Float64, strict=False) != numbers).fill_null(value=False)
    return numbers.cast(pl.String).zip_with(was_rounded, texts).alias(texts.name)
