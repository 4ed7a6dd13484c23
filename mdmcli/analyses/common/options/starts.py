"""Where probabilities start, if people enter late and in several states.

The shares of the states at the start are carried through the whole curve. At the origin they may be
those of a single first entrant, so by default the curves start once enough people are observed.
"""

from __future__ import annotations

import numpy as np

from mdmcli.analyses.common.options.window import Window
from mdmcli.estimators.curves.diagnostics import better_start, starters_of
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
    starts = {}
    for group in np.flatnonzero(found.are_few).tolist():
        start, _ = better_start(_of_group(batch, group), tick[group], found.enough[group])
        if start < end[group]:
            starts[groups.keys[group]] = float(start)
    return starts


def _ends(batch: Episodes, window: Window) -> Floats:
    return window.cut(batch.times[batch.groups.extremes(np.maximum, batch.exit)])


def _of_group(batch: Episodes, group: int) -> Episodes:
    return batch if batch.groups.index is None else batch.take(batch.groups.index == group)


def refuse_few_starters(
    episodes: Episodes, present: Bools, tick: Ints, window: Window, notes: GroupNotes
) -> Bools:
    """(groups,): those whose starting shares rest on so few people that no limits would hold."""
    found = starters_of(episodes, present, tick, _ends(episodes, window))

    def text(group: int) -> str:
        start, observed = better_start(_of_group(episodes, group), tick[group], found.enough[group])
        return (
            "People enter in several states, but the starting shares come from only "
            f"{number(found.starters[group])} of the {found.entrants[group]:,.12g} entrants: those "
            f"observed at {number(episodes.times[tick[group]])}. Every probability rests on those "
            f"shares. Give --start {number(start)}, when {observed:,.12g} are observed, or "
            "--from-state."
        )

    is_refused = found.are_too_few & (found.starters > 0) & (not episodes.textbook)
    for group in np.flatnonzero(is_refused).tolist():
        is_refused[group] = notes.about(group).refuse(text(group), "few-starters")
    return is_refused
