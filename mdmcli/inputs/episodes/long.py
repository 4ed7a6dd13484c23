"""The layouts with one row a stay: plain episodes, Lexis, stset and ADTTE; and mstate's row for each transition."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.inputs.episodes.stays import Stays
from mdmcli.inputs.values.clock import read_times
from mdmcli.inputs.values.labels import BLANK, read_ids, read_states, read_status
from mdmcli.inputs.values.numbers import read_amounts
from mdmcli.inputs.values.rows import Rows
from mdmcli.model.arrays import Floats, Ints, changes, last_marked, sum_by
from mdmcli.model.errors import DataError
from mdmcli.model.space import NO_MOVE


def read_long(rows: Rows, columns: dict[str, int]) -> Stays:
    person = None if rows.one_row_each else read_ids(rows, columns["id"])
    timed = {role: columns[role] for role in ("entry", "exit") if role in columns}
    times = read_times(rows, timed.values(), columns.get("origin"), columns.get("entry"), person) if timed else {}
    for column in timed.values():
        rows.require(np.isnan(times[column]), column)
    entry = times[columns["entry"]] if "entry" in columns else None
    if "exit" in columns:
        exit = times[columns["exit"]]
    else:
        duration = read_amounts(rows, columns["duration"])
        if entry is None and person is not None:
            if "status" in columns and "to" in columns:
                raise DataError(f"{rows.table.name}: rows with a `status` and a `duration` need an `entry` column too.")
            entry = _chained(np.nan_to_num(duration), person)
        exit = duration if entry is None else entry + duration
    row, source = np.arange(len(rows), dtype=np.int32), None
    if "from" in columns:
        source = read_states(rows, columns["from"])
        rows.require(source == BLANK, columns["from"])
    if "status" not in columns:
        return Stays(row, exit, _targets(rows, columns["to"]), entry, source, person)
    status = read_status(rows, columns["status"])
    rows.require(status == BLANK, columns["status"])
    if "to" not in columns:
        target = np.where(status == 1, rows.spec.space.targets[0], NO_MOVE)
        return Stays(row, exit, target, entry, source, person)
    named = read_states(rows, columns["to"], ends=True, needed=status == 1)
    rows.require((status == 1) & (named == BLANK), columns["to"])
    remedy = "Name the state that was reached, or set the status to 0."
    rows.refuse_values(
        (status == 1) & (named == NO_MOVE), columns["to"], "means censoring, but the status is 1", remedy
    )
    stays = Stays(row, exit, np.where(status == 1, named, NO_MOVE), entry, source, person)
    if "id" not in columns:
        _refuse_unjoined(rows, stays, named)
    return stays if person is None else _merged(rows, stays, named)


def _chained(duration: Floats, person: Ints) -> Floats:
    """Entries from durations alone, each person's in the order of the file."""
    entry = pl.col("duration").cum_sum().shift(fill_value=0.0).over("person")
    return pl.DataFrame({"duration": duration, "person": person}).select(entry).to_series().to_numpy()


def _targets(rows: Rows, column: int) -> Ints:
    target = read_states(rows, column, ends=True)
    blank = target == BLANK
    if rows.spec.censored is not None:
        rows.require(
            blank, column, f'If that means censoring, add "" to `censored` in {rows.spec.path}. Else fill it in'
        )
    elif len(blanks := np.flatnonzero(blank & ~rows.dropped)):
        rows.notes.warn(
            f"{rows.places(blanks)}: a blank in {rows.heading(column)} is taken as censoring, "
            f"{rows.places.total(blanks):,} in all. If some are moves of unknown cause, give them a state; "
            f'if none is, list "" under `censored` in {rows.spec.path}.'
        )
    return np.where(blank, NO_MOVE, target)


def _refuse_unjoined(rows: Rows, stays: Stays, named: Ints) -> None:
    """Without ids, a row for each possible transition would count each stay several times."""
    keys = [key for key in (stays.entry, stays.exit, stays.source) if key is not None]
    twin = ~changes(*keys) & changes(named) & (named >= 0)
    if (
        3 * twin.sum() >= len(stays) > 2
        and not (twin & (stays.target != NO_MOVE) & np.roll(stays.target != NO_MOVE, 1)).any()
    ):
        remedy = f"Name the column of ids in {rows.spec.path}, as in `columns: {{id: COLUMN}}`."
        rows.refuse(
            twin, "this row repeats the stay above for another transition, but there is no `id` to join them", remedy
        )


def _merged(rows: Rows, stays: Stays, named: Ints) -> Stays:
    """Rows that differ only in `to` are one stay. A `to` that comes again starts another."""
    keys = [key for key in (stays.person, stays.entry, stays.exit, stays.source) if key is not None]
    order = np.lexsort([named, *keys[::-1]])
    again = np.empty(len(stays), np.intp)
    again[order] = np.arange(len(stays)) - last_marked(changes(*(key[order] for key in (*keys, named))))
    order = np.lexsort([stays.target == NO_MOVE, again, *keys[::-1]])
    first = changes(*(key[order] for key in (*keys, again)))
    stay = np.cumsum(first) - 1
    happened = stays.target[order] != NO_MOVE
    further = ~first & happened
    chained = np.zeros(len(stays), bool)
    if further.any() and stays.entry is None and stays.source is None:
        # Stacked outcomes of one day follow each other, unless two of them end the history.
        final = happened & ~rows.spec.space.transient[stays.target[order]]
        chained = further & (np.bincount(stay, final) < 2)[stay]
    rows.refuse(
        order[further & ~chained],
        "this stay has two rows with status 1",
        "A stay ends in one transition at most: set the other status to 0.",
    )
    if chained.any():
        rows.notes.remark(
            f"{rows.places(order[chained])}: this outcome has the same time as another of its id. "
            "They are read as moves one after the other, in an order that the spec allows."
        )
    kept = first | chained
    rows.dropped[order[kept]] |= (sum_by(stay, rows.dropped[order], 0) > 0)[stay[kept]]
    return stays.take(np.sort(order[kept]))
