"""Guesses which column of an event file plays which role, from names and from first values."""

from __future__ import annotations

import re
from collections.abc import Collection

import polars as pl

from mdmcli.inputs.episodes.suspicious.oversights import ENTRY_LIKE
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.values.cells import MISSING, is_number
from mdmcli.model.words import fold

MOST_STATES = 100
"""A column with more values than this holds something else."""
_HEAD_ROWS = 2000
_NAMES = {
    "id": r"id lex\.id usubjid subject person patient pid "
    r"(subj|subject|pat|patient|person|case).?(id|no|nr)",
    "count": r"count n freq frequency",
    "from": r"from lex\.cst from.?state state.?from",
    "to": r"to lex\.xst cnsr _d to.?state state.?to cause outcome event status state dead death "
    r"died .*(stat|event|cause).*",
    "duration": r"lex\.dur duration dur",
    "entry": rf"entry {ENTRY_LIKE}",
    "exit": r"exit t?_?stop _t aval time end futime days weeks months years "
    r".*(exit|stop|time|follow|last|surv).* (.*[._])?(end|fu)([._].*)?",
    "origin": r"origin born dob birth.* date.of.birth",
}
"""For each role, patterns of column names, the likeliest first."""
_ORDER_IN_DRAFT = ("id", "origin", "entry", "exit", "duration", "from", "to", "status", "count")


def guess_roles(
    table: Table, texts: dict[int, pl.Series], dated: set[int], by_date: list[int]
) -> dict[str, int]:
    """The column of each role. `by_date` are the `dated` that few rows lack, earliest first."""
    heads = {column: _first_values(cells) for column, cells in texts.items()}
    n_values = {column: head.n_unique() for column, head in heads.items()}
    numeric = {
        column for column, head in heads.items() if len(head) and all(map(is_number, head[:50]))
    }
    timed = numeric | dated
    like_states = {column for column in texts if 0 < n_values[column] <= MOST_STATES} - dated

    suitable = {"id": set(texts), "from": like_states, "to": like_states, "origin": dated}
    roles: dict[str, int] = {}
    for role, patterns in _NAMES.items():
        column = _best_named(table, suitable.get(role, timed) - set(roles.values()), patterns)
        if column is not None:
            roles[role] = column

    free = [column for column in texts if column not in roles.values()]
    outcomes = [column for column in reversed(free) if column in like_states]
    if "to" not in roles and outcomes:
        # Words before numbers, a column that varies, few values, and the last of equals.
        roles["to"] = min(
            outcomes, key=lambda column: (column in timed, n_values[column] < 2, n_values[column])
        )
    free_times = [column for column in free if column in timed and column != roles.get("to")]
    if "duration" in roles:
        roles.pop("exit", None)
        age = _best_named(table, free_times, "age")
        if age is not None:
            roles.setdefault("entry", age)
    elif "exit" not in roles and free_times:
        roles["exit"] = max(free_times, key=lambda column: n_values[column])

    if roles.get("exit") in dated:  # follow-up runs from the earliest date to the latest
        in_order = [column for column in by_date if column != roles.get("origin")]
        if in_order:
            roles["exit"] = in_order[-1]
        if len(in_order) > 1:
            roles.setdefault("entry", in_order[0])
    else:
        roles.pop("origin", None)
    if "to" not in roles or not ("exit" in roles or "duration" in roles):
        raise table.lacks(
            "that looks like a time, or none like an outcome",
            "`init` needs episodes: a row for each stay in a state.",
        )
    status = table.find("status") if "id" in roles and "from" in roles else None
    if status is not None and status not in roles.values() and set(heads[status]) <= {"0", "1"}:
        roles["status"] = status
    return {role: roles[role] for role in _ORDER_IN_DRAFT if role in roles}


def _first_values(texts: pl.Series) -> pl.Series:
    head = texts.head(_HEAD_ROWS)
    return head.filter(~head.is_in(MISSING))


def _best_named(table: Table, candidates: Collection[int], patterns: str) -> int | None:
    for pattern in patterns.split():
        for column in sorted(candidates):
            if re.fullmatch(pattern, fold(table.header[column])):
                return column
    return None
