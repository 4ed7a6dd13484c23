"""Pointwise confidence limits."""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.tails import student_quantile
from mdmcli.model.arrays import Floats, divide


def limits(
    estimate: Floats, se: Floats, scale: str, level: float, most: Floats | float = np.inf, df: float = np.inf
) -> tuple[Floats, Floats]:
    """Limits that are symmetric on a scale, within [0, most]. Where the scale has no value, they are plain."""
    margin = student_quantile(level, df) * se
    with np.errstate(all="ignore"):
        if scale == "log":
            factor = np.exp(margin / estimate)
            lower, upper = estimate / factor, estimate * factor
        elif scale == "log-log":
            power = np.exp(margin / (estimate * np.log(estimate)))
            lower, upper = estimate ** (1 / power), estimate**power
        elif scale == "logit":
            factor, odds = np.exp(margin / (estimate * (1 - estimate))), (1 - estimate) / estimate
            lower, upper = 1 / (1 + odds * factor), 1 / (1 + odds / factor)
        else:
            lower, upper = estimate - margin, estimate + margin
    inside = (estimate > 0) & (se > 0) & ((estimate < 1) | (scale == "log"))
    lower, upper = np.where(inside, lower, estimate - margin), np.where(inside, upper, estimate + margin)
    possible = (estimate >= 0) & (estimate <= most)
    return np.where(possible, np.maximum(lower, 0), np.nan), np.where(possible, np.minimum(upper, most), np.nan)


def poisson_limits(count: Floats, exposure: Floats, level: float) -> tuple[Floats, Floats]:
    """Exact limits of count / exposure."""
    from scipy.special import gammainccinv, gammaincinv

    lower = np.where(count > 0, gammaincinv(np.where(count > 0, count, 1), (1 - level) / 2), 0)
    return divide(lower, exposure, np.nan), divide(gammainccinv(count + 1, (1 - level) / 2), exposure, np.nan)
