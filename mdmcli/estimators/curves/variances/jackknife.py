"""Robust variances by the infinitesimal jackknife: Jaeckel (1972).

A stay's *influence* is the derivative of an estimate by that stay's weight. robust.py makes a
variance of the weighted influences. That assumes only that people or clusters are independent, and
not that the process is Markov.

On the hazard Σ dN/Y, a stay has the influence

    1/Y at its own move  −  Σ dN/Y² over its time at risk.

On the probability of a state at t, let R(s) be the column of chances of being in that state at t,
from each state just after s. With the *leverage* c_h(s) = p_h(s−)/Y_h(s), a stay in h has

    c_h·(R_j − R_h) at its own move to j  −  Σ c_h·(dA R)_h over its time at risk,

and someone whose state h is one of the n behind the starting shares p adds (e_h − p)R/n. For a mean
count, R is the number of events still to be expected, and an event of its own adds c_h to a stay.

Taken stay by stay, that costs stays × event times. But R(s−) = M(s)R(s), so one pass *backward*
from t gives R at every step, and dA R = R(s−) − R(s). The terms of the sum are the same for all
stays in h. With D_h(k) their sum from step k on, a stay's sum is D_h(entry) − D_h(exit). So an
estimate costs stays + event times, and one pass serves many. A *column* below is one estimate: a
state, or a sum of states, at a time.

The chains here hold one group; but for hazards, several may come side by side.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.states.steps import Steps
from mdmcli.estimators.curves.variances.carried_influences import carried_variances
from mdmcli.estimators.curves.variances.shares import Shares, SumsAtRisk, correction_at
from mdmcli.estimators.curves.whole_units.curves import UnitHazards, UnitStates
from mdmcli.estimators.estimates import Spread
from mdmcli.estimators.numerics import scan
from mdmcli.estimators.robust import Correction, Totals, Units
from mdmcli.model.arrays import Bools, Floats, Ints, divide, rank_within
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import ONE_GROUP, Groups
from mdmcli.model.messages import progress
from mdmcli.model.times import GroupTimes

_BLOCK_FLOATS = 1 << 23
"""The influences are held for a block of columns at a time, of about this size."""
_FEWEST_COLUMNS = 25
"""Each block is a pass over the data, so narrow ones would make the cost outgrow the file."""
_MOST_COLUMNS = 256
_MANY_STAYS = 2000
"""With fewer, carried_influences.py would cost more in calls than it saves."""
_WIDE_BLOCKS = 4
"""A block that is held while all the others pass by may be so many times as large."""


def hazard_variances(chain: Chain, times: GroupTimes, wanted: Bools | None = None) -> Spread:
    """(times, transitions): those of the cumulative hazards, or else 0 if they are not `wanted`."""
    episodes = chain.tally.episodes
    space = chain.space
    place = rank_within(times.is_first)
    rows = np.repeat(chain.start.row[:, None], place.max() + 1, axis=1)
    rows[times.group, place] = chain.rows_at(times)
    shape = len(times), space.n_transitions
    found = Spread(np.zeros(shape), np.full(shape, np.inf))
    for transition in np.flatnonzero(np.ones(shape[1]) if wanted is None else wanted).tolist():
        progress.report("Robust variances", transition / space.n_transitions)
        at_risk = episodes.source == space.sources[transition]
        # The others have no influence, but a design counts their clusters.
        stays = np.flatnonzero(at_risk | (wanted is None))
        of_stays: Callable[[Ints, Ints], Floats]
        if episodes.placed_in is None:
            hazard = _OnHazard(chain, transition, rows, stays)
            of_stays = hazard.of_stays
        else:  # a unit's exposures depend on the people in all states
            stays = np.arange(len(episodes))
            hazard = _OnHazard(chain, transition, rows, stays)
            of_stays = partial(UnitHazards(chain, times).on_transition, transition)
        influences = Influences(
            episodes.take(stays) if len(stays) < len(episodes) else episodes,
            of_stays,
            hazard.shares,
            n_times=rows.shape[1],
            n_curves=1,
            groups=chain.groups.take(stays),
            fewest_columns=1,
        )
        for whole, own in zip(found, influences.spread()):
            whole[:, transition] = own.reshape(rows.shape)[times.group, place]
    return found


def hazard_covariances(chain: Chain, times: GroupTimes) -> Floats:
    """(transitions, times, times): how each cumulative hazard covaries over time."""
    return influences_on_hazards(chain, times).over_time()


def state_variances(
    chain: Chain, times: GroupTimes, *, time_in_state: bool = False, less: Chain | None = None
) -> Floats:
    """(times, outcomes): the variances of the probabilities, or of the times in state.

    With `less`, another chain of the same tally, they are those of the difference between the two.
    """
    episodes = chain.tally.episodes
    size = chain.space.n_states * (2 if time_in_state else 1)
    is_plain = less is None and episodes.placed_in is None
    if is_plain and len(episodes) >= _MANY_STAYS and size <= _FEWEST_COLUMNS:
        return carried_variances(chain, times, time_in_state=time_in_state)
    influences = influences_on_states(chain, times, time_in_state=time_in_state, less=less)
    return influences.variances().reshape(len(times), -1)


def state_covariances(chain: Chain, times: GroupTimes) -> Floats:
    """(outcomes, times, times): how each probability covaries over time."""
    return influences_on_states(chain, times, time_in_state=False).over_time()


def state_degrees(chain: Chain, times: GroupTimes, *, time_in_state: bool) -> Floats:
    """(times, 1): the degrees of freedom of `state_variances`."""
    episodes = chain.tally.episodes
    units = Units.of(episodes)
    shares = Shares.of_states(chain, times, time_in_state=time_in_state)
    rows = chain.rows_at(times)
    df = np.zeros((len(times), 1))
    width = max(_BLOCK_FLOATS // _WIDE_BLOCKS // len(episodes), 1)
    for first in range(0, len(times), width):
        block = slice(first, first + width)
        df[block, 0] = correction_at(units, shares, rows[block]).df
    return df


class Influences:
    """Those of a group's people or clusters on its estimates, computed a block at a time.

    The estimates are numbered by time and, within it, by curve. `of_stays` gives the (stays,
    columns) influences for an array of times, sorted, and one of curves. `shares` gives the same
    for `Units.correction`, or None if there is to be none.

    With several `groups` there are only `variances` and `spread`, with the groups end to end.
    """

    def __init__(
        self,
        episodes: Episodes,
        of_stays: Callable[[Ints, Ints], Floats],
        shares: Callable[[Ints, Ints], Floats | None],
        *,
        n_times: int,
        n_curves: int,
        groups: Groups = ONE_GROUP,
        fewest_columns: int = 4,
    ) -> None:
        self._fewest_columns = fewest_columns
        self.size = n_times * n_curves
        self.n_stays = len(episodes)
        self._n_curves = n_curves
        self._of_stays = of_stays
        self._shares = shares
        self._episodes = episodes
        self._units = replace(Units.of(episodes), group=groups.index, n_groups=len(groups.keys))

    def on(self, columns: Ints) -> Totals:
        """For some of the estimates, in order."""
        return self._units.totals(*self._with_correction(columns))

    def blocks(self, *, wide: bool = False) -> list[Ints]:
        """All the estimates, in blocks that fit in memory."""
        width = int(np.clip(_BLOCK_FLOATS // self.n_stays, self._fewest_columns, _MOST_COLUMNS))
        if wide:
            width = max(width, _WIDE_BLOCKS * _BLOCK_FLOATS // self.n_stays)
        return np.split(np.arange(self.size), range(width, self.size, width))

    def spread(self, wanted: Bools | None = None) -> Spread:
        """(estimates,). Only those `wanted` in some group are found, and the others are 0."""
        variances, df = np.zeros((2, self._units.n_groups, self.size))
        for columns in self.blocks():
            progress.report("Robust variances", columns[0] / self.size)
            if wanted is not None:
                columns = columns[wanted.reshape(-1, self.size)[:, columns].any(axis=0)]
            if len(columns):
                found = self._units.spread(*self._with_correction(columns))
                variances[:, columns], df[:, columns] = found
        return Spread(variances.ravel(), df.ravel())

    def variances(self) -> Floats:
        """(estimates,)"""
        return self.spread().variance

    def over_time(self) -> Floats:
        """(curves, times, times): how each curve covaries with itself."""
        each = (np.arange(curve, self.size, self._n_curves) for curve in range(self._n_curves))
        return np.array([totals.covariance(totals) for totals in map(self.on, each)])

    def _with_correction(self, columns: Ints) -> tuple[Floats, Correction]:
        time, curve = np.divmod(columns, self._n_curves)
        shares = self._shares(time, curve)
        correction = self._units.uncorrected if shares is None else self._units.correction(shares)
        return _weighted(self._of_stays(time, curve), self._episodes), correction


def shares_of_states(
    chain: Chain, times: GroupTimes, *, time_in_state: bool = False, counts: bool = False
) -> Callable[[Ints, Ints], Floats | None]:
    """As `Influences` takes them. All the curves have the same."""
    shares = Shares.of_states(chain, times, time_in_state=time_in_state, counts=counts)
    rows = chain.rows_at(times)
    return lambda time, _: None if shares is None else shares.until(rows[None, time])


def influences_on_states(
    chain: Chain, times: GroupTimes, *, time_in_state: bool, less: Chain | None = None
) -> Influences:
    """On the probabilities of the outcomes, or on the times in them, `less` another chain's."""
    backward = _on_states(chain, times, time_in_state=time_in_state)
    subtracted = None if less is None else _on_states(less, times, time_in_state=time_in_state)

    def of_stays(time: Ints, outcome: Ints) -> Floats:
        influence = backward.of_stays(time, outcome)
        if subtracted is not None:
            influence -= subtracted.of_stays(time, outcome)
        return influence

    return Influences(
        chain.tally.episodes,
        of_stays,
        shares_of_states(chain, times, time_in_state=time_in_state),
        n_times=len(times),
        n_curves=len(chain.space.outcomes),
        fewest_columns=_FEWEST_COLUMNS,
    )


