"""Probabilities under constant intensities, each estimated from the start up to the time reported: Aalen (1978), §6."""

from __future__ import annotations

import numpy as np

from mdmcli.estimators import scan
from mdmcli.estimators.chain import Chain
from mdmcli.estimators.exponential import flow, generator, sensitivities
from mdmcli.estimators.hazard import occurrences
from mdmcli.model import progress
from mdmcli.model.arrays import Floats, divide


def constant_curves(chain: Chain, times: Floats, area: bool) -> tuple[Floats, Floats]:
    """(times, states) twice: estimates, and standard errors by the delta method from Poisson counts."""
    space, start = chain.space, chain.start
    count, exposure = (part.cumsum(axis=0) for part in occurrences(chain.tally, start.row, start.time, times))
    rates = divide(count * chain.kept, exposure)
    # A group's rates say nothing of the time before its first entry, so until then its curves stand still.
    first_entry = max(start.time, chain.tally.times[chain.tally.entry.min()])
    noise, lengths = divide(rates, exposure), np.maximum(times - first_entry, 0)
    waited = np.clip(times, start.time, first_entry) - start.time
    if chain.only_source is not None and not area:
        return _competing(chain, chain.only_source, rates, noise, lengths)
    estimate, variance = np.zeros((2, len(times), space.n_states))
    for first, last in scan.chunks(0, len(times), space.n_states * max(space.n_states, space.n_transitions)):
        progress.report("Estimating", first / len(times))
        generators, spans = generator(space, rates[first:last]), lengths[first:last]
        matrices = flow(generators, spans)[area]
        if area:
            matrices = matrices + waited[first:last, None, None] * np.eye(space.n_states)
        slopes = sensitivities(generators, spans, start.shares[None], space.sources, space.targets)[area]
        estimate[first:last] = start.shares @ matrices
        variance[first:last] = (noise[first:last, :, None] * slopes**2).sum(axis=1)
        variance[first:last] += (matrices * (start.covariance @ matrices)).sum(axis=1)
    return estimate, np.sqrt(np.maximum(variance, 0))


def _competing(chain: Chain, source: int, rates: Floats, noise: Floats, lengths: Floats) -> tuple[Floats, Floats]:
    """A cause takes the share rate/total of the 1 − exp(−total·t) who leave."""
    rates, noise, lengths = rates[:, chain.kept], noise[:, chain.kept], lengths[:, None]
    total, all_noise = rates.sum(axis=1, keepdims=True), noise.sum(axis=1, keepdims=True)
    survival, spent = np.exp(-total * lengths), divide(-np.expm1(-total * lengths), total)
    by_any = divide(rates, total) * (lengths * survival - spent)
    estimate, variance = np.zeros((2, len(rates), chain.space.n_states))
    estimate[:, [source]], variance[:, [source]] = survival, (lengths * survival) ** 2 * all_noise
    targets = chain.space.targets[chain.kept]
    estimate[:, targets] = rates * spent
    variance[:, targets] = (spent + by_any) ** 2 * noise + by_any**2 * np.maximum(all_noise - noise, 0)
    return estimate, np.sqrt(variance)
