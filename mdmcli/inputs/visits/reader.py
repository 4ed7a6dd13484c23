"""A file of visits, as checked pairs of successive ones."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.covariates import read_covariates
from mdmcli.inputs.shaping.derive.table import need_all_derived
from mdmcli.inputs.shaping.effects import Formula
from mdmcli.inputs.shaping.groups.grouping import note_measurements, read_groups
from mdmcli.inputs.shaping.loading.stream import load_rows
from mdmcli.inputs.shaping.roles import (
    describe_roles,
    find_grouping,
    find_role,
    lacks_role,
    refuse_count_as_trait,
    those_found,
    without_roles,
)
from mdmcli.inputs.shaping.survey import describe_design, read_survey
from mdmcli.inputs.units import conversion_of
from mdmcli.inputs.values.clock import read_times
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.ids import read_ids
from mdmcli.inputs.values.numbers import note_zeros, read_amounts
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import BLANK, only_changes, read_states
from mdmcli.inputs.visits import diagnostics
from mdmcli.inputs.visits.sequences import Seen, in_order, living_states
from mdmcli.model.arrays import Floats, changes, last_of_runs
from mdmcli.model.data.visits import ALIVE, Pairs, Visits
from mdmcli.model.messages import progress
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted
from mdmcli.model.space import NO_MOVE
from mdmcli.model.spec import Spec

_NEEDED = ("id", "time", "state")
_ONLY_IF_IN_SPEC = ("origin", "weight", "cluster", "stratum")


def read_visits(
    table: Table, request: Request, notes: Notes, formula: Formula | None = None
) -> Visits:
    """A pair has the group, covariates and weight of its earlier visit.

    So a person's last row, which is often a death, needs only the id, the time and the state.
    """
    spec = request.spec
    living = living_states(spec)
    _refuse_unfit_transitions(spec)

    # 1. Find the columns, and load the rows that --where keeps.
    need_all_derived(table)
    roles = _find_roles(table, spec)
    by = find_grouping(table, request.by, "--by", notes)
    unfit = {role: roles[role] for role in _NEEDED}
    wanted = None if formula is None else formula.find(table, spec, unfit)
    refuse_count_as_trait(table, roles, [*by, *(wanted.used if wanted else ())], spec, notes)
    rows = load_rows(
        table,
        [*without_roles(roles, "id").values(), *by, *(wanted.used if wanted else ())],
        request,
        notes,
        id_column=roles["id"],
        times=[roles["time"], *(wanted.likely_numbers(table) if wanted else ())],
        moments=[roles[role] for role in ("time", "origin") if role in roles],
    )
    progress.report(f"Checking {table.name}")
    rejects = Rejects(rows.places, notes, drop_missing=request.reading.drop_missing)
    cells = rows.by_role(roles)

    # 2. Parse who was seen, when and in which state; put the visits in order, and check them.
    seen, time_unit = _read_seen(cells, spec, rejects, notes)
    seen = in_order(seen, spec, living, rejects, notes)
    if only_changes(seen.person, seen.state):
        notes.refuse(
            f"{table.name}: between a person's first row and last, hardly any finds them in the "
            "state of the row before. So the rows seem to date the moves themselves, and are no "
            "visits. Use `mdmcli estimate` or `regress`, with the same spec.",
            "moves-as-visits",
        )

    # 3. Read what else the rows that open a pair say. A fault there costs only that pair.
    is_opening = np.zeros(len(rows), bool)
    is_opening[seen.row[~last_of_runs(changes(seen.person))]] = True
    if not is_opening.any():
        raise _no_pairs(table.name, cells["id"], notes)
    of_pairs = Rejects(
        rows.places,
        notes,
        drop_missing=request.reading.drop_missing,
        lost="the time from this visit to the person's next",
    )
    of_pairs.drop(~is_opening)
    count = _read_amounts(cells.get("count"), "count", of_pairs, notes)
    weight = _read_amounts(cells.get("weight"), "weight", of_pairs, notes)
    cluster = read_ids(cells["cluster"], of_pairs) if "cluster" in cells else None
    survey = None
    if "stratum" in cells:
        survey, cluster = read_survey(table, rows, roles, cluster, request, of_pairs, notes)
    stratum = None if survey is None else survey.stratum
    for role, values in (("count", count), ("stratum", stratum), ("cluster", cluster)):
        if values is not None:
            used = seen.take(~of_pairs.dropped[seen.row])
            remedy = f"A `{role}` is of a person with all their visits: make it the same."
            of_pairs.refuse_changes(cells[role], values, used.row, changes(used.person), remedy)
    groups = read_groups(rows.select(by), spec, of_pairs, notes)
    note_measurements(groups, notes)
    covariates = None
    if wanted is not None:
        covariates = read_covariates(rows, wanted, is_opening, request, of_pairs, notes)

    # 4. Make the pairs, in the unit that is shown.
    earlier = np.flatnonzero(~of_pairs.dropped[seen.row])
    row = seen.row[earlier]
    times = conversion_of(table.name, spec, notes, own_unit=time_unit).times(seen.time)
    pairs = Pairs(
        space=spec.space,
        dated=spec.members("dead"),
        living=living,
        start=times[earlier],
        end=times[earlier + 1],
        source=seen.state[earlier],
        target=seen.state[earlier + 1],
        person=seen.person[earlier],
        row=row,
        count=np.ones(len(row)) if count is None else count[row],
        weight=None if weight is None else weight[row],
        cluster=None if cluster is None else cluster[row],
        survey=None if survey is None else survey.take(row),
    ).in_whole_runs()
    if not len(pairs):
        raise of_pairs.nothing_left()

    # 5. Say what looks amiss, and what was read.
    diagnostics.note_doubts(pairs, spec, rows.places, notes, cut=rows.describe_cut())
    if groups.index is not None:
        diagnostics.note_changes_of_group(pairs, groups.index[pairs.row], rows.places, notes)
    notes.source(_summary(pairs, table.name))
    if survey is not None:
        notes.fact(describe_design(survey, cluster))
    notes.detail(describe_roles(table, roles))
    clock = "time" if "origin" in cells else cells["time"].name
    return Visits(table.name, pairs, groups, covariates, rows.places.one, clock, time_unit)


def _refuse_unfit_transitions(spec: Spec) -> None:
    if spec.space.events:
        raise DataError(f"{spec.path} has `repeats`, which visits cannot show. Remove them.")
    among_the_dead = np.flatnonzero(spec.members("dead")[spec.space.sources])
    if len(among_the_dead):
        raise DataError(
            f"{spec.path}: {spec.space.label(int(among_the_dead[0]))} leaves a state of "
            "`sets.dead`, where visits end. Remove that transition."
        )


def _find_roles(table: Table, spec: Spec) -> dict[str, int]:
    found = {role: find_role(table, spec, role) for role in (*_NEEDED, "count")}
    found |= {role: find_role(table, spec, role, usual_names=()) for role in _ONLY_IF_IN_SPEC}
    for role, as_episodes in (("time", "exit"), ("state", "to")):
        if found[role] is None and as_episodes in spec.columns:
            raise DataError(
                f"{spec.path} names `{as_episodes}`, as for dated moves. If each row of "
                f"{table.name} is a visit, write `{role}: {spec.columns[as_episodes]}` in its "
                "place.\nVisits need the roles `id`, `time` and `state`."
            )
    for role in _NEEDED:
        if found[role] is None:
            raise lacks_role(table, spec, role)
    return those_found(found)


def _read_seen(
    cells: Mapping[str, Column], spec: Spec, rejects: Rejects, notes: Notes
) -> tuple[Seen, str]:
    """The rows that have all three, and the unit that dates were turned into."""
    person = read_ids(cells["id"], rejects)
    time = cells["time"]
    times = read_times(
        [time], spec, rejects, notes, origin=cells.get("origin"), entry=time, person=person
    )
    rejects.require(np.isnan(times.of(time)), time)
    state = read_states(cells["state"], spec, rejects, may_censor=True, otherwise=notes)
    remedy = 'Fill it in; if a blank means alive in an unknown state, add "" to `censored`'
    rejects.require(state == BLANK, cells["state"], remedy)
    state = np.where(state == NO_MOVE, ALIVE, state)
    seen = Seen(np.arange(len(person)), person, times.of(time), state).take(~rejects.dropped)
    if not len(seen.row):
        raise rejects.nothing_left()
    diagnostics.note_unknown_states(seen.row[seen.state == ALIVE], cells["state"], spec, notes)
    return seen, times.unit


def _read_amounts(
    column: Column | None, role: str, rejects: Rejects, notes: Notes
) -> Floats | None:
    if column is None:
        return None
    values = read_amounts(column, rejects, notes, whole=role == "count")
    zeros = np.flatnonzero((values == 0) & ~rejects.dropped)
    note_zeros(zeros, role, rejects.places, notes)
    rejects.drop(zeros)
    return values


def _no_pairs(file: str, ids: Column, notes: Notes) -> DataError:
    text = (
        f"{file}: nobody has a visit in a known state and another after it, so no move can be "
        f"seen.\nEach row should be one visit, and {ids.heading} the same in all rows of a person."
    )
    return DataError("\n".join([*notes.errors, *notes.reasons, text]))


def _summary(pairs: Pairs, file: str) -> str:
    deaths = counted(pairs.count[pairs.ends_in_death].sum(), "dated death")
    return (
        f"{file}: {counted(pairs.people, 'person', 'people')}, "
        f"{counted(pairs.count.sum(), 'pair')} of successive visits, {deaths}, "
        f"from time {pairs.start.min():.6g} to {pairs.end.max():.6g}."
    )
