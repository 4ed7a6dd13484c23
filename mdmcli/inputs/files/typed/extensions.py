"""Arrow's extension types, in which pandas saves periods and intervals.

polars calls its own access to them unstable, so they are read through Arrow's C interface.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from mdmcli.inputs.files.typed.periods import Period, pandas_period

_PLAIN = (pl.String, pl.Boolean, pl.Binary, pl.Null, pl.Categorical, pl.Enum, pl.Object)
_BRACKETS = {"left": ("[", ")"), "right": ("(", "]"), "both": ("[", "]"), "neither": ("(", ")")}
"""For each way in which pandas closes an interval."""


class _Extension(NamedTuple):
    name: str
    metadata: str
    storage: pl.DataType


def _extension(dtype: pl.DataType) -> _Extension | None:
    if dtype.is_numeric() or dtype.is_temporal() or dtype.is_nested() or dtype in _PLAIN:
        return None
    import nanoarrow

    found = nanoarrow.Array(pl.Series(dtype=dtype)).schema.extension
    if found is None:
        return None
    storage = pl.Series(nanoarrow.Array([], found.storage)).dtype
    return _Extension(found.name, (found.metadata or b"").decode(), storage)


def periods_among(dtypes: Sequence[pl.DataType]) -> dict[int, Period]:
    """The columns that hold pandas periods."""
    return {
        column: pandas_period(found.metadata)
        for column, found in enumerate(map(_extension, dtypes))
        if found is not None and found.name == "pandas.period"
    }


def without_extension(cells: pl.Series) -> pl.Series:
    """The values as they are stored; but a pandas interval as a label, such as [20,25)."""
    found = _extension(cells.dtype)
    if found is None:
        return cells
    stored = cells.to_physical()
    if isinstance(found.storage, pl.Decimal):  # whose digits are stored as a whole number
        return stored.cast(pl.Float64) / 10**found.storage.scale
    if found.name != "pandas.interval":
        return stored.cast(found.storage)
    opening, closing = _BRACKETS[json.loads(found.metadata)["closed"]]
    left, right = (ends.cast(pl.String) for ends in stored.cast(found.storage).struct.unnest())
    return (opening + left + "," + right + closing).alias(cells.name)
