"""Which sheet of a workbook holds the data."""

from __future__ import annotations

from typing import NamedTuple

from mdmcli.inputs.files.table import Cues
from mdmcli.inputs.files.titles_and_footnotes import HEAD_ROWS, HeaderGuess, find_header, width
from mdmcli.inputs.files.workbooks.book import Book, TooLarge, as_texts
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed, quoted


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
    candidates = []
    too_large = {}
    for sheet in book.sheets if wanted is None else [_named(book, wanted)]:
        try:
            candidates.append(_look_at(book, sheet, cues))
        except TooLarge as error:
            too_large[sheet] = error
    if too_large and not any(candidate.has_expected_names for candidate in candidates):
        raise next(iter(too_large.values()))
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


def _look_at(book: Book, sheet: str, cues: Cues) -> Candidate:
    rows = [as_texts(cells, error_as="") for cells in book.head(sheet, HEAD_ROWS)]
    n_columns = max(map(width, rows), default=0)
    head = [row[:n_columns] for row in rows]
    return Candidate(sheet, head, find_header(head, cues), sheet in book.hidden)


def _named(book: Book, wanted: str) -> str:
    """`--sheet` is a sheet's name or, failing that, the number of its tab."""
    by_name = [tab for tab in book.tabs if fold(tab) == fold(wanted)]
    by_number = [tab for number, tab in enumerate(book.tabs, 1) if str(number) == wanted]
    for tab in [*by_name, *by_number]:
        if tab in book.sheets:
            return tab
    raise DataError(
        f"{book.name}: there is no sheet {quoted(wanted)} with cells. "
        f"Give --sheet one of: {listed(map(quoted, book.sheets))}."
    )
