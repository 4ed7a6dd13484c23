"""Expectancies and probabilities by age: the life table proper, and contrasts between tables."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import Stacked, in_order, rows_of, without_groups
from mdmcli.analyses.common.options.presentation import per_fact, scaled
from mdmcli.analyses.common.options.schedule import Schedule
from mdmcli.analyses.common.results.contrasts import contrast_table
from mdmcli.analyses.common.size_limits import refuse_long_table
from mdmcli.analyses.lifetable import charts
from mdmcli.analyses.lifetable.ages import plotted_ages, plotted_edges
from mdmcli.analyses.lifetable.diagnostics import clock_of, note_errors
from mdmcli.analyses.lifetable.inputs import TableInputs
from mdmcli.analyses.lifetable.quantities import one_state, several_states
from mdmcli.analyses.lifetable.quantities.health import note_survey
from mdmcli.analyses.lifetable.quantities.limits import GAINS, with_bound
from mdmcli.analyses.lifetable.quantities.one_state import states_of
from mdmcli.analyses.lifetable.quantities.rates import chart_of_rates
from mdmcli.model.data.groups import users_name
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import age_range, number
from mdmcli.model.result import Chart, Result
from mdmcli.model.space import TOTAL
from mdmcli.model.times import count_until, just_before

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings

_CLASSIC_ORDER = ("m", "a", "q", "l", "d", "L", "T", "e", "se", "lower", "upper")
_LOOKS_ABRIDGED = 7
"""Fewer ages of `--at` are plainly a choice of rows."""


def by_age(inputs: TableInputs, settings: Settings, notes: Notes) -> Result:
    """A row for each group, reported age and state."""
    if settings.schedule.given is not None:
        n_states = len(states_of(inputs, settings))
        refuse_long_table(len(inputs.rates.keys), len(settings.schedule.given), n_states)
    found = _tables(inputs, settings, notes)
    _note_errors(inputs, settings, notes)
    if _is_classic(inputs, settings) and inputs.pairs is None:
        _note_spans(inputs, settings, notes)

    title = settings.quantity.title
    if settings.discount and not settings.is_annuity:
        title = "life table: discounted time to come"
    sections = []
    if inputs.pairs is not None:
        of_what = title.removeprefix("life table: ")
        if _is_classic(inputs, settings):
            of_what = "expectancy"
        if _has_one_value(inputs, settings):
            sections = [("", _of_everyone(found, inputs))]
        title = f"life table: {inputs.pairs.contrast.title(of_what)}"
    else:
        if settings.per is not None:
            found = found._replace(table=scaled(found.table, settings.per, columns=("m",)))
            notes.legend(per_fact(settings.per, settings.unit))
        if inputs.health is not None:
            title = f"{title.removesuffix(' in each state')} in each state of health"
            sections = [("", _health_layout(found, inputs, settings))]
        elif _is_classic(inputs, settings):
            title = "life table"
            sections = [("", _classic_layout(found, inputs, settings))]
        elif _has_one_value(inputs, settings):
            sections = [("", _of_everyone(found, inputs))]
    return Result(
        found.table, title, sections=sections, chart=lambda: _chart(inputs, settings, found, notes)
    )


def _is_classic(inputs: TableInputs, settings: Settings) -> bool:
    """Whether it is the ordinary life table, with all its columns."""
    return _has_one_value(inputs, settings) and not settings.is_valued


def _has_one_value(inputs: TableInputs, settings: Settings) -> bool:
    """Whether the total only repeats the one living state."""
    return settings.is_ordinary and settings.of_expectancies and inputs.health is None


def _tables(inputs: TableInputs, settings: Settings, notes: Notes) -> Stacked:
    """A group that has no answer is blank, with a warning. If none has one, that is an error."""
    group_notes = inputs.group_notes(notes)
    engine = one_state if settings.is_ordinary else several_states
    parts = list(engine.tables(inputs, settings, group_notes))
    group_notes.need_an_answer()
    parts = [without_groups(part, group_notes.has_no_answer) for part in parts]
    found = in_order([*parts, *_blank_rows(inputs, settings, group_notes)], group_notes)
    if inputs.pairs is None:
        return found
    level = settings.confidence.level
    found = with_bound(found, settings)
    return contrast_table(found, inputs.pairs, level, notes, on=["time", "state"], alike=["crude"])


def _blank_rows(
    inputs: TableInputs, settings: Settings, notes: GroupNotes
) -> Iterator[pl.DataFrame]:
    given = settings.schedule.given
    for block in inputs.rates.blocks:
        blank = block.groups[notes.has_no_answer[block.groups]]
        if len(blank):
            ages = block.edges[:-1] if given is None else given
            if settings.breaks is not None:
                ages = ages[(ages == ages[0]) | np.isin(ages, settings.breaks)]
            yield rows_of(blank, {"time": ages}, {"state": states_of(inputs, settings)}, {})


def _note_errors(inputs: TableInputs, settings: Settings, notes: Notes) -> None:
    limits = str(settings.confidence)
    if inputs.pairs is not None:
        limits = inputs.pairs.contrast.limits(settings.confidence.level)
    if inputs.health is None:
        note_errors(inputs, settings, limits, notes)
    else:
        note_survey(inputs, limits, notes)
    if settings.is_annuity:
        notes.legend(
            "1 is paid at the age of the row and once a year after it, to those then in the state."
        )
    if settings.discount:
        notes.fact(f"Discounted to the age of the row, at {100 * settings.discount:.10g}% a year.")


def _note_spans(inputs: TableInputs, settings: Settings, notes: Notes) -> None:
    """Many ages of `--at` make a table that looks abridged, and is not."""
    given = settings.schedule.given
    if settings.breaks is not None:
        notes.legend(
            "Abridged: d and L are added up over each age group, and m is d/L. "
            "l, T and e are those of the unabridged table."
        )
    elif given is not None and len(given) >= _LOOKS_ABRIDGED:
        edges = plotted_edges(inputs.rates, settings)
        ends = edges[np.minimum(count_until(edges, given), len(edges) - 1)]
        falls_short = (given[:-1] < ends[:-1]) & (ends[:-1] < just_before(given[1:]))
        if falls_short.any():
            age, end = given[falls_short.argmax()], ends[falls_short.argmax()]
            notes.remark(
                "m, a, q, d and L are for the file's own intervals, and do not reach to the next "
                f"row: at {number(age)} they are for the ages from there to {number(end)}. For an "
                "abridged life table, give the ages to --breaks in place of --at."
            )


def _of_everyone(found: Stacked, inputs: TableInputs) -> pl.DataFrame:
    """For the terminal: the one living state's rows would only repeat the total's."""
    return inputs.for_the_eye(found.table.filter(pl.col("state") == TOTAL).drop("state"))


def _classic_layout(found: Stacked, inputs: TableInputs, settings: Settings) -> pl.DataFrame:
    """For the terminal: a row an age, as life tables are printed. Age groups read as in `1–4`."""
    table = found.table.filter(pl.col("state") == TOTAL).rename({"estimate": "e"})
    table = table.with_columns(pl.col("l", "d", "L", "T").round())
    if settings.breaks is not None and inputs.rates.is_age:
        spans = table.select("time", "end", "q").iter_rows()
        labels = [number(age) if q is None else age_range(age, end) for age, end, q in spans]
        table = table.with_columns(time=pl.Series(labels, dtype=pl.String))
    gains = [name for name in GAINS if name in table.columns]
    return inputs.for_the_eye(table.select(*found.by, "time", *_CLASSIC_ORDER, *gains))


def _health_layout(found: Stacked, inputs: TableInputs, settings: Settings) -> pl.DataFrame:
    """For the terminal: each state's expectancy, also as a share of the whole."""
    table = found.table.drop("m", "a", "q", "l", "d", "L", "T", "per", strict=False)
    if settings.breaks is not None:
        table = table.drop("end")
    whole = pl.col("estimate").last().over(*found.by, "time")
    share = (100 * pl.col("estimate") / whole).round(1).fill_nan(None)
    table = table.with_columns(share.alias("% of total"))
    if settings.shown:
        table = table.filter(pl.col("state").is_in(settings.shown))
    return inputs.for_the_eye(table)