def influences_on_counts(chain: Chain, times: GroupTimes) -> Influences:
    """On the mean counts of the events that repeat."""
    return Influences(
        chain.tally.episodes,
        _on_states(chain, times, counts=True).of_stays,
        shares_of_states(chain, times, counts=True),
        n_times=len(times),
        n_curves=chain.space.counts.members.shape[1],
        fewest_columns=_FEWEST_COLUMNS,
    )


def influences_on_hazards(chain: Chain, times: GroupTimes) -> Influences:
    """On the cumulative hazards of the transitions."""
    episodes = chain.tally.episodes
    on_hazard = cache(partial(_OnHazard, chain, rows=chain.rows_at(times)[None], stays=slice(None)))

    def of_stays(time: Ints, transition: Ints) -> Floats:
        if episodes.placed_in is not None:
            return UnitHazards(chain, times).of_stays(time, transition)
        influence = np.zeros((len(episodes), len(time)))
        for one in np.unique(transition).tolist():
            influence[:, transition == one] = on_hazard(one).of_stays(time[transition == one])
        return influence

    def shares(time: Ints, transition: Ints) -> Floats | None:
        if not episodes.needs_correction:
            return None
        found = np.zeros((len(episodes), len(time)))  # a column of zeros gets no correction
        for one in np.unique(transition).tolist():
            if (own := on_hazard(one).shares(time[transition == one])) is not None:
                found[:, transition == one] = own
        return found

    n_curves = chain.space.n_transitions
    return Influences(episodes, of_stays, shares, n_times=len(times), n_curves=n_curves)


