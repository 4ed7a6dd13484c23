"""Text in any encoding, as UTF-8 with plain line ends."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from itertools import chain
from typing import IO

from mdmcli.inputs.files.source import Source
from mdmcli.model import progress
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.notes import Notes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def _declared(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[0:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > min(len(head), 2000) / 4 and min(even, odd) * 20 <= max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _rest_of_line(file: IO[bytes], ahead: int) -> int:
    """How far past this many bytes the next line end is. A block that ends there needs no copying."""
    here = file.tell()
    file.seek(here + ahead)
    rest = len(file.readline(1 << 12))
    file.seek(here)
    return rest


class Text:
    """A text source. Without a mark or `--encoding` it is UTF-8 where it can be, and else Windows-1252."""

    def __init__(self, source: Source, encoding: str | None, notes: Notes) -> None:
        self.source, self.notes = source, notes
        if encoding is not None:
            try:
                b"text".decode(encoding, "ignore")
                encoding = codecs.lookup(encoding).name
            except (LookupError, UnicodeError):
                raise UsageError(f'--encoding: "{encoding}" is unknown. Try utf-8, utf-16, cp1252 or cp1250.') from None
        self.encoding = encoding or _declared(source.read(2000))

    def blocks(self, size: int) -> Iterator[bytes]:
        """Whole lines as UTF-8, about `size` bytes at a time. Every line ends in LF or CR LF."""
        carried, first = b"", True
        for block in chain(self._recoded(size), [b""]):
            ended = not block
            block = carried + block if carried else block
            if first:
                block, first = block.removeprefix(codecs.BOM_UTF8), False
            if b"\r" in block and block.count(b"\r", 0, -1) != block.count(b"\r\n"):
                end = len(block) - (not ended and block.endswith(b"\r"))
                block = (
                    block[:end].replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n") + block[end:]
                )
            if ended:
                block = block.rstrip(b"\x1a")
                block += b"\n" if block else b""
            cut = block.rfind(b"\n") + 1
            block, carried = block[:cut], block[cut:]
            if block:
                yield self._checked(block)

    def _recoded(self, size: int) -> Iterator[bytes]:
        decoder = None if self.encoding in (None, "utf-8") else codecs.getincrementaldecoder(str(self.encoding))()
        with self.source.open() as (content, stored):
            while True:
                progress.report(f"Reading {self.source.name}", stored.tell() / max(self.source.size, 1))
                block = content.read(size + _rest_of_line(stored, size) if content is stored else size)
                ended = not block
                if decoder is not None:
                    try:
                        block = decoder.decode(block, ended).encode()
                    except UnicodeError:
                        raise self._not_in(self.encoding) from None
                if ended:
                    return
                if block:
                    yield block

    def _checked(self, block: bytes) -> bytes:
        if b"\0" in block:
            raise DataError(
                f"{self.source.name}: this is a binary file, not text. Save the data as CSV, Excel, Parquet, "
                "Stata, SPSS or SAS; if it is text, name its encoding with --encoding."
            )
        if block.isascii():
            return block
        try:
            block.decode()
        except UnicodeDecodeError:
            if self.encoding is not None:
                raise self._not_in(self.encoding) from None
            self.notes.remark(
                f"{self.source.name} is not UTF-8, and was read as Windows-1252. "
                "If letters look wrong, name its code page with --encoding."
            )
            return b"".join(_western(line) for line in block.splitlines(keepends=True))
        return block

    def _not_in(self, encoding: str | None) -> DataError:
        return DataError(
            f"{self.source.name}: this is not {encoding} text, or it is cut off. "
            "Name the right encoding with --encoding, or save the file as UTF-8."
        )


def _western(line: bytes) -> bytes:
    """Line by line, since joined files can mix UTF-8 with a code page. Latin-1 fills Windows-1252's five holes."""
    for encoding in ("utf-8", "cp1252"):
        try:
            return line.decode(encoding).encode()
        except UnicodeDecodeError:
            continue
    return line.decode("latin-1").encode()
