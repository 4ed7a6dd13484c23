"""Puts histories on the clock of ticks, with a tick for each round of moves at one time.

Moves at one time happen in rounds: everyone's first move, then the second moves, and so on.
Censorings and entries follow the last round. So if 100 fall ill on a day and one of them dies on
it, all 100 are at risk of that death. This is convention 3 of docs/methods.md.

An event that repeats starts no new round, or an infection on the day of a death would put that
death after the others of its day. But a stay has only one end. So where a person has more to come
in a round, it is several ticks long: repeats take them in turn, and all moves take the last.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.episodes.histories.forms import Histories
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Bools, Floats, Ints, changes, last_marked, looked_up, previous
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted
from mdmcli.model.space import NO_MOVE


class OnTicks(NamedTuple):
    """The clock that `Episodes` describes, and each stay's place on it."""

    histories: Histories
    times: Floats
    """(ticks,)"""
    entry: Ints
    exit: Ints
    last_round: Ints
    """For each stay, the last tick of the time at which it ends."""


def place_on_ticks(histories: Histories, rejects: Rejects, notes: Notes) -> OnTicks:
    """The stays that are ever at risk, with their ticks. The clock starts at the earliest entry."""
    origin = int(histories.entry.min())
    histories = _drop_instants(histories, origin, rejects, notes)
    if histories.person is None:
        return _place_in_rounds(histories, origin)
    histories = _join_splits_at_moves(histories)
    after_gaps = histories.row[~histories.first & ~histories.adjoins]
    if len(after_gaps):
        notes.warn(
            f"{rejects.places.of(after_gaps)}: there is a gap between this stay and the person's "
            "last. They are taken to be out of sight in it, and not at risk. If they were "
            "observed, mend the times or add the missing row.",
            "gaps",
        )
    return _wait_for_last_round(_place_in_rounds(histories, origin))


def _opens_at(origin: int, histories: Histories) -> Bools:
    return histories.first & (histories.entry == origin)


def _drop_instants(histories: Histories, origin: int, rejects: Rejects, notes: Notes) -> Histories:
    """A stay of no length counts only at the origin, or as a second move: conventions 2 to 4."""
    instant = histories.entry == histories.exit
    if not instant.any():
        return histories
    first = histories.first
    opening_stay = last_marked(~histories.adjoins)
    ends_on_entering = histories.exit == histories.entry[opening_stay]
    never_at_risk = ends_on_entering & ~_opens_at(origin, histories)[opening_stay]
    lost_rows = histories.row[never_at_risk & (first | histories.moves)]
    if len(lost_rows):
        places = rejects.places
        notes.warn(
            f"{places.of(lost_rows)}: {counted(places.total(lost_rows), 'stay')} of no length "
            "dropped, with any move that ends them. Someone who enters late and leaves at the same "
            "time is never at risk. To keep them, add half a unit of time to the exit, under "
            "`derive`.",
            "unused-stays",
        )
    says_nothing = instant & ~first & ~histories.moves
    return histories.without(never_at_risk | says_nothing, rejects)


def _join_splits_at_moves(histories: Histories) -> Histories:
    """A change of covariate or group is no move, and counts only after its time.

    So a stay that is split at the very time of its move is one stay, with the earlier row's values.
    What follows at once on an event that repeats has the values of that event's row too.
    """
    follows_at_once = histories.adjoins & (histories.entry == histories.exit)
    if not follows_at_once.any():
        return histories
    stays_on = follows_at_once & previous(histories.outcome == histories.source, fill=False)
    joins_previous = follows_at_once & (previous(histories.target, 0) == NO_MOVE)
    if not (stays_on | joins_previous).any():
        return histories
    target = np.where(np.roll(joins_previous, -1), np.roll(histories.target, -1), histories.target)
    row = histories.row[last_marked(~stays_on)]
    return replace(histories, row=row, target=target).take(~joins_previous)


