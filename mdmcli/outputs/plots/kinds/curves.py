"""Estimates with their limits: as steps, lines, rates by interval, or points."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from enum import Enum, auto
from itertools import chain, repeat
from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path

from mdmcli.model.arrays import Floats
from mdmcli.model.messages.words import quoted
from mdmcli.model.result import INNER_LEVEL, OBSERVED, SURVIVAL, Chart
from mdmcli.outputs.plots.censoring import Censorings
from mdmcli.outputs.plots.options import Range
from mdmcli.outputs.plots.page import Page, Panel
from mdmcli.outputs.plots.parts import floats, split, split_at_most, without_limits
from mdmcli.outputs.plots.scales import (
    Span,
    horizontal_span,
    is_logarithmic,
    scale_values,
    time_ticks,
)
from mdmcli.outputs.plots.style import BASELINE, COLOURS, Style, style_of, styles_of
from mdmcli.outputs.plots.words import at_risk
from mdmcli.outputs.plots.words.names import readable, trend_label
from mdmcli.outputs.plots.words.tests import write_tests

_MOST_CURVES = 2 * len(COLOURS)
_MOST_WITH_LIMITS = 4
"""The shading of more curves would hide them all."""
_LINE_WIDTH = 1.4
_THIN_LINE_WIDTH = 0.8
_MOST_STEPS = 30
"""The steps of more intervals would run into each other, and break up a line's dashes."""
_THINNEST_LIMITS = 0.012
"""The share of an axis that a line covers."""
_BAND: dict[str, Any] = {"linestyle": (0, (1, 2)), "linewidth": 0.8}
_DOTS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 1.8, "alpha": 0.7}
_ZEROS: dict[str, Any] = {"linestyle": "", "marker": "|", "markersize": 4, "alpha": 0.7}
_ARROW = Path([(0, -1), (0, 1), (-0.4, 0.3), (0.4, 0.3), (0, 1), (0, -1)])
_POINT_SPACING = 0.015
"""Points at the same probability stand side by side, so that their limits can be seen."""
_DIGITS_OF_A_YEAR = 5
"""With the space that keeps it from the next."""
_RIGHT_MARGIN = 0.02
"""As a share of the span. Without it a jump at the last time would not show."""


class _Shape(Enum):
    """How the estimates of a series are joined."""

    PLAIN = auto()
    """A line or steps. An interval's estimate is level from its start to its end."""
    MARKED = auto()
    """Markers at the middles of the intervals, since rates by period lie close together."""
    THIN = auto()
    """A thin line through the middles of many narrow intervals."""


