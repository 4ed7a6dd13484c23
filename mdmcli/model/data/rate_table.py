"""A table of counts or rates, by group, period, age and transition."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, divide
from mdmcli.model.data.covariates import Covariates
from mdmcli.model.data.groups import Grouped, Groups, Key
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.words import number
from mdmcli.model.space import StateSpace
from mdmcli.model.times import count_until

if TYPE_CHECKING:
    from numpy.typing import NDArray

OLDEST_AGE = 150
_MEASURES = (
    "count",
    "exposure",
    "given_rate",
    "risk",
    "time_lived",
    "expectancy",
    "population",
    "departures",
    "observed",
    "loadings",
)


@dataclass(frozen=True, kw_only=True)
class _Measures:
    """What is known of some *cells*, each of which is one interval of one group.

    The first four measures have a last axis of transitions. One that the file lacks is None, and a
    number that it withholds is NaN.
    """

    space: StateSpace
    row: Ints
    """A row of the file: the cell's first, or one beside it if it has none."""
    place: Callable[[int], str]
    """Names the file and line of a row."""
    has_stated_end: Bools
    """The file says where the interval ends, or that it is open, as `1-4` and `85+` do."""
    count: Floats | None = None
    exposure: Floats | None = None
    """That of the state which is left; 0 for a transition that has no row."""
    given_rate: Floats | None = None
    """For one person and unit of time, as the file gives it or as it was fitted. Probabilities give
    the constant rate that they imply; with several living states, only the probability over the
    width.
    """
    risk: Floats | None = None
    """The probability of the move within the interval: q."""
    time_lived: Floats | None = None
    """The file's own a, the time lived in an interval by those who die in it."""
    expectancy: Floats | None = None
    """The file's own e, beside q or l, which do not tell the rate of an open interval."""
    population: Floats | None = None
    """The exposure of everyone alive, for the incidence method."""
    departures: Floats | None = None
    """The moves out of that population. NaN throughout a group that has no row of them."""
    observed: Floats | None = None
    """Where `given_rate` was fitted to the counts: the rate that the file has at these ages."""
    loadings: Floats | None = None
    """There, with further axes of transitions and directions: F, where a group's fitted rates have
    the covariance FF′. It is 0 for a rate that is left as observed.
    """

    @property
    def measures(self) -> dict[str, Any]:
        """Those that there are, by name."""
        return {name: getattr(self, name) for name in _MEASURES if getattr(self, name) is not None}

    def changed(self, change: Callable[[str, Floats], Floats]) -> Self:
        """With each measure replaced by what the function makes of its name and values."""
        new: dict[str, Any] = {name: change(name, old) for name, old in self.measures.items()}
        return replace(self, **new)

    def _at(self, index: Any) -> dict[str, Any]:
        arrays = self.measures | {"row": self.row, "has_stated_end": self.has_stated_end}
        return {name: array[index] for name, array in arrays.items()}

    @property
    def rate(self) -> Floats:
        """The file's rates, or else count over exposure; 0 where there is neither."""
        if self.given_rate is not None:
            return self.given_rate
        assert self.count is not None and self.exposure is not None
        is_unknown = np.isnan(self.count + self.exposure) | (self.count > 0) & (self.exposure == 0)
        return np.where(is_unknown, np.nan, divide(self.count, self.exposure))

    @property
    def is_fitted(self) -> Bools:
        """Marks the rates whose errors are in the `loadings`."""
        if self.loadings is None:
            return np.zeros(self.rate.shape, bool)
        return np.asarray(self.loadings.any(axis=-1))

    @property
    def is_empty(self) -> Bools:
        """Marks the rates that are 0 because no move was seen, in some exposure."""
        if self.exposure is None:
            return np.zeros(self.rate.shape, bool)
        return (self.rate == 0) & (self.exposure > 0)

    @property
    def rate_variance(self) -> Floats | None:
        """Poisson variances, where the rates come from counts. Those that were fitted have 0."""
        if self.exposure is None:
            return None
        return np.where(self.is_fitted, 0, divide(np.nan_to_num(self.rate), self.exposure))

    @property
    def is_unobserved(self) -> Bools:
        """Marks the transitions out of a state in which a cell has no exposure at all."""
        if self.exposure is None:
            return np.zeros(self.rate.shape, bool)
        sources = self.space.sources
        return ~(((self.exposure > 0) | self.is_fitted) @ (sources[:, None] == sources))


