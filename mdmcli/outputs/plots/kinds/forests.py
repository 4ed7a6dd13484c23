"""The forest plot: each term's ratio with its limits, on a logarithmic axis."""

from __future__ import annotations

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mdmcli.model.arrays import Floats
from mdmcli.model.result import Chart
from mdmcli.outputs.plots.looks import BASELINE, COLOURS, GRID, SMALL_PRINT, Look, look_of
from mdmcli.outputs.plots.page import Page
from mdmcli.outputs.plots.parts import floats, readable, split, split_at_most, without_limits
from mdmcli.outputs.plots.rows import add_panels_of_rows
from mdmcli.outputs.plots.scales import Span, set_log_ticks
from mdmcli.outputs.terms import ratio_text

_MOST_TERMS = 60
_AXES_WIDTH = 4.4
"""With the ratios that are written beside them."""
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
    names = list(split_at_most(data, chart.series, page.notes, most=len(COLOURS), what="groups"))
    panels = add_panels_of_rows(
        page,
        data,
        chart.panels,
        [readable(term) for term in terms],
        width=_AXES_WIDTH,
        lines_a_row=max(0.9 * len(names), 1.1),
    )
    for panel in panels:
        axes = panel.axes
        for name, rows in split(panel.data, chart.series).items():
            if name in names:
                place = names.index(name)
                # The groups stand one below another, round the line of their term.
                shift = 0.8 * ((place + 0.5) / len(names) - 0.5)
                y = np.array([terms.index(term) for term in rows["term"]]) + shift
                _draw_ratios(axes, rows, y, look_of(place))
        axes.axvline(1, **BASELINE)
        _scale_ratios(axes, data, log=page.options.log is not False)
        axes.set_xlabel(label)
        axes.spines["left"].set(visible=False)
    entries: dict[str, Artist] = {
        name: Line2D([], [], color=look_of(place).colour, marker=look_of(place).marker)
        for place, name in enumerate(names)
        if name
    }
    page.add_legend(entries)


def _draw_ratios(axes: Axes, rows: pl.DataFrame, y: Floats, look: Look) -> None:
    ratio = floats(rows, "ratio")
    is_reference = np.isnan(floats(rows, "estimate")) & (ratio == 1)
    axes.hlines(y, floats(rows, "ratio_lower"), floats(rows, "ratio_upper"), color=look.colour)
    marks = {"marker": look.marker, "markersize": 4.5, "color": look.colour, "linestyle": ""}
    axes.add_line(Line2D(ratio[~is_reference], y[~is_reference], **marks))  # type: ignore[arg-type]
    axes.add_line(Line2D(ratio[is_reference], y[is_reference], markerfacecolor="white", **marks))  # type: ignore[arg-type]

    numbers = rows.select("ratio", "ratio_lower", "ratio_upper").rows()
    for height, reference, row in zip(y, is_reference, numbers):
        value, limits = ratio_text(*row)
        text = f"{value} ({limits})" if limits else value or "no estimate"
        axes.text(
            1.03,
            height,
            "reference" if reference else text,
            transform=axes.get_yaxis_transform(),
            va="center",
            fontsize=SMALL_PRINT,
        )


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
        set_log_ticks(axes.xaxis, span)
    axes.set_xlim(span)
    axes.grid(axis="x", **GRID)
