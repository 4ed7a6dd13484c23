"""`--initial`: the number of people in each state at the start."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from mdmcli.inputs.context import Context, Data
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.shaping.gather import gather
from mdmcli.inputs.shaping.grouping import read_groups
from mdmcli.inputs.values.labels import BLANK, TOTAL, read_states
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.inputs.values.rows import Rows
from mdmcli.model.arrays import Floats, Ints, sum_by
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.groups import Grouped, Groups
from mdmcli.model.words import quoted

Initial: TypeAlias = "Data | Mapping[str, float]"


def read_initial(context: Context, given: Initial) -> Grouped[Floats]:
    space = context.spec.space
    if isinstance(given, Mapping):
        pairs = [(state, str(count)) for state, count in given.items()]
    elif isinstance(given, str) and "=" in given and not os.path.exists(given):
        pairs = [(part.rpartition("=")[0], part.rpartition("=")[2]) for part in given.split(",")]
    else:
        return _read_file(context, context.open(given))
    counts = np.full(space.n_states, np.nan)
    for name, text in pairs:
        try:
            count = float(text)
        except ValueError:
            count = math.nan
        if not name or not 0 <= count < math.inf:
            raise UsageError(
                f"--initial: {quoted(f'{name}={text}' if name else text)} is not STATE=N with N at least 0. "
                f"Write {space.states[space.initial]}=1000, with no thousands separator."
            )
        state = space.state(name, "--initial")
        if not np.isnan(counts[state]):
            raise UsageError(f"--initial names {quoted(name)} twice. Keep one.")
        counts[state] = count
    if not np.nansum(counts) > 0:
        raise UsageError("--initial holds nobody. Give a positive number for at least one state.")
    if context.by:
        context.notes.remark(
            "Every group starts from the same --initial. To vary it, give a file with the --by columns."
        )
    return Grouped("--initial", (), {(): np.nan_to_num(counts)})


def read_by_state(context: Context, table: Table, *names: str) -> tuple[Rows, dict[str, int], Ints, Groups]:
    """A small file with a `state` column and these others, which may serve all groups."""
    columns = {}
    for role in ("state", *names):
        column = context.column(table, role, role, strict=False)
        if column is None:
            raise table.lacks(f'"{role}"', f"The file needs the columns state, {', '.join(names)}.")
        columns[role] = column
    by = context.grouping(table, [*context.by], "--by", shared=True)
    rows = gather(context, table, [*columns.values(), *by], shared=True)
    state = read_states(rows, columns["state"], totals=True)
    rows.require(state == BLANK, columns["state"])
    if (state == TOTAL).any():
        rows.notes.remark(f"{rows.places(np.flatnonzero(state == TOTAL))}: a total, which is not counted again.")
        rows.dropped |= state == TOTAL
    return rows, columns, state, read_groups(rows, by)


def _read_file(context: Context, table: Table) -> Grouped[Floats]:
    rows, columns, state, groups = read_by_state(context, table, "count")
    count = read_amounts(rows, columns["count"], whole=True)
    used, found = np.flatnonzero(~rows.dropped), {}
    for key, index in groups.take(used).split():
        row = used[index]
        again = np.delete(row, np.unique(state[row], return_index=True)[1])
        rows.refuse(again, "an earlier row has the same state", "Keep one, or tell them apart with --by or --where.")
        found[key] = sum_by(state[row], count[row], context.spec.space.n_states)
        if not found[key].sum() > 0:
            raise DataError(
                f"{table.name}: nobody is there at the start{' for ' * bool(key)}{groups.label(key)}. Add a count."
            )
    return Grouped(table.name, groups.columns, found)
