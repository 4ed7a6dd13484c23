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

_TILT = np.log(4)
"""A start multiplies or divides each exposure by 4."""
_PLAIN_STEPS = 8


class Restarts(NamedTuple):
    """What came of solving again."""

    agreeing: int
    failed: int
    other: Solution | None
    """A different solution, if one was found."""


def is_proved_unique(solution: Solution) -> bool:
    """By the flows that occur, whatever else the state space allows."""
    space = solution.space
    occurs = solution.moves > 0
    if np.count_nonzero(space.left_by(occurs) | space.entered_by(occurs)) <= 2:
        return True
    while occurs.any():  # in a hierarchy, some flow always leads to a state that nobody leaves
        goes_on = occurs & space.left_by(occurs)[space.targets]
        if (goes_on == occurs).all():
            return False
        occurs = goes_on
    return True


def restarts(solution: Solution) -> Restarts:
    """From three starts that share out the same total exposure very differently.

    One favours the states that grow, one those that shrink, and one every other state.
    """
    space = solution.space
    final = gill.final_counts(space, solution.initial, solution.moves)
    grows = np.where(final > solution.initial, 1, -1)
    agreeing = 0
    failed = 0
    for tilt in (grows, -grows, (-1) ** np.arange(space.n_states)):
        start = (solution.initial + final) * np.exp(_TILT * tilt)
        start *= solution.exposure.sum() / start.sum()
        try:
            found = _solved_from(replace(solution, exposure=start), solution)
        except gill.Unsolved:
            failed += 1
            continue
        if found is not solution:
            return Restarts(agreeing, failed, other=found)
        agreeing += 1
    return Restarts(agreeing, failed, other=None)


def _solved_from(trial: Solution, known: Solution) -> Solution:
    """The paper's own l ← l̂(l) goes first: it is far cheaper than Newton's, and may suffice."""
    for _ in range(_PLAIN_STEPS):
        trial = replace(trial, exposure=trial.fitted_exposure)
        if trial.is_near(known):
            return known
    return gill.exact(known.space, known.initial, known.moves, start=trial.exposure, known=known)
