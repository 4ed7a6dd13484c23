"""One estimate for each group, as a dot with its limits."""

from __future__ import annotations

import math

import numpy as np
import polars as pl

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
    """A line for each group, and a panel for each transition. The panels share one axis."""
    log = chart.log if page.options.log is None else page.options.log
    if log and chart.baseline == 0:
        raise UsageError("--log is for positive values, and these can be negative. Leave it out.")
    if page.options.log and (chart.data["estimate"] <= 0).any():
        raise UsageError("--log cannot show an estimate of 0, and there is one. Leave it out.")
    data = without_limits(chart.data) if page.options.limits is False else chart.data
    groups = split_at_most(data, chart.series, page.notes, most=_MOST_GROUPS, what="groups")
    names = list(groups)
    shown = pl.concat(groups.values())
    lines = [Row(page.name_of(rows, chart.series), 1.2) for rows in groups.values()]
    panels, middles = add_panels_of_rows(page, shown, chart.panels, lines, width=_AXES_WIDTH)
    limits = f", with {page.with_level('limits')}" if shown["lower"].count() else ""
    first = panels[0].axes
    for panel in panels:
        axes = panel.axes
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
    if log:
        first.set_xscale("log")
        set_log_ticks(first.xaxis)
    else:
        set_plain_ticks(first.xaxis)
        if chart.baseline is None:
            first.set_xlim(0, 1.03 * first.get_xlim()[1])
    _write_interval(page, shown)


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
