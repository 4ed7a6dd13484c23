"""The groups that `--by` and `--strata` make."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, changes, previous, sum_by
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.words import fold

if TYPE_CHECKING:
    from numpy.typing import NDArray

Key = tuple[str, ...]
T = TypeVar("T")
_INNER = "(by) "
_FEWEST_IN_A_BATCH = 4
"""A group so large that fewer of its size would fit gains nothing from the company."""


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
    """Sorted keys, and each row's position among them. One group needs no `index`."""

    columns: tuple[str, ...] = ()
    keys: tuple[Key, ...] = ((),)
    index: Ints | None = None
    orders: tuple[Order, ...] = ()
    """One for each column."""

    def take(self, rows: Ints | Bools | slice) -> Groups:
        """The same groups, for some of the rows."""
        return self if self.index is None else replace(self, index=self.index[rows])

    def label(self, key: Key) -> str:
        """A group as a message names it."""
        return label(self.columns, key)

    def only(self, chosen: Ints) -> Groups:
        """The groups at these sorted positions, numbered anew. No row may be in another."""
        keys = tuple(self.keys[group] for group in chosen.tolist())
        if self.index is None or len(keys) == 1:
            return replace(self, keys=keys, index=None)
        return replace(self, keys=keys, index=np.searchsorted(chosen, self.index))

    def of_rows(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each row gets its group's item of `values`. That of a lone group is left to broadcast."""
        return values if self.index is None else values[self.index]

    def positions(self, n_rows: int) -> Ints:
        """The `index`, also of a lone group."""
        return np.zeros(n_rows, np.int8) if self.index is None else self.index

    def sums(self, values: Floats | Bools) -> Floats:
        """(groups,): the sum of each one's rows."""
        if self.index is None:
            return values.sum(keepdims=True, dtype=float)
        return sum_by(self.index, values, len(self.keys))

    def crossed(self, kind: Ints, n_kinds: int, values: Floats | None = None) -> Floats:
        """(groups, kinds): the sum of each one's rows of each kind, or else their number."""
        cell = kind if self.index is None else self.index * n_kinds + kind
        return sum_by(cell, values, len(self.keys) * n_kinds).reshape(-1, n_kinds)

    def extremes(self, operation: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """(groups,): the `np.minimum` or `np.maximum` of each one's rows, in one of `batches`."""
        starts = [0] if self.index is None else np.flatnonzero(changes(self.index))
        return operation.reduceat(values, starts)

    def batches(self, size: int, extra: int = 0) -> Iterator[tuple[Groups, Ints | slice]]:
        """The groups that have rows, a few at a time, with about `size` rows among them.

        A group counts as `extra` rows more than it has. The rows come group by group, each group's
        in their order. A full slice stands for all.
        """
        if self.index is None:
            yield self, slice(None)
            return
        small = self.index.astype(np.min_scalar_type(len(self.keys)))  # these sort in linear time
        order = np.argsort(small, kind="stable")
        n_rows = np.bincount(self.index)
        present = np.flatnonzero(n_rows)
        start = (np.cumsum(n_rows) - n_rows)[present]
        is_large = n_rows[present] + extra > size / _FEWEST_IN_A_BATCH
        batch = (start + extra * np.arange(len(present))) // size
        cuts = np.flatnonzero(changes(batch) | is_large | previous(is_large, False))[1:]
        for members, rows in zip(np.split(present, cuts), np.split(order, start[cuts])):
            if len(rows):
                yield self.take(rows).only(members), rows

    def split(self) -> Iterator[tuple[Key, Ints | slice]]:
        """Each group that has rows comes by itself, with those rows."""
        for group, rows in self.batches(size=1):
            yield group.keys[0], rows


ONE_GROUP = Groups()
"""All rows together."""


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
