"""The studies of `make calibration` for events that repeat.

Each person's rate of events is `EVENTS` times a frailty, from a gamma law with the mean 1 and the
variance `SPREAD`. So one person's events depend on each other, and are no Poisson process. The
same goes for the moves of people who fall ill and recover.
"""

from typing import Any

import numpy as np
import polars as pl

import mdmcli
from benchmarks.cluster_scenarios import each_test, holds_term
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
RELAPSES = {"states": ["well", "ill"], "transitions": {"well": ["ill"], "ill": ["well"]}}
ONSET = "well:ill"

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


def hard_repeats(samples: int, seed: int) -> Outcomes:
    eight = histories(8, samples, seed)
    steady = histories(12, samples, seed, frail_die=False, effect=0.5)
    small_arm = histories(60, samples, seed).with_columns(arm=pl.col("id") % 10 == 0)
    count = mdmcli.estimate(eight, SPEC, by="trial", quantity="mean-count", at=TIME)
    cox = mdmcli.regress(steady, SPEC, by="trial", covariates="arm", transition=REPEAT)
    return {
        "mean count, 8 people": covers(count, REPEAT, MEAN_COUNT),
        "Cox coefficient, 12 people": holds_arm(cox, 0.5),
        "size, log-rank, 6 against 54": each_test(small_arm, SPEC, by="arm", transition=REPEAT),
    }


def relapses(size: int, samples: int, seed: int, spread: float) -> pl.DataFrame:
    """People fall ill and recover until a time between 3 and 6, both at the rate of their frailty.

    So they spend half of their time in each state, whatever that is, and the rate of each move is
    1.
    """
    random = np.random.default_rng(seed)
    person = np.arange(size * samples)
    frailty = random.gamma(1 / spread, spread, len(person))
    end = random.uniform(3, 6, len(person))
    own = np.repeat(person, random.poisson(frailty * end))
    moves = pl.DataFrame({"id": own, "exit": end[own] * random.random(len(own))})
    rows = pl.concat([moves, pl.DataFrame({"id": person, "exit": end})]).sort("id", "exit")
    is_ill = (pl.int_range(pl.len()).over("id") + pl.col("first")) % 2 == 1
    first = random.integers(2, size=len(person))[rows["id"].to_numpy()]
    source, target = (
        pl.when(ill).then(pl.lit("ill")).otherwise(pl.lit("well")) for ill in (is_ill, ~is_ill)
    )
    return rows.with_columns(first=first).with_columns(
        source.alias("from"),
        to=pl.when(pl.col("id").is_last_distinct()).then(pl.lit("censored")).otherwise(target),
        entry=pl.col("exit").shift().over("id").fill_null(0),
        trial=pl.col("id") // size,
        arm=pl.col("id") % 3,
    )


def repeated_moves(size: int, samples: int, seed: int) -> Outcomes:
    data = relapses(size, samples, seed, SPREAD)
    markov = relapses(size, samples, seed, spread=1e-6)

    def estimated(data: pl.DataFrame, quantity: str, **options: Any) -> mdmcli.Result:
        return mdmcli.estimate(data, RELAPSES, by="trial", quantity=quantity, **options)

    onset: dict[str, Any] = {"transition": ONSET}
    cox = mdmcli.regress(data, RELAPSES, by="trial", covariates="arm", **onset)
    return {
        "rate": covers(estimated(data, "rate"), ONSET, 1),
        "rate, without frailty": covers(estimated(markov, "rate"), ONSET, 1),
        "hazard": covers(estimated(data, "hazard", at=3), ONSET, 3),
        "time in state": covers(estimated(data, "time-in-state", at=3), "ill", 1.5),
        "Cox coefficient": holds_term(cox, "arm"),
        "size, log-rank of 3 groups": each_test(data, RELAPSES, by="arm", **onset),
    }


REPEAT_SCENARIOS = [
    Scenario("repeats", (50, 500), repeats, times=0.2),
    Scenario("repeated moves", (20, 200), repeated_moves, times=0.2),
]
HARD_REPEATS = {"repeats": hard_repeats}
