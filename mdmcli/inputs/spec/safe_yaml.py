"""YAML to nodes. Nothing in it is ever run, and every value stays text: `no` is not False."""

from __future__ import annotations

import re
from typing import Any

import yaml

from mdmcli.inputs.spec.nodes import Node
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.words import INVISIBLE, UNUSUAL_SPACES, quoted

# Far beyond any true spec. They keep a small file from filling the stack or the memory.
MOST_DEPTH = 10
MOST_ALIASES = 2_000
MOST_VALUES = 500_000

_TEXT_TAGS = (None, "!", "tag:yaml.org,2002:str")
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
"""The quick one is missing where PyYAML was built without libyaml."""
_SPACES_OF_LAYOUT = re.compile(
    rf"(?m)(?:^|(?<=[-:,\[\]{{}}'\"]))[ {UNUSUAL_SPACES}]+|[ {UNUSUAL_SPACES}](?=[#\[{{'\"])"
)
"""Those that indent a line or stand beside YAML's punctuation, and not between words."""


def load(text: str, name: str) -> Node:
    """The one document in the text of the file `name`."""
    text = _with_plain_spaces(text)
    try:
        return _Builder(text, name).document()
    except yaml.YAMLError as error:
        raise _syntax_error(error, text, name) from None


def _with_plain_spaces(text: str) -> str:
    """A spec pasted from a page has no-break spaces, which YAML would take for letters."""
    text = re.sub(f"[{INVISIBLE}]", "", text)
    return _SPACES_OF_LAYOUT.sub(lambda spaces: " " * len(spaces[0]), text)


def _syntax_error(error: yaml.YAMLError, text: str, name: str) -> DataError:
    # An error of syntax has a mark and a problem; one of characters, a position and a reason.
    mark = getattr(error, "problem_mark", None)
    lines_above = mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))
    problem = getattr(error, "problem", None) or getattr(error, "reason", "")
    lines = [*text.split("\n"), ""]  # The error may be at the end, after the last line.
    shown = quoted(lines[lines_above].strip())
    return DataError(
        f"{name}, line {lines_above + 1}: this is not valid YAML ({problem}): {shown}.\n"
        "Indent with spaces, not tabs; close every bracket; "
        "put quotes round text with : , # or % in it."
    )


class _Builder:
    """Builds from the parser's events, so that the limits hold before anything large exists."""

    def __init__(self, text: str, name: str) -> None:
        self._events = yaml.parse(text, Loader=_LOADER)
        self._name = name
        self._anchors: dict[str, Node] = {}
        self._n_aliases = 0

    def document(self) -> Node:
        """The first document. Any others must be empty."""
        first = None
        for event in self._events:
            if not isinstance(event, yaml.NodeEvent):
                continue
            node = self._node(event, depth=1)
            if first is None:
                first = node
            elif node.value != "":
                raise self._error(
                    event, "a second document starts here. A spec is one document: remove the ---."
                )
        return Node("", self._name, line=1) if first is None else first

    def _node(self, event: Any, depth: int) -> Node:
        if depth > MOST_DEPTH:
            raise self._error(
                event, f"the nesting is deeper than {MOST_DEPTH} levels. A spec needs three."
            )
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag not in _TEXT_TAGS:
            raise self._error(
                event, f"the tag {quoted(event.tag)} is not allowed. Every value in a spec is text."
            )
        if isinstance(event, yaml.ScalarEvent):
            node = Node(event.value.strip(), self._name, _line(event))
        else:
            node = self._collection(event, depth)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _alias(self, event: yaml.AliasEvent) -> Node:
        self._n_aliases += 1
        if self._n_aliases > MOST_ALIASES:
            raise self._error(
                event, f"there are more than {MOST_ALIASES:,} aliases. Write the values out."
            )
        if event.anchor not in self._anchors:
            raise self._error(
                event, f"the alias *{event.anchor} has no complete anchor before it. Quote it."
            )
        return self._anchors[str(event.anchor)]

    def _collection(self, opening: yaml.Event, depth: int) -> Node:
        items = []
        size = 1
        for event in self._events:
            if isinstance(event, yaml.CollectionEndEvent):
                break
            item = self._node(event, depth + 1)
            items.append(item)
            size += item.size
            if size > MOST_VALUES:
                raise self._error(
                    event, f"with its aliases the spec has over {MOST_VALUES:,} values. Use fewer."
                )
        if isinstance(opening, yaml.SequenceStartEvent):
            return Node(items, self._name, _line(opening), size)
        entries = _pair_up(keys=items[0::2], values=items[1::2])
        return Node(entries, self._name, _line(opening), size)

    def _error(self, event: yaml.Event, problem: str) -> DataError:
        return DataError(f"{self._name}, line {_line(event)}: {problem}")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _pair_up(keys: list[Node], values: list[Node]) -> dict[str, Node]:
    """A mapping in which each value has the line of its key, where a reader would look for it."""
    entries: dict[str, Node] = {}
    for key, value in zip(keys, values):
        if not isinstance(key.value, str):
            raise key.error("a key must be one name, not a list or a mapping.")
        if key.value in entries:
            raise key.error(
                f"the key {quoted(key.value)} is repeated "
                f"(first on line {entries[key.value].line}). Keep one, or join them."
            )
        entries[key.value] = value._replace(line=key.line)
    return entries
