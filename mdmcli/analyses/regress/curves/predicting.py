"""From the fits to one profile's `Prediction`, by the way that suits the model and the people."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.analyses.common.curves import kinds
from mdmcli.analyses.common.diagnostics.repeats import note_interpolation
from mdmcli.analyses.common.options.profiles import Profile
from mdmcli.analyses.regress.curves.people import people_of
from mdmcli.analyses.regress.fitting.models import Model
from mdmcli.estimators.curves.variances.interpolation import affordable, filled_in
from mdmcli.estimators.estimates import Spread
from mdmcli.estimators.prediction.errors import Prediction
from mdmcli.estimators.prediction.fit import Hazard, Hazards, Span, Unknown
from mdmcli.estimators.prediction.hazards import cumulative_hazards, cumulative_incidences
from mdmcli.estimators.prediction.people import cells
from mdmcli.estimators.prediction.people.averages import NoHazard, People, averaged, typical_hazards
from mdmcli.estimators.prediction.people.courses import Course, Markov, Moves, Renewal, Sums
from mdmcli.estimators.prediction.states import state_probabilities, time_in_state
from mdmcli.model.arrays import Floats, divide
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number
from mdmcli.model.space import StateSpace
from mdmcli.model.times import GroupTimes, count_before, discounted, distinct, just_after

_WHY_BLANK = {
    Unknown.TOO_LARGE: ": it lies so far from the data that its hazard is too large to compute. "
    "Mend --profile.",
    Unknown.NOT_ESTIMABLE: ", as it needs a coefficient that could not be estimated. Another note "
    "says which, and why.",
}
_MOST_MOVES = 30
"""In one step of a law. Fewer than one in 10¹³ would stay so long."""
_NEAR, _FAR = 1e9, 1e12
"""A mean is finite if it is the same up to these two multiples of the follow-up."""
_SAME_MEAN = 1e-4
_ALL_DISCOUNTED = 30
_EVEN_STEPS = 500


class Predicted(NamedTuple):
    """One kind of predicted curve."""

    estimator: Callable[[StateSpace, Hazards, Span, Floats], Prediction]
    curve: kinds.Curve
    is_by_transition: bool = False
    """Whether each curve comes from one model alone."""

    @property
    def is_incidence(self) -> bool:
        """Whether the models are those of subdistributions."""
        return self.is_by_transition and self.curve is kinds.PROBABILITY

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that name a curve."""
        return ("from", "to") if self.curve is kinds.HAZARD else ("state",)


PROBABILITY = Predicted(state_probabilities, kinds.PROBABILITY)
TIME_IN_STATE = Predicted(time_in_state, kinds.TIME_IN_STATE)
HAZARD = Predicted(cumulative_hazards, kinds.HAZARD, is_by_transition=True)
INCIDENCE = Predicted(cumulative_incidences, kinds.PROBABILITY, is_by_transition=True)


