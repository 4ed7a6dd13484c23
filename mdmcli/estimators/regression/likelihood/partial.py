"""Cox's (1972) partial likelihood, which Fine and Gray's model and the Poisson model share.

At a slot, S is the total risk, m the risk-weighted mean of the covariates x, and W the mass of the
events. With Breslow's rule for ties,

    log L = Σ_events w·η − Σ_slots W·log S
    score = Σ_stays (observed − expected)·x,   where expected = Σ risk·dA over its slots, dA = W/S
    information = Σ_stays expected·xxᵀ − Σ_slots W·mmᵀ

so nothing has the size stays × terms². With Efron's rule (ties.py), a tied event sees the total
S(1 − fp) and the mean m + g·e, where e is p times the gap between m and the events' own weighted
mean. Each event has the mean weight of the tied ones, as in R's coxph.

Arrays by term are (terms, stays) or (terms, slots), so that each term's values are adjacent.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.numerics.newton import Point
from mdmcli.estimators.regression.likelihood.risk_sums import RiskSums
from mdmcli.estimators.regression.likelihood.ties import Ties
from mdmcli.model.arrays import Bools, Floats, Ints, sum_by
from mdmcli.model.cores import at_once

_CHUNK_FLOATS = 1 << 15
OUTLIER = 100.0
"""A stay is one if it is this far from the centre in some term, in units of the scale."""
_CERTAIN = 1 - 1e-9
"""An event with this share of its risk set says nothing more about the coefficients."""


class Events:
    """The stays that end by an event, and their totals by slot."""

    def __init__(
        self, rows: Ints, slot: Ints, mass: Floats, n_slots: int, tied: Floats | None = None
    ) -> None:
        """`tied` is the number of events in each row, for Efron's rule; None for Breslow's."""
        self.rows = rows
        self.slot = slot
        self.mass = mass
        self.n_slots = n_slots
        self.total = self.by_slot(mass)
        """(slots,): W"""
        self.alone = self.by_slot(None) == 1
        """(slots,): those with one row of events."""
        self.ties = Ties(np.zeros(n_slots) if tied is None else self.by_slot(tied))
        is_tied = np.zeros(n_slots, bool)
        is_tied[self.ties.slots] = True
        self.tied = np.flatnonzero(is_tied[slot])
        """The events at the tied slots."""
        self.tie = (np.cumsum(is_tied) - 1)[slot[self.tied]]
        """Which of those slots each has."""

    def by_slot(self, values: Floats | None) -> Floats:
        return sum_by(self.slot, values, self.n_slots)


@dataclass(frozen=True)
class PartialLikelihood:
    """The data of a partial likelihood, which `at` evaluates."""

    design: Floats
    """(terms, stays)"""
    mass: Floats
    """(stays,): what multiplies exp(η) in a stay's risk."""
    events: Events
    risk_sums: Callable[[Floats], RiskSums]
    """From η, (stays,)."""

    def at(self, coefficients: Floats) -> Evaluation:
        return Evaluation(self, coefficients @ self.design)

    @cached_property
    def event_design(self) -> Floats:
        """(terms, events)"""
        return self.design.take(self.events.rows, axis=1)

    @cached_property
    def tied_design(self) -> Floats:
        """(terms, tied events)"""
        return self.design.take(self.events.rows[self.events.tied], axis=1)

    @cached_property
    def farthest(self) -> Floats:
        """(stays,): how far each is from the centre, in the term in which it is farthest."""
        return np.maximum(self.design.max(axis=0, initial=0), -self.design.min(axis=0, initial=0))

    @cached_property
    def is_outlier(self) -> Bools:
        """(stays,)"""
        if max(self.design.max(initial=0), -self.design.min(initial=0)) <= OUTLIER:
            return np.zeros(len(self.mass), bool)
        return self.farthest > OUTLIER

    @cached_property
    def lone_outliers(self) -> Bools:
        """(slots,): those whose only event is an outlier's."""
        far = self.events.slot[self.is_outlier[self.events.rows]]
        return self.events.alone & (sum_by(far, None, self.events.n_slots) > 0)


class Baseline(NamedTuple):
    """(slots,) each, for a risk of exp(shift)."""

    hazard: Floats
    """dA: the sum of 1/S over the events."""
    variance: Floats
    """The sum of 1/S²."""
    own_variance: Floats
    """The part of that, f/S², to which the events' own stays are no longer exposed."""


