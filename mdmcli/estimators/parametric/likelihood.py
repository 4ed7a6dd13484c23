"""The one likelihood of all families. With H the cumulative hazard and h the hazard, a stay adds

    H(entry) − H(last seen)                       for staying so long; and if it ends by the move,
    ln(h(exit) + known)                           where the time of that is known, or
    ln(1 − exp(H(last seen) − H(exit) − known))   where it lies between the two.

`known` is 0 unless the model is of an excess over a reference (Estève and others 1990). It is then
the reference's rate at the exit, or its cumulative hazard between the two times.
A stay that ends otherwise between the two has the mean of their H, as in an actuarial table.

A stay's part depends on the coefficients only through its η. So its derivatives by η and the shape
are few, and are found by central differences: a family needs no formulas for them.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.numerics.newton import Point
from mdmcli.estimators.parametric.families import Axis, Family
from mdmcli.model.arrays import Bools, Floats, cache_slices

STEP = 1e-4
"""Of the differences. It leaves both kinds of derivative with some eight digits."""


class Lifetimes(NamedTuple):
    """(stays,) each: the times themselves, and not their ticks."""

    entry: Floats
    last_seen: Floats
    """The exit, unless the stay's end is only known to lie between this and the exit."""
    exit: Floats
    event: Bools
    known: Floats


class _Chunk:
    """Some stays, with their times on the axis. Where H is 0, at the time 0, it is left out."""

    def __init__(self, family: Family, axis: Axis, times: Lifetimes) -> None:
        self.family = family
        least = 0 if family.in_log_time else -np.inf
        is_exact = times.last_seen == times.exit
        rows = [times.entry > least, times.last_seen > least]
        rows += [times.event & is_exact, times.event & ~is_exact]
        self.late, self.seen, self.exact, self.between = (
            slice(None) if marks.all() else np.flatnonzero(marks) for marks in rows
        )
        self.lost = np.flatnonzero(~times.event & ~is_exact)
        self.at_lost = family.prepared(times.exit[self.lost], axis)
        self.at_entry = family.prepared(times.entry[self.late], axis)
        self.at_last_seen = family.prepared(times.last_seen[self.seen], axis)
        self.at_event = family.prepared(times.exit[self.exact], axis)
        self.at_latest = family.prepared(times.exit[self.between], axis)
        self.axis_slope = axis.log_slope(times.exit[self.exact])
        self.log_known = np.log(times.known[self.exact]) if times.known.any() else None
        self.known_odds = np.expm1(times.known[self.between])
        of_known = np.log(np.where(is_exact, times.known, -np.expm1(-times.known)))
        self.constant = np.where(times.event & (times.known > 0), of_known, 0)
        """Each part without any excess. It is kept apart, lest it swamp a small one's digits."""

    def stayed(self, eta: Floats, shape: Floats) -> tuple[Floats, Floats]:
        """H at the entry, and when last seen."""
        at_entry, at_last_seen = np.zeros((2, len(eta)))
        at_entry[self.late] = self.family.cumulative(self.at_entry, eta[self.late], shape)
        at_last_seen[self.seen] = self.family.cumulative(self.at_last_seen, eta[self.seen], shape)
        if len(self.lost):
            at_last_seen[self.lost] += self.family.cumulative(self.at_lost, eta[self.lost], shape)
            at_last_seen[self.lost] /= 2
        return at_entry, at_last_seen

    def __call__(self, eta: Floats, shape: Floats) -> Floats:
        """Each stay's part of the log likelihood, less the `constant`."""
        family = self.family
        at_entry, at_last_seen = self.stayed(eta, shape)
        parts = at_entry - at_last_seen
        log_hazard = family.log_slope(self.at_event, eta[self.exact], shape) + self.axis_slope
        if self.log_known is not None:
            with_known = np.logaddexp(log_hazard - self.log_known, 0)
            log_hazard = np.where(np.isfinite(self.log_known), with_known, log_hazard)
        parts[self.exact] += log_hazard
        latest = family.cumulative(self.at_latest, eta[self.between], shape)
        chance, odds = -np.expm1(at_last_seen[self.between] - latest), self.known_odds
        parts[self.between] += np.where(odds > 0, np.log1p(chance / odds), np.log(chance))
        return parts


