"""Complete histories, reduced to the little that the incidence method uses."""

from __future__ import annotations

import numpy as np

from mdmcli.model.arrays import Bools, sum_by
from mdmcli.model.data.counts import DatedMoves
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.tally import Moves
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number, quoted
from mdmcli.model.space import NO_MOVE


def as_dated_moves(episodes: Episodes, dead: Bools, notes: Notes) -> DatedMoves:
    """From one group's stays in living states. A death or a censoring is a departure.

    Each round of moves at one time is a step of its own.
    """
    space = episodes.space
    at_start = episodes.entry == episodes.entry.min()
    _refuse_late_entry(episodes, late=episodes.opens & ~at_start)
    outcome = episodes.outcome
    moves = (episodes.target != NO_MOVE) & ~dead[outcome]
    # No row can follow a move into a living state that is never left, but the person lives on.
    lives_on = moves & ~space.transient[outcome]
    history_ends = episodes.closes | episodes.last | dead[outcome]
    only_waits = np.roll(episodes.waiting, -1)
    _note_lost_on_moving(episodes, (history_ends | only_waits) & moves & ~lives_on, notes)

    count = episodes.frequency
    departs = history_ends & ~lives_on
    ticks, step = np.unique(episodes.exit, return_inverse=True)
    return DatedMoves(
        space,
        origin=float(episodes.times[episodes.entry.min()]),
        initial=sum_by(episodes.source[at_start], count[at_start], space.n_states),
        times=episodes.times[ticks],
        moves=Moves.add_up(
            step[moves], episodes.transition[moves], count[moves], len(ticks), space.n_transitions
        ),
        departures=sum_by(step[departs], count[departs], len(ticks)),
        locate=lambda faulty_step: episodes.locate(episodes.row[step == faulty_step]),
        whole_units=episodes.whole_units,
    )


def _refuse_late_entry(episodes: Episodes, late: Bools) -> None:
    if late.any():
        entry = episodes.times[episodes.entry[late][0]]
        raise DataError(
            f"{episodes.locate(episodes.row[late])}: the stay starts at {number(entry)}, as a "
            "delayed entry or after a gap.\nThe incidence method needs a closed cohort, since it "
            "cannot know the states of those who join. Use `estimate`, or keep those who are there "
            "from the start."
        )


def _note_lost_on_moving(episodes: Episodes, lost: Bools, notes: Notes) -> None:
    """Some are last seen on the day of a move by chance, and all are when the study ends."""
    lost = lost & (episodes.times[episodes.exit] < episodes.last_time)
    could_go_on = (episodes.target != NO_MOVE) & episodes.space.transient[episodes.outcome]
    if 2 * episodes.total(lost) > episodes.total(could_go_on):
        state = episodes.space.states[episodes.outcome[lost][0]]
        notes.refuse(
            f"{episodes.locate(episodes.row[lost])}: the history ends with a move to "
            f"{quoted(state)}, which makes it a departure. If people are no longer followed "
            "because they moved, the method is biased.",
            "follow-up-ends-at-event",
        )
