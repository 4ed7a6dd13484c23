"""Probabilities under constant intensities: Aalen (1978), section 6.

For each reported time t, every intensity is taken as constant from the start to t, and is estimated
from the data up to t. The errors are by the delta method, from independent Poisson counts;
for a survey they come from the influences.

    paper                                       here
    α*_i = N_i(t) / ∫ M(s) ds                   rates
    δ*_A, their sum over the causes that act    total_rate
    P*_i(t, A) = α*_i (1 − exp(−δ*_A t))/δ*_A   _competing_risks

In any other state space, the probabilities are p(0)·exp(Qt).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.rates.occurrence_exposure import occurrences
from mdmcli.estimators.curves.variances.jackknife import Influences, shares_of_states
from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.numerics import scan
from mdmcli.estimators.numerics.exponential import flow, generator, gradient_by_rate
from mdmcli.model.arrays import Floats, Ints, accumulate_within, divide
from mdmcli.model.messages import progress
from mdmcli.model.space import StateSpace
from mdmcli.model.times import GroupTimes, discounted

_ROUNDING = 1e-13
"""Nearer to 1, a probability and its error are only rounding, and so would be their limits."""


class _Fitted(NamedTuple):
    """The intensities from the data up to each reported time."""

    rates: Floats
    """(times, transitions)"""
    exposure: Floats
    """(times, transitions)"""
    time_still: Floats
    """(times,): a group's rates say nothing of the time before its first entry."""
    lengths: Floats
    """(times,): for so long they act."""
    shares: Floats
    """(times, states): those at the start."""

    @staticmethod
    def of(chain: Chain, times: GroupTimes) -> _Fitted:
        start, tally = chain.start, chain.tally
        edges = GroupTimes.one_each(start.time).followed_by(times)
        between_times = occurrences(tally, start.row, edges)
        moves = accumulate_within(np.add, between_times.moves, times.is_first)
        exposure = accumulate_within(np.add, between_times.exposure, times.is_first)
        first_entry = tally.times[chain.groups.extremes(np.minimum, tally.entry)]
        first_entry = np.maximum(first_entry, start.time)
        return _Fitted(
            rates=divide(moves * chain.kept, exposure),
            exposure=exposure,
            time_still=times.clip(start.time, first_entry).time - times.own(start.time),
            lengths=np.maximum(times.time - times.own(first_entry), 0),
            shares=start.shares[times.group],
        )


def constant_curves(
    chain: Chain, times: GroupTimes, *, time_in_state: bool = False, with_errors: bool = True
) -> Estimates:
    """(times, outcomes): the probabilities at each time, or the time spent in each."""
    space = chain.space
    fitted = _Fitted.of(chain, times)
    rate_variance = divide(fitted.rates, fitted.exposure)
    if chain.only_source is not None and not time_in_state and not space.sums:
        return _competing_risks(
            chain, chain.only_source, fitted.rates, rate_variance, fitted.lengths
        )

    estimate = np.zeros((len(times), len(space.outcomes)))
    variance = np.zeros(estimate.shape)
    of_shares = chain.start.covariance
    floats_a_time = space.n_states * max(space.n_states, space.n_transitions)
    for chunk in scan.chunks(0, len(times), floats_a_time):
        progress.report("Estimating", chunk.start / len(times))
        by_share = _by_share(chain, fitted, chunk, time_in_state=time_in_state)
        estimate[chunk] = (fitted.shares[chunk, None] @ by_share)[:, 0]
        if with_errors:
            by_rate = _by_rate(chain, fitted, chunk, time_in_state=time_in_state)
            variance[chunk] = (rate_variance[chunk, :, None] * by_rate**2).sum(axis=1)
            variance[chunk] += (by_share * (of_shares[times.group[chunk]] @ by_share)).sum(axis=1)
    is_certain = (estimate > 1 - _ROUNDING) & (not time_in_state)
    estimate[is_certain], variance[is_certain] = 1, 0
    return Estimates(estimate, np.sqrt(np.maximum(variance, 0)))


