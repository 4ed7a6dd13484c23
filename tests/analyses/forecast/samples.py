"""Writes sample_data/deaths-by-year.csv: `python -m tests.analyses.forecast.samples`.

It is fifty years of Examplia, the invented country of the other tables. Its log rates follow Lee
and Carter's model, but for a pandemic among the old in 2020 and 2021.
"""

import numpy as np
import polars as pl

from tests.helpers import sample
from tests.inputs.published.samples import AGES, BIRTHS, exposures, rates

YEARS = np.arange(1975, 2025)
OPEN_AGE = 100
PACE = np.interp(AGES, [0, 25, 65, 110], [0.035, 0.012, 0.02, 0.001])
"""The fall of each age's log rate in an average year."""
PANDEMIC = 1 + 0.2 * np.outer(np.isin(YEARS, [2020, 2021]), AGES >= 50)


def walk(random, spread):
    """A random walk without drift, which is 0 in the year 2000."""
    path = random.normal(0, spread, len(YEARS)).cumsum()
    return path - path[YEARS == 2000]


def deaths_by_year(random):
    progress = YEARS - 2000 + walk(random, 0.8)
    ages = [*map(str, range(OPEN_AGE)), f"{OPEN_AGE}+"]
    columns = {"year": np.repeat(YEARS, len(ages)), "age": ages * len(YEARS)}
    for sex in BIRTHS:
        rate = rates(sex, 2000) * np.exp(-np.outer(progress + walk(random, 0.2), PACE))
        exposure = np.array([exposures(sex, year) for year in YEARS])
        count = random.poisson(exposure * rate * PANDEMIC)
        for name, cells in (("deaths", count), ("exposure", exposure)):
            pooled = np.add.reduceat(cells, np.arange(OPEN_AGE + 1), axis=1)
            columns[f"{name}_{sex.lower()}"] = pooled.round().astype(int).ravel()
    return pl.DataFrame(columns)


if __name__ == "__main__":
    deaths_by_year(np.random.default_rng(1)).write_csv(sample("deaths-by-year.csv"))
