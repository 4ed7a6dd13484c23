"""The zip archive that holds the parts of an xlsx, xlsb or ods workbook."""

from __future__ import annotations

import io
import posixpath
import zipfile
from collections.abc import Mapping
from xml.etree import ElementTree

from mdmcli.model.errors import DataError

_MOST_BYTES = 4 << 30
_HARMLESS_BYTES = 100 << 20
_MOST_RATIO = 400
"""Real sheets shrink to between a 5th and a 100th, and a run of one byte to a 1000th."""
_BLOCK_BYTES = 1 << 20
_DATA_SUFFIXES = (".xml", ".bin", ".rels")


class Package:
    """Parts are named in any letter case, and with either slash, as the library allows."""

    def __init__(self, name: str, content: bytes) -> None:
        self._content = content
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        members = self._archive.infolist()
        self._members = {_key(member.filename): member for member in members}
        self._unread = {key for key in self._members if key.endswith(_DATA_SUFFIXES)}
        size = sum(member.file_size for member in members)
        packed_size = min(len(content), sum(member.compress_size for member in members))
        if size > min(_MOST_BYTES, max(_HARMLESS_BYTES, _MOST_RATIO * packed_size)):
            raise DataError(
                f"{name}: the workbook would unpack to {size / 1e6:,.0f} MB, which is too much to "
                "read. Export the sheet with the data as CSV."
            )

    def __contains__(self, part: str) -> bool:
        return _key(part) in self._members

    def read(self, part: str) -> bytes:
        """The bytes of a part: never more than the archive claims, which was checked."""
        member = self._members[_key(part)]
        self._unread.discard(_key(part))
        with self._archive.open(member) as file:
            return file.read(member.file_size + 1)

    def linked_parts(self, part: str) -> dict[str, str]:
        """The parts to which a part refers, by the id of each link."""
        folder, name = posixpath.split(part)
        links = ElementTree.fromstring(self.read(f"{folder}/_rels/{name}.rels"))
        parts = {}
        for link in links:
            target = link.attrib["Target"]
            is_from_root = target.startswith(("/", f"{folder}/"))
            parts[link.attrib["Id"]] = target.lstrip("/") if is_from_root else f"{folder}/{target}"
        return parts

    def with_parts(self, replaced: Mapping[str, bytes]) -> bytes:
        """The archive with some parts replaced, once the checksums of the others have held."""
        for key in self._unread:
            with self._archive.open(self._members[key]) as file:
                while file.read(_BLOCK_BYTES):
                    pass
        if not replaced:
            return self._content
        new_parts = {_key(part): content for part, content in replaced.items()}
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for key, member in self._members.items():
                if key.endswith(_DATA_SUFFIXES):
                    archive.writestr(member.filename, new_parts.get(key) or self.read(key))
        return packed.getvalue()


def _key(part: str) -> str:
    return part.replace("\\", "/").lower()
