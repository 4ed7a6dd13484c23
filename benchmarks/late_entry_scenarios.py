"""The hard designs of `make calibration` in which few are at risk at the start or at the end."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

import mdmcli
from benchmarks.scenarios import (
    HARD_SIZE,
    ILLNESS,
    RISKS,
    Outcomes,
    cohorts,
    covers,
    rejects,
    rows,
    spec_of,
    truth,
)
from mdmcli.model.arrays import Floats


def several_states(samples: int, seed: int) -> Outcomes:
    """People enter evenly over the first unit of time, some well and some ill. The truth is that of
    those who are alive at the start that each sample takes.
    """
    initial = {"well": 3.0, "ill": 1.0}
    data = cohorts(ILLNESS, HARD_SIZE, samples, seed, entry_max=1.0, initial=initial)
    spec = spec_of(ILLNESS)
    curves = mdmcli.estimate(data, spec, by="trial", quantity="time-in-state", at=0.5).table
    starts = 0.5 - curves["estimate"].to_numpy().reshape(samples, -1).sum(axis=1)
    at_starts = [truth(ILLNESS, start, initial)[0] | {"dead": 0.0} for start in starts]
    result = mdmcli.estimate(data, spec, by="trial", at=[0.5, 2])
    found = {}
    for time in (0.5, 2):
        table = rows(result, "ill").filter(time=time)
        values = pl.Series(
            truth(ILLNESS, time - start, shares)[0]["ill"]
            for start, shares in zip(starts, at_starts)
        )
        holds = (table["lower"] <= values) & (values <= table["upper"])
        found[f"probability at {time}"] = holds.cast(float).to_numpy()
    return found


def band_holds(result: mdmcli.Result, which: str, curve: Callable[[Floats], Floats]) -> Floats:
    """At each event time in the band, and just before the next one. NaN where it is all blank."""
    table = rows(result, which)
    banded_next = pl.col("band_lower").shift(-1).is_not_null()
    until = pl.when(banded_next).then(pl.col("time").shift(-1)).otherwise("time").over("trial")
    now = pl.Series(curve(table["time"].to_numpy()))
    then = pl.Series(curve(table.select(until).to_series().to_numpy()))
    inside = (pl.min_horizontal(now, then) >= pl.col("band_lower")) & (
        pl.max_horizontal(now, then) <= pl.col("band_upper")
    )
    by_trial = table.with_columns(inside=inside).group_by("trial", maintain_order=True)
    return by_trial.agg(pl.col("inside").min())["inside"].cast(float).to_numpy()


def thin_ends(samples: int, seed: int) -> Outcomes:
    """Everyone is followed until they leave."""

    def incidence(time: Floats) -> Floats:
        return 0.4 / 0.65 * -np.expm1(-0.65 * time)

    found: Outcomes = {}
    for name, entry_max in (("", None), (", late entry", 1.0)):
        data = cohorts(RISKS, HARD_SIZE, samples, seed, end=40, entry_max=entry_max)
        call: dict[str, Any] = {"events": data, "spec": spec_of(RISKS), "by": "trial"}
        hazards = mdmcli.estimate(quantity="hazard", band=True, **call)
        found |= {
            f"size, ks{name}": rejects(mdmcli.test(method="ks", transition="a", rate=0.4, **call)),
            f"band, hazard{name}": band_holds(hazards, "well:a", lambda time: 0.4 * time),
            f"band, probability{name}": band_holds(
                mdmcli.estimate(band=True, **call), "a", incidence
            ),
        }
    at_two = mdmcli.estimate(at=2, **call)
    return found | {"probability, late entry": covers(at_two, "a", truth(RISKS, 2)[0]["a"])}


THIN_DATA: dict[str, Callable[[int, int], Outcomes]] = {
    "late entry in two states": several_states,
    "thin ends": thin_ends,
}
