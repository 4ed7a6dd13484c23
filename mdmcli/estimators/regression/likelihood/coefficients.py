"""Coefficients from a partial likelihood: scaling, terms without an estimate, and tests."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.numerics import newton
from mdmcli.estimators.numerics.tails import chi_square_tail
from mdmcli.estimators.regression.likelihood.partial import OUTLIER, Evaluation, PartialLikelihood
from mdmcli.estimators.robust.units import Totals
from mdmcli.model.arrays import Bools, Floats, Ints, divide

_ROWS_FOR_SCALE = 2000
FEWEST_EVENTS_A_TERM = 5
_ALIASED = 1e-10
"""A term is aliased if the earlier ones leave no more than this share of its sum of squares."""
_LEANS = 1e-5


class Coefficients(NamedTuple):
    """In the units of the design. What has no estimate is NaN, in the covariance too."""

    estimate: Floats
    """(terms,)"""
    covariance: Floats
    """(terms, terms)"""
    aliased: Bools
    """(terms,): within each risk set, the term is constant or follows from earlier ones."""
    infinite: Ints
    """(terms,): −1 or 1 where the likelihood rises all the way to that infinity; else 0."""
    converged: bool
    events: float
    """Their number, whatever their weights. With none, nothing has an estimate or a mark."""
    log_likelihood: float
    null_log_likelihood: float
    """With all coefficients 0."""
    df: Floats | float = np.inf
    """(terms,): those of the variances, as in `Spread`."""
    df_of_test: Callable[[Ints], float] = lambda _: np.inf
    """The same, for some terms together."""
    inflation: float = 1.0
    """The factor for few events, which the covariance holds already."""
    relations: Floats | None = None
    """(terms, aliased): the directions along which the likelihood never changes."""
    totals: Totals | None = None
    """The influences on a robust fit, which tell how it covaries with others."""

    def df_of_terms(self, terms: Ints) -> float:
        """The fewest that any of them has."""
        return float(np.broadcast_to(self.df, self.estimate.shape)[terms].min(initial=np.inf))

    def part(self, terms: Ints) -> Coefficients:
        """Those of some terms. The likelihood stays that of all."""
        return self._replace(
            estimate=self.estimate[terms],
            covariance=self.covariance[np.ix_(terms, terms)],
            aliased=self.aliased[terms],
            infinite=self.infinite[terms],
            df=np.broadcast_to(self.df, self.estimate.shape)[terms],
            df_of_test=lambda some: self.df_of_test(terms[some]),
            relations=None if self.relations is None else self.relations[terms],
            totals=self.totals and self.totals.times(np.eye(len(self.estimate))[:, terms]),
        )

    def combined(self, rows: Floats) -> tuple[Floats, Floats]:
        """Each of the (rows, terms) times the coefficients, and the covariance of those.

        One that rests on an aliased term has a value only if that is the same wherever the term is
        held.
        """
        is_blank = (rows[:, np.isnan(self.estimate) & ~self.aliased] != 0).any(axis=1)
        if self.relations is not None:
            sizes = np.abs(rows) @ np.abs(self.relations)
            noise = _LEANS * np.abs(rows).max(initial=0) * np.abs(self.relations).max(initial=0)
            is_blank |= (np.abs(rows @ self.relations) > _LEANS * sizes + _LEANS * noise).any(
                axis=1
            )
        is_known = ~np.isnan(self.estimate)
        rows = np.where(is_blank[:, None], np.nan, rows)
        used = rows[:, is_known]
        estimate = rows @ np.nan_to_num(self.estimate)
        return estimate, used @ self.covariance[np.ix_(is_known, is_known)] @ used.T

    def allowing_for_few_events(self) -> Coefficients:
        """With few events for its terms a model fits their noise, and its errors are too small.

        As in least squares, each further term then uses up one: the variance is multiplied by
        events/(events − terms + 1). If that leaves none, there is no variance.
        """
        n_terms = int((~self.aliased).sum())
        if not 0 < self.events < FEWEST_EVENTS_A_TERM * n_terms:
            return self
        inflation = float(divide(self.events, self.events - n_terms + 1, np.nan))
        return self._replace(covariance=self.covariance * inflation, inflation=inflation)

    @property
    def se(self) -> Floats:
        return np.sqrt(np.maximum(self.covariance.diagonal(), 0))


class ChiSquare(NamedTuple):
    """A test whose statistic has the chi-square law."""

    statistic: float
    df: int
    p_value: float

    @staticmethod
    def of(statistic: float, df: int) -> ChiSquare:
        if df == 0 or not np.isfinite(statistic):
            return NO_TEST
        statistic = max(float(statistic), 0.0)
        return ChiSquare(statistic, df, chi_square_tail(statistic, df))

    @staticmethod
    def of_vector(vector: Floats, covariance: Floats) -> ChiSquare:
        """That its mean is 0. There is no test if its covariance is singular or unknown."""
        if aliased_terms(covariance, covariance.diagonal()).any():
            return NO_TEST
        return ChiSquare.of(float(vector @ np.linalg.solve(covariance, vector)), len(vector))


NO_TEST = ChiSquare(np.nan, 0, np.nan)


def wald(coefficients: Coefficients, terms: Ints) -> ChiSquare:
    """That these terms are all 0: βᵀV⁻¹β. Aliased terms are left out.

    There is no test if one is infinite, or if V is singular, as with fewer clusters than terms.
    """
    terms = terms[~coefficients.aliased[terms]]
    covariance = coefficients.covariance[np.ix_(terms, terms)]
    return ChiSquare.of_vector(coefficients.estimate[terms], covariance)


def likelihood_ratio(coefficients: Coefficients) -> ChiSquare:
    """That all terms are 0. An infinite one counts with the limit of the likelihood."""
    if not coefficients.converged or not coefficients.events:
        return NO_TEST
    gain = coefficients.log_likelihood - coefficients.null_log_likelihood
    return ChiSquare.of(2 * gain / coefficients.inflation, int((~coefficients.aliased).sum()))


class Scaling(NamedTuple):
    """Puts a typical value of each term near 0, and a typical difference near 1.

    Quantiles do that whatever the outliers, and keep the zeros of a rare indicator exact.
    """

    centre: Floats
    scale: Floats

    @staticmethod
    def of(design: Floats) -> Scaling:
        """From (stays, terms)."""
        centre = np.zeros(design.shape[1])
        scale = np.ones(design.shape[1])
        stride = len(design) // _ROWS_FOR_SCALE + 1
        for term, values in enumerate(design.T if len(design) else []):
            some = np.sort(values[::stride])
            centre[term] = some[len(some) // 2]
            gaps = np.abs((values if some[0] == some[-1] else some) - centre[term])
            # Values that differ only by rounding, as 0.1 + 0.2 and 0.3 do, set no scale.
            gaps = np.sort(gaps[gaps > 1e-12 * abs(centre[term])])
            scale[term] = gaps[len(gaps) // 2] if len(gaps) else np.inf
        return Scaling(centre, scale)

    def by_term(self, design: Floats) -> Floats:
        """(terms, stays), scaled, from (stays, terms). A constant term becomes 0."""
        scaled = np.empty(design.T.shape)
        for term, values in enumerate(design.T):  # one at a time stays in the cache
            np.subtract(values, self.centre[term], out=scaled[term])
            scaled[term] /= self.scale[term]
        return scaled

    def offsets(self, profile: Floats) -> Floats:
        """One row or several, scaled. NaN where it departs from a term that is constant."""
        departs = np.isinf(self.scale) & ~np.isclose(profile, self.centre, rtol=1e-12, atol=0)
        return np.where(departs, np.nan, (profile - self.centre) / self.scale)

    def unscaled(self, directions: Floats) -> Floats:
        """(terms, directions) of the coefficients, in the units of the design."""
        return directions / np.where(np.isinf(self.scale), 1, self.scale)[:, None]


def aliased_terms(products: Floats, magnitude: Floats) -> Bools:
    """(terms,): those of which a Cholesky elimination of the earlier ones leaves nothing."""
    left = products.copy()
    aliased = np.zeros(len(left), bool)
    for term in range(len(left)):
        aliased[term] = not left[term, term] > _ALIASED * magnitude[term]
        if not aliased[term]:
            later = slice(term + 1, None)
            left[later, later] -= np.outer(left[later, term], left[term, later] / left[term, term])
    return aliased


class Solution(NamedTuple):
    """The maximum of a partial likelihood, in scaled units. Aliased terms are held at 0."""

    coefficients: Floats
    inverse: Floats
    """(terms, terms): of the information, without the undetermined directions."""
    relations: Floats
    """(terms, aliased): the directions along which the likelihood never changes."""
    flat: Floats
    """(terms, directions): those along which it has reached its limit."""
    aliased: Bools
    unbounded: Bools
    converged: bool
    evaluation: Evaluation
    null_value: float

    @property
    def undetermined(self) -> Floats:
        return np.hstack([self.relations, self.flat])

    def reported(self, scaling: Scaling, covariance: Floats, events: float) -> Coefficients:
        """In the units of the design, given the covariance in scaled units."""
        blank = self.aliased | self.unbounded | (not self.converged)
        scale = np.where(blank, np.nan, scaling.scale)
        signs = np.where(self.coefficients < 0, -1, 1)
        return Coefficients(
            estimate=self.coefficients / scale,
            covariance=covariance / scale / scale[:, None],
            aliased=self.aliased & (events > 0),
            infinite=np.where(self.unbounded, signs, 0),
            converged=self.converged,
            events=events,
            log_likelihood=self.evaluation.value if self.converged else np.nan,
            null_log_likelihood=self.null_value,
            relations=scaling.unscaled(self.relations),
        )


def solve(likelihood: PartialLikelihood, start: Floats | None = None) -> Solution:
    """Finds the aliased terms, and maximises over the others.

    The search is from 0 without a `start` or with outliers, for whom it may be absurd.
    """
    design = likelihood.design
    n_terms = len(design)
    outliers = np.flatnonzero(likelihood.is_outlier)
    search = _Search(likelihood)
    null_value = search.evaluation(np.zeros(n_terms)).value
    if start is None or len(outliers):
        start = np.zeros(n_terms)
    spread = _without_outliers(likelihood) if len(outliers) else search.point(start)
    assert spread.magnitude is not None
    aliased = aliased_terms(spread.information, spread.magnitude)
    free = np.eye(n_terms)[:, ~aliased]
    masses = np.sort(likelihood.events.mass)
    unit = float(masses[len(masses) // 2]) if len(masses) else 1.0

    def objective(parameters: Floats) -> newton.Point:
        point = search.point(free @ parameters)
        assert point.magnitude is not None
        return newton.Point(
            value=point.value / unit,
            gradient=point.gradient[~aliased] / unit,
            information=point.information[np.ix_(~aliased, ~aliased)] / unit,
            magnitude=point.magnitude[~aliased] / unit,
        )

    watched = design[:, outliers][~aliased]
    maximum = newton.maximise(objective, start[~aliased], watched)
    coefficients = free @ maximum.parameters
    return Solution(
        coefficients=coefficients,
        inverse=free @ maximum.covariance @ free.T / unit,
        relations=relations_among(spread.information, aliased),
        flat=free @ maximum.flat,
        aliased=aliased,
        unbounded=(free @ maximum.unbounded > 0) & maximum.converged,
        converged=maximum.converged,
        evaluation=search.evaluation(coefficients),
        null_value=null_value,
    )


class _Search:
    """Remembers the last evaluation, since the first and the last are each needed twice."""

    def __init__(self, likelihood: PartialLikelihood) -> None:
        self.likelihood = likelihood
        self.coefficients: Floats = np.zeros(0)
        self.last_evaluation: Evaluation | None = None
        self.last_point: newton.Point | None = None

    def evaluation(self, coefficients: Floats) -> Evaluation:
        if self.last_evaluation is None or not np.array_equal(coefficients, self.coefficients):
            self.coefficients = coefficients
            self.last_point = None
            self.last_evaluation = None  # frees its arrays before the next are made
            with np.errstate(all="ignore"):  # the solver steps back from what is not finite
                self.last_evaluation = self.likelihood.at(coefficients)
        return self.last_evaluation

    def point(self, coefficients: Floats) -> newton.Point:
        evaluation = self.evaluation(coefficients)
        if self.last_point is None:
            with np.errstate(all="ignore"):
                self.last_point = evaluation.point()
        return self.last_point


def find_aliased(likelihood: PartialLikelihood) -> Bools:
    """(terms,): as `solve` finds them."""
    spread = _without_outliers(likelihood)
    assert spread.magnitude is not None
    return aliased_terms(spread.information, spread.magnitude)


def _without_outliers(likelihood: PartialLikelihood) -> newton.Point:
    """The information if outliers have small risks. Any positive risks give it the same rank.

    At full risk, a row that is far out in two terms would make them look collinear.
    """
    predictor = -2 * np.log(np.maximum(likelihood.farthest / OUTLIER, 1))
    with np.errstate(all="ignore"):
        return Evaluation(likelihood, predictor).point()


def relations_among(information: Floats, aliased: Bools) -> Floats:
    """(terms, aliased): each aliased term less the combination of the others that equals it."""
    relations = np.eye(len(aliased))[:, aliased]
    of_others = information[~aliased]
    relations[~aliased] = -np.linalg.solve(of_others[:, ~aliased], of_others[:, aliased])
    return relations / np.linalg.norm(relations, axis=0)
