"""The ratio of two forces of morbidity: Mantel and Haenszel (1959), with a table an onset time.

At an onset time of a stratum, the base level has d₀ onsets and the share Y₀ of the population, and
the other level d₁ and Y₁. With f₀ = Y₀/(Y₀ + Y₁), f₁ = 1 − f₀, and d = d₀ + d₁,

    ratio = R/S,  where R = Σ d₁f₀ and S = Σ d₀f₁.

The cases give its logarithm the variance Σ d·f₀f₁/(RS) of Greenland and Robins (1985). The controls
add theirs by the delta method. With d₀ and d₁ at their expected values, the logarithm has the
derivatives f₁·d/((Y₀ + ratio·Y₁)S) by Y₀, and −f₀·d/((Y₀ + ratio·Y₁)S) by Y₁.

Beyond morbidity.py, it assumes that the ratio is the same at all ages and in all strata.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.incomplete.case_control.morbidity import CasesAndControls
from mdmcli.model.arrays import divide


class RateRatio(NamedTuple):
    """Without onsets in the base level the ratio is NaN; in the other, 0. Neither has an error."""

    ratio: float
    se_of_log: float


def rate_ratio(strata: Sequence[CasesAndControls], base: int, other: int) -> RateRatio:
    """The force of `other` over that of `base`. Both are positions in `study.transitions`."""
    tables = [_Tables(study, base, other) for study in strata]
    numerator = np.sum([(table.other_onsets * table.base_fraction).sum() for table in tables])
    denominator = np.sum([(table.base_onsets * table.other_fraction).sum() for table in tables])
    if not denominator > 0:
        return RateRatio(np.nan, np.nan)
    if not numerator > 0:
        return RateRatio(0.0, np.nan)
    ratio = float(numerator / denominator)
    variance = 0.0
    for table in tables:
        from_cases = table.onsets @ (table.base_fraction * table.other_fraction)
        variance += from_cases / (numerator * denominator)
        variance += table.variance_from_controls(ratio, denominator)
    return RateRatio(ratio, float(np.sqrt(variance)))


class _Tables:
    """The two levels in one stratum. Each array is (onset times,)."""

    def __init__(self, study: CasesAndControls, base: int, other: int) -> None:
        self.population = study.population
        self.levels = study.sources[[base, other]]
        self.base_onsets = study.onsets[:, base]
        self.other_onsets = study.onsets[:, other]
        self.onsets = self.base_onsets + self.other_onsets
        self.base_share, self.other_share = study.shares[:, [base, other]].T
        both = self.base_share + self.other_share
        self.base_fraction = divide(self.base_share, both)
        self.other_fraction = divide(self.other_share, both)

    def variance_from_controls(self, ratio: float, denominator: float) -> float:
        """What the errors in this stratum's shares add to the variance of the logarithm."""
        base_rate = divide(self.onsets, self.base_share + ratio * self.other_share)
        gradient = np.column_stack([self.other_fraction, -self.base_fraction])
        gradient = gradient * base_rate[:, None] / denominator
        variance = self.population.covariance(
            lambda level: gradient @ (self.levels == level)[:, None]
        )
        return float(np.sum(variance))
