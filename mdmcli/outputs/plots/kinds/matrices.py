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
from mdmcli.outputs.plots.words.fonts import text_width, wrapped
from mdmcli.outputs.text import printable

_MOST_STATES_WITH_VALUES = 12
"""With more, the cells are too small to write in."""
_MOST_STATES_NAMED = 50
_MOST_LETTERS = 24
_INCHES_A_LETTER = 0.06
_ROOM_OF_LABEL = 0.45
_ROOM_OF_SCALE = 1.1
"""The inches that the scale of colours and the label of the rows take."""
_DARK_SHARE = 0.6
"""A cell above this share of the largest value is dark, and needs white text."""


def draw_matrices(page: Page, chart: Chart) -> None:
    """Draws a matrix in each panel, all on one scale of colour."""
    states = states_of_moves(chart.data)
    side = min(2.2 + 0.45 * len(states), 9)
    side += _INCHES_A_LETTER * max(min(max(map(len, states)), _MOST_LETTERS) - 8, 0)
    panels = page.add_panels(chart.data, chart.panels, width=side + 1, height=side)
    largest = float(np.nanmax(chart.data["estimate"].to_numpy(), initial=0)) or 1.0
    sources = [state for state in states if state in chart.data["from"]]
    targets = [state for state in states if state in chart.data["to"]]
    has_values = len(states) <= _MOST_STATES_WITH_VALUES
    # On a page of a given size the values need the room, and they say what the colours do.
    has_scale = page.options.plot_size is None or not has_values
    for panel in panels:
        matrix = _as_matrix(panel.data, sources, targets)
        image = panel.axes.imshow(matrix, cmap="Blues", vmin=0, vmax=largest, aspect="auto")
        room = page.panel_width - (_ROOM_OF_SCALE if has_scale else _ROOM_OF_LABEL)
        _name_states(page, panel.axes, sources, targets, room)
        if has_values:
            _write_values(panel.axes, matrix, largest)
    if has_scale:
        every = [panel.axes for panel in panels]
        page.figure.colorbar(image, ax=every, label=page.value_label(chart), shrink=0.8)
    else:
        page.footnotes.append(page.value_label(chart))


def _as_matrix(data: pl.DataFrame, sources: list[str], targets: list[str]) -> Floats:
    rows = {state: position for position, state in enumerate(sources)}
    columns = {state: position for position, state in enumerate(targets)}
    matrix = np.full((len(sources), len(targets)), np.nan)
    cells = [rows[state] for state in data["from"]], [columns[state] for state in data["to"]]
    matrix[cells] = data["estimate"]
    return matrix


def _name_states(
    page: Page, axes: Axes, sources: list[str], targets: list[str], room: float
) -> None:
    """The names of the columns are level if their words fit. `room` is shared with the rows'."""
    size = page.lettering.text
    ticks, names = _ticks(sources)
    axes.set_yticks(ticks, names)
    room -= max(text_width(name, size) for name in names)
    ticks, names = _ticks(targets)
    cell = room / len(names)
    if all(text_width(word, size) <= cell for name in names for word in name.split()):
        axes.set_xticks(ticks, [wrapped(" ".join(name.split()), cell, size) for name in names])
    else:
        axes.set_xticks(ticks, names, rotation=90)
    axes.set(xlabel="To", ylabel="From")
    axes.spines[:].set(visible=False)


def _ticks(states: list[str]) -> tuple[range, list[str]]:
    ticks = range(0, len(states), len(states) // _MOST_STATES_NAMED + 1)
    names = [textwrap.fill(printable(states[tick], one_line=True), _MOST_LETTERS) for tick in ticks]
    return ticks, names


def _write_values(axes: Axes, matrix: Floats, largest: float) -> None:
    for row, column in np.argwhere(~np.isnan(matrix)):
        value = matrix[row, column]
        text = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        text = text.replace("-", "−")
        colour = "white" if value > _DARK_SHARE * largest else "black"
        axes.text(column, row, text, ha="center", va="center", fontsize="small", color=colour)
