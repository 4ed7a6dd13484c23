"""Where probabilities start, if people enter late and in several states.

The shares of the states at the start are carried through the whole curve. At the origin they may be
those of a single first entrant, so by default the curves start once enough people are observed.
"""

from __future__ import annotations

import numpy as np

from mdmcli.analyses.common.options.window import Window
from mdmcli.estimators.curves.diagnostics.thin_spots import better_starts, starters_of
from mdmcli.model.arrays import CACHE_ITEMS, Bools, Floats, Ints
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Key
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number

_WHY = "People enter late and in several states, so the curves start once enough are observed"


def with_default_start(
    window: Window, episodes: Episodes, notes: Notes, *, one_for_all: bool = False
) -> Window:
    """The window, with a later start for each group that has too few people at its first entry."""
    is_chosen = window.start is not None or window.known_state(episodes.space) is not None
    if is_chosen or not (episodes.opens & (episodes.entry > 0)).any():
        return window
    groups = episodes.groups
    starts: dict[Key, float] = {}
    for batch in episodes.batches(CACHE_ITEMS):
        starts |= _later_starts(batch, window)
    if not starts:
        return window
    if one_for_all or not groups.columns:
        notes.fact(f"{_WHY}: at {number(max(starts.values()))}.")
        return window._replace(start=max(starts.values()))
    each = (f"{groups.label(key)} at {number(start)}" for key, start in starts.items())
    notes.fact(f"{_WHY}: {listed(each)}. For one start for all groups, give --start.")
    return window._replace(own_starts=starts)


def _later_starts(batch: Episodes, window: Window) -> dict[Key, float]:
    groups = batch.groups
    tick = groups.extremes(np.minimum, batch.entry)
    end = _ends(batch, window)
    found = starters_of(batch, batch.present(groups.of_rows(tick)), tick, end)
    if not found.are_few.any():
        return {}
    start, _ = better_starts(batch, tick, found.enough)
    later = np.flatnonzero(found.are_few & (start < end)).tolist()
    return {groups.keys[group]: float(start[group]) for group in later}


def _ends(batch: Episodes, window: Window) -> Floats:
    return window.cut(batch.times[batch.groups.extremes(np.maximum, batch.exit)])


def refuse_few_starters(
    episodes: Episodes, present: Bools, tick: Ints, window: Window, notes: GroupNotes
) -> Bools:
    """(groups,): those whose starting shares rest on so few people that no limits would hold."""
    has_late_entry = episodes.groups.sums(episodes.opens & (episodes.entry > 0)) > 0
    if episodes.textbook or not has_late_entry.any():
        return np.zeros(len(tick), bool)
    found = starters_of(episodes, present, tick, _ends(episodes, window))
    is_refused = found.are_too_few & (found.starters > 0) & has_late_entry
    if not is_refused.any():
        return is_refused
    start, observed = better_starts(episodes, tick, found.enough)

    def text(group: int) -> str:
        return (
            "People enter in several states, but the starting shares come from only "
            f"{number(found.starters[group])} of the {found.entrants[group]:,.12g} entrants: those "
            f"observed at {number(episodes.times[tick[group]])}. Every probability rests on those "
            f"shares. Give --start {number(start[group])}, when {observed[group]:,.12g} are "
            "observed, or --from-state."
        )

    return notes.refuse_each(text, "few-starters", where=is_refused)
