"""A table whose header goes on with the derived columns, so that they are found like any other."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from mdmcli.inputs.files.table import Table, View
from mdmcli.model.derivation import Derivation
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed, quoted, suggestion
from mdmcli.model.spec import Spec


class Recipe(NamedTuple):
    """A derivation, with the position of each column that it names."""

    derivation: Derivation
    positions: dict[str, int]


class WithDerived(View):
    """One spec serves several files, so a derived column is made only where it can be.

    A file that lacks a column which it uses goes without it; or, if the file has a column of that
    name, as results do, with that one. Only the file's own columns come in batches: `load_rows`
    adds the others.
    """

    def __init__(self, file: Table, spec: Spec, notes: Notes) -> None:
        super().__init__(file)
        self.recipes: dict[int, Recipe] = {}
        """By position in the header."""
        self.unmade: dict[str, DataError] = {}
        """Why each of the others cannot be made, by its folded name."""
        self.is_shaped_already = False
        for derivation in spec.derive:
            self._add(derivation, notes)

    def _add(self, derivation: Derivation, notes: Notes) -> None:
        found = {name: self.find_loosely(name) for name in derivation.uses}
        positions = {name: column for name, column in found.items() if column is not None}
        absent = [name for name in found if name not in positions]
        is_in_file = self.file.find(derivation.name) is not None
        if is_in_file and not absent:
            raise derivation.error(
                f"{self.name} already has a column of that name. Choose another name, and use "
                "that under `columns` or in the options."
            )
        if is_in_file:
            self.is_shaped_already = True
            hint = suggestion(absent[0], self.file.header)
            text = (
                f"{self.name} has no column {quoted(absent[0])}, so its own column "
                f"{quoted(derivation.name)} is used in place of the one under `derive`."
            )
            if hint:  # more likely a slip than a result that is read back
                notes.refuse(f"{text} {hint}".strip(), "underived-column")
            else:
                notes.remark(text)
        elif absent:
            self.unmade[fold(derivation.name)] = self._why_not(derivation, absent[0])
        else:
            self.recipes[len(self.header)] = Recipe(derivation, positions)
            self.header.append(derivation.name)

    def _why_not(self, derivation: Derivation, absent: str) -> DataError:
        return self.unmade.get(fold(absent)) or derivation.error(
            f"{self.name} has no column {quoted(absent)}. {suggestion(absent, self.header)}"
            f"The columns are: {listed(map(quoted, self.header), 40)}.\n"
            "Put text in 'single quotes', and a derived column above those that use it."
        )

    def value_labels(self, column: int) -> dict[str, str]:
        """See Table."""
        return {} if column in self.recipes else self.file.value_labels(column)

    def need(self, name: str, purpose: str, remedy: str) -> int:
        """See Table."""
        if fold(name) in self.unmade:
            raise self.unmade[fold(name)]
        return super().need(name, purpose, remedy)

    def lacks(self, what: str, remedy: str) -> DataError:
        """See Table. A column that could not be derived may be the reason."""
        reasons = dict.fromkeys(map(str, self.unmade.values()))
        return DataError("\n".join([str(super().lacks(what, remedy)), *reasons]))


def file_of(table: Table) -> Table:
    """The table without its derived columns."""
    return table.file if isinstance(table, WithDerived) else table


def recipes_for(table: Table, columns: Iterable[int]) -> dict[int, Recipe]:
    """Those of these columns that are derived, and those that they rest on, in the spec's order."""
    if not isinstance(table, WithDerived):
        return {}
    needed = set(columns)
    for position, recipe in reversed(table.recipes.items()):
        if position in needed:
            needed.update(recipe.positions.values())
    return {position: recipe for position, recipe in table.recipes.items() if position in needed}


def sources_of(table: Table, columns: Iterable[int]) -> list[int]:
    """The columns that these are derived from, directly or not."""
    recipes = recipes_for(table, columns).values()
    return [position for recipe in recipes for position in recipe.positions.values()]


def need_all_derived(table: Table) -> None:
    """For the file that `derive` was written for, where a slip must not pass for an absence."""
    if isinstance(table, WithDerived) and table.unmade and not table.is_shaped_already:
        raise next(iter(table.unmade.values()))


def note_unmade(table: Table, spec: Spec, roles: Iterable[str], notes: Notes) -> None:
    """Remarks on a column that could not be derived, if it would have played one of these roles."""
    if not isinstance(table, WithDerived):
        return
    for role in roles:
        reason = table.unmade.get(fold(spec.columns.get(role, role)))
        if reason:
            notes.remark(f"{str(reason).splitlines()[0]} The file is read without it.")
