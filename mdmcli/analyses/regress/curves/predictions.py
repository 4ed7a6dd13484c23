"""The curves that any method predicts, for each `--profile` or value of `--standardise`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.curves.charts import usual_names
from mdmcli.analyses.common.curves.settings import CurveSettings, Reported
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
from mdmcli.analyses.regress.curves.observed import (
    Observed,
    note_counted,
    note_running_scales,
    starting_state,
    typed_profiles,
)
from mdmcli.analyses.regress.curves.people import (
    at_risk_by_value,
    changes_with_time,
    first_stays,
    standardised_profiles,
    under_own_name,
)
from mdmcli.analyses.regress.curves.predicting import (
    HAZARD,
    INCIDENCE,
    PROBABILITY,
    TIME_IN_STATE,
    Predicted,
    Predictor,
)
from mdmcli.analyses.regress.fitting.models import (
    GroupModels,
    Model,
    Models,
    blank_terms,
    note_few_units,
)
from mdmcli.analyses.regress.fitting.samples import most_plotted
from mdmcli.analyses.regress.fitting.whole_units import refuse_coarse_steps
from mdmcli.estimators.prediction.errors import Prediction
from mdmcli.estimators.prediction.fit import Span
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Key
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import GroupTimes, discounted, distinct, just_after, round_times

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_KINDS = {"probability": PROBABILITY, "hazard": HAZARD, "time-in-state": TIME_IN_STATE}
_INSTEAD = "--standardise COLUMN, for the mean of everyone's curves"
_PLOTTED_BETWEEN_EVENTS = 100
_PLOTTED_IN_CELLS = 80
_STEPS_IN_CELLS = 600
_MOST_VALUES_OF_PEOPLE = 250_000_000
"""People × curves × times, at eight bytes each."""
_MOST_TIMES_IN_CELLS = 2000
_PLOTTED_TO_THE_END = 3
"""Under `--at inf`, a plot goes on to so many times the follow-up."""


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

    @property
    def is_reset(self) -> bool:
        """Whether the curves run on another clock than the models."""
        return self.options.is_reset and not self.predicted.is_by_transition

    @property
    def in_cells(self) -> bool:
        """See Predictor."""
        is_of_people = self.options.standardise is not None
        return is_of_people or self.is_reset or changes_with_time(self.models.design)

    @property
    def is_drawn_in_steps(self) -> bool:
        """In cells, a contrast or a reset clock costs too much at each time. Lines join a few."""
        is_costly = self.is_reset or (self.in_cells and self.shown.contrast is not None)
        return self.settings.is_step_function and not is_costly

    def observed(self, episodes: Episodes | None) -> Observed:
        """These histories. Their counts would be misread as those of each standardised group."""
        entered = self.state if self.is_reset else None
        counts = self.options.standardise is None
        return Observed(self.models, episodes, self.settings.window, entered, counts=counts)


def predictions(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """A curve for each group, profile, and state or transition."""
    predicted = _KINDS[options.quantity.name]
    if options.method.name == "fine-gray":
        predicted = INCIDENCE
    schedule = Schedule.parse(
        options.at, open_end=options.method.is_law and predicted is TIME_IN_STATE
    )
    if options.standardise is None and (options.formula.covariates or options.strata):
        parse_profiles(options.profiles, options.quantity.name, _INSTEAD)
    window = options.window
    # The models use all follow-up. But a subdistribution would keep those who left before --start.
    fitted_to = Window(start=window.start) if predicted.is_incidence else Window()
    models = options.models(files, events, notes, window=fitted_to)
    if models.episodes is not None and not options.method.is_smooth:
        refuse_coarse_steps(models.episodes, predicted.curve, options, notes)
    if options.standardise is None:
        profiles = find_profiles(
            typed_profiles(options, models), models.design, models.strata, files.spec
        )
    else:
        profiles = standardised_profiles(models, options, files.spec)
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
    _refuse_unknown_scales(task)
    _note_facts(task, notes)
    schedule = _settled(task, task.observed(models.episodes), schedule, notes)
    task = replace(task, settings=replace(settings, schedule=schedule))
    found = shown.table(_curves(task, notes), predicted.columns, notes)
    result = Result(found.table, shown.title(options.title), chart=lambda: _chart(task, notes))
    return result if options.standardise is None else under_own_name(result, profiles)


def _refuse_unknown_scales(task: _Task) -> None:
    """A scale must have one value at each time of a curve, whatever path led there."""
    episodes = task.models.episodes
    has_paths = not task.predicted.is_by_transition and task.models.space.transient.sum() > 1
    for column in task.models.design.covariates.columns:
        if not column.pace or column.split is None or column.is_time or episodes is None:
            continue
        is_late = episodes.times[episodes.entry[episodes.first]] > just_after(task.first)
        if task.options.standardise is not None and is_late.any():
            raise UsageError(
                f"--standardise needs everyone's {column.name} at the time {task.first:.6g}, and "
                "some enter later. Give a --profile, or a column of its value at entry."
            )
        if has_paths and (task.is_reset or column.split.scale.kind == "state"):
            raise UsageError(
                "A prediction by state cannot follow both the time in a state and another, as "
                f"--spline {column.name} would need. Ask for --quantity rate or hazard; or give "
                "--clock reset, with a column for the other time at entry into the state."
            )


def _adjusted_for(task: _Task) -> str:
    """The covariates that a standardised profile leaves at each person's own value."""
    covariates = task.models.design.covariates
    is_own = np.isnan(task.shown.profiles[0].values)
    columns = [covariates.columns[place] for place in covariates.in_effects if is_own[place]]
    names = [column.heading for column in columns if not column.is_time]
    return f", with their own {', '.join(names)}" if names else ""


