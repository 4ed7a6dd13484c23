"""Histories drawn from a Markov process with piecewise-constant intensities.

A stay is drawn by inversion. With Λ the cumulative intensity out of its state, and E a standard
exponential draw, a stay that starts at s ends at the t with Λ(t) = Λ(s) + E. Its way out is then
drawn in proportion to the intensities at t. Each round draws one stay for everyone still moving.

A seed must keep giving the same file, so the order and the sizes of the draws may not change.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.life_tables.multi_state import LifeTable, TooFast
from mdmcli.estimators.numerics.exponential import generator
from mdmcli.model.arrays import Bools, Floats, Ints, changes, divide, running
from mdmcli.model.data.rate_table import Rates
from mdmcli.model.messages import progress
from mdmcli.model.messages.errors import DataError
from mdmcli.model.space import NO_MOVE

MOST_MOVES = 10_000
"""For one person: more means that the rates and the times are in different units."""
_MEAN_TIMES_TO_LOSS = 3
"""After so many times the mean time to censoring, 95% are no longer followed."""
_MOST_BATCHES = 100
_SMALLEST_BATCH = 1000
"""People who are never observed are replaced in batches, of half the sample but at least this."""
_STEP_DECIMALS = 9
_TIME_DECIMALS = 12
"""Rounding to these keeps a time that is on the grid there, and prints 0.3 for 3 × 0.1."""


class Paths(NamedTuple):
    """One item a stay."""

    person: Ints
    entry: Floats
    exit: Floats
    source: Ints
    target: Ints
    """NO_MOVE for a stay that is censored."""

    @staticmethod
    def joined(parts: Sequence[Paths]) -> Paths:
        """One after another."""
        return Paths._make(np.concatenate(column) for column in zip(*parts))

    def take(self, stays: Ints | Bools | slice) -> Paths:
        """Some of the stays."""
        return Paths._make(column[stays] for column in self)


@dataclass(frozen=True)
class Observation:
    """When people are observed. Entry and censoring are independent of their moves."""

    start: float
    """When everyone's process starts, observed or not."""
    end: float
    censor_rate: float = 0.0
    """The constant intensity of being lost, from entry on."""
    entry_max: float | None = None
    """Entry is uniform from the start to this time. With None, all enter at the start."""
    step: float | None = None
    """Times are recorded on a grid with this spacing: entries rounded down, and all else up."""

    def on_grid(self, times: Floats, rounding: np.ufunc) -> Floats:
        """The times as they are recorded. `rounding` is np.floor or np.ceil."""
        if self.step is None:
            return times
        steps = rounding(((times - self.start) / self.step).round(_STEP_DECIMALS))
        return (self.start + steps * self.step).round(_TIME_DECIMALS)


def expected_moves(counts: Rates, shares: Floats, observation: Observation) -> float:
    """At most about how many moves one person makes: the time in each state times its rates."""
    end = observation.end
    if observation.censor_rate:
        last_entry = observation.start if observation.entry_max is None else observation.entry_max
        end = min(end, last_entry + _MEAN_TIMES_TO_LOSS / observation.censor_rate)
    cuts = np.unique(np.clip(counts.edges, observation.start, end))
    interval = counts.interval_at(cuts[:-1])
    rates = counts.rate[interval]
    try:
        table = LifeTable(counts.space, cuts, interval, counts.rate, start=shares)
    except TooFast:
        return np.inf
    time_in_state = (table.shares[:-1, None] @ table.flow.person_time)[:, 0]
    return float((time_in_state[:, counts.space.sources] * rates).sum())


