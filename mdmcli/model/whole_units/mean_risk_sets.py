"""Stays on a clock with one tick for each unit, whose risk set is the mean number at risk in it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.tally import Tally
from mdmcli.model.whole_units.grid import SLACK


def with_a_tick_a_unit(episodes: Episodes) -> tuple[Episodes, Ints]:
    """From placed episodes; with the stratum of each tick, since the strata lie end to end.

    All moves of a unit come together at its middle. So dN/Y is its occurrence/exposure rate, and a
    sample's share of the risk set is its share of the exposure.
    """
    units = episodes.placed_in
    assert units is not None
    entry, exit = units.position(episodes.times)[[episodes.entry, episodes.exit]]
    before, last = np.floor(entry + SLACK) - 1, np.ceil(exit - SLACK) - 1
    unseen = np.column_stack([entry - before - 1, last + 1 - exit])
    unseen = np.where(unseen > SLACK, unseen, 0)
    unseen[last == before] = 1, 0  # a stay of no length, at the origin
    last = np.maximum(last, before + 1)

    lowest = before.min() - 1
    n_units = int(last.max() - lowest) + 2
    stratum = 0 if episodes.strata.index is None else episodes.strata.index.astype(np.int64)
    keys = (np.array([before, last]) - lowest).astype(np.int64) + stratum * n_units
    used = np.unique([keys[0], keys[0] + 1, keys[1] - 1, keys[1]])
    entry_tick, exit_tick = np.searchsorted(used, keys)
    stratum_of_tick, unit = np.divmod(used, n_units)
    times = units.time_at(unit + lowest + 0.5)
    on_units = replace(
        episodes, times=times, entry=entry_tick, exit=exit_tick, unseen=unseen, whole_units=None
    )
    return on_units, stratum_of_tick


def while_unseen(stays: Episodes | Tally, ticks: Ints, terms: Floats) -> Floats:
    """(stays, ...): what each misses, in its two end units, of the terms at some ticks or rows."""
    unseen = (stays.episodes if isinstance(stays, Tally) else stays).unseen
    assert unseen is not None
    of_tick = np.zeros((len(stays.times), *terms.shape[1:]))
    of_tick[ticks] = terms
    first, last = unseen.T
    return (of_tick[stays.entry + 1].T * first + of_tick[stays.exit].T * last).T
