"""Turns the failure of a library, on a damaged file, into a message."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from mdmcli.model.messages.errors import DataError, MdmError


@contextmanager
def refusing_damage(name: str, read_as: str) -> Iterator[None]:
    """Makes a DataError of whatever a library raises: for a damaged file that can be anything."""
    try:
        yield
    except (MdmError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # Each Rust library has its own panic, and none is an Exception.
        reason = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise DataError(
            f"{name}: cannot be read as {read_as} ({reason}). It may be cut off or damaged: "
            "copy it again, or export it as CSV."
        ) from None
