"""Which sheet of a workbook holds the data."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from mdmcli.inputs.files.table import Cues
from mdmcli.inputs.files.titles_and_footnotes import HEAD_ROWS, HeaderGuess, find_header
from mdmcli.inputs.files.workbooks.book import Book
from mdmcli.inputs.files.workbooks.survey import ERROR_PATTERN
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes
from mdmcli.model.words import fold, listed, quoted


class Candidate(NamedTuple):
    """A sheet, as far as its first rows show."""

    sheet: str
    head: list[list[str]]
    header: HeaderGuess
    is_hidden: bool

    @property
    def has_expected_names(self) -> bool:
        """Whether its header names anything that the call looks for."""
        return self.header.score.expected_names > 0


def choose_sheet(book: Book, wanted: str | None, cues: Cues, notes: Notes) -> Candidate:
    """The sheet of `--sheet`, or else that with the likeliest header.

    A hidden sheet is often an old copy, so it is taken only if no visible one will do.
    """
    sheets = list(book.sheets) if wanted is None else _named(book, wanted)
    too_large = [sheet for sheet in sheets if book.sheets[sheet].extent.is_too_large]
    candidates = [_look_at(book, sheet, cues) for sheet in sheets if sheet not in too_large]
    if too_large and not any(candidate.has_expected_names for candidate in candidates):
        raise book.too_large(too_large[0])
    visible = [
        candidate
        for candidate in candidates
        if candidate.has_expected_names and not candidate.is_hidden
    ]
    if any(candidate.header.score.fits_rows_below for candidate in visible):
        candidates = visible
    chosen = max(candidates, key=lambda found: (found.header.score, not found.is_hidden))

    if wanted is None and len(book.sheets) > 1:
        hidden = ", which is hidden," if chosen.is_hidden else ""
        notes.remark(
            f"{book.name}, sheet {quoted(chosen.sheet)}{hidden} was read, "
            f"of {listed(map(quoted, book.sheets))}. Choose another with --sheet."
        )
    if too_large:
        notes.remark(f"{book.name}: too large to look at: {listed(map(quoted, too_large))}.")
    return chosen


def as_rows(texts: pl.DataFrame, *, error_as: str) -> list[list[str]]:
    """Rows of text, with a stand-in for each error cell."""
    mended = texts.select(pl.all().str.replace(ERROR_PATTERN, error_as))
    return [[cell or "" for cell in row] for row in mended.rows()]


def _look_at(book: Book, sheet: str, cues: Cues) -> Candidate:
    cells = book.load(sheet, "string", n_rows=HEAD_ROWS)
    head = as_rows(cells.frame, error_as="")
    return Candidate(sheet, head, find_header(head, cues), cells.is_hidden)


def _named(book: Book, wanted: str) -> list[str]:
    """`--sheet` is a sheet's name or, failing that, its number."""
    by_name = [sheet for sheet in book.sheets if fold(sheet) == fold(wanted)]
    by_number = [sheet for number, sheet in enumerate(book.sheets, 1) if str(number) == wanted]
    if not by_name and not by_number:
        raise DataError(
            f"{book.name}: there is no sheet {quoted(wanted)}. "
            f"Give --sheet one of: {listed(map(quoted, book.sheets))}."
        )
    return by_name or by_number
