"""A register without ids has the same few lines over and over. Each need be parsed only once.

To count the equal lines of a block is quicker than to parse and group its fields.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.inputs.files.regular import count_bytes
from mdmcli.inputs.files.table import LINE, REPEATS
from mdmcli.model.arrays import Ints

_SAMPLE_BYTES = 1 << 16
_LEAST_GAIN = 3
"""Counting equal rows pays if it leaves fewer than one row in so many."""


class EqualLines(NamedTuple):
    """The distinct lines of a block, in the order in which they first come."""

    text: bytes
    places: pl.DataFrame
    """For each, its first LINE, counting from 0, and its REPEATS."""
    n_lines: int
    """Of the block, with all repeats."""


def would_shrink(counts: Ints, n_rows: float) -> bool:
    """Whether so many rows hold few distinct ones, given how often each comes in a sample.

    Chao (1984) estimates the number that the sample missed from those that it has once or twice.
    """
    n_once = np.count_nonzero(counts == 1)
    n_twice = np.count_nonzero(counts == 2)
    n_distinct = len(counts) + n_once**2 / (2 * n_twice + 1)
    return bool(n_distinct < n_rows / _LEAST_GAIN)


def count_equal_lines(block: bytes) -> EqualLines | None:
    """None if that would not pay, or if polars does not see the lines as they are."""
    n_lines = count_bytes(block, "\n")
    sample = Counter(block[:_SAMPLE_BYTES].split(b"\n")[:-1])
    if not would_shrink(np.fromiter(sample.values(), np.intp), n_lines):
        return None
    try:
        groups = pl.scan_lines(block, name="text").with_row_index(LINE).group_by("text")
        counted = groups.agg(pl.col(LINE).min(), pl.len().alias(REPEATS))
        distinct = counted.sort(LINE).collect(engine="streaming")
    except (pl.exceptions.PolarsError, OSError):  # It takes a start such as x^ for zlib.
        return None
    except (AttributeError, TypeError):  # polars calls `scan_lines` unstable, and may change it.
        return None
    has_empty_line = "" in distinct["text"]
    if has_empty_line or distinct[REPEATS].sum() != n_lines:
        return None
    text = distinct["text"].str.join("\n").item() + "\n"
    return EqualLines(text.encode(), distinct.drop("text").cast(pl.Int64), n_lines)
