"""Where a curve of probabilities rests on nobody, or on a few early entrants.

The estimate exists there, and its standard error looks ordinary, so these places must be sought.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.aalen_johansen import state_probabilities
from mdmcli.estimators.curves.chain import Chain
from mdmcli.model.arrays import Bools, Floats, Ints, changes, last_of_runs, sum_by
from mdmcli.model.episodes import Episodes
from mdmcli.model.tally import Moves
from mdmcli.model.times import count_before

NOTABLE_WAITING = 1e-3
NOTABLE_EMPTIED = 1e-2
"""A state that holds no more probability than this hardly changes the curves."""
MOST_SEARCHED = 50
"""Only the first so many spots are looked at, as each needs the curves at its time."""
ENOUGH_STARTERS = 30


class FewStarters(NamedTuple):
    """The starting shares come from a few of many entrants."""

    starters: float
    entrants: float
    start: float
    """When the starters are observed."""
    better_start: float
    """The first later time at which enough are."""
    observed_then: float


class EmptiedRiskSet(NamedTuple):
    """All at risk in a state leave it, and take all its probability, before others enter."""

    state: int
    time: float
    at_risk: float


class EmptyRiskSet(NamedTuple):
    """A stretch in which a state holds probability, but nobody is at risk in it."""

    state: int
    start: float
    end: float
    probability: float
    serious: bool
    """People enter the state later, or nobody was in it before: this is no mere thin tail."""


class ThinSpots(NamedTuple):
    """At most one spot for each state: its first emptied risk set, or else its first empty one."""

    emptied: list[EmptiedRiskSet]
    empty: list[EmptyRiskSet]


class _Gap(NamedTuple):
    """Rows of the tally at which nobody is at risk in a state."""

    state: int
    first_row: int
    last_row: int


def few_starters(episodes: Episodes, present: Bools, tick: int, end: float) -> FewStarters | None:
    """Whether the stays `present` just after a tick are too few to give the starting shares.

    They are if they number under 30, and under half of all who enter before `end`, and if people
    enter in several states.
    """
    joining = episodes.first & (episodes.entry > tick) & (episodes.entry < episodes.tick(end))
    count = episodes.frequency
    starters = count[present].sum()
    entrants = count[present | joining].sum()
    enough = min(ENOUGH_STARTERS, entrants / 2)
    if starters >= enough or len(np.unique(episodes.source[present | joining])) < 2:
        return None
    # Only the group's own ticks are looked at, or each group would cost a pass over the file's.
    ticks = np.unique(np.concatenate([episodes.entry, episodes.exit, [tick + 1]]))
    entering = sum_by(np.searchsorted(ticks, episodes.entry), count, len(ticks))
    leaving = sum_by(np.searchsorted(ticks, episodes.exit), count, len(ticks))
    observed = np.where(ticks > tick, np.cumsum(entering - leaving), 0)
    first_with_enough = ticks[np.argmax(observed >= min(enough, observed.max()))]
    later = episodes.tick(episodes.times[first_with_enough])  # the last round of that time
    return FewStarters(
        starters=starters,
        entrants=entrants,
        start=episodes.times[tick],
        better_start=episodes.times[later],
        observed_then=observed[np.searchsorted(ticks, later, side="right") - 1],
    )


def thin_spots(chain: Chain, until: float) -> ThinSpots:
    """The emptied and the empty risk sets that matter, from the chain's start to a time."""
    tally = chain.tally
    last_row = min(int(count_before(tally.times, until)), len(tally.times) - 1)
    last_row = max(last_row, int(tally.row_at(until)))
    last_entry = _last_entries(chain)
    gaps = _gaps(chain, last_row)
    emptying = _emptying_moves(chain, last_row, last_entry)
    spots = ThinSpots(emptied=[], empty=[])
    if not gaps and not len(emptying.row):
        return spots

    rows = np.unique([*(gap.last_row for gap in gaps), *emptying.row])
    shares_before = dict(zip(rows.tolist(), _probabilities_before(chain, rows)))
    states_found = set()
    sources = chain.space.sources[emptying.transition].tolist()
    for row, state, at_risk in zip(emptying.row, sources, tally.unweighted.risk_of(emptying)):
        if shares_before[row][state] > NOTABLE_EMPTIED and state not in states_found:
            states_found.add(state)
            spots.emptied.append(EmptiedRiskSet(state, tally.times[row], at_risk))
    for gap in gaps:
        state = gap.state
        start = max(tally.times[gap.first_row - 1], chain.start.time)
        end = tally.times[gap.last_row]
        probability = shares_before[gap.last_row][state]
        if probability > NOTABLE_WAITING and min(end, until) > start and state not in states_found:
            states_found.add(state)
            entered_later = gap.last_row <= last_entry[state]
            observed_before = tally.at_risk[state, chain.start.row + 1 : gap.first_row].any()
            serious = bool(entered_later or not observed_before)
            spots.empty.append(EmptyRiskSet(state, start, end, probability, serious))
    return spots


def _last_entries(chain: Chain) -> Ints:
    """(states,): the row of the last delayed entry into each, or 0."""
    tally = chain.tally
    delayed = tally.episodes.opens & (tally.entry > chain.start.row)
    last_entry = np.zeros(chain.space.n_states, int)
    np.maximum.at(last_entry, tally.episodes.source[delayed], tally.entry[delayed])
    return last_entry


def _gaps(chain: Chain, last_row: int) -> list[_Gap]:
    first_row = chain.start.row + 1
    gaps = []
    for state in np.flatnonzero(chain.transient).tolist():
        empty = chain.tally.at_risk[state, first_row : last_row + 1] == 0
        if not empty.any():
            continue
        new_run = changes(empty)
        firsts = first_row + np.flatnonzero(empty & new_run)[:MOST_SEARCHED]
        lasts = first_row + np.flatnonzero(empty & last_of_runs(new_run))[:MOST_SEARCHED]
        gaps += [_Gap(state, first, last) for first, last in zip(firsts.tolist(), lasts.tolist())]
    return gaps


def _emptying_moves(chain: Chain, last_row: int, last_entry: Ints) -> Moves:
    """The moves by which all at risk leave a state that others have yet to enter."""
    moves = chain.moves.within(chain.start.row, min(last_row, int(last_entry.max())))
    all_leave = chain.tally.leaving(moves) == chain.tally.risk_of(moves)
    others_follow = moves.row <= last_entry[chain.space.sources[moves.transition]]
    return moves.take(np.flatnonzero(all_leave & others_follow)[:MOST_SEARCHED])


def _probabilities_before(chain: Chain, rows: Ints) -> Floats:
    """(rows, states): p(t−) at the times of these sorted rows."""
    times = chain.tally.times
    earlier = count_before(times, times[rows]) - 1  # not row − 1: a time may have several rows
    shares = state_probabilities(chain, times[np.maximum(earlier, 0)], variance=None).estimate
    shares = shares[:, : chain.space.n_states]
    return np.where(earlier[:, None] <= chain.start.row, chain.start.shares, shares)
