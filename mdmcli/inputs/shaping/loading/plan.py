"""What is done to the rows after they are loaded: comparing, deriving, and filtering on that.

These wait for whole columns, since a late cell may prove a decimal mark or the order of day and
month. Each works on one row at a time, so equal rows may have become one by then.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.shaping.derive.table import Recipe, file_of, recipes_for, sources_of
from mdmcli.inputs.shaping.filters.comparisons import names_a_class, rows_that_match
from mdmcli.inputs.shaping.filters.where import Condition
from mdmcli.inputs.shaping.loading import reduction
from mdmcli.inputs.shaping.measures import Measurer
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, quoted
from mdmcli.model.spec import Spec


class Plan(NamedTuple):
    """Divides the work between the stream and `finish`. Columns are positions in `table`."""

    table: Table
    streamed: dict[int, list[Condition]]
    """The conditions that each batch is filtered by."""
    later: dict[int, list[Condition]]
    recipes: dict[int, Recipe]
    id_column: int | None

    @classmethod
    def make(
        cls,
        table: Table,
        columns: Sequence[int],
        conditions: dict[int, list[Condition]],
        id_column: int | None,
        spec: Spec,
    ) -> Plan:
        """The plan for these columns and the ids."""
        ids = [] if id_column is None else [id_column]
        recipes = recipes_for(table, [*columns, *conditions, *ids])

        def can_stream(column: int) -> bool:
            # Only the ids of all rows can show that a filter cuts a person's history.
            return not {column, id_column} & recipes.keys() and all(
                condition.relation == "="
                and not names_a_class(condition, table.header[column], spec)
                for condition in conditions[column]
            )

        streamed = {column: conditions[column] for column in conditions if can_stream(column)}
        later = {column: conditions[column] for column in conditions if column not in streamed}
        return cls(table, streamed, later, recipes, id_column)

    @property
    def sources(self) -> list[int]:
        """The file's columns that `finish` reads."""
        return self.in_file([*self.later, *sources_of(self.table, self.recipes)])

    @property
    def periods(self) -> list[int]:
        """The sources that count months or the like, and must be loaded as dates."""
        return [column for column in self.sources if column in file_of(self.table).periods]

    def in_file(self, columns: Iterable[int]) -> list[int]:
        """Those that are not derived."""
        return [column for column in columns if column not in self.recipes]

    def finish(self, rows: Rows, spec: Spec, notes: Notes) -> Rows:
        """A column is derived as late as can be, so that a row which is left out cannot fail."""
        if self.id_column in self.recipes:
            rows = self._with_derived(rows, [self.id_column], spec, notes)
            rows = _with_ids(rows, self.id_column)
        for column in sorted(self.later):  # the file's own come first
            rows = self._with_derived(rows, [column], spec, notes)
            measurer = Measurer(spec, notes, rows.columns.values())
            kept = rows_that_match(rows.columns[column], self.later[column], measurer)
            if not kept.any():
                raise self._no_match(rows, column)
            rows = rows.take(kept)
        if self.id_column in rows.columns and (self.later or self.id_column in self.recipes):
            ids = reduction.IdWatch()
            ids.add(rows.columns[self.id_column].cells)
            rows = replace(rows, one_row_each=ids.all_distinct())
        return self._with_derived(rows, self.recipes, spec, notes)

    def _with_derived(self, rows: Rows, wanted: Iterable[int], spec: Spec, notes: Notes) -> Rows:
        needed = recipes_for(self.table, wanted)
        recipes = {column: needed[column] for column in needed if column not in rows.columns}
        if not recipes:
            return rows
        from mdmcli.inputs.shaping.derive.translation import derive

        measurer = Measurer(spec, notes, rows.columns.values())
        return replace(rows, columns=derive(recipes, rows.columns, measurer))

    def _no_match(self, rows: Rows, position: int) -> DataError:
        column = rows.columns[position]
        first_values = column.cells.drop_nulls().unique(maintain_order=True).head(5)
        return DataError(
            f"{self.table.name}: no row matches --where {listed(self.later[position])}. "
            f"Its {column.heading} holds values such as: {listed(map(quoted, first_values))}."
        )


def _with_ids(rows: Rows, id_column: int) -> Rows:
    places = replace(rows.places, ids=rows.columns[id_column].cells)
    columns = {position: replace(cells, places=places) for position, cells in rows.columns.items()}
    return replace(rows, columns=columns, places=places)
