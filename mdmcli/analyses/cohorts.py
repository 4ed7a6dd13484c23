"""The three kinds of input to `incidence`, each as a closed cohort."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mdmcli.analyses.job import Job
from mdmcli.estimators.incomplete.borgan_ramlau_hansen_cohort import Cohort, departures_from_exposure
from mdmcli.inputs.contents import contents_of
from mdmcli.inputs.counts.initial import Initial
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats, running, sum_by
from mdmcli.model.choices import forbid
from mdmcli.model.counts import Counts, DatedMoves
from mdmcli.model.episodes import Episodes
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.groups import Grouped
from mdmcli.model.space import NO_MOVE
from mdmcli.model.tally import Moves
from mdmcli.model.words import counted, fold, listed, number, quoted


@dataclass(frozen=True)
class Followed:
    """One group, before the times to report are known."""

    start: float
    last: float
    """The last time that the data mention."""
    reach: float
    """The last time that has an estimate."""
    events: Floats
    cohort: Callable[[Floats], Cohort]
    """With a step that ends at each of these times."""
    grouped: bool = False


def read_cohorts(job: Job, events: Data, initial: Initial | None, length: float | None) -> Grouped[Followed]:
    context, spec = job.context, job.spec
    job.refuse_weights("the incidence method")
    if "dead" not in spec.sets:
        for name in (name for name in spec.space.states if fold(name) in ("dead", "death", "died")):
            raise DataError(
                f"{spec.path} must say which states are outside the population. Add `sets: {{dead: [{name}]}}`."
            )
        job.notes.remark(f"{spec.path} has no `sets.dead`, so everyone in every state counts as in the population.")
    table = context.open(events)
    kind = contents_of(table, spec, dated=True if initial is not None else None)
    if kind != "counts":
        forbid("a file of dated moves or episodes", length=length)
    if kind == "episodes":
        episodes = context.episodes(table, keep_absorbed=True)
        if initial is not None:
            job.notes.warn("--initial is not used: the episodes say who is there at the start.")
        job.notes.remark("The episodes are reduced to dated moves and departures; censoring counts as a departure.")
        columns = episodes.groups.columns
        return Grouped(table.name, columns, job.each(columns, episodes.split(), lambda part: _of_episodes(job, part)))
    if initial is None:
        raise UsageError(
            f"--initial is needed: the number in each state at the start, as in --initial {spec.space.states[0]}=1000."
        )
    starts = context.initial(initial)

    def living(columns: tuple[str, ...]) -> Floats:
        counts = starts.matching(columns, job.key)
        if counts[spec.members("dead")].any():
            job.notes.remark("Those whom --initial puts in `sets.dead` are not part of the cohort.")
        if not counts[~spec.members("dead")].any():
            raise DataError(job.notes.in_group("--initial has nobody alive. Give a count for a living state."))
        return counts * ~spec.members("dead")

    if kind == "moves":
        dated = context.moves(table)
        job.note_unmatched(starts, dated)
        parts = job.each(
            dated.columns, dated.parts.items(), lambda one: _of_moves(job, replace(one, initial=living(dated.columns)))
        )
        return Grouped(table.name, dated.columns, parts)
    data = context.counts(table, "population", length)
    job.note_unmatched(starts, data)
    parts = job.each(data.columns, data.parts.items(), lambda one: _of_counts(job, one, living(data.columns)))
    return Grouped(table.name, data.columns, parts)


def _of_moves(job: Job, dated: DatedMoves, reach: float = np.inf) -> Followed:
    size = dated.initial.sum()
    left, slack = size - running(dated.departures), 1e-9 * size
    moving = sum_by(dated.moves.row, dated.moves.count, len(dated.times))
    for step in np.flatnonzero((left[1:] < -slack) | ((left[:-1] <= slack) & (moving > 0)))[:1]:
        what = "more departures than people" if left[step + 1] < -slack else "moves when nobody is left"
        raise DataError(
            f"{dated.locate(step)}: {job.notes.in_group(f'by time {number(dated.times[step])}')} there are {what}: "
            f"{number(size)} at the start, and {number(size - left[step + 1])} gone.\nCheck --initial."
        )
    last = float(dated.times[-1]) if len(dated.times) else dated.origin
    events = np.unique(dated.times[moving > 0])
    return Followed(
        dated.origin, last, last if left[-1] <= slack else reach, events, lambda marks: Cohort.of_moves(dated, marks)
    )


def _of_episodes(job: Job, episodes: Episodes) -> Followed | None:
    space, dead = job.space, job.spec.members("dead")
    episodes = episodes.take(~dead[episodes.source])
    if not len(episodes):
        job.notes.warn("Nobody is alive, so there is no estimate.", "empty groups")
        return None
    there = episodes.entry == episodes.entry.min()
    if (late := episodes.opens & ~there).any():
        raise DataError(
            f"{episodes.locate(episodes.row[late])}: "
            f"the stay starts at {number(episodes.times[episodes.entry[late][0]])}, "
            "as a delayed entry or after a gap.\nThe incidence method needs a closed cohort, since it cannot know the "
            "states of those who join. Use `estimate`, or keep those who are there from the start."
        )
    count, outcome = episodes.frequency, episodes.outcome
    moved = (episodes.target != NO_MOVE) & ~dead[outcome]
    ends = episodes.closes | episodes.last | dead[outcome]
    stays = moved & ~space.transient[outcome]  # no row can follow a move into a living state that is never left
    if (cut := (ends | np.roll(episodes.waiting, -1)) & moved & ~stays).any():
        job.notes.warn(
            f"{episodes.locate(episodes.row[cut])}: "
            f"the history ends with a move to {quoted(space.states[outcome[cut][0]])}, "
            "which makes it a departure. If people are no longer followed because they moved, the method is biased."
        )
    ticks, step = np.unique(episodes.exit, return_inverse=True)
    leaves = ends & ~stays
    dated = DatedMoves(
        space,
        float(episodes.times[episodes.entry.min()]),
        sum_by(episodes.source[there], count[there], space.n_states),
        episodes.times[ticks],
        Moves.add_up(step[moved], episodes.transition[moved], count[moved], len(ticks), space.n_transitions),
        sum_by(step[leaves], count[leaves], len(ticks)),
        lambda at: episodes.locate(episodes.row[step == at]),
    )
    return _of_moves(job, dated, episodes.last_time)


def _of_counts(job: Job, counts: Counts, initial: Floats) -> Followed:
    assert counts.population is not None
    lengths, size = np.diff(counts.edges), initial.sum()
    for interval in np.flatnonzero(np.isinf(lengths) | ~(counts.population > 0))[:1]:
        lacks = "end. Add an `end` column, or give its --length" if np.isinf(lengths[interval]) else "exposure. Add it"
        raise DataError(f"{counts.locate(interval)}: {job.notes.in_group(counts.span(interval))} has no {lacks}.")
    alive, departures = counts.population / lengths, counts.departures
    if departures is None:
        job.notes.remark("No row counts deaths, so the departures are inferred from the fall in `exposure`.")
        departures = departures_from_exposure(counts.edges, alive, size)
    else:
        for interval in np.flatnonzero(departures.cumsum() > size * (1 + 1e-9))[:1]:
            raise DataError(
                f"{counts.locate(interval)}: "
                f"{job.notes.in_group(f'by the end of {counts.span(interval)}')} there are more "
                f"departures than people: {number(departures[: interval + 1].sum())} of {number(size)}.\n"
                "Check --initial."
            )
    if len(crowded := np.flatnonzero(alive > size * 1.001)):
        job.notes.warn(
            f"{counts.locate(crowded[0])}: the exposure means {alive[crowded[0]]:,.0f} alive, but --initial has "
            f"{counted(size, 'person', 'people')} ({listed(job.space.names(initial > 0))}). "
            "A closed cohort cannot grow."
        )
    first, last = float(counts.edges[0]), float(counts.edges[-1])
    return Followed(
        first, last, last, counts.edges[1:], lambda marks: Cohort.of_counts(counts, initial, departures, marks), True
    )
