"""The forest plot: each term's ratio with its limits, on a logarithmic axis."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mdmcli.model.arrays import Floats
from mdmcli.model.result import Chart
from mdmcli.outputs.plots.kinds.rows import Row, add_panels_of_rows, write_beside
from mdmcli.outputs.plots.options import Range
from mdmcli.outputs.plots.page import Page
from mdmcli.outputs.plots.parts import floats, split, split_at_most, without_limits
from mdmcli.outputs.plots.scales import Span, set_log_ticks
from mdmcli.outputs.plots.style import BASELINE, COLOURS, GRID, Style, style_of
from mdmcli.outputs.plots.words.names import column_name, level_name
from mdmcli.outputs.terms import p_value_text, term_columns

_MOST_TERMS = 60
_AXES_WIDTH = 4.4
"""With the ratios that are written beside them."""
_IS_REFERENCE = pl.col("estimate").is_null() & (pl.col("ratio") == 1)
_LINES_A_GROUP = 0.85
_FURTHEST = 1e4
"""The axis ends at this ratio and at its reciprocal, and limits beyond run off it."""
_ROOM_FOR_LIMITS = 30
"""Nor does it reach further than so many times beyond the estimates."""


def draw_forests(page: Page, chart: Chart) -> None:
    """Draws a panel for each transition. They share one axis, so that they can be compared."""
    terms = chart.data["term"].unique(maintain_order=True).to_list()
    if len(terms) > _MOST_TERMS:
        page.notes.remark(f"The plot shows the first {_MOST_TERMS} of {len(terms):,} terms.")
        terms = terms[:_MOST_TERMS]
    data = chart.data.filter(pl.col("term").is_in(terms))
    label = chart.y_label
    if page.options.limits is False:
        data = without_limits(data)
        label = label.partition(" (")[0]
    groups = split_at_most(data, chart.series, page.notes, most=len(COLOURS), what="groups")
    names = list(groups)
    # A level that is the reference in every group needs only one line.
    estimated = data.filter(~_IS_REFERENCE.fill_null(False))
    references = set(terms) - set(estimated["term"])
    lines, line_of = _rows(page, chart, terms, references, len(names))
    panels, middles = add_panels_of_rows(page, data, chart.panels, lines, width=_AXES_WIDTH)
    for panel in panels:
        axes = panel.axes
        _scale_ratios(axes, data, log=page.options.log is not False)
        for term in panel.data["term"].unique(maintain_order=True):
            if term in references:
                height = middles[line_of[term]]
                axes.plot(1, height, "o", markersize=4.5, color="0.3", markerfacecolor="white")
                write_beside(page, axes, height, "reference")
        for name, rows in split(panel.data, chart.series).items():
            if name in names:
                place = names.index(name)
                rows = rows.with_columns(_in_words(rows, page.ratio_decimals))
                rows = rows.filter(~pl.col("term").is_in(list(references)))
                # The groups stand one below another, round the line of their term.
                shift = _LINES_A_GROUP * (place - (len(names) - 1) / 2)
                y = middles[[line_of[term] for term in rows["term"]]] + shift
                _draw_ratios(page, axes, rows, y, style_of(place))
        _write_interactions(page, axes, panel.data, middles, line_of)
        axes.axvline(1, **BASELINE)
        axes.set_xlabel(label)
        axes.spines["left"].set(visible=False)
    entries: dict[str, Artist] = {
        page.name_of(rows, chart.series): Line2D(
            [], [], color=style_of(place).colour, marker=style_of(place).marker
        )
        for place, rows in enumerate(groups.values())
        if chart.series
    }
    page.add_legend(entries)


def _write_interactions(
    page: Page, axes: Axes, rows: pl.DataFrame, middles: Floats, line_of: Mapping[str, int]
) -> None:
    """Beside the heading of each set of subgroups, which is the line above its first level."""
    if "p_interaction" not in rows.columns:
        return
    tests = rows.drop_nulls("p_interaction").group_by("term").agg("p_interaction")
    for term, p_values in sorted(tests.rows()):
        texts = [text if text[0] == "<" else f"= {text}" for text in map(p_value_text, p_values)]
        write_beside(page, axes, middles[line_of[term] - 1], f"interaction p {'; '.join(texts)}")


def _rows(
    page: Page, chart: Chart, terms: Sequence[str], references: Collection[str], n_groups: int
) -> tuple[list[Row], dict[str, int]]:
    """Each covariate's name, with its levels below it. Also gives the place of each term."""
    rows: list[Row] = []
    places = {}
    heading = ""
    for term in terms:
        factors = chart.factors.get(term, [(term, None)])
        name = " × ".join(column_name(column) for column, _ in factors)
        if term == "(time)":
            name = f"time (per {page.time_unit.removesuffix('s') or 'unit'})"
        levels = ", ".join(level_name(level) for _, level in factors if level is not None)
        lines = (
            1
            if term in references
            else _LINES_A_GROUP * n_groups + (0.15 if n_groups == 1 else 0.6)
        )
        if levels and name != heading:
            rows.append(Row(name, is_heading=True))
        heading = name
        places[term] = len(rows)
        rows.append(Row(levels or name, lines, is_heading=not levels, is_indented=bool(levels)))
    return rows, places


