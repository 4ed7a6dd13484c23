"""Delimited text. Its head settles the separator and the header; polars then reads the regular blocks.

A block is regular when each of its lines has the header's number of fields. Any other block goes through the
`csv` module, which knows the line of every row, so no row is lost and every message names a true line.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence

import polars as pl

from mdmcli.inputs.files.encoding import Text
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import HEAD_ROWS, LINE, Cues, Reading, Table, find_header, footnotes, width
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.notes import Notes
from mdmcli.model.words import counted, listed, quoted

BLOCK_BYTES = 11 << 20
"""Large blocks are quicker to group, but would be much of the memory that a smaller file needs."""
_HEAD_BYTES = 1 << 16
_WIDE_GAPS, _SPACES = "  ", " "
_CANDIDATES = ("\t", ";", ",", "|", _WIDE_GAPS, _SPACES)
_NAMED = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "bar": "|", "space": _SPACES}


def _with_tabs(block: bytes, gap: str) -> bytes:
    """Columns aligned with spaces, as tab-separated text."""
    block = re.sub(rb"(?m)^[ \t]+|[ \t]+(?=\r?$)", b"", block)
    pattern = rb"[ \t]+" if gap == _SPACES else rb"[ \t]{2,}|\t"
    if b'"' not in block:
        return re.sub(pattern, b"\t", block)
    return re.sub(rb'("[^"\n]*")|' + pattern, lambda found: found[1] or b"\t", block)


def _split(lines: Sequence[bytes], delimiter: str) -> list[list[str]]:
    """Each line by itself, so that a stray quote in a title cannot swallow the header."""
    if delimiter.startswith(" "):
        lines, delimiter = [_with_tabs(line, delimiter) for line in lines], "\t"
    texts = (line.decode().rstrip("\r\n")[: csv.field_size_limit()] for line in lines)
    return [next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), []) for text in texts]


class Delimited(Table):
    def __init__(self, source: Source, reading: Reading, cues: Cues, notes: Notes) -> None:
        self.name, self.notes = source.name, notes
        self.types: dict[str, type[pl.DataType]] = {}
        self.text = Text(source, reading.encoding, notes)
        lines = next(self.text.blocks(_HEAD_BYTES), b"").split(b"\n")[:HEAD_ROWS]
        if not any(line.strip() for line in lines):
            raise DataError(f"{self.name}: the file is empty. It needs a header line and rows of data.")
        declared = re.fullmatch(rb'"?sep=(.)"?\W*', lines[0], re.I)
        lines[0] = b"" if declared else lines[0]
        given = _NAMED.get(reading.delimiter or "", reading.delimiter) or (declared and declared[1].decode())
        if given and (len(given) != 1 or not given.isascii() or given in '"\r\n'):
            raise UsageError(f"--delimiter must be one character, or one of {listed(_NAMED)}; not {quoted(given)}.")
        readings = {}
        for delimiter in [given] if given else _CANDIDATES:
            if given or delimiter == "," or any(delimiter.encode() in line for line in lines):
                rows = _split(lines, delimiter)
                readings[delimiter] = (*find_header(rows, cues), rows)
        self.delimiter = max(readings, key=lambda delimiter: (readings[delimiter][0], -readings[delimiter][1]))
        _, at, rows = readings[self.delimiter]
        self.separator = "\t" if self.delimiter.startswith(" ") else self.delimiter
        self._take_header(lines, rows, at)
        self.expected_rows = source.size * (4 if source.gzipped else 1) / (1 + sum(map(len, lines)) / len(lines))
        if any(width(row) for row in rows[:at]):
            notes.remark(f"{self.name}: the header is on line {at + 1}; the text above it is not data.")

    def _take_header(self, lines: list[bytes], rows: list[list[str]], at: int) -> None:
        self.header, self.skipped = rows[at], at + 1
        if lines[at].count(b'"') % 2:  # a name that was wrapped in a spreadsheet's cell
            for end in range(at + 2, min(at + 20, len(lines))):
                if b"".join(lines[at:end]).count(b'"') % 2 == 0:
                    self.header, self.skipped = (
                        _split([b" ".join(lines[at:end]).replace(b"\r", b"")], self.delimiter)[0],
                        end,
                    )
                    break
        self.header = [name.strip() for name in self.header]
        self.sample = [row for row in rows[self.skipped :] if width(row)]
        self.fields = len(self.header)
        if self.sample and all(len(row) == self.fields + 1 for row in self.sample):
            names = [row[0] for row in self.sample]
            counted_up = names == [str(place + 1) for place in range(len(names))] and len(names) > 2
            in_quotes = lines[self.skipped].startswith(b'"') and lines[at].startswith(b'"')
            if all(not row[-1].strip() for row in self.sample):  # every row ends in a separator
                self.fields += 1
            elif counted_up or (in_quotes and len(set(names)) == len(names)):  # R's row names
                self.header.insert(0, "")
                self.fields += 1
                self.notes.remark(
                    f"{self.name}: the first field of each row has no header, and is taken as a row name."
                )

    def expect_numbers(self, decimals: Sequence[int], whole: int | None) -> None:
        self.types = {str(column): pl.Float64 for column in decimals}
        if whole is not None and all(
            re.fullmatch(r"0|[1-9]\d*", "".join(row[whole : whole + 1])) for row in self.sample
        ):
            self.types[str(whole)] = pl.Int64

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        line = self.skipped + 1
        others = bytes(set(range(256)) - set(f'{self.separator}"\n'.encode()))
        for block, last in self._blocks():
            if last:
                block = self._without_footnotes(block, line)
            if self.delimiter.startswith(" "):
                block = _with_tabs(block, self.delimiter)
            skeleton = block.translate(None, others)
            lines = skeleton.count(b"\n")
            frame = self._read_regular(block, skeleton, lines, columns, line) if lines else None
            yield self._read_carefully(block, columns, line) if frame is None else frame
            line += lines

    def _blocks(self) -> Iterator[tuple[bytes, bool]]:
        """The text below the header, cut between rows, and whether each block is the last."""
        held, skip = b"", self.skipped
        for block in self.text.blocks(min(max(self.text.source.size // 8, 4 << 20), BLOCK_BYTES)):
            start = 0
            while skip and start < len(block):
                start, skip = block.index(b"\n", start) + 1, skip - 1
            block = block[start:]
            in_a_field = b'"' in held and held.count(b'"') % 2 and len(held) < 4 * BLOCK_BYTES
            if held and len(block) > _HEAD_BYTES // 16 and not in_a_field:
                yield held, False
                held = b""
            held += block
        yield held, True

    def _without_footnotes(self, block: bytes, line: int) -> bytes:
        tail = block[-_HEAD_BYTES:].split(b"\n")[len(block) > _HEAD_BYTES : -1][-30:]
        rows = _split(tail, self.delimiter)
        count = footnotes(rows)
        if not count:
            return block
        block = block[: len(block) - sum(len(text) + 1 for text in tail[-count:])]
        notes = [at for at, row in enumerate(rows[-count:]) if width(row)]
        if notes:
            first = line + block.count(b"\n") + notes[0]
            text = tail[notes[0] - count].decode().strip(f"{self.separator} \r")
            self.notes.warn(f"{self.name}, line {first}: {quoted(text)} and all below it is taken as a footnote.")
        return block

    def _read_regular(
        self, block: bytes, skeleton: bytes, lines: int, columns: Sequence[int], line: int
    ) -> pl.DataFrame | None:
        separator = self.separator.encode()
        if b'"' in skeleton:
            if separator + b' "' in block or b'" ' + separator in block or b'" \n' in block or b'" \r' in block:
                return None
            skeleton = skeleton.replace(b'""', b"")
            if b'"' in skeleton:  # separators inside quotes; a quote that does not open its field hides none
                if re.search(rb'[^\n"' + re.escape(separator) + rb']"[^\r\n"' + re.escape(separator) + rb"]", block):
                    return None
                skeleton = re.sub(rb'"[^"\n]*"', b"", skeleton)
        if skeleton != (separator * (self.fields - 1) + b"\n") * lines:
            return None
        schema = {str(column): self.types.get(str(column), pl.String) for column in range(self.fields)}
        names = [str(column) for column in columns]
        try:
            scan = pl.scan_csv(block, has_header=False, separator=self.separator, schema=schema)
            frame = scan.select(names).collect()
        except pl.exceptions.PolarsError:
            typed, self.types = self.types, {}
            return self._read_regular(block, skeleton, lines, columns, line) if typed else None
        if frame.height != lines:
            return None
        if all(frame.null_count().row(0)) and frame.select(pl.all_horizontal(pl.all().is_null()).any()).item():
            return None  # perhaps an empty row, which only the other columns can tell
        return frame.with_columns(pl.int_range(line, line + lines, dtype=pl.Int64).alias(LINE))

    def _read_carefully(self, block: bytes, columns: Sequence[int], first_line: int) -> pl.DataFrame:
        text = re.sub(f'" +(?=[{re.escape(self.separator)}\r\n])', '"', block.decode())
        reader = csv.reader(io.StringIO(text), delimiter=self.separator, skipinitialspace=True, strict=True)
        cells: list[list[str]] = [[] for _ in columns]
        lines, ragged, line, named = [], [], first_line, width(self.header)
        try:
            for row in reader:
                if not "".join(row).strip():
                    pass
                elif len(row) == self.fields or (named <= len(row) < self.fields):
                    lines.append(line)
                    for column, values in zip(columns, cells):
                        values.append(row[column] if column < len(row) else "")
                else:
                    ragged.append((line, len(row), self.separator.join(row)))
                line = first_line + reader.line_num
        except csv.Error:
            shown = text.split("\n")[line - first_line].strip()
            raise DataError(
                f"{self.name}, line {line}: a quotation mark is not closed where its field ends: {quoted(shown)}.\n"
                'Close it, and double any mark inside a field: "5"" nail".'
            ) from None
        if ragged:
            line, fields, shown = ragged[0]
            more = f" ({counted(len(ragged) - 1, 'more line')}: {listed((row[0] for row in ragged[1:]), 3)})"
            self.notes.error(
                f"{self.name}, line {line}: {quoted(shown)} has {counted(fields, 'field')}, but the header has "
                f"{len(self.header)}{more if ragged[1:] else ''}.\n"
                "Complete or remove the row, put quotes round a value that holds the separator, or give --delimiter."
            )
        data = [pl.Series(str(column), values, pl.String) for column, values in zip(columns, cells)]
        return pl.DataFrame([*data, pl.Series(LINE, lines, pl.Int64)])
