"""`--across`: the groups of a table for reading, side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.words import listed, quoted
from mdmcli.outputs.rounded import Column

_Key = tuple[Any, ...]
"""The values that some labels have in one row."""


def spread(
    shown: Mapping[str, Column], labels: pl.DataFrame, across: Mapping[str, Column]
) -> list[Column]:
    """The labels among `shown`, and then its other columns once for each group of `across`.

    `labels` has every column that says which row it is, shown or not. `across` has some of those,
    as they are read. A cell is blank where a group has no such row.
    """
    option = f"--across {','.join(across)}"
    keys = [name for name in shown if name in labels.columns and name not in across]
    values = [column for name, column in shown.items() if name not in labels.columns]
    if not values:
        raise UsageError(f"{option} has no numbers to set side by side. Name some in --columns.")
    rows: dict[_Key, dict[_Key, int]] = {}
    names: dict[_Key, str] = {}
    for place, row in enumerate(labels.iter_rows(named=True)):
        group = tuple(row[name] for name in across)
        link = " → " if list(across) == ["from", "to"] else ", "
        names.setdefault(group, link.join(_named(column, place) for column in across.values()))
        places = rows.setdefault(tuple(row[name] for name in keys), {})
        if group in places:
            raise _collision(labels[[places[group], place]], option, names[group])
        places[group] = place
    lines = [rows[key] for key in _in_order(list(rows))]

    columns = [
        shown[name]._replace(cells=[shown[name].cells[min(places.values())] for places in lines])
        for name in keys
    ]
    for group in _in_order(list(names)):
        for column in values:
            cells = [column.cells[places[group]] if group in places else "" for places in lines]
            heading = f"{names[group]}: {column.name}" if column.name else names[group]
            columns.append(column._replace(name=heading, cells=cells))
    return columns


def _named(column: Column, place: int) -> str:
    """`Men`, or `age 65`."""
    cell = column.cells[place]
    return f"{column.name} {cell}".strip() if column.is_numeric else cell


def _in_order(keys: Sequence[_Key]) -> list[_Key]:
    """Words stay in the order in which they first come. Times are sorted, as groups can differ."""
    first: dict[_Key, int] = {}

    def ranks(key: _Key) -> list[float]:
        found = []
        for length, value in enumerate(key, start=1):
            words = tuple(part if isinstance(part, str) else None for part in key[:length])
            is_number = isinstance(value, int | float)
            found.append(value if is_number else first.setdefault(words, len(first)))
        return found

    return sorted(keys, key=ranks)


def _collision(pair: pl.DataFrame, option: str, group: str) -> UsageError:
    """`pair` has the labels of two rows that would share a cell."""
    problem = f"{option}: two rows of {quoted(group)} would share a cell."
    differing = [column for column in pair if column.n_unique() > 1]
    if not differing:
        return UsageError(f"{problem} No column tells them apart, so leave --across out.")
    name = differing[0].name
    narrower = {"state": "--states", "time": "--at", "age": "--at", "prob": "--probs"}.get(name)
    return UsageError(
        f"{problem} They differ in {name} ({listed(map(_text, differing[0]))}). "
        f"Add {name} to --columns{f', or choose one with {narrower}' if narrower else ''}."
    )


def _text(value: str | float | None) -> str:
    return f"{value:.8g}" if isinstance(value, float) else quoted(value or "")