def draw_sample(
    counts: Rates, shares: Floats, observation: Observation, size: int, random: np.random.Generator
) -> Paths:
    """The stays of `size` observed people, numbered from 0, by person and time.

    `shares` are the (states,) chances at the start. Those who are absorbed before they would enter
    are never seen, so more are drawn until enough are.
    """
    parts = []
    observed = 0
    batch = size
    for _ in range(_MOST_BATCHES):
        paths = _draw_batch(counts, shares, observation, batch, random)
        person = observed + np.cumsum(changes(paths.person)) - 1
        needed = slice(np.searchsorted(person, size))
        parts.append(paths._replace(person=person).take(needed))
        if len(person):
            observed = int(person[-1]) + 1
        if observed >= size:
            return Paths.joined(parts)
        batch = max(size // 2, _SMALLEST_BATCH)
    raise DataError(
        "Hardly anyone lives to be observed. Lower --entry-max, or check --initial and the rates."
    )


def _draw_batch(
    counts: Rates, shares: Floats, observation: Observation, size: int, random: np.random.Generator
) -> Paths:
    """The recorded stays of `size` people, of whom some may never be observed."""
    entries = np.full(size, observation.start)
    if observation.entry_max is not None:
        entries = random.uniform(observation.start, observation.entry_max, size)
        entries = observation.on_grid(entries, np.floor)
    ends = np.full(size, observation.end)
    if observation.censor_rate:
        lost = entries + random.standard_exponential(size) / observation.censor_rate
        ends = np.minimum(observation.on_grid(lost, np.ceil), ends)
    states = random.choice(len(shares), size, p=shares)
    paths = draw_paths(counts, states, observation.start, entries, ends, random)
    return paths._replace(
        entry=np.minimum(observation.on_grid(paths.entry, np.ceil), observation.end),
        exit=np.minimum(observation.on_grid(paths.exit, np.ceil), observation.end),
    )


def draw_paths(
    counts: Rates,
    states: Ints,
    start: float,
    entries: Floats,
    ends: Floats,
    random: np.random.Generator,
) -> Paths:
    """The stays, by person and time, of people who are in `states` at `start`.

    Each is observed from their entry to their end. The three arrays are (people,).
    """
    space = counts.space
    intensities = _Intensities(counts)
    person = np.arange(len(states))
    now = np.full(len(states), start)
    rounds: list[Paths] = []
    while len(person):
        progress.report("Simulating", 1 - len(person) / len(entries))
        if len(rounds) == MOST_MOVES:
            raise DataError(
                f"Someone moves more than {MOST_MOVES:,} times. "
                "Are the rates and --end in the same time unit?"
            )
        exit = ends[person]
        target = np.full(len(person), NO_MOVE, np.int32)
        exponentials = random.standard_exponential(len(person))
        uniforms = random.random(len(person))
        for state in np.flatnonzero(np.bincount(states)).tolist():
            if not space.transient[state]:
                continue
            in_state = np.flatnonzero(states == state)
            leaving = intensities.leaving(state, now[in_state], exponentials[in_state])
            in_time = leaving.time <= exit[in_state]
            movers = in_state[in_time]
            exit[movers] = np.maximum(leaving.time[in_time], now[movers])
            target[movers] = intensities.target(state, leaving.interval[in_time], uniforms[movers])

        seen = (exit > entries[person]) & space.transient[states]
        rounds.append(
            Paths(person, np.maximum(now, entries[person]), exit, states, target).take(seen)
        )
        goes_on = (target != NO_MOVE) & space.transient[target]
        person = person[goes_on]
        now = exit[goes_on]
        states = target[goes_on]
    paths = Paths.joined(rounds)
    if len(rounds) == 1:  # already in order of person
        return paths
    return paths.take(np.argsort(paths.person, kind="stable"))


class _Leaving(NamedTuple):
    time: Floats
    """Infinite for someone who never leaves."""
    interval: Ints


class _Intensities:
    """A table of rates, arranged for drawing from."""

    def __init__(self, counts: Rates) -> None:
        self.space = counts.space
        self.starts = counts.edges[:-1]
        self.rates = counts.rate
        self.total = -generator(self.space, self.rates).diagonal(axis1=1, axis2=2)
        """(intervals, states): the intensity of leaving."""
        self.cumulative = running(self.total[:-1] * np.diff(self.starts)[:, None])
        """(intervals, states): Λ at the start of each."""

    def leaving(self, state: int, now: Floats, exponentials: Floats) -> _Leaving:
        """Solves Λ(t) = Λ(now) + E for people in one state."""
        total = self.total[:, state]
        cumulative = self.cumulative[:, state]
        interval = np.searchsorted(self.starts, now, side="right") - 1
        goal = cumulative[interval] + total[interval] * (now - self.starts[interval]) + exponentials
        interval = np.searchsorted(cumulative, goal, side="right") - 1
        wait = divide(goal - cumulative[interval], total[interval], np.inf)
        return _Leaving(self.starts[interval] + wait, interval)

    def target(self, state: int, interval: Ints, uniforms: Floats) -> Ints:
        """Where people go who leave one state in these intervals.

        The cumulative shares of the ways out in interval k are put between k and k + 1 of one
        sorted list. So one search, for k plus a uniform draw, serves all intervals.
        """
        ways = np.flatnonzero(self.space.sources == state)
        cumulative = self.rates[:, ways].cumsum(axis=1)
        bounds = divide(cumulative, cumulative[:, -1:], 1.0) + np.arange(len(self.starts))[:, None]
        position = np.searchsorted(bounds.ravel(), interval + uniforms, side="right")
        way = np.minimum(position - interval * len(ways), len(ways) - 1)
        return self.space.targets[ways[way]]