def influences_on_constant_curves(
    chain: Chain, times: GroupTimes, *, time_in_state: bool
) -> Influences:
    """On `constant_curves`: through each rate, and through the starting shares.

    A stay's influence on a rate is (its moves − rate × its exposure)/exposure, up to that time.
    """
    tally = chain.tally
    episodes = tally.episodes
    fitted = _Fitted.of(chain, times)
    rows = chain.rows_at(times)
    group = chain.groups.positions(len(episodes))
    entry = np.maximum(tally.times[tally.entry], chain.start.time[group])[:, None]
    exit = tally.times[tally.exit, None]
    transition = episodes.transition
    movers = np.flatnonzero(chain.moved)
    leaves = np.eye(chain.space.n_states)[chain.space.sources]
    positions = times.positions(chain.n_groups)

    def of_stays(place: Ints, outcome: Ints) -> Floats:
        time = positions[:, place]  # (groups, columns)
        asked, at = np.unique(time, return_inverse=True)
        own = at.reshape(time.shape), slice(None), outcome
        by_share = _by_share(chain, fitted, asked, time_in_state=time_in_state)[own]
        by_rate = _by_rate(chain, fitted, asked, time_in_state=time_in_state)[own]
        per_move = divide(by_rate * chain.kept, fitted.exposure[time])
        per_time_in_state = (per_move * fitted.rates[time]) @ leaves
        exposure = np.maximum(np.minimum(exit, chain.groups.of_rows(times.time[time])) - entry, 0)
        influence = -exposure * per_time_in_state[group, :, episodes.source]
        has_moved = tally.exit[movers, None] <= rows[time][group[movers]]
        influence[movers] += per_move[group[movers], :, transition[movers]] * has_moved
        chain.add_influences_of_starters(influence, by_share)
        return influence

    return Influences(
        episodes,
        of_stays,
        shares_of_states(chain, times, time_in_state=time_in_state),
        n_times=positions.shape[1],
        n_curves=len(chain.space.outcomes),
        groups=chain.groups,
    )


def _by_share(chain: Chain, fitted: _Fitted, times: slice | Ints, *, time_in_state: bool) -> Floats:
    """(times, states, outcomes): the slopes, which are the estimates from each starting state."""
    space, force = chain.space, chain.start.force * time_in_state
    flows = flow(_generators(space, fitted.rates[times], force), fitted.lengths[times])
    if not time_in_state:
        return space.by_outcome(flows.probability)
    still = fitted.time_still[times, None, None]
    waited = discounted(still, force) * np.eye(space.n_states)
    return space.by_outcome(np.exp(-force * still) * flows.person_time + waited)


def _by_rate(chain: Chain, fitted: _Fitted, times: slice | Ints, *, time_in_state: bool) -> Floats:
    """(times, transitions, outcomes): the slopes."""
    space, force = chain.space, chain.start.force * time_in_state
    generators = _generators(space, fitted.rates[times], force)
    slopes = gradient_by_rate(
        generators, fitted.lengths[times], fitted.shares[times], space.sources, space.targets
    )
    worth = np.exp(-force * fitted.time_still[times, None, None])
    return space.by_outcome(worth * slopes.person_time if time_in_state else slopes.probability)


def _generators(space: StateSpace, rates: Floats, force: float) -> Floats:
    """Discounting is one more way out of every state."""
    return generator(space, rates) - force * np.eye(space.n_states)


def _competing_risks(
    chain: Chain, source: int, rates: Floats, rate_variance: Floats, lengths: Floats
) -> Estimates:
    """The paper's closed form. `rates` and their variances are (times, transitions).

    With δ the total rate, S = exp(−δt) and the time at risk T = (1 − S)/δ, a cause has P = αT.
    Every rate moves P through δ, with the slope α·∂T/∂δ = (α/δ)(tS − T). Its own rate adds T.
    """
    rates = rates[:, chain.kept]
    rate_variance = rate_variance[:, chain.kept]
    lengths = lengths[:, None]
    total_rate = rates.sum(axis=1, keepdims=True)
    total_variance = rate_variance.sum(axis=1, keepdims=True)
    survival = np.exp(-total_rate * lengths)
    time_at_risk = divide(-np.expm1(-total_rate * lengths), total_rate)
    slope_by_total = divide(rates, total_rate) * (lengths * survival - time_at_risk)

    estimate = np.zeros((len(rates), chain.space.n_states))
    variance = np.zeros(estimate.shape)
    estimate[:, [source]] = survival
    variance[:, [source]] = (lengths * survival) ** 2 * total_variance
    targets = chain.space.targets[chain.kept]
    estimate[:, targets] = rates * time_at_risk
    variance[:, targets] = (time_at_risk + slope_by_total) ** 2 * rate_variance
    variance[:, targets] += slope_by_total**2 * np.maximum(total_variance - rate_variance, 0)
    return Estimates(estimate, np.sqrt(variance))
