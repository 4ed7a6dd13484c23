"""Writes the simulated admissions to hospital: `python -m tests.analyses.repeats.samples`.

Under usual care, a patient of 70 has 0.9 admissions a year, and a rate of death of 0.2 a year. Both
rise by 2% with each year of age, and both are multiplied by the patient's frailty, whose variance
is 0.5. The clinic multiplies the first by 0.7, and the second by 0.6.
"""

import numpy as np
import polars as pl

from tests.helpers import sample

YEAR = 365.25


def admissions(random, size=400):
    rows = []
    for person in range(1, size + 1):
        in_clinic = person % 2 == 0
        age = int(random.integers(55, 86))
        risk = random.gamma(2, 0.5) * 1.02 ** (age - 70)
        death = random.exponential(YEAR / (0.2 * risk * (0.6 if in_clinic else 1)))
        end = min(death, random.uniform(2, 4) * YEAR)
        n_admissions = random.poisson(0.9 * risk * (0.7 if in_clinic else 1) * end / YEAR)
        events = [(day, "admission") for day in np.sort(random.uniform(0, end, n_admissions))]
        events.append((end, "dead" if death == end else "censored"))
        care = "clinic" if in_clinic else "usual"
        rows += [(person, care, age, int(np.ceil(day)), event) for day, event in events]
    return pl.DataFrame(rows, ["id", "care", "age", "day", "event"], orient="row")


if __name__ == "__main__":
    admissions(np.random.default_rng(1)).write_csv(sample("admissions.csv"))
