"""The range and the ticks of a panel's two axes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullLocator, StrMethodFormatter

from mdmcli.model.arrays import Floats
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.result import Chart
from mdmcli.outputs.plots.layout import AXIS_ROOM
from mdmcli.outputs.plots.meaning import of_probabilities
from mdmcli.outputs.plots.options import MOST_TICKS, PlotOptions, Range
from mdmcli.outputs.plots.parts import VALUE_COLUMNS, floats
from mdmcli.outputs.plots.style import GRID

_OPEN_INTERVAL_SHARE = 0.1
"""An interval without an end is drawn this long, as a share of all the others."""
_ROOM_FOR_LIMITS = 3
"""Where limits can be vast, the axis reaches at most so many times beyond the estimates."""
_MARGIN = 0.04
_LOG_TICKS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))
"""Within a power of ten, from many to few."""
_MOST_LOG_TICKS = 8
_WIDE_RATIO = 500
"""An axis that spans more has only powers of ten."""
_WITH_COMMAS = 10_000
_INCHES_A_DIGIT = 0.09
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 36, 60, 120)


class Span(NamedTuple):
    """The range of an axis."""

    start: float
    end: float


def horizontal_span(chart: Chart, options: PlotOptions) -> Span:
    """From the first time to the last, or as `--xlim` says. Panels of the same `x` share it."""
    if chart.kind == "points":
        return _within(Span(0.0, 100.0 if options.percent else 1.0), options.xlim, "--xlim")
    alike = [shown for shown in (*chart.beside, chart) if shown.x == chart.x]
    times = np.concatenate([_times(shown) for shown in alike])
    start = float(np.nanmin(times))
    end = float(np.nanmax(times))
    if np.isnan(times).any():
        end += _OPEN_INTERVAL_SHARE * (end - start)
    if 0 < start < 0.01 * end:  # So that the axis has its 0.
        start = 0
    return _within(Span(start, end if end > start else start + 1), options.xlim, "--xlim")


def _times(chart: Chart) -> Floats:
    if chart.kind == "intervals":
        return np.append(floats(chart.data, "start"), floats(chart.data, "end"))
    return floats(chart.data, chart.x)


def time_ticks(
    span: Span, chosen: Range | None, width: float, unit: str, *, least_digits: int = 0
) -> Floats:
    """As many round times as a panel of so many inches has room for. Months go by the year.

    `least_digits` leaves room for longer numbers below them.
    """
    if chosen and chosen.step:
        return _steps(span, chosen, "--xlim")
    digits = max(len(f"{span.end:.0f}") if span.end > 5 else 4, least_digits, 3)
    most = int(
        np.clip((width - AXIS_ROOM) / (_INCHES_A_DIGIT * digits), 4 if digits == 3 else 3, 8)
    )
    length = span.end - span.start
    if unit == "months" and most <= length <= most * _MONTH_STEPS[-1]:
        step = next(step for step in _MONTH_STEPS if length / step <= most)
        return _steps(span, Range(step=step), "")
    ticks = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(*span))
    return ticks[(ticks >= span.start - 1e-9 * length) & (ticks <= span.end + 1e-9 * length)]


def set_range(axes: Axes, which: Literal["x", "y"], chosen: Range | None) -> None:
    """`--xlim` or `--ylim`, on a panel that is drawn."""
    if chosen is None:
        return
    option = f"--{which}lim"
    axis = axes.xaxis if which == "x" else axes.yaxis
    span = _within(Span(*axis.get_view_interval()), chosen, option)
    if axis.get_scale() == "log" and span.start <= 0:
        raise UsageError(
            f"{option} must start above 0, since the axis is logarithmic. "
            "Leave its first number blank, or give --no-log."
        )
    if chosen.step:
        axis.set_ticks(_steps(span, chosen, option))
    axes.set(**{f"{which}lim": span})


def _within(own: Span, chosen: Range | None, option: str) -> Span:
    low, high, _ = chosen or Range()
    span = Span(own.start if low is None else low, own.end if high is None else high)
    if span.start >= own.end or span.end <= own.start:
        raise UsageError(
            f"{option} leaves nothing to see: without it the axis runs from {own.start:.4g} to "
            f"{own.end:.4g}. Choose a range that takes in some of that."
        )
    return span


def _steps(span: Span, chosen: Range, option: str) -> Floats:
    assert chosen.step
    first = math.ceil(span.start / chosen.step) * chosen.step if chosen.low is None else chosen.low
    n_ticks = math.floor((span.end - first) / chosen.step + 1e-9) + 1
    if n_ticks > MOST_TICKS:
        raise UsageError(f"{option}: that step makes {n_ticks:,} ticks. Choose a larger one.")
    return first + chosen.step * np.arange(n_ticks, dtype=float)


class _RoundRatios(Locator):
    """As many round numbers on a logarithmic axis as its length has room for."""

    def __call__(self) -> Sequence[float]:
        axis = self.axis
        assert isinstance(axis, Axis)
        low, high = sorted(axis.get_view_interval())
        # Matplotlib counts three font sizes for a number across, and two for one upwards.
        room = 0.8 / max(axis.get_tick_space(), 1)
        if isinstance(axis, XAxis) and (low < 0.1 or high > 100):
            room *= 1.4
        powers = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        choices = [np.outer(powers, within).ravel() for within in _LOG_TICKS]
        if high / low > _WIDE_RATIO:
            choices = choices[-1:]
        choices += [powers[np.log10(powers).round() % step == 0] for step in (2, 4, 8)]
        if high / low < 3:
            choices = [
                np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high))
                for most in (5, 3, 2)
            ]
        for choice in choices:
            ticks = choice[(choice >= low * (1 - 1e-9)) & (choice <= high * (1 + 1e-9))]
            gaps = np.diff(np.log(ticks)) / math.log(high / low)
            if len(ticks) <= _MOST_LOG_TICKS and (gaps >= room).all():
                break
        return list(ticks)


def set_log_ticks(axis: Axis) -> None:
    """Plain numbers, and more of them than powers of ten where there are few of those."""
    axis.set_major_locator(_RoundRatios())
    axis.set_major_formatter(FuncFormatter(_plain))
    axis.set_minor_locator(NullLocator())


class _RoundNumbers(Locator):
    """As many round numbers on a horizontal axis as have room, however long they are."""

    def __call__(self) -> Sequence[float]:
        axis = self.axis
        assert isinstance(axis, Axis)
        low, high = axis.get_view_interval()
        digits = max(len(_with_commas(float(f"{end:.2g}"), 0)) for end in (low, high))
        most = max(int(axis.get_tick_space() * min(4 / digits, 1.2)), 2)
        return list(MaxNLocator(min(most, 7), steps=[1, 2, 5, 10]).tick_values(low, high))


def set_plain_ticks(axis: Axis) -> None:
    """For a horizontal axis of estimates."""
    axis.set_major_locator(_RoundNumbers())
    axis.set_major_formatter(FuncFormatter(_with_commas))


def _with_commas(value: float, _position: int) -> str:
    return f"{round(value, 12):z,.10g}".replace("-", "−")


def _plain(value: float, _position: int) -> str:
    return f"{value:.7f}".rstrip("0") if 1e-7 <= value < 1e-3 else f"{value:,.7g}"


def is_logarithmic(chart: Chart, options: PlotOptions) -> bool:
    """Whether the axis of the values is: as the user says, for ratios, or for a wide range."""
    if options.log is not None and not chart.beside:
        return options.log
    if chart.baseline is not None or not chart.log:
        return chart.log
    estimates = floats(chart.data, "estimate")
    positive = estimates[estimates > 0]
    is_wide = len(positive) > 2 and positive.max() > chart.least_ratio_for_log * positive.min()
    starts_at_zero = options.ylim is not None and options.ylim.low == 0
    return bool(is_wide) and not starts_at_zero


def scale_values(
    panels: Sequence[Axes], chart: Chart, rows: pl.DataFrame, *, log: bool, certainty: float
) -> None:
    """Gives these panels one vertical axis, which holds these rows."""
    estimates = floats(rows, "estimate")
    columns = [*VALUE_COLUMNS, *(chart.dashed or ())[:1]]
    values = np.concatenate([floats(rows, name) for name in columns if name in rows.columns])
    if chart.baseline is not None:
        estimates = np.append(estimates, chart.baseline)
        values = np.append(values, chart.baseline)
    values = values[np.isfinite(values)]
    span = _log_span(estimates, values) if log else _plain_span(chart, estimates, values)
    if of_probabilities(chart) and chart.baseline is None:
        is_near_one = span.end > (0.9 if chart.from_zero else 1.02) * certainty
        top = 1.02 * np.nanmax(estimates, initial=certainty)  # a net survival may exceed 1
        span = Span(span.start, top if is_near_one else span.end)

    first, *others = panels
    for axes in others:  # Before the scale is set, which sharing alone would not put into effect.
        axes.sharey(first)
    if log:
        first.set_yscale("log")
        set_log_ticks(first.yaxis)
    else:
        is_whole = of_probabilities(chart) and span == (0, 1.02 * certainty)
        first.yaxis.set_major_locator(MaxNLocator(6 if is_whole else "auto", steps=[1, 2, 5, 10]))
        if span.end >= _WITH_COMMAS:
            first.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    first.set_ylim(span)
    for axes in panels:
        axes.grid(axis="y", **GRID)


def _log_span(estimates: Floats, values: Floats) -> Span:
    """The vast limits after the first events may run off the axis."""
    positive = estimates[estimates > 0]
    if not len(positive):
        raise UsageError("--log needs estimates above 0, and there are none. Leave it out.")
    bottom = max(values[values > 0].min(), positive.min() / _ROOM_FOR_LIMITS)
    top = min(values.max(), positive.max() * _ROOM_FOR_LIMITS)
    margin = max(top / bottom, 1.5) ** _MARGIN
    return Span(bottom / margin, top * margin)


def _plain_span(chart: Chart, estimates: Floats, values: Floats) -> Span:
    """From 0, unless there are estimates below it or they are differences."""
    if not chart.from_zero and len(values) and np.ptp(values) > 0:
        margin = _MARGIN * np.ptp(values)
        return Span(values.min() - margin, values.max() + margin)
    top = values.max(initial=0)
    highest = np.nanmax(estimates, initial=0)
    is_rate = chart.kind == "intervals" or chart.y_label == "Intensity"
    if highest > 0 and (chart.baseline == 1 or (is_rate and chart.baseline is None)):
        # A time with hardly any exposure has vast limits, which would flatten the rest.
        top = min(top, _ROOM_FOR_LIMITS * highest)
    if chart.kind == "points":
        top *= 1.12  # For the arrow of a limit that is not reached.
    has_negatives = chart.baseline == 0 or (estimates < 0).any()
    bottom = values.min(initial=0) if has_negatives else 0.0
    if top == bottom:
        return Span(bottom, bottom + 1)
    margin = _MARGIN * (top - bottom)
    return Span(bottom - margin if has_negatives else 0, top + margin)
