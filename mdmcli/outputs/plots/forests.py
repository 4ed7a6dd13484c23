"""The forest plot: each term's ratio with its limits, on a logarithmic axis."""

from __future__ import annotations

import textwrap
from typing import NamedTuple

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from mdmcli.model.result import Chart
from mdmcli.outputs.plots.page import COLOURS, Page
from mdmcli.outputs.plots.parts import floats, split, split_at_most
from mdmcli.outputs.terms import ratio_text
from mdmcli.outputs.text import printable

_MOST_TERMS = 60
_LINE_HEIGHT = 0.24
_INCHES_A_LETTER = 0.07
_MOST_LETTERS = 48
_AXES_WIDTH = 4.4
"""With the ratios that are written beside them."""
_FURTHEST = 1e4
"""The axis ends at this ratio and at its reciprocal, and limits beyond run off it."""
_ROOM_FOR_LIMITS = 30
"""Nor does it reach further than so many times beyond the estimates."""


class _Look(NamedTuple):
    colour: str
    shift: float
    """From the line of the term, so that the groups stand one below another."""


def draw_forests(page: Page, chart: Chart) -> None:
    """Draws a panel for each transition. They share one axis, so that they can be compared."""
    terms = chart.data["term"].unique(maintain_order=True).to_list()
    if len(terms) > _MOST_TERMS:
        page.notes.remark(f"The plot shows the first {_MOST_TERMS} of {len(terms):,} terms.")
        terms = terms[:_MOST_TERMS]
    data = chart.data.filter(pl.col("term").is_in(terms))
    names = list(split_at_most(data, chart.series, page.notes, most=len(COLOURS), what="groups"))
    looks = {
        name: _Look(COLOURS[place], 0.8 * ((place + 0.5) / len(names) - 0.5))
        for place, name in enumerate(names)
    }
    labels = [textwrap.fill(printable(term, one_line=True), _MOST_LETTERS) for term in terms]
    panels = page.add_panels(
        data,
        chart.panels,
        width=_AXES_WIDTH + _INCHES_A_LETTER * min(max(map(len, labels)), _MOST_LETTERS),
        height=0.9 + _LINE_HEIGHT * len(terms) * max(0.8 * len(names), 1),
        room_for_legend=bool(chart.series),
    )
    for panel in panels:
        axes = panel.axes
        for name, rows in split(panel.data, chart.series).items():
            if name in looks:
                _draw_ratios(axes, rows, terms, looks[name])
        axes.axvline(1, color="0.3", linewidth=0.8, zorder=1)
        _scale_ratios(axes, data)
        axes.set_yticks(range(len(terms)), labels)
        axes.set(ylim=(len(terms) - 0.5, -0.5), xlabel=chart.y_label)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set(visible=False)
    entries: dict[str, Artist] = {
        name: Line2D([], [], color=look.colour, marker="s") for name, look in looks.items() if name
    }
    page.add_legend(entries)


def _draw_ratios(axes: Axes, rows: pl.DataFrame, terms: list[str], look: _Look) -> None:
    y = np.array([terms.index(term) for term in rows["term"]]) + look.shift
    ratio = floats(rows, "ratio")
    is_reference = np.isnan(floats(rows, "estimate")) & (ratio == 1)
    axes.hlines(y, floats(rows, "ratio_lower"), floats(rows, "ratio_upper"), color=look.colour)
    marks = {"marker": "s", "markersize": 4.5, "color": look.colour, "linestyle": ""}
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
            fontsize=8,
        )


def _scale_ratios(axes: Axes, data: pl.DataFrame) -> None:
    ratio = floats(data, "ratio")
    lowest = np.nanmin(np.append(floats(data, "ratio_lower"), ratio), initial=1)
    highest = np.nanmax(np.append(floats(data, "ratio_upper"), ratio), initial=1)
    left = max(lowest, np.nanmin(ratio, initial=1) / _ROOM_FOR_LIMITS, 1 / _FURTHEST)
    right = min(highest, np.nanmax(ratio, initial=1) * _ROOM_FOR_LIMITS, _FURTHEST)
    margin = max(right / left, 1.02) ** 0.06
    axes.set_xscale("log")
    axes.set_xlim(left / margin, right * margin)
    if right < 5 * left:
        axes.xaxis.set_major_locator(MaxNLocator(nbins=5, steps=[1, 2, 5, 10]))
    elif right < 200 * left:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.grid(axis="x", color="0.92", linewidth=0.6)
    axes.set(axisbelow=True)
