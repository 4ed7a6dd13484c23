"""The numbers at risk below a panel: a row for each curve, in its colour."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import polars as pl

from mdmcli.model.notes import Notes
from mdmcli.model.result import Chart
from mdmcli.outputs.plots.page import Panel
from mdmcli.outputs.plots.parts import split_at_most

MOST_ROWS = 6

# In points below the time axis, clear of its ticks and its label.
_HEADING_DROP = 32
_FIRST_ROW_DROP = 43
_ROW_SPACING = 10
_TEXT_STYLE: dict[str, Any] = {
    "textcoords": "offset points",
    "va": "top",
    "fontsize": 7.5,
    "annotation_clip": False,
}


def height_of_rows(n_rows: int) -> float:
    """The inches that the heading and so many rows add to a panel."""
    return 0.25 + 0.15 * n_rows


def write_rows(
    panel: Panel,
    counts: pl.DataFrame,
    chart: Chart,
    colours: Mapping[str, str],
    notes: Notes,
) -> None:
    """Writes those at risk in the panel's state or, for an absorbing state, in all states.

    `counts` is what `Chart.at_risk` gives, and `colours` has each curve's caption, in order.
    """
    state = panel.data["from" if "from" in panel.data.columns else "state"][0]
    in_state = counts.filter(pl.col("state") == state)
    heading = "At risk"
    if in_state.height:
        counts = in_state
    else:
        counts = counts.filter(~pl.col("state").is_in(list(chart.sums)))
        if counts["state"].n_unique() != 1:
            heading = "At risk, in any state"
    panel.axes.annotate(
        heading, xy=(0, 0), xytext=(0, -_HEADING_DROP), xycoords="axes fraction", **_TEXT_STYLE
    )
    for name, rows in split_at_most(
        counts, chart.series, notes, most=MOST_ROWS, what="curves"
    ).items():
        if name not in colours:
            continue
        drop = _FIRST_ROW_DROP + _ROW_SPACING * list(colours).index(name)
        totals = rows.group_by("time", maintain_order=True).agg(pl.col("at_risk").sum())
        for time, count in totals.rows():
            panel.axes.annotate(
                _shortened(count),
                xy=(time, 0),
                xytext=(0, -drop),
                xycoords=("data", "axes fraction"),
                ha="center",
                color=colours[name],
                **_TEXT_STYLE,
            )


def _shortened(count: float) -> str:
    """Six digits would run into the next number."""
    return f"{count:.0f}" if count < 100_000 else f"{count / 1000:.0f}k"
