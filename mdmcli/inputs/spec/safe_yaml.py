"""YAML as plain text, lists and mappings that remember their line. Nothing in it is ever run or typed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import yaml

from mdmcli.model.errors import DataError
from mdmcli.model.words import quoted

MOST_DEPTH = 10
MOST_ALIASES = 2_000
MOST_VALUES = 500_000


class Node(NamedTuple):
    value: str | list[Node] | dict[str, Node]
    line: int
    size: int = 1
    """The number of values in it, with aliases expanded."""


def from_python(value: Any) -> Node:
    if isinstance(value, Mapping):
        return Node({str(key): from_python(item) for key, item in value.items()}, 0)
    if isinstance(value, Sequence) and not isinstance(value, str):
        return Node([from_python(item) for item in value], 0)
    return Node("" if value is None else str(value), 0)


def load(text: str, name: str) -> Node:
    try:
        return _Builder(text, name).document()
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
        shown = (text.split("\n") + [""])[line - 1]
        problem = getattr(error, "problem", None) or getattr(error, "reason", "")
        raise DataError(
            f"{name}, line {line}: this is not valid YAML ({problem}): {quoted(shown.strip())}.\n"
            "Indent with spaces, not tabs; close every bracket; put quotes round text with : , # or % in it."
        ) from None


class _Builder:
    """Builds from the parser's events, so that the limits hold before anything large exists."""

    def __init__(self, text: str, name: str) -> None:
        self.events = yaml.parse(text, Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        self.name = name
        self.anchors: dict[str, Node] = {}
        self.aliases = 0

    def refuse(self, event: Any, problem: str) -> DataError:
        return DataError(f"{self.name}, line {event.start_mark.line + 1}: {problem}")

    def document(self) -> Node:
        found = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                node = self.node(event, 1)
                if found is not None and node.value != "":
                    raise self.refuse(event, "a second document starts here. A spec is one document: remove the ---.")
                found = found or node
        return found or Node("", 1)

    def node(self, event: Any, depth: int) -> Node:
        if depth > MOST_DEPTH:
            raise self.refuse(event, f"the nesting is deeper than {MOST_DEPTH} levels. A spec needs three.")
        if isinstance(event, yaml.AliasEvent):
            self.aliases += 1
            if self.aliases > MOST_ALIASES:
                raise self.refuse(event, f"there are more than {MOST_ALIASES:,} aliases. Write the values out.")
            if event.anchor not in self.anchors:
                raise self.refuse(event, f"the alias *{event.anchor} has no complete anchor before it. Quote it.")
            return self.anchors[str(event.anchor)]
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self.refuse(event, f"the tag {quoted(event.tag)} is not allowed. Every value in a spec is text.")
        line = event.start_mark.line + 1
        node = Node(event.value.strip(), line) if isinstance(event, yaml.ScalarEvent) else self.nest(event, depth)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def nest(self, opening: Any, depth: int) -> Node:
        items, size, line = [], 1, opening.start_mark.line + 1
        for event in self.events:
            if isinstance(event, yaml.CollectionEndEvent):
                break
            items.append(self.node(event, depth + 1))
            size += items[-1].size
            if size > MOST_VALUES:
                raise self.refuse(event, f"with its aliases the spec has over {MOST_VALUES:,} values. Use fewer.")
        if isinstance(opening, yaml.SequenceStartEvent):
            return Node(items, line, size)
        mapping: dict[str, Node] = {}
        for key, value in zip(items[::2], items[1::2]):
            if not isinstance(key.value, str):
                raise DataError(f"{self.name}, line {key.line}: a key must be one name, not a list or a mapping.")
            if key.value in mapping:
                raise DataError(
                    f"{self.name}, line {key.line}: the key {quoted(key.value)} is repeated "
                    f"(first on line {mapping[key.value].line}). Keep one, or join them."
                )
            mapping[key.value] = value._replace(line=key.line)
        return Node(mapping, line, size)
