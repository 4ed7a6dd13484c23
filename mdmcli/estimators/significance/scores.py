"""From a vector of scores U and its covariance V to a chi-square test.

Under the null hypothesis, U is taken to be normal with the mean 0.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.confidence.wald import wald_tail
from mdmcli.estimators.numerics.tails import chi_square_tail
from mdmcli.model.arrays import Floats

_ZERO_EIGENVALUE = 1e-9
_ZERO_VARIANCE = 1e-12
"""Below these shares of their scale, an eigenvalue and a variance are 0 but for rounding."""


class Significance(NamedTuple):
    """The outcome of a test. NaN where a value does not exist."""

    statistic: float = np.nan
    df: float = np.nan
    z: float = np.nan
    p_value: float = np.nan

    @staticmethod
    def of_z(z: float) -> Significance:
        """The two-sided test of a standard normal statistic."""
        return Significance(statistic=z**2, df=1, z=z, p_value=chi_square_tail(z**2, df=1))

    def by_student(self, df: float) -> Significance:
        """The test of z, if its variance has these degrees of freedom."""
        return self if math.isinf(df) else self._replace(p_value=wald_tail(self.statistic, 1, df))

    def toward(self, alternative: str) -> Significance:
        """With the p-value of z's upper tail if "greater", and of its lower if "less".

        The law of z is symmetric, so the far tail holds half of the two-sided p-value.
        """
        if alternative == "two-sided":
            return self
        z = self.z if alternative == "greater" else -self.z
        if math.isnan(z):
            return self._replace(p_value=np.nan)
        return self._replace(p_value=self.p_value / 2 if z > 0 else 1 - self.p_value / 2)


@dataclass(frozen=True)
class Scores:
    """One item for each sample that is compared. Those of independent strata add up."""

    score: Floats
    """U"""
    covariance: Floats
    """(samples, samples): V"""
    observed: Floats
    expected: Floats
    needed_rank: int = 0
    """A robust V of a lower rank comes from too few clusters, and gives no test."""
    df_of_variance: float = np.inf
    """Finite where V comes from few clusters."""

    @staticmethod
    def of_no_moves(samples: int) -> Scores:
        """All 0."""
        zeros = np.zeros(samples)
        return Scores(zeros, np.zeros((samples, samples)), zeros, zeros)

    def __add__(self, other: Scores) -> Scores:
        return Scores(
            score=self.score + other.score,
            covariance=self.covariance + other.covariance,
            observed=self.observed + other.observed,
            expected=self.expected + other.expected,
        )

    def test(self) -> Significance:
        """U V⁻ Uᵀ, with V⁻ a generalised inverse, and the rank of V as the degrees of freedom.

        V is first scaled to a correlation matrix, so that a small sample is not lost in the
        rounding of large ones. With one degree of freedom, z has the sign of the last score.
        """
        informative = self.covariance.diagonal() > 0
        if not informative.any():
            return Significance(df=0)
        deviation = np.sqrt(self.covariance.diagonal()[informative])
        score = self.score[informative] / deviation
        covariance = self.covariance[np.ix_(informative, informative)]
        values, vectors = np.linalg.eigh(covariance / np.outer(deviation, deviation))
        positive = values > _ZERO_EIGENVALUE * values.max()
        statistic = float(((score @ vectors[:, positive]) ** 2 / values[positive]).sum())
        df = int(positive.sum())
        if df < self.needed_rank or df >= self.df_of_variance + 1:
            return Significance(df=0)
        z = np.nan
        if df == 1:
            z = float(np.copysign(np.sqrt(statistic), score[-1])) + 0.0  # which turns −0 into 0
        if math.isfinite(self.df_of_variance):
            return Significance(statistic, df, z, wald_tail(statistic, df, self.df_of_variance))
        return Significance(statistic, df, z, chi_square_tail(statistic, df))

    def trend(self, values: Floats) -> Significance:
        """z = a·U/√(a V aᵀ), for a value a of each sample: Tarone (1975).

        Where the scores are those of several transitions, end to end, each has its own a·U, and the
        test is of all of them.
        """
        n_transitions = len(self.score) // len(values)
        a = np.kron(np.eye(n_transitions), values - values.mean())
        covariance = a @ self.covariance @ a.T
        varies = covariance.diagonal() > _ZERO_VARIANCE * (a**2 @ self.covariance.diagonal())
        if not varies.any():
            return Significance(df=0)
        a = a[varies]
        covariance = covariance[np.ix_(varies, varies)]
        combined = Scores(a @ self.score, covariance, a @ self.observed, a @ self.expected)
        return replace(combined, df_of_variance=self.df_of_variance).test()
