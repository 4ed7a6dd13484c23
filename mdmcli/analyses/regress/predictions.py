"""The curves that any method predicts for each `--profile`, in the columns of `estimate`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.curves import kinds
from mdmcli.analyses.common.curves.settings import CurveSettings, Reported
from mdmcli.analyses.common.diagnostics.repeats import note_interpolation
from mdmcli.analyses.common.groups import Stacked
from mdmcli.analyses.common.options.arguments import force_of_discount, with_two_states_as_one
from mdmcli.analyses.common.options.profiles import (
    Profile,
    find_profiles,
    note_extrapolation,
    parse_profiles,
    stacked_by_profile,
)
from mdmcli.analyses.common.options.schedule import (
    Schedule,
    outside_of,
    plotted_times,
    refuse_many_times,
)
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.predictions import Presentation
from mdmcli.analyses.common.results.tidy import Columns
from mdmcli.analyses.common.size_limits import most_robust_times, refuse_long_table
from mdmcli.analyses.regress.models import GroupModels, Model, Models, blank_terms, note_few_units
from mdmcli.analyses.regress.observed import Observed, note_counted, starting_state
from mdmcli.analyses.regress.samples import most_plotted
from mdmcli.analyses.regress.whole_units import refuse_coarse_steps
from mdmcli.estimators.curves.variances.interpolation import affordable, filled_in
from mdmcli.estimators.estimates import Spread
from mdmcli.estimators.prediction.errors import Prediction
from mdmcli.estimators.prediction.fit import Hazard, Hazards, Span, Unknown
from mdmcli.estimators.prediction.hazards import cumulative_hazards, cumulative_incidences
from mdmcli.estimators.prediction.states import state_probabilities, time_in_state
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats
from mdmcli.model.data.groups import Key
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.result import Chart, Result
from mdmcli.model.space import StateSpace
from mdmcli.model.times import GroupTimes, discounted, distinct, just_after, round_times

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_PLOTTED_BETWEEN_EVENTS = 100
_WHY_BLANK = {
    Unknown.TOO_LARGE: ": it lies so far from the data that its hazard is too large to compute. "
    "Mend --profile.",
    Unknown.NOT_ESTIMABLE: ", as it needs a coefficient that could not be estimated. Another note "
    "says which, and why.",
}


@dataclass(frozen=True)
class Predicted:
    """One kind of predicted curve. Calling it makes the result."""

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

    def __call__(self, files: Files, events: Data, options: Options, notes: Notes) -> Result:
        return _predictions(self, files, events, options, notes)


PROBABILITY = Predicted(state_probabilities, kinds.PROBABILITY)
TIME_IN_STATE = Predicted(time_in_state, kinds.TIME_IN_STATE)
HAZARD = Predicted(cumulative_hazards, kinds.HAZARD, is_by_transition=True)
INCIDENCE = Predicted(cumulative_incidences, kinds.PROBABILITY, is_by_transition=True)


@dataclass(frozen=True)
class _Task:
    """What a call's predictions need, and is the same for all groups."""

    predicted: Predicted
    models: Models
    shown: Presentation
    options: Options
    settings: CurveSettings
    first: float
    state: int
    """The time at which everyone starts, and the state."""


def _predictions(
    predicted: Predicted, files: Files, events: Data, options: Options, notes: Notes
) -> Result:
    """A curve for each group, profile, and state or transition."""
    typed = parse_profiles(options.profiles, options.quantity.name)
    schedule = Schedule.parse(options.at)
    window = options.window
    # The models use all follow-up. But a subdistribution would keep those who left before --start.
    fitted_to = Window(start=window.start) if predicted.is_incidence else Window()
    models = options.models(files, events, notes, window=fitted_to)
    if models.episodes is not None and not options.method.is_smooth:
        refuse_coarse_steps(models.episodes, predicted.curve, options, notes)
    profiles = find_profiles(typed, models.design, models.strata, files.spec)
    shown = Presentation.of(profiles, options.confidence, options.contrast)

    whole = Observed(models, models.episodes, window)
    window = whole.window._replace(force=force_of_discount(options.discount, files, notes))
    state = starting_state(whole, options, notes, is_incidence=predicted.is_incidence)
    variance = "robust" if options.is_robust(models.episodes, models.transitions) else "model-based"
    is_smooth = options.method.is_smooth
    settings = CurveSettings(
        predicted.curve, window, shown.confidence, variance, constant=is_smooth
    )
    task = _Task(predicted, models, shown, options, settings, whole.first, state)
    _note_facts(task, notes)
    task = replace(
        task, settings=replace(settings, schedule=_settled(task, whole, schedule, notes))
    )
    found = shown.table(_curves(task, notes), predicted.columns, notes)
    return Result(found.table, shown.title(options.title), chart=lambda: _chart(task, notes))


