"""How much too narrow the limits of a life table are, where some of its cells have no events."""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.confidence.limits import upper_limit_for_no_events
from mdmcli.estimators.numerics.tails import normal_quantile
from mdmcli.model.arrays import Bools, Floats, divide

_NO_ERROR = 1e-9
"""A standard error that is 0 but for rounding."""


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