def _on_states(
    chain: Chain, times: GroupTimes, *, time_in_state: bool = False, counts: bool = False
) -> _BackwardPass | UnitStates:
    kind = _BackwardPass if chain.tally.episodes.placed_in is None else UnitStates
    return kind(chain, times, time_in_state=time_in_state, counts=counts)


def _weighted(influence: Floats, episodes: Episodes) -> Floats:
    """Turns (stays, columns) derivatives by the weights into those by their logs, in place."""
    mass = episodes.mass
    if mass is not None:
        influence *= mass[:, None]
    return influence


class _OnHazard:
    """Some stays, and one cumulative hazard at these (groups, times) rows of the tally."""

    def __init__(self, chain: Chain, transition: int, rows: Ints, stays: Ints | slice) -> None:
        tally = chain.tally
        moves = chain.moves.take(chain.moves.transition == transition)
        terms = moves.count / tally.risk_of(moves) ** 2
        self.rows = rows
        self.groups = chain.groups.take(stays)
        self.expected = SumsAtRisk(chain, moves, terms, stays)
        self.exit = tally.exit[stays, None]
        moved = (chain.moved & (tally.episodes.transition == transition))[stays, None]
        self.own_move = divide(moved, tally.at_risk[chain.space.sources[transition], self.exit])
        self._shares = None
        if tally.episodes.needs_correction:
            self._shares = Shares(chain, moves, terms, stays)

    def of_stays(self, time: Ints, _: Ints | None = None) -> Floats:
        """(stays, times): the influences."""
        rows = self.rows[:, time]
        influence = self.own_move * (self.exit <= self.groups.of_rows(rows))
        influence -= self.expected.until(rows)
        return influence

    def shares(self, time: Ints, _: Ints | None = None) -> Floats | None:
        """(stays, times): as `Influences` takes them."""
        return None if self._shares is None else self._shares.until(self.rows[:, time])


class _StaysByStep(NamedTuple):
    """Stays, sorted by the step at which something happens to them."""

    stay: Ints
    step: Ints

    @staticmethod
    def of_all(step: Ints) -> _StaysByStep:
        """From the step of every stay."""
        order = np.argsort(step, kind="stable")
        return _StaysByStep(order, step[order])

    def within(self, steps: slice) -> _StaysByStep:
        """Those of some steps, which are numbered from 0 again."""
        here = scan.items_in(steps, self.step)
        return _StaysByStep(self.stay[here], self.step[here] - steps.start)


