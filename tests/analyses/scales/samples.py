"""Writes the simulated register and its reference rates: `python -m tests.analyses.scales.samples`.

People are diagnosed from 2000 on, and followed to the end of 2019. They die at 1.6 times the
reference rate, and at twice that in the first year after diagnosis.
"""

import numpy as np
import polars as pl

from tests.helpers import sample

YEARS = np.arange(2000, 2020)
AGES = np.arange(0, 105, 5)


def reference_rate(age, year, is_male):
    """Constant within five years of age, and within a calendar year."""
    middle = np.minimum(age // 5 * 5, 100) + 2.5
    return 2e-5 * np.exp(0.098 * middle - 0.018 * (year - 2000)) * np.where(is_male, 1.5, 1) + 2e-4


def register(random, size=2000):
    first_day, last_day = np.array(["2000-01-01", "2019-12-31"], "datetime64[D]")
    diagnosed = first_day + random.integers(0, 7200, size)
    born = diagnosed - (365.25 * random.uniform(40, 85, size)).astype(int)
    is_male = random.random(size) < 0.5
    left = np.full(size, last_day)
    died = np.zeros(size, bool)
    for day in np.arange(first_day + 1, last_day + 1):
        since = (day - diagnosed).astype(int)
        age = ((day - born).astype(int) - 0.5) / 365.25
        rate = 1.6 * reference_rate(age, day.item().year, is_male) * np.where(since <= 365, 2, 1)
        dies = (since > 0) & ~died & (random.random(size) < rate / 365.25)
        left[dies] = day
        died |= dies
    sex = np.where(is_male, "male", "female")
    columns = {"born": born, "diagnosed": diagnosed, "left": left, "died": died.astype(int)}
    return pl.DataFrame({"id": np.arange(size) + 1, "sex": sex, **columns})


def reference():
    rows = [
        (sex, year, age, round(float(reference_rate(age, year, sex == "male")), 6))
        for sex in ("female", "male")
        for year in YEARS
        for age in AGES[8:]
    ]
    return pl.DataFrame(rows, ["sex", "period", "age", "rate"], orient="row")


if __name__ == "__main__":
    register(np.random.default_rng(1)).write_csv(sample("register.csv"))
    reference().write_csv(sample("national-rates.csv"))
