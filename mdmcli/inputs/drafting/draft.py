"""Guesses a spec from an event file, and marks every guess."""

from __future__ import annotations

import json
import re

import numpy as np
import polars as pl

from mdmcli.inputs.context import Context
from mdmcli.inputs.episodes.doubts import ENTRY_LIKE
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.shaping.gather import gather
from mdmcli.inputs.values.cells import MISSING, as_number, plain_texts
from mdmcli.inputs.values.dates import holds_dates, read_dates
from mdmcli.inputs.values.rows import Rows
from mdmcli.model.errors import DataError
from mdmcli.model.words import counted, fold, listed, quoted

PLACEHOLDER = {"states": ["alive", "dead"], "transitions": {"alive": "dead"}}
"""A spec to read the file with, before there is one."""

_MOST_VALUES = 100
_NAMES = {
    "id": r"id lex\.id usubjid subject person patient pid (subj|subject|pat|patient|person|case).?(id|no|nr)",
    "count": r"count n freq frequency",
    "from": r"from lex\.cst from.?state state.?from",
    "to": r"to lex\.xst cnsr _d to.?state state.?to cause outcome event status state dead death died "
    r".*(stat|event|cause).*",
    "duration": r"lex\.dur duration dur",
    "entry": rf"entry {ENTRY_LIKE}",
    "exit": r"exit t?_?stop _t aval time end futime days weeks months years "
    r".*(exit|stop|time|follow|last|surv).* (.*[._])?(end|fu)([._].*)?",
    "origin": r"origin born dob birth.* date.of.birth",
}
"""For each role, patterns of column names, the likeliest first."""
_CENSORED = re.compile(r"0|cens.*|alive|no|none|false|lost.*|emigrat.*|withdr.*|no event|end of .*")


def _yaml(text: str) -> str:
    return text if re.fullmatch(r"\w([\w .-]*\w)?", text) else json.dumps(text, ensure_ascii=not text.isprintable())


def _items(texts: list[str]) -> str:
    return f"[{', '.join(map(_yaml, texts))}]"


def _comment(text: str) -> str:
    return "# " + "".join(mark if mark.isprintable() else "?" for mark in text)


def draft_spec(context: Context, table: Table) -> str:
    rows = gather(context, table, range(len(table.header)))
    cells = {at: plain_texts(rows.cells(at)) for at, name in enumerate(table.header) if name}
    dated = {at for at in cells if holds_dates(rows, at)}
    roles = _roles(table, cells, dated, _in_order_of_date(rows, dated))
    frame = pl.DataFrame({role: cells[at] for role, at in roles.items()})
    if "status" in roles:
        frame = frame.filter(pl.col("status").str.to_lowercase().is_in(["1", "true", "yes"]))
    for role in ("from", "to"):
        if role in roles and frame[role].n_unique() > _MOST_VALUES:
            raise DataError(
                f"{table.name}: column {quoted(table.header[roles[role]])} has too many values to be states. "
                "Write the spec by hand."
            )
    labels = table.value_labels(roles["to"])
    censored = [] if "status" in roles else _censoring(frame, fold(table.header[roles["to"]]), labels)
    pairs, start = _pairs(frame, censored)
    values = list(dict.fromkeys([*start, *(value for pair in pairs for value in pair)]))
    if not pairs:
        raise DataError(
            f"{table.name}: column {quoted(table.header[roles['to']])} shows no move. Write the spec by hand."
        )
    plain = "from" in roles or any(as_number(value) != as_number(value) for value in values if value not in start)
    heading = table.header[roles["to"]]
    names = {value: labels.get(value, value if plain or value in start else f"{heading} {value}") for value in values}
    states = list({fold(name): name for name in names.values()}.values())
    targets: dict[str, dict[str, None]] = {}
    for source, target in pairs:
        if fold(names[source]) != fold(names[target]):
            targets.setdefault(fold(names[source]), {})[
                next(name for name in states if fold(name) == fold(names[target]))
            ] = None
    tally = listed(
        (f"{value or 'blank'} ({count:,})" for value, count in frame["to"].value_counts().sort("to").rows()), 20
    )
    lines = [
        _comment(f"A draft spec for {table.name} ({counted(len(rows), 'row')}). Confirm or mend each GUESS, then run"),
        _comment(f"  mdmcli check {table.name} --spec THIS-FILE"),
        "",
        _comment(f"GUESS: which column is what. The file has: {listed(filter(None, table.header), 40)}"),
        "columns:",
        *(f"  {role}: {_yaml(table.header[at])}" for role, at in roles.items()),
        *([] if "entry" in roles else ["  # entry: COLUMN    # if people come under observation later than time 0"]),
        "",
        _comment(f"GUESS, and the one that matters most: which values of {heading} mean that no move happened."),
        _comment(f"A wrong guess gives wrong curves and no error. The values are: {tally}"),
        f"censored: {_items(censored)}",
        "",
        "# GUESS: the states. The first is where people start. Rename them freely, with `codes` for the file's values.",
        f"states: {_items(states)}",
        *(["codes:"] if any(value != name for value, name in names.items()) else []),
        *(f"  {_yaml(value)}: {_yaml(name)}" for value, name in names.items() if value != name),
        "",
        "# GUESS: the moves that the file shows. Add those that can happen but did not; remove the mistakes.",
        "transitions:",
        *(f"  {_yaml(name)}: {_items(list(targets[fold(name)]))}" for name in states if fold(name) in targets),
        "",
        "time_unit: days    # GUESS: or weeks, months, years" if dated & set(roles.values()) else "# time_unit: years",
        *(
            ['# date_format: "%d/%m/%Y"    # only where day and month could be swapped']
            if dated & set(roles.values())
            else []
        ),
        "",
        "# With one row a person and a time for each state, name those columns in place of `to`:",
        "# wide: {married: {time: age_married}, dead: {time: last_seen, status: died}}",
    ]
    return "\n".join(lines) + "\n"


