"""Life tables for `make calibration`. The size is that of the population.

Deaths come from a smooth force of mortality in a stationary population, and the truths from its
integrals. So the rows also show what the rule for a gets wrong.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import polars as pl

import mdmcli
from benchmarks.scenarios import (
    Outcomes,
    Rates,
    Scenario,
    Score,
    covers,
    holds,
    rejects,
    rows,
    spec_of,
    truth,
)
from mdmcli.model.arrays import Floats, Ints, sum_by

STARTS = np.array([0, 1, *range(5, 90, 5)])
SINGLE_YEARS = np.arange(101)
CAUSES = {"states": ["alive", "cancer", "other"], "transitions": {"alive": ["cancer", "other"]}}
DISABLED = np.linspace(0.03, 0.6, len(STARTS))
_ASKED_AT_EACH_AGE = 200
_STEP = 0.001
_AGES = np.arange(_STEP / 2, 125, _STEP)
_DEPRIVED = np.interp(_AGES, [20, 40, 90, 110], [1.5, 2.2, 1.1, 1.0])[:, None]
"""A poor town's rates over the nation's."""


def forces(level: float | Floats = 1.0) -> Floats:
    """(fine ages, causes)"""
    cancer = 2e-5 * np.exp(0.075 * _AGES)
    other = 0.04 * np.exp(-7 * _AGES) + 2e-4 + 1.5e-5 * np.exp(0.1 * _AGES)
    return level * np.column_stack([cancer, other])


def time_lived(force: Floats) -> Floats:
    """(fine ages,): by a newborn."""
    return _STEP * np.exp(-_STEP * (np.cumsum(force) - force / 2))


def true_rates(level: float | Floats = 1.0, starts: Ints = STARTS) -> tuple[Floats, Floats]:
    """The (intervals, causes) rates, and the (intervals,) time that a newborn lives in each."""
    force = forces(level)
    lived = time_lived(force.sum(axis=1))
    interval = np.searchsorted(starts, _AGES) - 1
    in_interval = sum_by(interval, lived)
    deaths = np.column_stack([sum_by(interval, lived * cause) for cause in force.T])
    return deaths / in_interval[:, None], in_interval


def deaths(size: int, samples: int, random: np.random.Generator, level: float = 1) -> pl.DataFrame:
    """A year's deaths in each of many populations."""
    rates, lived = true_rates(level)
    exposure = size * lived / lived.sum()
    counts = random.poisson(rates * exposure[:, None], (samples, *rates.shape)).reshape(-1, 2)
    return pl.DataFrame(
        {
            "trial": np.repeat(np.arange(samples), len(STARTS)),
            "age": np.tile(STARTS, samples),
            "cancer": counts[:, 0],
            "other": counts[:, 1],
            "exposure": np.tile(exposure, samples),
        }
    )


def all_deaths(
    size: int, samples: int, seed: int, starts: Ints, level: float | Floats = 1.0
) -> pl.DataFrame:
    """The same without causes, at any ages."""
    rates, lived = true_rates(level, starts)
    exposure = np.tile(size * lived / lived.sum(), samples)
    count = np.random.default_rng(seed).poisson(np.tile(rates.sum(axis=1), samples) * exposure)
    ages = {"trial": np.repeat(np.arange(samples), len(starts)), "age": np.tile(starts, samples)}
    return pl.DataFrame(ages | {"deaths": count, "exposure": exposure})


def nation() -> pl.DataFrame:
    return pl.DataFrame({"age": SINGLE_YEARS, "mx": true_rates(1, SINGLE_YEARS)[0].sum(axis=1)})


def within(table: pl.DataFrame, value: float) -> Floats:
    return ((table["lower"] <= value) & (table["upper"] >= value)).cast(float).to_numpy()


