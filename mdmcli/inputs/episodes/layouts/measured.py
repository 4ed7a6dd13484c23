"""A row for each measurement, in which the exit and the outcome are the person's last.

Where the measurements come from a second file, each row of the first has them all.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mdmcli.inputs.episodes.histories.forms import Stays
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Floats, Ints, changes, last_marked, last_of_runs, previous
from mdmcli.model.messages.notes import Notes
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import just_after, just_before


def between_measurements(
    stays: Stays, measured: Floats, copy_of: Ints | None, rejects: Rejects, notes: Notes
) -> Stays:
    """Of each row's stays, the part from its measurement to the person's next.

    Follow-up starts at the first measurement, or at the entry if that is later. As with any change
    of a covariate, a measurement at the very time of the exit comes too late to count. `measured`
    is by row, and so is `copy_of`: the row of a first file, if one was joined.
    """
    person = stays.row if stays.person is None else stays.person
    entry = np.zeros(len(stays)) if stays.entry is None else stays.entry
    alike = person if copy_of is None else copy_of
    if copy_of is not None and stays.entry is None:
        rejects.refuse(
            copy_of != copy_of[person],
            "this id has an earlier row",
            "To take measurements from a second file, a person's several rows need an `entry`.",
        )
    order = np.lexsort([measured, alike])
    leads = changes(alike[order])
    if copy_of is None:
        _refuse_disagreements(stays, entry, order, order[last_marked(leads)], rejects)
    rejects.refuse(
        order[~leads & (measured[order] == previous(measured[order], 0))],
        "the person has another row that was measured at this time",
        "Keep one of them, or put their values in one row.",
    )
    following, is_first = np.empty(len(order)), np.empty(len(order), bool)
    following[order] = np.where(last_of_runs(leads), np.inf, np.roll(measured[order], -1))
    is_first[order] = leads
    measured, following, is_first = (one[stays.row] for one in (measured, following, is_first))

    last_exit = np.full(person.max(initial=0) + 1, -np.inf)
    np.fmax.at(last_exit, person, stays.exit)
    if (is_unused := measured > just_after(last_exit[person])).any():
        notes.warn(
            f"{rejects.places.of(np.unique(stays.row[is_unused]))}: this row was measured after "
            "the person's exit, and is not used.",
            "unused-stays",
        )
    is_final = following >= just_before(stays.exit)
    is_outdated = (following <= just_after(entry)) & ~is_final
    is_too_late = measured > np.where(
        is_first, just_after(stays.exit), np.nextafter(just_before(stays.exit), -np.inf)
    )
    parts = replace(
        stays,
        entry=np.maximum(entry, measured),
        exit=np.where(is_final, stays.exit, following),
        target=np.where(is_final, stays.target, NO_MOVE),
    )
    return parts.take(~is_outdated & ~is_too_late)


def _refuse_disagreements(
    stays: Stays, entry: Floats, rows: Ints, first: Ints, rejects: Rejects
) -> None:
    """Each of the `rows` is set against its person's `first`."""
    differs = np.zeros(len(stays), bool)
    for values in (entry, stays.exit, stays.target, stays.source):
        if values is not None:
            differs |= values[rows] != values[first]
    rejects.refuse(
        rows[differs & ~rejects.dropped[first]],
        "the times or the outcome differ from those in the person's first row",
        "With `measured`, each row repeats the person's whole follow-up. If a row is only a part "
        "of it, name its start as `entry`, and remove `measured`.",
    )
