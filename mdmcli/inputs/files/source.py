"""The bytes of an input: a file, a pipe or standard input, gzipped or not."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple, cast

from mdmcli.model.errors import DataError

_STANDARD_INPUT = "-"
_GZIP_SIGNATURE = b"\x1f\x8b"
_COPY_BYTES = 1 << 20


class OpenSource(NamedTuple):
    """A source that is being read. Unless it is gzipped, the two files are one."""

    content: IO[bytes]
    """The bytes, unpacked."""
    stored: IO[bytes]
    """The bytes as they are stored. The position in them tells how far the reading has come."""


class Source:
    """An input that can be read more than once.

    A pipe cannot, so it is first copied to a nameless temporary file.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.fspath(path)
        self.name = self.path
        self._copy_descriptor: int | None = None
        if self.path == _STANDARD_INPUT:
            self.name = "standard input"
            if sys.stdin is None or sys.stdin.isatty():
                raise DataError(
                    "Nothing is piped to standard input. Name a file in place of -, or pipe one in."
                )
            self._keep_copy(sys.stdin.buffer)
        elif not os.path.isfile(self.path):
            with self._open_stored() as pipe:
                self._keep_copy(pipe)
        with self._open_stored() as file:
            self.gzipped = file.read(len(_GZIP_SIGNATURE)) == _GZIP_SIGNATURE
            self.size = file.seek(0, os.SEEK_END)

    @property
    def is_plain_file(self) -> bool:
        """Whether a library that is given `path` will find the content there."""
        return self._copy_descriptor is None and not self.gzipped

    @contextmanager
    def open(self) -> Iterator[OpenSource]:
        """Opens the source at its start."""
        with self._open_stored() as file:
            if not self.gzipped:
                yield OpenSource(content=file, stored=file)
                return
            import gzip
            import zlib

            try:
                with gzip.GzipFile(fileobj=file) as unpacked:
                    yield OpenSource(content=cast(IO[bytes], unpacked), stored=file)
            except (EOFError, gzip.BadGzipFile, zlib.error) as error:
                raise DataError(
                    f"{self.name}: the gzip file is cut off or damaged ({error}). "
                    "Copy or download it again."
                ) from None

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

    def _keep_copy(self, pipe: IO[bytes]) -> None:
        import shutil
        import tempfile
        import weakref

        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(pipe, copy, _COPY_BYTES)
            # The file lives as long as a descriptor of it is open.
            self._copy_descriptor = os.dup(copy.fileno())
        weakref.finalize(self, os.close, self._copy_descriptor)

    def _open_stored(self) -> IO[bytes]:
        try:
            if self._copy_descriptor is None:
                return open(self.path, "rb")
            os.lseek(self._copy_descriptor, 0, os.SEEK_SET)
            return open(os.dup(self._copy_descriptor), "rb")
        except OSError as error:
            raise DataError(
                f"{self.name}: cannot be read ({error.strerror}). Check the path."
            ) from None
