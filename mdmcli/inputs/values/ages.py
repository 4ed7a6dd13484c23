"""The intervals of a published table: numbers, or labels such as `<1`, `1-4` and `85+`."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.values.cells import MISSING_NUMBER, as_number, distinct
from mdmcli.inputs.values.labels import TOTALS
from mdmcli.inputs.values.numbers import parse_numbers
from mdmcli.inputs.values.rows import Rows
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.words import fold

_AGE = r"(\d+(?:[.,]\d+)?)"
_UNITS = re.compile(r"\b(ages?d?|years?( old)?|yrs?|år|jahre|ans)\b|(?<=\d)y(ears?|rs?)?\b|^y_?|^'")
_BELOW = re.compile(rf"(?:<|under|less than|below|lt) ?{_AGE}")
_OPEN = re.compile(rf"(?:>=|≥|ge) ?{_AGE}|{_AGE} ?(?:\+|-|–|plus|(?:and|or|&) (?:over|older|above|more|up))")
_RANGE = re.compile(rf"{_AGE} ?(?:-|–|—|to) ?{_AGE}")
_UNKNOWN = re.compile(r"(age )?(unk|unknown|not stated|unspecified|missing)( age)?")
_BRACKETS = re.compile(r"[\[(]([\d.]+), ?([\d.]+|inf)[\])]")


def parse_label(text: str) -> tuple[float, float, bool]:
    """Start, end (NaN if it says none), and whether that end may be the last completed year."""
    text = " ".join(_UNITS.sub("", fold(text)).split())
    if found := _BELOW.fullmatch(text):
        return 0.0, as_number(found[1]), False
    if found := _OPEN.fullmatch(text):
        return as_number(found[1] or found[2]), math.inf, False
    if found := _RANGE.fullmatch(text):
        return as_number(found[1]), as_number(found[2]), True
    if found := _BRACKETS.fullmatch(text):
        return as_number(found[1]), math.inf if found[2] == "inf" else as_number(found[2]), False
    return as_number(text) if re.fullmatch(r"\d+", text) else math.nan, math.nan, False


class Ages(NamedTuple):
    """One item a row."""

    start: Floats
    end: Floats
    """As the label writes it; NaN where it gives none."""
    ranged: Bools
    """The label is like 20-24, whose end may be the last completed year."""
    total: Bools


def read_ages(rows: Rows, column: int) -> Ages:
    start, unreadable = parse_numbers(rows, column)
    texts, index = distinct(rows.cells(column))
    total = np.array([bool(TOTALS.fullmatch(fold(text))) for text in texts])[index]
    low, high, ranged = (np.array(part)[index] for part in zip(*map(parse_label, texts)))
    start, end = np.where(unreadable, low, start), np.where(unreadable, high, np.nan)
    ranged &= unreadable
    blank = np.array([text.upper() in MISSING_NUMBER or bool(_UNKNOWN.fullmatch(fold(text))) for text in texts])[index]
    rows.require(blank, column)
    rows.refuse_values(
        ~np.isfinite(start) & ~total,
        column,
        "is not an age or a time",
        "Write a number, or a label such as <1, 1-4 or 85+. Beware that a spreadsheet turns 1-4 into a date.",
    )
    return Ages(start, end, ranged, total)


def exact_ends(start: Floats, end: Floats, ranged: Bools) -> Floats:
    """Does 20-24 end at 25, or does 20-25? The group's next label tells; for its last, the others do."""
    if not ranged.any():
        return end
    touches, runs_on = np.isin(end, start) & (end > start), np.isin(end + 1, start)
    told = ranged & (touches != runs_on)
    widths = (end - start)[ranged]
    exact = np.all((widths % 5 == 0) & (widths > 0)) or np.any(end[ranged] % 1 != 0)
    exact = touches[told][start[told].argmax()] if told.any() else exact
    return np.where(ranged, end + ~np.where(touches | runs_on, touches, exact), end)


def read_ends(rows: Rows, column: int) -> Floats:
    """An `end` column, in which a blank or `inf` leaves the interval open."""
    end, unreadable = parse_numbers(rows, column)
    open_ended = np.array([fold(text) in ("+", "open", "∞") for text in distinct(rows.cells(column))[0]])
    unreadable = unreadable & ~open_ended[distinct(rows.cells(column))[1]]
    rows.refuse_values(unreadable, column, "is not a time", "Write a number, or leave it blank for an open interval.")
    return np.where(np.isnan(end), np.inf, end)
