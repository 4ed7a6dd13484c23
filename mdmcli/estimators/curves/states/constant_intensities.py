"""Probabilities under constant intensities: Aalen (1978), section 6.

For each reported time t, every intensity is taken as constant from the start to t, and is estimated
from the data up to t. The errors are by the delta method, from independent Poisson counts;
for a survey they come from the influences.

    paper                                       here
    α*_i = N_i(t) / ∫ M(s) ds                   rates
    δ*_A, their sum over the causes that act    total_rate
    P*_i(t, A) = α*_i (1 − exp(−δ*_A t))/δ*_A   _competing_risks

In any other state space, the probabilities are p(0)·exp(Qt). The chains here hold one group.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.occurrence_exposure import occurrences
from mdmcli.estimators.curves.variances.jackknife import Influences, shares_of_states
from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.numerics import scan
from mdmcli.estimators.numerics.exponential import flow, generator, gradient_by_rate
from mdmcli.model.arrays import Floats, Ints, divide
from mdmcli.model.messages import progress
from mdmcli.model.times import GroupTimes, discounted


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

    @staticmethod
    def of(chain: Chain, times: GroupTimes) -> _Fitted:
        start = chain.start
        between_times = occurrences(chain.tally, start.row, start.time, times.time)
        exposure = between_times.exposure.cumsum(axis=0)
        first_entry = max(start.time, chain.tally.times[chain.tally.entry.min()])
        return _Fitted(
            rates=divide(between_times.moves.cumsum(axis=0) * chain.kept, exposure),
            exposure=exposure,
            time_still=np.clip(times.time, start.time, first_entry) - start.time,
            lengths=np.maximum(times.time - first_entry, 0),
        )


class _Slopes(NamedTuple):
    """Of the estimates at some times."""

    by_share: Floats
    """(times, states, outcomes): also the estimates for those who start in each state."""
    by_rate: Floats
    """(times, transitions, outcomes)"""


def constant_curves(chain: Chain, times: GroupTimes, *, time_in_state: bool = False) -> Estimates:
    """(times, outcomes): the probabilities at each time, or the time spent in each."""
    space = chain.space
    start = chain.start
    fitted = _Fitted.of(chain, times)
    rate_variance = divide(fitted.rates, fitted.exposure)
    if chain.only_source is not None and not time_in_state and not space.sums:
        return _competing_risks(
            chain, chain.only_source, fitted.rates, rate_variance, fitted.lengths
        )

    estimate = np.zeros((len(times), len(space.outcomes)))
    variance = np.zeros(estimate.shape)
    floats_a_time = space.n_states * max(space.n_states, space.n_transitions)
    for chunk in scan.chunks(0, len(times), floats_a_time):
        progress.report("Estimating", chunk.start / len(times))
        by_share, by_rate = _slopes(chain, fitted, chunk, time_in_state=time_in_state)
        estimate[chunk] = start.shares[0] @ by_share
        from_rates = (rate_variance[chunk, :, None] * by_rate**2).sum(axis=1)
        from_starting_shares = (by_share * (start.covariance @ by_share)).sum(axis=1)
        variance[chunk] = from_rates + from_starting_shares
    return Estimates(estimate, np.sqrt(np.maximum(variance, 0)))


def influences_on_constant_curves(
    chain: Chain, times: GroupTimes, *, time_in_state: bool
) -> Influences:
    """On `constant_curves`: through each rate, and through the starting shares.

    A stay's influence on a rate is (its moves − rate × its exposure)/exposure, up to that time.
    """
    tally = chain.tally
    episodes = tally.episodes
    start = chain.start
    fitted = _Fitted.of(chain, times)
    rows = chain.rows_at(times)
    entry = np.maximum(tally.times[tally.entry], start.time)[:, None]
    exit = tally.times[tally.exit, None]
    transition = episodes.transition
    movers = np.flatnonzero(chain.moved)
    leaves = np.eye(chain.space.n_states)[chain.space.sources]

    def of_stays(time: Ints, outcome: Ints) -> Floats:
        gradient = _slopes(chain, fitted, time, time_in_state=time_in_state)
        columns = np.arange(len(time))
        per_move = divide(gradient.by_rate[columns, :, outcome] * chain.kept, fitted.exposure[time])
        per_time_in_state = (per_move * fitted.rates[time]) @ leaves
        exposure = np.maximum(np.minimum(exit, times.time[time]) - entry, 0)
        influence = -exposure * per_time_in_state.T[episodes.source]
        has_moved = tally.exit[movers, None] <= rows[time]
        influence[movers] += per_move.T[transition[movers]] * has_moved
        if start.stays is not None:
            from_state = gradient.by_share[columns, :, outcome]
            centred = from_state - from_state @ start.shares.T
            influence[start.stays] += centred.T[episodes.source[start.stays]] / start.size
        return influence

    shares = shares_of_states(chain, times, time_in_state=time_in_state)
    n_curves = len(chain.space.outcomes)
    return Influences(episodes, of_stays, shares, n_times=len(times), n_curves=n_curves)


def _slopes(chain: Chain, fitted: _Fitted, times: slice | Ints, *, time_in_state: bool) -> _Slopes:
    space = chain.space
    force = chain.start.force * time_in_state  # discounting is one more way out of every state
    generators = generator(space, fitted.rates[times]) - force * np.eye(space.n_states)
    lengths = fitted.lengths[times]
    flows = flow(generators, lengths)
    by_rate = gradient_by_rate(
        generators, lengths, chain.start.shares, space.sources, space.targets
    )
    if not time_in_state:
        return _Slopes(space.by_outcome(flows.probability), space.by_outcome(by_rate.probability))
    still = fitted.time_still[times, None, None]
    waited, worth = discounted(still, force) * np.eye(space.n_states), np.exp(-force * still)
    return _Slopes(
        space.by_outcome(worth * flows.person_time + waited),
        space.by_outcome(worth * by_rate.person_time),
    )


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
