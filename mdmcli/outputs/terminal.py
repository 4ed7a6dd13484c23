"""A result as rounded tables, for reading."""

from __future__ import annotations

import math
from collections.abc import Iterable

import polars as pl
from tabulate import tabulate

from mdmcli.model.result import Result
from mdmcli.outputs.text import printable

MOST_ROWS = 50_000
_MOST_DECIMALS = 6
_SMALL_P_VALUE = 0.01

_UNROUNDED_COLUMNS = ("time", "start", "end", "prob", "entry", "exit")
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


def render(result: Result) -> str:
    """The title, the facts, and each table under its heading."""
    title = f"{result.title}."
    if result.time_unit:
        title += f" Time in {result.time_unit}."
    paragraphs = ["\n".join(printable(line, one_line=True) for line in [title, *result.facts])]
    for heading, table in result.sections or [("", result.table)]:
        lines = [printable(heading), _render_table(table.head(MOST_ROWS))]
        paragraphs.append("\n".join(line for line in lines if line))
        if table.height > MOST_ROWS:
            paragraphs.append(
                f"Only the first {MOST_ROWS:,} of {table.height:,} rows are shown. "
                "Get all with -f csv."
            )
    return "\n\n".join(paragraphs) + "\n"


def _render_table(table: pl.DataFrame) -> str:
    shared_decimals = _decimals(
        value
        for column in table
        if column.name in _COMPARED_COLUMNS and column.dtype.is_numeric()
        for value in column
    )
    cells = []
    alignments = []
    for column in table:
        values = column.to_list()
        if column.dtype.is_numeric():
            decimals = shared_decimals if column.name in _COMPARED_COLUMNS else _decimals(values)
            cells.append([_rounded(value, column.name, decimals) for value in values])
            alignments.append("right")
        else:
            cells.append([printable(value or "", one_line=True) for value in values])
            alignments.append("left")
    return tabulate(
        list(zip(*cells)),
        headers=[printable(name, one_line=True) for name in table.columns],
        disable_numparse=True,
        colalign=alignments if table.height else None,  # tabulate cannot align an empty table.
    )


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
    if column == "p_value":
        return f"{value:.4f}" if value >= _SMALL_P_VALUE else f"{value:#.3g}"
    if 0 < abs(value) < 10.0**-decimals:
        return f"{value:.2g}"  # It is not 0, and must not look as if it were.
    return f"{value:.{decimals}f}"
