"""A table as a list of flows: from rows of `from` and `to`, or from a column for each target."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.cells import as_text, distinct, plain
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import parse_numbers, read_amounts
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import BLANK, TOTAL, read_states
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed, number, quoted
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.spec import Spec

DEPARTURE = -5
"""In place of a transition: a move out of the living population."""


class Flows(NamedTuple):
    """One item for each count or rate of a file."""

    row: Ints
    transition: Ints
    """A transition, DEPARTURE, TOTAL, or NO_MOVE for a cell that holds nothing."""
    value: Floats
    spelling: Ints
    """Differs where `from` or `to` are written differently, as are causes with one code.

    With a column for each target, its remainder by their number says which column holds the flow.
    """

    def take(self, kept: Bools) -> Flows:
        """Some of the flows."""
        return self if kept.all() else Flows._make(array[kept] for array in self)


class FlowKind(NamedTuple):
    """What the numbers of a file are, and where they stand."""

    amount: str
    """Their role. In a file without a column of it, each row is one move."""
    targets: Mapping[int, int]
    """The state of each column, if there is one for each target."""
    dead: Bools | None
    """If given, moves into these states and censorings are departures, and need no `from`."""
    may_be_unknown: bool
    """Whether a missing number is NaN, and not an error."""
    is_net: bool = False
    """Whether a number may be negative."""


def read_flows(
    rows: Rows, roles: dict[str, int], kind: FlowKind, spec: Spec, rejects: Rejects, notes: Notes
) -> Flows:
    """Without `to` or columns of targets, each flow is of the only transition."""
    amount, targets, dead, may_be_unknown, is_net = kind
    space = spec.space
    cells = rows.by_role(roles)
    row = np.arange(len(rows))
    source = np.full(len(rows), BLANK)
    if "from" in cells:
        source = read_states(cells["from"], spec, rejects, may_total=True)
    spelling = spellings([cells[role] for role in ("from", "to") if role in cells], len(rows))

    if targets:
        names = [quoted(rows.columns[at].name) for at, state in targets.items() if state != TOTAL]
        notes.detail(f"{rows.places.file} has a column of moves to each of {listed(names)}.")
        columns = [
            _read_target(rows.columns[at], source, state, space, rejects, notes, kind)
            for at, state in targets.items()
        ]
        value = np.concatenate(columns)
        column, row = np.divmod(np.arange(len(value)), len(rows))
        source, target = source[row], np.array(list(targets.values()))[column]
        spelling = spelling[row] * len(targets) + column
    else:
        target = np.full(len(rows), space.targets[0])
        if "to" in cells:
            target = read_states(
                cells["to"],
                spec,
                rejects,
                may_censor=dead is not None,
                may_total=True,
                may_repeat=True,
                otherwise=notes,
            )
            rejects.require((target == BLANK) & (source != TOTAL), cells["to"])
        value = np.ones(len(rows))
        if amount in cells:
            is_move = (source != TOTAL) & (target != TOTAL) & (source != target)
            whole = amount in ("count", "l", "exposure")
            needed = False if may_be_unknown else is_move
            value = read_amounts(
                cells[amount], rejects, notes, whole=whole, needed=needed, signed=is_net
            )
            value = np.where(np.isnan(value) & ~(is_move & may_be_unknown), 0, value)
    if "from" not in cells:
        source = _only_sources(target, space)

    is_total = (source == TOTAL) | (target == TOTAL)
    departs = np.zeros(len(target), bool)
    if dead is not None:
        departs = (target == NO_MOVE) | np.isin(target, np.flatnonzero(dead))
    happens = ((np.abs(value) if is_net else value) > 0) & ~is_total & ~departs
    _refuse_lack_of_source(row[happens & (source == BLANK)], cells.get("from"), dead, rejects)
    stays = happens & (source == target) & ~rejects.dropped[row]
    if stays.any() and amount != "probability":
        notes.refuse(
            f"{rejects.places.of(row[stays])}: a number from a state to itself is no move. If the "
            "table says where people were at two dates, give its counts to `panel`, or name its "
            "probabilities as `probability`.",
            "census-table",
        )

    between_states = (source >= 0) & (target >= 0)
    transition = space.transitions_of(np.maximum(source, 0), np.maximum(target, 0))
    transition[~between_states] = NO_MOVE
    unlisted = happens & between_states & (source != target) & (transition == NO_MOVE)

    def problem(bad_row: int) -> str:
        flow = np.flatnonzero(unlisted & (row == bad_row))[0]
        return (
            f"the move from {quoted(space.states[source[flow]])} to "
            f"{quoted(space.ends[target[flow]])} ({number(value[flow])}) is not in the spec"
        )

    remedy = f"Mend the row, or add the move under `transitions` in {spec.path}."
    rejects.refuse(row[unlisted], problem, remedy)
    transition[departs & (source != target)] = DEPARTURE
    transition[is_total] = TOTAL
    return Flows(row, transition, value, spelling)


def spellings(columns: list[Column], n_rows: int) -> Ints:
    """A number for each row, which is the same where these columns are, but for letter case."""
    spelling = np.zeros(n_rows, np.int64)
    for column in columns:
        texts, index = distinct(column.cells)
        forms = np.unique_inverse([fold(plain(text)) for text in texts]).inverse_indices
        spelling = ranked(spelling * len(texts) + forms[index])[1]
    return spelling


def ranked(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct keys, sorted, and the position of each among them.

    Where most keys occur, as when the groups share their ages, counting is quicker than sorting.
    """
    if keys.max(initial=0) > 4 * len(keys):
        return np.unique(keys, return_inverse=True)
    occurs = np.bincount(keys) > 0
    return np.flatnonzero(occurs), keys if occurs.all() else (np.cumsum(occurs) - 1)[keys]


