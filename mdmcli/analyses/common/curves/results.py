"""The curves of all groups as one result, with its plot."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.curves.kinds import Measure
from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.curves.tables import state_rows, transition_rows
from mdmcli.analyses.common.groups import Group, Stacked
from mdmcli.analyses.common.schedule import Schedule
from mdmcli.analyses.common.size_limits import refuse_long_table
from mdmcli.analyses.common.tidy import TimeRows, tidy
from mdmcli.analyses.common.window import Window, each_chain, table_by_chain
from mdmcli.estimators.curves.chain import Chain
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.episodes import Episodes
from mdmcli.model.notes import Notes
from mdmcli.model.result import SURVIVAL, Chart, Result
from mdmcli.model.space import StateSpace
from mdmcli.model.spec import Spec

_LONG_TABLE = 500_000
_LONG_GROUP = 20_000
"""A table with so many rows, in all and for its average group, is made a part at a time."""


class Layout(NamedTuple):
    """What a result has a curve for."""

    rows_of: Callable[[Chain, CurveSettings, Notes], TimeRows]
    columns: tuple[str, ...]
    """Those that name a curve."""
    needs_shares: bool
    """Whether the curves depend on the states in which people start."""

    def table_of(self, chain: Chain, settings: CurveSettings, notes: Notes) -> pl.DataFrame:
        """One group's rows."""
        return self.rows_of(chain, settings, notes).whole()

    def n_curves(self, space: StateSpace) -> int:
        """How many an estimator gives."""
        if self.is_by_state:
            return len(space.outcomes)
        return space.counts.members.shape[1] if self.needs_shares else space.n_transitions

    @property
    def is_by_state(self) -> bool:
        """Else the curves are of transitions; or of repeats, if they need the shares."""
        return self.columns == ("state",)


BY_STATE = Layout(state_rows, ("state",), needs_shares=True)
BY_TRANSITION = Layout(transition_rows, ("from", "to"), needs_shares=False)


def curves_result(
    episodes: Episodes,
    settings: CurveSettings,
    layout: Layout,
    spec: Spec,
    notes: Notes,
    kept: Bools | None = None,
) -> Result:
    """Every group's curves. With `kept`, only those transitions act."""
    if settings.contrast is not None:
        from mdmcli.analyses.common.curves.contrasts import contrasted_curves

        return contrasted_curves(episodes, settings, layout, spec, notes, kept)
    note_method(episodes, settings, str(settings.confidence), notes)
    for_table = settled(settings, episodes, layout, notes)

    def chart() -> Chart:
        return curves_chart(episodes, settings, layout, notes.unheard(), kept)

    if _is_long(episodes, for_table, layout):
        from mdmcli.analyses.common.curves.long_tables import long_result

        chains = each_chain(
            episodes, settings.window, notes, kept, needs_shares=layout.needs_shares
        )
        rows = {group.key: layout.rows_of(chain, for_table, group.notes) for group, chain in chains}
        return long_result(episodes.groups.columns, rows, settings.quantity.title, chart, notes)
    found = _curves(episodes, for_table, layout, notes, kept)
    covariance = None
    if settings.covariance:
        from mdmcli.analyses.common.curves.covariances import covariance_of

        covariance = covariance_of(found.table, episodes, for_table, layout, notes, kept)
    return Result(found.table, settings.quantity.title, covariance=covariance, chart=chart)


def note_method(episodes: Episodes, settings: CurveSettings, limits: str, notes: Notes) -> None:
    """Says where the curves start, and what their errors and limits are."""
    window = settings.window
    everyone = ""
    if window.state is not None:
        everyone = f", everyone in {episodes.space.states[window.state]}"
    errors = settings.variance.capitalize()
    if settings.constant and settings.variance != "robust":
        errors = "Delta-method"
    first = window.first(episodes)
    notes.fact(f"From time {first:.6g}{everyone}. {errors} standard errors, {limits}.")
    if episodes.weight is not None and not settings.of_times:
        notes.fact("The counts are weighted, but for n_at_risk.")
    note_counts(episodes.space, settings, notes)


def note_counts(space: StateSpace, settings: CurveSettings, notes: Notes) -> None:
    """Says what the numbers of people beside the curves count."""
    if settings.quantity.measure in (Measure.HAZARD, Measure.COUNT):
        notes.fact("Events are counted since the previous time.")
    elif settings.of_probabilities:
        text = "Events (moves out) and censorings are counted since the previous time."
        if not space.transient.all():
            text += " In a final state nobody is at risk, and the events are moves in."
        notes.fact(text)


