"""`--initial`: the number of people in each state at the start."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping

import numpy as np

from mdmcli.inputs.counts.small_files import read_small_file
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request, StateCounts
from mdmcli.inputs.shaping.groups.grouping import sound_rows
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.model.arrays import Floats, sum_by
from mdmcli.model.data.groups import Grouped
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import quoted
from mdmcli.model.space import StateSpace


def is_typed_out(given: StateCounts) -> bool:
    """Whether the counts are a mapping or STATE=N text, as against a file or a data frame."""
    if isinstance(given, str):
        return "=" in given and not os.path.exists(given)
    return isinstance(given, Mapping)


def parse_initial(given: StateCounts, request: Request, notes: Notes) -> Grouped[Floats]:
    """The count in each state, from what `is_typed_out`. It serves all groups alike."""
    space = request.spec.space
    counts = np.full(space.n_states, np.nan)
    for name, text in _names_and_counts(given):
        count = _parse_count(name, text, space)
        state = space.state(name, "--initial")
        if not np.isnan(counts[state]):
            raise UsageError(f"--initial names {quoted(name)} twice. Keep one.")
        counts[state] = count
    if not np.nansum(counts) > 0:
        raise UsageError("--initial holds nobody. Give a positive number for at least one state.")
    if request.by:
        notes.remark(
            "Every group starts from the same --initial. "
            "To vary it, give a file with the --by columns."
        )
    return Grouped("--initial", (), {(): np.nan_to_num(counts)})


def read_initial(table: Table, request: Request, notes: Notes) -> Grouped[Floats]:
    """Each group's count in each state, from a file of `state` and `count`."""
    file = read_small_file(table, {"state": ("state",), "count": ("count",)}, {}, request, notes)
    state = file.states(request.spec, notes)
    count = read_amounts(file.cells["count"], file.rejects, notes, whole=True)
    counts_of = {}
    for key, rows in sound_rows(file.groups, file.rejects):
        file.refuse_repeats(rows, state[rows], "state")
        counts_of[key] = sum_by(state[rows], count[rows], request.spec.space.n_states)
        if not counts_of[key].sum() > 0:
            for_group = f" for {file.groups.label(key)}" if key else ""
            raise DataError(f"{table.name}: nobody is there at the start{for_group}. Add a count.")
    return Grouped(table.name, file.groups.columns, counts_of)


def _names_and_counts(given: StateCounts) -> list[tuple[str, str]]:
    if isinstance(given, Mapping):
        return [(name, str(count)) for name, count in given.items()]
    parts = [part.rpartition("=") for part in str(given).split(",")]
    return [(name, count) for name, _, count in parts]


def _parse_count(name: str, text: str, space: StateSpace) -> float:
    try:
        count = float(text)
    except ValueError:
        count = math.nan
    if not name or not 0 <= count < math.inf:
        typed = f"{name}={text}" if name else text
        raise UsageError(
            f"--initial: {quoted(typed)} is not STATE=N with N at least 0. "
            f"Write {space.states[space.initial]}=1000, with no thousands separator."
        )
    return count
