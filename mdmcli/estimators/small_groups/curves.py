"""The estimators of Aalen and Johansen, and of Nelson and Aalen, for `Chains`.

Each is the plain recursion over a group's steps. One pass of its loop takes the k-th step of all
groups, so there are only as many passes as the longest group has steps. The formulas and
assumptions are those of curves/aalen_johansen.py, aalen_johansen_steps.py and nelson_aalen.py.
"""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.curves.aalen_johansen import tidied
from mdmcli.estimators.curves.nelson_aalen import variance_terms
from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.numerics.covariance import multinomial, with_zero_row_sums
from mdmcli.estimators.small_groups.chains import Chains, GroupTimes, Turn
from mdmcli.model.arrays import Floats, Ints


class StateCurves:
    """p after every step, and for time in state also e = ∫ p dt.

    The `variance` is "greenwood" or "aalen". With None, only the `shares` are to be used.
    """

    def __init__(self, chains: Chains, variance: str | None, *, time_in_state: bool) -> None:
        self.chains = chains
        self.variance = variance
        self.time_in_state = time_in_state
        n_states = chains.space.n_states
        n_outcomes = len(chains.space.outcomes)
        size = 2 * n_states if time_in_state else n_states
        self._p = slice(0, n_states)
        self._e = slice(n_states, size)
        self._sources = chains.space.sources[chains.moves.transition]
        self._targets = chains.space.targets[chains.moves.transition]
        self._at_risk = chains.tally.risk_of(chains.moves)
        self._staying = (self._at_risk - chains.tally.leaving(chains.moves)) / self._at_risk

        self._means = np.zeros((chains.n_slots, size))
        """(slots, size): x = (p, e)"""
        self.shares: Floats = self._means[:, self._p]
        """(slots, states): p"""
        self._variances = np.zeros((3 if time_in_state else 1, chains.n_slots, n_outcomes))
        """(1 or 3, slots, outcomes): Var p, and then Cov(p, e) and Var e."""
        self._run()

    def _run(self) -> None:
        """x = x G and S = GᵀSG + C."""
        chains = self.chains
        starts = chains.starts
        size = self._means.shape[1]
        self.shares[chains.start_slot] = starts.shares
        at_start = np.zeros((chains.n_groups, size, size))
        at_start[:, self._p, self._p] = multinomial(starts.shares) / starts.size[:, None, None]
        self._keep(chains.start_slot, at_start)
        covariance = at_start[chains.longest_first]
        for turn in chains.turns():
            step = self._matrices(turn)
            self._means[turn.slots] = (self._means[turn.slots - 1, None] @ step)[:, 0]
            if self.variance is None:
                continue
            covariance = np.ascontiguousarray(step.mT) @ (covariance[: len(step)] @ step)
            covariance[:, self._p, self._p] += self._added_covariances(turn, step)
            self._keep(turn.slots, covariance)

    def _matrices(self, turn: Turn) -> Floats:
        """(groups, size, size): G, which is M, with Δt·I beside it for time in state."""
        moves = turn.moves
        sources = self._sources[moves]
        step = np.tile(np.eye(self._means.shape[1]), (len(turn.slots), 1, 1))
        moving = self.chains.moves.count[moves] / self._at_risk[moves]
        step[turn.mover, sources, self._targets[moves]] = moving
        step[turn.mover, sources, sources] = self._staying[moves]
        if self.time_in_state:
            times = self.chains.slot_times
            wait = np.maximum(times[turn.slots] - times[turn.slots - 1], 0)
            states = np.arange(self._p.stop)
            step[:, states, states + self._e.start] = wait[:, None]
        return step

    def _added_covariances(self, turn: Turn, step: Floats) -> Floats:
        """(groups, states, states): C. Its rows add up to 0, which gives the diagonal.

        Let W hold p_h²/Y_h on its diagonal, with p before the step for greenwood and after it for
        aalen. Off the diagonal, C is then −MᵀWM for greenwood, and −(WM + MᵀW) for aalen.
        """
        matrices = step[:, self._p, self._p]
        sources = self._sources[turn.moves]
        slots = turn.slots - 1 if self.variance == "greenwood" else turn.slots
        share = self.shares[slots[turn.mover], sources]
        weight = np.zeros(matrices.shape[:2])
        weight[turn.mover, sources] = share**2 / self._at_risk[turn.moves]
        weighted = -weight[:, :, None] * matrices
        if self.variance == "greenwood":
            return with_zero_row_sums(np.ascontiguousarray(matrices.mT) @ weighted)
        return with_zero_row_sums(weighted + weighted.mT)

    def _keep(self, slots: Ints, covariance: Floats) -> None:
        """Of S, only aᵀSa is needed, where a marks the states of an outcome."""
        space = self.chains.space
        blocks = [(self._p, self._p), (self._p, self._e), (self._e, self._e)]
        for kept, (rows, columns) in zip(self._variances, blocks):
            block = covariance[:, rows, columns]
            if space.sums:
                kept[slots] = (block @ space.members * space.members).sum(axis=1)
            else:
                kept[slots] = block.diagonal(axis1=1, axis2=2)

    def at(self, times: GroupTimes) -> Estimates:
        """(times, outcomes): p, or for time in state e.

        After the last step before a time, a wait of Δt makes e into e + Δt·p.
        """
        space = self.chains.space
        slots = self.chains.slot_at(times)
        if not self.time_in_state:
            se = np.sqrt(np.maximum(self._variances[0, slots], 0))
            return tidied(space, Estimates(self.shares[slots], se), total=1.0)
        wait = np.maximum(times.time - self.chains.slot_times[slots], 0)[:, None]
        estimate = self._means[slots, self._e] + wait * self.shares[slots]
        of_p, between, of_e = self._variances[:, slots]
        se = np.sqrt(np.maximum(of_e + 2 * wait * between + wait**2 * of_p, 0))
        total = np.maximum(times.time - self.chains.starts.time, 0)[:, None]
        return tidied(space, Estimates(estimate, se), total)


def cumulative_hazards(chains: Chains, times: GroupTimes, variance: str) -> Estimates:
    """(times, transitions): Σ dN/Y. The `variance` is "aalen" or "greenwood"."""
    moves = chains.moves
    at_risk = chains.tally.risk_of(moves)
    terms = np.stack([moves.count / at_risk, variance_terms(moves.count, at_risk, variance)], 1)
    sums = np.zeros((chains.n_slots, chains.space.n_transitions, 2))
    for turn in chains.turns():
        sums[turn.slots] = sums[turn.slots - 1]
        sums[turn.slots[turn.mover], moves.transition[turn.moves]] += terms[turn.moves]
    hazards, variances = np.moveaxis(sums[chains.slot_at(times)], 2, 0)
    return Estimates(hazards, np.sqrt(variances))
