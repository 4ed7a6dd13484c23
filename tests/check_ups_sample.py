"""Writes the simulated check-ups: `python -m tests.check_ups_sample`.

People come about once a year for eight years, and miss a quarter of the visits. The time to the
onset is Weibull's with the shape 1.5, and the drug has the hazard ratio 0.6.
"""

import numpy as np
import polars as pl

from tests.helpers import sample


def check_ups(random, size=300):
    has_drug = np.arange(size) % 2 == 1
    onset = 5 * (random.exponential(size=size) / np.where(has_drug, 0.6, 1))[:, None] ** (1 / 1.5)
    visits = (np.arange(1, 9) + random.uniform(-0.2, 0.2, (size, 8))).round(2)
    visits[random.random(visits.shape) < 0.25] = np.nan
    columns = {
        "id": np.arange(size) + 1,
        "arm": np.where(has_drug, "drug", "placebo"),
        "last_well": np.where(visits < onset, visits, 0).max(axis=1),
        "found": np.where(visits >= onset, visits, np.inf).min(axis=1),
    }
    return pl.DataFrame(columns).with_columns(pl.col("found").replace(np.inf, None))


if __name__ == "__main__":
    check_ups(np.random.default_rng(1)).write_csv(sample("check-ups.csv"))
