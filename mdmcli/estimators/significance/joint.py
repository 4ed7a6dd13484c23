"""One log-rank test over several transitions, and Holm's correction of several tests.

The scores of different transitions are uncorrelated, unless moves out of one state are tied. Who of
the Y at risk makes which move is then multivariate hypergeometric. In the notation of logrank.py,
the scores of transitions a and b have the covariance

    V_ag,bk = − Σ w_a w_b dN_a dN_b/(Y − 1) · s_g (δ_gk − s_k)
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from mdmcli.estimators.significance.logrank import Pooled, Weights
from mdmcli.estimators.significance.samples import Sample
from mdmcli.estimators.significance.scores import Scores
from mdmcli.estimators.significance.shares import multinomial_sum
from mdmcli.model.arrays import Floats, Ints, divide
from mdmcli.model.data.tally import Tally


def joint_scores(
    groups: Sequence[Tally],
    scores: dict[int, Scores],
    stratum: Ints | None,
    weights: Weights,
) -> Scores:
    """Those of each transition, end to end, with an item for each transition and group."""
    sources = groups[0].space.sources
    transitions = list(scores)
    samples = [[Sample(tally, transition) for tally in groups] for transition in transitions]
    pooled = [Pooled(own) for own in samples]
    weighted_moves = [own.moves * own.weight(weights, stratum) for own in pooled]

    covariance = np.zeros((len(transitions), len(groups), len(transitions), len(groups)))
    for a, own in enumerate(scores.values()):
        covariance[a, :, a] = own.covariance
    for a, b in combinations(range(len(transitions)), 2):
        if sources[transitions[a]] != sources[transitions[b]] or pooled[a].of_exposures:
            continue
        tied, in_a, in_b = np.intersect1d(pooled[a].ticks, pooled[b].ticks, return_indices=True)
        at_risk = pooled[a].at_risk[in_a]
        # This is 1 for whole counts. For fractions of people it keeps V a covariance.
        one = np.minimum(np.minimum(pooled[a].moves[in_a], pooled[b].moves[in_b]), 1)
        terms = divide(weighted_moves[a][in_a] * weighted_moves[b][in_b], at_risk - one)
        covariance[a, :, b] = -multinomial_sum(samples[a], tied, at_risk, terms)
        covariance[b, :, a] = covariance[a, :, b]
    size = len(transitions) * len(groups)
    return Scores(
        score=np.concatenate([own.score for own in scores.values()]),
        covariance=covariance.reshape(size, size),
        observed=np.concatenate([own.observed for own in scores.values()]),
        expected=np.concatenate([own.expected for own in scores.values()]),
    )


def holm(p_values: Floats) -> Floats:
    """Holm (1979): of m p-values, the k-th smallest is multiplied by m − k + 1, in rising order.

    To reject those below α keeps the chance of any false rejection below α, however the tests
    depend on each other. A NaN is no test, and does not count.
    """
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    scaled = p_values[order] * np.arange(len(order), 0, -1)
    corrected = np.full(len(p_values), np.nan)
    corrected[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return corrected