def _place_in_rounds(histories: Histories, origin: int) -> OnTicks:
    times = histories.times[origin:]
    at_origin = _opens_at(origin, histories)
    in_later_round = histories.adjoins & (histories.entry == histories.exit)
    if not in_later_round.any():  # one round at each time, after tick 0
        exit_tick = histories.exit + (1 - origin)
        entry_tick = histories.entry + (1 - origin)
        entry_tick[at_origin] = 0
        clock = np.concatenate([times[:1], times])
        return OnTicks(histories, clock, entry_tick, exit_tick, last_round=exit_tick)

    exit = histories.exit - origin
    has_rounds = np.zeros(len(times), bool)
    has_rounds[exit[in_later_round]] = True
    in_rounds = np.flatnonzero(looked_up(has_rounds, exit))  # most often, these are few
    time = exit[in_rounds]
    own_tick = _ticks_within_times(time, in_later_round[in_rounds], histories.repeats[in_rounds])
    n_ticks = np.ones(len(times), np.int32)
    np.maximum.at(n_ticks, time, own_tick.astype(np.int32) + 1)
    last_tick = np.cumsum(n_ticks, dtype=np.int32)

    last_round = looked_up(last_tick, exit)
    ends_in_its_round = (histories.moves | np.roll(in_later_round, -1))[in_rounds]
    exit_tick = last_round.copy()
    exit_tick[in_rounds] -= ends_in_its_round * (n_ticks[time] - 1 - own_tick)
    entry_tick = previous(exit_tick, 0)
    opens = np.flatnonzero(~histories.adjoins)
    entry_tick[opens] = last_tick[histories.entry[opens] - origin] * ~at_origin[opens]
    clock = np.concatenate([times[:1], np.repeat(times, n_ticks)])
    return OnTicks(histories, clock, entry_tick, exit_tick, last_round)


def _ticks_within_times(time: Ints, follows_at_once: Bools, repeats: Bools) -> Ints:
    """For each stay, how many ticks of the time at which it ends come before its own.

    A stay `follows_at_once` if it has no length, and adjoins the one before it.
    """
    stay = np.arange(len(time))
    shares_round = follows_at_once & previous(repeats, fill=False)
    if not shares_round.any():  # a round is one tick
        return stay - last_marked(~follows_at_once)

    # The rounds of all times are numbered on, as they come.
    new_rounds = np.cumsum(follows_at_once & ~shares_round)
    round_of_time = new_rounds - new_rounds[last_marked(~follows_at_once)]
    n_rounds = np.ones(time.max() + 1, np.intp)
    np.maximum.at(n_rounds, time, round_of_time + 1)
    first_round = (np.cumsum(n_rounds) - n_rounds)[time]
    own_round = first_round + round_of_time

    earlier_repeats = stay - last_marked(~shares_round)
    length = np.ones(n_rounds.sum(), np.intp)
    np.maximum.at(length, own_round, earlier_repeats + 1)
    start = np.cumsum(length) - length
    within_round = np.where(repeats, earlier_repeats, length[own_round] - 1)
    return start[own_round] - start[first_round] + within_round


def _wait_for_last_round(placed: OnTicks) -> OnTicks:
    """Adds a stay for those who move and are then lost, since censoring follows the last round."""
    histories = placed.histories
    lost_early = ~np.roll(histories.adjoins, -1) & (placed.exit < placed.last_round)
    waits = lost_early & histories.space.transient[histories.outcome]
    if not waits.any():
        return placed
    stay = np.repeat(np.arange(len(waits)), np.where(waits, 2, 1))
    added = ~changes(stay)
    doubled = histories.take(stay)
    return OnTicks(
        histories=replace(
            doubled,
            entry=np.where(added, doubled.exit, doubled.entry),
            source=np.where(added, doubled.outcome, doubled.source),
            target=np.where(added, NO_MOVE, doubled.target),
        ),
        times=placed.times,
        entry=np.where(added, placed.exit[stay], placed.entry[stay]),
        exit=np.where(added, placed.last_round[stay], placed.exit[stay]),
        last_round=placed.last_round[stay],
    )
