"""The bytes of an input: a file, a pipe or standard input, gzipped or not."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from mdmcli.model.errors import DataError


class Source:
    """An input that can be read more than once. A pipe is first copied to a nameless temporary file."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.fspath(path)
        self.name = "standard input" if self.path == "-" else self.path
        self._copy: int | None = None
        if self.path == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise DataError("Nothing is piped to standard input. Name a file in place of -, or pipe one in.")
            self._spool(sys.stdin.buffer)
        elif not os.path.isfile(self.path):
            with self.raw() as pipe:
                self._spool(pipe)
        with self.raw() as file:
            self.gzipped = file.read(2) == b"\x1f\x8b"
            self.size = file.seek(0, os.SEEK_END)

    def _spool(self, pipe: IO[bytes]) -> None:
        import shutil
        import tempfile
        import weakref

        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(pipe, copy, 1 << 20)
            self._copy = os.dup(copy.fileno())
        weakref.finalize(self, os.close, self._copy)

    @property
    def is_plain_file(self) -> bool:
        return self._copy is None and not self.gzipped

    @contextmanager
    def raw(self) -> Iterator[IO[bytes]]:
        """The bytes as they are stored."""
        try:
            if self._copy is not None:
                os.lseek(self._copy, 0, os.SEEK_SET)
            file = open(self.path if self._copy is None else os.dup(self._copy), "rb")  # noqa: SIM115
        except OSError as error:
            raise DataError(f"{self.name}: cannot be read ({error.strerror}). Check the path.") from None
        with file:
            yield file

    @contextmanager
    def open(self) -> Iterator[tuple[Any, IO[bytes]]]:
        """The content, unpacked, and the stored file, whose position tells the progress."""
        with self.raw() as file:
            if not self.gzipped:
                yield file, file
                return
            import gzip
            import zlib

            try:
                with gzip.GzipFile(fileobj=file) as unpacked:
                    yield unpacked, file
            except (EOFError, gzip.BadGzipFile, zlib.error) as error:
                raise DataError(
                    f"{self.name}: the gzip file is cut off or damaged ({error}). Copy or download it again."
                ) from None

    def read(self, size: int = -1) -> bytes:
        with self.open() as (content, _):
            return bytes(content.read(size))

    def describe(self) -> dict[str, str]:
        import hashlib

        with self.raw() as file:
            return {"path": self.path, "sha256": hashlib.file_digest(file, "sha256").hexdigest()}  # type: ignore[call-overload]