def draw_curves(page: Page, chart: Chart) -> None:
    """Draws each series in each panel, and the numbers at risk below."""
    options = page.options
    panel_columns, curve_columns = chart.panels, chart.series
    if options.overlay:
        panel_columns, curve_columns = (), (*chart.panels, *chart.series)
        # So that the legend has the groups of each state together.
        chart = replace(chart, data=pl.concat(split(chart.data, chart.panels).values()))
    curves = split_at_most(
        chart.data,
        curve_columns,
        page.notes,
        most=_MOST_CURVES,
        what="curves",
        advice=chart.instead_of_many,
    )
    keys = [tuple(rows[column][0] for column in curve_columns) for rows in curves.values()]
    styles = dict(zip(curves, styles_of(keys)))
    groups = list(dict.fromkeys(_group_of(rows, chart) for rows in curves.values()))
    names = _names_in_legend(page, chart, curves, curve_columns)
    chart = _as_shown(page, chart, curves)
    del curves  # It is a copy of all the rows.

    if not chart.data["estimate"].count():
        page.notes.remark("The plot is empty, since every estimate is blank.")
    span = horizontal_span(chart, options)
    censorings = Censorings.of(page, chart, span, len(groups))
    before = [_of_curves(other.data, curve_columns, styles) for other in chart.beside]
    panels = page.add_panels(chart.data, panel_columns, before=before)
    if len(panels) == 1 and (options.ylabel or _usual_name(chart) == SURVIVAL):
        panels[0].axes.set_title("")  # The label of the axis says what the curves are of.
    digits = _DIGITS_OF_A_YEAR if chart.is_trend else _digits_at_risk(chart)
    unit = "" if chart.is_trend else page.time_unit
    charts = [shown for _, shown in zip(panels, chain(chart.beside, repeat(chart)))]
    spans = [span if one.x == chart.x else horizontal_span(one, options) for one in charts]
    for panel, shown, span in zip(panels, charts, spans):
        ticks = time_ticks(span, options.xlim, page.panel_width, unit, least_digits=digits)
        if chart.kind == "points" and options.xlim is None:
            ticks = _probability_ticks(chart, ticks)
        log = is_logarithmic(shown, options)
        shape = _shape_of(shown)
        for name, rows in split(panel.data, curve_columns).items():
            rows = _without_zeros(page, shown, rows) if log else rows
            if shown.kind == "points":
                place = list(styles).index(name) - (len(styles) - 1) / 2
                x = floats(rows, shown.x) + place * _POINT_SPACING * page.certainty
                _draw_points(panel.axes, x, rows, styles[name])
            else:
                is_alone = len(styles) == 1
                _draw_series(panel.axes, shown, rows, styles[name], span, shape, is_alone=is_alone)
            if censorings:
                censorings.mark(panel.axes, rows, styles[name].colour)
        _label_axes(page, panel, shown, span, ticks)
    _scale_panels(page, charts, spans)
    at_risk.write_tables(page, chart, ticks, groups)
    write_tests(page, chart)
    entries = _entries_of_curves(chart, {name: styles[key] for key, name in names.items()})
    page.add_legend(entries | _other_entries(page, charts, len(styles), censorings))


def _names_in_legend(
    page: Page, chart: Chart, curves: Mapping[str, pl.DataFrame], columns: tuple[str, ...]
) -> dict[str, str]:
    """Of the curves that have something to draw. A lone one is named only beside a dashed one."""
    if not columns and chart.dashed:
        names = {"crude": "with causes eliminated", OBSERVED: "fitted"}
        return {"": names.get(chart.dashed[0], "observed")}
    names = {key: page.name_of(rows, columns) for key, rows in curves.items()}
    blank = [key for key, rows in curves.items() if not rows["estimate"].count()]
    if len(blank) == len(curves):
        return names
    if blank:
        missing = "; ".join(names[key] for key in blank)
        page.notes.remark(f"The plot has no curve where every estimate is blank: {missing}.")
    return {key: name for key, name in names.items() if key not in blank}


def _digits_at_risk(chart: Chart) -> int:
    """About how long the numbers at risk are, which stand below the ticks."""
    if chart.at_risk is None:
        return 0
    if "at_risk" not in chart.data.columns or not chart.data["at_risk"].dtype.is_numeric():
        return 4
    return min(len(f"{np.nanmax(floats(chart.data, 'at_risk'), initial=0):.0f}"), 5)


def _probability_ticks(chart: Chart, round_ticks: Floats) -> Floats:
    """Those of the quantiles, unless they are too close together to be written."""
    asked = np.unique(floats(chart.data, chart.x))
    return asked if (np.diff(asked) > 0.09 * round_ticks[-1]).all() else round_ticks


def _group_of(rows: pl.DataFrame, chart: Chart) -> tuple[str, ...]:
    return tuple(rows[column][0] for column in chart.series)


def _of_curves(
    data: pl.DataFrame, columns: tuple[str, ...], shown: Mapping[str, Any]
) -> pl.DataFrame:
    return pl.concat(rows for name, rows in split(data, columns).items() if name in shown)


def _as_shown(page: Page, chart: Chart, curves: Mapping[str, pl.DataFrame]) -> Chart:
    """Only these curves, and their limits only if they are wanted and leave them to be seen."""
    data = chart.data
    if sum(rows.height for rows in curves.values()) < data.height:
        data = pl.concat(curves.values())
    wanted = page.options.limits
    is_crowded = len(curves) > _MOST_WITH_LIMITS and chart.kind != "points"
    if wanted is None and is_crowded and data["lower"].count():
        page.notes.remark(
            f"The plot leaves out the confidence limits, which would hide its {len(curves)} "
            "curves. To have them, give --limits."
        )
        wanted = False
    return replace(chart, data=without_limits(data) if wanted is False else data)


