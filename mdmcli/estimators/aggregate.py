"""Intensities from moves without exposures: Gill (1985). Time is scaled so that the interval has length 1."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdmcli.estimators.exponential import along, flow, generator
from mdmcli.model import progress
from mdmcli.model.arrays import Floats, divide, sum_by
from mdmcli.model.space import StateSpace

_ONE = np.ones(1)
_MOST_ITERATIONS = 200


class Unsolved(ArithmeticError):
    """The iteration found no solution. Its argument is the state with the worst fit."""


def final_counts(space: StateSpace, initial: Floats, moves: Floats) -> Floats:
    return initial + sum_by(space.targets, moves, space.n_states) - sum_by(space.sources, moves, space.n_states)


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
        return divide(self.moves, self.exposure[self.space.sources])

    @cached_property
    def generator(self) -> Floats:
        return generator(self.space, self.rates)

    @cached_property
    def flow(self) -> tuple[Floats, Floats]:
        matrix, spent = flow(self.generator[None], _ONE)
        return matrix[0], spent[0]

    @property
    def actuarial(self) -> Floats:
        """(I + Q/2)(I − Q/2)⁻¹, which need not hold probabilities."""
        identity = np.eye(self.space.n_states)
        return np.linalg.solve(identity - self.generator / 2, identity + self.generator / 2).astype(float)


def approximate(space: StateSpace, initial: Floats, moves: Floats) -> Solution:
    """Exposure is the mean of the initial and the final count."""
    return Solution(space, initial, moves, (initial + final_counts(space, initial, moves)) / 2)


def exact(space: StateSpace, initial: Floats, moves: Floats) -> Solution:
    """Solves l = μ ∫ exp(diag(l)⁻¹ N s) ds by Newton's method in log l, for the states that someone leaves."""
    final, active = final_counts(space, initial, moves), space.left_by(moves > 0)

    trial, iterations, size = approximate(space, initial, moves), 0, np.inf
    while active.any() and iterations < _MOST_ITERATIONS:
        progress.report(f"Solving, iteration {iterations + 1}")
        fitted = (initial @ trial.flow[1])[active]
        gap = np.log(np.maximum(fitted, 1e-300) / trial.exposure[active])
        # δ l̂_k − ∂l̂_i/∂log l_k, as an integral of positive terms.
        nodes = along(trial.generator[None], _ONE)
        slope = np.sum([w * (initial @ before[0])[:, None] * after[0] for w, before, after, _ in nodes], axis=0)
        # Far from the solution, damping in proportion to the misfit turns Newton's step into the paper's plain
        # iteration, which is slow but sure. It vanishes with the misfit.
        damping = np.diag(fitted) * (np.abs(gap).max() + 1e-15)
        step = np.linalg.lstsq((slope[np.ix_(active, active)].T + damping) / fitted[:, None], gap, rcond=1e-16)[0]
        size, last, iterations = np.abs(step).max(), size, iterations + 1
        exposure = trial.exposure.copy()
        exposure[active] *= np.exp(step / max(size, 1))
        trial = Solution(space, initial, moves, exposure)
        if size < 1e-9 or last <= size < 1e-6:  # converged, or as near as rounding allows
            break
    errors = np.abs(divide(initial @ trial.flow[0] - final, final))
    if not errors.max() < 1e-6 or (active.any() and not size < 1e-6):
        raise Unsolved(int(np.nan_to_num(errors, nan=np.inf).argmax()))
    exposure = np.where(active, trial.exposure, initial @ trial.flow[1])
    return Solution(space, initial, moves, exposure, iterations, float(errors.max()))


class Uncertainty:
    """The sampling covariance of the exact solution, given the initial counts. Only flows that occur have any."""

    def __init__(self, solution: Solution) -> None:
        self.solution, self.seen = solution, solution.moves > 0
        space, initial, spent = solution.space, solution.initial, solution.flow[1]
        self.sources, self.targets = i, j = space.sources[self.seen], space.targets[self.seen]
        rates, exposure = solution.rates[self.seen], solution.exposure[i]
        progress.report("Standard errors")
        self.nodes = list(along(solution.generator[None], _ONE))
        held = np.array([weight * (initial @ before[0]) for weight, before, _, _ in self.nodes])
        remaining = np.array([rest[0] for _, _, _, rest in self.nodes])
        later = np.einsum("ga,gaz->az", held[:, i], remaining[:, j])  # W[i, j, z]
        self.exposure_slopes = later - np.einsum("gx,gxz->xz", held, remaining)[i]
        counts = later[:, i]
        counts = (counts + counts.T - (spent.T * initial @ spent)[np.ix_(i, i)]) * np.outer(rates, rates)
        counts[np.diag_indices(len(i))] += exposure * rates
        # D = diag(l) + U·slopesᵀ, where U has q_a in the column of a's source. Woodbury's identity inverts it.
        spread = np.zeros((len(i), space.n_states))
        spread[np.arange(len(i)), i] = rates / exposure
        core = np.linalg.solve(np.eye(space.n_states) + self.exposure_slopes.T @ spread, self.exposure_slopes.T)

        def solved(matrix: Floats) -> Floats:
            matrix = matrix / exposure[:, None]
            return matrix - spread @ (core @ matrix)

        self.covariance = solved(solved(counts).T)

    def _se(self, slopes: Floats) -> Floats:
        return np.sqrt(np.maximum(((self.covariance @ slopes) * slopes).sum(axis=0), 0))

    def of_rates(self) -> Floats:
        se = np.zeros(len(self.seen))
        se[self.seen] = np.sqrt(np.maximum(self.covariance.diagonal(), 0))
        return se

    def of_exposures(self) -> Floats:
        return self._se(self.exposure_slopes)

    def of_matrix(self) -> Floats:
        held = np.array([weight * before[0] for weight, before, _, _ in self.nodes])[:, :, self.sources]
        gains = np.array([after[0][self.targets] - after[0][self.sources] for _, _, after, _ in self.nodes])
        return np.array([self._se(np.einsum("ga,gaz->az", held[:, start], gains)) for start in range(held.shape[1])])
