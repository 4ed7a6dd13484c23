"""Numbers as people write them: decimal commas, thousands separators, and several words for missing."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import polars as pl

from mdmcli.inputs.files.table import Reading, Table
from mdmcli.inputs.values.cells import MISSING_NUMBER, as_text
from mdmcli.inputs.values.rows import Rows
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.errors import DataError
from mdmcli.model.words import quoted

_GAPS = "[ '’\u00a0\u202f\u2009]"
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}


def _grouped(separator: str) -> str:
    return rf"[-+]?[1-9]\d{{0,2}}(?:{separator}\d{{3}})+"


def _proves(texts: pl.Series, mark: str) -> bool:
    """Whether some number can only be read with this decimal mark."""
    this, other = re.escape(mark), re.escape(_OTHER[mark])
    decimal = texts.str.contains(rf"^[-+]?\d*{this}\d+([eE][-+]?\d+)?$") & ~texts.str.contains(f"^{_grouped(this)}$")
    grouped = texts.str.contains(rf"^{_grouped(f'(?:{other}|{_GAPS})')}{this}\d+$|^{_grouped(other)}{other}\d{{3}}$")
    return bool((decimal | grouped).any())


def _proven(texts: pl.Series) -> list[str]:
    return [mark for mark in _OTHER if _proves(texts, mark)]


def _in_sample(sample: Iterable[Iterable[str]]) -> list[str]:
    return _proven(pl.Series([cell.strip() for row in sample for cell in row], dtype=pl.String))


def _decimal_mark(rows: Rows, column: int, texts: pl.Series, whole: bool) -> str:
    """From the column, else from the rest of the file. `1,234` alone says nothing, and is never guessed."""
    if proven := _proven(texts):
        return max(proven, key=lambda mark: int(texts.str.contains(mark, literal=True).sum()))
    doubtful = texts.filter(texts.str.contains(f"^{_grouped('[.,]')}$"))
    if not len(doubtful):
        return "."
    mark, delimiter = "," if "," in doubtful[0] else ".", rows.table.delimiter
    elsewhere = _in_sample(rows.table.sample)
    bare = bool(texts.str.contains(r"^[1-9]\d{0,2}$").any()) and not texts.str.contains(r"^\d{4,}$").any()
    padded = bare and bool(doubtful.str.ends_with("0").any())  # a writer of decimals pads all numbers, or none
    if len(elsewhere) == 1:
        decimal = elsewhere[0]
    elif mark == "." and delimiter != ";" and (delimiter in ("", ",") or not (padded or (bare and whole))):
        decimal = "."
    elif ((padded and len(doubtful) >= 8) or (bare and whole) or (bare and delimiter == ",")) and (
        mark == "," or delimiter == ";"
    ):
        decimal = _OTHER[mark]
    else:
        row = int((texts == doubtful[0]).arg_true()[0])
        raise DataError(
            f"{rows.places.first(row)}: {quoted(doubtful[0])} in {rows.heading(column)} can be read two ways.\n"
            f"Give --decimal {mark} if the {_NAMES[mark]} marks decimals, or --decimal {_OTHER[mark]} if thousands."
        )
    if decimal != mark:
        rows.notes.remark(
            f"{rows.table.name}: the {_NAMES[mark]} in {rows.heading(column)}, as in {quoted(doubtful[0])}, is read "
            f"as a thousands separator. If it marks decimals, give --decimal {mark}"
        )
    return decimal


def parse_numbers(rows: Rows, column: int, whole: bool = False) -> tuple[Floats, Bools]:
    """The values, with NaN for the missing and the unreadable; and which are unreadable."""
    cells, given = rows.cells(column), rows.context.reading.decimal
    if cells.dtype.is_numeric() and cells.dtype != pl.Float32:  # a single's shortest text is what was meant
        return cells.cast(pl.Float64).to_numpy(), np.zeros(len(cells), bool)
    typed, cells = cells.dtype != pl.String, as_text(cells)
    values = cells.cast(pl.Float64, strict=False)
    clean = values.null_count() == cells.null_count()
    if clean and (typed or _plainly_points(rows, cells)):
        return values.to_numpy(), np.zeros(len(cells), bool)
    texts = cells.fill_null("").str.strip_chars().str.replace("−", "-", literal=True)
    texts = texts.str.replace("^[-–—]$", "0") if whole else texts  # the nil of published tables
    mark = given or _decimal_mark(rows, column, texts, whole)
    separator = f"(?:{re.escape(_OTHER[mark])}|{_GAPS})"
    grouped = texts.str.contains(rf"^{_grouped(separator)}(?:{re.escape(mark)}\d*)?$")
    bare = texts.str.replace_all(separator, "").zip_with(grouped, texts)
    if mark == ",":
        keep_points = rows.table.unit == "row"  # a spreadsheet's number cells come with points whatever it shows
        bare = texts.zip_with(values.is_not_null(), bare) if keep_points else bare.str.replace(".", "?", literal=True)
        bare = bare.str.replace(",", ".", literal=True)
    values = bare.cast(pl.Float64, strict=False)
    return values.to_numpy(), (values.is_null() & ~texts.str.to_uppercase().is_in(MISSING_NUMBER)).to_numpy()


def has_points(table: Table, reading: Reading) -> bool:
    """Whether a point is the decimal mark, whatever a column holds: the quick answer for the usual file."""
    if reading.decimal is not None or table.delimiter not in ("", ","):
        return reading.decimal == "."
    with_commas = [row for row in table.sample if any("," in cell for cell in row)]
    return not with_commas or "," not in _in_sample(with_commas)


def _plainly_points(rows: Rows, cells: pl.Series) -> bool:
    if has_points(rows.table, rows.context.reading):
        return True
    free = rows.context.reading.decimal is None
    return (free and _proves(cells.head(1000), ".")) or not cells.str.contains(".", literal=True).any()


def read_numbers(rows: Rows, column: int, what: str = "a number", whole: bool = False) -> Floats:
    """Finite numbers, with NaN where one is missing."""
    values, unreadable = parse_numbers(rows, column, whole)
    bad = unreadable | np.isinf(values)
    if bad.any():

        def remedy(row: int) -> str:
            if re.fullmatch(r"[-\d.,]*[.,][\d.,]*", text := rows.text(column, row)):
                return "Mend it, or give --decimal if the decimal mark is misread."
            if re.search(r"\d[-/.]\d", text) and what == "a time":
                return f'If the column holds dates, say how in {rows.spec.path}, as in `date_format: "%Y-%m"`.'
            return "Write a number there, or remove the row."

        rows.refuse_values(bad, column, f"is not {what}", remedy)
        return np.where(bad, np.nan, values)
    return values


def read_amounts(rows: Rows, column: int, whole: bool = False, needed: Bools | bool = True) -> Floats:
    """Counts, weights, exposures or rates: none negative, and none missing where it is needed."""
    values = read_numbers(rows, column, whole=whole)
    rows.require(np.isnan(values) & needed, column)
    rows.refuse_values(values < 0, column, "is negative", "It must be 0 or more: mend it, or leave the row out.")
    return values
