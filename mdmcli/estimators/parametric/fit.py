"""The maximum of a family's likelihood, its covariance, and the hazards that it predicts.

The parameters are the levels of the baseline, the scaled coefficients, and the shape. There is one
level, unless a rate is constant only between `breaks`. The covariance is the inverse of the
observed information, or the sandwich of the scores.

Censoring, late entry and the times of check-ups must say nothing of the move, given the covariates.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.numerics import newton
from mdmcli.estimators.parametric.families import Axis, Family
from mdmcli.estimators.parametric.likelihood import STEP, Lifetimes, Likelihood, first_derivatives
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
    aliased_terms,
    relations_among,
)
from mdmcli.estimators.regression.likelihood.partial import weighted_products
from mdmcli.estimators.regression.sample import Sample, mass_of
from mdmcli.estimators.regression.shares import TermShares
from mdmcli.estimators.robust.units import Correction, Totals
from mdmcli.model.arrays import Bools, Floats, Ints, sum_by
from mdmcli.model.times import count_before

_FEWEST_FOR_A_PILOT = 100_000
_STRIDE = 17
_LEANS = 1e-4
_LEAST_GAIN = 1e-12
"""In log likelihood. The differences that stand for its gradient tell no smaller one."""
_LEAST_SPREAD = 0.1
"""Of the wait for the events. A few of them may lie close together by chance."""
_CHECKED_PLACES = 400
_NO_EXCESS = 1e-4
"""Of the moves that the law expects, in all."""


class Levels(NamedTuple):
    """The intervals in which the baseline has a level of its own."""

    of_stay: Ints
    breaks: Floats = np.array([-np.inf, np.inf])


class Law(NamedTuple):
    """The family's own parameters, as the books have them, where all terms are 0."""

    estimate: Floats
    covariance: Floats
    """Of those, and then of the coefficients."""
    df: float
    totals: Totals | None


