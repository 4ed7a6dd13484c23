"""Delimited text: CSV and its relatives.

1. The first lines settle the delimiter and the header (dialect.py).
2. The text below the header is cut into blocks, and the last block loses its footnotes.
3. A block is *regular* if each of its lines has the header's number of fields. Polars reads it.
4. Any other block goes through the `csv` module. That is slow, but knows the line of every row,
   so no row is lost and every message names a true line.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl

from mdmcli.inputs.files.dialect import settle_dialect
from mdmcli.inputs.files.encoding import Text
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import LINE, Cues, Reading, Table
from mdmcli.inputs.files.titles_and_footnotes import (
    HEAD_ROWS,
    TAIL_ROWS,
    count_footnote_rows,
    width,
)
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes
from mdmcli.model.words import counted, listed, quoted

BLOCK_BYTES = 11 << 20
"""The largest block. Large ones are quicker to group."""
_SMALL_BLOCK_BYTES = 4 << 20
_BLOCKS_TO_A_FILE = 8
"""A file is cut into so many if it can be: larger ones would be much of the memory it needs."""
_HEAD_BYTES = 1 << 16
_TAIL_BYTES = 1 << 16
_SCRAP_BYTES = 1 << 12
"""A block no longer than this may be only the end of the footnotes, and joins the one before."""
_USUAL_GZIP_RATIO = 4
_PLAIN_WHOLE_NUMBER = re.compile(r"0|[1-9]\d*")


class _Block(NamedTuple):
    text: bytes
    is_last: bool


class _RaggedRow(NamedTuple):
    line: int
    fields: int
    text: str


class Delimited(Table):
    """A text file, read a block at a time."""

    def __init__(self, source: Source, reading: Reading, cues: Cues, notes: Notes) -> None:
        self.name = source.name
        self._notes = notes
        self._text = Text(source, reading.encoding, notes)
        head = next(self._text.blocks(_HEAD_BYTES), b"").split(b"\n")[:HEAD_ROWS]
        self._dialect = settle_dialect(self.name, head, reading.delimiter, cues, notes)
        self._separator = self._dialect.delimiter.separator
        self._number_types: dict[int, type[pl.DataType]] = {}
        self.header = self._dialect.header
        self.sample = self._dialect.sample
        self.delimiter = self._dialect.delimiter.text
        text_bytes = source.size * _USUAL_GZIP_RATIO if source.gzipped else source.size
        self.expected_rows = text_bytes / self._dialect.bytes_per_line

    def expect_numbers(self, decimals: Sequence[int], whole: int | None) -> None:
        """See Table. The column `whole` stays text if it has labels such as 007."""
        self._number_types = dict.fromkeys(decimals, pl.Float64)
        if whole is not None and all(
            whole < len(row) and _PLAIN_WHOLE_NUMBER.fullmatch(row[whole]) for row in self.sample
        ):
            self._number_types[whole] = pl.Int64

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """See Table. Each block gives a batch."""
        first_line = self._dialect.lines_above_data + 1
        for block, is_last in self._cut_blocks():
            if is_last:
                block = self._without_footnotes(block, first_line)
            block = self._dialect.delimiter.separated(block)
            skeleton = _skeleton(block, self._separator)
            n_lines = skeleton.count(b"\n")

            batch = None
            if n_lines and _is_regular(
                block, skeleton, self._separator, n_lines=n_lines, fields=self._dialect.fields
            ):
                batch = self._read_regular(block, columns, first_line, n_lines)
            if batch is None:
                batch = self._read_irregular(block, columns, first_line)
            yield batch
            first_line += n_lines

    def _cut_blocks(self) -> Iterator[_Block]:
        """The text below the header, cut between rows.

        Each block is held back until the next is seen, which shows that it is not the last.
        """
        size = max(self._text.source.size // _BLOCKS_TO_A_FILE, _SMALL_BLOCK_BYTES)
        lines_to_skip = self._dialect.lines_above_data
        held = b""
        for block in self._text.blocks(min(size, BLOCK_BYTES)):
            start = 0
            while lines_to_skip and start < len(block):
                start = block.index(b"\n", start) + 1
                lines_to_skip -= 1
            block = block[start:]
            if held and len(block) > _SCRAP_BYTES and not _ends_inside_quotes(held):
                yield _Block(held, is_last=False)
                held = b""
            held += block
        yield _Block(held, is_last=True)

    def _without_footnotes(self, block: bytes, first_line: int) -> bytes:
        tail = block[-_TAIL_BYTES:].split(b"\n")[:-1]
        if len(block) > _TAIL_BYTES:
            del tail[:1]  # It may be only the end of a line.
        tail = tail[-TAIL_ROWS:]
        rows = [self._dialect.delimiter.split(line) for line in tail]
        count = count_footnote_rows(rows)
        if not count:
            return block
        footnotes = tail[-count:]
        data = block[: len(block) - sum(len(line) + 1 for line in footnotes)]
        with_text = [position for position, row in enumerate(rows[-count:]) if width(row)]
        if with_text:
            line = first_line + data.count(b"\n") + with_text[0]
            text = footnotes[with_text[0]].decode().strip(f"{self._separator} \r")
            self._notes.warn(
                f"{self.name}, line {line}: {quoted(text)} and all below it is taken as a footnote."
            )
        return data

    def _read_regular(
        self, block: bytes, columns: Sequence[int], first_line: int, n_lines: int
    ) -> pl.DataFrame | None:
        """The rows as polars reads them, or None if it cannot be trusted with this block."""
        batch = self._parse(block, columns)
        if batch is None and self._number_types:
            # Some cell is no plain number. Later blocks may well have more, so all stay text.
            self._number_types = {}
            batch = self._parse(block, columns)
        if batch is None or batch.height != n_lines:
            return None
        if _has_blank_row(batch):
            return None  # Only the columns that were not read can tell whether it is empty.
        lines = pl.int_range(first_line, first_line + n_lines, dtype=pl.Int64)
        return batch.with_columns(lines.alias(LINE))

    def _parse(self, block: bytes, columns: Sequence[int]) -> pl.DataFrame | None:
        schema = {
            str(column): self._number_types.get(column, pl.String)
            for column in range(self._dialect.fields)
        }
        try:
            scan = pl.scan_csv(block, has_header=False, separator=self._separator, schema=schema)
            return scan.select([str(column) for column in columns]).collect()
        except pl.exceptions.PolarsError:
            return None

    def _read_irregular(
        self, block: bytes, columns: Sequence[int], first_line: int
    ) -> pl.DataFrame:
        """The rows as text. Empty ones are skipped, and ragged ones are an error."""
        spaces_after_quote = f'" +(?=[{re.escape(self._separator)}\r\n])'
        text = re.sub(spaces_after_quote, '"', block.decode())
        reader = csv.reader(
            io.StringIO(text), delimiter=self._separator, skipinitialspace=True, strict=True
        )
        most_fields = self._dialect.fields
        fewest_fields = width(self.header)  # Columns at the end that have no name may be left out.
        cells: list[list[str]] = [[] for _ in columns]
        lines = []
        ragged = []
        line = first_line
        try:
            for row in reader:
                if "".join(row).strip():
                    if fewest_fields <= len(row) <= most_fields:
                        lines.append(line)
                        for column, values in zip(columns, cells):
                            values.append(row[column] if column < len(row) else "")
                    else:
                        ragged.append(_RaggedRow(line, len(row), self._separator.join(row)))
                line = first_line + reader.line_num
        except csv.Error:
            shown = text.split("\n")[line - first_line].strip()
            raise DataError(
                f"{self.name}, line {line}: "
                f"a quotation mark is not closed where its field ends: {quoted(shown)}.\n"
                'Close it, and double any mark inside a field: "5"" nail".'
            ) from None
        if ragged:
            self._notes.error(self._describe_ragged(ragged))
        data = [pl.Series(str(column), values, pl.String) for column, values in zip(columns, cells)]
        return pl.DataFrame([*data, pl.Series(LINE, lines, pl.Int64)])

    def _describe_ragged(self, ragged: Sequence[_RaggedRow]) -> str:
        first, *others = ragged
        more = ""
        if others:
            other_lines = listed((row.line for row in others), most=3)
            more = f" ({counted(len(others), 'more line')}: {other_lines})"
        return (
            f"{self.name}, line {first.line}: {quoted(first.text)} has "
            f"{counted(first.fields, 'field')}, but the header has {len(self.header)}{more}.\n"
            "Complete or remove the row, put quotes round a value that holds the separator, "
            "or give --delimiter."
        )


def _ends_inside_quotes(text: bytes) -> bool:
    if len(text) >= 4 * BLOCK_BYTES:
        return False  # No field is so long, and a stray mark must not pull in the whole file.
    return b'"' in text and text.count(b'"') % 2 == 1  # Searching is quicker than counting.


def _skeleton(block: bytes, separator: str) -> bytes:
    """Only the separators, quotation marks and line ends: the shape of all rows, in one pass."""
    all_else = set(range(256)) - set(f'{separator}"\n'.encode())
    return block.translate(None, delete=bytes(all_else))


def _is_regular(
    block: bytes, skeleton: bytes, separator: str, *, n_lines: int, fields: int
) -> bool:
    """Whether every line has so many fields, and no quotes that polars would misread."""
    between = separator.encode()
    if b'"' in skeleton:
        spaces_outside_quotes = (between + b' "', b'" ' + between, b'" \n', b'" \r')
        if any(pattern in block for pattern in spaces_outside_quotes):
            return False
        skeleton = skeleton.replace(b'""', b"")
    if b'"' in skeleton:
        # Separators stand between quotes. Those hide them only if they open and close a field.
        escaped = re.escape(between)
        quote_in_mid_field = rb'[^\n"' + escaped + rb']"[^\r\n"' + escaped + rb"]"
        if re.search(quote_in_mid_field, block):
            return False
        skeleton = re.sub(rb'"[^"\n]*"', b"", skeleton)
    regular_line = between * (fields - 1) + b"\n"
    return skeleton == regular_line * n_lines


def _has_blank_row(batch: pl.DataFrame) -> bool:
    if not all(batch.null_count().row(0)):  # Polars knows these counts without a search.
        return False
    return bool(batch.select(pl.all_horizontal(pl.all().is_null()).any()).item())
