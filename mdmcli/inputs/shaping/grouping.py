"""The columns of `--by` and `--strata` as groups: their names, their order, and doubts on them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.shaping.levels import Levels, levels_of
from mdmcli.inputs.shaping.ordering import in_order
from mdmcli.inputs.values.cells import MISSING, MISSING_NUMBER, as_number, distinct, plain
from mdmcli.inputs.values.rows import Rows
from mdmcli.model.arrays import Ints
from mdmcli.model.groups import Groups, Order
from mdmcli.model.words import fold, listed, quoted, suggestion

_WRITTEN_FOR_MISSING = re.compile(
    r"(?i:#?n/a|n\.a\.?|\(?null\)?|<na>|#(div/0|value|ref|num|null)!|#name\?)|NaN|nan|NAN|NaT|\\N"
)
"""What programs write in an empty cell. Nan and Nat, spelt so, are names."""


class _Column(NamedTuple):
    labels: list[str]
    place: Ints
    """For each row, a position in `labels`."""
    order: Order


def read_groups(rows: Rows, columns: Sequence[int]) -> Groups:
    """A group for each combination of values, ordered by the first column, then by the next."""
    if not columns:
        return Groups()
    keys: list[tuple[str, ...]] = [()]
    index = np.zeros(len(rows), np.int64)
    orders = []
    for column in columns:
        levels = levels_of(rows.spec, rows.table, column)
        found = _as_written(rows, column) if levels is None else _as_listed(rows, column, levels)
        size = len(found.labels)
        index = index * size + found.place
        if len(keys) > 1:
            used = np.unique(index)
            index = np.searchsorted(used, index)
        else:
            used = np.arange(size)
        keys = [(*keys[at // size], found.labels[at % size]) for at in used.tolist()]
        orders.append(found.order)
    names = tuple(rows.table.header[column] for column in columns)
    return Groups(names, tuple(keys), index.astype(np.int32), tuple(orders))


def _as_listed(rows: Rows, column: int, levels: Levels) -> _Column:
    """Values that share a label are one group."""
    texts, cell = distinct(rows.cells(column))
    values = [levels.find(text) for text in texts]
    unlisted = np.array([value is None for value in values])
    rows.require((unlisted & np.isin(texts, MISSING))[cell], column)

    def remedy(row: int) -> str:
        return (
            f"{suggestion(rows.text(column, row), list(levels.labels))}Add it to `levels` in "
            f"{rows.spec.path}, or leave its rows out with --where. "
            f"The listed values are: {listed(map(quoted, levels.labels))}."
        )

    rows.refuse_values(unlisted[cell], column, "is not listed under `levels`", remedy)
    spellings: dict[str, set[str]] = {}
    for text, value in zip(texts, values):
        if value is not None:
            spellings.setdefault(value, set()).add(plain(text))
    for value, spelt in spellings.items():
        if len(spelt) > 1:
            rows.notes.remark(
                f"{rows.table.name}: {listed(map(quoted, sorted(spelt)))} in "
                f"{rows.heading(column)} are all read as the level {quoted(value)}."
            )
    labels = list(dict.fromkeys(map(levels.label, levels.labels)))
    place = {label: at for at, label in enumerate(labels)}
    index = np.array([0 if value is None else place[levels.label(value)] for value in values])
    return _Column(labels, index[cell], Order.LEVELS)


def _as_written(rows: Rows, column: int) -> _Column:
    """Where the file has value labels, they name the groups, and their codes order them."""
    texts, cell = distinct(rows.cells(column))
    value_labels = rows.table.value_labels(column)
    named = {*value_labels, *rows.spec.space.states}
    missing = np.array([text in MISSING and text not in named for text in texts])
    rows.require(missing[cell], column)
    present = {plain(text) for text, absent in zip(texts, missing) if not absent}
    values, order = in_order(list(present) or [""])
    place = {value: at for at, value in enumerate(values)}
    index = np.array([place.get(plain(text), 0) for text in texts])[cell]
    for value in _like_missing(values):
        if value not in named:
            _warn_of_missing(rows, column, value, np.flatnonzero(index == place[value]))
    _warn_of_near_twins(rows, column, values)
    labels = [value_labels.get(value, value) for value in values]
    return _Column(labels if len(set(labels)) == len(labels) else values, index, order)


def _like_missing(values: Sequence[str]) -> list[str]:
    """Among numbers, more words are suspect than among other words."""
    words = [value for value in values if math.isnan(as_number(value))]
    among_numbers = 2 * len(words) < len(values)
    return [
        word
        for word in words
        if _WRITTEN_FOR_MISSING.fullmatch(word)
        or (among_numbers and (word.upper() in MISSING_NUMBER or word.startswith("#")))
    ]


def _warn_of_missing(rows: Rows, column: int, value: str, holders: Ints) -> None:
    holders = holders[~rows.dropped[holders]]
    if len(holders):
        rows.notes.warn(
            f"{rows.places(holders)}: {quoted(value)} in {rows.heading(column)} looks like a "
            "missing value, but makes a group like any other. Keep only the other values with "
            f"--where; or, if it is a group, list the column's values under `levels` in "
            f"{rows.spec.path}."
        )


def _warn_of_near_twins(rows: Rows, column: int, values: Sequence[str]) -> None:
    numbers = map(as_number, values)
    forms = {fold(text) if math.isnan(value) else value for text, value in zip(values, numbers)}
    if len(forms) < len(values):
        rows.notes.warn(
            f"{rows.table.name}: {rows.heading(column)} has values that differ only in letter case "
            "or in how a number is written, and make separate groups: "
            f"{listed(map(quoted, values))}."
        )