class Likelihood:
    """Its parameters are the coefficients of the (columns, stays) `design`, and then the shape."""

    def __init__(
        self, family: Family, axis: Axis, times: Lifetimes, design: Floats, mass: Floats
    ) -> None:
        self.family = family
        self.design = design
        self.mass = mass
        self.chunks = [
            (part, _Chunk(family, axis, Lifetimes._make(one[part] for one in times)))
            for part in cache_slices(len(mass))
        ]

    def at(self, parameters: Floats) -> Point:
        """The value and its derivatives."""
        coefficients, shape = np.split(parameters, [len(self.design)])
        terms, of_shape = slice(len(coefficients)), slice(len(coefficients), None)
        value = 0.0
        gradient = np.zeros(len(parameters))
        second = np.zeros((len(parameters), len(parameters)))
        for part, chunk in self.chunks:
            design, mass = self.design[:, part], self.mass[part]
            eta = coefficients @ design
            parts = chunk(eta, shape)
            value += float(mass @ (parts + chunk.constant))
            if not np.isfinite(value):
                break
            slopes, bends = _derivatives(chunk, eta, shape, parts)
            weighted = design * mass
            gradient += np.append(weighted @ slopes[0], slopes[1:] @ mass)
            second[terms, terms] += weighted * bends[0, 0] @ design.T
            second[terms, of_shape] += weighted @ bends[0, 1:].T
            second[of_shape, of_shape] += bends[1:, 1:] @ mass
        if self.family.has_run_off(shape):  # the search ends here
            return Point(value, np.zeros(len(parameters)), np.eye(len(parameters)))
        second[of_shape, terms] = second[terms, of_shape].T
        return Point(value, gradient, -second)

    def scores(self, parameters: Floats) -> Floats:
        """(parameters, stays): each stay's part of the gradient."""
        coefficients, shape = np.split(parameters, [len(self.design)])
        scores = np.empty((len(parameters), len(self.mass)))
        for part, chunk in self.chunks:
            design = self.design[:, part]
            slopes = first_derivatives(chunk, coefficients @ design, shape)
            scores[:, part] = np.vstack([design * slopes[0], slopes[1:]]) * self.mass[part]
        return scores

    def expected(self, parameters: Floats) -> Floats:
        """(stays,): the moves that the model expects until each was last seen."""
        coefficients, shape = np.split(parameters, [len(self.design)])
        eta = coefficients @ self.design
        ends = np.hstack([chunk.stayed(eta[part], shape) for part, chunk in self.chunks])
        return self.mass * (ends[1] - ends[0])


def first_derivatives(
    function: Callable[[Floats, Floats], Floats], eta: Floats, shape: Floats
) -> Floats:
    """(1 + shapes, ...): those of a function of η and the shape."""
    steps = STEP * np.eye(1 + len(shape))
    sides = np.array([_either_side(function, eta, shape, step) for step in steps])
    return (sides[:, 0] - sides[:, 1]) / (2 * STEP)


def _derivatives(chunk: _Chunk, eta: Floats, shape: Floats, value: Floats) -> tuple[Floats, Floats]:
    """The first, (1 + shapes, stays), and the second, (1 + shapes, 1 + shapes, stays)."""
    steps = STEP * np.eye(1 + len(shape))
    slopes = np.empty((len(steps), len(eta)))
    bends = np.empty((len(steps), *slopes.shape))
    for one, step in enumerate(steps):
        above, below = _either_side(chunk, eta, shape, step)
        slopes[one] = (above - below) / (2 * STEP)
        bends[one, one] = (above + below - 2 * value) / STEP**2
    for one, other in itertools.combinations(range(len(steps)), 2):
        above, below = _either_side(chunk, eta, shape, steps[one] + steps[other])
        along_both = (above + below - 2 * value) / STEP**2
        bends[one, other] = (along_both - bends[one, one] - bends[other, other]) / 2
        bends[other, one] = bends[one, other]
    return slopes, bends


def _either_side(
    function: Callable[[Floats, Floats], Floats], eta: Floats, shape: Floats, step: Floats
) -> tuple[Floats, Floats]:
    return function(eta + step[0], shape + step[1:]), function(eta - step[0], shape - step[1:])