class ParametricFit:
    """The `FitOfPeople` of one transition. Without events its hazard is 0."""

    def __init__(
        self,
        family: Family,
        sample: Sample,
        times: Lifetimes,
        levels: Levels | None = None,
        *,
        robust: bool = False,
    ) -> None:
        self.family, self.sample, self.robust = family, sample, robust
        self.levels = levels or Levels(np.zeros(len(times.exit), np.intp))
        self.n_levels = len(self.levels.breaks) - 1
        self.n_events = float(mass_of(len(times.exit), sample.count, None) @ times.event)
        self.axis = _axis_of(family, times, sample.mass)
        self.scaling = Scaling.of(sample.design)
        self.unit = 1.0 if sample.weight is None else float(sample.weight.mean())
        """The search wants weights of about 1."""

        indicators = np.arange(self.n_levels)[:, None] == self.levels.of_stay
        design = np.vstack([indicators, self.scaling.by_term(sample.design)])
        self.of_terms = slice(self.n_levels, len(design))
        self.of_shape = slice(len(design), None)
        products = weighted_products(design, sample.mass)
        self.aliased = aliased_terms(products, products.diagonal())
        """(levels + terms,)"""
        self.relations = relations_among(products, self.aliased)
        is_searched = np.pad(~self.aliased, (0, len(family.names) - 1), constant_values=True)
        self.free = np.eye(len(is_searched))[:, is_searched]
        """(parameters, those that are searched)"""
        if self.aliased.any():
            design = design[~self.aliased]

        with np.errstate(all="ignore"):  # the search steps back from what is not finite
            self.likelihood = Likelihood(family, self.axis, times, design, sample.mass / self.unit)
            self.maximum = self._search(times)
        self.parameters = self.free @ self.maximum.parameters
        self.flat = self.free @ self.maximum.flat
        self.unbounded = self.free @ self.maximum.unbounded > 0
        self.estimated = Parameters(self.free @ self.maximum.covariance @ self.free.T / self.unit)
        self.negative_at = self._first_negative(times)
        """A time at which a spline's hazard is below 0, if there is one."""
        self.has_no_excess = bool(times.known.any()) and self._expected.sum() < _NO_EXCESS
        self.converged = self._has_law() and not self.has_no_excess and self.negative_at is None

    def _has_law(self) -> bool:
        """Whether the search has settled. A coefficient may run to infinity, but not the law."""
        of_levels, of_terms, of_shape = np.split(self.unbounded, [self.n_levels, len(self.aliased)])
        has_run_off = of_shape.any() or (of_levels.all() and not of_terms.any())
        has_run_off = has_run_off or self.family.has_run_off(self.parameters[self.of_shape])
        return self.maximum.converged and not has_run_off

    def _search(self, times: Lifetimes) -> newton.Maximum:
        likelihood, family = self.likelihood, self.family
        start = np.append(np.zeros(len(likelihood.design)), family.first_shape(self.axis))
        if not self.n_events:
            nothing = np.zeros((len(start), len(start)))
            return newton.Maximum(
                start, newton.Point(0, start, nothing), True, nothing, nothing[:, :0]
            )
        events = likelihood.mass @ times.event
        crude = np.log(events / max(likelihood.expected(start).sum(), events / 100))
        n_levels = np.count_nonzero(~self.aliased[: self.n_levels])
        start[:n_levels] = -np.clip(crude, -2, 2) if family.is_accelerated else crude
        if len(times.exit) >= _FEWEST_FOR_A_PILOT:
            some = slice(None, None, _STRIDE)
            part = Lifetimes._make(one[some] for one in times)
            design, mass = likelihood.design[:, some].copy(), likelihood.mass[some]
            pilot = newton.maximise(Likelihood(family, self.axis, part, design, mass).at, start)
            if pilot.converged and not pilot.flat.size:
                found = newton.maximise(likelihood.at, pilot.parameters, least_gain=_LEAST_GAIN)
                if found.converged:
                    return found
        return newton.maximise(likelihood.at, start)

    def _first_negative(self, times: Lifetimes) -> float | None:
        """Beyond its outer knots, a spline keeps the slope that it has there."""
        knots = self.family.knots
        if not knots or not self.n_events:
            return None
        checked = np.geomspace(max(knots[0], times.entry.min()), knots[-1], _CHECKED_PLACES)
        slopes = self.parameters[self.of_shape] @ self.family.prepared(checked, self.axis)[1]
        return None if slopes.min() > 0 else float(checked[(slopes <= 0).argmax()])

    @property
    def n_parameters(self) -> int:
        return self.free.shape[1]

    @cached_property
    def _shares(self) -> TermShares:
        sample, units = self.sample, self.sample.units
        if not sample.needs_correction:
            return TermShares(units, np.zeros(0), np.zeros(0), None, units.uncorrected)
        design = self.scaling.by_term(sample.design) * ~self.aliased[self.n_levels :, None]
        return TermShares(units, design, self._expected, self.levels.of_stay)

    @property
    def _expected(self) -> Floats:
        with np.errstate(all="ignore"):
            return self.likelihood.expected(self.maximum.parameters)

    @cached_property
    def _influences(self) -> Floats:
        """(parameters, stays)"""
        with np.errstate(all="ignore"):
            scores = self.likelihood.scores(self.maximum.parameters)
        return self.free @ self.maximum.covariance @ scores

    @property
    def _has_influences(self) -> bool:
        return self.robust and self.converged and self.n_events > 0

    def _usual(self, parameters: Floats) -> Floats:
        """The law's parameters, and then the coefficients in the units of the design."""
        coefficients = parameters[self.of_terms] / self.scaling.scale
        at_zero = parameters[: self.n_levels] - coefficients @ self.scaling.centre
        own = [self.family.usual(eta, parameters[self.of_shape], self.axis) for eta in at_zero]
        stretch = self.axis.spread if self.family.is_accelerated else 1
        return np.append(own, coefficients * stretch)

    @cached_property
    def _jacobian(self) -> Floats:
        """(the usual parameters, those here)"""
        steps = STEP * np.eye(len(self.parameters))
        above = np.array([self._usual(self.parameters + step) for step in steps])
        below = np.array([self._usual(self.parameters - step) for step in steps])
        return (above - below).T / (2 * STEP)

    def _is_blank(self, n_own: int) -> Bools:
        """Marks the usual parameters that have no estimate."""
        if not self.converged or not self.n_events:
            return np.ones(len(self.parameters), bool)
        of_law = np.abs(self._jacobian[:n_own] @ self.flat).max(axis=1, initial=0) > _LEANS
        of_law[: self.n_levels] |= self.aliased[: self.n_levels]
        return np.append(of_law, self.aliased[self.of_terms] | self.unbounded[self.of_terms])

    @cached_property
    def reported(self) -> tuple[Coefficients, Law]:
        """What has no estimate is NaN."""
        jacobian = self._jacobian
        n_own = len(jacobian) - len(self.scaling.scale)
        covariance = jacobian @ self.estimated.covariance @ jacobian.T
        df, totals = np.full(len(jacobian), np.inf), None
        if self._has_influences:
            covariance, df, totals = self._sandwich(jacobian, n_own)
        is_blank = self._is_blank(n_own)
        estimate = np.where(is_blank, np.nan, self._usual(self.parameters))
        covariance = np.where(is_blank | is_blank[:, None], np.nan, covariance)

        runs_to = (self.unbounded * np.sign(self.parameters))[self.of_terms].astype(int)
        relations = self.scaling.unscaled(self.relations[self.of_terms])
        with_law = Coefficients(
            estimate=estimate,
            covariance=covariance,
            aliased=np.pad(self.aliased[self.of_terms], (n_own, 0)) & (self.n_events > 0),
            infinite=np.pad(runs_to, (n_own, 0)),
            converged=self.converged,
            events=self.n_events,
            log_likelihood=self.maximum.point.value * self.unit if self.converged else np.nan,
            null_log_likelihood=np.nan,
            df=df,
            df_of_test=lambda terms: float(df[terms].min(initial=np.inf)),
            relations=np.pad(relations, [(n_own, 0), (0, 0)]),
            totals=totals,
        )
        law = Law(estimate[:n_own], covariance, float(df[0]), totals)
        return with_law.part(np.arange(n_own, len(estimate))), law

    def _sandwich(self, jacobian: Floats, n_own: int) -> tuple[Floats, Floats, Totals]:
        """The law's parameters get the correction of a typical person's hazard."""
        shares = self._shares
        factor, df = shares.of_terms(with_baseline_at=np.zeros(len(self.scaling.scale)))
        place = np.maximum(np.arange(len(jacobian)) - n_own + 1, 0)
        df = np.broadcast_to(df, place[-1] + 1)[place]
        correction = Correction(None if factor is None else factor[:, place], df)
        totals = shares.units.totals((jacobian @ self._influences).T, correction)
        return totals.covariance(totals), df, totals

    def hazard(self, terms: Floats, stratum: int, span: Span) -> Hazard | Unknown:
        """See Fit."""
        cuts = span.cuts(self.levels.breaks)
        cohort = self.cohort(terms, stratum, span._replace(times=cuts[1:]))
        if isinstance(cohort, Unknown):
            return cohort
        assert isinstance(cohort, _Cells)
        gradient = cohort.gradients(terms[None], slice(None))[:, 0]
        sources = cohort.sources
        influences = of_parameters = sources.influences
        if of_parameters is not None:
            influences = of_parameters._replace(
                on_sum=lambda factor: gradient @ factor @ self._influences
            )
        increments = cohort.increments(terms[None], slice(None))[0]
        gradients = [Gradient(self.estimated, gradient)]
        return smooth_hazard(cuts, increments, gradients, influences, sources.known_until)

    def cohort(self, terms: Floats, stratum: int, span: Span) -> Cohort | Unknown:
        """See FitOfPeople."""
        if not self.converged or np.isnan(self.offsets(terms[None])).any():
            return Unknown.NOT_ESTIMABLE
        influences = None
        if self._has_influences:
            by_level = sum_by(self.levels.of_stay, self.sample.mass)
            correction = self._shares.of_profile(self.scaling.offsets(terms), by_level)
            influences = Influences(
                self._shares.units,
                on_sum=lambda factor: factor @ self._influences,
                correction=lambda _: correction,
                are_of_stays=self.sample.person is not None or self.n_levels == 1,
            )
        return _Cells(self, span, influences)

    def offsets(self, terms: Floats) -> Floats:
        """(people, terms), scaled. NaN for someone whose η the data do not determine."""
        if not self.n_events:
            return np.zeros(terms.shape)
        offsets = self.scaling.offsets(terms)
        undetermined = np.hstack([self.relations, self.flat[: len(self.aliased)]])
        of_levels, of_terms = np.split(undetermined, [self.n_levels])
        with_terms = np.abs(of_terms).max(axis=0, initial=0) > _LEANS
        change = (of_levels.mean(axis=0) + offsets @ of_terms)[:, with_terms]
        return np.where((np.abs(change) > _LEANS).any(axis=1, keepdims=True), np.nan, offsets)


