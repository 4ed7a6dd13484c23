"""Pictures of a state space: a matrix as a heat map, and a diagram of boxes and arrows."""

from __future__ import annotations

import textwrap

import numpy as np
from matplotlib.patches import FancyArrowPatch

from mdmcli.outputs.panels import COLOURS, Sheet
from mdmcli.outputs.text import printable

_MOST_NUMBERED = 12


def draw_matrices(sheet: Sheet) -> None:
    chart = sheet.chart
    states = list(dict.fromkeys([*chart.data["from"], *chart.data["to"]]))
    place, names = {state: at for at, state in enumerate(states)}, [printable(state, True) for state in states]
    side = min(2.2 + 0.45 * len(states), 9)
    panels = sheet.panels(chart.panels, side + 0.6, side)
    top = float(np.nanmax(chart.data["estimate"].to_numpy(), initial=0)) or 1.0
    for axes, data in panels:
        matrix = np.full((len(states), len(states)), np.nan)
        matrix[[place[state] for state in data["from"]], [place[state] for state in data["to"]]] = data["estimate"]
        image = axes.imshow(matrix, cmap="Blues", vmin=0, vmax=top)
        shown = range(0, len(states), len(states) // 50 + 1)
        axes.set_xticks(shown, [names[at] for at in shown], rotation=45, ha="right", rotation_mode="anchor")
        axes.set_yticks(shown, [names[at] for at in shown])
        axes.set(xlabel="To", ylabel="From")
        axes.spines[:].set_visible(False)
        for row, column in np.argwhere(~np.isnan(matrix)) if len(states) <= _MOST_NUMBERED else ():
            value = matrix[row, column]
            text = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
            axes.text(
                column,
                row,
                text,
                ha="center",
                va="center",
                fontsize=7.5,
                color="white" if value > 0.6 * top else "black",
            )
    sheet.figure.colorbar(image, ax=[axes for axes, _ in panels], label=sheet.value_label, shrink=0.8)


def draw_diagrams(sheet: Sheet) -> None:
    """States stand on a circle, so that no arrow runs through a box."""
    chart = sheet.chart
    states = list(dict.fromkeys([*chart.data["from"], *chart.data["to"]]))
    angles = np.pi - 2 * np.pi * np.arange(len(states)) / len(states)
    points = dict(zip(states, np.column_stack([np.cos(angles), np.sin(angles)])))
    pairs, side = set(chart.data.select("from", "to").rows()), min(2.4 + 0.5 * len(states), 12)
    for axes, data in sheet.panels(chart.panels, side * 1.15, side if len(states) > 2 else 1.2):
        axes.set(xlim=(-1.35, 1.35), ylim=(-1.15, 1.15) if len(states) > 2 else (-0.3, 0.3), aspect="equal")
        axes.set_axis_off()
        boxes = {}
        for state, (x, y) in points.items():
            frame = {"boxstyle": "round,pad=0.5", "facecolor": "white" if state in set(data["from"]) else "0.9"}
            boxes[state] = axes.text(
                x, y, textwrap.fill(printable(state, True), 16), ha="center", va="center", bbox=frame
            )
        for move in data.iter_rows(named=True):
            source, target, count = move["from"], move["to"], move.get("count")
            tail, head, bend = points[source], points[target], 0.13 * ((target, source) in pairs)
            arrow = FancyArrowPatch(
                tuple(tail),
                tuple(head),
                patchA=boxes[source].get_bbox_patch(),
                patchB=boxes[target].get_bbox_patch(),
                arrowstyle="-|>",
                connectionstyle=f"arc3,rad={bend}",
                mutation_scale=13,
                color=COLOURS[0] if count != 0 else "0.7",
                zorder=4,
            )
            axes.add_patch(arrow)
            if count is not None:
                x, y = tail + (0.45 if bend else 0.62) * (head - tail) + bend / 2 * (head - tail)[::-1] * [1, -1]
                frame = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0}  # type: ignore[dict-item]
                axes.text(x, y, f"{count:,.10g}", ha="center", va="center", bbox=frame, zorder=5)
