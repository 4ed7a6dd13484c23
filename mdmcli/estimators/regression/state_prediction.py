"""State probabilities and time in state for a profile, from a Cox model of each transition.

With dA the matrix of the profile's hazards at an event time, p(t) = p(t−)·exp(dA). Unlike I + dA,
that is a matrix of probabilities however high the profile's risk is.

Errors are by the delta method, as in Andersen, Hansen and Keiding (1991). Each transition's hazard
at each time is an *item*, and G is the slope of p(t) by it. With M = exp(dA),

    S(t) = Mᵀ S(t−) M + Σ var(dA)·GᵀG     the covariance from the baselines;
    J(t) = J(t−) M + Σ (∂dA/∂β)ᵀ G        the slope of p by all transitions' coefficients,

and the covariance of p is S + JᵀVJ. For time in state, the vector is (p, ∫ p dt), as in
curves/aalen_johansen_steps.py. For robust fits, a pass backward from each reported time gives the
slope by each item, from which prediction.py finds the influences.

The process must be Markov given the covariates, and these must stay as in the profile.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.numerics import exponential, scan
from mdmcli.estimators.regression.cox import CoxFit
from mdmcli.estimators.regression.prediction import Increments, increments
from mdmcli.estimators.robust import Units
from mdmcli.model import progress
from mdmcli.model.arrays import Floats, Ints, sum_by
from mdmcli.model.space import StateSpace
from mdmcli.model.times import count_until


def state_probabilities(
    space: StateSpace,
    fits: Sequence[CoxFit | None],
    profiles: Sequence[Floats],
    clock: Floats,
    times: Floats,
    *,
    shares: Floats,
    start: int = 0,
    start_time: float | None = None,
    stratum: int = 0,
    integrated: bool = False,
) -> Estimates:
    """(times, outcomes): p at these sorted times, from the known `shares` at the tick `start`.

    Each transition has a fit, or None for an intensity of 0, and a row of that fit's design.
    `clock` has the time of each tick. All is NaN if a hazard that matters is not estimable.
    """
    ticks = count_until(clock, times) - 1
    links = exponential.generator(space, np.array([fit is not None for fit in fits], float))
    reached = exponential.reachable(links, shares)
    hazards: dict[int, Increments] = {}
    for transition, (fit, profile) in enumerate(zip(fits, profiles)):
        if fit is None or not reached[space.sources[transition]]:
            continue
        found = increments(fit, profile, stratum, start, ticks.max(initial=0))
        if found is None:
            blank = np.full((len(times), len(space.outcomes)), np.nan)
            return Estimates(blank, blank.copy())
        hazards[transition] = found

    origin = float(clock[start]) if start_time is None else start_time
    steps = _Steps(space, hazards, clock, origin, integrated=integrated)
    reported = steps.reported(ticks, times)
    robust = any(found.fit.robust for found in hazards.values())
    forward = _go_forward(steps, shares, reported, with_variances=not robust)
    variance = _robust_variances(steps, forward.slopes, reported) if robust else forward.variance

    # An outcome that holds everyone has neither rounding nor error.
    total = np.maximum(times - origin, 0)[:, None] if integrated else 1.0
    holds_all = forward.estimate[:, : space.n_states] @ (1 - space.members) == 0
    return Estimates(
        estimate=np.where(holds_all, total, np.minimum(forward.estimate, total)),
        se=np.where(holds_all, 0, np.sqrt(np.maximum(variance, 0))),
    )


def time_in_state(
    space: StateSpace,
    fits: Sequence[CoxFit | None],
    profiles: Sequence[Floats],
    clock: Floats,
    times: Floats,
    *,
    shares: Floats,
    start: int = 0,
    start_time: float | None = None,
    stratum: int = 0,
) -> Estimates:
    """(times, outcomes): ∫ p dt from `start_time`, which is by default the time of `start`."""
    return state_probabilities(
        space,
        fits,
        profiles,
        clock,
        times,
        shares=shares,
        start=start,
        start_time=start_time,
        stratum=stratum,
        integrated=True,
    )


class _Reported(NamedTuple):
    """(times,) each."""

    done: Ints
    """The number of steps up to the time."""
    since: Floats
    """The time since the last of them."""


class _Steps:
    """The ticks at which any transition has an event."""

    def __init__(
        self,
        space: StateSpace,
        hazards: dict[int, Increments],
        clock: Floats,
        origin: float,
        *,
        integrated: bool,
    ) -> None:
        self.space = space
        self.hazards = hazards
        self.integrated = integrated
        self.size = space.n_states * (2 if integrated else 1)
        has_event = np.zeros(len(clock), bool)
        for found in hazards.values():
            has_event[found.tick] = True
        self.ticks = np.flatnonzero(has_event)
        self.times = np.maximum(np.append(origin, clock[self.ticks]), origin)
        """(steps + 1,): the start, and the time of each step."""
        self.of_items = {k: np.searchsorted(self.ticks, one.tick) for k, one in hazards.items()}
        """By transition, the step of each of its items."""

        # A step with one item has a closed form. Only the others need a matrix exponential.
        self.is_tied = sum_by(np.concatenate([self.ticks[:0], *self.of_items.values()]), None) > 1
        self.tied = np.flatnonzero(self.is_tied)
        rates = np.zeros((len(self.tied), space.n_transitions))
        for transition, step in self.of_items.items():
            tied = self.is_tied[step]
            place = np.searchsorted(self.tied, step[tied])
            rates[place, transition] = hazards[transition].hazard[tied]
        self.generators = exponential.generator(space, rates)
        self.exponentials = exponential.flow(self.generators, np.ones(len(rates))).probability

    def reported(self, ticks: Ints, times: Floats) -> _Reported:
        done = np.searchsorted(self.ticks, ticks, side="right")
        return _Reported(done, np.maximum(times - self.times[done], 0))

    def outcomes(self, since: Floats) -> Floats:
        """(times, size, outcomes): reads what was asked for from the vector at the last step."""
        members = np.broadcast_to(self.space.members, (len(since), *self.space.members.shape))
        if not self.integrated:
            return members
        return np.concatenate([since[:, None, None] * members, members], axis=1)

    def items(self, transition: int, chunk: slice) -> tuple[slice, Ints]:
        """A transition's items within a chunk, and their steps, numbered from 0 again."""
        here = scan.items_in(chunk, self.of_items[transition])
        return here, self.of_items[transition][here] - chunk.start

    def matrices(self, chunk: slice) -> Floats:
        """(steps, size, size): M"""
        n_states = self.space.n_states
        matrices = np.tile(np.eye(self.size), (chunk.stop - chunk.start, 1, 1))
        for transition, found in self.hazards.items():
            here, step = self.items(transition, chunk)
            source, target = self.space.sources[transition], self.space.targets[transition]
            if source != target:
                matrices[step, source, source] = np.exp(-found.hazard[here])
                matrices[step, source, target] = -np.expm1(-found.hazard[here])
        tied = scan.items_in(chunk, self.tied)
        matrices[self.tied[tied] - chunk.start, :n_states, :n_states] = self.exponentials[tied]
        if self.integrated:
            states = np.arange(n_states)
            waits = np.diff(self.times[chunk.start : chunk.stop + 1])
            matrices[:, states, states + n_states] = waits[:, None]
        return matrices

    def slopes(self, chunk: slice, means: Floats) -> dict[int, Floats]:
        """By transition, (items, size): G, given the vector before each step and after the last."""
        space = self.space
        tied = scan.items_in(chunk, self.tied)
        tied_steps = self.tied[tied] - chunk.start
        if len(tied_steps):
            before = means[tied_steps, : space.n_states]
            at_ties = exponential.slopes_by_rate(
                self.generators[tied], np.ones(len(before)), before, space.sources, space.targets
            ).probability
        slopes = {}
        for transition in self.hazards:
            _, step = self.items(transition, chunk)
            slope = np.zeros((len(step), self.size))
            staying = means[step + 1, space.sources[transition]]
            slope[:, space.targets[transition]] += staying
            slope[:, space.sources[transition]] -= staying
            in_tie = self.is_tied[chunk][step]
            if in_tie.any():
                place = np.searchsorted(tied_steps, step[in_tie])
                slope[in_tie, : space.n_states] = at_ties[place, transition]
            slopes[transition] = slope
        return slopes


