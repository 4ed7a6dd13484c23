"""Robust errors at every step of a long curve, from those at some of its steps.

Quantiles and plots need limits at every event time, and there the jackknife is too slow.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.estimates import Spread
from mdmcli.model.arrays import Bools, Floats, Ints, divide
from mdmcli.model.times import GroupTimes, count_until

EXACT_TIMES = 200
UNASKED_TIMES = 100
_MOST_UNASKED = 1_000_000
"""Rows × times. Robust errors that nobody has asked for are found at fewer times beyond this."""
_ROWS_A_TIME = 2_000
"""The calls for one time cost as much as so many rows."""


def interpolated(
    values_at: Callable[[GroupTimes], Floats], chains: Sequence[Chain], times: GroupTimes
) -> Floats:
    """(times, curves): exact at EXACT_TIMES of the chains' own steps, and linear between them."""
    if len(times) <= EXACT_TIMES:
        return values_at(times)
    step = np.sum([count_until(chain.event_times().time, times.time) for chain in chains], axis=0)
    first_of_step = np.unique(step, return_index=True)[1]
    exact = first_of_step[
        np.unique(np.linspace(0, len(first_of_step) - 1, EXACT_TIMES).astype(int))
    ]
    curves = values_at(times[exact]).T
    return np.array([np.interp(step, step[exact], values) for values in curves]).T


def affordable(times: GroupTimes, n_rows: Floats | Ints) -> Bools:
    """Marks all the times of a group with so many rows, or else 100 from its first to its last."""
    n_times = np.bincount(times.group)[times.group]
    is_cheap = n_times * (n_rows[times.group] + _ROWS_A_TIME) <= _MOST_UNASKED
    step = times.place * (UNASKED_TIMES - 1) // np.maximum(n_times - 1, 1)
    return is_cheap | (np.diff(step, prepend=-1) != 0) | times.is_first


def filled_in(robust: Spread, exact: Bools, of_model: Floats) -> Spread:
    """(times, curves): from the robust variances at the `exact` times, and the model's at all.

    Their ratio changes slowly, and is linear between those times.
    """
    if exact.all():
        return robust

    def between(values: Floats) -> Floats:
        places = np.arange(len(exact))
        return np.array([np.interp(places, places[exact], curve) for curve in values.T]).T

    ratio = between(divide(robust.variance, of_model[exact], otherwise=1))
    with np.errstate(divide="ignore"):
        return Spread(of_model * ratio, 1 / between(1 / robust.df))
