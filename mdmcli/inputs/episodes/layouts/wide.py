"""The layout with one row a person, and a time for each state that can be reached."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.inputs.episodes.columns import EventColumns
from mdmcli.inputs.episodes.histories.forms import SEPARATE_UNITS, Stays
from mdmcli.inputs.episodes.layouts.runs import cut_at_repeats
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.clock import TimeColumns, read_times
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.ids import read_ids
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import BLANK, read_states, read_status
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, quoted
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.spec import Spec
from mdmcli.model.times import just_after, just_before

_INFINITE = ("Inf", "inf", "INF", "+Inf", "+inf", "Infinity", "infinity", "∞")


class _Events(NamedTuple):
    """What the columns of `wide` say. An event is the reaching of one of their states."""

    states: Ints
    """(events,)"""
    time: Floats
    """(events, rows): when it happened, or else was censored."""
    happened: Bools
    """(events, rows)"""


class _Oddities(NamedTuple):
    """Marks, as (events, rows), what the paths do not take at its word."""

    after_end: Bools
    unreachable: Bools
    """But for an event at the time of a move: it is a part of that, as with a combined state."""
    before_entry: Bools
    followed_past_censoring: Bools
    lost_a_tie: Bools
    """It could have been the next move, but another at the same time is first in `states`."""
    state_held: Ints
    """The state of the path at each event's time, after any moves at that time."""


class _Step(NamedTuple):
    """One stay for each of some rows."""

    row: Ints
    entry: Floats
    exit: Floats
    source: Ints
    target: Ints


def read_infinity_as_never(rows: Rows, columns: EventColumns, notes: Notes) -> Rows:
    """Blanks infinite times: such an event never happened, which is what a blank says."""
    positions = [roles["time"] for roles in columns.wide.values()] + columns.in_runs
    if "exit" in columns.roles:
        positions.append(columns.roles["exit"])
    blanked = {}
    for column in rows.select(positions):
        if column.cells.dtype.is_float():
            infinite = column.cells == np.inf
        elif column.cells.dtype == pl.String:
            infinite = column.cells.str.strip_chars().is_in(_INFINITE)
        else:
            continue
        if infinite.any():
            notes.remark(f"{rows.places.file}: Inf in {column.heading} is read as never.")
            cells = column.cells.set(infinite.fill_null(False), None)
            blanked[column.position] = replace(column, cells=cells)
    return replace(rows, columns=rows.columns | blanked)


def read_wide(
    rows: Rows,
    columns: EventColumns,
    spec: Spec,
    rejects: Rejects,
    notes: Notes,
    copy_of: Ints | None,
) -> Stays:
    """The stays along each person's path through the states that they reached.

    `copy_of` is that of `between_measurements`.
    """
    space = spec.space
    cells = rows.by_role(columns.roles)
    wide = {state: rows.by_role(roles) for state, roles in columns.wide.items()}
    person = None if rows.one_row_each else read_ids(cells["id"], rejects)
    if person is not None:
        own = np.arange(len(rows)) if copy_of is None else copy_of
        rejects.refuse(
            own[person] != own,
            "this id has an earlier row",
            "With `wide` a row is a person: keep one row, or use --where. Give any measurements "
            f"as a second file, with --join. {SEPARATE_UNITS}",
        )

    event_times = [event["time"] for event in wide.values()]
    timed = [
        *(cells[role] for role in ("entry", "exit", "measured") if role in cells),
        *event_times,
    ]
    timed += rows.select([*columns.in_runs, *columns.since])
    times = read_times(
        timed, spec, rejects, notes, origin=cells.get("origin"), entry=cells.get("entry")
    )
    entry = np.zeros(len(rows))
    if "entry" in cells:
        entry = times.of(cells["entry"])
        rejects.require(np.isnan(entry), cells["entry"])
    if "measured" in cells:
        rejects.require(np.isnan(times.of(cells["measured"])), cells["measured"])
    events = _read_events(wide, times, rejects)

    has_end = "exit" in cells or "duration" in cells
    if columns.runs and not has_end:
        raise DataError(
            f"{spec.path}: the events of `repeats` do not tell how long each person was observed. "
            "Name the time of the interview, or of the last contact: `columns: {exit: COLUMN}`."
        )
    if has_end:
        end = _read_end(cells, times, entry, events, space, rejects, notes)
    else:
        end = np.fmax.reduce(events.time, axis=0)
        remedy = "The row has no time at all: name the end of follow-up as `exit` under `columns`"
        rejects.require(np.isnan(end), event_times[-1], remedy)
    rejects.refuse(
        just_after(end) < entry,
        "follow-up ends before it starts",
        "Mend the times, or leave the row out.",
    )
    first_state = np.full(len(rows), space.initial)
    if "from" in cells:
        first_state = read_states(cells["from"], spec, rejects).astype(np.int64)
        rejects.require(first_state == BLANK, cells["from"])

    sound_rows = np.flatnonzero(~rejects.dropped)
    steps, oddities = _follow_paths(events, space, sound_rows, first_state, entry, end)
    _note_oddities(oddities, space.names(events.states), rejects, notes)
    _note_unreachable(oddities, events.states, spec, rejects, notes)
    stays = _stays_by_row(steps, times)
    if person is not None:
        stays = replace(stays, person=person[stays.row])
    if not has_end and not any("status" in event for event in wide.values()):
        cut_short = stays.row[(stays.target == NO_MOVE) & space.transient[stays.source]]
        if len(cut_short):
            notes.refuse(
                f"{rows.places.of(cut_short)}: follow-up is taken to end at the last event, which "
                "biases every estimate if the person was seen later. Name the time last seen in "
                f"{spec.path}: `columns: {{exit: COLUMN}}`.",
                "follow-up-ends-at-event",
            )
    if not columns.runs:
        return stays
    runs = {event: rows.select(run) for event, run in columns.runs.items()}
    return cut_at_repeats(stays, runs, rejects, notes)


