"""Rows that seem to repeat each other, and the columns that tell them apart."""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence

import numpy as np
import polars as pl

from mdmcli.inputs.published.names import names_period
from mdmcli.inputs.rates.cells.columns import Layout
from mdmcli.inputs.rates.cells.flows import Flows, ranked
from mdmcli.inputs.rates.cells.rows import Parsed
from mdmcli.inputs.shaping.derive.table import file_of
from mdmcli.inputs.shaping.loading.stream import load_rows
from mdmcli.inputs.values.cells import plain_texts
from mdmcli.inputs.values.column import Column
from mdmcli.model.arrays import Ints
from mdmcli.model.data.groups import label
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed, quoted
from mdmcli.model.space import NO_MOVE

_CELL = "cell"
_LIKE_A_NUMBER = r"^[-+]?\d*[.,]\d+([eE][-+]?\d+)?$"
_NAME_OF_A_CODE = re.compile(r".*(code|id)")


def refuse_repeats(
    parsed: Parsed, flows: Flows, cell: Ints, table: RateTable, notes: Notes
) -> None:
    """Bare counts can be added up. Of two rates or exposures, nothing tells which is meant."""
    is_move = flows.transition != NO_MOVE
    flows, cell = flows.take(is_move), cell[is_move]
    slots, slot = ranked(cell * (flows.spelling.max(initial=0) + 1) + flows.spelling)
    if len(slots) == len(slot):
        return
    first = np.unique(slot, return_index=True)[1][slot]
    is_repeat = first != np.arange(len(slot))
    repeats = flows.row[is_repeat]
    layout, places = parsed.layout, parsed.rows.places
    telling = _telling_columns(layout, places.lines.gather(flows.row), slot)
    if layout.asked.need == "moves":
        seen = f"{places.of(repeats)}: an earlier row is for the same move"
        if (
            not telling
            and ((flows.value == flows.value[first]) & (flows.value > 1))[is_repeat].all()
        ):
            notes.refuse(f"{seen}, and has the same count. Remove one of them.", "repeated-rows")
        else:
            notes.remark(f"{seen}, so they are added up. To keep them apart, give --by.")
        return

    def problem(row: int) -> str:
        flow = np.flatnonzero(is_repeat & (flows.row == row))[0]
        group = label(table.columns, table.keys[table.group[cell[flow]]])
        what = table.span(cell[flow]) if "start" in layout.roles else "the same move"
        earlier = places.line(flows.row[first[flow]])
        return f"an earlier row ({earlier}) is also for {what}{f' of {group}' if group else ''}"

    parsed.rejects.refuse(repeats, problem, _remedy(telling, layout))


def _telling_columns(layout: Layout, lines: pl.Series, cell: Ints) -> list[Column]:
    """Few columns, not among those in use, that tell apart the lines of each cell.

    A column of measures does that too, by chance. So those with the fewest values are tried first,
    and none with fractions, or with a number of its own in most rows.
    """
    table, request = layout.table, layout.request
    taken = [*layout.roles.values(), *layout.targets, *layout.keys]
    others = [column for column in range(len(file_of(table).header)) if column not in taken]
    others = [column for column in others if table.header[column]]
    if not others:
        return []
    rows = load_rows(table, others, request, Notes(collect_errors=True), shared=True, browse=True)
    texts = {str(column): plain_texts(rows.columns[column].cells) for column in others}
    frame = pl.DataFrame({"line": rows.places.lines, **texts})
    frame = frame.join(pl.DataFrame({"line": lines, _CELL: cell}), on="line")

    def rank(column: int) -> tuple[int, bool]:
        is_code = bool(_NAME_OF_A_CODE.fullmatch(fold(table.header[column])))
        return frame[str(column)].n_unique(), is_code

    chosen: list[int] = []
    n_told_apart = frame[_CELL].n_unique()
    most_in_a_cell = frame.group_by(_CELL).len()["len"].to_numpy().max()
    for column in sorted(others, key=rank):
        if n_told_apart == frame.height:
            break
        if _holds_measures(frame[str(column)], most_in_a_cell):
            continue
        n_with_it = frame.select(_CELL, *map(str, [*chosen, column])).n_unique()
        if n_with_it > n_told_apart:
            chosen.append(column)
            n_told_apart = n_with_it
    return rows.select(sorted(chosen))


def _holds_measures(texts: pl.Series, most_in_a_cell: int) -> bool:
    values = texts.unique()
    has_numbers = values.str.contains(r"^\d+$").any()
    return values.str.contains(_LIKE_A_NUMBER).any() or (
        has_numbers and len(values) > max(most_in_a_cell, len(texts) // 2)
    )


def _remedy(telling: Sequence[Column], layout: Layout) -> str:
    """The options to type."""
    path = layout.request.spec.path
    as_ages = f"If a column holds the age, name it in {path}: `columns: {{start: COLUMN}}`. "
    advice = "" if "start" in layout.roles else as_ages
    if not telling:
        return f"{advice}Remove one of the rows; or, if a column tells them apart, give it to --by."
    names = [column.name for column in telling]
    *others, last = map(quoted, names)
    who = f"columns {listed(others)} and {last} tell" if others else f"column {last} tells"
    one_value = f"keep one value, as in --where {shlex.quote(f'{names[0]}={telling[0].text(0)}')}"
    advice += f"The {who} the rows apart"
    if layout.asked.need == "people":
        noun = layout.request.spec.space.noun
        return f"{advice}, but the {noun}s have none of that name: {one_value}."
    if layout.asked.is_alone:
        return f"{advice}: add --by {shlex.quote(','.join(names))}, or {one_value}."
    if layout.asked.is_reference and any(map(names_period, names)):
        return (
            f"{advice}. For rates by year, add `scales: {{period: calendar}}` to {path}. For "
            "`lifetable`, give that column to --by, or a reference of one year."
        )
    if layout.asked.is_reference:
        columns = shlex.quote(",".join(names))
        return f"{advice}: look each person up with --match {columns}, or give --by {columns}."
    grouping = shlex.quote(",".join([*(layout.table.header[at] for at in layout.by), *names]))
    pooling = f", add them up with --pool {shlex.quote(','.join(names))},"
    advice += f": give --by {grouping}{pooling if layout.amount == 'count' else ''} or {one_value}."
    if name := next((name for name in names if "cause" in fold(name)), None):
        advice += f" For competing causes, list them as states, with `columns: {{to: {name}}}`."
    return advice