def _draw_ratios(page: Page, axes: Axes, rows: pl.DataFrame, y: Floats, style: Style) -> None:
    ratio = floats(rows, "ratio")
    lower, upper = floats(rows, "ratio_lower"), floats(rows, "ratio_upper")
    is_reference = np.isnan(floats(rows, "estimate")) & (ratio == 1)
    axes.hlines(y, lower, upper, color=style.colour)
    marks: dict[str, Any] = {"markersize": 4.5, "color": style.colour, "linestyle": ""}
    axes.plot(ratio[~is_reference], y[~is_reference], marker=style.marker, **marks)
    axes.plot(ratio[is_reference], y[is_reference], marker=style.marker, mfc="white", **marks)

    chosen = page.options.xlim or Range()
    left, right = axes.get_xlim()
    left, right = (left if chosen.low is None else chosen.low), chosen.high or right
    for end, arrow, runs_off in ((left, "<", lower < left), (right, ">", upper > right)):
        if runs_off.any():
            axes.plot([end] * runs_off.sum(), y[runs_off], marker=arrow, clip_on=False, **marks)

    for height, reference, text in zip(y, is_reference, rows["(words)"]):
        write_beside(page, axes, height, "reference" if reference else text)


def _in_words(rows: pl.DataFrame, decimals: int | None) -> pl.Series:
    """The ratios of one model with their limits, rounded as in its table."""
    asked = {} if decimals is None else {"ratio": decimals}
    ratios, limits = term_columns(rows.select("ratio", "ratio_lower", "ratio_upper"), asked)
    texts = [
        f"{ratio} ({both.replace(' to ', '–')})" if both else ratio or "no estimate"
        for ratio, both in zip(ratios.cells, limits.cells)
    ]
    return pl.Series("(words)", texts, pl.String)


def _scale_ratios(axes: Axes, data: pl.DataFrame, *, log: bool) -> None:
    ratio = floats(data, "ratio")
    lowest = np.nanmin(np.append(floats(data, "ratio_lower"), ratio), initial=1)
    highest = np.nanmax(np.append(floats(data, "ratio_upper"), ratio), initial=1)
    left = max(lowest, np.nanmin(ratio, initial=1) / _ROOM_FOR_LIMITS, 1 / _FURTHEST)
    right = min(highest, np.nanmax(ratio, initial=1) * _ROOM_FOR_LIMITS, _FURTHEST)
    margin = max(right / left, 1.02) ** 0.06
    span = Span(left / margin, right * margin)
    if log:
        axes.set_xscale("log")
        set_log_ticks(axes.xaxis)
    axes.set_xlim(span)
    axes.grid(axis="x", **GRID)
