"""What is said of robust errors that come from few clusters, or from few people."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mdmcli.estimators.robust.units import FEWEST_UNITS
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes

if TYPE_CHECKING:
    from mdmcli.model.data.visits import Pairs


def usable(se: Floats, df: Floats | float) -> tuple[Floats, Floats]:
    """The errors and their degrees of freedom, as limits take them: blank where those are 0."""
    is_unknown = np.asarray(df) == 0
    df = np.broadcast_to(np.where(is_unknown, np.inf, df), np.shape(se))
    return np.where(is_unknown, np.nan, se), df


def with_robust_notes(
    se: Floats, df: Floats | float, episodes: Episodes, notes: GroupNotes
) -> tuple[Floats, Floats]:
    """The same, with a warning of the blanks. The rows of `se` are alike for each of the groups."""
    own = np.where(np.isnan(se), np.inf, df).reshape(len(notes.keys), -1)
    note_student(own, notes.notes)
    warn_of_few_units((own == 0).any(axis=1), episodes, notes)
    return usable(se, df)


def warn_of_few_units(where: Bools, data: Episodes | Pairs, notes: GroupNotes) -> None:
    """For the groups that have an estimate whose variance cannot be known."""
    if data.cluster is not None:
        text = (
            f"Errors and limits are blank where an estimate rests on fewer than {FEWEST_UNITS} "
            "clusters, too few to show how clusters differ. Choose wider groups or intervals; or, "
            "if the clusters are not a sample of a larger set, take `cluster` out of `columns`."
        )
        notes.warn(notes.every, text, "few-clusters", where=where)
        return
    text = (
        f"Errors and limits are blank where an estimate rests on fewer than {FEWEST_UNITS} "
        "people, too few to show how people differ. Choose wider groups or intervals."
    )
    notes.warn(notes.every, text, "few-people", where=where)


def note_student(df: Floats | float, notes: Notes) -> None:
    """For the head of the table, so that a reader can tell why limits are not ±1.96 errors."""
    if (np.isfinite(df) & (np.asarray(df) > 0)).any():
        notes.detail("Where an error comes from few clusters or people, Student's t is used.")
