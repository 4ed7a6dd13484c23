"""Tail probabilities and quantiles, precise far into the tails.

scipy takes longer to import than a small job takes to run, so the common cases do without it.
"""

from __future__ import annotations

import math

import numpy as np

from mdmcli.model.arrays import Floats

_SERIES_TERMS = 10
"""On its own side of 1, each series for the supremum has then converged to the last digit."""
_SURELY_EXCEEDED = 0.01
_NEVER_EXCEEDED = 40.0
"""The supremum's tail is 1 and 0 at these two values, to the last digit."""
_BISECTIONS = 60


def normal_quantile(level: float) -> float:
    """z for a two-sided interval."""
    from statistics import NormalDist

    return -NormalDist().inv_cdf((1 - level) / 2)


def student_quantile(level: float, df: Floats | float) -> Floats | float:
    """t for a two-sided interval; z where `df` is infinite."""
    is_few = np.isfinite(df)
    if not is_few.any():
        return normal_quantile(level)
    from scipy.special import stdtrit

    quantile = np.full(is_few.shape, normal_quantile(level))
    quantile[is_few] = -stdtrit(np.asarray(df)[is_few], (1 - level) / 2)
    return quantile


def normal_deviate(statistic: float, df: float) -> float:
    """The z whose tail is that of a statistic with Student's law."""
    if math.isinf(df):
        return statistic
    from scipy.special import ndtri, stdtr

    return math.copysign(ndtri(stdtr(df, -abs(statistic))), statistic)


def chi_square_tail(statistic: float, df: int) -> float:
    """P(χ² > statistic)."""
    if df == 1:
        return math.erfc(math.sqrt(statistic / 2))
    if df == 2:
        return math.exp(-statistic / 2)
    from scipy.special import chdtrc

    return float(chdtrc(df, statistic))


def supremum_tail(value: float) -> float:
    """P(sup |W| > y) for a Brownian motion W on [0, 1]: the law in Aalen (1973), section 8.

    With sums over k = 0, 1, 2..., it has two series:

        1 − (4/π) Σ (−1)^k exp(−π²(2k + 1)²/8y²)/(2k + 1)    converges at once for y < 1;
        2 Σ (−1)^k erfc((2k + 1)y/√2)                        does for y ≥ 1, and keeps tiny tails.

    The paper misprints the first: see docs/methods.md.
    """
    if value < _SURELY_EXCEEDED:
        return 1.0
    terms = [((-1) ** k, 2 * k + 1) for k in range(_SERIES_TERMS)]
    if value >= 1:
        return 2 * sum(sign * math.erfc(odd * value / math.sqrt(2)) for sign, odd in terms)
    series = sum(sign / odd * math.exp(-((math.pi * odd / value) ** 2) / 8) for sign, odd in terms)
    return 1 - 4 / math.pi * series


def supremum_quantile(level: float) -> float:
    """The c with P(sup |W| ≤ c) = level, by bisection."""
    low = 0.0
    high = _NEVER_EXCEEDED
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if supremum_tail(middle) > 1 - level:
            low = middle
        else:
            high = middle
    return high
