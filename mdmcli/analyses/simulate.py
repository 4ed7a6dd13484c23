"""`simulate`: episodes drawn from a file of rates."""

from __future__ import annotations

from typing import Unpack

import numpy as np
import polars as pl

from mdmcli.analyses.job import Common, Job, SpecLike
from mdmcli.analyses.settings import covered, starting_shares
from mdmcli.estimators.simulation import Observation, draw_sample
from mdmcli.inputs.counts.initial import Initial
from mdmcli.inputs.episodes.writing import episode_table
from mdmcli.inputs.request import Data
from mdmcli.model.counts import Counts
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.result import Result
from mdmcli.model.times import check_window
from mdmcli.model.words import counted, number


def simulate(
    rates: Data,
    spec: SpecLike,
    *,
    size: int,
    end: float,
    seed: int = 1,
    start: float | None = None,
    from_state: str | None = None,
    initial: Initial | None = None,
    censor_rate: float = 0.0,
    entry_max: float | None = None,
    step: float | None = None,
    length: float | None = None,
    **common: Unpack[Common],
) -> Result:
    """Seeded histories of `size` people in each group, as episodes that `estimate` reads with the same spec."""
    job = Job(spec, common)
    check_window(start, end)
    for option, value, least in (("--size", size, 1), ("--seed", seed, 0), ("--censor-rate", censor_rate, 0)):
        if not least <= value < np.inf:
            raise UsageError(f"{option} must be at least {least}, not {value}.")
    if step is not None and not 0 < step < np.inf:
        raise UsageError(f"--step must be a positive number, not {step}.")
    data = job.context.counts(job.context.open(rates), "rates", length)
    starts, random, drawn = starting_shares(job, from_state, initial), np.random.default_rng(seed), 0

    def cohort(counts: Counts) -> pl.DataFrame:
        nonlocal drawn
        try:
            first, last = covered(counts, start, end)
        except DataError as error:
            raise DataError(job.notes.in_group(str(error))) from None
        if entry_max is not None and not first < entry_max < last:
            raise UsageError(f"--entry-max must be between the start, {number(first)}, and --end, {number(last)}.")
        shares = starts.matching(data.columns, job.key)
        paths = draw_sample(counts, shares, Observation(first, last, censor_rate, entry_max, step), size, random)
        drawn += size
        return episode_table(job.spec, **paths._replace(person=paths.person + drawn - size + 1)._asdict())

    table = job.table(data.columns, data.parts.items(), cohort)
    if job.spec.wide or job.spec.date_format == "cmc":
        job.notes.remark(
            f"These are plain episodes: to read them, take `wide` and `date_format` out of {job.spec.path}."
        )
    job.facts.append(f"{counted(drawn, 'person', 'people')}, {counted(table.height, 'episode')}, seed {seed}.")
    return job.result("simulated episodes", table)
