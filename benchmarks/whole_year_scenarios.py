"""Hard designs of `make calibration`: times in whole years, in which about half of the people move.

The times are simulated exactly, and rounded here. A sample that is refused has the outcome NaN.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

import mdmcli
from benchmarks.scenarios import (
    EVEN,
    HARD_SIZE,
    ILLNESS,
    RISKS,
    Outcomes,
    Rates,
    Score,
    cohorts,
    holds,
    rejects,
    spec_of,
    truth,
)
from mdmcli.model.arrays import Floats

ROUNDED = {
    "completed": lambda time: time.floor(),
    "rounded-up": lambda time: time.ceil(),
    "nearest": lambda time: (time + 0.5).floor(),
}
END = 4


def rounded(
    rates: Rates, times: str, samples: int, seed: int, size: int = HARD_SIZE, **options: Any
) -> dict[str, Any]:
    """The file and the spec of cohorts that are followed to the exact time 4."""
    exact = cohorts(rates, size, samples, seed, end=END, **({"censor_rate": 0.1} | options))
    events = exact.with_columns(ROUNDED[times](pl.col("entry", "exit")))
    if rates is RISKS:  # one stay each, and few that differ
        events = events.group_by(pl.exclude("id"), maintain_order=True).len("count")
    return {"events": events, "spec": spec_of(rates, times=times)}


def untold(study: dict[str, Any]) -> dict[str, Any]:
    return study | {"spec": study["spec"] | {"times": ""}}


def _outcomes(
    analysis: Callable[..., mdmcli.Result], score: Score, n_samples: int, **call: Any
) -> Floats:
    try:
        return score(analysis(**call))
    except mdmcli.DataError as refusal:
        if "--accept coarse-times" not in str(refusal):
            raise
        return np.full(n_samples, np.nan)


def together(analysis: Callable[..., mdmcli.Result], score: Score, **call: Any) -> Floats:
    """Each sample is a group. A refusal stops them all."""
    n_samples = call["events"]["trial"].n_unique()
    return _outcomes(analysis, score, n_samples, by="trial", **call)


def apart(
    analysis: Callable[..., mdmcli.Result], score: Score, events: pl.DataFrame, **call: Any
) -> Floats:
    """Each sample is a call."""
    parts = events.partition_by("trial")
    found = [_outcomes(analysis, score, 1, events=part, **call) for part in parts]
    return np.concatenate(found)


def curves(study: dict[str, Any], start: float = 0) -> Outcomes:
    """Of an illness with recovery, for someone who is well at the start."""
    held, _ = truth(ILLNESS, 3 - start)
    window: dict[str, Any] = {"start": start, "from_state": "well", "at": 3}

    def estimated(which: str, value: float, **options: Any) -> Floats:
        return together(mdmcli.estimate, holds(which, value), **study, **options)

    return {
        "probability": estimated("ill", held["ill"], **window),
        "hazard": estimated("ill:dead", 0.4 * (3 - start), quantity="hazard", start=start, at=3),
        "rate": estimated("well:ill", 0.5, quantity="rate"),
    }


def time_in_state(study: dict[str, Any]) -> Floats:
    spent = holds("ill", truth(ILLNESS, 3)[1]["ill"])
    return together(mdmcli.estimate, spent, quantity="time-in-state", at=3, **study)


def one_sample_tests(study: dict[str, Any], start: float = 0) -> Outcomes:
    def tested(**options: Any) -> Floats:
        return together(mdmcli.test, rejects, transition="a", **study, **options)

    return {
        "size, ks": tested(method="ks", rate=0.4),
        "size, smr": tested(method="smr", rate=0.4),
        "size, point hazard": tested(method="point", hazard=0.4 * (3 - start), start=start, at=3),
    }


def completed_years(samples: int, seed: int) -> Outcomes:
    """The log-rank test has three arms, which are lost at very different rates."""
    illness = rounded(ILLNESS, "completed", samples, seed)
    risks = rounded(RISKS, "completed", samples, seed)
    even = rounded(EVEN, "completed", samples, seed, censor_rate=0)
    even["spec"]["sets"] = {"dead": ["dead"]}
    arms = pl.concat(
        rounded(ILLNESS, "completed", samples, seed + arm, HARD_SIZE // 3, censor_rate=rate)[
            "events"
        ].with_columns(arm=arm, id=3 * pl.col("id") + arm)
        for arm, rate in enumerate((0.01, 0.1, 0.4))
    )
    alive_and_ill = truth({pair: rate for pair, rate in EVEN.items() if "dead" not in pair}, 2)[0]
    ill = holds("ill", truth(ILLNESS, 2)[0]["ill"])
    median = holds("well", np.log(2) / 0.65)
    return {
        **curves(illness),
        "time in state": time_in_state(illness),
        "probability, robust": together(mdmcli.estimate, ill, at=2, variance="robust", **illness),
        "median": together(mdmcli.estimate, median, quantity="quantile", probs=0.5, **risks),
        "partial probability": together(
            mdmcli.partial, holds("well", np.exp(-0.8)), remove="b", at=2, **risks
        ),
        **one_sample_tests(risks),
        "size, log-rank": apart(
            mdmcli.test, rejects, arms, spec=illness["spec"], by="arm", transition="ill:dead"
        ),
        "size, transitions": together(
            mdmcli.test, rejects, method="transitions", compare="dead", **even
        ),
        "incidence, prevalence": together(
            mdmcli.incidence,
            holds("ill", alive_and_ill["ill"]),
            quantity="prevalence",
            at=2,
            **even,
        ),
    }


def other_roundings(times: str) -> Callable[[int, int], Outcomes]:
    """Here the close of the study shares the last unit with moves."""

    def run(samples: int, seed: int) -> Outcomes:
        return curves(rounded(ILLNESS, times, samples, seed))

    return run


def late_entry(samples: int, seed: int) -> Outcomes:
    """People enter evenly over the first three years, and their entries are completed years too."""
    illness = rounded(ILLNESS, "completed", samples, seed, entry_max=3.0)
    risks = rounded(RISKS, "completed", samples, seed, entry_max=3.0)
    smr = together(mdmcli.test, rejects, method="smr", transition="a", rate=0.4, **risks)
    return curves(illness, start=1) | {"size, smr": smr}


def without_times(samples: int, seed: int) -> Outcomes:
    """The years are rounded up, and the spec does not say so."""
    illness = untold(rounded(ILLNESS, "rounded-up", samples, seed))
    risks = untold(rounded(RISKS, "rounded-up", samples, seed))
    return curves(illness) | {"time in state": time_in_state(illness)} | one_sample_tests(risks)


def ages_in_whole_years(samples: int, seed: int) -> Outcomes:
    """Cases and controls over eight years, in which a third of the unexposed a year become
    exposed.
    """
    rates: Rates = {("well", "exposed"): 0.33, ("well", "a"): 0.03, ("exposed", "b"): 0.03}
    people = cohorts(rates, 5 * HARD_SIZE, samples, seed, end=8, step=1)
    study: dict[str, Any] = {
        "events": people.filter(pl.col("to").is_in(["a", "b"]).any().over("id")),
        "controls": cohorts(rates, HARD_SIZE, samples, seed + 1, end=8, step=1),
        "spec": spec_of(rates, sets={"healthy": ["well", "exposed"], "diseased": ["a", "b"]}),
    }
    return {
        "rate ratio": together(
            mdmcli.case_control, holds("exposed:b", 1), quantity="ratio", **study
        ),
        "size": together(mdmcli.case_control, rejects, quantity="test", **study),
    }


WHOLE_YEARS: dict[str, Callable[[int, int], Outcomes]] = {
    "whole years, completed": completed_years,
    "whole years, rounded up": other_roundings("rounded-up"),
    "whole years, nearest": other_roundings("nearest"),
    "whole years, late entry": late_entry,
    "whole years, without `times`": without_times,
    "whole years, case-control": ages_in_whole_years,
}
