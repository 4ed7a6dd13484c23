"""Writes the files of sample_data that projections use: `python -m tests.analyses.project.samples`.

They are of Examplia, the invented country of the other tables, on 1 January 2025.
"""

import numpy as np
import polars as pl
from scipy.linalg import expm

from tests.helpers import sample
from tests.inputs.published.samples import AGES, BIRTHS, exposures, rates

YEAR = 2025
FINAL_TFR = {"low": 1.3, "medium": 1.7, "high": 2.1}
REGIONS = {"capital": 0.3, "coast": 0.45, "hills": 0.25}
PULL = np.array([[0, 0.5, 0.2], [0.7, 0, 0.2], [1.3, 0.8, 0]])
"""The rates of moving from each region to each other, as multiples of `mobility`."""


def bell(ages, middle, spread):
    return np.exp(-(((ages - middle) / spread) ** 2) / 2)


def labels(starts):
    width = starts[1] - starts[0]
    closed = [f"{age}-{age + width - 1}" if width > 1 else str(age) for age in starts[:-1]]
    return [*closed, f"{starts[-1]}+"]


def people(sex):
    """A boom of births sixty years ago has its echo, and births have since fallen."""
    waves = 1 + 0.25 * bell(AGES, 60, 7) + 0.12 * bell(AGES, 32, 6) - 0.2 * bell(AGES, 0, 10)
    return exposures(sex, YEAR) * waves


def mobility(ages):
    """Young adults move most, with their small children."""
    return 0.004 + 0.03 * bell(ages, 24, 6) + 0.012 * bell(ages, 0, 7)


def write_country(random):
    starts = np.arange(101)
    counts = {sex.lower(): random.poisson(np.add.reduceat(people(sex), starts)) for sex in BIRTHS}
    pl.DataFrame({"year": YEAR, "age": labels(starts)} | counts).write_csv(sample("population.csv"))

    net = 1100 * bell(starts, 26, 7) + 300 * bell(starts, 3, 6) - 90 * bell(starts, 66, 5)
    rows = [
        (sex.lower(), age, round(count))
        for sex, factor in zip(BIRTHS, (1, 1.1))
        for age, count in zip(labels(starts), factor * net)
    ]
    migrants = pl.DataFrame(rows, ["sex", "age", "migrants"], orient="row")
    migrants.write_csv(sample("migrants.csv"))

    mothers = np.arange(15, 50, 5)
    shape = bell(mothers + 2.5, 31, 5.5)
    rows = [
        (variant, year, f"{age}-{age + 4}", round(tfr * share / 5, 5))
        for variant, final in FINAL_TFR.items()
        for year, tfr in zip(range(YEAR, YEAR + 20, 5), np.linspace(1.6, final, 4))
        for age, share in zip(mothers, shape / shape.sum())
    ]
    variants = pl.DataFrame(rows, ["variant", "year", "age", "asfr"], orient="row")
    variants.write_csv(sample("fertility-variants.csv"))


def write_regions(random):
    """The moves are those that each age group makes in a year, at constant rates."""
    starts = np.arange(0, 95, 5)
    residents, moves = [], []
    for sex in BIRTHS:
        counts = np.add.reduceat(people(sex), starts)
        dying = np.add.reduceat(people(sex) * rates(sex, YEAR), starts) / counts
        for age, label, count, death in zip(starts, labels(starts), counts, dying):
            start = random.poisson(count * np.array([*REGIONS.values()]))
            rate = np.column_stack([PULL * mobility(age + 2.5), death * np.array([0.95, 1, 1.1])])
            generator = rate[:, :3] - np.diag(rate.sum(axis=1))
            exposure = start @ np.linalg.solve(generator, expm(generator) - np.eye(3))
            seen = random.poisson(exposure[:, None] * rate)
            for source, region in enumerate(REGIONS):
                residents.append((sex.lower(), label, region, start[source]))
                moves += [
                    (sex.lower(), label, region, target, number)
                    for target, number in zip([*REGIONS, "dead"], seen[source])
                    if target != region
                ]
    for name, rows, columns in (
        ("people", residents, ["state"]),
        ("moves", moves, ["from", "to"]),
    ):
        table = pl.DataFrame(rows, ["sex", "age", *columns, "count"], orient="row")
        table.write_csv(sample(f"regions/{name}.csv"))


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    write_country(generator)
    write_regions(generator)
