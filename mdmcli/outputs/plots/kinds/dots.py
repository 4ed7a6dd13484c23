"""One estimate for each group, as a dot with its limits."""

from __future__ import annotations

import math

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from mdmcli.model.messages.errors import UsageError
from mdmcli.model.result import Chart
from mdmcli.outputs.plots.kinds.rows import Row, add_panels_of_rows, write_beside
from mdmcli.outputs.plots.page import Page
from mdmcli.outputs.plots.parts import floats, split, split_at_most, without_limits
from mdmcli.outputs.plots.scales import set_log_ticks, set_plain_ticks
from mdmcli.outputs.plots.style import BASELINE, COLOURS, GRID
from mdmcli.outputs.plots.words.names import readable
from mdmcli.outputs.terms import ratio_text

_MOST_GROUPS = 60
_AXES_WIDTH = 4.0
"""With the numbers that are written beside them."""


def draw_dots(page: Page, chart: Chart) -> None:
    """A line for each group, and a panel for each transition. Most charts have one axis for all."""
    log = chart.log if page.options.log is None else page.options.log
    if log and chart.baseline == 0:
        raise UsageError("--log is for positive values, and these can be negative. Leave it out.")
    if page.options.log and (chart.data["estimate"] <= 0).any():
        raise UsageError("--log cannot show an estimate of 0, and there is one. Leave it out.")
    data = without_limits(chart.data) if page.options.limits is False else chart.data
    if chart.is_ranked and data.n_unique(chart.series) > _MOST_GROUPS:
        _draw_ranks(page, chart, data, log=log)
        return
    groups = split_at_most(data, chart.series, page.notes, most=_MOST_GROUPS, what="groups")
    names = list(groups)
    shown = pl.concat(groups.values())
    lines = [Row(page.name_of(rows, chart.series), 1.2) for rows in groups.values()]
    panels, middles = add_panels_of_rows(page, shown, chart.panels, lines, width=_AXES_WIDTH)
    limits = f", with {page.with_level('limits')}" if shown["lower"].count() else ""
    first = panels[0].axes
    for panel in panels:
        axes = panel.axes
        if not chart.own_scales:
            axes.sharex(first)
        rows = panel.data
        line = middles[[names.index(name) for name in split(rows, chart.series)]]
        axes.hlines(line, floats(rows, "lower"), floats(rows, "upper"), color=COLOURS[0])
        axes.plot(floats(rows, "estimate"), line, "o", markersize=4, color=COLOURS[0])
        for height, text in zip(line, _in_words(rows, are_ratios=chart.log)):
            write_beside(page, axes, height, text)
        if chart.baseline is not None:
            axes.axvline(chart.baseline, **BASELINE)
        axes.set_xlabel(_label(page, chart) + limits)
        axes.grid(**GRID)
    for panel in panels if chart.own_scales else panels[:1]:
        _scale(panel.axes, chart, log=log)
    _write_interval(page, shown)


def _draw_ranks(page: Page, chart: Chart, data: pl.DataFrame, *, log: bool) -> None:
    """For more groups than there is room to name. The first and the last are named below."""
    data = data.filter(pl.col("estimate").count().over(chart.series) > 0)
    groups = data.select(chart.series).unique(maintain_order=True).with_row_index("(rank)", 1)
    data = data.join(groups, on=chart.series, maintain_order="left")
    limits = f", with {page.with_level('limits')}" if data["lower"].count() else ""
    for panel in page.add_panels(data, chart.panels, width=_AXES_WIDTH, height=_AXES_WIDTH):
        axes, rows = panel.axes, panel.data
        rank = floats(rows, "(rank)")
        width = min(100 / groups.height, 1)
        ends = floats(rows, "lower"), floats(rows, "upper")
        axes.hlines(rank, *ends, color=COLOURS[0], alpha=0.45, linewidth=width)
        axes.plot(floats(rows, "estimate"), rank, "o", markersize=1 + width, color=COLOURS[0])
        if chart.baseline is not None:
            axes.axvline(chart.baseline, **BASELINE)
        axes.set_ylim(1.02 * groups.height, 1 - 0.02 * groups.height)
        axes.set(xlabel=_label(page, chart) + limits, ylabel=f"Rank among {groups.height:,}")
        axes.grid(**GRID)
        _scale(axes, chart, log=log)
    first, last = (page.name_of(rows, chart.series) for rows in (groups.head(1), groups.tail(1)))
    page.footnotes.append(f"Highest: {first}. Lowest: {last}.")


def _scale(axes: Axes, chart: Chart, *, log: bool) -> None:
    if log:
        axes.set_xscale("log")
        set_log_ticks(axes.xaxis)
    else:
        set_plain_ticks(axes.xaxis)
        if chart.baseline is None and chart.from_zero:
            axes.set_xlim(0, 1.03 * axes.get_xlim()[1])


def _write_interval(page: Page, data: pl.DataFrame) -> None:
    """The times that the rates are for, unless those start where the study does."""
    if "start" not in data.columns or data.n_unique(["start", "end"]) > 1:
        return
    start, end = data.select("start", "end").row(0)
    if isinstance(start, int | float) and start:
        until = "on" if end is None else f"to {round(end, 2):g}"
        page.footnotes.append(f"{page.time_label}: from {round(start, 2):g} {until}")


def _in_words(rows: pl.DataFrame, *, are_ratios: bool) -> list[str]:
    """Each estimate with its limits. Those of a panel have the same decimals, unless ratios."""
    decimals = _decimals(rows)
    texts = []
    for estimate, lower, upper in rows.select("estimate", "lower", "upper").rows():
        if estimate is None:
            value, limits = "no estimate", ""
        elif are_ratios:
            value, limits = ratio_text(estimate, lower, upper)
        else:
            value, limits = f"{estimate:z,.{decimals}f}", ""
            if lower is not None and upper is not None:
                limits = f"{lower:z,.{decimals}f} to {upper:z,.{decimals}f}"
        texts.append((f"{value} ({limits})" if limits else value).replace("-", "−"))
    return texts


def _decimals(rows: pl.DataFrame) -> int:
    """Enough for three digits of the largest estimate, and two of the smallest."""
    sizes = np.abs(floats(rows, "estimate"))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if not len(sizes):
        return 3
    of_largest = 2 - math.floor(math.log10(sizes.max()))
    of_smallest = 1 - math.floor(math.log10(sizes.min()))
    return max(of_largest, min(of_smallest, of_largest + 3), 0)


def _label(page: Page, chart: Chart) -> str:
    against = readable(chart.against, page.bare)
    if chart.log:
        return f"{chart.y_label} ratio to {against}"
    label = page.value_label(chart)
    return f"{label} minus that of {against}" if chart.against else label
