"""Curves with their limits: steps, lines, rates by interval, points, and stacked probabilities."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from mdmcli.model.arrays import Floats
from mdmcli.outputs.panels import COLOURS, Sheet

_LINES: tuple[Any, ...] = ("-", "-.")
_MOST_SERIES = len(COLOURS) * len(_LINES)
_MOST_RISK_ROWS = 6


def _values(part: pl.DataFrame, name: str) -> Floats:
    return part[name].cast(pl.Float64).to_numpy()


def draw_series(sheet: Sheet) -> None:
    chart = sheet.chart
    names = list(sheet.parts(chart.data, chart.series, _MOST_SERIES, "curves"))
    looks = {name: (COLOURS[at % len(COLOURS)], _LINES[at // len(COLOURS)]) for at, name in enumerate(names)}
    counted = chart.at_risk is not None and len(names) <= _MOST_RISK_ROWS
    panels = sheet.panels(chart.panels, height=2.7 + counted * (0.25 + 0.15 * len(names)), legend=True)
    span = _span(sheet)
    ticks = np.asarray(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(*span))
    ticks = ticks[(ticks >= span[0]) & (ticks <= span[1])]
    at_risk = chart.at_risk(ticks) if chart.at_risk and counted else None
    for place, (axes, data) in enumerate(panels):
        for name, part in sheet.parts(data, chart.series, len(data), "curves").items():
            if name in looks:
                _draw_one(
                    sheet, axes, part, span[1], *looks[name], shift=(names.index(name) - (len(names) - 1) / 2) * 0.015
                )
        axes.set_xlabel("Probability" if chart.kind == "points" else sheet.time_label)
        if place % sheet.columns == 0:
            axes.set_ylabel(sheet.value_label)
        _scale(sheet, axes, data)
        if chart.kind != "points":
            axes.set_xticks(ticks)
        axes.set_xlim(span[0], span[1] + 0.02 * (span[1] - span[0]))  # so that a last jump shows
        if at_risk is not None:
            _risk_rows(sheet, axes, data, at_risk, looks)
    entries: dict[str, Any] = {
        name: Line2D([], [], color=colour, linestyle=line) for name, (colour, line) in looks.items() if name
    }
    if chart.data["lower"].count() and chart.kind != "points":
        entries["pointwise limits"] = Patch(color="0.5", alpha=0.25, linewidth=0)
    if "band_lower" in chart.data.columns:
        entries["simultaneous band"] = Line2D([], [], color="0.3", linestyle=":", linewidth=0.9)
    if chart.dashed:
        entries[chart.dashed[1]] = Line2D([], [], color="0.3", linestyle="--", linewidth=1)
    sheet.legend(entries)


def _span(sheet: Sheet) -> tuple[float, float]:
    data = sheet.chart.data
    if sheet.chart.kind == "points":
        return 0.0, 1.0
    times = (
        np.append(_values(data, "start"), _values(data, "end")) if "start" in data.columns else _values(data, "time")
    )
    low, high = float(np.nanmin(times)), float(np.nanmax(times))
    high += 0.1 * (high - low) * bool(np.isnan(times).any())  # room for an open interval
    return low, high if high > low else low + 1


def _draw_one(sheet: Sheet, axes: Axes, part: pl.DataFrame, end: float, colour: str, line: str, shift: float) -> None:
    chart = sheet.chart
    if chart.kind == "points":
        x = _values(part, chart.x) + shift
        axes.vlines(x, _values(part, "lower"), np.fmax(_values(part, "upper"), _values(part, "estimate")), color=colour)
        axes.plot(x, _values(part, "estimate"), "o", color=colour)
        return
    if chart.kind == "intervals":
        x = np.append(_values(part, "start"), np.nan_to_num(_values(part, "end")[-1], nan=end))
        x, part = np.repeat(x, 2)[1:-1], part[np.repeat(np.arange(part.height), 2)]
    else:
        x = _values(part, chart.x)
    steps = chart.kind == "steps"
    style: dict[str, Any] = {"color": colour, "drawstyle": "steps-post" if steps else "default"}
    lower, upper = _values(part, "lower"), _values(part, "upper")
    axes.fill_between(x, lower, upper, step="post" if steps else None, color=colour, alpha=0.18, linewidth=0)
    axes.plot(x, _values(part, "estimate"), linestyle=line, linewidth=1.4, **style)
    for name in ("band_lower", "band_upper") if "band_lower" in part.columns else ():
        axes.plot(x, _values(part, name), linestyle=":", linewidth=0.9, **style)
    if chart.dashed:
        style |= {"drawstyle": "default"} if chart.dashed[0] == "reference" else {}
        axes.plot(x, _values(part, chart.dashed[0]), linestyle="--", linewidth=1, **style)


def _scale(sheet: Sheet, axes: Axes, data: pl.DataFrame) -> None:
    values = _values(data, "estimate")
    positive = values[values > 0]
    if sheet.chart.log and len(positive) > 2 and positive.max() > 1000 * positive.min():
        axes.set_yscale("log")
        axes.set_ylim(positive.min() / 3, positive.max() * 3)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif not (values < 0).any():
        top = axes.get_ylim()[1] * 1.03
        if sheet.chart.kind == "intervals" and len(positive):  # an interval with hardly any exposure has vast limits
            top = min(top, 3 * positive.max())
        axes.set_ylim(0, min(top, 1.01) if sheet.chart.y_label in ("Probability", "Prevalence") else top)
    axes.grid(axis="y", color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)


def _risk_rows(
    sheet: Sheet, axes: Axes, data: pl.DataFrame, at_risk: pl.DataFrame, looks: dict[str, tuple[str, str]]
) -> None:
    """Those at risk in the panel's state; for an absorbing state, in all states."""
    own = at_risk.filter(pl.col("state") == data["from" if "from" in data.columns else "state"][0])
    heading = "At risk" if own.height or at_risk["state"].n_unique() == 1 else "At risk, in any state"
    place: dict[str, Any] = {"textcoords": "offset points", "va": "top", "fontsize": 7.5, "annotation_clip": False}
    axes.annotate(heading, (0, 0), (0, -32), xycoords="axes fraction", **place)
    for name, part in sheet.parts(
        own if own.height else at_risk, sheet.chart.series, _MOST_RISK_ROWS, "curves"
    ).items():
        if name in looks:
            for time, count in part.group_by("time", maintain_order=True).agg(pl.col("at_risk").sum()).rows():
                offset = 0, -43 - 10 * list(looks).index(name)
                axes.annotate(
                    f"{count:.0f}" if count < 1e5 else f"{count / 1e3:.0f}k",
                    (time, 0),
                    offset,
                    xycoords=("data", "axes fraction"),
                    ha="center",
                    color=looks[name][0],
                    **place,
                )


def draw_stacks(sheet: Sheet) -> None:
    entries = {}
    for place, (axes, data) in enumerate(sheet.panels(sheet.chart.series, legend=True)):
        floor = 0.0
        for at, (name, part) in enumerate(sheet.parts(data, ("state",), len(data), "states").items()):
            top = floor + _values(part, "estimate")
            entries[name] = axes.fill_between(
                _values(part, "time"),
                floor,
                top,
                step="post" if sheet.chart.kind == "steps" else None,
                facecolor=COLOURS[at % len(COLOURS)],
                hatch=("", "///", "...", "xx")[at // len(COLOURS) % 4],
                edgecolor="white",
                linewidth=0,
            )
            floor = top  # type: ignore[assignment]
        axes.set(
            xlim=_span(sheet),
            ylim=(0, 1),
            xlabel=sheet.time_label,
            ylabel="" if place % sheet.columns else sheet.chart.y_label,
        )
    sheet.legend(entries)
