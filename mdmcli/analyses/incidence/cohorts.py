"""The three kinds of input to `incidence`, each as a closed cohort."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mdmcli.analyses.common.groups import (
    Group,
    each_group,
    each_group_of,
    need_a_group,
    note_unmatched,
)
from mdmcli.analyses.common.options.arguments import refuse_weights
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.incidence.from_episodes import as_dated_moves
from mdmcli.analyses.incidence.whole_units import as_counts
from mdmcli.estimators.incomplete.incidence.cohort import (
    Cohort,
    departures_from_exposure,
)
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.rates.asked import Asked
from mdmcli.inputs.request import Data, StateCounts
from mdmcli.model.arrays import Bools, Floats, running, sum_by
from mdmcli.model.calls.choices import forbid
from mdmcli.model.data.counts import DatedMoves
from mdmcli.model.data.groups import Grouped
from mdmcli.model.data.rate_table import Rates
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, fold, listed, number
from mdmcli.model.spec import Spec
from mdmcli.model.whole_units.grid import WholeUnits

_NAMES_OF_DEATH = ("dead", "death", "died")
_ROUNDING = 1e-9
"""This share of a cohort is nobody, but for the rounding of fractional counts."""
_PUBLISHED_ROUNDING = 1e-3
"""By this share may a rounded exposure pass what the cohort can have lived."""


@dataclass(frozen=True)
class Followed:
    """One group, before the times to report are known."""

    start: float
    last: float
    """The last time that the data mention."""
    reach: float
    """The last time that has an estimate."""
    events: Floats
    """The times of the moves, or the ends of the intervals."""
    cohort: Callable[[Floats], Cohort]
    """Makes the cohort with a step that ends at each of these times."""
    grouped: bool
    whole_units: WholeUnits | None = None
    """Those of dated moves."""


def read_cohorts(
    files: Files, events: Data, initial: StateCounts | None, length: float | None, notes: Notes
) -> Grouped[Followed]:
    """Tells what kind of file it is, and reads each group's cohort from it."""
    spec = files.spec
    refuse_weights(spec, "the incidence method")
    _check_dead_states(spec, notes)
    table, contents = files.open_any(events, notes, dated=None if initial is None else True)
    if contents != "counts":
        forbid("a file of dated moves or episodes", length=length)
    if contents == "episodes":
        return _from_episodes(files, table, notes, has_initial=initial is not None)
    if initial is None:
        raise UsageError(
            "--initial is needed: the number in each state at the start, as in "
            f"--initial {spec.space.states[0]}=1000."
        )

    initial_counts = files.initial(initial, notes)
    dead = spec.members("dead")
    cohorts = {}
    if contents == "moves":
        moves = files.dated_moves(table, notes)
        note_unmatched(initial_counts, moves, notes)
        for group, dated in each_group(moves, notes):
            living = _living(initial_counts, group, dead)
            cohorts[group.key] = _of_moves(replace(dated, initial=living), group.notes)
        return Grouped(table.name, moves.columns, cohorts)
    data = files.rate_table(table, Asked("population", length=length), notes).by_group()
    note_unmatched(initial_counts, data, notes)
    for group, counts in each_group(data, notes):
        cohorts[group.key] = _of_counts(counts, _living(initial_counts, group, dead), group.notes)
    return Grouped(table.name, data.columns, cohorts)


def _check_dead_states(spec: Spec, notes: Notes) -> None:
    if "dead" in spec.sets:
        return
    likely = [name for name in spec.space.states if fold(name) in _NAMES_OF_DEATH]
    if likely:
        raise DataError(
            f"{spec.path} must say which states are outside the population. "
            f"Add `sets: {{dead: [{likely[0]}]}}`."
        )
    notes.remark(
        f"{spec.path} has no `sets.dead`, so everyone in every state counts as in the population."
    )


def _living(initial_counts: Grouped[Floats], group: Group, dead: Bools) -> Floats:
    counts = group.part_of(initial_counts)
    if counts[dead].any():
        group.notes.remark("Those whom --initial puts in `sets.dead` are not part of the cohort.")
    if not counts[~dead].any():
        raise DataError(
            group.notes.in_group("--initial has nobody alive. Give a count for a living state.")
        )
    return np.where(dead, 0.0, counts)