class Predictor(NamedTuple):
    """What one group's predictions have in common."""

    predicted: Predicted
    models: Sequence[Model]
    state: int
    """That in which everyone starts."""
    in_cells: bool
    """Whether the curves are worked out in cells of time, and not step by step."""
    is_reset: bool
    needs_all_errors: bool
    """Whether a robust variance is needed at each time, however many there are."""
    stays: Episodes | None
    """Of the people to average over."""
    n_errors: int | None = None
    """In cells, the most times whose errors are worked out."""

    @property
    def space(self) -> StateSpace:
        return self.models[0].space

    def __call__(self, profile: Profile, span: Span) -> Prediction:
        if not self.in_cells:
            return self._step_by_step(profile, span)
        models = self.models if self.predicted.is_by_transition else self._in_reach()
        people = people_of(profile, self.models, self.stays, span)
        fits = {model.transition: model.fit for model in models}
        if not len(span.grid):
            span = span._replace(grid=np.linspace(span.start, span.times[-1], _EVEN_STEPS))
        try:
            typical = typical_hazards(fits, people, span)
            self._warn_of_gaps(
                min(typical, key=lambda one: one.known_until), models[0], profile, span
            )
            courses = self._courses(list(fits), typical, people, span)
            return averaged(self.space, fits, people, span, courses, self.n_errors)
        except NoHazard as fault:
            (model,) = (one for one in models if one.transition == fault.transition)
            self._warn_of_gaps(fault.why, model, profile, span)
        n_curves = len(models if self.predicted.is_by_transition else self.space.outcomes)
        return Prediction.blank(len(span.times), n_curves)

    def _in_reach(self) -> list[Model]:
        reached = self.space.reaches(~self.space.repeats)[self.state]
        return [model for model in self.models if reached[self.space.sources[model.transition]]]

    def _courses(
        self, transitions: list[int], typical: list[Hazard], people: People, span: Span
    ) -> list[Course]:
        n_people = len(people.mass)
        of_times = self.predicted.curve is kinds.TIME_IN_STATE
        breaks = np.concatenate([people.breaks, *(model.breaks for model in self.models)])
        if self.predicted.is_by_transition:
            return [Sums(cells.needed_cells(span, breaks), span.times, self.predicted.is_incidence)]
        moves = Moves(self.space, np.array(transitions), self.state)
        if self.is_reset:
            steps = [cells.lattice_step(typical, one, n_people) for one in span.times]
            return [
                Renewal(moves, time, step, span.force, integrated=of_times)
                for time, step in zip(span.times, steps)
            ]
        own = cells.needed_cells(span, breaks)
        if of_times or len(transitions) > 1:
            # The derivatives take as much room as so many people.
            room = max(n_people, 250 * self.space.n_states**2)
            own = cells.fine_cells(typical, span, breaks, room)
        elapsed = discounted(span.times - span.start, span.force) if of_times else None
        return [Markov(own, span.times, moves, elapsed)]

    def _step_by_step(self, profile: Profile, span: Span) -> Prediction:
        hazards: dict[int, Hazard | Unknown] = {}
        for model in self.models:
            hazard = model.fit.hazard(model.design.row(profile.values), profile.stratum, span)
            hazards[model.transition] = hazard
            self._warn_of_gaps(hazard, model, profile, span)
        space, estimator = self.space, self.predicted.estimator
        shares = np.eye(space.n_states)[self.state]
        n_rows = np.array([sum(len(model.headcount.rows) for model in self.models)])
        exact = affordable(GroupTimes.shared(span.times), n_rows)
        if self.needs_all_errors or exact.all() or not any(model.robust for model in self.models):
            return estimator(space, hazards, span, shares)

        note_interpolation(self.models[0].notes)
        by_model = {
            transition: replace(one, influences=None) if isinstance(one, Hazard) else one
            for transition, one in hazards.items()
        }
        found = estimator(space, by_model, span, shares)
        some = estimator(space, hazards, span._replace(times=span.times[exact]), shares)
        robust = Spread(some.se**2, np.broadcast_to(some.df, some.se.shape))
        variance, df = filled_in(robust, exact, found.se**2)
        return found._replace(se=np.sqrt(variance), df=df)

    @staticmethod
    def _warn_of_gaps(hazard: Hazard | Unknown, model: Model, profile: Profile, span: Span) -> None:
        blank = f"The prediction for {profile.name} is blank"
        if isinstance(hazard, Unknown):
            model.notes.warn(blank + _WHY_BLANK[hazard], "no-prediction")
        elif span.times[-1] > just_after(hazard.known_until):
            model.notes.warn(
                f"{blank} after {number(hazard.known_until)}, where an interval starts in which "
                "nobody is at risk. Pool it with another by --breaks, or choose a later --start.",
                "no-prediction",
            )

    def extrapolated(
        self, profile: Profile, span: Span, last_exit: float, notes: Notes
    ) -> tuple[Prediction, Floats]:
        """For a law, whose last time may be infinite. Also gives each estimate's share after the
        `last_exit`.
        """
        follow_up = abs(last_exit - span.start) or 1.0
        near, far = span.start + follow_up * np.array([_NEAR, _FAR])
        if span.force:
            near, far = span.start + _ALL_DISCOUNTED / span.force * np.array([1, 1.1])
        asked = np.where(np.isinf(span.times), far, span.times)
        within = np.clip(last_exit, span.start, asked)
        times = distinct(np.concatenate([asked, within, [near] * int(np.isinf(span.times[-1]))]))
        by_state = not self.predicted.is_by_transition
        own = span._replace(
            times=times,
            grid=fine_grid(span.start, min(follow_up, asked[-1] - span.start), times[-1]),
            most_moves=_MOST_MOVES if by_state else np.inf,
        )
        whole = self(profile, own)
        found = whole.at(count_before(times, asked))
        if np.isinf(span.times[-1]):
            nearer = whole.estimate[count_before(times, near)]
            self._blank_endless(found, nearer, profile, notes)
        seen = whole.estimate[count_before(times, within)]
        return found, 1 - divide(seen, found.estimate, np.nan)

    def _blank_endless(
        self, found: Prediction, nearer: Floats, profile: Profile, notes: Notes
    ) -> None:
        """The time in a final state has no end, which needs no warning."""
        is_endless = found.estimate[-1] - nearer > _SAME_MEAN * nearer
        found.estimate[-1, is_endless] = found.se[-1, is_endless] = np.nan
        if (lasting := is_endless & self.space.outcomes_within(self.space.transient)).any():
            notes.warn(
                f"For {profile.name}, the time in {listed(self.space.outcome_names(lasting))} is "
                "blank: the fitted hazard dies away, so that the mean is infinite, or all but so. "
                "Give --at a horizon, or --discount, or choose another law.",
                "infinite-mean",
            )


def fine_grid(start: float, length: float, end: float) -> Floats:
    """Steps of 1% of the time since the start, up to many times the `length`; and then of 5%."""
    if not end > start:
        return np.zeros(0)
    first, middle = 1e-4 * length, min(100 * length, end - start)
    logs = [
        np.arange(np.log(first), np.log(middle), 0.01),
        np.arange(np.log(middle), np.log(end - start), 0.05),
    ]
    return start + np.exp(np.concatenate(logs))
