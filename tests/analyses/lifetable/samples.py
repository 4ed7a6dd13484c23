"""Writes sample_data/districts.csv: `python -m tests.analyses.lifetable.samples`.

Twelve districts of the invented country of tests/inputs/published/samples.py, in 2020. Deaths are
Poisson. A district's rates are the nation's times its own ratio, which fades away with age.
"""

import numpy as np
import polars as pl

from tests.helpers import sample
from tests.inputs.published.samples import AGES, BIRTHS, exposures, rates

DISTRICTS = {
    "Ashby": (2_000, 1.0),
    "Brook": (3_500, 0.7),
    "Carden": (5_000, 1.9),
    "Dunmore": (6_000, 0.9),
    "Elton": (8_000, 1.3),
    "Fenwick": (11_000, 0.6),
    "Garth": (15_000, 1.0),
    "Holt": (20_000, 1.6),
    "Irby": (26_000, 0.8),
    "Kelby": (35_000, 1.2),
    "Lydden": (50_000, 0.9),
    "Marsh": (80_000, 1.1),
}
"""The people of each, and its ratio up to the age of 50."""
STARTS = [0, 1, *range(5, 95, 5)]
LABELS = ["0", "1-4", *(f"{start}-{start + 4}" for start in STARTS[2:-1]), "90+"]


def districts():
    random = np.random.default_rng(2020)
    nation = sum(exposures(sex, 2020).sum() for sex in BIRTHS)
    parts = []
    for name, (size, ratio) in DISTRICTS.items():
        for sex in BIRTHS:
            people = exposures(sex, 2020) * size / nation
            own = rates(sex, 2020) * ratio ** np.interp(AGES, [50, 110], [1, 0])
            columns = {
                "deaths": random.poisson(np.add.reduceat(people * own, STARTS)),
                "population": np.add.reduceat(people, STARTS).round().astype(int),
            }
            parts.append(pl.DataFrame({"district": name, "sex": sex, "age": LABELS} | columns))
    return pl.concat(parts)


if __name__ == "__main__":
    districts().write_csv(sample("districts.csv"))
