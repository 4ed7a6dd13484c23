"""A smooth curve through scaled Schoenfeld residuals, which shows how a coefficient drifts.

The residual at an event time has about the mean β(t): Grambsch and Therneau (1994). At each of some
events, a straight line is fitted to the residuals with weights that fall off as a normal density
(Fan and Gijbels 1996). Its height there is Σ lᵢrᵢ, with the variance s²Σ lᵢ², where s² is the
variance of the residuals. That takes them as independent and equally variable, as suits a picture.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.numerics.tails import normal_quantile
from mdmcli.model.arrays import Floats, Ints, divide

_POINTS = 50
_BANDWIDTH = 0.2
"""The standard deviation of the weights, as a share of the span of the events."""


class Trend(NamedTuple):
    """The curve at some of the events. The last three are (points, terms)."""

    event: Ints
    estimate: Floats
    lower: Floats
    upper: Floats


def residual_trend(time: Floats, residuals: Floats, mass: Floats, level: float) -> Trend:
    """`time` is sorted, on the scale that the test uses. `residuals` is (events, terms).

    A row stands for `mass` events.
    """
    span = time[-1] - time[0]
    place = (time - time[0]) / span if span > 0 else np.zeros(len(time))
    event = np.unique(np.searchsorted(place, np.linspace(0, place[-1], _POINTS)))
    estimate = np.empty((len(event), residuals.shape[1]))
    sum_of_squares = np.empty(len(event))
    for point, centre in enumerate(place[event]):
        gap = place - centre
        kernel = mass * np.exp(-0.5 * (gap / _BANDWIDTH) ** 2)
        kernel /= kernel.sum()
        mean_gap = kernel @ gap
        slope_part = divide(gap - mean_gap, kernel @ (gap - mean_gap) ** 2)
        line = kernel * (1 - mean_gap * slope_part)
        estimate[point] = line @ residuals
        sum_of_squares[point] = line @ (line / mass)
    mean = mass @ residuals / mass.sum()
    variance = mass @ (residuals - mean) ** 2 / mass.sum()
    margin = normal_quantile(level) * np.sqrt(np.outer(sum_of_squares, variance))
    return Trend(event, estimate, estimate - margin, estimate + margin)
