"""Rows for each measurement that repeat the person's final outcome, and are taken for stays."""

from __future__ import annotations

import re

import polars as pl

from mdmcli.inputs.episodes.columns import EventColumns
from mdmcli.inputs.episodes.histories.forms import Stays
from mdmcli.inputs.files.table import LINE, Table, name_words
from mdmcli.inputs.shaping.derive.table import file_of
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.model.messages.notes import Notes
from mdmcli.model.space import NO_MOVE
from mdmcli.model.spec import Spec

_PERSON = r"(u?subj(ect)?|pat(ient)?|pt|person|participant|indiv(idual)?)"
_LIKE_AN_ID = (
    "(lex )?id",
    rf"({_PERSON}|case)\W?(id|no|nr|num|number)|id\W?{_PERSON}",
    f"{_PERSON}|p ?id|pnr|idno",
)
"""The likeliest names come first."""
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
    if ending is None or "measured" in roles:
        return
    if "id" in roles and (rows.one_row_each or not ("entry" in roles or columns.traits)):
        return  # such rows chain into one history, in which the event counts once
    # Where the spec names none, a column may still be called like an id.
    person = roles.get("id", roles.get("cluster", column_like_an_id(file_of(table).header)))
    if person is None:
        return
    row, outcome = stays.row[:_MOST_ROWS], stays.target[:_MOST_ROWS]
    first_rows = pl.DataFrame(
        {
            LINE: rows.places.lines.gather(row),
            "row": row,
            "exit": rows.columns[ending].cells.gather(row),
            "outcome": outcome,
            "is_event": (outcome != NO_MOVE) & spec.space.ends_history(outcome.clip(0)),
        }
    )
    if person in rows.columns:
        first_rows = first_rows.with_columns(person=rows.columns[person].cells.gather(row))
    else:
        ids = next(file_of(table).batches([person])).rename({str(person): "person"})
        first_rows = first_rows.join(ids, on=LINE)
    repeated = first_repeated_outcome(first_rows)
    if repeated is not None:
        name = table.header[person]
        notes.refuse(
            f"{rows.places.one(repeated)}: this row repeats the exit and "
            f"the event of another with the same {name}, as nearly all such rows do. If each row "
            "is a measurement, with the person's final outcome on all, name the time at which it "
            f"was taken in {spec.path}: `columns: {{id: {name}, measured: COLUMN}}`, and no "
            "`cluster` for the person. If rows are copies, keep one.",
            "repeated-outcome",
        )


def first_repeated_outcome(rows: pl.DataFrame) -> int | None:
    """Finds a row that repeats its person's exit and event, if nearly all with an event have one.

    The columns are `person`, `row`, `exit`, `outcome` and `is_event`.
    """
    people = (
        rows.drop_nulls("person")
        .group_by("person")
        .agg(
            pl.col("row").max(),
            pl.col("is_event").any(),
            pl.len(),
            repeats=pl.struct("exit", "outcome").n_unique() == 1,
        )
    )
    judged = people.filter("is_event", pl.col("len") > 1)
    repeating = judged.filter("repeats")
    if repeating.height < max(_FEWEST_PEOPLE, _NEARLY_ALL * judged.height):
        return None
    return int(repeating["row"].to_numpy().min())


def column_like_an_id(header: list[str]) -> int | None:
    """Finds the column whose name is most like that of a person's id."""
    for pattern in _LIKE_AN_ID:
        for position, name in enumerate(header):
            if re.fullmatch(pattern, name_words(name)):
                return position
    return None