def _in_order_of_date(rows: Rows, dated: set[int]) -> list[int]:
    try:
        days = read_dates(rows, sorted(dated))
    except DataError:  # the draft will ask for `date_format`
        return sorted(dated)
    return sorted((at for at in days if np.isnan(days[at]).mean() < 0.1), key=lambda at: np.nanmean(days[at]))


def _roles(table: Table, cells: dict[int, pl.Series], dated: set[int], by_date: list[int]) -> dict[str, int]:
    heads = {at: column.head(2000).filter(~column.head(2000).is_in(MISSING)) for at, column in cells.items()}
    timed = {
        at for at, head in heads.items() if len(head) and all(as_number(text) == as_number(text) for text in head[:50])
    } | dated
    few = {at for at, head in heads.items() if 0 < head.n_unique() <= _MOST_VALUES and at not in dated}
    roles: dict[str, int] = {}
    for role, pattern in _NAMES.items():
        fitting = {"id": set(cells), "from": few, "to": few, "origin": dated}.get(role, timed) - set(roles.values())
        for choice in pattern.split():
            if role not in roles and (
                found := [at for at in sorted(fitting) if re.fullmatch(choice, fold(table.header[at]))]
            ):
                roles[role] = found[0]
    free = [at for at in cells if at not in roles.values()]
    if "to" not in roles and (found := [at for at in free if at in few]):
        roles["to"] = min(reversed(found), key=lambda at: (at in timed, heads[at].n_unique() < 2, heads[at].n_unique()))
    found = [at for at in free if at in timed and at != roles.get("to")]
    if "duration" in roles:
        roles.pop("exit", None)
        for at in (at for at in found if fold(table.header[at]) == "age"):
            roles.setdefault("entry", at)
    elif "exit" not in roles and found:
        roles["exit"] = max(found, key=lambda at: heads[at].n_unique())
    if roles.get("exit") not in dated:
        roles.pop("origin", None)
    else:  # follow-up ends at the latest of the dates that all rows have, and starts at the earliest
        order = [at for at in by_date if at != roles.get("origin")]
        roles["exit"] = order[-1] if order else roles["exit"]
        if len(order) > 1:
            roles.setdefault("entry", order[0])
    if "to" not in roles or not {"exit", "duration"} & set(roles):
        raise table.lacks(
            "that looks like a time, or none like an outcome", "`init` needs episodes: a row for each stay in a state."
        )
    if {"id", "from"} <= set(roles) and (status := table.find("status")) not in (None, *roles.values()):
        roles |= {"status": status} if status is not None and set(heads[status]) <= {"0", "1"} else {}
    return {
        role: roles[role]
        for role in ("id", "origin", "entry", "exit", "duration", "from", "to", "status", "count")
        if role in roles
    }


def _censoring(frame: pl.DataFrame, heading: str, labels: dict[str, str]) -> list[str]:
    values = sorted(frame["to"].unique())
    sources = set(frame["from"]) if "from" in frame.columns else set()
    if heading == "cnsr":
        return [value for value in values if value != "0"]
    found = [value for value in values if value in MISSING or _CENSORED.fullmatch(fold(labels.get(value, value)))]
    found = [value for value in found if value not in sources]
    if (
        found
        or sources
        or len(values) < 2
        or "exit" not in frame.columns
        or any(as_number(value) != as_number(value) for value in values)
    ):
        return found
    if values == ["1", "2"]:  # R's coding
        return ["1"]
    longest = frame.sort(_order("exit")).tail(max(frame.height // 10, 1))
    return [longest["to"].mode().sort()[0]]


def _order(role: str) -> pl.Expr:
    return pl.col(role).str.replace(",", ".").cast(pl.Float64, strict=False)


def _pairs(frame: pl.DataFrame, censored: list[str]) -> tuple[list[tuple[str, str]], list[str]]:
    """The moves that occur, and the state in which most people start."""
    if "from" in frame.columns:
        firsts = frame.unique("id", keep="first", maintain_order=True) if "id" in frame.columns else frame
        start = firsts["from"].mode().sort()[0]
    else:
        start = next(
            name
            for name in ("alive", "start", "at risk", "(start)")
            if name not in set(frame["to"].str.to_lowercase()) - set(map(fold, censored))
        )
        frame = frame.filter(~pl.col("to").is_in(censored))
        before = pl.lit(None, pl.String)
        if "id" in frame.columns:
            frame = frame.sort(_order("exit"), maintain_order=True) if "exit" in frame.columns else frame
            before = pl.col("to").shift().over("id")
        frame = frame.with_columns(before.fill_null(start).alias("from"))
    moves = frame.filter(
        ~pl.col("to").is_in([*censored, *MISSING]), ~pl.col("from").is_in(MISSING), pl.col("from") != pl.col("to")
    )
    return [(source, target) for source, target in moves.select("from", "to").unique().sort("from", "to").rows()], [
        start
    ]
