"""A table as a list of flows: from rows of `from` and `to`, or from a column for each target."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.counts.columns import CountColumns
from mdmcli.inputs.shaping.loading import Rows
from mdmcli.inputs.values.cells import as_text, distinct, plain
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import parse_numbers, read_amounts
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import BLANK, TOTAL, read_states
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.notes import Notes
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.spec import Spec
from mdmcli.model.words import fold, listed, number, quoted

DEPARTURE = -5
"""In place of a transition: a move out of the living population."""
TOTALS_TOLERANCE = 1e-3
"""By this share may rounding make a published total differ from the sum of its parts."""


@dataclass(frozen=True)
class Flows:
    """One item for each count or rate of a file."""

    row: Ints
    transition: Ints
    """A transition, DEPARTURE, TOTAL, or NO_MOVE for a cell that holds nothing."""
    value: Floats
    spelling: Ints
    """Differs where `from` or `to` are written differently, as are causes with one code."""

    def take(self, index: Ints | Bools) -> Flows:
        """Some of the flows."""
        return Flows(
            self.row[index], self.transition[index], self.value[index], self.spelling[index]
        )


class _Written(NamedTuple):
    """Flows as the file has them. A source or target may be BLANK, TOTAL or the like."""

    row: Ints
    source: Ints
    target: Ints
    value: Floats
    target_spelling: Ints


def read_flows(
    rows: Rows,
    columns: CountColumns,
    spec: Spec,
    rejects: Rejects,
    notes: Notes,
    *,
    dead: Bools | None,
    may_be_unknown: bool = False,
) -> Flows:
    """With `dead`, moves into those states and censorings are departures, and need no `from`.

    A missing number is refused, unless it `may_be_unknown`: then its flow's value is NaN.
    """
    space = spec.space
    cells = rows.by_role(columns.roles)
    has_departures = dead is not None
    source = np.full(len(rows), BLANK)
    source_spelling = np.zeros(len(rows), np.int64)
    if "from" in cells:
        source = read_states(cells["from"], spec, rejects, may_total=True)
        source_spelling = _spellings(cells["from"])
    if columns.targets:
        written = _from_target_columns(
            rows, columns.targets, source, space, rejects, notes, may_be_unknown=may_be_unknown
        )
    else:
        written = _from_rows(
            cells,
            columns.amount,
            source,
            spec,
            rejects,
            notes,
            may_censor=has_departures,
            may_be_unknown=may_be_unknown,
        )
    if "from" not in cells:
        written = written._replace(source=_only_sources(written.target, space))

    is_total = (written.source == TOTAL) | (written.target == TOTAL)
    departs = _departs(written.target, dead)
    lacks_source = (written.source == BLANK) & ~is_total & ~departs & (written.value > 0)
    _refuse_lack_of_source(written.row[lacks_source], cells.get("from"), dead, rejects)
    _note_moves_to_same_state(written, rejects, notes)
    transition = _transitions(written, departs, spec, rejects)
    transition[departs & (written.source != written.target)] = DEPARTURE
    transition[is_total] = TOTAL
    if columns.targets:
        _check_total_columns(written, rows, columns.targets, rejects, notes)

    n_spellings = written.target_spelling.max() + 1
    spelling = source_spelling[written.row].astype(np.int64) * n_spellings + written.target_spelling
    return Flows(written.row, transition, written.value, spelling)


def _spellings(column: Column) -> Ints:
    texts, index = distinct(column.cells)
    return np.unique_inverse([fold(plain(text)) for text in texts]).inverse_indices[index]


def _from_rows(
    cells: dict[str, Column],
    amount: str,
    source: Ints,
    spec: Spec,
    rejects: Rejects,
    notes: Notes,
    *,
    may_censor: bool,
    may_be_unknown: bool,
) -> _Written:
    """A flow for each row. Without `to` it is of the only transition; without a number, 1."""
    n_rows = len(source)
    target = np.full(n_rows, spec.space.targets[0])
    spelling = np.zeros(n_rows, np.int64)
    if "to" in cells:
        target = read_states(
            cells["to"],
            spec,
            rejects,
            may_censor=may_censor,
            may_total=True,
            may_repeat=True,
            otherwise=notes,
        )
        spelling = _spellings(cells["to"])
        rejects.require((target == BLANK) & (source != TOTAL), cells["to"])
    amounts = cells.get(amount)
    if amounts is None:
        value = np.ones(n_rows)
    else:
        needed = (source != TOTAL) & (target != TOTAL) & (source != target)
        whole = amount in ("count", "l")
        required = False if may_be_unknown else needed
        value = read_amounts(amounts, rejects, notes, whole=whole, needed=required)
        value = np.where(needed & may_be_unknown, value, np.nan_to_num(value))
    return _Written(np.arange(n_rows), source, target, value, spelling)


def _from_target_columns(
    rows: Rows,
    targets: dict[int, int],
    source: Ints,
    space: StateSpace,
    rejects: Rejects,
    notes: Notes,
    *,
    may_be_unknown: bool,
) -> _Written:
    """A flow for each cell, column after column."""
    values = [
        _read_target_column(
            rows.columns[position],
            source,
            target,
            space,
            rejects,
            notes,
            may_be_unknown=may_be_unknown,
        )
        for position, target in targets.items()
    ]
    row = np.tile(np.arange(len(rows)), len(targets))
    return _Written(
        row=row,
        source=source[row],
        target=np.repeat(list(targets.values()), len(rows)),
        value=np.concatenate(values),
        target_spelling=np.repeat(np.arange(len(targets)), len(rows)),
    )


def _read_target_column(
    column: Column,
    source: Ints,
    target: int,
    space: StateSpace,
    rejects: Rejects,
    notes: Notes,
    *,
    may_be_unknown: bool,
) -> Floats:
    """A dash or a blank is no move. The diagonal is not used, and may hold minus the row's sum."""
    values, unreadable = parse_numbers(column, notes, whole=True)
    if target == TOTAL:
        return np.nan_to_num(values, posinf=0.0)
    blank = (as_text(column.cells).fill_null("").str.strip_chars() == "").to_numpy()
    used = (source != target) & (source != TOTAL)
    not_finite = unreadable | np.isinf(values)
    rejects.refuse_values(not_finite & used, column, "is not a number", "Write 0 for no moves.")
    remedy = "A number of moves must be 0 or more."
    rejects.refuse_values((values < 0) & used, column, "is negative", remedy)
    possible = (source < 0) | (space.transition_of[np.maximum(source, 0), target] != NO_MOVE)
    missing = np.isnan(values) & ~blank & used & possible
    if not may_be_unknown:
        rejects.require(missing, column)
    blank_rows = np.flatnonzero(blank & used & possible & ~rejects.dropped)
    if len(blank_rows):
        place = column.places.of(blank_rows)
        notes.warn(f"{place}: a blank in {column.heading} is taken as no moves.", "blank-counts")
    return np.where(missing & may_be_unknown, np.nan, np.nan_to_num(values, posinf=0.0))


