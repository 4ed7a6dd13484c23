"""The steps that a profile's hazards take together, as matrices, and their derivatives.

With dA the matrix of the increments at a step, p becomes p·M, where M = exp(dA). Unlike I + dA,
that is a matrix of probabilities however high the profile's risk is. For time in state, the vector
is (p, ∫ p dt), as in curves/states/steps.py.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mdmcli.estimators.numerics import exponential, scan
from mdmcli.estimators.prediction.fit import Hazard, Span
from mdmcli.model.arrays import Floats, Ints, sum_by
from mdmcli.model.space import StateSpace
from mdmcli.model.times import discounted


class Steps:
    """The ticks at which any of the hazards rises. One hazard's increment there is an *item*."""

    def __init__(
        self, space: StateSpace, hazards: Mapping[int, Hazard], span: Span, *, integrated: bool
    ) -> None:
        self.space = space
        self.hazards = hazards
        self.integrated = integrated
        self.size = space.n_states * (2 if integrated else 1)
        self.is_smooth = any(hazard.is_smooth for hazard in hazards.values())
        self.clock = next((hazard.clock for hazard in hazards.values()), np.zeros(0))
        rises = np.zeros(len(self.clock), bool)
        for hazard in hazards.values():
            rises[hazard.tick] = True
        self.ticks = np.flatnonzero(rises)
        self.span = span
        self.times = self.elapsed(np.append(span.start, self.clock[self.ticks]))
        """(steps + 1,): the start, and the end of each step."""
        self.of_items = {k: np.searchsorted(self.ticks, one.tick) for k, one in hazards.items()}
        """By transition, the step of each of its items."""

        # A jump with one item has a closed form. Only the others need a matrix exponential.
        n_items = sum_by(np.concatenate([self.ticks[:0], *self.of_items.values()]), None)
        self.is_mixed = (n_items > 1) | self.is_smooth
        self.mixed = np.flatnonzero(self.is_mixed)
        increments = np.zeros((len(self.mixed), space.n_transitions))
        for transition, step in self.of_items.items():
            is_mixed = self.is_mixed[step]
            place = np.searchsorted(self.mixed, step[is_mixed])
            increments[place, transition] = hazards[transition].increment[is_mixed]
        self.generators = exponential.generator(space, increments)
        if integrated and self.is_smooth:
            self.generators -= (
                span.force * self._lengths(slice(0, len(self.ticks))) * np.eye(space.n_states)
            )
        self.flow = exponential.flow(self.generators, np.ones(len(increments)))

    def elapsed(self, times: Floats) -> Floats:
        """The time since the start. Between jumps, to discount is to slow this clock; for smooth
        hazards it is one more way out of every state.
        """
        force = 0.0 if self.is_smooth else self.span.force
        return discounted(np.maximum(times - self.span.start, 0), force)

    def items(self, transition: int, chunk: slice) -> tuple[slice, Ints]:
        """A transition's items within a chunk, and their steps, numbered from 0 again."""
        here = scan.items_in(chunk, self.of_items[transition])
        return here, self.of_items[transition][here] - chunk.start

    def matrices(self, chunk: slice) -> Floats:
        """(steps, size, size): M"""
        n_states = self.space.n_states
        matrices = np.tile(np.eye(self.size), (chunk.stop - chunk.start, 1, 1))
        for transition, hazard in self.hazards.items():
            here, step = self.items(transition, chunk)
            source, target = self.space.sources[transition], self.space.targets[transition]
            if source != target:
                matrices[step, source, source] = np.exp(-hazard.increment[here])
                matrices[step, source, target] = -np.expm1(-hazard.increment[here])
        mixed = scan.items_in(chunk, self.mixed)
        step = self.mixed[mixed] - chunk.start
        matrices[step, :n_states, :n_states] = self.flow.probability[mixed]
        if self.integrated:
            spent = self.flow.person_time[chunk] if self.is_smooth else np.eye(n_states)
            matrices[:, :n_states, n_states:] = self._lengths(chunk) * spent
        return matrices

    def gradients(self, chunk: slice, means: Floats) -> dict[int, Floats]:
        """By transition, (items, size): G, the derivative of the vector by each item.

        `means` is the vector before each step and after the last.
        """
        space = self.space
        at_mixed = self._gradients_at_mixed(chunk, means)
        mixed_steps = np.flatnonzero(self.is_mixed[chunk])
        gradients = {}
        for transition in self.hazards:
            _, step = self.items(transition, chunk)
            gradient = np.zeros((len(step), self.size))
            staying = means[step + 1, space.sources[transition]]
            gradient[:, space.targets[transition]] += staying
            gradient[:, space.sources[transition]] -= staying
            is_mixed = self.is_mixed[chunk][step]
            gradient[is_mixed] = at_mixed[np.searchsorted(mixed_steps, step[is_mixed]), transition]
            gradients[transition] = gradient
        return gradients

    def _gradients_at_mixed(self, chunk: slice, means: Floats) -> Floats:
        """(mixed steps, transitions, size)"""
        space = self.space
        mixed = scan.items_in(chunk, self.mixed)
        before = means[self.mixed[mixed] - chunk.start, : space.n_states]
        found = np.zeros((len(before), space.n_transitions, self.size))
        if len(before):
            by_rate = exponential.gradient_by_rate(
                self.generators[mixed], np.ones(len(before)), before, space.sources, space.targets
            )
            found[..., : space.n_states] = by_rate.probability
            if self.integrated and self.is_smooth:
                found[..., space.n_states :] = self._lengths(chunk) * by_rate.person_time
        return found

    def _lengths(self, chunk: slice) -> Floats:
        """(steps, 1, 1): the time since the step before."""
        return np.diff(self.times[chunk.start : chunk.stop + 1])[:, None, None]
