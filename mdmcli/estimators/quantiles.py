"""Quantiles of the time to leave or reach a state, with limits: Brookmeyer and Crowley (1982)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Floats

_ROUNDING = 1e-9
"""A product of fractions that is exactly one half may come out a little below it."""


class CurveWithLimits(NamedTuple):
    """A step function of probability, and its pointwise limits. Each array is (times,)."""

    times: Floats
    estimate: Floats
    lower: Floats
    upper: Floats

    def complement(self) -> CurveWithLimits:
        """One minus the curve, whose lower limit comes from the upper one."""
        return CurveWithLimits(self.times, 1 - self.estimate, 1 - self.upper, 1 - self.lower)


class Quantiles(NamedTuple):
    """Times, each (probs,), and NaN where there is none."""

    estimate: Floats
    lower: Floats
    upper: Floats


def quantiles(reached: CurveWithLimits, probs: Floats) -> Quantiles:
    """When a rising curve first reaches each probability.

    The curve's upper limit gets there first, so it gives the lower limit of the time. Where the
    curve has reached 1 it has no variance: its limits only repeat the estimate, and are not read.
    """
    uncertain = reached.estimate < 1 - _ROUNDING
    return Quantiles(
        estimate=first_crossing(reached.times, reached.estimate, probs),
        lower=first_crossing(reached.times[uncertain], reached.upper[uncertain], probs),
        upper=first_crossing(reached.times[uncertain], reached.lower[uncertain], probs),
    )


def first_crossing(times: Floats, curve: Floats, probs: Floats) -> Floats:
    """(probs,): the first time at which the curve is at or above each, or NaN if it never is."""
    highest_so_far = np.maximum.accumulate(np.nan_to_num(curve, nan=-np.inf))
    position = np.searchsorted(highest_so_far, probs - _ROUNDING, side="left")
    return np.append(times, np.nan)[position]


def are_one_curve(one: Floats, other: Floats) -> bool:
    """Whether two curves are the same but for rounding, as are `dead` and one minus `alive`."""
    return bool(np.abs(one - other).max() < _ROUNDING)
