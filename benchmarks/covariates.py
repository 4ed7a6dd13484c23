"""Writes a seeded cohort with ten covariates and two competing causes, for `regress`.

Arguments: the number of people, `days` or `exact`, and the file. Five covariates are normal, with
four decimals, and five are 0 or 1. Each cause follows Cox's model.
"""

import sys

import numpy as np
import polars as pl

EFFECTS = np.array([0.5, -0.4, 0.3, -0.2, 0.1, 0.5, -0.4, 0.3, -0.2, 0])
END = 3650


def cohort(size: int, *, in_days: bool) -> pl.DataFrame:
    random = np.random.default_rng(size)
    terms = [*random.normal(size=(5, size)).round(4), *random.integers(0, 2, (5, size))]
    predictor = EFFECTS @ np.array(terms)
    censoring = np.minimum(random.exponential(10_000, size), END)
    first = random.exponential(3_000, size) / np.exp(predictor)
    second = random.exponential(10_000, size) * np.exp(predictor / 2)
    waits = np.array([censoring, first, second])
    exit = np.ceil(waits.min(axis=0)).astype(int) if in_days else waits.min(axis=0)
    covariates = {f"x{number}": term for number, term in enumerate(terms, 1)}
    return pl.DataFrame({"exit": exit, "to": waits.argmin(axis=0), **covariates})


if __name__ == "__main__":
    cohort(int(sys.argv[1]), in_days=sys.argv[2] == "days").write_csv(sys.argv[3])
