"""The curves of all groups as one result, with its plot."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.curves.tables import state_table, transition_table
from mdmcli.analyses.common.groups import Group, Stacked
from mdmcli.analyses.common.tidy import tidy
from mdmcli.analyses.common.window import Window, table_by_chain
from mdmcli.estimators.curves.chain import Chain
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.episodes import Episodes
from mdmcli.model.notes import Notes
from mdmcli.model.result import Chart, Result


class Layout(NamedTuple):
    """What a result has a curve for."""

    table_of: Callable[[Chain, CurveSettings, Notes], pl.DataFrame]
    columns: tuple[str, ...]
    """Those that name a curve."""
    needs_shares: bool
    """Whether the curves depend on the states in which people start."""


BY_STATE = Layout(state_table, ("state",), needs_shares=True)
BY_TRANSITION = Layout(transition_table, ("from", "to"), needs_shares=False)


def curves_result(
    episodes: Episodes,
    settings: CurveSettings,
    layout: Layout,
    notes: Notes,
    kept: Bools | None = None,
) -> Result:
    """Every group's curves. With `kept`, only those transitions act."""
    window = settings.window
    first = window.first(episodes)
    everyone = ""
    if window.state is not None:
        everyone = f", everyone in {episodes.space.states[window.state]}"
    errors = "Delta-method" if settings.constant else settings.variance.capitalize()
    notes.fact(f"From time {first:.6g}{everyone}. {errors} standard errors, {settings.confidence}.")

    def count_event_times() -> int:
        return int(np.count_nonzero(np.bincount(episodes.exit[window.moves(episodes)])))

    schedule = settings.schedule.over(first, window.last(episodes), count_event_times, notes)
    found = _curves(episodes, replace(settings, schedule=schedule), layout, notes, kept)
    return Result(
        found.table,
        settings.quantity.title,
        chart=lambda: curves_chart(episodes, settings, layout, kept),
    )


def curves_chart(
    episodes: Episodes, settings: CurveSettings, layout: Layout, kept: Bools | None = None
) -> Chart:
    """The curves again, at the times that a plot needs. Its notes would repeat the table's."""
    drawn = _curves(episodes, replace(settings, for_plot=True), layout, Notes(), kept)
    return Chart(
        "steps" if settings.is_step_function else "lines",
        drawn.table,
        y_label=settings.quantity.axis,
        panels=layout.columns,
        series=drawn.by,
        dashed=("crude", "all causes acting") if "crude" in drawn.table.columns else None,
        at_risk=lambda times: _numbers_at_risk(episodes, settings.window, times),
    )


def _curves(
    episodes: Episodes, settings: CurveSettings, layout: Layout, notes: Notes, kept: Bools | None
) -> Stacked:
    return table_by_chain(
        episodes,
        settings.window,
        notes,
        lambda group, chain: layout.table_of(chain, settings, group.notes),
        kept=kept,
        needs_shares=layout.needs_shares,
    )


def _numbers_at_risk(episodes: Episodes, window: Window, times: Floats) -> pl.DataFrame:
    """For the rows under a plot."""
    transient = episodes.space.transient
    states = {"state": episodes.space.names(transient)}

    def table_of(_: Group, chain: Chain) -> pl.DataFrame:
        at_risk = chain.tally.at_risk_at(times)[:, transient]
        return tidy({"time": times}, states, {"at_risk": at_risk})

    return table_by_chain(episodes, window, Notes(), table_of, needs_shares=False).table
