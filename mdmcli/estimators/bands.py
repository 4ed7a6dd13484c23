"""Simultaneous bands by the multiplier bootstrap.

With normal multipliers, a resampled curve is a normal vector with the estimated covariance. So the curves are
drawn from that covariance on a grid of event times, which costs the same for any size of file.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from mdmcli.model.arrays import Floats, Ints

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


def half_widths(covariance: Floats, grid: Ints, se: Floats, level: float) -> Floats:
    """The half-width, where the standard errors are `se`, of a band for one curve with this covariance on the grid.

    It is proportional to √(se² + m²), with m the median standard error: near to equal precision, but not so
    narrow in the tails, where a few events make the normal law a poor guide.
    """
    spread = np.maximum(covariance.diagonal(), 0)
    if not spread.any():
        return se * 0
    floor = np.median(spread[spread > 1e-12 * spread.max()])
    values, vectors = np.linalg.eigh(covariance)
    curves = _normals()[:, : len(grid)] @ (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    steps = np.sqrt(np.maximum(spread[1:] + spread[:-1] - 2 * covariance.diagonal(1), 0))
    missed = np.append(0, _OVERSHOOT * steps * (1 - np.diff(grid) ** -0.5))
    largest = ((np.abs(curves) + missed) / np.sqrt(spread + floor)).max(axis=1)
    return np.quantile(largest, level) * np.sqrt(se**2 + floor)
