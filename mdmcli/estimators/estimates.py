"""The forms in which estimators return what they found."""

from __future__ import annotations

from typing import NamedTuple

from mdmcli.model.arrays import Floats


class Estimates(NamedTuple):
    """Estimates and their standard errors, of one shape."""

    estimate: Floats
    se: Floats


class Moments(NamedTuple):
    """Estimates and their variances, of one shape."""

    estimate: Floats
    variance: Floats


class Spread(NamedTuple):
    """Variances and their degrees of freedom, of one shape."""

    variance: Floats
    df: Floats
    """Infinite where the normal law serves, and 0 where the variance cannot be known."""
