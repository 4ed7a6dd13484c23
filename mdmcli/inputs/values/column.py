"""One column of raw cells, with what a parser needs to read them and to say where they stand."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.inputs.values.cells import as_text, plain
from mdmcli.model.arrays import Bools, Ints
from mdmcli.model.messages.words import counted, quoted

_MOST_OTHER_LINES = 3


@dataclass(frozen=True)
class Places:
    """Names rows as a user finds them in the file. A row is a position among those loaded."""

    file: str
    unit: str
    """What an editor of this format counts: lines or rows."""
    lines: pl.Series
    repeats: Ints | None
    """How many equal lines each row stands for, where a large file was reduced."""
    ids: pl.Series | None
    name_line: Callable[[int], str]
    """The number of a line, with its part if the table has several."""

    def take(self, rows: Ints) -> Places:
        """Returns the places of some rows."""
        return replace(
            self,
            lines=self.lines.gather(rows),
            repeats=None if self.repeats is None else self.repeats[rows],
            ids=None if self.ids is None else self.ids.gather(rows),
        )

    def total(self, rows: Ints) -> int:
        """How many of the file's lines these rows stand for."""
        return len(rows) if self.repeats is None else int(self.repeats[rows].sum())

    def line(self, row: int) -> str:
        """`line 12`"""
        return f"{self.unit} {self.name_line(self.lines[int(row)])}"

    def one(self, row: int) -> str:
        """`events.csv, line 12, id "7"`"""
        place = f"{self.file}, {self.line(row)}"
        person = "" if self.ids is None else _text_of(self.ids, row)
        return f"{place}, id {quoted(plain(person))}" if person else place

    def others(self, rows: Ints) -> str:
        """` (2 more lines: 15, 40)`, for all rows but the first; nothing if there are none."""
        rows = np.unique(rows)
        n_more = self.total(rows) - 1
        if not n_more:
            return ""
        more = counted(n_more, f"more {self.unit}")
        shown = list(map(self.name_line, self.lines.gather(rows[1 : 1 + _MOST_OTHER_LINES])))
        if not shown:
            return f" ({more})"
        link = ": " if n_more == len(shown) else ", among them "
        return f" ({more}{link}{', '.join(shown)})"

    def of(self, rows: Ints) -> str:
        """The first of these rows in full, and the lines of the others."""
        return self.one(int(rows.min())) + self.others(rows)


class Notation(NamedTuple):
    """The evidence, outside any one column, of how a file writes numbers."""

    decimal: str | None
    """The mark that `--decimal` gives."""
    delimiter: str
    """It is empty where cells have types, and numbers come with points whatever is shown."""
    sample: Sequence[Sequence[str]]
    """The first rows of a text file."""


@dataclass(frozen=True)
class Column:
    """The cells of one column, in the rows that were loaded."""

    position: int
    name: str
    cells: pl.Series
    value_labels: dict[str, str]
    """The label of each code, in a file of Stata or SPSS."""
    places: Places
    notation: Notation
    number_lines: Callable[[], pl.Series]
    """Finds the lines in which a spreadsheet has a true number. That is slow, and seldom needed."""
    per_cent_lines: Callable[[], pl.Series]
    """Likewise, those in which it shows a proportion as per cent."""

    @property
    def heading(self) -> str:
        """`column "age"`"""
        return f"column {quoted(self.name)}"

    def take(self, rows: Ints) -> Column:
        """Returns the cells of some rows."""
        return replace(self, cells=self.cells.gather(rows), places=self.places.take(rows))

    def shown_as_per_cent(self) -> Bools:
        """(rows,): the cells that show 5% and hold 0.05, and so must not be scaled again."""
        return self.places.lines.is_in(self.per_cent_lines().implode()).to_numpy()

    def text(self, row: int) -> str:
        """One cell, for a message."""
        return _text_of(self.cells, row)


def _text_of(cells: pl.Series, row: int) -> str:
    return (as_text(cells.slice(int(row), 1))[0] or "").strip()
