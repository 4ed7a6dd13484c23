"""Refusals of a table's cells, which name the row as its reader knows it: by group and age."""

from __future__ import annotations

from collections.abc import Iterable

from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import Rejects, Wording
from mdmcli.model.arrays import Bools
from mdmcli.model.notes import Notes
from mdmcli.model.words import quoted

_LONGEST_BARE_VALUE = 60


class TableRejects(Rejects):
    """`keys` are the columns that tell the rows apart. None stands for one that the table lacks."""

    def __init__(
        self, rows: Rows, keys: Iterable[int | None], notes: Notes, *, drop_missing: bool
    ) -> None:
        super().__init__(rows.places, notes, drop_missing=drop_missing)
        self._keys = [rows.columns[key] for key in dict.fromkeys(keys) if key in rows.columns]

    def refuse_values(self, bad: Bools, column: Column, problem: str, remedy: Wording) -> None:
        """See Rejects."""
        keys = [key for key in self._keys if key.position != column.position]

        def after_name_of_row(row: int) -> str:
            advice = remedy if isinstance(remedy, str) else remedy(row)
            named = [f"{key.name}={_value(key, row)}" for key in keys if key.text(row)]
            return f"It is the cell for {', '.join(named)}. {advice}" if named else advice

        super().refuse_values(bad, column, problem, after_name_of_row)


def _value(column: Column, row: int) -> str:
    text = column.text(row)
    text = column.value_labels.get(text.removesuffix(".0"), text)
    return text if len(text) <= _LONGEST_BARE_VALUE else quoted(text)
