"""Puts stays on the clock of ticks, with a tick for each round of moves at one time.

Moves at one time happen in rounds: everyone's first move, then the second moves, and so on.
Censorings and entries follow the last round. So if 100 fall ill on a day and one of them dies on
it, all 100 are at risk of that death. This is convention 3 of docs/methods.md.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, last_marked, previous


class Ticks(NamedTuple):
    """The clock that `Episodes` describes, and each stay's place on it."""

    times: Floats
    """(ticks,)"""
    entry: Ints
    exit: Ints
    last_round: Ints
    """For each stay, the last tick of the time at which it ends."""


def place_in_rounds(times: Floats, entry: Ints, exit: Ints, *, moves: Bools, adjoins: Bools, at_origin: Bools) -> Ticks:
    """Ticks for stays that are in order, whose `entry` and `exit` are positions in `times`.

    `moves` marks the stays that end in a move, `adjoins` those that start as the person's previous
    one ends, and `at_origin` those that open a history at `times[0]`.
    """
    same_time = adjoins & (entry == exit)
    if not same_time.any():  # one round at each time, after tick 0
        exit_tick = exit + 1
        entry_tick = np.where(at_origin, 0, entry + 1)
        return Ticks(np.concatenate([times[:1], times]), entry_tick, exit_tick, exit_tick)

    own_round = np.arange(len(exit)) - last_marked(~same_time)
    rounds = np.ones(len(times), np.int32)
    np.maximum.at(rounds, exit[same_time], own_round[same_time] + 1)
    last_tick = np.cumsum(rounds, dtype=np.int32)
    first_tick = last_tick - rounds + 1

    ends_in_its_round = moves | np.roll(same_time, -1)
    exit_tick = np.where(ends_in_its_round, first_tick[exit] + own_round, last_tick[exit])
    entry_tick = np.where(adjoins, previous(exit_tick, 0), last_tick[entry])
    entry_tick[at_origin] = 0
    clock = np.concatenate([times[:1], np.repeat(times, rounds)])
    return Ticks(clock, entry_tick.astype(np.int32), exit_tick.astype(np.int32), last_tick[exit])
