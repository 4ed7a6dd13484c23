"""Which groups have the thin spots that curves/thin_spots.py describes, by the same rules."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.thin_spots import (
    ENOUGH_STARTERS,
    MOST_SEARCHED,
    NOTABLE_EMPTIED,
    NOTABLE_WAITING,
)
from mdmcli.estimators.small_groups.chains import Chains
from mdmcli.model.arrays import Bools, Floats, Ints, changes, last_marked, last_of_runs, sum_by
from mdmcli.model.episodes import Episodes
from mdmcli.model.times import count_before, count_until, just_after


class ThinStates(NamedTuple):
    """Each is (groups, states). A state is marked in one of them at most."""

    emptied: Bools
    seriously_empty: Bools
    empty: Bools


def have_few_starters(
    episodes: Episodes, group: Ints, present: Bools, ticks: Ints, ends: Floats
) -> Bools:
    """(groups,), as `few_starters`, with a tick and an end for each group."""
    is_first = episodes.first | changes(group)
    last_ticks = count_until(episodes.times, ends) - 1
    joining = is_first & (episodes.entry > ticks[group]) & (episodes.entry < last_ticks[group])
    entering = present | joining
    starters = sum_by(group, episodes.frequency * present)
    entrants = sum_by(group, episodes.frequency * entering)
    is_entered = np.zeros((len(ticks), episodes.space.n_states), bool)
    is_entered[group[entering], episodes.source[entering]] = True
    return (starters < np.minimum(ENOUGH_STARTERS, entrants / 2)) & (is_entered.sum(axis=1) > 1)


def thin_states(chains: Chains, shares: Floats, until: Floats) -> ThinStates:
    """As `thin_spots`, up to a time for each group. `shares` is p, as (slots, states)."""
    tally = chains.tally
    last_row = np.minimum(chains.row_from(chains.groups, until), chains.last_row)
    last_row = np.maximum(last_row, chains.row_at(chains.groups, until))
    rows = np.arange(len(tally.times))
    group_of_row = chains.group_of_row
    is_searched = (rows > chains.start_row[group_of_row]) & (rows <= last_row[group_of_row])
    last_entry = _last_entries(chains)
    # The search takes in one row after `until`, and that may be another group's tick.
    is_past_next_tick = chains.tick_of_row > count_before(chains.clock, until)[group_of_row]
    is_after = tally.times > just_after(until)[group_of_row]
    is_beyond = chains.has_all_ticks[group_of_row] & is_after & is_past_next_tick
    emptied = _emptied(chains, shares, is_searched & ~is_beyond, last_entry)
    found = ThinStates(emptied, np.zeros_like(emptied), np.zeros_like(emptied))

    for state in np.flatnonzero(chains.space.transient).tolist():
        is_empty = is_searched & (tally.at_risk[state] == 0)
        new_run = changes(is_empty)
        firsts = np.flatnonzero(is_empty & new_run)
        lasts = np.flatnonzero(is_empty & last_of_runs(new_run))
        group = group_of_row[firsts]
        start = np.maximum(tally.times[firsts - 1], chains.starts.time)
        matters = (
            _among_first(group, MOST_SEARCHED)
            & (shares[_slots_before(chains, lasts), state] > NOTABLE_WAITING)
            & (np.minimum(tally.times[lasts], until[group]) > start)
            & ~emptied[group, state]
        )
        is_serious = (lasts <= last_entry[group, state]) | (firsts == chains.start_row[group] + 1)
        gaps = np.flatnonzero(matters)
        gaps = gaps[changes(group[gaps])]
        found.seriously_empty[group[gaps], state] = is_serious[gaps]
        found.empty[group[gaps], state] = ~is_serious[gaps]
    return found


def _last_entries(chains: Chains) -> Ints:
    """(groups, states): the row of the last delayed entry into each, or 0."""
    stays = chains.tally.episodes
    group = chains.group_of_row[stays.entry]
    delayed = stays.opens & (stays.entry > chains.start_row[group])
    last_entry = np.zeros((chains.n_groups, chains.space.n_states), int)
    np.maximum.at(last_entry, (group[delayed], stays.source[delayed]), stays.entry[delayed])
    return last_entry


def _emptied(chains: Chains, shares: Floats, is_searched: Bools, last_entry: Ints) -> Bools:
    """(groups, states): those that all at risk leave, while others have yet to enter."""
    moves = chains.moves
    group = chains.group_of_move
    state = chains.space.sources[moves.transition]
    all_leave = chains.tally.leaving(moves) == chains.tally.risk_of(moves)
    others_follow = moves.row <= last_entry[group, state]
    emptying = np.flatnonzero(is_searched[moves.row] & all_leave & others_follow)
    emptying = emptying[_among_first(group[emptying], MOST_SEARCHED)]
    held = shares[_slots_before(chains, moves.row[emptying]), state[emptying]]
    emptying = emptying[held > NOTABLE_EMPTIED]
    emptied = np.zeros(last_entry.shape, bool)
    emptied[group[emptying], state[emptying]] = True
    return emptied


def _among_first(group: Ints, most: int) -> Bools:
    """Of items that are sorted by group, the first so many of each."""
    return np.arange(len(group)) - last_marked(changes(group)) < most


def _slots_before(chains: Chains, rows: Ints) -> Ints:
    """Those of p(t−), at the times of these rows. A time may have several rows."""
    group = chains.group_of_row[rows]
    earlier = chains.row_from(group, chains.tally.times[rows]) - 1
    return chains.slot_of(np.maximum(earlier, chains.start_row[group]))
