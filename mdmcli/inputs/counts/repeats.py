"""Rows that seem to repeat each other, and the columns that tell them apart."""

from __future__ import annotations

import re
import shlex
from collections.abc import Collection, Sequence

import polars as pl

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.derive.table import file_of
from mdmcli.inputs.shaping.loading import load_rows
from mdmcli.inputs.values.cells import plain_texts
from mdmcli.inputs.values.column import Column
from mdmcli.model.arrays import Ints
from mdmcli.model.notes import Notes
from mdmcli.model.words import fold, listed, quoted

_CELL = "cell"
_LIKE_A_NUMBER = r"^[-+]?\d*[.,]\d+([eE][-+]?\d+)?$"
_NAME_OF_A_CODE = re.compile(r".*(code|id)")


def telling_columns(
    table: Table, request: Request, lines: pl.Series, cell: Ints, taken: Collection[int]
) -> list[Column]:
    """Few columns, not among those `taken`, that tell apart the lines of each cell.

    A column of measures does that too, by chance. So those with the fewest values are tried first,
    and none with fractions, or with a number of its own in most rows.
    """
    others = [column for column in range(len(file_of(table).header)) if column not in taken]
    others = [column for column in others if table.header[column]]
    if not others:
        return []
    rows = load_rows(
        table,
        others,
        Notes(collect_errors=True),
        spec=request.spec,
        reading=request.reading,
        where=request.where,
        shared=True,
        browse=True,
    )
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


def how_to_tell_apart(columns: Sequence[Column], by: Sequence[str]) -> str:
    """The options to type, given the names that `--by` has already."""
    names = [column.name for column in columns]
    *others, last = map(quoted, names)
    who = f"columns {listed(others)} and {last} tell" if others else f"column {last} tells"
    seen = f"The {who} the rows apart"
    grouping = shlex.quote(",".join([*by, *names]))
    one_value = shlex.quote(f"{names[0]}={columns[0].text(0)}")
    advice = f"{seen}: give --by {grouping}, or keep one value, as in --where {one_value}."
    causes = [name for name in names if "cause" in fold(name)]
    if causes:
        advice += (
            " For a table of competing causes, list them as states in a spec, with "
            f"`columns: {{to: {causes[0]}}}`."
        )
    return advice
