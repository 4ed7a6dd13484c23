"""The figures of `forecast`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import Stacked
from mdmcli.model.arrays import Floats
from mdmcli.model.messages.words import number
from mdmcli.model.result import AT, INNER_LEVEL, Chart

_AGES_OF_RATES = np.array([0, 20, 40, 65, 80, 90])
_NO_LIMITS = {"lower": pl.lit(None, pl.Float64), "upper": pl.lit(None, pl.Float64)}


def with_inner_limits(
    found: Stacked, at_level: Callable[[float], Stacked], level: float
) -> Stacked:
    """The table with the narrower limits that make a fan of it."""
    if level <= INNER_LEVEL:
        return found
    inner = at_level(INNER_LEVEL).table
    table = found.table.with_columns(inner_lower=inner["lower"], inner_upper=inner["upper"])
    return found._replace(table=table)


def _trend(data: pl.DataFrame, by: tuple[str, ...], x: str, y_label: str) -> Chart:
    return Chart("lines", data, y_label, series=by, x=x, is_trend=True, from_zero=False)


def _with_ages(table: pl.DataFrame, age: str) -> pl.DataFrame:
    captions = {one: f"at age {number(one)}" for one in table[age].unique()}
    return table.with_columns(pl.col(age).replace_strict(captions).alias(AT))


def fan(found: Stacked, age: str, y_label: str) -> Chart:
    """The past and the future, with a panel for each age."""
    chart = _trend(_with_ages(found.table, age), found.by, "year", y_label)
    return replace(chart, panels=(AT,), own_scales=found.table[age].n_unique() > 1)


def fan_of_rates(found: Stacked, starts: Floats) -> Chart:
    """At the starts that lie nearest to a few ages."""
    drawn = starts[np.abs(starts[:, None] - _AGES_OF_RATES).argmin(axis=0)]
    table = found.table.filter(pl.col("start").is_in(drawn.tolist()))
    return replace(fan(found._replace(table=table), "start", "Death rate"), log=True)


def of_parameters(found: Stacked) -> Chart:
    """A panel for each: a and b against age, and k against the year."""
    table = found.table.rename({"start": "age"})
    *others, last = (
        _trend(rows, found.by, "year" if rows["year"].count() else "age", rows["parameter"][0])
        for rows in table.partition_by("parameter", maintain_order=True)
    )
    return replace(last, beside=tuple(others))


def of_backtest(found: Stacked) -> Chart:
    """The mean miss by horizon, beside how far the limits reach."""
    data = found.table.with_columns(estimate="miss", reach=pl.col("width") / 2, **_NO_LIMITS)
    chart = _trend(_with_ages(data, "time"), found.by, "horizon", "Mean miss (years)")
    return replace(chart, panels=(AT,), from_zero=True, dashed=("reach", "half the limits' width"))
