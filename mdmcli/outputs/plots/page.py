"""A figure's grid of panels, and the words round it. Sizes are in inches."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.result import Chart, Result
from mdmcli.outputs.plots.layout import AXIS_ROOM, CentringLayout, panels_across
from mdmcli.outputs.plots.meaning import of_probabilities
from mdmcli.outputs.plots.options import PlotOptions, Size, letter_of
from mdmcli.outputs.plots.parts import split_at_most
from mdmcli.outputs.plots.scales import set_range
from mdmcli.outputs.plots.style import StyledFigure
from mdmcli.outputs.plots.words.fonts import (
    POINTS_AN_INCH,
    lettering_for,
    text_height,
    text_width,
    wrapped,
)
from mdmcli.outputs.plots.words.names import are_names, caption, trend_label
from mdmcli.outputs.text import printable

MOST_PANELS = 30
PANEL_WIDTH = 3.3
PANEL_HEIGHT = 2.7

_LEAST_FIGURE_WIDTH = 5.5
_LEAST_AXES_SIDE = 0.6
_LEAST_ROOM_FOR_WORDS = 1.1
_MARGIN = 0.1
_ROOM_FOR_LETTER = 0.25
_CAPTION_PAD = 6
"""In points."""
_LEGEND_SAMPLE = 3.2
"""The length of a legend's sample of a line, in font sizes: enough to show its dashes."""
_RATES = ("Rate", "Intensity", "Death rate", "Standardised rate")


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

    Where the user has not given its size, it grows with its words, so that the panels keep theirs.
    """

    def __init__(self, result: Result, chart: Chart, options: PlotOptions) -> None:
        self.lettering = lettering_for(options.plot_size)
        self._layout = CentringLayout()
        self.figure = StyledFigure(layout=self._layout)
        self.figure.lettering = self.lettering
        self.notes = Notes()
        self.options = options
        self.time_unit = printable(result.time_unit, one_line=True)
        self.panels: list[Panel] = []
        self.panel_width = PANEL_WIDTH
        self.footnotes: list[str] = []
        self.caption_lifts: dict[int, float] = {}
        """For a row of panels, the points that are kept free below their captions."""
        self.ratio_decimals: int | None = None
        """What `--decimals` asks of the table's ratios."""
        self.is_crowded = False
        """Whether the size that the user gave makes words run into each other."""
        self.bare = [
            column
            for column in (*chart.panels, *chart.series)
            if are_names(chart.data[column].unique())
        ]
        """The columns whose values need no name before them."""
        self._legend: Mapping[str, Artist] = {}
        self._chart = chart
        self._title = printable(result.title, one_line=True)
        if options.title is not None:
            self._title = printable(options.title)

    @property
    def time_label(self) -> str:
        """The label of a time axis, which in a trend is a column of `--by`."""
        if self._chart.is_trend:
            return trend_label(self._chart)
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

    def name_of(self, rows: pl.DataFrame, columns: Sequence[str]) -> str:
        """What a caption or a legend calls the rows that share their values in these columns."""
        return caption({column: rows[column][0] for column in columns}, self.bare)

    def value_label(self, chart: Chart, name: str = "") -> str:
        """The name of a chart's quantity, or this other name for it, with its unit."""
        quantity = name or chart.y_label
        person_time = f"person-{self.time_unit}" if self.time_unit else "time units"
        if chart.per != 1:
            return f"{quantity} (per {chart.per:,.12g} {person_time})"
        if self.options.percent and of_probabilities(chart):
            return f"{quantity} ({'%' if chart.baseline is None else 'percentage points'})"
        if quantity in _RATES:
            return f"{quantity} (per {person_time.removesuffix('s')})"
        if quantity == "Time":
            return self.time_label
        if self.time_unit and quantity == "Exposure":
            return f"{quantity} ({person_time})"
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
        keeps_height: bool = False,
        before: Sequence[pl.DataFrame] = (),
    ) -> list[Panel]:
        """Sizes the figure, with a panel for each combination of values in `columns`.

        The tables `before` get a panel each ahead of those, without a caption.
        """
        captioned = split_at_most(data, columns, self.notes, most=MOST_PANELS, what="panels")
        named = _worth_naming(data, columns)
        parts = [("", rows) for rows in before]
        parts += [(self.name_of(rows, named), rows) for rows in captioned.values()]
        given = self.options.plot_size
        across = panels_across(len(parts), Size(width, height), given)
        if len(before) == 2 and given and given.height and 1 < given.width / given.height < 1.8:
            across = 2
        down = math.ceil(len(parts) / across)
        whole_width = given.width if given else max(width * across, _LEAST_FIGURE_WIDTH)
        self.panel_width = whole_width / across
        if not keeps_height:  # It follows the width, though not so far as to keep its shape.
            height *= math.sqrt(self.panel_width / width) * (0.9 if given else 1)
        self.figure.set_size_inches(whole_width, (given and given.height) or height * down)

        grid = self.figure.add_gridspec(down, across)
        # Panels of different quantities need not be equally tall, so they leave no place empty.
        first_is_tall = len(before) == 2 and across == 2
        for position, (name, rows) in enumerate(parts):
            row, column = divmod(position + (first_is_tall and position == 2), across)
            place = grid[:, 0] if first_is_tall and position == 0 else grid[row, column]
            axes = self.figure.add_subplot(place)
            axes.set_title(name)
            self.panels.append(Panel(axes, rows, row, column))
        self._layout.panels = [panel.axes for panel in self.panels]
        return self.panels

    def grow(self, *, width: float = 0, height: float = 0) -> None:
        """Makes room for words, on each side that the user has not chosen."""
        given = self.options.plot_size
        more = (0 if given else width, 0 if given and given.height else height)
        self.figure.set_size_inches(self.figure.get_size_inches() + more)

    def add_legend(self, entries: Mapping[str, Artist]) -> None:
        """It goes below the panels."""
        self._legend = entries

    def finish(self) -> None:
        """Sets what the user chose for the axes, and fits the words to the figure."""
        for panel in self.panels:
            self._finish_axes(panel)
        room = self.figure.get_figwidth() - 2 * _MARGIN
        if self._title:
            title = wrapped(self._title, room, self.lettering.title)
            self._layout.title = self.figure.suptitle(title, fontsize=self.lettering.title)
            self.grow(height=text_height(title, self.lettering.title) + _MARGIN)
        self._write_legend(room)

        self._layout.execute(self.figure)  # Only then is it known how large the panels are.
        for row in range(self.panels[-1].row + 1):
            self._write_captions([panel for panel in self.panels if panel.row == row])
        for panel in self.panels:
            self._wrap_labels(panel.axes)

    @property
    def is_cramped(self) -> bool:
        """Whether, once rendered in the size that the user gave, a panel is too small to read."""
        if self.options.plot_size is None:
            return False
        sides = [min(self._size_of(panel.axes)) for panel in self.panels]
        return self.is_crowded or min(sides) < _LEAST_AXES_SIDE

    def _size_of(self, axes: Axes) -> tuple[float, float]:
        width, height = np.multiply(axes.get_position().size, self.figure.get_size_inches())
        return float(width), float(height)

    def _finish_axes(self, panel: Panel) -> None:
        axes = panel.axes
        options = self.options
        if options.xlabel is not None:
            axes.set_xlabel(printable(options.xlabel))
        if options.ylabel is not None and (axes.get_ylabel() or panel.is_leftmost):
            axes.set_ylabel(printable(options.ylabel))
        set_range(axes, "x", options.xlim)
        set_range(axes, "y", options.ylim)

    def _write_captions(self, panels: Sequence[Panel]) -> None:
        """Of one row. Where a figure has several panels, each has a letter at its top left."""
        size = self.lettering.caption
        # Without axes, as in a diagram, a letter has no margin to stand in.
        letters = 0 if panels[0].axes.axison or len(self.panels) == 1 else 2 * _ROOM_FOR_LETTER
        texts = [
            wrapped(panel.axes.get_title(), self._room_across(panel.axes) - letters, size)
            for panel in panels
        ]
        n_lines = max(1, *(len(text.splitlines()) for text in texts))
        pad = _CAPTION_PAD + self.caption_lifts.get(panels[0].row, 0)
        for panel, text in zip(panels, texts):
            axes = panel.axes
            if len(self.panels) > 1:
                place = self._layout.panels.index(axes)
                lift = "\n" * (n_lines - 1)
                letter = axes.set_title(letter_of(place) + lift, loc="left", weight="bold")
                if axes.axison:  # It stands above the numbers of the vertical axis.
                    letter.set(horizontalalignment="right", x=-0.08 / self._size_of(axes)[0])
            axes.set_title(text, pad=pad)
        self.grow(height=(n_lines - 1) * text_height("a line", size))

    def _room_across(self, axes: Axes) -> float:
        """For words that are centred on a panel. Those of a lone panel may reach beyond it."""
        if len(self.panels) > 1:
            return max(self._size_of(axes)[0], _LEAST_ROOM_FOR_WORDS)
        middle = float(np.mean(axes.get_position().intervalx))
        return 2 * min(middle, 1 - middle) * self.figure.get_figwidth() - 2 * _MARGIN

    def _wrap_labels(self, axes: Axes) -> None:
        size = self.lettering.text
        axes.set_xlabel(wrapped(axes.get_xlabel(), self._room_across(axes) + _MARGIN, size))
        middle = float(np.mean(axes.get_position().intervaly))
        to_the_top = (1 - middle) * self.figure.get_figheight()
        room = min(self._size_of(axes)[1] + AXIS_ROOM / 2, 2 * to_the_top - _MARGIN / 2)
        axes.set_ylabel(wrapped(axes.get_ylabel(), room, size))

    def _write_legend(self, room: float) -> None:
        """On one line if it fits, and else in columns. The footnotes head it."""
        size = self.lettering.small
        footnotes = wrapped("\n".join(self.footnotes), room, size)
        if not self._legend and not footnotes:
            return
        beside_words = (_LEGEND_SAMPLE + 1.6) * size / POINTS_AN_INCH
        names = [wrapped(name, room - beside_words, size) for name in self._legend]
        widths = [text_width(name, size) + beside_words for name in names]
        legend = self.figure.legend(
            list(self._legend.values()),
            names,
            loc="outside lower center",
            ncols=_legend_columns(widths, room + _MARGIN),
            handlelength=_LEGEND_SAMPLE,
            handletextpad=0.5,
            columnspacing=1.2,
            labelspacing=0.35,
            borderpad=0.2,
            fontsize=size,
            title=footnotes,
            title_fontsize=size,
        )
        self.grow(height=legend.get_window_extent().height / self.figure.dpi + _MARGIN)


def _worth_naming(data: pl.DataFrame, columns: tuple[str, ...]) -> tuple[str, ...]:
    """That a death rate is one from `alive` to `dead` goes without saying."""
    others = tuple(column for column in columns if column not in ("from", "to"))
    is_of_moves = len(others) == len(columns) - 2
    if is_of_moves and data.select("from", "to").unique().rows() == [("alive", "dead")]:
        return others
    return columns


def _legend_columns(widths: Sequence[float], room: float) -> int:
    """The fewest that give the fewest rows. Matplotlib fills them in turn, the first ones most."""
    for n_rows in range(1, len(widths)):
        across = math.ceil(len(widths) / n_rows)
        shortest, longer = divmod(len(widths), across)
        starts = [column * shortest + min(column, longer) for column in range(across + 1)]
        if sum(max(widths[start:end]) for start, end in zip(starts, starts[1:])) <= room:
            return across
    return 1