@dataclass(frozen=True, kw_only=True)
class RateTable(_Measures):
    """The cells of all groups, end to end, so that the first axis of each array is the cells.

    A group's intervals follow each other without a gap. Only a table that is read for a regression
    has a cell for each row of the file instead, in any order.
    """

    name: str
    columns: tuple[str, ...]
    """Those that make the groups."""
    keys: tuple[Key, ...]
    """In the order of the result."""
    group: Ints
    start: Floats
    end: Floats
    """Infinite for an open interval."""
    sexes: NDArray[np.object_]
    """(keys,): `female`, `male` or `both`, where a column or the title says; else ""."""
    unit: str
    """That of the times, exposures and rates; "" if nothing names it."""
    is_age: bool
    """Whether the intervals are of age, and not of a duration."""
    is_human: bool
    """Whether they were written in years of age, so that what is known of people applies."""
    period: str = ""
    """The one of `columns` that holds calendar years, if any does."""
    spans: Mapping[str, Floats] = field(default_factory=dict)
    """For that column and for those of other time scales, (keys, 2): each group's start and end."""
    strata: Groups = Groups()
    covariates: Covariates | None = None
    """Both are by the rows of the file."""

    def __len__(self) -> int:
        return len(self.group)

    def take(self, cells: Ints | Bools) -> Self:
        """Some of the cells, with all of the keys."""
        group, start, end = self.group[cells], self.start[cells], self.end[cells]
        return replace(self, group=group, start=start, end=end, **self._at(cells))

    def without(self, cells: Bools) -> Self:
        """The same table, in which nothing is known of these cells."""
        if not cells.any():
            return self
        return self.changed(lambda _, values: np.where(cells, np.nan, values.T).T)

    def with_rates(self, purpose: str) -> Self:
        """The same table; or an error, if it has the probabilities of several living states."""
        if self.risk is not None and self.space.transient.sum() > 1:
            raise DataError(
                f"{self.name} has transition probabilities, which do not tell how often people "
                f"move within an interval.\n{purpose} needs rates, or counts and exposures."
            )
        return self

    def locate(self, cell: int) -> str:
        """Names the file and line of a cell."""
        return self.place(int(self.row[cell]))

    def span(self, cell: int) -> str:
        """A cell's interval in words, for a message."""
        return span(self.start[cell], self.end[cell])

    @cached_property
    def blocks(self) -> list[Rates]:
        """Each group is in just one of them."""
        n_intervals = np.bincount(self.group)
        first = n_intervals.cumsum() - n_intervals
        blocks = []
        for size in np.unique(n_intervals):
            cells = first[n_intervals == size, None] + np.arange(size)
            edges = np.column_stack([self.start[cells], self.end[cells[:, -1]]])
            # As bytes, each group's edges are one item to sort.
            kind = np.unique_inverse(edges.view(f"V{edges[0].nbytes}").ravel()).inverse_indices
            for alike in np.split(np.argsort(kind, kind="stable"), np.bincount(kind).cumsum()[:-1]):
                own = cells[alike]
                blocks.append(
                    Rates(
                        space=self.space,
                        place=self.place,
                        edges=edges[alike[0]].copy(),
                        groups=self.group[own[:, 0]],
                        **self._at(own),
                    )
                )
        return blocks

    def with_blocks(self, blocks: Sequence[Rates]) -> Self:
        """The table with these cells in place of its own. Each group is in one of the blocks."""

        def joined(of_block: Callable[[Rates], Any]) -> Any:
            """It gives what broadcasts to (groups, intervals), with any further axes."""
            arrays = [(np.asarray(of_block(block)), block.row.shape) for block in blocks]
            cells = [np.broadcast_to(one, shape + one.shape[2:]) for one, shape in arrays]
            return np.concatenate([one.reshape(-1, *one.shape[2:]) for one in cells])

        names = (*blocks[0].measures, "row", "has_stated_end")
        table = replace(
            self,
            group=joined(lambda block: block.groups[:, None]),
            start=joined(lambda block: block.edges[:-1]),
            end=joined(lambda block: block.edges[1:]),
            **{name: joined(attrgetter(name)) for name in names},
        )
        return table if len(blocks) == 1 else table.take(np.argsort(table.group, kind="stable"))

    def by_group(self) -> Grouped[Rates]:
        """Each group alone."""
        alone = {
            group: block.take(member)
            for block in self.blocks
            for member, group in enumerate(block.groups.tolist())
        }
        return Grouped(
            self.name, self.columns, {key: alone[at] for at, key in enumerate(self.keys)}
        )


@dataclass(frozen=True, kw_only=True)
class Rates(_Measures):
    """The part of a table that an estimator takes: groups that have the same intervals.

    Arrays are (groups, intervals, ...). For one group alone they are (intervals, ...).
    """

    edges: Floats
    """(intervals + 1,). The last is infinite when the last interval is open."""
    groups: Ints
    """Positions among the table's keys, rising."""

    def take(self, members: int | Ints | Bools | slice) -> Rates:
        """Some of the groups; for a number, that one alone."""
        return replace(self, groups=self.groups[members], **self._at(members))

    def opened_at(self, last: int) -> Rates:
        """The groups up to an interval, which becomes the open one."""
        edges = np.append(self.edges[: last + 1], np.inf)
        return replace(self, edges=edges, **self._at(np.s_[:, : last + 1]))

    def divided(self, edges: Floats) -> Rates:
        """With other intervals, each of which has a copy of the one that it starts in."""
        return replace(self, edges=edges, **self._at(np.s_[:, self.interval_at(edges[:-1])]))

    @property
    def n_intervals(self) -> int:
        """How many each group has."""
        return len(self.edges) - 1

    @property
    def is_open(self) -> bool:
        """Whether the last interval has no end."""
        return bool(np.isinf(self.edges[-1]))

    def interval_at(self, times: Floats | float) -> Ints:
        """The interval that runs on from each time; the last for its own end."""
        return np.clip(count_until(self.edges, times) - 1, 0, self.n_intervals - 1)

    def locate(self, *cell: int) -> str:
        """Names the file and line of a group's interval."""
        return self.place(int(self.row[cell]))

    def span(self, interval: int) -> str:
        """An interval in words, for a message."""
        return span(self.edges[interval], self.edges[interval + 1])


def span(start: float, end: float) -> str:
    """An interval in words, for a message."""
    if not np.isfinite(end):
        return f"the interval from {number(start)} on"
    return f"the interval from {number(start)} to {number(end)}"
