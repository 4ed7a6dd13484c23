"""The weighted mean of people's predicted curves, with its errors: Ozenne and others (2020).

Each person's curve is worked out, a few people at a time. The mean errs through the fits, and
through who happens to be in the sample. For the first, its derivatives by the increments are those
of some hundreds of people, who are taken at equal steps through the order of their curves.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.prediction.errors import Deviations, Errors, Prediction
from mdmcli.estimators.prediction.fit import Cohort, FitOfPeople, Hazard, Span, Unknown
from mdmcli.estimators.prediction.people.courses import Course
from mdmcli.estimators.robust.units import Correction, Units
from mdmcli.model.arrays import Floats, Ints, changes
from mdmcli.model.messages import progress
from mdmcli.model.space import StateSpace
from mdmcli.model.times import count_before, just_after

_SAMPLED = 500
_FEWEST_OF_A_STRATUM = 10
_CELLS_AT_A_TIME = 1 << 19


class People(NamedTuple):
    """Those whom a prediction is for. A profile is one."""

    mass: Floats
    """(people,)"""
    strata: Mapping[int, Ints]
    """Who is in each."""
    terms: Callable[[int, Ints, float], Floats]
    """(people, terms) in the model of a transition, for some of them, at a time."""
    breaks: Floats
    """The times at which terms change."""
    units: Units | None = None
    """If they are a sample."""
    correction: Correction = Correction(None, np.inf)


class NoHazard(ArithmeticError):
    """The fit of a transition has none for some of the people."""

    def __init__(self, transition: int, why: Unknown) -> None:
        super().__init__(transition, why)
        self.transition, self.why = transition, why


def typical_hazards(fits: Mapping[int, FitOfPeople], people: People, span: Span) -> list[Hazard]:
    """Those of someone in each stratum, whose terms are the means of a few people's."""
    hazards = []
    for stratum, members in people.strata.items():
        some = members[:: len(members) // _SAMPLED + 1]
        for transition, fit in fits.items():
            hazard = fit.hazard(
                people.terms(transition, some, span.start).mean(axis=0), stratum, span
            )
            if isinstance(hazard, Unknown):
                raise NoHazard(transition, hazard)
            hazards.append(hazard)
    return hazards


def averaged(
    space: StateSpace,
    fits: Mapping[int, FitOfPeople],
    people: People,
    span: Span,
    courses: Sequence[Course],
    n_errors: int | None = None,
) -> Prediction:
    """At the times of the courses, one after another.

    For a plot, the variances may be found at only `n_errors` of them, and interpolated between.
    """
    means = [_Mean(space, fits, people, span, course) for course in courses]
    places = [(mean, time) for mean in means for time in range(len(mean.estimate))]
    every = np.arange(len(places))
    exact = np.unique(np.linspace(0, every[-1], n_errors or len(places)).round()).astype(int)
    variance, df = np.zeros((2, len(exact), means[0].estimate.shape[1]))
    for row, (mean, time) in enumerate(places[place] for place in exact):
        progress.report("Standard errors", row / len(exact))
        deviations = mean.deviations(time)
        variance[row], df[row] = deviations.covariance(deviations), deviations.df
    variance = np.column_stack([np.interp(every, exact, curve) for curve in variance.T])
    df = df[np.searchsorted(exact, every)]
    known_until = min(mean.known_until for mean in means)
    is_known = (span.times <= just_after(known_until))[:, None]
    estimate = np.vstack([mean.estimate for mean in means])
    estimate, se = np.where(is_known, [estimate, np.sqrt(np.maximum(variance, 0))], np.nan)
    return Prediction(estimate, se, lambda at: [places[at][0].deviations(places[at][1])], df)


def mean_curves(
    space: StateSpace, fits: Mapping[int, FitOfPeople], people: People, span: Span, course: Course
) -> Floats:
    """(times, curves), without errors."""
    return _Mean(space, fits, people, span, course).estimate


class _Stratum:
    """The hazards of one stratum's people, in the cells of a course."""

    def __init__(
        self, fits: Mapping[int, FitOfPeople], people: People, stratum: int, span: Span
    ) -> None:
        self.people = people
        self.members = people.strata[stratum]
        edges = np.append(span.start, span.times)
        starts = np.flatnonzero(changes(count_before(people.breaks, span.times)))
        self.phases = [
            (slice(first, stop), (edges[first] + edges[stop]) / 2)
            for first, stop in zip(starts, [*starts[1:], len(span.times)])
        ]
        """The cells in which the terms stay the same, with a time within them."""
        self.cohorts: dict[int, Cohort] = {}
        for transition, fit in fits.items():
            terms = people.terms(transition, self.members[:1], self.phases[0][1])[0]
            cohort = fit.cohort(terms, stratum, span)
            if isinstance(cohort, Unknown):
                raise NoHazard(transition, cohort)
            self.cohorts[transition] = cohort

    def increments(self, some: Ints) -> Floats:
        """(transitions, people, cells)"""
        found = np.empty((len(self.cohorts), len(some), self.phases[-1][0].stop))
        for own, (transition, cohort) in zip(found, self.cohorts.items()):
            for cells, time in self.phases:
                own[:, cells] = cohort.increments(self.people.terms(transition, some, time), cells)
            if np.isnan(own).any():
                raise NoHazard(transition, Unknown.NOT_ESTIMABLE)
        return found

    def on_sources(self, some: Ints, factors: Floats) -> dict[int, Floats]:
        """By transition, from (transitions, curves, people, cells) derivatives."""
        return {
            transition: np.sum(
                [
                    cohort.on_sources(
                        self.people.terms(transition, some, time), cells, own[..., cells]
                    )
                    for cells, time in self.phases
                ],
                axis=0,
            )
            for own, (transition, cohort) in zip(factors, self.cohorts.items())
        }


class _Mean:
    """Over all the people, at the times of one course."""

    def __init__(
        self,
        space: StateSpace,
        fits: Mapping[int, FitOfPeople],
        people: People,
        span: Span,
        course: Course,
    ) -> None:
        self.space, self.people, self.course = space, people, course
        self.share = people.mass / people.mass.sum()
        span = span._replace(times=course.cells.end, grid=np.zeros(0))
        self.strata = [_Stratum(fits, people, stratum, span) for stratum in people.strata]
        sources = [cohort.sources for one in self.strata for cohort in one.cohorts.values()]
        self.known_until = min(one.known_until for one in sources)
        values = None
        for stratum, some in self._chunks():
            found = course.values(stratum.increments(some))
            values = np.empty((*found.shape[:2], len(self.share))) if values is None else values
            values[..., some] = found
        assert values is not None
        self.values = values
        """(times, curves, people)"""
        is_alike = np.ptp(values, axis=2) == 0
        self.estimate = np.where(is_alike, values[..., 0], values @ self.share)

    def _chunks(self) -> Iterator[tuple[_Stratum, Ints]]:
        size = max(_CELLS_AT_A_TIME // len(self.course.cells.end), 1)
        n_done = 0
        for stratum in self.strata:
            for some in np.split(stratum.members, range(size, len(stratum.members), size)):
                progress.report("Predicting", n_done / len(self.share))
                n_done += len(some)
                yield stratum, some

    @cached_property
    def _samples(self) -> list[tuple[_Stratum, Errors, Ints, Floats, Callable[[int], Floats]]]:
        """For each stratum: some people, the share that each stands for, and their derivatives."""
        curve = self.values[-1, self.values[-1].std(axis=1).argmax()]
        samples = []
        for stratum in self.strata:
            some, share = stratum.members, self.share[stratum.members]
            size = max(round(_SAMPLED * share.sum()), _FEWEST_OF_A_STRATUM)
            if len(some) > size:
                order = np.argsort(curve[some])
                so_far = np.cumsum(share[order])
                some = some[order][
                    np.searchsorted(so_far, (np.arange(size) + 0.5) / size * so_far[-1])
                ]
                share = np.full(size, so_far[-1] / size)
            errors = Errors(self.space, {k: one.sources for k, one in stratum.cohorts.items()})
            derivatives = self.course.derivatives(stratum.increments(some))
            samples.append((stratum, errors, some, share, derivatives))
        return samples

    def deviations(self, time: int) -> Deviations:
        """At the course's time with this position."""
        of_strata = (
            errors.deviations(
                stratum.on_sources(some, derivatives(time) * share[:, None]), self.estimate.shape[1]
            )
            for stratum, errors, some, share, derivatives in self._samples
        )
        found = reduce(Deviations.plus, of_strata)
        units, correction = self.people.units, self.people.correction
        if units is None:
            return found
        influences = (self.values[time].T - self.estimate[time]) * self.share[:, None]
        df = np.minimum(found.df, np.min(correction.df))
        return found._replace(sampling=units.totals(influences, correction), df=df)
