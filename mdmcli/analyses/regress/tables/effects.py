"""`regress --quantity effect`: the ratio at each value of a numeric covariate, as a curve."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.tidy import tidy
from mdmcli.analyses.regress.fitting.models import (
    Model,
    Models,
    Tables,
    blank_terms,
    labelled,
    note_few_units,
)
from mdmcli.analyses.regress.fitting.splines import place_of
from mdmcli.analyses.regress.tables.lines import FOR_THE_EYE, LOG_RATIO, with_limits
from mdmcli.analyses.regress.tables.tests import linearity
from mdmcli.inputs.files.table import name_words
from mdmcli.inputs.request import Data
from mdmcli.inputs.values.cells import as_number
from mdmcli.model.arrays import Floats, percentiles
from mdmcli.model.data.design import Design, Factor
from mdmcli.model.data.groups import inner_name
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number, quoted
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import is_word, parse_times, round_times

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

PLOTTED_VALUES = 200
_PLOTTED_SHARES = (0.005, 0.995)
"""A figure leaves out the farthest values, whose limits would dwarf the curve."""


class Along(NamedTuple):
    """The covariate of `--effect`."""

    place: int
    heading: str
    at: Floats
    plotted: Floats
    median: float
    seen: tuple[float, float]
    """Its least value and its greatest."""


def along(models: Models, options: Options) -> Along:
    """By default it is the only spline, and is shown at round values."""
    covariates = models.design.covariates
    splines = list(options.formula.splines)
    name = options.effect or (splines[0] if len(splines) == 1 else "")
    if not name:
        raise UsageError("--quantity effect needs a numeric covariate, as in --effect age.")
    place = place_of(name, covariates, "--effect")
    column = covariates.columns[place]
    if column.is_categorical:
        raise UsageError(
            f"--effect needs numbers, and {quoted(name)} is a category. --quantity coefficient has "
            "the ratio of each level."
        )
    values, counts = models.seen(place)
    least, low, median, high, most = percentiles(
        values, counts, [0, _PLOTTED_SHARES[0], 0.5, _PLOTTED_SHARES[1], 1]
    )
    at = round_times(np.nextafter(least, -np.inf), most)
    if options.at is not None and not is_word(options.at, "round"):
        at = parse_times(options.at, "--at")
        low, high = min(low, at[0]), max(high, at[-1])
    plotted = np.linspace(low, high, PLOTTED_VALUES)
    return Along(place, column.heading, at, plotted, float(f"{median:.6g}"), (least, most))


def effects(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    """The result has a row for each transition, value, and level of any partner in a product."""
    models = options.models(files, events, notes, options.window)
    curve = along(models, options)
    against = _against(models.design, curve, options)
    _note_outside(np.append(curve.at, against), curve, notes)
    tables, drawn = Tables(models.by.columns), Tables(models.by.columns)
    sections = []
    for model in models.each(notes):
        if curve.place not in model.design.covariates.in_effects:
            continue
        is_blank = bool(blank_terms(model).all())
        table, shown = _table(model, curve.place, curve.at, against, options, is_blank=is_blank)
        tables.add(model.group, table)
        sections.append((f"{model.caption} {linearity(model, curve.place)}".strip(), shown))
        plotted = np.union1d(curve.plotted, against)
        drawn.add(
            model.group, _table(model, curve.place, plotted, against, options, is_blank=is_blank)[0]
        )
    notes.legend(f"Each ratio is against {curve.heading} {number(against)}, all else being equal.")
    table = tables.stacked(notes).table
    label = f"{options.method.axis} against {number(against)}"
    return Result(
        table,
        options.title,
        sections=sections,
        headings={
            **LOG_RATIO,
            "ratio": options.method.axis.lower(),
            "limits": options.limits,
            "value": curve.heading,
        },
        chart=lambda: _chart(drawn, curve, label),
    )


def _against(design: Design, curve: Along, options: Options) -> float:
    name = name_words(design.covariates.names[curve.place])
    texts = [text for column, text in options.against_values.items() if name_words(column) == name]
    value = as_number(texts[0]) if texts else curve.median
    if not np.isfinite(value):
        raise UsageError(
            f"--against: {quoted(texts[0])} is not a number, which {curve.heading} is."
        )
    return value


def _note_outside(values: Floats, curve: Along, notes: Notes) -> None:
    least, most = curve.seen
    if len(outside := values[(values < least) | (values > most)]):
        notes.remark(
            f"The data run only from {least:.6g} to {most:.6g}, so the result at "
            f"{listed(map(number, outside), 4)} is an extrapolation."
        )


def _table(
    model: Model, place: int, values: Floats, against: float, options: Options, *, is_blank: bool
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """In full, and for reading."""
    design, found = model.design, model.coefficients
    whole, shown = [], []
    for factors in _settings(design, place):
        given = dict.fromkeys(range(len(design.levels)), 0.0)
        given |= {
            one: knots[0]
            for one, column in enumerate(design.covariates.columns)
            if (knots := column.knots)
        }
        given |= {column: level for column, level in factors if level is not None}
        at, reference = (
            design.matrix(np.zeros(len(values), np.intp), given | {place: one})
            for one in (values, against)
        )
        estimate, variance = found.combined(at - reference)
        estimate = np.where(is_blank, np.nan, estimate)
        df = found.df_of_terms(np.flatnonzero((at != reference).any(axis=0)))
        note_few_units(design.covariates.names[place], df, model.headcount.stays, model.notes)
        columns = with_limits(estimate, np.sqrt(variance.diagonal()), df, options.confidence.level)
        names = [":".join(map(design.name, factors))] * len(values)
        whole.append(
            tidy({}, labelled(model.space, model.transition, names), {"value": values} | columns)
        )
        for_eye = {name: columns[name] for name in FOR_THE_EYE}
        for_eye["estimate"] = np.where(values == against, np.nan, estimate)
        for_eye["se"] = np.where(values == against, np.nan, columns["se"])
        labels = {
            "term": [design.caption(factors)] * len(values),
            "value": list(map(number, values)),
        }
        shown.append(tidy({}, labels, for_eye))
    table = pl.concat(whole)
    if table["estimate"].null_count() and not is_blank:
        model.notes.warn(
            f"The ratio of {design.covariates.names[place]} is blank where it rests on a "
            "coefficient that has no estimate. Choose values and knots within the data.",
            "no-estimate",
        )
    return table, pl.concat(shown) if len(shown) > 1 else shown[0].drop("term")


def _settings(design: Design, place: int) -> list[tuple[Factor, ...]]:
    """The covariate with each combination of the levels of the categories that multiply it."""
    columns = design.covariates.columns
    partners = [one for effect in design.covariates.effects if place in effect for one in effect]
    levels = [
        [Factor(one, level) for level in design.levels[one]]
        for one in dict.fromkeys(partners)
        if columns[one].is_categorical
    ]
    return list(itertools.product([Factor(place, None)], *levels))


def _chart(drawn: Tables, curve: Along, label: str) -> Chart:
    found = drawn.stacked(Notes())
    x = inner_name(curve.heading)
    ratios = {"estimate": "ratio", "lower": "ratio_lower", "upper": "ratio_upper", x: "value"}
    data = found.table.select(
        *found.by, "from", "to", "term", *(pl.col(old).alias(new) for new, old in ratios.items())
    )
    terms = ("term",) if data["term"].n_unique() > 1 else ()
    return Chart(
        "lines",
        data,
        y_label=label,
        panels=("from", "to"),
        series=(*found.by, *terms),
        x=x,
        is_trend=True,
        log=True,
        least_ratio_for_log=1,
        baseline=1.0,
    )
