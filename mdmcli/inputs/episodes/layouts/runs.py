"""Events that repeat in a file with one row a person, where each has a run of columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mdmcli.inputs.episodes.histories.forms import Stays
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import changes, last_of_runs, previous
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted
from mdmcli.model.times import just_after


def cut_at_repeats(
    stays: Stays, runs: Mapping[int, Sequence[Column]], rejects: Rejects, notes: Notes
) -> Stays:
    """Cuts the stays, which are in order, at the times in each event's columns.

    Those may be in any order, and a blank is no event. One at the time of a move comes before it.
    """
    assert stays.entry is not None
    columns = [column for run in runs.values() for column in run]
    for column in columns:
        remedy = "Mend the time, or leave it blank if the event never happened."
        rejects.refuse_values(stays.times.of(column) < 0, column, "is before time 0", remedy)

    # Each person's events, in the order of time.
    is_first = changes(stays.row)
    first, last = np.flatnonzero(is_first), np.flatnonzero(last_of_runs(is_first))
    times = np.column_stack([stays.times.of(column)[stays.row[first]] for column in columns])
    order = np.argsort(times, axis=1)  # blanks go last
    person, rank = np.nonzero(np.arange(len(columns)) < (~np.isnan(times)).sum(axis=1)[:, None])
    time = times[person, order[person, rank]]
    event = np.repeat(list(runs), [len(run) for run in runs.values()])[order[person, rank]]

    entry = stays.entry[first[person]]
    is_early = (entry > 0) & (time <= just_after(entry))
    is_late = time > just_after(stays.exit[last[person]])
    rows, places = stays.row[first[person]], rejects.places
    if is_early.any():
        n_events = counted(places.total(rows[is_early]), "event")
        notes.source(f"{places.file}: {n_events} up to the time of entry, and so not counted.")
    if is_late.any():
        n_events = counted(places.total(rows[is_late]), "event")
        notes.warn(
            f"{places.of(np.unique(rows[is_late]))}: {n_events} of `repeats` after the end of "
            "follow-up, ignored.",
            "ignored-events",
        )
    is_seen = ~is_early & ~is_late
    time, event, stay = time[is_seen], event[is_seen], first[person[is_seen]]
    while (is_later := time > just_after(stays.exit[stay])).any():
        stay += is_later

    # A stay becomes a piece for each of its events, and then the rest.
    of_piece = np.append(stay, np.arange(len(stays)))
    in_order = np.argsort(of_piece, kind="stable")
    of_piece = of_piece[in_order]
    exit = np.append(np.minimum(time, stays.exit[stay]), stays.exit)[in_order]
    return replace(
        stays.take(of_piece),
        entry=np.where(changes(of_piece), stays.entry[of_piece], previous(exit, 0)),
        exit=exit,
        target=np.append(event, stays.target)[in_order],
    )
