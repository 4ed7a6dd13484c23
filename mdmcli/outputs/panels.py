"""A figure's grid of panels, and the words on it."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mdmcli.model.result import Chart, Result
from mdmcli.outputs.text import printable

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
"""Okabe and Ito's palette, which the colour-blind can tell apart; grey stands in for its pale yellow."""
MOST_PANELS = 30


def caption(columns: tuple[str, ...], key: tuple[Any, ...]) -> str:
    values = dict(zip(columns, key))
    groups = [
        f"{name} = {value}" for name, value in values.items() if name not in ("state", "from", "to", "start", "end")
    ]
    own = (
        [str(values["state"])]
        if "state" in values
        else [f"{values['from']} → {values['to']}"]
        if "to" in values
        else []
    )
    span = [f"{values['start']:g} to {values['end']:g}"] if "start" in values else []
    return printable(", ".join(own + groups + span), one_line=True)


class Sheet:
    def __init__(self, result: Result, chart: Chart) -> None:
        self.result, self.chart = result, chart
        self.figure = Figure(layout="constrained")
        self.notes: list[str] = []
        self.columns = 1

    @property
    def time_label(self) -> str:
        return f"Time ({printable(self.result.time_unit, True)})" if self.result.time_unit else "Time"

    @property
    def value_label(self) -> str:
        label, unit = self.chart.y_label, printable(self.result.time_unit, True)
        if label in ("Rate", "Intensity"):
            return f"{label} (per {unit.removesuffix('s') or 'time unit'})"
        return f"{label} ({unit})" if unit and "time" in label.lower() else label

    def parts(self, data: pl.DataFrame, columns: tuple[str, ...], most: int, what: str) -> dict[str, pl.DataFrame]:
        """The rows for each caption, in their order."""
        parts = data.partition_by(columns, as_dict=True, maintain_order=True) if columns else {(): data}
        note = f"The plot shows the first {most} of {len(parts):,} {what}. Choose others with --where."
        if len(parts) > most and note not in self.notes:
            self.notes.append(note)
        return {caption(columns, key): part for key, part in list(parts.items())[:most]}

    def panels(
        self, columns: tuple[str, ...], width: float = 3.3, height: float = 2.7, legend: bool = False
    ) -> list[tuple[Axes, pl.DataFrame]]:
        parts = self.parts(self.chart.data, columns, MOST_PANELS, "panels")
        self.columns = len(parts) if len(parts) <= 3 else math.ceil(math.sqrt(len(parts)))
        lines = math.ceil(len(parts) / self.columns)
        size = max(width * self.columns, 5.5), max(height * lines, height + (len(parts) == 1)) + 0.4 + 0.35 * legend
        self.figure.set_size_inches(size)
        self.figure.suptitle(
            textwrap.fill(printable(self.result.title, True), int(size[0] * 12), break_on_hyphens=False), fontsize=11
        )
        panels = []
        for place, (title, part) in enumerate(parts.items(), 1):
            axes = self.figure.add_subplot(lines, self.columns, place)
            axes.set_title(textwrap.fill(title, int(size[0] / self.columns * 11)))
            panels.append((axes, part))
        return panels

    def legend(self, entries: dict[str, Any]) -> None:
        if entries:
            room = self.figure.get_figwidth() * 14
            fits = sum(len(name) + 7 for name in entries) < room
            across = len(entries) if fits else max(int(room / (max(map(len, entries)) + 9)), 1)
            self.figure.legend(
                list(entries.values()), list(entries), loc="outside lower center", ncols=min(len(entries), across)
            )
