"""Rates by age as penalised splines (Eilers and Marx 1996), for many groups at once.

The rate at each single age is μ = exp(offset + Xβ), where X holds cubic B-splines with evenly
spaced knots. A count is Poisson, with the mean ΣEμ over the ages of its interval, so that grouped
counts give single years too (Rizzi, Gampe and Eilers 2015). The fit minimises

    V = −log likelihood + ½ β′Sβ,        S = λD′D + S₀,

where D takes differences of neighbouring coefficients, and S₀ does not depend on λ. With I the
information, λ minimises Laplace's approximation to the restricted likelihood (REML),

    V + ½ log|I + S| − ½ rank(D) log λ.

The coefficients have the covariance (I + S)⁻¹, which allows for the bias of smoothing on average.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, divide, running

KNOT_SPACING = 5
"""In years."""
_LOG_PENALTIES = {1: np.arange(4.0, -2.1, -1.0), 2: np.arange(6.0, -3.1, -1.0)}
"""The values of log λ that are tried, by the order of the differences. Few events cannot show that
a curve bends, and a larger λ would give limits that take it for certain that it does not.
"""
_LOOSE_SD = 0.2
"""How far the logarithm of a loose age's rate is expected to lie from the curve."""
_SLOPE_SD = 0.5
"""By the year. It is far beyond any real slope, and only keeps that of a few events finite."""
_LONGEST_STEP = 2.0
_ROUNDS = 60
_NEAR_ENOUGH = 0.05
_CONVERGED = 1e-7


class Counts(NamedTuple):
    """What is fitted. An age that is to be left out has no exposure, and its interval no count."""

    events: Floats
    """(groups, intervals)"""
    exposure: Floats
    """(groups, ages)"""
    offset: Floats
    """(groups, ages)"""

    def take(self, groups: Ints) -> Counts:
        """Some of the groups."""
        return Counts(*(values[groups] for values in self))


class Curve(NamedTuple):
    """The fit."""

    rate: Floats
    """(groups, ages)"""
    loadings: Floats
    """(groups, ages, directions): F, where the rates have the covariance FF′."""
    has_converged: Bools


class Spline:
    """The model for these rising `ages`, each of which lies in its `interval`.

    A `loose` age has a term of its own, which lets its rate leave the curve if the data insist.
    `order` is that of the differences: a large λ leaves a constant for 1, and a line for 2.
    """

    def __init__(self, ages: Floats, interval: Ints, loose: Bools, order: int) -> None:
        span = ages[-1] - ages[0]
        n_spans = int(np.ceil(span / KNOT_SPACING))
        distance = np.abs(n_spans * (ages[:, None] - ages[0]) / span - np.arange(-1, n_spans + 2))
        basis = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
        self.design = np.column_stack([basis, np.eye(len(ages))[:, loose]])
        self.is_of_curve = np.arange(self.design.shape[1]) < basis.shape[1]
        coefficients = np.eye(self.design.shape[1])[self.is_of_curve]
        self.differences = np.diff(coefficients, order, axis=0)
        slope = (coefficients[-2] - coefficients[1]) / span / _SLOPE_SD * (order == 2)
        self.fixed = np.diag(~self.is_of_curve / _LOOSE_SD**2) + np.outer(slope, slope)
        self.log_penalties = _LOG_PENALTIES[order]
        self.members = (interval[:, None] == np.arange(interval[-1] + 1)).astype(float)
        self.is_grouped = self.members.shape[1] < len(ages)
        other = self.members if self.is_grouped else self.design
        self.products = (other[:, :, None] * self.design[:, None]).reshape(len(ages), -1)

    def fit(self, counts: Counts) -> Curve:
        """Each group needs an event. Each λ starts from the fit of the one before."""
        expected = (counts.exposure * np.exp(counts.offset)).sum(axis=1)
        coefficients = np.log(counts.events.sum(axis=1) / expected)[:, None] * self.is_of_curve
        path, criteria = [], []
        for log_penalty in self.log_penalties:
            each = np.full(len(expected), log_penalty)
            coefficients, value, curvature, _ = self._minimum(
                counts, coefficients, each, _NEAR_ENOUGH
            )
            path.append(coefficients)
            log_determinant = np.linalg.slogdet(curvature).logabsdet
            criteria.append(value + (log_determinant - len(self.differences) * log_penalty) / 2)
        best, log_penalties = _lowest(self.log_penalties, np.array(criteria))
        start = np.array(path)[best, np.arange(len(best))]
        coefficients, _, curvature, done = self._minimum(counts, start, log_penalties, _CONVERGED)
        rate = np.exp(counts.offset + coefficients @ self.design.T)
        root = np.linalg.inv(np.linalg.cholesky(curvature)).mT
        return Curve(rate, rate[..., None] * (self.design @ root), done)

    def _minimum(
        self, counts: Counts, start: Floats, log_penalties: Floats, tolerance: float
    ) -> tuple[Floats, Floats, Floats, Bools]:
        """By Fisher's scoring: β, V, I + S, and whether the steps came to an end."""
        roughness = self.differences.T @ self.differences
        penalty = np.exp(log_penalties)[:, None, None] * roughness + self.fixed
        coefficients, value, curvature = start.copy(), np.empty(len(start)), np.empty_like(penalty)
        moving = np.arange(len(start))
        for _ in range(_ROUNDS):
            now, own = coefficients[moving], penalty[moving]
            likelihood, score, information = self._likelihood(counts.take(moving), now)
            pull = (own @ now[..., None])[..., 0]
            curvature[moving] = information = information + own
            step = np.linalg.solve(information, (score - pull)[..., None])[..., 0]
            value[moving] = (now * pull - step * (score - pull)).sum(axis=1) / 2 - likelihood
            size = np.abs(step @ self.design.T).max(axis=1)
            coefficients[moving] += step / np.maximum(size / _LONGEST_STEP, 1)[:, None]
            moving = moving[size > tolerance]
            if not len(moving):
                break
        return coefficients, value, curvature, ~np.isin(np.arange(len(start)), moving)

    def _likelihood(self, counts: Counts, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
        """Its logarithm, with the score and the information."""
        at_ages = counts.exposure * np.exp(counts.offset + coefficients @ self.design.T)
        sums = (at_ages @ self.products).reshape(len(at_ages), -1, self.design.shape[1])
        if self.is_grouped:
            expected = at_ages @ self.members
            slopes = divide(sums, expected[..., None])
            score = ((counts.events - expected)[:, None] @ slopes)[:, 0]
            information = slopes.mT @ sums
        else:
            expected = at_ages
            score = (counts.events - expected) @ self.design
            information = sums
        log_expected = np.log(np.where(expected > 0, expected, 1))
        return (counts.events * log_expected - expected).sum(axis=1), score, information


def _lowest(grid: Floats, values: Floats) -> tuple[Ints, Floats]:
    """Each group's best point among (grid, groups) values, and the foot of the parabola there."""
    best = values.argmin(axis=0)
    middle = np.clip(best, 1, len(grid) - 2)
    before, at, after = (values[middle + side, np.arange(len(best))] for side in (-1, 0, 1))
    shift = divide(before - after, 2 * (before - 2 * at + after)) * (best == middle)
    return best, grid[best] + shift * (grid[1] - grid[0])


def split_exposures(exposure: Floats, edges: Floats, finer_edges: Floats) -> Floats:
    """(groups, finer intervals), by a monotone cubic through the running sums. They add up."""
    from scipy.interpolate import PchipInterpolator

    sums = PchipInterpolator(edges, running(exposure, axis=1), axis=1)(finer_edges)
    return np.maximum(np.diff(sums, axis=1), 0)
