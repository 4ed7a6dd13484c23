"""The raw rows of a file, and the one way in which a reader refuses or drops some of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import polars as pl

from mdmcli.inputs.context import Context
from mdmcli.inputs.files.table import LINE, Table
from mdmcli.inputs.values.cells import as_text, plain
from mdmcli.model.arrays import Bools, Ints
from mdmcli.model.words import counted, fold, quoted

REPEATS = "repeats"

Wording: TypeAlias = "str | Callable[[int], str]"
"""Text, or a function that makes it for the first row at fault."""


class Places:
    """Names rows as a user finds them in the file."""

    def __init__(self, table: Table, line: pl.Series, repeats: Ints | None, ids: pl.Series | None) -> None:
        self.name, self.unit = table.name, table.unit
        self.lines, self.repeats, self.ids = line, repeats, ids

    def total(self, rows: Ints) -> int:
        return len(rows) if self.repeats is None else int(self.repeats[rows].sum())

    def line(self, row: int) -> str:
        return f"{self.unit} {self.lines[int(row)]}"

    def first(self, row: int) -> str:
        name = None if self.ids is None else as_text(self.ids[int(row) : int(row) + 1])[0]
        return f"{self.name}, {self.line(row)}" + (f", id {quoted(plain(name))}" if name and name.strip() else "")

    def others(self, rows: Ints) -> str:
        rows = np.unique(rows)
        more = self.total(rows) - 1
        shown = ", ".join(str(self.lines[int(row)]) for row in rows[1:4])
        tail = f"{': ' if more == len(rows[1:4]) else ', among them '}{shown}" if shown else ""
        return f" ({counted(more, f'more {self.unit}')}{tail})" if more else ""

    def __call__(self, rows: Ints) -> str:
        return self.first(int(rows.min())) + self.others(rows)


class Rows:
    """Rows stand in the order of the file. `dropped` marks those that a reader must leave out."""

    def __init__(
        self, context: Context, table: Table, frame: pl.DataFrame, id_column: int | None, one_row_each: bool
    ) -> None:
        self.context, self.table, self.frame = context, table, frame
        self.spec, self.notes = context.spec, context.notes
        self.one_row_each = one_row_each
        self.histories_cut = False
        """Whether `--where` was seen to keep only some of a person's rows."""
        self.repeats: Ints | None = frame[REPEATS].to_numpy() if REPEATS in frame.columns else None
        self.places = Places(table, frame[LINE], self.repeats, None if id_column is None else self.cells(id_column))
        self.dropped: Bools = np.zeros(frame.height, bool)

    def __len__(self) -> int:
        return self.frame.height

    def cells(self, column: int) -> pl.Series:
        return self.frame[str(column)]

    def text(self, column: int, row: int) -> str:
        return (as_text(self.cells(column)[int(row) : int(row) + 1])[0] or "").strip()

    def heading(self, column: int) -> str:
        return f"column {quoted(self.table.header[column])}"

    def refuse(self, bad: Bools | Ints, problem: Wording, remedy: Wording) -> None:
        """Stop at these rows. `check` goes on without them."""
        rows = np.flatnonzero(bad) if bad.dtype == bool else np.asarray(bad, np.intp)
        rows = rows[~self.dropped[rows]]
        if len(rows):
            row = int(rows.min())
            problem, remedy = (text if isinstance(text, str) else text(row) for text in (problem, remedy))
            self.notes.error(f"{self.places.first(row)}: {problem}{self.places.others(rows)}.\n{remedy}")
            self.dropped[rows] = True

    def refuse_values(self, bad: Bools, column: int, problem: str, remedy: Wording) -> None:
        def mend(row: int) -> str:
            if fold(self.text(column, row)).lstrip("\ufeff") == fold(self.table.header[column]):
                return "The header is repeated here, as when files are joined. Remove this line."
            return remedy if isinstance(remedy, str) else remedy(row)

        self.refuse(bad, lambda row: f"{quoted(self.text(column, row))} in {self.heading(column)} {problem}", mend)

    def require(self, missing: Bools, column: int, remedy: str = "Fill it in") -> None:
        """Rows that lack a needed value are an error, or with `--drop-missing` are dropped with a note."""
        if not self.context.reading.drop_missing:
            advice = f"{remedy}, or give --drop-missing to leave out such rows."
            self.refuse(missing, f"the value in {self.heading(column)} is missing", advice)
        elif len(rows := np.flatnonzero(missing & ~self.dropped)):
            self.notes.warn(f"{self.places(rows)}: dropped, as the value in {self.heading(column)} is missing.")
            self.dropped[rows] = True
