"""Proportional hazards: Cox (1972), for counting processes as in Andersen and Gill (1982).

A stay with the covariates x has the intensity α(t)·exp(xβ), where each stratum has its own α.
partial_likelihood.py has the formulas. The robust variance is that of Lin and Wei (1989).

Censoring and delayed entry must be independent of the events to come, given the covariates. The
model's variance also assumes that the model is right, and that the stays are independent given
the past; the robust one only that people or clusters are independent.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np

from mdmcli.estimators.regression.coefficients import Coefficients, Scaling, Solution, solve
from mdmcli.estimators.regression.exact import ExactLikelihood, TiedSets, tied_slots
from mdmcli.estimators.regression.partial_likelihood import Events, PartialLikelihood
from mdmcli.estimators.regression.risk_sums import SpanSums
from mdmcli.estimators.regression.sample import Sample, Slots, slots_of
from mdmcli.model.arrays import Floats, Ints

_FEWEST_FOR_A_GUESS = 100_000
_STRIDE = 17
"""A prime, so as not to keep step with a file that has so many rows for each person or set."""


def fit(sample: Sample, *, ties: str = "efron", robust: bool = False) -> CoxFit:
    """`ties` is "efron", "breslow" or "exact". A count gives the result of that many rows."""
    slots = slots_of(sample)
    scaling = Scaling.of(sample.design)
    mass = sample.mass
    likelihood = PartialLikelihood(
        design=scaling.by_term(sample.design),
        mass=mass,
        events=events_of(sample, slots, ties),
        risk_sums=partial(SpanSums, slots.spans, mass),
    )
    if ties == "exact" and tied_slots(slots, mass).any():
        likelihood = ExactLikelihood(**vars(likelihood), sets=TiedSets.of(slots, mass))
    guess = _first_guess(sample, ties)
    start = None if guess is None else guess * scaling.scale
    return CoxFit(sample, slots, scaling, solve(likelihood, start), robust=robust)


def _first_guess(sample: Sample, ties: str) -> Floats | None:
    """For a large sample, the coefficients of a part of it, if that has them all."""
    if len(sample.exit) < _FEWEST_FOR_A_GUESS:
        return None
    arrays: Iterable[Any] = sample._replace(survey=None)
    part = Sample._make(None if values is None else values[::_STRIDE] for values in arrays)
    estimate = fit(part, ties=ties).coefficients.estimate
    return estimate if np.isfinite(estimate).all() else None


def events_of(sample: Sample, slots: Slots, ties: str) -> Events:
    rows = slots.event_rows
    tied = _counts(sample, rows) if ties == "efron" else None
    return Events(rows, slots.event_slots, sample.mass[rows], len(slots.tick), tied)


def _counts(sample: Sample, rows: Ints) -> Floats:
    return np.ones(len(rows)) if sample.count is None else sample.count[rows]


class CoxFit:
    """The coefficients, and what tests and predictions need besides."""

    def __init__(
        self,
        sample: Sample,
        slots: Slots,
        scaling: Scaling,
        solution: Solution,
        *,
        robust: bool,
    ) -> None:
        self.sample = sample
        self.slots = slots
        self.scaling = scaling
        self.robust = robust
        self.solution = solution
        self.evaluation = self.solution.evaluation

    @cached_property
    def coefficients(self) -> Coefficients:
        covariance = self.solution.inverse
        if self.robust and self.solution.converged:
            covariance = self.sample.units.covariance(self.scaled_influences.T)
        events = float(_counts(self.sample, self.slots.event_rows).sum())
        return self.solution.reported(self.scaling, covariance, events)

    @property
    def event_ticks(self) -> Ints:
        """Sorted and distinct, of all strata."""
        return np.unique(self.slots.tick)

    def influences(self) -> Floats:
        """(stays, terms): the derivative of each coefficient by the logarithm of a stay's weight.

        That is the influence of all the people of a stay together. `Units` adds them up.
        """
        blank = np.isnan(self.coefficients.estimate)
        return self.scaled_influences.T / np.where(blank, np.nan, self.scaling.scale)

    @cached_property
    def scaled_influences(self) -> Floats:
        """(terms, stays): `influences` in the units of `scaling`."""
        return self.solution.inverse @ self.score_residuals()

    def score_residuals(self) -> Floats:
        """(terms, stays): the influences on the score."""
        return self.evaluation.score_residuals()

    def hazard_influences(self, factor: Floats) -> Floats:
        """(stays,): the influences on Σ factor·dA over the slots, at fixed coefficients."""
        return self.evaluation.hazard_influences(factor)
