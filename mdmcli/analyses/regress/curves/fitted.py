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
from mdmcli.model.arrays import Floats
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import SURVIVAL, Chart
from mdmcli.model.times import count_until

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_TIMES = 200
_PEOPLE = 5000
_OBSERVED_INTERVALS = 12
_MOST_MODELS = 4


def fitted_curves(fitted: Mapping[str, Models], options: Options) -> Chart:
    """A law's curves go on to twice the follow-up, or to the last time of `--at`."""
    first = next(iter(fitted.values()))
    if first.episodes is None or len(first.transitions) > _MOST_MODELS:
        raise UsageError(
            f"--plot: the figure of --quantity fit is for histories, and for up to {_MOST_MODELS} "
            "transitions. Choose some with --transition."
        )
    whole = Observed(first, first.episodes, options.window)
    given = Schedule.parse(options.at).given
    has_law = any(models.extrapolates for models in fitted.values())
    end = (
        whole.first + (whole.last_seen - whole.first) * (1 + has_law)
        if given is None
        else given[-1]
    )
    times = np.linspace(whole.first, end, _TIMES)

    tables = Tables(first.by.columns)
    has_observed = options.reference is None and "fine-gray" not in fitted
    for model in first.each(Notes()) if has_observed else ():
        tables.add(model.group, _observed(model, whole.first, min(end, whole.last_seen)))
    for name, models in fitted.items():
        own = Observed(models, models.episodes, options.window)
        for model in models.each(Notes()):
            span = own.span(times[(own.first <= times) & (times <= own.last)])
            tables.add(model.group, _fitted(model, name, span))

    found = tables.stacked(Notes())
    charts = []
    for (source, target), rows in found.table.group_by("from", "to", maintain_order=True):
        of_what = f", {source} → {target}" if len(first.transitions) > 1 else ""
        for measure in (SURVIVAL, "Hazard"):
            data = rows.with_columns(estimate=measure, lower=None, upper=None)
            data = data.cast({"lower": pl.Float64, "upper": pl.Float64})
            charts.append(Chart("lines", data, measure + of_what, series=(*found.by, "method")))
    return replace(charts[-1], beside=tuple(charts[:-1]))


def _rows(model: Model, name: str, times: Floats, survival: Floats, hazard: Floats) -> pl.DataFrame:
    labels = model.space.pairs(np.array([model.transition])) | {"method": [name]}
    return tidy({"time": times}, labels, {SURVIVAL: survival[:, None], "Hazard": hazard[:, None]})


def _fitted(model: Model, method: str, span: Span) -> pl.DataFrame:
    stays = model.headcount.stays
    assert stays is not None
    stays = replace(stays, row=model.headcount.rows)
    stays = first_stays(stays, model.space.transient, span)
    stays = stays.take(np.arange(0, len(stays), len(stays) // _PEOPLE + 1))
    survival = hazard = np.full(len(span.times), np.nan)
    if len(stays):
        everyone = Profile("", [np.nan] * len(model.design.levels), np.zeros(0), OWN_STRATUM)
        people = people_of(everyone, [model], stays, span)
        course = Sums(needed_cells(span, np.append(people.breaks, model.breaks)), span.times, True)
        try:
            survival = (
                1
                - mean_curves(model.space, {model.transition: model.fit}, people, span, course)[
                    :, 0
                ]
            )
        except NoHazard:
            pass
    if method not in ("cox", "fine-gray"):
        hazard = -np.gradient(np.log(np.where(survival > 1e-9, survival, np.nan)), span.times)
    return _rows(model, method.capitalize(), span.times, survival, hazard)


def _observed(model: Model, start: float, end: float) -> pl.DataFrame:
    """The steps of Kaplan and Meier's curve or Turnbull's, and its mean hazard in some intervals."""
    stays, is_event = model.headcount.stays, model.headcount.events > 0
    assert stays is not None
    times = np.linspace(start, end, 100 * _OBSERVED_INTERVALS + 1)
    if stays.last_seen is None:
        no_terms = np.zeros((len(stays), 0))
        sample = Sample(
            stays.entry, stays.exit, is_event, no_terms, None, stays.count, stays.weight
        )
        survival = product_limit(sample).before(count_until(stays.times, times), None)
    else:
        survival = turnbull(Intervals.of(stays)).survival(times)
    with np.errstate(divide="ignore", invalid="ignore"):
        survival = survival / survival[0] if start > stays.origin else survival
        by_interval = -np.diff(np.log(survival[::100])) / np.diff(times[::100])
    hazard = np.append(np.repeat(by_interval, 100), by_interval[-1])
    return _rows(model, "Observed", times, survival, hazard)
