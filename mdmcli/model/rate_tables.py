"""The rates of many groups at once, from which their life tables are computed together."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.counts import Counts
from mdmcli.model.groups import Key
from mdmcli.model.space import StateSpace

_BY_GROUP = (
    "groups",
    "first_row",
    "is_marked_open",
    "count",
    "exposure",
    "given_rate",
    "risk",
    "time_lived",
    "last_expectancy",
)


@dataclass(frozen=True)
class RateBlock:
    """The groups that have the same intervals. The first axis of each array is these groups.

    A block has `count` with `exposure`, or `given_rate`, or `risk`; the others are None. A cell
    that the file leaves blank or suppresses is NaN.
    """

    space: StateSpace
    edges: Floats
    """(intervals + 1,). The last is infinite when the last interval is open."""
    groups: Ints
    """(groups,): positions among the keys of the whole file, rising."""
    first_row: Ints
    """(groups, intervals): a row of the file, for messages."""
    place: Callable[[int], str]
    """Names the file and line of such a row."""
    is_marked_open: Bools
    """(groups,): the file itself says that the last interval is open, as `85+` does."""
    count: Floats | None = None
    """(groups, intervals, transitions)"""
    exposure: Floats | None = None
    """(groups, intervals, transitions)"""
    given_rate: Floats | None = None
    """(groups, intervals, transitions), for one person and unit of time."""
    risk: Floats | None = None
    """(groups, intervals): q, from a file of q or l. Such a file has one transition."""
    time_lived: Floats | None = None
    """(groups, intervals): the file's own a, the time lived in an interval by those who die."""
    last_expectancy: Floats | None = None
    """(groups,): e at the last age, where a file of q or l has it. Neither gives the open rate."""

    def __len__(self) -> int:
        return len(self.groups)

    def take(self, members: Ints | Bools | slice) -> RateBlock:
        """Some of the groups."""
        arrays = {name: getattr(self, name) for name in _BY_GROUP}
        return replace(
            self, **{name: array[members] for name, array in arrays.items() if array is not None}
        )

    def locate(self, member: int, interval: int) -> str:
        """Names the file and first line of a group's interval."""
        return self.place(int(self.first_row[member, interval]))

    def counts_of(self, member: int) -> Counts:
        """One group alone."""
        return Counts(
            self.space,
            self.edges,
            partial(self.locate, member),
            count=None if self.count is None else self.count[member],
            exposure=None if self.exposure is None else self.exposure[member],
            given_rate=None if self.given_rate is None else self.given_rate[member],
        )

    @property
    def is_open(self) -> bool:
        """Whether the last interval has no end."""
        return bool(np.isinf(self.edges[-1]))


@dataclass(frozen=True)
class RateTables:
    """All that `lifetable` reads from a file. Each group is in just one of the blocks."""

    name: str
    columns: tuple[str, ...]
    """Those of `--by`."""
    keys: tuple[Key, ...]
    """In the order of the result."""
    blocks: list[RateBlock]
    sexes: tuple[str, ...]
    """For each key `female`, `male` or `both`, where a column or the title says; else ""."""
    is_age: bool
    """Whether the intervals are of age, by the name of their column or for want of a spec."""
    time_unit: str = ""
    """The unit that the file says it is written in, if it does."""