def _only_sources(target: Ints, space: StateSpace) -> Ints:
    """The one state from which each target can be reached; BLANK where the spec does not tell."""
    n_ways_in = np.bincount(space.targets, minlength=len(space.ends))
    only_source = np.full(len(space.ends), BLANK)
    only_source[space.targets] = np.where(n_ways_in[space.targets] == 1, space.sources, BLANK)
    return np.where(target >= 0, only_source[np.maximum(target, 0)], BLANK)


def _departs(target: Ints, dead: Bools | None) -> Bools:
    if dead is None:
        return np.zeros(len(target), bool)
    return (target == NO_MOVE) | np.isin(target, np.flatnonzero(dead))


def _refuse_lack_of_source(
    bad_rows: Ints, column: Column | None, dead: Bools | None, rejects: Rejects
) -> None:
    if column is None:
        problem = "the row does not say which state is left, and the spec allows several or none"
        rejects.refuse(bad_rows, problem, "Add a column `from` with that state.")
        return
    remedy = "Fill it in"
    if dead is not None:
        remedy += " (only a move into `sets.dead` needs none)"
    rejects.require(np.isin(np.arange(len(column.cells)), bad_rows), column, remedy)


def _note_moves_to_same_state(written: _Written, rejects: Rejects, notes: Notes) -> None:
    on_diagonal = (written.source == written.target) & (written.source >= 0)
    unused = on_diagonal & (written.value != 0) & ~rejects.dropped[written.row]
    if not unused.any():
        return
    text = (
        f"{rejects.places.of(written.row[unused])}: a number from a state to itself is no move, "
        "and is not used. The table must count every move, not where people were at two dates."
    )
    if (written.value[unused] > 0).any():
        notes.warn(text, "unused-counts")
    else:  # minus the row's sum, as in a matrix of intensities
        notes.remark(text)


def _transitions(written: _Written, departs: Bools, spec: Spec, rejects: Rejects) -> Ints:
    """The transition of each flow, or NO_MOVE. Refuses moves that the spec does not allow."""
    space = spec.space
    source = written.source
    target = written.target
    between_states = (source >= 0) & (target >= 0)
    in_spec = space.transition_of[np.maximum(source, 0), np.maximum(target, 0)]
    transition = np.where(between_states, in_spec, NO_MOVE)
    happens = between_states & (source != target) & (written.value > 0)
    unlisted = happens & (transition == NO_MOVE) & ~departs

    def problem(row: int) -> str:
        flow = np.flatnonzero(unlisted & (written.row == row))[0]
        return (
            f"the move from {quoted(space.states[source[flow]])} to "
            f"{quoted(space.ends[target[flow]])} ({number(written.value[flow])}) "
            "is not in the spec"
        )

    remedy = f"Mend the row, or add the move under `transitions` in {spec.path}."
    rejects.refuse(written.row[unlisted], problem, remedy)
    return transition


def _check_total_columns(
    written: _Written, rows: Rows, targets: dict[int, int], rejects: Rejects, notes: Notes
) -> None:
    """Says which columns were counted, and warns where a column of totals is not their sum."""
    columns = rows.select(targets)
    is_total = np.array(list(targets.values())) == TOTAL
    names = listed(quoted(columns[index].name) for index in np.flatnonzero(~is_total))
    notes.fact(f"{rows.places.file} has a column of moves to each of {names}.")
    moves = np.where(written.source == written.target, 0, written.value).reshape(len(columns), -1)
    for index in np.flatnonzero(is_total):
        agrees = np.isclose(moves[index], moves[~is_total].sum(axis=0), rtol=TOTALS_TOLERANCE)
        agrees |= np.isnan(moves).any(axis=0)
        wrong_rows = np.flatnonzero(~agrees & ~rejects.dropped)
        if len(wrong_rows):
            notes.warn(
                f"{rows.places.of(wrong_rows)}: {columns[index].heading} is not the sum of "
                f"{names}, and is not used. Is a cause missing from the spec?",
                "totals-differ",
            )
