"""Arrays into tidy tables."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from mdmcli.model.arrays import Bools, Floats, divide

Columns: TypeAlias = "dict[str, Floats]"
"""The numbers of a table by column name, each as an array of (times, states or transitions)."""
ColumnsAt: TypeAlias = "Callable[[slice], Columns]"
"""Gives the columns at some of their times."""
DF = "(df)"
"""The column in which a contrast finds the degrees of freedom of the errors."""
FEW_EVENTS = "Where a group has few events, the limits are score limits or exact."
"""A line for the head of a table."""
_FEW_ROWS = 200
"""So few go to polars as lists. To take an array, it first loads numpy.ma, which is slow."""


def tidy(
    when: Mapping[str, Floats], what: Mapping[str, Sequence[Any]], values: Mapping[str, Any]
) -> pl.DataFrame:
    """A row for each of `when` (such as times) and, within it, each of `what` (such as states).

    Each of `values` is (when, what), or can be broadcast to that. NaN and infinities become null.
    """
    n_times = len(next(iter(when.values()))) if when else 1
    n_items = len(next(iter(what.values())))
    is_short = n_times * n_items <= _FEW_ROWS

    def numbers(name: str, array: Any) -> pl.Series:
        cells = np.broadcast_to(np.asarray(array, float), (n_times, n_items)).ravel()
        cells = np.where(np.isfinite(cells), cells + 0.0, np.nan)  # adding zero makes -0.0 plain
        if is_short:
            listed = [None if math.isnan(cell) else cell for cell in cells.tolist()]
            return pl.Series(name, listed, pl.Float64)
        return pl.Series(name, cells, nan_to_null=True)

    items = np.tile(np.arange(n_items, dtype=np.uint32), n_times)
    item_of_row = pl.Series(items.tolist() if is_short else items, dtype=pl.UInt32)
    return pl.DataFrame(
        [
            *(numbers(name, np.asarray(times)[:, None]) for name, times in when.items()),
            *(
                pl.Series(name, labels, None if n_items else pl.String).gather(item_of_row)
                for name, labels in what.items()
            ),
            *(numbers(name, array) for name, array in values.items()),
        ]
    )


def ready_made(columns: Mapping[str, Floats]) -> ColumnsAt:
    """For columns that are at hand for all times."""
    return lambda times: {name: array[times] for name, array in columns.items()}


def blanked(columns: Mapping[str, Floats], times: Bools) -> Columns:
    """The columns, with no value at these times."""
    if not times.any():
        return dict(columns)
    return {name: np.where(times[:, None], np.nan, array) for name, array in columns.items()}


def only(columns: Mapping[str, Floats], items: Any) -> Columns:
    """The columns, for some of the states or transitions."""
    return {name: array[:, items] for name, array in columns.items()}


def block_diagonal(blocks: Sequence[Floats]) -> Floats:
    """The covariance of a stacked table's estimates, from those of its independent groups."""
    from scipy.linalg import block_diag

    return block_diag(*blocks)


def with_errors_of(table: pl.DataFrame, covariance: Floats) -> Floats:
    """The covariance that has the correlations of this one, and the table's `se`."""
    se = table["se"].to_numpy()
    scale = divide(se, np.sqrt(covariance.diagonal()))
    scaled = covariance * scale * scale[:, None]
    np.fill_diagonal(scaled, se**2)
    return scaled


def blank_where_no_error(covariance: Floats, table: pl.DataFrame) -> Floats:
    """Puts NaN in the rows and columns of the table's estimates that have no `se`."""
    blank = table["se"].is_null().to_numpy()
    covariance[blank] = np.nan
    covariance[:, blank] = np.nan
    return covariance