def settled(
    settings: CurveSettings, episodes: Episodes, layout: Layout, notes: Notes
) -> CurveSettings:
    """The settings with their round times, unless the table would be too long."""
    window = settings.window

    def count_event_times() -> int:
        return int(np.count_nonzero(np.bincount(episodes.exit[window.moves(episodes)])))

    first = window.first(episodes)
    schedule = settings.schedule.over(first, window.last(episodes), count_event_times, notes)
    _refuse_long_table(episodes, window, schedule, layout)
    return replace(settings, schedule=schedule)


def curves_chart(
    episodes: Episodes,
    settings: CurveSettings,
    layout: Layout,
    notes: Notes,
    kept: Bools | None = None,
) -> Chart:
    """The curves again, at the times that a plot needs."""
    drawn = _curves(episodes, replace(settings, for_plot=True), layout, notes, kept)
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
        usual_names=_usual_names(episodes.space) if settings.quantity.axis == "Probability" else {},
        dashed=("crude", "all causes acting") if "crude" in drawn.table.columns else None,
        at_risk=lambda times: numbers_at_risk(episodes, settings.window, times),
        censored=(lambda: _censorings(episodes, settings.window)) if is_marked else None,
    )


def _usual_names(space: StateSpace) -> dict[str, str]:
    """Where only one state can be left, as in a study of survival or of competing risks."""
    living = space.names(space.transient)
    if len(living) != 1:
        return {}
    return dict.fromkeys(space.states, "Cumulative incidence") | {living[0]: SURVIVAL}


def _refuse_long_table(
    episodes: Episodes, window: Window, schedule: Schedule, layout: Layout
) -> None:
    if schedule.round is not None:
        return
    n_times = _times_of_a_group(episodes, window, schedule)
    refuse_long_table(len(episodes.groups.keys), n_times, layout.n_curves(episodes.space))


def _times_of_a_group(episodes: Episodes, window: Window, schedule: Schedule) -> int:
    """At most, on average: no more than it has moves, and none that the file lacks."""
    if schedule.given is not None:
        return len(schedule.given)
    n_moves = int(window.moves(episodes).sum())
    return min(n_moves // len(episodes.groups.keys), len(episodes.times))


def _is_long(episodes: Episodes, settings: CurveSettings, layout: Layout) -> bool:
    if settings.covariance or settings.schedule.round is not None:
        return False
    n_times = _times_of_a_group(episodes, settings.window, settings.schedule)
    n_rows = n_times * layout.n_curves(episodes.space)
    return n_rows >= _LONG_GROUP and n_rows * len(episodes.groups.keys) >= _LONG_TABLE


def _curves(
    episodes: Episodes, settings: CurveSettings, layout: Layout, notes: Notes, kept: Bools | None
) -> Stacked:
    def table_of(group: Group, chain: Chain) -> pl.DataFrame:
        return layout.table_of(chain, settings, group.notes)

    needs_shares = layout.needs_shares
    if episodes.groups.columns and kept is None and layout in (BY_STATE, BY_TRANSITION):
        from mdmcli.analyses.common.curves.small_groups import suits, table_in_batches

        if suits(episodes, settings):
            return table_in_batches(episodes, settings, notes, table_of, needs_shares=needs_shares)
    return table_by_chain(
        episodes, settings.window, notes, table_of, kept=kept, needs_shares=needs_shares
    )


def numbers_at_risk(episodes: Episodes, window: Window, times: Floats) -> pl.DataFrame:
    """For the rows under a plot: people, whatever their weights."""
    space = episodes.space
    can_be_left = ~space.outcomes_within(~space.transient)
    states = {"state": space.outcome_names(can_be_left)}

    def table_of(_: Group, chain: Chain) -> pl.DataFrame:
        at_risk = space.by_outcome(chain.tally.unweighted.at_risk_at(times))[:, can_be_left]
        return tidy({"time": times}, states, {"at_risk": at_risk})

    return table_by_chain(episodes, window, Notes(), table_of, needs_shares=False).table


def _censorings(episodes: Episodes, window: Window) -> pl.DataFrame:
    """For the marks on the curves."""
    space = episodes.space
    names = pl.Series(space.states)

    def table_of(_: Group, chain: Chain) -> pl.DataFrame:
        tally = chain.tally
        state = tally.episodes.outcome
        lost = tally.episodes.closes & space.transient[state] & (tally.exit > chain.start.row)
        found = pl.DataFrame({"time": tally.times[tally.exit[lost]], "state": state[lost]})
        found = found.unique().sort("time", "state")
        return found.with_columns(state=names.gather(found["state"]))

    return table_by_chain(episodes, window, Notes(), table_of, needs_shares=False).table
