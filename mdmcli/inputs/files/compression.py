"""Compressed files: gzip, bzip2, xz, zstd, and a zip archive that holds one data file.

Each is unpacked as it is read, so that no copy is made in memory or on disk.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any
from zipfile import ZipFile

from xopen import xopen

from mdmcli.model.messages.errors import DataError, MdmError
from mdmcli.model.messages.words import listed, quoted

_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
"""`is_zipfile` looks at the end, and so does not know an archive that is cut off."""
_WORKBOOK_PART = re.compile(r"\[Content_Types\]\.xml|xl[/\\]workbook\.\w+|META-INF/manifest\.xml")
"""Excel and OpenDocument workbooks are zip archives too, known by these parts."""
_SYSTEM_FILE = re.compile(r"/$|(^|/)(__MACOSX/|(\.[^/]*|~\$[^/]*|Thumbs\.db|desktop\.ini)$)")
_DOCUMENT = re.compile(r"(?i)(^|/)(read_?me|licen[cs]e)(\.txt)?$|\.(pdf|docx?|md|html?)$")
_ENCRYPTED_FLAG = 1


@contextmanager
def unpacked(stored: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    """The content of a file, which is the file itself unless it is compressed."""
    with ExitStack() as layers:
        packed: Any = stored
        if packed.peek().startswith(_ZIP_SIGNATURES):
            layers.enter_context(_refusing_bad_packing(name))
            archive = layers.enter_context(ZipFile(stored))
            stored.seek(0)
            if not any(map(_WORKBOOK_PART.fullmatch, archive.namelist())):
                packed = layers.enter_context(archive.open(_only_data_file(archive, name)))
        content = xopen(packed, "rb", threads=0)
        if content is packed:
            yield content
            return
        layers.enter_context(_refusing_bad_packing(name))
        yield layers.enter_context(content)
        # bz2 and lzma take a later stream whose start is damaged for the end of the file.
        if not content.read(1) and packed.read().strip(b"\0"):
            raise OSError("more follows the end of its data")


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
