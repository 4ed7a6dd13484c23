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

A *flow* is a transition that occurs. The others have the estimate 0, and no variance.
"""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.incomplete.gill import UNIT_LENGTH, Solution
from mdmcli.estimators.numerics.exponential import quadrature
from mdmcli.model import progress
from mdmcli.model.arrays import Floats


class Uncertainty:
    """The covariance of a solution's intensities, and the errors of what follows from them."""

    def __init__(self, solution: Solution) -> None:
        progress.report("Standard errors")
        self.solution = solution
        self.occurs = solution.moves > 0
        self.sources = solution.space.sources[self.occurs]
        self.targets = solution.space.targets[self.occurs]
        self.rates = solution.rates[self.occurs]
        self.exposure = solution.exposure[self.sources]
        self.nodes = list(quadrature(solution.generator[None], UNIT_LENGTH))

        # In the sums, n is a node of the quadrature, a is a flow, and x and z are states.
        counts = np.array(
            [node.weight * (solution.initial @ node.before[0]) for node in self.nodes]
        )
        time_after = np.array([node.time_after[0] for node in self.nodes])
        if_moved = np.einsum("na,naz->az", counts[:, self.sources], time_after[:, self.targets])
        if_stayed = np.einsum("nx,nxz->xz", counts, time_after)[self.sources]
        self.exposure_slopes: Floats = if_moved - if_stayed
        """(flows, states): ∂l_z/∂q_a"""
        self.covariance: Floats = self._sandwich(self._covariance_of_moves(if_moved))
        """(flows, flows): cov(q)"""

    def _covariance_of_moves(self, if_moved: Floats) -> Floats:
        """(flows, flows): cov(N), from W[i, j, z] for each flow i→j and state z."""
        person_time = self.solution.flow.person_time
        of_means = person_time.T * self.solution.initial @ person_time
        covariance = if_moved[:, self.sources]
        covariance = covariance + covariance.T - of_means[np.ix_(self.sources, self.sources)]
        covariance *= np.outer(self.rates, self.rates)
        covariance[np.diag_indices(len(self.rates))] += self.exposure * self.rates
        return covariance

    def _sandwich(self, covariance_of_moves: Floats) -> Floats:
        """D⁻¹ cov(N) D⁻ᵀ, without inverting a matrix of flows × flows.

        D = diag(l)(I + UGᵀ), where G is `exposure_slopes`, and row a of U has q_a/l_i in the column
        of a's source. U and G have only a column for each state. By Woodbury's identity,
        (I + UGᵀ)⁻¹ = I − U(I + GᵀU)⁻¹Gᵀ, whose inverse is of states × states.
        """
        n_states = self.solution.space.n_states
        u = np.zeros((len(self.rates), n_states))
        u[np.arange(len(self.rates)), self.sources] = self.rates / self.exposure
        g = self.exposure_slopes
        core = np.linalg.solve(np.eye(n_states) + g.T @ u, g.T)

        def inverse_of_d_times(matrix: Floats) -> Floats:
            matrix = matrix / self.exposure[:, None]
            return matrix - u @ (core @ matrix)

        return inverse_of_d_times(inverse_of_d_times(covariance_of_moves).T)

    def of_rates(self) -> Floats:
        """(transitions,): the standard errors of q."""
        se = np.zeros(len(self.occurs))
        se[self.occurs] = np.sqrt(np.maximum(self.covariance.diagonal(), 0))
        return se

    def between_rates(self) -> Floats:
        """(transitions, transitions): cov(q), with 0 for those that do not occur."""
        covariance = np.zeros((len(self.occurs), len(self.occurs)))
        covariance[np.ix_(self.occurs, self.occurs)] = self.covariance
        return covariance

    def of_exposures(self) -> Floats:
        """(outcomes,): the standard errors of l, and of its sums over states."""
        return self._delta_method(self.solution.space.by_outcome(self.exposure_slopes))

    def of_matrix(self) -> Floats:
        """(states, outcomes): the standard errors of P = exp(Q).

        For a = i→j, ∂P_xz/∂q_a = ∫₀¹ P_xi(s) (P_jz(1 − s) − P_iz(1 − s)) ds. A row x is taken at a
        time, to bound the memory.
        """
        in_source = np.array([node.weight * node.before[0] for node in self.nodes])
        in_source = in_source[:, :, self.sources]
        gain = np.array(
            [node.after[0][self.targets] - node.after[0][self.sources] for node in self.nodes]
        )
        gain = self.solution.space.by_outcome(gain)
        rows = [
            self._delta_method(np.einsum("na,naz->az", in_source[:, start], gain))
            for start in range(self.solution.space.n_states)
        ]
        return np.array(rows)

    def _delta_method(self, slopes: Floats) -> Floats:
        """(estimates,): standard errors, from (flows, estimates) derivatives by q."""
        return np.sqrt(np.maximum(((self.covariance @ slopes) * slopes).sum(axis=0), 0))
