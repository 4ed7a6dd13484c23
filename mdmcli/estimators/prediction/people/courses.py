"""From many people's increments in some cells of time to each one's curves, and the derivatives.

Increments are (transitions, people, cells). A cell's act together at one time within it, as those
of a step do in steps.py. So the curves are exact where a cell holds one event time, and else to the
second order in the increments.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from mdmcli.estimators.numerics import exponential
from mdmcli.model.arrays import Floats, Ints, divide
from mdmcli.model.space import StateSpace
from mdmcli.model.times import count_until, discounted

_SMALLEST_TERM = 1e-12
_FOLDED_BACK = 1e-10
"""What the transform of a series lets in of the terms beyond its length."""
_NOTHING = 1e-9


class Cells(NamedTuple):
    """(cells,) each. The first starts where the prediction does."""

    end: Floats
    acts_at: Floats
    """The time since the start, discounted."""


class Course(Protocol):
    """The way from increments to the curves at some times."""

    @property
    def cells(self) -> Cells:
        """Those that it takes the increments of."""

    def values(self, increments: Floats) -> Floats:
        """(times, curves, people)"""

    def derivatives(self, increments: Floats) -> Callable[[int], Floats]:
        """For the time at a position: (transitions, curves, people, cells)."""


class Sums(NamedTuple):
    """Each transition's cumulative hazard; or 1 − exp(−that), for Fine and Gray's models."""

    cells: Cells
    times: Floats
    as_incidence: bool

    def values(self, increments: Floats) -> Floats:
        totals = increments @ (self.cells.end[:, None] <= self._ends)
        return np.moveaxis(-np.expm1(-totals) if self.as_incidence else totals, 2, 0)

    def derivatives(self, increments: Floats) -> Callable[[int], Floats]:
        slopes = 1 - self.values(increments) * self.as_incidence
        own = np.eye(len(increments))[:, :, None, None]
        return lambda time: own * slopes[time][..., None] * (self.cells.end <= self._ends[time])

    @property
    def _ends(self) -> Floats:
        return np.append(-np.inf, self.cells.end)[count_until(self.cells.end, self.times)]


class Moves(NamedTuple):
    """What people can do, and where they start."""

    space: StateSpace
    transitions: Ints
    state: int

    @property
    def sources(self) -> Ints:
        return self.space.sources[self.transitions]

    @property
    def targets(self) -> Ints:
        return self.space.targets[self.transitions]

    def after(self, shares: Floats, increments: Floats) -> Floats:
        """(states, people): the shares times exp(dA), for (transitions, people) increments."""
        states = np.eye(self.space.n_states)
        change = states[:, self.targets] - states[:, self.sources]
        total = increments.sum(axis=0)
        if len(set(self.sources.tolist())) == 1:
            leaving = shares[self.sources[0]] * divide(-np.expm1(-total), total)
            return shares + change @ (increments * leaving)

        is_fast = total > 1
        slow = np.where(is_fast, 0, increments)
        found, term = shares.copy(), shares
        for order in itertools.count(1):
            term = change / order @ (term[self.sources] * slow)
            found += term
            if not np.abs(term).max() > _SMALLEST_TERM:
                break
        if is_fast.any():
            rates = np.zeros((is_fast.sum(), self.space.n_transitions))
            rates[:, self.transitions] = increments[:, is_fast].T
            flow = exponential.flow(exponential.generator(self.space, rates), np.ones(len(rates)))
            found[:, is_fast] = np.einsum("sp,pst->tp", shares[:, is_fast], flow.probability)
        return found


class Markov(NamedTuple):
    """State probabilities, or with `elapsed` the times in state, from hazards on one clock."""

    cells: Cells
    times: Floats
    moves: Moves
    elapsed: Floats | None
    """(times,): since the start, discounted."""

    def values(self, increments: Floats) -> Floats:
        space = self.moves.space
        done = count_until(self.cells.end, self.times)
        shares = np.zeros((space.n_states, increments.shape[1]))
        shares[self.moves.state] = 1
        spent, clock = np.zeros(shares.shape), 0.0
        found = np.empty((len(done), *shares.shape))
        by_cell = np.ascontiguousarray(np.moveaxis(increments, 2, 0))
        for cell in range(done[-1] + 1):
            for time in np.flatnonzero(done == cell):
                is_time = self.elapsed is not None
                found[time] = spent + shares * (self.elapsed[time] - clock) if is_time else shares  # type: ignore[index]
            if cell < done[-1]:
                spent += shares * (self.cells.acts_at[cell] - clock)
                clock = self.cells.acts_at[cell]
                shares = self.moves.after(shares, by_cell[cell])
        return space.members.T @ np.maximum(found, 0)

    def derivatives(self, increments: Floats) -> Callable[[int], Floats]:
        """One more move from i to j takes from those in i, and gives them the future of j.

        That is exact at either end of a cell with one kind of move. The mean of both ends is used.
        """
        moves, space = self.moves, self.moves.space
        n_transitions, n_people, n_cells = increments.shape
        by_cell = increments.swapaxes(1, 2).reshape(n_transitions, -1)
        rows = [
            moves.after(np.outer(one, np.ones(by_cell.shape[1])), by_cell)
            for one in np.eye(space.n_states)
        ]
        matrices = (
            np.moveaxis(np.array(rows), 2, 0).reshape(n_cells, n_people, space.n_states, -1).copy()
        )
        shares = np.zeros((n_cells + 1, n_people, space.n_states))
        shares[0, :, moves.state] = 1
        for cell, matrix in enumerate(matrices):
            shares[cell + 1] = np.einsum("ps,pst->pt", shares[cell], matrix)

        def at(time: int) -> Floats:
            done = int(count_until(self.cells.end, self.times[time]))
            lengths = np.zeros(done)
            if self.elapsed is not None:
                lengths = np.diff(self.cells.acts_at[:done], append=self.elapsed[time])
            futures = np.zeros((2, done, n_people, *space.members.shape))
            future = space.members * (self.elapsed is None)
            for cell in reversed(range(done)):
                futures[1, cell] = future + lengths[cell] * space.members
                futures[0, cell] = future = matrices[cell] @ futures[1, cell]
            gains = futures[..., moves.targets, :] - futures[..., moves.sources, :]
            in_source = np.array([shares[:done], shares[1 : done + 1]])[..., moves.sources]
            found = np.zeros((n_transitions, len(space.outcomes), n_people, n_cells))
            found[..., :done] = np.einsum("ecpk,ecpko->kopc", in_source, gains) / 2
            return found

        return at


class Renewal:
    """The same at one time, where each hazard runs on the time since entry into its state.

    All moves are put on a lattice. With f the chances that a stay ends at each node by each move,
    the entries into the states are e = start + e∗f, and a state's probability is e∗(staying). The
    convolutions are products of Fourier transforms, damped so that no late term folds back.
    """

    def __init__(
        self, moves: Moves, time: float, step: float, force: float, *, integrated: bool
    ) -> None:
        self.moves = moves
        nodes = step * np.arange(count_until(step * np.arange(time / step + 2), time))
        ends = np.append(nodes[:-1] + step / 2, time)
        self.cells = Cells(ends, nodes)
        self.damping = _FOLDED_BACK ** (np.arange(len(nodes)) / (2 * len(nodes)))
        lengths = np.diff(discounted(np.append(nodes, time), force))
        weights = lengths if integrated else np.eye(1, len(nodes), len(nodes) - 1)[0]
        self.reading = self._transformed(weights[::-1])
        self.nothing = _NOTHING * weights.sum()

    def values(self, increments: Floats) -> Floats:
        staying, _, entries = self._flows(increments)
        found = self._read(entries[self.moves.state] * self._transformed(staying))[..., 0]
        return self.moves.space.members.T @ np.where(np.abs(found) < self.nothing, 0, found)[None]

    def derivatives(self, increments: Floats) -> Callable[[int], Floats]:
        moves, members = self.moves, self.moves.space.members
        staying, ending, entries = self._flows(increments)
        arrivals = entries[moves.state]
        futures = np.einsum("ijpz,jo->iopz", entries * self._transformed(staying), members)
        by_ending = self._read(arrivals[moves.sources, None] * futures[moves.targets])
        by_staying = self._read(arrivals)[:, None] * members[:, :, None, None]

        # A higher increment ends more stays at its node, and leaves fewer for all that follows.
        of_ending = np.einsum(
            "ks,kopc->sopc", np.eye(len(members))[moves.sources], by_ending * ending[:, None]
        )
        lost = np.cumsum((of_ending + by_staying * staying[:, None])[..., ::-1], axis=3)[..., ::-1]
        before = np.concatenate([np.ones((*staying.shape[:2], 1)), staying[..., :-1]], axis=2)
        found = by_ending * ((before + staying) / 2)[moves.sources, None]
        found -= (lost - of_ending / 2)[moves.sources]
        return lambda _: np.where(np.abs(found) < self.nothing, 0, found)

    def _flows(self, increments: Floats) -> tuple[Floats, Floats, Floats]:
        """The chance of staying past each node, by state; that of ending at it, by transition; and
        the transforms of the entries into each state, from each state.
        """
        moves = self.moves
        states = np.eye(moves.space.n_states)
        total = np.einsum("ks,kpc->spc", states[moves.sources], increments)
        so_far = np.cumsum(total, axis=2)
        leaving = np.exp(total - so_far) * divide(-np.expm1(-total), total)
        ending = leaving[moves.sources] * increments
        transforms = self._transformed(ending)
        entries = np.zeros((*states.shape, *transforms.shape[1:]), complex)
        entries[moves.sources, moves.targets] = transforms
        for via in np.intersect1d(moves.sources, moves.targets):  # adds the paths through each
            entries += entries[:, via, None] * entries[via] / (1 - entries[via, via])
        return np.exp(-so_far), ending, entries + states[:, :, None, None]

    def _transformed(self, series: Floats) -> Floats:
        return np.fft.rfft(series * self.damping, 2 * len(self.damping))  # type: ignore[return-value]

    def _read(self, transform: Floats) -> Floats:
        """For each node: what is reported of a series that is delayed until then."""
        series = np.fft.irfft(transform * self.reading)[..., : len(self.damping)]
        return (series / self.damping)[..., ::-1]
