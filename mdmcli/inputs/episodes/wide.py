"""The layout with one row a person, and a time for each state that can be reached."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.inputs.episodes.histories import SEPARATE_UNITS
from mdmcli.inputs.episodes.stays import Stays
from mdmcli.inputs.values.clock import read_times
from mdmcli.inputs.values.labels import BLANK, read_ids, read_states, read_status
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.inputs.values.rows import Rows
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import just_after, just_before
from mdmcli.model.words import counted, quoted

_INFINITE = ("Inf", "inf", "INF", "+Inf", "+inf", "Infinity", "infinity", "∞")


def read_wide(rows: Rows, columns: dict[str, int], wide: dict[int, dict[str, int]]) -> Stays:
    if not rows.one_row_each:
        again = read_ids(rows, columns["id"]) != np.arange(len(rows))
        remedy = f"With `wide` a row is a person: keep one row, or use --where. {SEPARATE_UNITS}"
        rows.refuse(again, "this id has an earlier row", remedy)
    for one in wide.values():
        _blank_infinities(rows, one["time"])
    if "exit" in columns:
        _blank_infinities(rows, columns["exit"])
    timed = [columns[role] for role in ("entry", "exit") if role in columns]
    times = read_times(
        rows, [*timed, *(one["time"] for one in wide.values())], columns.get("origin"), columns.get("entry")
    )
    if "entry" in columns:
        rows.require(np.isnan(times[columns["entry"]]), columns["entry"])
    when = np.array([times[one["time"]] for one in wide.values()])
    reached = ~np.isnan(when)
    for at, one in enumerate(wide.values()):
        if "status" in one:
            status = read_status(rows, one["status"])
            rows.require((status == BLANK) & reached[at], one["status"])
            rows.require((status == 1) & ~reached[at], one["time"])
            reached[at] = status == 1
    entry = times[columns["entry"]] if "entry" in columns else np.zeros(len(rows))
    if "exit" in columns or "duration" in columns:
        if "exit" in columns:
            column = columns["exit"]
            end = times[column]
        else:
            column = columns["duration"]
            end = entry + read_amounts(rows, column, needed=False)
        if np.isnan(end).any():  # who has died needs no time of last contact
            final = reached & ~rows.spec.space.transient[list(wide), None]
            end = np.where(np.isnan(end), np.fmin.reduce(np.where(final, when, np.nan)), end)
            rows.require(np.isnan(end), column)
    else:
        end = np.fmax.reduce(when, axis=0)
        remedy = "The row has no time at all: name the end of follow-up as `exit` under `columns`"
        rows.require(np.isnan(end), list(wide.values())[-1]["time"], remedy)
    rows.refuse(just_after(end) < entry, "follow-up ends before it starts", "Mend the times, or leave the row out.")
    state = np.full(len(rows), rows.spec.space.initial)
    if "from" in columns:
        state = read_states(rows, columns["from"]).astype(np.int64)
        rows.require(state == BLANK, columns["from"])
    stays = _Paths(rows, np.array(list(wide)), when, reached).follow(state, entry, end)
    if not {"exit", "duration"} & set(columns) and not any("status" in one for one in wide.values()):
        cut = stays.row[(stays.target == NO_MOVE) & rows.spec.space.transient[stays.source]]
        if len(cut):
            rows.notes.warn(
                f"{rows.places(cut)}: follow-up is taken to end at the last event, which biases every estimate if the "
                f"person was seen later. Name the time last seen in {rows.spec.path}: `columns: {{exit: COLUMN}}`."
            )
    return stays


def _blank_infinities(rows: Rows, column: int) -> None:
    """An event at an infinite time never happened, which is what a blank says."""
    cells = rows.cells(column)
    if cells.dtype.is_float():
        infinite = cells == np.inf
    elif cells.dtype == pl.String:
        infinite = cells.str.strip_chars().is_in(_INFINITE)
    else:
        return
    if infinite.any():
        rows.notes.remark(f"{rows.table.name}: Inf in {rows.heading(column)} is read as never.")
        rows.frame = rows.frame.with_columns(cells.set(infinite.fill_null(False), None))


class _Paths:
    """Arrays are (states with a time, rows). All paths take each step together."""

    def __init__(self, rows: Rows, states: Ints, when: Floats, reached: Bools) -> None:
        self.rows, self.states, self.when, self.reached = rows, states, when, reached
        self.leads = (rows.spec.space.transition_of[:, states] != NO_MOVE).T

    def follow(self, state: Ints, entry: Floats, end: Floats) -> Stays:
        rows, when = self.rows, self.when
        late = self.reached & (when > just_after(end))
        unused = self.reached & ~late
        early, past = np.zeros_like(late), np.zeros_like(late)
        now, active = np.full(len(rows), -np.inf), np.flatnonzero(~rows.dropped)
        parts = []
        while len(active):
            direct = self.leads[:, state[active]]
            offers = np.where(
                direct & unused[:, active] & (when[:, active] >= just_before(now[active])), when[:, active], np.inf
            )
            earliest = offers.min(axis=0)
            choice, moves = (offers <= just_after(earliest)).argmax(axis=0), np.isfinite(earliest)
            begin, stop = np.maximum(now[active], entry[active]), np.where(moves, earliest, end[active])
            before = moves & (just_after(stop) < entry[active])
            # A history that ends with a move needs no last stay, unless the state can still be left.
            idle = ~moves & (now[active] >= just_before(entry[active])) & ~rows.spec.space.transient[state[active]]
            kept = ~before & ~idle
            target = np.where(moves, self.states[choice], NO_MOVE)
            parts.append([part[kept] for part in (active, np.maximum(stop, begin), target, begin, state[active])])
            past[:, active] |= direct & ~self.reached[:, active] & (just_after(when[:, active]) < stop) & kept
            early[choice[before], active[before]] = True
            active, choice = active[moves], choice[moves]
            unused[choice, active], state[active], now[active] = False, self.states[choice], stop[moves]
        self._note(late, "of {} after the end of follow-up, ignored")
        self._note(unused, "of {} that no path reaches, ignored: the spec has no transition to it from the state held")
        self._note(early, "of {} before entry, which set the state at entry")
        self._note(past, "followed past the censoring time of {}, and taken as still at risk of it", "person", "people")
        row, exit, target, begin, source = (np.concatenate(part) for part in zip(*parts or [[active] * 5]))
        order = np.argsort(row, kind="stable")
        return Stays(row, exit, target, begin, source, row).take(order)

    def _note(self, marks: Bools, text: str, one: str = "event", many: str = "") -> None:
        for state, marked in zip(self.states, marks & ~self.rows.dropped):
            if len(found := np.flatnonzero(marked)):
                count, name = (
                    counted(self.rows.places.total(found), one, many),
                    quoted(self.rows.spec.space.states[state]),
                )
                self.rows.notes.warn(f"{self.rows.places(found)}: {count} {text.format(name)}.")
