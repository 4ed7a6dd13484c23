"""A spec before it has a meaning: text, lists and mappings that remember their line."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.words import listed, quoted, suggestion

_MOST_KEYS_LISTED = 20


class Node(NamedTuple):
    """One value of a spec. In its methods, `what` is how a message names the value."""

    value: str | list[Node] | dict[str, Node]
    file: str
    line: int
    """0 in a spec that came from Python."""
    size: int = 1
    """The number of values in it, with aliases expanded."""

    @property
    def place(self) -> str:
        """`spec.yaml, line 12`"""
        return f"{self.file}, line {self.line}" if self.line else self.file

    def error(self, problem: str) -> DataError:
        """An error that points to this value."""
        return DataError(f"{self.place}: {problem}")

    def as_text(self, what: str) -> str:
        """The value, which must be a single one."""
        if not isinstance(self.value, str):
            raise self.error(f"{what} must be one value, not a list or a mapping.")
        return self.value

    def as_list(self, what: str) -> list[Node]:
        """The items of a list. One value may stand without brackets."""
        if isinstance(self.value, dict):
            raise self.error(f"{what} must be a list, such as [a, b].")
        if isinstance(self.value, list):
            return self.value
        return [self] if self.value else []

    def as_mapping(self, what: str, keys: Sequence[str] | None = None) -> dict[str, Node]:
        """The entries of a mapping, which may have only these `keys` if they are given."""
        if self.value == "":
            return {}
        if not isinstance(self.value, dict):
            raise self.error(
                f"{what} must be a mapping: lines of `key: value`, with a space after the colon."
            )
        for key, entry in self.value.items():
            if keys is not None and key not in keys:
                raise entry.error(
                    f"{quoted(key)} is not a key of {what}. {suggestion(key, keys)}"
                    f"The keys are: {listed(keys, _MOST_KEYS_LISTED)}."
                )
        return self.value


def from_python(value: object, name: str) -> Node:
    """The nodes that the same spec would have in YAML."""
    if isinstance(value, Mapping):
        entries = {str(key): from_python(entry, name) for key, entry in value.items()}
        return Node(entries, name, line=0)
    if isinstance(value, Sequence) and not isinstance(value, str):
        return Node([from_python(item, name) for item in value], name, line=0)
    return Node("" if value is None else str(value), name, line=0)
