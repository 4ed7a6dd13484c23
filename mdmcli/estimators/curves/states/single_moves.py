"""The recursion of aalen_johansen.py without full matrices, where most steps have one transition.

With continuous times, a step moves the share a = dN/Y of one state h to one other state j. Write
d = e_j − e_h. Then M = I + a·e_hᵀd, and C = w·dᵀd has rank one, with

    w = p_h(s−)²·a(1 − a)/Y  for greenwood,    w = p_h(s−)²·a(1 − a)²/Y  for aalen.

Take a *run* of such steps with no reported time inside it, and let R(s) be the product of its
matrices after s. Going back over a step, R(s−) = M R(s) changes only one row:

    R_h(s−) = (1 − a)·R_h(s) + a·R_j(s).

The run as a whole is one step of scan.py. Its matrix is R at its start, and it adds the covariance

    Σ R(s)ᵀ C R(s) = Σ w·gᵀg,    where g = d R(s) = R_j(s) − R_h(s).

Thousands of runs are worked side by side, so the only loops are over the places in a run. A step
with several transitions is a run of its own, and keeps its full matrices.
"""

from __future__ import annotations

from copy import copy
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.states.steps import Steps
from mdmcli.model.arrays import Bools, Floats, Ints, changes

_RUN_STEPS = 32
_FEWEST_STEPS_A_RUN = 4
"""On average. A run costs as much as a few full steps, however short it is."""


class _SideBySide(NamedTuple):
    """(places, runs) each. A short run is filled up with steps in which nobody moves."""

    source: Ints
    """h, numbered on through the states of all runs."""
    target: Ints
    """j, likewise."""
    moving: Floats
    staying: Floats
    at_risk: Floats


def in_runs(steps: Steps) -> Runs | None:
    """None where ties or reported times cut the runs too short to pay. Not for time in state."""
    n_steps = len(steps.rows)
    step = steps.moves.step
    is_tied = np.zeros(n_steps + 1, bool)
    is_tied[step[~changes(step)]] = True
    is_edge = is_tied | np.roll(is_tied, 1)
    is_edge[::_RUN_STEPS] = True
    is_edge[steps.done] = True
    if _FEWEST_STEPS_A_RUN * np.count_nonzero(is_edge) > n_steps:
        return None
    return Runs(steps, np.flatnonzero(is_edge), is_tied)


class Runs:
    """The steps between these sorted `edges`, as a `scan.Recursion`."""

    def __init__(self, steps: Steps, edges: Ints, is_tied: Bools) -> None:
        self.mean = steps.mean
        self.covariance = steps.covariance
        self.done: Ints = np.searchsorted(edges, steps.done)
        """(times,): the number of runs up to each."""
        self._steps = steps
        self._first_move = np.searchsorted(steps.moves.step, edges[:-1])
        self._n_single = np.where(is_tied[edges[:-1]], 0, np.diff(edges))
        tied_moves = steps.moves.take(np.flatnonzero(is_tied[steps.moves.step]))
        self._tied = copy(steps)
        """The steps with several transitions, numbered as runs. In the other runs it is idle."""
        self._tied.moves = tied_moves._replace(step=np.searchsorted(edges, tied_moves.step))

    def matrices(self, runs: slice) -> Floats:
        """(runs, states, states): R at the start of each. Keeps g for `added_covariances`."""
        self._moves = moves = self._side_by_side(runs)
        products = self._tied.matrices(runs)
        rows = products.reshape(-1, len(self.mean))
        self._gains = np.empty((*moves.source.shape, len(self.mean)))
        """(places, runs, states): g"""
        for place in reversed(range(_RUN_STEPS)):
            left = rows.take(moves.source[place], axis=0)
            entered = rows.take(moves.target[place], axis=0)
            np.subtract(entered, left, out=self._gains[place])
            left *= moves.staying[place, :, None]
            entered *= moves.moving[place, :, None]
            rows[moves.source[place]] = left + entered
        return products

    def added_covariances(self, runs: slice, means: Floats) -> Floats:
        """(runs, states, states): Σ w·gᵀg, for the runs whose `matrices` were asked for last."""
        moves = self._moves
        weight = _shares_before(moves, means[:-1]) ** 2 * moves.moving * moves.staying
        if self._steps.variance == "aalen":
            weight *= moves.staying
        scaled = self._gains * np.sqrt(weight / moves.at_risk)[..., None]
        added = scaled.transpose(1, 2, 0) @ scaled.transpose(1, 0, 2)
        return added + self._tied.added_covariances(runs, means)

    def _side_by_side(self, runs: slice) -> _SideBySide:
        moves = self._steps.moves
        place = np.arange(_RUN_STEPS)[:, None]
        idle = place >= self._n_single[runs]
        move = np.where(idle, 0, self._first_move[runs] + place)
        first_state = np.arange(runs.stop - runs.start) * len(self.mean)
        return _SideBySide(
            source=first_state + moves.source[move],
            target=first_state + moves.target[move],
            moving=np.where(idle, 0, moves.moving[move]),
            staying=np.where(idle, 1, moves.staying[move]),
            at_risk=moves.at_risk[move],
        )


def _shares_before(moves: _SideBySide, at_start: Floats) -> Floats:
    """(places, runs): p_h(s−), from (runs, states) probabilities at the start of each run."""
    shares = at_start.flatten()
    before = np.empty(moves.source.shape)
    for place in range(_RUN_STEPS):
        before[place] = shares[moves.source[place]]
        shares[moves.source[place]] = before[place] * moves.staying[place]
        shares[moves.target[place]] += before[place] * moves.moving[place]
    return before
