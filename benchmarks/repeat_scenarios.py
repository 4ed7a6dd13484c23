"""The studies of `make calibration` for events that repeat.

Each person's rate of events is `EVENTS` times a frailty, from a gamma law with the mean 1 and the
variance `SPREAD`. So one person's events depend on each other, and are no Poisson process.
"""

from typing import Any

import numpy as np
import polars as pl

import mdmcli
from benchmarks.hard_scenarios import SIZE, Trials, tried, warnings_of
from benchmarks.regression_scenarios import holds_arm
from benchmarks.scenarios import Outcomes, Scenario, covers, rejects
from mdmcli.model.arrays import Floats

EVENTS = 1.5
DEATHS = 0.3
SPREAD = 0.5
TIME = 2.0
SPEC = {
    "states": ["alive", "dead"],
    "transitions": {"alive": ["dead"]},
    "repeats": {"alive": ["event"]},
}
REPEAT = "alive:event"

# Where frailty acts on death too, its Laplace transform gives the share alive, and so these.
MEAN_COUNT = EVENTS / DEATHS * (1 - (1 + SPREAD * DEATHS * TIME) ** (-1 / SPREAD))
HAZARD = EVENTS / DEATHS / SPREAD * np.log(1 + SPREAD * DEATHS * TIME)


def histories(
    size: int,
    samples: int,
    seed: int,
    *,
    frail_die: bool = True,
    effect: float = 0.0,
    late: bool = False,
) -> pl.DataFrame:
    """Censored between 1 and 4. Half are in arm 1, where the rate is exp(`effect`) times as high.

    With `late`, half enter between 0 and 1, if they are still alive.
    """
    random = np.random.default_rng(seed)
    person = np.arange(size * samples)
    frailty = random.gamma(1 / SPREAD, SPREAD, len(person))
    death = random.exponential(1 / DEATHS, len(person)) / (frailty if frail_die else 1)
    end = np.minimum(death, random.uniform(1, 4, len(person)))
    entry = random.uniform(-1, 1, len(person)).clip(0) if late else np.zeros(len(person))
    length = np.maximum(end - entry, 0)
    n_events = random.poisson(EVENTS * frailty * np.exp(effect * (person % 2)) * length)
    own = np.repeat(person, n_events)
    events = {"id": own, "exit": entry[own] + length[own] * random.random(len(own)), "to": "event"}
    ends = {"id": person, "exit": end, "to": np.where(death == end, "dead", "censored")}
    rows = pl.concat([pl.DataFrame(events), pl.DataFrame(ends).filter(length > 0)])
    rows = rows.sort("id", "exit")
    return rows.with_columns(
        entry=pl.col("exit").shift().over("id").fill_null(pl.Series(entry[rows["id"].to_numpy()])),
        trial=pl.col("id") // size,
        arm=pl.col("id") % 2,
    )


def repeats(size: int, samples: int, seed: int) -> Outcomes:
    data = histories(size, samples, seed)
    late = histories(size, samples, seed + 1, late=True)
    steady = histories(size, samples, seed + 2, frail_die=False)
    treated = histories(size, samples, seed + 3, frail_die=False, effect=0.5)

    def estimated(data: pl.DataFrame, quantity: str, **options: Any) -> mdmcli.Result:
        options.setdefault("by", "trial")
        return mdmcli.estimate(data, SPEC, quantity=quantity, **options)

    def coefficient(method: str) -> Floats:
        options: dict[str, Any] = {"covariates": "arm", "method": method, "transition": REPEAT}
        return holds_arm(mdmcli.regress(treated, SPEC, by="trial", **options), 0.5)

    between_arms = {"by": "trial,arm", "against": "arm=0", "contrast": "difference"}
    ranks = [
        rejects(mdmcli.test(trial, SPEC, by="arm", transition=REPEAT))
        for trial in data.partition_by("trial")
    ]
    ratio = mdmcli.test(steady, SPEC, by="trial", method="smr", rate=EVENTS, transition=REPEAT)
    return {
        "mean count": covers(estimated(data, "mean-count", at=TIME), REPEAT, MEAN_COUNT),
        "mean count, delayed entry": covers(
            estimated(late, "mean-count", at=TIME), REPEAT, MEAN_COUNT
        ),
        "difference of mean counts": covers(
            estimated(data, "mean-count", at=TIME, **between_arms), REPEAT, 0
        ),
        "hazard": covers(estimated(data, "hazard", at=TIME), REPEAT, HAZARD),
        "rate": covers(estimated(steady, "rate"), REPEAT, EVENTS),
        "Cox coefficient": coefficient("cox"),
        "Poisson coefficient": coefficient("poisson"),
        "size, log-rank": np.concatenate(ranks),
        "size, smr": rejects(ratio),
    }


def hard_repeats(samples: int, seed: int) -> dict[str, Trials]:
    def held(size: int, value: float, **options: Any) -> Trials:
        return tried(
            mdmcli.estimate,
            lambda result: covers(result, REPEAT, value),
            cue="a little too narrow",
            events=histories(size, samples, seed),
            spec=SPEC,
            at=TIME,
            **options,
        )

    # Its warning is about the whole call, and names no sample.
    poisson: dict[str, Any] = {"quantity": "hazard", "variance": "aalen"}
    warnings = warnings_of(mdmcli.estimate, events=histories(SIZE, 1, seed), spec=SPEC, **poisson)
    warned = np.full(samples, any("--variance aalen" in line for line in warnings))
    return {
        "hazard, `--variance aalen`": held(SIZE, HAZARD, **poisson)._replace(warned=warned),
        "mean count, 8 people": held(8, MEAN_COUNT, quantity="mean-count"),
        "mean count, 20 people": held(20, MEAN_COUNT, quantity="mean-count"),
    }


REPEAT_SCENARIOS = [Scenario("repeats", (50, 500), repeats)]
HARD_REPEATS = {"repeats": hard_repeats}
