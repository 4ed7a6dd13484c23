"""Whether polars can be trusted with a block of text. It pads short rows, and cuts long ones."""

from __future__ import annotations

import re

import polars as pl


def whole_lines(block: bytes) -> pl.Series | None:
    """None if a line is empty, or if polars does not give each as it stands. No text has a NUL."""
    try:
        lines = pl.read_csv(
            block, has_header=False, separator="\0", quote_char=None, schema={"text": pl.String}
        ).to_series()
    except (pl.exceptions.PolarsError, OSError):  # It takes a start such as x^ for zlib.
        return None
    has_all_bytes = lines.str.len_bytes().sum() + len(lines) == len(block)
    return lines if len(lines) and has_all_bytes and not lines.has_nulls() else None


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
