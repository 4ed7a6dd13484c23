"""The one way in which a reader refuses or drops rows."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from mdmcli.inputs.values.column import Column, Places
from mdmcli.model.arrays import Bools, Floats, Ints, previous
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, fold, quoted

Wording: TypeAlias = "str | Callable[[int], str]"
"""Text, or a function that makes it for the first row at fault."""


class Rejects:
    """Records the rows of one file that must be left out.

    A refusal stops most runs at once. But `check` collects errors and reads on, and
    `--drop-missing` leaves rows out, so later steps must know which rows are `dropped`. A row is
    blamed only for its first fault.
    """

    def __init__(
        self, places: Places, notes: Notes, *, drop_missing: bool = False, lost: str = ""
    ) -> None:
        """`lost` says what is left out for a missing value, if that is not the row itself."""
        self.places = places
        self._lost = lost
        self._notes = notes
        self._drop_missing = drop_missing
        self._dropped = np.zeros(len(places.lines), bool)

    @staticmethod
    def unheard(places: Places) -> Rejects:
        """Makes a record that only marks the rows at fault, and neither stops nor says anything."""
        return Rejects(places, Notes(collect_errors=True))

    @property
    def dropped(self) -> Bools:
        """(rows,): those refused or dropped so far. It cannot be written to."""
        view = self._dropped.view()
        view.flags.writeable = False
        return view

    def among(self, needed: Bools) -> Rejects:
        """A record of its own, in which only the rows that are `needed` can be at fault."""
        own = Rejects(self.places, self._notes, drop_missing=self._drop_missing, lost=self._lost)
        own.drop(self._dropped | ~needed)
        return own

    def drop(self, rows: Bools | Ints) -> None:
        """Leaves out rows that are no error. The caller says why."""
        self._dropped[rows] = True

    def refuse(self, bad: Bools | Ints, problem: Wording, remedy: Wording) -> None:
        """Makes an error of these rows, if there are any."""
        rows = np.flatnonzero(bad) if bad.dtype == bool else np.asarray(bad, np.intp)
        rows = rows[~self._dropped[rows]]
        if not len(rows):
            return
        first = int(rows.min())
        self._notes.error(
            f"{self.places.one(first)}: {_worded(problem, first)}{self.places.others(rows)}.\n"
            f"{_worded(remedy, first)}"
        )
        self.drop(rows)

    def refuse_values(self, bad: Bools, column: Column, problem: str, remedy: Wording) -> None:
        """Refuses rows for what they hold in one column, and quotes the first such cell."""

        def cell_problem(row: int) -> str:
            return f"{quoted(column.text(row))} in {column.heading} {problem}"

        def cell_remedy(row: int) -> str:
            if fold(column.text(row)).lstrip("\ufeff") == fold(column.name):
                return "The header is repeated here, as when files are joined. Remove this line."
            return _worded(remedy, row)

        self.refuse(bad, cell_problem, cell_remedy)

    def require(self, missing: Bools, column: Column, remedy: str = "Fill it in") -> None:
        """Refuses rows that lack a needed value; with `--drop-missing`, drops them with a note."""
        problem = f"the value in {column.heading} is missing"
        if not self._drop_missing:
            advice = f"{remedy}, or give --drop-missing to leave out such rows."
            self.refuse(missing, problem, advice)
            return
        rows = np.flatnonzero(missing & ~self._dropped)
        if len(rows):
            what = f"{self._lost} is dropped" if self._lost else "dropped"
            self._notes.warn(f"{self.places.of(rows)}: {what}, as {problem}.", "dropped-rows")
            n_rows = counted(self.places.total(rows), "row")
            if self._lost:
                n_rows = f"for {n_rows}, {self._lost} is"
            self._notes.source(f"{self.places.file}: {n_rows} left out, as {problem}.")
            self.drop(rows)

    def refuse_changes(
        self, column: Column, of_row: Floats | Ints, rows: Ints, is_first: Bools, remedy: str
    ) -> None:
        """Refuses each value that is not that of the person's row before.

        `rows` are in order by person, and `is_first` marks the first of each person among them.
        """
        values = of_row[rows]
        changing = np.zeros(len(of_row), bool)
        changing[rows[~is_first & (values != previous(values, 0))]] = True
        self.refuse_values(changing, column, "differs from the person's other rows", remedy)

    def nothing_left(self) -> DataError:
        """The error for a file of which no row remains, headed by what was said of its rows."""
        reasons = [*self._notes.errors, *self._notes.reasons]
        return DataError("\n".join([*reasons, f"{self.places.file}: no row is left to analyse."]))


def first_marked(marks: Bools) -> int | None:
    """Finds the first item that is marked, for a message about it; None if there is none."""
    return int(marks.argmax()) if marks.any() else None


def _worded(wording: Wording, row: int) -> str:
    return wording if isinstance(wording, str) else wording(row)
