"""What prevalences and standard populations share: a small file with a row for each age."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.grouping import read_groups
from mdmcli.inputs.shaping.loading import load_rows
from mdmcli.inputs.shaping.roles import find_grouping, find_role, those_found
from mdmcli.inputs.values.ages import exact_ends, read_ages, read_ends
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import note_totals
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.groups import Groups
from mdmcli.model.notes import Notes
from mdmcli.model.times import merge
from mdmcli.model.words import number

_AGE_NAMES = ("age", "start", "time", "age group", "age_group", "agegroup", "ages", "x")


@dataclass(frozen=True)
class ByAge:
    """Each row's ages and group, with its other cells still to be parsed."""

    cells: dict[str, Column]
    start: Floats
    end: Floats
    """NaN where the file gives none."""
    groups: Groups
    rejects: Rejects

    def intervals(self, rows: Ints) -> tuple[Floats, Ints]:
        """The edges that one group's rows make, and the interval of each. The last is open, unless
        its row says where it ends.
        """
        starts, interval = merge(self.start[rows])
        end = self.end[rows]
        last_ends = end[(interval == len(starts) - 1) & ~np.isnan(end)]
        edges = np.append(starts, last_ends.max() if len(last_ends) else np.inf)
        self.rejects.refuse(
            rows[~np.isnan(end) & ~np.isclose(end, edges[interval + 1])],
            lambda row: (
                f"the ages from {number(self.start[row])} end at {number(self.end[row])}, "
                "which is not where the next ones start"
            ),
            "Add the ages that are missing, or remove those that overlap.",
        )
        return edges, interval


def read_by_age(
    table: Table,
    needed: Mapping[str, Sequence[str]],
    optional: Mapping[str, Sequence[str]],
    request: Request,
    notes: Notes,
) -> ByAge:
    """Reads the ages, and the columns of these roles, each found by one of its usual names.

    The file may serve all groups of `--by` alike.
    """
    needed = {"age": _AGE_NAMES, **needed}
    found = {
        role: find_role(table, request.spec, role, usual_names=names, strict=False)
        for role, names in {**needed, **optional, "end": ("end",)}.items()
    }
    for role in needed:
        if found[role] is None:
            raise table.lacks(f'"{role}"', f"The file needs the columns {', '.join(needed)}.")
    positions = those_found(found)
    by = find_grouping(table, request.by, "--by", notes, shared=True)
    rows = load_rows(
        table,
        [*positions.values(), *by],
        notes,
        spec=request.spec,
        reading=request.reading,
        where=request.where,
        shared=True,
    )
    rejects = Rejects(rows.places, notes, drop_missing=request.reading.drop_missing)
    cells = rows.by_role(positions)
    ages = read_ages(cells["age"], rejects, notes)
    note_totals(np.flatnonzero(ages.is_total), rows.places, notes)
    rejects.drop(ages.is_total)
    groups = read_groups(rows.select(by), request.spec, rejects, notes)
    if "end" in cells:
        end = read_ends(cells["end"], rejects, notes)
    else:
        group = np.zeros(len(rows), np.int64) if groups.index is None else groups.index
        end = exact_ends(ages, np.maximum(group, 0))
    return ByAge(cells, ages.start, end, groups, rejects)