def _note_facts(task: _Task, notes: Notes) -> None:
    settings = task.settings
    if len(task.shown.profiles) == 1:
        notes.fact(f"For {task.shown.profiles[0].name}.")
    state = task.models.space.states[task.state]
    start = f"From time {task.first:.6g}"
    if task.predicted is not HAZARD:
        start += f", starting in {state}"
    notes.fact(f"{start}. {settings.variance.capitalize()} standard errors, {task.shown.limits}.")
    if task.predicted.is_incidence:
        notes.fact(f"An estimate is the probability of having left {state} for that state.")
    if task.models.episodes is not None and task.shown.contrast is None:
        only_state = state if task.predicted.is_incidence else ""
        note_counted(task.models.episodes, settings, only_state, notes)


def _settled(task: _Task, whole: Observed, schedule: Schedule, notes: Notes) -> Schedule:
    """The times of all groups. A smooth curve has no event times to go by, and gets round ones."""
    models = task.models
    n_curves = len(models.transitions if task.predicted is HAZARD else models.space.outcomes)
    n_curves *= len(task.shown.profiles)
    if schedule.given is not None:
        refuse_long_table(len(models.by.keys), len(schedule.given), n_curves)
        return schedule
    if task.options.method.is_smooth:
        if not whole.last_seen > task.first:
            raise UsageError("The last rates have no end. Choose the times, as in --at 1,2,5.")
        return schedule._replace(round=round_times(task.first, whole.last_seen))
    n_events = len(whole.event_times())
    schedule = schedule.over(task.first, whole.last, lambda: n_events, notes)
    if schedule.round is None:
        refuse_long_table(1, n_events, n_curves)
    return schedule


def _chart(task: _Task, notes: Notes) -> Chart:
    """The curves again, at the times that a plot needs. Its notes would repeat the table's."""
    drawn = _curves(replace(task, settings=replace(task.settings, for_plot=True)), notes.unheard())
    chart = Chart(
        "steps" if task.settings.is_step_function else "lines",
        drawn.table,
        y_label=task.options.quantity.axis,
        panels=task.predicted.columns,
        series=drawn.by,
        sums=task.models.space.named_sums,
    )
    return task.shown.chart(chart)


def _curves(task: _Task, notes: Notes) -> Stacked:
    """Several profiles are stacked as if they were groups."""
    tables: dict[tuple[Key, str], pl.DataFrame] = {}
    for of_group in task.models.of_groups(notes):
        for profile, table in _tables(task, of_group).items():
            tables[of_group.group.key, profile] = table
    return stacked_by_profile(task.models.by.columns, tables, task.shown.profiles, notes)


def _tables(task: _Task, of_group: GroupModels) -> dict[str, pl.DataFrame]:
    """One group's curves for each profile that has anybody to go by."""
    notes = of_group.group.notes
    models = [_with_notes(model) for model in of_group.models]
    rows = np.concatenate([model.headcount.rows for model in models])
    everyone = Observed(task.models, of_group.episodes, task.settings.window)
    tables = {}
    first = None
    for profile in task.shown.profiles:
        note_extrapolation(profile, task.models.design, rows, notes)
        observed = everyone.in_stratum(profile.stratum)
        if observed.warn_of_nobody(profile.name, notes):
            continue
        # The curves of a contrast need the same times, also in different strata.
        times = _times(task, everyone if task.shown.contrast else observed, models)
        reported = _reported(task, observed, times, notes)
        if not task.predicted.is_by_transition:
            observed.check_states(task.state, reported.within, task.settings, notes)
        within = reported.within.time
        found = _prediction(task, models, profile, observed.span(within))
        if task.predicted.is_incidence:
            _note_excess(found.estimate, within, profile, notes)
        df = np.where(np.isnan(found.se), np.inf, found.df)
        note_few_units(profile.name, df, of_group.episodes, notes)
        first = first or found
        most = (
            discounted(within - task.first, observed.window.force)[:, None]
            if task.settings.of_times
            else None
        )
        columns = task.shown.columns(found, first, found.df, most)
        if not task.options.textbook:
            columns = _open_at_bounds(task, columns, within, notes)
        if task.settings.of_probabilities and not task.predicted.is_by_transition:
            columns = with_two_states_as_one(columns, task.models.space)
        tables[profile.name] = _laid_out(task, observed, reported, columns)
    return tables


def _with_notes(model: Model) -> Model:
    if model.headcount.events.any():
        blank_terms(model)
    else:
        model.notes.remark(
            "There are no events, so the prediction takes this hazard as 0.",
            "transitions without events",
        )
    return model