def _note_facts(task: _Task, notes: Notes) -> None:
    settings = task.settings
    if len(task.shown.profiles) == 1:
        notes.fact(f"For {task.shown.profiles[0].name}.")
    if task.options.standardise is not None:
        notes.legend(f"Each curve is the mean of everyone's{_adjusted_for(task)}.")
    elif not task.is_reset:
        note_running_scales(task.observed(task.models.episodes), notes)
    state = task.models.space.states[task.state]
    start = f"From time {task.first:.6g}"
    if task.predicted is not HAZARD:
        start += f", starting in {state}"
    notes.fact(f"{start}. {settings.variance.capitalize()} standard errors, {task.shown.limits}.")
    if task.predicted.is_incidence:
        notes.legend(f"An estimate is the probability of having left {state} for that state.")
    if task.models.extrapolates and settings.of_times and task.shown.contrast is None:
        notes.legend("`beyond` is the share of the time that lies after the last exit.")
    episodes = task.models.episodes
    if episodes is not None and task.observed(episodes).has_counts and task.shown.contrast is None:
        only_state = state if task.predicted.is_incidence else ""
        note_counted(episodes, settings, only_state, notes)


def _settled(task: _Task, whole: Observed, schedule: Schedule, notes: Notes) -> Schedule:
    """The times of all groups. A smooth curve has no event times to go by, and gets round ones."""
    models = task.models
    n_curves = len(models.transitions if task.predicted is HAZARD else models.space.outcomes)
    n_curves *= len(task.shown.profiles)
    if schedule.given is not None:
        refuse_long_table(len(models.by.keys), len(schedule.given), n_curves)
        if task.in_cells and len(schedule.given) > (most := _most_times_in_cells(task)):
            raise DataError(
                f"--at has {len(schedule.given):,} times, and this prediction can have at most "
                f"{most:,} for data of this size. Choose fewer."
            )
        if np.isinf(schedule.given[-1]):
            notes.legend("A blank time stands for no end: that row has the whole mean.")
        return schedule
    if task.options.method.is_smooth or task.in_cells:
        if not whole.last_seen > task.first:
            raise UsageError("The last rates have no end. Choose the times, as in --at 1,2,5.")
        return schedule._replace(round=round_times(task.first, whole.last_seen))
    n_events = len(whole.event_times())
    schedule = schedule.over(task.first, whole.last, lambda: n_events, notes)
    if schedule.round is None:
        refuse_long_table(1, n_events, n_curves)
    return schedule


