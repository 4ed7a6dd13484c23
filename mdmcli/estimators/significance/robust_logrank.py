"""The log-rank test with a robust variance: the score test of Lin and Wei (1989).

In the notation of logrank.py, and with dA = dN/Y, a stay of the sample g has on U_k the influence

    w (δ_gk − s_k) at its own move  −  Σ w (δ_gk − s_k) dA over its time at risk,

times its count and its sampling weight. That is its Cox score residual at β = 0, by Breslow's rule
for ties. robust.py makes V of the influences, so the test assumes only that people or clusters are
independent. It needs more than a few moves in each sample, as it learns V from them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mdmcli.estimators.robust import Totals, Units
from mdmcli.estimators.significance.logrank import Pooled, Weights
from mdmcli.estimators.significance.samples import Sample
from mdmcli.estimators.significance.scores import Scores
from mdmcli.model.arrays import Floats, Ints, running

_ROUNDING = 1e-12


def units_of(samples: Sequence[Sample]) -> Units:
    """Those of the stays at risk in each sample, end to end."""
    return Units.joined([Units.of(sample.stays) for sample in samples])


def with_robust_covariance(
    scores: Scores, tested: Sequence[Sequence[Sample]], stratum: Ints | None, weights: Weights
) -> Scores:
    """`scores` are those of each list of samples, end to end: one list for each transition."""
    # The transitions out of one state are made by the same stays.
    units = {samples[0].source: units_of(samples) for samples in tested}
    everyone = Units.joined(list(units.values()))
    first_row = dict(zip(units, np.cumsum([0, *(own.n_rows for own in units.values())]).tolist()))
    totals = []
    for samples in tested:
        residuals = _Residuals(samples, stratum, weights)
        first = first_row[samples[0].source]
        for sample in range(len(samples)):
            influence = np.zeros((everyone.n_rows, 1))
            influence[first : first + len(residuals.mass), 0] = residuals.on_score(sample)
            totals.append(everyone.totals(influence))
    together = Totals.side_by_side(totals)
    return replace(
        scores,
        covariance=together.covariance(together),
        needed_rank=int(scores.test().df),
    )


class _Residuals:
    """The stays of all samples, against the pooled event times."""

    def __init__(self, samples: Sequence[Sample], stratum: Ints | None, weights: Weights) -> None:
        self.samples = samples
        self.pooled = pooled = Pooled(samples)
        self.hazard = pooled.moves / pooled.at_risk
        # Where all move, the two terms cancel, and would leave only rounding.
        self.weight = pooled.weight(weights, stratum) * (self.hazard < 1 - _ROUNDING)
        parts = [sample.stays for sample in samples]
        self.sample = np.repeat(np.arange(len(samples)), [len(part) for part in parts])
        self.mass = np.concatenate(
            [part.frequency if part.mass is None else part.mass for part in parts]
        )
        # A stay is at risk at the event times in [entry, exit).
        entry = np.concatenate([part.entry for part in parts])
        exit = np.concatenate([part.exit for part in parts])
        self.entry = np.searchsorted(pooled.ticks, entry, side="right")
        self.exit = np.searchsorted(pooled.ticks, exit, side="right")
        self.moved = np.concatenate(
            [part.transition == sample.transition for part, sample in zip(parts, samples)]
        )

    def on_score(self, sample: int) -> Floats:
        """(stays,): the influences on one sample's U."""
        pooled = self.pooled
        influence = np.zeros(len(self.mass))
        if not len(pooled.ticks):
            return influence
        share = self.samples[sample].at_risk(pooled.ticks) / pooled.at_risk
        is_member = self.sample == sample
        for stays, contrast in ((is_member, 1 - share), (~is_member, -share)):
            at_move = self.weight * contrast
            expected = running(at_move * self.hazard)
            entry, exit = self.entry[stays], self.exit[stays]
            own_move = self.moved[stays] * at_move[exit - 1]
            influence[stays] = own_move - (expected[exit] - expected[entry])
        return influence * self.mass
