"""The intensities in each whole unit of time, from its moves alone: Gill (1985).

A unit has known starters and known moves, but no exposures. That is the problem of
incomplete/gill.py, with being lost to view as one more way out.

It has no place for late entrants, and no solution where a state is emptied. Such a unit, and any
after `--split`, takes the exposures of the stays as they are placed, and Poisson errors: see
model/whole_units/placing.py.

What happens in a unit is uncorrelated with the past, so the errors of the units add up.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from mdmcli.estimators.incomplete import gill
from mdmcli.estimators.incomplete.gill_covariance import Uncertainty
from mdmcli.model.arrays import Bools, Floats, Ints, divide, earlier_within, running
from mdmcli.model.data.tally import Tally
from mdmcli.model.space import StateSpace
from mdmcli.model.times import GroupTimes
from mdmcli.model.whole_units.cells import UnitCells

_solved: WeakKeyDictionary[Tally, UnitRates] = WeakKeyDictionary()


def unit_rates(tally: Tally) -> UnitRates:
    """They are found once for a tally, however many estimates are made of it."""
    if tally not in _solved:
        _solved[tally] = UnitRates(UnitCells(tally.episodes, tally.groups))
    return _solved[tally]


class _Slopes(NamedTuple):
    """The derivatives of the exposures of the solved cells."""

    by_starter: Floats
    """(cells, states, states)"""
    by_event: Floats
    """(cells, events, states)"""


class UnitRates:
    """The moves, exposures and intensities of each cell."""

    def __init__(self, cells: UnitCells) -> None:
        self.cells = cells
        self.space = space = cells.episodes.space
        counts = cells.counts(cells.episodes.mass)
        leaving, remaining = cells.leaving(counts), cells.remaining()
        self.moves: Floats = counts[:, : space.n_transitions]
        """(cells, transitions)"""
        self.exposure: Floats = cells.time_spent(cells.entry_time, cells.exit_time)
        """(cells, states)"""
        is_lost = counts[:, space.n_transitions :][:, : space.n_states].any(axis=1)
        is_last = np.append(cells.end[1:] == np.inf, False)
        self.dies_out: Bools = is_last & ~is_lost & ~remaining[:, space.transient].any(axis=1)
        """(cells,): a group's last, if all who were left are absorbed in it."""

        wider, self._events = _with_losses(space)
        is_emptied = ((leaving > 0) & (remaining == 0)).any(axis=1)
        flows = counts[:, self._events]
        is_open = counts[:, -space.n_states :].any(axis=1) | cells.units.is_split
        tried = np.flatnonzero(flows.any(axis=1) & ~is_emptied & ~is_open)
        starters = np.pad(cells.starters[tried], [(0, 0), (0, 1)])
        as_placed = np.pad(self.exposure[tried] / cells.length[tried, None], [(0, 0), (0, 1)])
        search = gill.exact(gill.Solution(wider, starters, flows[tried], as_placed))
        self._solution = search.solution.take(search.succeeded)
        self._solved: Ints = tried[search.succeeded]
        lengths = cells.length[self._solved, None]
        self.exposure[self._solved] = self._solution.exposure[:, :-1] * space.transient * lengths
        self.rates: Floats = divide(self.moves, self.exposure[:, space.sources])
        """(cells, transitions)"""

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(self._solution)

    @cached_property
    def covariance(self) -> Floats:
        """(cells, transitions, transitions): that of the rates. Repeats are Poisson counts."""
        poisson = divide(self.rates, self.exposure[:, self.space.sources])
        covariance = poisson[:, :, None] * np.eye(self.space.n_transitions)
        if len(self._solved):
            moves = np.flatnonzero(~self.space.repeats)
            of_units = self._uncertainty.between_rates()[:, : len(moves), : len(moves)]
            lengths = self.cells.length[self._solved, None, None]
            covariance[np.ix_(self._solved, moves, moves)] = of_units / lengths**2
        return covariance

    def until(self, values: Floats, times: GroupTimes) -> Floats:
        """(times, columns): (cells, columns) values, added up. A part of a cell gives its share."""
        cell = self.cells.at(times.group, times.time)
        earlier = earlier_within(values, self.cells.is_first)
        return earlier[cell] + self.cells.share_until(cell, times.time)[:, None] * values[cell]

    def influences_through_rates(self, by_rate: Floats) -> Floats:
        """(stays, columns), from (cells, transitions, columns) derivatives by the rates."""
        by_move = divide(by_rate, self.exposure[:, self.space.sources, None])
        leaves = self.space.sources == np.arange(self.space.n_states)[:, None]
        return self.influences(by_move, -(leaves @ (by_move * self.rates[:, :, None])))

    def influences(self, by_move: Floats, by_exposure: Floats) -> Floats:
        """(stays, columns): the derivatives of some estimates by the weight of each stay.

        Those by the moves are (cells, transitions, columns), and those by the exposures (cells,
        states, columns). In a solved cell a stay adds to the exposures by being there at the start,
        and by its events. In any other it adds its own time.
        """
        cells, solved = self.cells, self._solved
        by_event = np.pad(by_move, [(0, 0), (0, 2 * self.space.n_states), (0, 0)])
        by_presence = by_exposure * cells.length[:, None, None]
        if len(solved):
            by_event[solved] += self._slopes.by_event @ by_presence[solved]
            by_presence[solved] = self._slopes.by_starter @ by_presence[solved]
        earlier = running(by_presence)
        source = cells.episodes.source

        def until(cell: Ints, times: Floats) -> Floats:
            share = np.where(np.isin(cell, solved), 1, cells.share_until(cell, times))
            return earlier[cell, source] + share[:, None] * by_presence[cell, source]

        influence = until(cells.exit, cells.exit_time) - until(cells.entry, cells.entry_time)
        for stays, cell, event in cells.events:
            influence[stays] += by_event[cell, event]
        return influence

    @cached_property
    def _slopes(self) -> _Slopes:
        """From l = μL(q) and q = N/l: dl (I + UᵀG) = dμ L + (dN/l) G, as in gill_covariance.py."""
        found = self._uncertainty
        n_states = self.space.n_states
        g = found.exposure_slopes
        u = divide(found.rates, found.exposure)[:, :, None] * np.eye(n_states + 1)[found.sources]
        inverse = np.linalg.inv(np.eye(n_states + 1) + u.mT @ g)[:, :, :n_states]
        by_event = np.zeros((len(g), self.cells.n_events, n_states))
        by_event[:, self._events[found.flows]] = divide(g, found.exposure[:, :, None]) @ inverse
        return _Slopes(self._solution.flow.person_time[:, :n_states] @ inverse, by_event)


def _with_losses(space: StateSpace) -> tuple[StateSpace, Ints]:
    """The space of Gill's problem, and the event of `UnitCells` that each of its transitions is."""
    moves, living = np.flatnonzero(~space.repeats), np.flatnonzero(space.transient)
    sources = np.append(space.sources[moves], living)
    targets = np.append(space.targets[moves], np.full(len(living), space.n_states))
    wider = StateSpace([*space.states, "(lost)"], zip(sources, targets))
    return wider, np.append(moves, space.n_transitions + living)
