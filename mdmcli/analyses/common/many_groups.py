"""The rows of groups that are computed together, each known by its position among the keys."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import Stacked, labelled
from mdmcli.analyses.common.tidy import tidy
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.group_notes import GroupNotes

_GROUP = "(group)"


def rows_of(
    groups: Ints,
    when: Mapping[str, Floats],
    what: Mapping[str, Sequence[Any]],
    values: Mapping[str, Any],
) -> pl.DataFrame:
    """As `tidy`, for each of the groups. Each of `values` broadcasts to (groups, when, what)."""
    n_times = len(next(iter(when.values()))) if when else 1
    n_items = len(next(iter(what.values())))
    shape = (len(groups), n_times, n_items)
    table = tidy(
        {
            _GROUP: np.repeat(groups, n_times).astype(float),
            **{name: np.tile(times, len(groups)) for name, times in when.items()},
        },
        what,
        {
            name: np.broadcast_to(array, shape).reshape(-1, n_items)
            for name, array in values.items()
        },
    )
    return table.cast({_GROUP: pl.Int32})


def without_groups(rows: pl.DataFrame, unwanted: Bools) -> pl.DataFrame:
    """The others of some `rows_of`. `unwanted` has an item for each key."""
    return rows.filter(~unwanted[rows[_GROUP].to_numpy()]) if unwanted.any() else rows


def in_order(parts: Sequence[pl.DataFrame], notes: GroupNotes) -> Stacked:
    """One table from those of `rows_of`, group by group. A blank group may lack columns."""
    all_columns = max(parts, key=lambda part: part.width).clear()
    table = pl.concat([all_columns, *parts], how="diagonal")
    if not table[_GROUP].is_sorted():
        table = table.sort(_GROUP, maintain_order=True)
    group_of_row = table[_GROUP].to_numpy()
    return labelled(table.drop(_GROUP), notes.columns, notes.keys, group_of_row)
