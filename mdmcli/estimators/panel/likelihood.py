"""The likelihood of panel data, and its gradient: Kalbfleisch and Lawless (1985), Jackson (2011).

A run from the state i has the likelihood

    L = e_iᵀ · M₁S₁ · M₂S₂ ⋯ M_nS_n · 1.

Each M is the matrix exp(A) of a step; or, for the instant of a dated death d, the diagonal matrix
of the intensities q[k, d]. Each S is diagonal, with 1 for the states that agree with what was seen
at the end of that step. The forward vector f is the product of all before a step, and the backward
vector b of all after it, so that L = f·M·b at every step, and

    ∂L  = Σ_steps f·∂M·b
    ∂²L = Σ_steps f·∂²M·b + ∂f·∂M·b + (∂f·∂M·b)ᵀ.

It assumes a Markov process, and that the times of visits say nothing of the states, given what was
seen before. As in `exponentials`, steps are the last axis, and the dead have no row or column.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.numerics.newton import Point
from mdmcli.estimators.panel import exponentials
from mdmcli.estimators.panel.exponentials import MOST_AMOUNT, Moves
from mdmcli.estimators.panel.intensities import SLOPE, Intensities, Rates
from mdmcli.model.arrays import Bools, Floats, Ints, changes, last_marked, last_of_runs
from mdmcli.model.data.visits import ALIVE, NOT_DEAD, Pairs
from mdmcli.model.messages import progress

_FLOATS_A_BLOCK = 1 << 19
"""Of the largest array in a block of runs. Memory then hardly grows with the people."""


class Contribution(NamedTuple):
    """What some runs add. Parameters are flat here: those of one transition are together."""

    log_likelihood: Floats
    """(runs,)"""
    scores: Floats
    """(parameters, runs): the gradient of each one's log likelihood."""
    information: Floats
    """(parameters, parameters): of them all, with their weights."""


class Likelihood:
    """Of whole runs, in which `terms` is (pairs, terms). A run has the `mass` of its first pair."""

    def __init__(self, model: Intensities, pairs: Pairs, terms: Floats, mass: Floats) -> None:
        self.shape = (pairs.space.n_transitions, model.n_basis)
        self.blocks = [
            _Block(model, pairs.take(some), terms[some], mass[some])
            for some in _blocks_of_runs(model, pairs)
        ]

    def at(self, parameters: Floats, task: str = "") -> Point:
        """The log likelihood and its derivatives, at flat parameters. `task` names the work."""
        value = 0.0
        gradient = np.zeros(len(parameters))
        information = np.zeros((len(parameters), len(parameters)))
        for done, block in enumerate(self.blocks):
            if task:
                progress.report(task, done / len(self.blocks))
            part = block.contribution(parameters.reshape(self.shape))
            if part is None or not np.isfinite(part.log_likelihood).all():
                return Point(-np.inf, gradient, information)
            value += float(part.log_likelihood @ block.mass)
            gradient += part.scores @ block.mass
            information += part.information
        return Point(value, gradient, information)

    def scores(self, parameters: Floats) -> Floats:
        """(runs, parameters), without the weights."""
        parts = (block.contribution(parameters.reshape(self.shape)) for block in self.blocks)
        return np.vstack([part.scores.T for part in parts if part is not None])


def agreeing_states(pairs: Pairs, seen: Ints) -> Floats:
    """(states that are not dead, visits): 1 where the person may be, given what was `seen`."""
    states = np.flatnonzero(~pairs.dated)[:, None]
    is_any = (seen == NOT_DEAD) | ((seen >= 0) & pairs.dated[seen])
    return ((states == seen) | ((seen == ALIVE) & pairs.living[states]) | is_any).astype(float)


def by_rank(first: Bools) -> list[Ints]:
    """The second item of each run that has one; then the third, and so on."""
    rank = np.arange(len(first)) - last_marked(first)
    return np.split(np.argsort(rank, kind="stable"), np.cumsum(np.bincount(rank))[:-1])[1:]


