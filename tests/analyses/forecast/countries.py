"""Invented countries whose years start in 1950."""

import numpy as np
import polars as pl

from benchmarks.deaths import deaths, true_rates

STARTS = np.array([0, 1, *range(10, 100, 10)])


def country(n_years=30, *, births=100_000, pace=1.0, seed=0, starts=STARTS):
    """Poisson deaths, where k is a random walk with the drift `pace`."""
    random = np.random.default_rng(seed)
    return deaths(starts, random.normal(pace, 0.5, n_years).cumsum(), births, random)


def exact(k, starts=STARTS):
    """Deaths that are just those expected, in a vast population."""
    k = np.asarray(k, float)
    table = deaths(starts, k, 1e9, np.random.default_rng(0))
    return table.with_columns(deaths=table["exposure"] * true_rates(starts, k).ravel())


def times(table, factor, *years):
    """With the deaths of these years multiplied."""
    return table.with_columns(
        pl.col("deaths") * pl.when(pl.col("year").is_in(years)).then(factor).otherwise(1)
    )


def areas(**tables):
    """The tables as one, with a column `area`."""
    parts = [table.with_columns(area=pl.lit(name)) for name, table in tables.items()]
    return pl.concat(parts, how="vertical_relaxed")
