"""`--where`: keeps the rows that match. Values of one column are alternatives; all columns must match."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.shaping.levels import Levels, levels_of
from mdmcli.inputs.values.cells import as_number, plain, plain_texts
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.notes import Notes
from mdmcli.model.spec import Spec
from mdmcli.model.words import fold, listed, quoted


@dataclass(frozen=True)
class Condition:
    column: str
    value: str
    """One value, or several between commas."""


def parse_where(given: str | Iterable[str] | Mapping[str, object] | None) -> tuple[Condition, ...]:
    if isinstance(given, Mapping):
        return tuple(Condition(column, str(value)) for column, value in given.items())
    conditions: list[Condition] = []
    for text in [given] if isinstance(given, str) else given or ():
        for place, part in enumerate(text.split(",")):
            column, equals, value = part.partition("=")
            if equals and (column.endswith(("<", ">", "!", "~")) or value.startswith("=")):
                raise UsageError(f"--where: {quoted(text)} is not COLUMN=VALUE. Only = is understood, as in age=60,61.")
            if equals and column.strip():
                conditions.append(Condition(column, value))
            elif place:
                conditions[-1] = Condition(conditions[-1].column, f"{conditions[-1].value},{part}")
            else:
                raise UsageError(f"--where: {quoted(text)} is not COLUMN=VALUE, as in --where sex=female.")
    return tuple(conditions)


class Filter:
    """One column's conditions. Batches pass on any likely match; `settle` then decides, with all values in view."""

    def __init__(
        self,
        table: Table,
        column: int,
        values: Sequence[str],
        levels: Levels | None,
    ) -> None:
        self.table, self.column, self.values = table, column, values
        self.labels = table.value_labels(column)
        wanted = {fold(plain(part)) for value in values for part in (value, value.replace(".", ","), *value.split(","))}
        self.levels = levels or Levels({}, {})
        for level in self.levels.labels:
            if wanted & set(map(fold, self.levels.names(level))):
                wanted |= {fold(level), fold(self.levels.label(level))}
        self.wanted = [*wanted, *(fold(code) for code, label in self.labels.items() if fold(label) in wanted)]
        self.seen: set[str] = set()

    def apply(self, batch: pl.DataFrame) -> pl.DataFrame:
        cells = batch[str(self.column)]
        raw = cells.unique().sort()
        texts = plain_texts(raw)
        self.seen.update(texts.head(50))
        matches = texts.str.normalize().str.to_lowercase().str.replace_all("ß", "ss").is_in(self.wanted)
        matches |= (
            texts.cast(pl.Float64, strict=False).is_in([as_number(text) for text in self.wanted]).fill_null(False)
        )
        return batch.filter(cells.is_in(raw.filter(matches).implode(), nulls_equal=True))

    def settle(self, frame: pl.DataFrame, notes: Notes) -> pl.DataFrame:
        texts = plain_texts(frame[str(self.column)])
        found = sorted(texts.unique())
        name, kept = self.table.header[self.column], []
        for value in self.values:
            for part in [value] if self._matches(value, found) else value.split(","):
                matches = self._matches(part, found)
                kept += matches
                if not matches and found:
                    notes.warn(f"--where: no row that is kept of {self.table.name} has {name}={part.strip()}.")
        spelt = {_letters(text) for text in kept} - {""}
        near = [text for text in sorted(self.seen | set(found)) if text not in kept and _letters(text) in spelt]
        if near:
            notes.warn(
                f"--where: rows with {listed(map(quoted, near))} in {quoted(name)} nearly match, but are left out."
            )
        if len({fold(text) for text in kept}) < len(set(kept)):
            notes.remark(
                f"--where: {listed(map(quoted, sorted(set(kept))))} are all kept, as letter case does not count."
            )
        return frame.filter(texts.is_in(kept))

    def _matches(self, value: str, found: list[str]) -> list[str]:
        names = {text: (text, self.labels.get(text, text), *self.levels.names(text)) for text in found}
        near = {fold(plain(value)), fold(plain(value).replace(".", ","))}
        matches = [text for text in found if near & set(map(fold, names[text]))]
        return matches or [text for text in found if "," not in value and as_number(text) == as_number(value)]


def _letters(text: str) -> str:
    """What is left of a label without its decoration. Signs and points stay in a number, where they count."""
    text = fold(unicodedata.normalize("NFKC", text))
    return repr(number) if (number := as_number(text)) == number else re.sub(r"[\s.*_'\"`]", "", text)


def make_filters(
    spec: Spec,
    table: Table,
    conditions: Sequence[Condition],
    notes: Notes,
    shared: bool,
) -> list[Filter]:
    values: dict[int, list[str]] = {}
    for condition in conditions:
        if shared and table.find(condition.column) is None:
            notes.remark(f"{table.name} has no column {condition.column}, so --where does not filter it by that.")
        else:
            column = table.need(condition.column, "which --where names", "Mend --where.")
            values.setdefault(column, []).append(condition.value)
    return [Filter(table, column, texts, levels_of(spec, table, column)) for column, texts in values.items()]


def no_match(table: Table, filters: Sequence[Filter]) -> DataError:
    holds = (
        f"{quoted(table.header[one.column])} holds: "
        f"{listed(quoted(one.labels.get(text, text)) for text in sorted(one.seen))}"
        for one in filters
        if one.seen
    )
    return DataError(f"{table.name}: no row matches --where. Column {'; '.join(holds)}.")
