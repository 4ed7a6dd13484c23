"""Numbers as people write them: decimal commas, thousands separators, and words for missing."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.inputs.values.cells import MISSING_NUMBER, as_array, as_text, narrow_texts
from mdmcli.inputs.values.column import Column, Notation, Places
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import quoted

_GAPS = "[ '’\u00a0\u202f\u2009]"
"""What separates thousands, besides points and commas."""
_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_FEWEST_PADDED = 8
"""So many numbers like 1,230 beside bare ones like 45 are taken to show a thousands separator."""


class Parsed(NamedTuple):
    """One item a row."""

    values: Floats
    """NaN for the missing and the unreadable."""
    unreadable: Bools


def read_amounts(
    column: Column,
    rejects: Rejects,
    notes: Notes,
    *,
    whole: bool = False,
    needed: Bools | bool = True,
    signed: bool = False,
) -> Floats:
    """Counts, weights, exposures or rates: none missing where needed; negative only if `signed`."""
    values = read_numbers(column, rejects, notes, whole=whole)
    rejects.require(np.isnan(values) & needed, column)
    remedy = "It must be 0 or more: mend it, or leave the row out."
    rejects.refuse_values((values < 0) & (not signed), column, "is negative", remedy)
    return values


def note_zeros(rows: Ints, role: str, places: Places, notes: Notes) -> None:
    """Says that these rows, if there are any, are left out for a count or a weight of 0."""
    if len(rows):
        notes.remark(f"{places.of(rows)}: the {role} is 0, so the row adds nothing.")


def read_numbers(
    column: Column,
    rejects: Rejects,
    notes: Notes,
    *,
    whole: bool = False,
    what: str = "a number",
    remedy_for_dates: str = "",
) -> Floats:
    """Finite numbers, with NaN where one is missing or refused."""
    parsed = parse_numbers(column, notes, whole=whole)
    bad = parsed.unreadable | np.isinf(parsed.values)
    if not bad.any():
        return parsed.values

    def remedy(row: int) -> str:
        text = column.text(row)
        if re.fullmatch(r"[-\d.,]*[.,][\d.,]*", text):
            return "Mend it, or give --decimal if the decimal mark is misread."
        if remedy_for_dates and re.search(r"\d[-/]\d|\d\.\d+\.\d", text):
            return remedy_for_dates
        return "Write a number there, or remove the row."

    rejects.refuse_values(bad, column, f"is not {what}", remedy)
    return np.where(bad, np.nan, parsed.values)


def parse_numbers(column: Column, notes: Notes, *, whole: bool = False) -> Parsed:
    """The numbers of a column, with none refused.

    `whole` says that they are likely to be whole, as counts are: then `1,234` is more likely a
    thousand, and a dash is the nil of published tables.
    """
    dtype = column.cells.dtype
    all_readable = np.zeros(len(column.cells), bool)
    # A single-precision number goes through text, as its shortest text is what was meant.
    if dtype.is_numeric() and dtype != pl.Float32:
        return Parsed(as_array(column.cells.cast(pl.Float64)), all_readable)
    cells = as_text(column.cells)
    with_points = cells.cast(pl.Float64, strict=False)
    all_cast = with_points.null_count() == cells.null_count()
    if all_cast and (dtype != pl.String or _points_are_decimal(cells, column.notation)):
        return Parsed(with_points.to_numpy(), all_readable)

    texts = narrow_texts(cells.fill_null("")).str.strip_chars().str.replace("−", "-", literal=True)
    if whole:
        texts = texts.str.replace("^[-–—]$", "0")
    # A spreadsheet's true numbers come with points, and say nothing of how its text is written.
    is_true_number = column.places.lines.is_in(column.number_lines().implode())
    written = texts.set(is_true_number, "")
    mark = column.notation.decimal or _decimal_mark(column, written, notes, whole=whole)
    bare = _without_thousands_separators(written, mark)
    if mark == ",":
        if column.notation.delimiter:
            # A point that separates no thousands makes the number unreadable.
            bare = bare.str.replace(".", "?", literal=True)
        bare = bare.str.replace(",", ".", literal=True)
    values = with_points.zip_with(is_true_number, bare.cast(pl.Float64, strict=False))
    unreadable = values.is_null() & ~texts.str.to_uppercase().is_in(MISSING_NUMBER)
    return Parsed(values.to_numpy(), unreadable.to_numpy())


def match_single_precision(
    columns: Sequence[Column], numbers: dict[int, Floats]
) -> dict[int, Floats]:
    """The numbers of each column, such that a copy of a single-precision one is equal to it.

    A float of 2.3 is read as 2.3, but a double into which it was copied holds 2.2999999523.
    """
    singles = [numbers[column.position] for column in columns if column.cells.dtype == pl.Float32]
    doubles = [column.position for column in columns if column.cells.dtype == pl.Float64]
    if not singles or not doubles:
        return numbers
    meant = np.unique(np.concatenate(singles))
    copies = meant.astype(np.float32).astype(np.float64)
    matched = dict(numbers)
    for position in doubles:
        values = numbers[position]
        nearest = np.minimum(np.searchsorted(copies, values), len(copies) - 1)
        matched[position] = np.where(copies[nearest] == values, meant[nearest], values)
    return matched


def has_decimal_points(notation: Notation) -> bool:
    """Whether a point marks decimals, whatever a column holds: the quick answer for most files."""
    if notation.decimal is not None or notation.delimiter not in ("", ","):
        return notation.decimal == "."
    with_commas = [row for row in notation.sample if any("," in cell for cell in row)]
    return not with_commas or "," not in _marks_proven_by_rows(with_commas)


def _points_are_decimal(cells: pl.Series, notation: Notation) -> bool:
    if has_decimal_points(notation):
        return True
    if notation.decimal is None and _proves(cells.head(1000), "."):
        return True
    return not cells.str.contains(".", literal=True).any()


def _in_thousands(separator: str) -> str:
    """The pattern of a whole number such as 12,345,678."""
    return rf"[-+]?[1-9]\d{{0,2}}(?:{separator}\d{{3}})+"


def _separators(decimal_mark: str) -> str:
    """The pattern of what may separate thousands."""
    return f"(?:{re.escape(_OTHER_MARK[decimal_mark])}|{_GAPS})"


def _without_thousands_separators(texts: pl.Series, mark: str) -> pl.Series:
    separator = _separators(mark)
    has_thousands = texts.str.contains(rf"^{_in_thousands(separator)}(?:{re.escape(mark)}\d*)?$")
    return texts.str.replace_all(separator, "").zip_with(has_thousands, texts)


def _proves(texts: pl.Series, mark: str) -> bool:
    """Whether some number can only be read with this decimal mark."""
    this = re.escape(mark)
    other = re.escape(_OTHER_MARK[mark])
    has_decimals = texts.str.contains(rf"^[-+]?\d*{this}\d+([eE][-+]?\d+)?$")
    may_be_thousands = texts.str.contains(f"^{_in_thousands(this)}$")
    both_marks = rf"^{_in_thousands(_separators(mark))}{this}\d+$"
    other_mark_twice = rf"^{_in_thousands(other)}{other}\d{{3}}$"
    shows_thousands = texts.str.contains(f"{both_marks}|{other_mark_twice}")
    return bool(((has_decimals & ~may_be_thousands) | shows_thousands).any())


def _marks_proven(texts: pl.Series) -> list[str]:
    return [mark for mark in _OTHER_MARK if _proves(texts, mark)]


def _marks_proven_by_rows(rows: Iterable[Iterable[str]]) -> list[str]:
    cells = [cell.strip() for row in rows for cell in row]
    return _marks_proven(pl.Series(cells, dtype=pl.String))


def _decimal_mark(column: Column, texts: pl.Series, notes: Notes, *, whole: bool) -> str:
    """From the column, else from the rest of the file. `1,234` alone is never guessed at."""
    proven = _marks_proven(texts)
    if proven:
        return max(proven, key=lambda mark: int(texts.str.contains(mark, literal=True).sum()))
    ambiguous = texts.filter(texts.str.contains(f"^{_in_thousands('[.,]')}$"))
    if not len(ambiguous):
        return "."
    example = ambiguous[0]
    mark = "," if "," in example else "."
    decimal = _likely_decimal_mark(mark, texts, ambiguous, column, whole=whole)
    if decimal is None:
        row = int((texts == example).arg_true()[0])
        raise DataError(
            f"{column.places.one(row)}: {quoted(example)} in {column.heading} can be read two "
            f"ways.\nGive --decimal {mark} if the {_MARK_NAMES[mark]} marks decimals, "
            f"or --decimal {_OTHER_MARK[mark]} if thousands."
        )
    if decimal != mark:
        notes.remark(
            f"{column.places.file}: the {_MARK_NAMES[mark]} in {column.heading}, as in "
            f"{quoted(example)}, is read as a thousands separator. If it marks decimals, "
            f"give --decimal {mark}"
        )
    return decimal


def _likely_decimal_mark(
    mark: str, texts: pl.Series, ambiguous: pl.Series, column: Column, *, whole: bool
) -> str | None:
    """For a column in which `mark` is always followed by three digits. None if nothing tells."""
    notation = column.notation
    proven_elsewhere = _marks_proven_by_rows(notation.sample)
    if len(proven_elsewhere) == 1:
        return proven_elsewhere[0]
    delimiter = notation.delimiter
    # Who writes thousands separators writes 45 bare, but never 4500.
    only_small_are_bare = (
        texts.str.contains(r"^[1-9]\d{0,2}$").any() and not texts.str.contains(r"^\d{4,}$").any()
    )
    # Who writes decimals pads all numbers with zeros, or none.
    partly_padded = only_small_are_bare and ambiguous.str.ends_with("0").any()
    like_counts = only_small_are_bare and whole
    if mark == "." and delimiter != ";":
        hints_at_thousands = partly_padded or like_counts
        return "." if delimiter in ("", ",") or not hints_at_thousands else None
    n_ambiguous = column.places.total(texts.is_in(ambiguous.implode()).arg_true().to_numpy())
    shows_thousands = (
        (partly_padded and n_ambiguous >= _FEWEST_PADDED)
        or like_counts
        or (only_small_are_bare and delimiter == ",")
    )
    return _OTHER_MARK[mark] if shows_thousands else None