def _without_zeros(page: Page, chart: Chart, rows: pl.DataFrame) -> pl.DataFrame:
    """For a logarithmic axis. That a cumulative curve starts at 0 needs no note."""
    is_zero = pl.col("estimate") <= 0
    if chart.kind == "intervals" and rows.select(is_zero.any()).item():
        what, remedy = "an estimate", "For a plain axis, give --no-log."
        if chart.y_label == "Death rate":
            what = "a death rate"
            remedy = "For wider age groups, give --breaks; for a plain axis, --no-log."
        page.notes.remark(
            f"The plot has gaps where {what} is 0, which a logarithmic axis cannot show. {remedy}"
        )
    blanked = [name for name in ("estimate", "lower", "upper") if name in rows.columns]
    return rows.with_columns(pl.when(~is_zero).then(pl.col(name)).alias(name) for name in blanked)


def _label_axes(page: Page, panel: Panel, chart: Chart, span: Span, ticks: Floats) -> None:
    axes = panel.axes
    if chart.baseline is not None:
        axes.axhline(chart.baseline, **BASELINE)
    if chart.kind == "points":
        axes.set_xlabel("Probability (%)" if page.options.percent else "Probability")
    else:
        axes.set_xlabel(trend_label(chart) if chart.is_trend else page.time_label)
    if panel.is_leftmost or chart.beside or not chart.panels:
        axes.set_ylabel(_value_label(page, chart))
    axes.set_xticks(ticks)
    axes.set_xlim(span.start, span.end + _RIGHT_MARGIN * (span.end - span.start))


def _value_label(page: Page, chart: Chart) -> str:
    if chart.against and chart.log:
        return f"{chart.y_label} ratio"
    label = page.value_label(chart, _usual_name(chart))
    return f"Difference in {label[0].lower()}{label[1:]}" if chart.against else label


def _usual_name(chart: Chart) -> str:
    """Such as `Cumulative incidence`, if the probabilities of all the states shown are that."""
    if not chart.usual_names or chart.against or chart.dashed:
        return ""
    names = {chart.usual_names.get(state, "") for state in chart.data["state"].unique()}
    return names.pop() if len(names) == 1 else ""


def _scale_panels(page: Page, charts: list[Chart], spans: list[Span]) -> None:
    """The panels of one quantity share a scale, so that a rare cause looks rare."""
    chart = charts[-1]
    has_own_scales = chart.own_scales or page.options.own_scales
    n_alone = len(charts) if has_own_scales else len(chart.beside)
    sets = [([panel], own) for panel, own in zip(page.panels[:n_alone], charts)]
    if page.panels[n_alone:]:
        sets.append((page.panels[n_alone:], chart))
    for (panels, shown), span in zip(sets, spans):
        rows = pl.concat(_in_view(panel.data, shown, span) for panel in panels)
        log = is_logarithmic(shown, page.options)
        axes = [panel.axes for panel in panels]
        scale_values(axes, shown, rows, log=log, certainty=page.certainty)


def _in_view(rows: pl.DataFrame, chart: Chart, span: Span) -> pl.DataFrame:
    """A row reaches from its own time to that of the next row of its curve."""
    x = pl.col("start" if chart.kind == "intervals" else chart.x)
    curve = [*chart.panels, *chart.series]
    following = (x.shift(-1).over(curve) if curve else x.shift(-1)).fill_null(np.inf)
    return rows.filter((x <= span.end) & (following > span.start))


