"""Text in any encoding, as blocks of whole lines in UTF-8."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from itertools import chain
from typing import IO

from mdmcli.inputs.files.source import MOST_LINE_BYTES, Source, has_line_end, line_too_long
from mdmcli.model import progress
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.notes import Notes

_BYTE_ORDER_MARKS = {
    # UTF-32 comes first, since one of its marks begins with a mark of UTF-16.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_EVIDENCE_BYTES = 2000
"""So much of a file is searched for signs of its encoding."""
_LINE_END_SEARCH_BYTES = 1 << 12
_DOS_END_OF_FILE = b"\x1a"


class Text:
    """A source of text.

    Without a byte-order mark or `--encoding`, it is UTF-8 where it can be, and else Windows-1252.
    """

    def __init__(self, source: Source, encoding: str | None, notes: Notes) -> None:
        self.source = source
        self._notes = notes
        self._encoding: str | None
        if encoding is None:
            self._encoding = _evident_encoding(source.read(_EVIDENCE_BYTES))
        else:
            self._encoding = _standard_name(encoding)

    def blocks(self, size: int) -> Iterator[bytes]:
        """Whole lines as UTF-8, about `size` bytes at a time. Every line ends in LF or CR LF."""
        unfinished_line = b""
        is_first = True
        # An empty block stands for the end of the file, where the last line is finished.
        for block in chain(self._blocks_with_a_line_end(size), [b""]):
            is_last = not block
            if unfinished_line:
                block = unfinished_line + block
            if is_first:
                block = block.removeprefix(codecs.BOM_UTF8)
                is_first = False
            block = _with_plain_line_ends(block, is_last=is_last)
            if is_last:
                block = block.rstrip(_DOS_END_OF_FILE)
                if block and not block.endswith(b"\n"):
                    block += b"\n"
            end_of_lines = block.rfind(b"\n") + 1
            unfinished_line = block[end_of_lines:]
            block = block[:end_of_lines]
            if block:
                yield self._as_valid_utf8(block)

    def _blocks_with_a_line_end(self, size: int) -> Iterator[bytes]:
        """Joins the parts of a long line, and refuses one that has no end in sight."""
        parts = []
        bytes_in_line = 0
        for block in self._recoded_blocks(size):
            parts.append(block)
            if has_line_end(block):
                yield b"".join(parts)
                parts = []
                bytes_in_line = 0
                continue
            self._refuse_binary(block)
            bytes_in_line += len(block)
            if bytes_in_line > MOST_LINE_BYTES:
                raise line_too_long(self.source.name)
        if parts:
            yield b"".join(parts)

    def _recoded_blocks(self, size: int) -> Iterator[bytes]:
        """Blocks that are never empty, recoded if the encoding is known not to be UTF-8."""
        decoder = None
        if self._encoding is not None and self._encoding != "utf-8":
            decoder = codecs.getincrementaldecoder(self._encoding)()
        with self.source.open() as opened:
            while True:
                share_read = opened.stored.tell() / max(self.source.size, 1)
                progress.report(f"Reading {self.source.name}", share_read)
                wanted = size
                if not self.source.is_compressed:
                    # A block that ends with a line need not be cut and copied.
                    wanted += _bytes_to_line_end(opened.stored, ahead=size)
                block = opened.content.read(wanted)
                is_end = not block
                if decoder is not None:
                    try:
                        block = decoder.decode(block, final=is_end).encode()
                    except UnicodeError:
                        raise self._wrong_encoding() from None
                if is_end:
                    return
                if block:
                    yield block

    def _refuse_binary(self, block: bytes) -> None:
        if b"\0" in block:
            raise DataError(
                f"{self.source.name}: this is a binary file, not text. "
                "Save the data as CSV, Excel, Parquet, Stata, SPSS or SAS; "
                "if it is text, name its encoding with --encoding."
            )

    def _as_valid_utf8(self, block: bytes) -> bytes:
        self._refuse_binary(block)
        if _is_utf8(block):
            return block
        if self._encoding is not None:
            raise self._wrong_encoding()
        self._notes.remark(
            f"{self.source.name} is not UTF-8, and was read as Windows-1252. "
            "If letters look wrong, name its code page with --encoding."
        )
        # Line by line, since files that were joined can mix UTF-8 with a code page.
        return b"".join(_recode_western(line) for line in block.splitlines(keepends=True))

    def _wrong_encoding(self) -> DataError:
        return DataError(
            f"{self.source.name}: this is not {self._encoding} text, or it is cut off. "
            "Name the right encoding with --encoding, or save the file as UTF-8."
        )


def _standard_name(encoding: str) -> str:
    try:
        b"text".decode(encoding, "ignore")  # Refuses the codecs that are not for text, such as hex.
        return codecs.lookup(encoding).name
    except (LookupError, UnicodeError):
        raise UsageError(
            f'--encoding: "{encoding}" is unknown. Try utf-8, utf-16, cp1252 or cp1250.'
        ) from None


def _evident_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # In UTF-16 one byte of each Latin letter or digit is zero, and always the same one of the two.
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    fewer, more = sorted([even_zeros, odd_zeros])
    if more > len(head) / 4 and more >= 20 * fewer:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _bytes_to_line_end(file: IO[bytes], ahead: int) -> int:
    """How much is left of the line that is `ahead` bytes further on in the file."""
    position = file.tell()
    file.seek(position + ahead)
    rest_of_line = file.readline(_LINE_END_SEARCH_BYTES)
    file.seek(position)
    return len(rest_of_line)


def _with_plain_line_ends(block: bytes, *, is_last: bool) -> bytes:
    """Mends the lone CR of old Macs, and the CR CR LF of a file that was converted twice."""
    has_lone_cr = b"\r" in block and block.count(b"\r", 0, -1) != block.count(b"\r\n")
    if not has_lone_cr:
        return block
    # The LF of a CR at the very end may open the next block.
    end = len(block) if is_last else max(len(block.rstrip(b"\r")), len(block) - len(b"\r\r"))
    mended = block[:end].replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return mended + block[end:]


def _is_utf8(block: bytes) -> bool:
    if block.isascii():  # Much quicker than decoding.
        return True
    try:
        block.decode()
    except UnicodeDecodeError:
        return False
    return True


def _recode_western(line: bytes) -> bytes:
    for encoding in ("utf-8", "cp1252"):
        try:
            return line.decode(encoding).encode()
        except UnicodeDecodeError:
            continue
    # Windows-1252 leaves five bytes without a meaning; Latin-1 leaves none.
    return line.decode("latin-1").encode()
