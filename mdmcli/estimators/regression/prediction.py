"""The cumulative hazard of a *profile*, a row of the design, with the variance of Tsiatis (1981).

At each event time the profile's hazard rises by dA·exp(xβ). Its variance has a part from the
baseline, which is a sum over those times, and the part qᵀVq from the coefficients, where q is the
slope of the cumulative hazard by β. The two are uncorrelated if the model is right.

For a robust fit, the variance comes from the units' influences, on baseline and
coefficients together. That takes a pass over the stays for each time that is reported.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.regression.cox import CoxFit
from mdmcli.model import progress
from mdmcli.model.arrays import Floats, Ints, running

_LEANS = 1e-4
"""A profile has no estimate if its log hazard has this slope along an undetermined direction."""
_LARGEST_LOG_RISK = 200.0


class Increments(NamedTuple):
    """A profile's hazard at some adjacent slots of a fit."""

    fit: CoxFit
    slots: slice
    tick: Ints
    risk: Floats
    """exp(xβ), in the units of each slot."""
    hazard: Floats
    variance: Floats
    """From the baseline."""
    slopes: Floats
    """(terms, slots): of the hazard, by the scaled coefficients."""

    def influences(self, factor: Floats) -> Floats:
        """(stays,): on Σ factor·hazard."""
        on_baseline = np.zeros(len(self.fit.slots.tick))
        on_baseline[self.slots] = factor * self.risk
        through_coefficients = self.slopes @ factor @ self.fit.scaled_influences
        return self.fit.hazard_influences(on_baseline) + through_coefficients


def increments(
    fit: CoxFit, profile: Floats, stratum: int = 0, start: int = 0, end: float = np.inf
) -> Increments | None:
    """At the ticks in (start, end]. None if the data do not determine the profile's hazard."""
    if not is_estimable(fit, profile, stratum):
        return None
    return _increments(fit, profile, fit.slots.within(stratum, start, end))


def _increments(fit: CoxFit, profile: Floats, slots: slice) -> Increments:
    evaluation = fit.evaluation
    offsets = fit.scaling.offsets(profile)
    risk = np.exp(_log_risk(fit, profile, slots))
    hazard = evaluation.baseline.hazard[slots] * risk
    return Increments(
        fit=fit,
        slots=slots,
        tick=fit.slots.tick[slots],
        risk=risk,
        hazard=hazard,
        variance=evaluation.baseline.variance[slots] * risk**2,
        slopes=(offsets[:, None] - evaluation.hazard_means[:, slots]) * hazard,
    )


def _log_risk(fit: CoxFit, profile: Floats, slots: slice) -> Floats:
    predictor = fit.scaling.offsets(profile) @ fit.solution.coefficients
    return predictor - fit.evaluation.sums.shift[slots]


def overflows(fit: CoxFit, profile: Floats, stratum: int = 0) -> bool:
    """Whether a sound fit gives the profile a risk that is too large to work with."""
    log_risk = _log_risk(fit, profile, fit.slots.within(stratum, 0, np.inf))
    is_sound = fit.solution.converged and not fit.solution.unbounded.any()
    return is_sound and bool((log_risk >= _LARGEST_LOG_RISK).any())


def is_estimable(fit: CoxFit, profile: Floats, stratum: int = 0) -> bool:
    """Whether the profile's hazard stays the same wherever the blank coefficients are put.

    So it does for a profile outside a level that has no events, and for one that obeys the
    relation of an aliased term. In a stratum without events, any profile has the hazard 0.
    """
    slots = fit.slots.within(stratum, 0, np.inf)
    if not fit.solution.converged or not (_log_risk(fit, profile, slots) < _LARGEST_LOG_RISK).all():
        return False
    if not fit.solution.undetermined.size or slots.start == slots.stop:
        return True
    found = _increments(fit, profile, slots)
    slopes = np.abs(fit.solution.undetermined.T @ found.slopes).sum(axis=1)
    return bool((slopes < _LEANS * found.hazard.sum()).all())


def cumulative_hazard(
    fit: CoxFit, profile: Floats, ticks: Ints, *, stratum: int = 0, start: int = 0
) -> Estimates:
    """(ticks,): from `start` to each of these sorted ticks. NaN if it is not estimable."""
    found = increments(fit, profile, stratum, start, ticks.max(initial=0))
    if found is None:
        return Estimates(np.full(len(ticks), np.nan), np.full(len(ticks), np.nan))
    done = np.searchsorted(found.tick, ticks, side="right")
    if fit.robust:
        variance = _robust_variances(found, done)
    else:
        slopes = running(found.slopes, axis=1)[:, done]
        from_coefficients = np.einsum("it,it->t", fit.solution.inverse @ slopes, slopes)
        variance = running(found.variance)[done] + np.maximum(from_coefficients, 0)
    return Estimates(running(found.hazard)[done], np.sqrt(variance))


def _robust_variances(found: Increments, done: Ints) -> Floats:
    units = found.fit.sample.units
    distinct, which = np.unique(done, return_inverse=True)
    variances = np.zeros(len(distinct))
    for time, n_slots in enumerate(distinct):
        progress.report("Robust variances", time / len(distinct))
        counted = np.arange(len(found.tick)) < n_slots
        influence = found.influences(counted.astype(float))
        variances[time] = units.variances(influence[:, None])[0]
    return variances[which]
