"""How far a result on times as they are written could be from that on the exact times.

A whole number may stand for the unit after it, before it or round it. Each function gives the part
of the shift that is systematic, so that chance alone does not make it large. `step` is the unit.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.states.aalen_johansen import state_probabilities
from mdmcli.model.arrays import Bools, Floats, Ints, accumulate_within, changes, divide, sum_by
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.tally import Spans, Tally
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import GroupTimes

_FEW_MOVES = 5
_BEYOND_CHANCE = 2
"""A slope counts only by as much as it passes so many standard errors."""


def may_be_completed(tally: Tally, step: float) -> Bools:
    """(groups,): false where nobody moves at the origin, though several do one unit later."""
    moves = tally.unweighted.moves
    units = np.rint((tally.times[moves.row] - tally.episodes.origin) / step)
    at_origin, next_unit = (
        sum_by(tally.group_of_row[moves.row], moves.count * (units == unit), len(tally.last_row))
        for unit in (0, 1)
    )
    return (at_origin > 0) | (next_unit < _FEW_MOVES)


def of_ties(chain: Chain, times: GroupTimes) -> Floats:
    """(times, transitions): by about how much Σ dN/Y would be larger without ties.

    Had the D who leave a state at one time gone one by one, the average one would have found
    (D − 1)/2 already gone.
    """
    tally = chain.tally
    moves = chain.moves_until(times)
    at_risk = tally.risk_of(moves)
    gone_before = np.maximum(tally.leaving(moves) - 1, 0) / 2
    terms = moves.count / (at_risk - gone_before) - moves.count / at_risk
    since_previous = moves.between(chain.rows_at(times), chain.space.n_transitions, terms)
    return accumulate_within(np.add, since_previous, times.is_first)


def of_lengths(chain: Chain, times: GroupTimes, step: float) -> Floats:
    """(times, states): of the time spent in each, if every move came half a unit later."""
    shares = state_probabilities(chain, times, variance=None).estimate[:, : chain.space.n_states]
    return np.abs(shares - chain.start.shares[times.group]) * step / 2


def of_exposures(tally: Tally, edges: GroupTimes, step: float) -> Floats:
    """(intervals, states): half a unit for each who leaves, less that for each who comes.

    Those who are lost at a group's last time are taken to be followed just to that time.
    """
    last = tally.last_exit[edges.group]
    origin = tally.episodes.origin
    just_after = np.where(edges.time <= origin, origin, np.minimum(edges.time, last) + step / 2)
    remaining = tally.at_risk_at(GroupTimes(edges.group, just_after))
    final_rows = Spans(tally.row_before(GroupTimes.one_each(tally.last_exit)), tally.last_row)
    is_over = (edges.time >= last) & (edges.time > origin)
    remaining += is_over[:, None] * tally.censored_in(final_rows)[edges.group]
    return np.abs(remaining[~edges.is_last] - remaining[~edges.is_first]) * step / 2


def slopes(tally: Tally) -> Floats:
    """(groups, transitions): by what share an intensity changes in a unit of time, on the whole.

    It is the mean time of the moves less that of the exposure, over the latter's variance.
    """
    space, n_groups = tally.space, len(tally.last_row)
    end = tally.times - tally.times[0]
    start = np.append(0, end[:-1])

    def integral(power: int) -> Floats:
        terms = tally.at_risk * (end**power - start**power) / power
        return np.transpose([sum_by(tally.group_of_row, one, n_groups) for one in terms])

    exposure, first, second = (integral(power)[:, space.sources] for power in (1, 2, 3))
    mean = divide(first, exposure)
    variance = divide(second, exposure) - mean**2
    moves = tally.moves
    count = moves.between(tally.last_row, space.n_transitions)
    total = moves.between(tally.last_row, space.n_transitions, moves.count * end[moves.row])
    gap = np.abs(divide(total, count) - mean) - _BEYOND_CHANCE * np.sqrt(
        divide(variance, count).clip(0)
    )
    return divide(np.maximum(gap, 0) * (count > 0), variance)


def of_scores(
    samples: Sequence[tuple[Episodes, int]], stratum: Ints | None
) -> tuple[Floats, Floats]:
    """(samples,): the bias of each log-rank score, and its error, both over the score's deviation.

    A sample is some stays and a transition. Whoever leaves its state in another way is counted as
    at risk for half a unit too long, and whoever moves into it for half a unit too short. That
    cancels only if the samples have the same shares of such people. `stratum` is by tick.
    """
    times = samples[0][0].times
    starts_stratum = changes(np.zeros(len(times)) if stratum is None else stratum)
    starts_unit = starts_stratum | np.roll(starts_stratum, 1) | changes(times)
    unit_of_tick = np.cumsum(starts_unit) - 1
    size = unit_of_tick.max() + 2

    def counts(stays: Episodes, transition: int) -> Floats:
        """(4, units): the exposure, the moves, and the others who come and who go."""
        source = stays.space.sources[transition]
        entry, exit = unit_of_tick[stays.entry], unit_of_tick[stays.exit]
        people = stays.frequency
        inside, ends_inside = stays.source == source, stays.outcome == source
        moved = stays.transition == transition
        arrives = ends_inside & ~inside & (stays.target != NO_MOVE)
        is_lost = ends_inside & stays.closes & (times[stays.exit] < stays.last_time)
        change = sum_by(entry + 1, people * inside, size)
        at_risk = np.cumsum(change - sum_by(exit + 1, people * inside, size))
        leaves = is_lost | (inside & ~ends_inside & ~moved)
        moves, come, gone = (sum_by(exit, people * own, size) for own in (moved, arrives, leaves))
        return np.array([at_risk + come / 2, moves, come, gone])

    # Each sample is counted twice, so that they need not all be held at once.
    all_exposed, all_moves, all_come, all_gone = sum(counts(*one) for one in samples) + np.zeros(
        size
    )
    half_hazard = divide(all_moves, all_exposed) / 2
    bias, noise, variance = np.zeros((3, len(samples)))
    for place, sample in enumerate(samples):
        exposed, _, come, gone = counts(*sample)
        share = divide(exposed, all_exposed).clip(0, 1)
        bias[place] = (come - gone - share * (all_come - all_gone)) @ half_hazard
        noise[place] = (share * (1 - share)) @ ((all_come + all_gone) * half_hazard**2)
        variance[place] = (share * (1 - share)) @ all_moves
    return np.sqrt(divide(bias**2, variance)), np.sqrt(divide(noise, variance))
