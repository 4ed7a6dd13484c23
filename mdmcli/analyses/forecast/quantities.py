"""The tables of `forecast`: expectancies, rates, parameters and the backtest."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import Stacked, in_order, rows_of
from mdmcli.analyses.common.size_limits import refuse_long_table
from mdmcli.analyses.forecast import charts
from mdmcli.analyses.forecast.models import attempt, families, forecasts
from mdmcli.analyses.forecast.series import Series
from mdmcli.estimators.forecasts.extrapolation import FEWEST_YEARS, FITTED_YEARS, Forecast
from mdmcli.estimators.numerics.tails import normal_quantile
from mdmcli.model.arrays import Floats, Ints, divide
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.result import Result

if TYPE_CHECKING:
    from mdmcli.analyses.forecast import Settings

_PENSION_AGE = 65
_BLANK = np.full(1, np.nan)

Limited = tuple[Floats, Floats, Floats]
"""An estimate with its lower and upper limits."""


def expectancies(series: Series, settings: Settings, notes: Notes) -> Result:
    """A row for each group, year and age of `--at`."""
    at = _ages(series, settings, notes)
    what = {"time": at.tolist(), "state": series.space.names(series.space.sources) * len(at)}

    def of_past(group: int, rates: Floats) -> Floats:
        return series.expectancies(group, rates, at)

    def of_future(group: int, forecast: Forecast, z: float) -> Limited:
        return _expectancies(series, group, forecast, at, z)

    found, fan = _by_year(series, settings, notes, what, of_past, of_future)
    shown = _at_round_years(found, notes).drop("state").rename({"time": "age"})
    return Result(
        found.table,
        "life expectancy",
        sections=[("", shown)],
        chart=lambda: charts.fan(fan(), "time", "Life expectancy"),
    )


def rates(series: Series, settings: Settings, notes: Notes) -> Result:
    """A row for each group, year and interval of age."""
    starts, ends = series.edges[:-1], series.edges[1:]
    what = {
        "start": starts.tolist(),
        "end": [end if np.isfinite(end) else None for end in ends.tolist()],
        "from": series.space.names(series.space.sources) * len(starts),
        "to": series.space.names(series.space.targets) * len(starts),
    }

    def of_future(_: int, forecast: Forecast, z: float) -> Limited:
        return np.exp(forecast.log_rates), *forecast.limits_of_rates(z)

    found, fan = _by_year(series, settings, notes, what, lambda _, rates: rates, of_future)
    return Result(found.table, "death rates", chart=lambda: charts.fan_of_rates(fan(), starts))


def _ages(series: Series, settings: Settings, notes: Notes) -> Floats:
    first, end = series.edges[[0, -1]]
    if np.isfinite(end):
        notes.refuse(
            f"The rates end at the age {number(end)}, so a life expectancy would lack all years "
            f"after it. Add the older ages; or give --open-age {number(series.edges[-2])} if that "
            "interval is open, or --quantity rate.",
            "open-age",
        )
    if settings.at is None:
        return np.array([first, _PENSION_AGE] if first < _PENSION_AGE < end else [first])
    for age in settings.at[(settings.at < first) | (settings.at >= end)][:1]:
        raise UsageError(f"--at: the rates do not cover the age {number(age)}. Leave it out.")
    return settings.at


def _expectancies(series: Series, group: int, forecast: Forecast, at: Floats, z: float) -> Limited:
    """(years, at)"""

    def measure(log_rates: Floats) -> Floats:
        return series.expectancies(group, np.exp(log_rates), at)

    lower, upper = forecast.limits(measure, z)
    return measure(forecast.log_rates), np.maximum(lower, 0), upper


def _by_year(
    series: Series,
    settings: Settings,
    notes: Notes,
    what: dict[str, list[float] | list[str] | list[float | None]],
    of_past: Callable[[int, Floats], Floats],
    of_future: Callable[[int, Forecast, float], Limited],
) -> tuple[Stacked, Callable[[], Stacked]]:
    """Each group's observed years and then its future; and the same with a fan's inner limits."""
    n_items = len(next(iter(what.values())))
    refuse_long_table(len(series.keys), settings.to + 1 - series.years[0], n_items, "--to")
    group_notes = GroupNotes(series.columns, series.keys, notes)
    found = forecasts(series, settings, group_notes)

    def rows(group: int, z: float) -> Iterator[pl.DataFrame]:
        years, rates, is_observed = series.past(group)
        if "start" not in what:
            is_observed = is_observed.all(axis=1).repeat(n_items)
        kind = pl.Series(np.where(is_observed.ravel(), "observed", "interpolated"), dtype=pl.String)
        yield _rows(group, years, what, (of_past(group, rates), _BLANK, _BLANK), kind)
        future = np.arange(years.max(initial=series.years[0]) + 1, settings.to + 1)
        values: Limited = _BLANK, _BLANK, _BLANK
        if group in found:
            estimate, lower, upper = np.array(of_future(group, found[group], z))[:, -len(future) :]
            values = estimate, lower, upper
        yield _rows(group, future, what, values, pl.lit("forecast"))

    def table(level: float) -> Stacked:
        z = normal_quantile(level)
        parts = [part for group in range(len(series.keys)) for part in rows(group, z)]
        return in_order(parts, group_notes)

    whole = table(settings.level)
    return whole, lambda: charts.with_inner_limits(whole, table, settings.level)


def _rows(
    group: int, years: Ints | Floats, what: dict, values: Limited, kind: pl.Series | pl.Expr
) -> pl.DataFrame:
    columns = dict(zip(("estimate", "lower", "upper"), values))
    rows = rows_of(np.array([group]), {"year": years.astype(float)}, what, columns)
    return rows.with_columns(pl.col("year").cast(pl.Int64), kind=kind)


def _at_round_years(found: Stacked, notes: Notes) -> pl.DataFrame:
    """For the terminal: each tenth year, the last observed one, and the last of all."""
    notes.fact("Round years are shown. Get all with -f csv.")
    year = pl.col("year")
    last_observed = year.filter(pl.col("kind") != "forecast").max().over(found.by or pl.lit(0))
    return found.table.filter((year % 10 == 0) | (year == last_observed) | (year == year.max()))


def parameters(series: Series, settings: Settings, notes: Notes) -> Result:
    """a and b by age, and k by year, with Σb = 1 and Σk = 0. What groups share is B and K."""
    group_notes = GroupNotes(series.columns, series.keys, notes)
    found = forecasts(series, settings, group_notes)
    z = normal_quantile(settings.level)
    parts = []

    def add(group: int, name: str, by: dict[str, Floats], kind: str, **values: Floats) -> None:
        when = {"year": _BLANK, "start": _BLANK} | by
        when = dict(zip(when, np.broadcast_arrays(*when.values())))
        columns = {"estimate": _BLANK, "lower": _BLANK, "upper": _BLANK} | values
        columns = {column: array[:, None] for column, array in columns.items()}
        rows = rows_of(np.array([group]), when, {"parameter": [name]}, columns)
        parts.append(rows.with_columns(pl.col("year").cast(pl.Int64), kind=pl.lit(kind)))

    ages = {"start": series.edges[:-1]}
    for group in range(len(series.keys)):
        if group not in found:
            add(group, "a", ages, "fitted")
            continue
        one = found[group]
        add(group, "a", ages, "fitted", estimate=np.sum([f.fit.a for f in one.factors], axis=0))
        for (b, k), factor in zip(["BK", "bk"][-len(one.factors) :], one.factors):
            scale = factor.fit.b.sum()
            ahead, margin = scale * factor.ahead, abs(scale) * z * factor.error
            add(group, b, ages, "fitted", estimate=divide(factor.fit.b, scale, np.nan))
            add(group, k, {"year": one.fitted_years * 1.0}, "fitted", estimate=scale * factor.fit.k)
            limits = {"lower": ahead - margin, "upper": ahead + margin}
            add(group, k, {"year": one.years * 1.0}, "forecast", estimate=ahead, **limits)
    notes.fact("Those of k are of its own steps alone.")
    table, by = in_order(parts, group_notes)
    table = table.select(*by, "parameter", pl.exclude(*by, "parameter"))
    return Result(table, "parameters", chart=lambda: charts.of_parameters(Stacked(table, by)))


def backtest(series: Series, settings: Settings, notes: Notes) -> Result:
    """Forecasts from each earlier year, which know nothing of the later ones, beside the outcome.

    The horizons are those of the forecast itself, as far as the years allow.
    """
    at = _ages(series, settings, notes)
    n_horizons = min(settings.to - series.years[-1], len(series.years))
    z = normal_quantile(settings.level)
    sums = np.zeros((5, len(series.keys), n_horizons, len(at)))
    for family, history in families(series, settings):
        n_first = np.clip(len(history.years) // 2, FEWEST_YEARS, FITTED_YEARS)
        outcomes = [_observed_expectancies(series, group, at) for group in family]
        for last in history.years[n_first - 1 : -1]:
            to = min(last + n_horizons, series.years[-1])
            found = attempt(history.of_years(history.years <= last), to, series, settings)
            for group, outcome, forecast in zip(family, outcomes, found):
                if isinstance(forecast, str):
                    break
                values = np.array(_expectancies(series, group, forecast, at, z))[:, last - to :]
                actual = outcome[(series.years > last) & (series.years <= to)]
                sums[:, group, : to - last] += _scores(actual, *values)
    if not sums.any():
        raise DataError(
            f"No earlier year gives a forecast to test. That needs {FEWEST_YEARS} years to fit and "
            "one more to compare, with deaths in the open interval."
        )

    is_tested = sums[0].any(axis=(0, 2))
    count, *totals = sums[:, :, is_tested]
    columns = {
        name: divide(total, count, np.nan)
        for name, total in zip(("bias", "miss", "held", "width"), totals)
    }
    horizons = {"horizon": np.flatnonzero(is_tested) + 1.0}
    group_notes = GroupNotes(series.columns, series.keys, notes)
    rows = rows_of(group_notes.every, horizons, {"time": at.tolist()}, {"n": count} | columns)
    stacked = in_order([rows.cast({"horizon": pl.Int64, "n": pl.Int64})], group_notes)
    notes.fact(
        "Of n forecasts of life expectancy: bias is the mean of forecast less outcome, miss the "
        f"mean of its size, and held the share within the {number(100 * settings.level)}% limits."
    )
    horizon = pl.col("horizon")
    shown = stacked.table.filter((horizon == 1) | (horizon % 5 == 0) | (horizon == horizon.max()))
    notes.fact("Round horizons are shown. Get all with -f csv.")
    return Result(
        stacked.table,
        "backtest",
        sections=[("", shown.rename({"time": "age"}))],
        chart=lambda: charts.of_backtest(stacked),
    )


def _observed_expectancies(series: Series, group: int, at: Floats) -> Floats:
    """(all years, at), with NaN in a year that is missing."""
    years, rates, is_observed = series.past(group)
    has_any = is_observed.any(axis=1)
    found = np.full((len(series.years), len(at)), np.nan)
    found[years[has_any] - series.years[0]] = series.expectancies(group, rates[has_any], at)
    return found


def _scores(actual: Floats, estimate: Floats, lower: Floats, upper: Floats) -> Floats:
    """(5, horizons, at): 1, the error, its size, whether the limits held, and their width."""
    error = estimate - actual
    held = (lower <= actual) & (actual <= upper)
    return np.where(
        np.isnan(error), 0, [np.ones_like(error), error, abs(error), held, upper - lower]
    )