def _axis_of(family: Family, times: Lifetimes, mass: Floats) -> Axis:
    middles = ((times.last_seen + times.exit) / 2)[times.event]
    if not len(middles):
        return Axis(family.in_log_time, 0, 1)
    places, weights = np.log(middles) if family.in_log_time else middles, mass[times.event]
    centre = float(np.average(places, weights=weights))
    spread = float(np.sqrt(np.average((places - centre) ** 2, weights=weights)))
    first = times.entry.min()
    wait = 1 - first / np.exp(centre) if family.in_log_time else centre - first
    return Axis(family.in_log_time, centre, max(spread, float(_LEAST_SPREAD * wait)) or 1.0)


class _Cells:
    """A fit's `Cohort`, whose sources are the parameters. No cell reaches across a break."""

    def __init__(self, fit: ParametricFit, span: Span, influences: Influences | None) -> None:
        self.fit = fit
        self.most = span.most_moves
        self.cuts = np.append(span.start, span.times)
        level = count_before(fit.levels.breaks, span.times) - 1
        self.level = np.clip(level, 0, fit.n_levels - 1)
        is_unknown = fit.aliased[self.level] & (fit.n_events > 0)
        own = np.eye(len(fit.parameters))
        self.sources = Hazard(
            clock=span.times,
            tick=np.zeros(len(own), np.intp),
            increment=np.zeros(len(own)),
            gradients=[Gradient(fit.estimated, own)],
            influences=influences,
            known_until=self.cuts[:-1][is_unknown].min(initial=np.inf),
        )

    def increments(self, terms: Floats, cells: slice) -> Floats:
        rises, eta, shape = self._formula(terms, cells)
        return rises(eta, shape)

    def on_sources(self, terms: Floats, cells: slice, factors: Floats) -> Floats:
        return np.einsum("opc,spc->os", factors, self.gradients(terms, cells), optimize=True)

    def gradients(self, terms: Floats, cells: slice) -> Floats:
        """(parameters, people, cells)"""
        by_eta, *by_shape = first_derivatives(*self._formula(terms, cells))
        in_level = np.arange(self.fit.n_levels)[:, None] == self.level[cells]
        by_terms = self.fit.offsets(terms).T[:, :, None] * by_eta
        return np.array([*(in_level[:, None] * by_eta), *by_terms, *by_shape])

    def _formula(
        self, terms: Floats, cells: slice
    ) -> tuple[Callable[[Floats, Floats], Floats], Floats, Floats]:
        """The increments as a function of η and the shape; and the fit's values of those."""
        fit, family = self.fit, self.fit.family
        scaled, shape = fit.parameters[fit.of_terms], fit.parameters[fit.of_shape]
        eta = (fit.offsets(terms) @ scaled)[:, None] + fit.parameters[self.level[cells]]
        starts, ends = self.cuts[:-1][cells], self.cuts[1:][cells]

        def cumulative(times: Floats, eta: Floats, shape: Floats) -> Floats:
            is_zero = family.in_log_time & (times <= 0)
            place = family.prepared(np.where(is_zero, 1, times), fit.axis)
            return np.where(is_zero, 0, family.cumulative(place, eta, shape))

        def rises(eta: Floats, shape: Floats) -> Floats:
            with np.errstate(all="ignore"):  # far out, H may overflow
                found = cumulative(ends, eta, shape) - cumulative(starts, eta, shape)
            found = np.clip(np.nan_to_num(found, nan=np.inf), 0, self.most) * (fit.n_events > 0)
            return found + 0 * eta

        return rises, eta, shape
