"""A row for each stay, as in Lexis, stset and ADTTE; or for each possible move, as in mstate."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.inputs.episodes.columns import EventColumns
from mdmcli.inputs.episodes.histories.forms import Stays
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.clock import TimeColumns, read_times
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.ids import read_ids
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import BLANK, read_states, read_status
from mdmcli.model.arrays import Bools, Floats, Ints, changes, last_marked, previous, sum_by
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import quoted
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.spec import Spec


class _Spans(NamedTuple):
    entry: Floats | None
    exit: Floats
    times: TimeColumns


def read_long(
    rows: Rows, columns: EventColumns, spec: Spec, rejects: Rejects, notes: Notes
) -> Stays:
    """The stay of each row, or of each set of rows that differ only in the move they name."""
    cells = rows.by_role(columns.roles)
    person = None if rows.one_row_each else read_ids(cells["id"], rejects)
    spans = _read_spans(cells, rows.select(columns.since), person, spec, rejects, notes)
    source = None
    if "from" in cells:
        source = read_states(cells["from"], spec, rejects)
        rejects.require(source == BLANK, cells["from"])

    def stays_ending_in(target: Ints) -> Stays:
        return Stays(
            row=np.arange(len(rows), dtype=np.int32),
            exit=spans.exit,
            target=target,
            entry=spans.entry,
            source=source,
            person=person,
            times=spans.times,
        )

    if "status" not in cells and "to" not in cells:  # with `last_seen`, an exit is a move
        return stays_ending_in(np.where(np.isnan(spans.exit), NO_MOVE, spec.space.targets[0]))
    if "status" not in cells:
        return stays_ending_in(_read_targets(cells["to"], source, spec, rejects, notes))
    status = read_status(cells["status"], rejects)
    rejects.require(status == BLANK, cells["status"])
    happened = status == 1
    if "to" not in cells:  # the spec has only one transition
        return stays_ending_in(np.where(happened, spec.space.targets[0], NO_MOVE))

    possible_target = _read_possible_targets(cells["to"], happened, spec, rejects, notes)
    stays = stays_ending_in(np.where(happened, possible_target, NO_MOVE))
    if "measured" in cells:
        return stays
    if "id" not in columns.roles:
        _refuse_repeats_without_ids(stays, possible_target, spec, rejects)
    if person is None:
        return stays
    return _one_row_a_stay(stays, possible_target, spec.space, rejects, notes)


def _read_spans(
    cells: dict[str, Column],
    since: list[Column],
    person: Ints | None,
    spec: Spec,
    rejects: Rejects,
    notes: Notes,
) -> _Spans:
    """When each stay starts and ends, from `entry` and either `exit` or `duration`.

    The columns `since`, of other scales, are on the same clock.
    """
    timed = [cells[role] for role in ("entry", "exit", "measured", "last_seen") if role in cells]
    times = TimeColumns({})
    if timed or since:
        origin = cells.get("origin")
        times = read_times(
            [*timed, *since],
            spec,
            rejects,
            notes,
            origin=origin,
            entry=cells.get("entry", cells.get("measured")),
            person=person,
        )
    may_be_blank = ("exit", "last_seen") if "last_seen" in cells else ()
    for column in (
        cells[role]
        for role in ("entry", "exit", "measured")
        if role in cells and role not in may_be_blank
    ):
        rejects.require(np.isnan(times.of(column)), column)
    entry = times.of(cells["entry"]) if "entry" in cells else None
    if "exit" in cells:
        return _Spans(entry, times.of(cells["exit"]), times)

    duration = read_amounts(cells["duration"], rejects, notes)
    if entry is None and person is not None and "measured" not in cells:
        if "status" in cells and "to" in cells:
            raise DataError(
                f"{rejects.places.file}: rows with a `status` and a `duration` need an `entry` "
                "column too."
            )
        entry = _entries_from_durations(np.nan_to_num(duration), person)
    return _Spans(entry, duration if entry is None else entry + duration, times)


def _entries_from_durations(duration: Floats, person: Ints) -> Floats:
    """Each person's stays are laid end to end, in the order of the file."""
    entry = pl.col("duration").cum_sum().shift(fill_value=0.0).over("person")
    frame = pl.DataFrame({"duration": duration, "person": person})
    return frame.select(entry).to_series().to_numpy()


