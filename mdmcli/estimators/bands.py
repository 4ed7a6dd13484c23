"""Simultaneous bands by the multiplier bootstrap.

With normal multipliers, a resampled curve is a normal vector with the estimated covariance. So the curves are
drawn from that covariance on a grid of event times, which costs the same for any size of file.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from mdmcli.model.arrays import Floats, Ints, divide

GRID = 100
_DRAWS = 5_000
_OVERSHOOT = 0.5826
"""By so many step deviations a random walk's maximum falls short of a Brownian motion's (Siegmund's constant)."""


def grid_of(events: int) -> Ints:
    """Positions among the event times, evenly spread and ending with the last."""
    return np.unique(np.linspace(0, events - 1, GRID + 1).round().astype(np.intp))


@cache
def _normals() -> Floats:
    return np.random.default_rng(1973).standard_normal((_DRAWS, GRID + 1))


def critical_value(covariance: Floats, grid: Ints, level: float, df: float = np.inf) -> tuple[float, float]:
    """c and m such that one curve stays within c·√(variance + m) of the truth, given its covariance on the grid.

    m is the median variance. That is near to equal precision, but not so narrow in the tails, where a few events
    make the normal law a poor guide.
    A finite `df` makes the curves follow Student's t, for a covariance from few clusters.
    """
    spread = np.maximum(covariance.diagonal(), 0)
    if not spread.any():
        return 0.0, 0.0
    floor = float(np.median(spread[spread > 1e-12 * spread.max()]))
    values, vectors = np.linalg.eigh(covariance)
    curves = _normals()[:, : len(grid)] @ ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)
    steps = np.sqrt(np.maximum(spread[1:] + spread[:-1] - 2 * covariance.diagonal(1), 0))
    missed = np.append(0, _OVERSHOOT * steps * (1 - np.diff(grid) ** -0.5))
    largest = ((np.abs(curves) + missed) / np.sqrt(spread + floor)).max(axis=1)
    if np.isfinite(df):
        largest /= np.sqrt(np.random.default_rng(1908).chisquare(df, _DRAWS) / df)
    return float(np.quantile(largest, level)), floor


def band(estimate: Floats, se: Floats, critical: Floats, floor: Floats, shares: bool) -> tuple[Floats, Floats]:
    """The values x with (x − estimate)² ≤ c²(variance at x + m), as in Wilson's interval.

    The variance is taken to go with x(1 − x) for `shares`, and with x for hazards. Using its estimate alone would
    give too narrow a band just when the curve is too near its bound.
    """
    slope = critical**2 * divide(se**2, estimate * (1 - estimate * shares))
    lead, middle = 1 + slope * shares, estimate + slope / 2
    half = np.sqrt(np.maximum(middle**2 - lead * (estimate**2 - critical**2 * floor), 0))
    return np.maximum((middle - half) / lead, 0), np.minimum((middle + half) / lead, 1 if shares else np.inf)
