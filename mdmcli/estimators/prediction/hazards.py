"""A profile's cumulative hazards, and the cumulative incidences of Fine and Gray's models."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mdmcli.estimators.prediction.errors import (
    Deviations,
    Errors,
    Prediction,
    variance_from,
    variance_time_by_time,
)
from mdmcli.estimators.prediction.fit import Hazard, Hazards, Span, Unknown
from mdmcli.model.arrays import Floats, running
from mdmcli.model.space import StateSpace
from mdmcli.model.times import just_after

_Link = Callable[[Floats], tuple[Floats, Floats]]
"""From cumulative hazards to a function of them, and its derivative."""


def cumulative_hazards(
    space: StateSpace, hazards: Hazards, span: Span, _shares: Floats | None = None
) -> Prediction:
    """A curve for each of the hazards: A, the sum of its increments."""
    return _side_by_side(space, hazards, span, lambda total: (total, np.ones(len(total))))


def cumulative_incidences(
    space: StateSpace, hazards: Hazards, span: Span, _shares: Floats | None = None
) -> Prediction:
    """A curve for each of the hazards, which are those of subdistributions: 1 − exp(−A)."""
    return _side_by_side(space, hazards, span, lambda total: (-np.expm1(-total), np.exp(-total)))


def _side_by_side(space: StateSpace, hazards: Hazards, span: Span, link: _Link) -> Prediction:
    curves = [
        Prediction.blank(len(span.times), 1)
        if isinstance(hazard, Unknown)
        else _curve(space, transition, hazard, span.times, link)
        for transition, hazard in hazards.items()
    ]
    return Prediction(
        estimate=np.hstack([curve.estimate for curve in curves]),
        se=np.hstack([curve.se for curve in curves]),
        deviations=lambda time: [part for curve in curves for part in curve.deviations(time)],
        df=np.hstack([np.broadcast_to(curve.df, curve.se.shape) for curve in curves]),
    )


def _curve(
    space: StateSpace, transition: int, hazard: Hazard, times: Floats, link: _Link
) -> Prediction:
    done = hazard.n_steps_until(times)
    estimate, derivative = link(running(hazard.increment)[done])
    errors = Errors(space, {transition: hazard})

    def deviations(time: int) -> Deviations:
        is_done = np.arange(len(hazard.tick)) < done[time]
        return errors.deviations({transition: derivative[time] * is_done[None]}, n_columns=1)

    df = np.full(len(times), np.inf)
    if errors.is_robust:
        variance, df = np.array(variance_time_by_time(deviations, len(times)))[..., 0]
    else:
        variance = np.zeros(len(times)) if hazard.noise is None else running(hazard.noise**2)[done]
        for by, values, own in hazard.gradients:
            gradient = np.zeros((len(times), len(by.covariance)))
            gradient[:, own] = running(values, axis=1)[:, done].T
            variance += variance_from(by, gradient)
        variance *= derivative**2
    found = np.where(times <= just_after(hazard.known_until), [estimate, variance], np.nan)
    estimate, variance = found[..., None]
    return Prediction(estimate, np.sqrt(variance), lambda at: [deviations(at)], df[:, None])
