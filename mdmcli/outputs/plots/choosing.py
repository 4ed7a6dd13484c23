"""From the chart that an analysis describes to the one that is drawn."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from mdmcli.model.messages.errors import UsageError
from mdmcli.model.result import Chart
from mdmcli.outputs.plots.options import PlotOptions, letter_of
from mdmcli.outputs.plots.parts import split


def chart_to_draw(chart: Chart, options: PlotOptions) -> Chart:
    """In the form that suits its rows, and with only the panels of `--panels`."""
    if not options.surface:
        chart = _as_dots(chart) if _has_one_interval(chart) else _periods_together(chart)
    elif chart.surface is not None:
        chart = chart.surface()
    return chart if options.panels is None else _with_panels(chart, options)


def panel_columns(chart: Chart, options: PlotOptions) -> tuple[str, ...]:
    """Stacks and surfaces fill their panel, so each group gets its own."""
    if options.stacked:
        return (*chart.series, *(name for name in chart.panels if name != "state"))
    if options.surface and chart.across is not None:
        return (*chart.panels, *(name for name in chart.series if name != chart.across.column))
    return chart.panels


def _has_one_interval(chart: Chart) -> bool:
    curve = [*chart.panels, *chart.series]
    return chart.kind == "intervals" and chart.data.n_unique(curve) == chart.data.height


def _as_dots(chart: Chart) -> Chart:
    """A rate for the whole of the time says nothing of time, and would be a level line."""
    chart = replace(chart, kind="dots", log=chart.baseline == 1)
    return chart if chart.series else replace(chart, panels=(), series=chart.panels)


def _periods_together(chart: Chart) -> Chart:
    """The periods of one group share a panel."""
    if chart.across is None or chart.across.column not in chart.series:
        return chart
    groups = tuple(name for name in chart.series if name != chart.across.column)
    return replace(chart, panels=(*chart.panels, *groups), series=(chart.across.column,))


def _with_panels(chart: Chart, options: PlotOptions) -> Chart:
    assert options.panels is not None
    parts = list(split(chart.data, panel_columns(chart, options)).values())
    n_panels = len(chart.beside) + len(parts)
    if max(options.panels) >= n_panels:
        has = "only one" if n_panels == 1 else f"the panels A to {letter_of(n_panels - 1)}"
        raise UsageError(
            f"--panels: there is no panel {letter_of(max(options.panels))}. This figure has {has}."
        )
    if not chart.beside:
        return replace(chart, data=pl.concat(parts[place] for place in options.panels))
    quantities = [*chart.beside, chart]
    *others, last = (quantities[place] for place in options.panels)
    return replace(last, beside=tuple(others), clock=chart.clock, level=chart.level)
