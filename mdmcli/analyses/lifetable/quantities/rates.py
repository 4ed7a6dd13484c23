"""`--quantity rate`: the rates behind a life table, in a form that can be read back."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import Stacked, in_order, rows_of
from mdmcli.analyses.common.options.presentation import per_fact, scaled
from mdmcli.analyses.common.results.contrasts import contrast_table
from mdmcli.analyses.common.results.tidy import Columns
from mdmcli.analyses.lifetable.diagnostics import clock_of, note_errors
from mdmcli.analyses.lifetable.inputs import TableInputs
from mdmcli.analyses.lifetable.quantities.limits import with_bound
from mdmcli.analyses.lifetable.usable import exposure_of_source, rates_and_rule, usable_blocks
from mdmcli.estimators.confidence.limits import limits, poisson_limits
from mdmcli.model.arrays import Bools
from mdmcli.model.data.groups import inner_name
from mdmcli.model.data.rate_table import Rates
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, number
from mdmcli.model.result import OBSERVED, Chart, Result, SplitAxis
from mdmcli.model.times import just_after

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings

_RATES = ("observed", "estimate", "se", "lower", "upper")


def rates(inputs: TableInputs, settings: Settings, notes: Notes) -> Result:
    """A row for each group, interval and transition."""
    found = _table(inputs, settings, notes)
    title = settings.quantity.title
    level = settings.confidence.level
    kind = (
        "log limits where a rate is fitted, and else exact ones"
        if settings.fits
        else "exact limits"
    )
    note_errors(inputs, settings, f"{number(100 * level)}% {kind}", notes)
    if inputs.pairs is not None:
        on, own = ["start", "end", "from", "to"], ["count", "exposure"]
        found = contrast_table(
            with_bound(found, settings),
            inputs.pairs,
            level,
            notes,
            on=on,
            own=own,
            alike=["observed"],
        )
        title = inputs.pairs.contrast.title(title)
    if settings.per is not None:
        found = found._replace(table=scaled(found.table, settings.per, columns=_RATES))
        notes.legend(per_fact(settings.per, settings.unit))
    chart = _chart(found, inputs, settings)
    sections = [] if settings.shown else [("", inputs.for_the_eye(found.table))]
    table = found.table
    is_in_years = inputs.rates.is_human and settings.year == 1
    if is_in_years and inputs.pairs is None and "age" not in map(fold, inputs.rates.columns):
        table = table.with_columns(age="start")  # so that the next command knows what `start` is
    return Result(table, title, sections=sections, chart=lambda: chart)


def _table(inputs: TableInputs, settings: Settings, notes: Notes) -> Stacked:
    table = inputs.rates.with_rates("--quantity rate")
    if settings.open_age is not None and table.count is None:
        raise DataError(
            f"{table.name} has no counts and exposures, which --open-age needs to pool the rates "
            "of --quantity rate. Give them, or leave it out."
        )
    group_notes = inputs.group_notes(notes)
    pairs = settings.space.pairs()
    parts = []
    for block in usable_blocks(inputs, settings, group_notes):
        shown, when = _intervals(block, settings)
        columns = {
            name: values[:, shown] for name, values in _columns(block, inputs, settings).items()
        }
        parts.append(rows_of(block.groups, when, pairs, columns))
        is_blank = np.isnan(columns["estimate"]).any(axis=(1, 2))
        text = "A rate is blank where a number is missing, or nobody is at risk."
        group_notes.warn(block.groups, text, "no-estimate", where=is_blank)
    group_notes.need_an_answer()
    for block in table.blocks:
        blank = block.groups[group_notes.has_no_answer[block.groups]]
        parts.append(rows_of(blank, _intervals(block, settings)[1], pairs, {}))
    return in_order(parts, group_notes)


def _intervals(block: Rates, settings: Settings) -> tuple[Bools, Columns]:
    """Marks those between `--start` and `--end`, and gives their ends."""
    start, end = block.edges[:-1], block.edges[1:]
    first = -np.inf if settings.start is None else settings.start
    last = np.inf if settings.end is None else settings.end
    shown = just_after(np.maximum(start, first)) < np.minimum(end, last)
    return shown, {"start": start[shown], "end": end[shown]}


def _columns(block: Rates, inputs: TableInputs, settings: Settings) -> Columns:
    """Each is (groups, intervals, transitions)."""
    rate = np.where(block.is_unobserved, np.nan, rates_and_rule(block, inputs, settings)[0])
    columns = dict.fromkeys(("count", "exposure", *_RATES), np.full(rate.shape, np.nan))
    columns |= {"observed": rate if block.observed is None else block.observed, "estimate": rate}
    variance = block.rate_variance
    if block.count is None or variance is None:
        return columns
    if block.loadings is not None:
        variance = variance + (block.loadings**2).sum(axis=3)
    se = np.where(np.isnan(rate), np.nan, np.sqrt(variance))
    exposure, level = exposure_of_source(block), settings.confidence.level
    exact = poisson_limits(block.count, np.where(np.isnan(rate), np.nan, exposure), level)
    lower, upper = np.where(block.is_fitted & (rate > 0), limits(rate, se, "log", level), exact)
    return columns | {
        "count": block.count,
        "exposure": exposure,
        "se": se,
        "lower": lower,
        "upper": upper,
    }


def _chart(found: Stacked, inputs: TableInputs, settings: Settings) -> Chart:
    """Fitted rates are drawn among the observed ones."""
    is_of_deaths = settings.space.n_transitions == 1 and inputs.rates.is_age
    chart = Chart(
        "intervals",
        found.table,
        y_label="Death rate" if is_of_deaths else settings.quantity.axis,
        panels=("from", "to"),
        series=found.by,
        per=settings.per or 1.0,
        log=True,
        least_ratio_for_log=10,
        clock=clock_of(inputs.rates),
    )
    if inputs.pairs is not None:
        return inputs.pairs.chart(chart, found)
    if settings.fits:
        data = found.table.with_columns(pl.col("observed").alias(OBSERVED))
        return replace(chart, data=data, dashed=(OBSERVED, "observed"))
    return chart


def chart_of_rates(inputs: TableInputs, settings: Settings, notes: Notes) -> Chart:
    """The figure of this quantity, for another to show."""
    chart = rates(inputs, replace(settings, open_age=None), notes).chart
    assert chart is not None
    return chart()


def surface(inputs: TableInputs, settings: Settings, notes: Notes) -> Chart:
    """The rates by age and by the column of years. Years that the file lacks are left white."""
    table = inputs.rates
    place = table.columns.index(table.period)
    starts = table.spans[table.period][:, 0]
    names = {start: key[place] for start, key in zip(starts, table.keys) if not np.isnan(start)}
    if not names:
        raise DataError(f"--surface: the column {table.period} of {table.name} holds no years.")
    years = np.array(sorted(names))
    breaks = np.union1d(years, years + np.diff(years).min(initial=np.inf if len(years) > 1 else 1))
    labels = tuple(names.get(start, f"({start})") for start in breaks[:-1])
    column, drawn = inner_name(table.period), chart_of_rates(inputs, settings, notes)
    data = drawn.data.filter(pl.col(column).is_in(labels))
    return replace(drawn, data=data, dashed=None, across=SplitAxis(column, labels, tuple(breaks)))
