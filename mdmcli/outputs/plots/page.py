"""A figure's grid of panels, and the words round it. Sizes are in inches."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.textpath import text_to_path

from mdmcli.model.notes import Notes
from mdmcli.model.result import Chart, Result
from mdmcli.model.words import number
from mdmcli.outputs.plots.looks import SMALL_PRINT, StyledFigure
from mdmcli.outputs.plots.meaning import of_probabilities
from mdmcli.outputs.plots.options import PlotOptions, Size
from mdmcli.outputs.plots.parts import split_at_most
from mdmcli.outputs.plots.scales import set_range
from mdmcli.outputs.text import printable

MOST_PANELS = 30
PANEL_WIDTH = 3.3
PANEL_HEIGHT = 2.7
POINTS_AN_INCH = 72

_MOST_IN_ONE_ROW = 3
_LEAST_FIGURE_WIDTH = 5.5
_LEAST_AXES_SIDE = 0.6
_AXIS_ROOM = 0.6
"""What the ticks and the label of an axis take from a panel."""
_MARGIN = 0.1
_TITLE_SIZE = 11
_CAPTION_SIZE = 10
_TEXT_SIZE = 9
_LINE_SPACING = 1.25
_LEGEND_SAMPLE = 3.2
"""The length of a legend's sample of a line, in font sizes: enough to show its dashes."""
_LEGEND_ENTRY_ROOM = (_LEGEND_SAMPLE + 1.6) * SMALL_PRINT / POINTS_AN_INCH
"""What an entry takes besides its words."""


def text_width(text: str, size: float) -> float:
    """Of its longest line, in a font of so many points."""
    font = FontProperties(size=size)
    widths = [
        text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]
        for line in text.splitlines()
    ]
    return float(max(widths, default=0)) / POINTS_AN_INCH


def wrapped(text: str, width: float, size: float) -> str:
    """The text in lines that are at most so wide. Its own line breaks stay."""
    lines = []
    for line in text.splitlines():
        letters = len(line)
        while letters > 8 and text_width(_filled(line, letters), size) > width:
            letters = int(letters * 0.93)
        lines.append(_filled(line, letters) if line else "")
    return "\n".join(lines)


def _filled(line: str, letters: int) -> str:
    return textwrap.fill(line, letters, break_on_hyphens=False)


def _height(text: str, size: float) -> float:
    return len(text.splitlines()) * size * _LINE_SPACING / POINTS_AN_INCH


class Panel(NamedTuple):
    """One pair of axes, and the rows to draw on them."""

    axes: Axes
    data: pl.DataFrame
    row: int
    column: int

    @property
    def is_leftmost(self) -> bool:
        """Whether it carries the label of the vertical axis."""
        return self.column == 0


