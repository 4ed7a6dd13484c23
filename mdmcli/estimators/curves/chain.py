"""What curves are estimated from: risk sets and moves, a start, and the transitions that act.

A chain holds the groups of its tally side by side, and one group is the case of one. An estimator
gets `GroupTimes`, and returns a row for each. So a call of numpy serves many small groups, for each
of which it would cost far more than its arithmetic.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.numerics.covariance import multinomial
from mdmcli.model.arrays import Bools, Floats, Ints, changes, divide, where_true
from mdmcli.model.data.tally import Moves, Spans, Tally
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import GroupTimes, discounted


class Start(NamedTuple):
    """When the curves start, and how each group's people are then spread over the states."""

    time: Floats
    """(groups,)"""
    row: Ints
    """(groups,): moves count after this row of the tally."""
    shares: Floats
    """(groups, states): p at the start."""
    size: Floats
    """(groups,): the (weighted) number of stays behind the shares; infinite if they are known."""
    stays: Bools | None = None
    """Marks those stays."""
    force: float = 0.0
    """δ, at which time in state is discounted to the start."""

    def elapsed(self, times: GroupTimes) -> Floats:
        """The time from the start to each of these, as time in state counts it."""
        return discounted(np.maximum(times.time - times.own(self.time), 0), self.force)

    def is_before(self, times: GroupTimes) -> Bools:
        """Marks the times that come after their group's start."""
        return times.time > times.own(self.time)

    @staticmethod
    def in_state(tally: Tally, time: Floats | float, tick: Ints | int, state: int) -> Start:
        """Everyone starts in one state, so the shares have no sampling error."""
        n_groups = len(tally.groups.keys)
        shares = np.zeros((n_groups, tally.space.n_states))
        shares[:, state] = 1
        row = tally.row_of(np.arange(n_groups), tick)
        return Start(np.full(n_groups, time, float), row, shares, size=np.full(n_groups, np.inf))

    @staticmethod
    def as_observed(tally: Tally, time: Floats, tick: Ints, present: Bools) -> Start:
        """The shares are those among the stays `present`, taken as a multinomial sample.

        A group that has none of them starts in the initial state.
        """
        episodes = tally.episodes
        known = Start.in_state(tally, time, tick, tally.space.initial)
        mass = None if episodes.mass is None else episodes.mass[present]
        starters = tally.groups.take(present)
        counts = starters.crossed(where_true(episodes.source, present), tally.space.n_states, mass)
        size = counts.sum(axis=1)
        shares = np.where(size[:, None] > 0, divide(counts, size[:, None]), known.shares)
        return Start(time, known.row, shares, np.where(size > 0, size, np.inf), present)

    @property
    def covariance(self) -> Floats:
        """(groups, states, states): that of the shares."""
        return multinomial(self.shares) / self.size[:, None, None]


