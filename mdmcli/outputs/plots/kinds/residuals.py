"""Scaled Schoenfeld residuals over time, whose smooth curve is level under proportional hazards."""

from __future__ import annotations

from typing import Any

import polars as pl
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mdmcli.model.result import Chart
from mdmcli.outputs.plots.page import Page
from mdmcli.outputs.plots.parts import floats
from mdmcli.outputs.plots.style import COLOURS
from mdmcli.outputs.plots.words.tests import write_tests

_POINTS: dict[str, Any] = {"marker": "o", "markersize": 2, "linestyle": "", "color": "0.6"}
_CURVE: dict[str, Any] = {"color": COLOURS[0], "linewidth": 1.4}
_LIMITS: dict[str, Any] = {"color": COLOURS[0], "alpha": 0.18, "linewidth": 0}
_CONSTANT: dict[str, Any] = {"color": COLOURS[1], "linestyle": "--", "linewidth": 1}


def draw_residuals(page: Page, chart: Chart) -> None:
    """Draws a panel for each transition and term."""
    has_limits = page.options.limits is not False
    for panel in page.add_panels(chart.data, chart.panels):
        axes = panel.axes
        points = panel.data.filter(pl.col("residual").is_not_null())
        curve = panel.data.filter(pl.col("constant").is_not_null())
        time = floats(curve, "time")
        axes.plot(floats(points, "time"), floats(points, "residual"), **_POINTS, zorder=1)
        if has_limits:
            axes.fill_between(time, floats(curve, "lower"), floats(curve, "upper"), **_LIMITS)
        axes.plot(time, floats(curve, "estimate"), **_CURVE)
        axes.plot(time, floats(curve, "constant"), **_CONSTANT)
        axes.set_xlabel(page.time_label)
        if panel.is_leftmost:
            axes.set_ylabel(chart.y_label)
    write_tests(page, chart)
    entries: dict[str, Artist] = {
        "scaled Schoenfeld residual": Line2D([], [], **_POINTS),
        "smoothed": Line2D([], [], **_CURVE),
        "if proportional": Line2D([], [], **_CONSTANT),
    }
    if has_limits:
        entries[page.with_level("pointwise limits")] = Patch(**_LIMITS)
    page.add_legend(entries)
