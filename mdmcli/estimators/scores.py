"""From a vector of scores and its covariance to a chi-square test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.tails import chi_square_tail
from mdmcli.model.arrays import Floats


class Verdict(NamedTuple):
    """NaN where a value does not exist."""

    statistic: float = np.nan
    df: float = np.nan
    z: float = np.nan
    p_value: float = np.nan

    @staticmethod
    def of_z(z: float) -> Verdict:
        return Verdict(z**2, 1, z, chi_square_tail(z**2, 1))


@dataclass(frozen=True)
class Scores:
    """One item for each sample that is compared. Those of strata add up."""

    score: Floats
    covariance: Floats
    observed: Floats
    expected: Floats

    def __add__(self, other: Scores) -> Scores:
        return Scores(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values())))

    def test(self) -> Verdict:
        """By the generalised inverse. Scaling keeps a small sample from being lost in the rounding of large ones."""
        informative = self.covariance.diagonal() > 0
        if not informative.any():
            return Verdict(df=0)
        scale = np.sqrt(self.covariance.diagonal()[informative])
        values, vectors = np.linalg.eigh(self.covariance[np.ix_(informative, informative)] / np.outer(scale, scale))
        kept, score = values > 1e-9 * values.max(), self.score[informative] / scale
        statistic, df = float(((score @ vectors[:, kept]) ** 2 / values[kept]).sum()), int(kept.sum())
        z = float(np.copysign(np.sqrt(statistic), score[-1])) + 0.0 if df == 1 else np.nan
        return Verdict(statistic, df, z, chi_square_tail(statistic, df))

    def trend(self, values: Floats) -> Verdict:
        values = values - values.mean()
        variance = values @ self.covariance @ values
        if not variance > 1e-12 * (values**2 @ self.covariance.diagonal()):
            return Verdict(df=0)
        return Verdict.of_z(float(values @ self.score / np.sqrt(variance)))
