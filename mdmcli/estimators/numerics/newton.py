"""Maximises a log likelihood by Newton's steps, with halving.

The step is H⁻¹g, for the gradient g and the information H, taken along each eigenvector of H:

- Where the likelihood curves upward, the eigenvalue changes its sign, so the step still climbs.
- Where it has no curvature and no slope left, the direction is *flat*, and gets no step. That is
  how a parameter that runs to infinity ends, and one that the data do not determine. The search
  goes on in the other directions, so the other parameters reach their limits.

The caller scales the problem: a change of 1 in a parameter should be a large but plausible one,
and one observation should have a weight of about 1.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.messages import progress

_MOST_STEPS = 200
"""A parameter that runs to infinity gains about 1 a step, and is flat after some 30."""
_MOST_HALVINGS = 60
_LONGEST_FIRST_STEP = 5.0
_SHORTEST_STEP_OFF_A_SADDLE = 0.1
_SETTLED = 1e-10
"""The search ends at a relative step below this, or at two in a row below its square root."""
_ROUNDING_OF_VALUE = 1e-12
_HARMLESS_FALL = 1e-6
"""A likelihood may leave what is all but certain out of its derivatives. On the way to infinity a
sound step can then lead down by a little."""
_NO_CURVATURE = 1e-10
"""The standard error along such a direction is above 100,000."""
_LOST_CURVATURE = 1e-11
"""So small a share of the terms that make up a curvature is hardly more than their rounding."""
_LEAST_CURVATURE = 1e-3
"""Of the two bounds above: what a step is divided by at the least."""
_NO_SLOPE = 1e-6
_PART_OF_FLAT_DIRECTION = 1e-4


class Point(NamedTuple):
    """A log likelihood at some parameters. Where it has no value, that is −inf or NaN."""

    value: float
    gradient: Floats
    """(parameters,)"""
    information: Floats
    """(parameters, parameters): minus the second derivatives."""
    magnitude: Floats | None = None
    """(parameters,): if the information's diagonal is a difference, the size of what cancels."""


class Maximum(NamedTuple):
    """Where the search ended."""

    parameters: Floats
    point: Point
    converged: bool
    covariance: Floats
    """The inverse of the information, without the flat directions. It is right for each function
    of the parameters that does not change along those."""
    flat: Floats
    """(parameters, directions), orthonormal."""

    @property
    def unbounded(self) -> Bools:
        """(parameters,): those that take part in a flat direction, and so have no estimate."""
        return np.linalg.norm(self.flat, axis=1) > _PART_OF_FLAT_DIRECTION


def maximise(
    likelihood: Callable[[Floats], Point],
    start: Floats,
    watched: Floats | None = None,
    *,
    least_gain: float = 0.0,
) -> Maximum:
    """The local maximum uphill from `start`.

    The search ends when the parameters have settled, and so have the combinations of them in the
    columns of `watched`, (parameters, combinations). An outlier's linear predictor should be one:
    while it holds the search back, the parameters and the likelihood all but stand still.
    It also ends where a full step promises to raise the likelihood by less than `least_gain`.
    """
    parameters = start
    point = likelihood(parameters)
    if not _is_finite(point):
        unknown = np.full((len(start), len(start)), np.nan)
        return Maximum(start, point, False, unknown, np.zeros((len(start), 0)))
    converged = False
    last_change = np.inf
    for n_steps in range(_MOST_STEPS):
        progress.report_step(n_steps + 1)
        step = _Curvatures(point).step()
        change = _relative(step, parameters)
        if watched is not None:
            change = max(change, _relative(step @ watched, parameters @ watched))
        converged = change < _SETTLED or max(change, last_change) < np.sqrt(_SETTLED)
        converged = converged or abs(float(point.gradient @ step)) / 2 < least_gain
        if converged:
            break
        higher = _climb(likelihood, parameters, point, step)
        if higher is None:
            break
        parameters, point = higher
        last_change = change
    curvatures = _Curvatures(point)
    return Maximum(
        parameters, point, bool(converged), curvatures.inverse(), curvatures.flat_basis()
    )


def _relative(step: Floats, values: Floats) -> float:
    return float((np.abs(step) / (1 + np.abs(values))).max(initial=0))


def _is_finite(point: Point) -> bool:
    parts = (point.value, point.gradient, point.information)
    return all(np.isfinite(part).all() for part in parts)


def _climb(
    likelihood: Callable[[Floats], Point], parameters: Floats, point: Point, step: Floats
) -> tuple[Floats, Point] | None:
    """The first of the step, its half, its quarter... that does not lead down."""
    longest = _LONGEST_FIRST_STEP + np.abs(parameters).max()
    step = step * min(longest / np.abs(step).max(), 1)
    lowest = point.value - _HARMLESS_FALL - _ROUNDING_OF_VALUE * abs(point.value)
    for _ in range(_MOST_HALVINGS):
        trial = likelihood(parameters + step)
        if _is_finite(trial) and trial.value >= lowest:
            return parameters + step, trial
        step = step / 2
    return None


class _Curvatures:
    """The information by its eigenvectors, scaled so that a curvature below 1 is as good as none.

    With the directions as the columns of V, VᵀHV is diagonal.
    """

    def __init__(self, point: Point) -> None:
        magnitude = point.information.diagonal() if point.magnitude is None else point.magnitude
        scale = 1 / np.sqrt(_NO_CURVATURE + _LOST_CURVATURE * np.abs(magnitude))
        self.curvature, vectors = np.linalg.eigh(point.information * np.outer(scale, scale))
        self.directions = vectors * scale[:, None]
        self.lengths = np.linalg.norm(self.directions, axis=0)
        self.slope = point.gradient @ self.directions
        # On the way to infinity the slope fades as the curvature does. After a step too far, or at
        # an inflection, only the curvature is gone.
        no_slope = np.abs(self.slope) / self.lengths < _NO_SLOPE + 10 / self.lengths**2
        self.flat = (np.abs(self.curvature) < 1) & no_slope

    def step(self) -> Floats:
        distance = np.abs(self.slope) / np.maximum(np.abs(self.curvature), _LEAST_CURVATURE)
        off_a_saddle = np.maximum(distance, _SHORTEST_STEP_OFF_A_SADDLE / self.lengths)
        distance = np.where(self.curvature <= -1, off_a_saddle, distance)
        return self.directions @ np.where(self.flat, 0, np.copysign(distance, self.slope))

    def inverse(self) -> Floats:
        curved = self.curvature >= 1
        directions = self.directions[:, curved]
        return directions / self.curvature[curved] @ directions.T

    def flat_basis(self) -> Floats:
        return np.linalg.qr(self.directions[:, self.curvature < 1]).Q
