"""The hard half of `make calibration`: designs on which a method may fail, and must then say so.

Each row gives, for every sample, whether the limits held the truth (or the test rejected), and
whether that sample drew a warning, or a remark about the difficulty.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import mdmcli
from benchmarks.scenarios import (
    ILLNESS,
    RISKS,
    Rates,
    cohorts,
    covers,
    rejects,
    rows,
    spec_of,
    truth,
)
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.messages import notes

SIZE = 500
Score = Callable[[mdmcli.Result], Floats]


class Trials(NamedTuple):
    """One item a sample."""

    outcome: Floats
    warned: Bools
    remarked: Bools


def warnings_of(analysis: Callable[..., mdmcli.Result], **call: Any) -> list[str]:
    """The lines of what `--strict` says."""
    try:
        analysis(strict=True, **call)
    except mdmcli.DataError as refusal:
        return str(refusal).splitlines()
    return []


def tried(
    analysis: Callable[..., mdmcli.Result], score: Score, cue: str = "", **call: Any
) -> Trials:
    """Analyses each sample as a group. Only a remark that holds the words `cue` counts."""
    notes.MOST_ON_A_TOPIC = 10**9  # so that every sample's notes are there to be read
    result = analysis(by="trial", **call)
    trials = result.table["trial"].unique(maintain_order=True).to_list()
    warnings = warnings_of(analysis, by="trial", **call) if result.notes else []

    def named_in(texts: list[str]) -> Bools:
        named = {re.match(r"(?:trial=(\d+)[:,] )?", text)[1] for text in texts}  # type: ignore[index]
        return np.array([trial in named or None in named for trial in trials])

    warned = named_in([line for line in warnings if line.startswith("trial=")])
    remarked = named_in([text for text in result.notes if cue and cue in text]) & ~warned
    return Trials(score(result), warned, remarked)


def one_by_one(data: pl.DataFrame, spec: dict[str, Any], **options: Any) -> Trials:
    """For tests between groups, which take `by` for the groups."""
    outcome, warned, remarked = [], [], []
    for part in data.partition_by("trial"):
        result = mdmcli.test(part, spec, by="arm", **options)
        warning = bool(
            result.notes and warnings_of(mdmcli.test, events=part, spec=spec, by="arm", **options)
        )
        outcome.append(rejects(result))
        warned.append(warning)
        remarked.append(bool(result.notes) and not warning)
    return Trials(np.concatenate(outcome), np.array(warned), np.array(remarked))


def holds(which: str, value: float) -> Score:
    return lambda result: covers(result, which, value)


def band_holds(which: str, curve: Callable[[Floats], Floats]) -> Score:
    """At each event time in the band, and just before the next one."""

    def score(result: mdmcli.Result) -> Floats:
        table = rows(result, which)
        banded_next = pl.col("band_lower").shift(-1).is_not_null()
        until = pl.when(banded_next).then(pl.col("time").shift(-1)).otherwise("time").over("trial")
        now = pl.Series(curve(table["time"].to_numpy()))
        then = pl.Series(curve(table.select(until).to_series().to_numpy()))
        inside = (pl.min_horizontal(now, then) >= pl.col("band_lower")) & (
            pl.max_horizontal(now, then) <= pl.col("band_upper")
        )
        by_trial = table.with_columns(inside=inside).group_by("trial", maintain_order=True)
        return by_trial.agg(pl.col("inside").all())["inside"].cast(float).to_numpy()

    return score


def ages_in_whole_years(samples: int, seed: int) -> dict[str, Trials]:
    """Cases and controls over eight years, in which a third of the unexposed a year become
    exposed.
    """
    rates: Rates = {("well", "exposed"): 0.33, ("well", "a"): 0.03, ("exposed", "b"): 0.03}
    people = cohorts(rates, 5 * SIZE, samples, seed, end=8, step=1)
    study: dict[str, Any] = {
        "events": people.filter(pl.col("to").is_in(["a", "b"]).any().over("id")),
        "controls": cohorts(rates, SIZE, samples, seed + 1, end=8, step=1),
        "spec": spec_of(rates, sets={"healthy": ["well", "exposed"], "diseased": ["a", "b"]}),
    }
    return {
        "rate ratio": tried(mdmcli.case_control, holds("exposed:b", 1), quantity="ratio", **study),
        "size": tried(mdmcli.case_control, rejects, quantity="test", **study),
    }


def delayed_entry(samples: int, seed: int) -> dict[str, Trials]:
    """People enter evenly over the first unit of time, some well and some ill."""
    start = {"well": 3.0, "ill": 1.0}
    data = cohorts(ILLNESS, SIZE, samples, seed, entry_max=1.0, initial=start)
    at_half = truth(ILLNESS, 0.5, start)[0] | {"dead": 0.0}
    ill_from_origin, ill_from_half = truth(ILLNESS, 2, start)[0], truth(ILLNESS, 1.5, at_half)[0]

    def estimated(value: float, **options: Any) -> Trials:
        return tried(
            mdmcli.estimate, holds("ill", value), events=data, spec=spec_of(ILLNESS), **options
        )

    return {
        "probability at 0.5, default start": estimated(
            truth(ILLNESS, 0.5, start)[0]["ill"], at=0.5
        ),
        "probability at 2, default start": estimated(ill_from_origin["ill"], at=2),
        "probability at 2, `--start 0.5`": estimated(ill_from_half["ill"], at=2, start=0.5),
    }


def thin_ends(samples: int, seed: int) -> dict[str, Trials]:
    """Everyone is followed until they leave, and neither `--start` nor `--end` is given."""
    found = {}
    for name, entry_max in (("", None), (", delayed entry", 1.0)):
        call: dict[str, Any] = {
            "events": cohorts(RISKS, SIZE, samples, seed, end=40, entry_max=entry_max),
            "spec": spec_of(RISKS),
        }
        hazard = band_holds("well:a", lambda time: 0.4 * time)
        probability = band_holds("a", lambda time: 0.4 / 0.65 * -np.expm1(-0.65 * time))
        found[f"size, ks{name}"] = tried(
            mdmcli.test, rejects, method="ks", transition="a", rate=0.4, **call
        )
        found[f"band, hazard{name}"] = tried(
            mdmcli.estimate, hazard, quantity="hazard", band=True, **call
        )
        found[f"band, probability{name}"] = tried(mdmcli.estimate, probability, band=True, **call)
    return found


def rare_causes(samples: int, seed: int) -> dict[str, Trials]:
    """A cause that a cohort has often not met yet."""
    found = {}
    rates: Rates = {("well", "a"): 0.002, ("well", "b"): 0.25}
    found["cohort, 1.6 expected"] = tried(
        mdmcli.estimate,
        holds("a", truth(rates, 2)[0]["a"]),
        "no event",
        events=cohorts(rates, SIZE, samples, seed),
        spec=spec_of(rates),
        at=2,
    )
    return found


HARD_SCENARIOS: dict[str, Callable[[int, int], dict[str, Trials]]] = {
    "case-control in whole years": ages_in_whole_years,
    "delayed entry in two states": delayed_entry,
    "thin ends": thin_ends,
    "rare causes": rare_causes,
}
