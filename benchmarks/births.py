"""Simulated fertility. `python -m benchmarks.births` writes the two samples of the guide."""

from pathlib import Path

import numpy as np
import polars as pl

RATES = np.array([0.09, 0.19, 0.20, 0.16, 0.11, 0.045, 0.015])
"""Births a year for each woman, from the age of 15 in fives."""
TWINS = 0.017
FIRST_INTERVIEW = 1465
"""January 2022, as a century-month code."""
N_COLUMNS = 20


def women(
    seed: int = 1,
    n_clusters: int = 96,
    per_cluster: int = 25,
    n_strata: int = 8,
    rural: float = 1.4,
) -> pl.DataFrame:
    """A women's file with the names of the DHS. Every second stratum is rural, and has `rural`
    times the RATES; its women weigh twice as much.

    Clusters and women differ by factors whose mean is 1. An age is the difference of two codes.
    """
    random = np.random.default_rng(seed)
    cluster = np.arange(n_clusters).repeat(per_cluster)
    size = len(cluster)
    stratum = cluster * n_strata // n_clusters
    is_rural = stratum % 2 == 1
    weight = random.uniform(0.7, 1.3, n_clusters)[cluster] * np.where(is_rural, 2, 1)
    interview = FIRST_INTERVIEW + random.integers(0, 5, n_clusters)[cluster]
    drawn = random.triangular(180, 180, 900, 2 * size)
    age = drawn[drawn < 600][:size].astype(int)
    factor = random.gamma(20, 1 / 20, n_clusters)[cluster] * random.gamma(20, 1 / 20, size)
    factor *= np.where(is_rural, rural, 1)

    months = np.arange(180, 601)
    so_far = np.append(0, np.cumsum(np.repeat(RATES / 12 / (1 + TWINS), 60)))
    until_interview = so_far[age - 180] + (so_far[age - 179] - so_far[age - 180]) / 2
    mother = np.arange(size).repeat(random.poisson(factor * until_interview))
    at_age = np.interp(random.random(len(mother)) * until_interview[mother], so_far, months)
    births = pl.DataFrame(
        {"mother": mother, "month": (interview - age)[mother] + at_age.astype(int)}
    )
    births = pl.concat([births, births.filter(random.random(len(mother)) < TWINS)])
    listed = pl.DataFrame({"mother": np.arange(size)}).join(
        births.group_by("mother").agg(pl.col("month").sort(descending=True)),
        on="mother",
        how="left",
        maintain_order="left",
    )["month"]
    return pl.DataFrame(
        {
            "v005": np.rint(1e6 * weight / weight.mean()).astype(int),
            "v008": interview,
            "v011": interview - age,
            "v021": cluster + 1,
            "v022": stratum + 1,
            "v025": np.where(is_rural, "rural", "urban"),
            **{f"b3_{at + 1:02}": listed.list.get(at, null_on_oob=True) for at in range(N_COLUMNS)},
        }
    )


def births_by_age(seed: int = 1) -> pl.DataFrame:
    """Two regions and an island over three years. The true TFRs are 1.5, 1.9 and 1.9."""
    random = np.random.default_rng(seed)
    early = np.array([0.02, 0.16, 0.33, 0.31, 0.145, 0.033, 0.002])
    late = np.array([0.01, 0.08, 0.25, 0.37, 0.225, 0.06, 0.005])
    regions = {
        "city": (30_000, 1.5 * late),
        "coast": (8000, 1.9 * early),
        "isle": (25, 1.9 * early),
    }
    rows = []
    for region, (size, shares) in regions.items():
        for year in (2021, 2022, 2023):
            for start, share in zip(range(15, 50, 5), shares):
                n_women = round(size * random.uniform(0.85, 1.15))
                n_births = random.poisson(n_women * share / 5)
                rows.append((region, year, f"{start}-{start + 4}", n_births, n_women))
    return pl.DataFrame(rows, ["region", "year", "age", "births", "women"], orient="row")


if __name__ == "__main__":
    samples = Path(__file__).parent.parent / "sample_data"
    women().write_csv(samples / "women.csv")
    births_by_age().write_csv(samples / "births-by-age.csv")
