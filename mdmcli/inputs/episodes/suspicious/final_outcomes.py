"""Rows for each measurement that repeat the person's final outcome, and are taken for stays."""

from __future__ import annotations

import re

import polars as pl

from mdmcli.inputs.episodes.columns import EventColumns
from mdmcli.inputs.episodes.histories import Stays
from mdmcli.inputs.files.table import LINE, Table, name_words
from mdmcli.inputs.shaping.derive.table import file_of
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.model.notes import Notes
from mdmcli.model.space import NO_MOVE
from mdmcli.model.spec import Spec

_LIKE_AN_ID = re.compile(r"id|p ?id|(u?subj(ect)?|pat(ient)?|person|participant) ?(id|no|nr)?")
_MOST_ROWS = 20_000
"""The pattern of a file shows in its first rows."""
_FEWEST_PEOPLE = 3
_NEARLY_ALL = 0.9
"""Two eyes, or twins, do fail on one day at times, but not so often."""


def refuse_repeated_outcomes(
    stays: Stays, rows: Rows, columns: EventColumns, table: Table, spec: Spec, notes: Notes
) -> None:
    """Refuses a file in which those who have an event have it, at one time, in all their rows."""
    roles = columns.roles
    ending = roles.get("exit", roles.get("duration"))
    if ending is None or "measured" in roles or columns.wide:
        return
    if "id" in roles and (rows.one_row_each or not {"entry"} & set(roles) and not columns.traits):
        return  # such rows chain into one history, in which the event counts once
    person = _column_of_people(table, roles)
    if person is None:
        return
    ends_history = (stays.target != NO_MOVE) & spec.space.ends_history(stays.target.clip(0))
    row = stays.row[:_MOST_ROWS]
    first_rows = pl.DataFrame(
        {
            LINE: rows.places.lines.gather(row),
            "row": row,
            "exit": rows.columns[ending].cells.gather(row),
            "target": stays.target[:_MOST_ROWS],
            "ends": ends_history[:_MOST_ROWS],
        }
    )
    if person in rows.columns:
        first_rows = first_rows.with_columns(person=rows.columns[person].cells.gather(row))
    else:
        ids = next(file_of(table).batches([person])).rename({str(person): "person"})
        first_rows = first_rows.join(ids, on=LINE)
    people = (
        first_rows.drop_nulls("person")
        .group_by("person")
        .agg(
            pl.col("row").max(),
            pl.col("ends").any(),
            pl.len(),
            repeats=pl.struct("exit", "target").n_unique() == 1,
        )
    )
    judged = people.filter("ends", pl.col("len") > 1)
    repeating = judged.filter("repeats")
    if repeating.height >= max(_FEWEST_PEOPLE, _NEARLY_ALL * judged.height):
        name = table.header[person]
        notes.refuse(
            f"{rows.places.one(repeating['row'].to_numpy().min())}: this row repeats the exit and "
            f"the event of another with the same {name}, as nearly all such rows do. If each row "
            "is a measurement, with the person's final outcome on all, name the time at which it "
            f"was taken in {spec.path}: `columns: {{id: {name}, measured: COLUMN}}`, and no "
            "`cluster` for the person. If rows are copies, keep one.",
            "repeated-outcome",
        )


def _column_of_people(table: Table, roles: dict[str, int]) -> int | None:
    """Where the spec names none, a column may still be called like one."""
    header = file_of(table).header
    named = (place for place, name in enumerate(header) if _LIKE_AN_ID.fullmatch(name_words(name)))
    return roles.get("id", roles.get("cluster", next(named, None)))
