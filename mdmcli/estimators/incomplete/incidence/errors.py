"""The two sources of error in Borgan and Ramlau-Hansen (1985), and how they reach the prevalences.

*Moves* are random, as they would be with complete data.

*Drift* is the price of not knowing who departs. Each departure takes someone from a random state,
which shifts the true shares among the Y. survivors, and not the estimated ones. That adds
(diag P − PᵀP)·dD/Y.² to the covariance of the gap between the two, and the gap persists.

The paper estimates its covariances for one-time events. These hold for repeatable ones too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.incomplete.incidence.cohort import Cohort
from mdmcli.estimators.numerics import scan
from mdmcli.estimators.numerics.covariance import multinomial
from mdmcli.model.arrays import Floats, Ints, changes, divide, sum_by


class TieFactors(NamedTuple):
    """(moves,): cov(dK) = own·diag(dK) − shared·dKᵀdK among those out of one state at one time.

    That is (diag dK − dKᵀdK/Ỹ)·Ỹ/(Ỹ − 1), for a multinomial draw from Ỹ people. For a single move
    it is the Poisson variance, dK.
    """

    own: Floats
    shared: Floats


def tie_factors(cohort: Cohort) -> TieFactors:
    """How the tied moves of a cohort covary."""
    moves = cohort.moves
    state_and_time = np.cumsum(changes(moves.row, cohort.space.sources[moves.transition])) - 1
    leaving = sum_by(state_and_time, moves.count)[state_and_time]
    tied = (leaving > 1) & (cohort.interval is None)  # grouped counts have no times to be tied at
    at_risk = np.maximum(cohort.alive[moves.row] * cohort.share_at_risk, leaving)
    return TieFactors(
        own=np.where(tied, divide(at_risk, at_risk - 1), 1.0),
        shared=np.where(tied, divide(1, at_risk - 1), 0.0),
    )


class Drift:
    """The variance of the gap between the true and the estimated shares."""

    def __init__(self, cohort: Cohort) -> None:
        self.prevalence = cohort.prevalence_during
        self.scale = divide(cohort.departures, cohort.alive**2)
        """(steps,): dD/Y.²"""

    def of_state(self, state: int) -> Floats:
        """(steps,): dV = P(1 − P)·dD/Y.², what each step adds for one state."""
        share = np.clip(self.prevalence[:, state], 0, 1)
        return share * (1 - share) * self.scale

    def of_steps(self, steps: Ints) -> Floats:
        """(steps, states, states): what these steps add for all states."""
        return multinomial(np.clip(self.prevalence[steps], 0, 1)) * self.scale[steps, None, None]

    def covariance(self, gradient: Floats, states: Ints) -> Floats:
        """(estimates, estimates): of errors that are each Σ slope × the drift in one state.

        `gradient` are (estimates, steps), and `states` (estimates,). The two terms are those of
        diag P − PᵀP.
        """
        shares = np.clip(self.prevalence, 0, 1)[:, states].T
        weighted = gradient * shares * self.scale
        same_state = states[:, None] == states
        return (weighted @ gradient.T) * same_state - weighted @ (gradient * shares).T


class ErrorRecursion:
    """The covariance of x = (P, B) as a `scan.Recursion`: the prevalences, then some of the B̂.

    Let v_ij be what a move from i to j adds to x, times Y.: −1 to P_i, and 1 to P_j and to B_ij.
    If P_i is too high, so are the moves out of i to come. So an error is carried on by

        G = I + Σ e_iᵀ v_ij dÃ_ij,   and a step adds   C = Σ v_ijᵀv_ij dK_ij/Y.² + the drift of P.

    The initial shares count as a multinomial sample. The mean is not used: the cohort has it.
    """

    def __init__(self, cohort: Cohort, transitions: Ints) -> None:
        space = cohort.space
        self.cohort = cohort
        self.ties = tie_factors(cohort)
        self.drift = Drift(cohort)
        self.size = space.n_states + len(transitions)
        self.mean: Floats = np.zeros(self.size)
        initial = multinomial(cohort.prevalence[0]) / cohort.initial.sum()
        self.covariance = np.pad(initial, (0, len(transitions)))
        self.effects = np.zeros((space.n_transitions, self.size))
        """v"""
        self.effects[np.arange(space.n_transitions), space.sources] = -1
        self.effects[np.arange(space.n_transitions), space.targets] = 1
        self.effects[transitions, space.n_states + np.arange(len(transitions))] = 1

    def matrices(self, steps: slice) -> Floats:
        """(steps, size, size): G"""
        cohort = self.cohort
        size = self.size
        here = scan.items_in(steps, cohort.moves.row)
        moves = cohort.moves.take(here)
        source = cohort.space.sources[moves.transition]
        hazard = divide(cohort.jumps[here], cohort.prevalence_during[moves.row, source])
        # Each move adds to the row of its source in its step's matrix. Several may share a row.
        first_cell = ((moves.row - steps.start) * size + source) * size
        cells = first_cell[:, None] + np.arange(size)
        terms = hazard[:, None] * self.effects[moves.transition]
        change = sum_by(cells.ravel(), terms.ravel(), (steps.stop - steps.start) * size**2)
        return change.reshape(-1, size, size) + np.eye(size)

    def added_covariances(self, steps: slice, means: Floats) -> Floats:
        """(steps, size, size): C"""
        added = self._from_moves(steps)
        departing = np.flatnonzero(self.drift.scale[steps])
        n_states = self.cohort.space.n_states
        added[departing, :n_states, :n_states] += self.drift.of_steps(steps.start + departing)
        return added

    def _from_moves(self, steps: slice) -> Floats:
        """vᵀ cov(dK) v/Y.², by the two terms of `TieFactors`."""
        cohort = self.cohort
        here = scan.items_in(steps, cohort.moves.row)
        moves = cohort.moves.take(here)
        jumps = cohort.jumps[here]
        step = moves.row - steps.start
        occurring, column = np.unique(moves.transition, return_inverse=True)
        effects = self.effects[occurring]

        variance = np.zeros((steps.stop - steps.start, len(occurring)))
        variance[step, column] = divide(jumps, cohort.alive[moves.row]) * self.ties.own[here]
        squares = (effects[:, :, None] * effects[:, None, :]).reshape(len(occurring), self.size**2)
        added = (variance @ squares).reshape(-1, self.size, self.size)

        shared = self.ties.shared[here]
        source = cohort.space.sources[moves.transition]
        for state in np.unique(source[shared > 0]):
            tied = (source == state) & (shared > 0)
            scaled = np.zeros(variance.shape)
            scaled[step[tied], column[tied]] = jumps[tied] * np.sqrt(shared[tied])
            effect = scaled @ effects
            added -= effect[:, :, None] * effect[:, None, :]
        return added
