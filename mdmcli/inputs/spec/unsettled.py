"""Refuses a draft in which `init` left questions that nobody has answered."""

from __future__ import annotations

import re
from collections.abc import Iterator

import yaml

from mdmcli.inputs.spec.nodes import Node
from mdmcli.inputs.spec.safe_yaml import LOADER, MOST_DEPTH
from mdmcli.model.errors import DataError

FILL_IN = "FILL-IN"
_WORD = re.compile(rf"(?<![\w-]){FILL_IN}(?![\w-])")


def refuse_unsettled_text(text: str, name: str) -> None:
    """Shows every line that has the word outside a comment, with the comment beside it."""
    if FILL_IN not in text:
        return
    lines = text.splitlines()
    unsettled = [f"line {row + 1}: {lines[row].strip()}" for row in sorted(set(_rows(text)))]
    _refuse(unsettled, name)


def refuse_unsettled_mapping(root: Node) -> None:
    """The same for a spec that came from Python, which has keys in place of lines."""
    _refuse(
        [f"`{key}`" for key, entry in root.as_mapping("a spec").items() if _holds(entry)], root.file
    )


def _refuse(places: list[str], name: str) -> None:
    if places:
        shown = "".join(f"  {place}\n" for place in places)
        raise DataError(
            f"{name} still holds {FILL_IN}, where the data did not tell what is meant:\n{shown}"
            f"Put your answer in place of each {FILL_IN}."
        )


def _rows(text: str) -> Iterator[int]:
    """From the parser's events, since the word may be a key twice, which no spec may have."""
    depth = 0
    try:
        for event in yaml.parse(text, Loader=LOADER):
            if isinstance(event, yaml.CollectionStartEvent):
                depth += 1
            elif isinstance(event, yaml.CollectionEndEvent):
                depth -= 1
            elif isinstance(event, yaml.ScalarEvent) and _WORD.search(event.value):
                yield event.start_mark.line if event.start_mark else 0
            if depth > MOST_DEPTH:
                return
    except yaml.YAMLError:
        return  # loading the spec will say what is wrong


def _holds(node: Node) -> bool:
    if isinstance(node.value, str):
        return bool(_WORD.search(node.value))
    if isinstance(node.value, list):
        return any(map(_holds, node.value))
    return any(_WORD.search(key) or _holds(entry) for key, entry in node.value.items())
