"""Dated moves of a closed cohort: `time`, `from`, `to` and perhaps `count`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mdmcli.inputs.episodes.histories.whole_units import units_of_moves
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.rates.cells.flows import DEPARTURE, FlowKind, read_flows
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.derive.table import need_all_derived
from mdmcli.inputs.shaping.groups.grouping import read_groups, sound_rows
from mdmcli.inputs.shaping.loading.stream import load_rows
from mdmcli.inputs.shaping.roles import (
    describe_roles,
    find_grouping,
    find_role,
    lacks_role,
    those_found,
)
from mdmcli.inputs.units import conversion_of
from mdmcli.inputs.values.clock import read_times
from mdmcli.inputs.values.column import Places
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import TOTAL
from mdmcli.model.arrays import Floats, Ints, sum_by
from mdmcli.model.data.counts import DatedMoves
from mdmcli.model.data.groups import Grouped
from mdmcli.model.data.tally import Moves
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.spec import Spec
from mdmcli.model.times import merge


def read_moves(table: Table, request: Request, notes: Notes) -> Grouped[DatedMoves]:
    """Each group's moves and departures. The initial counts come from elsewhere, and are left 0."""
    spec = request.spec
    need_all_derived(table)
    roles = _find_roles(table, spec)
    by = find_grouping(table, request.by, "--by", notes)
    rows = load_rows(
        table,
        [*roles.values(), *by],
        request,
        notes,
        times=[roles["time"]],
        moments=[roles[role] for role in ("time", "origin") if role in roles],
        reduce=True,
    )
    rejects = Rejects(rows.places, notes, drop_missing=request.reading.drop_missing)
    cells = rows.by_role(roles)

    times = read_times([cells["time"]], spec, rejects, notes, origin=cells.get("origin"))
    conversion = conversion_of(table.name, spec, notes, own_unit=times.unit)
    time = conversion.times(times.of(cells["time"]))
    rejects.require(np.isnan(time), cells["time"])
    problem = "is before time 0, when the cohort starts"
    rejects.refuse_values(time < 0, cells["time"], problem, "Mend it, or shift the times.")
    kind = FlowKind("count", {}, dead=spec.members("dead"), may_be_unknown=False)
    flows = read_flows(rows, roles, kind, spec, rejects, notes)
    transition = flows.transition  # each row is one flow
    rejects.refuse(transition == TOTAL, "this is a total, not a move", "Remove the row.")
    count = flows.value if rows.places.repeats is None else flows.value * rows.places.repeats
    groups = read_groups(rows.select(by), spec, rejects, notes)

    happens = (transition != NO_MOVE) & (count > 0)
    units = units_of_moves(
        times.of(cells["time"]),
        count * (happens & ~rejects.dropped),
        transition == DEPARTURE,
        times,
        spec,
        rejects,
        notes,
    )
    units = units and units.converted(conversion.times)
    cohorts = {}
    for key, sound in sound_rows(groups, rejects):
        row = sound[happens[sound]]
        cohort = _cohort(
            row, time[row], transition[row], count[row], spec.space, rows.places, times.unit
        )
        cohorts[key] = replace(cohort, whole_units=units)

    used = happens & ~rejects.dropped
    n_departures = count[used & (transition == DEPARTURE)].sum()
    n_moves = count[used].sum() - n_departures
    notes.source(
        f"{table.name}: {counted(n_moves, 'move')} and {counted(n_departures, 'departure')}."
    )
    notes.detail(describe_roles(table, roles))
    return Grouped(table.name, groups.columns, cohorts)


def _find_roles(table: Table, spec: Spec) -> dict[str, int]:
    found = {role: find_role(table, spec, role) for role in ("time", "from", "to", "count")}
    if found["time"] is None:
        found["time"] = find_role(table, spec, "exit")
    found["origin"] = find_role(table, spec, "origin", usual_names=())
    for role in ("time", "to"):
        if found[role] is None:
            raise lacks_role(table, spec, role)
    return those_found(found)


def _cohort(
    row: Ints,
    time: Floats,
    transition: Ints,
    count: Floats,
    space: StateSpace,
    places: Places,
    time_unit: str,
) -> DatedMoves:
    """Adds up one group's rows at each of their distinct times."""
    times, step = merge(time)
    departs = transition == DEPARTURE
    moves = Moves.add_up(
        step[~departs], transition[~departs], count[~departs], len(times), space.n_transitions
    )
    return DatedMoves(
        space=space,
        origin=0.0,
        initial=np.zeros(space.n_states),
        times=times,
        moves=moves,
        departures=sum_by(step[departs], count[departs], len(times)),
        locate=lambda position: places.of(row[step == position]),
        time_unit=time_unit,
    )
