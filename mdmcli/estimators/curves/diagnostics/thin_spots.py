"""Where a curve of probabilities rests on nobody, or on a few early entrants.

The estimate exists there, and its standard error looks ordinary, so these places must be sought.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.states.aalen_johansen import state_probabilities
from mdmcli.model.arrays import (
    Bools,
    Floats,
    Ints,
    accumulate_within,
    changes,
    last_of_runs,
    ranges,
    rank_within,
    sum_by,
)
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.times import GroupTimes
from mdmcli.model.whole_units.grid import SLACK

_NOTABLE_WAITING = 1e-3
_NOTABLE_EMPTIED = 1e-2
"""A state that holds no more probability than this hardly changes the curves."""
_MOST_SEARCHED = 50
"""Only the first so many spots of a group are looked at, as each needs the curves at its time."""
_ENOUGH_STARTERS = 30
_FEWEST_STARTERS = 10
_NOTABLE_ENTRANTS = 0.05
"""A state in which this share of all entrants come must have a starter."""


class Starters(NamedTuple):
    """The people behind the starting shares. Each array is (groups,)."""

    starters: Floats
    entrants: Floats
    enough: Floats
    """So many starters would do."""
    are_few: Bools
    are_too_few: Bools
    """They are few, and the variance of their shares cannot be trusted either."""


class EmptiedRiskSets(NamedTuple):
    """All at risk in a state leave it, and take all its probability, before others enter."""

    group: Ints
    state: Ints
    time: Floats
    at_risk: Floats


class EmptyRiskSets(NamedTuple):
    """Stretches in which a state holds probability, but nobody is at risk in it."""

    group: Ints
    state: Ints
    start: Floats
    end: Floats
    probability: Floats
    serious: Bools
    """People enter the state later, or nobody was in it before: this is no mere thin tail."""

    def take(self, index: Ints | Bools) -> EmptyRiskSets:
        """Some of the stretches."""
        return EmptyRiskSets._make(column[index] for column in self)


class ThinSpots(NamedTuple):
    """A group's state has at most one: its first emptied risk set, or else its first empty one."""

    emptied: EmptiedRiskSets
    empty: EmptyRiskSets


def starters_of(episodes: Episodes, present: Bools, tick: Ints, end: Floats) -> Starters:
    """Whether the stays `present` just after each group's tick are too few to give its shares.

    They are if they number under 30, and under half of all who enter before its `end`, and if
    people enter in several states.
    """
    groups = episodes.groups
    enters_later = episodes.first & (episodes.entry > groups.of_rows(tick))
    enters = present | (enters_later & (episodes.entry < groups.of_rows(episodes.ticks_at(end))))
    count = episodes.frequency
    starters = groups.take(present).sums(count[present])
    entrants = groups.take(enters).sums(count[enters])

    def by_state(stays: Bools) -> Floats:
        n_states = episodes.space.n_states
        return groups.take(stays).crossed(episodes.source[stays], n_states, count[stays])

    entering = by_state(enters)
    enough = np.minimum(_ENOUGH_STARTERS, entrants / 2)
    is_short = starters < enough
    if episodes.placed_in is not None:  # within a unit, the first to be placed are no fair sample
        is_first_entry = tick == groups.extremes(np.minimum, episodes.entry)
        is_short |= is_first_entry & episodes.placed_in.are_inside(episodes.times[tick])
    are_few = is_short & (np.count_nonzero(entering, axis=1) > 1)
    is_missed = (by_state(present) == 0) & (entering >= _NOTABLE_ENTRANTS * entrants[:, None])
    are_too_few = are_few & ((starters < _FEWEST_STARTERS) | is_missed.any(axis=1))
    return Starters(starters, entrants, enough, are_few, are_too_few)


def better_starts(episodes: Episodes, tick: Ints, enough: Floats) -> tuple[Floats, Floats]:
    """(groups,): the first time after its tick with enough stays under way, and their number."""
    n_keys = len(episodes.times) + 1
    first_keys = np.arange(len(tick)) * n_keys
    offset = episodes.groups.of_rows(first_keys)
    used = np.concatenate([offset + episodes.entry, offset + episodes.exit, first_keys + tick + 1])
    keys, place = np.unique(used, return_inverse=True)
    change = np.concatenate([episodes.frequency, -episodes.frequency, np.zeros(len(tick))])
    group, ticks = np.divmod(keys, n_keys)
    observed = accumulate_within(np.add, sum_by(place, change), changes(group))
    observed[ticks <= tick[group]] = 0
    most = np.maximum.reduceat(observed, np.flatnonzero(changes(group)))
    will_do = np.flatnonzero(observed >= np.minimum(enough, most)[group])
    start = episodes.known_by(episodes.times[ticks[will_do[changes(group[will_do])]]])
    last_round = first_keys + episodes.ticks_at(start)
    return start, observed[np.searchsorted(keys, last_round, side="right") - 1]