def _read_targets(
    column: Column, source: Ints | None, spec: Spec, rejects: Rejects, notes: Notes
) -> Ints:
    """A blank is censoring, unless the spec lists what is, or the column has another mark."""
    target = read_states(column, spec, rejects, may_censor=True, may_repeat=True, otherwise=notes)
    blank = target == BLANK
    if spec.censored is not None:
        remedy = f'If that means censoring, add "" to `censored` in {spec.path}. Else fill it in'
        rejects.require(blank, column, remedy)
    blank_rows = np.flatnonzero(blank & ~rejects.dropped)
    if not len(blank_rows):
        return np.where(blank, NO_MOVE, target)

    is_marked = (target == NO_MOVE) | ((target >= 0) & ~np.isin(target, spec.space.targets))
    if source is not None:
        is_marked |= ~blank & (target == source)
    if is_marked.any():
        notes.refuse(
            f"{column.places.of(blank_rows)}: {column.heading} is blank, while other rows mark "
            f"censoring with {quoted(column.text(int(is_marked.argmax())))}. So the outcome may be "
            "unknown. Fill it in; or list the marks under `censored` in "
            f'{spec.path}, with "" if a blank is one, and else give --drop-missing.',
            "blank-outcomes",
        )
    else:
        notes.remark(f"{column.places.file}: a blank in {column.heading} is read as censoring.")
    return np.where(blank, NO_MOVE, target)


def _read_possible_targets(
    column: Column, happened: Bools, spec: Spec, rejects: Rejects, notes: Notes
) -> Ints:
    """A `to` beside a `status`, which must name a state only where the move happened."""
    target = read_states(
        column, spec, rejects, may_censor=True, may_repeat=True, needed=happened, otherwise=notes
    )
    rejects.require(happened & (target == BLANK), column)
    rejects.refuse_values(
        happened & (target == NO_MOVE),
        column,
        "means censoring, but the status is 1",
        "Name the state that was reached, or set the status to 0.",
    )
    return target


def _stay_keys(stays: Stays) -> list[Ints | Floats]:
    """What the rows of one stay have in common."""
    return [key for key in (stays.person, stays.entry, stays.exit, stays.source) if key is not None]


def _refuse_repeats_without_ids(
    stays: Stays, possible_target: Ints, spec: Spec, rejects: Rejects
) -> None:
    """Without ids, a row for each possible transition would count each stay several times."""
    repeats = ~changes(*_stay_keys(stays)) & changes(possible_target) & (possible_target >= 0)
    moved = stays.target != NO_MOVE
    # People can tie by chance, but not in a third of all rows; and one stay cannot end twice.
    too_many_for_chance = 3 * repeats.sum() >= len(stays) > 2
    if too_many_for_chance and not (repeats & moved & np.roll(moved, 1)).any():
        rejects.refuse(
            repeats,
            "this row repeats the stay above for another transition, "
            "but there is no `id` to join them",
            f"Name the column of ids in {spec.path}, as in `columns: {{id: COLUMN}}`.",
        )


def _one_row_a_stay(
    stays: Stays, possible_target: Ints, space: StateSpace, rejects: Rejects, notes: Notes
) -> Stays:
    """Rows that differ only in `to` are one stay. A `to` that comes again starts another.

    What happens at the end of a stay beside an event that repeats follows it, in no time.
    """
    keys = _stay_keys(stays)
    order = np.lexsort([possible_target, *reversed(keys)])
    new_target = changes(*(key[order] for key in (*keys, possible_target)))
    occurrence = np.empty(len(stays), np.intp)
    occurrence[order] = np.arange(len(stays)) - last_marked(new_target)

    # From here on, arrays have the rows of a stay side by side, led by what happened in it.
    is_repeat = stays.target >= space.n_states
    order = np.lexsort([~is_repeat, stays.target == NO_MOVE, occurrence, *reversed(keys)])
    leads = changes(*(key[order] for key in (*keys, occurrence)))
    stay = np.cumsum(leads) - 1
    happened = stays.target[order] != NO_MOVE
    further_move = ~leads & happened
    follows_on = np.zeros(len(stays), bool)
    if further_move.any() and stays.entry is None and stays.source is None:
        # Stacked outcomes of one day follow each other, unless two of them end the history.
        ends_history = space.ends_history(stays.target[order])
        follows_on = further_move & (np.bincount(stay, ends_history) < 2)[stay]
    after_repeat = further_move & previous(is_repeat[order], fill=False)
    if after_repeat.any() and stays.entry is not None:
        entry = stays.entry.copy()
        entry[order[after_repeat]] = stays.exit[order[after_repeat]]
        stays = replace(stays, entry=entry)
    rejects.refuse(
        order[further_move & ~follows_on & ~after_repeat],
        "this stay has two rows with status 1",
        "A stay ends in one transition at most: set the other status to 0.",
    )
    if follows_on.any():
        notes.remark(
            f"{rejects.places.of(order[follows_on])}: this outcome has the same time as another of "
            "its id. They are read as moves one after the other, in an order that the spec allows."
        )
    kept = leads | follows_on | after_repeat
    has_dropped_row = sum_by(stay, rejects.dropped[order]) > 0
    rejects.drop(order[kept & has_dropped_row[stay]])
    kept_row = np.empty(len(stays), np.intp)
    kept_row[order] = order[last_marked(kept)]
    return replace(stays.take(np.sort(order[kept])), kept_row=kept_row)
