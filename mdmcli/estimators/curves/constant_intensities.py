"""Probabilities under constant intensities: Aalen (1978), section 6.

For each reported time t, every intensity is taken as constant from the start to t, and is estimated
from the data up to t. The errors are by the delta method, from independent Poisson counts.

    paper                                       here
    α*_i = N_i(t) / ∫ M(s) ds                   rates
    δ*_A, their sum over the causes that act    total_rate
    P*_i(t, A) = α*_i (1 − exp(−δ*_A t))/δ*_A   _competing_risks

In any other state space, the probabilities are p(0)·exp(Qt).
"""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.occurrence_exposure import occurrences
from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.numerics import scan
from mdmcli.estimators.numerics.exponential import flow, generator, slopes_by_rate
from mdmcli.model import progress
from mdmcli.model.arrays import Floats, divide


def constant_curves(chain: Chain, times: Floats, *, time_in_state: bool = False) -> Estimates:
    """(times, outcomes): the probabilities at these sorted times, or the time spent in each."""
    space = chain.space
    start = chain.start
    between_times = occurrences(chain.tally, start.row, start.time, times)
    exposure = between_times.exposure.cumsum(axis=0)
    rates = divide(between_times.moves.cumsum(axis=0) * chain.kept, exposure)
    rate_variance = divide(rates, exposure)
    del between_times

    # A group's rates say nothing of the time before its first entry: until then it stands still.
    first_entry = max(start.time, chain.tally.times[chain.tally.entry.min()])
    time_still = np.clip(times, start.time, first_entry) - start.time
    lengths = np.maximum(times - first_entry, 0)
    if chain.only_source is not None and not time_in_state and not space.sums:
        return _competing_risks(chain, chain.only_source, rates, rate_variance, lengths)

    estimate = np.zeros((len(times), len(space.outcomes)))
    variance = np.zeros(estimate.shape)
    floats_a_time = space.n_states * max(space.n_states, space.n_transitions)
    for chunk in scan.chunks(0, len(times), floats_a_time):
        progress.report("Estimating", chunk.start / len(times))
        generators = generator(space, rates[chunk])
        flows = flow(generators, lengths[chunk])
        flow_slopes = slopes_by_rate(
            generators, lengths[chunk], start.shares[None], space.sources, space.targets
        )
        if time_in_state:
            matrices = flows.person_time + time_still[chunk, None, None] * np.eye(space.n_states)
            slopes = flow_slopes.person_time
        else:
            matrices = flows.probability
            slopes = flow_slopes.probability
        matrices = space.by_outcome(matrices)
        slopes = space.by_outcome(slopes)
        estimate[chunk] = start.shares @ matrices
        from_rates = (rate_variance[chunk, :, None] * slopes**2).sum(axis=1)
        from_starting_shares = (matrices * (start.covariance @ matrices)).sum(axis=1)
        variance[chunk] = from_rates + from_starting_shares
    return Estimates(estimate, np.sqrt(np.maximum(variance, 0)))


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
