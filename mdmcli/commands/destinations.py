"""Where a command writes, and the check that it is none of the command's inputs."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO, Annotated, Any

from mdmcli.model.calls.command import Command
from mdmcli.model.calls.options import Option, Section
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.outputs.files import replacing

OutputPath = Annotated[
    str | os.PathLike[str] | None,
    Option(
        "Write to FILE, replacing it only on success.",
        "FILE",
        Section.TABLE,
        flags=("-o", "--output"),
    ),
]


def input_paths(command: Command, given: Mapping[str, Any]) -> list[str]:
    """The files that a call reads, the main data first."""
    return [given[one.name] for one in command.parameters if one.is_path and given.get(one.name)]


def same_file(path: str, other: str) -> bool:
    """Whether two names lead to one file. `other` may be `-`, for what standard input reads."""
    if other == "-":
        return _is_standard_input(path)
    if os.path.exists(path) and os.path.exists(other):
        return os.path.isfile(path) and os.path.samefile(path, other)
    return os.path.realpath(path) == os.path.realpath(other)


def _is_standard_input(path: str) -> bool:
    try:
        return os.path.isfile(path) and os.path.samestat(
            os.stat(path), os.fstat(sys.stdin.fileno())
        )
    except (OSError, ValueError, AttributeError):  # standard input is closed, or is no file
        return False


def _is_inside(path: str, folder: str) -> bool:
    real_folder = os.path.join(os.path.realpath(folder), "")
    return os.path.isdir(folder) and os.path.realpath(path).startswith(real_folder)


@contextmanager
def destination(path: str | None, inputs: Sequence[str], flag: str = "-o") -> Iterator[IO[bytes]]:
    """The file to write, or standard output. Opened before the work, a bad path fails at once."""
    if path is None or path == "-":
        if sys.stdout is None:
            raise DataError(
                "Standard output is closed, so the result has nowhere to go. "
                f"Name a file with {flag}."
            )
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if any(same_file(path, other) for other in inputs):
        raise UsageError(f"{flag} {path} would overwrite an input. Choose another name.")
    if any(_is_inside(path, other) for other in inputs):
        raise UsageError(
            f"{flag} {path} lies inside an input folder, where it could be taken for data. "
            "Choose another place."
        )
    with replacing(path) as file:
        yield file
