"""Wald's limits and tests of coefficients, where the variance may come from few clusters."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.numerics.tails import chi_square_tail, student_quantile
from mdmcli.model.arrays import Floats, divide

SMALLEST_P = 1e-300
"""Smaller p-values would be rounded to 0, which they are not."""


class Wald(NamedTuple):
    """Each of the shape of the coefficients."""

    lower: Floats
    upper: Floats
    z: Floats
    p_value: Floats


def wald_limits(estimate: Floats, se: Floats, level: float, df: Floats | float = math.inf) -> Wald:
    """β ± z·se, and the two-sided test of β = 0. A finite `df` brings in Student's t."""
    margin = student_quantile(level, df) * se
    z = divide(estimate, se, otherwise=np.nan)
    each = zip(z.tolist(), np.broadcast_to(df, z.shape).tolist())
    p_value = np.array([wald_tail(value**2, 1, own_df) for value, own_df in each])
    return Wald(estimate - margin, estimate + margin, z, p_value)


def wald_tail(statistic: float, n_terms: int, df: float = math.inf) -> float:
    """The p-value of Wald's statistic W for q terms.

    It is a chi-square, unless the variance has only `df` degrees of freedom. Then, as for
    Hotelling's T², W(df − q + 1)/(df·q) has the law F(q, df − q + 1): Korn and Graubard (1990).
    For one term that is Student's t. There is no test unless df > q − 1.
    """
    if math.isnan(statistic) or not 0 < n_terms < df + 1:
        return math.nan
    if math.isinf(df):
        return max(chi_square_tail(statistic, n_terms), SMALLEST_P)
    from scipy.special import fdtrc

    remaining = df - n_terms + 1
    ratio = statistic * remaining / (df * n_terms)
    return max(float(fdtrc(n_terms, remaining, ratio)), SMALLEST_P)
