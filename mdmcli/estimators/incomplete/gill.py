"""Intensities from counts of moves, without exposures: Gill (1985).

It assumes a Markov process with constant intensities over an interval, and nobody who joins or is
lost. Time is scaled so that the interval has the length 1. Counts stand for the paper's shares.

    paper                                here           shape
    μ                                    initial        (states,)
    N, off its diagonal                  moves          (transitions,)
    ν = μ + 1N, (8) and (13)             final_counts   (states,)
    l = ∫₀¹ μ exp(Qs) ds, (2) and (10)   exposure       (states,)
    Q, with N = diag(l)Q, (7) and (12)   generator      (states, states)
    P = exp(Q)                           flow.probability

The method of moments puts (12) into (10), and solves for l:

    l = ∫₀¹ μ exp(diag(l)⁻¹ N s) ds    (15)

Every function takes a stack of intervals, which are solved side by side, each by itself. So all
arrays have a first axis for the intervals, which the shapes in this file leave out.

The standard errors are in gill_covariance.py.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.numerics.exponential import Flow, flow, futures, generator
from mdmcli.model.arrays import Bools, Floats, Ints, divide, sum_by
from mdmcli.model.space import StateSpace

_MOST_ITERATIONS = 200
_CONVERGED = 1e-9
"""A step that changes no exposure by more than this share is the last."""
_ACCEPTED = 1e-6
"""No answer is given unless the last step, and the misfit of every final count, are below this."""
_NEAR = 1e-3
"""Intensities within this share of a solution's are on their way to it."""
_TINY_EXPOSURE = 1e-300
_LEAST_DAMPING = 1e-15
"""These keep a logarithm finite, and a matrix regular."""


@dataclass(frozen=True)
class Solution:
    """Exposures for these counts, and what follows from them."""

    space: StateSpace
    initial: Floats
    moves: Floats
    exposure: Floats

    def __len__(self) -> int:
        return len(self.initial)

    def take(self, intervals: Ints | Bools | slice) -> Solution:
        """That of some of the intervals."""
        return Solution(
            self.space, self.initial[intervals], self.moves[intervals], self.exposure[intervals]
        )

    @cached_property
    def rates(self) -> Floats:
        """(transitions,): q_ij = n_ij/l_i, by (7)."""
        return divide(self.moves, self.exposure[:, self.space.sources])

    @cached_property
    def generator(self) -> Floats:
        """(states, states): Q"""
        return generator(self.space, self.rates)

    @cached_property
    def flow(self) -> Flow:
        """(states, states): exp(Q), and ∫₀¹ exp(Qs) ds."""
        return flow(self.generator, np.ones(len(self)))

    def carried_by(self, matrices: Floats) -> Floats:
        """(states,): μ times a matrix."""
        return (self.initial[:, None] @ matrices)[:, 0]

    @property
    def fitted_exposure(self) -> Floats:
        """(states,): l̂(l), the right side of (15)."""
        return self.carried_by(self.flow.person_time)

    @property
    def fitted_final_counts(self) -> Floats:
        """(states,): ν̂(l), the right side of (16)."""
        return self.carried_by(self.flow.probability)

    def is_near(self, other: Solution) -> Bools:
        """Whether the two have all but the same intensities."""
        return np.all(np.abs(self.rates - other.rates) <= _NEAR * other.rates, axis=1)

    @property
    def actuarial(self) -> Floats:
        """(states, states): (I + Q/2)(I − Q/2)⁻¹, which need not hold probabilities."""
        identity = np.eye(self.space.n_states)
        half = self.generator / 2
        return np.linalg.solve(identity - half, identity + half).astype(float)  # the two commute


class Search(NamedTuple):
    """Where the iteration ended. Only if it `succeeded` is that a solution."""

    solution: Solution
    succeeded: Bools
    iterations: Ints
    misfit: Floats
    """(states,): the relative difference between the fitted and the true final counts."""


def exits(space: StateSpace, moves: Floats) -> Floats:
    """(states,): the moves out of each."""
    return _sum_by_state(space.sources, moves, space.n_states)


def arrivals(space: StateSpace, moves: Floats) -> Floats:
    """(states,): the moves into each."""
    return _sum_by_state(space.targets, moves, space.n_states)


def _sum_by_state(states: Ints, moves: Floats, n_states: int) -> Floats:
    cell = np.arange(len(moves))[:, None] * n_states + states
    return sum_by(cell.ravel(), moves.ravel(), len(moves) * n_states).reshape(-1, n_states)


