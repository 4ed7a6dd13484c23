"""`--where` keeps the rows that match: any of the values given for a column, in all columns."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import polars as pl

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.shaping.groups.levels import Levels, levels_of
from mdmcli.inputs.values.cells import as_number, is_number, narrow_texts, plain, plain_texts
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed, quoted
from mdmcli.model.spec import Spec

_MOST_SEEN = 50
"""So many of a batch's distinct values are remembered, for messages."""
_WITH_EQUALS = re.compile(r"([^=]*?)([<>!]?=)(.*)", re.DOTALL)
_WITHOUT_EQUALS = re.compile(r"(.*?)([<>])(.*)", re.DOTALL)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")


class Condition(NamedTuple):
    """One COLUMN=VALUE, or a comparison such as COLUMN>=VALUE."""

    column: str
    value: str
    """One value, or several between commas."""
    relation: str = "="

    def __str__(self) -> str:
        return f"{self.column.strip()}{self.relation}{self.value.strip()}"


def parse_where(given: str | Iterable[str] | Mapping[str, object] | None) -> tuple[Condition, ...]:
    """The conditions of a mapping, or of texts such as `sex=female,age=60,61`."""
    if isinstance(given, Mapping):
        return tuple(Condition(column, str(value)) for column, value in given.items())
    texts = [given] if isinstance(given, str) else given or ()
    return tuple(condition for text in texts for condition in _parse_text(text))


def bound_of(text: str) -> float | datetime | None:
    """A number with a decimal point, or a date with the year first; else None."""
    if _ISO_DATE.fullmatch(text.strip()):
        try:
            return datetime.fromisoformat(text.strip())
        except ValueError:
            return None
    return as_number(text) if is_number(text) and "," not in text else None


def _parse_text(text: str) -> list[Condition]:
    conditions: list[Condition] = []
    for part in text.split(","):
        follows_values = bool(conditions) and conditions[-1].relation in ("=", "!=")
        condition = _condition_in(part, follows_values=follows_values)
        if condition:
            conditions.append(condition)
        elif conditions:  # a further value for the column before it
            conditions[-1] = conditions[-1]._replace(value=f"{conditions[-1].value},{part}")
        else:
            raise _not_a_condition(text)
    for condition in conditions:
        if condition.value.startswith("=") or condition.column.endswith("~"):
            raise _not_a_condition(text)
        if condition.relation not in ("=", "!=") and bound_of(condition.value) is None:
            raise UsageError(
                f"--where: in {quoted(condition)}, {condition.relation} needs one number, such as "
                '60.5, or a date, such as 2020-12-31. For "not equal", write !=.'
            )
    return conditions


def _condition_in(part: str, *, follows_values: bool) -> Condition | None:
    """In a list of values, one such as `50-<60` is a label, though it looks like a comparison."""
    found = _WITH_EQUALS.fullmatch(part) or _WITHOUT_EQUALS.fullmatch(part)
    if not found or not found[1].strip():
        return None
    column, relation, value = found.groups()
    is_like_label = not re.match(r"\s*[^\W\d]", column) or bound_of(value) is None
    if follows_values and relation not in ("=", "!=") and is_like_label:
        return None
    return Condition(column, value, relation)


def _not_a_condition(text: str) -> UsageError:
    return UsageError(
        f"--where: {quoted(text)} is not COLUMN=VALUE, as in --where sex=female, nor a comparison "
        "with <, <=, >, >= or !=. Put a comparison in quotes, as in --where 'age>=60'."
    )


