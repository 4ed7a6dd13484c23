"""Columns of rounded numbers, which the formats for reading share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import polars as pl

from mdmcli.outputs.text import printable

_MOST_DECIMALS = 6
_SMALL_P_VALUE = 0.01

_SIMULATED_TIMES = ("entry", "exit")
_UNROUNDED_COLUMNS = ("time", "year", "age", "start", "end", "prob", *_SIMULATED_TIMES)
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
    "median",
    "ratio",
)
"""These are read against each other, and so share their decimals."""
_P_VALUES = ("p_value", "p_holm", "p_interaction")
_GAINS = ("gained", "gained_se", "gained_lower", "gained_upper")
_ESTIMATES = (*_COMPARED_COLUMNS, *_GAINS, "follow_up")
_NEVER_ZERO = ("se", "se_complete", "gained_se", "ratio")
"""A 0 here would claim certainty, or that there is no risk at all."""
_SELDOM_WHOLE = ("statistic", "z", "expected", "exposure")
_IN_MILLIONS = ("population", "births", "deaths", "migrants")
"""These are read with commas between the thousands."""

Decimals: TypeAlias = Mapping[str, int]
"""What `--decimals` asks of one table, by the names that the columns have in its data."""


class Column(NamedTuple):
    """A column as it is to be read. Its name and cells are each one line of printable text."""

    name: str
    cells: list[str]
    is_numeric: bool


def escaped(column: Column, escape: Callable[[str], str]) -> Column:
    """The column with its name and its labels escaped. Of numbers, only `<0.001` needs that."""
    cells = [
        cell if column.is_numeric and not cell.startswith("<") else escape(cell)
        for cell in column.cells
    ]
    return column._replace(name=escape(column.name), cells=cells)


def aligned(columns: Sequence[Column], style: str) -> str:
    """The table in one of tabulate's styles, with labels to the left and numbers to the right."""
    from tabulate import tabulate

    rows = list(zip(*(column.cells for column in columns)))
    alignments = ["right" if column.is_numeric else "left" for column in columns]
    return tabulate(
        rows,
        headers=[column.name for column in columns],
        tablefmt=style,
        disable_numparse=True,
        colalign=alignments if rows else None,  # tabulate cannot align an empty table.
    )


def is_label(column: pl.Series) -> bool:
    """Whether the column says which row it is, as a group, a state or a time does."""
    return not column.dtype.is_numeric() or (
        column.name in _UNROUNDED_COLUMNS and column.name not in _SIMULATED_TIMES
    )


def main_columns(table: pl.DataFrame) -> list[str]:
    """What `--decimals N` rounds: the estimates, or else the numbers but counts and p-values."""
    numbers = [column for column in table if not is_label(column) and column.name not in _P_VALUES]
    with_own_limits = [column.name for column in numbers if f"{column.name}_lower" in table.columns]
    estimates = [column.name for column in numbers if column.name in _ESTIMATES]
    return [*estimates, *with_own_limits] or [
        column.name for column in numbers if column.name in _SELDOM_WHOLE or _decimals(column)
    ]


def rounded_columns(table: pl.DataFrame, asked: Decimals) -> list[Column]:
    """Each column with the same decimals in all its rows."""
    numeric = [column for column in table if column.dtype.is_numeric()]
    shared_decimals = _decimals(
        value for column in numeric if column.name in _COMPARED_COLUMNS for value in column
    )
    columns = []
    for column in table:
        name = column.name
        values = column.to_list()
        is_numeric = column.dtype.is_numeric()
        decimals = asked.get(name)
        if not is_numeric:
            cells = [printable(value or "", one_line=True) for value in values]
        elif decimals is not None and name in _P_VALUES:
            cells = [p_value_with_decimals(value, decimals) for value in values]
        elif decimals is not None:
            cells = _as_asked(values, decimals, may_be_zero=name not in _NEVER_ZERO)
        else:
            decimals = shared_decimals if name in _COMPARED_COLUMNS else _decimals(values)
            cells = [_rounded(value, name, decimals) for value in values]
        columns.append(Column(printable(name, one_line=True), cells, is_numeric))
    return columns


def _as_asked(values: Sequence[float | None], decimals: int, *, may_be_zero: bool) -> list[str]:
    """A number that is merely small beside others becomes 0.00, unless most of its column would."""
    sizes = [abs(value) for value in values if value]
    n_vanishing = sum(round(size, decimals) == 0 for size in sizes)
    if may_be_zero and 2 * n_vanishing < len(sizes):
        return ["" if value is None else f"{value:z.{decimals}f}" for value in values]
    return [with_decimals(value, decimals) for value in values]


def with_decimals(value: float | None, decimals: int) -> str:
    """A number that is not 0 must not look as if it were, and so may get more."""
    if value is None:
        return ""
    text = f"{value:z.{decimals}f}"
    return f"{value:.1g}" if value and not float(text) else text


def p_value_with_decimals(value: float | None, decimals: int) -> str:
    """`0.024`, or `<0.001`."""
    smallest = 10.0**-decimals
    if value is not None and value < smallest:
        return f"<{smallest:.{decimals}f}"
    return with_decimals(value, decimals)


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
    if column in _P_VALUES:
        if value <= 1e-300:
            return "<1e-300"  # A float can hold little less.
        return f"{value:.4f}" if value >= _SMALL_P_VALUE else f"{value:#.3g}"
    if 0 < abs(value) < 10.0**-decimals:
        return f"{value:.2g}"  # It is not 0, and must not look as if it were.
    return f"{value:{',' if column in _IN_MILLIONS else ''}.{decimals}f}"
