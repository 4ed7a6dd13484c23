"""Compressed files: gzip, bzip2, xz, and a zip archive that holds one data file.

Each is unpacked as it is read, so that no copy is made in memory or on disk.
"""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, Any, NamedTuple, cast

from mdmcli.model.errors import DataError
from mdmcli.model.words import listed, quoted

if TYPE_CHECKING:
    from bz2 import BZ2Decompressor
    from lzma import LZMADecompressor
    from zipfile import ZipInfo

SIGNATURE_BYTES = 10
_ZIP_SIGNATURE = re.compile(rb"PK(\x03\x04|\x05\x06)")
_WORKBOOK_PART = re.compile(r"\[Content_Types\]\.xml|xl[/\\]workbook\.\w+|META-INF/manifest\.xml")
"""Excel and OpenDocument workbooks are zip archives too, known by these parts."""
_SYSTEM_FILE = re.compile(r"(^|/)(__MACOSX/|(\.[^/]*|~\$[^/]*|Thumbs\.db|desktop\.ini)$)")
_DOCUMENT = re.compile(r"(?i)(^|/)(read_?me|licen[cs]e)(\.txt)?$|\.(pdf|docx?|md|html?)$")
_ENCRYPTED_FLAG = 1
_READ_BYTES = 1 << 16


class Compression(NamedTuple):
    """One way to pack a file."""

    name: str
    unpack: Callable[[IO[bytes]], IO[bytes]]


def find_stream(first_bytes: bytes) -> Compression | None:
    """gzip, bzip2 or xz, if a file starts as they do."""
    if first_bytes.startswith(b"\x1f\x8b"):
        return Compression("gzip", _unpack_gzip)
    if re.match(rb"BZh\d(1AY&SY|\x17rE8P\x90)", first_bytes):
        return Compression("bzip2", _unpack_bzip2)
    if first_bytes.startswith(b"\xfd7zXZ\x00"):
        return Compression("xz", _unpack_xz)
    return None


def find_archive(file: IO[bytes], name: str) -> Compression | None:
    """How to get the data file out of a zip archive. None for a workbook, or any other file."""
    if not _ZIP_SIGNATURE.match(file.read(SIGNATURE_BYTES)):
        return None
    from zipfile import ZipFile

    with refusing_bad_packing(name, "zip file or spreadsheet"), ZipFile(file) as archive:
        members = archive.infolist()
    if any(_WORKBOOK_PART.fullmatch(member.filename) for member in members):
        return None
    member = _only_data_file(members, name)
    if member.flag_bits & _ENCRYPTED_FLAG:
        raise DataError(f"{name}: the zip file has a password. Unpack it first.")
    return Compression("zip", lambda stored: ZipFile(stored).open(member))


@contextmanager
def refusing_bad_packing(name: str, file_type: str) -> Iterator[None]:
    """Makes a DataError of what the libraries raise for a file that they cannot unpack."""
    import zlib
    from lzma import LZMAError
    from zipfile import BadZipFile

    try:
        yield
    except NotImplementedError as error:
        raise DataError(
            f"{name}: the {file_type} is packed in a way that cannot be read ({error}). "
            "Unpack it first."
        ) from None
    except (EOFError, OSError, ValueError, zlib.error, LZMAError, BadZipFile) as error:
        raise DataError(
            f"{name}: the {file_type} is cut off or damaged ({str(error) or 'it ends too soon'}). "
            "Copy or download it again."
        ) from None


def _only_data_file(members: list[ZipInfo], name: str) -> ZipInfo:
    files = [
        member
        for member in members
        if not member.filename.endswith("/") and not _SYSTEM_FILE.search(member.filename)
    ]
    data_files = [member for member in files if not _DOCUMENT.search(member.filename)] or files
    if not data_files:
        raise DataError(f"{name}: the zip file holds no data file.")
    if len(data_files) > 1:
        names = listed(quoted(member.filename) for member in data_files)
        raise DataError(
            f"{name}: the zip file holds {len(data_files):,} files: {names}. "
            "Unpack it, and name the one to read."
        )
    return data_files[0]


def _unpack_gzip(file: IO[bytes]) -> IO[bytes]:
    from gzip import GzipFile

    return cast(IO[bytes], GzipFile(fileobj=file, mode="rb"))


def _unpack_bzip2(file: IO[bytes]) -> IO[bytes]:
    from bz2 import BZ2Decompressor

    return io.BufferedReader(_Streams(file, BZ2Decompressor))


def _unpack_xz(file: IO[bytes]) -> IO[bytes]:
    from lzma import LZMADecompressor

    return io.BufferedReader(_Streams(file, LZMADecompressor))


class _Streams(io.RawIOBase):
    """The content of compressed streams that follow each other, as parallel packers write them.

    `BZ2File` and `LZMAFile` take a damaged later stream for the end of the file, and say nothing.
    """

    def __init__(self, file: IO[bytes], start: type[BZ2Decompressor | LZMADecompressor]) -> None:
        self._file = file
        self._start = start
        self._stream = start()

    def readable(self) -> bool:
        """Always."""
        return True

    def readinto(self, buffer: Any) -> int:
        """Fills some of the buffer, and returns how much: 0 only at the end of the file."""
        content = b""
        while not content:
            packed = b""
            if self._stream.eof:
                packed = self._start_of_next_stream()
                if not packed:
                    return 0
                self._stream = self._start()
            elif self._stream.needs_input:
                packed = self._file.read(_READ_BYTES)
                if not packed:
                    raise EOFError
            content = self._stream.decompress(packed, max_length=len(buffer))
        buffer[: len(content)] = content
        return len(content)

    def _start_of_next_stream(self) -> bytes:
        """Zero bytes between streams are padding."""
        packed = self._stream.unused_data.lstrip(b"\0")
        while not packed and (more := self._file.read(_READ_BYTES)):
            packed = more.lstrip(b"\0")
        return packed
