"""The groups that `--by` and `--strata` make."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Generic, TypeVar

import numpy as np

from mdmcli.model.arrays import Ints
from mdmcli.model.errors import DataError
from mdmcli.model.words import fold

Key = tuple[str, ...]
T = TypeVar("T")
_INNER = "(by) "


def label(columns: tuple[str, ...], key: Key) -> str:
    """`sex=male, ulcer=present`"""
    return ", ".join(f"{column}={value}" for column, value in zip(columns, key))


def inner_name(column: str) -> str:
    """What a group column is called in the tables of an analysis, and in its chart.

    No column of ours has such a name, and polars takes none for a pattern, as it would `*`.
    """
    return f"{_INNER}{column}"


def users_name(column: str) -> str:
    """The inverse of `inner_name`. Any other name stays as it is."""
    return column.removeprefix(_INNER)


class Order(Enum):
    """What the order of a column's groups rests on."""

    LEVELS = auto()
    NUMBERS = auto()
    RANGES = auto()
    TEXT = auto()
    """Only the alphabet, which says nothing of what the groups mean."""


@dataclass(frozen=True)
class Groups:
    """Sorted keys, and each row's position among them. Without columns there is one group."""

    columns: tuple[str, ...] = ()
    keys: tuple[Key, ...] = ((),)
    index: Ints | None = None
    orders: tuple[Order, ...] = ()
    """One for each column."""

    def take(self, rows: Ints | slice) -> Groups:
        """The same groups, for some of the rows."""
        return self if self.index is None else replace(self, index=self.index[rows])

    def label(self, key: Key) -> str:
        """A group as a message names it."""
        return label(self.columns, key)

    def split(self) -> Iterator[tuple[Key, Ints | slice]]:
        """Each group that has rows, with those rows in their order; a full slice for all rows."""
        if self.index is None:
            yield (), slice(None)
            return
        small = self.index.astype(np.min_scalar_type(len(self.keys)))  # these sort in linear time
        order = np.argsort(small, kind="stable")
        ends = np.cumsum(np.bincount(self.index, minlength=len(self.keys)))
        for key, rows in zip(self.keys, np.split(order, ends[:-1])):
            if len(rows):
                yield key, rows


@dataclass(frozen=True)
class Grouped(Generic[T]):
    """What a file holds for each group."""

    name: str
    columns: tuple[str, ...]
    parts: dict[Key, T]

    def matching(self, columns: tuple[str, ...], key: Key) -> T:
        """The part for a group of another file, which may have more columns than this one."""
        values = dict(zip(map(fold, columns), key))
        own = tuple(values[fold(column)] for column in self.columns)
        if own not in self.parts:
            raise DataError(
                f"{self.name} has no row for {label(self.columns, own)}. "
                "Add some, or leave the group out with --where."
            )
        return self.parts[own]
