"""What a curve is estimated from: risk sets and moves, a start, and the transitions that act."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.numerics.covariance import multinomial
from mdmcli.model.arrays import Bools, Floats, Ints, changes, sum_by
from mdmcli.model.tally import Moves, Tally


class Start(NamedTuple):
    """When the curves start, and how people are then spread over the states."""

    time: float
    row: int
    """Moves count after this row of the tally."""
    shares: Floats
    """(states,): p at the start."""
    stays: Bools | None = None
    """The stays whose states give the shares; None when the shares are known."""
    size: float = np.inf
    """The (weighted) number of those stays."""

    @staticmethod
    def in_state(tally: Tally, time: float, tick: int, state: int) -> Start:
        """Everyone starts in one state, so the shares have no sampling error."""
        return Start(time, tally.row_of(tick), np.eye(tally.space.n_states)[state])

    @staticmethod
    def as_observed(tally: Tally, time: float, tick: int, present: Bools) -> Start:
        """The shares are those among the stays `present`, taken as a multinomial sample."""
        episodes = tally.episodes
        mass = episodes.mass
        if mass is not None:
            mass = mass[present]
        counts = sum_by(episodes.source[present], mass, tally.space.n_states)
        size = counts.sum()
        return Start(time, tally.row_of(tick), counts / size, stays=present, size=size)

    @property
    def covariance(self) -> Floats:
        """(states, states): that of the shares."""
        return multinomial(self.shares) / self.size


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
        self.kept: Bools = np.ones(self.space.n_transitions, bool) if kept is None else kept
        """(transitions,)"""
        moves = tally.moves.within(start.row, len(tally.times))
        self.moves: Moves = moves if self.kept.all() else moves.take(self.kept[moves.transition])
        """dN: the moves of the kept transitions, after the start."""
        self.transient: Bools = self.space.left_by(self.kept)
        """(states,): those that a kept transition leaves."""

    @property
    def unweighted(self) -> Chain:
        """For notes that depend on how many people there are. Its starting shares stay weighted."""
        tally = self.tally.unweighted
        return self if tally is self.tally else Chain(tally, self.start, self.kept)

    def without_repeats(self) -> Chain:
        """Only the moves between states, from the same risk sets."""
        if not (self.kept & self.space.repeats).any():
            return self
        return Chain(self.tally, self.start, self.kept & ~self.space.repeats)

    def rows_at(self, times: Floats) -> Ints:
        """The last row of the tally that counts at each time."""
        return np.maximum(self.tally.row_at(times), self.start.row)

    def event_times(self, end: float | None = None) -> Floats:
        """The distinct times of the moves, up to `end` if it is given."""
        moves = self.moves if end is None else self.moves.within(0, int(self.tally.row_at(end)))
        times = self.tally.times[moves.row]
        return times[changes(times)]

    @property
    def only_source(self) -> int | None:
        """The state in which all start, if no other can be left: the case of competing risks."""
        sources = np.flatnonzero(self.transient)
        if len(sources) == 1 and self.start.shares[sources[0]] == 1:
            return int(sources[0])
        return None
