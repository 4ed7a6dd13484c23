"""Cells that say why a value is missing: Excel's #N/A, Stata's .a, SPSS's user-missing codes.

A code is kept where the spec gives it a meaning, and else becomes a blank. A blank may have a
meaning that the code lacks, so the table remembers these: see shaping/loading/blanks.py.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import polars as pl

from mdmcli.inputs.files.table import CODE, LINE, Table, name_words
from mdmcli.inputs.values.cells import loose_form
from mdmcli.model.spec import DEFAULT_CENSORED, Spec

_ROLES_OF_STATES = ("from", "to", "state")


class MissingCodes:
    """Decides on the codes of one table."""

    def __init__(self, table: Table, spec: Spec | None) -> None:
        self._table = table
        self._spec = spec
        self.blanked: dict[int, pl.DataFrame] = {}
        """For each column that has codes, what `Table.missing_codes` gives."""

    def settle(self, column: int, codes: pl.Series, lines: pl.Series) -> pl.Series:
        """The codes that have a meaning, with null for the others.

        `codes` has the text of each row's code, and null in the rows that have none. One that is
        listed under `censored` says that nothing happened, and so is as good as a blank.
        """
        labels = self._table.value_labels(column)
        found = codes.drop_nulls().unique().to_list()
        meant = _among(found, labels, self._words_with_meaning(self._table.header[column]))
        rightly_blank = _among(found, labels, (self._spec and self._spec.censored) or ())
        is_unexplained = codes.is_not_null() & ~codes.is_in([*meant, *rightly_blank])
        if is_unexplained.any():
            self.blanked[column] = pl.DataFrame({LINE: lines, CODE: codes}).filter(is_unexplained)
        return codes.set(~codes.is_in(meant).fill_null(value=False), None)

    def _words_with_meaning(self, name: str) -> list[str]:
        """Only those for this column: 9 may be a cause of death in one, and no age in the next."""
        spec = self._spec
        if spec is None:
            return []
        words: list[str] = []
        if _holds_states(spec, name):
            censored = DEFAULT_CENSORED if spec.censored is None else spec.censored
            words += [*spec.space.states, *spec.codes, *censored]
        for column, levels in spec.levels.items():
            if name_words(column) == name_words(name):
                words += [*levels, *levels.values()]
        return words


def _holds_states(spec: Spec, name: str) -> bool:
    names = [*_ROLES_OF_STATES, *(spec.columns.get(role, role) for role in _ROLES_OF_STATES)]
    return name_words(name) in map(name_words, names)


def _among(codes: Iterable[str], labels: Mapping[str, str], words: Iterable[str]) -> list[str]:
    """The codes that are one of the words, or whose label is."""
    known = {loose_form(word) for word in words if word}
    return [
        code for code in codes if {loose_form(code), loose_form(labels.get(code, code))} & known
    ]
