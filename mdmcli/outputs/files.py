"""Output files that are replaced whole, or not at all."""

from __future__ import annotations

import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, cast

from mdmcli.model.messages.errors import DataError

_DESCRIPTOR = re.compile(r"/dev/std(out|err)|/(dev|proc/[^/]+)/fd/\d+")
_GZIP_LEVEL = 6
"""That of the gzip program. Python's own default, 9, is slower and saves little."""


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` when the block ends without an error.

    A device or a pipe cannot be replaced, and is just written to.
    """
    try:
        if _is_device_or_pipe(path):
            with open(path, "ab") as file:
                yield file
        else:
            # A symbolic link stays, and the file that it points to is replaced.
            with _renamed_when_complete(os.path.realpath(path)) as file:
                yield file
    except BrokenPipeError:
        raise  # The reader has seen enough, which is no fault.
    except OSError as error:
        raise DataError(
            f"{path}: cannot be written ({error.strerror}). Check the folder and its free space."
        ) from None


@contextmanager
def compressing(file: IO[bytes]) -> Iterator[IO[bytes]]:
    """A stream that goes into `file` through gzip."""
    import gzip

    # Without a name and a time in its header, the same result gives the same bytes.
    with gzip.GzipFile("", "wb", _GZIP_LEVEL, fileobj=file, mtime=0) as stream:
        yield cast(IO[bytes], stream)


def _is_device_or_pipe(path: str | os.PathLike[str]) -> bool:
    if not os.path.exists(path):
        return False
    # /dev/stdout looks like a file when the shell has sent it to one.
    return not os.path.isfile(path) or bool(_DESCRIPTOR.fullmatch(os.path.abspath(path)))


@contextmanager
def _renamed_when_complete(target: str) -> Iterator[IO[bytes]]:
    # In the target's own folder, since a rename is atomic only within a file system.
    temporary = os.path.join(os.path.dirname(target), f".mdmcli-{os.urandom(6).hex()}.part")
    try:
        with open(temporary, "xb") as file:
            yield file
        if os.path.exists(target):
            os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
        os.replace(temporary, target)
    finally:
        with suppress(OSError):
            os.remove(temporary)
