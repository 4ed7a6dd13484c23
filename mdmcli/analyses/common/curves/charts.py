"""The plot of the curves of all groups, with the numbers at risk and the censorings."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from mdmcli.analyses.common.chains import table_by_batch
from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.curves.tables import Layout, curves_table
from mdmcli.analyses.common.groups import Stacked, group_rows, labelled
from mdmcli.analyses.common.options.window import Window
from mdmcli.estimators.curves.chain import Chain
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import SURVIVAL, Chart
from mdmcli.model.space import StateSpace


def curves_chart(
    episodes: Episodes,
    settings: CurveSettings,
    layout: Layout,
    notes: Notes,
    kept: Bools | None = None,
) -> Chart:
    """The curves again, at the times that a plot needs."""
    settings = replace(settings, in_whole_units=episodes.placed_in is not None)
    drawn = curves_table(episodes, replace(settings, for_plot=True), layout, notes, kept)
    return chart_of(drawn, episodes, settings, layout)


def chart_of(drawn: Stacked, episodes: Episodes, settings: CurveSettings, layout: Layout) -> Chart:
    """For a table at the times that a plot needs."""
    is_marked = settings.is_step_function
    return Chart(
        "steps" if settings.is_step_function else "lines",
        drawn.table,
        y_label=settings.quantity.axis,
        panels=layout.columns,
        series=drawn.by,
        sums=episodes.space.named_sums,
        usual_names=usual_names(episodes.space) if settings.quantity.axis == "Probability" else {},
        dashed=("crude", "all causes acting") if "crude" in drawn.table.columns else None,
        at_risk=lambda times: numbers_at_risk(episodes, settings.window, times),
        censored=(lambda: _censorings(episodes, settings.window)) if is_marked else None,
    )


def usual_names(space: StateSpace) -> dict[str, str]:
    """Where only one state can be left, as in a study of survival or of competing risks."""
    living = space.names(space.transient)
    if len(living) != 1:
        return {}
    return dict.fromkeys(space.states, "Cumulative incidence") | {living[0]: SURVIVAL}


def numbers_at_risk(episodes: Episodes, window: Window, times: Floats) -> pl.DataFrame:
    """For the rows under a plot: people, whatever their weights."""
    space = episodes.space
    can_be_left = ~space.outcomes_within(~space.transient)
    states = {"state": space.outcome_names(can_be_left)}

    def table_of(chain: Chain, _: GroupNotes) -> pl.DataFrame:
        own = chain.at(times)
        at_risk = space.by_outcome(chain.tally.unweighted.at_risk_at(own))[:, can_be_left]
        return group_rows(chain.groups, own.group, {"time": own.time}, states, {"at_risk": at_risk})

    return table_by_batch(episodes, window, Notes(), table_of, needs_shares=False).table


def _censorings(episodes: Episodes, window: Window) -> pl.DataFrame:
    """For the marks on the curves."""
    space = episodes.space
    names = pl.Series(space.states)

    def table_of(chain: Chain, _: GroupNotes) -> pl.DataFrame:
        tally, groups = chain.tally, chain.groups
        state = tally.episodes.outcome
        lost = tally.episodes.closes & space.transient[state]
        lost &= tally.exit > groups.of_rows(chain.start.row)
        row = tally.exit[lost]
        found = pl.DataFrame(
            {"group": tally.group_of_row[row], "time": tally.times[row], "state": state[lost]}
        )
        found = found.unique().sort("group", "time", "state")
        marks = found.select("time", state=names.gather(found["state"]))
        return labelled(marks, groups.columns, groups.keys, found["group"].to_numpy()).table

    return table_by_batch(episodes, window, Notes(), table_of, needs_shares=False).table
