"""What the terminal, Markdown and LaTeX share: a heading, and tables with rounded numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import polars as pl
from tabulate import tabulate

from mdmcli.model.result import Result
from mdmcli.outputs.text import printable

MOST_ROWS = 50_000
_MOST_DECIMALS = 6
_SMALL_P_VALUE = 0.01

_UNROUNDED_COLUMNS = ("time", "age", "start", "end", "prob", "entry", "exit")
"""These say which row it is, and are shown as the user would type them."""
_COMPARED_COLUMNS = (
    "estimate",
    "se",
    "se_complete",
    "lower",
    "upper",
    "band_lower",
    "band_upper",
    "crude",
    "approximate",
    "actuarial",
    "e",
    "ratio",
)
"""These are read against each other, and so share their decimals."""


class Column(NamedTuple):
    """A column as it is to be read. Its name and cells are each one line of printable text."""

    name: str
    cells: list[str]
    is_numeric: bool


class Section(NamedTuple):
    """A table, with the lines of printable text that go above and below it."""

    above: list[str]
    columns: list[Column]
    below: list[str]


def heading(result: Result) -> list[str]:
    """The title and then the facts, each as one line of printable text."""
    title = f"{result.title}."
    if result.time_unit:
        title += f" Time in {result.time_unit}."
    return [printable(line, one_line=True) for line in [title, *result.facts]]


def sections(result: Result) -> Iterator[Section]:
    """The result's tables, rounded, and cut short if nobody could read them."""
    for caption, table in result.sections or [("", result.table)]:
        above = printable(caption).splitlines()
        below = []
        if table.height > MOST_ROWS:
            below.append(
                f"Only the first {MOST_ROWS:,} of {table.height:,} rows are shown. "
                "Get all with -f csv."
            )
        shown = table.head(MOST_ROWS)
        if result.headings:
            from mdmcli.outputs.terms import term_columns

            yield Section(above, term_columns(shown, result.headings), below)
        else:
            yield Section(above, rounded_columns(shown), below)


def escaped(column: Column, escape: Callable[[str], str]) -> Column:
    """The column with its name and its labels escaped. Of numbers, only `<0.001` needs that."""
    cells = [
        cell if column.is_numeric and not cell.startswith("<") else escape(cell)
        for cell in column.cells
    ]
    return column._replace(name=escape(column.name), cells=cells)


def aligned(columns: Sequence[Column], style: str) -> str:
    """The table in one of tabulate's styles, with labels to the left and numbers to the right."""
    rows = list(zip(*(column.cells for column in columns)))
    alignments = ["right" if column.is_numeric else "left" for column in columns]
    return tabulate(
        rows,
        headers=[column.name for column in columns],
        tablefmt=style,
        disable_numparse=True,
        colalign=alignments if rows else None,  # tabulate cannot align an empty table.
    )


def rounded_columns(table: pl.DataFrame) -> list[Column]:
    """Each column with the same decimals in all its rows."""
    shared_decimals = _decimals(
        value
        for column in table
        if column.name in _COMPARED_COLUMNS and column.dtype.is_numeric()
        for value in column
    )
    columns = []
    for column in table:
        values = column.to_list()
        is_numeric = column.dtype.is_numeric()
        if is_numeric:
            decimals = shared_decimals if column.name in _COMPARED_COLUMNS else _decimals(values)
            cells = [_rounded(value, column.name, decimals) for value in values]
        else:
            cells = [printable(value or "", one_line=True) for value in values]
        columns.append(Column(printable(column.name, one_line=True), cells, is_numeric))
    return columns


def _decimals(values: Iterable[float | None]) -> int:
    """0 for whole numbers. Else enough for four digits of the largest, and two of most others."""
    sizes = sorted(abs(value) for value in values if value)
    if all(size == round(size) for size in sizes):
        return 0
    for_largest = _decimals_to_show(sizes[-1], digits=4)
    for_small = _decimals_to_show(sizes[len(sizes) // 5], digits=2)
    return min(max(for_largest, for_small, 1), _MOST_DECIMALS)


def _decimals_to_show(size: float, digits: int) -> int:
    # A little less than the size, so that a probability of 1 gets the decimals of 0.999.
    power_of_ten = math.floor(math.log10(size * 0.999))
    return digits - 1 - power_of_ten


def _rounded(value: float | None, column: str, decimals: int) -> str:
    if value is None:
        return ""
    if column in _UNROUNDED_COLUMNS:
        return f"{value:.8g}"
    if column in ("p_value", "p_holm"):
        if value <= 1e-300:
            return "<1e-300"  # A float can hold little less.
        return f"{value:.4f}" if value >= _SMALL_P_VALUE else f"{value:#.3g}"
    if 0 < abs(value) < 10.0**-decimals:
        return f"{value:.2g}"  # It is not 0, and must not look as if it were.
    return f"{value:.{decimals}f}"
