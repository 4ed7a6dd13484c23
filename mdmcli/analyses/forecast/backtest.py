"""Forecasts from each earlier year, which know nothing of the later ones, beside the outcome."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import in_order, rows_of
from mdmcli.analyses.forecast import charts
from mdmcli.analyses.forecast.models import attempt, families
from mdmcli.analyses.forecast.quantities import future_expectancies, reported_ages
from mdmcli.analyses.forecast.series import Series
from mdmcli.estimators.forecasts.extrapolation import FEWEST_YEARS, FITTED_YEARS
from mdmcli.estimators.numerics.tails import normal_quantile
from mdmcli.model.arrays import Floats, divide
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.result import Result

if TYPE_CHECKING:
    from mdmcli.analyses.forecast import Settings


def backtest(series: Series, settings: Settings, notes: Notes) -> Result:
    """A row for each group, horizon and age. The horizons are those of the forecast itself."""
    at = reported_ages(series, settings, notes)
    sums = _summed_scores(series, settings, at)
    group_notes = GroupNotes(series.columns, series.keys, notes)
    group_notes.give_up(
        group_notes.every,
        f"No earlier year gives a forecast to test. That needs {FEWEST_YEARS} years to fit, with "
        "deaths in the open interval, and one more to compare.",
        where=sums[0].sum(axis=(1, 2)) == 0,
    )
    group_notes.need_an_answer()

    is_tested = sums[0].any(axis=(0, 2))
    count, *totals = sums[:, :, is_tested]
    means = {
        name: divide(total, count, np.nan)
        for name, total in zip(("bias", "miss", "held", "width"), totals)
    }
    horizons = {"horizon": (np.flatnonzero(is_tested) + 1).astype(float)}
    rows = rows_of(group_notes.every, horizons, {"time": at.tolist()}, {"n": count} | means)
    found = in_order([rows.cast({"horizon": pl.Int64, "n": pl.Int64})], group_notes)
    notes.legend(
        "Of n forecasts of life expectancy: bias is the mean of forecast less outcome, miss the "
        f"mean of its size, and held the share within the {number(100 * settings.level)}% limits."
    )
    notes.legend("Round horizons are shown. Get all with -f csv.")
    horizon = pl.col("horizon")
    shown = found.table.filter((horizon == 1) | (horizon % 5 == 0) | (horizon == horizon.max()))
    return Result(
        found.table,
        "backtest",
        sections=[("", shown.rename({"time": "age"}))],
        chart=lambda: charts.of_backtest(found),
    )


def _summed_scores(series: Series, settings: Settings, at: Floats) -> Floats:
    """(scores, groups, horizons, at). The first jump-off has 20 years behind it, if it can."""
    n_horizons = settings.to - series.years[-1]
    z = normal_quantile(settings.level)
    sums = np.zeros((5, len(series.keys), n_horizons, len(at)))
    for family, history in families(series, settings):
        n_first = np.clip(len(history.years) // 2, FEWEST_YEARS, FITTED_YEARS)
        outcomes = [_observed_expectancies(series, group, at) for group in family]
        for last in history.years[n_first - 1 : -1]:
            to = min(last + n_horizons, series.years[-1])
            try:
                found = attempt(history.of_years(history.years <= last), to, series, settings)
            except DataError:  # Nobody could have made that forecast, so it is not counted.
                continue
            for group, outcome, forecast in zip(family, outcomes, found):
                values = np.array(future_expectancies(series, group, forecast, at, z))
                actual = outcome[(series.years > last) & (series.years <= to)]
                sums[:, group, : to - last] += _scores(actual, *values[:, last - to :])
    return sums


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