def _read_events(
    wide: dict[int, dict[str, Column]], times: TimeColumns, rejects: Rejects
) -> _Events:
    """An event happened if its status says so; without a status, if it has a time."""
    time = np.array([times.of(cells["time"]) for cells in wide.values()])
    time = time.reshape(len(wide), len(rejects.dropped))
    happened = ~np.isnan(time)
    for event, cells in enumerate(wide.values()):
        if "status" in cells:
            has_time = happened[event]
            status = read_status(cells["status"], rejects)
            rejects.require((status == BLANK) & has_time, cells["status"])
            rejects.require((status == 1) & ~has_time, cells["time"])
            happened[event] = status == 1
    return _Events(np.array(list(wide), np.intp), time, happened)


def _read_end(
    cells: dict[str, Column],
    times: TimeColumns,
    entry: Floats,
    events: _Events,
    space: StateSpace,
    rejects: Rejects,
    notes: Notes,
) -> Floats:
    """The end of follow-up. Who has died needs no time of last contact."""
    if "exit" in cells:
        column = cells["exit"]
        end = times.of(column)
    else:
        column = cells["duration"]
        end = entry + read_amounts(column, rejects, notes, needed=False)
    if np.isnan(end).any():
        ends_history = events.happened & ~space.transient[events.states, None]
        absorption = np.fmin.reduce(np.where(ends_history, events.time, np.nan), initial=np.nan)
        end = np.where(np.isnan(end), absorption, end)
        rejects.require(np.isnan(end), column)
    return end