def smoothed(size: int, samples: int, seed: int) -> Outcomes:
    def table(starts: Ints, level: float | Floats = 1.0, **options: Any) -> mdmcli.Result:
        data = all_deaths(size, samples, seed, starts, level)
        return mdmcli.lifetable(data, by="trial", smooth=True, **options)

    at_birth = true_rates()[1].sum()
    rates = table(SINGLE_YEARS, quantity="rate").table
    true_rate = nation()["mx"]
    return {
        "expectancy at birth": covers(table(SINGLE_YEARS, at=0), "(total)", at_birth),
        "from abridged ages": covers(table(STARTS, at=0), "(total)", at_birth),
        "a poor town, towards the nation": covers(
            table(STARTS, _DEPRIVED, reference=nation(), at=0),
            "(total)",
            true_rates(_DEPRIVED)[1].sum(),
        ),
        "rate at 30": within(rates.filter(start=30), true_rate[30]),
        "rate at 70": within(rates.filter(start=70), true_rate[70]),
    }


def derived(size: int, samples: int, seed: int) -> Outcomes:
    data = all_deaths(size, samples, seed, SINGLE_YEARS)
    force = forces().sum(axis=1)
    lived = time_lived(force)
    alive = lived / _STEP
    to_come = lived[::-1].cumsum()[::-1] / alive
    quartiles = np.interp([-0.75, -0.5, -0.25], -alive, _AGES)
    measures = {
        "median": quartiles[1],
        "mode": _AGES[(force * alive * (_AGES > 10)).argmax()],
        "sd": np.sqrt(2 * lived @ _AGES - lived.sum() ** 2),
        "iqr": quartiles[2] - quartiles[0],
        "disparity": -lived @ np.log(alive),
        "gini": 1 - lived @ alive / lived.sum(),
    }
    from_65 = alive[65_000::1000]
    annuity = from_65 / from_65[0] @ 1.03 ** -np.arange(len(from_65))

    def table(**options: Any) -> mdmcli.Result:
        return mdmcli.lifetable(data, by="trial", **options)

    spans = {smooth: table(quantity="lifespan", smooth=smooth).table for smooth in (False, True)}
    lost = size * (lived * force) @ to_come / lived.sum()
    return {
        "expectancy at 90, by Kannisto's law": covers(
            table(close="kannisto", at=90), "(total)", to_come[90_000]
        ),
        "annuity at 65": covers(
            table(quantity="annuity", discount=0.03, at=65), "(total)", annuity
        ),
        **{
            f"{name}{', smoothed' * (name == 'mode')}": within(
                spans[name == "mode"].filter(measure=name), value
            )
            for name, value in measures.items()
        },
        "SMR": within(table(quantity="smr", reference=nation()).table, 1),
        "years lost": within(table(quantity="years-lost", reference=nation()).table, lost),
    }


def holds_gain(result: mdmcli.Result, gained: float) -> Floats:
    table = rows(result, "(total)")
    return (
        ((table["gained_lower"] <= gained) & (table["gained_upper"] >= gained))
        .cast(float)
        .to_numpy()
    )


def ordinary(size: int, samples: int, seed: int) -> Outcomes:
    random = np.random.default_rng(seed)
    data = deaths(size, samples, random)
    rates, lived = true_rates()
    options: dict[str, Any] = {"ax": "standard", "at": 0, "by": "trial"}

    def table(data: pl.DataFrame, **more: Any) -> mdmcli.Result:
        return mdmcli.lifetable(data, CAUSES, **(options | more))

    def beside(level: float) -> pl.DataFrame:
        other = deaths(size, samples, random, level)
        return pl.concat([data.with_columns(arm=1), other.with_columns(arm=2)])

    asked = random.binomial(_ASKED_AT_EACH_AGE, np.tile(DISABLED, samples))
    survey = data.select("trial", "age", state=pl.lit("disabled"), size=_ASKED_AT_EACH_AGE)
    survey = survey.with_columns(prevalence=asked / _ASKED_AT_EACH_AGE)
    weights = np.diff(STARTS, append=90)
    standard = pl.DataFrame({"age": STARTS, "weight": weights})
    standardised = mdmcli.lifetable(
        data, CAUSES, by="trial", quantity="standardised", standard=standard
    )
    gained = time_lived(forces()[:, 1]).sum() - lived.sum()
    healthy = float(lived @ (1 - DISABLED))
    gap = true_rates(1.2)[1].sum() - lived.sum()
    compared = {"by": "arm,trial", "contrast": "difference"}
    alike = table(beside(1), **compared, states="(total)")
    return {
        "expectancy at birth": covers(table(data), "(total)", lived.sum()),
        "years gained": holds_gain(table(data, remove="cancer"), gained),
        "healthy years": covers(table(data, prevalence=survey), "(rest)", healthy),
        "difference": covers(table(beside(1.2), **compared), "(total)", gap),
        "size, difference": rejects(alike),
        "standardised rate": covers(
            standardised, "alive:cancer", weights @ rates[:, 0] / weights.sum()
        ),
    }


