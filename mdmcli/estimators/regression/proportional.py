"""What the fits of a partial likelihood share: their influences, and a profile's hazard.

At each slot the hazard of a profile x is dA·exp(xβ). Its variance has a part from the baseline and
a part from the coefficients, which are uncorrelated if the model is right: Tsiatis (1981). For a
robust fit, the variance comes from the units' influences, on baseline and coefficients together.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.prediction.fit import Cohort, Hazard, Parameters, Span, Unknown
from mdmcli.estimators.regression.likelihood.coefficients import Coefficients, Scaling, Solution
from mdmcli.estimators.regression.shares import TermShares
from mdmcli.estimators.robust.units import Correction, Units
from mdmcli.model.arrays import Floats, Ints, sum_by
from mdmcli.model.times import count_before

_LEANS = 1e-4
"""A profile has no estimate if its log hazard has this slope along an undetermined direction."""
_LARGEST_LOG_RISK = 200.0


class AtSlots(NamedTuple):
    """A profile's hazard at some adjacent slots."""

    slots: slice
    risk: Floats
    """exp(xβ), in the units of each slot."""
    hazard: Floats
    noise: Floats
    """The standard error from the baseline."""
    gradient: Floats
    """(terms, slots): that of the hazard, by the scaled coefficients."""


class ProportionalFit:
    """The maximum of a partial likelihood. Its *rows* are stays, or Poisson's cells."""

    def __init__(self, scaling: Scaling, solution: Solution) -> None:
        self.scaling = scaling
        self.solution = solution
        self.evaluation = solution.evaluation
        self.estimated = Parameters(solution.inverse)
        """The scaled coefficients, as predictions know them."""

    @cached_property
    def scaled_influences(self) -> Floats:
        """(terms, rows): the derivative of each scaled coefficient by the log of a row's weight."""
        return self.solution.inverse @ self.score_residuals()

    def shares(self, units: Units, baseline: Ints | None, instead: Correction | None) -> TermShares:
        """What corrects a robust variance for few units. `baseline` numbers that of each row."""
        evaluation = self.evaluation
        if not self.solution.converged or not evaluation.events.n_slots:
            instead = Correction(None, np.inf)
        if instead is not None:
            return TermShares(units, np.zeros(0), np.zeros(0), baseline, instead)
        design = evaluation.likelihood.design * ~self.solution.aliased[:, None]
        expected = evaluation.expected(evaluation.informative.astype(float))
        return TermShares(units, design, expected, baseline)

    def reported(self, shares: TermShares | None, events: float) -> Coefficients:
        """With the model's covariance; or given the `shares`, with the robust one."""
        solution = self.solution
        if shares is None or not solution.converged:
            return solution.reported(self.scaling, solution.inverse, events)
        correction = shares.of_terms()
        totals = shares.units.totals(self.scaled_influences.T, correction)
        covariance = totals.covariance(totals)
        df = np.full(len(covariance), correction.df, float)

        def df_of_test(terms: Ints) -> float:
            own = df[terms[~solution.aliased[terms]]]
            if len(own) < 2 or own.min() in (0, np.inf):
                return float(own.min(initial=np.inf))
            return float(np.min(shares.of_test(terms).df))

        found = solution.reported(self.scaling, covariance, events)
        totals = totals.times(np.diag(1 / self.scaling.scale))
        return found._replace(df=df, df_of_test=df_of_test, totals=totals)

    def score_residuals(self) -> Floats:
        """(terms, rows): the influences on the score."""
        return self.evaluation.score_residuals()

    def hazard_influences(self, factor: Floats) -> Floats:
        """(rows,): the influences on Σ factor·dA over the slots, at fixed coefficients."""
        return self.evaluation.hazard_influences(factor)

    def at_slots(self, terms: Floats, slots: slice) -> AtSlots:
        """The hazard of a profile that `why_unknown` has passed."""
        baseline = self.evaluation.baseline
        offsets = self.scaling.offsets(terms)
        risk = np.exp(self._log_risk(terms, slots))
        hazard = baseline.hazard[slots] * risk
        return AtSlots(
            slots=slots,
            risk=risk,
            hazard=hazard,
            noise=np.sqrt(baseline.variance[slots]) * risk,
            gradient=(offsets[:, None] - self.evaluation.hazard_means[:, slots]) * hazard,
        )

    def influences_on(self, profile: AtSlots, factor: Floats) -> Floats:
        """(rows,): the influences on Σ factor·hazard, over the profile's slots."""
        on_baseline = np.zeros(self.evaluation.events.n_slots)
        on_baseline[profile.slots] = factor * profile.risk
        through_coefficients = profile.gradient @ factor @ self.scaled_influences
        return self.hazard_influences(on_baseline) + through_coefficients

    def why_unknown(self, terms: Floats, slots_of_stratum: slice) -> Unknown | None:
        """None if the profile's hazard stays the same wherever the blank coefficients are put.

        So it does for a profile outside a level that has no events, and for one that obeys the
        relation of an aliased term. In a stratum without events, any profile has the hazard 0.
        """
        solution = self.solution
        log_risk = self._log_risk(terms, slots_of_stratum)
        is_sound = solution.converged and not solution.unbounded.any()
        if is_sound and (log_risk >= _LARGEST_LOG_RISK).any():
            return Unknown.TOO_LARGE
        if not solution.converged or not (log_risk < _LARGEST_LOG_RISK).all():
            return Unknown.NOT_ESTIMABLE
        if not solution.undetermined.size or not len(log_risk):
            return None
        found = self.at_slots(terms, slots_of_stratum)
        changes = np.abs(solution.undetermined.T @ found.gradient).sum(axis=1)
        return None if (changes < _LEANS * found.hazard.sum()).all() else Unknown.NOT_ESTIMABLE

    def cohort_beside(
        self, terms: Floats, hazard: Hazard | Unknown, span: Span
    ) -> Cohort | Unknown:
        """From the hazard of one person, who has these terms."""
        return hazard if isinstance(hazard, Unknown) else _Multiples(self, terms, hazard, span)

    def _log_risk(self, terms: Floats, slots: slice) -> Floats:
        predictor = self.scaling.offsets(terms) @ self.solution.coefficients
        return predictor - self.evaluation.sums.shift[slots]


