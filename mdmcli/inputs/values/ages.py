"""The intervals of a published table: numbers, or labels such as `<1`, `1-4` and `85+`."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.values.cells import MISSING_NUMBER, as_number, distinct, plain_texts
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import parse_numbers
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import TOTALS
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.notes import Notes
from mdmcli.model.words import fold

_AGE = r"(\d+(?:[.,]\d+)?)"
_UNITS = re.compile(r"\b(ages?d?|years?( old)?|yrs?|år|jahre|ans)\b|(?<=\d)y(ears?|rs?)?\b|^y_?|^'")
_BELOW = re.compile(rf"(?:<|under|less than|below|lt) ?{_AGE}")
_OPEN = re.compile(
    rf"(?:>=|≥|ge) ?{_AGE}|{_AGE} ?(?:\+|-|–|plus|(?:and|or|&) (?:over|older|above|more|up))"
)
_RANGE = re.compile(rf"{_AGE} ?(?:-|–|—|to) ?{_AGE}")
_UNKNOWN = re.compile(r"(age )?(unk|unknown|not stated|unspecified|missing)( age)?")
_BRACKETS = re.compile(r"[\[(]([\d.]+), ?([\d.]+|inf)[\])]")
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
    if found := _BRACKETS.fullmatch(text):
        return AgeLabel(as_number(found[1]), math.inf if found[2] == "inf" else as_number(found[2]))
    if re.fullmatch(r"\d+", text):
        return AgeLabel(as_number(text))
    return AgeLabel()


def read_ages(column: Column, rejects: Rejects, notes: Notes) -> Ages:
    """A column of starts, in which a cell that is no number is a label or a total."""
    column = _with_value_labels(column, rejects)
    numbers = parse_numbers(column, notes)
    is_label = numbers.unreadable
    texts, index = distinct(column.cells)
    labels = [parse_label(text) for text in texts]
    ages = Ages(
        start=np.where(
            is_label, np.array([label.start for label in labels])[index], numbers.values
        ),
        end=np.where(is_label, np.array([label.end for label in labels])[index], np.nan),
        is_range=is_label & np.array([label.is_range for label in labels])[index],
        is_total=np.array([bool(TOTALS.fullmatch(fold(text))) for text in texts])[index],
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
    return is_age or _is_unknown(label) or bool(TOTALS.fullmatch(fold(label)))


def _is_unknown(text: str) -> bool:
    return text.upper() in MISSING_NUMBER or bool(_UNKNOWN.fullmatch(fold(text)))


def exact_ends(start: Floats, end: Floats, is_range: Bools) -> Floats:
    """The ends of one group's intervals: both 20-24 and 20-25 end at 25.

    The next label tells which way a range is written. Where there is none, the latest range that
    has one tells; failing that, widths of 5 or 10, or ends with fractions, are taken as exact.
    """
    if not is_range.any():
        return end
    next_starts_at_end = np.isin(end, start) & (end > start)
    next_starts_a_year_on = np.isin(end + 1, start)
    is_clear = is_range & (next_starts_at_end != next_starts_a_year_on)
    if is_clear.any():
        usually_exact = next_starts_at_end[is_clear][start[is_clear].argmax()]
    else:
        widths = (end - start)[is_range]
        usually_exact = np.all((widths % 5 == 0) & (widths > 0)) or np.any(end[is_range] % 1 != 0)
    has_next = next_starts_at_end | next_starts_a_year_on
    is_exact = np.where(has_next, next_starts_at_end, usually_exact)
    return np.where(is_range & ~is_exact, end + 1, end)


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