def _blocks_of_runs(model: Intensities, pairs: Pairs) -> Iterator[slice]:
    n_moves = pairs.space.n_transitions
    floats_a_step = n_moves * max(model.n_basis * int((~pairs.dated).sum()), n_moves)
    steps_until = np.cumsum(np.bincount(model.steps(pairs.start, pairs.end).span))
    starts = np.flatnonzero(pairs.opens_run)
    block = steps_until[starts] // max(_FLOATS_A_BLOCK // floats_a_step, 64)
    edges = [*starts[changes(block)].tolist(), len(pairs)]
    return map(slice, edges[:-1], edges[1:])


class _Gradient(NamedTuple):
    """By the logarithms of each step's own intensities."""

    forward: Floats
    """(transitions, states, steps): f·∂M"""
    backward: Floats
    """(transitions, states, steps): ∂M·b. It is not needed at a run's first step, and left 0."""
    first: Floats
    """(transitions, steps): f·∂M·b"""
    second: Floats
    """(transitions, transitions, steps): f·∂²M·b"""


class _Block:
    """Some runs, laid out in steps."""

    def __init__(self, model: Intensities, pairs: Pairs, terms: Floats, mass: Floats) -> None:
        self.model = model
        self.moves = Moves.among(pairs.space, ~pairs.dated)
        self.mass = mass[pairs.opens_run]

        # A death is one more step, after the last of its pair. Its amounts are the intensities.
        steps = model.steps(pairs.start, pairs.end)
        dying = np.flatnonzero(pairs.ends_in_death)
        places = np.searchsorted(steps.span, dying, side="right")
        pair = np.insert(steps.span, places, dying)
        self.length = np.insert(steps.length, places, 1.0)
        self.piece = np.insert(steps.piece, places, 0.0)
        self.basis = model.basis(np.insert(steps.time, places, pairs.end[dying]), terms[pair])
        self.deaths = places + np.arange(len(dying))
        self.kills = pairs.space.targets[:, None] == pairs.target[dying]
        """(transitions, deaths): marks the transitions that lead to that death."""
        self.lapses = np.delete(np.arange(len(pair)), self.deaths)
        """The other steps, in which time goes by."""

        opens_pair = changes(pair)
        opens_run = opens_pair & pairs.opens_run[pair]
        self.firsts = np.flatnonzero(opens_run)
        self.later = by_rank(opens_run)
        self.later_lapses = self.lapses[~opens_run[self.lapses]]
        self.run = np.cumsum(opens_run) - 1
        self.start = agreeing_states(pairs, pairs.source[pairs.opens_run])
        seen = np.where(last_of_runs(opens_pair), pairs.target[pair], NOT_DEAD)
        self.seen = agreeing_states(pairs, seen)
        """(states, steps): the diagonal of S."""

    def contribution(self, parameters: Floats) -> Contribution | None:
        """None where an intensity is too large to compute with."""
        with np.errstate(all="ignore"):  # the solver steps back from what is not finite
            rates = self.model.rates(parameters, self.basis, self.piece)
            amounts = rates.value * self.length
            if not amounts.take(self.lapses, axis=1).max() < MOST_AMOUNT:
                return None
            matrices = self._matrices(amounts)
            before, after = self._forward_and_backward(matrices)
            likelihood = np.einsum(
                "in,ijn,jn->n", self.start, matrices[..., self.firsts], after[:, self.firsts]
            )
            # With b/L in the place of b, all derivatives come out divided by L.
            gradient = self._gradient(amounts, before, after / likelihood[self.run])

            by_step = (gradient.first[:, None] * rates.log_gradient).reshape(parameters.size, -1)
            scores = np.add.reduceat(by_step, self.firsts, axis=1)
            second = self._within_steps(gradient, rates) + self._across_steps(
                gradient, rates, matrices
            )
            information = (scores * self.mass) @ scores.T - second
            return Contribution(np.log(likelihood), scores, information)

    def _matrices(self, amounts: Floats) -> Floats:
        """(states, states, steps): M"""
        n_states = self.moves.n_states
        matrices = np.empty((n_states, n_states, amounts.shape[1]))
        matrices[..., self.lapses] = exponentials.matrices(
            self.moves, amounts.take(self.lapses, axis=1)
        )
        dying = self.moves.leaves.T @ (amounts[:, self.deaths] * self.kills)
        matrices[..., self.deaths] = np.eye(n_states)[:, :, None] * dying
        return matrices

    def _forward_and_backward(self, matrices: Floats) -> tuple[Floats, Floats]:
        """f and b, each (states, steps). The step's own S is part of b."""
        before = np.empty_like(self.seen)
        before[:, self.firsts] = self.start
        for steps in self.later:
            moved = np.einsum("in,ijn->jn", before[:, steps - 1], matrices[..., steps - 1])
            before[:, steps] = moved * self.seen[:, steps - 1]
        after = self.seen.copy()
        for steps in reversed(self.later):
            after[:, steps - 1] *= np.einsum("ijn,jn->in", matrices[..., steps], after[:, steps])
        return before, after

    def _gradient(self, amounts: Floats, before: Floats, after: Floats) -> _Gradient:
        """First by the amounts a, and then by their logarithms: ∂/∂log a = a·∂/∂a."""
        n_moves, n_steps = amounts.shape
        forward = np.empty((n_moves, *before.shape))
        backward = np.zeros_like(forward)
        second = np.zeros((n_moves, n_moves, n_steps))

        lapses = self.lapses
        forward[..., lapses], second[..., lapses] = exponentials.derivatives(
            self.moves, *(values.take(lapses, axis=1) for values in (amounts, before, after))
        )
        later = self.later_lapses
        backward[..., later] = exponentials.backward_gradient(
            self.moves, amounts.take(later, axis=1), after.take(later, axis=1)
        )
        of_death = self.moves.leaves[:, :, None] * self.kills[:, None]
        forward[..., self.deaths] = of_death * before[:, self.deaths]
        backward[..., self.deaths] = of_death * after[:, self.deaths]

        forward *= amounts[:, None]
        backward *= amounts[:, None]
        first = np.einsum("kin,in->kn", forward, after)
        second *= amounts[:, None]
        second *= amounts
        second[np.arange(n_moves), np.arange(n_moves)] += first
        return _Gradient(forward, backward, first, second)

    def _within_steps(self, gradient: _Gradient, rates: Rates) -> Floats:
        """(parameters, parameters): the sum of f·∂²M·b/L."""
        mass = self.mass[self.run]
        n_moves, n_basis, n_steps = rates.log_gradient.shape
        total = np.empty((n_moves, n_basis, n_moves * n_basis))
        for move, own in enumerate(rates.log_gradient):
            by_others = gradient.second[move][:, None] * rates.log_gradient
            total[move] = (own * mass) @ by_others.reshape(-1, n_steps).T
        total = total.reshape(n_moves * n_basis, -1)
        if self.model.is_gompertz:
            of_slopes = np.arange(n_moves) * n_basis + SLOPE
            total[of_slopes, of_slopes] += (gradient.first * rates.log_bend) @ mass
        return total

    def _across_steps(self, gradient: _Gradient, rates: Rates, matrices: Floats) -> Floats:
        """(parameters, parameters): the sum of ∂f·∂M·b/L and its transpose."""
        n_parameters = len(gradient.first) * len(self.basis)

        def by_parameters(by_log_rates: Floats, steps: Ints) -> Floats:
            """(parameters, states, steps)"""
            own = rates.log_gradient.take(steps, axis=2)[:, :, None]
            by_own = own * by_log_rates.take(steps, axis=2)[:, None]
            return by_own.reshape(n_parameters, -1, len(steps))

        total = np.zeros((n_parameters, n_parameters))
        earlier = self.firsts
        tangent = None
        for steps in self.later:
            moved = by_parameters(gradient.forward, steps - 1)
            if tangent is not None:
                going_on = tangent.take(np.searchsorted(earlier, steps - 1), axis=2)
                moved += np.einsum("pin,ijn->pjn", going_on, matrices.take(steps - 1, axis=2))
            tangent = moved * self.seen.take(steps - 1, axis=1)
            earlier = steps
            onward = by_parameters(gradient.backward, steps) * self.mass[self.run[steps]]
            total += tangent.reshape(n_parameters, -1) @ onward.reshape(n_parameters, -1).T
        return total + total.T
