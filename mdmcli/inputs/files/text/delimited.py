"""Delimited text: CSV and its relatives.

1. The first lines settle the delimiter and the header (dialect.py).
2. The text below the header is cut into blocks, and the last block loses its footnotes.
3. A block is *regular* if each of its lines has the header's number of fields (regular.py). Polars
   reads it. Where most lines come many times, only the distinct ones are checked and read.
4. Any other block goes through the `csv` module. That is slow, but knows the line of every row,
   so no row is lost and every message names a true line. If the block ends inside a quoted field,
   that row is carried over to the next.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import polars as pl

from mdmcli.inputs.files.equal_rows import LEAST_GAIN, equal_rows
from mdmcli.inputs.files.source import MOST_LINE_BYTES, Source
from mdmcli.inputs.files.table import LINE, REPEATS, Cues, Reading, Table
from mdmcli.inputs.files.text.dialect import settle_dialect
from mdmcli.inputs.files.text.encoding import Text
from mdmcli.inputs.files.text.quoting import (
    IN_QUOTES,
    describe_swallowed,
    long_fields,
    swallows_rows,
)
from mdmcli.inputs.files.text.regular import count_regular_lines, whole_lines
from mdmcli.inputs.files.titles_and_footnotes import (
    MOST_RULED_OFF,
    RULE,
    TAIL_ROWS,
    find_footnotes,
    note_footnotes,
    width,
)
from mdmcli.model.cores import one_ahead
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed, quoted

BLOCK_BYTES = 8 << 20
"""Each block has a cost of its own, and a larger one needs fresh memory."""
_PIECE_BYTES = 1 << 18
"""So much text is decoded at a time, which stays in the cache."""
_HEAD_BYTES = 1 << 16
_TAIL_BYTES = 1 << 16
_SCRAP_BYTES = 1 << 12
"""A piece no longer than this may be only the end of the footnotes, and joins the block before."""
_USUAL_COMPRESSION_RATIO = 4
_FEW_ROWS = 20
"""Among no more than these, the only blank may be the last by chance."""
_RULE_LINE = re.compile(rb'\n *"?%b"?[\s,;|"]*\n' % RULE.encode())


class _Block(NamedTuple):
    text: bytes
    is_last: bool


class _RowsRead(NamedTuple):
    batch: pl.DataFrame
    n_lines: int
    """Fewer than the block has, if its last row is unfinished."""


class _RaggedRow(NamedTuple):
    line: int
    fields: int
    text: str


class Delimited(Table):
    """A text file, read a block at a time."""

    def __init__(self, source: Source, reading: Reading, cues: Cues, notes: Notes) -> None:
        self.name = source.name
        self._cues = cues
        self._notes = notes
        self._text = Text(source, reading.encoding)
        head = next(self._text.blocks(_HEAD_BYTES), b"").removesuffix(b"\n") + b"\n"
        self._dialect = settle_dialect(self.name, head, reading.delimiter, cues, notes)
        self._separator = self._dialect.delimiter.separator
        self._decimals: list[str] = []
        self._integers: dict[str, Any] = {}
        """The columns that are given as numbers, for as long as they hold nothing else."""
        self.header = self._dialect.header
        self.sample = self._dialect.sample
        self.titles = self._dialect.titles
        self.delimiter = self._dialect.delimiter.text
        text_bytes = source.size * _USUAL_COMPRESSION_RATIO if source.is_compressed else source.size
        self.expected_rows = text_bytes / self._dialect.bytes_per_row

    def expect_integers(self, column: int) -> None:
        """See Table. It holds up to the first block that has anything else."""
        self._integers = {str(column): pl.Int64}

    def expect_numbers(self, columns: Sequence[int]) -> None:
        """See Table."""
        self._decimals = [str(column) for column in columns]
        self._integers = {}

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """See Table. Each block gives a batch."""
        return self._batches(self._cut_blocks(), columns, tally=False)

    def tallied_batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """See Table. Equal lines are tallied up to the first block in which that does not pay."""
        return self._batches(one_ahead(self._cut_blocks()), columns, tally=True)

    def _batches(
        self, blocks: Iterator[_Block], columns: Sequence[int], *, tally: bool
    ) -> Iterator[pl.DataFrame]:
        first_line = self._dialect.lines_above_data + 1
        unfinished_row = b""
        for text, is_last in blocks:
            text = unfinished_row + text
            if is_last:
                text = self._with_last_line_ended(text, columns)
                text = self._without_footnotes(text, first_line)
            block = self._dialect.delimiter.separated(text)
            unfinished_row = b""
            read = self._read_tallied(block, columns, first_line) if tally else None
            if read is None:
                tally = False
                read = self._read_regular(block, columns, first_line)
            if read is None:
                read = self._read_irregular(block, columns, first_line)
                unfinished_row = text.split(b"\n", read.n_lines)[-1]
            first_line += read.n_lines
            if unfinished_row and (is_last or len(unfinished_row) > MOST_LINE_BYTES):
                raise self._unclosed_quote(first_line, unfinished_row.decode())
            yield read.batch

    def _cut_blocks(self) -> Iterator[_Block]:
        """The text below the header, cut between lines.

        Each block is held back until more is seen, which shows that it is not the last.
        """
        lines_to_skip = self._dialect.lines_above_data
        held: list[bytes] = []
        for piece in self._text.blocks(min(_PIECE_BYTES, BLOCK_BYTES)):
            if lines_to_skip:
                parts = piece.split(b"\n", lines_to_skip)
                lines_to_skip -= len(parts) - 1
                piece = b"" if lines_to_skip else parts[-1]
            if len(piece) > _SCRAP_BYTES and sum(map(len, held)) >= BLOCK_BYTES:
                held = [b"".join(held)]
                if not _ends_in_notes(held[0]):
                    yield _Block(held.pop(), is_last=False)
            held.append(piece)
        yield _Block(b"".join(held), is_last=True)

    def _with_last_line_ended(self, block: bytes, columns: Sequence[int]) -> bytes:
        """A file may lack its last line end. If it also lacks only its last cell, it is cut off."""
        if not block or block.endswith(b"\n"):
            return block
        between = self._separator.encode()
        is_only_blank = block.endswith(between) and between + b"\n" not in block
        if is_only_blank and self._dialect.fields - 1 in columns and block.count(b"\n") > _FEW_ROWS:
            self._notes.refuse(
                f"{self.name} ends before the last cell of its last row, which all other rows "
                "have, so it may be cut off. Copy or download it again.",
                "cut-off-file",
            )
        return block + b"\n"

    def _without_footnotes(self, block: bytes, first_line: int) -> bytes:
        tail = block[-_TAIL_BYTES:].split(b"\n")[:-1]
        if len(block) > _TAIL_BYTES:
            del tail[:1]  # It may be only the end of a line.
        if b'"' in block and any(line.count(b'"') % 2 for line in tail):
            # Only a reading from the start tells which of these lines are inside a quoted field.
            tail = self._dialect.delimiter.rows(block)
        tail = tail[-MOST_RULED_OFF if _ends_in_notes(block) else -TAIL_ROWS :]
        self.footnotes = find_footnotes([self._dialect.delimiter.split(line) for line in tail])
        if not self.footnotes:
            return block
        data = block[: -sum(len(line) + 1 for line in tail[-len(self.footnotes) :])]
        note_footnotes(self, first_line + data.count(b"\n"), self._cues, self._notes)
        return data

    def _read_tallied(
        self, block: bytes, columns: Sequence[int], first_line: int
    ) -> _RowsRead | None:
        """The distinct lines, with their REPEATS, if they are few and regular."""
        lines = whole_lines(block)
        if lines is None:
            return None
        first, repeats = equal_rows(lines.to_frame())
        if len(first) >= len(lines) / LEAST_GAIN:
            return None
        text = lines.gather(first).str.join("\n").item() + "\n"
        read = self._read_regular(text.encode(), columns, first_line)
        if read is None:
            return None
        places = pl.Series(LINE, first + first_line), pl.Series(REPEATS, repeats)
        return _RowsRead(read.batch.with_columns(places), len(lines))

    def _read_regular(
        self, block: bytes, columns: Sequence[int], first_line: int
    ) -> _RowsRead | None:
        """The rows as polars reads them, or None if it cannot be trusted with this block."""
        n_lines = count_regular_lines(block, self._separator, self._dialect.fields)
        if not n_lines:
            return None
        batch = self._parse(block, columns, numbers=self._decimals)
        if batch is None and self._integers:
            self._integers = {}
            return self._read_regular(block, columns, first_line)
        if batch is None and self._decimals:
            texts = self._parse(block, columns, numbers=())
            batch = None if texts is None else self._with_numbers(texts)
        if batch is None or batch.height != n_lines:
            return None
        if _has_blank_row(batch):
            return None  # Only the columns that were not read can tell whether it is empty.
        lines = pl.int_range(first_line, first_line + n_lines, dtype=pl.Int64)
        return _RowsRead(batch.with_columns(lines.alias(LINE)), n_lines)

    def _with_numbers(self, texts: pl.DataFrame) -> pl.DataFrame:
        """If some cell is no plain number, this batch and all later ones stay text."""
        cells = [pl.col(column).str.strip_chars() for column in self._decimals]
        try:
            return texts.with_columns(
                pl.when(cell != "").then(cell).cast(pl.Float64) for cell in cells
            )
        except pl.exceptions.PolarsError:
            self._decimals = []
            return texts

    def _parse(
        self, block: bytes, columns: Sequence[int], numbers: Sequence[str]
    ) -> pl.DataFrame | None:
        names = map(str, range(self._dialect.fields))
        schema = {name: pl.Float64 if name in numbers else pl.String for name in names}
        schema |= self._integers
        try:
            scan = pl.scan_csv(block, has_header=False, separator=self._separator, schema=schema)
            return scan.select([str(column) for column in columns]).collect()
        except (pl.exceptions.PolarsError, OSError):  # It takes a start such as x^ for zlib.
            return None

    def _read_irregular(self, block: bytes, columns: Sequence[int], first_line: int) -> _RowsRead:
        """The rows by the `csv` module. Empty ones are skipped, and ragged ones are an error."""
        most_fields = self._dialect.fields
        fewest_fields = width(self.header)  # Columns at the end that have no name may be left out.
        cells: list[list[str]] = [[] for _ in columns]
        lines = []
        ragged = []
        line = first_line
        with long_fields():
            for row, next_line in self._finished_rows(block, first_line):
                if fewest_fields <= len(row) <= most_fields and "".join(row).strip():
                    lines.append(line)
                    for column, values in zip(columns, cells):
                        values.append(row[column] if column < len(row) else "")
                    if next_line > line + 1 and swallows_rows(row, self._dialect.delimiter.cut):
                        warning = describe_swallowed(self.name, line, next_line - 1)
                        self._notes.refuse(warning, "stray-quotes")
                elif "".join(row).strip():
                    ragged.append(_RaggedRow(line, len(row), self._separator.join(row)))
                line = next_line
        if ragged:
            self._notes.error(self._describe_ragged(ragged))
        data = [pl.Series(str(column), values, pl.String) for column, values in zip(columns, cells)]
        batch = pl.DataFrame([*data, pl.Series(LINE, lines, pl.Int64)])
        return _RowsRead(self._with_numbers(batch), n_lines=line - first_line)

    def _finished_rows(self, block: bytes, first_line: int) -> Iterator[tuple[list[str], int]]:
        """Each row that ends in the block, with the number of the line after it."""
        text = _without_spaces_after_quotes(block, self._separator).decode()
        lines = io.StringIO(text)
        reader = csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=True)
        lines_read = 0
        try:
            for row in reader:
                lines_read = reader.line_num
                yield row, first_line + lines_read
        except csv.Error as error:
            if "end of data" not in str(error):
                rest = text.split("\n", lines_read)[-1]
                raise self._unclosed_quote(first_line + lines_read, rest) from None

    def _unclosed_quote(self, line: int, text_from_there: str) -> DataError:
        shown = text_from_there.partition("\n")[0].strip()
        return DataError(
            f"{self.name}, line {line}: "
            f"a quotation mark is not closed where its field ends: {quoted(shown)}.\n"
            'Close it, and double any mark inside a field: "5"" nail".'
        )

    def _describe_ragged(self, ragged: Sequence[_RaggedRow]) -> str:
        first, *others = ragged
        more = ""
        if others:
            other_lines = listed((row.line for row in others), most=3)
            more = f" ({counted(len(others), 'more line')}: {other_lines})"
        remedy = (
            "Complete or remove the row, put quotes round a value that holds the separator, "
            "or give --delimiter."
        )
        if self._dialect.delimiter.is_wide_gaps:
            remedy = (
                "The columns of this file are two or more spaces apart. Write the row in the same "
                "way; or, if no value holds a space, give --delimiter space."
            )
        return (
            f"{self.name}, line {first.line}: {quoted(first.text)} has "
            f"{counted(first.fields, 'field')}, but the header has {len(self.header)}{more}.\n"
            f"{remedy}"
        )


def _ends_in_notes(block: bytes) -> bool:
    """Whether one of the last lines is a rule. The notes below it may fill several blocks."""
    return bool(_RULE_LINE.search(block[-_TAIL_BYTES:]))


def _without_spaces_after_quotes(block: bytes, separator: str) -> bytes:
    """The `csv` module allows spaces before a quoted field, but not after it."""
    between = re.escape(separator.encode())
    if not re.search(rb'" +[%b\n]' % between, block):
        return block
    return re.sub(rb"(?<![^%b\n]) *(%b) *" % (between, IN_QUOTES), rb"\1", block)


def _has_blank_row(batch: pl.DataFrame) -> bool:
    # Polars knows the count of nulls without a search, so columns of numbers are asked first.
    for column in sorted(batch, key=lambda column: column.dtype == pl.String):
        is_blank = column.is_null()
        if column.dtype == pl.String:
            is_blank |= column.str.strip_chars() == ""
        if not is_blank.any():
            return False
    cells = pl.all().cast(pl.String).fill_null("").str.strip_chars()
    return bool(batch.select(pl.all_horizontal(cells == "").any()).item())
