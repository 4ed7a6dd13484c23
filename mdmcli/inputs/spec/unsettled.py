"""Refuses a draft in which `init` left questions that nobody has answered."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from mdmcli.inputs.spec.nodes import Node
from mdmcli.model.messages.errors import DataError

FILL_IN = "FILL-IN"
_WORD = re.compile(rf"(?<![\w-]){FILL_IN}(?![\w-])")


def refuse_unsettled(root: Node, lines: Sequence[str]) -> None:
    """Shows each of a file's `lines` that has the word as a value, with the comment beside it.

    A spec that came from Python has no lines, and is told by its keys.
    """
    places: dict[str, None] = {}
    for key, entry in root.as_mapping("a spec").items():
        for line in _unsettled_lines(entry):
            places[f"line {line}: {lines[line - 1].strip()}" if lines else f"`{key}`"] = None
    if places:
        shown = "".join(f"  {place}\n" for place in places)
        raise DataError(
            f"{root.file} still holds {FILL_IN}, where the data did not tell what is meant:\n"
            f"{shown}Put your answer in place of each {FILL_IN}."
        )


def _unsettled_lines(node: Node) -> Iterator[int]:
    if isinstance(node.value, str):
        if _WORD.search(node.value):
            yield node.line
    elif isinstance(node.value, list):
        for item in node.value:
            yield from _unsettled_lines(item)
    else:
        for key, entry in node.value.items():
            if _WORD.search(key):
                yield entry.line
            yield from _unsettled_lines(entry)
