"""What the log-rank test and Gray's share: samples on one axis of time, with strata end to end.

A stratified test adds up the scores of its strata. In place of a loop, each stratum gets its own
stretch of one axis of ticks. A risk set then never spans two strata, and a sum over the axis is the
sum over all of them. Only running sums and products have to start again at each.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, changes, divide
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.tally import Tally


class EndToEnd(NamedTuple):
    """Episodes on an axis with a stretch for each stratum."""

    episodes: Episodes
    stratum: Ints | None
    """(ticks,): the stratum of each; None if there are no strata."""


class Events(NamedTuple):
    """Counts of moves, and the tick of each."""

    tick: Ints
    moves: Floats


class Sample(NamedTuple):
    """Those in a tally who are at risk of one transition."""

    tally: Tally
    transition: int

    @property
    def source(self) -> int:
        """The state that they are in."""
        return int(self.tally.space.sources[self.transition])

    @property
    def stays(self) -> Episodes:
        """Those in that state."""
        episodes = self.tally.episodes
        in_source = episodes.source == self.source
        return episodes if in_source.all() else episodes.take(in_source)

    def events(self) -> Events:
        """The moves of this transition."""
        return self._events(self.tally.moves.transition == self.transition)

    def other_events(self) -> Events:
        """The moves of all other transitions."""
        return self._events(self.tally.moves.transition != self.transition)

    def _events(self, chosen: Bools) -> Events:
        moves = self.tally.moves
        return Events(self.tally.ticks[moves.row[chosen]], moves.count[chosen])

    def at_risk(self, ticks: Ints) -> Floats:
        """(ticks,): Y at these sorted ticks, which need not be rows of the tally."""
        tally = self.tally
        at_risk = tally.at_risk[self.source]
        rows_are_ticks = tally.ticks[-1] == len(tally.ticks) - 1
        if rows_are_ticks and ticks[-1] <= tally.ticks[-1]:  # saves the search
            return at_risk[ticks]
        if len(tally.ticks) < len(ticks):  # it is quicker to search for the fewer
            ends = np.searchsorted(ticks, tally.ticks, side="right")
            return np.repeat(np.append(at_risk, 0), np.diff(ends, prepend=0, append=len(ticks)))
        rows = np.searchsorted(tally.ticks, ticks)
        return np.where(rows < len(at_risk), at_risk[np.minimum(rows, len(at_risk) - 1)], 0)


def end_to_end(episodes: Episodes) -> EndToEnd:
    """Lays the strata one after another, each with the ticks that it uses."""
    if episodes.placed_in is not None:
        from mdmcli.model.whole_units.mean_risk_sets import with_a_tick_a_unit

        return EndToEnd(*with_a_tick_a_unit(episodes))
    if episodes.strata.index is None:
        return EndToEnd(episodes, stratum=None)
    n_ticks = len(episodes.times)
    offset = episodes.strata.index.astype(np.int64) * n_ticks
    used, new_tick = np.unique(
        np.concatenate([offset + episodes.entry, offset + episodes.exit]), return_inverse=True
    )
    entry, exit = np.split(new_tick, 2)
    stratum, old_tick = np.divmod(used, n_ticks)
    relaid = replace(episodes, times=episodes.times[old_tick], entry=entry, exit=exit)
    return EndToEnd(relaid, stratum)


def first_of_strata(ticks: Ints, stratum: Ints | None) -> Bools:
    """Marks the first of these sorted ticks in each stratum."""
    return changes(np.zeros_like(ticks) if stratum is None else stratum[ticks])


def tie_factor(moves: Floats, at_risk: Floats) -> Floats:
    """(Y − dN)/(Y − 1), of the hypergeometric variance. Fractional counts could push it past 1."""
    return np.minimum(divide(at_risk - moves, at_risk - 1, 1.0), 1)
