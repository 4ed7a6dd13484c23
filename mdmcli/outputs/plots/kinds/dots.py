"""One estimate for each group, as a dot with its limits."""

from __future__ import annotations

import numpy as np
import polars as pl
from matplotlib.lines import Line2D

from mdmcli.model.errors import UsageError
from mdmcli.model.result import Chart
from mdmcli.outputs.plots.looks import BASELINE, COLOURS, GRID
from mdmcli.outputs.plots.page import Page
from mdmcli.outputs.plots.parts import floats, readable, split, split_at_most, without_limits
from mdmcli.outputs.plots.rows import add_panels_of_rows
from mdmcli.outputs.plots.scales import Span, set_log_ticks

_MOST_GROUPS = 60
_AXES_WIDTH = 2.8


def draw_dots(page: Page, chart: Chart) -> None:
    """A line for each group, and a panel for each transition. The panels share one axis."""
    log = chart.log if page.options.log is None else page.options.log
    if log and chart.baseline == 0:
        raise UsageError("--log is for positive values, and these can be negative. Leave it out.")
    data = without_limits(chart.data) if page.options.limits is False else chart.data
    groups = split_at_most(data, chart.series, page.notes, most=_MOST_GROUPS, what="groups")
    names = list(groups)
    shown = pl.concat(groups.values())
    panels = add_panels_of_rows(page, shown, chart.panels, names, width=_AXES_WIDTH)
    first = panels[0].axes
    for panel in panels:
        axes = panel.axes
        axes.sharex(first)
        rows = panel.data
        line = np.array([names.index(name) for name in split(rows, chart.series)])
        axes.hlines(line, floats(rows, "lower"), floats(rows, "upper"), color=COLOURS[0])
        axes.plot(floats(rows, "estimate"), line, "o", markersize=4, color=COLOURS[0])
        if chart.baseline is not None:
            axes.axvline(chart.baseline, **BASELINE)
        axes.set_xlabel(_label(page, chart))
        axes.grid(axis="x", **GRID)
    if log:
        first.set_xscale("log")
        set_log_ticks(first.xaxis, Span(*first.get_xlim()))
    elif chart.baseline is None:
        first.set_xlim(0, 1.03 * first.get_xlim()[1])
    if shown["lower"].count():
        page.add_legend({page.with_level("limits"): Line2D([], [], color=COLOURS[0])})


def _label(page: Page, chart: Chart) -> str:
    against = readable(chart.against)
    if chart.log:
        return f"Ratio to {against}"
    label = page.value_label(chart)
    return f"{label}\nminus that of {against}" if chart.against else label
