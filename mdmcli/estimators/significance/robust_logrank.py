"""The log-rank test with a robust variance: the score test of Lin and Wei (1989).

In the notation of logrank.py, and with dA = dN/Y, a stay of the sample g has on U_k the influence

    w (δ_gk − s_k) at its own move  −  Σ w (δ_gk − s_k) dA over its time at risk,

times its count and its sampling weight. That is its Cox score residual at β = 0, by Breslow's rule
for ties. robust/ makes V of the influences, so the test assumes only that people or clusters are
independent.

That V is learnt from the moves, and is small just when a small sample has none. So where a sample
expects under 10, it is V₀ + (V − V₁)₊. Here V₁ is what the moves add to V by their own squares, V₀
is its expectation under the null hypothesis, and ₊ leaves out any negative part.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mdmcli.estimators.numerics import scan
from mdmcli.estimators.robust.units import Totals, Units
from mdmcli.estimators.significance.logrank import Pooled, Weights
from mdmcli.estimators.significance.samples import Sample
from mdmcli.estimators.significance.scores import Scores
from mdmcli.model.arrays import Floats, Ints, divide, running, sum_by
from mdmcli.model.data.tally import Tally
from mdmcli.model.whole_units.mean_risk_sets import while_unseen

_ROUNDING = 1e-12
_NO_VARIANCE = 1e-9
_FEW_EXPECTED = 10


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
    needs_correction = any(sample.tally.episodes.needs_correction for sample in tested[0])
    each = [_Residuals(samples, stratum, weights) for samples in tested]
    totals = []
    df = np.inf

    def among_all(residuals: _Residuals, values: Floats) -> Floats:
        first = first_row[residuals.samples[0].source]
        return np.pad(values, (first, everyone.n_rows - first - len(values)))[:, None]

    for residuals in each:
        correction = everyone.uncorrected
        if needs_correction:
            shares = among_all(residuals, residuals.shares())
            correction = everyone.for_score_test(everyone.correction(shares))
        df = min(df, float(np.min(correction.df)))
        for sample in range(len(residuals.samples)):
            influence = among_all(residuals, residuals.on_score(sample))
            totals.append(everyone.totals(influence, correction))
    together = Totals.side_by_side(totals)
    covariance = together.covariance(together)
    if needs_correction and any(residuals.expects_few for residuals in each):
        from scipy.linalg import block_diag

        expected, seen = (block_diag(*own) for own in zip(*map(_Residuals.squares, each)))
        covariance = with_excess(expected, covariance - seen)
    rank = int(scores.test().df)
    return replace(scores, covariance=covariance, needed_rank=rank, df_of_variance=df)


def with_excess(covariance: Floats, excess: Floats) -> Floats:
    """The covariance, plus the excess in those of its directions in which that is positive."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 0))
    inverse = np.outer(divide(1, scale), divide(1, scale))
    values, vectors = np.linalg.eigh(covariance * inverse)
    kept = values > _NO_VARIANCE
    to_unit = vectors[:, kept] / np.sqrt(values[kept])
    ratios, directions = np.linalg.eigh(to_unit.T @ (excess * inverse) @ to_unit)
    root = scale[:, None] * (to_unit * values[kept]) @ directions
    return covariance + (root * np.maximum(ratios, 0)) @ root.T


class _Residuals:
    """The stays of all samples, against the pooled event times."""

    def __init__(self, samples: Sequence[Sample], stratum: Ints | None, weights: Weights) -> None:
        self.samples = samples
        self.pooled = pooled = Pooled(samples)
        self.hazard = pooled.moves / pooled.at_risk
        # Where all move, the two terms cancel, and would leave only rounding.
        self.weight = pooled.weight(weights, stratum) * (
            pooled.moves < pooled.starters * (1 - _ROUNDING)
        )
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

    def while_at_risk(self, terms: Floats) -> Floats:
        """(stays,): the sum of a term for each event time, over the time at risk of each."""
        sums = running(terms)
        total = sums[self.exit] - sums[self.entry]
        if self.pooled.of_exposures:
            missed = (while_unseen(one.stays, self.pooled.ticks, terms) for one in self.samples)
            total -= np.concatenate(list(missed))
        return total

    @cached_property
    def _expected(self) -> Floats:
        """(stays,): the moves of one person, under the null hypothesis."""
        return self.while_at_risk(self.hazard)

    @property
    def expects_few(self) -> bool:
        """Whether a sample that is at risk at all does, whatever its sampling weights."""
        people = np.concatenate([sample.stays.frequency for sample in self.samples])
        expected = sum_by(self.sample, people * self._expected)
        return bool(((expected > 0) & (expected < _FEW_EXPECTED)).any())

    def shares(self) -> Floats:
        """(stays,): the information of each on the differences between the samples."""
        expected = self.mass * self._expected
        of_samples = sum_by(self.sample, expected)
        rarity = divide(1, of_samples) - divide(1, of_samples.sum())
        return expected * np.maximum(rarity, 0)[self.sample]

    def squares(self) -> Floats:
        """(2, samples, samples): V₀ and V₁.

        Each is Σ a·w²·(δ − s)(δ − s)ᵀ over the times and samples. With every sampling weight
        squared, a is the sample's Y·dA for V₀, and its dN for V₁.
        """
        pooled, size = self.pooled, len(self.samples)
        squared = [_with_squared_weights(sample) for sample in self.samples]
        moves = Pooled(squared)
        found = np.zeros((2, size, size))
        for chunk in scan.chunks(0, len(pooled.ticks), size):
            ticks = pooled.ticks[chunk]
            share = np.array([one.at_risk(ticks) for one in self.samples]) / pooled.at_risk[chunk]
            expected = np.array([one.at_risk(ticks) for one in squared]) * self.hazard[chunk]
            seen = np.zeros(expected.shape)
            here = (moves.time >= chunk.start) & (moves.time < chunk.stop)
            seen[moves.sample[here], moves.time[here] - chunk.start] = moves.count[here]
            for total, amount in zip(found, np.array([expected, seen]) * self.weight[chunk] ** 2):
                cross = amount @ share.T
                total += np.diag(amount.sum(axis=1)) - cross - cross.T
                total += (share * amount.sum(axis=0)) @ share.T
        return found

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
            own_move = self.moved[stays] * at_move[self.exit[stays] - 1]
            influence[stays] = own_move - self.while_at_risk(at_move * self.hazard)[stays]
        return influence * self.mass


def _with_squared_weights(sample: Sample) -> Sample:
    episodes = sample.tally.episodes
    if episodes.weight is None:
        return sample
    return sample._replace(tally=Tally(replace(episodes, weight=episodes.weight**2)))
