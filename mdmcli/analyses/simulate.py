"""`simulate`: episodes drawn from a file of rates."""

from __future__ import annotations

from typing import Unpack

import numpy as np
import polars as pl

from mdmcli.analyses.job import Common, Job, SpecLike
from mdmcli.analyses.settings import covered, starting_shares
from mdmcli.estimators.simulation import Observation, Paths, draw_sample
from mdmcli.inputs.context import Data
from mdmcli.inputs.counts.initial import Initial
from mdmcli.inputs.counts.reader import read_counts
from mdmcli.inputs.values.cells import MISSING
from mdmcli.inputs.values.labels import Vocabulary
from mdmcli.model.counts import Counts
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.result import Result
from mdmcli.model.space import NO_MOVE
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
    data = read_counts(job.context, job.context.open(rates), "rates", length)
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
        return _episodes(job, paths._replace(person=paths.person + drawn - size + 1))

    table = job.table(data.columns, data.parts.items(), cohort)
    if job.spec.wide or job.spec.date_format == "cmc":
        job.notes.remark(
            f"These are plain episodes: to read them, take `wide` and `date_format` out of {job.spec.path}."
        )
    job.facts.append(f"{counted(drawn, 'person', 'people')}, {counted(table.height, 'episode')}, seed {seed}.")
    return job.result("simulated episodes", table)


def _episodes(job: Job, paths: Paths) -> pl.DataFrame:
    """In the spec's own words, so that it reads them back."""
    spec, named = job.spec, job.spec.columns
    vocabulary = Vocabulary(spec, ends=True)
    words = [*spec.space.states, *spec.codes, "censored", *(spec.censored or ()), "cens", "0"]
    spelling: dict[int, str] = {}
    for word, meaning in zip(words, vocabulary.meanings(words).tolist()):
        spelling |= {} if meaning in spelling or (word.upper() in MISSING and meaning == NO_MOVE) else {meaning: word}
    labels = pl.Series(
        [spelling.get(state, name) for state, name in enumerate(spec.space.states)] + [spelling.get(NO_MOVE)]
    )
    moved = paths.target != NO_MOVE
    target = np.where(moved, paths.target, spec.space.n_states if NO_MOVE in spelling else paths.source)
    columns = {"id": paths.person, "entry": paths.entry, "exit": paths.exit}
    columns |= {"from": labels.gather(paths.source), "to": labels.gather(target)}  # type: ignore[dict-item]
    ones = np.ones(len(moved), np.int8)
    others = {"duration": paths.exit - paths.entry, "status": moved * ones, "cluster": paths.person, "origin": ones * 0}
    columns |= {role: others.get(role, ones) for role in (*others, "count", "weight") if role in named}
    return pl.DataFrame({named.get(role, role): values for role, values in columns.items()})
