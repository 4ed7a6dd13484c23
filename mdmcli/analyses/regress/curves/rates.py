"""`regress --quantity rate`: the smooth rates that a model fits, over time or along a covariate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.diagnostics.clusters import usable
from mdmcli.analyses.common.groups import Stacked
from mdmcli.analyses.common.options.presentation import as_rates
from mdmcli.analyses.common.options.profiles import (
    Profile,
    find_profiles,
    note_extrapolation,
    stacked_by_profile,
)
from mdmcli.analyses.common.options.schedule import Schedule, outside_of
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tidy import blanked, tidy
from mdmcli.analyses.regress.curves.observed import Observed, note_running_scales, typed_profiles
from mdmcli.analyses.regress.curves.people import at_time
from mdmcli.analyses.regress.fitting.models import Model, blank_terms
from mdmcli.analyses.regress.tables.effects import PLOTTED_VALUES, Along, along
from mdmcli.estimators.prediction.fit import Span
from mdmcli.estimators.prediction.hazards import cumulative_hazards
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats
from mdmcli.model.data.groups import inner_name
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import round_times

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_AN_INSTANT = 1e-6
"""Of the follow-up."""
_MOST_POINTS = 2000
_FINITE_AT_ZERO = ("exponential", "gompertz")
"""The other laws go by the logarithm of time, and their rate at 0 is 0 or infinite."""


def rates(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """A row for each profile, time or value, and transition."""
    models = options.models(files, events, notes, Window())
    curve = along(models, options) if options.effect else None
    set_aside = [] if curve is None else [curve.place]
    typed = typed_profiles(options, models, set_aside)
    profiles = find_profiles(typed, models.design, models.strata, files.spec, set_aside)
    whole = Observed(models, models.episodes, options.window)
    if curve is None:
        note_running_scales(whole, notes)
        given = Schedule.parse(options.at).given
        at = round_times(whole.first, whole.last_seen) if given is None else given
        end = min(at[-1], whole.last) if at[-1] > whole.first else whole.last_seen
        plotted = np.linspace(whole.first, end, PLOTTED_VALUES)[1:]
    else:
        at, plotted = curve.at, curve.plotted
        notes.fact(f"At time {whole.first:.6g}.")
    if len(at) > _MOST_POINTS:
        raise UsageError(f"--quantity rate takes at most {_MOST_POINTS:,} values of --at.")
    if typed != [{}] and len(profiles) == 1:
        notes.fact(f"For {profiles[0].name}.")
    notes.fact(f"{options.confidence}.")

    def table(points: Floats, notes: Notes) -> Stacked:
        tables = {}
        for of_group in models.of_groups(notes):
            fitted = list(of_group.models)
            for model in fitted:
                blank_terms(model)
            for profile in profiles:
                note_extrapolation(
                    profile, models.design, fitted[0].headcount.rows, of_group.group.notes
                )
                found = _table(fitted, profile, whole, curve, points, options)
                tables[of_group.group.key, profile.name] = found
        return stacked_by_profile(models.by.columns, tables, profiles, notes)

    def chart() -> Chart:
        found = table(plotted, notes.unheard())
        x = "time" if curve is None else inner_name(curve.heading)
        data = found.table.rename({"value": x}, strict=False)
        panels = ("from", "to")
        return Chart(
            "lines",
            data,
            "Rate",
            panels,
            found.by,
            x=x,
            is_trend=bool(curve),
            log=True,
            least_ratio_for_log=10,
        )

    return as_rates(
        Result(table(at, notes).table, options.title, chart=chart), options.per, files, notes
    )


def _table(
    models: Sequence[Model],
    profile: Profile,
    whole: Observed,
    curve: Along | None,
    points: Floats,
    options: Options,
) -> pl.DataFrame:
    values = dict(enumerate(profile.values))
    if curve is None:
        outside = outside_of(points, whole.first, whole.last, whole.why_last, models[0].group.notes)
        if options.method.is_law and options.method.name not in _FINITE_AT_ZERO:
            outside |= points == 0
        asked = [(values, time) for time in np.clip(points, whole.first, whole.last)]
    else:
        outside = np.zeros(len(points), bool)
        asked = [(values | {curve.place: value}, whole.first) for value in points]
    found = [
        [_rate(model, own, profile.stratum, whole, time) for model in models] for own, time in asked
    ]
    estimate, se, df = np.moveaxis(np.array(found), 2, 0)
    se, df = usable(np.where(estimate > 0, se, np.nan), df)
    columns = blanked(options.confidence.columns(estimate, se, df=df), outside)
    pairs = whole.models.space.pairs(np.array([model.transition for model in models]))
    return tidy({"time" if curve is None else "value": points}, pairs, columns)


def _rate(
    model: Model, values: Mapping[int, float], stratum: int, whole: Observed, time: float
) -> tuple[float, float, float]:
    """With its error and degrees of freedom. At a break it is that of the interval before."""
    instant = _AN_INSTANT * (whole.last_seen - whole.first or 1)
    start = max(time - instant, whole.first)
    span = Span(start, np.array([max(time, start + instant)]))
    terms = model.design.matrix(
        np.zeros(1, np.intp), at_time(model.design, values, whole.first, time)
    )
    hazard = model.fit.hazard(terms[0], stratum, span)
    found = cumulative_hazards(model.space, {model.transition: hazard}, span)
    length = span.times[0] - start
    return found.estimate.item() / length, found.se.item() / length, np.ravel(found.df)[0]
