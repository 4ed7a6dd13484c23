"""The bytes of an input: a file, a pipe or standard input, compressed or not."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

from mdmcli.inputs.files.compression import unpacked
from mdmcli.model.messages.errors import DataError

MOST_LINE_BYTES = 16_000_000
"""Far beyond any true line: one of 100,000 columns has about 2 MB."""

_STANDARD_INPUT = "-"
_COPY_BYTES = 1 << 20


class OpenSource(NamedTuple):
    """A source that is being read. Unless it is compressed, the two files are one."""

    content: IO[bytes]
    """The bytes, unpacked."""
    stored: IO[bytes]
    """The bytes as they are stored. The position in them tells how far the reading has come."""


class Source:
    """An input that can be read more than once.

    A pipe cannot, so it is first copied to a nameless temporary file. The copy ends once it has
    `enough_bytes`, for a caller that would refuse so many anyway.
    """

    def __init__(self, path: str | os.PathLike[str], enough_bytes: int = sys.maxsize) -> None:
        self.path = os.fspath(path)
        self.name = self.path
        self._copy_descriptor: int | None = None
        if self.path == _STANDARD_INPUT:
            self.name = "standard input"
            if sys.stdin is None or sys.stdin.isatty():
                raise DataError(
                    "Nothing is piped to standard input. Name a file in place of -, or pipe one in."
                )
            self._keep_copy(sys.stdin.buffer, enough_bytes)
        elif not os.path.isfile(self.path):
            with self._open_stored() as pipe:
                self._keep_copy(pipe, enough_bytes)
        with self.open() as opened:
            self.size = os.fstat(opened.stored.fileno()).st_size
            self.is_compressed = opened.content is not opened.stored

    @property
    def is_plain_file(self) -> bool:
        """Whether a library that is given `path` will find the content there."""
        return self._copy_descriptor is None and not self.is_compressed

    @contextmanager
    def open(self) -> Iterator[OpenSource]:
        """Opens the source at its start."""
        with self._open_stored() as stored, unpacked(stored, self.name) as content:
            yield OpenSource(content=content, stored=stored)

    def read(self, size: int = -1) -> bytes:
        """The first `size` bytes of the content, or all of it."""
        with self.open() as opened:
            return opened.content.read(size)

    def describe(self) -> dict[str, str]:
        """The path, and the SHA-256 of the bytes as they are stored."""
        import hashlib

        with self._open_stored() as file:
            digest = hashlib.file_digest(file, "sha256")  # type: ignore[call-overload]
        return {"path": self.path, "sha256": digest.hexdigest()}

    def _keep_copy(self, pipe: IO[bytes], enough_bytes: int) -> None:
        import tempfile
        import weakref

        try:
            with tempfile.TemporaryFile() as copy:
                bytes_in_line = 0
                while copy.tell() < enough_bytes and (block := pipe.read(_COPY_BYTES)):
                    copy.write(block)
                    # Binary files, too, are full of the bytes that end a line.
                    has_line_end = b"\n" in block or b"\r" in block
                    bytes_in_line = 0 if has_line_end else bytes_in_line + len(block)
                    if bytes_in_line > MOST_LINE_BYTES:
                        raise line_too_long(self.name)
                # The file lives as long as a descriptor of it is open.
                self._copy_descriptor = os.dup(copy.fileno())
        except OSError as error:
            raise DataError(
                f"{self.name}: cannot be copied to a temporary file ({error.strerror}). "
                "Name a file in place of the pipe, or set TMPDIR to a folder with more room."
            ) from None
        weakref.finalize(self, os.close, self._copy_descriptor)

    def _open_stored(self) -> IO[bytes]:
        try:
            if self._copy_descriptor is None:
                # Without a name, since xopen would trust a `.gz` that a browser has unpacked.
                with open(self.path, "rb") as named:
                    return open(os.dup(named.fileno()), "rb")
            os.lseek(self._copy_descriptor, 0, os.SEEK_SET)
            return open(os.dup(self._copy_descriptor), "rb")
        except OSError as error:
            raise DataError(
                f"{self.name}: cannot be read ({error.strerror}). Check the path."
            ) from None


def line_too_long(name: str) -> DataError:
    """The error for a line of more than MOST_LINE_BYTES."""
    return DataError(
        f"{name}: more than {MOST_LINE_BYTES:,} bytes come without a line end, which is the "
        "limit. A data file has one row to a line. Check that this is the right file."
    )
