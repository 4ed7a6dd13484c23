"""Cases who change their level of exposure at the very time of their onset: `--ties`."""

from __future__ import annotations

import numpy as np

from mdmcli.model.arrays import Bools, Ints, changes, last_marked
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.words import quoted
from mdmcli.model.space import NO_MOVE, StateSpace

SHARE_CHANGED = {"half": 0.5, "before": 1.0, "after": 0.0}
"""How much of a control who changes level at the time of an onset counts in the new level."""


def onset_transitions(cases: Episodes, onsets: Ints, is_onset: Bools, ties: str) -> Ints:
    """The transition of each of the stays `onsets`, once same-time changes are put on one side.

    With `half` a case counts as the file has it. With `before` all the case's changes at the time
    of the onset precede it, and with `after` they follow it: the two extremes that Borgan and Gill
    (1982) compare in their section 5. `is_onset` marks the transitions from health to disease.
    """
    recorded = cases.transition[onsets]
    if ties == "half":
        return recorded
    person = np.cumsum(cases.first)
    new_time = changes(person, cases.times[cases.exit])
    if ties == "after":  # the state before the first of the case's moves at that time
        state = cases.source[last_marked(new_time)[onsets]]
    else:  # the state after the last of them
        run = np.cumsum(new_time)
        state = cases.outcome[np.searchsorted(run, run[onsets], side="right") - 1]

    transitions = recorded.copy()
    for transition, level in np.unique(np.column_stack([recorded, state]), axis=0).tolist():
        these = (recorded == transition) & (state == level)
        moved = _moved_onset(cases.space, is_onset, transition, level, ties)
        if moved == NO_MOVE:
            raise DataError(
                f"{cases.locate(cases.row[onsets[these]])}: --ties {ties} puts this case in "
                f"{quoted(cases.space.states[level])} at the onset, but the spec does not have "
                "exactly one onset that goes with that state.\nUse --ties half, or give each "
                "level of exposure one transition to a diseased state of its own."
            )
        transitions[these] = moved
    return transitions


def _moved_onset(space: StateSpace, is_onset: Bools, recorded: int, state: int, ties: str) -> int:
    """The onset that leaves `state` (after) or enters it (before); NO_MOVE if that is not clear."""
    if ties == "before":
        near_end = space.targets
        far_end = space.sources
    else:
        near_end = space.sources
        far_end = space.targets
    if state == near_end[recorded]:
        return recorded
    candidates = np.flatnonzero(is_onset & (near_end == state))
    if ties == "before" and not len(candidates):  # such as death on the day of the onset
        return recorded
    if len(candidates) > 1:  # several diseases: keep to the one that the file gives
        others = far_end[candidates]
        linked = space.transition_of[others, far_end[recorded]] != NO_MOVE
        linked |= space.transition_of[far_end[recorded], others] != NO_MOVE
        candidates = candidates[linked | (others == far_end[recorded])]
    return int(candidates[0]) if len(candidates) == 1 else NO_MOVE
