"""Proportional hazards for the cumulative incidence of one cause: Fine and Gray (1999).

The model is 1 − F(t | x) = exp(−A(t)·exp(xβ)). It is fitted as Cox's, by either rule for ties,
but someone with a competing event at T *lingers* in the risk sets, with the weight G(t−)/G(T−),
where G is the product limit of censoring. That is a factor for the person times one for the time,
so sums over those who linger are cumulative sums too (Kawaguchi and others 2021).

The variance is the sandwich of the paper's section 4, whose second term allows for G's being
estimated. Censoring must be independent of the events, and of the covariates within a stratum.
Everyone must be observed from the origin.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.regression.cox import CoxFit, events_of
from mdmcli.estimators.regression.likelihood.coefficients import Scaling, solve
from mdmcli.estimators.regression.likelihood.partial import PartialLikelihood
from mdmcli.estimators.regression.likelihood.risk_sums import Spans, SpanSums
from mdmcli.estimators.regression.sample import Sample, Slots, mass_of, product_limit, slots_of
from mdmcli.model.arrays import Bools, Floats, Ints, sum_by

_FEWEST_FOR_CENSORING = 30
"""If the mean stratum has fewer people, G is estimated from all strata together."""


class Phases(NamedTuple):
    """(rows,) each: where terms change with time, a row holds at the ticks in (after, until]."""

    after: Ints
    until: Ints


def fit(
    sample: Sample, competing: Bools, ties: str = "efron", phases: Phases | None = None
) -> FineGrayFit:
    """A row a person, or one for each of their `phases`, with the exit and the outcome of the whole
    stay. Entries are not used. `competing` marks the ends by other causes.
    """
    everyone = np.zeros_like(sample.exit)
    after, until = phases or Phases(everyone, everyone + sample.exit.max(initial=0))
    ends_here = sample.exit <= until
    censored = ~sample.event & ~competing & ends_here
    sample = sample._replace(
        entry=after, exit=np.minimum(sample.exit, until), event=sample.event & ends_here
    )
    slots = slots_of(sample)
    lingering = _Lingering(sample, competing & ends_here, censored, until, slots)
    return FineGrayFit(sample, slots, lingering, ties)


class _Lingering:
    """Those with a competing event. Their slots run from it to the end of their row's phase."""

    def __init__(
        self, sample: Sample, competing: Bools, censored: Bools, until: Ints, slots: Slots
    ) -> None:
        mass = sample.mass
        self.rows = np.flatnonzero(competing & (mass > 0))
        self.pooled = _has_small_strata(sample)
        group = None if self.pooled else sample.stratum
        self.censoring = product_limit(sample._replace(event=censored, stratum=group))
        of_rows = sample.exit[self.rows], None if group is None else group[self.rows]
        of_slots = slots.tick, None if group is None else slots.stratum

        self.mass = mass[self.rows] / self.censoring.before(*of_rows)
        self.factor = self.censoring.before(*of_slots)
        """(slots,): G(t−)"""
        self.next_of_rows = self.censoring.slots.count_until(*of_rows)
        self.next_of_slots = self.censoring.slots.count_until(*of_slots)
        """The first censoring time after each."""

        n_slots = len(slots.tick)
        stratum = None if sample.stratum is None else sample.stratum[self.rows]
        begin = slots.count_until(np.maximum(sample.exit, sample.entry)[self.rows], stratum)
        end = slots.count_until(until[self.rows], stratum)
        self.spans = Spans(n_slots - end, n_slots - begin, n_slots)
        """Counted from the end: seen that way, nobody enters late."""

    def through_censoring(self, by_row: Floats, by_slot: Floats) -> Floats:
        """(stays,): the influences, through G, on a sum over lingering people and their slots.

        It is given by its totals for each person and each slot. A censoring at u lowers the terms
        with T < u ≤ t, which are those with T < u, less those with t < u.
        """
        censoring = self.censoring
        size = len(censoring.hazard) + 1
        change = sum_by(self.next_of_rows, by_row, size) - sum_by(self.next_of_slots, by_slot, size)
        per_censoring = np.cumsum(change)[:-1] / censoring.at_risk.total
        influence = censoring.at_risk.by_stay(per_censoring * censoring.hazard)
        slots = censoring.slots
        influence[slots.event_rows] -= censoring.event_mass * per_censoring[slots.event_slots]
        return influence


