"""Refuses histories that cannot have happened, and drops the stays that add nothing."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mdmcli.inputs.episodes.histories.forms import SEPARATE_UNITS, Histories
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import note_zeros
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Bools, Floats, Ints, cumsum_within, previous
from mdmcli.model.data.groups import Groups
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number, quoted
from mdmcli.model.space import NO_MOVE
from mdmcli.model.spec import Spec

_STACKED_OUTCOMES = "If the file stacks several outcomes, pick one with --where."
_COMES_AGAIN = "An event that can come again goes under `repeats`, and is no state."
_SAME_THROUGHOUT = {
    "count": "A `count` is of whole histories: make it the same.",
    "stratum": "The `stratum` is where the person was sampled: make it the same. For a baseline "
    "that differs by a column, use --strata.",
}


def refuse_impossible(
    histories: Histories, spec: Spec, rejects: Rejects, *, has_sources: bool
) -> Histories:
    """Each history up to its first fault."""
    _refuse_backward_stays(histories, rejects)
    if histories.person is not None:
        _refuse_overlaps(histories, spec, rejects)
        _refuse_jumps(histories, rejects)
    _refuse_unlisted_moves(histories, spec, rejects, has_sources=has_sources)
    return _up_to_first_fault(histories, rejects)


def _up_to_first_fault(histories: Histories, rejects: Rejects) -> Histories:
    if not rejects.dropped.any():
        return histories
    faulty = rejects.dropped[histories.row]
    if not faulty.any():
        return histories
    return histories.without(cumsum_within(faulty, histories.first) > 0, rejects)


def refuse_changes(
    histories: Histories, role: str, of_row: Floats | Ints, column: Column, rejects: Rejects
) -> Histories:
    """Refuses a `count` or a `stratum` that changes within a person, and returns what is sound."""
    remedy = _SAME_THROUGHOUT[role]
    rejects.refuse_changes(column, of_row, histories.row, histories.first, remedy)
    return _up_to_first_fault(histories, rejects)


def refuse_stacked_outcomes(histories: Histories, groups: Groups, rejects: Rejects) -> Histories:
    """Several endpoints of a person, chained into one history, would lose all events but one."""
    if groups.index is None or histories.person is None:
        return histories
    group = groups.index[histories.row]
    rejects.refuse(
        histories.row[_after_the_end(histories) & (group != previous(group, 0))],
        "the person's history has already ended, in another --by group",
        f"{_STACKED_OUTCOMES} {SEPARATE_UNITS}",
    )
    return _up_to_first_fault(histories, rejects)


def drop_zeros(
    histories: Histories, amount_of_row: Floats | None, role: str, rejects: Rejects, notes: Notes
) -> Histories:
    """Without the stays whose count, or weight, is 0."""
    if amount_of_row is None:
        return histories
    zero = amount_of_row[histories.row] == 0
    note_zeros(histories.row[zero], role, rejects.places, notes)
    return histories.without(zero, rejects)


def drop_absorbed(histories: Histories, rejects: Rejects, notes: Notes) -> Histories:
    """Without the stays in states that cannot be left. One that only ends a history is no loss."""
    absorbed = histories.absorbed
    lost_rows = histories.row[absorbed & ((histories.exit > histories.entry) | histories.first)]
    if len(lost_rows):
        state = quoted(histories.space.states[histories.source[absorbed][0]])
        remedy = f" {_COMES_AGAIN} {SEPARATE_UNITS}" if _after_the_end(histories).any() else ""
        notes.warn(
            f"{rejects.places.of(lost_rows)}: a stay in {state}, which cannot be left, "
            f"is not used.{remedy}",
            "unused-stays",
        )
    return histories.without(absorbed, rejects)


def _after_the_end(histories: Histories) -> Bools:
    return histories.absorbed & ~histories.first


def _refuse_stays(
    histories: Histories, bad: Bools, problem: Callable[[int], str], remedy: str, rejects: Rejects
) -> None:
    """Refuses the rows of bad stays. `problem` is worded for a stay, of which a row has several."""

    def problem_of_row(row: int) -> str:
        return problem(int(np.flatnonzero(bad & (histories.row == row))[0]))

    rejects.refuse(histories.row[bad], problem_of_row, remedy)


def _refuse_backward_stays(histories: Histories, rejects: Rejects) -> None:
    def problem(stay: int) -> str:
        entry = number(histories.times[histories.entry[stay]])
        exit = number(histories.times[histories.exit[stay]])
        return f"the exit, {exit}, is before the entry, {entry}"

    remedy = (
        "Mend the times. If the exit column holds a length of time, "
        "name it as `duration` under `columns`."
    )
    _refuse_stays(histories, histories.exit < histories.entry, problem, remedy, rejects)


def _refuse_overlaps(histories: Histories, spec: Spec, rejects: Rejects) -> None:
    def problem(stay: int) -> str:
        entry = number(histories.times[histories.entry[stay]])
        other_line = rejects.places.line(histories.row[stay - 1])
        other_exit = number(histories.times[histories.exit[stay - 1]])
        return (
            f"this stay starts at {entry}, and overlaps the one on {other_line}, "
            f"which ends at {other_exit}"
        )

    remedy = f"Mend the times, or remove a repeated row. {_STACKED_OUTCOMES}"
    if "status" not in spec.columns:
        remedy += " If rows repeat for each transition, name the `status` column."
    if histories.space.events:
        remedy += " A second event at the time of another has that time as its entry and its exit."
    overlaps = ~histories.first & (histories.entry < previous(histories.exit, 0))
    _refuse_stays(histories, overlaps, problem, f"{remedy} {SEPARATE_UNITS}", rejects)


def _refuse_jumps(histories: Histories, rejects: Rejects) -> None:
    """The state may change unseen only in a gap, and only if it can be left."""
    space = histories.space
    held = previous(histories.outcome, 0)

    def problem(stay: int) -> str:
        other_line = rejects.places.line(histories.row[stay - 1])
        return (
            f"this stay is in {quoted(space.states[histories.source[stay]])}, but {other_line} "
            f"leaves the person in {quoted(space.states[held[stay]])}"
        )

    changed = ~histories.first & (histories.source != held)
    jumps = changed & (histories.adjoins | ~space.transient[held])
    remedy = f"Mend `from` or `to`, or add the missing move. {_STACKED_OUTCOMES} {SEPARATE_UNITS}"
    _refuse_stays(histories, jumps, problem, remedy, rejects)


def _refuse_unlisted_moves(
    histories: Histories, spec: Spec, rejects: Rejects, *, has_sources: bool
) -> None:
    space = histories.space
    transition = space.transitions_of(histories.source, histories.target)
    unlisted = histories.moves & (transition == NO_MOVE)
    if not unlisted.any():
        return

    def problem(stay: int) -> str:
        source = quoted(space.states[histories.source[stay]])
        target = quoted(space.ends[histories.target[stay]])
        if histories.repeats[stay]:
            return f"the event {target} happens in {source}, where the spec does not list it"
        return f"the move from {source} to {target} is not in the spec"

    remedy = f"Mend the row, or add the move under `transitions` in {spec.path}."
    if histories.repeats[unlisted].all():
        remedy = f"Mend the row, or add the event to that state under `repeats` in {spec.path}."
    if not has_sources:
        remedy += " With no `from` column, a stay starts in the person's last state, or `initial`."
    if _after_the_end(histories).any():
        remedy += f" {SEPARATE_UNITS}" if space.events else f" {_COMES_AGAIN} {SEPARATE_UNITS}"
    _refuse_stays(histories, unlisted, problem, remedy, rejects)
