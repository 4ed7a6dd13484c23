"""Robust variances by the infinitesimal jackknife: Jaeckel (1972).

A stay's *influence* is the derivative of an estimate by that stay's weight. robust/ makes a
variance of the weighted influences. That assumes only that people or clusters are independent, and
not that the process is Markov.

On the hazard Σ dN/Y, a stay has the influence

    1/Y at its own move  −  Σ dN/Y² over its time at risk.

On the probability of a state at t, let R(s) be the column of chances of being in that state at t,
from each state just after s. With the *leverage* c_h(s) = p_h(s−)/Y_h(s), a stay in h has

    c_h·(R_j − R_h) at its own move to j  −  Σ c_h·(dA R)_h over its time at risk,

and someone whose state h is one of the n behind the starting shares p adds (e_h − p)R/n. For a mean
count, R is the number of events still to be expected, and an event of its own adds c_h to a stay.

backward_pass.py finds these. A *column* below is one estimate: a state, or a sum of states, at a
time.

Where groups come side by side, a column stands for each one's time at the same place among its own.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.variances.backward_pass import BackwardPass
from mdmcli.estimators.curves.variances.carried_influences import carried_variances
from mdmcli.estimators.curves.variances.shares import Shares, SumsAtRisk
from mdmcli.estimators.curves.whole_units.curves import UnitHazards, UnitStates
from mdmcli.estimators.estimates import Spread
from mdmcli.estimators.robust.units import Correction, Totals, Units
from mdmcli.model.arrays import Bools, Floats, Ints, divide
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
    rows = chain.rows_by_place(times)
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
        for whole, own in zip(found, influences.spread_at(times)):
            whole[:, [transition]] = own
    return found


def state_variances(
    chain: Chain, times: GroupTimes, *, time_in_state: bool = False, less: Chain | None = None
) -> Floats:
    """(times, outcomes): the variances of the probabilities, or of the times in state.

    With `less`, another chain of the same tally, they are those of the difference between the two.
    """
    episodes = chain.tally.episodes
    size = chain.space.n_states * (2 if time_in_state else 1)
    is_plain = less is None and episodes.placed_in is None and chain.n_groups == 1
    if is_plain and len(episodes) >= _MANY_STAYS and size <= _FEWEST_COLUMNS:
        return carried_variances(chain, times, time_in_state=time_in_state)
    influences = influences_on_states(chain, times, time_in_state=time_in_state, less=less)
    return influences.spread_at(times).variance


def state_degrees(chain: Chain, times: GroupTimes, *, time_in_state: bool) -> Floats:
    """(times, 1): the degrees of freedom of `state_variances`."""
    corrections = _Corrections(chain.tally.episodes, chain.groups)
    shares = shares_of_states(chain, times, time_in_state=time_in_state)
    places = np.arange(times.place.max() + 1)
    df = np.zeros((chain.n_groups, len(places)))
    width = max(_BLOCK_FLOATS // _WIDE_BLOCKS // len(chain.tally.episodes), 1)
    for block in np.split(places, places[width::width]):
        df[:, block] = corrections.given(shares(block, block)).df
    return df[times.group, times.place, None]


class _Corrections:
    """Each of some groups gets the correction for few units that it would get alone."""

    def __init__(self, episodes: Episodes, groups: Groups) -> None:
        self.units = Units.of(episodes, groups)
        self._episodes = episodes
        self._groups = groups

    def given(self, shares: Floats | None) -> Correction:
        """The shares are (stays, columns), or None if there is to be no correction."""
        units, episodes = self.units, self._episodes
        if shares is None:
            return units.uncorrected
        if units.group is None or episodes.is_sampled or episodes.space.repeats.any():
            return units.correction(shares)
        factor, df = units.correction(shares * self._has_repeats[units.group])
        return Correction(factor, np.where(self._has_repeats, df, units.uncorrected.df))

    @cached_property
    def _has_repeats(self) -> Bools:
        """(groups, 1): those in which someone makes a move twice."""
        return self._episodes.repeated_in(self._groups).sum(axis=1, keepdims=True) > 0


class Influences:
    """Those of a group's people or clusters on its estimates, computed a block at a time.

    The estimates are numbered by time and, within it, by curve. `of_stays` gives the (stays,
    columns) influences for an array of times, sorted, and one of curves. `shares` gives the same
    for `Units.correction`, or None if there is to be none.

    With several `groups`, a time is a place among each one's own.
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
        self._corrections = _Corrections(episodes, groups)
        self._units = self._corrections.units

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
        """(groups × estimates,). Only those `wanted` in some group are found; the others are 0."""
        variances, df = np.zeros((2, self._units.n_groups, self.size))
        for columns in self.blocks():
            progress.report("Robust variances", columns[0] / self.size)
            if wanted is not None:
                columns = columns[wanted.reshape(-1, self.size)[:, columns].any(axis=0)]
            if len(columns):
                found = self._units.spread(*self._with_correction(columns))
                variances[:, columns], df[:, columns] = found
        return Spread(variances.ravel(), df.ravel())

    def spread_at(self, times: GroupTimes) -> Spread:
        """(times, curves), where the estimates are numbered by the places of these times."""
        shape = self._units.n_groups, -1, self._n_curves
        return Spread._make(one.reshape(shape)[times.group, times.place] for one in self.spread())

    def variances(self) -> Floats:
        """(estimates,)"""
        return self.spread().variance

    def over_time(self, wanted: Bools | slice = slice(None)) -> Floats:
        """(groups, wanted curves, times, times): how each covaries with itself."""
        each = np.arange(self.size).reshape(-1, self._n_curves).T[wanted]
        return np.stack([self.on(columns).covariances_within() for columns in each], axis=1)

    def _with_correction(self, columns: Ints) -> tuple[Floats, Correction]:
        time, curve = np.divmod(columns, self._n_curves)
        correction = self._corrections.given(self._shares(time, curve))
        return _weighted(self._of_stays(time, curve), self._episodes), correction