class _Forward(NamedTuple):
    estimate: Floats
    """(times, outcomes)"""
    variance: Floats
    """(times, outcomes): 0 unless it was asked for."""
    slopes: dict[int, Floats]
    """By transition, G for all its items; only if the variance was not asked for."""


def _go_forward(
    steps: _Steps, shares: Floats, reported: _Reported, *, with_variances: bool
) -> _Forward:
    mean = np.pad(shares.astype(float), (0, steps.size - len(shares)))
    estimate = np.zeros((len(reported.done), len(steps.space.outcomes)))
    variance = np.zeros(estimate.shape)
    at_start = reported.done == 0
    estimate[at_start] = mean @ steps.outcomes(reported.since[at_start])
    errors = _ModelErrors(steps)
    kept = {transition: [np.zeros((0, steps.size))] for transition in steps.hazards}
    total = len(steps.ticks)
    for chunk in scan.chunks(0, total, steps.size * (steps.size + len(errors.slope) // 4)):
        progress.report("Estimating", chunk.start / total)
        tree = scan.Tree(steps.matrices(chunk))
        means = tree.means(mean[None])[:, 0]
        mean = means[-1]
        here = slice(*np.searchsorted(reported.done, [chunk.start, chunk.stop], side="right"))
        done = reported.done[here] - chunk.start
        outcomes = steps.outcomes(reported.since[here])
        estimate[here] = np.einsum("ts,tso->to", means[done], outcomes)
        slopes = steps.slopes(chunk, means)
        if with_variances:
            covariances = errors.advance(chunk, tree, slopes, done)
            variance[here] = np.einsum("tso,tso->to", covariances @ outcomes, outcomes)
        else:
            for transition, slope in slopes.items():
                kept[transition].append(slope)
    return _Forward(estimate, variance, {k: np.concatenate(parts) for k, parts in kept.items()})


class _ModelErrors:
    """S and J, taken forward a chunk of steps at a time."""

    def __init__(self, steps: _Steps) -> None:
        self.steps = steps
        self.terms: dict[int, slice] = {}
        """By transition, its rows of J."""
        n_terms = 0
        for transition, found in steps.hazards.items():
            self.terms[transition] = slice(n_terms, n_terms + len(found.slopes))
            n_terms += len(found.slopes)
        self.of_coefficients = np.zeros((n_terms, n_terms))
        """V"""
        for transition, terms in self.terms.items():
            self.of_coefficients[terms, terms] = steps.hazards[transition].fit.solution.inverse
        self.covariance = np.zeros((steps.size, steps.size))
        self.slope = np.zeros((n_terms, steps.size))

    def advance(
        self, chunk: slice, tree: scan.Tree, slopes: dict[int, Floats], done: Ints
    ) -> Floats:
        """(done, size, size): S + JᵀVJ after these numbers of the chunk's steps."""
        n_steps = chunk.stop - chunk.start
        added_covariance = np.zeros((n_steps, *self.covariance.shape))
        added_slope = np.zeros((n_steps, *self.slope.shape))
        for transition, by_item in slopes.items():
            found = self.steps.hazards[transition]
            here, step = self.steps.items(transition, chunk)
            by_error = np.sqrt(found.variance[here, None]) * by_item
            added_covariance[step] += by_error[:, :, None] * by_error[:, None]
            by_term = found.slopes[:, here].T
            added_slope[step, self.terms[transition]] = by_term[:, :, None] * by_item[:, None]
        done_and_last = np.append(done, n_steps)
        covariances = tree.covariances(self.covariance, added_covariance, done_and_last)
        by_terms = _carried_sums(tree.levels, self.slope, added_slope)[done_and_last]
        self.covariance, self.slope = covariances[-1], by_terms[-1]
        return (covariances + by_terms.swapaxes(1, 2) @ (self.of_coefficients @ by_terms))[:-1]


def _carried_sums(levels: list[Floats], start: Floats, added: Floats) -> Floats:
    """(steps + 1, rows, size): J before each step and after the last, where J = J·M + added.

    It is the scan of numerics/scan.py: pairs of steps first, and then the steps in between.
    """
    if not len(added):
        return start[None]
    matrices = levels[0]
    sums = np.empty((len(added) + 1, *start.shape))
    sums[::2] = _carried_sums(levels[1:], start, added[:-1:2] @ matrices[1::2] + added[1::2])
    sums[1::2] = sums[:-1:2] @ matrices[::2] + added[::2]
    return sums


def _robust_variances(steps: _Steps, slopes: dict[int, Floats], reported: _Reported) -> Floats:
    """(times, outcomes)"""
    # The transitions out of one state are fitted to the same stays.
    sources = steps.space.sources
    by_source = {sources[k]: found.fit.sample.units for k, found in steps.hazards.items()}
    units = Units.joined(list(by_source.values()))
    members = steps.space.members
    variances = np.zeros((len(reported.done), members.shape[1]))
    for time, done in enumerate(reported.done.tolist()):
        progress.report("Robust variances", time / len(reported.done))
        of_states = steps.outcomes(reported.since[time : time + 1])[0, :, : len(members)]
        influences = {
            source: np.zeros((len(members), own.n_rows)) for source, own in by_source.items()
        }
        for transition, factors in _go_back(steps, slopes, of_states.T, done).items():
            for state, factor in enumerate(factors):
                influences[sources[transition]][state] += steps.hazards[transition].influences(
                    factor
                )
        variances[time] = units.variances(np.hstack(list(influences.values())).T @ members)
    return variances


def _go_back(
    steps: _Steps, slopes: dict[int, Floats], ahead: Floats, done: int
) -> dict[int, Floats]:
    """By transition, (states, items): the slope of each state's value by each item.

    `ahead` is (states, size): the slope of those values by the vector after `done` steps.
    """
    factors = {k: np.zeros((len(ahead), len(slope))) for k, slope in slopes.items()}
    for chunk in reversed(scan.chunks(0, done, steps.size**2)):
        backward = np.ascontiguousarray(steps.matrices(chunk)[::-1].swapaxes(1, 2))
        future = scan.Tree(backward).means(ahead)[::-1]
        ahead = future[0]
        for transition, slope in slopes.items():
            here, step = steps.items(transition, chunk)
            factors[transition][:, here] = np.einsum("ios,is->oi", future[step + 1], slope[here])
    return factors
