"""One estimate for each group, as a dot with its limits."""

from __future__ import annotations

import textwrap

import numpy as np
import polars as pl
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from mdmcli.model.result import Chart
from mdmcli.outputs.plots.page import COLOURS, Page
from mdmcli.outputs.plots.parts import floats, split, split_at_most
from mdmcli.outputs.text import printable

_MOST_GROUPS = 60
_LINE_HEIGHT = 0.22
_AXES_WIDTH = 2.8
_INCHES_A_LETTER = 0.07
_MOST_LETTERS = 48


def draw_dots(page: Page, chart: Chart) -> None:
    """A line for each group, and a panel for each transition."""
    groups = split_at_most(chart.data, chart.series, page.notes, most=_MOST_GROUPS, what="groups")
    labels = [textwrap.fill(name, _MOST_LETTERS) for name in groups]
    panels = page.add_panels(
        pl.concat(groups.values()),
        chart.panels,
        width=_AXES_WIDTH + _INCHES_A_LETTER * min(max(map(len, labels)), _MOST_LETTERS),
        height=0.9 + _LINE_HEIGHT * len(groups),
    )
    for panel in panels:
        axes = panel.axes
        line = [list(groups).index(name) for name in split(panel.data, chart.series)]
        rows = panel.data
        axes.hlines(line, floats(rows, "lower"), floats(rows, "upper"), color=COLOURS[0])
        axes.plot(floats(rows, "estimate"), np.array(line), "o", markersize=4, color=COLOURS[0])
        if chart.baseline is None:
            axes.set_xlim(0, 1.03 * axes.get_xlim()[1])
        else:
            axes.axvline(chart.baseline, color="0.3", linewidth=0.8, zorder=1)
        if chart.log:
            axes.set_xscale("log")
            axes.xaxis.set_minor_locator(NullLocator())
            if axes.get_xlim()[1] < 20 * axes.get_xlim()[0]:
                axes.xaxis.set_major_locator(MaxNLocator(nbins=5, steps=[1, 2, 5, 10]))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.set_yticks(range(len(groups)), labels)
        axes.set(ylim=(len(groups) - 0.5, -0.5), xlabel=_label(page, chart), axisbelow=True)
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="x", color="0.92", linewidth=0.6)


def _label(page: Page, chart: Chart) -> str:
    against = printable(chart.against, one_line=True)
    if chart.log:
        return f"Ratio to {against}"
    label = page.value_label(chart.y_label, chart.per)
    return f"{label}\nminus that of {against}" if chart.against else label
