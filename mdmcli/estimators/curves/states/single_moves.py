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
with several transitions keeps its full matrices, and ends its run: its M is where R starts from.
"""

from __future__ import annotations

from copy import copy

import numpy as np

from mdmcli.estimators.curves.states.steps import StepMoves, Steps
from mdmcli.model.arrays import Bools, Floats, Ints, changes

_RUN_STEPS = 32
"""A new run starts among each so many steps."""
_FEWEST_STEPS_A_RUN = 2
"""On average. A run costs more than a full step, however short it is."""


def in_runs(steps: Steps) -> Runs | None:
    """None where ties or reported times cut the runs too short to pay. Not for time in state."""
    n_steps = len(steps.rows)
    step = steps.moves.step
    is_tied = np.zeros(n_steps + 1, bool)
    is_tied[step[~changes(step)]] = True
    is_edge = np.roll(is_tied, 1)
    is_edge[steps.done] = True
    cuts = np.arange(0, len(is_edge), _RUN_STEPS)
    is_edge[cuts] |= ~np.logical_or.reduceat(is_edge, cuts)
    is_edge[0] = True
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
        self._n_single = (np.diff(edges) - is_tied[edges[1:] - 1]).astype(np.int8)
        tied_moves = steps.moves.take(np.flatnonzero(is_tied[steps.moves.step]))
        self._tied = copy(steps)
        """The steps with several transitions, numbered as runs. In the other runs it is idle."""
        self._tied.moves = tied_moves._replace(step=np.searchsorted(edges[1:], tied_moves.step + 1))

    def matrices(self, runs: slice) -> Floats:
        """(runs, states, states): R at the start of each. Keeps g for `added_covariances`."""
        self._order = np.argsort(-self._n_single[runs], kind="stable")
        """The longest runs come first, so those that reach a place are a slice of them."""
        self._moves = self._by_place(runs)
        products = self._tied.matrices(runs)
        rows = products.reshape(-1, len(self.mean))
        self._gains = np.empty((len(self._moves), len(products), len(self.mean)))
        """(places, runs, states): g, in that order, at the places that a run reaches."""
        for moves, gains in zip(self._moves[::-1], self._gains[::-1]):
            left = rows.take(moves.source, axis=0)
            entered = rows.take(moves.target, axis=0)
            np.subtract(entered, left, out=gains[: len(left)])
            left *= moves.staying[:, None]
            entered *= moves.moving[:, None]
            rows[moves.source] = left + entered
        return products

    def added_covariances(self, runs: slice, means: Floats) -> Floats:
        """(runs, states, states): Σ w·gᵀg, for the runs whose `matrices` were asked for last."""
        is_aalen = self._steps.variance == "aalen"
        shares = means.flatten()  # p, as far as each run has got
        reaching = [*(len(moves.source) for moves in self._moves), 0]
        of_singles = np.empty((reaching[0], *self.covariance.shape))
        for place, moves in enumerate(self._moves):
            before = shares[moves.source]
            shares[moves.source] = before * moves.staying
            shares[moves.target] += before * moves.moving
            weight = moves.moving * moves.staying ** (1 + is_aalen) / moves.at_risk
            self._gains[place, : len(before)] *= (before * np.sqrt(weight))[:, None]
            ending = slice(reaching[place + 1], reaching[place])
            scaled = self._gains[: place + 1, ending]
            np.matmul(scaled.transpose(1, 2, 0), scaled.transpose(1, 0, 2), out=of_singles[ending])
        # Aalen's C of a tied step takes p after it, and Greenwood's p before it.
        of_tied = means if is_aalen else shares.reshape(means.shape)
        added = self._tied.added_covariances(runs, of_tied)
        added[self._order[: reaching[0]]] += of_singles
        return added

    def _by_place(self, runs: slice) -> list[StepMoves]:
        """The first single move of each run, then the second, and so on.

        Their states are numbered on through those of all the runs.
        """
        n_single = self._n_single[runs]
        first_move = self._first_move[runs]
        span = slice(first_move[0], first_move[-1] + n_single[-1])
        # A copy reads them in order, and so brings them into the cache.
        at_hand = StepMoves._make(column.copy() for column in self._steps.moves.take(span))
        first_move = first_move[self._order] - span.start
        first_state = self._order * len(self.mean)
        by_place = []
        for place in range(n_single.max()):
            reaching = slice(np.count_nonzero(n_single > place))
            moves = at_hand.take(first_move[reaching] + place)
            source, target = first_state[reaching] + [moves.source, moves.target]
            by_place.append(moves._replace(source=source, target=target))
        return by_place
