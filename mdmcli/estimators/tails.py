"""Tail probabilities and quantiles, precise far into the tails."""

from __future__ import annotations

import math


def normal_quantile(level: float) -> float:
    """z for a two-sided interval."""
    from statistics import NormalDist

    return -NormalDist().inv_cdf((1 - level) / 2)


def student_quantile(level: float, df: float) -> float:
    """t for a two-sided interval; z if `df` is infinite."""
    if math.isinf(df):
        return normal_quantile(level)
    from scipy.special import stdtrit

    return -float(stdtrit(df, (1 - level) / 2))


def chi_square_tail(statistic: float, df: int) -> float:
    if df == 1:
        return math.erfc(math.sqrt(statistic / 2))
    if df == 2:
        return math.exp(-statistic / 2)
    from scipy.special import chdtrc

    return float(chdtrc(df, statistic))


def supremum_tail(value: float) -> float:
    """P(sup |W| > value) for a Brownian motion on [0, 1], by whichever of two series converges at once."""
    odd = [(2 * term + 1, (-1) ** term) for term in range(10)]
    if value >= 1:
        return 2 * sum(sign * math.erfc(k * value / math.sqrt(2)) for k, sign in odd)
    if value < 0.01:
        return 1.0
    return 1 - 4 / math.pi * sum(sign / k * math.exp(-((math.pi * k / value) ** 2) / 8) for k, sign in odd)


def supremum_quantile(level: float) -> float:
    low, high = 0.0, 40.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if supremum_tail(middle) > 1 - level else (low, middle)
    return high
