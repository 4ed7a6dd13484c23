"""Seeded panel data, from exact histories that share no code with the package.

As a script it writes a file. Arguments: `waves` for the sample, or a number of people; the file.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from mdmcli.model.arrays import Floats, Ints

Law = Mapping[tuple[str, str], tuple[float, float]]
"""For each transition: its intensity at the time 0, and the slope of its logarithm."""

CLINIC: Law = {
    ("none", "mild"): (0.13, 0),
    ("none", "dead"): (0.04, 0),
    ("mild", "none"): (0.22, 0),
    ("mild", "severe"): (0.34, 0),
    ("mild", "dead"): (0.06, 0),
    ("severe", "mild"): (0.13, 0),
    ("severe", "dead"): (0.3, 0),
}
AGEING: Law = {
    pair: (at_65 * float(np.exp(-65 * slope)), slope)
    for pair, (at_65, slope) in {
        ("healthy", "disabled"): (0.03, 0.08),
        ("healthy", "dead"): (0.008, 0.09),
        ("disabled", "healthy"): (0.25, -0.05),
        ("disabled", "dead"): (0.05, 0.06),
    }.items()
}


def states_of(law: Law) -> list[str]:
    """Those that can be left come first."""
    return list(dict.fromkeys([*(source for source, _ in law), *(target for _, target in law)]))


def spec_of(law: Law, **more: Any) -> dict[str, Any]:
    states = states_of(law)
    transitions = {one: [b for a, b in law if a == one] for one in states}
    sets = {"sets": {"dead": ["dead"]}} if "dead" in states else {}
    return {"states": states, "transitions": transitions, "censored": ["alive"], **sets, **more}


def observed(
    law: Law, times: Floats, first: Ints, random: np.random.Generator, ratios: Floats | float = 1
) -> pl.DataFrame:
    """`id,time,state` at (people, visits) `times`, from these first states, up to a dated death.

    `ratios` is (people, transitions), and multiplies the intensities.
    """
    states = states_of(law)
    sources, targets = np.array([[states.index(one) for one in pair] for pair in law]).T
    level, slope = np.array(list(law.values())).T
    slope = np.where(slope == 0, 1e-12, slope)
    level = level * np.broadcast_to(ratios, (len(times), len(law)))

    seen = np.tile(first[:, None], times.shape[1])
    now = times[:, 0].copy()
    moving = np.arange(len(times))
    while len(moving):
        rate = level[moving] * np.exp(slope * now[moving, None])
        rate *= sources == seen[moving, -1:]
        with np.errstate(divide="ignore", invalid="ignore"):  # a falling intensity may never act
            waits = np.log1p(slope * random.exponential(size=rate.shape) / rate) / slope
        waits[np.isnan(waits)] = np.inf
        in_time = now[moving] + waits.min(axis=1) < times[moving, -1]
        moving = moving[in_time]
        now[moving] += waits[in_time].min(axis=1)
        target = targets[waits[in_time].argmin(axis=1)]
        seen[moving] = np.where(times[moving] > now[moving, None], target[:, None], seen[moving])

    is_dead = np.array(states)[seen] == "dead"
    kept = is_dead.cumsum(axis=1) <= 1
    return pl.DataFrame(
        {
            "id": np.nonzero(kept)[0] + 1,
            "time": np.where(is_dead, now[:, None], times)[kept],
            "state": pl.Series(states).gather(seen[kept]),
        }
    )


def clinic(size: int, seed: int, law: Law = CLINIC, visits: int = 6) -> pl.DataFrame:
    """All start in the first state at the time 0, and are seen after 0.5 to 2 units each time."""
    random = np.random.default_rng(seed)
    times = random.uniform(0.5, 2, (size, visits))
    times[:, 0] = 0
    return observed(law, times.cumsum(axis=1), np.zeros(size, int), random)


def survey(size: int, seed: int, ratios: tuple[float, ...] = (1, 1, 1, 1)) -> pl.DataFrame:
    """Five waves about two years apart, from ages 65 to 90. `ratios` are those of men to women."""
    random = np.random.default_rng(seed)
    first_age = random.triangular(65, 65, 90, size)
    times = first_age[:, None] + 2 * np.arange(5) + random.uniform(0, 0.5, (size, 5))
    times[:, 0] = first_age
    first = (random.random(size) < 0.08 * np.exp(0.08 * (first_age - 65))).astype(int)
    is_man = random.random(size) < 0.45
    data = observed(AGEING, times, first, random, np.where(is_man[:, None], ratios, 1))
    return data.with_columns(sex=pl.Series(np.where(is_man, "male", "female")[data["id"] - 1]))


def waves() -> pl.DataFrame:
    """The sample: one in twenty later interviews is missed by someone known to be alive."""
    data = survey(1500, 1, ratios=(0.75, 1.6, 1, 1.5))
    missed = pl.Series(np.random.default_rng(1).random(data.height) < 0.05)
    missed &= ~data["id"].is_first_distinct() & (data["state"] != "dead")
    state = pl.when(missed).then(pl.lit("alive")).otherwise("state")
    age = (pl.col("time") * 1000).ceil() / 1000
    return data.select("id", "sex", age=age, state=state)


if __name__ == "__main__":
    if sys.argv[1] == "waves":
        waves().write_csv(sys.argv[2], float_precision=3)
    else:
        clinic(int(sys.argv[1]), seed=1).write_csv(sys.argv[2])
