"""The matrices M and C of the recursion in aalen_johansen.py, for each time of a move.

For time in state, the vector is x = (p, ∫ p dt), and a step after a wait of Δt has the matrix

    | M   Δt·I |
    | 0     I  |

so the same recursion carries the integral and its variance. To discount, Δt is that of the clock
∫ exp(−δt) dt. For the mean counts μ of repeats it is
x = (p, μ), and in the place of Δt·I each repeat has its dN/Y_h, in the row of its state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.numerics import scan
from mdmcli.estimators.numerics.covariance import with_zero_row_sums
from mdmcli.model.arrays import Floats, Ints, accumulate_within, changes, divide
from mdmcli.model.times import GroupTimes


class StepMoves(NamedTuple):
    """One item for each transition h→j that occurs at a step, sorted by step and source."""

    step: Ints
    source: Ints
    target: Ints
    """For a repeat, the place of its count in x."""
    at_risk: Floats
    """Y_h"""
    moving: Floats
    """M_hj = dN_hj/Y_h"""
    staying: Floats
    """M_hh = 1 − Σ_j dN_hj/Y_h"""

    def take(self, index: Ints | slice) -> StepMoves:
        """Some of the moves."""
        return StepMoves._make(column[index] for column in self)

    def within(self, steps: slice) -> StepMoves:
        """Those of some steps, which are numbered from 0 again."""
        here = self.take(scan.items_in(steps, self.step))
        return here._replace(step=here.step - steps.start)


class Steps:
    """A chain up to some times, as a `scan.Recursion`. Each group after the first restarts it."""

    def __init__(
        self,
        chain: Chain,
        times: GroupTimes,
        variance: str | None = None,
        *,
        time_in_state: bool = False,
        counts: bool = False,
    ) -> None:
        """With `counts` there is no `variance`, and without them the chain keeps no repeat."""
        tally = chain.tally
        space = chain.space
        start = chain.start
        self.n_states = chain.space.n_states
        self.variance = variance
        self.time_in_state = time_in_state
        members = space.counts.members[space.repeats] if counts else space.members
        carried = len(members) if time_in_state or counts else 0
        means = np.pad(start.shares, [(0, 0), (0, carried)])
        covariances = np.pad(start.covariance, [(0, 0), (0, carried), (0, carried)])
        self.mean = means[0]
        self.covariance = covariances[0]
        self.outcomes = np.pad(members, ((len(self.mean) - len(members), 0), (0, 0)))
        """(size, outcomes): picks what was asked for out of x, and adds up the sums."""
        self.arrival: Ints = space.targets.copy()
        """(transitions,): the place in x to which each adds."""
        self.arrival[space.repeats] = self.n_states + np.arange(space.repeats.sum())

        reported_rows = chain.rows_at(times)
        moves = chain.moves_until(times)
        new_row = changes(moves.row)
        step = np.cumsum(new_row) - 1 + tally.group_of_row[moves.row]
        rows = moves.row[new_row]
        self.rows: Ints = np.insert(rows, np.searchsorted(rows, start.row[1:]), start.row[1:])
        """(steps,): the row of the tally at each."""
        restart = np.searchsorted(self.rows, start.row[1:])
        self.done: Ints = np.searchsorted(self.rows, reported_rows, side="right")
        """(times,): the number of steps up to each."""
        if time_in_state:
            # Time also passes between the last move and a reported time. So each of those times
            # becomes a step of its own, in which nobody moves.
            clock = np.insert(tally.times[self.rows], self.done, times.time)
            step = step + np.searchsorted(self.done, step, side="right")
            restart = restart + np.searchsorted(self.done, restart, side="right")
            self.rows = np.insert(self.rows, self.done, reported_rows)
            self.done = self.done + np.arange(1, len(times) + 1)
            group = tally.group_of_row[self.rows]
            accumulate_within(np.maximum, clock, changes(group))
            self.waits = np.diff(start.elapsed(GroupTimes(group, clock)), prepend=0)
            """(steps,): Δt"""
        self.restarts = scan.Restarts(restart, means[1:], covariances[1:])

        at_risk = tally.risk_of(moves)
        self.moves = StepMoves(
            step=step,
            source=space.sources[moves.transition],
            target=self.arrival[moves.transition],
            at_risk=at_risk,
            moving=moves.count / at_risk,
            staying=(at_risk - tally.leaving(moves)) / at_risk,
        )

    def matrices(self, steps: slice) -> Floats:
        """(steps, size, size): M = I + dA."""
        moves = self.moves.within(steps)
        matrices = np.tile(np.eye(len(self.mean)), (steps.stop - steps.start, 1, 1))
        matrices[moves.step, moves.source, moves.target] = moves.moving
        matrices[moves.step, moves.source, moves.source] = moves.staying
        if self.time_in_state:
            states = np.arange(self.n_states)
            matrices[:, states, states + self.n_states] = self.waits[steps, None]
        return matrices

    def added_covariances(self, steps: slice, means: Floats) -> Floats:
        """(steps, size, size): C, given x before each step and after the last.

            greenwood:  C = Σ_h p_h(t−)² (diag M_h − M_hᵀM_h)/Y_h, with M_h a row of M
            aalen:      C = Σ_hj p_h(t)² (e_j − e_h)ᵀ(e_j − e_h) dN_hj/Y_h²

        The second extends Aalen (1978), section 5, to any state space. The rows of both add up to
        0, so it is enough to find what is off the diagonal. A move h→j puts −weight·M_hj·M_hh
        (greenwood) or −weight·M_hj (aalen) at [h, j] and [j, h], where the weight is p_h²/Y_h.
        """
        moves = self.moves.within(steps)
        size = len(self.mean)
        one_way = np.zeros((steps.stop - steps.start, size, size))
        cells = moves.step, moves.source, moves.target
        if self.variance == "greenwood":
            weight = divide(means[moves.step, moves.source] ** 2, moves.at_risk)
            one_way[cells] = -weight * moves.moving * moves.staying
            added = one_way + one_way.swapaxes(1, 2)
            _subtract_rival_moves(added, moves, weight)
        else:
            weight = divide(means[moves.step + 1, moves.source] ** 2, moves.at_risk)
            one_way[cells] = -weight * moves.moving
            added = one_way + one_way.swapaxes(1, 2)
        return with_zero_row_sums(added)


def _subtract_rival_moves(added: Floats, moves: StepMoves, weight: Floats) -> None:
    """Where h is left for both j and k at once, Greenwood's C has −weight·M_hj·M_hk at [j, k].

    That takes a matrix product, which is made only for the steps that have such a tie.
    """
    rivals = ~changes(moves.step, moves.source)
    if not rivals.any():
        return
    tied_steps = np.unique(moves.step[rivals])
    tied = np.isin(moves.step, tied_steps)
    position = np.searchsorted(tied_steps, moves.step[tied])
    scaled = np.zeros((len(tied_steps), *added.shape[1:]))
    weighted_share = np.sqrt(weight) * moves.moving
    scaled[position, moves.source[tied], moves.target[tied]] = weighted_share[tied]
    added[tied_steps] -= scaled.swapaxes(1, 2) @ scaled
