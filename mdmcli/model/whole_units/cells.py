"""Who starts each unit of time in each state, and who comes, moves and goes within it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, changes, previous, sum_by
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Groups
from mdmcli.model.space import NO_MOVE


class UnitCells:
    """A *cell* is one group's unit in which a stay starts or ends, or a quiet stretch between such.

    The groups lie end to end. Each has a first cell that ends at −∞, and a last that ends at ∞.

    An *event* is a move, a loss to view or an entry. They are numbered in that order: the
    transitions, then the losses from each state, then the entries into each. A loss or an entry at
    the very edge of a unit is no event, and only changes who starts the next one.
    """

    def __init__(self, episodes: Episodes, groups: Groups) -> None:
        assert episodes.placed_in is not None
        self.units = units = episodes.placed_in
        self.episodes = episodes
        space = episodes.space
        self.n_events = space.n_transitions + 2 * space.n_states
        self.entry_time: Floats = episodes.times[episodes.entry]
        self.exit_time: Floats = episodes.times[episodes.exit]

        unit_of_tick = units.holding(episodes.times)
        self._lowest = int(unit_of_tick[0]) - 2
        self._n_keys = int(unit_of_tick[-1]) - self._lowest + 2
        bottoms = np.arange(len(groups.keys)) * self._n_keys
        offset = groups.of_rows(bottoms) - self._lowest
        of_stays = unit_of_tick[[episodes.entry, episodes.exit]] + offset
        busy = np.unique_values(of_stays)
        self._keys = np.unique(np.hstack([busy, busy - 1, bottoms, bottoms + self._n_keys - 1]))
        self.entry: Ints = np.searchsorted(self._keys, of_stays[0])
        self.exit: Ints = np.searchsorted(self._keys, of_stays[1])
        """(stays,): the cells in which each starts and ends."""

        self.group, unit = np.divmod(self._keys, self._n_keys)
        self.is_first: Bools = unit == 0
        self.end: Floats = units.time_at(unit + self._lowest + 1)
        self.end[self.is_first] = -np.inf
        self.end[unit == self._n_keys - 1] = np.inf
        self.start: Floats = previous(self.end, -np.inf, self.is_first)
        is_bounded = np.isfinite(self.start) & np.isfinite(self.end)
        self.length: Floats = np.subtract(
            self.end, self.start, out=np.zeros(len(unit)), where=is_bounded
        )
        """(cells,): 0 for those before and after a group's follow-up."""

        goes_on = episodes.entry == previous(episodes.exit, -1)
        goes_on &= ~episodes.first & ~changes(offset + np.zeros(len(episodes), np.int64))
        is_inside = units.are_inside(episodes.times)
        is_lost = ~np.roll(goes_on, -1) & is_inside[episodes.exit]
        movers = np.flatnonzero(episodes.target != NO_MOVE)
        lost = np.flatnonzero(is_lost & space.transient[episodes.outcome])
        entrants = np.flatnonzero(~goes_on & is_inside[episodes.entry])
        self.events = (
            (movers, self.exit[movers], episodes.transition[movers]),
            (lost, self.exit[lost], space.n_transitions + episodes.outcome[lost]),
            (
                entrants,
                self.entry[entrants],
                space.n_transitions + space.n_states + episodes.source[entrants],
            ),
        )
        """For moves, losses and entries: the stays that have one, with its cell and its number."""

    def __len__(self) -> int:
        return len(self._keys)

    def at(self, group: Ints, times: Floats) -> Ints:
        """The cell that holds each group's time."""
        reach = self.units.width * (np.array([0, self._n_keys]) + self._lowest)
        unit = self.units.holding(np.clip(times, *reach)) - self._lowest
        unit[times > self.units.last] = self._n_keys
        return np.searchsorted(self._keys, group * self._n_keys + unit.clip(1, self._n_keys - 1))

    def share_until(self, cell: Ints, times: Floats) -> Floats:
        """The share of its cell that has passed at each time."""
        length = self.length[cell]
        to_come = np.clip(np.where(length > 0, self.end[cell], 0) - times, 0, length)
        return 1 - to_come / np.where(length > 0, length, 1)

    def counts(self, mass: Floats | None) -> Floats:
        """(cells, events): the sum of a value of the stays, or else their number."""
        total = np.zeros(len(self) * self.n_events)
        for stays, cell, event in self.events:
            own = None if mass is None else mass[stays]
            total += sum_by(cell * self.n_events + event, own, len(total))
        return total.reshape(len(self), -1)

    @cached_property
    def starters(self) -> Floats:
        """(cells, states): the weighted number who are under way as each starts."""
        return np.where(self._under_way(None) > 0, self._under_way(self.episodes.mass), 0)

    def _under_way(self, mass: Floats | None) -> Floats:
        change = self._by_state(self.exit, mass) - self._by_state(self.entry, mass)
        return change[::-1].cumsum(axis=0)[::-1]

    def time_spent(self, entry: Floats, exit: Floats) -> Floats:
        """(cells, states): the time at risk, if the stays start and end at these times."""
        mass = self.episodes.mass

        def to_the_end(cell: Ints, times: Floats) -> Floats:
            rest = np.maximum(self.end[cell] - times, 0)
            return self._by_state(cell, rest if mass is None else rest * mass)

        whole = self.starters * self.length[:, None]
        return whole + to_the_end(self.entry, entry) - to_the_end(self.exit, exit)

    def leaving(self, counts: Floats) -> Floats:
        """(cells, states): of some `counts`, the moves and the losses out of each."""
        space = self.episodes.space
        states = np.eye(space.n_states)
        leaves = states[space.sources] * ~space.repeats[:, None]
        return counts @ np.vstack([leaves, states, 0 * states])

    def remaining(self) -> Floats:
        """(cells, states): the number of stays that are under way as each cell comes to its end."""
        space = self.episodes.space
        counts = self.counts(None)
        states = np.eye(space.n_states)
        enters = space.targets[:, None] == np.arange(space.n_states)
        arriving = counts @ np.vstack([enters, 0 * states, states])
        return self._under_way(None) + arriving - self.leaving(counts)

    def _by_state(self, cell: Ints, values: Floats | None) -> Floats:
        n_states = self.episodes.space.n_states
        sums = sum_by(cell * n_states + self.episodes.source, values, len(self) * n_states)
        return sums.reshape(-1, n_states)
