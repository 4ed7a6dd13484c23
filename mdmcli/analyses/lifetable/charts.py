"""The figures of a life table: its columns against age, or a trend over the groups."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.model.arrays import Floats
from mdmcli.model.messages.words import number
from mdmcli.model.result import AT, Chart

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings

MOST_AGES_OF_TREND = 6
_MOST_TOLD_APART = 8
"""A column with more values is better read along an axis than from a legend."""
_FEWEST_RANKED = 3
_MOST_CLASSES = 20
"""So many numbers may be classes in their order, such as deciles. More are codes of areas."""
_CALENDAR_YEARS = (1500, 2200)


def trend_column(chart: Chart, *, only_years: bool = False) -> str | None:
    """The column of `--by` that has many values, all of them numbers. Calendar years come first."""
    years, others = [], []
    for column in chart.series:
        values = _as_numbers(chart.data[column].unique())
        if values.n_unique() > _MOST_TOLD_APART and values.is_finite().fill_null(False).all():
            if values.is_between(*_CALENDAR_YEARS).all():
                years.append(column)
            elif not only_years:
                others.append(column)
    return next(iter(years + others), None)


def _as_numbers(labels: pl.Series) -> pl.Series:
    """A span of years, such as 2017-2019, stands at its middle."""
    years = labels.str.extract_groups(r"^(\d{4})-(\d{4})$").struct.unnest().cast(pl.Float64)
    return labels.cast(pl.Float64, strict=False).fill_null(years.mean_horizontal())


def as_trend(chart: Chart, column: str) -> Chart:
    """Against that column, with a line for each value of the other columns of `--by`."""
    series = tuple(name for name in chart.series if name != column)
    data = chart.data.with_columns(_as_numbers(chart.data[column]))
    curve = [*chart.panels, *series]
    curves = data.partition_by(curve, maintain_order=True) if curve else [data]
    data = pl.concat(rows.sort(column) for rows in curves)
    return replace(chart, kind="lines", data=data, series=series, x=column, is_trend=True)


def as_trend_at_ages(chart: Chart, column: str) -> Chart:
    """A panel for each age."""
    return as_trend(at_ages(chart), column)


def at_ages(chart: Chart) -> Chart:
    """A panel for each age. Each has its own scale, since the change is small beside the level."""
    captions = {age: _at(age, chart.clock) for age in chart.data["time"].unique()}
    data = chart.data.with_columns(pl.col("time").replace_strict(captions).alias(AT))
    return replace(
        chart,
        data=data,
        panels=(*chart.panels, AT),
        own_scales=chart.baseline is None and data.n_unique([*chart.panels, AT]) > 1,
        from_zero=False,
    )


def are_to_be_ranked(chart: Chart) -> bool:
    """Whether the groups are several, and have no order as years or classes have."""
    if not chart.series or chart.data.n_unique(chart.series) < _FEWEST_RANKED:
        return False
    for column in chart.series:
        values = _as_numbers(chart.data[column].unique())
        are_years = values.is_between(*_CALENDAR_YEARS).fill_null(False).all()
        are_classes = column == trend_column(chart) and len(values) <= _MOST_CLASSES
        if len(values) > 1 and (are_years or are_classes):
            return False
    return True


def ranked(chart: Chart) -> Chart:
    """A dot for each group, from the highest estimate down. The last panel sets the order."""
    place = pl.col("estimate").last().over(chart.series)
    data = chart.data.sort(place, descending=True, nulls_last=True, maintain_order=True)
    return replace(chart, kind="dots", data=data, dashed=None, is_ranked=True)


def over_groups(chart: Chart) -> Chart:
    """For one number a group and panel: a trend over many years, or else dots."""
    if are_to_be_ranked(chart):
        return ranked(chart)
    column = trend_column(chart)
    return chart if column is None else as_trend(chart, column)


def of_measures(chart: Chart) -> Chart:
    """A panel for each measure and age, on a scale of its own."""
    return over_groups(replace(at_ages(chart), own_scales=True))


def _at(age: float, clock: str) -> str:
    return "at birth" if clock == "Age" and age == 0 else f"at {clock.lower()} {number(age)}"


def death_rates(chart: Chart, edges: Floats, settings: Settings) -> Chart:
    """From the chart of the expectancies. An open interval is drawn as wide as the one before."""
    starts, ends = edges[:-1], edges[1:].copy()
    if np.isinf(ends[-1]):
        last_drawn = chart.data["time"].to_numpy().max()
        ends[-1] = 2 * starts[-1] - starts[-2] if len(starts) > 1 else last_drawn
    per = settings.per or 1.0
    end = pl.col("time").replace_strict(starts, ends)
    is_past_the_end = pl.col("L").eq_missing(0)  # of a table that ends before those of others
    rows = chart.data.filter(pl.col("time").is_in(starts.tolist()), ~is_past_the_end)
    return Chart(
        "intervals",
        _without_limits(rows, pl.col("m") * per).with_columns(start=pl.col("time"), end=end),
        y_label="Death rate",
        series=chart.series,
        per=per,
        log=True,
        least_ratio_for_log=1,
    )


def survivors(chart: Chart) -> Chart:
    """From the chart of the expectancies."""
    age = pl.col("time").filter(pl.col("l").is_not_null()).min().alias("(first)")
    firsts = chart.data.group_by(chart.series or pl.lit(0)).agg(age)["(first)"].drop_nulls()
    of_whom = "at the start"
    if chart.clock == "Age" and firsts.n_unique() == 1:
        of_whom = "born" if firsts[0] == 0 else f"at age {number(firsts[0])}"
    return Chart(
        "lines",
        _without_limits(chart.data, pl.col("l")),
        y_label=f"Survivors per 100,000 {of_whom}",
        series=chart.series,
    )


def _without_limits(rows: pl.DataFrame, estimate: pl.Expr) -> pl.DataFrame:
    blank = pl.lit(None, pl.Float64)
    return rows.with_columns(estimate=estimate, lower=blank, upper=blank)
