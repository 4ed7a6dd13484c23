"""Compressed files: gzip, bzip2, xz, and a zip archive that holds one data file.

Each is unpacked as it is read, so that no copy is made in memory or on disk.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import IO, TYPE_CHECKING

from mdmcli.model.messages.errors import DataError, MdmError
from mdmcli.model.messages.words import listed, quoted

if TYPE_CHECKING:
    from zipfile import ZipFile

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh\d(1AY&SY|\x17rE8P\x90)",
    "lzma": rb"\xfd7zXZ\x00",
}
"""The first bytes of the files that each of these modules opens."""
_ZIP_SIGNATURE = rb"PK(\x03\x04|\x05\x06)"
_WORKBOOK_PART = re.compile(r"\[Content_Types\]\.xml|xl[/\\]workbook\.\w+|META-INF/manifest\.xml")
"""Excel and OpenDocument workbooks are zip archives too, known by these parts."""
_SYSTEM_FILE = re.compile(r"/$|(^|/)(__MACOSX/|(\.[^/]*|~\$[^/]*|Thumbs\.db|desktop\.ini)$)")
_DOCUMENT = re.compile(r"(?i)(^|/)(read_?me|licen[cs]e)(\.txt)?$|\.(pdf|docx?|md|html?)$")
_ENCRYPTED_FLAG = 1


@contextmanager
def unpacked(stored: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    """The content of a file, which is the file itself unless it is compressed."""
    with ExitStack() as layers:
        packed = stored
        if _starts_with(stored, _ZIP_SIGNATURE):
            from zipfile import ZipFile

            layers.enter_context(_refusing_bad_packing(name))
            archive = layers.enter_context(ZipFile(stored))
            stored.seek(0)
            if not any(map(_WORKBOOK_PART.fullmatch, archive.namelist())):
                packed = layers.enter_context(archive.open(_only_data_file(archive, name)))
        modules = [module for module, start in _SIGNATURES.items() if _starts_with(packed, start)]
        if not modules:
            yield packed
            return
        layers.enter_context(_refusing_bad_packing(name))
        content = layers.enter_context(import_module(modules[0]).open(packed))
        yield content
        # bz2 and lzma take a later stream whose start is damaged for the end of the file.
        if not content.read(1) and packed.read().strip(b"\0"):
            raise OSError("more follows the end of its data")


def _starts_with(file: IO[bytes], signature: bytes) -> bool:
    start = file.read(16)
    file.seek(0)
    return bool(re.match(signature, start))


@contextmanager
def _refusing_bad_packing(name: str) -> Iterator[None]:
    """Makes a DataError of what the libraries raise for a file that they cannot unpack."""
    try:
        yield
    except (MdmError, MemoryError):
        raise
    except NotImplementedError as error:
        raise DataError(
            f"{name}: the zip file is packed in a way that cannot be read ({error}). "
            "Unpack it first."
        ) from None
    except Exception as error:
        raise DataError(
            f"{name}: the file is cut off or damaged ({str(error) or 'it ends too soon'}). "
            "Copy or download it again."
        ) from None


def _only_data_file(archive: ZipFile, name: str) -> str:
    files = [member for member in archive.namelist() if not _SYSTEM_FILE.search(member)]
    data_files = [member for member in files if not _DOCUMENT.search(member)] or files
    if not data_files:
        raise DataError(f"{name}: the zip file holds no data file.")
    if len(data_files) > 1:
        raise DataError(
            f"{name}: the zip file holds {len(data_files):,} files: "
            f"{listed(map(quoted, data_files))}. Unpack it, and name the one to read."
        )
    if archive.getinfo(data_files[0]).flag_bits & _ENCRYPTED_FLAG:
        raise DataError(f"{name}: the zip file has a password. Unpack it first.")
    return data_files[0]