def final_counts(space: StateSpace, initial: Floats, moves: Floats) -> Floats:
    """(states,): ν, by (8)."""
    return initial + arrivals(space, moves) - exits(space, moves)


def approximate(space: StateSpace, initial: Floats, moves: Floats) -> Solution:
    """The usual approximation, l = (μ + ν)/2."""
    return Solution(space, initial, moves, (initial + final_counts(space, initial, moves)) / 2)


def exact(start: Solution, *, known: Solution | None = None) -> Search:
    """Solves (15) from a `start`, such as the approximate solution, and checks the answer by (16).

    The paper iterates l ← l̂(l), which stalls when a state is nearly emptied or churns fast. This
    takes Newton steps in log l. Only the states that someone leaves are unknowns, as the other
    exposures do not enter Q.

    To look for a second solution, give the first as `known`. The search is then broken off as soon
    as it comes near that one.
    """
    space, initial, moves = start.space, start.initial, start.moves
    unknown = exits(space, moves) > 0
    exposure = start.exposure.copy()
    iterations = np.zeros(len(start), int)
    step_size = np.where(unknown.any(axis=1), np.inf, 0)
    going = np.flatnonzero(step_size)

    def trial_of(intervals: Ints) -> Solution:
        return Solution(space, initial[intervals], moves[intervals], exposure[intervals])

    for _ in range(_MOST_ITERATIONS):
        if not len(going):
            break
        step = _newton_step(trial_of(going), unknown[going])
        size = np.abs(step).max(axis=1)
        exposure[going] *= np.exp(step / np.maximum(size, 1)[:, None])  # by a factor of e at most
        stopped_by_rounding = (step_size[going] <= size) & (size < _ACCEPTED)
        is_done = (size < _CONVERGED) | stopped_by_rounding | ~np.isfinite(size)
        if known is not None:
            is_done |= trial_of(going).is_near(known.take(going))
        iterations[going] += 1
        step_size[going] = size
        going = going[~is_done]

    is_lost = ~np.isfinite(step_size)
    exposure[is_lost] = start.exposure[is_lost]
    last = Solution(space, initial, moves, exposure)
    final = final_counts(space, initial, moves)
    misfit = np.abs(divide(last.fitted_final_counts - final, final))
    return Search(
        Solution(space, initial, moves, np.where(unknown, exposure, last.fitted_exposure)),
        succeeded=(step_size < _ACCEPTED) & (misfit.max(axis=1) < _ACCEPTED),
        iterations=iterations,
        misfit=misfit,
    )


def _newton_step(trial: Solution, unknown: Bools) -> Floats:
    """(states,): the change in log l that would close the gap log l̂(l) − log l.

    With J_ki = ∫₀¹ (μP(s))_k P_ki(1 − s) ds, the matrix of (19), ∂l̂_i/∂log l_k = δ_ik l̂_i − J_ki.
    So the step solves Jᵀ·step/l̂ = gap. J is an integral of positive terms, and loses no digits.

    Far from the solution, damping in proportion to the gap turns the step toward the plain
    iteration l ← l̂(l), and it vanishes with the gap. The damping is not the paper's, which tries
    that iteration on (15) and a quasi-Newton method on (16). None of them is proved to converge in
    general, so every answer is checked against the final counts.

    A state that is not `unknown` gets the equation step = 0.
    """
    fitted = np.where(unknown, np.maximum(trial.fitted_exposure, _TINY_EXPOSURE), 1)
    gap = np.log(fitted / np.where(unknown, trial.exposure, 1))
    states = np.arange(trial.space.n_states)
    jacobian = futures(trial.generator, np.ones(len(trial)), trial.initial, states, states)[0]
    identity = np.eye(trial.space.n_states)
    damping = np.abs(gap).max(axis=1) + _LEAST_DAMPING
    system = jacobian.swapaxes(1, 2) / fitted[:, :, None] + damping[:, None, None] * identity
    system = np.where(unknown[:, :, None] & unknown[:, None, :], system, identity)
    try:
        step = np.linalg.solve(system, gap[:, :, None])
    except np.linalg.LinAlgError:  # rounding has swallowed the damping
        step = np.linalg.pinv(system, rcond=1e-16) @ gap[:, :, None]
    return step[:, :, 0]
