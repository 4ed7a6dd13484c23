"""Pointwise confidence limits: from the normal law on some scale, or exact for a Poisson count."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.numerics.tails import student_quantile
from mdmcli.model.arrays import Floats, divide


class Interval(NamedTuple):
    """Lower and upper limits, of the shape of their estimates."""

    lower: Floats
    upper: Floats


def limits(
    estimate: Floats,
    se: Floats,
    scale: str,
    level: float,
    most: Floats | float = np.inf,
    df: Floats | float = np.inf,
) -> Interval:
    """g⁻¹(g(x) ± z·se·g′(x)) for an estimate x and a scale g, cut to [0, most].

    Where the scale has no value, as at 0, the limits are plain. An estimate outside [0, most] has
    none. A finite `df` puts Student's t in the place of z.
    """
    margin = student_quantile(level, df) * se
    with np.errstate(all="ignore"):
        lower, upper = _symmetric_on(scale, estimate, margin)
    on_scale = (estimate > 0) & (se > 0) & ((estimate < 1) | (scale == "log"))
    lower = np.where(on_scale, lower, estimate - margin)
    upper = np.where(on_scale, upper, estimate + margin)
    possible = (estimate >= 0) & (estimate <= most)
    return Interval(
        lower=np.where(possible, np.maximum(lower, 0), np.nan),
        upper=np.where(possible, np.minimum(upper, most), np.nan),
    )


def _symmetric_on(scale: str, estimate: Floats, margin: Floats) -> Interval:
    """`margin` is z·se."""
    if scale == "log":  # g′ = 1/x
        factor = np.exp(margin / estimate)
        return Interval(estimate / factor, estimate * factor)
    if scale == "log-log":  # g = log(−log x), and g′ = 1/(x log x), which is negative
        power = np.exp(margin / (estimate * np.log(estimate)))
        return Interval(estimate ** (1 / power), estimate**power)
    if scale == "logit":  # g′ = 1/(x(1 − x))
        factor = np.exp(margin / (estimate * (1 - estimate)))
        odds_against = (1 - estimate) / estimate
        return Interval(1 / (1 + odds_against * factor), 1 / (1 + odds_against / factor))
    return Interval(estimate - margin, estimate + margin)


def limits_at_bounds(
    found: Interval, estimate: Floats, step: Floats, level: float, most: Floats | float
) -> Interval:
    """Exact limits in place of those `found`, for the estimates that are 0 or `most`.

    The `step` is w of largest_steps.py. With a = (1 − level)/2, a share of 0 has the upper
    limit 1 − a^w, and a share of 1 the lower limit a^w. Without a bound the upper one is −w·ln a.
    """
    no_events = -np.log((1 - level) / 2) * step
    has_limits = ~np.isnan(found.lower)
    if np.isinf(most).all():
        return found._replace(upper=np.where(has_limits & (estimate == 0), no_events, found.upper))
    reach = -np.expm1(-no_events) * most
    return Interval(
        lower=np.where(has_limits & (estimate == most), most - reach, found.lower),
        upper=np.where(has_limits & (estimate == 0), reach, found.upper),
    )


def step_at_bound(found: Interval, level: float, most: Floats) -> Floats:
    """The inverse of `limits_at_bounds`. Between the bounds it means nothing."""
    reach = found.upper - found.lower
    with np.errstate(all="ignore"):
        no_events = np.where(np.isinf(most), reach, -np.log1p(-divide(reach, most)))
    return no_events / -np.log((1 - level) / 2)


def poisson_limits(count: Floats, exposure: Floats, level: float) -> Interval:
    """Exact limits of count/exposure: Garwood (1936). They are NaN where there is no exposure.

    The limits of the mean are quantiles of the gamma laws with the shapes count and count + 1.
    """
    from scipy.special import gammainccinv, gammaincinv

    tail = (1 - level) / 2
    seen = count > 0
    lowest_mean = np.where(seen, gammaincinv(np.where(seen, count, 1), tail), 0)
    highest_mean = gammainccinv(count + 1, tail)
    return Interval(divide(lowest_mean, exposure, np.nan), divide(highest_mean, exposure, np.nan))


def upper_limit_for_no_events(exposure: Floats, level: float) -> Floats:
    """The exact upper limit for a count of 0: the rate with exp(−rate·exposure) = (1 − level)/2."""
    return divide(-np.log((1 - level) / 2), exposure, np.nan)