class _Multiples:
    """The `Cohort` of people whose hazards are multiples of one person's.

    Its sources are the steps of that hazard, and then the scaled coefficients.
    """

    def __init__(self, fit: ProportionalFit, terms: Floats, hazard: Hazard, span: Span) -> None:
        self.fit = fit
        self.offsets = fit.scaling.offsets(terms)
        self.cell = count_before(span.times, hazard.clock[hazard.tick])
        self.by_cell = sum_by(self.cell, hazard.increment, len(span.times))

        n_steps, own = len(self.cell), np.eye(len(terms))
        gradients = []
        for one in hazard.gradients:
            more = own if one.by is fit.estimated else np.zeros((len(one.values), len(own)))
            gradients.append(one._replace(values=np.hstack([one.values, more])))
        noise = None if hazard.noise is None else np.pad(hazard.noise, (0, len(own)))
        self.sources = replace(hazard, gradients=gradients, noise=noise)
        if (of_steps := hazard.influences) is not None:
            influences = of_steps._replace(
                on_sum=lambda factor: (
                    of_steps.on_sum(factor[:n_steps]) + factor[n_steps:] @ fit.scaled_influences
                ),
                correction=lambda factor: of_steps.correction(factor[:n_steps]),
            )
            self.sources = replace(self.sources, influences=influences)

    def increments(self, terms: Floats, cells: slice) -> Floats:
        return self._risks(terms)[:, None] * self.by_cell[cells]

    def on_sources(self, terms: Floats, cells: slice, factors: Floats) -> Floats:
        by_risk = factors * self._risks(terms)[:, None]
        on_cells = np.zeros((len(factors), len(self.by_cell)))
        on_cells[:, cells] = by_risk.sum(axis=1)
        on_terms = by_risk @ self.by_cell[cells] @ self._gaps(terms)
        return np.hstack([on_cells[:, self.cell], on_terms])

    def _gaps(self, terms: Floats) -> Floats:
        return self.fit.scaling.offsets(terms) - self.offsets

    def _risks(self, terms: Floats) -> Floats:
        solution, gaps = self.fit.solution, self._gaps(terms)
        if not self.by_cell.any():
            return np.zeros(len(terms))
        leans = (np.abs(gaps @ solution.undetermined) > _LEANS).any(axis=1)
        log_risk = np.minimum(gaps @ solution.coefficients, _LARGEST_LOG_RISK)
        return np.where(leans, np.nan, np.exp(log_risk))
