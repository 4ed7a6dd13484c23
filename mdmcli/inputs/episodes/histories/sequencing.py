"""Puts each person's stays in order, and fills in the entries and states that a file leaves out."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial
from itertools import permutations
from typing import TypeAlias

import numpy as np

from mdmcli.inputs.episodes.histories.forms import Histories, Stays, note_rest_of_history
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Bools, Floats, Ints, changes, either, last_marked, previous
from mdmcli.model.messages.notes import Notes
from mdmcli.model.space import NO_MOVE, StateSpace
from mdmcli.model.times import Merged, merge

_MOST_TIED = 6
"""Every order of so many tied stays is tried. Of more, only the repeats are put first."""
_UNKNOWN = -1
"""In place of a state."""

_Move: TypeAlias = tuple[int, int]
"""A stay's source, or _UNKNOWN; and its target, or NO_MOVE."""


def make_histories(stays: Stays, space: StateSpace, rejects: Rejects, notes: Notes) -> Histories:
    """The stays of the sound rows, in order.

    Without entries, a stay starts as the previous one ends, and the first at time 0. Without
    sources, it is in the state last reached, and the first in the initial state.
    """
    stays = _without_dropped(stays, rejects, notes)
    histories = _ranked(stays, space)
    if stays.person is not None:
        histories = _sorted(histories, stays.person)
        histories = _ties_in_order(histories, has_sources=stays.has_sources)
        if stays.entry is None:
            entry = np.where(histories.first, histories.entry, previous(histories.exit, 0))
            histories = replace(histories, entry=entry)
        if stays.source is None:
            histories = replace(histories, source=_states_held(histories))
    # A stay that ends in its own state ends without a move.
    target = np.where(histories.target == histories.source, NO_MOVE, histories.target)
    return replace(histories, target=target)


def _without_dropped(stays: Stays, rejects: Rejects, notes: Notes) -> Stays:
    """A dropped row takes the rest of its history along."""
    if len(stays) and not rejects.dropped.any():
        return stays
    dropped = rejects.dropped[stays.row]
    if dropped.any() and stays.person is not None:
        rest = _follows_dropped(stays, stays.person, dropped) & ~dropped
        note_rest_of_history(stays.row[rest], rejects, notes)
        dropped |= rest
    if dropped.all():
        raise rejects.nothing_left()
    return stays.take(~dropped) if dropped.any() else stays


def _follows_dropped(stays: Stays, person: Ints, dropped: Bools) -> Bools:
    """The stays after a person's first dropped one; all of them, where its place is unknown."""
    time = stays.exit
    if stays.entry is not None:
        time = np.where(np.isnan(stays.entry), stays.exit, stays.entry)

    # A row without a time is taken to follow the person's row above it.
    order = np.argsort(person, kind="stable")
    listed_time = time[order]
    above = last_marked(~np.isnan(listed_time) | changes(person[order]))
    just_after_above = np.nextafter(listed_time[above], np.inf)
    time = np.empty(len(stays))
    time[order] = np.where(np.isnan(listed_time), just_after_above, listed_time)

    cut = np.full(person.max() + 1, np.inf)
    np.minimum.at(cut, person[dropped], np.nan_to_num(time[dropped], nan=-np.inf))
    return time > cut[person] if stays.entry is None else time >= cut[person]


def _ranked(stays: Stays, space: StateSpace) -> Histories:
    """Times as ranks, with time 0 and the initial state for what the file leaves out."""
    n_stays = len(stays)
    if stays.entry is None:
        merged = merge(np.append(stays.exit, 0.0))
        entry = np.full(n_stays, merged.position[-1])
    else:
        merged, entry = _merged_with_entries(stays.exit, stays.entry)
    return Histories(
        space=space,
        times=merged.times,
        row=stays.row,
        person=stays.person,
        entry=entry,
        exit=merged.position[:n_stays],
        source=np.full(n_stays, space.initial, np.int32) if stays.source is None else stays.source,
        target=stays.target,
    )


def _merged_with_entries(exit: Floats, entry: Floats) -> tuple[Merged, Ints]:
    """All times merged, the exits first; and the rank of each entry.

    Most entries are the exit of the row above, or the same as the first, and need no sorting.
    """
    is_exit_above = np.append(False, entry[1:] == exit[:-1])
    is_other = ~is_exit_above & (entry != entry[0])
    merged = merge(np.concatenate([exit, entry[is_other], entry[:1]]))
    rank = merged.position
    entry_rank = either(is_exit_above, previous(rank[: len(exit)], 0), rank[-1])
    entry_rank[is_other] = rank[len(exit) : -1]
    return merged, entry_rank


