"""State probabilities and time in state for a profile, from a model of each transition.

steps.py has the matrices M that take the probabilities p on, and G, their derivative by an item.
Errors are by the delta method, as in Andersen, Hansen and Keiding (1991):

    S(t) = Mᵀ S(t−) M + Σ noise²·GᵀG      the covariance from the noise;
    J(t) = J(t−) M + Σ gradientᵀ G        the derivative of p by the parameters,

and the covariance of p is S + JᵀVJ. For robust errors and for contrasts, a pass backward from each
reported time gives the derivative by each item, and errors.py does the rest.

The process must be Markov given the covariates, and these must stay as in the profile.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from functools import cached_property

import numpy as np

from mdmcli.estimators.numerics import exponential, scan
from mdmcli.estimators.prediction.errors import (
    Deviations,
    Errors,
    Prediction,
    variance_from,
    variance_time_by_time,
)
from mdmcli.estimators.prediction.fit import Hazard, Hazards, Parameters, Span
from mdmcli.estimators.prediction.steps import Steps
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.messages import progress
from mdmcli.model.space import StateSpace
from mdmcli.model.times import count_until, discounted, just_after

NEGLIGIBLE = 1e-5
"""A change of a probability, or a share of a whole expectancy."""


def state_probabilities(
    space: StateSpace, hazards: Hazards, span: Span, shares: Floats
) -> Prediction:
    """A curve for each outcome: p, from the known (states,) `shares` at the start."""
    return _predicted(space, hazards, span, shares, integrated=False)


def time_in_state(space: StateSpace, hazards: Hazards, span: Span, shares: Floats) -> Prediction:
    """A curve for each outcome: ∫ p dt since the start."""
    return _predicted(space, hazards, span, shares, integrated=True)


def hazards_in_reach(
    space: StateSpace, hazards: Hazards, shares: Floats
) -> dict[int, Hazard] | None:
    """Those out of the states that someone can reach; None if one of them is unknown."""
    is_modelled = np.isin(np.arange(space.n_transitions), list(hazards)).astype(float)
    reached = exponential.reachable(exponential.generator(space, is_modelled), shares)
    needed = {k: hazard for k, hazard in hazards.items() if reached[space.sources[k]]}
    known = {k: hazard for k, hazard in needed.items() if isinstance(hazard, Hazard)}
    return known if len(known) == len(needed) else None


def _predicted(
    space: StateSpace, hazards: Hazards, span: Span, shares: Floats, *, integrated: bool
) -> Prediction:
    known = hazards_in_reach(space, hazards, shares)
    if known is None:
        return Prediction.blank(len(span.times), len(space.outcomes))
    path = _Path(Steps(space, known, span, integrated=integrated), shares, span.times)
    estimate, variance = path.moments()
    df: Floats | float = np.inf
    if path.errors.is_robust:
        variance, df = variance_time_by_time(path.deviations, len(span.times))

    # An outcome that holds everyone has neither rounding nor error.
    elapsed = discounted(np.maximum(span.times - span.start, 0), span.force)
    total = elapsed[:, None] if integrated else 1.0
    holds_all = estimate[:, : space.n_states] @ (1 - space.members) == 0
    estimate = np.where(holds_all, total, np.minimum(estimate, total))
    se = np.sqrt(np.maximum(variance, 0)) * ~holds_all

    known_until = min((hazard.known_until for hazard in known.values()), default=np.inf)
    blank = path.is_undetermined | (span.times > just_after(known_until))[:, None]
    estimate, se = np.where(blank, np.nan, [estimate, se])
    return Prediction(estimate, se, lambda time: [path.deviations(time)], df)


class _Path:
    """The vector on its way through the steps, and what is read from it at some times."""

    def __init__(self, steps: Steps, shares: Floats, times: Floats) -> None:
        self.steps = steps
        self.errors = Errors(steps.space, steps.hazards)
        self.first = np.pad(shares.astype(float), (0, steps.size - len(shares)))
        self.done = np.searchsorted(steps.ticks, count_until(steps.clock, times) - 1, side="right")
        """(times,): the number of steps up to each."""
        self.since = np.maximum(steps.elapsed(times) - steps.times[self.done], 0)
        """(times,): the time since the last of them."""
        self.is_undetermined = np.zeros((len(times), len(steps.space.outcomes)), bool)
        """(times, outcomes), once `moments` has been called."""

    def moments(self) -> tuple[Floats, Floats]:
        """(times, outcomes): the estimates, and unless the fits are robust their variances."""
        estimate, variance = np.zeros((2, *self.is_undetermined.shape))
        at_start = slice(np.count_nonzero(self.done == 0))
        estimate[at_start] = self.first @ self._readers(at_start)
        recursion = _Recursion(self.steps, self.errors.parameters)
        for chunk, tree, means in self._walk():
            here = slice(*np.searchsorted(self.done, [chunk.start, chunk.stop], side="right"))
            done = self.done[here] - chunk.start
            readers = self._readers(here)
            estimate[here] = np.einsum("ts,tso->to", means[done], readers)
            if self.errors.is_robust:
                continue
            from_noise, gradients = recursion.advance(chunk, tree, means, done)
            variance[here] = np.einsum("tso,tso->to", from_noise @ readers, readers)
            for by, of_vector in gradients.items():
                gradient = (of_vector @ readers).swapaxes(1, 2)
                variance[here] += variance_from(by, gradient)
                if by.is_undetermined is not None:
                    self.is_undetermined[here] |= by.is_undetermined(gradient, NEGLIGIBLE)
        return estimate, variance

    def deviations(self, time: int) -> Deviations:
        """Those of the outcomes at one time, by a pass backward from it."""
        steps = self.steps
        ahead = self._readers(slice(time, time + 1))[0].T
        factors = {k: np.zeros((len(ahead), len(step))) for k, step in steps.of_items.items()}
        for chunk in reversed(scan.chunks(0, int(self.done[time]), steps.size**2)):
            backward = np.ascontiguousarray(steps.matrices(chunk)[::-1].swapaxes(1, 2))
            future = scan.Tree(backward).means(ahead)[::-1]
            ahead = future[0]
            for transition, by_item in self._gradients_by_item.items():
                here, step = steps.items(transition, chunk)
                factor = np.einsum("ios,is->oi", future[step + 1], by_item[here])
                factors[transition][:, here] = factor
        return self.errors.deviations(factors, len(ahead))

    @cached_property
    def _gradients_by_item(self) -> dict[int, Floats]:
        """By transition, (items, size): G"""
        parts = [self.steps.gradients(chunk, means) for chunk, _, means in self._walk()]
        return {k: np.concatenate([part[k] for part in parts]) for k in self.steps.hazards}

    def _walk(self) -> Iterator[tuple[slice, scan.Tree, Floats]]:
        """Each chunk of steps, with the vector before each of them and after the last."""
        steps = self.steps
        n_steps = len(steps.ticks)
        n_parameters = sum(len(by.covariance) for by in self.errors.parameters)
        mean = self.first
        for chunk in scan.chunks(0, n_steps, steps.size * (steps.size + n_parameters // 4)):
            progress.report("Estimating", chunk.start / n_steps)
            tree = scan.Tree(steps.matrices(chunk))
            means = tree.means(mean[None])[:, 0]
            mean = means[-1]
            yield chunk, tree, means

    def _readers(self, times: slice) -> Floats:
        """(times, size, outcomes): these read the outcomes from the vector after the last step."""
        since = self.since[times]
        members = self.steps.space.members
        members = np.broadcast_to(members, (len(since), *members.shape))
        if not self.steps.integrated:
            return members
        return np.concatenate([since[:, None, None] * members, members], axis=1)


class _Recursion:
    """S and J, taken forward a chunk of steps at a time."""

    def __init__(self, steps: Steps, parameters: list[Parameters]) -> None:
        self.steps = steps
        self.from_noise = np.zeros((steps.size, steps.size))
        self.gradients = {by: np.zeros((len(by.covariance), steps.size)) for by in parameters}

    def advance(
        self, chunk: slice, tree: scan.Tree, means: Floats, done: Ints
    ) -> tuple[Floats, dict[Parameters, Floats]]:
        """S, (done, size, size), and each J, (done, parameters, size), after so many steps."""
        n_steps = chunk.stop - chunk.start
        added_noise = np.zeros((n_steps, *self.from_noise.shape))
        added = {by: np.zeros((n_steps, *one.shape)) for by, one in self.gradients.items()}
        by_noise: dict[Hashable, Floats] = {}
        for transition, by_item in self.steps.gradients(chunk, means).items():
            hazard = self.steps.hazards[transition]
            here, step = self.steps.items(transition, chunk)
            if hazard.noise is not None:
                of_baseline = by_noise.setdefault(hazard.baseline, np.zeros(added_noise.shape[:2]))
                of_baseline[step] += hazard.noise[here, None] * by_item
            for by, values, own in hazard.gradients:
                added[by][step, own] += values[:, here].T[:, :, None] * by_item[:, None]
        for of_baseline in by_noise.values():
            added_noise += of_baseline[:, :, None] * of_baseline[:, None]

        done_and_last = np.append(done, n_steps)
        from_noise = tree.covariances(self.from_noise, added_noise, done_and_last)
        self.from_noise = from_noise[-1]
        gradients = {}
        for by, start in self.gradients.items():
            sums = tree.carried_sums(start, added[by])
            gradients[by], self.gradients[by] = sums[done], sums[-1]
        return from_noise[:-1], gradients
