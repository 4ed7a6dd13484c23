"""Population pyramids: the last year as bars, under the outline of the first."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mdmcli.model.result import Chart
from mdmcli.outputs.plots.page import Page
from mdmcli.outputs.plots.parts import floats
from mdmcli.outputs.plots.style import BASELINE, GRID

_SIDES = {"male": (-1, "#56B4E9", "Males"), "female": (1, "#E8BC55", "Females")}
_BOTH_SEXES = (1, "0.75", "People")
_OUTLINE: dict[str, Any] = {"color": "black", "linewidth": 0.9}
_UNITS = ((1e6, " (millions)"), (1e3, " (thousands)"), (1, ""))


def draw_pyramids(page: Page, chart: Chart) -> None:
    """All panels have one scale. The open age group is drawn as tall as the others."""
    first, last = chart.data["year"][0], chart.data["year"][-1]
    widest = np.nanmax(floats(chart.data, "estimate"), initial=1)
    unit, in_words = next((one for one in _UNITS if widest >= 2 * one[0]), _UNITS[-1])
    starts = np.unique(floats(chart.data, "start"))
    edges = np.append(starts, 2 * starts[-1] - starts[-2])
    ticks = MaxNLocator(6, steps=[1, 2, 10]).tick_values(edges[0], starts[-1])
    ticks = [age for age in ticks if edges[0] <= age <= starts[-1] - np.ptp(starts) / 20]
    entries: dict[str, Artist] = {}
    for panel in page.add_panels(chart.data, chart.panels, height=3.3):
        axes = panel.axes
        for (sex,), rows in panel.data.sort("sex", descending=True, maintain_order=True).group_by(
            "sex", maintain_order=True
        ):
            side, colour, name = _SIDES.get(sex, _BOTH_SEXES)
            before, after = (
                side * floats(rows.filter(year=year), "estimate") / unit for year in (first, last)
            )
            bars = axes.stairs(after, edges, orientation="horizontal", fill=True, color=colour)
            entries[f"{name}, {last}"] = bars
            axes.stairs(before, edges, orientation="horizontal", **_OUTLINE)
        reach = 1.05 * widest / unit
        axes.axvline(0, **BASELINE)
        axes.set_xlim(-reach * ("male" in panel.data["sex"]), reach)
        axes.set_ylim(edges[0], edges[-1])
        axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{abs(value):,.6g}"))
        axes.set_yticks([*ticks, starts[-1]], [*(f"{age:g}" for age in ticks), f"{starts[-1]:g}+"])
        axes.grid(axis="x", **GRID)
        axes.set_xlabel(chart.y_label + in_words)
        if panel.is_leftmost:
            axes.set_ylabel(page.time_label)
    page.add_legend(entries | {str(first): Line2D([], [], **_OUTLINE)})
