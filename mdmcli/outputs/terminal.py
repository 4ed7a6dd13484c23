"""The rounded table for reading."""

from __future__ import annotations

import math

import polars as pl
from tabulate import tabulate

from mdmcli.model.result import Result
from mdmcli.outputs.text import printable

MOST_ROWS = 50_000
_TIMES = ("time", "start", "end", "prob", "entry", "exit")
_ALIKE = (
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
"""Columns that are read against each other, and so share their decimals."""


def render(result: Result) -> str:
    head = [result.title + (f". Time in {result.time_unit}." if result.time_unit else "."), *result.facts]
    blocks = ["\n".join(printable(line, one_line=True) for line in head)]
    for heading, table in result.sections or [("", result.table)]:
        blocks.append("\n".join(filter(None, [printable(heading), _table(table.head(MOST_ROWS))])))
        if table.height > MOST_ROWS:
            blocks.append(f"Only the first {MOST_ROWS:,} of {table.height:,} rows are shown. Get all with -f csv.")
    return "\n\n".join(blocks) + "\n"


def _table(table: pl.DataFrame) -> str:
    alike = [value for column in table if column.name in _ALIKE and column.dtype.is_numeric() for value in column]
    columns = []
    for column in table:
        values = column.to_list()
        if not column.dtype.is_numeric():
            columns.append([printable(value or "", one_line=True) for value in values])
            continue
        decimals = _decimals(alike if column.name in _ALIKE else values)
        columns.append(["" if value is None else _rounded(value, column.name, decimals) for value in values])
    sides = ["right" if column.dtype.is_numeric() else "left" for column in table]
    headers = [printable(name, one_line=True) for name in table.columns]
    return tabulate(list(zip(*columns)), headers, disable_numparse=True, colalign=sides if table.height else None)


def _decimals(values: list[float | None]) -> int:
    """None for whole numbers. Else enough for four digits of the largest value, and two of most of the others."""
    sizes = sorted(abs(value) for value in values if value)
    if all(size == round(size) for size in sizes):
        return 0
    largest, small = (math.floor(math.log10(size * 0.999)) for size in (sizes[-1], sizes[len(sizes) // 5]))
    return min(max(3 - largest, 1 - small, 1), 6)


def _rounded(value: float, name: str, decimals: int) -> str:
    if name in _TIMES:
        return f"{value:.8g}"
    if name == "p_value":
        return f"{value:.4f}" if value >= 0.01 else f"{value:#.3g}"
    return f"{value:.2g}" if 0 < abs(value) < 10.0**-decimals else f"{value:.{decimals}f}"