class _BackwardPass:
    """Influences on state probabilities, on times in state, or on mean counts."""

    def __init__(
        self, chain: Chain, times: GroupTimes, *, time_in_state: bool = False, counts: bool = False
    ) -> None:
        tally = chain.tally
        self.start = chain.start
        self.episodes = tally.episodes
        self.steps = Steps(chain, times, time_in_state=time_in_state, counts=counts)
        self.leverage = self._leverage(Steps(chain, times) if time_in_state else self.steps)
        """(steps, states): c_h, where h is left at that step; else 0, as it is not used."""

        # A stay is at risk at the steps in [entry, exit).
        rows = self.steps.rows
        self.entries = _StaysByStep.of_all(np.searchsorted(rows, tally.entry, side="right"))
        self.exits = _StaysByStep.of_all(np.searchsorted(rows, tally.exit, side="right"))
        movers = np.flatnonzero(chain.moved)
        movers = movers[np.argsort(tally.exit[movers], kind="stable")]
        self.movers = _StaysByStep(movers, np.searchsorted(rows, tally.exit[movers]))
        self.arrival = self.steps.arrival[self.episodes.transition]
        """(stays,): for a mover, the place in x to which the move adds."""

    def _leverage(self, probability_steps: Steps) -> Floats:
        every_step = np.arange(len(probability_steps.rows) + 1)
        shares = scan.moments(probability_steps, every_step, with_variances=False).estimate
        shares = shares[np.searchsorted(probability_steps.rows, self.steps.rows)]  # p(s−)
        moves = self.steps.moves
        leverage = np.zeros((len(shares), self.steps.n_states))
        leverage[moves.step, moves.source] = shares[moves.step, moves.source] / moves.at_risk
        return leverage

    def of_stays(self, time: Ints, outcome: Ints) -> Floats:
        """(stays, columns). A column is a position among the times, sorted, and an outcome."""
        steps = self.steps
        size = len(steps.mean)
        influence = np.zeros((len(self.episodes), len(time)))
        ahead = np.zeros((len(time), size))  # each column's R, where the pass has got to
        expected = np.zeros((len(time), steps.n_states))  # and its D
        done = steps.done[time]
        # A column joins the pass at its own time, where R is 1 for its states, else 0.
        for stop, first in pairwise([*np.unique(done)[::-1].tolist(), 0]):
            joining = np.flatnonzero(done == stop)
            ahead[joining] = steps.outcomes.T[outcome[joining]]
            joined = slice(joining[0], None)
            floats_a_step = size * max(len(ahead[joined]) // 4, size)
            for chunk in reversed(scan.chunks(first, stop, floats_a_step)):
                self._go_back(chunk, ahead[joined], expected[joined], influence[:, joined])

        start = self.start
        if start.stays is not None and start.shares.max() < 1:
            from_state = ahead[:, : steps.n_states]
            centred = from_state - from_state @ start.shares.T
            influence[start.stays] += centred.T[self.episodes.source[start.stays]] / start.size
        return influence

    def _go_back(self, chunk: slice, ahead: Floats, expected: Floats, influence: Floats) -> None:
        """Takes R and D from the end of a chunk of steps to its start, and adds to the influences.

        All three arrays are changed in place.
        """
        steps = self.steps
        n_states = steps.n_states
        source = self.episodes.source

        # (steps + 1, columns, size): R before each step and after the last. R(s−) = M R(s) is the
        # forward recursion on the transposed matrices, in reverse order.
        backward_matrices = np.ascontiguousarray(steps.matrices(chunk)[::-1].swapaxes(1, 2))
        future = scan.Tree(backward_matrices).means(ahead)[::-1]

        terms = future[:-1, :, :n_states] - future[1:, :, :n_states]  # dA R
        if steps.time_in_state:  # the wait before the step is in that difference, but is not dA
            terms -= steps.waits[chunk, None, None] * future[1:, :, n_states:]
        terms *= self.leverage[chunk, None, :]
        terms[-1] += expected
        from_step_on = np.cumsum(terms[::-1], axis=0)[::-1]  # D
        ahead[:] = future[0]
        expected[:] = from_step_on[0]

        stay, step = self.exits.within(chunk)
        influence[stay] += from_step_on[step, :, source[stay]]
        stay, step = self.entries.within(chunk)
        influence[stay] -= from_step_on[step, :, source[stay]]
        stay, step = self.movers.within(chunk)
        arrival = self.arrival[stay]
        leaves = (arrival < n_states)[:, None]  # a repeat leaves its person in the source
        gain = future[step + 1, :, arrival] - leaves * future[step + 1, :, source[stay]]
        influence[stay] += self.leverage[chunk][step, source[stay]][:, None] * gain