def _draw_points(axes: Axes, x: Floats, rows: pl.DataFrame, style: Style) -> None:
    estimates = floats(rows, "estimate")
    lower, upper = floats(rows, "lower"), floats(rows, "upper")
    axes.vlines(x, lower, upper, color=style.colour)
    is_open = np.isnan(upper) & ~np.isnan(lower)  # The upper limit is not reached.
    arrow = {"arrowstyle": "->", "color": style.colour, "linewidth": 1.5, "shrinkA": 0}
    top: Any = ("data", "axes fraction")
    for foot in zip(x[is_open], lower[is_open]):
        axes.annotate("", (foot[0], 1), foot, xycoords=top, textcoords="data", arrowprops=arrow)
    axes.plot(x, estimates, **_points(style))


def _draw_series(
    axes: Axes,
    chart: Chart,
    rows: pl.DataFrame,
    style: Style,
    span: Span,
    shape: _Shape,
    *,
    is_alone: bool,
) -> None:
    if chart.kind != "intervals":
        x = floats(rows, chart.x)
    else:
        starts = floats(rows, "start")
        ends = np.nan_to_num(floats(rows, "end"), nan=max(span.end, starts[-1]))
        if shape is not _Shape.PLAIN:
            x = (starts + ends) / 2
        else:  # Each row is drawn twice, at the start of its interval and at the end: a level line.
            x = np.column_stack([starts, ends]).ravel()
            rows = rows[np.repeat(np.arange(rows.height), 2)]

    in_steps = chart.kind == "steps"
    has_fan = "inner_lower" in rows.columns
    for which in ("", "inner_")[: 1 + has_fan] if rows["lower"].count() else ():
        axes.fill_between(
            x,
            floats(rows, f"{which}lower"),
            floats(rows, f"{which}upper"),
            step="post" if in_steps else None,
            color=style.colour,
            alpha=0.16,
            linewidth=0,
        )
    drawstyle = "steps-post" if in_steps else "default"
    estimates = floats(rows, "estimate")
    if np.isfinite(estimates).any():  # markers cannot be spaced along a blank curve
        axes.plot(x, estimates, drawstyle=drawstyle, **_line(shape, style))
    if chart.is_trend or shape is _Shape.THIN:
        _draw_lone_points(axes, x, estimates, style)
    if "band_lower" in rows.columns:
        for side in ("band_lower", "band_upper"):
            axes.plot(x, floats(rows, side), drawstyle=drawstyle, color=style.colour, **_BAND)
    if _has_dots(chart):
        observed = floats(rows, OBSERVED)
        axes.plot(x, np.where(observed > 0, observed, np.nan), color=style.colour, **_DOTS)
        at_foot = np.where(observed == 0, 0.015, np.nan)
        axes.plot(x, at_foot, transform=axes.get_xaxis_transform(), color=style.colour, **_ZEROS)
    elif chart.dashed:
        column, _ = chart.dashed
        if column == "reference":
            drawstyle = "default"  # What reference rates give has no jumps.
        pen = _comparison(style, is_alone=is_alone)
        axes.plot(x, floats(rows, column), drawstyle=drawstyle, color=style.colour, **pen)


def _draw_lone_points(axes: Axes, x: Floats, estimates: Floats, style: Style) -> None:
    """No line reaches an estimate that has a gap on each side."""
    is_gap = np.pad(np.isnan(estimates), 1, constant_values=True)
    is_lone = is_gap[:-2] & ~is_gap[1:-1] & is_gap[2:]
    if is_lone.any():
        pen: dict[str, Any] = _points(style) | {"markersize": 1.5}
        axes.plot(x[is_lone], estimates[is_lone], **pen)


def _has_dots(chart: Chart) -> bool:
    return chart.dashed is not None and chart.dashed[0] == OBSERVED


def _shape_of(chart: Chart) -> _Shape:
    if _has_dots(chart):
        return _Shape.THIN
    if chart.across is not None:
        return _Shape.MARKED
    if chart.kind == "intervals":
        intervals = chart.data.group_by([*chart.panels, *chart.series] or pl.lit(0)).len("(n)")
        if (intervals["(n)"] > _MOST_STEPS).any():
            return _Shape.THIN
    return _Shape.PLAIN


