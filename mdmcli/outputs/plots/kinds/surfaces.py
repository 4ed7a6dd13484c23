"""A Lexis surface: rates by two time scales, as colours."""

from __future__ import annotations

import math

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.colors import LogNorm

from mdmcli.model.arrays import Floats
from mdmcli.model.result import Chart, SplitAxis
from mdmcli.outputs.plots.choosing import panel_columns
from mdmcli.outputs.plots.page import Page
from mdmcli.outputs.plots.parts import floats
from mdmcli.outputs.plots.scales import set_log_ticks
from mdmcli.outputs.plots.words.names import column_name

_COLOURS = colormaps["viridis"].with_extremes(bad="white", under="0.85")
"""A cell with nobody at risk is white, and one with no moves grey."""
_SIDE = 3.6
_MOST_TICKS = 7
_OUTLYING = 0.02
"""The colours leave out this share of the rates at each end, as those of tiny cells are wild."""


def draw_surfaces(page: Page, chart: Chart) -> None:
    """The split runs across and the main scale upwards. All panels have one scale of colour."""
    across = chart.across
    assert across is not None
    data = chart.data
    rates = floats(data, "estimate")
    positive = rates[rates > 0] if (rates > 0).any() else np.ones(1)
    lowest, highest = np.quantile(positive, [_OUTLYING, 1 - _OUTLYING])
    norm = LogNorm(lowest / 1.01, highest * 1.01)
    starts = np.unique(floats(data, "start"))
    ages = _finite(np.append(starts, np.nan_to_num(floats(data, "end"), nan=np.inf).max()))
    periods = _finite(np.array(across.breaks))
    columns = panel_columns(chart, page.options)
    name = column_name(across.column)
    panels = page.add_panels(data, columns, width=_SIDE + 0.6, height=_SIDE)
    for panel in panels:
        cells = _as_matrix(panel.data, across, starts)
        shown = np.where(cells == 0, lowest / 2, np.clip(cells, lowest, highest))
        mesh = panel.axes.pcolormesh(periods, ages, shown, cmap=_COLOURS, norm=norm)
        panel.axes.set_xticks(periods[:: math.ceil(len(periods) / _MOST_TICKS)])
        panel.axes.set_xlabel(name[:1].upper() + name[1:])
        if panel.is_leftmost:
            panel.axes.set_ylabel(page.time_label)
    bar = page.figure.colorbar(
        mesh,
        ax=[panel.axes for panel in panels],
        label=f"{page.value_label(chart)}; grey is 0",
        extend="min",
        shrink=0.8,
    )
    set_log_ticks(bar.ax.yaxis)


def _finite(edges: Floats) -> Floats:
    """An interval without an end is drawn as wide as most of the others."""
    finite = edges[np.isfinite(edges)]
    if not len(finite):
        return np.array([0.0, 1.0])
    width = np.median(np.diff(finite)) if len(finite) > 1 else 1.0
    return np.clip(edges, finite[0] - width, finite[-1] + width)


def _as_matrix(data: pl.DataFrame, across: SplitAxis, starts: Floats) -> Floats:
    """(intervals of the main scale, those of the split)"""
    position = {label: place for place, label in enumerate(across.labels)}
    matrix = np.full((len(starts), len(position)), np.nan)
    column = [position[label] for label in data[across.column]]
    matrix[np.searchsorted(starts, floats(data, "start")), column] = floats(data, "estimate")
    return matrix
