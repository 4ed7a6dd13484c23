"""Histories drawn from piecewise-constant intensities. Each round moves everyone once, by inversion."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.exponential import generator
from mdmcli.model import progress
from mdmcli.model.arrays import Floats, Ints, divide, running
from mdmcli.model.counts import Counts
from mdmcli.model.errors import DataError
from mdmcli.model.space import NO_MOVE

MOST_MOVES = 10_000
"""For one person: more means that the rates and the times are in different units."""


class Paths(NamedTuple):
    """One item a stay, by person and time."""

    person: Ints
    entry: Floats
    exit: Floats
    source: Ints
    target: Ints


def draw_paths(
    counts: Counts, states: Ints, start: float, seen: Floats, ends: Floats, random: np.random.Generator
) -> Paths:
    """Each person lives from `start` in one of `states`, and is observed from `seen` to `ends`."""
    space, edges, rates = counts.space, counts.edges[:-1], counts.rate
    totals = -generator(space, rates).diagonal(axis1=1, axis2=2)
    cumulative = running(totals[:-1] * np.diff(edges)[:, None])
    person, now = np.arange(len(states)), np.full(len(states), start)
    parts: list[list[np.ndarray]] = []
    while len(person):
        progress.report("Simulating", 1 - len(person) / len(seen))
        if len(parts) == MOST_MOVES:
            raise DataError(
                f"Someone moves more than {MOST_MOVES:,} times. Are the rates and --end in the same time unit?"
            )
        exit, target = ends[person], np.full(len(person), NO_MOVE, np.int32)
        waits, picks = random.standard_exponential(len(person)), random.random(len(person))
        for state in np.flatnonzero(np.bincount(states)):
            own, kinds = np.flatnonzero(states == state), np.flatnonzero(space.sources == state)
            if not len(kinds):
                continue
            interval = np.searchsorted(edges, now[own], side="right") - 1
            level = cumulative[interval, state] + totals[interval, state] * (now[own] - edges[interval]) + waits[own]
            interval = np.searchsorted(cumulative[:, state], level, side="right") - 1
            time = edges[interval] + divide(level - cumulative[interval, state], totals[interval, state], np.inf)
            moves = time <= exit[own]
            own, interval = own[moves], interval[moves]
            # Each interval's cumulative shares of the ways out fill one unit of a single sorted list.
            shares = rates[:, kinds].cumsum(axis=1)
            shares = divide(shares, shares[:, -1:], 1.0) + np.arange(len(edges))[:, None]
            way = np.searchsorted(shares.ravel(), interval + picks[own], side="right") - interval * len(kinds)
            exit[own], target[own] = (
                np.maximum(time[moves], now[own]),
                space.targets[kinds[np.minimum(way, len(kinds) - 1)]],
            )
        shown = (exit > seen[person]) & space.transient[states]
        parts.append([part[shown] for part in (person, np.maximum(now, seen[person]), exit, states, target)])
        goes_on = (target != NO_MOVE) & space.transient[target]
        person, now, states = person[goes_on], exit[goes_on], target[goes_on]
    columns = [np.concatenate(column) for column in zip(*parts)]
    order = np.argsort(columns[0], kind="stable") if len(parts) > 1 else slice(None)
    return Paths(*(column[order] for column in columns))
