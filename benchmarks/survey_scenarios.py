"""The studies of `make calibration` for a stratified cluster sample.

The strata differ in their risk, and are sampled at different rates. The people of a cluster share a
gamma frailty with the mean 1 and the variance θ, so a risk r gives the survival (1 + θrt)^(−1/θ).
"""

from typing import Any

import numpy as np
import polars as pl
from scipy.integrate import quad

import mdmcli
from benchmarks.cluster_scenarios import each_test
from benchmarks.scenarios import Outcomes, Scenario, covers, rows
from mdmcli.model.arrays import Floats

SPEC = {
    "states": ["alive", "dead"],
    "transitions": {"alive": ["dead"]},
    "columns": {"weight": "weight", "cluster": "cluster", "stratum": "stratum"},
}
_RISKS = np.array([0.3, 0.45, 0.6, 0.8, 1.1])
_WEIGHTS = np.array([3.0, 2.0, 1.5, 1.0, 1.0]) * 1e6
"""Of five kinds of strata. All strata have as many clusters, so their populations go with these."""
_FRAILTY = 0.3
_CLUSTER = 20


def survival(time: float) -> float:
    """In the population."""
    return float(np.average((1 + _FRAILTY * _RISKS * time) ** (-1 / _FRAILTY), weights=_WEIGHTS))


def surveys(clusters: int, strata: int, samples: int, seed: int) -> pl.DataFrame:
    """`arm` is drawn for each person, and `urban` for each cluster. Neither changes the risk."""
    random = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(samples * clusters), _CLUSTER)
    stratum = cluster * strata // clusters
    kind = stratum % len(_RISKS)
    frailty = random.gamma(1 / _FRAILTY, _FRAILTY, samples * clusters)[cluster]
    death = random.exponential(1 / (_RISKS[kind] * frailty))
    interview = random.uniform(1, 4, len(cluster))
    return pl.DataFrame(
        {
            "trial": cluster // clusters,
            "stratum": stratum,
            "cluster": cluster,
            "weight": _WEIGHTS[kind] * random.uniform(0.5, 1.5, len(cluster)),
            "exit": np.minimum(death, interview),
            "to": np.where(death < interview, "dead", "censored"),
            "arm": random.integers(2, size=len(cluster)),
            "urban": random.integers(2, size=samples * clusters)[cluster],
        }
    )


def _is_rejected(result: mdmcli.Result, which: str) -> Floats:
    return (rows(result, which)["p_value"] < 0.05).cast(float).to_numpy()


def stratified(size: int, samples: int, seed: int) -> Outcomes:
    """Clusters of 20, in 5 strata."""
    data = surveys(size // _CLUSTER, len(_RISKS), samples, seed)
    alive = survival(1)
    time_alive = quad(survival, 0, 1)[0]

    def estimated(by: str | list[str] = "trial", **options: Any) -> mdmcli.Result:
        return mdmcli.estimate(data, SPEC, by=by, **options)

    rate = estimated(quantity="rate", breaks="0,1")
    difference = estimated(by=["urban", "trial"], contrast="difference", at=1)
    cox = mdmcli.regress(data, SPEC, by="trial", covariates="urban")
    return {
        "probability": covers(estimated(at=1), "alive", alive),
        "probability, half the clusters": covers(estimated(at=1, where="urban=1"), "alive", alive),
        "time in state": covers(estimated(quantity="time-in-state", at=1), "alive", time_alive),
        "rate": covers(rate, "alive:dead", (1 - alive) / time_alive),
        "size, difference between clusters": _is_rejected(difference, "alive"),
        "size, Cox between clusters": _is_rejected(cox, "alive:dead"),
        "size, log-rank between clusters": each_test(data, SPEC, by="urban"),
        "size, log-rank within clusters": each_test(data, SPEC, by="arm"),
    }


def pairs_of_clusters(samples: int, seed: int) -> Outcomes:
    """15 strata of 2 clusters: 30 clusters, but only 15 degrees of freedom."""
    data = surveys(30, 15, samples, seed)
    result = mdmcli.estimate(data, SPEC, by="trial", at=1)
    return {"probability": covers(result, "alive", survival(1))}


def small_group(samples: int, seed: int) -> Outcomes:
    """One person in 20 is in a group, which has two or three deaths by the time 0.2."""
    data = surveys(25, len(_RISKS), samples, seed)
    data = data.with_columns(small=pl.int_range(pl.len()) % _CLUSTER == 0)
    return {"size, robust log-rank": each_test(data, SPEC, by="small", end=0.2)}


SURVEY_SCENARIOS = [Scenario("survey", (400, 2000), stratified, times=0.2)]
HARD_SURVEYS = {
    "survey, pairs of clusters": pairs_of_clusters,
    "survey, a small group": small_group,
}
