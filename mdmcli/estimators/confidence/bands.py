"""Simultaneous bands: limits that hold a whole curve at once, over a stretch of time.

A cumulative hazard gets the values that the test of Aalen (1973), section 8, does not reject.

Probabilities, and hazards with robust errors, get a multiplier bootstrap (Lin 1997). With normal
multipliers, a resampled curve is a normal vector with the estimated covariance. So the curves are
drawn from that covariance on a grid of event times, which costs the same for any size of file.

Both assume that enough are at risk throughout for the normal law: see risk_sets.py.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.confidence.limits import Interval
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.diagnostics.risk_sets import Stretch
from mdmcli.estimators.curves.variances import covariances, jackknife
from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.numerics.tails import normal_quantile, student_quantile, supremum_quantile
from mdmcli.model.arrays import Bools, Floats, Ints, divide
from mdmcli.model.times import GroupTimes

_GRID_POINTS = 101
_DRAWS = 5_000
_NORMAL_SEED = 1973
_CHI_SQUARE_SEED = 1908
"""The seeds are fixed, so that a file always gives the same band."""
_OVERSHOOT = 0.5826
"""Siegmund's constant: a random walk's maximum is so many step deviations below a Brownian one."""
_ROUNDING = 1e-12
"""A variance of this share of the largest is 0 but for rounding."""


class BandWidth(NamedTuple):
    """A curve stays within c·√(variance + m) of the truth."""

    critical: float
    """c"""
    median_variance: float
    """m"""


def band_over(
    stretch: Stretch,
    chain: Chain,
    times: GroupTimes,
    curves: Estimates,
    pointwise: Interval,
    *,
    wanted: Bools,
    of_hazards: bool,
    variance: str,
    level: float,
    se_at_end: Floats,
    df: Floats,
) -> Interval:
    """The bands of some curves. They hold only at the times within each group's `stretch`.

    Arrays are (times, transitions) for hazards, and (times, states) for probabilities. `se_at_end`
    and `df` are (groups, curves), and hold at the end of the stretch.
    """
    if of_hazards and variance != "robust":
        widening = student_quantile(level, df) / normal_quantile(level)
        return aalen_band(curves.estimate, times.own(se_at_end * widening), level)

    events = chain.event_times()
    events = events[stretch.holds(events)]
    if not len(events):
        return pointwise
    of_groups = events.apart(chain.n_groups)
    grids = [grid_of(len(own)) for own in of_groups]
    on_grid = GroupTimes.end_to_end([own[grid] for own, grid in zip(of_groups, grids)])
    if of_hazards:
        over_time = jackknife.influences_on_hazards(chain, on_grid).over_time(wanted)
    else:
        over_time = covariances.over_time(chain, on_grid, variance)

    widths = np.zeros((*df.shape, 2))
    for group, grid in enumerate(grids):
        for curve, covariance in zip(np.flatnonzero(wanted), over_time[group]):
            own = covariance[: len(grid), : len(grid)]
            widths[group, curve] = band_width(own, grid, level, df[group, curve])
    critical, median_variance = np.moveaxis(times.own(widths), 2, 0)
    band = wilson_band(*curves, critical, median_variance, of_shares=not of_hazards)
    # What holds at all times holds at each, so a band is never inside the pointwise limits.
    return Interval(
        lower=np.minimum(pointwise.lower, band.lower),
        upper=np.maximum(pointwise.upper, band.upper),
    )


def aalen_band(hazard: Floats, se_at_end: Floats | float, level: float) -> Interval:
    """Â(t) ± c·se(end), with c from the law of sup |W|: Aalen (1973), section 8."""
    half_width = supremum_quantile(level) * se_at_end
    return Interval(np.maximum(hazard - half_width, 0), hazard + half_width)


def grid_of(events: int) -> Ints:
    """Positions among so many event times, evenly spread from the first to the last."""
    return np.linspace(0, events - 1, min(events, _GRID_POINTS)).round().astype(np.intp)


@cache
def _normal_draws() -> Floats:
    """(grid, draws)"""
    return np.random.default_rng(_NORMAL_SEED).standard_normal((_DRAWS, _GRID_POINTS)).T.copy()


def band_width(covariance: Floats, grid: Ints, level: float, df: float = np.inf) -> BandWidth:
    """c and m for one curve, from its (grid, grid) covariance.

    m is the median variance. That is near to equal precision, but not so narrow in the tails, where
    a few events make the normal law a poor guide. c is the quantile, over the drawn curves, of the
    largest |error|/√(variance + m). A finite `df` makes the curves follow Student's t, for a
    covariance from few clusters.
    """
    variance = np.maximum(covariance.diagonal(), 0)
    if not variance.any():
        return BandWidth(0.0, 0.0)
    median = float(np.median(variance[variance > _ROUNDING * variance.max()]))
    values, vectors = np.linalg.eigh(covariance)
    square_root = (vectors * np.sqrt(values * (values > _ROUNDING * values.max()))) @ vectors.T
    scale = np.sqrt(variance + median)[:, None]
    errors = square_root / scale @ _normal_draws()[: len(grid)]

    # The curve also peaks between the points of the grid. A step of the grid with the deviation σ
    # spans k events with σ/√k each, so the grid misses a further _OVERSHOOT·σ(1 − 1/√k).
    step_variance = variance[1:] + variance[:-1] - 2 * covariance.diagonal(1)
    step_deviation = np.sqrt(np.maximum(step_variance, 0))
    missed = np.append(0, _OVERSHOOT * step_deviation * (1 - np.diff(grid) ** -0.5))

    np.abs(errors, out=errors)
    errors += missed[:, None] / scale
    largest = errors.max(axis=0)
    if np.isfinite(df):
        largest /= np.sqrt(np.random.default_rng(_CHI_SQUARE_SEED).chisquare(df, _DRAWS) / df)
    return BandWidth(float(np.quantile(largest, level)), median)


def wilson_band(
    estimate: Floats, se: Floats, critical: Floats, median_variance: Floats, *, of_shares: bool
) -> Interval:
    """The values x with (x − estimate)² ≤ c²(v(x) + m), as in Wilson's (1927) interval.

    The variance v(x) is taken to go with x(1 − x) for shares, and with x for hazards. Its estimate
    alone would give too narrow a band just when the curve is too near its bound. With c²v(x) as
    k·x(1 − x) or k·x, the limits are the roots of a·x² − 2b·x + estimate² − c²m.
    """
    if of_shares:
        k = critical**2 * divide(se**2, estimate * (1 - estimate))
        a = 1 + k
        most = 1.0
    else:
        k = critical**2 * divide(se**2, estimate)
        a = np.ones_like(k)
        most = np.inf
    b = estimate + k / 2
    root = np.sqrt(np.maximum(b**2 - a * (estimate**2 - critical**2 * median_variance), 0))
    return Interval(np.maximum((b - root) / a, 0), np.minimum((b + root) / a, most))
