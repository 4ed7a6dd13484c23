"""Simulated stays with covariates."""

import numpy as np

from mdmcli.estimators.regression.poisson import PoissonCells
from mdmcli.estimators.regression.sample import Sample

PROFILE = np.array([0.5, 1, 60])


def simulated(seed, size=200, *, ticks=25, late=True, strata=1, effects=(0.5, -0.4, 0.02)):
    """Three terms: a normal one, an indicator and an age. Few `ticks` give many ties."""
    rng = np.random.default_rng(seed)
    design = np.column_stack(
        [rng.normal(size=size), rng.random(size) < 0.4, rng.uniform(30, 80, size).round()]
    )
    wait = rng.exponential(size=size) / np.exp((design - [0, 0, 55]) @ effects)
    follow_up = rng.uniform(0.2, 2.5, size)
    entry = (rng.random(size) < 0.5 * late) * rng.integers(0, ticks // 2, size)
    exit = entry + np.ceil(np.minimum(wait, follow_up) * ticks / 2.5).astype(int)
    stratum = rng.integers(0, strata, size) if strata > 1 else None
    return Sample(entry, exit, wait < follow_up, design, stratum)


def with_rivals(sample, seed=0):
    """The sample, and which stays end by a competing cause: four in ten of its events."""
    competing = sample.event & (np.random.default_rng(seed).random(len(sample.event)) < 0.4)
    return sample._replace(event=sample.event & ~competing), competing


def cells(seed, size=120):
    """Counts in four intervals."""
    rng = np.random.default_rng(seed)
    design = simulated(seed, size).design
    exposure = rng.uniform(1, 50, size)
    interval = rng.integers(0, 4, size)
    events = rng.poisson(exposure * np.exp(design @ [0.5, -0.4, 0.02] - 4 + interval / 3))
    return PoissonCells(events.astype(float), exposure, interval, design)


def weighted(sample, seed=0):
    return sample._replace(weight=np.random.default_rng(seed).uniform(0.3, 3, len(sample.design)))


def counted(sample, most=4, seed=0):
    count = np.random.default_rng(seed).integers(1, most + 1, len(sample.design))
    return sample._replace(count=count.astype(float))


def clustered(sample, clusters=40, seed=0):
    return sample._replace(
        cluster=np.random.default_rng(seed).integers(0, clusters, len(sample.design))
    )


def rows(sample, index):
    return sample._make(one[index] if isinstance(one, np.ndarray) else one for one in sample)


def expanded(sample):
    """A row for each person."""
    index = np.repeat(np.arange(len(sample.count)), sample.count.astype(int))
    return rows(sample, index)._replace(count=None)


def with_terms(sample, *terms):
    return sample._replace(design=np.column_stack([sample.design, *terms]))


def nudged_slopes(sample, estimate, step=1e-5):
    """(stays, ...): the derivative of `estimate(sample)` by the logarithm of each weight."""
    weight = np.ones(len(sample.design)) if sample.weight is None else sample.weight
    return np.array(
        [
            (
                estimate(sample._replace(weight=weight * np.exp(nudge)))
                - estimate(sample._replace(weight=weight * np.exp(-nudge)))
            )
            / (2 * step)
            for nudge in step * np.eye(len(weight))
        ]
    )
