"""What every reader of one call shares."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeAlias

import polars as pl

from mdmcli.inputs.files.formats import open_table
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import Cues, Reading, Table
from mdmcli.inputs.shaping.where import Condition
from mdmcli.inputs.spec.reader import ROLES
from mdmcli.model.errors import UsageError
from mdmcli.model.notes import Notes
from mdmcli.model.spec import Spec
from mdmcli.model.words import fold, listed

Data: TypeAlias = "str | os.PathLike[str] | pl.DataFrame"


@dataclass
class Context:
    spec: Spec
    reading: Reading
    notes: Notes
    by: tuple[str, ...] = ()
    where: tuple[Condition, ...] = ()
    sources: list[Source] = field(default_factory=list)
    facts: list[str] = field(default_factory=list)
    time_unit: str = ""

    def open(self, data: Data) -> Table:
        spec = self.spec
        wide = [column for columns in spec.wide.values() for column in columns.values()]
        names = [*ROLES, *spec.columns.values(), *wide, *self.by, *(condition.column for condition in self.where)]
        cues = Cues({fold(name) for name in names}, {fold(state) for state in spec.space.states})
        if isinstance(data, pl.DataFrame):
            return open_table(data, self.reading, cues, self.notes)
        if os.fspath(data) == "-" and any(source.path == "-" for source in self.sources):
            raise UsageError("Only one input can be - (standard input). Name a file for the other.")
        self.sources.append(Source(data))
        return open_table(self.sources[-1], self.reading, cues, self.notes)

    def column(self, table: Table, role: str, *names: str, strict: bool = True) -> int | None:
        """The column that the spec names for a role, or else the first of `names` that has no other role.

        Unless `strict`, a file may lack the named column: one spec serves an event file and the rates made of it.
        """
        if role == "id" and self.spec.ignores_id:
            return None
        named = self.spec.columns
        if role in named and (strict or table.find(named[role]) is not None):
            return table.need(named[role], f"which {self.spec.path} names as `{role}`", "Mend `columns` in the spec.")
        taken = {fold(column) for other, column in named.items() if other != role and strict}
        found = (table.find(name) for name in names if fold(name) not in taken)
        return next((column for column in found if column is not None), None)

    def grouping(self, table: Table, names: Iterable[str], option: str, shared: bool = False) -> list[int]:
        """The columns of `--by` or `--strata`. A `shared` file that lacks one serves all its values alike."""
        names = [part for name in names for part in ([name] if table.find(name) is not None else name.split(","))]
        absent = [name for name in names if shared and table.find(name) is None]
        if absent:
            self.notes.remark(f"{table.name} has no column {listed(absent)}, and so serves every such group alike.")
        found = (table.need(name, f"which {option} names", f"Mend {option}.") for name in names if name not in absent)
        return list(dict.fromkeys(found))

    def used(self, table: Table, columns: dict[str, int]) -> str:
        """`Columns: exit = age, to.`"""
        pairs = ((role, table.header[column]) for role, column in columns.items())
        return f"Columns: {listed((role if fold(name) == role else f'{role} = {name}' for role, name in pairs), 20)}."
