"""One transition against a known intensity: Aalen (1973), §§7 and 8, and the standardised ratio."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mdmcli.estimators.chain import Chain
from mdmcli.estimators.scores import Verdict
from mdmcli.estimators.tails import supremum_tail
from mdmcli.model.arrays import Floats, running


class OneSample:
    """A transition's moves from a chain's start to `end`."""

    def __init__(self, chain: Chain, kind: int, end: float) -> None:
        tally, self.chain, self.start, self.end = chain.tally, chain, chain.start.time, end
        moves = chain.moves.within(0, int(tally.row_at(end)))
        self.moves = moves = moves.take(moves.transition == kind)
        risk = tally.risk_of(moves)
        self.hazard = running(moves.count / risk)
        """Before each move, and after the last."""
        self.se = float(np.sqrt((moves.count / risk**2).sum()))
        self.survival = float(np.prod(1 - moves.count / risk))
        self.observed = float(moves.count.sum())
        self.times = np.clip(tally.times, self.start, end)
        self.at_risk = tally.at_risk[chain.space.sources[kind], 1:]
        """Between each two of `times`."""

    @property
    def span(self) -> Floats:
        """The first and last time at which someone is at risk, or nothing."""
        rows = np.flatnonzero((self.at_risk > 0) & (np.diff(self.times) > 0))
        return self.times[[rows[0], rows[-1] + 1]] if len(rows) else np.zeros(0)

    def reference(self, cumulative: Callable[[Floats], Floats]) -> Floats:
        """The null hazard at each of `times`. Like the estimate, it stands still while nobody is at risk."""
        return running(np.diff(cumulative(self.times)) * (self.at_risk > 0))

    def expected(self, reference: Floats) -> float:
        return float(self.at_risk @ np.diff(reference))

    def supremum_test(self, reference: Floats) -> Verdict:
        if not self.se > 0:
            return Verdict()
        at_moves = reference[self.moves.row]
        gaps = np.concatenate(
            [self.hazard[:-1] - at_moves, self.hazard[1:] - at_moves, self.hazard[-1:] - reference[-1]]
        )
        statistic = float(np.abs(gaps).max() / self.se)
        return Verdict(statistic, p_value=supremum_tail(statistic))

    def ratio_test(self, reference: Floats) -> Verdict:
        expected = self.expected(reference)
        return Verdict.of_z((self.observed - expected) / expected**0.5) if expected > 0 else Verdict()

    def hazard_test(self, hazard: float) -> Verdict:
        return Verdict.of_z(float(self.hazard[-1] - hazard) / self.se) if self.se > 0 else Verdict()

    def survival_test(self, survival: float) -> Verdict:
        se = self.survival * self.se
        return Verdict.of_z((survival - self.survival) / se) if se > 0 else Verdict()
