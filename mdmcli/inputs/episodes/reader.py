"""An event file in any layout, as checked episodes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mdmcli.inputs.context import Context
from mdmcli.inputs.episodes.chained import note_chained_rows
from mdmcli.inputs.episodes.doubts import note_doubts, refuse_stacked
from mdmcli.inputs.episodes.histories import Histories
from mdmcli.inputs.episodes.long import read_long
from mdmcli.inputs.episodes.units import note_mixed_units
from mdmcli.inputs.episodes.wide import read_wide
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.shaping.gather import gather
from mdmcli.inputs.shaping.grouping import read_groups
from mdmcli.inputs.values.labels import read_ids
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.inputs.values.rows import Rows
from mdmcli.model import progress
from mdmcli.model.arrays import Floats, previous
from mdmcli.model.episodes import Episodes
from mdmcli.model.space import NO_MOVE
from mdmcli.model.words import counted, fold, quoted


def find_roles(context: Context, table: Table) -> dict[str, int]:
    spec = context.spec
    in_wide = {fold(column) for columns in spec.wide.values() for column in columns.values()}
    found = {role: context.column(table, role, role) for role in ("id", "entry", "exit", "from", "to", "count")}
    found |= {role: context.column(table, role) for role in ("duration", "origin", "weight", "cluster", "status")}
    if found["duration"] is not None:
        found["duration" if "exit" in spec.columns else "exit"] = None
    elif found["exit"] is None and found["entry"] is None and "time" not in in_wide:
        found["exit"] = context.column(table, "time", "time")
    roles = {role: column for role, column in found.items() if column is not None}
    if "origin" in roles and not ({"entry", "exit"} & set(roles) or spec.wide):
        raise table.lacks(
            '"entry", from which to subtract the `origin`', f"Name it in {spec.path}, or remove `origin`."
        )
    if spec.wide:
        return {role: column for role, column in roles.items() if role not in ("to", "status")}
    if "exit" not in roles and "duration" not in roles:
        remedy = f"Name it in {spec.path}, as in `columns: {{exit: COLUMN}}`."
        if table.find("time") is not None:
            remedy = f'Say in {spec.path} what "time" is: `columns: {{exit: time}}` or `columns: {{duration: time}}`.'
        raise table.lacks('"exit", for the time at which a stay ends', remedy)
    if "to" not in roles and not ("status" in roles and spec.space.n_transitions == 1):
        raise table.lacks('"to", for the state that was reached', f"Name it in {spec.path}: `columns: {{to: COLUMN}}`.")
    return roles


def read_episodes(
    context: Context, table: Table, strata: Sequence[str] = (), keep_absorbed: bool = False, shared: bool = False
) -> Episodes:
    """`keep_absorbed` keeps the stays in states that cannot be left, which show who is still observed."""
    spec, roles = context.spec, find_roles(context, table)
    wide = {
        state: {
            role: table.need(name, f"which `wide` names in {spec.path}", "Mend the spec.")
            for role, name in names.items()
        }
        for state, names in spec.wide.items()
    }
    by, layers = context.grouping(table, context.by, "--by"), context.grouping(table, strata, "--strata")
    columns = [column for role, column in roles.items() if role != "id"]
    columns += [column for one in wide.values() for column in one.values()]
    timed = [roles[role] for role in ("entry", "exit", "duration") if role in roles]
    columns += [*by, *layers]
    rows = gather(context, table, columns, id_column=roles.get("id"), times=timed, reduce=True, shared=shared)
    progress.report(f"Checking {table.name}")
    stays = read_wide(rows, roles, wide) if wide else read_long(rows, roles)
    count = read_amounts(rows, roles["count"], whole=True) if "count" in roles else None
    weight = read_amounts(rows, roles["weight"]) if "weight" in roles else None
    cluster = read_ids(rows, roles["cluster"]) if "cluster" in roles else None
    groups, strata_groups = read_groups(rows, by), read_groups(rows, layers)
    if wide:
        stays = stays.take(~rows.dropped[stays.row])
    note_mixed_units(rows, roles, stays)
    histories = Histories(rows, stays)
    stacks_outcomes = "status" in roles and "to" in roles
    if stays.person is not None and "entry" not in roles and not wide and not stacks_outcomes:
        note_chained_rows(rows, roles, histories, stays.target)
    del stays
    if count is not None:
        _check_constant(rows, histories, count, roles["count"], "A `count` is of whole histories: make it the same.")
    if rows.repeats is not None:
        count = rows.repeats.astype(float) if count is None else count * rows.repeats
    for amounts, name in ((count, "count"), (weight, "weight")):
        if amounts is not None and (nothing := amounts[histories.row] == 0).any():
            rows.notes.remark(f"{rows.places(histories.row[nothing])}: a {name} of 0 adds nothing.")
            histories.keep(~nothing)
    refuse_stacked(rows, histories, groups)
    if not keep_absorbed:
        histories.drop_absorbed()
    times, entry, exit = histories.ticks([groups, strata_groups])
    row, opens = histories.row, ~histories.adjoins
    episodes = Episodes(
        *(spec.space, times, entry, exit, histories.source, histories.target, opens, np.roll(opens, -1), row),
        locate=rows.places,
        person=histories.person,
        count=None if count is None else count[row],
        weight=None if weight is None else weight[row],
        cluster=None if cluster is None else cluster[row],
        groups=groups.take(row),
        strata=strata_groups.take(row),
    )
    note_doubts(rows, roles, episodes)
    moves = float(np.dot(episodes.frequency, episodes.target != NO_MOVE))
    roles |= {
        f"{spec.space.states[state]} {role}": column for state, one in wide.items() for role, column in one.items()
    }
    context.facts += [
        f"{table.name}: {counted(episodes.people, 'person', 'people')}, "
        f"{counted(episodes.without_waiting().frequency.sum(), 'episode')}, "
        f"{counted(moves, 'transition')}, from time {episodes.origin:.6g} to {episodes.last_time:.6g}.",
        context.used(table, roles),
    ]
    return episodes


def _check_constant(rows: Rows, histories: Histories, values: Floats, column: int, remedy: str) -> None:
    values = values[histories.row]
    rows.refuse(
        histories.row[~histories.first & (values != previous(values, 0))],
        lambda row: f"{quoted(rows.text(column, row))} in {rows.heading(column)} differs from the person's other rows",
        remedy,
    )