def _follow_paths(
    events: _Events, space: StateSpace, rows: Ints, first_state: Ints, entry: Floats, end: Floats
) -> tuple[list[_Step], _Oddities]:
    """From each state, a path takes the earliest unused event that the spec lets it reach.

    All paths take each step together. `rows` are those still under way, and `state` and `since`
    say where each is, and since when.
    """
    leads_to = (space.transition_of[:, events.states] != NO_MOVE).T  # (events, states)
    after_end = events.happened & (events.time > just_after(end))
    unused = events.happened & ~after_end
    before_entry = np.zeros_like(after_end)
    past_censoring = np.zeros_like(after_end)
    was_earliest = np.zeros_like(after_end)
    at_a_move = np.zeros_like(after_end)
    state_held = np.tile(first_state, (len(events.states), 1))
    state = first_state[rows]
    since = np.full(len(rows), -np.inf)
    steps = []
    if not len(events.states):  # `wide` has only events that repeat
        exit = np.maximum(end, entry)[rows]
        steps.append(_Step(rows, entry[rows], exit, state, np.full(len(rows), NO_MOVE)))
    while len(rows) and len(events.states):
        reachable = leads_to[:, state]
        is_candidate = reachable & unused[:, rows] & (events.time[:, rows] >= just_before(since))
        candidate_time = np.where(is_candidate, events.time[:, rows], np.inf)
        earliest = candidate_time.min(axis=0)
        is_earliest = candidate_time <= just_after(earliest)
        event = is_earliest.argmax(axis=0)
        moves = np.isfinite(earliest)
        target = np.where(moves, events.states[event], NO_MOVE)
        start = np.maximum(since, entry[rows])
        stop = np.where(moves, earliest, end[rows])

        too_early = moves & (just_after(stop) < entry[rows])
        # A history that ends with a move needs no last stay, unless the state can still be left.
        is_over = ~moves & (since >= just_before(entry[rows])) & ~space.transient[state]
        kept = ~too_early & ~is_over
        exit = np.maximum(stop, start)
        steps.append(_Step(rows[kept], start[kept], exit[kept], state[kept], target[kept]))

        censored_sooner = ~events.happened[:, rows] & (just_after(events.time[:, rows]) < stop)
        past_censoring[:, rows] |= reachable & censored_sooner & kept
        was_earliest[:, rows] |= is_earliest & moves
        before_entry[event[too_early], rows[too_early]] = True
        rows = rows[moves]
        unused[event[moves], rows] = False
        state = target[moves]
        since = stop[moves]
        is_later = events.time[:, rows] >= just_before(since)
        at_a_move[:, rows] |= is_later & (events.time[:, rows] <= just_after(since))
        state_held[:, rows] = np.where(is_later, state, state_held[:, rows])
    lost_a_tie = was_earliest & unused
    unreachable = unused & ~at_a_move
    return steps, _Oddities(
        after_end, unreachable, before_entry, past_censoring, lost_a_tie, state_held
    )


def _stays_by_row(steps: list[_Step], times: TimeColumns) -> Stays:
    if not steps:  # every row was dropped
        no_ints = np.zeros(0, np.intp)
        steps = [_Step(no_ints, np.zeros(0), np.zeros(0), no_ints, no_ints)]
    row = np.concatenate([step.row for step in steps])
    stays = Stays(
        row=row,
        exit=np.concatenate([step.exit for step in steps]),
        target=np.concatenate([step.target for step in steps]),
        entry=np.concatenate([step.entry for step in steps]),
        source=np.concatenate([step.source for step in steps]),
        person=row,
        times=times,
    )
    return stays.take(np.argsort(row, kind="stable"))


def _note_oddities(oddities: _Oddities, states: list[str], rejects: Rejects, notes: Notes) -> None:
    def each(marks: Bools, one: str = "event", many: str = "") -> Iterator[tuple[str, str]]:
        """For each state with marks: where and how many they are, and the state."""
        for state, marked in zip(states, marks & ~rejects.dropped):
            rows = np.flatnonzero(marked)
            if len(rows):
                how_many = counted(rejects.places.total(rows), one, many)
                yield f"{rejects.places.of(rows)}: {how_many}", quoted(state)

    for found, state in each(oddities.after_end):
        notes.warn(f"{found} of {state} after the end of follow-up, ignored.", "ignored-events")
    for found, state in each(oddities.before_entry):
        notes.remark(f"{found} of {state} before entry, which set the state at entry.")
    for found, state in each(oddities.followed_past_censoring, "person", "people"):
        notes.warn(
            f"{found} followed past the censoring time of {state}, and taken as still at risk of "
            "it. If it could have gone unseen, `derive` that time as the `exit`.",
            "past-censoring",
        )
    for found, state in each(oddities.lost_a_tie):
        notes.remark(
            f"{found} of {state} at the same time as the event that was counted. Of two at one "
            "time, the one listed first under `states` counts."
        )


def _note_unreachable(
    oddities: _Oddities, states: Ints, spec: Spec, rejects: Rejects, notes: Notes
) -> None:
    """A warning for each such event, and each state that is held when it happens.

    There is none for one final state after another: of competing risks, only the first counts.
    """
    places = rejects.places
    unreachable = oddities.unreachable & ~rejects.dropped
    transient = spec.space.transient
    unreachable &= transient[oddities.state_held] | transient[states, None]
    for state, marked, held in zip(spec.space.names(states), unreachable, oddities.state_held):
        for source in np.unique(held[marked]):
            rows = np.flatnonzero(marked & (held == source))
            notes.warn(
                f"{places.of(rows)}: {counted(places.total(rows), 'event')} of {quoted(state)} "
                f"that no path reaches, ignored: the person is {quoted(spec.space.states[source])} "
                f"at that time, and {spec.path} has no transition from there to {quoted(state)}. "
                "Mend the times, or add the move under `transitions`.",
                "ignored-events",
            )
