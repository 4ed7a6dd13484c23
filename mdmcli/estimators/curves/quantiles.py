"""Quantiles of the time to leave or reach a state, with limits: Brookmeyer and Crowley (1982).

A quantile is the first time at which a curve reaches a probability. Its interval holds the times at
which the curve's pointwise limits hold that probability. The assumptions are those of the curve.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.model.arrays import Floats, Ints

_ROUNDING = 1e-9
"""A product of fractions that is exactly one half may come out a little below it."""


class CurveWithLimits(NamedTuple):
    """A step function of probability, and its pointwise limits. Arrays have a row a time."""

    times: Floats
    estimate: Floats
    lower: Floats
    upper: Floats

    def of_state(self, state: int) -> CurveWithLimits:
        """One curve, from arrays that are (times, outcomes)."""
        return CurveWithLimits(
            self.times, self.estimate[:, state], self.lower[:, state], self.upper[:, state]
        )

    def complement(self) -> CurveWithLimits:
        """One minus the curve, whose lower limit comes from the upper one."""
        return CurveWithLimits(self.times, 1 - self.estimate, 1 - self.upper, 1 - self.lower)


class Quantiles(NamedTuple):
    """Times, each (probs,), and NaN where there is none."""

    estimate: Floats
    lower: Floats
    upper: Floats


def states_with_quantiles(chain: Chain) -> Ints:
    """The absorbing states and their sums, and the starting state if all start in one."""
    has_quantiles = chain.space.outcomes_within(~chain.space.transient)
    has_quantiles[np.flatnonzero(chain.start.shares == 1)] = True
    return np.flatnonzero(has_quantiles)


def state_quantiles(chain: Chain, curves: CurveWithLimits, probs: Floats) -> Quantiles:
    """(states with quantiles × probs,), by state: from the (times, outcomes) curves of a chain."""
    found = [
        quantiles(_rising_curve(chain, curves, state), probs)
        for state in states_with_quantiles(chain).tolist()
    ]
    return Quantiles(
        estimate=np.concatenate([of_state.estimate for of_state in found]),
        lower=np.concatenate([of_state.lower for of_state in found]),
        upper=np.concatenate([of_state.upper for of_state in found]),
    )


def _rising_curve(chain: Chain, curves: CurveWithLimits, state: int) -> CurveWithLimits:
    """The share who have left the starting state, or who have reached an absorbing one.

    Where those are one curve, both states use the limits of the first. Log-log limits of p and of
    1 − p differ, and `alive` and `dead` would otherwise get two intervals for one median.
    """
    starting = chain.start.shares == 1
    if starting.any():
        left = curves.of_state(int(starting.argmax())).complement()
        if state == starting.argmax() or are_one_curve(left.estimate, curves.estimate[:, state]):
            return left
    return curves.of_state(state)


def quantiles(reached: CurveWithLimits, probs: Floats) -> Quantiles:
    """When a rising curve first reaches each probability.

    The curve's upper limit gets there first, so it gives the lower limit of the time. Once the
    curve has reached 1 it has no variance, and its limits are not read, even if it falls again.
    """
    uncertain = np.maximum.accumulate(reached.estimate) < 1 - _ROUNDING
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


def are_one_curve(curve: Floats, other: Floats) -> bool:
    """Whether two curves are the same but for rounding, as are `dead` and one minus `alive`."""
    return bool(np.abs(curve - other).max() < _ROUNDING)
