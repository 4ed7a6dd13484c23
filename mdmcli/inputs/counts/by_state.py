"""What initial counts and prevalences share: a small file with a row for each state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.grouping import read_groups
from mdmcli.inputs.shaping.loading import load_rows
from mdmcli.inputs.shaping.roles import find_grouping, find_role
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import BLANK, TOTAL, note_totals, read_states
from mdmcli.model.arrays import Ints
from mdmcli.model.groups import Groups
from mdmcli.model.notes import Notes


@dataclass(frozen=True)
class ByState:
    """Each row's state and group, with its other cells still to be parsed."""

    cells: dict[str, Column]
    state: Ints
    groups: Groups
    rejects: Rejects


def read_by_state(table: Table, roles: Sequence[str], request: Request, notes: Notes) -> ByState:
    """Reads a file with a `state` column and these others. It may serve all groups alike."""
    spec = request.spec
    positions = {}
    for role in ("state", *roles):
        position = find_role(table, spec, role, strict=False)
        if position is None:
            raise table.lacks(f'"{role}"', f"The file needs the columns state, {', '.join(roles)}.")
        positions[role] = position
    by = find_grouping(table, request.by, "--by", notes, shared=True)
    rows = load_rows(
        table,
        [*positions.values(), *by],
        notes,
        spec=spec,
        reading=request.reading,
        where=request.where,
        shared=True,
    )
    rejects = Rejects(rows.places, notes, drop_missing=request.reading.drop_missing)
    cells = rows.by_role(positions)
    state = read_states(cells["state"], spec, rejects, may_total=True)
    rejects.require(state == BLANK, cells["state"])
    note_totals(np.flatnonzero(state == TOTAL), rows.places, notes)
    rejects.drop(state == TOTAL)
    return ByState(cells, state, read_groups(rows.select(by), spec, rejects, notes), rejects)


def repeated_rows(rows: Ints, keys: Ints) -> Ints:
    """Those of the rows whose key an earlier one has too."""
    return np.delete(rows, np.unique_all(keys).indices)
