"""Dated moves of a closed cohort: `time`, `from`, `to` and perhaps `count`."""

from __future__ import annotations

import numpy as np

from mdmcli.inputs.context import Context
from mdmcli.inputs.counts.flows import DEPARTURE, read_flows
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.shaping.gather import gather
from mdmcli.inputs.shaping.grouping import read_groups
from mdmcli.inputs.values.clock import read_times
from mdmcli.inputs.values.labels import TOTAL
from mdmcli.model.arrays import Floats, Ints, sum_by
from mdmcli.model.counts import DatedMoves
from mdmcli.model.groups import Grouped
from mdmcli.model.space import NO_MOVE
from mdmcli.model.tally import Moves
from mdmcli.model.times import merge
from mdmcli.model.words import counted


def read_moves(context: Context, table: Table) -> Grouped[DatedMoves]:
    """The starting counts come from elsewhere, and are left at zero."""
    spec, space = context.spec, context.spec.space
    found = {role: context.column(table, role, role) for role in ("time", "from", "to", "count")}
    found["time"] = context.column(table, "exit", "exit") if found["time"] is None else found["time"]
    found["origin"] = context.column(table, "origin")
    roles = {role: column for role, column in found.items() if column is not None}
    for role in ("time", "to"):
        if role not in roles:
            raise table.lacks(f'"{role}"', f"Name it in {spec.path}, as in `columns: {{{role}: COLUMN}}`.")
    by = context.grouping(table, context.by, "--by")
    rows = gather(context, table, [*roles.values(), *by], times=[roles["time"]], reduce=True)
    time = read_times(rows, [roles["time"]], roles.get("origin"))[roles["time"]]
    rows.require(np.isnan(time), roles["time"])
    rows.refuse_values(
        time < 0, roles["time"], "is before time 0, when the cohort starts", "Mend it, or shift the times."
    )
    flows = read_flows(rows, roles, {}, spec.members("dead"))
    rows.refuse(flows.kind == TOTAL, "this is a total, not a move", "Remove the row.")
    count = flows.value if rows.repeats is None else flows.value * rows.repeats
    groups, places = read_groups(rows, by), rows.places
    happens = (flows.kind != NO_MOVE) & (count > 0)
    used = np.flatnonzero(~rows.dropped & happens)

    def cohort(row: Ints, time: Floats) -> DatedMoves:
        times, step = merge(time)
        kind, amount = flows.kind[row], count[row]
        leaves = kind == DEPARTURE
        moves = Moves.add_up(step[~leaves], kind[~leaves], amount[~leaves], len(times), space.n_transitions)
        departures = sum_by(step[leaves], amount[leaves], len(times))
        return DatedMoves(
            space, 0.0, np.zeros(space.n_states), times, moves, departures, lambda at: places(row[step == at])
        )

    sound, cohorts = np.flatnonzero(~rows.dropped), {}
    for key, index in groups.take(sound).split():
        row = sound[index][happens[sound[index]]]
        cohorts[key] = cohort(row, time[row])
    leaving = count[used][flows.kind[used] == DEPARTURE].sum()
    context.facts += [
        f"{table.name}: {counted(count[used].sum() - leaving, 'move')} and {counted(leaving, 'departure')}.",
        context.used(table, roles),
    ]
    return Grouped(table.name, groups.columns, cohorts)
