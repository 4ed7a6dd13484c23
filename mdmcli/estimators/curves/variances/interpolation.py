"""Robust errors at every step of a long curve, from those at some of its steps.

Quantiles and plots need limits at every event time, and there the jackknife is too slow.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.model.arrays import Floats
from mdmcli.model.times import GroupTimes, count_until

EXACT_TIMES = 200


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
