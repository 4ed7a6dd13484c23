"""Whether Cox's coefficients change with time: Grambsch and Therneau (1994).

The test is the score test for adding x·g(t) to the model, where g is 1 less the product limit of
all strata just before t. The score U_g and the informations I_g and I_gg are the fit's own, with
each event time's part multiplied by g, or by g². The variance of U_g is then I_gg − I_g I⁻¹ I_g.

That variance rests on the model's likelihood. For a robust fit it is the sandwich of the influences
on U_g − I_g I⁻¹U, so that sampling weights and clusters leave the test's size as it should be.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.regression.cox import CoxFit
from mdmcli.estimators.regression.likelihood.coefficients import NO_TEST, ChiSquare, aliased_terms
from mdmcli.estimators.regression.sample import product_limit
from mdmcli.estimators.robust.units import Correction
from mdmcli.model.arrays import Floats, Ints


class Residuals(NamedTuple):
    """One item for each stay that ends by an event, sorted by time."""

    tick: Ints
    scaled: Floats
    """(events, terms): their local mean estimates the coefficient at that time."""
    mass: Floats
    transformed_time: Floats
    """g(t)"""


def score_tests(fit: CoxFit, term_sets: Sequence[Ints]) -> list[ChiSquare]:
    """A test for each set of terms. Those without an estimate are left out."""
    estimated = np.isfinite(fit.coefficients.estimate)
    if not estimated.any():
        return [NO_TEST for _ in term_sets]
    evaluation = fit.evaluation
    g = _transformed_time(fit)
    g -= np.average(g, weights=evaluation.events.total)
    by_g = evaluation.point(g)
    by_square = evaluation.point(g**2)
    explained = by_g.information @ fit.solution.inverse
    variance = by_square.information - explained @ by_g.information
    magnitude = evaluation.point().information.diagonal()  # g is below 1, and may be all rounding
    robust = None
    if fit.robust:
        influences = evaluation.score_residuals(g) - explained @ evaluation.score_residuals()
        correction = score_correction(fit, np.flatnonzero(estimated))
        robust = fit.term_shares.units.covariance(influences.T, correction)

    def test(terms: Ints) -> ChiSquare:
        terms = terms[estimated[terms]]
        # A term that varies at only one event time cannot show a change.
        terms = terms[~aliased_terms(variance[np.ix_(terms, terms)], magnitude[terms])]
        covariance = (variance if robust is None else robust)[np.ix_(terms, terms)]
        return ChiSquare.of_vector(by_g.gradient[terms], covariance)

    return [test(terms) for terms in term_sets]


def score_correction(fit: CoxFit, terms: Ints) -> Correction:
    """For a robust fit's test of these terms."""
    shares = fit.term_shares
    return shares.instead or shares.units.for_score_test(shares.of_test(terms))


def scaled_residuals(fit: CoxFit) -> Residuals:
    """β + W·I⁻¹r, for each event's Schoenfeld (1982) residual r, and the mass W of all events."""
    events = fit.evaluation.events
    scaled = events.mass.sum() * fit.solution.inverse @ fit.evaluation.schoenfeld_residuals()
    tick = fit.slots.tick[events.slot]
    order = np.argsort(tick, kind="stable")
    return Residuals(
        tick=tick[order],
        scaled=fit.coefficients.estimate + scaled.T[order] / fit.scaling.scale,
        mass=events.mass[order],
        transformed_time=_transformed_time(fit)[events.slot[order]],
    )


def _transformed_time(fit: CoxFit) -> Floats:
    """(slots,): g. It only spreads the times, so it takes no account of weights."""
    pooled = product_limit(fit.sample._replace(stratum=None, weight=None))
    return 1 - pooled.before(fit.slots.tick, None)
