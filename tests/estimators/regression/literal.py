"""The models' formulas as slow loops over event times, with nothing from the package."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm


def at_risk(sample, tick):
    return (sample.entry < tick) & (tick <= sample.exit)


def ending(sample, tick):
    return sample.event & (sample.exit == tick)


def event_ticks(sample):
    return np.unique(sample.exit[sample.event])


class Jumps(NamedTuple):
    hazard: np.ndarray
    variance: np.ndarray


def breslow(sample, coefficients, profile, n_ticks):
    """A profile's hazard at each tick, and its variance at fixed coefficients."""
    hazard, variance = np.zeros((2, n_ticks))
    risk = np.exp((sample.design - profile) @ coefficients)
    for tick in event_ticks(sample):
        total = risk[at_risk(sample, tick)].sum()
        hazard[tick] = ending(sample, tick).sum() / total
        variance[tick] = hazard[tick] / total
    return Jumps(hazard, variance)


def path(pairs, hazards, shares, start=0):
    """(ticks, states): the shares after each tick, from hazards as (transitions, ticks)."""
    found = [np.array(shares, float)] * (start + 1)
    for jumps in hazards.T[start + 1 :]:
        generator = np.zeros((len(shares), len(shares)))
        for (source, target), jump in zip(pairs, jumps):
            generator[source, target] += jump
            generator[source, source] -= jump
        found.append(found[-1] @ expm(generator))
    return np.array(found)


def gradient(function, values, step=1e-6):
    """(values, ...): central differences by each of the values."""
    nudges = step * np.eye(values.size).reshape(-1, *values.shape)
    return np.array([(function(values + h) - function(values - h)) / (2 * step) for h in nudges])


def uncensored_before(sample, competing, tick):
    """G(t−), the product limit of censoring."""
    censored = ~sample.event & ~competing
    return np.prod(
        [
            1 - (censored & (sample.exit == time)).sum() / (sample.exit >= time).sum()
            for time in np.unique(sample.exit[censored & (sample.exit < tick)])
        ]
    )


def fine_gray_score(sample, competing, coefficients):
    own = np.array([uncensored_before(sample, competing, tick) for tick in sample.exit])
    score = np.zeros(len(coefficients))
    for tick in event_ticks(sample):
        lingering = competing * uncensored_before(sample, competing, tick) / own
        risk = np.where(sample.exit >= tick, 1, lingering) * np.exp(sample.design @ coefficients)
        mean = risk @ sample.design / risk.sum()
        score += (sample.design[ending(sample, tick)] - mean).sum(axis=0)
    return score


def additive(sample, until):
    """B and its variance."""
    design = np.column_stack([np.ones(len(sample.design)), sample.design])
    estimate, variance = np.zeros((2, design.shape[1]))
    for tick in event_ticks(sample):
        if tick <= until:
            present = at_risk(sample, tick)
            parts = np.linalg.pinv(design[present])[:, ending(sample, tick)[present]]
            estimate += parts.sum(axis=1)
            variance += (parts**2).sum(axis=1)
    return estimate, variance