def _from_episodes(
    files: Files, table: Table, notes: Notes, *, has_initial: bool
) -> Grouped[Followed]:
    episodes = files.episodes(table, notes, keep_absorbed=True, clock="written")
    if has_initial:
        notes.warn(
            "--initial is not used: the episodes say who is there at the start.", "unused-option"
        )
    notes.remark(
        "The episodes are reduced to dated moves and departures; censoring counts as a departure."
    )
    dead = files.spec.members("dead")
    cohorts = {}
    for group, part in each_group_of(episodes, notes):
        alive = part.take(~dead[part.source])
        if len(alive):
            dated = as_dated_moves(alive, dead, notes)
            cohorts[group.key] = _of_moves(dated, group.notes, reach=alive.last_time)
        else:
            group.notes.warn("Nobody is alive, so there is no estimate.", "empty-group")
    need_a_group(cohorts, notes)
    return Grouped(table.name, episodes.groups.columns, cohorts)


def _of_moves(dated: DatedMoves, notes: Notes, reach: float = np.inf) -> Followed:
    """A file of dated moves does not say when observation ends, so by default it never does."""
    size = dated.initial.sum()
    nobody = _ROUNDING * size
    remaining = size - running(dated.departures)
    moving = sum_by(dated.moves.row, dated.moves.count, len(dated.times))
    too_many_gone = remaining[1:] < -nobody
    impossible = too_many_gone | ((remaining[:-1] <= nobody) & (moving > 0))
    if impossible.any():
        step = int(impossible.argmax())
        what = "more departures than people" if too_many_gone[step] else "moves when nobody is left"
        when = notes.in_group(f"by time {number(dated.times[step])}")
        raise DataError(
            f"{dated.locate(step)}: {when} there are {what}: {number(size)} at the start, and "
            f"{number(size - remaining[step + 1])} gone.\nCheck --initial."
        )
    if dated.whole_units is not None and dated.whole_units.rounding and len(dated.times):
        followed = _of_counts(as_counts(dated, dated.whole_units), dated.initial, notes)
        return replace(followed, whole_units=dated.whole_units)
    last = float(dated.times[-1]) if len(dated.times) else dated.origin
    return Followed(
        start=dated.origin,
        last=last,
        reach=last if remaining[-1] <= nobody else reach,
        events=np.unique(dated.times[moving > 0]),
        cohort=lambda marks: Cohort.of_moves(dated, marks),
        grouped=False,
        whole_units=dated.whole_units,
    )


def _of_counts(counts: Rates, initial: Floats, notes: Notes) -> Followed:
    assert counts.population is not None
    _refuse_unbounded(counts, counts.population, notes)
    size = initial.sum()
    mean_alive = counts.population / np.diff(counts.edges)
    if counts.departures is None or np.isnan(counts.departures[0]):
        notes.remark(
            "No row counts deaths, so the departures are inferred from the fall in `exposure`."
        )
        departures = departures_from_exposure(counts.edges, mean_alive, size)
    else:
        departures = counts.departures
        _refuse_too_many_departures(counts, departures, size, notes)
    crowded = mean_alive > size * (1 + _PUBLISHED_ROUNDING)
    if crowded.any():
        interval = int(crowded.argmax())
        notes.refuse(
            f"{counts.locate(interval)}: the exposure means {mean_alive[interval]:,.0f} alive, but "
            f"--initial has {counted(size, 'person', 'people')} "
            f"({listed(counts.space.names(initial > 0))}). A closed cohort cannot grow.",
            "growing-cohort",
        )
    return Followed(
        start=float(counts.edges[0]),
        last=float(counts.edges[-1]),
        reach=float(counts.edges[-1]),
        events=counts.edges[1:],
        cohort=lambda marks: Cohort.of_counts(counts, initial, departures, marks),
        grouped=True,
    )


def _refuse_unbounded(counts: Rates, exposure: Floats, notes: Notes) -> None:
    """The number alive is the exposure over the length, so each interval needs both."""
    is_open = np.isinf(np.diff(counts.edges))
    lacking = is_open | ~(exposure > 0)
    if not lacking.any():
        return
    interval = int(lacking.argmax())
    place = f"{counts.locate(interval)}: {notes.in_group(counts.span(interval))}"
    if is_open[interval]:
        raise DataError(f"{place} has no end. Add an `end` column, or give its --length.")
    raise DataError(f"{place} has no exposure. Add it.")


def _refuse_too_many_departures(
    counts: Rates, departures: Floats, size: float, notes: Notes
) -> None:
    gone = departures.cumsum()
    too_many = gone > size * (1 + _ROUNDING)
    if too_many.any():
        interval = int(too_many.argmax())
        when = notes.in_group(f"by the end of {counts.span(interval)}")
        raise DataError(
            f"{counts.locate(interval)}: {when} there are more departures than people: "
            f"{number(gone[interval])} of {number(size)}.\nCheck --initial."
        )
