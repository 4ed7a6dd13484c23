"""Seeded cancer patients and their country's death rates, for net survival.

Arguments: the number of patients, their file, and the file of the rates. They are 15 to 95 years
old at the diagnosis. Their excess hazard is Weibull's with the shape ½, and rises by 2% a year of
that age. Follow-up ends at random within 30 years.
"""

import sys
from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.stats import beta

from mdmcli.model.arrays import Floats

SPEC = {
    "states": ["alive", "dead"],
    "transitions": {"alive": ["dead"]},
    "time_unit": "years",
    "columns": {"exit": "years", "status": "died"},
    "scales": {"age": {"at_entry": "age"}},
}
AGES = np.arange(131)
RATES = np.minimum(2e-5 * np.exp(0.1 * (AGES + 0.5)), 0.8)
"""Those of women, in each year of age."""
OF_MEN = 1.5
AGE_LAW = beta(3.5, 1.9, loc=15, scale=80)
_SO_FAR = np.append(0, RATES[:-1].cumsum())


def national_rates() -> pl.DataFrame:
    sex = np.repeat(["female", "male"], len(AGES))
    return pl.DataFrame(
        {"sex": sex, "age": np.tile(AGES, 2), "rate": np.append(RATES, OF_MEN * RATES)}
    )


def _excess_by_one_year(age: Floats, excess: float) -> Floats:
    return excess * np.exp(0.02 * (age - 70))


def patients(size: int, seed: int, excess: float = 0.25) -> pl.DataFrame:
    random = np.random.default_rng(seed)
    age, is_male = AGE_LAW.rvs(size, random_state=random), random.random(size) < 0.5
    endured = random.exponential(size=size) / np.where(is_male, OF_MEN, 1)
    other = np.interp(np.interp(age, AGES, _SO_FAR) + endured, _SO_FAR, AGES) - age
    disease = (random.exponential(size=size) / _excess_by_one_year(age, excess)) ** 2
    death, end = np.minimum(other, disease), random.uniform(0, 30, size)
    columns = {"age": age, "years": np.minimum(death, end), "died": (death < end).astype(int)}
    return pl.DataFrame({"sex": np.where(is_male, "male", "female"), **columns})


class Truths(NamedTuple):
    net: float
    standardised: float
    disease: float
    other: float


@cache
def truths(time: float, excess: float = 0.25) -> Truths:
    """By sums over fine steps of age and time."""
    age = np.arange(15.05, 95, 0.1)[:, None]
    share = AGE_LAW.pdf(age[:, 0]) / AGE_LAW.pdf(age).sum()
    times = time * np.linspace(0, 1, 500) ** 2
    net = np.exp(-_excess_by_one_year(age, excess) * np.sqrt(times))
    of_women = np.interp(age + times, AGES, _SO_FAR) - np.interp(age, AGES, _SO_FAR)
    expected = (np.exp(-of_women) + np.exp(-OF_MEN * of_women)) / 2
    other = share @ -((net[:, 1:] + net[:, :-1]) / 2 * np.diff(expected)).sum(axis=1)
    group = np.digitize(age[:, 0], [45, 55, 65, 75])
    by_group = np.bincount(group, share * net[:, -1]) / np.bincount(group, share)
    dead = 1 - share @ (net * expected)[:, -1]
    standardised = float(by_group @ [0.07, 0.12, 0.23, 0.29, 0.29])
    return Truths(share @ net[:, -1], standardised, dead - other, other)


if __name__ == "__main__":
    patients(int(sys.argv[1]), 1).write_csv(sys.argv[2], float_precision=5)
    national_rates().write_csv(sys.argv[3])