class Evaluation:
    """The partial likelihood at given linear predictors."""

    def __init__(self, likelihood: PartialLikelihood, predictor: Floats) -> None:
        self.likelihood = likelihood
        self.events = events = likelihood.events
        self.sums = sums = likelihood.risk_sums(predictor)
        log_risk = predictor[events.rows] - sums.shift[events.slot]
        self.event_risk = likelihood.mass[events.rows] * np.exp(log_risk)
        self.share = events.by_slot(self.event_risk) / sums.total
        """(slots,): p"""
        self.tie = events.ties.means(self.share)
        self.value = float(
            events.mass @ log_risk - events.total @ (np.log(sums.total) + self.tie.log)
        )
        # The terms of a certain event cancel, but an outlier's would leave their rounding behind.
        self.informative = ~(likelihood.lone_outliers & (self.share > _CERTAIN))
        """(slots,): the factor 0 or 1 of each one's part of the derivatives."""

    @cached_property
    def means(self) -> Floats:
        """(terms, slots): m"""
        means = np.empty((len(self.likelihood.design), self.events.n_slots))
        for mean, term in zip(means, self.likelihood.design):
            np.divide(self.sums.by_slot(term), self.sums.total, out=mean)
        return means

    @cached_property
    def _gaps_at_ties(self) -> Floats:
        """(terms, tied slots): e"""
        events, slots = self.events, self.events.ties.slots
        gaps = self.share[slots] * self.means.take(slots, axis=1)
        risk = self.event_risk[events.tied] / self.sums.total[events.slot[events.tied]]
        for gap, term in zip(gaps, self.likelihood.tied_design):
            gap -= sum_by(events.tie, risk * term, len(slots))
        return gaps

    def _means_with_gaps(self, factor: Floats) -> Floats:
        """(terms, slots): m + factor·e. The factor is 0 where there is no tie."""
        slots = self.events.ties.slots
        means = self.means.copy()
        means[:, slots] += self._gaps_at_ties * factor[slots]
        return means

    @cached_property
    def hazard(self) -> Floats:
        """(slots,): dA of Breslow (1974), or its analogue for Efron's rule: 1/(1 − fp) = 1 + pg."""
        return self.events.total / self.sums.total * (1 + self.share * self.tie.g)

    @cached_property
    def baseline(self) -> Baseline:
        p, tie, total = self.share, self.tie, self.sums.total
        hazard = self.events.total / total
        return Baseline(
            hazard=self.hazard,
            variance=hazard / total * (1 + 2 * p * tie.g + p**2 * tie.g2),
            own_variance=hazard / total * (tie.g + p * tie.g2),
        )

    @cached_property
    def hazard_means(self) -> Floats:
        """(terms, slots): the mean of m + g·e in proportion to dA, which is −∂ log dA/∂β."""
        p, tie = self.share, self.tie
        return self._means_with_gaps((tie.g + p * tie.g2) / (1 + p * tie.g))

    def _spared(self, factor: Floats) -> Floats:
        """(tied events,): the risk of each times W/S and a factor by slot."""
        events = self.events
        slot = events.slot[events.tied]
        return self.event_risk[events.tied] * (factor * events.total / self.sums.total)[slot]

    def expected(self, factor: Floats) -> Floats:
        """(stays,): the expected events, with each slot's multiplied by a factor."""
        expected = self.sums.by_stay(factor * self.hazard)
        if self.events.ties:
            expected[self.events.rows[self.events.tied]] -= self._spared(factor * self.tie.g)
        return expected

    def point(self, factor: Floats | float = 1.0) -> Point:
        """The value and derivatives, with each slot's part of the latter multiplied by a factor."""
        factors = self.informative * np.asarray(factor)
        of_stays, of_means = at_once(
            lambda: self._sums_over_stays(factors),
            lambda: self._products_of_means(factors),
            n_items=len(self.likelihood.mass),
        )
        gradient, squares = of_stays
        return Point(self.value, gradient, squares - of_means, squares.diagonal())

    def _sums_over_stays(self, factors: Floats) -> tuple[Floats, Floats]:
        """The gradient, and the information but for the means."""
        events, design = self.events, self.likelihood.design
        expected = self.expected(factors)
        residual = -expected
        residual[events.rows] += events.mass * factors[events.slot]
        return design @ residual, weighted_products(design, expected)

    def _products_of_means(self, factors: Floats) -> Floats:
        events = self.events
        total = events.total * factors
        products = weighted_products(self.means, total)
        if events.ties:
            slots, gaps = events.ties.slots, self._gaps_at_ties
            means = self.means.take(slots, axis=1)
            cross = weighted_products(means, total[slots] * self.tie.g[slots], gaps)
            products += cross + cross.T
            products += weighted_products(gaps, total[slots] * self.tie.g2[slots])
        return products

    def schoenfeld_residuals(self) -> Floats:
        """(terms, events): x less the mean that its event sees."""
        seen = self._means_with_gaps(self.tie.g).take(self.events.slot, axis=1)
        return np.subtract(self.likelihood.event_design, seen, out=seen)

    def score_residuals(self, factor: Floats | float = 1.0) -> Floats:
        """(terms, stays): the influence of each on the gradient of `point`."""
        events = self.events
        factors = self.informative * np.asarray(factor)
        hazard = factors * self.baseline.hazard
        residuals = self.likelihood.design * -self.sums.by_stay(hazard)
        for residual, mean in zip(residuals, self.hazard_means):
            residual += self.sums.by_stay(hazard * mean)

        own = self.schoenfeld_residuals()
        own *= events.mass * factors[events.slot]
        if events.ties:
            means = self.means.take(events.slot[events.tied], axis=1)
            spared = (self.likelihood.tied_design - means) * self._spared(factors * self.tie.g)
            gaps = self._gaps_at_ties.take(events.tie, axis=1)
            own[:, events.tied] += spared - gaps * self._spared(factors * self.tie.g2)
        residuals[:, events.rows] += own
        return residuals

    def hazard_influences(self, factor: Floats) -> Floats:
        """(stays,): the influence of each on Σ factor·dA, if the coefficients are held fixed."""
        events, baseline = self.events, self.baseline
        influence = self.sums.by_stay(-factor * baseline.variance)
        own = events.mass * (factor * baseline.hazard / events.total)[events.slot]
        if events.ties:
            own += self.event_risk * (factor * baseline.own_variance)[events.slot]
        influence[events.rows] += own
        return influence


def weighted_products(left: Floats, weight: Floats, right: Floats | None = None) -> Floats:
    """(terms, terms): Σ weight·left·rightᵀ over the last axis, in pieces that stay in the cache."""
    right = left if right is None else right
    products = np.zeros((len(left), len(right)))
    size = max(_CHUNK_FLOATS // max(len(left), 1), 256)
    for first in range(0, len(weight), size):
        part = slice(first, first + size)
        products += (left[:, part] * weight[part]) @ right[:, part].T
    return products
