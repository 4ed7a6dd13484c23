"""The figure of `--quantity fit`: each method's survival and hazard, over those of the data.

A fitted curve is the mean of those of the people, each with their own covariates. Both kinds of
curve are of one transition alone, as if the others were censorings.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.options.profiles import Profile
from mdmcli.analyses.common.options.schedule import Schedule
from mdmcli.analyses.common.results.tidy import tidy
from mdmcli.analyses.regress.curves.observed import Observed
from mdmcli.analyses.regress.curves.people import OWN_STRATUM, first_stays, people_of
from mdmcli.analyses.regress.fitting.models import Model, Models, Tables
from mdmcli.estimators.curves.turnbull import Intervals, turnbull
from mdmcli.estimators.prediction.fit import Span
from mdmcli.estimators.prediction.people.averages import NoHazard, mean_curves
from mdmcli.estimators.prediction.people.cells import needed_cells
from mdmcli.estimators.prediction.people.courses import Sums
from mdmcli.estimators.regression.sample import Sample, product_limit
from mdmcli.model.arrays import Floats, divide, percentiles
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import SURVIVAL, Chart
from mdmcli.model.times import count_until

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_TIMES = 200
_PEOPLE = 5000
_MOST_MODELS = 4
_OBSERVED_TIMES = 1200
_MOST_INTERVALS = 12
_EVENTS_AN_INTERVAL = 15
_FEW_LEFT = 0.02
"""A hazard is drawn until the survival is so low. Its later rise would dwarf the rest."""


def fitted_curves(fitted: Mapping[str, Models], options: Options) -> Chart:
    """A law's curves go on to twice the follow-up, or to the last time of `--at`."""
    first = next(iter(fitted.values()))
    if first.episodes is None or len(first.transitions) > _MOST_MODELS:
        raise UsageError(
            f"--plot: the figure of --quantity fit is for histories, and for up to {_MOST_MODELS} "
            "transitions. Choose some with --transition."
        )
    whole = Observed(first, first.episodes, options.window)
    end = whole.last_seen
    if (given := Schedule.parse(options.at).given) is not None:
        end = given[np.isfinite(given)].max(initial=whole.first)
    elif any(models.extrapolates for models in fitted.values()):
        end += end - whole.first
    if end <= whole.first:
        raise UsageError("--at gives the end of this figure, and needs a time after its start.")
    times = np.linspace(whole.first, end, _TIMES)

    tables = Tables(first.by.columns)
    is_net = options.reference is not None
    if not is_net and "fine-gray" not in fitted:
        for model in first.each(Notes()):
            tables.add(model.group, _observed(model, whole.first, min(end, whole.last_seen)))
    for name, models in fitted.items():
        own = Observed(models, models.episodes, options.window)
        span = own.span(times[(own.first <= times) & (times <= own.last)])
        for model in models.each(Notes()) if len(span.times) > 1 else ():
            tables.add(model.group, _fitted(model, name, span))

    found = tables.stacked(Notes())
    labels = ("Net survival", "Excess hazard") if is_net else (SURVIVAL, "Hazard")
    no_limit = pl.lit(None, pl.Float64)
    charts = []
    for (source, target), rows in found.table.group_by("from", "to", maintain_order=True):
        of_what = f", {source} → {target}" if len(first.transitions) > 1 else ""
        for measure, label in zip(("survival", "hazard"), labels):
            data = rows.with_columns(estimate=measure, lower=no_limit, upper=no_limit)
            if data["estimate"].count():
                data = data.drop_nulls("estimate")
                charts.append(Chart("lines", data, label + of_what, series=(*found.by, "method")))
    if not charts:
        raise UsageError("--plot: no model has a curve to draw. Leave it out to see why.")
    return replace(charts[-1], beside=tuple(charts[:-1]))


def _rows(model: Model, name: str, times: Floats, survival: Floats, hazard: Floats) -> pl.DataFrame:
    labels = model.space.pairs(np.array([model.transition])) | {"method": [name]}
    hazard = np.where((survival > _FEW_LEFT) & np.isfinite(hazard), hazard, np.nan)
    return tidy({"time": times}, labels, {"survival": survival[:, None], "hazard": hazard[:, None]})


def _fitted(model: Model, method: str, span: Span) -> pl.DataFrame:
    survival = _mean_survival(model, span)
    if method in ("cox", "fine-gray"):
        hazard = _by_intervals(model, span.times, survival)
    else:
        with np.errstate(divide="ignore", invalid="ignore"):
            hazard = -np.gradient(np.log(survival), span.times)
    return _rows(model, method.capitalize(), span.times, survival, hazard)


def _mean_survival(model: Model, span: Span) -> Floats:
    """It is NaN where the model predicts nothing."""
    stays, unknown = model.headcount.stays, np.full(len(span.times), np.nan)
    assert stays is not None
    stays = first_stays(replace(stays, row=model.headcount.rows), model.space.transient, span)
    if not len(stays):
        return unknown
    stays = stays.take(np.arange(0, len(stays), len(stays) // _PEOPLE + 1))
    everyone = Profile("", [np.nan] * len(model.design.levels), np.zeros(0), OWN_STRATUM)
    people = people_of(everyone, [model], stays, span)
    course = Sums(needed_cells(span, np.append(people.breaks, model.breaks)), span.times, True)
    try:
        moved = mean_curves(model.space, {model.transition: model.fit}, people, span, course)
    except NoHazard:
        return unknown
    return 1 - moved[:, 0]


def _observed(model: Model, start: float, end: float) -> pl.DataFrame:
    """Kaplan and Meier's curve or Turnbull's."""
    stays, events = model.headcount.stays, model.headcount.events
    assert stays is not None
    times = np.linspace(start, end, _OBSERVED_TIMES)
    if stays.last_seen is None:
        no_terms = np.zeros((len(stays), 0))
        design = None, stays.count, stays.weight
        sample = Sample(stays.entry, stays.exit, events > 0, no_terms, *design)
        survival = product_limit(sample).before(count_until(stays.times, times), None)
    else:
        survival = turnbull(Intervals.of(stays)).survival(times)
    if start > stays.origin:
        survival = divide(survival, survival[:1], np.nan)
    return _rows(model, "Observed", times, survival, _by_intervals(model, times, survival))


def _by_intervals(model: Model, times: Floats, survival: Floats) -> Floats:
    """The mean hazard of a curve of steps, in intervals that have about as many events each."""
    stays, events = model.headcount.stays, model.headcount.events
    assert stays is not None
    n_intervals = int(np.clip(events.sum() // _EVENTS_AN_INTERVAL, 1, _MOST_INTERVALS))
    inner = percentiles(stays.times[stays.exit], events, np.arange(1, n_intervals) / n_intervals)
    last = max(int(np.count_nonzero(survival > _FEW_LEFT)) - 1, 1)
    edges = np.unique(np.r_[0, np.minimum(count_until(times, inner), last), last])
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = -np.diff(np.log(survival[edges])) / np.diff(times[edges])
    return np.append(np.repeat(mean, np.diff(edges)), np.full(len(times) - last, np.nan))
