"""The curves that the models predict for each `--profile`, in the columns of `estimate`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.cautions.risk_sets import note_thin_spots
from mdmcli.analyses.common.curves.kinds import HAZARD, PROBABILITY, TIME_IN_STATE
from mdmcli.analyses.common.curves.results import note_counts
from mdmcli.analyses.common.curves.settings import CurveSettings, Reported
from mdmcli.analyses.common.curves.tables import laid_out_by_state, unweighted_at_risk
from mdmcli.analyses.common.files import Files
from mdmcli.analyses.common.groups import Stacked, each_group_of
from mdmcli.analyses.common.profiles import (
    Profile,
    find_profiles,
    note_extrapolation,
    parse_profiles,
    stacked_by_profile,
)
from mdmcli.analyses.common.schedule import Schedule, outside_of, plotted_times, refuse_many_times
from mdmcli.analyses.common.size_limits import (
    most_robust_times,
    refuse_long_table,
    refuse_many_states,
)
from mdmcli.analyses.common.tidy import Columns, blanked, only, ready_made, tidy
from mdmcli.analyses.common.window import Window
from mdmcli.analyses.regress import hazards
from mdmcli.analyses.regress.models import Model, blank_terms
from mdmcli.analyses.regress.studies import Study, at_risk_in, event_times, most_plotted, ticks_at
from mdmcli.estimators.curves.chain import Chain, Start
from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.regression import fine_gray, prediction
from mdmcli.estimators.regression.cox import CoxFit
from mdmcli.estimators.regression.state_prediction import state_probabilities, time_in_state
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats
from mdmcli.model.episodes import Episodes
from mdmcli.model.errors import UsageError
from mdmcli.model.groups import Key
from mdmcli.model.notes import Notes
from mdmcli.model.result import Chart, Result
from mdmcli.model.tally import Tally
from mdmcli.model.times import distinct
from mdmcli.model.words import listed, number, quoted

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_PLOTTED_BETWEEN_EVENTS = 100
_CURVES = {"probability": PROBABILITY, "hazard": HAZARD, "time-in-state": TIME_IN_STATE}


class _Fitted(NamedTuple):
    model: Model
    fit: CoxFit
    """That of the estimator, which can predict. Fine and Gray's is one too."""


@dataclass(frozen=True)
class _Task:
    """What is the same for all groups."""

    study: Study
    profiles: list[Profile]
    options: Options
    settings: CurveSettings
    state: int
    """The one in which everyone starts."""

    @property
    def is_fine_gray(self) -> bool:
        return self.options.method.name == "fine-gray"

    @property
    def of_hazards(self) -> bool:
        return self.settings.quantity is HAZARD

    @property
    def is_by_transition(self) -> bool:
        """Whether each curve comes from one model alone."""
        return self.of_hazards or self.is_fine_gray


