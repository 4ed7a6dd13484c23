"""Cells that say why a value is missing: Excel's #N/A, Stata's .a, SPSS's user-missing codes.

A blank means "censored" or "never happened", which such a cell need not mean. So a code is kept
where the spec gives it a meaning, and else becomes a blank with a warning.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

import polars as pl

from mdmcli.inputs.files.table import LINE, Table, name_words
from mdmcli.model.notes import Notes
from mdmcli.model.spec import DEFAULT_CENSORED, Spec
from mdmcli.model.words import counted, fold, listed, quoted

_ROLES_OF_STATES = ("from", "to", "state")
_CODE = "code"


class MissingCodes:
    """Decides on the codes of one table, and remembers those that it made blank."""

    def __init__(self, table: Table, spec: Spec | None, described_as: str) -> None:
        self._table = table
        self._spec = spec
        self._described_as = described_as
        self._blanked: dict[int, pl.DataFrame] = {}

    def settle(self, column: int, codes: pl.Series, lines: pl.Series) -> pl.Series:
        """The codes that have a meaning, with null for the others.

        `codes` has the text of each row's code, and null in the rows that have none.
        """
        name = self._table.header[column]
        labels = self._table.value_labels(column)
        found = codes.drop_nulls().unique().to_list()
        meant = _among(found, labels, self._words_with_meaning(name))
        rightly_blank = _among(found, labels, self._words_for_never(name))
        is_unexplained = codes.is_not_null() & ~codes.is_in([*meant, *rightly_blank])
        self._blanked[column] = pl.DataFrame({LINE: lines, _CODE: codes}).filter(is_unexplained)
        return pl.select(pl.when(codes.is_in(meant)).then(codes)).to_series()

    def warn(self, column: int, lines: pl.Series | None, notes: Notes) -> None:
        """Counts the codes of a column that became blanks, in these lines or else in all."""
        blanked = self._blanked.get(column)
        if blanked is None:
            return
        if lines is not None:
            blanked = blanked.join(lines.to_frame(LINE), on=LINE, how="semi").sort(LINE)
        if not blanked.height:
            return
        table = self._table
        name = table.header[column]
        labels = table.value_labels(column)
        codes = [
            f"{code} {quoted(labels[code])}" if code in labels else code
            for code in blanked[_CODE].unique(maintain_order=True)
        ]
        notes.refuse(
            f"{table.name}: column {quoted(name)} has "
            f"{counted(blanked.height, self._described_as)} ({listed(codes, 6)}), "
            f"the first in {table.unit} {blanked[LINE][0]}. {self._effect_and_remedy(name)}",
            "missing-codes",
        )

    def _effect_and_remedy(self, name: str) -> str:
        spec = self._spec
        if spec is not None and _holds_states(spec, name):
            return (
                "Each is read as a blank, which at the end of a stay means censored. "
                f"Say what it means under `codes` or `censored` in {spec.path}."
            )
        if spec is not None and _holds_event_times(spec, name):
            return (
                "Each is read as a blank, which means that the event never happened. If that is "
                f"so, list it under `censored` in {spec.path}; if not, mend or remove those rows."
            )
        return (
            "Each is read as a blank. Mend or remove those rows; "
            "or, if they are a group, list the column's values under `levels`."
        )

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

    def _words_for_never(self, name: str) -> Collection[str]:
        if self._spec is None or not _holds_event_times(self._spec, name):
            return ()
        return self._spec.censored or ()


def _holds_states(spec: Spec, name: str) -> bool:
    names = [*_ROLES_OF_STATES, *(spec.columns.get(role, role) for role in _ROLES_OF_STATES)]
    return name_words(name) in map(name_words, names)


def _holds_event_times(spec: Spec, name: str) -> bool:
    return any(name_words(columns["time"]) == name_words(name) for columns in spec.wide.values())


def _among(codes: Iterable[str], labels: Mapping[str, str], words: Iterable[str]) -> list[str]:
    """The codes that are one of the words, or whose label is."""
    known = {_loose(word) for word in words if word}
    return [code for code in codes if {_loose(code), _loose(labels.get(code, code))} & known]


def _loose(word: str) -> str | float:
    """Letter case does not count, nor how a number is written."""
    try:
        return float(word)
    except ValueError:
        return fold(word)
