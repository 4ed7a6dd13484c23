"""What polars does not tell of a block of text, and the bytes show more quickly than a parser.

A block is *regular* if each of its lines has the header's number of fields.
"""

from __future__ import annotations

import re

import numpy as np

_SLICE_BYTES = 1 << 18
"""So many stay in the processor's cache."""


def count_bytes(block: bytes, character: str) -> int:
    """As `block.count`, but several times as quick, and other threads can run meanwhile."""
    text = np.frombuffer(block, np.uint8)
    return sum(
        int(np.count_nonzero(text[start : start + _SLICE_BYTES] == ord(character)))
        for start in range(0, len(text), _SLICE_BYTES)
    )


def lines_start_plainly(block: bytes) -> bool:
    """Whether none starts with a zero, a sign, a space or a quote, which all sort before 1."""
    text = np.frombuffer(block, np.uint8)
    for start in range(0, len(text), _SLICE_BYTES):
        some = text[start : start + _SLICE_BYTES + 1]
        if ((some[:-1] == ord("\n")) & (some[1:] < ord("1"))).any():
            return False
    return block[:1] >= b"1"


def is_regular_if_none_short(block: bytes, separator: str, *, n_lines: int, fields: int) -> bool:
    """Whether the block is regular, provided that no line has too few fields.

    Without quotes, every separator parts two fields. If the total is right and no line has too
    few, then none has too many.
    """
    return b'"' not in block and count_bytes(block, separator) == (fields - 1) * n_lines


def is_regular(block: bytes, separator: str, *, n_lines: int, fields: int) -> bool:
    """Whether every line has so many fields, and no quotes that polars would misread."""
    skeleton = _skeleton(block, separator)
    between = separator.encode()
    if b'"' in skeleton:
        spaces_outside_quotes = (between + b' "', b'" ' + between, b'" \n', b'" \r')
        if any(pattern in block for pattern in spaces_outside_quotes):
            return False
        skeleton = skeleton.replace(b'""', b"")
    if b'"' in skeleton:
        # Separators stand between quotes. Those hide them only if they open and close a field.
        escaped = re.escape(between)
        quote_in_mid_field = rb'[^\n"' + escaped + rb']"[^\r\n"' + escaped + rb"]"
        if re.search(quote_in_mid_field, block):
            return False
        skeleton = re.sub(rb'"[^"\n]*"', b"", skeleton)
    regular_line = between * (fields - 1) + b"\n"
    return skeleton == regular_line * n_lines


def _skeleton(block: bytes, separator: str) -> bytes:
    """Only the separators, quotation marks and line ends: the shape of all rows, in one pass."""
    all_else = set(range(256)) - set(f'{separator}"\n'.encode())
    return block.translate(None, delete=bytes(all_else))
