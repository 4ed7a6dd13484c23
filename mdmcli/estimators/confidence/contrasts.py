"""One estimate against another: their difference or ratio, with limits and a p-value.

Both are Wald's, by the delta method: a difference on its own scale, and a ratio on that of its
logarithm. So the limits leave out 0, or 1, just when the p-value is below 1 − level.

Both need many events in each group: few_events.py has the limits for the other rows. A contrast
with no variance at all has no error, limits or p-value.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.estimates import Estimates
from mdmcli.model.arrays import Bools, Floats, divide

_ROUNDING = 1e-12
"""A number that is this share of those that it was computed from is 0, but for rounding."""


class Contrasted(NamedTuple):
    """All of the shape of the estimates. What the data cannot give is NaN."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    p_value: Floats


def difference(
    own: Estimates,
    reference: Estimates,
    level: float,
    *,
    covariance: Floats | float = 0.0,
    df: Floats | float = np.inf,
) -> Contrasted:
    """x − y, with the variance var x + var y − 2 cov. A finite `df` brings in Student's t."""
    estimate = own.estimate - reference.estimate
    se = _error_of_difference(_error(own), _error(reference), covariance)
    margin = quantile(level, df) * se
    return Contrasted(estimate, se, estimate - margin, estimate + margin, tails(estimate / se, df))


def ratio(
    own: Estimates,
    reference: Estimates,
    level: float,
    *,
    covariance: Floats | float = 0.0,
    df: Floats | float = np.inf,
) -> Contrasted:
    """x/y, whose logarithm has the variance var x/x² + var y/y² − 2 cov/xy.

    `se` is that of the ratio itself. There is no ratio unless x and y are both positive.
    """
    x = np.where(own.estimate > 0, own.estimate, np.nan)
    y = np.where(reference.estimate > 0, reference.estimate, np.nan)
    estimate = x / y
    log_se = _error_of_difference(_error(own) / x, _error(reference) / y, covariance / (x * y))
    with np.errstate(over="ignore"):
        factor = np.exp(quantile(level, df) * log_se)
    return Contrasted(
        estimate=estimate,
        se=estimate * log_se,
        lower=estimate / factor,
        upper=estimate * factor,
        p_value=tails(np.log(estimate) / log_se, df),
    )


def welch_df(own_se: Floats, own_df: Floats, reference_se: Floats, reference_df: Floats) -> Floats:
    """The degrees of freedom of a sum of two independent variances: Satterthwaite (1946)."""
    spread = own_se**4 / own_df + reference_se**4 / reference_df
    return divide((own_se**2 + reference_se**2) ** 2, spread, otherwise=np.inf)


def has_no_variance(found: Estimates) -> Bools:
    """Whether each error is 0, but for rounding. A blank one is not."""
    return found.se <= _ROUNDING * np.abs(found.estimate)


def _error(found: Estimates) -> Floats:
    return np.where(has_no_variance(found), 0, found.se)


def _error_of_difference(one: Floats, other: Floats, covariance: Floats | float) -> Floats:
    apart = one**2 + other**2
    variance = apart - 2 * covariance
    return np.sqrt(np.where(variance > _ROUNDING * apart, variance, np.nan))


def quantile(level: float, df: Floats | float) -> Floats:
    """t for a two-sided interval; z where `df` is infinite."""
    from scipy.special import ndtri, stdtrit

    tail = (1 - level) / 2
    df = np.asarray(df, float)
    values = np.full(df.shape, -ndtri(tail))
    few = np.isfinite(df)
    values[few] = -stdtrit(df[few], tail)
    return values


def tails(statistic: Floats, df: Floats | float) -> Floats:
    """The two-sided p-value of each t."""
    from scipy.special import ndtr, stdtr

    df = np.broadcast_to(df, statistic.shape)
    tail = ndtr(-np.abs(statistic))
    few = np.isfinite(df)
    tail[few] = stdtr(df[few], -np.abs(statistic[few]))
    return 2 * tail
