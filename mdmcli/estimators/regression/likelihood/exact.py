"""The exact partial likelihood of tied events (Cox 1972), which for matched sets is conditional
logistic regression.

Given that d of a risk set have the event, the chance that it is those who did is their product of
risks exp(η), over the sum of that product for all sets of d. To list the sets is impossible, so the
sum is found as a probability. Let each person have the event by themselves, with the chance
p = expit(η + θ), for any θ. If S is the number who do, and y marks the events,

    log L = Σ y·(η + θ) − Σ log(1 + exp(η + θ)) − log P(S = d)
    score = Σ x·(y − π),   where π is a person's chance of the event given S = d
    information = the variance of Σ x·y given S = d

θ is chosen so that S is about d on average. P(S = d) is then the mean of ω^−d·Π(1 − p + pω) over
the M-th roots of unity ω, for any M that S cannot differ from d by. The product dies away so
quickly that a few dozen roots give all digits, however large the set. The moments given S = d are
means of the same kind.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mdmcli.estimators.numerics.newton import Point
from mdmcli.estimators.regression.likelihood.partial import (
    Evaluation,
    PartialLikelihood,
    weighted_products,
)
from mdmcli.estimators.regression.sample import Slots
from mdmcli.model.arrays import Bools, Floats, Ints, divide, running

_NEGLIGIBLE = 1e-17
_MOST_HALVINGS = 200


class TiedSets(NamedTuple):
    """The risk sets with several events, end to end. A *member* is a stay in one of them."""

    is_tied: Bools
    """(slots,)"""
    stay: Ints
    """(members,)"""
    set: Ints
    """(members,): a position among the tied slots."""
    people: Floats
    """(members,): how many people the stay stands for."""
    has_event: Bools
    """(members,)"""

    @staticmethod
    def of(slots: Slots, people: Floats) -> TiedSets:
        """`people` is (stays,), in whole numbers."""
        is_tied = tied_slots(slots, people)
        spans = slots.spans.among(is_tied)
        n_sets = spans.stop - spans.first
        stay = np.repeat(np.arange(len(people)), n_sets)
        own = np.arange(len(stay)) - running(n_sets).astype(np.intp)[stay] + spans.first[stay]
        order = np.argsort(own, kind="stable")
        stay, own = stay[order], own[order]
        event_slot = np.full(len(people), -1)
        event_slot[slots.event_rows] = slots.event_slots
        has_event = event_slot[stay] == np.flatnonzero(is_tied)[own]
        return TiedSets(is_tied, stay, own, people[stay], has_event)

    def total(self, values: NDArray[Any] | float) -> NDArray[Any]:
        """(..., sets) from (..., members): the sum over the people of each set."""
        return np.add.reduceat(values * self.people, self.starts, axis=-1)

    @property
    def starts(self) -> Ints:
        """(sets,): the first member of each."""
        return np.searchsorted(self.set, np.arange(self.is_tied.sum()))


def tied_slots(slots: Slots, people: Floats) -> Bools:
    """(slots,): those with more than one event."""
    return np.bincount(slots.event_slots, people[slots.event_rows], len(slots.tick)) > 1


@dataclass(frozen=True)
class ExactLikelihood(PartialLikelihood):
    """Its `events` must be those of Breslow's rule, which serves where there is no tie."""

    sets: TiedSets

    def at(self, coefficients: Floats) -> Evaluation:
        """The likelihood and its derivatives."""
        return _ExactEvaluation(self, coefficients @ self.design)


class _ExactEvaluation(Evaluation):
    """At each tied slot, the exact term takes the place of Breslow's."""

    def __init__(self, likelihood: ExactLikelihood, predictor: Floats) -> None:
        super().__init__(likelihood, predictor)
        self.sets = sets = likelihood.sets
        self.tied = _Conditional(sets, predictor[sets.stay], likelihood.design[:, sets.stay])
        events = self.events
        log_share = (
            predictor[events.rows] - (self.sums.shift + np.log(self.sums.total))[events.slot]
        )
        self.value = float((events.mass * ~sets.is_tied[events.slot]) @ log_share) + self.tied.value

    def point(self, factor: Floats | float = 1.0) -> Point:
        """See Evaluation. The factor is only for the slots without a tie."""
        untied = super().point(~self.sets.is_tied * np.asarray(factor))
        assert untied.magnitude is not None
        information, magnitude = self.tied.information()
        gradient = untied.gradient + self.tied.residuals.sum(axis=1)
        return Point(
            self.value, gradient, untied.information + information, untied.magnitude + magnitude
        )

    def score_residuals(self, factor: Floats | float = 1.0) -> Floats:
        """(terms, stays): the influence of each stay on the score."""
        residuals = super().score_residuals(~self.sets.is_tied * np.asarray(factor))
        np.add.at(residuals.T, self.sets.stay, self.tied.residuals.T)
        return residuals


