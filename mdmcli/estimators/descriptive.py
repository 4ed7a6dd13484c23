"""What the first table of a paper says of a variable in a group, and how far two groups differ.

A row with a `count` is that many people. With weights, the variance is that of R's survey: the
weighted mean square times n/(n − 1). A weighted quantile is the least value that has that share of
the weight at or below it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Floats, divide, percentiles

_QUARTILES = np.array([0.5, 0.25, 0.75])


class Summary(NamedTuple):
    """Of a number. What the data cannot give is NaN."""

    mean: float = np.nan
    sd: float = np.nan
    median: float = np.nan
    q1: float = np.nan
    q3: float = np.nan


def summary(values: Floats, count: Floats, weight: Floats | None) -> Summary:
    """Of the people whose value is known."""
    if not len(values):
        return Summary()
    mass = count if weight is None else count * weight
    mean = np.average(values, weights=mass)
    square = np.average((values - mean) ** 2, weights=mass)
    variance = square * divide(count.sum(), count.sum() - 1, np.nan)
    if weight is None:
        quartiles = percentiles(values, count, _QUARTILES)
    else:
        quartiles = np.quantile(values, _QUARTILES, weights=mass, method="inverted_cdf")
    return Summary(float(mean), float(np.sqrt(variance)), *quartiles.tolist())


def standardised_differences(mean: Floats, variance: Floats) -> Floats:
    """(groups, ...): each one's mean less the first's, over the root of the two variances' mean.

    The first group has none. A share p has the variance p(1 − p): Austin (2009).
    """
    gap = mean - mean[0]
    found = divide(gap, np.sqrt((variance + variance[0]) / 2), np.nan)
    found[gap == 0] = 0
    found[0] = np.nan
    return found
