"""Proportional hazards: Cox (1972), for counting processes as in Andersen and Gill (1982).

A stay with the covariates x has the intensity α(t)·exp(xβ), where each stratum has its own α.
likelihood/partial.py has the formulas. The robust variance is that of Lin and Wei (1989).

Censoring and delayed entry must be independent of the events to come, given the covariates. The
model's variance also assumes that the model is right, and that the stays are independent given
the past; the robust one only that people or clusters are independent.
"""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from mdmcli.estimators.prediction.fit import Cohort, Gradient, Hazard, Influences, Span, Unknown
from mdmcli.estimators.regression.likelihood.coefficients import (
    Coefficients,
    Scaling,
    Solution,
    solve,
)
from mdmcli.estimators.regression.likelihood.exact import ExactLikelihood, TiedSets, tied_slots
from mdmcli.estimators.regression.likelihood.partial import Events, PartialLikelihood
from mdmcli.estimators.regression.likelihood.risk_sums import SpanSums
from mdmcli.estimators.regression.proportional import ProportionalFit
from mdmcli.estimators.regression.sample import Sample, Slots, slots_of
from mdmcli.estimators.regression.shares import TermShares
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.cores import at_once
from mdmcli.model.times import count_until

_FEWEST_FOR_A_GUESS = 100_000
_STRIDE = 17
"""A prime, so as not to keep step with a file that has so many rows for each person or set."""


def fit(sample: Sample, *, ties: str = "efron", robust: bool = False) -> CoxFit:
    """`ties` is "efron", "breslow" or "exact". A count gives the result of that many rows."""
    slots = slots_of(sample)
    scaling = Scaling.of(sample.design)
    mass = sample.mass
    guess, design = at_once(
        lambda: _first_guess(sample, ties),
        lambda: scaling.by_term(sample.design),
        n_items=len(mass),
    )
    events = events_of(sample, slots, ties)
    likelihood = PartialLikelihood(design, mass, events, partial(SpanSums, slots.spans, mass))
    if ties == "exact" and tied_slots(slots, mass).any():
        likelihood = ExactLikelihood(**vars(likelihood), sets=TiedSets.of(slots, mass))
    start = None if guess is None else guess * scaling.scale
    return CoxFit(sample, slots, scaling, solve(likelihood, start), robust=robust)


def _first_guess(sample: Sample, ties: str) -> Floats | None:
    """For a large sample, the coefficients of a part of it, if that has them all."""
    if len(sample.exit) < _FEWEST_FOR_A_GUESS:
        return None
    part = Sample._make(one[::_STRIDE] if isinstance(one, np.ndarray) else None for one in sample)
    estimate = fit(part, ties=ties).coefficients.estimate
    return estimate if np.isfinite(estimate).all() else None


def events_of(sample: Sample, slots: Slots, ties: str) -> Events:
    """The sample's events by slot, with their numbers where Efron's rule needs them."""
    rows = slots.event_rows
    tied = _counts(sample, rows) if ties == "efron" else None
    return Events(rows, slots.event_slots, sample.mass[rows], len(slots.tick), tied)


def _counts(sample: Sample, rows: Ints) -> Floats:
    return np.ones(len(rows)) if sample.count is None else sample.count[rows]


class CoxFit(ProportionalFit):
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
        super().__init__(scaling, solution)
        self.sample = sample
        self.slots = slots
        self.robust = robust

    @cached_property
    def coefficients(self) -> Coefficients:
        events = float(_counts(self.sample, self.slots.event_rows).sum())
        return self.reported(self.term_shares if self.robust else None, events)

    @cached_property
    def term_shares(self) -> TermShares:
        """For a robust fit. Within a stratum, the baseline counts as one parameter."""
        sample = self.sample
        units = sample.units
        instead = None if sample.needs_correction else units.uncorrected
        return self.shares(units, sample.stratum, instead)

    def influences(self) -> Floats:
        """(stays, terms): the derivative of each coefficient by the logarithm of a stay's weight.

        That is the influence of all the people of a stay together. `Units` adds them up.
        """
        blank = np.isnan(self.coefficients.estimate)
        return self.scaled_influences.T / np.where(blank, np.nan, self.scaling.scale)

    def hazard(self, terms: Floats, stratum: int, span: Span) -> Hazard | Unknown:
        """A profile's hazard jumps at the event times of its stratum: Breslow (1974)."""
        if unknown := self.why_unknown(terms, self.slots.within(stratum, 0, np.inf)):
            return unknown
        last_tick = int(count_until(span.clock, span.times[-1:])[0]) - 1
        found = self.at_slots(terms, self.slots.within(stratum, span.tick, last_tick))
        influences = None
        if self.robust:
            in_stratum = (np.arange(stratum + 1) == stratum).astype(float)
            correction = self.term_shares.of_profile(self.scaling.offsets(terms), in_stratum)
            on_sum = partial(self.influences_on, found)
            influences = Influences(self.term_shares.units, on_sum, lambda _: correction)
        return Hazard(
            clock=span.clock,
            tick=self.slots.tick[found.slots],
            increment=found.hazard,
            gradients=[Gradient(self.estimated, found.gradient)],
            noise=found.noise,
            baseline=(self, stratum),
            influences=influences,
        )

    def cohort(self, terms: Floats, stratum: int, span: Span) -> Cohort | Unknown:
        """See FitOfPeople."""
        return self.cohort_beside(terms, self.hazard(terms, stratum, span), span)