def _open_at_bounds(task: _Task, columns: Columns, times: Floats, notes: Notes) -> Columns:
    """Before its first event a curve has no variance, and nothing says how high a profile's risk
    may be. So its limit on that side is blank, unless no move could have changed it.
    """
    space = task.models.space
    is_open = (columns["se"] == 0) & (times > task.first)[:, None]
    if not task.predicted.is_by_transition:
        ahead = space.members[space.reaches(~space.repeats)[task.state]]
        is_open &= ahead.any(axis=0) & ~ahead.all(axis=0)
    if not is_open.any():
        return columns
    notes.remark(
        "A limit is blank where a curve has had no event yet. `mdmcli estimate` gives one for a "
        "whole group.",
        "limits before events",
    )
    is_zero = columns["estimate"] == 0
    return columns | {
        "se": np.where(is_open & bool(task.shown.contrast), np.nan, columns["se"]),
        "lower": np.where(is_open & ~is_zero, np.nan, columns["lower"]),
        "upper": np.where(is_open & is_zero, np.nan, columns["upper"]),
    }


def _times(task: _Task, observed: Observed, models: Sequence[Model]) -> Floats:
    settings = task.settings
    first, last = task.first, observed.last
    most = _most_times(task, models)
    if settings.for_plot:
        given = settings.schedule.given
        last = min(last, max(observed.last_seen, first if given is None else given[-1]))
        times = np.zeros(0) if task.options.method.is_smooth else observed.event_times()
        if not settings.is_step_function:
            times = distinct(np.append(times, np.linspace(first, last, _PLOTTED_BETWEEN_EVENTS)))
        return plotted_times(times, first, last, most_plotted(most))
    times = settings.schedule.times(observed.event_times, last)
    if settings.schedule.given is None:
        if settings.of_times and settings.window.end is not None:
            times = distinct(np.append(times, settings.window.end))
        refuse_many_times(times, most, "Robust variances" if task.options.robust else "Contrasts")
    return times


def _most_times(task: _Task, models: Sequence[Model]) -> int:
    """Robust variances and contrasts cost a pass over the data for each value that is reported."""
    takes_passes = task.options.robust or task.shown.contrast is not None
    n_rows = sum(len(model.headcount.rows) for model in models) if takes_passes else 0
    n_values = 1 if task.predicted.is_by_transition else len(task.models.space.outcomes)
    return most_robust_times(n_rows, len(task.shown.profiles) * n_values)


def _reported(task: _Task, observed: Observed, times: Floats, notes: Notes) -> Reported:
    outside = outside_of(times, task.first, observed.last, observed.why_last, notes)
    within = np.clip(times, task.first, observed.last)
    return Reported(GroupTimes.shared(times), GroupTimes.shared(within), outside)


def _prediction(task: _Task, models: Sequence[Model], profile: Profile, span: Span) -> Prediction:
    hazards: dict[int, Hazard | Unknown] = {}
    for model in models:
        hazard = hazards[model.transition] = model.fit.hazard(profile.terms, profile.stratum, span)
        blank = f"The prediction for {profile.name} is blank"
        if isinstance(hazard, Unknown):
            model.notes.warn(blank + _WHY_BLANK[hazard], "no-prediction")
        elif span.times[-1] > just_after(hazard.known_until):
            model.notes.warn(
                f"{blank} after {number(hazard.known_until)}, where an interval starts in which "
                "nobody is at risk. Pool it with another by --breaks, or choose a later --start.",
                "no-prediction",
            )
    space = task.models.space
    shares = np.eye(space.n_states)[task.state]
    n_rows = np.array([sum(len(model.headcount.rows) for model in models)])
    exact = affordable(GroupTimes.shared(span.times), n_rows)
    is_asked = task.options.robust or task.shown.contrast is not None
    if is_asked or exact.all() or not any(model.robust for model in models):
        return task.predicted.estimator(space, hazards, span, shares)

    note_interpolation(models[0].notes)
    by_model = {
        transition: replace(one, influences=None) if isinstance(one, Hazard) else one
        for transition, one in hazards.items()
    }
    found = task.predicted.estimator(space, by_model, span, shares)
    some = task.predicted.estimator(space, hazards, span._replace(times=span.times[exact]), shares)
    robust = Spread(some.se**2, np.broadcast_to(some.df, some.se.shape))
    variance, df = filled_in(robust, exact, found.se**2)
    return found._replace(se=np.sqrt(variance), df=df)


def _note_excess(incidences: Floats, times: Floats, profile: Profile, notes: Notes) -> None:
    """Nothing ties Fine and Gray's models of different causes to each other."""
    too_high = np.nansum(incidences, axis=1) > 1
    if too_high.any():
        notes.remark(
            f"By time {times[too_high.argmax()]:.6g} the incidences for {profile.name} add up to "
            "more than 1, so the models of the causes cannot all hold. Those of --method cox "
            "always add up.",
            "sums above 1",
        )


def _laid_out(
    task: _Task, observed: Observed, reported: Reported, columns: Columns
) -> pl.DataFrame:
    if task.predicted.is_by_transition:
        as_states = task.predicted.is_incidence
        return observed.by_transition(task.state, reported, columns, as_states=as_states)
    return observed.by_state(task.state, reported, columns, task.settings)
