"""A mark on a step curve at each time when one of those at risk is lost to view."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.path import Path

from mdmcli.model.result import Chart
from mdmcli.model.times import count_until
from mdmcli.outputs.plots.page import Page
from mdmcli.outputs.plots.parts import floats, states_left
from mdmcli.outputs.plots.scales import Span

_MARK: dict[str, Any] = {"marker": "|", "markersize": 5, "markeredgewidth": 0.7, "linestyle": ""}
_FINE_MARK = _MARK | {"marker": Path([(0, 0.3), (0, 1)]), "markersize": 7, "markeredgewidth": 0.35}
"""It stands just above the curve, where it cannot fill the gaps between dashes."""
_MOST_BOLD_MARKS = 40
_MOST_GROUPS = 8
_MOST_MARKS = 300
"""In a group, unless they are asked for. More would run together and hide the curve's dashes."""


@dataclass(frozen=True)
class Censorings:
    """What `Chart.censored` gives, within the span of the axis."""

    times: pl.DataFrame
    chart: Chart
    living: frozenset[str]
    """The states, and sums of them, in which people can be at risk."""
    pen: dict[str, Any]

    @staticmethod
    def of(page: Page, chart: Chart, span: Span, n_groups: int) -> Censorings | None:
        """None if there are to be no marks."""
        wanted = page.options.censor_marks
        if chart.censored is None or chart.at_risk is None or wanted is False:
            return None
        if n_groups > _MOST_GROUPS and not wanted:
            page.notes.remark(
                f"The plot has no censoring marks, as there are more than {_MOST_GROUPS} groups. "
                "To have them, give --censor-marks."
            )
            return None
        last = min(span.end, floats(chart.data, "time").max())
        times = chart.censored().filter(pl.col("time").is_between(span.start, last))
        if times.is_empty():
            return None
        by_group = times.group_by(chart.series or pl.lit(0)).agg(marks=pl.col("time").n_unique())
        if not wanted and (by_group["marks"] > _MOST_MARKS).any():
            page.notes.remark(
                f"The plot has no censoring marks, as more than {_MOST_MARKS} on a curve would "
                "run together. To have them, give --censor-marks."
            )
            return None
        living = frozenset(chart.at_risk(np.array([span.start]))["state"])
        are_dense = (by_group["marks"] > _MOST_BOLD_MARKS).any()
        return Censorings(times, chart, living, _FINE_MARK if are_dense else _MARK)

    def mark(self, axes: Axes, curve: pl.DataFrame, colour: str) -> None:
        """The curve of a final state has the marks of all the states."""
        lost = self.times
        for column in self.chart.series:
            lost = lost.filter(pl.col(column) == curve[column][0])
        [state] = states_left(curve)
        if state in self.living:
            lost = lost.filter(pl.col("state").is_in(self.chart.sums.get(state, [state])))
        steps = floats(curve, "time")
        times = np.unique(floats(lost, "time"))
        times = times[(times >= steps[0]) & (times <= steps[-1])]
        heights = floats(curve, "estimate")[count_until(steps, times) - 1]
        axes.plot(times, heights, color=colour, **self.pen)