def _chart(inputs: TableInputs, settings: Settings, found: Stacked, notes: Notes) -> Chart:
    """The groups at the ages of `--at`, or else the tables again, at enough ages to draw them."""
    reported = _chart_of(found, inputs, settings)
    column = charts.trend_column(reported)
    given = settings.schedule.given
    n_ages = np.inf if given is None else len(given)
    if n_ages == 1 and charts.are_to_be_ranked(reported):
        return charts.ranked(charts.at_ages(reported))
    if column and n_ages <= charts.MOST_AGES_OF_TREND:
        return charts.as_trend_at_ages(reported, column)

    schedule = Schedule(given=plotted_ages(inputs.rates, settings))
    finely = replace(settings, schedule=schedule, breaks=None, for_plot=True)
    drawn = _tables(inputs, finely, notes.unheard())
    chart = _chart_of(drawn, inputs, settings)
    if _is_classic(inputs, settings) and inputs.pairs is None and not settings.shown:
        edges = plotted_edges(inputs.rates, settings)
        if settings.fits and settings.breaks is None and settings.space.n_transitions == 1:
            rates = replace(chart_of_rates(inputs, settings, notes.unheard()), panels=())
        elif settings.breaks is None:
            rates = charts.death_rates(chart, edges, settings)
        else:  # made anew, since the rates of `found` are already scaled by --per
            abridged = _chart_of(_tables(inputs, settings, notes.unheard()), inputs, settings)
            starts = np.unique(abridged.data["time"])
            rates = charts.death_rates(abridged, np.append(starts, edges[-1]), settings)
        chart = replace(chart, panels=(), beside=(rates, charts.survivors(chart)))
    if column:
        advice = (
            f"For the trend by {users_name(column)}, name up to {charts.MOST_AGES_OF_TREND} "
            f"{chart.clock.lower()}s with --at."
        )
        chart = replace(chart, instead_of_many=advice)
    elif charts.are_to_be_ranked(reported):
        advice = f"To rank them all, name one {chart.clock.lower()} with --at."
        chart = replace(chart, instead_of_many=advice)
    return chart


def _chart_of(found: Stacked, inputs: TableInputs, settings: Settings) -> Chart:
    table = found.table
    if _has_one_value(inputs, settings) and not settings.shown:
        # The sums would only repeat the one living state.
        table = table.filter(pl.col("state") == pl.col("state").first())
    chart = Chart(
        "lines",
        table,
        y_label=settings.quantity.axis,
        panels=("state",),
        series=found.by,
        sums=settings.space.named_sums,
        dashed=("crude", "all causes acting") if "crude" in table.columns else None,
        clock=clock_of(inputs.rates),
    )
    if _has_one_value(inputs, settings) and chart.clock == "Age":
        until = "" if settings.end is None else f" before age {settings.end:g}"
        name = chart.y_label if settings.is_annuity else "Life expectancy"
        chart = replace(chart, y_label=f"{name}{until}")
        if len(settings.shown) <= 1:
            chart = replace(chart, panels=())
    if settings.discount and not settings.is_annuity:
        chart = replace(chart, y_label=f"Discounted {chart.y_label.lower()}")
    if inputs.pairs is not None:
        return inputs.pairs.chart(chart, found._replace(table=table))
    return chart
