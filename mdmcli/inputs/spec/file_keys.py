"""The keys of a spec that say how a data file is written. Each has a function of its name."""

from __future__ import annotations

import math
import re

from mdmcli.inputs.spec.nodes import Node
from mdmcli.inputs.spec.state_keys import States
from mdmcli.inputs.values.cells import plain
from mdmcli.inputs.values.days import SERIALS
from mdmcli.model.calls.choices import AX_RULES
from mdmcli.model.messages.codes import fault_in_code
from mdmcli.model.messages.words import fold, listed, quoted
from mdmcli.model.space import StateSpace
from mdmcli.model.units import UNITS, unit_named
from mdmcli.model.whole_units.grid import ROUNDINGS

_THOUSANDS_SEPARATOR = re.compile(r"[, _'](?=\d{3}\b|\d{3}_)")
_PLAIN_NUMBER = re.compile(r"\d+(\.\d\d?)?([eE]\+?\d+)?")
"""With at most two decimals: 1.000 and 100.000 are thousands in much of the world."""


def read_date_format(node: Node) -> str:
    """A format of `strptime`, `cmc` for century-month codes, a name in SERIALS, or ""."""
    text = node.as_text("`date_format`")
    if fold(text) in ("cmc", *SERIALS):
        return fold(text)
    if text and "%" not in text:
        raise node.error(
            f"{quoted(text)} is not a `date_format`. "
            'Write "%d/%m/%Y", "%m/%d/%Y" or the like; cmc; or, for dates that are stored as '
            f"numbers, one of {listed(SERIALS)}."
        )
    return text


def read_codes(node: Node, states: States) -> dict[str, int]:
    """The state or event that each code stands for, by the folded code."""
    codes: dict[str, int] = {}
    for code, entry in node.as_mapping("`codes`").items():
        name = entry.as_text("a state in `codes`")
        if fold(name) in ("censored", "cens") and fold(name) not in states.positions:
            raise entry.error(
                f"{quoted(name)} in `codes` is not a state, and must not be made one. Move the "
                f"code to a key of its own: `censored: [{code}]`."
            )
        state = states.find_target(entry, "`codes`")
        if codes.get(fold(code), state) != state:
            raise entry.error(
                f"the code {quoted(code)} is repeated (letter case does not count). Keep one."
            )
        codes[fold(code)] = state
    return codes


def read_censored(
    node: Node, codes: dict[str, int], states: States, space: StateSpace
) -> tuple[str, ...]:
    """The folded values that mean no move. One may name a state only if nothing leads there."""
    values = []
    for item in node.as_list("`censored`"):
        value = fold(item.as_text("a value of `censored`"))
        state = codes.get(value, states.positions.get(value, states.event(value)))
        if state is not None and state in space.targets:
            raise item.error(
                f"{quoted(item.value)} is under `censored`, but also means a move to "
                f"{quoted(space.ends[state])}. Keep one meaning."
            )
        values.append(value)
    return tuple(values)


def read_otherwise(node: Node, states: States, space: StateSpace) -> int | None:
    """The state for values that nothing else explains, if one is given."""
    if node.value == "":
        return None
    state = states.find_target(node, "`otherwise`")
    if state not in space.targets:
        raise node.error(
            f"no transition leads to {quoted(node.value)}, the state of `otherwise`. "
            "Name another; values that mean no move go under `censored`."
        )
    return state


def read_columns(node: Node, roles: tuple[str, ...]) -> dict[str, str]:
    """The name of the column for each role that is given."""
    entries = node.as_mapping("`columns`", roles)
    return {role: entry.as_text(f"the column for `{role}`") for role, entry in entries.items()}


def read_wide(node: Node, states: States) -> dict[int, dict[str, str]]:
    """For each state that is given, the names of its `time` and perhaps its `status` column.

    Each event of `repeats` must be given too, with a `time` that may name a run of columns.
    """
    entries = states.entries(node, "`wide`", with_events=True)
    ends = [*states.names, *states.events]
    for event in states.events if entries else ():
        if states.event(event) not in entries:
            raise node.error(
                f"`wide` does not say when {quoted(event)} of `repeats` happens. Name its columns, "
                f'with * for their numbers, as in `{event}: {{time: "{event}_*"}}`.'
            )
    wide = {}
    for state, entry in entries.items():
        what = f"`wide.{ends[state]}`"
        keys = ("time", "status") if state < len(states.names) else ("time",)
        columns = entry.as_mapping(what, keys=keys)
        if "time" not in columns:
            raise entry.error(f"{what} names no `time` column. Write {{time: COLUMN}}.")
        wide[state] = {
            role: column.as_text(f"the `{role}` of {what}") for role, column in columns.items()
        }
    return wide


