"""What a fitted model gives, so that it can predict: a profile's hazard, and how that errs."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from mdmcli.estimators.life_tables.multi_state import MOST_MOVES
from mdmcli.estimators.robust.units import Correction, Units
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.times import count_until, distinct


class Fit(Protocol):
    """The fitted model of one transition."""

    def hazard(self, terms: Floats, stratum: int, span: Span) -> Hazard | Unknown:
        """The hazard over the span, of someone with these (terms,) in this stratum."""


class FitOfPeople(Fit, Protocol):
    """One that can also predict for many people at once."""

    def cohort(self, terms: Floats, stratum: int, span: Span) -> Cohort | Unknown:
        """For people of a stratum, of whom one has these terms. The span's times end the cells."""


class Cohort(Protocol):
    """The hazards of many people in some *cells* of time. Their `terms` are (people, terms)."""

    sources: Hazard
    """Its steps are whatever the hazards' errors come from. Only its random parts are used."""

    def increments(self, terms: Floats, cells: slice) -> Floats:
        """(people, cells). NaN for someone whose hazard the data do not determine."""

    def on_sources(self, terms: Floats, cells: slice, factors: Floats) -> Floats:
        """(columns, sources): the derivatives of some values, from their (columns, people, cells)
        derivatives by the increments.
        """


class Span(NamedTuple):
    """The times that a prediction is for."""

    start: float
    times: Floats
    """They are sorted, and none is before the start."""
    clock: Floats = np.zeros(0)
    """The time of each tick of the data, for a hazard that jumps at them."""
    tick: int = 0
    """Jumps count after this tick."""
    force: float = 0.0
    """δ, at which time is discounted."""
    grid: Floats = np.zeros(0)
    """Times so close together that any smooth hazard is all but constant between them."""
    most_moves: float = np.inf
    """A smooth hazard's increment may be held to this, where nobody would be left anyway."""

    def cuts(self, more: Floats) -> Floats:
        """For a smooth hazard: the start, the times, and those of `more` that lie between."""
        more = np.append(more, self.grid)
        between = more[(self.start < more) & (more < self.times[-1])]
        return distinct(np.concatenate([[self.start], self.times, between]))


class Unknown(Enum):
    """Why a fit has no hazard for a profile."""

    NOT_ESTIMABLE = auto()
    """It depends on a coefficient that has no estimate."""
    TOO_LARGE = auto()


@dataclass(frozen=True, eq=False)
class Parameters:
    """Estimates whose errors are independent of all others. Hazards that rest on the same ones
    must hold the same object.
    """

    covariance: Floats
    is_undetermined: Callable[[Floats, Floats | float], Bools] | None = None
    """Where the data leave some of them open: marks the quantities that have these (...,
    parameters) gradients, and that would change by more than is negligible.
    """


class Gradient(NamedTuple):
    """The derivatives of a hazard's increments by some parameters."""

    by: Parameters
    values: Floats
    """(own parameters, steps)"""
    own: slice = slice(None)
    """Which of the parameters these are."""


class Influences(NamedTuple):
    """For robust errors, this takes the place of the gradients and the noise."""

    units: Units
    on_sum: Callable[[Floats], Floats]
    """(rows,) from a (steps,) factor: the influence of each row on Σ factor·increment."""
    correction: Callable[[Floats], Correction]
    """For few units, from the same factor."""
    are_of_stays: bool = True
    """Whether the rows are the same for all transitions out of one state."""


@dataclass(frozen=True)
class Hazard:
    """A profile's cumulative hazard, which rises in *steps*. The arrays are (steps,)."""

    clock: Floats
    """The time of each tick. The hazards of one prediction have the same."""
    tick: Ints
    """That at which each step ends."""
    increment: Floats
    gradients: Sequence[Gradient]
    is_smooth: bool = False
    """Whether an increment is spread evenly over the time since the tick before. Else it jumps."""
    noise: Floats | None = None
    """The standard error of the part of each increment that errs by itself."""
    baseline: Hashable = None
    """Hazards with the same baseline have the same noise, but for its size."""
    influences: Influences | None = None
    known_until: float = np.inf

    def n_steps_until(self, times: Floats) -> Ints:
        """(times,): how many steps are done at each."""
        return np.searchsorted(self.tick, count_until(self.clock, times) - 1, side="right")


Hazards: TypeAlias = "Mapping[int, Hazard | Unknown]"
"""A profile's hazard of each transition. One that is left out is 0."""


def smooth_hazard(
    cuts: Floats,
    increment: Floats,
    gradients: Sequence[Gradient],
    influences: Influences | None = None,
    known_until: float = np.inf,
) -> Hazard | Unknown:
    """A hazard with a constant rate between each two `cuts`, of which the first is the start.

    If the last cut is infinite, the last increment is that of one unit of time.
    """
    if not (increment <= MOST_MOVES).all():
        return Unknown.TOO_LARGE
    return Hazard(
        clock=cuts,
        tick=np.arange(1, len(cuts)),
        increment=increment,
        gradients=gradients,
        is_smooth=True,
        influences=influences,
        known_until=known_until,
    )