def _most_times_in_cells(task: _Task) -> int:
    episodes = task.models.episodes
    n_people = 1 if episodes is None or task.options.standardise is None else episodes.first.sum()
    n_curves = len(task.models.space.outcomes) * min(len(task.shown.profiles), 2)
    return int(np.clip(_MOST_VALUES_OF_PEOPLE // (n_people * n_curves), 3, _MOST_TIMES_IN_CELLS))


def _chart(task: _Task, notes: Notes) -> Chart:
    """The curves again, at the times that a plot needs. Its notes would repeat the table's."""
    drawn = _curves(replace(task, settings=replace(task.settings, for_plot=True)), notes.unheard())
    chart = Chart(
        "steps" if task.is_drawn_in_steps else "lines",
        drawn.table,
        y_label=task.options.quantity.axis,
        panels=task.predicted.columns,
        series=drawn.by,
        sums=task.models.space.named_sums,
    )
    episodes = task.models.episodes
    if episodes is not None and not task.predicted.is_by_transition:
        if task.settings.of_probabilities:
            chart = replace(chart, usual_names=usual_names(task.models.space))
        if task.options.standardise is not None and not task.is_reset and not task.shown.contrast:
            at_risk = at_risk_by_value(episodes, task.settings.window, task.shown.profiles)
            chart = replace(chart, at_risk=at_risk)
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
    everyone = task.observed(of_group.episodes)
    predictor = _predictor(task, models, everyone)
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
        found, beside = _prediction(task, predictor, profile, observed.span(within), observed)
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
        tables[profile.name] = _laid_out(task, observed, reported, columns | beside)
    return tables


def _predictor(task: _Task, models: Sequence[Model], everyone: Observed) -> Predictor:
    stays = None
    if task.options.standardise is not None and everyone.episodes is not None:
        span = everyone.span(np.array([task.first]))
        stays = first_stays(everyone.episodes, task.options.formula.states, span)
        if not len(stays):
            raise DataError(
                models[0].group.notes.in_group(
                    "Nobody is followed after --start. Choose an earlier one."
                )
            )
    is_asked = task.options.robust or task.shown.contrast is not None
    return Predictor(
        task.predicted,
        models,
        task.state,
        task.in_cells,
        task.is_reset,
        is_asked,
        stays,
        _PLOTTED_IN_CELLS if task.settings.for_plot else None,
    )


def _prediction(
    task: _Task, predictor: Predictor, profile: Profile, span: Span, observed: Observed
) -> tuple[Prediction, Columns]:
    """Also gives any columns that go beside it."""
    if not task.models.extrapolates:
        return predictor(profile, span), {}
    notes = predictor.models[0].group.notes
    found, beyond = predictor.extrapolated(profile, span, observed.last_exit, notes)
    return found, {"beyond": beyond} if task.settings.of_times else {}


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
        asked = first if given is None else given[-1]
        if np.isinf(asked):
            asked = first + _PLOTTED_TO_THE_END * (observed.last_seen - first)
        last = min(last, max(observed.last_seen, asked))
        if task.in_cells and task.is_drawn_in_steps:
            n_steps = min(_STEPS_IN_CELLS, _most_times_in_cells(task))
            return plotted_times(observed.event_times(), first, last, n_steps)
        if task.in_cells:
            return np.linspace(first, last, min(_PLOTTED_IN_CELLS, _most_times_in_cells(task)))
        times = np.zeros(0) if task.options.method.is_smooth else observed.event_times()
        if not settings.is_step_function:
            times = distinct(np.append(times, np.linspace(first, last, _PLOTTED_BETWEEN_EVENTS)))
        return plotted_times(times, first, last, most_plotted(most))
    times = settings.schedule.times(observed.event_times, last)
    if settings.schedule.given is None:
        if settings.of_times and settings.window.end is not None:
            times = distinct(np.append(times, settings.window.end))
        what = "Robust variances" if task.options.robust else "Contrasts"
        refuse_many_times(GroupTimes.shared(times), most, what)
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
