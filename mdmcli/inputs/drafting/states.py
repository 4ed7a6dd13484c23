"""Guesses the states and transitions of an event file, and which values mean censoring."""

from __future__ import annotations

import re
from typing import NamedTuple

import polars as pl

from mdmcli.inputs.values.cells import MISSING, is_number
from mdmcli.model.words import fold

_CENSORED = re.compile(r"0|cens.*|alive|no|none|false|lost.*|emigrat.*|withdr.*|no event|end of .*")
_NAMES_FOR_FIRST_STATE = ("alive", "start", "at risk", "(start)")


class GuessedStates(NamedTuple):
    """The keys of a spec that say what the values of `from` and `to` mean."""

    censored: list[str]
    states: list[str]
    codes: dict[str, str]
    transitions: dict[str, list[str]]


def guess_states(stays: pl.DataFrame, heading: str, labels: dict[str, str]) -> GuessedStates | None:
    """From a column of text for each role; None if it shows no move.

    `heading` and `labels` are the name and the value labels of the `to` column.
    """
    censored = [] if "status" in stays.columns else _guess_censored(stays, heading, labels)
    first_state = _first_state(stays, censored)
    moves = _moves(stays, censored, first_state)
    if not moves:
        return None

    values = list(dict.fromkeys([first_state, *(value for move in moves for value in move)]))
    are_bare_codes = "from" not in stays.columns and all(map(is_number, values[1:]))
    name_of = {}
    for value in values:
        name = f"{heading} {value}" if are_bare_codes and value != first_state else value
        name_of[value] = labels.get(value, name)
    # Names that differ only in letter case are one state.
    state_by_folded = {fold(name): name for name in name_of.values()}
    state_of = {value: state_by_folded[fold(name)] for value, name in name_of.items()}

    targets_of: dict[str, list[str]] = {state: [] for state in state_by_folded.values()}
    for source, target in moves:
        targets = targets_of[state_of[source]]
        if state_of[target] not in (state_of[source], *targets):
            targets.append(state_of[target])
    return GuessedStates(
        censored=censored,
        states=list(targets_of),
        codes={value: name for value, name in name_of.items() if value != name},
        transitions={state: targets for state, targets in targets_of.items() if targets},
    )


def _guess_censored(stays: pl.DataFrame, heading: str, labels: dict[str, str]) -> list[str]:
    values = sorted(stays["to"].unique())
    if fold(heading) == "cnsr":  # in ADTTE, 0 is the event
        return [value for value in values if value != "0"]
    sources = set(stays["from"]) if "from" in stays.columns else set()
    by_name = [
        value
        for value in values
        if value not in sources
        and (value in MISSING or _CENSORED.fullmatch(fold(labels.get(value, value))))
    ]
    if by_name or sources:
        return by_name
    if len(values) < 2 or "exit" not in stays.columns or not all(map(is_number, values)):
        return []
    if values == ["1", "2"]:  # R's coding
        return ["1"]
    # Those who are followed longest are mostly censored.
    longest = stays.sort(_exit_time()).tail(max(stays.height // 10, 1))
    return [longest["to"].mode().sort()[0]]


def _exit_time() -> pl.Expr:
    return pl.col("exit").str.replace(",", ".").cast(pl.Float64, strict=False)


def _first_state(stays: pl.DataFrame, censored: list[str]) -> str:
    """The state in which most people start; without `from`, a name that no target has."""
    if "from" not in stays.columns:
        targets = set(stays["to"].str.to_lowercase()) - set(map(fold, censored))
        return next(name for name in _NAMES_FOR_FIRST_STATE if name not in targets)
    if "id" in stays.columns:
        stays = stays.unique("id", keep="first", maintain_order=True)
    return str(stays["from"].mode().sort()[0])


def _moves(stays: pl.DataFrame, censored: list[str], first_state: str) -> list[tuple[str, str]]:
    """The distinct pairs of source and target."""
    if "from" not in stays.columns:
        stays = stays.filter(~pl.col("to").is_in(censored))
        last_reached = pl.lit(None, pl.String)
        if "id" in stays.columns:
            if "exit" in stays.columns:
                stays = stays.sort(_exit_time(), maintain_order=True)
            last_reached = pl.col("to").shift().over("id")
        stays = stays.with_columns(last_reached.fill_null(first_state).alias("from"))
    moves = stays.filter(
        ~pl.col("to").is_in([*censored, *MISSING]),
        ~pl.col("from").is_in(MISSING),
        pl.col("from") != pl.col("to"),
    )
    return moves.select("from", "to").unique().sort("from", "to").rows()