def rare_causes(samples: int, seed: int) -> Outcomes:
    """Tables of ten intervals, in each of which 1,000 years are lived in each state."""
    random, found = np.random.default_rng(seed), {}

    def trials(rates: Rates, score: Score, **options: Any) -> Floats:
        cells = pl.DataFrame(
            [(*pair, rate) for pair, rate in rates.items()], ["from", "to", "m"], orient="row"
        )
        trial, start = np.divmod(np.arange(samples * 10), 10)
        table = pl.DataFrame({"trial": trial, "start": start, "end": start + 1, "exposure": 1000})
        table = table.join(cells, how="cross")
        table = table.with_columns(count=random.poisson(1000 * table["m"].to_numpy())).drop("m")
        return score(mdmcli.lifetable(table, spec_of(rates), by="trial", **options))

    at_end: dict[str, Any] = {"quantity": "probability", "at": 10}
    for expected in (1, 5, 30):
        rates: Rates = {("well", "a"): expected / 10_000, ("well", "b"): 0.05}
        shares, times = truth(rates, 10)
        gained = truth({("well", "b"): 0.05}, 10)[1]["well"] - times["well"]
        found[f"probability, {expected} expected"] = trials(
            rates, holds("a", shares["a"]), **at_end
        )
        found[f"years gained, {expected} expected"] = trials(
            rates, partial(holds_gain, gained=gained), remove="a", at=0
        )
    rates = {("well", "a"): 1e-4}
    found["survival, 1 expected"] = trials(rates, holds("well", np.exp(-1e-3)), **at_end)
    rates = {("well", "ill"): 1e-4, ("well", "b"): 0.05, ("ill", "a"): 0.2}
    found["by way of an illness, 1 expected"] = trials(
        rates, holds("a", truth(rates, 10)[0]["a"]), **at_end
    )
    arms = pl.DataFrame({"arm": [1, 2], "start": 0, "end": 1, "exposure": [480, 20]})
    table = pl.DataFrame({"trial": range(samples)}).join(arms, how="cross")
    table = table.with_columns(count=random.poisson(0.1 * table["exposure"].to_numpy()))
    options: dict[str, Any] = {"by": "arm,trial", "contrast": "difference", "states": "dead"}
    result = mdmcli.lifetable(table, quantity="probability", at=1, **options)
    found["size, 20 against 480"] = rejects(result)
    return found


def main_cause(samples: int, seed: int) -> Outcomes:
    """Cancer alone is left, and rises more slowly than the rest. Most would then live past 85."""
    random, found = np.random.default_rng(seed), {}
    gained = time_lived(forces()[:, 0]).sum() - true_rates()[1].sum()
    for size in (20_000, 50_000, 5_000_000):
        data = deaths(size, samples, random)
        result = mdmcli.lifetable(data, CAUSES, by="trial", remove="other", at=0)
        found[f"years gained, {size:,} people"] = holds_gain(result, gained)
    return found


HARD_LIFE_TABLES = {
    "rare causes in a life table": rare_causes,
    "the main cause removed": main_cause,
}
LIFE_TABLE_SCENARIOS = [
    Scenario("abridged life tables", (5_000, 50_000), ordinary),
    Scenario("smoothed life tables", (2_000, 20_000), smoothed, times=0.5),
    Scenario("more from life tables", (20_000, 200_000), derived, times=0.5),
]
