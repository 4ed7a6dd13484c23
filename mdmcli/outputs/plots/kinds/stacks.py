"""The probabilities of all states, stacked so that they fill the panel."""

from __future__ import annotations

import polars as pl

from mdmcli.model.arrays import Floats
from mdmcli.model.result import Chart
from mdmcli.outputs.plots.choosing import panel_columns
from mdmcli.outputs.plots.page import Page
from mdmcli.outputs.plots.parts import floats, split
from mdmcli.outputs.plots.scales import horizontal_span, time_ticks
from mdmcli.outputs.plots.style import fill_of


def draw_stacks(page: Page, chart: Chart) -> None:
    """The states share a panel, so the groups, which curves would overlay, get a panel each."""
    span = horizontal_span(chart, page.options)
    layers = {}
    states = chart.data.filter(pl.col("state").is_in(_layers(chart)))
    for panel in page.add_panels(states, panel_columns(chart, page.options)):
        bottom: Floats | float = 0.0
        for position, (state, rows) in enumerate(split(panel.data, ("state",)).items()):
            top = bottom + floats(rows, "estimate")
            layers[state] = panel.axes.fill_between(
                floats(rows, chart.x),
                bottom,
                top,
                step="post" if chart.kind == "steps" else None,
                **fill_of(position),
            )
            bottom = top
        panel.axes.set(
            xticks=time_ticks(span, page.options.xlim, page.panel_width, page.time_unit),
            xlim=span,
            ylim=(0, page.certainty),
            xlabel=page.time_label,
            ylabel=page.value_label(chart) if panel.is_leftmost else "",
        )
    page.add_legend(layers)


def _layers(chart: Chart) -> list[str]:
    """The states, and the sums that would count nobody twice, as after `--states alive,dead`."""
    layers: list[str] = []
    covered: set[str] = set()
    for name in chart.data["state"].unique(maintain_order=True):
        members = chart.sums.get(name, [name])
        if covered.isdisjoint(members):
            layers.append(name)
            covered.update(members)
    return layers
