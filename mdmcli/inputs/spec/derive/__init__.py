"""The key `derive`: columns that are computed by SQL expressions."""

from __future__ import annotations

from mdmcli.inputs.spec.nodes import Node
from mdmcli.model.derivation import Derivation, Refused, derive_error
from mdmcli.model.messages.words import fold

MOST_COLUMNS = 200


def read_derive(node: Node) -> tuple[Derivation, ...]:
    """The derived columns, in order."""
    entries = node.as_mapping("`derive`")
    if not entries:
        return ()
    from mdmcli.inputs.spec.derive.syntax import parse

    if len(entries) > MOST_COLUMNS:
        raise node.error(f"`derive` may make at most {MOST_COLUMNS} columns. Remove some.")
    derivations: dict[str, Derivation] = {}
    for name, entry in entries.items():
        text = entry.as_text(f"`derive.{name}`")
        try:
            if not name or fold(name) in derivations:
                raise Refused("each column needs a name of its own (letter case does not count).")
            derivations[fold(name)] = Derivation(name, parse(text), entry.place)
        except Refused as refusal:
            raise derive_error(entry.place, name, str(refusal)) from None
    return tuple(derivations.values())