def thin_spots(chain: Chain, until: GroupTimes) -> ThinSpots:
    """The emptied and the empty risk sets that matter, from the start to a time for each group."""
    last_entry = _last_entries(chain)
    emptied = _emptied(chain, until, last_entry)
    empty = _empty(chain, until, last_entry)
    is_emptied = np.zeros(last_entry.shape, bool)
    is_emptied[emptied.group, emptied.state] = True
    return ThinSpots(emptied, empty.take(~is_emptied[empty.group, empty.state]))


def _last_entries(chain: Chain) -> Ints:
    """(groups, states): the row of the last delayed entry into each, or else the start's."""
    tally = chain.tally
    delayed = chain.enters_late
    row = tally.entry[delayed]
    last_entry = np.repeat(chain.start.row[:, None], chain.space.n_states, axis=1)
    np.maximum.at(last_entry, (tally.group_of_row[row], tally.episodes.source[delayed]), row)
    return last_entry


def _emptied(chain: Chain, until: GroupTimes, last_entry: Ints) -> EmptiedRiskSets:
    tally = chain.tally
    last_row = np.minimum(chain.rows_at(until), last_entry.max(axis=1))
    moves = chain.moves.within(chain.start.row, last_row)
    group = tally.group_of_row[moves.row]
    state = chain.space.sources[moves.transition]
    all_leave = tally.leaving(moves) == tally.risk_of(moves)
    others_follow = moves.row <= last_entry[group, state]
    found = np.flatnonzero(all_leave & others_follow)
    found = found[rank_within(changes(group[found])) < _MOST_SEARCHED]
    found = found[_probability_before(chain, moves.row[found], state[found]) > _NOTABLE_EMPTIED]
    _, firsts = np.unique(state[found] * chain.n_groups + group[found], return_index=True)
    found = found[np.sort(firsts)]
    at_risk = tally.unweighted.risk_of(moves.take(found))
    return EmptiedRiskSets(group[found], state[found], tally.times[moves.row[found]], at_risk)


def _empty(chain: Chain, until: GroupTimes, last_entry: Ints) -> EmptyRiskSets:
    tally = chain.tally
    state, first_row, last_row = _gaps(chain, until)
    group = tally.group_of_row[first_row]
    gaps = EmptyRiskSets(
        group,
        state,
        start=np.maximum(tally.times[first_row - 1], chain.start.time[group]),
        end=tally.times[last_row],
        probability=_probability_before(chain, last_row, state),
        serious=(last_row <= last_entry[group, state]) | (first_row == chain.start.row[group] + 1),
    )
    units = tally.episodes.placed_in  # whose intensities hold from edge to edge
    shortest = 0 if units is None else units.width * (1 - SLACK)
    has_length = np.minimum(gaps.end, until.time[group]) > gaps.start + shortest
    gaps = gaps.take(has_length & (gaps.probability > _NOTABLE_WAITING))
    gaps = gaps.take(changes(gaps.state, gaps.group))
    return gaps.take(np.argsort(gaps.group, kind="stable"))


def _gaps(chain: Chain, until: GroupTimes) -> tuple[Ints, Ints, Ints]:
    """Each run of rows with nobody at risk in a state has that state, a first and a last row."""
    tally = chain.tally
    # Those at risk at a row have been so since the row before it.
    last_searched = np.maximum(tally.row_before(until) + 1, tally.row_at(until))
    last_searched = np.clip(last_searched, chain.start.row, tally.last_row)
    is_searched = np.zeros(len(tally.times), bool)
    is_searched[ranges(chain.start.row + 1, last_searched + 1)] = True
    is_empty = np.zeros(tally.at_risk.shape, bool)
    for one in np.flatnonzero(chain.transient):
        is_empty[one] = is_searched & (tally.at_risk[one] == 0)
    state, row = np.divmod(np.flatnonzero(is_empty), len(tally.times))
    is_first = changes(state, row - np.arange(len(row)))
    state, first_row, last_row = state[is_first], row[is_first], row[last_of_runs(is_first)]
    is_early = rank_within(changes(state, tally.group_of_row[first_row])) < _MOST_SEARCHED
    return state[is_early], first_row[is_early], last_row[is_early]


def _probability_before(chain: Chain, rows: Ints, state: Ints) -> Floats:
    """p(t−) of a state at the time of each of these rows."""
    if not len(rows):
        return np.zeros(0)
    tally = chain.tally
    group = tally.group_of_row[rows]
    # That is not at row − 1, since a time may have several rows.
    earlier = tally.row_before(GroupTimes(group, tally.times[rows]))
    asked, place = np.unique(earlier, return_inverse=True)
    times = GroupTimes(tally.group_of_row[asked], tally.times[asked])
    shares = state_probabilities(chain, times, variance=None).estimate[place, state]
    return np.where(earlier <= chain.start.row[group], chain.start.shares[group, state], shares)
