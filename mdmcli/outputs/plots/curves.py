"""Estimates with their limits: as steps, lines, rates by interval, or points."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mdmcli.model.arrays import Floats
from mdmcli.model.result import Chart
from mdmcli.outputs.plots import at_risk
from mdmcli.outputs.plots.page import COLOURS, PANEL_HEIGHT, Page
from mdmcli.outputs.plots.parts import floats, split, split_at_most
from mdmcli.outputs.plots.scales import Span, horizontal_span, round_ticks, scale_values
from mdmcli.outputs.text import printable

_LINE_STYLES = ("-", "-.")
"""The second is used when the colours run out."""
_MOST_CURVES = len(COLOURS) * len(_LINE_STYLES)
_BAND_STYLE: dict[str, Any] = {"linestyle": ":", "linewidth": 0.9}
_COMPARISON_STYLE: dict[str, Any] = {"linestyle": "--", "linewidth": 1}
_BASELINE_STYLE: dict[str, Any] = {"color": "0.3", "linewidth": 0.8}
_POINT_SPACING = 0.015
"""Points at the same probability stand side by side, so that their limits can be seen."""
_RIGHT_MARGIN = 0.02
"""As a share of the span. Without it a jump at the last time would not show."""


class _Look(NamedTuple):
    """How one series is drawn, in every panel."""

    colour: str
    line_style: Any
    point_shift: float


def draw_curves(page: Page, chart: Chart) -> None:
    """Draws each series in each panel, with those at risk below it if the series are few."""
    series = split_at_most(chart.data, chart.series, page.notes, most=_MOST_CURVES, what="curves")
    looks = _choose_looks(list(series))
    del series  # It is a copy of all the rows.
    span = horizontal_span(chart)
    ticks = round_ticks(span)

    height = PANEL_HEIGHT
    counts = None
    if chart.at_risk is not None and len(looks) <= at_risk.MOST_ROWS:
        counts = chart.at_risk(ticks)
        height += at_risk.height_of_rows(len(looks))

    before = [other.data for other in chart.beside]
    panels = page.add_panels(
        chart.data, chart.panels, height=height, room_for_legend=True, before=before
    )
    for panel, shown in zip(panels, chain(chart.beside, repeat(chart))):
        axes = panel.axes
        for name, rows in split(panel.data, chart.series).items():
            if name in looks:
                _draw_series(axes, shown, rows, looks[name], span)
        if chart.baseline is not None:
            axes.axhline(chart.baseline, **_BASELINE_STYLE, zorder=1)
        axes.set_xlabel("Probability" if chart.kind == "points" else page.time_label)
        if panel.is_leftmost or chart.beside:
            axes.set_ylabel(_value_label(page, shown))
        scale_values(axes, shown, floats(panel.data, "estimate"))
        if chart.kind != "points":
            axes.set_xticks(ticks)
        axes.set_xlim(span.start, span.end + _RIGHT_MARGIN * (span.end - span.start))
        if counts is not None:
            colours = {name: look.colour for name, look in looks.items()}
            at_risk.write_rows(panel, counts, chart, colours, page.notes)
    page.add_legend(_legend_entries(chart, looks))


def _value_label(page: Page, chart: Chart) -> str:
    if not chart.against:
        return page.value_label(chart.y_label, chart.per)
    if chart.log:
        return f"{chart.y_label} ratio"
    with_unit = page.value_label(chart.y_label, chart.per)
    return f"Difference in\n{with_unit[0].lower()}{with_unit[1:]}"


def _choose_looks(names: list[str]) -> dict[str, _Look]:
    middle = (len(names) - 1) / 2
    return {
        name: _Look(
            colour=COLOURS[position % len(COLOURS)],
            line_style=_LINE_STYLES[position // len(COLOURS)],
            point_shift=(position - middle) * _POINT_SPACING,
        )
        for position, name in enumerate(names)
    }


def _draw_series(axes: Axes, chart: Chart, rows: pl.DataFrame, look: _Look, span: Span) -> None:
    if chart.kind == "points":
        _draw_points(axes, floats(rows, chart.x) + look.point_shift, rows, look.colour)
    elif chart.kind == "intervals":
        # Each row is drawn twice, at the start of its interval and at the end: a level line.
        last_end = np.nan_to_num(floats(rows, "end")[-1], nan=span.end)
        breaks = np.append(floats(rows, "start"), last_end)
        each_twice = rows[np.repeat(np.arange(rows.height), 2)]
        _draw_line(axes, chart, np.repeat(breaks, 2)[1:-1], each_twice, look)
    else:
        _draw_line(axes, chart, floats(rows, chart.x), rows, look)


def _draw_points(axes: Axes, x: Floats, rows: pl.DataFrame, colour: str) -> None:
    estimates = floats(rows, "estimate")
    # Where the upper limit is blank, the bar still runs from the lower limit to the estimate.
    tops = np.fmax(floats(rows, "upper"), estimates)
    axes.vlines(x, floats(rows, "lower"), tops, color=colour)
    axes.plot(x, estimates, "o", color=colour)


def _draw_line(axes: Axes, chart: Chart, x: Floats, rows: pl.DataFrame, look: _Look) -> None:
    in_steps = chart.kind == "steps"
    axes.fill_between(
        x,
        floats(rows, "lower"),
        floats(rows, "upper"),
        step="post" if in_steps else None,
        color=look.colour,
        alpha=0.18,
        linewidth=0,
    )
    pen: dict[str, Any] = {
        "color": look.colour,
        "drawstyle": "steps-post" if in_steps else "default",
    }
    axes.plot(x, floats(rows, "estimate"), linestyle=look.line_style, linewidth=1.4, **pen)
    if "band_lower" in rows.columns:
        axes.plot(x, floats(rows, "band_lower"), **_BAND_STYLE, **pen)
        axes.plot(x, floats(rows, "band_upper"), **_BAND_STYLE, **pen)
    if chart.dashed:
        column, _ = chart.dashed
        if column == "reference":
            pen["drawstyle"] = "default"  # What reference rates give has no jumps.
        axes.plot(x, floats(rows, column), **_COMPARISON_STYLE, **pen)


def _legend_entries(chart: Chart, looks: Mapping[str, _Look]) -> dict[str, Artist]:
    entries: dict[str, Artist] = {
        name: Line2D([], [], color=look.colour, linestyle=look.line_style)
        for name, look in looks.items()
        if name
    }
    if chart.against:
        entries[f"same as {printable(chart.against, one_line=True)}"] = Line2D(
            [], [], **_BASELINE_STYLE
        )
    if chart.data["lower"].count() and chart.kind != "points":
        entries["pointwise limits"] = Patch(color="0.5", alpha=0.25, linewidth=0)
    if "band_lower" in chart.data.columns:
        entries["simultaneous band"] = Line2D([], [], color="0.3", **_BAND_STYLE)
    if chart.dashed:
        _, label = chart.dashed
        entries[label] = Line2D([], [], color="0.3", **_COMPARISON_STYLE)
    return entries
