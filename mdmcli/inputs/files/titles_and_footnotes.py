"""Finds where the data begin and end, in a file that was laid out for people to read."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from mdmcli.inputs.files.table import Cues, Table
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, quoted

Row = Sequence[str]

HEAD_ROWS = 200
"""So many of a file's first rows are searched for the header."""
TAIL_ROWS = 30
"""So many of its last rows are searched for footnotes."""
MOST_RULED_OFF = 300
"""And so many for a rule, below which there are only notes."""
RULE = "---"

_MOST_CANDIDATES = 60
"""The header is among the first so many rows that are not empty."""
_ROWS_COMPARED = 20
"""A candidate is compared with so many of the rows below it."""
_STATES_TO_A_ROLE = 3
"""The name of a role is as good evidence of a header as so many names of states."""

_FOOTNOTE_MARK = re.compile(
    r"\s*(#|\*|©|†|(sources?|notes?|footnotes?|quelle|kilde|fuente)\b.*[:.]|\(\d+ rows?\))",
    re.IGNORECASE,
)
_NUMBERED_NOTE = re.compile(r"(\(?[a-z\d]\)|\[\w+( \d+)?\]|[a-z\d]\.?)( +[^\W\d]\S*){4}|_{3,}$")
"""`1) Deaths at an unknown age`, or the line that is drawn above such notes."""
_SEVERAL_WORDS = re.compile(r"[^\W\d]{2}.* .*\w")
_NUMBER = re.compile(r"[-+]?[\d.,]+")


class HeaderScore(NamedTuple):
    """How much a row looks like a header. Scores compare field by field, the first foremost."""

    fits_rows_below: bool
    expected_names: int
    is_nearly_full: bool


class HeaderGuess(NamedTuple):
    """The likeliest header. Its score lets delimiters, or sheets, be compared."""

    position: int
    score: HeaderScore


_WORST_SCORE = HeaderScore(fits_rows_below=False, expected_names=-1, is_nearly_full=False)


def width(row: Row) -> int:
    """The number of cells up to the last that is not blank."""
    return max((count for count, cell in enumerate(row, 1) if cell.strip()), default=0)


def has_text(rows: Sequence[Row]) -> bool:
    """Whether any cell is not blank."""
    return any(width(row) for row in rows)


def find_header(rows: Sequence[Row], cues: Cues) -> HeaderGuess:
    """The likeliest header among a file's first rows.

    A header has as many cells as the rows below it, and holds the most expected names. With none
    of those in sight, it is the first row that is about as full as the fullest.
    """
    rows = rows[: len(rows) - count_ruled_off_rows(rows)]
    filled_cells = [sum(1 for cell in row if cell.strip()) for row in rows]
    not_empty = [position for position, count in enumerate(filled_cells) if count]
    best = HeaderGuess(position=0, score=_WORST_SCORE)
    for rank, position in enumerate(not_empty[:_MOST_CANDIDATES]):
        row = rows[position]
        below = not_empty[rank + 1 : rank + 1 + _ROWS_COMPARED]
        names = {fold(cell) for cell in row}
        roles = len(names.intersection(cues.roles))
        if cues.count_usual_names:
            roles = max(roles, cues.count_usual_names(row))
        states = len(names.intersection(cues.states))

        if best.score.fits_rows_below and not roles and _holds_a_number(row):
            continue  # Data, below a header that will do.
        if filled_cells[position] < 2:
            fits = False
        elif below:
            fits = _fits_most(row, [rows[other] for other in below])
        else:
            # A header with nothing below it needs other evidence, or any last row would pass.
            fits = rank == 0 or roles > 0
        fullest = max(filled_cells[other] for other in [position, *below])
        score = HeaderScore(
            fits_rows_below=fits,
            expected_names=_weigh_names(roles, states),
            is_nearly_full=filled_cells[position] >= 0.7 * fullest - 0.5,
        )
        if score > best.score:
            best = HeaderGuess(position, score)
    return best


def find_footnotes(rows: Sequence[Row]) -> Sequence[Row]:
    """Those of a table's last rows that are no data. They may be only empty."""
    count = count_ruled_off_rows(rows) or _count_footnote_rows(rows[-TAIL_ROWS:])
    return rows[len(rows) - count :]


def _count_footnote_rows(rows: Sequence[Row]) -> int:
    """How many of a table's last rows are empty or footnotes.

    Footnotes begin with a row that is marked as one, or with a gap. Unmarked prose may follow.
    """
    count = 0
    for from_end, row in enumerate(reversed(rows), 1):
        text = " ".join(cell.strip() for cell in row if cell.strip())
        is_marked = _FOOTNOTE_MARK.match(text) and not _holds_a_number(row[1:])
        is_prose = width(row) == 1 and _SEVERAL_WORDS.search(text)
        is_numbered = width(row) == 1 and _NUMBERED_NOTE.match(text)
        if is_marked or is_numbered or not text:
            count = from_end
        elif not is_prose:
            break
    return count


def count_ruled_off_rows(rows: Sequence[Row]) -> int:
    """How many of a table's last rows are a rule, and lines of one cell below it."""
    count = 0
    for from_end, row in enumerate(reversed(rows), 1):
        if width(row) > 1:
            return count
        if width(row) and row[0].strip() == RULE:
            count = from_end
    return 0  # In a table of one column, the dashes may be a value.


def note_footnotes(table: Table, first_line: int, cues: Cues, notes: Notes) -> None:
    """Says that the table's footnotes, which start at this line, are left out.

    A published table is expected to have notes, so there only what could be data is a warning.
    """
    rows = table.footnotes
    position = next((position for position, row in enumerate(rows) if width(row)), None)
    if position is None:
        return
    place = f"{table.name}, {table.unit} {first_line + position}"
    text = " ".join(cell.strip() for cell in rows[position] if cell.strip())
    note = f"{place}: {quoted(text)} and all below it is taken as a footnote."
    if text == RULE:
        notes.remark(f'{place}: "{RULE}" and the notes below it are not data.')
    elif cues.is_published and all(width(row) <= 1 for row in rows):
        notes.remark(note)
    else:
        notes.warn(note, "footnotes")


def _fits_most(header: Row, rows: Sequence[Row]) -> bool:
    """Whether at least half of the rows have the header's cells. One more may be a row name."""
    named = width(header)
    fitting = sum(width(row) <= len(header) + 1 and named <= len(row) for row in rows)
    return 2 * fitting >= len(rows)


def _weigh_names(roles: int, states: int) -> int:
    if not roles and states <= 2:
        return 0  # Any row of data may name two states: its `from` and its `to`.
    return _STATES_TO_A_ROLE * roles + states


def _holds_a_number(row: Row) -> bool:
    return any(_NUMBER.fullmatch(cell.strip()) for cell in row)
