"""The range and the ticks of a panel's two axes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from mdmcli.model.arrays import Floats
from mdmcli.model.result import Chart
from mdmcli.outputs.plots.parts import floats

_OPEN_INTERVAL_SHARE = 0.1
"""An interval without an end is drawn this long, as a share of all the others."""
_RATIO_FOR_LOG_SCALE = 1000
_ROOM_FOR_LIMITS = 4
"""The axis of ratios reaches at most so many times beyond the estimates."""


class Span(NamedTuple):
    """The range of the horizontal axis, which all panels share."""

    start: float
    end: float


def is_proportion(chart: Chart) -> bool:
    """Whether the values lie between 0 and 1."""
    return chart.y_label in ("Probability", "Prevalence") and chart.baseline is None


def horizontal_span(chart: Chart) -> Span:
    """From the first time to the last; for quantiles, all probabilities."""
    if chart.kind == "points":
        return Span(0.0, 1.0)
    if "start" in chart.data.columns:
        times = np.append(floats(chart.data, "start"), floats(chart.data, "end"))
    else:
        times = floats(chart.data, "time")
    start = float(np.nanmin(times))
    end = float(np.nanmax(times))
    if np.isnan(times).any():
        end += _OPEN_INTERVAL_SHARE * (end - start)
    return Span(start, end if end > start else start + 1)


def round_ticks(span: Span) -> Floats:
    """At most eight round times within the span."""
    locator = MaxNLocator(nbins=7, steps=[1, 2, 5, 10])
    ticks = np.asarray(locator.tick_values(span.start, span.end))
    return ticks[(ticks >= span.start) & (ticks <= span.end)]


def scale_values(axes: Axes, chart: Chart, estimates: Floats) -> None:
    """Sets the vertical axis of a panel whose curves are drawn: from 0, or logarithmic.

    Differences keep the range that their limits need.
    """
    positive = estimates[estimates > 0]
    if chart.baseline is not None:
        if chart.log:
            _scale_ratios(axes, positive)
    elif (
        chart.log
        and len(positive) > 2
        and positive.max() > chart.least_ratio_for_log * positive.min()
    ):
        axes.set_yscale("log")
        axes.set_ylim(positive.min() / 3, positive.max() * 3)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif not (estimates < 0).any():
        _, top = axes.get_ylim()
        top *= 1.03
        if (chart.kind == "intervals" or chart.y_label == "Intensity") and len(positive):
            # A time with hardly any exposure has vast limits, which would flatten the rest.
            top = min(top, 3 * positive.max())
        if is_proportion(chart):
            top = min(top, 1.01)
        axes.set_ylim(0, top)
    axes.grid(axis="y", color="0.92", linewidth=0.6)
    axes.set(axisbelow=True)


def _scale_ratios(axes: Axes, ratios: Floats) -> None:
    """A logarithmic axis that holds 1. The vast limits after the first events may run off it."""
    axes.set_yscale("log")
    bottom, top = axes.get_ylim()
    bottom = min(max(bottom, ratios.min(initial=1) / _ROOM_FOR_LIMITS), 0.95)
    top = max(min(top, ratios.max(initial=1) * _ROOM_FOR_LIMITS), 1.05)
    axes.set_ylim(bottom, top)
    if top < 5 * bottom:
        axes.yaxis.set_major_locator(MaxNLocator(nbins=6, steps=[1, 2, 5, 10]))
    elif top < _RATIO_FOR_LOG_SCALE * bottom:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
