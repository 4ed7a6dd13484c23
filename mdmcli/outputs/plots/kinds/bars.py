"""The parts of a gap as stacked bars: a bar for each age, and a colour for each transition."""

from __future__ import annotations

import math

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from mdmcli.model.result import Chart
from mdmcli.outputs.plots.looks import BASELINE, GRID, fill_of
from mdmcli.outputs.plots.page import Page
from mdmcli.outputs.plots.parts import caption, floats, readable, split

_PANEL_WIDTH = 4.2
_MOST_LABELS = 12
_MOST_UPRIGHT_RANGES = 4
_MOST_RANGES = 12
"""With more bars, there is room only for where each starts."""


def draw_bars(page: Page, chart: Chart) -> None:
    """The bars are equally wide whatever their ages, so that their areas add up to the gap."""
    panels = page.add_panels(chart.data, chart.panels, width=_PANEL_WIDTH)
    layers: dict[str, Artist] = {}
    for panel in panels:
        axes = panel.axes
        axes.sharey(panels[0].axes)
        layers |= _stack(axes, panel.data)
        axes.axhline(0, **BASELINE)
        if panel.data["estimate"].count():
            gap = f"{panel.data['estimate'].sum():+#.3g}".replace("-", "−")
            axes.set_title(f"{axes.get_title()}\nTotal: {gap}".strip())
        axes.set_xlabel(page.time_label)
        axes.grid(axis="y", **GRID)
        if panel.is_leftmost:
            axes.set_ylabel(f"{page.value_label(chart)}\nagainst {_reference(chart.against)}")
    if len(layers) > 1:
        page.add_legend(layers)


def _reference(name: str) -> str:
    """`year=1975` as the panels would write it."""
    column, _, value = name.partition("=")
    return readable(name) if "=" in value else caption({column: value})


def _stack(axes: Axes, data: pl.DataFrame) -> dict[str, Artist]:
    """Gains go up from 0, and losses down."""
    starts = floats(data.unique("start", maintain_order=True), "start")
    place = np.arange(len(starts))
    gains = np.zeros(len(starts))
    losses = np.zeros(len(starts))
    layers: dict[str, Artist] = {}
    for position, (name, rows) in enumerate(split(data, ("from", "to")).items()):
        part = np.nan_to_num(floats(rows, "estimate"))
        bottom = np.where(part < 0, losses, gains)
        layers[name] = axes.bar(place, part, width=0.85, bottom=bottom, **fill_of(position))[0]
        gains = gains + np.maximum(part, 0)
        losses = losses + np.minimum(part, 0)
    axes.use_sticky_edges = False  # else the axis would end where a small layer starts

    labels = [f"{start:g}" for start in starts]
    if len(starts) <= _MOST_RANGES:
        ends = floats(data.unique("start", maintain_order=True), "end")
        labels = [_range(start, end) for start, end in zip(starts, ends)]
    if data["end"][-1] is None:
        labels[-1] += "+"
    step = math.ceil(len(starts) / _MOST_LABELS)
    shown = place[::step] if step < 5 else place[:: 10 * math.ceil(step / 10)]
    axes.set_xticks(shown, [labels[bar] for bar in shown])
    if _MOST_UPRIGHT_RANGES < len(starts) <= _MOST_RANGES:
        axes.tick_params(axis="x", labelrotation=45)
    return layers


def _range(start: float, end: float) -> str:
    """Whole ages are written as completed years: 15 to 45 is 15–44."""
    if np.isnan(end) or end == start + 1:
        return f"{start:g}"
    are_whole = start.is_integer() and end.is_integer()
    return f"{start:g}–{end - 1 if are_whole else end:g}"
