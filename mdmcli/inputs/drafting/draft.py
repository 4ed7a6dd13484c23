"""Guesses a spec from an event file, and marks every guess."""

from __future__ import annotations

import json
import re

import numpy as np
import polars as pl

from mdmcli.inputs.drafting.columns import MOST_STATES, guess_roles
from mdmcli.inputs.drafting.states import GuessedStates, guess_states
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.loading import Rows, load_rows
from mdmcli.inputs.values.cells import plain_texts
from mdmcli.inputs.values.dates import holds_dates, read_dates
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes
from mdmcli.model.spec import Spec
from mdmcli.model.words import counted, listed, quoted

PLACEHOLDER = {"states": ["alive", "dead"], "transitions": {"alive": "dead"}}
"""A spec to read the file with, before there is one."""


def draft_spec(table: Table, request: Request, notes: Notes) -> str:
    """A commented spec, as YAML."""
    spec = request.spec
    every_column = range(len(table.header))
    rows = load_rows(
        table,
        every_column,
        notes,
        spec=spec,
        reading=request.reading,
        where=request.where,
        browse=True,
    )
    named = [column for column in rows.select(every_column) if column.name]
    texts = {column.position: plain_texts(column.cells) for column in named}
    dated = {column.position for column in named if holds_dates(column, spec.date_format)}
    roles = guess_roles(table, texts, dated, _in_order_of_date(rows, dated, spec, notes))

    stays = pl.DataFrame({role: texts[column] for role, column in roles.items()})
    if "status" in roles:
        stays = stays.filter(pl.col("status").str.to_lowercase().is_in(["1", "true", "yes"]))
    for role in ("from", "to"):
        if role in roles and stays[role].n_unique() > MOST_STATES:
            raise DataError(
                f"{table.name}: {rows.columns[roles[role]].heading} has too many values to be "
                "states. Write the spec by hand."
            )
    to = rows.columns[roles["to"]]
    guess = guess_states(stays, to.name, to.value_labels)
    if guess is None:
        raise DataError(
            f"{table.name}: column {quoted(to.name)} shows no move. Write the spec by hand."
        )

    paragraphs = [
        _title(table.name, len(rows)),
        _on_columns(table, roles),
        _on_censoring(guess.censored, to.name, stays["to"]),
        _on_states(guess),
        _on_transitions(guess.transitions),
        _on_time(has_dates=bool(dated & set(roles.values()))),
        [
            "# With one row a person and a time for each state, name those columns in place of "
            "`to`:",
            "# wide: {married: {time: age_married}, dead: {time: last_seen, status: died}}",
        ],
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs) + "\n"


def _in_order_of_date(rows: Rows, dated: set[int], spec: Spec, notes: Notes) -> list[int]:
    """The columns of dates that nearly all rows have, the earliest first."""
    rejects = Rejects(rows.places, notes, drop_missing=False)
    try:
        days = read_dates(rows.select(sorted(dated)), spec, rejects, notes)
    except DataError:  # the draft will ask for `date_format`
        return sorted(dated)
    nearly_full = [column for column in days if np.isnan(days[column]).mean() < 0.1]
    return sorted(nearly_full, key=lambda column: np.nanmean(days[column]))


def _title(file: str, n_rows: int) -> list[str]:
    size = counted(n_rows, "row")
    return [
        _comment(f"A draft spec for {file} ({size}). Confirm or mend each GUESS, then run"),
        _comment(f"  mdmcli check {file} --spec THIS-FILE"),
    ]


def _on_columns(table: Table, roles: dict[str, int]) -> list[str]:
    names = listed((name for name in table.header if name), 40)
    lines = [_comment(f"GUESS: which column is what. The file has: {names}"), "columns:"]
    lines += [f"  {role}: {_yaml(table.header[column])}" for role, column in roles.items()]
    if "entry" not in roles:
        lines.append("  # entry: COLUMN    # if people come under observation later than time 0")
    return lines


def _on_censoring(censored: list[str], heading: str, targets: pl.Series) -> list[str]:
    counts = targets.value_counts().sort("to").rows()
    values = listed((f"{value or 'blank'} ({count:,})" for value, count in counts), 20)
    return [
        _comment(
            f"GUESS, and the one that matters most: which values of {heading} mean that no move "
            "happened."
        ),
        _comment(f"A wrong guess gives wrong curves and no error. The values are: {values}"),
        f"censored: {_yaml_list(censored)}",
    ]


def _on_states(guess: GuessedStates) -> list[str]:
    lines = [
        "# GUESS: the states. The first is where people start. Rename them freely, with `codes` "
        "for the file's values.",
        f"states: {_yaml_list(guess.states)}",
    ]
    if guess.codes:
        lines.append("codes:")
        lines += [f"  {_yaml(value)}: {_yaml(name)}" for value, name in guess.codes.items()]
    return lines


def _on_transitions(transitions: dict[str, list[str]]) -> list[str]:
    return [
        "# GUESS: the moves that the file shows. Add those that can happen but did not; "
        "remove the mistakes.",
        "transitions:",
        *(f"  {_yaml(source)}: {_yaml_list(targets)}" for source, targets in transitions.items()),
    ]


def _on_time(*, has_dates: bool) -> list[str]:
    if not has_dates:
        return ["# time_unit: years"]
    return [
        "time_unit: days    # GUESS: or weeks, months, years",
        '# date_format: "%d/%m/%Y"    # only where day and month could be swapped',
    ]


def _yaml(text: str) -> str:
    if re.fullmatch(r"\w([\w .-]*\w)?", text):
        return text
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _yaml_list(texts: list[str]) -> str:
    return f"[{', '.join(map(_yaml, texts))}]"


def _comment(text: str) -> str:
    return "# " + "".join(character if character.isprintable() else "?" for character in text)