def read_levels(node: Node) -> dict[str, dict[str, str]]:
    """For each column that is given, its values in order, each with its label or ""."""
    levels: dict[str, dict[str, str]] = {}
    for column, entry in node.as_mapping("`levels`").items():
        if fold(column) in map(fold, levels):
            raise entry.error(f"{quoted(column)} is repeated in `levels`. Keep one.")
        levels[column] = _read_labels(entry, f"`levels.{column}`")
    return levels


def _read_labels(node: Node, what: str) -> dict[str, str]:
    """From a list of values, or from a mapping of each value to its label."""
    if isinstance(node.value, str) or not node.value:
        raise node.error(f"{what} must list the values, as in [low, high] or {{1: low, 2: high}}.")
    if isinstance(node.value, dict):
        pairs = [(value, item.as_text(f"a label in {what}")) for value, item in node.value.items()]
    else:
        pairs = [(item.as_text(f"a value in {what}"), "") for item in node.value]
    labels: dict[str, str] = {}
    for value, label in pairs:
        if plain(value) in labels:
            raise node.error(f"{quoted(value)} is repeated in {what}. Keep one.")
        labels[plain(value)] = label
    return labels


def read_column_labels(node: Node) -> dict[str, str]:
    """What each of some columns is to be called. Two may not be called the same."""
    labels: dict[str, str] = {}
    for column, entry in node.as_mapping("`labels`").items():
        if not isinstance(entry.value, str):
            raise entry.error(
                f"`labels.{column}` must be a text, the name of the column for reading. The labels "
                "of its values go under `levels`."
            )
        text = entry.as_text(f"`labels.{column}`")
        if text in labels.values():
            raise entry.error(f"Two columns are called {quoted(text)} in `labels`. Change one.")
        labels[column] = text
    return labels


def read_per(node: Node) -> float:
    """The number of person-years, or the like, that a file's rates are per."""
    text = node.as_text("`per`")
    digits = _THOUSANDS_SEPARATOR.sub("", text)
    if not _PLAIN_NUMBER.fullmatch(digits) or not 1 <= float(digits) < math.inf:
        raise node.error(
            f"`per` must be a plain number of at least 1, not {quoted(text)}. "
            "For rates per 100,000, write `per: 100000`."
        )
    return float(digits)


def read_reference(node: Node) -> dict[str, str]:
    """The reference file's own names, by the folded name of what they stand for."""
    names = {}
    for key, entry in node.as_mapping("`reference`").items():
        text = entry.as_text(f"`reference.{key}`")
        if fold(key) == "unit" and not unit_named(text):
            raise entry.error(
                f"the `unit` of `reference` must be one of {listed(UNITS)}, not {quoted(text)}."
            )
        names[fold(key)] = str(read_per(entry)) if fold(key) == "per" else text
    return names


def read_accept(node: Node) -> frozenset[str]:
    """The codes of the warnings and refusals that the spec's author has weighed."""
    codes = set()
    for item in node.as_list("`accept`"):
        code = item.as_text("a code under `accept`")
        if fault := fault_in_code(code):
            raise item.error(fault)
        codes.add(fold(code))
    return frozenset(codes)


def read_rounding(node: Node) -> str:
    """One of ROUNDINGS, or ""."""
    text = node.as_text("`times`")
    if text and fold(text) not in ROUNDINGS:
        raise node.error(
            f"`times` must be one of {listed(ROUNDINGS)}, not {quoted(text)}. "
            "For the unit of the times, write `time_unit`."
        )
    return fold(text)


def read_ax(node: Node) -> str:
    """One of AX_RULES, or ""."""
    text = node.as_text("`ax`")
    if text and fold(text) not in AX_RULES:
        raise node.error(
            f"`ax` must be one of {listed(AX_RULES)}, not {quoted(text)}. "
            "To use a column of the file, write `columns: {ax: COLUMN}`."
        )
    return fold(text)
