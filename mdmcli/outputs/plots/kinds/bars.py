"""The parts of a gap as stacked bars: a bar for each age, and a colour for each transition."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.messages.words import age_range
from mdmcli.model.result import Chart
from mdmcli.outputs.plots.layout import AXIS_ROOM
from mdmcli.outputs.plots.page import Page
from mdmcli.outputs.plots.parts import floats, split
from mdmcli.outputs.plots.style import BASELINE, GRID, fill_of
from mdmcli.outputs.plots.words.fonts import text_height, text_width
from mdmcli.outputs.plots.words.names import readable

_PANEL_WIDTH = 4.2
_GAP = 0.04
"""The inches between the labels of two bars."""
_SLANT = 45
"""In degrees."""
_MOST_RANGES = 25
"""With more bars, each is named by where it starts."""


def draw_bars(page: Page, chart: Chart) -> None:
    """The bars are equally wide whatever their ages, so that their areas add up to the gap."""
    columns = chart.panels
    groups = tuple(column for column in columns if column != "state")
    comparison = page.name_of(chart.data, groups)
    if chart.data.n_unique(groups) == 1 < chart.data.n_unique(columns):
        columns = ("state",)
        page.footnotes.append(comparison)  # It is the same in all panels.
    panels = page.add_panels(chart.data, columns, width=_PANEL_WIDTH)
    layers: dict[str, Artist] = {}
    for panel in panels:
        axes = panel.axes
        axes.sharey(panels[0].axes)
        layers |= _stack(axes, panel.data)
        axes.axhline(0, **BASELINE)
        if panel.data["estimate"].count():
            gap = f"{panel.data['estimate'].sum():+#.3g}".replace("-", "−").removesuffix(".")
            axes.set_title(f"{axes.get_title()}\nTotal: {gap} {page.time_unit}".strip())
        _name_bars(page, axes, panel.data.unique("start", maintain_order=True))
        axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        axes.grid(axis="y", **GRID)
        if panel.is_leftmost:
            axes.set_ylabel(page.value_label(chart))
    if " minus " not in comparison:
        page.footnotes.append(f"Each group minus {readable(chart.against, page.bare)}")
    if len(layers) > 1:
        page.add_legend(layers)


def _stack(axes: Axes, data: pl.DataFrame) -> dict[str, Artist]:
    """Gains go up from 0, and losses down."""
    starts = floats(data.unique("start", maintain_order=True), "start")
    place = np.arange(len(starts))
    gains = np.zeros(len(starts))
    losses = np.zeros(len(starts))
    layers: dict[str, Artist] = {}
    for position, (name, rows) in enumerate(split(data, ("from", "to")).items()):
        if data["from"].n_unique() == 1:  # They are causes.
            name = name.rpartition(" → ")[2]
        part = np.nan_to_num(floats(rows, "estimate"))
        bottom = np.where(part < 0, losses, gains)
        layers[name] = axes.bar(place, part, width=0.85, bottom=bottom, **fill_of(position))[0]
        gains = gains + np.maximum(part, 0)
        losses = losses + np.minimum(part, 0)
    axes.use_sticky_edges = False  # else the axis would end where a small layer starts
    axes.set_xlim(-0.7, len(starts) - 0.3)
    return layers


def _name_bars(page: Page, axes: Axes, bars: pl.DataFrame) -> None:
    """As ranges, level or else slanting, or else by the ages at which some start."""
    starts = floats(bars, "start")
    ranges = list(map(age_range, bars["start"], bars["end"]))
    firsts = [f"{start:g}" for start in starts]
    if bars["end"][-1] is None:
        firsts[-1] += "+"
    size = page.lettering.small
    room = (page.panel_width - 1.2 * AXIS_ROOM) / (len(starts) + 0.4)

    def bars_a_label(labels: list[str]) -> float:
        widths = np.array([text_width(label, size) for label in labels])
        return float(((widths[1:] + widths[:-1]) / 2 + _GAP).max(initial=0)) / room

    axes.set_xlabel(page.time_label)
    axes.tick_params(axis="x", labelsize=size)
    if len(starts) <= _MOST_RANGES and bars_a_label(ranges) <= 1:
        axes.set_xticks(range(len(starts)), ranges)
        return
    has_room_to_slant = room * math.sin(math.radians(_SLANT)) >= text_height("a line", size)
    if len(starts) <= _MOST_RANGES and has_room_to_slant and ranges != firsts:
        slant: dict[str, Any] = {"rotation": _SLANT, "rotation_mode": "anchor", "ha": "right"}
        axes.set_xticks(range(len(starts)), ranges, **slant)
        axes.tick_params(axis="x", pad=1)
        return
    shown = _round_starts(starts, bars_a_label(firsts))
    if ranges == firsts:
        axes.set_xticks(shown, [firsts[bar] for bar in shown])
    else:  # A tick stands at the left edge of its bar, as in a histogram.
        axes.set_xticks(shown - 0.5, [f"{starts[bar]:g}" for bar in shown])
        axes.set_xlabel(f"{page.time_label}; the last bar is {ranges[-1]}")


def _round_starts(starts: Floats, least_apart: float) -> Ints:
    """The places of the bars that start at the multiples of a round number."""
    for step in (1, 5, 10, 20, 50):
        places = np.flatnonzero(starts % step == 0)
        if len(places) > 1 and np.diff(places).min() >= least_apart:
            return places
    return np.arange(0, len(starts), math.ceil(least_apart) or 1)
