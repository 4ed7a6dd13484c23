"""The key `scales`: the time scales that run beside the main one."""

from __future__ import annotations

from mdmcli.inputs.spec.nodes import Node
from mdmcli.model.messages.words import fold, listed, quoted
from mdmcli.model.scales.definitions import Scale
from mdmcli.model.units import UNITS, unit_named

_KINDS = "calendar, state, {since: COLUMN} or {at_entry: COLUMN}"
_TAKEN = ("start", "end", "time", "from", "to", "state", "count", "exposure", "rate", "estimate")
"""A table of rates has these columns, so it could not tell a scale of such a name from its own."""


def read_scales(node: Node) -> tuple[Scale, ...]:
    """In the order of the spec."""
    scales: list[Scale] = []
    for name, entry in node.as_mapping("`scales`").items():
        if fold(name) in (fold(scale.name) for scale in scales):
            raise entry.error(f"{quoted(name)} is repeated in `scales`. Keep one.")
        if fold(name) in _TAKEN or set(name) & set(",=:"):
            raise entry.error(
                f"a scale cannot be called {quoted(name)}. Choose a name without , = or : that is "
                f"none of {listed(_TAKEN)}."
            )
        scales.append(_read_scale(name, entry))
    return tuple(scales)


def _read_scale(name: str, node: Node) -> Scale:
    what = f"`scales.{name}`"
    if not isinstance(node.value, dict):
        word = fold(node.as_text(what))
        if word == "calendar":
            return Scale(name, "calendar")
        if word == "state":
            return Scale(name, "state")
        raise node.error(f"{what} must be {_KINDS}, not {quoted(node.value)}.")

    entries = node.as_mapping(what, keys=("since", "at_entry", "unit"))
    texts = {key: entry.as_text(f"the `{key}` of {what}") for key, entry in entries.items()}
    unit = unit_named(texts.get("unit", ""))
    if "unit" in texts and not unit:
        raise node.error(
            f"the `unit` of {what} must be one of {listed(UNITS)}, not {quoted(texts['unit'])}."
        )
    if bool(texts.get("since")) == bool(texts.get("at_entry")):
        raise node.error(f"{what} needs one column, under `since` or under `at_entry`.")
    if texts.get("since"):
        return Scale(name, "since", texts["since"], unit)
    return Scale(name, "at_entry", texts["at_entry"], unit)
