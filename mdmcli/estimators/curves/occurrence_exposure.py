"""Occurrence/exposure rates: the moves of a transition over the time at risk of it.

This is α* = N(t) / ∫ M(s) ds in Aalen (1978), section 6, for each of several intervals. It is the
maximum likelihood estimate if the intensity is constant within an interval.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.confidence.limits import poisson_limits
from mdmcli.model.arrays import Floats, divide
from mdmcli.model.tally import Tally
from mdmcli.model.times import just_after


class Occurrences(NamedTuple):
    """Each array is (intervals, transitions)."""

    moves: Floats
    exposure: Floats
    """∫ Y dt, in the state that the transition leaves."""


class Rates(NamedTuple):
    """Each array is (intervals, transitions). The last four are NaN where there is no exposure."""

    moves: Floats
    exposure: Floats
    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats


def rates_between(tally: Tally, breaks: Floats, level: float, *, from_origin: bool) -> Rates:
    """moves/exposure in each interval (start, end], with √moves/exposure and exact Poisson limits.

    With `from_origin`, moves at the origin itself count if the breaks start no later than it.
    """
    holds_origin = from_origin and breaks[0] <= just_after(tally.times[0])
    after_row = 0 if holds_origin else int(tally.row_at(breaks[0]))
    moves, exposure = occurrences(tally, after_row, breaks[0], breaks[1:])
    limits = poisson_limits(moves, exposure, level)
    return Rates(
        moves=moves,
        exposure=exposure,
        estimate=divide(moves, exposure, np.nan),
        se=divide(np.sqrt(moves), exposure, np.nan),
        lower=limits.lower,
        upper=limits.upper,
    )


def occurrences(tally: Tally, after_row: int, start: float, ends: Floats) -> Occurrences:
    """The moves after a row of the tally, and the exposure from `start`, up to each end in turn."""
    rows = np.maximum(tally.row_at(np.minimum(ends, tally.times[-1])), after_row)
    # Moves at the origin go with the first interval that has time at risk.
    rows[ends <= just_after(tally.times[0])] = after_row
    moves = tally.moves.within(after_row, len(tally.times))
    exposure_by_state = np.diff(tally.exposure_until(np.append(start, ends)), axis=0)
    return Occurrences(
        moves=moves.between(rows, tally.space.n_transitions),
        exposure=exposure_by_state[:, tally.space.sources],
    )
