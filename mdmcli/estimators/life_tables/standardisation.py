"""Directly standardised rates, with the limits of Dobson, Kuulasmaa, Eberle and Scherer (1991).

With weights w that add up to 1, and counts D in exposures E,

    R = Σ wD/E        var R = Σ w²D/E²

The limits are R + √(var R/O)·(O′ − O), where O = ΣD, and O′ is an exact limit of a Poisson count O.
It assumes independent Poisson counts.

The indirect measures, which set counts against a reference, are here too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.confidence.limits import Interval, poisson_limits
from mdmcli.estimators.life_tables.empty_cells import gamma_upper
from mdmcli.estimators.life_tables.one_state import Mortality, OneStateTable
from mdmcli.estimators.life_tables.pooling import pooled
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


def poisson_test(observed: Floats, expected: Floats) -> Floats:
    """Twice the smaller tail of a Poisson count, so that it agrees with the exact limits."""
    from scipy.special import gammainc, gammaincc

    at_least = np.where(observed == 0, 1, gammainc(observed, expected))
    tail = np.minimum(at_least, gammaincc(observed + 1, expected))
    return np.where(expected > 0, np.minimum(2 * tail, 1), np.nan)


def time_lost(reference: Mortality, edges: Floats) -> Floats:
    """(intervals,): the mean expectancy at the age of death, among those who die between these
    edges in one open table. Within a piece of it, the expectancy is taken to be a straight line.
    """
    cuts = np.union1d(reference.edges[reference.edges > edges[0]], edges)
    table = OneStateTable(reference, cuts, np.ones(reference.rates.shape[2], bool))
    to_come, pieces = table.time_to_come(), table.pieces
    at_death = to_come[:, :-1] + divide(pieces.time_lived, table.spans.width) * np.diff(to_come)
    deaths = table.survivors[:, :-1] * pieces.risk + 1e-200  # where none die, all count alike
    return (pooled(deaths * at_death, cuts, edges) / pooled(deaths, cuts, edges))[0]


def gamma_limits(estimate: Floats, se: Floats, step: Floats, level: float) -> Interval:
    """Fay and Feuer's (1997), for a sum of Poisson counts whose largest weight is `step`."""
    from scipy.special import gammaincinv

    scale = divide(se**2, estimate)
    lower = scale * gammaincinv(divide(estimate, scale, 1.0), (1 - level) / 2)
    return Interval(
        np.where(np.isnan(estimate), np.nan, lower), gamma_upper(estimate, se, step, level)
    )
