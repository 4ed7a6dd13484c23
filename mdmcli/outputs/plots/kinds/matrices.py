"""A matrix from each state to each other, as a heat map."""

from __future__ import annotations

import textwrap

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from mdmcli.model.arrays import Floats
from mdmcli.model.result import Chart
from mdmcli.outputs.plots.page import Page
from mdmcli.outputs.plots.parts import states_of_moves
from mdmcli.outputs.text import printable

_MOST_STATES_WITH_VALUES = 12
"""With more, the cells are too small to write in."""
_MOST_STATES_NAMED = 50
_MOST_LETTERS = 24
_INCHES_A_LETTER = 0.06
_DARK_SHARE = 0.6
"""A cell above this share of the largest value is dark, and needs white text."""


def draw_matrices(page: Page, chart: Chart) -> None:
    """Draws a matrix in each panel, all on one scale of colour."""
    states = states_of_moves(chart.data)
    side = min(2.2 + 0.45 * len(states), 9)
    side += _INCHES_A_LETTER * max(min(max(map(len, states)), _MOST_LETTERS) - 8, 0)
    panels = page.add_panels(chart.data, chart.panels, width=side + 0.6, height=side)
    largest = float(np.nanmax(chart.data["estimate"].to_numpy(), initial=0)) or 1.0
    for panel in panels:
        matrix = _as_matrix(panel.data, states)
        image = panel.axes.imshow(matrix, cmap="Blues", vmin=0, vmax=largest)
        _name_states(panel.axes, states)
        if len(states) <= _MOST_STATES_WITH_VALUES:
            _write_values(panel.axes, matrix, largest)
    page.figure.colorbar(
        image,
        ax=[panel.axes for panel in panels],
        label=page.value_label(chart),
        shrink=0.8,
    )


def _as_matrix(data: pl.DataFrame, states: list[str]) -> Floats:
    positions = {state: position for position, state in enumerate(states)}
    sources = [positions[state] for state in data["from"]]
    targets = [positions[state] for state in data["to"]]
    matrix = np.full((len(states), len(states)), np.nan)
    matrix[sources, targets] = data["estimate"]
    return matrix


def _name_states(axes: Axes, states: list[str]) -> None:
    ticks = range(0, len(states), len(states) // _MOST_STATES_NAMED + 1)
    names = [textwrap.fill(printable(states[tick], one_line=True), _MOST_LETTERS) for tick in ticks]
    axes.set_xticks(ticks, names, rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(ticks, names)
    axes.set(xlabel="To", ylabel="From")
    axes.spines[:].set(visible=False)


def _write_values(axes: Axes, matrix: Floats, largest: float) -> None:
    for row, column in np.argwhere(~np.isnan(matrix)):
        value = matrix[row, column]
        text = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        colour = "white" if value > _DARK_SHARE * largest else "black"
        axes.text(column, row, text, ha="center", va="center", fontsize=7.5, color=colour)
