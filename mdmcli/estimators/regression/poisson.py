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
    Cohort,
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
from mdmcli.estimators.regression.shares import TermShares
from mdmcli.estimators.robust.units import Correction, Units
from mdmcli.model.arrays import Bools, Floats, Ints, divide, sum_by
from mdmcli.model.data.survey import Survey
from mdmcli.model.times import count_until

_LEANS = 1e-4
_MANY_COUNTS = 30
"""Without a correction, fewer residual degrees of freedom bring in Student's t."""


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
    needs_correction: bool = False


class PoissonFit(NamedTuple):
    """The coefficients and baselines of a Poisson model, and how well it fits."""

    coefficients: Coefficients
    """Its log likelihoods lack a constant. The null model has the baselines."""
    baseline: Estimates
    """(intervals,): a, the log rate where all terms are 0. It is NaN without events or without
    exposure, and where it runs to infinity with a coefficient."""
    baseline_df: Floats
    """(intervals,): as in `Spread`."""
    deviance: float
    log_likelihood: float
    """That of the times of the events, as a parametric model has it."""
    pearson: float
    """Σ (observed − expected)²/expected"""
    residual_df: float
    proportional: ProportionalFit
    has_exposure: Bools
    """(intervals,)"""
    is_slot: Bools
    """(intervals,): those with exposure and events. The rate of the others is 0, or unknown."""
    shares: TermShares | None
    """Those of a robust fit."""

    @property
    def n_parameters(self) -> int:
        return int(self.has_exposure.sum() + (~self.coefficients.aliased).sum())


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
    frequency = mass_of(len(mass), cells.count, None) * (mass > 0)
    events = frequency * cells.events
    residual_df = float(frequency[exposure > 0].sum() - exposed.sum() - (~solution.aliased).sum())
    shares = None
    if robust:
        units = Units(
            len(mass), cells.count, cells.person, cells.cluster, cells.survey, cells.weight
        )
        shares = proportional.shares(units, cells.interval, _instead(cells, units, residual_df))
    covariance = solution.inverse
    totals = likelihood.events.total
    own = 1 / totals
    baseline_df = np.full(n_intervals, np.inf)
    widening: Floats | float = 1
    if shares is not None and solution.converged and n_slots:
        # All baselines take the correction of their mean. One that rests on few units needs more.
        units = shares.units
        correction = shares.of_profile(origin, sum_by(cells.interval, expected))
        own_df = shares.degrees_of_baselines(n_intervals)
        baseline_df = np.minimum(own_df, correction.df)
        widening = (1 + divide(1, baseline_df[is_slot])) / (1 + divide(1, correction.df))
        on_terms = units.totals(proportional.scaled_influences.T, correction)
        covariance = on_terms.covariance(on_terms)
        # At fixed β, a cell's influence on log(W/S) is (observed − expected)/W, at its own slot.
        on_level = divide((observed - expected) * in_slot, np.append(0, totals)[stop])
        on_level = units.corrected(on_level[:, None], correction)[:, 0]
        levels = units.sparse(on_level, stop, n_slots + 1, on_terms)
        own = levels.variances[1:] + 2 * np.einsum("si,is->s", levels.with_others[1:], gradient)
    variance = widening * (own + np.einsum("is,is->s", covariance @ gradient, gradient))

    fitted = (expected > 0) & solution.converged
    residual = (observed - expected)[fitted]
    log_ratio = np.log(divide(observed, expected * (observed > 0), otherwise=1)[fitted])
    unknown = 0.0 if solution.converged else np.nan
    return PoissonFit(
        coefficients=proportional.reported(shares, float(events[rows].sum())),
        baseline=_baseline(solution, origin, gradient, variance, is_slot),
        baseline_df=baseline_df,
        deviance=max(2 * float(observed[fitted] @ log_ratio - residual.sum()), 0) + unknown,
        log_likelihood=solution.evaluation.value + float(totals @ (np.log(totals) - 1)) + unknown,
        pearson=float(residual @ (residual / expected[fitted])) + unknown,
        residual_df=residual_df,
        proportional=proportional,
        has_exposure=exposed,
        is_slot=is_slot,
        shares=shares,
    )


def _instead(cells: PoissonCells, units: Units, residual_df: float) -> Correction | None:
    """What takes the place of a correction. The cells of a table have no people."""
    if cells.needs_correction:
        return None
    if cells.person is None and cells.cluster is None:
        return Correction(None, max(residual_df, 0) if residual_df < _MANY_COUNTS else np.inf)
    return units.uncorrected


def overdispersed(model: PoissonFit, robust: PoissonFit) -> PoissonFit:
    """From the two fits of a table: each estimate has the larger of its two variances.

    For one that rests on too few cells for a robust variance, the other cells tell how counts
    vary. One with the mean μ gets the larger of φμ and μ + τμ², each fitted to Pearson's χ².
    """
    assert robust.shares is not None
    of_terms, of_baselines = robust.shares.mean_information()
    phi = model.pearson / model.residual_df
    # A cell adds τμ to χ², less what its baseline takes up.
    n_free = np.count_nonzero(robust.shares.information) - np.count_nonzero(of_baselines)
    tau = (phi - 1) * divide(n_free, robust.shares.totals.sum() - of_baselines.sum())

    def widening(mean: Floats) -> Floats:
        return np.sqrt(np.maximum(phi, 1 + tau * mean))

    of_model, found = model.coefficients, robust.coefficients
    is_known = np.broadcast_to(found.df, found.estimate.shape) > 0
    covariance = np.where(np.outer(is_known, is_known), found.covariance, 0)
    factor = ~is_known * widening(of_terms)
    covariance += np.outer(factor, factor) * of_model.covariance
    np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), of_model.covariance.diagonal()))
    has_own = robust.baseline_df > 0
    se = np.where(has_own, robust.baseline.se, widening(of_baselines) * model.baseline.se)
    return robust._replace(
        coefficients=found._replace(
            covariance=covariance,
            df=np.where(is_known, found.df, model.residual_df),
            df_of_test=lambda terms: found.df_of_test(terms) or model.residual_df,
        ),
        baseline=robust.baseline._replace(se=np.maximum(se, model.baseline.se)),
        baseline_df=np.where(has_own, robust.baseline_df, model.residual_df),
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
        if (shares := self.fit.shares) is not None:
            offsets = proportional.scaling.offsets(terms)
            baseline = np.flatnonzero(self.fit.is_slot)[slots]

            def correction(factor: Floats) -> Correction:
                by_slot = rates.hazard * (time_in_slot @ factor)
                return shares.of_profile(offsets, sum_by(baseline, by_slot))

            influences = Influences(
                shares.units,
                on_sum=lambda factor: proportional.influences_on(rates, time_in_slot @ factor),
                correction=correction,
                are_of_stays=shares.units.person is not None,
            )
        known_until = cuts[:-1][~is_known].min(initial=np.inf)
        return smooth_hazard(cuts, rates.hazard @ time_in_slot, gradients, influences, known_until)

    def cohort(self, terms: Floats, stratum: int, span: Span) -> Cohort | Unknown:
        """See FitOfPeople."""
        return self.fit.proportional.cohort_beside(terms, self.hazard(terms, stratum, span), span)