class Page:
    """A figure that is being drawn, with notes on what it leaves out.

    Unless the user gave its size, it grows with its words, so that the panels keep theirs.
    """

    def __init__(self, result: Result, chart: Chart, options: PlotOptions) -> None:
        self.figure = StyledFigure(layout=ConstrainedLayoutEngine(h_pad=0.06))
        self.notes = Notes()
        self.options = options
        self.time_unit = printable(result.time_unit, one_line=True)
        self.panels: list[Panel] = []
        self.panel_size = Size(PANEL_WIDTH, PANEL_HEIGHT)
        self.footnotes: list[str] = []
        self._legend: Mapping[str, Artist] = {}
        self._chart = chart
        self._title = printable(result.title, one_line=True)
        if options.title is not None:
            self._title = printable(options.title)

    @property
    def time_label(self) -> str:
        """The label of a time axis."""
        clock = self._chart.clock
        return f"{clock} ({self.time_unit})" if self.time_unit else clock

    @property
    def certainty(self) -> float:
        """A probability of 1, as it is shown."""
        return 100.0 if self.options.percent else 1.0

    def with_level(self, words: str) -> str:
        """`95% pointwise limits`, from `pointwise limits`."""
        level = self._chart.level
        return words if level is None else f"{number(100 * level)}% {words}"

    def value_label(self, chart: Chart) -> str:
        """The name of a chart's quantity, with its unit if it has one."""
        quantity = chart.y_label
        if chart.per != 1:
            return f"{quantity} (per {chart.per:,.12g} {self.time_unit or 'time units'})"
        if self.options.percent and of_probabilities(chart):
            return f"{quantity} ({'%' if chart.baseline is None else 'percentage points'})"
        if quantity in ("Rate", "Intensity", "Death rate", "Standardised rate"):
            return f"{quantity} (per {self.time_unit.removesuffix('s') or 'time unit'})"
        if quantity == "Time":
            return self.time_label
        if self.time_unit and ("time" in quantity.lower() or "expectancy" in quantity):
            return f"{quantity} ({self.time_unit})"
        return quantity

    def add_panels(
        self,
        data: pl.DataFrame,
        columns: tuple[str, ...],
        *,
        width: float = PANEL_WIDTH,
        height: float = PANEL_HEIGHT,
        before: Sequence[pl.DataFrame] = (),
    ) -> list[Panel]:
        """Sizes the figure, with a panel for each combination of values in `columns`.

        The tables `before` get a panel each ahead of those, without a caption.
        """
        captioned = split_at_most(data, columns, self.notes, most=MOST_PANELS, what="panels")
        parts = [*(("", rows) for rows in before), *captioned.items()]
        across = self._panels_across(len(parts), width / height)
        down = math.ceil(len(parts) / across)
        # A lone panel is widened to fill the figure, so it is made taller too.
        size = self.options.plot_size or Size(
            max(width * across, _LEAST_FIGURE_WIDTH),
            height + 0.9 if len(parts) == 1 else height * down,
        )
        self.figure.set_size_inches(size)
        self.panel_size = Size(size.width / across, size.height / down)

        grid = self.figure.add_gridspec(down, across)
        for position, (caption, rows) in enumerate(parts):
            row, column = divmod(position, across)
            axes = self.figure.add_subplot(grid[row, column])
            axes.set_title(wrapped(caption, self.panel_size.width - _AXIS_ROOM, _CAPTION_SIZE))
            self.panels.append(Panel(axes, rows, row, column))
        tallest = max(_height(panel.axes.get_title(), _CAPTION_SIZE) for panel in self.panels)
        self.grow(height=down * max(tallest - _height("one line", _CAPTION_SIZE), 0))
        return self.panels

    def _panels_across(self, n_panels: int, shape: float) -> int:
        """In a figure of a given size, as many as come nearest to a panel's own shape."""
        size = self.options.plot_size
        if size is None:
            return n_panels if n_panels <= _MOST_IN_ONE_ROW else math.ceil(math.sqrt(n_panels))

        def scale_of_panel(across: int) -> float:
            return min(size.width / across / shape, size.height / math.ceil(n_panels / across))

        return max(range(1, n_panels + 1), key=scale_of_panel)

    def grow(self, *, width: float = 0, height: float = 0) -> None:
        """Makes room for words, unless the user has chosen the size."""
        if self.options.plot_size is None:
            self.figure.set_size_inches(self.figure.get_size_inches() + (width, height))

    def add_legend(self, entries: Mapping[str, Artist]) -> None:
        """It goes below the panels."""
        self._legend = entries

    def finish(self) -> None:
        """Sets what the user chose for the axes, and writes the words that span the figure."""
        for panel in self.panels:
            self._finish_axes(panel)
        room = self.figure.get_figwidth() - 2 * _MARGIN
        if self._title:
            title = wrapped(self._title, room, _TITLE_SIZE)
            self.figure.suptitle(title, fontsize=_TITLE_SIZE)
            self.grow(height=_height(title, _TITLE_SIZE) + _MARGIN)
        self._write_legend(room)

    @property
    def is_cramped(self) -> bool:
        """Whether, once rendered in the size that the user gave, a panel is too small to read."""
        size = self.options.plot_size
        return size is not None and any(
            np.multiply(panel.axes.get_position().size, size).min() < _LEAST_AXES_SIDE
            for panel in self.panels
        )

    def _finish_axes(self, panel: Panel) -> None:
        axes = panel.axes
        options = self.options
        x_label = axes.get_xlabel() if options.xlabel is None else printable(options.xlabel)
        y_label = axes.get_ylabel()
        if options.ylabel is not None and (y_label or panel.is_leftmost):
            y_label = printable(options.ylabel)
        axes.set_xlabel(wrapped(x_label, self.panel_size.width - _AXIS_ROOM, _TEXT_SIZE))
        axes.set_ylabel(wrapped(y_label, self.panel_size.height - _AXIS_ROOM / 2, _TEXT_SIZE))
        set_range(axes, "x", options.xlim)
        set_range(axes, "y", options.ylim)

    def _write_legend(self, room: float) -> None:
        """On one line if it fits, and else in columns. The footnotes head it."""
        footnotes = wrapped("\n".join(self.footnotes), room, SMALL_PRINT)
        if not self._legend and not footnotes:
            return
        names = [wrapped(name, room - _LEGEND_ENTRY_ROOM, SMALL_PRINT) for name in self._legend]
        widths = [text_width(name, SMALL_PRINT) + _LEGEND_ENTRY_ROOM for name in names]
        legend = self.figure.legend(
            list(self._legend.values()),
            names,
            loc="outside lower center",
            ncols=_legend_columns(widths, room),
            handlelength=_LEGEND_SAMPLE,
            handletextpad=0.5,
            columnspacing=1.2,
            borderpad=0,
            fontsize=SMALL_PRINT,
            title=footnotes,
            title_fontsize=SMALL_PRINT,
        )
        self.grow(height=legend.get_window_extent().height / self.figure.dpi + _MARGIN)


def _legend_columns(widths: Sequence[float], room: float) -> int:
    """The fewest that give the fewest rows. Matplotlib fills them in turn, the first ones most."""
    for n_rows in range(1, len(widths)):
        across = math.ceil(len(widths) / n_rows)
        shortest, longer = divmod(len(widths), across)
        starts = [column * shortest + min(column, longer) for column in range(across + 1)]
        if sum(max(widths[start:end]) for start, end in zip(starts, starts[1:])) <= room:
            return across
    return 1
