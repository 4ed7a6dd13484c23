"""`panel --quantity probability` and `expectancy`: the life table of the fitted intensities."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import Stacked
from mdmcli.analyses.common.options.arguments import Span, span_of_rates, with_two_states_as_one
from mdmcli.analyses.common.options.presentation import TOTAL
from mdmcli.analyses.common.options.profiles import Profile
from mdmcli.analyses.common.options.schedule import outside_of
from mdmcli.analyses.common.results.tidy import blanked, tidy
from mdmcli.analyses.panel.models import GroupFit, PanelStudy
from mdmcli.estimators.life_tables.multi_state import Endless, TooFast
from mdmcli.estimators.panel.prediction import FitOfTransition, end_of_life
from mdmcli.estimators.prediction import fit as prediction
from mdmcli.estimators.prediction.errors import Prediction
from mdmcli.estimators.prediction.expectancies import expectancies
from mdmcli.estimators.prediction.states import state_probabilities
from mdmcli.model.arrays import Floats
from mdmcli.model.data.groups import Grouped, Key
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number, quoted
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import distinct, just_after, round_times

MOST_TIMES = 10_000
_PLOTTED_TIMES = 60
_MANY_LEFT = 0.1
"""With such a share alive when the data end, an expectancy rests much on extrapolation."""
_FAR = 0.5
"""A time that lies beyond the data by this share of their span draws a warning."""
_NEAR = 0.05


def predictions(study: PanelStudy, notes: Notes) -> Result:
    """The result has a row for each group, profile, time and state."""
    options = study.options
    shares = options.starting_shares()
    span = _span(study)
    times = _default_times(study, span) if options.at is None else options.at
    need_few_times(times)
    models = study.models(notes)
    study.note_errors(notes)
    notes.fact(f"The cohort starts at {number(span.first)}.")
    outside = outside_of(times, span.first, span.last, "the end of the table", notes)
    if not outside.all():
        note_extrapolation_in_time(study, span.first, times[~outside][-1], notes)
    if _of_expectancies(study) and options.start is None and times[0] > just_after(span.first):
        notes.remark(
            f"These are for the survivors of a cohort that starts at {number(span.first)}, in "
            f"whichever state they are by then. For a state at {number(times[0])} itself, give "
            f"--start {number(times[0])} with --from-state."
        )
    if _of_expectancies(study) and np.isfinite(span.last):
        notes.remark(
            f"The table ends at {number(span.last)}, so an expectancy counts only the time before "
            "then."
        )

    found = study.shown.table(_curves(study, models, shares, span, times, notes), ["state"], notes)

    def chart() -> Chart:
        last = min(span.last, max(study.grid[-1], times[-1]))
        smooth = distinct(np.linspace(span.first, last, _PLOTTED_TIMES))
        drawn = _curves(study, models, shares, span, smooth, Notes())
        chart = Chart(
            "lines",
            drawn.table,
            y_label=options.quantity.axis,
            panels=("state",),
            series=drawn.by,
            sums=study.spec.space.named_sums,
            clock=study.clock,
        )
        return study.shown.chart(chart)

    return Result(found.table, study.shown.title(options.title), chart=chart)


def need_few_times(times: Floats) -> None:
    """Each time costs a pass over the parameters, or over the people."""
    if len(times) > MOST_TIMES:
        raise UsageError(
            f"--at has {len(times):,} times, and the limit for `panel` is {MOST_TIMES:,}. Use a "
            "longer step."
        )


def note_extrapolation_in_time(study: PanelStudy, first: float, last: float, notes: Notes) -> None:
    """Says so if a result from `first` to `last` reaches beyond the visits."""
    low = study.visits.pairs.start.min()
    high = study.visits.pairs.end.max()
    beyond = max(low - first, last - high) / (high - low)
    text = (
        f"The result reaches from {first:.6g} to {last:.6g}, but the visits only from {low:.6g} "
        f"to {high:.6g}. Beyond them it is an extrapolation of the fitted intensities."
    )
    if beyond > _FAR and study.options.is_gompertz:
        notes.warn(f"{text} Are the times on the scale of the file?", "outside-the-data")
    elif beyond > _NEAR:
        notes.remark(text)


def _of_expectancies(study: PanelStudy) -> bool:
    return study.options.quantity.name == "expectancy"


def _span(study: PanelStudy) -> Span:
    """Without `--breaks` the model holds at any time, and a cohort may start before the data."""
    options = study.options
    if options.breaks is not None:
        return span_of_rates(options.breaks, options.start, options.end)
    first = float(study.grid[0])
    if options.start is not None:
        first = options.start
    elif options.at is not None and _of_expectancies(study):
        first = min(first, options.at[0])
    if options.end is not None and options.end <= first:
        raise UsageError(
            f"--end ({number(options.end)}) must be after the start, which is {number(first)}. "
            "It is a time on the scale of the file."
        )
    return Span(first, np.inf if options.end is None else options.end)


def _default_times(study: PanelStudy, span: Span) -> Floats:
    """Expectancies where the intensities change; else round times, as far as the visits go."""
    options = study.options
    if _of_expectancies(study) and not options.is_gompertz:
        breaks = options.inner_breaks
        return np.append(span.first, breaks[(breaks > span.first) & (breaks < span.last)])
    last = span.last if options.end is not None else min(span.last, study.grid[-1])
    times = distinct(np.append(span.first, round_times(span.first, max(last, span.first))))
    return times[times < span.last] if _of_expectancies(study) else times


def _curves(
    study: PanelStudy,
    models: list[GroupFit],
    shares: Grouped[Floats],
    span: Span,
    times: Floats,
    notes: Notes,
) -> Stacked:
    """The rows of all groups and profiles, before any contrast."""
    space = study.spec.space
    outside = outside_of(times, span.first, span.last, "", Notes())
    within = prediction.Span(
        span.first, np.clip(times, span.first, span.last), force=study.options.force()
    )
    states = list(space.outcomes)
    if _of_expectancies(study):
        states = [*space.outcome_names(space.outcomes_within(study.visits.pairs.living)), TOTAL]
    firsts: dict[Key, Prediction] = {}

    def table_of(model: GroupFit, profile: Profile) -> pl.DataFrame:
        own_notes = notes.about(model.group.notes.group)
        start = model.group.part_of(shares)
        try:
            found = _prediction(study, model, profile, start, within, span.last, own_notes)
        except (Endless, TooFast) as failure:
            text = _no_table(failure, study)
            if not model.group.columns and len(study.profiles) == 1:
                raise DataError(text) from None
            own_notes.warn(f"{text} The result is blank.", "no-table")
            found = Prediction.blank(len(times), len(states))
        columns = study.shown.columns(found, firsts.setdefault(model.group.key, found), model.df)
        if study.options.quantity.name == "probability":
            columns = with_two_states_as_one(columns, model.pairs.space)
        return tidy({"time": times}, {"state": states}, blanked(columns, outside))

    return study.table_by_profile(models, notes, table_of)


def _prediction(
    study: PanelStudy,
    model: GroupFit,
    profile: Profile,
    shares: Floats,
    span: prediction.Span,
    end: float,
    notes: Notes,
) -> Prediction:
    space = study.spec.space
    if _of_expectancies(study):
        living = model.pairs.living
        _note_many_left(model, profile, shares, span.start, end, notes)
        if np.isinf(end):
            end = end_of_life(model.fit, space, living, profile.terms, span.times[-1])
        span = span._replace(times=np.append(span.times, end))
        found = expectancies(space, _hazards(model, profile, span), span, shares, living)
    else:
        found = state_probabilities(space, _hazards(model, profile, span), span, shares)
    if np.isnan(found.estimate).any():
        whose = f" for {profile.name}" if profile.name else ""
        notes.warn(
            f"Some results{whose} are blank: they rest on an intensity that the visits cannot "
            "determine, or nobody is left alive.",
            "no-prediction",
        )
    return found


def _hazards(model: GroupFit, profile: Profile, span: prediction.Span) -> prediction.Hazards:
    hazards = {
        transition: FitOfTransition(model.fit, transition).hazard(profile.terms, 0, span)
        for transition in range(model.pairs.space.n_transitions)
    }
    if any(hazard is prediction.Unknown.TOO_LARGE for hazard in hazards.values()):
        raise TooFast(0)
    return hazards


def _note_many_left(
    model: GroupFit, profile: Profile, shares: Floats, first: float, end: float, notes: Notes
) -> None:
    space = model.pairs.space
    last_visit = model.pairs.end.max()
    if not first < last_visit < end:
        return
    span = prediction.Span(first, np.array([last_visit]))
    found = state_probabilities(space, _hazards(model, profile, span), span, shares)
    alive = np.nansum(found.estimate[0, : space.n_states][model.pairs.living])
    if alive > _MANY_LEFT:
        notes.remark(
            f"{alive:.0%} of the cohort are still alive at {last_visit:.6g}, where the visits "
            "end, so the expectancy rests much on extrapolation. For the time to come before "
            f"then, give --end {last_visit:.6g}.",
            "extrapolation",
        )


def _no_table(failure: Endless | TooFast, study: PanelStudy) -> str:
    if isinstance(failure, Endless):
        state = quoted(study.spec.space.states[failure.state])
        return (
            f"With the fitted intensities, some who are in {state} never die, so there is no whole "
            "expectancy. Give --end, for the time to come before it."
        )
    return (
        "The fitted intensities grow too large for a life table. Give a --start, --end and --at "
        "within the times of the visits, or merge states between which people move very often."
    )
