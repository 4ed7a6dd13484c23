"""The hard designs of `make calibration` in which some group has few events, or none."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

import mdmcli
from benchmarks.comparison_scenarios import contrasted
from benchmarks.regression_scenarios import SURVIVAL, of_term
from benchmarks.scenarios import (
    EVEN,
    ILLNESS,
    Outcomes,
    Rates,
    cohorts,
    covers,
    rows,
    spec_of,
    truth,
)
from mdmcli.model.arrays import Floats

RARE: Rates = {("well", "a"): 0.002, ("well", "b"): 0.25}
ONE_IN_TEN: Rates = {("well", "a"): -np.log(0.9)}


def rare_cause(samples: int, seed: int) -> Outcomes:
    """Among 500 people, 1.6 events are expected."""
    data = cohorts(RARE, 500, samples, seed, censor_rate=0.1)
    held, spent = truth(RARE, 2)
    less_rare = RARE | {("well", "a"): 0.007}
    more = cohorts(less_rare, 500, samples, seed, censor_rate=0.1)
    later = mdmcli.estimate(more, spec_of(RARE), by="trial", at=2, quantity="time-in-state")

    def estimated(quantity: str) -> mdmcli.Result:
        return mdmcli.estimate(data, spec_of(RARE), by="trial", at=2, quantity=quantity)

    return {
        "probability": covers(estimated("probability"), "a", held["a"]),
        "hazard": covers(estimated("hazard"), "well:a", 0.004),
        "time in state": covers(estimated("time-in-state"), "a", spent["a"]),
        "time in state, 5 expected": covers(later, "a", truth(less_rare, 2)[1]["a"]),
        "size, smr, 0.5 expected": _rejects(
            mdmcli.test(
                data, spec_of(RARE), by="trial", method="smr", transition="a", rate=0.002, end=0.55
            ).table
        ),
        "size, point hazard": _rejects(
            mdmcli.test(
                data, spec_of(RARE), by="trial", method="point", transition="a", hazard=0.004, at=2
            ).table
        ),
    }


def tiny_cohort(samples: int, seed: int) -> Outcomes:
    """Eight people fall ill, recover and die."""
    data = cohorts(ILLNESS, 8, samples, seed, end=8)
    found = {}
    for time, state in ((0.3, "well"), (0.3, "dead"), (2, "ill"), (8, "dead")):
        result = mdmcli.estimate(data, spec_of(ILLNESS), by="trial", at=time)
        found[f"{state} at {time}"] = covers(result, state, truth(ILLNESS, time)[0][state])
    return found


def illness_removed(samples: int, seed: int) -> Outcomes:
    """The time gained in each state, where the illness raises the death rate and where not."""
    found = {}
    for name, rates in (("harmless", EVEN), ("harmful", ILLNESS)):
        crude, without = truth(rates, 2)[1], truth(rates | {("well", "ill"): 0}, 2)[1]
        for size in (40, 400):
            data = cohorts(rates, size, samples, seed, censor_rate=0.2)
            result = mdmcli.partial(
                data, spec_of(rates), by="trial", remove="ill", quantity="time-in-state", at=2
            )
            for state in ("well", "dead"):
                gained = without[state] - crude[state]
                found[f"{name}, time {state}, {size} people"] = covers(
                    result, state, gained, "gained_"
                )
    return found


def _rejects(table: pl.DataFrame) -> Floats:
    return (table["p_value"] < 0.05).cast(float).to_numpy()


def small_groups(samples: int, seed: int) -> Outcomes:
    """Groups of 20 and 60 against one of 420, all with a risk of 10% a year."""
    data = cohorts(ONE_IN_TEN, 500, samples, seed, censor_rate=0.1)
    place = pl.col("id") % 25
    data = data.with_columns(arm=pl.when(place == 0).then(20).when(place < 4).then(60).otherwise(0))
    found = {}
    asked: dict[str, tuple[str, str, dict[str, Any]]] = {
        "risks": ("difference", "a", {"at": 1}),
        "hazards": ("difference", "well:a", {"at": 1, "quantity": "hazard"}),
        "rates": ("difference", "well:a", {"breaks": "0,1", "quantity": "rate"}),
        "times in state": ("difference", "well", {"at": 1, "quantity": "time-in-state"}),
        "risks ": ("ratio", "a", {"at": 1}),
        "survivals": ("ratio", "well", {"at": 1}),
        "rates ": ("ratio", "well:a", {"breaks": "0,1", "quantity": "rate"}),
    }
    for name, (contrast, which, options) in asked.items():
        table = rows(contrasted(data, spec_of(ONE_IN_TEN), contrast, **options), which)
        for size in (20, 60):
            row = f"size, {contrast} of {name.strip()}, {size} people"
            found[row] = _rejects(table.filter(arm=str(size)))
    return found


def many_terms(samples: int, seed: int) -> Outcomes:
    """Cox's model with ten covariates, of which the first has the coefficient 0.7."""
    random, found = np.random.default_rng(seed), {}
    names = [f"x{term}" for term in range(10)]
    for size, n_events in ((100, 20), (100, 40), (40, 30), (100, 50)):
        values = random.normal(size=(samples, size, len(names)))
        risk = np.exp(values @ np.append(0.7, np.full(len(names) - 1, 0.2)))
        time = random.exponential(1 / risk)
        end = np.sort(time)[:, [n_events - 1]]
        data = pl.DataFrame(values.reshape(-1, len(names)), names).with_columns(
            trial=np.arange(samples * size) // size,
            exit=np.minimum(time, end).ravel(),
            to=np.where(time <= end, "a", "censored").ravel(),
        )
        table = of_term(mdmcli.regress(data, SURVIVAL, by="trial", covariates=names), "x0").table
        holds = (table["lower"] <= 0.7) & (table["upper"] >= 0.7)
        found[f"{n_events} events among {size}"] = holds.cast(float).to_numpy()
    return found


FEW_EVENTS: dict[str, Callable[[int, int], Outcomes]] = {
    "a rare cause": rare_cause,
    "a tiny cohort": tiny_cohort,
    "an illness removed": illness_removed,
    "small groups": small_groups,
    "Cox, ten terms": many_terms,
}