class Chain:
    """A tally from a start on.

    With `kept`, it is the *partial chain* of Aalen (1978), section 1, where `kept` is the set A.
    The other transitions have the intensity 0: their moves are left out of `moves`, but still end
    people's time at risk.
    """

    def __init__(self, tally: Tally, start: Start, kept: Bools | None = None) -> None:
        self.tally = tally
        self.start = start
        self.space = tally.space
        self.groups = tally.groups
        self.n_groups = len(tally.groups.keys)
        self.kept: Bools = np.ones(self.space.n_transitions, bool) if kept is None else kept
        """(transitions,)"""
        moves = tally.moves.within(start.row, tally.last_row)
        self.moves: Moves = moves if self.kept.all() else moves.take(self.kept[moves.transition])
        """dN: the moves of the kept transitions, after the start."""
        self.transient: Bools = self.space.left_by(self.kept)
        """(states,): those that a kept transition leaves."""

    @property
    def unweighted(self) -> Chain:
        """For notes that depend on how many people there are. Its starting shares stay weighted."""
        tally = self.tally.unweighted
        return self if tally is self.tally else Chain(tally, self.start, self.kept)

    @property
    def whole(self) -> Chain:
        """The chain in which all transitions act."""
        return self if self.kept.all() else Chain(self.tally, self.start)

    def without_repeats(self) -> Chain:
        """Only the moves between states, from the same risk sets."""
        if not (self.kept & self.space.repeats).any():
            return self
        return Chain(self.tally, self.start, self.kept & ~self.space.repeats)

    @property
    def only_source(self) -> int | None:
        """The state in which all start, if no other can be left: the case of competing risks."""
        sources = np.flatnonzero(self.transient)
        if len(sources) == 1 and (self.start.shares[:, sources[0]] == 1).all():
            return int(sources[0])
        return None

    @property
    def moved(self) -> Bools:
        """(stays,): those that end with one of `moves`."""
        transition = self.tally.episodes.transition
        is_after_start = self.tally.exit > self.groups.of_rows(self.start.row)
        return (transition != NO_MOVE) & self.kept[transition] & is_after_start

    @property
    def enters_late(self) -> Bools:
        """(stays,): those with which someone comes into view after the start."""
        return self.tally.episodes.opens & (self.tally.entry > self.groups.of_rows(self.start.row))

    def add_influences_of_starters(self, influence: Floats, by_share: Floats) -> None:
        """To (stays, columns) influences, from the (groups, columns, states) derivatives by the
        starting shares. Those are means over the starters.
        """
        start = self.start
        if start.stays is None or (start.shares.max(axis=1) == 1).all():
            return
        centred = by_share - by_share @ start.shares[:, :, None]
        group = self.groups.positions(len(influence))[start.stays]
        own = centred[group, :, self.tally.episodes.source[start.stays]]
        influence[start.stays] += own / start.size[group, None]

    def at(self, times: Floats | float) -> GroupTimes:
        """Each of the groups gets these sorted times."""
        return GroupTimes.shared(times, self.n_groups)

    def from_start(self, times: GroupTimes) -> GroupTimes:
        """Those before their group's start are moved to it."""
        return GroupTimes(times.group, np.maximum(times.time, times.own(self.start.time)))

    def event_times(self, end: float | None = None) -> GroupTimes:
        """The distinct times of each group's moves, up to `end` if it is given."""
        moves = self.moves if end is None else self.moves_until(self.at(end))
        time = self.tally.times[moves.row]
        if self.tally.episodes.placed_in is not None:
            time = np.minimum(self.tally.episodes.known_by(time), np.inf if end is None else end)
        times = GroupTimes(self.tally.group_of_row[moves.row], time)
        return times[changes(times.group, times.time)]

    def rows_at(self, times: GroupTimes) -> Ints:
        """The last row of the tally that counts at each time."""
        return np.maximum(self.tally.row_at(times), self.start.row[times.group])

    def rows_by_place(self, times: GroupTimes) -> Ints:
        """(groups, places): the same. A group with fewer times has its start in the rest."""
        return times.by_place(self.rows_at(times), self.start.row)

    def spans(self, times: GroupTimes) -> Spans:
        """Each time has the rows since its group's previous time, or else since the start."""
        until = self.rows_at(times)
        after = np.roll(until, 1)
        is_first = times.is_first
        after[is_first] = self.start.row[times.group[is_first]]
        return Spans(after, until)

    def moves_until(self, times: GroupTimes) -> Moves:
        """The moves up to each group's last time."""
        return self.moves.within(*self.spans(times.last))

    def moves_in(self, spans: Spans) -> Floats:
        """(spans, transitions): the number of moves."""
        return self.moves.within(*spans).between(spans.until, self.space.n_transitions)

    def totals(self, moves: Moves, values: Floats) -> Floats:
        """(groups, transitions): the sum of a value for each of these moves."""
        return moves.between(self.tally.last_row, self.space.n_transitions, values)
