"""Checked histories: who was in which state, from when to when, and where they went."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, changes, last_of_runs
from mdmcli.model.data.groups import ONE_GROUP, Groups, Key
from mdmcli.model.data.survey import Survey
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.times import count_until

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from mdmcli.model.data.covariates import Covariates
    from mdmcli.model.scales.anniversaries import Dates
    from mdmcli.model.scales.rulers import Ruler
    from mdmcli.model.whole_units.grid import WholeUnits

_FEW_OF_THE_TICKS = 0.05
"""So few are quicker to sort than to count in a table of all ticks."""


@dataclass(frozen=True)
class Episodes:
    """One item a stay in each array but `times`. A person's stays are adjacent and in order.

    Entries and exits are *ticks*: positions in `times`. A stay is at risk at the ticks in
    (entry, exit]. Tick 0 is an instant before the origin, and a time has a tick for each round of
    moves at it. So every time convention of docs/methods.md is a comparison of integers.
    """

    space: StateSpace
    times: Floats
    """(ticks,)"""
    entry: Ints
    exit: Ints
    source: Ints
    """The state during the stay."""
    target: Ints
    """The state that the stay ends by a move to; or an event that repeats; or NO_MOVE."""
    opens: Bools
    """Observation starts with this stay: it is a person's first, or follows a gap."""
    closes: Bools
    """Observation stops after this stay."""
    row: Ints
    """Where the stay stands in its file, for `locate`."""
    locate: Callable[[Ints], str]
    """Names the file, line and id of the first of these rows, and the lines of the others."""
    person: Ints | None = None
    """None when each stay is another person."""
    count: Floats | None = None
    """How many people have this stay. None stands for 1."""
    weight: Floats | None = None
    """The sampling weight."""
    cluster: Ints | None = None
    survey: Survey | None = None
    """The strata in which the sample was drawn. Those of `--strata` are `strata`."""
    groups: Groups = Groups()
    strata: Groups = Groups()
    covariates: Covariates | None = None
    """By the rows of the file, so a stay finds its values through `row`."""
    rulers: tuple[Ruler, ...] = ()
    """The other time scales that the call uses."""
    origins: Dates | None = None
    """The date of each stay's time 0, in a file of dates."""
    time_unit: str = ""
    """The unit that dates were turned into, where the spec names none."""
    whole_units: WholeUnits | None = None
    """None where the times are exact, or are to be taken so."""
    unseen: Floats | None = None
    """(stays, 2): where a tick is a unit of time, the shares of its first and last that a stay
    misses.
    """
    last_seen: Floats | None = None
    """A time, and no tick. A move lies after it and by the exit; without a move the two are one."""
    textbook: bool = False
    """Whether to do without the rules for small, coarse and clustered data: `--textbook`."""

    def __len__(self) -> int:
        return len(self.exit)

    @property
    def origin(self) -> float:
        """The earliest entry in the whole file, whatever the group."""
        return float(self.times[0])

    @property
    def last_time(self) -> float:
        """The last exit of these stays."""
        return float(self.known_by(self.times[self.exit.max(keepdims=True)])[0])

    @property
    def placed_in(self) -> WholeUnits | None:
        """The whole units, if the times have been moved to where they are expected in them."""
        units = self.whole_units
        return units if units is not None and units.is_placed else None

    def known_by(self, times: Floats) -> Floats:
        """Some of the times; or, for those that are only placed, the ends of their units."""
        return times if self.placed_in is None else self.placed_in.end_of(times)

    @property
    def frequency(self) -> Floats:
        """The number of people in each stay."""
        return np.ones(len(self)) if self.count is None else self.count

    @property
    def mass(self) -> Floats | None:
        """What each stay adds to a tally: its count times its weight. None stands for 1."""
        return self.count if self.weight is None else self.frequency * self.weight

    @property
    def is_sampled(self) -> bool:
        """Whether there are weights, clusters or survey strata."""
        return any(part is not None for part in (self.weight, self.cluster, self.survey))

    @cached_property
    def made_again(self) -> Ints:
        """(2, pairs): the stays that end by a move which their person makes again, and below each
        the next stay that ends so.
        """
        pairs = [np.zeros((2, 0), np.intp)]
        if self.person is not None and not self.first.all():
            transition = self.transition
            for one in range(self.space.n_transitions):
                movers = np.flatnonzero(transition == one)
                again = np.flatnonzero(~changes(self.person[movers]))
                pairs.append(movers[[again - 1, again]])
        return np.hstack(pairs)

    @cached_property
    def repeated(self) -> Bools:
        """(transitions,): those that someone makes more than once. `--textbook` overlooks it."""
        return self.repeated_in(ONE_GROUP)[0]

    def repeated_in(self, groups: Groups) -> Bools:
        """(groups, transitions): the same, for groups that share no person."""
        stays = np.zeros(0, np.intp) if self.textbook else self.made_again[0]
        transition = self.space.transitions_of(self.source[stays], self.target[stays])
        return groups.take(stays).crossed(transition, self.space.n_transitions) > 0

    @property
    def needs_correction(self) -> bool:
        """Whether a robust variance is to allow for few units: see `Units.correction`."""
        if self.textbook:
            return False
        return bool(self.is_sampled or self.space.repeats.any() or self.repeated.any())

    @property
    def unit(self) -> Ints | None:
        """Each stay's cluster, or else its person: stays of different units are independent."""
        return self.person if self.cluster is None else self.cluster

    @property
    def first(self) -> Bools:
        """Marks each person's first stay."""
        return np.ones(len(self), bool) if self.person is None else changes(self.person)

    @property
    def last(self) -> Bools:
        """Marks each person's last stay."""
        return last_of_runs(self.first)

    @property
    def people(self) -> float:
        """How many there are, whatever their weights."""
        return self.total(self.first)

    def total(self, stays: Bools) -> float:
        """The sum of the counts of these stays."""
        return float(np.count_nonzero(stays) if self.count is None else self.count[stays].sum())

    @property
    def noun(self) -> tuple[str, str]:
        """What to call one and several of them. Outside a survey, a cluster's may be eyes."""
        is_survey = self.weight is not None or self.survey is not None
        return ("person", "people") if self.cluster is None or is_survey else ("unit", "units")

    @property
    def transition(self) -> Ints:
        """The transition that ends each stay, or NO_MOVE."""
        return self.space.transitions_of(self.source, self.target)

    @property
    def outcome(self) -> Ints:
        """The state after each stay."""
        return self.space.state_after(self.source, self.target)

    @property
    def waiting(self) -> Bools:
        """The stays in which someone who moved and was then lost waits for that time's last round.

        They are no rows of the file: they keep the person at risk of the later rounds.
        """
        waiting = (self.target == NO_MOVE) & self.closes & ~self.opens
        stays = np.flatnonzero(waiting)
        waiting[stays] = self.times.take(self.entry[stays]) == self.times.take(self.exit[stays])
        return waiting

    def without_waiting(self) -> Episodes:
        """The stays as the file has them, for what does not depend on the rounds."""
        waiting = self.waiting
        if not waiting.any():
            return self
        before_waiting = np.roll(waiting, -1)
        return replace(self, closes=self.closes | before_waiting).take(~waiting)

    def without_repeats(self) -> Episodes:
        """As if no event that repeats had been recorded.

        A stay that ended by one is then merely split. Those in a state that cannot be left go.
        """
        space = self.space.without_repeats()
        kept = space.transient[self.source]
        moves_only = replace(
            self,
            space=space,
            target=np.where(self.target < space.n_states, self.target, NO_MOVE),
            closes=self.closes | ~np.roll(kept, -1),
        )
        return moves_only if kept.all() else moves_only.take(kept)

    def tick(self, time: float) -> int:
        """The last tick at or before a time; 0 for a time before the origin."""
        return int(self.ticks_at(time))

    def ticks_at(self, times: Floats | float) -> Ints:
        """Each time gets its `tick`."""
        return np.maximum(count_until(self.times, times) - 1, 0)

    def exit_times(self, stays: Bools) -> Floats:
        """The distinct times at which these stays end, at a cost that their number sets."""
        exits = self.exit[stays]
        are_few = len(exits) < _FEW_OF_THE_TICKS * len(self.times)
        times = self.times[np.unique(exits) if are_few else np.flatnonzero(np.bincount(exits))]
        return times[changes(times)]

    def present(self, tick: Ints | int) -> Bools:
        """The stays under way just after a tick, which may be another for each."""
        return (self.entry <= tick) & (tick < self.exit)

    def of_people(self, stays: Bools) -> Bools:
        """All stays of the people who have one of these."""
        return stays if self.person is None else np.isin(self.person, self.person[stays])

    def take(self, stays: Ints | Bools) -> Episodes:
        """Some of the stays, on the same clock."""
        index = np.flatnonzero(stays) if stays.dtype == bool else np.asarray(stays, dtype=np.intp)

        def optional(values: NDArray[Any] | None) -> NDArray[Any] | None:
            return None if values is None else values[index]

        return replace(
            self,
            entry=self.entry[index],
            exit=self.exit[index],
            source=self.source[index],
            target=self.target[index],
            opens=self.opens[index],
            closes=self.closes[index],
            row=self.row[index],
            person=optional(self.person),
            count=optional(self.count),
            weight=optional(self.weight),
            unseen=optional(self.unseen),
            last_seen=optional(self.last_seen),
            cluster=optional(self.cluster),
            survey=None if self.survey is None else self.survey.take(index),
            groups=self.groups.take(index),
            strata=self.strata.take(index),
            origins=None if self.origins is None else self.origins.take(index),
            rulers=tuple(ruler.take(index) for ruler in self.rulers),
        )

    def split(self, groups: Groups | None = None) -> Iterator[tuple[Key, Episodes]]:
        """The episodes of each `--by` group, or of each of other groups."""
        for key, stays in (groups or self.groups).split():
            yield key, self if isinstance(stays, slice) else self.take(stays)

    def batches(self, size: int, extra: int = 0) -> Iterator[Episodes]:
        """The episodes of a few `--by` groups at a time: see `Groups.batches`.

        Among several groups of a batch, someone who is in two of them counts as two people.
        """
        for groups, stays in self.groups.batches(size, extra):
            batch = self if isinstance(stays, slice) else self.take(stays)
            if groups.index is not None and batch.person is not None:
                batch = replace(batch, person=np.cumsum(changes(groups.index, batch.person)))
            yield replace(batch, groups=groups)
