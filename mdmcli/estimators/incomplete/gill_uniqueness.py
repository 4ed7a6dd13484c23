"""Whether a solution of Gill's (1985) equation (15) is the only one.

Section 2 proves it for two states, and for a hierarchy, in which nobody can come back to a state.
Otherwise it is the paper's conjecture, and all that can be done is to solve again from elsewhere.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.incomplete import gill
from mdmcli.estimators.incomplete.gill import Solution
from mdmcli.model.arrays import Bools, Ints

_TILT = np.log(4)
"""A start multiplies or divides each exposure by 4."""
_PLAIN_STEPS = 8


class Restarts(NamedTuple):
    """What came of solving again. Each array has an item for each interval."""

    agreeing: Ints
    failed: Ints
    """How many of the starts led to the same solution, and how many to none."""
    has_other: Bools
    other: Solution
    """The first different solution, where one was found."""


def is_proved_unique(solution: Solution) -> Bools:
    """(intervals,): by the flows that occur, whatever else the state space allows."""
    space = solution.space
    occurs = solution.moves > 0
    is_involved = gill.exits(space, solution.moves) + gill.arrivals(space, solution.moves) > 0
    while True:  # in a hierarchy, some flow always leads to a state that nobody leaves
        is_left = gill.exits(space, occurs.astype(float)) > 0
        goes_on = occurs & is_left[:, space.targets]
        if (goes_on == occurs).all():
            return (is_involved.sum(axis=1) <= 2) | ~occurs.any(axis=1)
        occurs = goes_on


def restarts(solution: Solution) -> Restarts:
    """From three starts that share out the same total exposure very differently.

    One favours the states that grow, one those that shrink, and one every other state.
    """
    space = solution.space
    final = gill.final_counts(space, solution.initial, solution.moves)
    grows = np.where(final > solution.initial, 1, -1)
    agreeing = np.zeros(len(solution), int)
    failed = np.zeros(len(solution), int)
    has_other = np.zeros(len(solution), bool)
    other = solution.exposure.copy()
    for tilt in (grows, -grows, (-1) ** np.arange(space.n_states)):
        start = (solution.initial + final) * np.exp(_TILT * tilt)
        start *= (solution.exposure.sum(axis=1) / start.sum(axis=1))[:, None]
        found, succeeded = _solved_from(replace(solution, exposure=start), solution)
        agrees = found.is_near(solution)
        is_first_other = succeeded & ~agrees & ~has_other
        other[is_first_other] = found.exposure[is_first_other]
        has_other |= is_first_other
        agreeing += agrees
        failed += ~agrees & ~succeeded
    return Restarts(agreeing, failed, has_other, replace(solution, exposure=other))


class _Ending(NamedTuple):
    found: Solution
    succeeded: Bools


def _solved_from(start: Solution, known: Solution) -> _Ending:
    """The paper's own l ← l̂(l) goes first: it is far cheaper than Newton's, and may suffice."""
    exposure = start.exposure.copy()
    succeeded = np.ones(len(start), bool)
    far = np.arange(len(start))
    trial = start
    for _ in range(_PLAIN_STEPS):
        trial = replace(trial, exposure=trial.fitted_exposure)
        exposure[far] = trial.exposure
        is_far = ~trial.is_near(known.take(far))
        far = far[is_far]
        trial = trial.take(is_far)
        if not len(far):
            break
    else:
        search = gill.exact(trial, known=known.take(far))
        exposure[far] = search.solution.exposure
        succeeded[far] = search.succeeded
    return _Ending(replace(start, exposure=exposure), succeeded)
