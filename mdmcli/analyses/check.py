"""`check` and `init`: looking at a file before any analysis."""

from __future__ import annotations

from typing import Unpack

import numpy as np
import polars as pl

from mdmcli.analyses.job import Common, Job, SpecLike
from mdmcli.analyses.tables import tidy
from mdmcli.inputs.contents import contents_of, counts_needed
from mdmcli.inputs.counts.prevalence import read_prevalences
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats, sum_by
from mdmcli.model.choices import FILE_KINDS, choose
from mdmcli.model.counts import Counts, DatedMoves, Prevalences
from mdmcli.model.episodes import Episodes
from mdmcli.model.errors import DataError
from mdmcli.model.result import Chart, Result
from mdmcli.model.space import NO_MOVE
from mdmcli.model.words import counted

CENSORED, DEPARTED, ANY = "(censored)", "(departed)", "(any)"
_NAMES = {"episodes": "episodes", "counts": "counts or rates", "moves": "dated moves", "prevalence": "prevalences"}


def check(events: Data, spec: SpecLike, *, kind: str | None = None, **common: Unpack[Common]) -> Result:
    """Every kind of problem in a file, in `errors` and `notes`, and a table of the moves in its sound rows."""
    job = Job(spec, common, collect_errors=True)
    source = job.context.open(events)
    kind = choose("--as", kind or contents_of(source, job.spec), FILE_KINDS)
    try:
        table = _Summaries(job).read(source, kind)
    except DataError as error:
        earlier = [text for text in job.notes.errors if text not in str(error)]
        raise DataError("\n".join([*earlier, str(error)])) from None
    errors = job.notes.errors + (job.notes.warnings if job.strict else [])
    job.facts.append(
        f"{counted(len(errors), 'kind of error', 'kinds of error')}: the tables leave out the faulty rows, "
        "and the rest of their histories."
        if job.notes.errors
        else f"No errors, {counted(len(job.notes.warnings), 'warning')}."
    )
    sections = []
    if kind == "episodes":
        states = table.select(*job.by, pl.col("from").alias("state"), "people", "exposure").unique(maintain_order=True)
        sections = [
            ("Transitions:", _square(job, table)),
            ("People and time at risk:", states),
        ]
    chart = (
        None
        if kind == "prevalence"
        else Chart("diagram", table.filter(pl.col("to").is_in(job.space.states)), "", job.by)
    )
    result = job.result(
        f"check of {_NAMES[kind]}", table, errors=errors, sections=sections, chart=chart and (lambda: chart)
    )
    result.notes = [text for text in result.notes if text not in errors]
    return result


def _square(job: Job, table: pl.DataFrame) -> pl.DataFrame:
    """The counts with a column for each target, where there is room."""
    keys = [*job.by, "from"]
    targets = [name for name in (*job.space.states, CENSORED) if name in table["to"]]
    if len(targets) > 12 or set(targets) & set(keys):
        return table.select(*keys, "to", "count")
    square = table.pivot("to", index=keys, values="count", maintain_order=True)
    return pl.DataFrame([square[name] for name in (*keys, *targets)])


def init(events: Data, **common: Unpack[Common]) -> str:
    """A commented draft of a spec for an event file."""
    from mdmcli.inputs.drafting.draft import PLACEHOLDER, draft_spec

    context = Job(PLACEHOLDER, common).context
    return draft_spec(context.open(events), context.request, context.notes)


class _Summaries:
    def __init__(self, job: Job) -> None:
        self.job, self.space = job, job.space

    def read(self, table: Table, kind: str) -> pl.DataFrame:
        job, context = self.job, self.job.context
        if kind == "episodes":
            episodes = context.episodes(table, keep_absorbed="diseased" in job.spec.sets).without_waiting()
            return job.table(episodes.groups.columns, episodes.split(), self._episodes)
        if kind == "moves":
            dated = context.moves(table)
            return job.table(dated.columns, dated.parts.items(), self._moves)
        if kind == "prevalence":
            known = read_prevalences(table, context.request, job.notes)
            return job.table(known.columns, known.parts.items(), self._prevalences)
        data = context.counts(table, counts_needed(table, job.spec))
        return job.table(data.columns, data.parts.items(), self._counts)

    def _episodes(self, episodes: Episodes) -> pl.DataFrame:
        space, count, moved = self.space, episodes.frequency, episodes.target != NO_MOVE
        states, lost = np.flatnonzero(space.transient), episodes.closes & space.transient[episodes.outcome]
        visits = np.ones(len(episodes), bool)
        if episodes.person is not None:
            visits[:] = False
            visits[
                np.unique(episodes.person.astype(np.int64) * space.n_states + episodes.source, return_index=True)[1]
            ] = True
        source = np.append(space.sources, states)
        order = np.argsort(source, kind="stable")
        moves = np.append(
            sum_by(episodes.transition[moved], count[moved], space.n_transitions),
            sum_by(episodes.outcome[lost], count[lost], space.n_states)[states],
        )
        lengths = episodes.times[episodes.exit] - episodes.times[episodes.entry]
        by_state = {"people": count * visits, "exposure": count * lengths}
        values = {"count": moves} | {
            name: sum_by(episodes.source, one, space.n_states)[source] for name, one in by_state.items()
        }
        what = {"from": space.names(source), "to": space.names(space.targets) + [CENSORED] * len(states)}
        return tidy({}, what, values)[order]

    def _flows(self, values: dict[str, Floats], departures: float | None) -> pl.DataFrame:
        table = tidy({}, self.space.pairs(), values)
        if departures is None:
            return table
        dead = self.space.names(self.job.spec.members("dead"))
        left = tidy({}, {"from": [ANY], "to": [DEPARTED]}, {"count": departures})
        return pl.concat([table.filter(~pl.col("to").is_in(dead)), left], how="diagonal")

    def _moves(self, dated: DatedMoves) -> pl.DataFrame:
        return self._flows(
            {"count": sum_by(dated.moves.transition, dated.moves.count, self.space.n_transitions)},
            dated.departures.sum(),
        )

    def _counts(self, counts: Counts) -> pl.DataFrame:
        if counts.count is None:
            return self._flows({"lowest_rate": counts.rate.min(axis=0), "highest_rate": counts.rate.max(axis=0)}, None)
        values = {"count": counts.count.sum(axis=0)} | (
            {} if counts.exposure is None else {"exposure": counts.exposure.sum(axis=0)}
        )
        return self._flows(values, None if counts.departures is None else counts.departures.sum())

    def _prevalences(self, known: Prevalences) -> pl.DataFrame:
        given = np.isfinite(known.shares).sum(axis=0) > 0
        return tidy({"time": known.times}, {"state": self.space.names(given)}, {"prevalence": known.shares[:, given]})
