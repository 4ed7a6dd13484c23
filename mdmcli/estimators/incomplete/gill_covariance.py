"""Standard errors for the exact solution of Gill (1985), given the initial counts.

The estimate q solves E_q N = N. So by the delta method cov(q) = D⁻¹ cov(N) D⁻ᵀ, where D = ∂E N/∂q.
The assumptions and symbols are those of gill.py, and people move independently. Let

    L(u)       = ∫₀ᵘ P(s) ds
    W[x, y, z] = ∫₀¹ (μP(s))_x L_yz(1 − s) ds

W is the time later spent in z, if those in x at each moment were put in y. For the transitions
a = i→j and b = k→m,

    ∂l_z/∂q_a = W[i, j, z] − W[i, i, z]
    cov(N)_ab = δ_ab l_i q_a + q_a q_b (W[i, j, k] + W[k, m, i] − Σ_x μ_x L_xi(1) L_xk(1))
    D_ab      = δ_ab l_i + q_a ∂l_i/∂q_b

As in gill.py, the shapes leave out a first axis for the intervals. A *flow* is a transition that
occurs in one of them. Where a transition does not occur it has the estimate 0, and no variance.
"""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.incomplete.gill import Solution
from mdmcli.estimators.numerics.exponential import futures, quadrature
from mdmcli.model.arrays import Floats, divide


class Uncertainty:
    """The covariance of a solution's intensities, and the errors of what follows from them."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        self.flows = np.flatnonzero(solution.moves.any(axis=0))
        self.sources = solution.space.sources[self.flows]
        self.targets = solution.space.targets[self.flows]
        self.rates = solution.rates[:, self.flows]
        self.exposure = solution.exposure[:, self.sources]
        pairs = np.tile(self.sources, 2), np.append(self.targets, self.sources)
        both = futures(solution.generator, np.ones(len(solution)), solution.initial, *pairs)
        if_moved, if_stayed = np.split(both.person_time, 2, axis=1)  # W[i, j, z] and W[i, i, z]
        self.exposure_slopes: Floats = if_moved - if_stayed
        """(flows, states): ∂l_z/∂q_a"""
        self.covariance: Floats = self._sandwich(self._covariance_of_moves(if_moved))
        """(flows, flows): cov(q)"""

    def _covariance_of_moves(self, if_moved: Floats) -> Floats:
        """(flows, flows): cov(N), from W[i, j, z] for each flow i→j and state z."""
        person_time = self.solution.flow.person_time
        of_means = (person_time.mT * self.solution.initial[:, None]) @ person_time
        covariance = if_moved.take(self.sources, axis=2)
        covariance = covariance + covariance.mT
        covariance -= of_means[:, self.sources].take(self.sources, axis=2)
        covariance *= self.rates[:, :, None] * self.rates[:, None, :]
        flows = np.arange(len(self.flows))
        covariance[:, flows, flows] += self.exposure * self.rates
        return covariance

    def _sandwich(self, covariance_of_moves: Floats) -> Floats:
        """D⁻¹ cov(N) D⁻ᵀ, without inverting a matrix of flows × flows.

        D = diag(l)(I + UGᵀ), where G is `exposure_slopes`, and row a of U has q_a/l_i in the column
        of a's source. U and G have only a column for each state. By Woodbury's identity,
        (I + UGᵀ)⁻¹ = I − U(I + GᵀU)⁻¹Gᵀ, whose inverse is of states × states.
        """
        g = self.exposure_slopes
        u = np.zeros_like(g)
        u[:, np.arange(len(self.flows)), self.sources] = divide(self.rates, self.exposure)
        core = np.linalg.solve(np.eye(self.solution.space.n_states) + g.mT @ u, g.mT)

        def inverse_of_d_times(matrix: Floats) -> Floats:
            matrix = divide(matrix, self.exposure[:, :, None])
            return matrix - u @ (core @ matrix)

        return inverse_of_d_times(inverse_of_d_times(covariance_of_moves).mT)

    def of_rates(self) -> Floats:
        """(transitions,): the standard errors of q."""
        se = np.zeros_like(self.solution.rates)
        se[:, self.flows] = np.sqrt(np.maximum(self.covariance.diagonal(axis1=1, axis2=2), 0))
        return se

    def between_rates(self) -> Floats:
        """(transitions, transitions): cov(q), with 0 for those that do not occur."""
        n_transitions = self.solution.space.n_transitions
        covariance = np.zeros((len(self.solution), n_transitions, n_transitions))
        covariance[:, self.flows[:, None], self.flows] = self.covariance
        return covariance

    def of_exposures(self) -> Floats:
        """(outcomes,): the standard errors of l, and of its sums over states."""
        return self._delta_method(self.solution.space.by_outcome(self.exposure_slopes))

    def of_matrix(self) -> Floats:
        """(states, outcomes): the standard errors of P = exp(Q).

        For a = i→j, ∂P_xz/∂q_a = ∫₀¹ P_xi(s) (P_jz(1 − s) − P_iz(1 − s)) ds. A row x is taken at a
        time, to bound the memory.
        """
        weight, before, (after, _) = quadrature(self.solution.generator, np.ones(len(self.rates)))
        in_source = weight[:, :, None, None] * before[..., self.sources]
        gain = self.solution.space.by_outcome(after[:, :, self.targets] - after[:, :, self.sources])
        # In the sum, k is an interval, n a node of the quadrature, a a flow, and z an outcome.
        rows = [
            self._delta_method(np.einsum("kna,knaz->kaz", in_source[:, :, start], gain))
            for start in range(self.solution.space.n_states)
        ]
        return np.stack(rows, axis=1)

    def _delta_method(self, gradient: Floats) -> Floats:
        """(estimates,): standard errors, from (flows, estimates) derivatives by q."""
        return np.sqrt(np.maximum(((self.covariance @ gradient) * gradient).sum(axis=1), 0))
