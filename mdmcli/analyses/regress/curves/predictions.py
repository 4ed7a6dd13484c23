"""The curves that any method predicts, for each `--profile` or value of `--standardise`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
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
)
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.predictions import Presentation
from mdmcli.analyses.common.results.tidy import Columns
from mdmcli.analyses.regress.curves.observed import (
    Observed,
    note_counted,
    note_running_scales,
    starting_state,
    typed_profiles,
)
from mdmcli.analyses.regress.curves.people import (
    at_risk_by_value,
    first_stays,
    standardised_profiles,
    under_own_name,
)
from mdmcli.analyses.regress.curves.predicting import (
    HAZARD,
    INCIDENCE,
    PROBABILITY,
    TIME_IN_STATE,
    Predictor,
)
from mdmcli.analyses.regress.curves.task import Task
from mdmcli.analyses.regress.curves.times import (
    PLOTTED_IN_CELLS,
    reported_at,
    settled_schedule,
    times_of,
)
from mdmcli.analyses.regress.fitting.models import (
    GroupModels,
    Model,
    blank_terms,
    note_few_units,
)
from mdmcli.analyses.regress.fitting.whole_units import refuse_coarse_steps
from mdmcli.estimators.prediction.errors import Prediction
from mdmcli.estimators.prediction.fit import Span
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats
from mdmcli.model.data.groups import Key
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import discounted, just_after

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_KINDS = {"probability": PROBABILITY, "hazard": HAZARD, "time-in-state": TIME_IN_STATE}
_INSTEAD = "--standardise COLUMN, for the mean of everyone's curves"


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
    task = Task(predicted, models, shown, options, settings, whole.first, state)
    _refuse_unknown_scales(task)
    _note_facts(task, notes)
    schedule = settled_schedule(task, task.observed(models.episodes), schedule, notes)
    task = replace(task, settings=replace(settings, schedule=schedule))
    found = shown.table(_curves(task, notes), predicted.columns, notes)
    result = Result(found.table, shown.title(options.title), chart=lambda: _chart(task, notes))
    return result if options.standardise is None else under_own_name(result, profiles)


def _refuse_unknown_scales(task: Task) -> None:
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


def _adjusted_for(task: Task) -> str:
    """The covariates that a standardised profile leaves at each person's own value."""
    covariates = task.models.design.covariates
    is_own = np.isnan(task.shown.profiles[0].values)
    columns = [covariates.columns[place] for place in covariates.in_effects if is_own[place]]
    names = [column.heading for column in columns if not column.is_time]
    return f", with their own {', '.join(names)}" if names else ""


def _note_facts(task: Task, notes: Notes) -> None:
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


def _chart(task: Task, notes: Notes) -> Chart:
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


def _curves(task: Task, notes: Notes) -> Stacked:
    """Several profiles are stacked as if they were groups."""
    tables: dict[tuple[Key, str], pl.DataFrame] = {}
    for of_group in task.models.of_groups(notes):
        for profile, table in _tables(task, of_group).items():
            tables[of_group.group.key, profile] = table
    return stacked_by_profile(task.models.by.columns, tables, task.shown.profiles, notes)


def _tables(task: Task, of_group: GroupModels) -> dict[str, pl.DataFrame]:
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
        times = times_of(task, everyone if task.shown.contrast else observed, models)
        reported = reported_at(task, observed, times, notes)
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


def _predictor(task: Task, models: Sequence[Model], everyone: Observed) -> Predictor:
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
        PLOTTED_IN_CELLS if task.settings.for_plot else None,
    )


def _prediction(
    task: Task, predictor: Predictor, profile: Profile, span: Span, observed: Observed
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


def _open_at_bounds(task: Task, columns: Columns, times: Floats, notes: Notes) -> Columns:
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


def _laid_out(task: Task, observed: Observed, reported: Reported, columns: Columns) -> pl.DataFrame:
    if task.predicted.is_by_transition:
        as_states = task.predicted.is_incidence
        return observed.by_transition(task.state, reported, columns, as_states=as_states)
    return observed.by_state(task.state, reported, columns, task.settings)
