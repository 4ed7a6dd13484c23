"""A state space as boxes and arrows, with the number of moves on each arrow."""

from __future__ import annotations

import textwrap
from dataclasses import replace

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from matplotlib.text import Text

from mdmcli.model.result import IS_REPEAT, Chart
from mdmcli.outputs.plots.page import Page
from mdmcli.outputs.plots.parts import states_of_moves
from mdmcli.outputs.plots.style import COLOURS
from mdmcli.outputs.text import printable

_LETTERS_ACROSS_A_BOX = 16
_BEND = 0.13
"""Arrows that go both ways bend apart by this share of their length."""


def draw_diagrams(page: Page, chart: Chart) -> None:
    """States stand on a circle, so that no arrow runs through a box. Absorbing ones are grey.

    The events that repeat are listed in the box of their state.
    """
    if IS_REPEAT not in chart.data.columns:
        chart = replace(chart, data=chart.data.with_columns(pl.lit(False).alias(IS_REPEAT)))
    repeats_as_loops = pl.when(IS_REPEAT).then("from").otherwise("to")
    states = states_of_moves(chart.data.with_columns(to=repeats_as_loops))
    angles = np.pi - 2 * np.pi * np.arange(len(states)) / len(states)  # Clockwise from the left.
    transitions = set(chart.data.select("from", "to").rows())
    side = min(2.4 + 0.5 * len(states), 12)
    in_a_line = len(states) <= 2
    height = 1.2 if in_a_line else side
    y_range = (-0.3, 0.3) if in_a_line else (-1.15, 1.15)

    for panel in page.add_panels(
        chart.data, chart.panels, width=side * 1.15, height=height, keeps_height=in_a_line
    ):
        axes = panel.axes
        axes.set(xlim=(-1.35, 1.35), ylim=y_range, aspect="equal")
        axes.set_axis_off()
        sources = set(panel.data["from"])
        repeats = panel.data.filter(IS_REPEAT)
        boxes = {
            state: _draw_box(axes, _label(state, repeats), x, y, is_absorbing=state not in sources)
            for state, x, y in zip(states, np.cos(angles), np.sin(angles))
        }
        for move in panel.data.filter(~pl.col(IS_REPEAT)).iter_rows(named=True):
            source = boxes[move["from"]]
            target = boxes[move["to"]]
            count = move.get("count")
            bend = _BEND if (move["to"], move["from"]) in transitions else 0.0
            _draw_arrow(axes, source, target, bend, colour="0.7" if count == 0 else COLOURS[0])
            if count is not None:
                _write_count(axes, source, target, bend, count)


def _label(state: str, repeats: pl.DataFrame) -> str:
    lines = [textwrap.fill(printable(state, one_line=True), _LETTERS_ACROSS_A_BOX)]
    for repeat in repeats.filter(pl.col("from") == state).iter_rows(named=True):
        count = f": {repeat['count']:,.10g}" if "count" in repeat else ""
        lines.append(f"↻ {printable(repeat['to'], one_line=True)}{count}")
    return "\n".join(lines)


def _draw_box(axes: Axes, label: str, x: float, y: float, *, is_absorbing: bool) -> Text:
    box = {"boxstyle": "round,pad=0.5", "facecolor": "0.9" if is_absorbing else "white"}
    return axes.text(x, y, label, ha="center", va="center", bbox=box)


def _draw_arrow(axes: Axes, source: Text, target: Text, bend: float, colour: str) -> None:
    arrow = FancyArrowPatch(
        source.get_position(),
        target.get_position(),
        patchA=source.get_bbox_patch(),
        patchB=target.get_bbox_patch(),
        arrowstyle="-|>",
        connectionstyle=f"arc3,rad={bend}",
        mutation_scale=13,
        color=colour,
        zorder=4,
    )
    axes.add_patch(arrow)


def _write_count(axes: Axes, source: Text, target: Text, bend: float, count: float) -> None:
    tail = np.array(source.get_position())
    along = np.array(target.get_position()) - tail
    to_the_right = np.array([along[1], -along[0]])
    # Off the middle, where arrows across the circle meet.
    share_of_way = 0.45 if bend else 0.62
    x, y = tail + share_of_way * along + bend / 2 * to_the_right
    backing = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0}
    axes.text(x, y, f"{count:,.10g}", ha="center", va="center", bbox=backing, zorder=5)
