"""The intervals of a published table: numbers, or labels such as `<1`, `1-4` and `85+`."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.inputs.values.cells import MISSING_NUMBER, Distinct, as_number, distinct, plain_texts
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import Parsed, parse_numbers
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import TOTALS
from mdmcli.model.arrays import Bools, Floats, Ints, sum_by
from mdmcli.model.notes import Notes
from mdmcli.model.words import fold

_AGE = r"(\d+(?:[.,]\d+)?)"
_UNITS = re.compile(
    r"^age\b[^,\d]*, |\b(ages?d?|years?( old| of age)?|yrs?|år|jahren?|jahr|ans?|años?|anni|jaar)\b"
    r"|(?<=\d)y(ears?|rs?)?\b|^(y|age)_?|^'"
)
_BELOW = re.compile(rf"(?:<|under|less than|below|lt|unter|moins d[e']|menos de) ?{_AGE}")
_OPEN = re.compile(
    rf"(?:>=|≥|ge) ?{_AGE}|{_AGE} ?(?:\+|-|–|plus|(?:and|or|&) (?:over|older|above|more|up)"
    r"|(?:et|ou) plus|(?:und|oder) (?:mehr|älter)|[yo] más|e più|of ouder)"
)
_RANGE = re.compile(rf"{_AGE} ?(?:-|–|—|to|t|à|a|bis|tot) ?{_AGE}")
_UP_TO = re.compile(rf"{_AGE} ?(?:-|–|to|and|bis) ?(?:<|under|unter|less than) ?{_AGE}")
NOT_STATED = re.compile(
    r"(age |y_)?(unk|unknown|ns|not (stated|specified|reported|known)|unspecified|missing)( age)?"
    r"|age\b[^,\d]*, not stated|unbekannt|inconnu|no consta"
)
_BRACKETS = re.compile(r"[\[(]([\d.]+), ?([\d.]+|inf)[\])]")
_ALL_AGES = re.compile(r"age\b[^,\d]*, all ages|_t|tot|ensemble|zusammen|tous âges")
_OPEN_CLASS = re.compile(r"y_open|open.ended( age)?( class| group)?")
_OPEN_ENDS = ("+", "open", "∞")


class AgeLabel(NamedTuple):
    """What a label says. An end that it does not give is NaN."""

    start: float = math.nan
    end: float = math.nan
    is_range: bool = False
    """The label is like 20-24, whose end may be the last completed year."""


class Ages(NamedTuple):
    """The fields of `AgeLabel`, with one item a row."""

    start: Floats
    end: Floats
    is_range: Bools
    is_total: Bools


def parse_label(text: str) -> AgeLabel:
    """Reads one label, whatever words for age and years it has."""
    text = " ".join(_UNITS.sub("", fold(text)).split())
    if found := _BELOW.fullmatch(text):
        return AgeLabel(0.0, as_number(found[1]))
    if found := _OPEN.fullmatch(text):
        return AgeLabel(as_number(found[1] or found[2]), math.inf)
    if found := _RANGE.fullmatch(text):
        return AgeLabel(as_number(found[1]), as_number(found[2]), is_range=True)
    if found := _UP_TO.fullmatch(text):
        return AgeLabel(as_number(found[1]), as_number(found[2]))
    if found := _BRACKETS.fullmatch(text):
        return AgeLabel(as_number(found[1]), math.inf if found[2] == "inf" else as_number(found[2]))
    if re.fullmatch(r"\d+", text):
        return AgeLabel(as_number(text))
    return AgeLabel()


def read_ages(column: Column, rejects: Rejects, notes: Notes) -> Ages:
    """A column of starts, in which a cell that is no number is a label or a total."""
    column = _with_value_labels(column, rejects)
    texts, index = distinct(column.cells)
    numbers = _parse_few_numbers(column, Distinct(texts, index), notes)
    is_label = numbers.unreadable
    labels = _with_open_class(texts, [parse_label(text) for text in texts])
    ages = Ages(
        start=np.where(
            is_label, np.array([label.start for label in labels])[index], numbers.values
        ),
        end=np.where(is_label, np.array([label.end for label in labels])[index], np.nan),
        is_range=is_label & np.array([label.is_range for label in labels])[index],
        is_total=np.array([is_total(text) for text in texts])[index],
    )
    rejects.require(np.array([_is_unknown(text) for text in texts])[index], column)
    rejects.refuse_values(
        ~np.isfinite(ages.start) & ~ages.is_total,
        column,
        "is not an age or a time",
        "Write a number, or a label such as <1, 1-4 or 85+. "
        "Beware that a spreadsheet turns 1-4 into a date.",
    )
    return ages


def _with_open_class(texts: list[str], labels: list[AgeLabel]) -> list[AgeLabel]:
    """An open class that gives no age, such as `Y_OPEN`, follows the oldest single year."""
    known = [label for label in labels if not math.isnan(label.start)]
    oldest = max(known, key=lambda label: label.start, default=None)
    if oldest is None or not math.isnan(oldest.end):
        return labels
    if all(label.start != oldest.start - 1 for label in known):
        return labels
    open_class = AgeLabel(oldest.start + 1, math.inf)
    return [
        open_class if _OPEN_CLASS.fullmatch(fold(text)) else label
        for text, label in zip(texts, labels)
    ]


def is_total(text: str) -> bool:
    """Whether a label stands for all ages."""
    return bool(TOTALS.fullmatch(fold(text)) or _ALL_AGES.fullmatch(fold(text)))


def _parse_few_numbers(column: Column, found: Distinct, notes: Notes) -> Parsed:
    """Reads each distinct text once, unless the whole column must tell its decimal mark."""
    if column.cells.dtype != pl.String or any("." in text or "," in text for text in found.texts):
        return parse_numbers(column, notes)
    some_row = np.zeros(len(found.texts), np.int64)
    some_row[found.of_row] = np.arange(len(found.of_row))
    places = replace(column.places, lines=column.places.lines.gather(some_row))
    few = parse_numbers(replace(column, cells=column.cells.gather(some_row), places=places), notes)
    return Parsed(few.values[found.of_row], few.unreadable[found.of_row])


def _with_value_labels(column: Column, rejects: Rejects) -> Column:
    """A file may code the ages 0-19 as 1. A label that reads as an age replaces its code."""
    if not column.value_labels:
        return column
    codes = plain_texts(column.cells)
    present = set(codes.unique()) - {""}
    labels = {
        code: label
        for code, label in column.value_labels.items()
        if code in present and _says_which_ages(label)
    }
    starts = {code: parse_label(label).start for code, label in labels.items()}
    n_recoded = sum(start >= 0 and start != as_number(code) for code, start in starts.items())
    others = [code for code in present if code not in labels]
    if n_recoded > len(others):  # The codes are no ages, so neither are those that remain.
        rejects.refuse_values(
            codes.is_in(others).to_numpy(),
            replace(column, cells=codes),
            "has no label that reads as an age, though most codes have",
            "Give it a value label such as <1, 1-4 or 85+.",
        )
    return replace(column, cells=codes.replace(labels)) if labels else column


def _says_which_ages(label: str) -> bool:
    is_age = not math.isnan(parse_label(label).start)
    return is_age or _is_unknown(label) or is_total(label)


def _is_unknown(text: str) -> bool:
    return text.upper() in MISSING_NUMBER or bool(NOT_STATED.fullmatch(fold(text)))


def exact_ends(ages: Ages, group: Ints, *, may_have_gaps: bool = False) -> Floats:
    """The end of each row's interval: both 20-24 and 20-25 end at 25.

    The group's next label tells which way a range is written. Where there is none, its latest
    range that has one tells; failing that, widths of 5 or 10, or ends with fractions, are taken as
    exact. If the table `may_have_gaps`, 1-2 amid single years is one too, though 3-4 comes next.
    """
    start, end, is_range, _ = ages
    if not is_range.any():
        return end
    is_a_start = _start_finder(start, group)
    next_starts_at_end = is_a_start(end) & (end > start)
    next_starts_a_year_on = is_a_start(end + 1)
    is_clear = is_range & (next_starts_at_end != next_starts_a_year_on)

    def n_in_group(marks: Bools) -> Floats:
        return sum_by(group, marks)[group]

    latest_clear = np.full(group.max() + 1, -np.inf)
    np.maximum.at(latest_clear, group[is_clear], start[is_clear])
    usually_exact = n_in_group(is_clear & next_starts_at_end & (start == latest_clear[group])) > 0
    width = np.where(is_range, end - start, 5.0)
    if np.isinf(latest_clear).any():
        looks_exact = n_in_group((width % 5 != 0) | (width <= 0)) == 0
        looks_exact |= n_in_group(is_range & (end != np.floor(end))) > 0
        usually_exact |= looks_exact & np.isinf(latest_clear)[group]
    has_next = next_starts_at_end | next_starts_a_year_on
    is_exact = np.where(has_next, next_starts_at_end, usually_exact)
    is_single = width == 1
    if may_have_gaps and is_single.any():
        is_exact |= is_single & (n_in_group(is_single & next_starts_at_end) > 1)
    return np.where(is_range & ~is_exact, end + 1, end)


def _start_finder(start: Floats, group: Ints) -> Callable[[Floats], Bools]:
    """A function that tells, of a time for each row, whether a row of its group starts then."""
    known = ~np.isnan(start)
    grid = pl.Series(start[known]).unique().sort().to_numpy()
    offset = group.astype(np.int64) * len(grid)
    keys = offset[known] + np.searchsorted(grid, start[known])

    def is_a_start(times: Floats) -> Bools:
        rank = np.minimum(np.searchsorted(grid, times), len(grid) - 1)
        return (grid[rank] == times) & np.isin(offset + rank, keys)

    return is_a_start


def read_ends(column: Column, rejects: Rejects, notes: Notes) -> Floats:
    """An `end` column, in which a blank or `inf` leaves the interval open."""
    numbers = parse_numbers(column, notes)
    texts, index = distinct(column.cells)
    says_open = np.array([fold(text) in _OPEN_ENDS for text in texts])[index]
    rejects.refuse_values(
        numbers.unreadable & ~says_open,
        column,
        "is not a time",
        "Write a number, or leave it blank for an open interval.",
    )
    return np.where(np.isnan(numbers.values), np.inf, numbers.values)