def _has_small_strata(sample: Sample) -> bool:
    if sample.stratum is None:
        return False
    people = sum_by(
        sample.stratum, mass_of(len(sample.exit), sample.count, None) * (sample.entry == 0)
    )
    n_strata = np.count_nonzero(people)
    return bool(n_strata > 1 and people.sum() < _FEWEST_FOR_CENSORING * n_strata)


class _SubdistributionSums:
    """The `RiskSums` of those who are still at risk and those who linger."""

    def __init__(
        self, spans: Spans, mass: Floats, lingering: _Lingering, predictor: Floats
    ) -> None:
        self.rows = lingering.rows
        self.at_risk = SpanSums(spans, mass, predictor)
        self.lingering = SpanSums(lingering.spans, lingering.mass, predictor[self.rows])
        lingering_shift = self.lingering.shift[::-1]
        self.shift = np.maximum(self.at_risk.shift, lingering_shift)
        self.at_risk_factor = np.exp(self.at_risk.shift - self.shift)
        self.lingering_factor = np.exp(lingering_shift - self.shift) * lingering.factor
        self.lingering_total = self.lingering_factor * self.lingering.total[::-1]
        self.total = self.at_risk_factor * self.at_risk.total + self.lingering_total

    def lingering_by_slot(self, values: Floats) -> Floats:
        """(slots,) from (those who linger,)"""
        return self.lingering_factor * self.lingering.by_slot(values)[::-1]

    def lingering_by_stay(self, values: Floats) -> Floats:
        """(those who linger,) from (slots,)"""
        return self.lingering.by_stay((self.lingering_factor * values)[::-1])

    def by_slot(self, values: Floats) -> Floats:
        at_risk = self.at_risk_factor * self.at_risk.by_slot(values)
        return at_risk + self.lingering_by_slot(values[self.rows])

    def by_stay(self, values: Floats) -> Floats:
        sums = self.at_risk.by_stay(self.at_risk_factor * values)
        sums[self.rows] += self.lingering_by_stay(values)
        return sums


class FineGrayFit(CoxFit):
    """Its likelihood is a weighted one, so only Wald's tests are valid."""

    def __init__(self, sample: Sample, slots: Slots, lingering: _Lingering, ties: str) -> None:
        scaling = Scaling.of(sample.design)
        mass = sample.mass
        likelihood = PartialLikelihood(
            design=scaling.by_term(sample.design),
            mass=mass,
            events=events_of(sample, slots, ties),
            risk_sums=partial(_SubdistributionSums, slots.spans, mass, lingering),
        )
        super().__init__(sample, slots, scaling, solve(likelihood), robust=True)
        self.lingering = lingering
        self.pooled_censoring = lingering.pooled
        """The strata are too small for each to have its own G."""
        assert isinstance(self.evaluation.sums, _SubdistributionSums)
        self.sums = self.evaluation.sums

    def score_residuals(self) -> Floats:
        """Someone who lingers adds −risk·(x − m)·dA to the score at each slot."""
        evaluation, sums = self.evaluation, self.sums
        hazard = evaluation.baseline.hazard * evaluation.informative
        expected = sums.lingering_by_stay(hazard)
        residuals = evaluation.score_residuals()
        design = evaluation.likelihood.design
        for residual, term, mean in zip(residuals, design, evaluation.hazard_means):
            values = term[sums.rows]
            residual += self.lingering.through_censoring(
                by_row=sums.lingering_by_stay(hazard * mean) - values * expected,
                by_slot=hazard * (sums.lingering_total * mean - sums.lingering_by_slot(values)),
            )
        return residuals

    def hazard_influences(self, factor: Floats) -> Floats:
        """Someone who lingers adds −risk·W/S² to dA at each slot."""
        slope = -factor * self.evaluation.baseline.variance
        through_censoring = self.lingering.through_censoring(
            by_row=self.sums.lingering_by_stay(slope), by_slot=self.sums.lingering_total * slope
        )
        return self.evaluation.hazard_influences(factor) + through_censoring
