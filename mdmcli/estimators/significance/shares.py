"""Sums over the event times of the samples' shares of the risk set, s_g = Y_g/Y.

The covariance of a rank test is Σ c·s_g (δ_gk − s_k), with some c for each time. As a product of
matrices, that costs samples² × times. But with many samples, each Y_k stands still for long. With
H_g the running sum of c·Y_g/Y², which takes one pass over the times,

    Σ c·s_g·s_k  =  Σ Y_k × (the rise of H_g while Y_k stands still),

with a term for each change of Y_k. The cost is then samples × (times + changes). No term is
negative, and two samples that are never at risk together get exactly 0.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mdmcli.estimators.numerics import scan
from mdmcli.estimators.numerics.covariance import with_zero_row_sums
from mdmcli.estimators.significance.samples import Sample
from mdmcli.model.arrays import Floats, Ints, changes, running

_PRODUCTS_A_STEP = 60
"""A step of a running sum takes as long as so many multiplications in a product of matrices."""
_LONGER_CHUNKS = 64
"""A chunk costs a call for each sample, so chunks are this many times longer than the scan's."""


def multinomial_sum(
    samples: Sequence[Sample], ticks: Ints, at_risk: Floats, terms: Floats
) -> Floats:
    """(samples, samples): Σ term · s_g (δ_gk − s_k) over these sorted ticks. `at_risk` is Y."""
    n_changes = sum(min(len(sample.tally.ticks), len(ticks)) for sample in samples)
    plain_cost = len(samples) ** 2 * len(ticks)
    saves_time = products_needed(len(samples), len(ticks), n_changes) < plain_cost
    products = _by_stretches if saves_time else _by_matrices
    return with_zero_row_sums(-products(samples, ticks, at_risk, terms))


def products_needed(n_samples: int, n_times: int, n_changes: int) -> int:
    """What `multinomial_sum` costs by the quicker of its two ways, in multiplications."""
    return n_samples * min(n_samples * n_times, _PRODUCTS_A_STEP * (n_times + n_changes))


def _by_matrices(samples: Sequence[Sample], ticks: Ints, at_risk: Floats, terms: Floats) -> Floats:
    """Σ term · s_g·s_k, as it stands."""
    total = np.zeros((len(samples), len(samples)))
    for chunk in scan.chunks(0, len(ticks), max(len(samples) // _LONGER_CHUNKS, 1)):
        shares = np.array([sample.at_risk(ticks[chunk]) for sample in samples]) / at_risk[chunk]
        total += (shares * terms[chunk]) @ shares.T
    return total


def _by_stretches(samples: Sequence[Sample], ticks: Ints, at_risk: Floats, terms: Floats) -> Floats:
    """Σ term · s_g·s_k, over the stretches of ticks in which a Y_k stands still."""
    own_bounds, own_levels = zip(*(_stretches(sample, ticks) for sample in samples))
    bounds = np.concatenate(own_bounds)
    level = np.concatenate(own_levels)[:-1]
    first = running(np.array([len(own) for own in own_bounds])).astype(np.intp)
    scaled_terms = terms / at_risk**2

    total = np.zeros((len(samples), len(samples)))
    for g, sample in enumerate(samples):
        later = slice(first[g], None)  # the matrix is symmetric, so k < g is known
        rise = np.diff(running(scaled_terms * sample.at_risk(ticks)).take(bounds[later]))
        total[g, g:] = np.add.reduceat(np.append(rise * level[later], 0), first[g:-1] - first[g])
        total[g:, g] = total[g, g:]
    return total


def _stretches(sample: Sample, ticks: Ints) -> tuple[Ints, Floats]:
    """The places among the ticks at which Y changes, and Y from each on. The last Y is 0."""
    tally = sample.tally
    starts = np.append(0, np.searchsorted(ticks, tally.ticks, side="right"))
    level = np.append(tally.at_risk[sample.source], 0)
    holds_ticks = np.append(starts[1:] > starts[:-1], True)
    starts, level = starts[holds_ticks], level[holds_ticks]
    is_new = changes(level)
    return starts[is_new], level[is_new]
