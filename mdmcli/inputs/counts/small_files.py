"""What initial counts, prevalences and standards share: a row for each age or state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.published.names import parse_heading
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.groups.grouping import read_groups
from mdmcli.inputs.shaping.loading.stream import load_rows
from mdmcli.inputs.shaping.roles import find_grouping, find_role, those_found
from mdmcli.inputs.values.ages import read_ages, with_known_ends
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import BLANK, TOTAL, note_totals, read_states
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.data.groups import Groups
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.spec import Spec
from mdmcli.model.times import merge

AGE_NAMES = ("age", "start", "time", "x")


class SmallFile(NamedTuple):
    """Each row's group and ages, with its other cells still to be parsed."""

    cells: dict[str, Column]
    groups: Groups
    rejects: Rejects
    start: Floats
    end: Floats
    """NaN where the file gives none. Both are empty in a file without ages."""

    def states(self, spec: Spec, notes: Notes) -> Ints:
        """Each row's, among those of the spec. Totals are dropped."""
        state = read_states(self.cells["state"], spec, self.rejects, may_total=True)
        self.rejects.require(state == BLANK, self.cells["state"])
        note_totals(np.flatnonzero(state == TOTAL), self.rejects.places, notes)
        self.rejects.drop(state == TOTAL)
        return state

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

    def refuse_repeats(self, rows: Ints, keys: Ints, what: str) -> None:
        """Refuses those of the rows whose key an earlier one has too."""
        self.rejects.refuse(
            np.delete(rows, np.unique_all(keys).indices),
            f"an earlier row has the same {what}",
            "Keep one, or name the column that tells them apart in --by or --where.",
        )


def read_small_file(
    table: Table,
    needed: Mapping[str, Sequence[str]],
    optional: Mapping[str, Sequence[str]],
    request: Request,
    notes: Notes,
) -> SmallFile:
    """Finds each role by one of its usual names. That of the ages is `time`.

    The file may lack columns of `--by` and `--where`, and then serves all their values alike.
    """
    of_ages = [name for name in table.header if parse_heading(name).role == "start"]
    found = {}
    for role, names in {**needed, **optional}.items():
        names = [*names, *of_ages] if role == "time" else names
        found[role] = find_role(table, request.spec, role, usual_names=names, strict=False)
        if found[role] is None and role in needed:
            usual = ", ".join(names[0] for names in needed.values())
            raise table.lacks(f'"{names[0]}"', f"The file needs the columns {usual}.")
    positions = those_found(found)
    by = find_grouping(table, request.by, "--by", notes, shared=True)
    rows = load_rows(table, [*positions.values(), *by], request, notes, shared=True)
    rejects = Rejects(rows.places, notes, drop_missing=request.reading.drop_missing)
    cells = rows.by_role(positions)
    groups = read_groups(rows.select(by), request.spec, rejects, notes)
    if "time" not in cells:
        return SmallFile(cells, groups, rejects, np.zeros(0), np.zeros(0))
    ages = read_ages(cells["time"], rejects, notes)
    group = np.zeros(len(rows), np.int64) if groups.index is None else groups.index
    ages = with_known_ends(ages, cells.get("end"), group, np.ones(len(rows), bool), rejects, notes)
    return SmallFile(cells, groups, rejects, ages.start, ages.end)
