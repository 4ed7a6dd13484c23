"""Hard designs of `make calibration`: times in whole years, in which about half of the people move.

The times are simulated exactly, and rounded here. A sample that is refused has the outcome NaN.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import polars as pl

import mdmcli
from benchmarks.cluster_scenarios import holds_term
from benchmarks.comparison_scenarios import contrasted
from benchmarks.regression_scenarios import holds_arm
from benchmarks.scenarios import (
    EVEN,
    HARD_SIZE,
    ILLNESS,
    RISKS,
    Outcomes,
    Rates,
    Score,
    band_holds_on_grid,
    cohorts,
    covers,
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


def bands_and_contrasts(samples: int, seed: int) -> Outcomes:
    """Competing risks. The second arm has half of the first's rate of `a`, and more losses."""
    study = rounded(RISKS, "completed", samples, seed)
    lower = RISKS | {("well", "a"): 0.2}
    second = cohorts(lower, HARD_SIZE, samples, seed + 1, end=END, censor_rate=0.3)
    second = second.with_columns(pl.col("entry", "exit").floor())
    second = second.group_by(pl.exclude("id"), maintain_order=True).len("count")
    arms = pl.concat([study["events"].with_columns(arm=0), second.with_columns(arm=1)])

    def band(which: str, curve: Callable[[float], float], **options: Any) -> Floats:
        grid = np.arange(1, 7) / 2
        score = partial(band_holds_on_grid, which=which, values=[curve(time) for time in grid])
        return together(mdmcli.estimate, score, band=True, at=grid, end=3, **study, **options)

    def contrast(kind: str, which: str, value: float, **options: Any) -> Floats:
        return covers(contrasted(arms, study["spec"], kind, **options), which, value)

    def intensity(at: float) -> Floats:
        options: dict[str, Any] = {"quantity": "intensity", "bandwidth": 2, "at": at}
        return together(mdmcli.estimate, holds("well:a", 0.4), **study, **options)

    (held, spent), (held_if_lower, spent_if_lower) = truth(RISKS, 2), truth(lower, 2)
    longer = spent_if_lower["well"] - spent["well"]
    return {
        "band, probability": band("a", lambda time: truth(RISKS, time)[0]["a"]),
        "band, hazard": band("well:a", lambda time: 0.4 * time, quantity="hazard"),
        "difference of risks": contrast("difference", "a", held_if_lower["a"] - held["a"], at=2),
        "difference of times": contrast(
            "difference", "well", longer, quantity="time-in-state", at=2
        ),
        "ratio of hazards": contrast("ratio", "well:a", 0.5, quantity="hazard", at=2),
        "ratio of rates": contrast("ratio", "well:a", 0.5, quantity="rate"),
        "smoothed intensity at 0": intensity(0),
        "smoothed intensity at 2": intensity(2),
    }


def models(samples: int, seed: int) -> Outcomes:
    """The arm doubles a constant rate of `a`, and that of `b` is 0.1."""

    def fitted(rate: float, method: str) -> mdmcli.Result:
        rates = [{("well", "a"): rate * ratio, ("well", "b"): 0.1} for ratio in (1, 2)]
        events = pl.concat(
            cohorts(one, HARD_SIZE // 2, samples, seed + arm, end=END).with_columns(arm=arm)
            for arm, one in enumerate(rates)
        ).with_columns(pl.col("entry", "exit").floor())
        events = events.group_by(pl.exclude("id"), maintain_order=True).len("count")
        options: dict[str, Any] = {"covariates": "arm", "transition": "a", "method": method}
        return mdmcli.regress(events, spec_of(RISKS, times="completed"), by="trial", **options)

    weibull = fitted(0.4, "weibull")
    return {
        "Cox coefficient, rates of 0.15 and 0.3": holds_arm(fitted(0.15, "cox"), math.log(2)),
        "Weibull coefficient, 0.4 and 0.8": holds_arm(weibull, math.log(2)),
        "Weibull shape, 0.4 and 0.8": holds_term(weibull, "(shape)"),
    }


WHOLE_YEARS: dict[str, Callable[[int, int], Outcomes]] = {
    "whole years, completed": completed_years,
    "whole years, rounded up": other_roundings("rounded-up"),
    "whole years, nearest": other_roundings("nearest"),
    "whole years, late entry": late_entry,
    "whole years, without `times`": without_times,
    "whole years, case-control": ages_in_whole_years,
    "whole years, bands and contrasts": bands_and_contrasts,
    "whole years, models": models,
}
