"""What every file format offers: a header, and batches of rows that know their line."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from mdmcli.model.errors import DataError
from mdmcli.model.words import fold, listed, quoted, suggestion

LINE = "line"
HEAD_ROWS = 200

_FOOTNOTE = re.compile(r"\s*(#|\*|©|†|(sources?|notes?|footnotes?|quelle|kilde|fuente)\b.*[:.]|\(\d+ rows?\))", re.I)


@dataclass(frozen=True)
class Reading:
    """The options that override what is detected."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    drop_missing: bool = False


@dataclass(frozen=True)
class Cues:
    """Words that mark the header among title lines: names of roles, and more weakly names of states."""

    roles: Collection[str] = ()
    states: Collection[str] = ()


class Table:
    """A column is known by its position, and is called `str(position)` in a batch."""

    name: str
    header: list[str]
    unit = "line"
    """What an editor of this format counts."""
    delimiter = ""
    expected_rows = 0.0
    """A rough guess, made before the rows are read."""
    sample: Sequence[Sequence[str]] = ()
    """The first rows of a text file, as evidence of how it writes numbers."""

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """These columns and LINE, for every row that is not empty."""
        raise NotImplementedError

    def expect_numbers(self, decimals: Sequence[int], whole: int | None) -> None:
        """Lets batches hold these columns as numbers where their text plainly is, which saves time and memory."""

    def value_labels(self, column: int) -> dict[str, str]:
        return {}

    def find(self, name: str) -> int | None:
        found = [at for at, column in enumerate(self.header) if fold(column) == fold(name)]
        exact = [at for at in found if self.header[at] == name.strip()]
        if len(found) > 1 and len(exact) != 1:
            raise DataError(f"{self.name}: {len(found)} columns are called {quoted(name)}. Rename all but one.")
        return next(iter(exact or found), None)

    def need(self, name: str, purpose: str, remedy: str) -> int:
        column = self.find(name)
        if column is None:
            alike = [at for at, other in enumerate(self.header) if name_words(other) == name_words(name)]
            if len(alike) == 1:
                return alike[0]
            raise self.lacks(f"{quoted(name)}, {purpose}", suggestion(name, self.header) + remedy)
        return column

    def lacks(self, what: str, remedy: str) -> DataError:
        found = listed((quoted(column) for column in self.header), 40)
        return DataError(f"{self.name}: there is no column {what}. The columns are: {found}.\n{remedy}")


def name_words(name: str) -> str:
    """R writes the spaces of a name as dots, and other programs as underscores."""
    return re.sub(r"[\s._]", " ", fold(name))


def width(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not blank."""
    return max((at + 1 for at, cell in enumerate(cells) if cell.strip()), default=0)


def find_header(rows: Sequence[Sequence[str]], cues: Cues) -> tuple[tuple[bool, int, int], int]:
    """The position of the likeliest header among a file's first rows, with a score to compare readings by.

    A header has as many cells as the rows below it, and holds the most expected names. With none of those
    in sight it is the first row that is about as full as the fullest.
    """
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    used = [at for at, count in enumerate(filled) if count]
    best, fullest = ((False, -1, 0), used[0] if used else 0), 0
    for place, at in enumerate(used[:60]):
        row, below = rows[at], [rows[other] for other in used[place + 1 : place + 21]]
        fitting = sum(width(other) <= len(row) + 1 and width(row) <= len(other) for other in below)
        fits = filled[at] > 1 and 2 * fitting >= len(below)
        fits = fits and (bool(below) or place == 0 or bool({fold(cell) for cell in row} & set(cues.roles)))
        names = {fold(cell) for cell in row}
        roles, states = len(names & set(cues.roles)), len(names & set(cues.states))
        fullest = max((filled[other] for other in used[place : place + 21]), default=0)
        score = (fits, 3 * roles + (states if states > 2 or roles else 0), int(filled[at] >= 0.7 * fullest - 0.5))
        if score > best[0] and not (best[0][0] and _is_data(row) and not roles):
            best = score, at
    return best


def _is_data(row: Sequence[str]) -> bool:
    return any(re.fullmatch(r"[-+]?[\d.,]+", cell.strip()) for cell in row)


def footnotes(rows: Sequence[Sequence[str]]) -> int:
    """How many of a table's last rows are empty or footnotes: prose that is marked as one, or is set off by a gap."""
    count = 0
    for back, row in enumerate(reversed(rows)):
        text = " ".join(cell.strip() for cell in row if cell.strip())
        if not text or (_FOOTNOTE.match(text) and not _is_data(row[1:])):
            count = back + 1
        elif width(row) > 1 or not re.search(r"[^\W\d]{2}.* .*\w", text):
            break
    return count
