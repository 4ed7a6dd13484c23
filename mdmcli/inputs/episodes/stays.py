"""Stays as a layout gives them, before they are checked as histories."""

from __future__ import annotations

from dataclasses import dataclass, fields

from mdmcli.model.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Stays:
    """None stands for a column that the file leaves to be inferred."""

    row: Ints
    exit: Floats
    target: Ints
    entry: Floats | None = None
    source: Ints | None = None
    person: Ints | None = None

    def __len__(self) -> int:
        return len(self.row)

    def take(self, index: Ints | Bools) -> Stays:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return Stays(**{name: value[index] for name, value in values.items() if value is not None})
