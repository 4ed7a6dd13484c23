"""What the first lines of delimited text settle: the delimiter, the header, and the fields."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mdmcli.inputs.files.table import Cues
from mdmcli.inputs.files.titles_and_footnotes import HeaderGuess, find_header, has_text, width
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.notes import Notes
from mdmcli.model.words import listed, quoted

_ANY_SPACES = " "
_TWO_OR_MORE_SPACES = "  "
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
_MOST_HEADER_LINES = 19
"""A quotation mark that stays open for longer is no name that was wrapped in its cell."""


@dataclass(frozen=True)
class Delimiter:
    """What stands between fields: one character, or the spaces that align columns."""

    text: str

    @property
    def is_spaces(self) -> bool:
        """Whether columns are aligned with spaces."""
        return self.text.startswith(" ")

    @property
    def separator(self) -> str:
        """The one character that stands between the fields of `separated` text."""
        return "\t" if self.is_spaces else self.text

    def separated(self, block: bytes) -> bytes:
        """The text, with a tab in place of each run of spaces that is a delimiter."""
        if not self.is_spaces:
            return block
        block = re.sub(rb"(?m)^[ \t]+|[ \t]+(?=\r?$)", b"", block)
        gap = rb"[ \t]+" if self.text == _ANY_SPACES else rb"[ \t]{2,}|\t"
        if b'"' not in block:
            return re.sub(gap, b"\t", block)
        in_quotes = rb'("[^"\n]*")'
        return re.sub(in_quotes + b"|" + gap, lambda match: match[1] or b"\t", block)

    def split(self, line: bytes) -> list[str]:
        """The fields of one line by itself, so that a title's stray quote swallows no header."""
        text = self.separated(line).decode().rstrip("\r\n")[: csv.field_size_limit()]
        return next(csv.reader([text], delimiter=self.separator, skipinitialspace=True), [])


@dataclass(frozen=True)
class Dialect:
    """How one file is written."""

    delimiter: Delimiter
    header: list[str]
    fields: int
    """Of each row. One more than the header has, if every row ends in a delimiter."""
    lines_above_data: int
    sample: list[list[str]]
    """The first rows of data."""
    bytes_per_line: float


class _Trial(NamedTuple):
    """The first lines, as one delimiter splits them."""

    delimiter: Delimiter
    rows: list[list[str]]
    header: HeaderGuess


def settle_dialect(
    name: str, lines: list[bytes], given_delimiter: str | None, cues: Cues, notes: Notes
) -> Dialect:
    """The dialect of the file `name`, from its first lines."""
    if not any(line.strip() for line in lines):
        raise DataError(f"{name}: the file is empty. It needs a header line and rows of data.")
    declaration = _EXCEL_DECLARATION.fullmatch(lines[0])
    if declaration:
        lines = [b"", *lines[1:]]  # Blank, so that the other lines keep their numbers.
        given_delimiter = given_delimiter or declaration[1].decode()
    trial = _best_trial(lines, _delimiters_to_try(lines, given_delimiter), cues)

    header_start = trial.header.position
    header_end = _end_of_header(lines, header_start)
    header = trial.rows[header_start]
    if header_end > header_start + 1:
        joined = b" ".join(lines[header_start:header_end]).replace(b"\r", b"")
        header = trial.delimiter.split(joined)
    header = [column.strip() for column in header]

    sample = [row for row in trial.rows[header_end:] if width(row)]
    fields = len(header)
    if sample and all(len(row) == fields + 1 for row in sample):
        if not any(row[-1].strip() for row in sample):  # Every row ends in a delimiter.
            fields += 1
        elif _has_row_names(sample, header_line=lines[header_start], data_line=lines[header_end]):
            header = ["", *header]
            fields += 1
            notes.remark(
                f"{name}: the first field of each row has no header, and is taken as a row name."
            )
    if has_text(trial.rows[:header_start]):
        notes.remark(
            f"{name}: the header is on line {header_start + 1}; the text above it is not data."
        )
    return Dialect(
        delimiter=trial.delimiter,
        header=header,
        fields=fields,
        lines_above_data=header_end,
        sample=sample,
        bytes_per_line=1 + sum(map(len, lines)) / len(lines),
    )


def _delimiters_to_try(lines: Sequence[bytes], given: str | None) -> list[Delimiter]:
    if not given:
        # The comma is always tried, so that a file of one column has a reading too.
        return [
            Delimiter(text)
            for text in _USUAL_DELIMITERS
            if text == "," or any(text.encode() in line for line in lines)
        ]
    text = _DELIMITER_NAMES.get(given, given)
    if len(text) != 1 or not text.isascii() or text in '"\r\n':
        raise UsageError(
            f"--delimiter must be one character, or one of {listed(_DELIMITER_NAMES)}; "
            f"not {quoted(text)}."
        )
    return [Delimiter(text)]


def _best_trial(lines: Sequence[bytes], delimiters: Sequence[Delimiter], cues: Cues) -> _Trial:
    """The delimiter that gives the best header wins, and then the one whose header comes first."""
    trials = []
    for delimiter in delimiters:
        rows = [delimiter.split(line) for line in lines]
        trials.append(_Trial(delimiter, rows, find_header(rows, cues)))
    return max(trials, key=lambda trial: (trial.header.score, -trial.header.position))


def _end_of_header(lines: Sequence[bytes], start: int) -> int:
    """The position after the header, which has several lines if a name was wrapped in its cell."""
    quotes = 0
    for end in range(start + 1, min(start + _MOST_HEADER_LINES + 1, len(lines))):
        quotes += lines[end - 1].count(b'"')
        if quotes % 2 == 0:
            return end
    return start + 1


def _has_row_names(sample: Sequence[Sequence[str]], header_line: bytes, data_line: bytes) -> bool:
    """Whether the first fields are as R writes row names: 1, 2, 3, or distinct and in quotes."""
    names = [row[0] for row in sample]
    if len(names) > 2 and names == [str(count) for count in range(1, len(names) + 1)]:
        return True
    in_quotes = header_line.startswith(b'"') and data_line.startswith(b'"')
    return in_quotes and len(set(names)) == len(names)
