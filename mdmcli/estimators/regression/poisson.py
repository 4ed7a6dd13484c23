"""Log-linear rates with a baseline for each interval: Holford (1980), Laird and Olivier (1981).

A cell with the exposure E in the interval k expects E·exp(a_k + xβ) events. Given β, the best
exp(a_k) is the interval's events over its Σ E·exp(xβ). What is then left of the likelihood is the
partial likelihood with Breslow's rule, with the intervals as slots. So the baselines need no
columns, however many they are.

Rates must be constant within a cell. The model's variance also assumes that the model is right.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.prediction.fit import (
    Gradient,
    Hazard,
    Influences,
    Parameters,
    Span,
    Unknown,
    smooth_hazard,
)
from mdmcli.estimators.regression.likelihood.coefficients import (
    Coefficients,
    Scaling,
    Solution,
    solve,
)
from mdmcli.estimators.regression.likelihood.partial import Events, PartialLikelihood
from mdmcli.estimators.regression.likelihood.risk_sums import Spans, SpanSums
from mdmcli.estimators.regression.proportional import ProportionalFit
from mdmcli.estimators.regression.sample import mass_of
from mdmcli.estimators.robust import Units
from mdmcli.model.arrays import Bools, Floats, Ints, divide, sum_by
from mdmcli.model.data.survey import Survey
from mdmcli.model.times import count_until

_LEANS = 1e-4


class PoissonCells(NamedTuple):
    """Rows of a table of counts, or the parts of stays within intervals."""

    events: Floats
    exposure: Floats
    interval: Ints
    """Which baseline the cell has."""
    design: Floats
    """(cells, terms)"""
    count: Floats | None = None  # type: ignore[assignment]  # hides tuple.count
    """How many such cells the row stands for."""
    weight: Floats | None = None
    person: Ints | None = None
    cluster: Ints | None = None
    survey: Survey | None = None


class PoissonFit(NamedTuple):
    """The coefficients and baselines of a Poisson model, and how well it fits."""

    coefficients: Coefficients
    """Its log likelihoods lack a constant. The null model has the baselines."""
    baseline: Estimates
    """(intervals,): a, the log rate where all terms are 0. It is NaN without events or without
    exposure, and where it runs to infinity with a coefficient."""
    baseline_events: Floats
    """(intervals,)"""
    deviance: float
    pearson: float
    """Σ (observed − expected)²/expected"""
    residual_df: float
    proportional: ProportionalFit
    has_exposure: Bools
    """(intervals,)"""
    is_slot: Bools
    """(intervals,): those with exposure and events. The rate of the others is 0, or unknown."""
    units: Units | None
    """Those of a robust fit."""


def fit(cells: PoissonCells, n_intervals: int, *, robust: bool = False) -> PoissonFit:
    """An event in a cell without exposure counts, if its interval has some."""
    mass = mass_of(len(cells.events), cells.count, cells.weight)
    observed = mass * cells.events
    exposure = mass * cells.exposure
    exposed = sum_by(cells.interval, exposure, n_intervals) > 0
    is_slot = exposed & (sum_by(cells.interval, observed, n_intervals) > 0)
    n_slots = int(is_slot.sum())
    in_slot = is_slot[cells.interval]
    stop = np.cumsum(is_slot, dtype=np.intp)[cells.interval]
    spans = Spans(stop - (in_slot & (exposure > 0)), stop, n_slots)
    rows = np.flatnonzero(in_slot & (observed > 0))

    scaling = Scaling.of(cells.design)
    likelihood = PartialLikelihood(
        design=scaling.by_term(cells.design),
        mass=exposure,
        events=Events(rows, stop[rows] - 1, observed[rows], n_slots),
        risk_sums=partial(SpanSums, spans, exposure),
    )
    solution = solve(likelihood)
    proportional = ProportionalFit(scaling, solution)
    expected = solution.evaluation.expected(np.ones(n_slots))

    # a = log(W/S) + x₀β, for the x₀ that scaling makes of 0. Its gradient by β is x₀ − m.
    origin = -scaling.centre / scaling.scale
    gradient = origin[:, None] - solution.evaluation.means
    totals = likelihood.events.total
    units = Units(len(mass), cells.count, cells.person, cells.cluster, cells.survey)
    if robust and solution.converged:
        on_terms = units.totals(proportional.scaled_influences.T)
        covariance = on_terms.covariance(on_terms)
        # At fixed β, a cell's influence on log(W/S) is (observed − expected)/W, at its own slot.
        on_level = divide((observed - expected) * in_slot, np.append(0, totals)[stop])
        levels = units.sparse(on_level, stop, n_slots + 1, on_terms)
        own = levels.variances[1:] + 2 * np.einsum("si,is->s", levels.with_others[1:], gradient)
    else:
        covariance = solution.inverse
        own = 1 / totals
    variance = own + np.einsum("is,is->s", covariance @ gradient, gradient)

    frequency = mass_of(len(mass), cells.count, None) * (mass > 0)
    events = frequency * cells.events
    n_parameters = exposed.sum() + (~solution.aliased).sum()
    fitted = (expected > 0) & solution.converged
    residual = (observed - expected)[fitted]
    log_ratio = np.log(divide(observed, expected * (observed > 0), otherwise=1)[fitted])
    unknown = 0.0 if solution.converged else np.nan
    return PoissonFit(
        coefficients=solution.reported(scaling, covariance, float(events[rows].sum())),
        baseline=_baseline(solution, origin, gradient, variance, is_slot),
        baseline_events=sum_by(cells.interval, events, n_intervals),
        deviance=max(2 * float(observed[fitted] @ log_ratio - residual.sum()), 0) + unknown,
        pearson=float(residual @ (residual / expected[fitted])) + unknown,
        residual_df=float(frequency[exposure > 0].sum() - n_parameters),
        proportional=proportional,
        has_exposure=exposed,
        is_slot=is_slot,
        units=units if robust else None,
    )


def _baseline(
    solution: Solution, origin: Floats, gradient: Floats, variance: Floats, is_slot: Bools
) -> Estimates:
    estimate, se = np.full((2, len(is_slot)), np.nan)
    if solution.converged:
        evaluation = solution.evaluation
        log_rate = np.log(evaluation.baseline.hazard) - evaluation.sums.shift
        runs_away = (np.abs(solution.flat.T @ gradient) > _LEANS).any(axis=0)
        estimate[is_slot] = np.where(runs_away, np.nan, log_rate + origin @ solution.coefficients)
        se[is_slot] = np.where(runs_away, np.nan, np.sqrt(np.maximum(variance, 0)))
    return Estimates(estimate, se)


class PiecewiseRates:
    """The `Fit` of a Poisson model: a profile's rate is constant between each two `breaks`.

    `codes` has stratum × intervals + interval for each of the fit's baselines, in rising order.
    """

    def __init__(self, fit: PoissonFit, breaks: Floats, codes: Ints) -> None:
        self.fit = fit
        self.breaks = breaks
        self.codes = codes
        self._baselines: dict[int, Parameters] = {}
        """By stratum: the errors of its baselines, in units of their standard errors."""

    def hazard(self, terms: Floats, stratum: int, span: Span) -> Hazard | Unknown:
        """It is known up to the first interval in which the stratum has no time at risk."""
        proportional = self.fit.proportional
        first_code = stratum * (len(self.breaks) - 1)
        slot_codes = self.codes[self.fit.is_slot[: len(self.codes)]]
        slots = slice(*np.searchsorted(slot_codes, [first_code, first_code + len(self.breaks) - 1]))
        if unknown := proportional.why_unknown(terms, slots):
            return unknown
        rates = proportional.at_slots(terms, slots)

        cuts = span.cuts(self.breaks)
        interval = count_until(self.breaks, cuts[:-1]) - 1
        is_within = (interval >= 0) & (interval < len(self.breaks) - 1)
        code = np.where(is_within, first_code + interval, -1)
        is_known = np.isin(code, self.codes[self.fit.has_exposure[: len(self.codes)]])
        time_in_slot = (slot_codes[slots, None] == code) * np.diff(cuts)  # (slots, steps)

        baselines = self._baselines.setdefault(stratum, Parameters(np.eye(len(time_in_slot))))
        gradients = [
            Gradient(proportional.estimated, rates.gradient @ time_in_slot),
            Gradient(baselines, rates.noise[:, None] * time_in_slot),
        ]
        influences = None
        if (units := self.fit.units) is not None:
            influences = Influences(
                units,
                on_sum=lambda factor: proportional.influences_on(rates, time_in_slot @ factor),
                are_of_stays=units.person is not None,
            )
        known_until = cuts[:-1][~is_known].min(initial=np.inf)
        return smooth_hazard(cuts, rates.hazard @ time_in_slot, gradients, influences, known_until)
