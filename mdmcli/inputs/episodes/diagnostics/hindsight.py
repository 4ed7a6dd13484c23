"""Covariates and groups that come from what happens later, and so foretell it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mdmcli.inputs.episodes.columns import EventColumns
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Focus
from mdmcli.inputs.shaping.derive.table import recipes_for, sources_of
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import quoted
from mdmcli.model.times import just_after

if TYPE_CHECKING:
    from numpy.typing import NDArray


def refuse_hindsight(
    episodes: Episodes,
    columns: EventColumns,
    event_times: dict[int, Floats],
    table: Table,
    focus: Focus,
    notes: Notes,
) -> None:
    """A trait may rest on an event only if it is the same for all to whom that is still to come.

    So the age at an onset is a covariate after it, and a landmark analysis may group people by what
    has happened before `--start`. `event_times` has the time in each row for each state of `wide`.
    """
    known_from = _outcome_columns(columns, event_times, table)
    for position in columns.traits:
        for source in (position, *sources_of(table, [position])):
            if source not in known_from:
                continue
            to_come = _states_that_use(position, columns, focus)[episodes.source]
            start = episodes.times[episodes.entry]
            if focus.start is not None:
                to_come &= episodes.exit > episodes.tick(focus.start)
                start = np.maximum(start, focus.start)
            if (time := known_from[source]) is not None:
                to_come &= ~(time[episodes.row] <= just_after(start))
            if len(np.unique(_values_of_stays(position, episodes, columns)[to_come])) > 1:
                _refuse(table, position, source, notes)


def _states_that_use(position: int, columns: EventColumns, focus: Focus) -> Bools:
    if columns.covariates is None or position in (*columns.by, *columns.strata):
        return focus.states
    return focus.states & columns.covariates.states.get(position, True)


def _outcome_columns(
    columns: EventColumns, event_times: dict[int, Floats], table: Table
) -> dict[int, Floats | None]:
    """Each with the time in each row from which it is known; None for only when the stay ends."""
    roles = ["exit", "duration", "status", *([] if columns.has_row_for_each_transition else ["to"])]
    known_from: dict[int, Floats | None] = {
        columns.roles[role]: None for role in roles if role in columns.roles
    }
    for state, of_state in columns.wide.items():
        known_from |= dict.fromkeys(of_state.values(), event_times[state])
    for column, time in list(known_from.items()):
        in_file = {one for one in sources_of(table, [column]) if not recipes_for(table, [one])}
        if len(in_file) == 1:  # it only recodes that one
            known_from.setdefault(in_file.pop(), time)
    return known_from


def _values_of_stays(position: int, episodes: Episodes, columns: EventColumns) -> NDArray[Any]:
    """As the analysis sees a column: after `--cut` and `levels`."""
    for positions, groups in ((columns.by, episodes.groups), (columns.strata, episodes.strata)):
        if position in positions:
            labels = [key[positions.index(position)] for key in groups.keys]
            return np.unique(labels, return_inverse=True)[1][groups.index]
    assert columns.covariates is not None and episodes.covariates is not None
    return episodes.covariates.columns[columns.covariates.used.index(position)].values[episodes.row]


def _refuse(table: Table, trait: int, source: int, notes: Notes) -> None:
    name = quoted(table.header[trait])
    if source != trait:
        name += f" comes from {quoted(table.header[source])}, which"
    notes.refuse(
        f"{table.name}: {name} says when or whether an event happens. Before the event that is "
        "not known, so as a covariate or a group it would foretell the outcome. Leave it out; or "
        "study only the time after the event, with --transition, --from-state or a covariate "
        "written as NAME@FROM:TO; or give --start, and `derive` a column that says what had "
        "happened by then.",
        "from-the-future",
    )
