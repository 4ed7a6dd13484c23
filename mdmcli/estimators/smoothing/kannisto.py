"""Kannisto's law of mortality at old ages (Thatcher, Kannisto and Vaupel 1998), for many groups.

logit μ is a straight line in the age, and the rate of the year of age x is μ(x + ½). The line is
fitted by Poisson likelihood. The rate of a wider interval, or an open one, is the mean of its
years' rates, weighted by the time that the law's own survivors live in each.

Ages are in years. Parameters may be complex, which gives the derivatives: see
life_tables/delta_method.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.life_tables.delta_method import STEP
from mdmcli.model.arrays import Bools, Floats, divide

OPEN_AGE = 110
_START = (-1.5, 1.1)
"""logit μ at 90, and its rise in ten years, in most populations."""
_LONGEST_STEP = 1.0
_FLATTEST = 1e-8
"""Information with a smaller determinant is taken for none."""
_ROUNDS = 40
_CONVERGED = 1e-9
_MOVES = 1j * STEP * np.eye(2)


class Law(NamedTuple):
    """The fit, at each year of age from the first edge on. The last is OPEN_AGE and over."""

    rate: Floats
    """(groups, years)"""
    gradient: Floats
    """(groups, years, intervals): by the rates that were fitted."""
    is_found: Bools
    """The steps came to an end, at a line that rises."""


def kannisto(edges: Floats, rate: Floats, exposure: Floats) -> Law:
    """From (groups, intervals) rates. An interval without exposure is left out."""
    years = np.arange(edges[0], OPEN_AGE + 1)
    members = (years[:, None] >= edges[:-1]) & (years[:, None] < edges[1:])
    design = np.stack([np.ones(len(years)), (years + 0.5 - 90) / 10])

    def of_years(line: Floats) -> Floats:
        return 1 / (1 + np.exp(-line @ design))

    def of_intervals(line: Floats) -> Floats:
        force = of_years(line)
        dying = np.exp(force - force.cumsum(axis=1))
        dying[:, :-1] *= -np.expm1(-force[:, :-1])
        return (dying @ members) / (dying / force @ members)

    line = np.tile(_START, (len(rate), 1))
    for _ in range(_ROUNDS):
        fitted = of_intervals(line)
        slopes = np.stack([of_intervals(line + move).imag / STEP for move in _MOVES], axis=1)
        weighted = slopes * divide(exposure, fitted)[:, None]
        information = weighted @ slopes.mT
        is_informed = np.linalg.det(information) > _FLATTEST
        information[~is_informed] = np.eye(2)
        by_rate = np.linalg.solve(information, weighted) * is_informed[:, None, None]
        step = (by_rate @ (rate - fitted)[..., None])[..., 0]
        size = np.abs(step).max(axis=1)
        line += step / np.maximum(size / _LONGEST_STEP, 1)[:, None]
        if size.max() < _CONVERGED:
            break
    force = of_years(line)
    gradient = (force * (1 - force))[..., None] * (design.T @ by_rate)
    return Law(force, gradient, is_informed & (size < _CONVERGED) & (line[:, 1] > 0))
