"""Rounds the tables of a regression as a paper would print them.

Each term has a unit of its own, so each row gets the decimals that its limits call for.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import polars as pl

from mdmcli.outputs.rounded import Column, rounded_columns
from mdmcli.outputs.text import printable

_SMALLEST_P = 0.001
_USUAL_LEVELS = (0.05, 0.01)
_MOST_DECIMALS = 10
_LARGE = 1e6
_ON_THE_SCALE_OF_SE = ("estimate", "se", "lower", "upper")


def term_columns(table: pl.DataFrame, headings: Mapping[str, str]) -> list[Column]:
    """A column such as `ratio` takes `ratio_lower` and `ratio_upper` with it, as its `limits`."""
    rows = table.to_dicts()
    columns = []
    for name in table.columns:
        if name.endswith(("_lower", "_upper")):
            continue
        if f"{name}_lower" in table.columns:
            values, limits = zip(*(_with_limits(row, name) for row in rows))
            columns.append(Column(name, list(values), is_numeric=True))
            columns.append(Column("limits", list(limits), is_numeric=True))
        elif name in _ON_THE_SCALE_OF_SE:
            columns.append(Column(name, [_beside_se(row, name) for row in rows], is_numeric=True))
        elif name == "p_value":
            columns.append(Column(name, [p_value_text(row[name]) for row in rows], is_numeric=True))
        elif name == "statistic":
            columns.append(Column(name, [_fixed(row[name], 2) for row in rows], is_numeric=True))
        else:
            columns += rounded_columns(table.select(name))
    return [
        column._replace(name=printable(headings.get(column.name, column.name), one_line=True))
        for column in columns
    ]


def ratio_text(ratio: float | None, lower: float | None, upper: float | None) -> tuple[str, str]:
    """`1.54` and `0.91 to 2.60`. The distance between the limits gets two digits at least."""
    if ratio is None:
        return "", ""
    if lower is None or upper is None:
        return _fixed(ratio, _decimals_for(ratio, least=2)), ""
    width = upper - lower
    is_small = 0 < upper < 1
    decimals = max(_decimals_for(width, least=2), _decimals_for(upper, least=2) if is_small else 0)

    def text(value: float) -> str:
        return _fixed(value, decimals if value >= 0.1 else _decimals_for(value, least=decimals))

    return text(ratio), f"{text(lower)} to {text(upper)}"


def _with_limits(row: Mapping[str, Any], name: str) -> tuple[str, str]:
    if row[name] == 1 and row.get("estimate", 0) is None:
        return "1", "reference"
    return ratio_text(row[name], row[f"{name}_lower"], row[f"{name}_upper"])


def _beside_se(row: Mapping[str, Any], name: str) -> str:
    return _fixed(row[name], _decimals_for(row["se"] or row["estimate"] or 1, least=3))


def _decimals_for(size: float, *, least: int) -> int:
    """Enough to show two digits of the size."""
    return max(least, 1 - math.floor(math.log10(abs(size)))) if size else least


def _fixed(value: float | None, decimals: int) -> str:
    if value is None:
        return ""
    is_tiny = decimals > _MOST_DECIMALS and abs(value) < 0.5
    return f"{value:.3g}" if is_tiny or abs(value) >= _LARGE else f"{value:z.{decimals}f}"


def p_value_text(value: float | None) -> str:
    """Three decimals; four where three would hide on which side of a usual level it is."""
    if value is None:
        return ""
    if value < _SMALLEST_P:
        return f"<{_SMALLEST_P}"
    return _fixed(value, 4 if round(value, 3) in _USUAL_LEVELS else 3)
