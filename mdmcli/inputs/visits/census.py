"""A census table `start,end,from,to,count`: how many were in which states at two times."""

from __future__ import annotations

import numpy as np

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.covariates import read_covariates
from mdmcli.inputs.shaping.effects import Formula
from mdmcli.inputs.shaping.groups.grouping import read_groups
from mdmcli.inputs.shaping.loading.stream import load_rows
from mdmcli.inputs.shaping.roles import describe_roles, find_grouping, find_role, those_found
from mdmcli.inputs.units import conversion_of
from mdmcli.inputs.values.clock import read_times
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import BLANK, TOTAL, note_totals, read_states
from mdmcli.inputs.visits.sequences import living_states, paths
from mdmcli.model.data.visits import ALIVE, Pairs, Visits
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, quoted
from mdmcli.model.space import NO_MOVE
from mdmcli.model.spec import Spec
from mdmcli.model.times import just_after

_ROLES = ("start", "end", "from", "to", "count")


def census_roles(table: Table, spec: Spec) -> dict[str, int]:
    """The columns of such a table, if it has them all and no `state`."""
    roles = those_found({role: find_role(table, spec, role, strict=False) for role in _ROLES})
    is_census = len(roles) == len(_ROLES) and find_role(table, spec, "state", strict=False) is None
    return roles if is_census else {}


def read_census(table: Table, request: Request, notes: Notes, formula: Formula | None) -> Visits:
    """Each row is a pair of visits. Its deaths happened at some time between them."""
    spec, space = request.spec, request.spec.space
    roles = census_roles(table, spec)
    by = find_grouping(table, request.by, "--by", notes)
    wanted = None if formula is None else formula.find(table, spec, unfit={})
    columns = [*roles.values(), *by, *(wanted.used if wanted else ())]
    rows = load_rows(table, columns, request, notes, moments=[roles["start"], roles["end"]])
    rejects = Rejects(rows.places, notes, drop_missing=request.reading.drop_missing)
    cells = rows.by_role(roles)

    source = read_states(cells["from"], spec, rejects, may_total=True)
    target = read_states(
        cells["to"], spec, rejects, may_total=True, may_censor=True, otherwise=notes
    )
    is_total = (source == TOTAL) | (target == TOTAL)
    note_totals(np.flatnonzero(is_total), rows.places, notes)
    rejects.drop(is_total)
    count = read_amounts(cells["count"], rejects, notes, whole=True)
    rejects.drop((count == 0) | ((source == target) & ~space.transient[np.maximum(source, 0)]))
    times = read_times([cells["start"], cells["end"]], spec, rejects, notes, origin=None)
    start, end = times.of(cells["start"]), times.of(cells["end"])
    lacking = {
        "from": source == BLANK,
        "to": target == BLANK,
        "start": np.isnan(start),
        "end": np.isnan(end),
    }
    for role, is_missing in lacking.items():
        rejects.require(is_missing, cells[role])
    rejects.refuse(end <= just_after(start), "the end is not after the start", "Mend one of them.")
    rejects.refuse(
        (target >= 0) & ~paths(space)[np.maximum(source, 0), np.maximum(target, 0)],
        lambda row: (
            f"no moves lead from {quoted(space.states[source[row]])} to "
            f"{quoted(space.states[target[row]])}"
        ),
        f"Mend the row, or add the move under `transitions` in {spec.path}.",
    )
    groups = read_groups(rows.select(by), spec, rejects, notes)
    covariates = None
    if wanted is not None:
        covariates = read_covariates(rows, wanted, ~rejects.dropped, request, rejects, notes)
    row = np.flatnonzero(~rejects.dropped)
    if not len(row):
        raise rejects.nothing_left()
    if not (source == target)[row].any():
        notes.refuse(
            f"{table.name}: no row has people who are in the same state at both times. Add those; "
            "or, if the table counts moves, give it to `aggregate-solve`.",
            "moves-as-visits",
        )

    conversion = conversion_of(table.name, spec, notes, own_unit=times.unit)
    pairs = Pairs(
        space=space,
        dated=np.zeros(space.n_states, bool),
        living=living_states(spec),
        start=conversion.times(start[row]),
        end=conversion.times(end[row]),
        source=source[row],
        target=np.where(target == NO_MOVE, ALIVE, target)[row],
        person=row,
        row=row,
        count=count[row],
    )
    people = counted(count[row].sum(), "person", "people")
    notes.source(f"{table.name}: the states of {people} at two times. No death is dated.")
    notes.detail(describe_roles(table, roles))
    return Visits(
        table.name, pairs, groups, covariates, rows.places.one, cells["start"].name, times.unit
    )
