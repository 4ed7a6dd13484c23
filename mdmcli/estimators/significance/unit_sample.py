"""The tests of one_sample.py for times in whole units, whose hazard is a continuous curve."""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.nelson_aalen import cumulative_hazards
from mdmcli.estimators.curves.whole_units.rates import unit_rates
from mdmcli.estimators.numerics.tails import normal_deviate, supremum_tail
from mdmcli.estimators.significance.one_sample import OneSample
from mdmcli.estimators.significance.scores import Significance
from mdmcli.model.arrays import Floats
from mdmcli.model.times import distinct


class UnitSample(OneSample):
    """Its `hazard` is at the `edges` of the units."""

    def __init__(self, chain: Chain, transition: int, end: float) -> None:
        super().__init__(chain, transition, end)
        self._found = unit_rates(chain.tally)
        self.edges = distinct(np.clip(self._found.cells.end, self.start, max(end, self.start)))
        hazards = cumulative_hazards(chain, chain.at(self.edges), "aalen")
        self.hazard = hazards.estimate[:, transition]
        self.se = float(hazards.se[-1, transition])
        self.survival = float(np.exp(-self.hazard[-1]))

    @property
    def idle_time(self) -> float:
        """That of the units in which nobody is at risk."""
        cell = self._found.cells.at(np.zeros(len(self.edges) - 1, np.intp), self.edges[1:])
        exposure = self._found.exposure[cell, self.chain.space.sources[self.transition]]
        return float(np.diff(self.edges) @ (exposure <= 0))

    def supremum_test(self, reference: Floats) -> Significance:
        """Nothing is known between the edges, so the p-value errs on the high side."""
        if not self.se > 0:
            return Significance()
        seen = np.minimum(self.edges, self.times[-1])
        gaps = np.interp(seen, self.edges, self.hazard) - np.interp(seen, self.times, reference)
        statistic = float(np.abs(gaps).max() / self.se)
        return Significance(statistic, p_value=supremum_tail(normal_deviate(statistic, self.df)))

    def survival_test(self, null_survival: float) -> Significance:
        """It is that of the hazard, as the survival is exp(−hazard)."""
        return self.hazard_test(-np.log(null_survival), self.se)
