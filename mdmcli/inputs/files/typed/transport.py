"""What pyreadstat passes over in a SAS transport file, which is made of records of 80 bytes."""

from __future__ import annotations

from typing import Any

from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes

_RECORD_BYTES = 80
_MEMBER = b"HEADER RECORD*******MEMB"
_ROWS = b"HEADER RECORD*******OBS"


def need_one_member(name: str, content: bytes) -> None:
    """The library would read a second data set as further rows of the first."""
    n_members = content.count(_MEMBER)
    if n_members > 1:
        raise DataError(
            f"{name}: the transport file holds {n_members} data sets, and only a file of one can "
            "be read. Export the one that you want to a file of its own."
        )


def check_end(name: str, content: bytes, metadata: Any, notes: Notes) -> None:
    """The file does not say how many rows it has, but only spaces may follow the last."""
    n_left_over = (len(content) - _start_of_rows(content)) % max(sum(_widths(metadata)), 1)
    if len(content) % _RECORD_BYTES or content[len(content) - n_left_over :].strip(b" \0"):
        notes.refuse(
            f"{name} ends in the middle of a row, so it may be cut off and lack rows. "
            "Copy or download it again.",
            "cut-off-file",
        )


def with_tags(values: list[Any], column: int, content: bytes, metadata: Any) -> list[Any]:
    """A column with the letter of each special missing value, such as .A: it is its first byte."""
    widths = _widths(metadata)
    first_bytes = content[_start_of_rows(content) + sum(widths[:column]) :: sum(widths)]
    return [
        chr(byte) if value is None and byte != ord(".") else value
        for value, byte in zip(values, first_bytes)
    ]


def _start_of_rows(content: bytes) -> int:
    return content.find(_ROWS) + _RECORD_BYTES


def _widths(metadata: Any) -> list[int]:
    return [metadata.variable_storage_width[name] for name in metadata.column_names]