def _sorted(histories: Histories, person: Ints) -> Histories:
    """By person, entry and exit. Most files are so already, and are not copied."""
    span = histories.entry.astype(np.int64) * len(histories.times) + histories.exit
    next_person = person[1:] > person[:-1]
    next_stay = (person[1:] == person[:-1]) & (span[1:] >= span[:-1])
    if np.all(next_person | next_stay):
        return histories
    return histories.take(np.lexsort([span, person]))


def _states_held(histories: Histories) -> Ints:
    """The state at the start of each stay, going by the first stay and the moves since."""
    first = histories.first
    changes_state = histories.moves & ~histories.repeats
    state_after = histories.outcome[last_marked(first | changes_state)]
    return np.where(first, histories.source, previous(state_after, 0))


def _ties_in_order(histories: Histories, *, has_sources: bool) -> Histories:
    """Moves at one time go in the order in which they chain; in the file's order, if that does."""
    first = histories.first
    same_exit = histories.exit == previous(histories.exit, 0)
    tied = ~first & same_exit & (histories.entry == previous(histories.entry, 0))
    if not tied.any():
        return histories
    chains = _chains(histories, has_sources=has_sources)
    if chains.all():
        return histories

    # A run is a stay and those that are tied to it: the stays from `start` up to `end`.
    person = histories.person
    assert person is not None
    next_is_tied = np.roll(tied, -1)
    starts = np.flatnonzero(~tied & next_is_tied)
    ends = np.flatnonzero(tied & ~next_is_tied) + 1
    to_mend = np.isin(person[starts], person[~chains])
    if not histories.space.events:
        to_mend &= ends - starts <= _MOST_TIED

    n_stays = len(histories)
    source = histories.source if has_sources else np.full(n_stays, _UNKNOWN)
    target = histories.target
    first_stay = last_marked(first)
    best_order = cache(partial(_best_order, histories.space))  # few patterns occur, many times
    order = np.arange(n_stays)
    for start, end in zip(starts[to_mend].tolist(), ends[to_mend].tolist()):
        before = _UNKNOWN if has_sources else histories.space.initial
        for stay in order[first_stay[start] : start]:
            if NO_MOVE < target[stay] < histories.space.n_states:
                before = target[stay]
            elif has_sources:
                before = source[stay]
        next_is_settled = end < n_stays and not first[end] and not next_is_tied[end]
        after = source[end] if next_is_settled else _UNKNOWN
        moves = tuple(zip(source[start:end].tolist(), target[start:end].tolist()))
        order[start:end] = start + np.array(best_order(int(before), moves, int(after)))
    return histories.take(order)


def _chains(histories: Histories, *, has_sources: bool) -> Bools:
    """Marks the stays that can follow those before them."""
    held = _states_held(histories)
    if has_sources:
        return histories.first | (histories.source == held)
    stays_on = ~histories.moves | (histories.target == held)
    return stays_on | (histories.space.transition_of[held, histories.target] != NO_MOVE)


def _best_order(
    space: StateSpace, before: int, moves: tuple[_Move, ...], after: int
) -> tuple[int, ...]:
    """The first order that leads from the state `before` to that `after`, or at least chains."""

    def merit(order: tuple[int, ...]) -> tuple[bool, bool]:
        reached = _state_reached(space, before, [moves[move] for move in order])
        return reached is not None, reached == after

    as_listed = tuple(range(len(moves)))
    if len(moves) > _MOST_TIED:
        repeats_first = sorted(as_listed, key=lambda move: moves[move][1] < space.n_states)
        return max(as_listed, tuple(repeats_first), key=merit)
    return max(permutations(as_listed), key=merit)


def _state_reached(space: StateSpace, state: int, moves: list[_Move]) -> int | None:
    """None if the moves do not chain."""
    for source, target in moves:
        if state == _UNKNOWN:
            state = source
        elif source not in (_UNKNOWN, state):
            return None
        if target not in (NO_MOVE, state):
            if space.transition_of[state, target] == NO_MOVE:
                return None
            if target < space.n_states:
                state = target
    return state