def predictions(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """A curve for each group, profile, and state or transition."""
    typed = parse_profiles(options.profiles, options.quantity.name)
    schedule = Schedule.parse(options.at)
    window = options.window
    if options.method.name == "fine-gray":  # its risk sets would keep those who left before --start
        study, options = hazards.read_fine_gray_study(
            files, events, options, notes, window=Window(start=window.start)
        )
    else:
        study, options = hazards.read_cox_study(files, events, options, notes, window=Window())
    episodes = study.episodes
    profiles = find_profiles(typed, study.design, episodes.strata, files.spec)

    variance = "robust" if options.robust else "model-based"
    settings = CurveSettings(_CURVES[options.quantity.name], window, options.confidence, variance)
    task = _Task(study, profiles, options, settings, _starting_state(episodes, options, notes))
    _note_facts(task, notes)
    moves = _event_times(episodes, options)
    schedule = schedule.over(window.first(episodes), window.last(episodes), moves.__len__, notes)
    _refuse_long_table(task, schedule, len(moves))
    task = replace(task, settings=replace(settings, schedule=schedule))
    return Result(_curves(task, notes).table, options.title, chart=lambda: _chart(task))


def _starting_state(episodes: Episodes, options: Options, notes: Notes) -> int:
    """The shares among all people say nothing of one profile, so it starts in a known state."""
    space = episodes.space
    window = options.window
    if window.state is not None:
        return window.state
    sources = np.unique(space.sources[options.transitions])
    if options.method.name == "fine-gray" and len(sources) > 1:
        raise UsageError(
            f"People start in {listed(space.names(sources))}, and a cumulative incidence is for "
            "one of those. Choose the moves out of it with --transition."
        )
    if "from_state" not in options.quantity.options:
        return int(sources[0])
    tick = max(window.first_tick(episodes), int(episodes.entry.min()))
    held = np.unique(episodes.source[episodes.present(tick)])
    if len(held) == 1:
        return int(held[0])
    state = space.initial if space.transient[space.initial] else int(space.transient.argmax())
    if len(held):
        notes.remark(
            f"At time {window.first(episodes):.6g} people are in {listed(space.names(held))}. The "
            f"prediction is for someone in {quoted(space.states[state])}; for another state, give "
            "--from-state."
        )
    return state


def _note_facts(task: _Task, notes: Notes) -> None:
    settings = task.settings
    episodes = task.study.episodes
    if len(task.profiles) == 1:
        notes.fact(f"For {task.profiles[0].name}.")
    start = f"From time {settings.window.first(episodes):.6g}"
    if not task.of_hazards:
        start += f", starting in {episodes.space.states[task.state]}"
    notes.fact(f"{start}. {settings.variance.capitalize()} standard errors, {settings.confidence}.")
    if task.is_fine_gray:
        state = episodes.space.states[task.state]
        notes.fact(f"An estimate is the probability of having left {state} for that state.")
        notes.fact(f"The counts are of {state}; events and censorings are since the previous time.")
    else:
        note_counts(episodes.space, settings, notes)
    if not settings.of_times:
        whose = "everyone in the stratum" if episodes.strata.columns else "everyone"
        notes.fact(f"The counts take in {whose}, whatever their covariates.")


def _event_times(episodes: Episodes, options: Options) -> Floats:
    moves = options.window.moves(episodes)
    return event_times(episodes.take(moves), options.transitions)


def _refuse_long_table(task: _Task, schedule: Schedule, n_events: int) -> None:
    episodes = task.study.episodes
    n_curves = len(task.options.transitions if task.of_hazards else episodes.space.outcomes)
    n_curves *= len(task.profiles)
    if schedule.given is not None:
        refuse_long_table(len(episodes.groups.keys), len(schedule.given), n_curves)
    elif schedule.round is None:
        refuse_long_table(1, n_events, n_curves)


def _chart(task: _Task) -> Chart:
    """The curves again, at the times that a plot needs. Its notes would repeat the table's."""
    drawn = _curves(replace(task, settings=replace(task.settings, for_plot=True)), Notes())
    return Chart(
        "steps" if task.settings.is_step_function else "lines",
        drawn.table,
        y_label=task.options.quantity.axis,
        panels=("from", "to") if task.of_hazards else ("state",),
        series=drawn.by,
        sums=task.study.episodes.space.named_sums,
    )


def _curves(task: _Task, notes: Notes) -> Stacked:
    """Several profiles are stacked as if they were groups."""
    episodes, design = task.study
    tables: dict[tuple[Key, str], pl.DataFrame] = {}
    for group, part in each_group_of(episodes, notes):
        fitted = []
        for at_risk in at_risk_in(group, part, task.options):
            fit: CoxFit
            if task.is_fine_gray:
                fit = hazards.fit_fine_gray(at_risk, design)
            else:
                fit = hazards.fit_cox(at_risk, design, task.options)
            model = hazards.as_model(at_risk, design, fit.coefficients, task.options)
            _note_model(model)
            fitted.append(_Fitted(model, fit))
        rows = part.row[task.options.formula.states[part.source]]
        for profile in task.profiles:
            note_extrapolation(profile, design, rows, group.notes)
            table = _table(task, part, fitted, profile, group.notes)
            if table is not None:
                tables[group.key, profile.name] = table
    return stacked_by_profile(episodes.groups.columns, tables, task.profiles, notes)


def _note_model(model: Model) -> None:
    if model.census.events.any():
        blank_terms(model)
    else:
        model.notes.remark(
            "There are no events, so the prediction takes this hazard as 0. Its limits do not "
            "allow for the chance that it is higher.",
            "transitions without events",
        )


def _table(
    task: _Task, episodes: Episodes, fitted: Sequence[_Fitted], profile: Profile, notes: Notes
) -> pl.DataFrame | None:
    """One group's curves for one profile; None, with a warning, if nobody is there to go by."""
    settings = task.settings
    window = settings.window
    if episodes.strata.index is not None:
        episodes = episodes.take(episodes.strata.index == profile.stratum)
    first = window.first(episodes)
    if not len(episodes):
        notes.warn(
            f"Nobody is in the stratum of {profile.name}, so the result leaves that profile out.",
            "empty-group",
        )
        return None
    if not episodes.origin <= first < episodes.last_time:
        notes.warn(
            f"Nobody is under observation just after {number(first)}, so there is no prediction "
            f"for {profile.name}. Choose a --start from {number(episodes.origin)} and before "
            f"{number(episodes.last_time)}.",
            "empty-group",
        )
        return None
    tally = Tally(episodes)
    chain = Chain(tally, Start.in_state(tally, first, window.first_tick(episodes), task.state))
    reported = _reported(task, chain, _most_times(task, fitted), notes)
    for model, fit in fitted:
        if prediction.overflows(fit, profile.terms, profile.stratum):
            model.notes.warn(
                f"The prediction for {profile.name} is blank: it lies so far from the data that "
                "its hazard is too large to compute. Mend --profile.",
                "no-prediction",
            )
        elif not prediction.is_estimable(fit, profile.terms, profile.stratum):
            model.notes.warn(
                f"The prediction for {profile.name} is blank, as it needs a coefficient that "
                "could not be estimated. Another note says which, and why.",
                "no-prediction",
            )

    df = min(one.model.df for one in fitted)
    if task.is_by_transition:
        curves = _by_transition(task, fitted, profile, episodes, reported.within)
        if task.is_fine_gray:
            _note_excess(curves.estimate, reported.within, profile, notes)
    else:
        refuse_many_states(chain, reported.within[-1], time_in_state=settings.of_times)
        note_thin_spots(chain, reported.within[-1], notes)
        curves = _by_state(task, fitted, profile, chain, reported.within)
    most = np.array(settings.confidence.most)
    if settings.of_times:
        most = (reported.within - first)[:, None]
    se = np.where(df == 0, np.nan, curves.se)
    columns = settings.confidence.columns(
        np.minimum(curves.estimate, most), se, most=most, df=df or np.inf
    )
    if task.is_by_transition:
        return _laid_out_by_transition(task, chain, reported, columns)
    return laid_out_by_state(chain, reported, ready_made(columns), settings, Notes()).whole()


def _most_times(task: _Task, fitted: Sequence[_Fitted]) -> int:
    """Only a robust variance costs a pass over the stays for each value that is reported."""
    n_values = 1 if task.is_by_transition else len(task.study.episodes.space.outcomes)
    n_rows = sum(len(one.fit.sample.exit) for one in fitted if one.fit.robust)
    return most_robust_times(n_rows, len(task.profiles) * n_values)


def _reported(task: _Task, chain: Chain, most_times: int, notes: Notes) -> Reported:
    settings = task.settings
    window = settings.window
    episodes = chain.tally.episodes
    first = chain.start.time
    last = window.last(episodes)
    events = _event_times(episodes, task.options)
    if settings.for_plot:
        if settings.of_times:
            events = distinct(np.append(events, np.linspace(first, last, _PLOTTED_BETWEEN_EVENTS)))
        times = plotted_times(events, first, last, most_plotted(most_times))
    else:
        times = settings.schedule.times(events.copy, last)
        if settings.of_times and settings.schedule.given is None and window.end is not None:
            times = distinct(np.append(times, window.end))
        if settings.schedule.given is None:
            refuse_many_times(times, most_times, "Robust variances")
    outside = outside_of(
        times, first, last, "--end" if last == window.end else "the last exit", notes
    )
    return Reported(times, np.clip(times, first, last), outside)


def _by_transition(
    task: _Task, fitted: Sequence[_Fitted], profile: Profile, episodes: Episodes, times: Floats
) -> Estimates:
    """(times, transitions): cumulative hazards, or with Fine and Gray cumulative incidences."""
    ticks = ticks_at(episodes, times)
    start = task.settings.window.first_tick(episodes)
    curves = [
        fine_gray.cumulative_incidence(fit, profile.terms, ticks, stratum=profile.stratum)
        if isinstance(fit, fine_gray.FineGrayFit)
        else prediction.cumulative_hazard(
            fit, profile.terms, ticks, stratum=profile.stratum, start=start
        )
        for _, fit in fitted
    ]
    return Estimates(
        estimate=np.column_stack([curve.estimate for curve in curves]),
        se=np.column_stack([curve.se for curve in curves]),
    )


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


def _by_state(
    task: _Task, fitted: Sequence[_Fitted], profile: Profile, chain: Chain, times: Floats
) -> Estimates:
    """(times, outcomes): the probability of each state, or the time in it."""
    episodes = chain.tally.episodes
    estimator = time_in_state if task.settings.of_times else state_probabilities
    return estimator(
        episodes.space,
        [one.fit for one in fitted],
        [profile.terms] * len(fitted),
        episodes.times,
        times,
        shares=chain.start.shares,
        start=task.settings.window.first_tick(episodes),
        start_time=chain.start.time,
        stratum=profile.stratum,
    )


def _laid_out_by_transition(
    task: _Task, chain: Chain, reported: Reported, columns: Columns
) -> pl.DataFrame:
    """A cumulative incidence is named for the state that is reached, as in `estimate`."""
    space = chain.space
    chosen = np.array(task.options.transitions)
    rows = chain.rows_at(reported.within)
    at_risk = chain.tally.at_risk_at(reported.times)
    values = blanked(columns, reported.outside)
    events = chain.moves.between(rows, space.n_transitions)[:, chosen]
    sources = space.sources[chosen]
    values |= {"at_risk": at_risk[:, sources], "events": events}
    if not task.of_hazards:
        values["censored"] = chain.tally.censored_between(chain.start.row, rows)[:, sources]
    values |= only(unweighted_at_risk(chain, reported.times), sources)
    if task.of_hazards:
        return tidy({"time": reported.times}, space.pairs(chosen), values)
    return tidy({"time": reported.times}, {"state": space.names(space.targets[chosen])}, values)
