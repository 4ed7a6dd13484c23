"""How much one more move could have changed a curve, which gives limits where it has no variance.

A curve that is still 0, or has reached its bound, has an error of 0, though the truth is not known.
Let w be the largest step that one move could have made so far: 1/Y_h for a hazard, and p_h(s−)/Y_h
for what people in the state h pass on. Moves come at the rate Y·α, and each adds at most w to the
curve. So if the truth is x, at least x/w moves are to be expected, and to see none bounds x: see
`limits_at_bounds`. Without censoring w is 1/n, and the limits are Clopper and Pearson's (1934).

In a weighted sample Y counts the people, and is divided by Kish's (1965) factor for the weights.
"""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.states.aalen_johansen import state_probabilities
from mdmcli.model.arrays import Bools, Floats, accumulate_within, changes, divide, ranges
from mdmcli.model.times import GroupTimes


def of_hazards(chain: Chain, times: GroupTimes, hazards: Floats) -> Floats:
    """(times, transitions): w where a hazard is 0. It is infinite while nobody has been at risk."""
    is_zero = (hazards == 0) & (not chain.tally.episodes.textbook)
    steps = _by_state(chain, times, is_zero.any(axis=1), of_shares=False)[:, chain.space.sources]
    is_unknown = is_zero & (steps == 0) & chain.start.is_before(times)[:, None]
    return np.where(is_unknown, np.inf, steps)


def of_counts(chain: Chain, times: GroupTimes, counts: Floats) -> Floats:
    """(times, counts): w where a mean count is 0."""
    space = chain.space
    happens_in = (space.sources == np.arange(space.n_states)[:, None]) @ space.counts.members > 0
    is_zero = (counts == 0) & (not chain.tally.episodes.textbook)
    steps = _by_state(chain, times, is_zero.any(axis=1), of_shares=True)
    return _largest(steps, space.reaches(chain.kept) @ happens_in)


def of_states(chain: Chain, times: GroupTimes, shares: Floats) -> Floats:
    """(times, outcomes): w where a probability is 0 or 1. It is 0 if no move could change that."""
    space = chain.space
    reaches = space.reaches(chain.kept)
    leads_in, leads_out = reaches @ space.members > 0, reaches @ (1 - space.members) > 0
    starts_in = chain.start.shares.any(axis=0) | (chain.transient & _is_mixed(chain).any())
    at_zero = (shares == 0) & leads_in[starts_in].any(axis=0)
    at_one = (shares == 1) & leads_out[starts_in].any(axis=0)
    wanted = (at_zero | at_one).any(axis=1) & (not chain.tally.episodes.textbook)
    steps = np.zeros(shares.shape)
    if wanted.any():
        by_state = _by_state(chain, times[wanted], wanted[wanted], of_shares=True)
        is_mixed = _is_mixed(chain)[times.group[wanted], None]
        one_starter = is_mixed * chain.transient * _one_starter(chain)[times.group[wanted], None]
        by_state = np.maximum(by_state * chain.transient, one_starter)
        steps[wanted] = at_zero[wanted] * _largest(by_state, leads_in)
        steps[wanted] += at_one[wanted] * _largest(by_state, leads_out)
    return np.minimum(steps, 1)


def _is_mixed(chain: Chain) -> Bools:
    """(groups,): those whose starting shares are a sample. One state for all is taken as known."""
    return chain.start.shares.max(axis=1) < 1


def _one_starter(chain: Chain) -> Floats:
    """(groups,): the share that one more person at the start would have had."""
    starters = chain.start.stays
    if starters is None:
        return np.zeros(chain.n_groups)
    frequency = chain.tally.episodes.frequency
    return divide(_kish_factor(chain), chain.groups.sums(frequency * starters))


def _largest(steps: Floats, counts_for: Bools) -> Floats:
    """(times, curves), from (times, states) and the (states, curves) that bear on each other."""
    return np.column_stack([steps[:, states].max(axis=1, initial=0) for states in counts_for.T])


def _by_state(chain: Chain, times: GroupTimes, wanted: Bools, *, of_shares: bool) -> Floats:
    """(times, states): the largest 1/Y, or p/Y, from the start to each of the wanted times."""
    tally = chain.tally.unweighted
    found = np.zeros((len(times), chain.space.n_states))
    wanted = wanted & chain.start.is_before(times)
    if not wanted.any():
        return found
    group = times.group[wanted]
    # Those at risk at a row have been so since the row before it.
    last_row = np.minimum(tally.row_before(times[wanted]) + 1, tally.last_row[group])
    until = chain.start.row.copy()
    np.maximum.at(until, group, last_row)
    rows = np.arange(len(tally.times))[ranges(chain.start.row + 1, until + 1)]
    rows = rows[tally.times[rows] > tally.times[rows - 1]]  # the first round of each time
    if not len(rows):
        return found
    steps = divide(1, tally.at_risk[:, rows].T)
    group_of_row = tally.group_of_row[rows]
    if of_shares:
        before = chain.from_start(GroupTimes(group_of_row, tally.times[rows - 1]))
        steps *= state_probabilities(chain, before, None).estimate[:, : chain.space.n_states]
    accumulate_within(np.maximum, steps, changes(group_of_row))
    place = np.searchsorted(rows, last_row, side="right") - 1
    is_own = (place >= 0) & (group_of_row[place] == group)
    found[wanted] = steps[place] * (is_own * _kish_factor(chain)[group])[:, None]
    return found


def _kish_factor(chain: Chain) -> Floats:
    """(groups,): n·Σ weight²/(Σ weight)²"""
    episodes, sums = chain.tally.episodes, chain.groups.sums
    if episodes.weight is None:
        return np.ones(chain.n_groups)
    people = episodes.frequency * episodes.first
    weighted = people * episodes.weight
    return divide(sums(people) * sums(weighted * episodes.weight), sums(weighted) ** 2, 1)
