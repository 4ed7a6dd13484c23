"""The limits of a life table, where some of its cells have no events and so add no variance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.confidence.limits import Interval, upper_limit_for_no_events
from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.numerics.tails import normal_quantile
from mdmcli.model.arrays import Bools, Floats, divide

_NO_ERROR = 1e-9
"""A standard error that is 0 but for rounding."""


class Steps(NamedTuple):
    """The most that one event in an empty cell would move some estimates. Neither is negative."""

    up: Floats
    down: Floats


def gamma_upper(estimate: Floats, se: Floats, step: Floats, level: float) -> Floats:
    """Fay and Feuer's (1997) upper limit, where one more event could add `step` to the estimate.

    It is a quantile of the gamma law with the mean x + w and the variance v + w². Where nothing
    could raise the estimate, it is NaN.
    """
    from scipy.special import gammainccinv

    rises = step > _NO_ERROR
    mean = (estimate + step)[rises]
    scale = (se**2 + step**2)[rises] / mean
    upper = np.full(step.shape, np.nan)
    upper[rises] = scale * gammainccinv(mean / scale, (1 - level) / 2)
    return upper


def widened(limits: Interval, share: Estimates, steps: Steps, level: float) -> Interval:
    """The limits of probabilities, with the upper one raised to Fay and Feuer's.

    One minus a probability over ½ is that of a rare event too, and lowers its lower limit likewise.
    """
    upper = gamma_upper(share.estimate, share.se, steps.up, level)
    rest = gamma_upper(1 - share.estimate, share.se, steps.down * (share.estimate > 0.5), level)
    return Interval(
        np.fmin(limits.lower, np.maximum(1 - rest, 0)), np.fmax(limits.upper, np.minimum(upper, 1))
    )


def variance_hidden_by(empty: Bools, exposure: Floats, level: float) -> Floats:
    """A variance for the rates of the `empty` cells, and 0 for the rest.

    A cell with no events has the estimated variance 0, though its true rate may be as high as its
    exact upper limit. This is the variance at which normal limits would reach that far. With it in
    the place of the rates' own, a table gives the standard errors that such cells hide.
    """
    upper = upper_limit_for_no_events(exposure, level)
    return np.where(empty, (upper / normal_quantile(level)) ** 2, 0)


def widening(se: Floats, hidden_se: Floats) -> Floats:
    """The factor by which limits would widen with a further, independent error. It may be inf."""
    factor = divide(np.hypot(se, hidden_se), se, np.inf)
    return np.where(hidden_se > _NO_ERROR, factor, 1.0)
