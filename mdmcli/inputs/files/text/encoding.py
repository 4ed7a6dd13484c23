"""Text in any encoding, as blocks of whole lines in UTF-8. The encoding is never guessed."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import suppress

import webencodings

from mdmcli.inputs.files.source import MOST_LINE_BYTES, Source, line_too_long
from mdmcli.model.messages import progress
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.words import quoted

_GIVE_ENCODING = (
    "Name the file's encoding, as in --encoding cp1252 (Western Windows), cp1250 (Central "
    "European) or utf-16-le; or save it as UTF-8."
)
_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"


class Text:
    """A source of text, in the encoding of its byte-order mark, or else the given one, or UTF-8."""

    def __init__(self, source: Source, encoding: str | None, remedy: str = _GIVE_ENCODING) -> None:
        """`remedy` is the advice for a file that is not in that encoding."""
        self.source = source
        self._remedy = remedy
        encoding = encoding or "utf-8"
        try:
            b"text".decode(encoding, "ignore")  # Also refuses such codecs as hex.
        except (LookupError, UnicodeError):
            raise UsageError(
                f'--encoding: "{encoding}" is unknown. Try utf-8, utf-16, cp1252 or cp1250.'
            ) from None
        given = webencodings.Encoding(encoding, codecs.lookup(encoding))
        self._encoding = webencodings.decode(source.read(4), given, "ignore")[1].name

    def blocks(self, size: int) -> Iterator[bytes]:
        """Whole lines, about `size` characters at a time. Each but the file's last ends in LF."""
        with self.source.open() as opened:
            text = io.TextIOWrapper(opened.content, self._encoding)
            try:
                while block := text.read(size):
                    rest_of_line = text.readline(MOST_LINE_BYTES)
                    block += rest_of_line
                    if "\0" in block:
                        raise self._binary()
                    if len(rest_of_line) == MOST_LINE_BYTES:
                        raise line_too_long(self.source.name)
                    share_read = opened.stored.tell() / self.source.size
                    progress.report(f"Reading {self.source.name}", share_read)
                    yield block.removeprefix(_BYTE_ORDER_MARK).rstrip(_DOS_END_OF_FILE).encode()
            except UnicodeError:
                raise self._undecodable() from None
            finally:
                text.detach()  # The source closes its own files.

    def _binary(self) -> DataError:
        return DataError(
            f"{self.source.name}: this is a binary file of no known type, or text in an encoding "
            f"such as UTF-16.\n{self._remedy}"
        )

    def _undecodable(self) -> DataError:
        """Reads the text again, with a stand-in for each bad byte, to find the first."""
        place = f"{self.source.name}: this"
        with self.source.open() as opened, suppress(UnicodeError):
            text = io.TextIOWrapper(opened.content, self._encoding, errors="replace")
            for number, line in enumerate(iter(lambda: text.readline(MOST_LINE_BYTES), ""), 1):
                if "\0" in line:
                    return self._binary()
                if word := re.search(r"\w{0,20}\ufffd[\w\ufffd]{0,20}", line):
                    place = f"{self.source.name}, line {number}: {quoted(word[0])}"
                    break
        return DataError(f"{place} is not {self._encoding.upper()} text.\n{self._remedy}")
