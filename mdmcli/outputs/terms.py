"""Rounds the tables of a regression as a paper would print them.

Each term has a unit of its own, so it gets the decimals that its own limits call for.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import polars as pl

from mdmcli.outputs.rounded import Column, Decimals, rounded_columns, with_decimals

REFERENCE = "reference"
_SMALLEST_P = 0.001
_USUAL_LEVELS = (0.05, 0.01)
_MOST_DECIMALS = 10
_LARGE = 1e6
_ON_THE_SCALE_OF_SE = ("estimate", "se", "lower", "upper")

_Rows: TypeAlias = Sequence[Mapping[str, Any]]


def term_columns(table: pl.DataFrame, asked: Decimals) -> list[Column]:
    """A column such as `ratio` takes `ratio_lower` and `ratio_upper` with it, as its `limits`."""
    rows = table.to_dicts()
    columns = []
    for name in table.columns:
        decimals = asked.get(name)
        if name.endswith(("_lower", "_upper")):
            continue
        if f"{name}_lower" in table.columns:
            columns += _ratio_columns(rows, name, decimals)
        elif name in _ON_THE_SCALE_OF_SE and decimals is None:
            columns.append(Column(name, _beside_se(rows, name), is_numeric=True))
        elif name in ("p_value", "p_interaction") and decimals is None:
            cells = [p_value_text(row[name]) for row in rows]
            columns.append(Column(name, cells, is_numeric=True))
        elif name == "statistic" and decimals is None:
            columns.append(Column(name, [_fixed(row[name], 2) for row in rows], is_numeric=True))
        else:
            columns += rounded_columns(table.select(name), asked)
    return columns


def ratio_text(ratio: float | None, lower: float | None, upper: float | None) -> tuple[str, str]:
    """`1.54` and `0.91 to 2.60`. The distance between the limits gets two digits at least."""
    if ratio is None:
        return "", ""
    decimals = _ratio_decimals(ratio, lower, upper)
    if lower is None or upper is None:
        return _fixed(ratio, decimals), ""

    def text(value: float) -> str:
        return _fixed(value, _decimals_for(value, least=decimals))

    return text(ratio), f"{text(lower)} to {text(upper)}"


def _ratio_decimals(ratio: float, lower: float | None, upper: float | None) -> int:
    if lower is None or upper is None:
        return _decimals_for(ratio, least=2)
    return max(_decimals_for(upper - lower, least=2), _decimals_for(upper, least=2))


def _ratio_columns(rows: _Rows, name: str, decimals: int | None) -> list[Column]:
    numbers = [(row[name], row[f"{name}_lower"], row[f"{name}_upper"]) for row in rows]
    texts = []
    for row, three in zip(rows, numbers):
        if row[name] == 1 and row.get("estimate", 0) is None:
            texts.append(("1", REFERENCE))
        elif decimals is None:
            texts.append(ratio_text(*three))
        else:
            ratio, lower, upper = (_as_asked(value, decimals) for value in three)
            texts.append((ratio, f"{lower} to {upper}" if lower and upper else ""))
    return [
        Column(name, [ratio for ratio, _ in texts], is_numeric=True),
        Column("limits", [limits for _, limits in texts], is_numeric=True),
    ]


def _as_asked(value: float | None, decimals: int) -> str:
    return _fixed(value, decimals) if value and value >= _LARGE else with_decimals(value, decimals)


def _beside_se(rows: _Rows, name: str) -> list[str]:
    return [
        _fixed(row[name], _decimals_for(row["se"] or row["estimate"] or 1, least=3)) for row in rows
    ]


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
