"""A row for each measurement, in which the exit and the outcome are the person's last."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mdmcli.inputs.episodes.histories import Stays
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Bools, Floats, changes, last_marked, last_of_runs, previous
from mdmcli.model.messages.notes import Notes
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import just_after, just_before


def between_measurements(stays: Stays, measured: Floats, rejects: Rejects, notes: Notes) -> Stays:
    """Of each row's whole stay, the part from its measurement to the person's next.

    Follow-up starts at the first measurement, or at the entry if that is later. As with any change
    of a covariate, a measurement at the very time of the exit comes too late to count.
    """
    person = stays.row if stays.person is None else stays.person
    order = np.lexsort([measured, person])
    stays, measured = stays.take(order), measured[order]
    is_first = changes(person[order])
    entry = np.zeros(len(stays)) if stays.entry is None else stays.entry
    _refuse_disagreements(stays, entry, measured, is_first, rejects)

    following = np.where(last_of_runs(is_first), np.inf, np.roll(measured, -1))
    is_final = following >= just_before(stays.exit)
    is_outdated = (following <= just_after(entry)) & ~is_final
    is_too_late = measured > just_after(stays.exit)
    follows_final = ~is_first & previous(is_final, fill=False)
    if is_too_late.any():
        notes.warn(
            f"{rejects.places.of(stays.row[is_too_late])}: this row was measured after the "
            "person's exit, and is not used.",
            "unused-stays",
        )
    parts = replace(
        stays,
        entry=np.maximum(entry, measured),
        exit=np.where(is_final, stays.exit, following),
        target=np.where(is_final, stays.target, NO_MOVE),
    )
    return parts.take(~is_outdated & ~is_too_late & ~follows_final)


def _refuse_disagreements(
    stays: Stays, entry: Floats, measured: Floats, is_first: Bools, rejects: Rejects
) -> None:
    """The rows are sorted by person, and then by the time of measurement."""
    first = last_marked(is_first)
    differs = np.zeros(len(stays), bool)
    for values in (entry, stays.exit, stays.target, stays.source):
        if values is not None:
            differs |= values != values[first]
    rejects.refuse(
        stays.row[differs & ~rejects.dropped[stays.row[first]]],
        "the times or the outcome differ from those in the person's first row",
        "With `measured`, each row repeats the person's whole follow-up. If a row is only a part "
        "of it, name its start as `entry`, and remove `measured`.",
    )
    rejects.refuse(
        stays.row[~is_first & (measured == previous(measured, 0))],
        "the person has another row that was measured at this time",
        "Keep one of them, or put their values in one row.",
    )
