"""Panels with a named row for each term or group, as a forest plot has them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.transforms import Transform, offset_copy

from mdmcli.model.arrays import Floats
from mdmcli.outputs.plots.page import Page, Panel
from mdmcli.outputs.plots.words.fonts import POINTS_AN_INCH, text_height, text_width, wrapped

_LINE_HEIGHT = 1.65
"""In font sizes."""
_HEIGHT_OF_AXIS = 0.8
_WIDEST_NAME = 2.6
_INDENT = 0.12
_GAP = 0.08


class Row(NamedTuple):
    """One name on the vertical axis."""

    name: str
    lines: float = 1
    """How many lines of estimates it has room for."""
    is_heading: bool = False
    is_indented: bool = False


def add_panels_of_rows(
    page: Page, data: pl.DataFrame, columns: tuple[str, ...], rows: Sequence[Row], *, width: float
) -> tuple[list[Panel], Floats]:
    """Also gives the middle of each row, in lines from the top. The leftmost panels have names."""
    given = page.options.plot_size
    size = page.lettering.text
    room = min(_WIDEST_NAME, 0.38 * given.width) if given else _WIDEST_NAME
    weights = ["bold" if row.is_heading else "normal" for row in rows]
    indents = [_INDENT * row.is_indented for row in rows]
    labels = [
        wrapped(row.name, room - indent, size, weight)
        for row, indent, weight in zip(rows, indents, weights)
    ]
    widest = max(
        indent + text_width(label, size, weight)
        for label, indent, weight in zip(labels, indents, weights)
    )
    lines = np.array(
        [max(row.lines, 0.25 + 0.75 * len(text.splitlines())) for row, text in zip(rows, labels)]
    )
    middles = np.cumsum(lines) - lines / 2
    height = _HEIGHT_OF_AXIS + (lines.sum() + 1) * _LINE_HEIGHT * size / POINTS_AN_INCH
    panels = page.add_panels(data, columns, width=width, height=height, keeps_height=True)
    page.grow(width=widest)
    if len(panels) == 1 and (page.options.title, page.options.ylabel) != (None, None):
        panels[0].axes.set_title("")  # It would read as a second title.
    if given and given.height:
        left_for_rows = given.height / (panels[-1].row + 1) - _HEIGHT_OF_AXIS
        page.is_crowded = left_for_rows < 0.9 * lines.sum() * text_height("a line", size)
    for panel in panels:
        axes = panel.axes
        axes.set_yticks(middles, labels, horizontalalignment="left")
        axes.set_ylim(lines.sum() + 0.2, -0.2)
        axes.tick_params(axis="y", length=0, labelleft=panel.is_leftmost)
        for tick, indent, weight in zip(axes.yaxis.get_major_ticks(), indents, weights):
            tick.label1.set_fontweight(weight)
            tick.label1.set_transform(_beside(page, axes, indent - widest - _GAP))
    return panels, middles


def write_beside(page: Page, axes: Axes, height: float, text: str) -> None:
    """To the right of a row."""
    beside = _beside(page, axes, _GAP)
    axes.text(1, height, text, transform=beside, va="center", fontsize=page.lettering.small)


def _beside(page: Page, axes: Axes, inches: float) -> Transform:
    """For words at the height of a row, so far to the right of an edge of the panel."""
    return offset_copy(axes.get_yaxis_transform(), page.figure, x=inches)