class _Conditional:
    """The law of the events in the tied sets, given their number in each."""

    def __init__(self, sets: TiedSets, predictor: Floats, design: Floats) -> None:
        self.sets = sets
        self.n_events = sets.total(sets.has_event)
        self.n_others = sets.total(~sets.has_event)
        log_odds = predictor + self._tilt(predictor)[sets.set]
        log_p, log_q = -np.logaddexp(0, -log_odds), -np.logaddexp(0, log_odds)
        self.p, self.q = np.exp(log_p), np.exp(log_q)

        self.variance = self.p * self.q
        centre = divide(sets.total(design * self.variance), sets.total(self.variance))
        self.design = design - centre[:, sets.set]

        self.roots, products = zip(*self._products())
        chance = np.sum(products, axis=0).real
        self.weights = np.array(products) / chance
        """(roots, sets): the real part of a sum with these weights is a mean given S = d."""
        independent = sets.people @ np.where(sets.has_event, log_p, log_q)
        self.value = float(independent - np.log(chance).sum())

    def _tilt(self, predictor: Floats) -> Floats:
        """(sets,): θ, by halving. Where everyone has the event, any that is high enough."""
        sets = self.sets
        even = np.log(self.n_events / np.maximum(self.n_others, _NEGLIGIBLE))
        low = even - np.maximum.reduceat(predictor, sets.starts)
        high = even - np.minimum.reduceat(predictor, sets.starts)
        for _ in range(_MOST_HALVINGS):
            tilt = (low + high) / 2
            excess = sets.total(1 / (1 + np.exp(-predictor - tilt[sets.set]))) - self.n_events
            is_far = np.abs(excess) > 0.25
            if not is_far.any():
                break
            low = np.where(is_far & (excess > 0), low, tilt)
            high = np.where(is_far & (excess < 0), high, tilt)
        return tilt

    def _products(self) -> Iterator[tuple[complex, NDArray[Any]]]:
        """Each root in the upper half of the circle, with its term of P(S = d) and its mirror's."""
        reach = np.maximum(self.n_events, self.n_others)
        reach = np.minimum(reach, 10 * np.sqrt(np.minimum(self.n_events, self.n_others)) + 30)
        half = int(reach.max()) // 2 + 1
        n_roots = 2 * half + 1  # with an odd number, no factor can be 0
        yield 1, np.full(len(reach), 1 / n_roots, complex)
        for angle in 2 * np.pi * np.arange(1, half + 1) / n_roots:
            root = np.exp(1j * angle)
            logs = self.sets.total(np.log(self.q + self.p * root)) - 1j * angle * self.n_events
            if logs.real.max() < np.log(_NEGLIGIBLE):
                return
            yield root, 2 * np.exp(logs) / n_roots

    def _departures(self, root: complex) -> NDArray[Any]:
        """(members,): at this root, the mean of y less p."""
        return self.variance * (root - 1) / (self.q + self.p * root)

    @cached_property
    def _excess(self) -> Floats:
        """(members,): π − p"""
        terms = (w[self.sets.set] * self._departures(r) for r, w in zip(self.roots, self.weights))
        return np.real(sum(terms))

    @cached_property
    def residuals(self) -> Floats:
        """(terms, members): each one's part of the score."""
        surprise = np.where(self.sets.has_event, self.q, -self.p) - self._excess
        return self.design * (self.sets.people * surprise)

    def information(self) -> tuple[Floats, Floats]:
        """(terms, terms); and (terms,), the size of what cancels in its diagonal."""
        sets, design = self.sets, self.design
        own = np.zeros(len(sets.stay))
        between = np.zeros((len(design), len(design)))
        for root, weight in zip(self.roots, self.weights):
            own += (weight[sets.set] * self.variance * root / (self.q + self.p * root) ** 2).real
            sums = sets.total(design * self._departures(root))
            between += ((sums * weight) @ sums.T).real
        means = sets.total(design * self._excess)
        information = weighted_products(design, sets.people * own) + between - means @ means.T
        return information, design**2 @ (sets.people * self.variance)