def _line(shape: _Shape, style: Style) -> dict[str, Any]:
    width = _THIN_LINE_WIDTH if shape is _Shape.THIN else _LINE_WIDTH
    pen = {"color": style.colour, "linestyle": style.dashes, "linewidth": width}
    if shape is _Shape.MARKED:
        return pen | {"marker": style.marker, "markersize": 4}
    if style.needs_marker:
        return pen | {"marker": style.marker, "markersize": 4, "markevery": 0.15}
    return pen


def _points(style: Style) -> dict[str, Any]:
    return {"color": style.colour, "marker": style.marker, "markersize": 5, "linestyle": ""}


def _comparison(style: Style, *, is_alone: bool) -> dict[str, Any]:
    """Among several curves, the dashes must say which one this belongs to."""
    if is_alone:
        return {"linestyle": "--", "linewidth": 1}
    return {"linestyle": style.dashes, "linewidth": 0.6}


def _entries_of_curves(chart: Chart, styles: Mapping[str, Style]) -> dict[str, Artist]:
    shape = _shape_of(chart)
    return {
        name: Line2D([], [], **(_points(style) if chart.kind == "points" else _line(shape, style)))
        for name, style in styles.items()
        if name
    }


def _limits_can_be_seen(page: Page) -> bool:
    """Those of a nation's life table lie within the thickness of the line."""
    for panel in page.panels:
        scale = panel.axes.yaxis.get_transform()
        chosen = page.options.ylim or Range()
        bottom, top = panel.axes.get_ylim()
        ends = np.array([chosen.low or bottom, chosen.high or top])
        lower, upper = (floats(panel.data, side).clip(*ends) for side in ("lower", "upper"))
        widths = scale.transform(upper) - scale.transform(lower)
        if (widths > _THINNEST_LIMITS * np.ptp(scale.transform(ends))).any():
            return True
    return False


def _other_entries(
    page: Page, charts: list[Chart], n_curves: int, censorings: Censorings | None
) -> dict[str, Artist]:
    """What is drawn besides the curves."""
    chart = next((shown for shown in charts if shown.data["lower"].count()), charts[-1])
    entries: dict[str, Artist] = {}
    if chart.against:
        entries[f"same as {readable(chart.against, page.bare)}"] = Line2D([], [], **BASELINE)
    if chart.data["lower"].count() and chart.kind == "points":
        upright: dict[str, Any] = {"color": "0.3", "markersize": 9, "linestyle": ""}
        entries[page.with_level("limits")] = Line2D([], [], marker="|", **upright)
        if chart.data["upper"].count() < chart.data["lower"].count():
            entries["upper limit not reached"] = Line2D([], [], marker=_ARROW, **upright)
    elif chart.data["lower"].count() and _limits_can_be_seen(page):
        entries[page.with_level("pointwise limits")] = Patch(color="0.5", alpha=0.25, linewidth=0)
        if "inner_lower" in chart.data.columns:
            entries[f"{INNER_LEVEL:.0%} limits"] = Patch(color="0.5", alpha=0.45, linewidth=0)
    elif chart.data["lower"].count():
        text = "The plot's confidence limits are too narrow to be seen beside its lines."
        if not all(shown.data["lower"].count() for shown in charts):
            text += f" They are only those of {quoted(chart.y_label)}: the other panels have none."
        page.notes.remark(text)
    if "band_lower" in chart.data.columns:
        entries[page.with_level("simultaneous band")] = Line2D([], [], color="0.3", **_BAND)
    if _has_dots(chart):
        entries["observed"] = Line2D([], [], color="0.3", **_DOTS)
        if (chart.data[OBSERVED] == 0).any():
            entries["no events"] = Line2D([], [], color="0.3", **_ZEROS)
    elif chart.dashed:
        _, label = chart.dashed
        is_alone = n_curves == 1
        pen = _comparison(style_of(0), is_alone=is_alone)
        entries[label if is_alone else f"thin lines: {label}"] = Line2D([], [], color="0.3", **pen)
    if censorings:
        entries["censored"] = Line2D([], [], color="0.3", **censorings.pen)
    return entries
