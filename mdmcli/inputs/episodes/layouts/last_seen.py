"""`last_seen`: a move that is only known to lie after that time, and by the exit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mdmcli.inputs.episodes.histories.forms import Stays
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.space import NO_MOVE
from mdmcli.model.spec import Spec
from mdmcli.model.times import just_after, just_before


def need_fit_spec(spec: Spec) -> None:
    """With a further move, nobody would know who was at risk of it between two check-ups."""
    if spec.space.n_transitions > 1 or spec.space.events:
        raise DataError(
            f"{spec.path}: `last_seen` is for two states and one move between them.\nPool the "
            "outcomes under `codes`; or give a row for each visit to `mdmcli panel`."
        )
    others = {"`wide`": spec.wide, "`times`": spec.is_rounded}
    others |= {f"`{role}`": role in spec.columns for role in ("duration", "measured")}
    for key in (key for key, is_given in others.items() if is_given):
        raise DataError(
            f"{spec.path}: `last_seen` needs an `exit`, and takes both as they are written. "
            f"Remove {key}."
        )


def until_last_seen(
    stays: Stays, cells: dict[str, Column], rejects: Rejects, notes: Notes
) -> Stays:
    """Someone without a move is censored when last seen, and needs only one of the two times."""
    column = cells["last_seen"]
    last_seen = stays.times.of(column)
    moves = stays.target != NO_MOVE
    rejects.require(np.isnan(stays.exit) & (moves | np.isnan(last_seen)), cells["exit"])
    if "status" in cells or "to" in cells:  # else a blank is as R's interval2 has it
        remedy = "Write the exit if the time of the move is known, and the entry if nothing is"
        rejects.require(moves & np.isnan(last_seen), column, remedy)
    rejects.refuse_values(
        last_seen > just_after(stays.exit),
        column,
        "is after the exit",
        "It is the last time at which the move was known not to have happened. Mend it.",
    )
    is_unseen = ~moves & (last_seen < just_before(stays.exit)) & ~rejects.dropped
    if is_unseen.any():
        notes.refuse(
            f"{rejects.places.of(stays.row[is_unseen])}: there is no move, and {column.heading} is "
            "before the exit. If the person was known to be free of it at the exit, write that in "
            "both columns. If not, they are rightly censored when last seen.",
            "unseen-time",
        )
    return replace(stays, exit=np.where(moves, stays.exit, np.fmin(last_seen, stays.exit)))


def with_last_seen(episodes: Episodes, by_row: Floats, notes: Notes) -> Episodes:
    """`by_row` is on the clock of the episodes. A blank stands for the entry."""
    entry, exit = episodes.times[[episodes.entry, episodes.exit]]
    last_seen = by_row[episodes.row]
    is_exact = (episodes.target == NO_MOVE) | (last_seen >= just_before(exit))
    if (is_early := ~is_exact & (last_seen < just_before(entry))).any():
        notes.error(
            f"{episodes.locate(episodes.row[is_early])}: `last_seen` is before the start of the "
            "stay, at which the move had not happened.\nMend it. If the person has earlier rows, "
            "end those when they were last seen."
        )
    n_between = episodes.total(~is_exact)
    notes.source(f"Of the moves, {n_between:,.0f} are only known to lie between two times.")
    return replace(episodes, last_seen=np.where(is_exact, exit, np.fmax(last_seen, entry)))
