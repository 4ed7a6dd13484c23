"""One transition against a known intensity: Aalen (1973), sections 7 and 8, and the SMR.

    paper                                        here
    β̂_j(t) = Σ dN/Y                              hazard
    p̂_j(t) = Π (1 − dN/Y), the chance of         survival
        escaping this risk if it acted alone
    β_j(t), under the null hypothesis            reference

The variance of the hazard is Σ dN/Y², which replaces that of the 1973 paper. Its statistics V and W
are divided by the standard error: see the misprints in docs/methods.md. The tests assume
independent people and censoring, continuous time, and enough events for the normal law. Events
that repeat need a robust error in place of Σ dN/Y², or of √E.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.estimates import Spread
from mdmcli.estimators.numerics.tails import normal_deviate, supremum_tail
from mdmcli.estimators.robust.units import Units
from mdmcli.estimators.significance.scores import Significance
from mdmcli.model.arrays import Floats, running

_FEW_EXPECTED = 5
_SMALLEST_TAIL = 1e-300


class OneSample:
    """One group's moves of a transition, from its chain's start to `end`."""

    def __init__(self, chain: Chain, transition: int, end: float) -> None:
        tally = chain.tally
        self.chain = chain
        self.transition = transition
        self.start = float(chain.start.time[0])
        self.end = end
        moves = chain.moves_until(chain.at(end))
        moves = moves.take(moves.transition == transition)
        risk_sets = tally.risk_of(moves)
        self.moves = moves
        self.observed = float(moves.count.sum())
        self.hazard = running(moves.count / risk_sets)
        """(moves + 1,): before each move, and after the last."""
        self.se = float(np.sqrt((moves.count / risk_sets**2).sum()))
        """Of the hazard at the end."""
        self.df = np.inf
        """Of that error. For a move that recurs, the caller puts robust ones in place of both."""
        self.survival = float(np.prod(1 - moves.count / risk_sets))
        """At the end."""
        self.times = np.clip(tally.times, self.start, end)
        """(rows of the tally,)"""
        self.at_risk = tally.at_risk[chain.space.sources[transition], 1:]
        """(rows − 1,): Y between each two of `times`."""

    @property
    def recurs(self) -> bool:
        """Whether the move is a repeat, or one that someone makes twice."""
        episodes = self.chain.tally.episodes
        return bool((episodes.space.repeats | episodes.repeated)[self.transition])

    @property
    def span(self) -> Floats:
        """The first and last time at which someone is at risk; empty if nobody ever is."""
        rows = np.flatnonzero((self.at_risk > 0) & (np.diff(self.times) > 0))
        if not len(rows):
            return np.zeros(0)
        return self.times[[rows[0], rows[-1] + 1]]

    @property
    def idle_time(self) -> float:
        """For so long nobody is at risk."""
        return float(np.diff(self.times) @ (self.at_risk == 0))

    def reference(self, cumulative: Callable[[Floats], Floats]) -> Floats:
        """The null hazard at `times`. Like β̂, it stands still while nobody is at risk."""
        return running(np.diff(cumulative(self.times)) * (self.at_risk > 0))

    def expected(self, reference: Floats) -> float:
        """E = ∫ Y dβ: the moves that the null hazard leads one to expect."""
        return float(self.at_risk @ np.diff(reference))

    def expected_of_stays(self, reference: Floats) -> Floats:
        """(stays,): what each adds to E, for one person."""
        tally = self.chain.tally
        at_risk = tally.episodes.source == tally.space.sources[self.transition]
        return (reference[tally.exit] - reference[tally.entry]) * at_risk

    def robust_ratio(self, expected_of_stays: Floats) -> tuple[float, Spread]:
        """O/E and its variance. A stay has the influence (its moves − O/E × its expected)/E."""
        tally = self.chain.tally
        episodes = tally.episodes
        after, until = self.chain.spans(self.chain.at(self.end))
        inside = (tally.exit > after) & (tally.exit <= until)
        moved = inside & (episodes.transition == self.transition)
        expected = float(episodes.frequency @ expected_of_stays)
        ratio = self.observed / expected
        influence = episodes.frequency * (moved - ratio * expected_of_stays) / expected
        units = Units.of(episodes)
        correction = units.uncorrected
        if episodes.needs_correction:
            correction = units.correction((episodes.frequency * expected_of_stays)[:, None])
        return ratio, units.spread(influence[:, None], correction)

    def supremum_test(self, reference: Floats) -> Significance:
        """sup |β̂ − β|/se(end), the test of Kolmogorov-Smirnov type in section 8.

        β̂ is flat between moves and β rises, so the largest distance is just before a move, just
        after one, or at the end.
        """
        if not self.se > 0:
            return Significance()
        null_at_moves = reference[self.moves.row]
        before_moves = self.hazard[:-1] - null_at_moves
        after_moves = self.hazard[1:] - null_at_moves
        at_end = self.hazard[-1:] - reference[-1]
        largest = np.abs(np.concatenate([before_moves, after_moves, at_end])).max()
        statistic = float(largest / self.se)
        return Significance(statistic, p_value=supremum_tail(normal_deviate(statistic, self.df)))

    def ratio_test(self, expected: float) -> Significance:
        """z = (O − E)/√E, the one-sample log-rank test of Breslow (1975).

        Where few are expected, z is instead the normal value that has Poisson's exact tail.
        """
        if not expected > 0:
            return Significance()
        if expected < _FEW_EXPECTED and not self.chain.tally.episodes.textbook:
            from scipy.special import gammainc, gammaincc, ndtri

            as_many = gammainc(self.observed, expected) if self.observed else 1.0
            as_few = gammaincc(self.observed + 1, expected)
            tail = np.clip(min(as_many, as_few), _SMALLEST_TAIL, 0.5)
            return Significance.of_z(float(np.copysign(ndtri(tail), as_few - as_many)))
        return Significance.of_z((self.observed - expected) / expected**0.5)

    def hazard_test(self, null_hazard: float, se: float) -> Significance:
        """z = (β̂ − β)/se at the end: V in the corollary to Theorem 7.1."""
        estimate = float(self.hazard[-1])
        if not self.chain.tally.episodes.textbook:
            se = self._error_if_true(null_hazard, estimate, se)
        return Significance.of_z((estimate - null_hazard) / se) if se > 0 else Significance()

    def survival_test(self, null_survival: float) -> Significance:
        """The same for the hazard −ln p, with tied moves taken one after another.

        The textbook's is z = (p − p̂)/(p̂·se), which is −W in the corollary to Theorem 7.2.
        """
        if self.chain.tally.episodes.textbook:
            gap, se = null_survival - self.survival, self.survival * self.se
            return Significance.of_z(gap / se) if se > 0 else Significance()
        from scipy.special import digamma, polygamma

        before = self.chain.tally.risk_of(self.moves) + 1
        after = before - self.moves.count
        estimate = float((digamma(before) - digamma(after)).sum())  # Σ 1/Y, as Y falls by ones
        variance = float((polygamma(1, after) - polygamma(1, before)).sum())  # Σ 1/Y²
        if self.recurs and estimate:
            variance *= self.se**2 / (self.moves.count / (before - 1) ** 2).sum()
        null_hazard = -np.log(null_survival)
        se = self._error_if_true(null_hazard, estimate, variance**0.5)
        return Significance.of_z((estimate - null_hazard) / se) if se > 0 else Significance()

    def _error_if_true(self, null_hazard: float, estimate: float, se: float) -> float:
        """An estimated error is small just when the estimate is. So the variance is scaled by β/β̂,
        to what it would be under the hypothesis. With no move it is β/Y, for the smallest Y.
        """
        was_at_risk = self.at_risk[(self.at_risk > 0) & (np.diff(self.times) > 0)]
        step = se**2 / estimate if estimate else 1 / was_at_risk.min(initial=np.inf)
        return float(np.sqrt(null_hazard * step))
