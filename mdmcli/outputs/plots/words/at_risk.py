"""The numbers at risk below the panels: a row for each group, and each set of numbers once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import polars as pl

from mdmcli.model.arrays import Floats
from mdmcli.model.result import Chart
from mdmcli.outputs.plots.page import Page, Panel
from mdmcli.outputs.plots.parts import states_left
from mdmcli.outputs.plots.words.fonts import POINTS_AN_INCH, text_width, wrapped
from mdmcli.outputs.plots.words.names import column_name, level_name, stands_alone
from mdmcli.outputs.text import printable

_MOST_GROUPS = 8
"""Unless the table is asked for."""
_WIDEST_NAME = 1.2
"""In inches. A longer one has a line of its own, above its numbers."""
_WIDEST_IN_MARGIN = 2.2
"""The same, where the figure can grow to the left."""
_ROOM_OF_TICKS = 0.45
"""The inches to the left of a panel that are there anyway."""
# In points.
_DROP = 5
_NAME_GAP = 7
_TEXT: dict[str, Any] = {
    "textcoords": "offset points",
    "va": "top",
    "annotation_clip": False,
}

_Key = tuple[str, ...]
"""The values that make a group."""


class _Table(NamedTuple):
    heading: str
    rows: dict[_Key, list[float]]


def write_tables(page: Page, chart: Chart, ticks: Floats, groups: Sequence[_Key]) -> None:
    """Those at risk in a panel's states. A final state stands for all the states together."""
    wanted = page.options.risk_table
    if chart.at_risk is None or wanted is False or not len(ticks):
        return
    if len(groups) > _MOST_GROUPS and not wanted:
        page.notes.remark(
            f"The plot has no numbers at risk, as there are more than {_MOST_GROUPS} groups. "
            "To have them, give --risk-table."
        )
        return
    counts = chart.at_risk(ticks)
    heights: dict[int, float] = defaultdict(float)
    widths: dict[int, float] = defaultdict(float)
    placed = _tables_by_panel(page, chart, counts, groups)
    if page.options.plot_size is not None:
        widest_name = 0.3 * page.panel_width
    else:
        widest_name = _WIDEST_IN_MARGIN if len(placed) == 1 else _WIDEST_NAME
    for panel, tables in placed:
        writer = _Writer(page, panel, ticks, widest_name)
        for table in tables:
            writer.write(table)
        heights[panel.row] = max(heights[panel.row], writer.drop / POINTS_AN_INCH)
        widths[panel.column] = max(widths[panel.column], writer.overhang - _ROOM_OF_TICKS)
    page.grow(width=sum(widths.values()), height=sum(heights.values()))


def _tables_by_panel(
    page: Page, chart: Chart, counts: pl.DataFrame, groups: Sequence[_Key]
) -> list[tuple[Panel, list[_Table]]]:
    living = counts["state"].unique(maintain_order=True).to_list()
    plain = [name for name in living if name not in chart.sums]
    panels = page.panels
    by = _by_what(page, chart, groups)

    def table_of(states: list[str], where: str) -> _Table:
        rows = counts.filter(pl.col("state").is_in(states))
        totals = rows.group_by(*chart.series, "time", maintain_order=True).agg(
            pl.col("at_risk").sum()
        )
        numbers = defaultdict(list)
        for *key, _time, count in totals.rows():
            numbers[tuple(key)].append(count)
        heading = "Number at risk"
        if len(plain) > 1:
            heading = f"At risk in {printable(where, one_line=True)}"
        return _Table(heading + by, {key: numbers[key] for key in groups if key in numbers})

    def states_of(panel: Panel) -> list[str]:
        """A net survival names none, and is of all who are alive."""
        return states_left(panel.data) if {"state", "from"} & set(panel.data.columns) else plain

    shown = {state for panel in panels for state in states_of(panel)}
    all_are_shown = shown >= set(plain)
    written: list[dict[_Key, list[float]]] = []
    found = []
    for panel in panels:
        tables = []
        for state in states_of(panel):
            if state in living:
                table = table_of([state], state)
            elif all_are_shown:
                continue
            else:
                table = table_of(plain, "any state")
            if table.rows not in written:
                written.append(table.rows)
                tables.append(table)
        if tables:
            found.append((panel, tables))
    return found


def _by_what(page: Page, chart: Chart, groups: Sequence[_Key]) -> str:
    """The heading names the columns of the groups, unless the legend does without them."""
    settings = (setting for key in groups for setting in zip(chart.series, key))
    if all(stands_alone(column, value, page.bare) for column, value in settings):
        return ""
    return f", by {', '.join(map(column_name, chart.series))}"


class _Writer:
    """Writes line after line below the label of a panel's time axis."""

    def __init__(self, page: Page, panel: Panel, ticks: Floats, widest_name: float) -> None:
        self._axes = panel.axes
        self._ticks = ticks
        self._room = 0.9 * (page.panel_width - _ROOM_OF_TICKS)  # Bold type is wider.
        self._widest_name = widest_name
        self._size = page.lettering.small
        self._line_height = 1.35 * self._size
        self.drop = 0.0
        """The points that the lines take."""
        self.overhang = 0.0
        """The inches that the names take to the left of the panel."""

    def write(self, table: _Table) -> None:
        """The heading, and a row for each group with its name."""
        names = [", ".join(map(level_name, key)) for key in table.rows]
        rows = [[_shortened(count) for count in row] for row in table.rows.values()]
        # The first number is centred on its tick, which may be at the very edge.
        indent = max(text_width(row[0], self._size) for row in rows) / 2 * POINTS_AN_INCH
        widest = max(text_width(name, self._size) for name in names)
        self.drop += _DROP
        self._write_line(table.heading, indent, weight="bold")
        for name, row in zip(names, rows):
            if widest > self._widest_name:
                self._write_line(name, indent, style="italic")
            elif name:
                self._write(name, 0, "axes fraction", -indent - _NAME_GAP, ha="right")
                self.overhang = max(self.overhang, widest + (indent + _NAME_GAP) / POINTS_AN_INCH)
            for time, count in zip(self._ticks, row):
                self._write(count, time, "data", 0, ha="center")
            self.drop += self._line_height

    def _write_line(self, text: str, indent: float, **font: str) -> None:
        for line in wrapped(text, self._room, self._size).splitlines():
            self._write(line, 0, "axes fraction", -indent, **font)
            self.drop += self._line_height

    def _write(self, text: str, x: float, unit_of_x: str, shift: float, **font: Any) -> None:
        below_label: Any = (unit_of_x, self._axes.xaxis.label)
        font["fontsize"] = self._size
        self._axes.annotate(
            text, xy=(x, 0), xytext=(shift, -self.drop), xycoords=below_label, **_TEXT, **font
        )


def _shortened(count: float) -> str:
    """Six digits would run into the next number."""
    if count < 99_999.5:
        return f"{count:.0f}"
    return f"{count / 1e3:.0f}k" if count < 999_500 else f"{count / 1e6:.3g}M"