class Filter:
    """One column's equalities, in two passes.

    `apply` lets through any likely match of a batch. `settle` then decides, with all values in
    view: only then is it known whether `1,5` is one value or two.
    """

    def __init__(
        self,
        column: int,
        values: Sequence[str],
        spec: Spec,
        *,
        file: str,
        name: str,
        value_labels: dict[str, str],
    ) -> None:
        self.column = column
        self._file = file
        self._name = name
        self._values = values
        self._value_labels = value_labels
        self._levels = levels_of(self._name, self._value_labels, spec) or Levels({}, {})
        self._likely = self._likely_texts()
        self._seen: set[str] = set()

    def _likely_texts(self) -> list[str]:
        """Every text that a matching cell could hold, folded."""
        likely = {
            fold(plain(reading))
            for value in self._values
            for reading in (value, value.replace(".", ","), *value.split(","))
        }
        for level in self._levels.labels:
            if likely & set(map(fold, self._levels.names(level))):
                likely |= {fold(level), fold(self._levels.label(level))}
        codes = [fold(code) for code, label in self._value_labels.items() if fold(label) in likely]
        return [*likely, *codes]

    def apply(self, batch: pl.DataFrame) -> pl.DataFrame:
        """The rows that may match."""
        cells = batch[str(self.column)]
        distinct_cells = cells.unique().sort()
        texts = plain_texts(distinct_cells)
        self._seen.update(texts.head(_MOST_SEEN))
        texts = narrow_texts(texts.str.normalize())
        folded = texts.str.strip_chars().str.to_lowercase().str.replace_all("ß", "ss")
        numbers = texts.cast(pl.Float64, strict=False)
        as_numbers = numbers.is_in([as_number(text) for text in self._likely]).fill_null(False)
        matching = distinct_cells.filter(folded.is_in(self._likely) | as_numbers)
        return batch.filter(cells.is_in(matching.implode(), nulls_equal=True))

    def settle(self, frame: pl.DataFrame, notes: Notes) -> pl.DataFrame:
        """The rows that do match."""
        texts = plain_texts(frame[str(self.column)])
        present = sorted(texts.unique())
        kept: list[str] = []
        for value in self._values:
            alternatives = [value] if self._matches(value, present) else value.split(",")
            for alternative in alternatives:
                matches = self._matches(alternative, present)
                kept += matches
                if present and not matches:
                    notes.warn(
                        f"--where: no row that is kept of {self._file} has "
                        f"{self._name}={alternative.strip()}.",
                        "unmatched-where",
                    )
        self._note_spellings(kept, present, notes)
        return frame.filter(texts.is_in(kept))

    def describe_values(self) -> str:
        """`"sex" holds: "f", "m"`; nothing if no row came as far as this filter."""
        labels = [quoted(self._value_labels.get(text, text)) for text in sorted(self._seen)]
        return f"{quoted(self._name)} holds: {listed(labels)}" if labels else ""

    def advice_on_ranges(self) -> str:
        """For a value that is written as `--at` would take it; else nothing."""
        for value in self._values:
            ends = value.strip().split(":")
            if len(ends) > 1 and all(map(is_number, ends)):
                return (
                    "\n--where takes no range. List the values between commas, or give "
                    f"--where '{self._name}>={ends[0]}' --where '{self._name}<={ends[1]}'."
                )
        return ""

    def _matches(self, value: str, texts: list[str]) -> list[str]:
        """The texts that go by this name; or else those that are the same number."""
        spellings = {fold(plain(value)), fold(plain(value).replace(".", ","))}
        by_name = [text for text in texts if spellings & set(map(fold, self._names(text)))]
        if by_name or "," in value:
            return by_name
        return [text for text in texts if as_number(text) == as_number(value)]

    def _names(self, text: str) -> list[str]:
        return [text, self._value_labels.get(text, text), *self._levels.names(text)]

    def _note_spellings(self, kept: list[str], present: list[str], notes: Notes) -> None:
        kept_forms = {_undecorated(text) for text in kept} - {""}
        left_out = sorted((self._seen | set(present)) - set(kept))
        near = [text for text in left_out if _undecorated(text) in kept_forms]
        if near:
            notes.warn(
                f"--where: rows with {listed(map(quoted, near))} in {quoted(self._name)} nearly "
                "match, but are left out.",
                "unmatched-where",
            )
        if len({fold(text) for text in kept}) < len(set(kept)):
            notes.remark(
                f"--where: {listed(map(quoted, sorted(set(kept))))} are all kept, "
                "as letter case does not count."
            )


def _undecorated(text: str) -> str:
    """A label without spaces, stars and quotes. Signs and points stay in a number."""
    text = fold(unicodedata.normalize("NFKC", text))
    return repr(as_number(text)) if is_number(text) else re.sub(r"[\s.*_'\"`]", "", text)


def by_column(
    table: Table, conditions: Sequence[Condition], notes: Notes, *, shared: bool
) -> dict[int, list[Condition]]:
    """The conditions on each column. A `shared` file may lack some of the columns."""
    found: dict[int, list[Condition]] = {}
    for condition in conditions:
        if shared and table.find(condition.column) is None:
            notes.remark(
                f"{table.name} has no column {condition.column}, "
                "so --where does not filter it by that."
            )
        else:
            column = table.need(condition.column, "which --where names", "Mend --where.")
            found.setdefault(column, []).append(condition)
    return found


def no_match(table: Table, filters: Sequence[Filter]) -> DataError:
    """The error for a file of which `--where` keeps nothing."""
    descriptions = [row_filter.describe_values() for row_filter in filters]
    holds = "; ".join(text for text in descriptions if text)
    advice = "".join(row_filter.advice_on_ranges() for row_filter in filters)
    return DataError(f"{table.name}: no row matches --where. Column {holds}.{advice}")
