"""The intervals of a published table: numbers, or labels such as `<1`, `1-4` and `85+`."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.inputs.values.cells import MISSING_NUMBER, as_number, distinct, plain_texts
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import parse_numbers
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import TOTALS, note_totals
from mdmcli.model.arrays import Bools, Floats, Ints, sum_by
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold

_AGE = r"(\d+(?:[.,]\d+)?)"
_UNITS = re.compile(
    r"^age\b[^,\d]*, |\b(ages?d?|years?( old| of age)?|yrs?|år|jahren?|jahr|ans?|años?|anni|jaar)\b"
    r"|(?<=\d)y(ears?|rs?)?\b|^(agegroup_)?(years|y|age)_?|^'"
)
_CODE_AND_LABEL = re.compile(r"^\w[\w-]*: ?(?=\w)")
"""As in SDMX: `Y_LT1:Less than 1 year`."""
_BELOW = re.compile(rf"(?:<|under|less than|below|lt|unter|moins d[e']|menos de) ?{_AGE}")
_OPEN = re.compile(
    rf"(?:>=|≥|ge) ?{_AGE}|{_AGE} ?(?:\+|-|–|_?plus|_over"
    r"|(?:and|or|&) (?:over|older|above|more|up)"
    r"|(?:et|ou) plus|(?:und|oder) (?:mehr|älter)|[yo] más|e più|of ouder)"
)
_RANGE = re.compile(rf"{_AGE} ?(?:-|–|—|_|to|t|à|a|bis|tot) ?{_AGE}")
_UP_TO = re.compile(rf"{_AGE} ?(?:-|–|to|and|bis) ?(?:<|under|unter|less than) ?{_AGE}")
_NOT_STATED = re.compile(
    r"(age[ _]|y_)?(unk(nown)?|ns|not (stated|specified|reported|known)|unspecified|missing)( age)?"
    r"|age\b[^,\d]*, not stated|unbekannt|inconnu|no consta"
)
_BRACKETS = re.compile(r"[\[(]([\d.]+), ?([\d.]+|inf)[\])]")
_ALL_AGES = re.compile(
    r"age\b[^,\d]*, all ages|(age|years)_?all|_t|tot|ensemble|zusammen|tous âges"
)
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
    is_open_class: Bools
    """The label is like `Y_OPEN`, which gives no age: see `_with_open_classes`."""
    is_unstated: Bools
    """The label is like `Not Stated`."""


def _bare(text: str) -> str:
    """A label in lower case, without the code before it or the brackets of `[1-4]`."""
    return re.sub(r"^\[([^,]*)\]$", r"\1", _CODE_AND_LABEL.sub("", fold(text)))


def parse_label(text: str) -> AgeLabel:
    """Reads one label, whatever words for age and years it has."""
    text = " ".join(_UNITS.sub("", _bare(text)).split())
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


def read_ages(
    column: Column, rejects: Rejects, notes: Notes, *, may_be_unstated: bool = False
) -> Ages:
    """A column of starts, in which a cell that is no number is a label or a total.

    Totals are dropped; and so are unstated ages, if there `may_be` any.
    """
    column = _with_value_labels(column, rejects)
    texts = distinct(column.cells)
    numbers = parse_numbers(column, notes)
    is_label = numbers.unreadable
    start, end, is_range = texts.each(parse_label).T
    ages = Ages(
        start=np.where(is_label, start, numbers.values),
        end=np.where(is_label, end, np.nan),
        is_range=is_label & (is_range == 1),
        is_total=texts.each(is_total),
        is_open_class=texts.each(lambda text: bool(_OPEN_CLASS.fullmatch(_bare(text)))),
        is_unstated=texts.each(lambda text: bool(_NOT_STATED.fullmatch(_bare(text)))),
    )
    note_totals(np.flatnonzero(ages.is_total), column.places, notes)
    rejects.drop(ages.is_total | (ages.is_unstated & may_be_unstated))
    rejects.require(texts.each(_is_unknown), column)
    rejects.refuse_values(
        ~np.isfinite(ages.start) & ~ages.is_open_class,
        column,
        "is not an age or a time",
        "Write a number, or a label such as <1, 1-4 or 85+. "
        "Beware that a spreadsheet turns 1-4 into a date.",
    )
    return ages


def with_known_ends(
    ages: Ages, ends: Column | None, group: Ints, has_number: Bools, rejects: Rejects, notes: Notes
) -> Ages:
    """Gives each row the exact end of its interval, from the column of `ends` or else its label.

    It is NaN where neither says. `has_number` marks the rows whose amount is not withheld.
    """
    ages = _with_open_classes(ages, group, has_number, rejects)
    end = _exact_ends(ages, group) if ends is None else _read_ends(ends, rejects, notes)
    return ages._replace(end=end)


def _with_open_classes(ages: Ages, group: Ints, has_number: Bools, rejects: Rejects) -> Ages:
    """A group's open class follows its oldest age that has a number. Later rows are dropped."""
    is_open = ages.is_open_class
    if not is_open.any():
        return ages
    end = _exact_ends(ages, group)
    end = np.where(np.isnan(end), ages.start + 1, end)
    open_age = np.zeros(group.max() + 1)
    np.fmax.at(open_age, group[has_number], end[has_number])
    is_used = sum_by(group, is_open & has_number) > 0
    rejects.drop(is_open & ~has_number & np.isinf(open_age[group]))
    rejects.drop(is_used[group] & (ages.start >= open_age[group]))
    np.fmax.at(open_age, group[~is_used[group]], end[~is_used[group]])
    start = np.where(is_open, open_age[group], ages.start)
    return ages._replace(start=start, end=np.where(is_open, np.inf, ages.end))


def is_total(text: str) -> bool:
    """Whether a label stands for all ages."""
    return bool(TOTALS.fullmatch(_bare(text)) or _ALL_AGES.fullmatch(_bare(text)))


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
    return text.upper() in MISSING_NUMBER or bool(_NOT_STATED.fullmatch(_bare(text)))


def _exact_ends(ages: Ages, group: Ints) -> Floats:
    """The end of each row's interval: both 20-24 and 20-25 end at 25.

    The group's next label tells which way a range is written. Where there is none, its latest
    range that has one tells; failing that, widths of 5 or 10, or ends with fractions, are taken as
    exact. Amid single years 1-2 is one too, though 3-4 comes next: a row is lost.
    """
    start, end, is_range = ages[:3]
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
    if is_single.any():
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


def _read_ends(column: Column, rejects: Rejects, notes: Notes) -> Floats:
    """An `end` column, in which a blank or `inf` leaves the interval open."""
    numbers = parse_numbers(column, notes)
    says_open = distinct(column.cells).each(lambda text: fold(text) in _OPEN_ENDS)
    rejects.refuse_values(
        numbers.unreadable & ~says_open,
        column,
        "is not a time",
        "Write a number, or leave it blank for an open interval.",
    )
    return np.where(np.isnan(numbers.values), np.inf, numbers.values)
