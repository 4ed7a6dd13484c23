"""What the first lines of delimited text settle: the delimiter, the header, and the fields."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from typing import NamedTuple

from mdmcli.inputs.files.table import Cues
from mdmcli.inputs.files.text.quoting import (
    IN_QUOTES,
    describe_swallowed,
    long_fields,
    split_rows,
    swallows_rows,
)
from mdmcli.inputs.files.titles_and_footnotes import (
    HEAD_ROWS,
    HeaderGuess,
    HeaderScore,
    count_ruled_off_rows,
    find_header,
    has_text,
    width,
)
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, quoted, unguarded

_ANY_SPACES = " "
_TWO_OR_MORE_SPACES = "  "
_TAB_OR_COMMA = "\t,"
_PACKED_HEADER = re.compile(rb"\w+(,\w+)+\\(time|time_period)\t", re.IGNORECASE)
"""`sex,age,geo\\time` and a tab: the keys have commas between them, and the periods tabs."""
_USUAL_DELIMITERS = ("\t", ";", ",", "|", _TWO_OR_MORE_SPACES, _ANY_SPACES)
"""Of two that read a file equally well, the earlier is taken."""
_DELIMITER_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "comma": ",",
    "semicolon": ";",
    "bar": "|",
    "space": _ANY_SPACES,
}
_EXCEL_DECLARATION = re.compile(rb'"?sep=(.)"?\W*', re.IGNORECASE)
_MOST_BYTES_SPLIT = 2_000_000
"""Of a longer row at the head or tail of a file, only so much is looked at."""


class Delimiter(NamedTuple):
    """What stands between fields: one character, or the spaces that align columns."""

    text: str

    @property
    def is_spaces(self) -> bool:
        """Whether columns are aligned with spaces."""
        return self.text.startswith(" ")

    @property
    def is_wide_gaps(self) -> bool:
        """Whether it takes two spaces to part columns, so that a value may hold single ones."""
        return self.is_spaces and self.text != _ANY_SPACES

    @property
    def separator(self) -> str:
        """The one character that stands between the fields of `separated` text."""
        return "\t" if self.is_spaces else self.text[0]

    def separated(self, block: bytes) -> bytes:
        """The text, with a tab in place of each run of spaces that is a delimiter."""
        if self.text == _TAB_OR_COMMA:
            return block.replace(b",", b"\t")
        if not self.is_spaces:
            return block
        block = re.sub(rb"(?m)^[ \t]+|[ \t]+$", b"", block)
        gap = rb"[ \t]+" if self.text == _ANY_SPACES else rb"[ \t]{2,}|\t"
        if b'"' not in block:
            return re.sub(gap, b"\t", block)
        in_quotes = rb'((?<!\S)%b(?!\S)|"[^"\n]*")' % IN_QUOTES
        return re.sub(in_quotes + b"|" + gap, lambda match: match[1] or b"\t", block)

    def rows(self, text: bytes) -> list[bytes]:
        """The text of each row in whole lines. A row has several if a quoted field does."""
        return split_rows(text, b" \t" if self.is_spaces else self.text.encode())

    def split(self, row: bytes) -> list[str]:
        """The fields of one row by itself. A quotation mark that is left open ends with it."""
        text = self.separated(row[:_MOST_BYTES_SPLIT]).decode(errors="ignore").rstrip("\n")
        with long_fields():
            lines = io.StringIO(text)
            return next(csv.reader(lines, delimiter=self.separator, skipinitialspace=True), [])

    def cut(self, line: str) -> list[str]:
        """What stands between the delimiters, if quotation marks are taken as any other text."""
        return self.separated(line.replace('"', "").encode()).decode().split(self.separator)


class Dialect(NamedTuple):
    """How one file is written."""

    delimiter: Delimiter
    header: list[str]
    fields: int
    """Of each row. One more than the header has, if every row ends in a delimiter."""
    lines_above_data: int
    sample: list[list[str]]
    """The first rows of data."""
    titles: list[list[str]]
    """The rows above the header."""
    bytes_per_row: float


class _Trial(NamedTuple):
    """The first lines, as one delimiter splits them."""

    delimiter: Delimiter
    texts: list[bytes]
    """Of each row, as it stands in the file."""
    rows: list[list[str]]
    header: HeaderGuess

    def lines_above(self, position: int) -> int:
        """How many lines the rows above this one take up."""
        return sum(text.count(b"\n") + 1 for text in self.texts[:position])


def settle_dialect(
    name: str, head: bytes, given_delimiter: str | None, cues: Cues, notes: Notes
) -> Dialect:
    """The dialect of the file `name`, from its first lines."""
    if not head.strip():
        raise DataError(f"{name}: the file is empty. It needs a header line and rows of data.")
    first_line = head[: head.index(b"\n")]
    declaration = _EXCEL_DECLARATION.fullmatch(first_line)
    if declaration:
        head = head.removeprefix(first_line)  # Its end stays, so that lines keep their numbers.
        given_delimiter = given_delimiter or declaration[1].decode()
    trial = _best_trial(head, _delimiters_to_try(head, given_delimiter), cues)

    position = trial.header.position
    header_line = trial.lines_above(position) + 1
    lines_above_data = trial.lines_above(position + 1)
    if swallows_rows(trial.rows[position], trial.delimiter.cut):
        notes.refuse(describe_swallowed(name, header_line, lines_above_data), "stray-quotes")
    header = [_column_name(cell) for cell in trial.rows[position]]
    if trial.delimiter.text == _TAB_OR_COMMA:
        header = [name.partition("\\")[0] for name in header]

    below = trial.rows[position + 1 : len(trial.rows) - count_ruled_off_rows(trial.rows)]
    sample = [row for row in below if width(row)]
    fields = len(header)
    if sample and all(len(row) == fields + 1 for row in sample):
        if not any(row[-1].strip() for row in sample):  # Every row ends in a delimiter.
            fields += 1
        elif _has_row_names(sample, trial.texts[position], trial.texts[position + 1]):
            header = ["", *header]
            fields += 1
            notes.remark(
                f"{name}: the first field of each row has no header, and is taken as a row name."
            )
    if has_text(trial.rows[:position]):
        notes.remark(f"{name}: the header is on line {header_line}; the text above it is not data.")
    return Dialect(
        delimiter=trial.delimiter,
        header=header,
        fields=fields,
        lines_above_data=lines_above_data,
        sample=sample,
        titles=trial.rows[:position],
        bytes_per_row=1 + sum(map(len, trial.texts)) / len(trial.texts),
    )


def _column_name(cell: str) -> str:
    """A name that was wrapped in its cell is put on one line."""
    return unguarded(cell.replace("\n", " ").strip())


def _delimiters_to_try(head: bytes, given: str | None) -> list[Delimiter]:
    if not given and _PACKED_HEADER.match(head):
        return [Delimiter(_TAB_OR_COMMA)]
    if not given:
        # The comma is always tried, so that a file of one column has a reading too.
        return [
            Delimiter(text) for text in _USUAL_DELIMITERS if text == "," or text.encode() in head
        ]
    text = _DELIMITER_NAMES.get(given, given)
    if len(text) != 1 or not text.isascii() or text in '"\r\n':
        raise UsageError(
            f"--delimiter must be one character, or one of {listed(_DELIMITER_NAMES)}; "
            f"not {quoted(text)}."
        )
    return [Delimiter(text)]


def _best_trial(head: bytes, delimiters: Sequence[Delimiter], cues: Cues) -> _Trial:
    """The delimiter that gives the best header wins, and then the one whose header comes first."""

    def attempt(delimiter: Delimiter, texts: list[bytes]) -> _Trial:
        rows = [delimiter.split(text) for text in texts[:HEAD_ROWS]]
        return _Trial(delimiter, texts[:HEAD_ROWS], rows, find_header(rows, cues))

    def merit(trial: _Trial) -> tuple[HeaderScore, int]:
        return trial.header.score, -trial.lines_above(trial.header.position)

    trials = [attempt(delimiter, delimiter.rows(head)) for delimiter in delimiters]
    if b'"' in head and max(trials, key=merit).header.score.expected_names <= 0:
        # A title's stray quotation mark may have swallowed the header.
        lines = head.split(b"\n")[:-1]
        by_line = [attempt(delimiter, lines) for delimiter in delimiters]
        trials += [trial for trial in by_line if trial.header.score.expected_names > 0]
    return max(trials, key=merit)


def _has_row_names(sample: Sequence[Sequence[str]], header_line: bytes, data_line: bytes) -> bool:
    """Whether the first fields are as R writes row names: 1, 2, 3, or distinct and in quotes."""
    names = [row[0] for row in sample]
    if len(names) > 2 and names == [str(count) for count in range(1, len(names) + 1)]:
        return True
    in_quotes = header_line.startswith(b'"') and data_line.startswith(b'"')
    return in_quotes and len(set(names)) == len(names)
