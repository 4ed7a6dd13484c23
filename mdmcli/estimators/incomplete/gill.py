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

The standard errors are in gill_covariance.py.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdmcli.estimators.numerics.exponential import Flow, flow, generator, quadrature
from mdmcli.model import progress
from mdmcli.model.arrays import Bools, Floats, divide, sum_by
from mdmcli.model.space import StateSpace

UNIT_LENGTH = np.ones(1)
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


class Unsolved(ArithmeticError):
    """The iteration found no solution."""

    def __init__(self, state: int) -> None:
        super().__init__(state)
        self.state = state
        """The state whose final count fits worst."""


@dataclass(frozen=True)
class Solution:
    """Exposures for these counts, and what follows from them."""

    space: StateSpace
    initial: Floats
    moves: Floats
    exposure: Floats
    iterations: int = 0
    residual: float = 0.0
    """The largest relative difference between the fitted and the true final counts."""

    @cached_property
    def rates(self) -> Floats:
        """(transitions,): q_ij = n_ij/l_i, by (7)."""
        return divide(self.moves, self.exposure[self.space.sources])

    @cached_property
    def generator(self) -> Floats:
        """(states, states): Q"""
        return generator(self.space, self.rates)

    @cached_property
    def flow(self) -> Flow:
        """(states, states): exp(Q), and ∫₀¹ exp(Qs) ds."""
        stack = flow(self.generator[None], UNIT_LENGTH)
        return Flow(stack.probability[0], stack.person_time[0])

    @property
    def fitted_exposure(self) -> Floats:
        """(states,): l̂(l), the right side of (15)."""
        return self.initial @ self.flow.person_time

    @property
    def fitted_final_counts(self) -> Floats:
        """(states,): ν̂(l), the right side of (16)."""
        return self.initial @ self.flow.probability

    def is_near(self, other: Solution) -> bool:
        """Whether the two have all but the same intensities."""
        return bool(np.allclose(self.rates, other.rates, rtol=_NEAR, atol=0))

    @property
    def actuarial(self) -> Floats:
        """(states, states): (I + Q/2)(I − Q/2)⁻¹, which need not hold probabilities."""
        identity = np.eye(self.space.n_states)
        half = self.generator / 2
        return np.linalg.solve(identity - half, identity + half).astype(float)  # the two commute


def final_counts(space: StateSpace, initial: Floats, moves: Floats) -> Floats:
    """(states,): ν, by (8)."""
    arrivals = sum_by(space.targets, moves, space.n_states)
    exits = sum_by(space.sources, moves, space.n_states)
    return initial + arrivals - exits


def approximate(space: StateSpace, initial: Floats, moves: Floats) -> Solution:
    """The usual approximation, l = (μ + ν)/2."""
    return Solution(space, initial, moves, (initial + final_counts(space, initial, moves)) / 2)


def exact(
    space: StateSpace,
    initial: Floats,
    moves: Floats,
    *,
    start: Floats | None = None,
    known: Solution | None = None,
) -> Solution:
    """Solves (15) from the approximate solution, and checks the answer by (16).

    The paper iterates l ← l̂(l), which stalls when a state is nearly emptied or churns fast. This
    takes Newton steps in log l. Only the states that someone leaves are unknowns, as the other
    exposures do not enter Q.

    To look for a second solution, give other exposures as the `start`, and the first as `known`.
    That one is returned as soon as the steps come near it.
    """
    unknown = space.left_by(moves > 0)
    trial = approximate(space, initial, moves)
    if start is not None:
        trial = Solution(space, initial, moves, start)
    iterations = 0
    step_size = np.inf
    while unknown.any() and iterations < _MOST_ITERATIONS:
        iterations += 1
        progress.report(f"Solving, iteration {iterations}")
        step = _newton_step(trial, unknown)
        previous_size = step_size
        step_size = np.abs(step).max()
        exposure = trial.exposure.copy()
        exposure[unknown] *= np.exp(step / max(step_size, 1))  # by a factor of e at most
        trial = Solution(space, initial, moves, exposure)
        if known is not None and trial.is_near(known):
            return known
        stopped_by_rounding = previous_size <= step_size < _ACCEPTED
        if step_size < _CONVERGED or stopped_by_rounding:
            break

    final = final_counts(space, initial, moves)
    misfit = np.abs(divide(trial.fitted_final_counts - final, final))
    converged = step_size < _ACCEPTED or not unknown.any()
    if not (converged and misfit.max() < _ACCEPTED):
        raise Unsolved(int(np.nan_to_num(misfit, nan=np.inf).argmax()))
    exposure = np.where(unknown, trial.exposure, trial.fitted_exposure)
    return Solution(space, initial, moves, exposure, iterations, float(misfit.max()))


def _newton_step(trial: Solution, unknown: Bools) -> Floats:
    """(unknown states,): the change in log l that would close the gap log l̂(l) − log l.

    With J_ki = ∫₀¹ (μP(s))_k P_ki(1 − s) ds, the matrix of (19), ∂l̂_i/∂log l_k = δ_ik l̂_i − J_ki.
    So the step solves Jᵀ·step/l̂ = gap. J is an integral of positive terms, and loses no digits.

    Far from the solution, damping in proportion to the gap turns the step toward the plain
    iteration l ← l̂(l), and it vanishes with the gap. The damping is not the paper's, which tries
    that iteration on (15) and a quasi-Newton method on (16). None of them is proved to converge in
    general, so every answer is checked against the final counts.
    """
    fitted = trial.fitted_exposure[unknown]
    gap = np.log(np.maximum(fitted, _TINY_EXPOSURE) / trial.exposure[unknown])
    terms = [
        node.weight * (trial.initial @ node.before[0])[:, None] * node.after[0]
        for node in quadrature(trial.generator[None], UNIT_LENGTH)
    ]
    jacobian = np.sum(terms, axis=0)[np.ix_(unknown, unknown)]
    damping = np.diag(fitted) * (np.abs(gap).max() + _LEAST_DAMPING)
    step, *_ = np.linalg.lstsq((jacobian.T + damping) / fitted[:, None], gap, rcond=1e-16)
    return step
