"""Where the curves of a batch start, and when they are reported.

These are the rules of window.py, schedule.py and curves/settings.py, for all groups at once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.window import Window
from mdmcli.estimators.small_groups.chains import Chains, GroupTimes, Starts
from mdmcli.estimators.small_groups.thin_spots import have_few_starters
from mdmcli.model.arrays import Bools, Floats, Ints, changes, sum_by
from mdmcli.model.episodes import Episodes
from mdmcli.model.times import just_after, just_before


class Started(NamedTuple):
    """The masks are (groups,)."""

    starts: Starts
    has_nobody: Bools
    """These groups cannot start. Their shares are made up, and their rows must be left out."""
    has_few_starters: Bools


class Reported(NamedTuple):
    """The times of a batch's rows."""

    times: GroupTimes
    within: GroupTimes
    """The same, but moved into the span that has estimates."""
    early: Bools
    late: Bools
    """Those that had to be moved."""


def started(episodes: Episodes, group: Ints, window: Window, *, needs_shares: bool) -> Started:
    """The stays are sorted by `group`."""
    space = episodes.space
    firsts = np.flatnonzero(changes(group))
    n_groups = len(firsts)
    time = window.first(episodes)
    tick = window.first_tick(episodes)
    ticks = np.full(n_groups, tick)
    if window.start is None:
        ticks = np.minimum.reduceat(episodes.entry, firsts)
    present = (episodes.entry <= ticks[group]) & (ticks[group] < episodes.exit)
    present &= time >= just_before(episodes.origin)
    cell = group * space.n_states + episodes.source
    counts = sum_by(cell, episodes.frequency * present, n_groups * space.n_states)
    counts = counts.reshape(n_groups, -1)
    is_observed = counts.sum(axis=1) > 0
    last_exit = episodes.times[np.maximum.reduceat(episodes.exit, firsts)]

    state = window.known_state(space)
    shares = np.zeros_like(counts)
    shares[:, space.initial if state is None else state] = 1
    size = np.full(n_groups, np.inf)
    if state is None:
        size[is_observed] = counts[is_observed].sum(axis=1)
        shares[is_observed] = counts[is_observed] / size[is_observed, None]
    starts = Starts(time, tick, shares, size)
    if state is None and needs_shares:
        few = have_few_starters(episodes, group, present, ticks, _cut(last_exit, window))
        return Started(starts, ~is_observed, few)
    return Started(starts, ~is_observed & (time >= last_exit), np.zeros(n_groups, bool))


def _cut(times: Floats, window: Window) -> Floats:
    return times if window.end is None else np.minimum(times, window.end)


def reported_times(chains: Chains, shares: Floats, settings: CurveSettings) -> Reported:
    """`shares` is p, as (slots, states). A curve goes on for ever once all of it is absorbed."""
    last_exit = chains.tally.times[chains.last_row]
    times = _table_times(chains, _cut(last_exit, settings.window), settings)
    at_last_exit = shares[chains.slot_of(chains.last_row)]
    is_absorbed = ~at_last_exit[:, chains.space.transient].any(axis=1)
    reach = _cut(np.where(is_absorbed, np.inf, last_exit), settings.window)[times.group]
    start = chains.starts.time
    return Reported(
        times,
        within=GroupTimes(times.group, np.clip(times.time, start, reach)),
        early=times.time < just_before(start),
        late=times.time > just_after(reach),
    )


def _table_times(chains: Chains, last: Floats, settings: CurveSettings) -> GroupTimes:
    schedule = settings.schedule
    end = settings.window.end
    if schedule.given is not None:
        return _for_each(chains.groups, schedule.given)
    if schedule.round is not None:
        group, time = _for_each(chains.groups, schedule.round)
        is_kept = time <= just_after(last[group])
    else:
        group, time = chains.group_of_move, chains.tally.times[chains.moves.row]
        is_kept = changes(group, time)
        if end is not None:
            is_kept &= time <= just_after(end)
    times = GroupTimes(group[is_kept], time[is_kept])
    has_none = np.bincount(times.group, minlength=chains.n_groups) == 0
    times = _appended(times, chains.groups[has_none], last[has_none])
    if settings.of_times and end is not None:
        stops_short = just_after(times.time[times.last]) < end
        times = GroupTimes(times.group, np.minimum(times.time, end))
        times = _appended(times, chains.groups[stops_short], end)
    return times


def _for_each(groups: Ints, times: Floats) -> GroupTimes:
    return GroupTimes(np.repeat(groups, len(times)), np.tile(times, len(groups)))


def _appended(times: GroupTimes, groups: Ints, time: Floats | float) -> GroupTimes:
    """With one more time, after the others, for each of these groups."""
    places = np.searchsorted(times.group, groups, side="right")
    return GroupTimes(np.insert(times.group, places, groups), np.insert(times.time, places, time))
