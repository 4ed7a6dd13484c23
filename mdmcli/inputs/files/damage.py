"""Turns the failure of a library, on a damaged file, into a message."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from mdmcli.model.errors import DataError, MdmError

_STANDARD_ERROR = 2
_REDIRECTING = threading.Lock()


@contextmanager
def refusing_damage(name: str, read_as: str) -> Iterator[None]:
    """Makes a DataError of whatever a library raises: for a damaged file that can be anything."""
    try:
        with _holding_standard_error():
            yield
    except (MdmError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # Each Rust library has its own panic, and none is an Exception.
        reason = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise DataError(
            f"{name}: cannot be read as {read_as} ({reason}). Save it again, or export it as CSV."
        ) from None


@contextmanager
def _holding_standard_error() -> Iterator[None]:
    """Passes on what is written there only if all goes well: Rust prints a panic as it happens."""
    import tempfile

    with ExitStack() as undo:
        held = None
        # The descriptor belongs to the whole process, so only one block at a time may move it.
        if _REDIRECTING.acquire(blocking=False):
            undo.callback(_REDIRECTING.release)
            with suppress(OSError):  # Without a standard error or a temporary file, read on.
                original = undo.enter_context(open(os.dup(_STANDARD_ERROR), "wb"))
                held = undo.enter_context(tempfile.TemporaryFile())
                undo.callback(os.dup2, original.fileno(), _STANDARD_ERROR)
                os.dup2(held.fileno(), _STANDARD_ERROR)
        yield
        if held is not None:
            held.seek(0)
            original.write(held.read())
