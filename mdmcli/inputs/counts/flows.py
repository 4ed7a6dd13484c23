"""A table of counts or rates as a list of flows: from rows of `from` and `to`, or from a column for each target."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from mdmcli.inputs.context import Context
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.values.cells import distinct, plain
from mdmcli.inputs.values.labels import BLANK, TOTAL, Vocabulary, read_states
from mdmcli.inputs.values.numbers import parse_numbers, read_amounts
from mdmcli.inputs.values.rows import Rows
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.space import NO_MOVE
from mdmcli.model.words import fold, listed, number, quoted

DEPARTURE = -5
"""In place of a kind: a move out of the living population."""


@dataclass(frozen=True)
class Flows:
    row: Ints
    kind: Ints
    """A transition, DEPARTURE, TOTAL, or NO_MOVE for a cell that holds nothing."""
    value: Floats
    spelling: Ints
    """Differs between flows whose `from` or `to` are written differently, as are causes with one code."""

    def take(self, index: Ints | Bools) -> Flows:
        return Flows(*(getattr(self, field.name)[index] for field in fields(self)))


def target_columns(context: Context, table: Table, taken: list[int]) -> dict[int, int]:
    """The columns that are headed by a state or by `Total`, with what each means."""
    meanings = Vocabulary(context.spec, ends=False).meanings(table.header)
    found = {at: int(state) for at, state in enumerate(meanings) if at not in taken and (state >= 0 or state == TOTAL)}
    return found if any(state >= 0 for state in found.values()) else {}


def read_flows(rows: Rows, columns: dict[str, int], targets: dict[int, int], dead: Bools | None = None) -> Flows:
    """With `dead`, moves into those states and censorings are departures, and need no `from`."""
    size, space = len(rows), rows.spec.space
    source, spelt = np.full(size, BLANK), np.zeros(size, np.int64)
    if "from" in columns:
        source, spelt = read_states(rows, columns["from"], totals=True), _spellings(rows, columns["from"])
    if targets:
        row, target = np.tile(np.arange(size), len(targets)), np.repeat(list(targets.values()), size)
        value = np.concatenate([_cells(rows, column, state, source) for column, state in targets.items()])
        source, written = source[row], np.repeat(np.arange(len(targets)), size)
    else:
        row, target, written = np.arange(size), np.full(size, space.targets[0]), np.zeros(size, np.int64)
        if "to" in columns:
            target = read_states(rows, columns["to"], ends=dead is not None, totals=True)
            written = _spellings(rows, columns["to"])
            rows.require((target == BLANK) & (source != TOTAL), columns["to"])
        column = columns.get("count", columns.get("rate"))
        needed = (source != TOTAL) & (target != TOTAL) & (source != target)
        value = (
            np.ones(size) if column is None else np.nan_to_num(read_amounts(rows, column, "count" in columns, needed))
        )
    total = (source == TOTAL) | (target == TOTAL)
    leaves = (
        np.zeros(len(row), bool)
        if dead is None
        else (target == NO_MOVE) | ((target >= 0) & dead[np.maximum(target, 0)])
    )
    ways = np.bincount(space.targets, minlength=space.n_states)
    only = np.full(space.n_states, BLANK)
    only[space.targets] = np.where(ways[space.targets] == 1, space.sources, BLANK)
    source = np.where((source == BLANK) & (target >= 0) & ("from" not in columns), only[np.maximum(target, 0)], source)
    unknown = (source == BLANK) & ~total & ~leaves & (value > 0)
    if "from" in columns:
        hint = "Fill it in" + ("" if dead is None else " (only a move into `sets.dead` needs none)")
        rows.require(np.isin(np.arange(size), row[unknown]), columns["from"], hint)
    rows.refuse(row[unknown], "the spec does not tell from which state this move is", "Add a column `from`.")
    same = (source == target) & (source >= 0) & (value != 0) & ~rows.dropped[row]
    if same.any():
        say = rows.notes.warn if (value[same] > 0).any() else rows.notes.remark
        say(
            f"{rows.places(row[same])}: a number from a state to itself is no move, and is not used. "
            "The table must count every move, not where people were at two dates."
        )
    known = (source >= 0) & (target >= 0)
    kind = np.where(known, space.transition_of[np.maximum(source, 0), np.maximum(target, 0)], NO_MOVE)
    banned = known & (kind == NO_MOVE) & (source != target) & (value > 0) & ~leaves

    def move(at: int) -> str:
        flow = np.flatnonzero(banned & (row == at))[0]
        names = quoted(space.states[source[flow]]), quoted(space.states[target[flow]])
        return f"the move from {names[0]} to {names[1]} ({number(value[flow])}) is not in the spec"

    rows.refuse(row[banned], move, f"Mend the row, or add the move under `transitions` in {rows.spec.path}.")
    kind = np.where(total, TOTAL, np.where(leaves & (source != target), DEPARTURE, kind))
    if targets:
        _check_total_column(rows, targets, np.where(source == target, 0, value).reshape(-1, size))
    return Flows(row, kind, value, spelt[row].astype(np.int64) * (written.max() + 1) + written)


def _spellings(rows: Rows, column: int) -> Ints:
    texts, index = distinct(rows.cells(column))
    return np.unique([fold(plain(text)) for text in texts], return_inverse=True)[1][index]


def _cells(rows: Rows, column: int, state: int, source: Ints) -> Floats:
    """One target's column, in which a dash or a blank is no move. A diagonal may hold minus the row's sum."""
    values, unreadable = parse_numbers(rows, column, whole=True)
    texts, index = distinct(rows.cells(column))
    blank = np.isin(texts, [""])[index]
    used = (source != state) & (source != TOTAL) & (state != TOTAL)
    rows.refuse_values((unreadable | np.isinf(values)) & used, column, "is not a number", "Write 0 for no moves.")
    rows.refuse_values((values < 0) & used, column, "is negative", "A number of moves must be 0 or more.")
    possible = (source < 0) | (rows.spec.space.transition_of[np.maximum(source, 0), max(state, 0)] != NO_MOVE)
    rows.require(np.isnan(values) & ~blank & used & possible, column)
    if len(empty := np.flatnonzero(blank & used & possible & ~rows.dropped)):
        rows.notes.warn(f"{rows.places(empty)}: a blank in {rows.heading(column)} is taken as no moves.")
    return np.nan_to_num(values, posinf=0.0)


def _check_total_column(rows: Rows, targets: dict[int, int], values: Floats) -> None:
    is_total = np.array(list(targets.values())) == TOTAL
    counted_here = listed(quoted(rows.table.header[column]) for column, state in targets.items() if state != TOTAL)
    rows.context.facts.append(f"{rows.table.name} has a column of moves to each of {counted_here}.")
    for column, total in zip(np.array(list(targets))[is_total], values[is_total]):
        if len(short := np.flatnonzero(~np.isclose(total, values[~is_total].sum(axis=0), rtol=1e-3) & ~rows.dropped)):
            rows.notes.warn(
                f"{rows.places(short)}: {rows.heading(column)} is not the sum of {counted_here}, and is not used. "
                "Is a cause missing from the spec?"
            )
