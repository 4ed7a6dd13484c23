"""A figure's grid of panels, and the words round it. Sizes are in inches."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mdmcli.model.notes import Notes
from mdmcli.outputs.plots.parts import split_at_most
from mdmcli.outputs.text import printable

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
"""Okabe and Ito's palette, which the colour-blind can tell apart, with grey for its pale yellow."""
MOST_PANELS = 30
PANEL_WIDTH = 3.3
PANEL_HEIGHT = 2.7

_MOST_IN_ONE_ROW = 3
_LEAST_FIGURE_WIDTH = 5.5
_TITLE_HEIGHT = 0.4
_LEGEND_HEIGHT = 0.35
_TITLE_LETTERS_PER_INCH = 12
_CAPTION_LETTERS_PER_INCH = 11
_LEGEND_LETTERS_PER_INCH = 14
_HATCHES = ("", "///", "...", "xx")
"""The next is used each time that the colours run out."""


def fill_of(position: int) -> dict[str, Any]:
    """How one of the layers of a stack is filled."""
    return {
        "facecolor": COLOURS[position % len(COLOURS)],
        "hatch": _HATCHES[position // len(COLOURS) % len(_HATCHES)],
        "edgecolor": "white",
        "linewidth": 0,
    }


class Panel(NamedTuple):
    """One pair of axes, and the rows to draw on them."""

    axes: Axes
    data: pl.DataFrame
    is_leftmost: bool


class Page:
    """A figure that is being drawn, with notes on what it leaves out."""

    def __init__(self, title: str, time_unit: str, clock: str = "Time") -> None:
        self.figure = Figure(layout="constrained")
        self.notes = Notes()
        self._title = printable(title, one_line=True)
        self._time_unit = printable(time_unit, one_line=True)
        self._clock = clock

    @property
    def time_label(self) -> str:
        """The label of a time axis."""
        return f"{self._clock} ({self._time_unit})" if self._time_unit else self._clock

    def value_label(self, quantity: str, per: float = 1.0) -> str:
        """The name of a quantity, with its unit if it has one."""
        if per != 1:
            return f"{quantity} (per {per:,.12g} {self._time_unit or 'time units'})"
        if quantity in ("Rate", "Intensity", "Death rate", "Standardised rate"):
            return f"{quantity} (per {self._time_unit.removesuffix('s') or 'time unit'})"
        if self._time_unit and "time" in quantity.lower():
            return f"{quantity} ({self._time_unit})"
        return quantity

    def add_panels(
        self,
        data: pl.DataFrame,
        columns: tuple[str, ...],
        *,
        width: float = PANEL_WIDTH,
        height: float = PANEL_HEIGHT,
        room_for_legend: bool = False,
        before: Sequence[pl.DataFrame] = (),
    ) -> list[Panel]:
        """Sizes and titles the figure, with a panel for each combination of values in `columns`.

        The tables `before` get a panel each ahead of those, without a caption.
        """
        captioned = split_at_most(data, columns, self.notes, most=MOST_PANELS, what="panels")
        parts = [*(("", rows) for rows in before), *captioned.items()]
        across = len(parts)
        if across > _MOST_IN_ONE_ROW:
            across = math.ceil(math.sqrt(len(parts)))
        down = math.ceil(len(parts) / across)

        figure_width = max(width * across, _LEAST_FIGURE_WIDTH)
        # A lone panel is widened to fill the figure, so it is made taller too.
        figure_height = height + 1 if len(parts) == 1 else height * down
        figure_height += _TITLE_HEIGHT
        if room_for_legend:
            figure_height += _LEGEND_HEIGHT
        self.figure.set_size_inches(figure_width, figure_height)
        title_letters = int(figure_width * _TITLE_LETTERS_PER_INCH)
        title = textwrap.fill(self._title, title_letters, break_on_hyphens=False)
        self.figure.suptitle(title, fontsize=11)

        caption_letters = int(figure_width / across * _CAPTION_LETTERS_PER_INCH)
        panels = []
        for position, (caption, rows) in enumerate(parts):
            axes = self.figure.add_subplot(down, across, position + 1)
            axes.set_title(textwrap.fill(caption, caption_letters))
            panels.append(Panel(axes, rows, is_leftmost=position % across == 0))
        return panels

    def add_legend(self, entries: Mapping[str, Artist]) -> None:
        """Puts the legend below the panels: on one line if it fits, and else in columns."""
        if not entries:
            return
        room = self.figure.get_figwidth() * _LEGEND_LETTERS_PER_INCH
        # An entry's sample and margins are as wide as seven letters, or nine between columns.
        across = len(entries)
        if sum(len(name) + 7 for name in entries) >= room:
            column_letters = max(map(len, entries)) + 9
            across = min(across, max(int(room / column_letters), 1))
        self.figure.legend(
            list(entries.values()), list(entries), loc="outside lower center", ncols=across
        )
