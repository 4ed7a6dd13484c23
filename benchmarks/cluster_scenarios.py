"""The studies of `make calibration` for few clusters, and for tables whose counts vary too much.

The people of a cluster share a gamma frailty with the mean 1 and the shape 8, so that the mean rate
0.5 gives the survival (1 + t/16)⁻⁸. No covariate has an effect.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

import mdmcli
from benchmarks.scenarios import Outcomes, covers, rejects
from mdmcli.model.arrays import Floats

PLAIN = {"states": ["alive", "dead"], "transitions": {"alive": ["dead"]}}
SPEC = PLAIN | {"columns": {"cluster": "site"}}
DEATH = "alive:dead"
TIME = 1.5
ALIVE = (1 + TIME / 16) ** -8
TIME_ALIVE = 16 / 7 * (1 - (1 + TIME / 16) ** -7)
_PEOPLE = 400


def only(result: mdmcli.Result, term: str) -> mdmcli.Result:
    return mdmcli.Result(result.table.filter(term=term), result.title)


def holds_term(result: mdmcli.Result, term: str, value: float = 0) -> Floats:
    table = only(result, term).table
    return ((table["lower"] <= value) & (value <= table["upper"])).cast(float).to_numpy()


def each_test(data: pl.DataFrame, spec: dict[str, Any], **options: Any) -> Floats:
    """For tests between groups, which take `by` for the groups."""
    parts = data.partition_by("trial")
    return np.concatenate([rejects(mdmcli.test(part, spec, **options)) for part in parts])


def in_clusters(clusters: int, samples: int, seed: int, *, spread: float = 0) -> pl.DataFrame:
    """The logarithms of the clusters' sizes have the deviation `spread`.

    The first four clusters are `treated`. `arm`, `a`, `b` and `c` belong to clusters too, and
    `dose` to people.
    """
    random = np.random.default_rng(seed)
    sizes = random.lognormal(0, spread, (samples, clusters))
    sizes = np.ceil(_PEOPLE * sizes / sizes.sum(axis=1, keepdims=True)).astype(int)
    site = np.repeat(np.arange(sizes.size), sizes.ravel())
    time = random.exponential(1 / random.gamma(8, 0.5 / 8, sizes.size)[site])
    end = random.uniform(TIME, 3, len(site))
    return pl.DataFrame(
        {
            "trial": site // clusters,
            "site": site,
            "time": np.minimum(time, end),
            "to": np.where(time < end, "dead", "censored"),
            "treated": (site % clusters < 4).astype(int),
            "arm": np.array(list("wxyz"))[site % 4],
            **{name: random.normal(size=sizes.size)[site] for name in "abc"},
            "dose": random.normal(size=len(site)),
        }
    )


def curves(samples: int, seed: int) -> Outcomes:
    def estimated(data: pl.DataFrame, **options: Any) -> mdmcli.Result:
        return mdmcli.estimate(data, SPEC, by="trial", **options)

    five = in_clusters(5, samples, seed)
    uneven = in_clusters(10, samples, seed, spread=1)
    hazard: dict[str, Any] = {"quantity": "hazard", "at": TIME}
    rate = estimated(uneven, quantity="rate", breaks=[0, TIME])
    return {
        "probability, 5 clusters": covers(estimated(five, at=TIME), "alive", ALIVE),
        "hazard, 5 clusters": covers(estimated(five, **hazard), DEATH, -np.log(ALIVE)),
        "probability, 10 of unequal sizes": covers(estimated(uneven, at=TIME), "alive", ALIVE),
        "rate, 10 of unequal sizes": covers(rate, DEATH, (1 - ALIVE) / TIME_ALIVE),
    }


def comparisons(samples: int, seed: int) -> Outcomes:
    """20 clusters, whose sizes differ by a factor of about 10."""
    data = in_clusters(20, samples, seed, spread=0.6)

    def fitted(covariates: str, **options: Any) -> mdmcli.Result:
        return mdmcli.regress(data, SPEC, by="trial", covariates=covariates, **options)

    difference = mdmcli.estimate(
        data, SPEC, by="treated,trial", contrast="difference", against="treated=0", at=TIME
    )
    tests = fitted("arm,a,b,c,dose", quantity="test")
    predicted = fitted("treated", quantity="probability", profile="treated=1", at=TIME)
    return {
        "difference, 4 treated": covers(difference, "alive", 0),
        "Cox coefficient, 4 treated": holds_term(fitted("treated,dose"), "treated"),
        "predicted probability, 4 treated": covers(predicted, "alive", ALIVE),
        "size, Wald, one of 7 terms": rejects(only(tests, "a")),
        "size, Wald, 4 arms": rejects(only(tests, "arm")),
        "size, Wald, all 7 terms": rejects(only(tests, "(all)")),
        "size, log-rank, 4 treated": each_test(data, SPEC, by="treated"),
    }


def table(ages: int, areas: int, samples: int, seed: int, shape: float) -> pl.DataFrame:
    """Counts by age and area, with about 100 expected in each, times a gamma law of this shape."""
    random = np.random.default_rng(seed)
    trial, age, area = np.indices((samples, ages, areas)).reshape(3, -1)
    exposure = 10_000 * random.lognormal(0, 0.7, len(trial))
    count = random.poisson(0.01 * exposure * random.gamma(shape, 1 / shape, len(trial)))
    columns = {"trial": trial, "start": age, "end": age + 1, "exposure": exposure, "count": count}
    return pl.DataFrame(columns | {"x": area % 2, "z": random.normal(size=len(trial))})


def overdispersed(samples: int, seed: int) -> Outcomes:
    def fitted(ages: int, areas: int, shape: float) -> mdmcli.Result:
        counts = table(ages, areas, samples, seed, shape)
        return mdmcli.regress(counts, PLAIN, by="trial", method="poisson", covariates="x,z")

    by_age = fitted(18, 2, shape=20)
    return {
        "coefficient, 40 areas": holds_term(fitted(1, 40, shape=20), "x"),
        "coefficient, 18 ages by sex": holds_term(by_age, "x"),
        "baseline, 18 ages by sex": holds_term(by_age, "(baseline) 3 to 4", math.log(0.01)),
        "coefficient, slightly overdispersed": holds_term(fitted(1, 40, shape=300), "x"),
    }


HARD_CLUSTERS: dict[str, Callable[[int, int], Outcomes]] = {
    "few clusters": curves,
    "20 unequal clusters": comparisons,
    "overdispersed tables": overdispersed,
}
