"""Directly standardised rates, with the limits of Dobson, Kuulasmaa, Eberle and Scherer (1991).

With weights w that add up to 1, and counts D in exposures E,

    R = Σ wD/E        var R = Σ w²D/E²

The limits are R + √(var R/O)·(O′ − O), where O = ΣD, and O′ is an exact limit of a Poisson count O.
It assumes independent Poisson counts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.confidence.limits import poisson_limits
from mdmcli.model.arrays import Floats, divide


class Standardised(NamedTuple):
    """Each array is (groups, transitions)."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats


def standardised_rate(rates: Floats, weights: Floats) -> Floats:
    """R, from (groups, intervals, transitions) rates and (intervals,) weights of any total."""
    return weights @ rates / weights.sum()


def dobson(count: Floats, exposure: Floats, weights: Floats, level: float) -> Standardised:
    """From (groups, intervals, transitions) counts and positive exposures.

    With no events, var R/O is 0/0. It is then given the value that it has when the rate is the same
    at all ages, so that the upper limit is not 0.
    """
    squares = (weights / weights.sum()) ** 2
    estimate = standardised_rate(count / exposure, weights)
    variance = squares @ (count / exposure**2)
    total = count.sum(axis=1)
    if_rates_equal = squares @ (1 / exposure) / exposure.sum(axis=1)
    rate_by_event = np.sqrt(np.where(total > 0, divide(variance, total), if_rates_equal))
    of_total = poisson_limits(total, np.ones_like(total), level)
    return Standardised(
        estimate,
        se=np.sqrt(variance),
        lower=np.maximum(estimate + rate_by_event * (of_total.lower - total), 0),
        upper=estimate + rate_by_event * (of_total.upper - total),
    )
