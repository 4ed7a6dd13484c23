"""`python -m tests.survey_sample` writes sample_data/births.csv, a simulated birth history."""

import numpy as np
import polars as pl

from tests.helpers import sample

AGES = np.array([0, 1, 12, 24, 60, 240])
RATES = np.array([0.03, 0.003, 0.0015, 0.0006, 0.0001])
"""Deaths a month between the ages, in months, of urban girls born at the time of the survey."""
RURAL = 1.5
BOYS = 1.15
YEARLY_FALL = 0.04
"""Of the log rate, from one year of birth to the next."""
N_STRATA = 8
CLUSTERS_A_STRATUM = 12
FIRST_INTERVIEW = 1465
"""January 2022."""


def births(seed=1):
    """Four regions, each with an urban and a rural stratum. Towns are sampled twice as densely."""
    random = np.random.default_rng(seed)
    n_clusters = N_STRATA * CLUSTERS_A_STRATUM
    cluster = np.repeat(np.arange(n_clusters), random.integers(35, 60, n_clusters))
    size = len(cluster)
    stratum = cluster // CLUSTERS_A_STRATUM
    is_rural = stratum % 2 == 1
    is_boy = random.random(size) < 0.51
    weight = random.uniform(0.7, 1.3, n_clusters)[cluster] * np.where(is_rural, 2, 1)
    interview = (FIRST_INTERVIEW + random.uniform(0, 5, n_clusters))[cluster]
    age = random.uniform(0, 180, size)

    risk = random.gamma(5, 1 / 5, n_clusters)[cluster] * RURAL**is_rural * BOYS**is_boy
    risk *= np.exp(YEARLY_FALL * age / 12)
    hazards = np.append(0, np.cumsum(RATES * np.diff(AGES)))
    age_at_death = np.interp(random.exponential(size=size) / risk, hazards, AGES)
    has_died = age_at_death < age
    return pl.DataFrame(
        {
            "v005": np.rint(1e6 * weight / weight.mean()).astype(int),
            "v008": interview.astype(int),
            "v021": cluster + 1,
            "v022": stratum + 1,
            "v025": np.where(is_rural, "rural", "urban"),
            "b3": (interview - age).astype(int),
            "b4": np.where(is_boy, "male", "female"),
            "b5": (~has_died).astype(int),
            "b7": age_at_death.astype(int),
        }
    ).with_columns(pl.when(pl.col("b5") == 0).then("b7"))


if __name__ == "__main__":
    births().write_csv(sample("births.csv"))
