"""Curves on the exact time scale, from the intensities in each whole unit.

A cumulative hazard is ∫ q dt. For the other curves the vector is x = (p, y), where y is the time in
each state or the mean count of each repeat. With P and L as in numerics/exponential.py, and C what
a unit of time in each state adds to y, a cell has the matrix

    M = | P   LC |
        | 0    I |

and adds GᵀVG to the covariance of x, where V is that of its intensities and G is ∂(xM)/∂q. A time
inside a cell takes the same step over a part of it.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.whole_units.rates import unit_rates
from mdmcli.estimators.estimates import Moments
from mdmcli.estimators.numerics import scan
from mdmcli.estimators.numerics.exponential import flow, generator, gradient_by_rate
from mdmcli.model.arrays import Floats, Ints, earlier_within, products_within
from mdmcli.model.times import GroupTimes, just_after

_FOR_EVER = 100
"""In so many units, the intensities of a unit in which everyone leaves would take everyone."""
_NOBODY = 1e-12


class _OnUnits:
    """What hazards and state curves share.

    A *column* is one curve, at the same place among each group's times.
    """

    n_curves: int

    def __init__(self, chain: Chain, times: GroupTimes) -> None:
        self.chain = chain
        self.times = times
        self.found = unit_rates(chain.tally)
        cells = self.found.cells
        start = np.maximum(cells.start, chain.start.time[cells.group])
        self.lengths = np.nan_to_num(np.maximum(cells.end - start, 0), posinf=0)
        """(cells,): the time in each that comes after the start."""
        self.cell = cells.at(times.group, times.time)
        self.span = np.maximum(times.time - start[self.cell], 0)
        """(times,): the cell of each, and the time since that began."""

    @cached_property
    def positions(self) -> Ints:
        """(groups, places): where each time stands among `times`."""
        return self.times.positions(self.chain.n_groups)

    def gradients(self, place: Ints, curve: Ints) -> tuple[Floats, Floats]:
        """(cells, transitions, columns) by the rates, and (groups, columns, states) by p(0)."""
        raise NotImplementedError

    def of_stays(self, place: Ints, curve: Ints) -> Floats:
        """(stays, columns): the influences, as in variances/jackknife.py."""
        by_rate, by_share = self.gradients(place, curve)
        influence = self.found.influences_through_rates(by_rate)
        self.chain.add_influences_of_starters(influence, by_share)
        return influence

    def covariances(self, curve: int | None = None) -> Floats:
        """(groups, columns, columns), or (groups, places, places) for one curve."""
        columns = np.arange(self.positions.shape[1] * self.n_curves)
        columns = columns if curve is None else columns[curve :: self.n_curves]
        by_rate, by_share = self.gradients(*np.divmod(columns, self.n_curves))
        from_rates = products_within(
            by_rate.reshape(-1, len(columns)),
            (self.found.covariance @ by_rate).reshape(-1, len(columns)),
            self.found.cells.group.repeat(by_rate.shape[1]),
            self.chain.n_groups,
        )
        return from_rates + by_share @ self.chain.start.covariance @ by_share.mT


class UnitHazards(_OnUnits):
    """The cumulative hazard of each transition."""

    def __init__(self, chain: Chain, times: GroupTimes) -> None:
        super().__init__(chain, times)
        self.n_curves = chain.space.n_transitions

    def moments(self, *, with_variances: bool) -> Moments:
        """(times, transitions)"""

        def summed(values: Floats, power: int) -> Floats:
            whole = values * self.lengths[:, None] ** power
            earlier = earlier_within(whole, self.found.cells.is_first)[self.cell]
            return (earlier + values[self.cell] * self.span[:, None] ** power) * self.chain.kept

        estimate = summed(self.found.rates, 1)
        if not with_variances:
            return Moments(estimate, np.zeros_like(estimate))
        variances = self.found.covariance.diagonal(axis1=1, axis2=2)
        return Moments(estimate, summed(np.maximum(variances, 0), 2))

    def gradients(self, place: Ints, curve: Ints) -> tuple[Floats, Floats]:
        """See `_OnUnits`."""
        group = self.found.cells.group
        own = self.positions[:, place][group]
        cell = np.arange(len(group))[:, None]
        spent = self.lengths[:, None] * (cell < self.cell[own])
        spent += self.span[own] * (cell == self.cell[own])
        by_rate = np.zeros((len(cell), self.n_curves, len(place)))
        by_rate[:, curve, np.arange(len(place))] = spent * self.chain.kept[curve]
        return by_rate, np.zeros((self.chain.n_groups, len(place), self.chain.space.n_states))

    def on_transition(self, transition: int, place: Ints, _: Ints) -> Floats:
        """(stays, places): the influences on one hazard."""
        return self.of_stays(place, np.full(len(place), transition))


class UnitStates(_OnUnits):
    """The probability of each outcome; or the time in each; or the mean count of each repeat."""

    def __init__(
        self, chain: Chain, times: GroupTimes, *, time_in_state: bool = False, counts: bool = False
    ) -> None:
        super().__init__(chain, times)
        space = chain.space
        self.rates = self.found.rates * chain.kept
        self.moves = np.flatnonzero(chain.kept & ~space.repeats)
        self.counted = space.counts.members if counts else np.zeros((space.n_transitions, 0))
        """(transitions, counts)"""
        self.time_in_state = time_in_state
        shown = np.eye(self.counted.shape[1]) if counts else space.members
        self.size = space.n_states + len(shown) * (time_in_state or counts)
        self.shown = np.pad(shown, [(self.size - len(shown), 0), (0, 0)])
        """(size, curves): picks what was asked for out of x."""
        self.n_curves = shown.shape[1]

        cells = self.found.cells
        self.every_cell = np.arange(len(cells))
        matrices = self._matrices(self.every_cell, self.lengths)
        matrices[cells.is_first] = 0  # each group forgets the last, and starts anew
        self.tree = scan.Tree(matrices)
        added = np.zeros((len(cells), 1, self.size))
        added[cells.is_first, 0, : space.n_states] = chain.start.shares
        self.before = self.tree.means(np.zeros((1, self.size)), added)[:-1, 0]
        """(cells, size): x at the start of each."""

    def moments(self, *, with_variances: bool) -> Moments:
        """(times, curves)"""
        estimate, variance = np.zeros((2, len(self.times), self.n_curves))
        for part in scan.chunks(0, len(self.times), self.size**2):
            cell, span = self.cell[part], self.span[part]
            to_curves = self._matrices(cell, span) @ self.shown
            estimate[part] = (self.before[cell, None] @ to_curves)[:, 0]
            if with_variances:
                slopes = self._slopes(cell, span) @ self.shown
                variance[part] = (self._covariances[cell] @ to_curves * to_curves).sum(axis=1)
                variance[part] += (self.found.covariance[cell] @ slopes * slopes).sum(axis=1)
        return Moments(estimate, np.maximum(variance, 0))

    def gradients(self, place: Ints, curve: Ints) -> tuple[Floats, Floats]:
        """One pass backward carries what each entry of x is worth to each column."""
        time = self.positions[:, place]
        group, column = np.nonzero(self.times.group[time] == np.arange(len(time))[:, None])
        asked, at = np.unique(time[group, column], return_inverse=True)
        cell, span = self.cell[asked], self.span[asked]
        own = at, slice(None), curve[column]

        joining = np.zeros((len(self.rates), len(place), self.size))
        joining[cell[at], column] = (self._matrices(cell, span) @ self.shown)[own]
        backward = self._backward.means(np.zeros(joining.shape[1:]), joining[::-1])
        worth = backward[-2::-1]  # (cells, columns, size), at the end of each cell
        by_rate = self._slopes_of_cells @ worth.mT
        by_rate[cell[at], :, column] = (self._slopes(cell, span) @ self.shown)[own]
        return by_rate, worth[self.found.cells.is_first, :, : self.chain.space.n_states]

    @cached_property
    def _backward(self) -> scan.Tree:
        return scan.Tree(np.ascontiguousarray(self.tree.levels[0][::-1].mT))

    @cached_property
    def _slopes_of_cells(self) -> Floats:
        return self._slopes(self.every_cell, self.lengths)

    @cached_property
    def _covariances(self) -> Floats:
        """(cells, size, size): that of x at the start of each."""
        n_states = self.chain.space.n_states
        added = self._slopes_of_cells.mT @ self.found.covariance @ self._slopes_of_cells
        added[self.found.cells.is_first, :n_states, :n_states] = self.chain.start.covariance
        return self.tree.covariances(np.zeros(added.shape[1:]), added, self.every_cell)

    def _generators(self, cell: Ints, *, discounting: bool = True) -> Floats:
        """For time in state, discounting is one more way out of every state."""
        space = self.chain.space
        force = self.chain.start.force * self.time_in_state * discounting
        generators = generator(space.without_repeats(), self.rates[cell][:, ~space.repeats])
        return generators - force * np.eye(space.n_states)

    def _gains(self, cell: Ints) -> Floats:
        """(cells, states, size of y): C"""
        space = self.chain.space
        if self.time_in_state:
            return np.eye(space.n_states)[None]
        happens_in = space.sources == np.arange(space.n_states)[:, None]
        return happens_in * self.rates[cell, None] @ self.counted

    def _matrices(self, cell: Ints, span: Floats) -> Floats:
        """(cells, size, size): M, over the first `span` of each of these cells."""
        n_states = self.chain.space.n_states
        flows = flow(self._generators(cell), span)
        matrices = np.tile(np.eye(self.size), (len(cell), 1, 1))
        matrices[:, :n_states, :n_states] = self._absorbed(flows.probability, cell, span)
        matrices[:, :n_states, n_states:] = flows.person_time @ self._gains(cell)
        return matrices

    def _slopes(self, cell: Ints, span: Floats) -> Floats:
        """(cells, transitions, size): G, likewise. Where nothing happens there is no error."""
        space = self.chain.space
        slopes = np.zeros((len(cell), space.n_transitions, self.size))
        busy = np.flatnonzero(self.rates[cell].any(axis=1) & (span > 0))
        if not len(busy):
            return slopes
        cell, span = cell[busy], span[busy]
        generators, shares = self._generators(cell), self.before[cell, : space.n_states]
        by_rate = gradient_by_rate(
            generators, span, shares, space.sources[self.moves], space.targets[self.moves]
        )
        of_shares = self._absorbed(by_rate.probability, cell, span)
        of_gains = by_rate.person_time @ self._gains(cell)
        slopes[np.ix_(busy, self.moves)] = np.concatenate([of_shares, of_gains], axis=2)
        if self.counted.size:
            time_spent = (shares[:, None] @ flow(generators, span).person_time)[:, 0]
            slopes[busy, :, space.n_states :] += time_spent[:, space.sources, None] * self.counted
        return slopes

    def _absorbed(self, rows: Floats, cell: Ints, span: Floats) -> Floats:
        """Where a group dies out, what its intensities leave over is gone by the end of the unit.

        `rows` are (cells, any, states), and are overwritten.
        """
        all_act = (self.rates[cell] == self.found.rates[cell]).all(axis=1)
        has_ended = (just_after(span) >= self.lengths[cell]) & (span > 0)
        last = np.flatnonzero(self.found.dies_out[cell] & all_act & has_ended)
        if len(last):
            for_ever = _FOR_EVER * self.found.cells.length[cell[last]]
            final = flow(self._generators(cell[last], discounting=False), for_ever).probability
            rows[last] = rows[last] @ np.where(final < _NOBODY, 0, final)
        return rows
