"""`regress --method aalen`: each term's cumulative coefficient over time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.curves.kinds import HAZARD
from mdmcli.analyses.common.diagnostics.clusters import usable
from mdmcli.analyses.common.diagnostics.repeats import note_interpolation
from mdmcli.analyses.common.options.schedule import (
    Schedule,
    outside_of,
    plotted_times,
    refuse_many_times,
)
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tidy import blanked, tidy
from mdmcli.analyses.common.size_limits import most_robust_times, refuse_long_table
from mdmcli.analyses.regress.fitting.models import (
    Tables,
    caption,
    labelled,
    note_aliased,
    note_few_units,
    note_no_events,
    without_reference,
)
from mdmcli.analyses.regress.fitting.samples import (
    AtRisk,
    Modelled,
    each_at_risk,
    event_times,
    most_plotted,
    read_modelled,
    ticks_at,
)
from mdmcli.analyses.regress.fitting.whole_units import refuse_coarse_steps
from mdmcli.estimators.curves.variances.interpolation import affordable, filled_in
from mdmcli.estimators.estimates import Spread
from mdmcli.estimators.numerics.tails import student_quantile
from mdmcli.estimators.regression import additive
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.data.covariates import BASELINE
from mdmcli.model.data.design import Design
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import GroupTimes, just_before

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_COLUMNS = ("estimate", "se", "lower", "upper")


def cumulative_coefficients(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """The result has a row for each transition, time and term."""
    schedule = Schedule.parse(options.at)
    modelled = read_modelled(files, events, options, notes, window=options.window)
    episodes = modelled.episodes
    refuse_coarse_steps(episodes, HAZARD, options, notes)
    window = options.window
    errors = "Robust" if options.robust else "Martingale"
    if not options.robust and options.is_robust(episodes, options.transitions):
        errors = "Robust or martingale"
    notes.fact(f"{errors} standard errors, {options.limits}.")
    notes.legend(
        f"A term's estimate is what one unit of it adds to the cumulative hazard. {BASELINE} is "
        "that hazard at the reference levels and with each numeric covariate at 0."
    )
    moves = event_times(episodes, options.transitions)
    schedule = schedule.over(window.first(episodes), _last(modelled, options), moves.__len__, notes)
    _refuse_long_table(modelled, schedule, len(moves), options)

    tables = Tables(episodes.groups.columns)
    sections = []
    for at_risk in each_at_risk(modelled, options, notes):
        design = at_risk.design
        own = event_times(at_risk.stays, [at_risk.transition])
        last = own[-1] if len(own) else _last(modelled, options)
        times = schedule.times(own.copy, last)
        if schedule.given is None:
            most = _most_times(at_risk, design, options)
            refuse_many_times(GroupTimes.shared(times), most, "Robust variances")
        table = _table(at_risk, modelled, times, options, is_chosen=schedule.given is not None)
        tables.add(at_risk.group, table)
        heading = caption(at_risk.group, episodes.space, at_risk.transition, at_risk.headcount)
        sections.append((heading, _by_term(table, design)))
    return Result(
        tables.stacked(notes).table,
        options.title,
        sections=sections,
        headings={"estimate": "cumulative coefficient"},
        chart=lambda: _chart(modelled, options),
    )


def _last(modelled: Modelled, options: Options) -> float:
    return modelled.episodes.last_time if options.window.end is None else options.window.end


def _most_times(at_risk: AtRisk, design: Design, options: Options) -> int:
    """Only a robust variance costs a pass over the stays for each time that is reported."""
    return most_robust_times(len(at_risk.stays) if options.robust else 0, 1 + len(design.terms))


def _refuse_long_table(
    modelled: Modelled, schedule: Schedule, n_events: int, options: Options
) -> None:
    n_terms = 1 + len(modelled.design.terms)
    if schedule.given is not None:
        n_curves = n_terms * len(options.transitions)
        refuse_long_table(len(modelled.episodes.groups.keys), len(schedule.given), n_curves)
    elif schedule.round is None:
        refuse_long_table(1, n_events, n_terms)


def _table(
    at_risk: AtRisk, modelled: Modelled, times: Floats, options: Options, *, is_chosen: bool
) -> pl.DataFrame:
    """Times that the user has not chosen stop where the estimates do."""
    episodes, design = modelled.episodes, at_risk.design
    notes = at_risk.notes
    headcount = at_risk.headcount
    labels = labelled(episodes.space, at_risk.transition, _names(design))
    if note_no_events(headcount, notes):
        return tidy({"time": times}, labels, dict.fromkeys(_COLUMNS, np.nan))

    fit = _fit(at_risk, ticks_at(episodes, times), options)
    everyone = np.ones(len(headcount.rows))
    unanchored = without_reference(headcount, everyone, "has nobody at risk", notes)
    note_aliased(headcount, fit.aliased & ~unanchored, notes)
    blank = np.append(unanchored.any(), unanchored)
    estimate = np.where(blank, np.nan, fit.estimate)
    df = np.where(np.isnan(estimate), np.inf, fit.df)
    lacking = listed(name for name, own in zip(_names(design), df.T) if not own.all())
    note_few_units(lacking, df, at_risk.stays, notes)
    se, df = usable(np.where(blank, np.nan, fit.se), df)
    margin = student_quantile(options.confidence.level, df) * se
    first = options.window.first(episodes)
    if not options.textbook:  # before its first event a curve has no variance, but is not known
        margin[(se == 0) & (times > first)[:, None]] = np.nan
    columns = dict(zip(_COLUMNS, (estimate, se, estimate - margin, estimate + margin)))

    end = options.window.end
    is_cut = end is not None and episodes.tick(end) <= at_risk.stays.exit.max()
    last = end if end is not None and is_cut else at_risk.stays.last_time
    outside = outside_of(times, first, last, "--end" if is_cut else "the last exit", notes)
    _note_late_start(fit, at_risk)
    lost = _after_loss_of_rank(fit, episodes.times, times, notes, is_chosen=is_chosen)
    table = tidy({"time": times}, labels, blanked(columns, outside | lost))
    if is_chosen or lost.all():
        return table
    return table.head(int((~lost).sum()) * len(blank))


def _fit(at_risk: AtRisk, ticks: Ints, options: Options) -> additive.AdditiveFit:
    sample = at_risk.sample()
    robust = at_risk.is_robust(options)
    exact = affordable(GroupTimes.shared(ticks.astype(float)), np.array([len(at_risk.stays)]))
    if options.robust or not robust or exact.all():
        return additive.fit(sample, ticks, robust=robust)
    note_interpolation(at_risk.notes)
    fit = additive.fit(sample, ticks)
    some = additive.fit(sample, ticks[exact], robust=True)
    variance, df = filled_in(Spread(some.se**2, some.df), exact, fit.se**2)
    return fit._replace(se=np.sqrt(variance), df=df)


def _note_late_start(fit: additive.AdditiveFit, at_risk: AtRisk) -> None:
    """Under delayed entry, or before anyone has changed level, the first events may be lost."""
    if fit.first_tick is None:
        return
    stays = at_risk.stays
    n_lost = stays.frequency[at_risk.event & (stays.exit < fit.first_tick)].sum()
    if n_lost:
        at_risk.notes.warn(
            f"The estimates add up only from time {stays.times[fit.first_tick]:.6g}. Before that, "
            "those at risk are too few or too alike to tell the terms apart, so they leave out "
            f"{counted(n_lost, 'event')}. Give a --start just before that time.",
            "late-start",
        )


def _after_loss_of_rank(
    fit: additive.AdditiveFit, clock: Floats, times: Floats, notes: Notes, *, is_chosen: bool
) -> Bools:
    """That the last few events are lost is usual, and is a warning only if they were asked for."""
    if fit.lost_tick is None:
        return np.zeros(len(times), bool)
    time = clock[fit.lost_tick]
    lost: Bools = times >= just_before(time)
    text = (
        f"The estimates stop before time {time:.6g}, when those at risk are too few or too alike "
        f"to tell the effects of the covariates apart. They use {fit.events_used:,.12g} of the "
        f"{counted(fit.events, 'event')}."
    )
    if (is_chosen and lost.any()) or 2 * fit.events_used < fit.events:
        notes.warn(
            f"{text} Name fewer covariates, pool levels, or give a later --start if few are at "
            "risk at first.",
            "collinear-terms",
        )
    elif not is_chosen:
        notes.remark(text, "loss of rank")
    return lost


def _names(design: Design) -> list[str]:
    return [BASELINE, *(term.name for term in design.terms)]


def _by_term(table: pl.DataFrame, design: Design) -> pl.DataFrame:
    """The table is sorted for reading, so that the eye can follow one term through time."""
    place = np.arange(table.height) % (1 + len(design.terms))
    captions = {term.name: design.caption(term.factors) for term in design.terms}
    in_order = table[np.argsort(place, kind="stable")]
    return in_order.select(pl.col("term").replace(captions), "time", *_COLUMNS)


def _chart(modelled: Modelled, options: Options) -> Chart:
    episodes = modelled.episodes
    tables = Tables(episodes.groups.columns)
    first = options.window.first(episodes)
    for at_risk in each_at_risk(modelled, options, Notes()):
        own = event_times(at_risk.stays, [at_risk.transition])
        most = most_plotted(_most_times(at_risk, modelled.design, options))
        times = plotted_times(own, first, own[-1] if len(own) else first, most)
        tables.add(at_risk.group, _table(at_risk, modelled, times, options, is_chosen=False))
    found = tables.stacked(Notes())
    return Chart(
        "steps",
        found.table,
        y_label=options.method.axis,
        panels=("from", "to", "term"),
        series=found.by,
        baseline=0.0,
        own_scales=True,
    )
