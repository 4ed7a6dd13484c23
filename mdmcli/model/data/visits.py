"""Panel data: the states in which people were seen, as pairs of successive visits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, changes, last_marked, previous
from mdmcli.model.data.covariates import Covariates
from mdmcli.model.data.groups import Grouped, Groups
from mdmcli.model.data.survey import Survey
from mdmcli.model.space import StateSpace
from mdmcli.model.times import just_after, just_before

if TYPE_CHECKING:
    from numpy.typing import NDArray

ALIVE = -1
"""In place of a state: the person was in one of the `living` states."""
NOT_DEAD = -2
"""In place of a state: all that is known is that no dated death had happened."""


@dataclass(frozen=True)
class Pairs:
    """Each person's pairs are together, in the order of time. The arrays are (pairs,).

    A *run* is the pairs from a visit in a known state up to the next one, through any visits in an
    unknown state. In a Markov process, runs are independent given their first states.
    """

    space: StateSpace
    dated: Bools
    """(states,): the deaths, whose time is that of the move and not of a visit."""
    living: Bools
    """(states,)"""
    start: Floats
    end: Floats
    source: Ints
    """The state at the start, or ALIVE."""
    target: Ints
    """The state at the end, ALIVE or NOT_DEAD."""
    person: Ints
    row: Ints
    """That of the earlier visit, whose covariates hold until the later one."""
    count: Floats
    weight: Floats | None = None
    cluster: Ints | None = None
    survey: Survey | None = None

    def __len__(self) -> int:
        return len(self.start)

    def take(self, chosen: Ints | Bools | slice) -> Pairs:
        """Some of the pairs."""

        def of(values: NDArray[Any] | None) -> Any:
            return None if values is None else values[chosen]

        names = ("start", "end", "source", "target", "person", "row", "count", "weight", "cluster")
        survey = None if self.survey is None else self.survey.take(np.arange(len(self))[chosen])
        return replace(self, survey=survey, **{name: of(getattr(self, name)) for name in names})

    @property
    def is_sampled(self) -> bool:
        """Whether there are weights, clusters or survey strata."""
        return any(part is not None for part in (self.weight, self.cluster, self.survey))

    @property
    def opens_run(self) -> Bools:
        """Marks the first pair of each run."""
        return self.source >= 0

    @property
    def adjoins(self) -> Bools:
        """Marks the pairs that start where the one before them ends."""
        return ~changes(self.person) & (self.start == previous(self.end, np.nan))

    @property
    def ends_in_death(self) -> Bools:
        """Marks the pairs whose end is the date of a death."""
        return (self.target >= 0) & self.dated[self.target]

    @property
    def mass(self) -> Floats:
        """What each pair counts for in a sum."""
        return self.count if self.weight is None else self.count * self.weight

    @property
    def people(self) -> float:
        """Their number, whatever their weights."""
        return float(self.count[changes(self.person)].sum())

    def in_whole_runs(self) -> Pairs:
        """Without the pairs that no visit in a known state leads up to."""
        return self.take(self.opens_run[last_marked(self.opens_run | ~self.adjoins)])

    def between(self, first: float, last: float) -> Pairs:
        """From each person's first known state at `first` or later, up to `last`.

        A pair that runs past `last` ends there, and shows only that the person had not died. To
        leave it out would keep the early deaths and lose the survivors.
        """
        inside = self.take((self.start >= just_before(first)) & (self.start < just_before(last)))
        is_cut = inside.end > just_after(last)
        return replace(
            inside,
            end=np.where(is_cut, last, inside.end),
            target=np.where(is_cut, NOT_DEAD, inside.target),
        ).in_whole_runs()


@dataclass(frozen=True)
class Visits:
    """What a file of visits holds."""

    file: str
    pairs: Pairs
    groups: Groups
    """By row of the file."""
    covariates: Covariates | None
    locate: Callable[[int], str]
    """Names a row, with its person."""
    clock: str
    """What the times are called."""
    time_unit: str
    """The unit that dates were turned into, where the spec names none."""

    def by_group(self) -> Grouped[Pairs]:
        """A run is in the group of its first visit."""
        pairs = self.pairs
        groups = self.groups.take(pairs.row[last_marked(pairs.opens_run)])
        parts = {key: pairs.take(members) for key, members in groups.split()}
        return Grouped(self.file, groups.columns, parts)
