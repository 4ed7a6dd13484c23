"""A folder that is named in the place of a data file, and the Parquet parts in it."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from mdmcli.inputs.files.source import Source
from mdmcli.model.messages.errors import DataError

_SIGNATURE = b"PAR1"


class Folder(Source):
    """A folder in the place of a file. It has parts, and no bytes of its own."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.fspath(path)
        self.name = self.path
        self.parts: list[str] = []
        """Paths within the folder, in order."""
        self.other_files: list[str] = []
        try:
            for file in sorted(_visible_files(Path(path))):
                found = self.parts if _is_part(file) else self.other_files
                found.append(file.relative_to(path).as_posix())
        except OSError as error:
            raise DataError(
                f"{error.filename}: cannot be read ({error.strerror}). Check the path."
            ) from None

    def describe(self) -> dict[str, str]:
        """The path, and the SHA-256 of what `sha256sum` prints for the parts, in their order."""
        import hashlib

        digest = hashlib.sha256()
        for part in self.parts:
            of_part = Source(os.path.join(self.path, part)).describe()["sha256"]
            digest.update(os.fsencode(f"{of_part}  {part}\n"))
        return {"path": self.path, "sha256": digest.hexdigest()}


def data_source(path: str | os.PathLike[str]) -> Source:
    """The source for a path that names data, and so may be a folder."""
    is_folder = os.fspath(path) != "-" and os.path.isdir(path)
    return Folder(path) if is_folder else Source(path)


def _visible_files(folder: Path) -> Iterator[Path]:
    """Leaves out what Spark does, such as _SUCCESS and .crc files."""
    for entry in folder.iterdir():
        if entry.name.startswith(".") or (entry.name.startswith("_") and "=" not in entry.name):
            continue
        if entry.is_dir():
            yield from _visible_files(entry)
        else:
            yield entry


def _is_part(file: Path) -> bool:
    """By its name too, so that a damaged part is refused and not passed over."""
    if file.suffix.lower() in (".parquet", ".parq", ".pq"):
        return True
    if not file.is_file():
        return False
    with file.open("rb") as opened:
        return opened.read(len(_SIGNATURE)) == _SIGNATURE