def shares_of_states(
    chain: Chain, times: GroupTimes, *, time_in_state: bool = False, counts: bool = False
) -> Callable[[Ints, Ints], Floats | None]:
    """As `Influences` takes them. All the curves have the same."""
    shares = Shares.of_states(chain, times, time_in_state=time_in_state, counts=counts)
    rows = chain.rows_by_place(times)
    return lambda time, _: None if shares is None else shares.until(rows[:, time])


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
        n_times=times.place.max() + 1,
        n_curves=len(chain.space.outcomes),
        groups=chain.groups,
        fewest_columns=_FEWEST_COLUMNS,
    )


def influences_on_counts(chain: Chain, times: GroupTimes) -> Influences:
    """On the mean counts of the events that repeat."""
    return Influences(
        chain.tally.episodes,
        _on_states(chain, times, counts=True).of_stays,
        shares_of_states(chain, times, counts=True),
        n_times=times.place.max() + 1,
        n_curves=chain.space.counts.members.shape[1],
        groups=chain.groups,
        fewest_columns=_FEWEST_COLUMNS,
    )


def influences_on_hazards(chain: Chain, times: GroupTimes) -> Influences:
    """On the cumulative hazards of the transitions."""
    episodes = chain.tally.episodes
    rows = chain.rows_by_place(times)
    on_hazard = cache(partial(_OnHazard, chain, rows=rows, stays=slice(None)))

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

    n_times, n_curves = rows.shape[1], chain.space.n_transitions
    return Influences(
        episodes, of_stays, shares, n_times=n_times, n_curves=n_curves, groups=chain.groups
    )


def _on_states(
    chain: Chain, times: GroupTimes, *, time_in_state: bool = False, counts: bool = False
) -> BackwardPass | UnitStates:
    kind = BackwardPass if chain.tally.episodes.placed_in is None else UnitStates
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
