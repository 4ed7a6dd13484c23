"""The studies of `make calibration` for contrasts, families of tests and the smoothed intensity."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

import mdmcli
from benchmarks.scenarios import (
    ILLNESS,
    RISKS,
    Outcomes,
    Rates,
    Scenario,
    cohorts,
    covers,
    rows,
    spec_of,
    truth,
)
from mdmcli.model.arrays import Floats

TREATED: Rates = ILLNESS | {("well", "ill"): 0.3, ("ill", "dead"): 0.6}
DYING: Rates = {("alive", "dead"): 1.0}
"""Only for its state space."""
_FOLLOW_UP = 3.0


def two_arms(control: Rates, treated: Rates, size: int, samples: int, seed: int) -> pl.DataFrame:
    """Half of the people in each."""
    return pl.concat(
        cohorts(rates, size // 2, samples, seed + arm, censor_rate=0.2).with_columns(
            arm=arm, id=2 * pl.col("id") + arm
        )
        for arm, rates in enumerate([control, treated])
    )


def contrasted(
    data: pl.DataFrame, spec: dict[str, Any], contrast: str, **options: Any
) -> mdmcli.Result:
    """Arm 1 against arm 0, in each sample."""
    analysis = mdmcli.partial if "remove" in options else mdmcli.estimate
    return analysis(data, spec, by=["arm", "trial"], contrast=contrast, **options)


def contrasts(size: int, samples: int, seed: int) -> Outcomes:
    data, spec = two_arms(ILLNESS, TREATED, size, samples, seed), spec_of(ILLNESS)
    held, spent = truth(ILLNESS, 1.5)
    held_if_treated, spent_if_treated = truth(TREATED, 1.5)
    found = {}
    for quantity, when, which, control, treated in (
        ("probability", {"at": 1.5}, "dead", held["dead"], held_if_treated["dead"]),
        ("hazard", {"at": 1.5}, "well:ill", 0.75, 0.45),
        ("rate", {"breaks": "0,2"}, "well:ill", 0.5, 0.3),
        ("time-in-state", {"at": 1.5}, "well", spent["well"], spent_if_treated["well"]),
    ):
        for contrast, value in (("difference", treated - control), ("ratio", treated / control)):
            result = contrasted(data, spec, contrast, quantity=quantity, **when)
            found[f"{quantity.replace('-', ' ')}, {contrast}"] = covers(result, which, value)

    rivals = two_arms(RISKS, RISKS | {("well", "b"): 0.5}, size, samples, seed)
    alone = contrasted(rivals, spec_of(RISKS), "difference", remove="b", at=1.5)
    found["size, partial difference"] = (rows(alone, "a")["p_value"] < 0.05).cast(float).to_numpy()
    return found | _shared_frailty(size, samples, seed)


def _shared_frailty(size: int, samples: int, seed: int) -> Outcomes:
    """Twins, one in each arm, share a gamma frailty of variance 1, and arm 1 has twice the risk.

    Then an arm with the risk r has the survival 1/(1 + rt).
    """
    random = np.random.default_rng(seed)
    pairs = samples * (size // 2)
    frailty = np.tile(random.exponential(size=pairs), 2)
    arm = np.repeat([0, 1], pairs)
    pair = np.tile(np.arange(pairs), 2)
    death = random.exponential(size=2 * pairs) / (frailty * (1 + arm))
    data = _followed(death, random).with_columns(arm=arm, pair=pair, trial=pair % samples)
    spec = spec_of(DYING, columns={"cluster": "pair"})
    difference = contrasted(data, spec, "difference", at=1)
    ratio = contrasted(data, spec, "ratio", at=1, quantity="hazard")
    return {
        "twins, probability, difference": covers(difference, "alive", 1 / 3 - 1 / 2),
        "twins, hazard, ratio": covers(ratio, "alive:dead", np.log(3) / np.log(2)),
    }


def _followed(death: Floats, random: np.random.Generator) -> pl.DataFrame:
    censoring = np.minimum(random.exponential(5, len(death)), _FOLLOW_UP)
    to = np.where(death <= censoring, "dead", "censored")
    return pl.DataFrame({"exit": np.minimum(death, censoring), "to": to})


def families(size: int, samples: int, seed: int) -> Outcomes:
    def each_sample(rates: Rates, n_arms: int, step: int | None = None, **options: Any) -> Floats:
        """Whether any of its hypotheses, which are all true, is rejected."""
        data = cohorts(rates, size, samples, seed, censor_rate=0.2, step=step)
        column = "p_holm" if "pairwise" in options else "p_value"
        tables = [
            mdmcli.test(part, spec_of(rates, times="exact"), by="arm", **options).table
            for part in data.with_columns(arm=pl.col("id") % n_arms).partition_by("trial")
        ]
        return np.array([(table[column] < 0.05).any() for table in tables], float)

    return {
        "size, any of three pairs": each_sample(RISKS, 3, transition="a", pairwise=True),
        "size, joint": each_sample(ILLNESS, 2, joint=True),
        "size, joint, whole years": each_sample(RISKS, 2, step=1, joint=True),
        "size, one-sided": each_sample(RISKS, 2, transition="a", alternative="greater"),
    }


def _sampled(
    intensity: Callable[[Floats], Floats], size: int, samples: int, seed: int
) -> pl.DataFrame:
    random = np.random.default_rng(seed)
    edges = np.linspace(0, _FOLLOW_UP, 3001)
    hazard = np.append(0, np.cumsum(intensity((edges[1:] + edges[:-1]) / 2) * np.diff(edges)))
    death = np.interp(random.exponential(size=size * samples), hazard, edges, right=np.inf)
    return _followed(death, random).with_columns(trial=np.arange(size * samples) // size)


def _holds_at(result: mdmcli.Result, time: float, value: float) -> Floats:
    row = result.table.filter(time=time)
    return ((row["lower"] <= value) & (value <= row["upper"])).cast(float).to_numpy()


def _smoothed_alone(data: pl.DataFrame, at: float) -> list[mdmcli.Result]:
    """As groups of one call, the samples would choose one bandwidth together."""
    return [
        mdmcli.estimate(part, spec_of(DYING), quantity="intensity", at=at, strict=True)
        for part in data.partition_by("trial")
    ]


def smoothing(size: int, samples: int, seed: int) -> Outcomes:
    """The intensity is a straight line, which the kernel does not bend."""
    data = _sampled(lambda time: 0.2 + 0.1 * time, size, samples, seed)
    given = mdmcli.estimate(
        data, spec_of(DYING), by="trial", quantity="intensity", bandwidth=1, at=[0, 1.5, 3]
    )
    chosen = _smoothed_alone(data, 1.5)
    return {
        "in the middle": _holds_at(given, 1.5, 0.35),
        "at the start": _holds_at(given, 0, 0.2),
        "at the end": _holds_at(given, 3, 0.5),
        "chosen bandwidth": np.concatenate([_holds_at(one, 1.5, 0.35) for one in chosen]),
    }


def peak(samples: int, seed: int) -> Outcomes:
    """Smoothing flattens it, and the limits do not allow for that."""
    data = _sampled(lambda time: 0.1 + np.exp(-8 * (time - 1.5) ** 2), 500, samples, seed)
    results = _smoothed_alone(data, 1.5)
    outcomes = [_holds_at(result, 1.5, 1.1) for result in results]
    return {"intensity at its top, chosen bandwidth": np.concatenate(outcomes)}


COMPARISON_SCENARIOS = [
    Scenario("contrasts", (50, 200), contrasts, times=0.2),
    Scenario("families of tests", (50, 500), families, times=0.2),
    Scenario("smoothed intensity", (50, 500), smoothing, times=0.2),
]
HARD_COMPARISONS = {"a sharp peak": peak}
