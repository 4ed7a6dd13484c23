"""The tables of `forecast`: expectancies, rates and parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import Stacked, in_order, rows_of
from mdmcli.analyses.common.size_limits import refuse_long_table
from mdmcli.analyses.forecast import charts
from mdmcli.analyses.forecast.models import forecasts
from mdmcli.analyses.forecast.series import YOUNGEST_OPEN_AGE, Series
from mdmcli.estimators.forecasts.extrapolation import Forecast
from mdmcli.estimators.numerics.tails import normal_quantile
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.result import Result

if TYPE_CHECKING:
    from mdmcli.analyses.forecast import Settings

_PENSION_AGE = 65
_BLANK = np.full(1, np.nan)

Items = Mapping[str, Sequence[object]]
"""The columns that tell the rows of one year apart."""
Limited = tuple[Floats, Floats, Floats]
"""An estimate with its lower and upper limits."""


def expectancies(series: Series, settings: Settings, notes: Notes) -> Result:
    """A row for each group, year and age of `--at`."""
    at = reported_ages(series, settings, notes)
    what: Items = {"time": at.tolist(), "state": series.space.names(series.space.sources) * len(at)}

    def of_past(group: int, rates: Floats) -> Floats:
        return series.expectancies(group, rates, at)

    def of_future(group: int, forecast: Forecast, z: float) -> Limited:
        return future_expectancies(series, group, forecast, at, z)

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
    what: Items = {
        "start": starts.tolist(),
        "end": [end if np.isfinite(end) else None for end in ends.tolist()],
        "from": series.space.names(series.space.sources) * len(starts),
        "to": series.space.names(series.space.targets) * len(starts),
    }

    def of_future(_: int, forecast: Forecast, z: float) -> Limited:
        return np.exp(forecast.log_rates), *forecast.limits_of_rates(z)

    found, fan = _by_year(series, settings, notes, what, lambda _, rates: rates, of_future)
    return Result(found.table, "death rates", chart=lambda: charts.fan_of_rates(fan(), starts))


def reported_ages(series: Series, settings: Settings, notes: Notes) -> Floats:
    """Those of `--at`, for life expectancies."""
    first, end = series.edges[[0, -1]]
    if np.isfinite(end):
        notes.refuse(
            f"The rates end at the age {number(end)}, so a life expectancy would lack all years "
            f"after it. Add the older ages, or give --open-age {number(series.edges[-2])} if that "
            "interval is open.",
            "open-age",
        )
    elif series.edges[-2] < YOUNGEST_OPEN_AGE and not settings.textbook:
        notes.refuse(
            f"The open interval starts at {number(series.edges[-2])}, so life expectancy would "
            f"rise too fast as its one rate falls. Give ages up to {YOUNGEST_OPEN_AGE} or more.",
            "open-age",
        )
    if settings.at is None:
        return np.array([first, _PENSION_AGE] if first < _PENSION_AGE < end else [first])
    for age in settings.at[(settings.at < first) | (settings.at >= end)][:1]:
        raise UsageError(f"--at: the rates do not cover the age {number(age)}. Leave it out.")
    return settings.at


def future_expectancies(
    series: Series, group: int, forecast: Forecast, at: Floats, z: float
) -> Limited:
    """(years, at)"""

    def measure(log_rates: Floats) -> Floats:
        return series.expectancies(group, np.exp(log_rates), at)

    lower, upper = forecast.limits(measure, z)
    return measure(forecast.log_rates), np.maximum(lower, 0), upper


def _by_year(
    series: Series,
    settings: Settings,
    notes: Notes,
    what: Items,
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

    allow = "are the textbook's" if settings.textbook else "allow for a change of pace"
    notes.fact(f"The {number(100 * settings.level)}% limits {allow}.")
    whole = table(settings.level)
    return whole, lambda: charts.with_inner_limits(whole, table, settings.level)


def _rows(
    group: int, years: Ints | Floats, what: Items, values: Limited, kind: pl.Series | pl.Expr
) -> pl.DataFrame:
    columns = dict(zip(("estimate", "lower", "upper"), values))
    rows = rows_of(np.array([group]), {"year": years.astype(float)}, what, columns)
    return rows.with_columns(pl.col("year").cast(pl.Int64), kind=kind)


def _at_round_years(found: Stacked, notes: Notes) -> pl.DataFrame:
    """For the terminal: each tenth year, the last observed one, and the last of all."""
    notes.legend("Round years are shown. Get all with -f csv.")
    year = pl.col("year")
    last_observed = year.filter(pl.col("kind") != "forecast").max().over(found.by or pl.lit(0))
    return found.table.filter((year % 10 == 0) | (year == last_observed) | (year == year.max()))


def parameters(series: Series, settings: Settings, notes: Notes) -> Result:
    """a and b by age, and k by year, with Σb = 1 and Σk = 0. What groups share is B and K."""
    group_notes = GroupNotes(series.columns, series.keys, notes)
    found = forecasts(series, settings, group_notes)
    z = normal_quantile(settings.level)
    starts = series.edges[:-1]

    def by_age(group: int, name: str, estimate: Floats) -> pl.DataFrame:
        rows = by_year(group, name, starts * np.nan, estimate, _BLANK, "fitted")
        return rows.with_columns(start=starts)

    def by_year(
        group: int, name: str, years: Ints | Floats, estimate: Floats, margin: Floats, kind: str
    ) -> pl.DataFrame:
        values = estimate[:, None], (estimate - margin)[:, None], (estimate + margin)[:, None]
        return _rows(group, years, {"parameter": [name]}, values, pl.lit(kind))

    parts = [by_age(group, "a", _BLANK) for group in range(len(series.keys)) if group not in found]
    for group, one in found.items():
        parts.append(by_age(group, "a", np.sum([each.fit.a for each in one.factors], axis=0)))
        names = [("B", "K"), ("b", "k")] if settings.is_coherent else [("b", "k")]
        for (b, k), factor in zip(names, one.factors):
            scale = factor.fit.b.sum()
            margin = abs(scale) * z * factor.error
            parts += [
                by_age(group, b, factor.fit.b / (scale or np.nan)),
                by_year(group, k, one.fitted_years, scale * factor.fit.k, _BLANK, "fitted"),
                by_year(group, k, one.years, scale * factor.ahead, margin, "forecast"),
            ]
    notes.legend("The limits of k are of its yearly steps alone.")
    table, by = in_order(parts, group_notes)
    table = table.select(*by, "parameter", "start", "year", "estimate", "lower", "upper", "kind")
    return Result(table, "parameters", chart=lambda: charts.of_parameters(Stacked(table, by)))