def _read_target(
    column: Column,
    source: Ints,
    target: int,
    space: StateSpace,
    rejects: Rejects,
    notes: Notes,
    kind: FlowKind,
) -> Floats:
    """A dash or a blank is no move. The diagonal is not used, and may hold minus the row's sum."""
    values, unreadable = parse_numbers(column, notes, whole=True)
    if target == TOTAL:
        return np.nan_to_num(values, posinf=0.0)
    used = (source != target) & (source != TOTAL)
    not_finite = unreadable | np.isinf(values)
    rejects.refuse_values(not_finite & used, column, "is not a number", "Write 0 for no moves.")
    remedy = "A number of moves must be 0 or more."
    rejects.refuse_values((values < 0) & used & (not kind.is_net), column, "is negative", remedy)
    used &= (source < 0) | (space.transition_of[np.maximum(source, 0), target] != NO_MOVE)
    blank = (as_text(column.cells).fill_null("").str.strip_chars() == "").to_numpy()
    missing = np.isnan(values) & ~blank & used
    if not kind.may_be_unknown:
        rejects.require(missing, column)
    blank_rows = np.flatnonzero(blank & used & ~rejects.dropped)
    if len(blank_rows):
        seen = f"{column.places.of(blank_rows)}: a blank in {column.heading}"
        if (values[used] == 0).any():
            remedy = "Write 0 there too, or NA if the number is unknown."
            notes.refuse(f"{seen}, which has 0 for no moves elsewhere. {remedy}", "blank-counts")
        else:
            notes.remark(f"{seen} is taken as no moves.")
    return np.where(missing & kind.may_be_unknown, np.nan, np.nan_to_num(values, posinf=0.0))


def _only_sources(target: Ints, space: StateSpace) -> Ints:
    """The one state from which each target can be reached; BLANK where the spec does not tell."""
    n_ways_in = np.bincount(space.targets, minlength=len(space.ends))
    only_source = np.full(len(space.ends), BLANK)
    only_source[space.targets] = np.where(n_ways_in[space.targets] == 1, space.sources, BLANK)
    return np.where(target >= 0, only_source[np.maximum(target, 0)], BLANK)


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
