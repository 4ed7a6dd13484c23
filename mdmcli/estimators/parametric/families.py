"""The laws of the time to a move. Each is its cumulative hazard H, and the logarithm of H's slope.

Both are functions of a place y on an `Axis`, which is time or its logarithm, centred and scaled by
the events; of the linear predictor η; and of the law's `shape` parameters. On that axis all
parameters are near 0 whatever the unit of time, and are little correlated.

With proportional hazards, exp(η) multiplies H. In a model of accelerated failure times, y is η plus
σ times a variable with a standard law: the normal, the logistic, or Prentice's (1974) log-gamma.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from mdmcli.model.arrays import Floats
from mdmcli.model.splines import spline_basis

_Formula: TypeAlias = "Callable[[Floats, Floats, Floats], Floats]"
"""Of y, η and the shape."""
_LOG_ROOT_2_PI = 0.5 * np.log(2 * np.pi)
_NEAR_NORMAL = 0.01
"""With a smaller Q, the incomplete gamma function would lose its digits."""
_STIRLING_FROM = 30
_TINY_LOG = -40
_FARTHEST_SHAPE = 30
_LEAST_LOG_SCALE = -6


class Axis(NamedTuple):
    """y = (t − centre)/spread, or the same of ln t."""

    is_logarithmic: bool
    centre: float
    spread: float

    def place(self, times: Floats) -> Floats:
        """y. On a logarithmic axis, the times are positive."""
        return ((np.log(times) if self.is_logarithmic else times) - self.centre) / self.spread

    def log_slope(self, times: Floats) -> Floats:
        """ln dy/dt"""
        return -np.log(self.spread * (times if self.is_logarithmic else np.ones(len(times))))


class Family(NamedTuple):
    """One law."""

    cumulative: _Formula
    log_slope: _Formula
    """ln dH/dy"""
    usual: Callable[[float, Floats, Axis], Sequence[float]]
    """From η where all terms are 0, and the shape: the parameters as the books have them."""
    names: tuple[str, ...]
    """Of those."""
    in_log_time: bool = True
    is_accelerated: bool = False
    knots: tuple[float, ...] = ()
    """For a spline, as times. Its formulas get the basis and its slope at y, in the place of y."""

    def prepared(self, times: Floats, axis: Axis) -> Floats:
        """What the formulas take for y, with the times along the last dimension."""
        place = axis.place(times)
        if not self.knots:
            return place
        knots = axis.place(np.array(self.knots)).tolist()
        return np.array([spline_basis(place, knots, of_slope=one)[1:] for one in (False, True)])

    def has_run_off(self, shape: Floats) -> bool:
        """Whether a shape is on its way to infinity, as Q often is in a small sample."""
        if self.is_accelerated and shape[0] < _LEAST_LOG_SCALE:
            return True
        return not self.knots and bool((np.abs(shape) > _FARTHEST_SHAPE).any())

    def first_shape(self, axis: Axis) -> Floats:
        """Where the search starts. A spline starts as a straight line."""
        if not self.knots:
            return np.zeros(len(self.names) - 1)
        first, *others = axis.place(np.array(self.knots))
        return np.array(others) - first


def _growth(y: Floats, slope: float) -> Floats:
    """∫ exp(slope·y) dy from 0"""
    return np.expm1(slope * y) / slope if slope else y


EXPONENTIAL = Family(
    cumulative=lambda y, eta, _: np.exp(eta) * y,
    log_slope=lambda y, eta, _: eta + 0 * y,
    usual=lambda eta, _, axis: [eta - np.log(axis.spread)],
    names=("(baseline)",),
    in_log_time=False,
)
GOMPERTZ = Family(
    cumulative=lambda y, eta, shape: np.exp(eta) * _growth(y, shape[0]),
    log_slope=lambda y, eta, shape: eta + shape[0] * y,
    usual=lambda eta, shape, axis: [
        eta - np.log(axis.spread) - shape[0] * axis.centre / axis.spread,
        shape[0] / axis.spread,
    ],
    names=("(baseline)", "(time)"),
    in_log_time=False,
)
WEIBULL = Family(
    cumulative=lambda y, eta, shape: np.exp(eta + np.exp(shape[0]) * y - shape[0]),
    log_slope=lambda y, eta, shape: eta + np.exp(shape[0]) * y,
    usual=lambda eta, shape, axis: [
        eta - shape[0] - np.exp(shape[0]) * axis.centre / axis.spread,
        shape[0] - np.log(axis.spread),
    ],
    names=("(baseline)", "(shape)"),
)


def royston_parmar(knots: Sequence[float]) -> Family:
    """ln H is a natural spline in ln t: Royston and Parmar (2002)."""
    return Family(
        cumulative=lambda basis, eta, shape: np.exp(eta + shape @ basis[0]),
        log_slope=lambda basis, eta, shape: eta + shape @ basis[0] + np.log(shape @ basis[1]),
        usual=lambda eta, shape, _: [eta, *(eta + shape)],
        names=tuple(f"(baseline) t={knot:.6g}" for knot in knots),
        knots=tuple(knots),
    )


def _accelerated(
    log_survival: Callable[..., Floats], log_density: Callable[..., Floats], *more: str
) -> Family:
    """From the standard law, whose own parameters have the names `more`."""

    def cumulative(y: Floats, eta: Floats, shape: Floats) -> Floats:
        return -log_survival((y - eta) * np.exp(-shape[0]), *shape[1:])

    def log_slope(y: Floats, eta: Floats, shape: Floats) -> Floats:
        z = (y - eta) * np.exp(-shape[0])
        return log_density(z, *shape[1:]) - log_survival(z, *shape[1:]) - shape[0]

    def usual(eta: float, shape: Floats, axis: Axis) -> list[float]:
        return [axis.centre + axis.spread * eta, shape[0] + np.log(axis.spread), *shape[1:]]

    names = ("(baseline)", "(scale)", *more)
    return Family(cumulative, log_slope, usual, names, is_accelerated=True)


def _normal_log_survival(z: Floats) -> Floats:
    from scipy.special import log_ndtr

    return log_ndtr(-z)


def _log_gamma_log_survival(z: Floats, q: float) -> Floats:
    """Near Q = 0, which is the normal law, it is a parabola in Q."""
    from scipy.special import gammainc, gammaincc, gammaln

    if abs(q) < _NEAR_NORMAL:
        low, high = (_log_gamma_log_survival(z, side * _NEAR_NORMAL) for side in (-1, 1))
        middle, x = _normal_log_survival(z), q / _NEAR_NORMAL
        return middle + x * (high - low) / 2 + x**2 * ((high + low) / 2 - middle)
    shape = q**-2
    log_x = np.log(shape) + q * z
    tail = gammaincc if q > 0 else gammainc
    log_lower = shape * log_x - gammaln(shape + 1)  # the first term of the lower tail's series
    if_tiny = np.log(-np.expm1(log_lower)) if q > 0 else log_lower
    return np.where(log_x < _TINY_LOG, if_tiny, np.log(tail(shape, np.exp(log_x))))


def _log_gamma_log_density(z: Floats, q: float) -> Floats:
    from scipy.special import gammaln

    if q**2 * _STIRLING_FROM < 1:
        beyond_stirling = q**2 / 12 - q**6 / 360 + q**10 / 1260 - q**14 / 1680
    else:
        beyond_stirling = gammaln(q**-2) + (2 * q**-2 - 1) * np.log(abs(q)) + q**-2 - _LOG_ROOT_2_PI
    x = q * z
    series = 1 / 2 + x / 6 + x**2 / 24 + x**3 / 120
    bend = np.where(np.abs(x) < 1e-3, series, (np.expm1(x) - x) / x**2)
    return -_LOG_ROOT_2_PI - beyond_stirling - z**2 * bend


FAMILIES = {
    "exponential": EXPONENTIAL,
    "weibull": WEIBULL,
    "gompertz": GOMPERTZ,
    "lognormal": _accelerated(_normal_log_survival, lambda z: -_LOG_ROOT_2_PI - z**2 / 2),
    "loglogistic": _accelerated(
        lambda z: -np.logaddexp(0, z), lambda z: z - 2 * np.logaddexp(0, z)
    ),
    "gengamma": _accelerated(_log_gamma_log_survival, _log_gamma_log_density, "(Q)"),
}
"""All but the spline, which needs its knots."""
