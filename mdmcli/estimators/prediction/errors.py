"""The errors of predictions, by the delta method.

Let f be the derivative of a predicted value by each increment of the hazards. If the model is
right, the value has the variance

    Σ (f·noise)² + Σ JᵀVJ,      where J = gradient·f,

with a term of the second sum for each set of parameters, whose covariance is V. For a robust fit,
it is the variance of the units' influences on Σ f·increment. Fits of both kinds add up. The
covariance of two profiles' values has products in the place of the squares.

A mean over people also errs by who is in the sample. If the model is right, that is uncorrelated
with the rest; for a robust fit, the units' influences of both kinds are added up.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from mdmcli.estimators.estimates import Spread
from mdmcli.estimators.prediction.fit import Hazard, Influences, Parameters
from mdmcli.estimators.robust.units import Totals, Units
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.messages import progress
from mdmcli.model.space import StateSpace

_Key = TypeVar("_Key")


class Deviations(NamedTuple):
    """How some values, the *columns*, follow the random parts of the fits."""

    n_columns: int
    gradients: Mapping[Parameters, Floats] = {}
    """(parameters, columns) each: J"""
    noise: Mapping[Hashable, Floats] = {}
    """By baseline, (steps, columns)."""
    totals: Totals | None = None
    df: Floats | float = np.inf
    """(columns,): the fewest that any of the fits gives."""
    sampling: Totals | None = None
    """For a mean over people, their influences through their covariates."""

    def plus(self, other: Deviations) -> Deviations:
        """Those of a sum of two values from the same fits."""
        totals = self.totals or other.totals
        if self.totals is not None and other.totals is not None:
            totals = self.totals.plus(other.totals)
        gradients, noise = _added(self.gradients, other.gradients), _added(self.noise, other.noise)
        return Deviations(self.n_columns, gradients, noise, totals, np.minimum(self.df, other.df))

    def covariance(self, other: Deviations) -> Floats:
        """(columns,): of each with the same column of the other."""
        total = np.zeros(self.n_columns)
        if self.totals is not None and other is self:
            total += self.totals.variances()
        elif self.totals is not None and other.totals is not None:
            # The two rest on the same rows, which nothing else shows where they have no ids.
            total += self.totals.paired(other.totals._replace(units=self.totals.units))
        for key in (key for key in self.noise if key in other.noise):
            total += (self.noise[key] * other.noise[key]).sum(axis=0)
        for by in (by for by in self.gradients if by in other.gradients):
            total += (by.covariance @ self.gradients[by] * other.gradients[by]).sum(axis=0)
        if self.sampling is not None and other.sampling is not None:
            total += self.sampling.paired(other.sampling)
            if self.totals is not None and other.totals is not None:
                total += self.sampling.paired(other.totals) + other.sampling.paired(self.totals)
        return total


def _added(one: Mapping[_Key, Floats], other: Mapping[_Key, Floats]) -> dict[_Key, Floats]:
    return {**one, **other} | {key: one[key] + other[key] for key in one if key in other}


class Prediction(NamedTuple):
    """A profile's curves. What the data do not determine is NaN."""

    estimate: Floats
    """(times, curves)"""
    se: Floats
    deviations: Callable[[int], Sequence[Deviations]]
    """At the time with this position. Their columns, side by side, are the curves."""
    df: Floats | float = np.inf
    """(times, curves): as in `Spread`."""

    @staticmethod
    def blank(n_times: int, n_curves: int) -> Prediction:
        """Nothing is known."""
        nothing = np.full((n_times, n_curves), np.nan)
        return Prediction(nothing, nothing, lambda _: [Deviations(n_curves)])

    def at(self, times: Ints) -> Prediction:
        """At the times with these positions."""
        df = np.broadcast_to(self.df, self.se.shape)[times]
        return Prediction(
            self.estimate[times], self.se[times], lambda time: self.deviations(times[time]), df
        )

    def covariance(self, other: Prediction) -> Floats:
        """(times, curves): with another profile's. Each time costs a pass over the steps."""
        found = np.zeros(self.estimate.shape)
        for time in range(len(found)):
            progress.report("Covariances", time / len(found))
            pairs = zip(self.deviations(time), other.deviations(time))
            found[time] = np.concatenate([own.covariance(theirs) for own, theirs in pairs])
        return found


class Errors:
    """The random parts of some hazards, which are keyed by their transitions."""

    def __init__(self, space: StateSpace, hazards: Mapping[int, Hazard]) -> None:
        self.hazards = hazards
        self.parameters = list(
            dict.fromkeys(one.by for hazard in hazards.values() for one in hazard.gradients)
        )
        self._influences: dict[object, dict[int, Influences]] = {}
        """For each set of rows, the transitions that were fitted to it."""
        for transition, hazard in hazards.items():
            if hazard.influences is not None:
                is_shared = hazard.influences.are_of_stays
                rows = (is_shared, space.sources[transition] if is_shared else transition)
                self._influences.setdefault(rows, {})[transition] = hazard.influences

    @property
    def is_robust(self) -> bool:
        """Whether any of the variances come from influences."""
        return bool(self._influences)

    def deviations(self, factors: Mapping[int, Floats], n_columns: int) -> Deviations:
        """`factors` has f for each transition, as (columns, steps)."""
        gradients = {by: np.zeros((len(by.covariance), n_columns)) for by in self.parameters}
        noise: dict[Hashable, Floats] = {}
        for transition, hazard in self.hazards.items():
            if hazard.influences is not None:
                continue
            for by, values, own in hazard.gradients:
                gradients[by][own] += values @ factors[transition].T
            if hazard.noise is not None:
                noise = _added(noise, {hazard.baseline: (factors[transition] * hazard.noise).T})
        if not self.is_robust:
            return Deviations(n_columns, gradients, noise)
        return Deviations(n_columns, gradients, noise, *self._from_influences(factors, n_columns))

    def _from_influences(
        self, factors: Mapping[int, Floats], n_columns: int
    ) -> tuple[Totals, Floats]:
        df = np.full(n_columns, np.inf)
        of_rows = []
        for alike in self._influences.values():
            total = np.zeros((n_columns, next(iter(alike.values())).units.n_rows))
            for transition, one in alike.items():
                for column, factor in enumerate(factors[transition]):
                    correction = one.correction(factor)
                    total[column] += one.units.corrected(one.on_sum(factor)[:, None], correction)[
                        :, 0
                    ]
                    df[column] = min(df[column], np.min(correction.df))
            of_rows.append(total)
        return self._units.totals(np.hstack(of_rows).T), df

    @cached_property
    def _units(self) -> Units:
        return Units.joined([next(iter(one.values())).units for one in self._influences.values()])


def variance_time_by_time(deviations: Callable[[int], Deviations], n_times: int) -> Spread:
    """(times, columns), where no recursion gives them all at once."""
    variances, df = [], []
    for time in range(n_times):
        progress.report("Robust variances", time / n_times)
        found = deviations(time)
        variances.append(found.covariance(found))
        df.append(np.full(found.n_columns, found.df))
    return Spread(np.array(variances), np.array(df))


def variance_from(by: Parameters, gradient: Floats) -> Floats:
    """(...,): JᵀVJ, from (..., parameters)."""
    return np.maximum((gradient @ by.covariance * gradient).sum(axis=-1), 0)
