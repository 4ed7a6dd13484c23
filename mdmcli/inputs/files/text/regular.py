"""Whether polars can be trusted with a block of text. It pads short rows, and cuts long ones."""

from __future__ import annotations

import re


def count_regular_lines(block: bytes, separator: str, fields: int) -> int:
    """The number of lines, if each has so many fields and no quotes that polars would misread.

    Otherwise it is 0.
    """
    between = separator.encode()
    # Only the separators, quotation marks and line ends: the shape of all rows, in one pass.
    skeleton = block.translate(None, delete=bytes(set(range(256)) - set(between + b'"\n')))
    if b'"' in skeleton:
        spaces_outside_quotes = (between + b' "', b'" ' + between, b'" \n')
        if any(pattern in block for pattern in spaces_outside_quotes):
            return 0
        skeleton = skeleton.replace(b'""', b"")
    if b'"' in skeleton:
        # Separators stand between quotes. Those hide them only if they open and close a field.
        in_a_field = rb'[^\n"%b]' % re.escape(between)
        if re.search(in_a_field + b'"' + in_a_field, block):
            return 0
        skeleton = re.sub(rb'"[^"\n]*"', b"", skeleton)
    n_lines = len(skeleton) // fields
    return n_lines if skeleton == (between * (fields - 1) + b"\n") * n_lines else 0
