"""Quantiles of the time to leave or reach a state, with limits: Brookmeyer and Crowley (1982).

A quantile is the first time at which a curve reaches a probability. Its interval holds the times at
which the curve's pointwise limits hold that probability. The assumptions are those of the curve.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.model.arrays import Bools, Floats, Ints, accumulate_within, divide
from mdmcli.model.times import GroupTimes

_ROUNDING = 1e-9
"""A product of fractions that is exactly one half may come out a little below it."""


class CurveWithLimits(NamedTuple):
    """Each group's step function of probability, with its limits. Arrays have a row a time."""

    times: GroupTimes
    estimate: Floats
    lower: Floats
    upper: Floats
    is_continuous: bool = False
    """Whether it runs straight from each time to the next, and has no steps."""

    def of_state(self, state: Ints | int) -> CurveWithLimits:
        """One curve, from arrays that are (times, outcomes). Each time may have its own state."""
        cells = np.arange(len(self.times)), state
        return self._replace(
            estimate=self.estimate[cells], lower=self.lower[cells], upper=self.upper[cells]
        )

    def complement(self) -> CurveWithLimits:
        """One minus the curve, whose lower limit comes from the upper one."""
        return self._replace(estimate=1 - self.estimate, lower=1 - self.upper, upper=1 - self.lower)


class Quantiles(NamedTuple):
    """Times, with the groups on the first axis and the probabilities on the last; NaN for none."""

    estimate: Floats
    lower: Floats
    upper: Floats


def has_quantiles(chain: Chain) -> Bools:
    """(groups, outcomes): absorbing states and their sums, and a state in which all start."""
    space = chain.space
    is_start = np.pad(chain.start.shares == 1, [(0, 0), (0, len(space.sums))])
    return is_start | space.outcomes_within(~space.transient)


def state_quantiles(chain: Chain, curves: CurveWithLimits, probs: Floats) -> Quantiles:
    """(groups, outcomes, probs): of the time to leave the starting state, or to reach another.

    Where those are one curve, both states use the limits of the first. Log-log limits of p and of
    1 − p differ, and `alive` and `dead` would otherwise get two intervals for one median.
    """
    times = curves.times
    first_state = chain.start.shares.argmax(axis=1)
    has_first_state = chain.start.shares.max(axis=1) == 1
    left = curves.of_state(first_state[times.group]).complement()
    of_leaving = quantiles(left, probs)
    found = np.full((3, chain.n_groups, len(chain.space.outcomes), len(probs)), np.nan)
    for state in np.flatnonzero(has_quantiles(chain).any(axis=0)).tolist():
        reached = curves.of_state(state)
        are_one_curve = ~times.any(np.abs(left.estimate - reached.estimate) >= _ROUNDING)
        is_leaving = has_first_state & ((first_state == state) | are_one_curve)
        found[:, :, state] = np.where(is_leaving[:, None], of_leaving, quantiles(reached, probs))
    return Quantiles(*found)


def quantiles(reached: CurveWithLimits, probs: Floats) -> Quantiles:
    """(groups, probs): when a rising curve first reaches each probability.

    The curve's upper limit gets there first, so it gives the lower limit of the time. Once the
    curve has reached 1 it has no variance, and its limits are not read, even if it falls again.
    """
    times = reached.times
    highest_so_far = accumulate_within(np.maximum, reached.estimate.copy(), times.is_first)
    uncertain = highest_so_far < 1 - _ROUNDING
    high, low = np.where(uncertain, [reached.upper, reached.lower], np.nan)
    at_most = np.where(uncertain & np.isnan(high), 1, high)  # a blank limit might be anywhere
    estimate, lower, upper, earliest = (
        first_crossing(times, curve, probs, is_continuous=reached.is_continuous)
        for curve in (reached.estimate, high, low, at_most)
    )
    return Quantiles(estimate, np.where(earliest < lower, np.nan, lower), upper)


def first_crossing(
    times: GroupTimes, curve: Floats, probs: Floats, *, is_continuous: bool = False
) -> Floats:
    """(groups, probs): the first time at which the curve is at or above each, or NaN if never."""
    groups = np.arange(times.group[-1] + 1)[:, None]
    # Each group's curve is lifted above all before it, so that one search serves them all.
    lift = 2.0
    highest_so_far = np.maximum.accumulate(np.nan_to_num(curve, nan=-0.5) + lift * times.group)
    position = np.searchsorted(highest_so_far, probs - _ROUNDING + lift * groups, side="left")
    is_own = np.append(times.group, -1)[position] == groups
    time = np.append(times.time, np.nan)[position]
    if is_continuous:
        at = np.minimum(position, len(times) - 1)
        before = np.where(times.is_first[at], at, at - 1)
        overshoot = divide(curve[at] - probs, curve[at] - curve[before]).clip(0, 1)
        time -= overshoot * (times.time[at] - times.time[before])
    return np.where(is_own, time, np.nan)
