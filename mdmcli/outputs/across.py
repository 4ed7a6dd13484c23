"""`--across`: the groups of a table for reading, side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from mdmcli.model.errors import UsageError
from mdmcli.model.words import listed, quoted
from mdmcli.outputs.rounded import Column


def spread(
    shown: Mapping[str, Column], labels: pl.DataFrame, across: str, groups: Column
) -> list[Column]:
    """The labels among `shown`, and then its other columns once for each value of `across`.

    `labels` has every column that says which row it is, shown or not. `groups` is `across` as it
    is read. A cell is blank where a group has no such row.
    """
    keys = [name for name in labels.columns if name in shown and name != across]
    values = [column for name, column in shown.items() if name not in labels.columns]
    if not values:
        raise UsageError(
            f"--across {across} has no numbers to set side by side. Name some in --columns."
        )
    rows: dict[tuple[Any, ...], dict[str, int]] = {}
    for place, (row, group) in enumerate(zip(labels.iter_rows(named=True), groups.cells)):
        places = rows.setdefault(tuple(row[name] for name in keys), {})
        if group in places:
            raise _collision(labels[[places[group], place]], across, group)
        places[group] = place
    lines = [rows[key] for key in _in_order(list(rows))]

    columns = [
        column._replace(cells=[column.cells[min(places.values())] for places in lines])
        for name, column in shown.items()
        if name in keys
    ]
    for group in dict.fromkeys(groups.cells):
        heading = f"{groups.name} {group}" if groups.is_numeric else group
        for column in values:
            cells = [column.cells[places[group]] if group in places else "" for places in lines]
            columns.append(column._replace(name=f"{heading}: {column.name}", cells=cells))
    return columns


def _in_order(keys: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Words stay in the order in which they first come. Times are sorted, as groups can differ."""
    first: dict[tuple[Any, ...], int] = {}

    def ranks(key: tuple[Any, ...]) -> list[float]:
        found = []
        for length, value in enumerate(key, start=1):
            words = tuple(part if isinstance(part, str) else None for part in key[:length])
            is_number = isinstance(value, int | float)
            found.append(value if is_number else first.setdefault(words, len(first)))
        return found

    return sorted(keys, key=ranks)


def _collision(pair: pl.DataFrame, across: str, group: str) -> UsageError:
    """`pair` has the labels of two rows that would share a cell."""
    problem = f"--across {across}: two rows of {quoted(group)} would share a cell."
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
