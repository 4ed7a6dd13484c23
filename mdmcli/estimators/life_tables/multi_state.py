"""Multi-state life tables from piecewise-constant intensities: Hoem and Funck Jensen (1982).

The table is cut into *pieces*, at the ends of its intervals and at the reported times. Piece k has
the transition matrix P_k and the person-time L_k of numerics/exponential.py. Then

    p_{k+1} = p_k P_k               the shares in the states, from the start on;
    T_k     = L_k + P_k T_{k+1}     the time still to come in each state, from the end back.

An open last interval has T = (−Q)⁻¹ on the living states. The expectancy of someone alive at a cut
is p_k T_k over the share alive, both taken over the living states.

A table of transition probabilities over steps of the width n has P = I + Qn, where Q holds the
probabilities over n, and L = n(I + P)/2. Its open interval goes on in such steps, so that
T = (−Q)⁻¹ − nI/2.

Discounting takes δ from the diagonal of Q, and p is then discounted too. For yearly payments, L is
I in a piece that starts with one and else 0, and the open interval has T = (I − P(a year))⁻¹.

It assumes a Markov process. The standard errors are by the delta method. For observed rates the
variance is Σ slope² × the rate's variance, over intervals and transitions. The pieces of one
interval share their rates, so their derivatives are added before they are squared. Fitted rates
add the squares of what an estimate moves along each direction of their covariance.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.life_tables.delta_method import Covariance
from mdmcli.estimators.life_tables.empty_cells import Steps
from mdmcli.estimators.life_tables.valuation import PLAIN_TIME, Valuation
from mdmcli.estimators.numerics.exponential import (
    Flow,
    flow,
    generator,
    gradient_by_rate,
    reachable,
)
from mdmcli.estimators.numerics.scan import Tree
from mdmcli.model.arrays import Bools, Floats, Ints, divide, running
from mdmcli.model.space import StateSpace

MOST_MOVES = 1e9
"""For one person in one piece. So many cost nine of the sixteen digits that a float has."""


class Endless(ArithmeticError):
    """In the open interval, those in some living state never die."""

    def __init__(self, state: int) -> None:
        super().__init__(state)
        self.state = state


class TooFast(ArithmeticError):
    """In some piece people move so often that rounding would swamp the chance of dying."""

    def __init__(self, piece: int) -> None:
        super().__init__(piece)
        self.piece = piece


class LifeTable:
    """A table with results at each of `cuts`. An infinite last cut makes it open.

    `interval` is (pieces,), and gives each piece its row of `rates`, which is (intervals,
    transitions). So is any `variance` below; without one, the standard errors are NaN. `start` is
    (states,). `step` is (pieces,): n, in a table of transition probabilities.
    """

    def __init__(
        self,
        space: StateSpace,
        cuts: Floats,
        interval: Ints,
        rates: Floats,
        start: Floats,
        step: Floats | None = None,
        valuation: Valuation = PLAIN_TIME,
    ) -> None:
        self.valuation = valuation
        self.step = step
        self.space = space
        self.interval = interval
        self.is_open = bool(np.isinf(cuts[-1]))
        self.cuts = cuts[:-1] if self.is_open else cuts
        """The finite ones. Below, an axis of cuts has only these."""
        self.interval_at_cut = interval[np.minimum(np.arange(len(self.cuts)), len(interval) - 1)]
        """(cuts,): the interval that runs on from each; at the end of a closed table, the last."""
        self.generators = generator(space, rates[interval])
        """(pieces, states, states): Q"""
        stay = np.eye(space.n_states)
        if step is None:
            self.generators -= valuation.force * stay
        else:
            width = step[:, None, None]
            self.generators += np.expm1(-valuation.force * width) * (stay / width + self.generators)

        lengths = np.diff(self.cuts)
        too_fast = rates[interval[: len(lengths)]].max(axis=1) > MOST_MOVES / lengths
        if too_fast.any():
            raise TooFast(int(too_fast.argmax()))
        self.flow = (flow if step is None else _in_steps)(self.generators[: len(lengths)], lengths)
        """(closed pieces, states, states): P and L"""
        if valuation.period is not None:
            paid = valuation.is_due(self.cuts[:-1])[:, None, None] * stay
            self.flow = self.flow._replace(person_time=paid)
        self.shares: Floats = start[None]
        """(cuts, states): p"""
        if len(lengths):
            self.shares = Tree(self.flow.probability).means(start[None])[:, 0]

    @cached_property
    def piece_slopes(self) -> Flow:
        """(closed pieces, transitions, states): of pP and pL, by the piece's rates alone."""
        lengths = np.diff(self.cuts)
        closed = self.generators[: len(lengths)]
        space = self.space
        slopes = gradient_by_rate(closed, lengths, self.shares[:-1], space.sources, space.targets)
        if self.valuation.period is not None:
            return slopes._replace(person_time=np.zeros_like(slopes.person_time))
        return slopes

    def share_moves(self, loadings: Floats) -> Floats:
        """(cuts, transitions, directions, states): of p, along each direction of the rates."""
        moves = np.zeros((len(self.cuts), *loadings.shape[1:], self.space.n_states))
        for piece, matrix in enumerate(self.flow.probability):
            own = self.piece_slopes.probability[piece, :, None]
            moves[piece + 1] = (
                moves[piece] @ matrix + loadings[self.interval[piece], ..., None] * own
            )
        return moves

    @cached_property
    def share_slopes(self) -> _ShareSlopes:
        """Of p, by the rates of one interval, carried from piece to piece within it."""
        at_end = self.piece_slopes.probability.copy()
        at_cut = np.zeros((len(self.cuts), *at_end.shape[1:]))
        for piece, matrix in enumerate(self.flow.probability):
            at_end[piece] += at_cut[piece] @ matrix
            if not self.ends_interval(piece):
                at_cut[piece + 1] = at_end[piece]
        return _ShareSlopes(at_cut, at_end)

    def ends_interval(self, piece: int) -> bool:
        """Whether the next piece, if there is one, has other rates."""
        return piece + 1 == len(self.interval) or self.interval[piece + 1] != self.interval[piece]

    def probabilities(self, variance: Covariance | None) -> Estimates:
        """(cuts, outcomes): p, and its sums over states."""
        space = self.space
        estimate = np.minimum(space.by_outcome(self.shares), 1)
        if variance is None:
            return Estimates(estimate, np.full(estimate.shape, np.nan))
        past = _covariance_of_shares(self, self, variance.own)
        from_past = (past @ space.members * space.members).sum(axis=1)
        current_slopes = space.by_outcome(self.share_slopes.at_cut)
        total = from_past + (variance.own[self.interval_at_cut, :, None] * current_slopes**2).sum(
            axis=1
        )
        if variance.loadings is not None:
            total += (space.by_outcome(self.share_moves(variance.loadings)) ** 2).sum(axis=(1, 2))
        return Estimates(estimate, np.sqrt(np.maximum(total, 0)))

    def steps_of_probabilities(self, rise: Floats) -> Steps:
        """(cuts, outcomes): if just one of the (intervals, transitions) rates were to `rise`."""
        steps = Steps(*np.zeros((2, len(self.cuts), self.space.members.shape[1])))
        earlier = np.zeros((0, self.space.n_states))
        for piece, matrix in enumerate(self.flow.probability):
            own = rise[self.interval[piece]]
            moves = (own[:, None] * self.share_slopes.at_end[piece])[own > 0]
            earlier = earlier @ matrix
            moves = np.concatenate([earlier, moves])
            steps.up[piece + 1] = self.space.by_outcome(moves).max(axis=0, initial=0)
            steps.down[piece + 1] = -self.space.by_outcome(moves).min(axis=0, initial=0)
            if self.ends_interval(piece):
                earlier = moves
        return steps


def _in_steps(generators: Floats, lengths: Floats) -> Flow:
    stay = np.eye(generators.shape[1])
    width = lengths[:, None, None]
    probability = np.maximum(stay + generators * width, 0)
    return Flow(probability, person_time=width * (stay + probability) / 2)


class _ShareSlopes(NamedTuple):
    at_cut: Floats
    """(cuts, transitions, states): by the rates of the interval under way; 0 where one starts."""
    at_end: Floats
    """(closed pieces, transitions, states): at the end of each piece, by its interval's rates."""


def _covariance_of_shares(first: LifeTable, second: LifeTable, variance: Floats) -> Floats:
    """(cuts, states, states): of p in two tables, from the rates of the intervals that are over."""
    covariance = np.zeros((len(first.cuts), first.space.n_states, first.space.n_states))
    for piece, (one, other) in enumerate(zip(first.flow.probability, second.flow.probability)):
        covariance[piece + 1] = one.T @ covariance[piece] @ other
        if first.ends_interval(piece):
            weighted = first.share_slopes.at_end[piece].T * variance[first.interval[piece]]
            covariance[piece + 1] += weighted @ second.share_slopes.at_end[piece]
    return covariance


class Expectancies:
    """The time to come in each living outcome, and in all, for someone alive at each cut.

    Those are the *columns* below. Earlier rates move an expectancy e only through the mix of
    states: its slope by p_h is (T_h − e)/alive. Later rates move it only through T. The rates of
    the interval under way do both.
    """

    def __init__(self, table: LifeTable, living: Bools) -> None:
        space = table.space
        self.table = table
        self.counted = np.column_stack([space.members[:, space.outcomes_within(living)], living])
        """(states, columns): 1 where time in a state counts."""
        self.open_time = _time_in_open_interval(table, living)
        self.to_come = np.zeros((len(table.cuts), *self.counted.shape))
        """(cuts, states, columns): T"""
        self.to_come[-1] = self.open_time @ self.counted
        for piece in reversed(range(len(table.cuts) - 1)):
            in_piece = table.flow.person_time[piece] @ self.counted
            self.to_come[piece] = in_piece + table.flow.probability[piece] @ self.to_come[piece + 1]
        self.alive = (table.shares @ living)[:, None]
        self.estimate = divide((table.shares[:, None] @ self.to_come)[:, 0], self.alive, np.nan)
        """(cuts, columns), NaN where nobody is alive."""
        self.by_share = (self.to_come - self.estimate[:, None]) * living[:, None]

    @cached_property
    def future_slopes(self) -> Floats:
        """(cuts, transitions, columns): of pT at each cut, by the rates of the interval under way,
        with that cut's p held fixed.
        """
        table = self.table
        space = table.space
        gradient = np.zeros((len(table.cuts), space.n_transitions, self.counted.shape[1]))
        # In the open interval, more of i→j acts on all the time spent in i, and trades T_i for T_j.
        spent = table.shares[-1] @ self.open_time
        last = self.to_come[-1]
        gradient[-1] = spent[space.sources, None] * (last[space.targets] - last[space.sources])
        if table.valuation.period is not None and table.is_open:  # it acts on each year's P
            year = np.array([table.valuation.period])
            of_year = gradient_by_rate(
                table.generators[-1:], year, spent[None], space.sources, space.targets
            )
            gradient[-1] = of_year.probability[0] @ last
        for piece in reversed(range(len(table.cuts) - 1)):
            within_piece = table.piece_slopes.person_time[piece] @ self.counted
            after_piece = table.piece_slopes.probability[piece] @ self.to_come[piece + 1]
            gradient[piece] = within_piece + after_piece
            if not table.ends_interval(piece):
                gradient[piece] += gradient[piece + 1]
        return gradient

    def moves(self, loadings: Floats) -> Floats:
        """(cuts, transitions, directions, columns): of alive × e, along each direction."""
        interval = self.table.interval_at_cut
        current = self.future_slopes[:, :, None] * loadings[interval, ..., None]
        past = self.table.share_moves(loadings) @ self.by_share[:, None]
        return past + current + _of_later_intervals(current, interval)

    def largest_loss(self, rise: Floats) -> Floats:
        """(cuts, columns): if just one of the later rates were to `rise` by so much."""
        loss = -(self.future_slopes * rise[self.table.interval_at_cut, :, None]).min(axis=1)
        return divide(np.maximum.accumulate(loss[::-1])[::-1], self.alive)

    def with_errors(self, variance: Covariance | None) -> Estimates:
        """(cuts, columns)"""
        if variance is None:
            return Estimates(self.estimate, np.full(self.estimate.shape, np.nan))
        of_times = np.maximum(_covariance_of_times(self, self, variance), 0)
        return Estimates(self.estimate, divide(np.sqrt(of_times), self.alive, np.nan))


def _covariance_of_times(first: Expectancies, second: Expectancies, variance: Covariance) -> Floats:
    """(cuts, columns): of two tables' expectancies, each multiplied by its share alive."""
    table = first.table
    past = _covariance_of_shares(table, second.table, variance.own)
    from_past = (first.by_share * (past @ second.by_share)).sum(axis=1)

    def by_current_rates(of: Expectancies) -> Floats:
        return of.future_slopes + of.table.share_slopes.at_cut @ of.by_share

    at_cut = variance.own[table.interval_at_cut, :, None]
    from_current = (at_cut * by_current_rates(first) * by_current_rates(second)).sum(axis=1)

    from_cut_on = (at_cut * first.future_slopes * second.future_slopes).sum(axis=1)
    total = from_past + from_current + _of_later_intervals(from_cut_on, table.interval_at_cut)
    if variance.loadings is not None:
        total += (first.moves(variance.loadings) * second.moves(variance.loadings)).sum(axis=(1, 2))
    return total


def _of_later_intervals(from_cut_on: Floats, interval: Ints) -> Floats:
    """(cuts, ...): sums in which each later interval counts once, at the cut where it starts."""
    at_starts = (from_cut_on[1:].T * (np.diff(interval) != 0)).T
    return running(at_starts[::-1])[::-1]


def gain_se(found: Expectancies, crude: Expectancies, variance: Covariance, kept: Bools) -> Floats:
    """(cuts, columns): the standard error of what `found`, in which only the `kept` transitions
    act, gains on `crude`. The two share those rates, so most of their errors cancel.
    """

    def covariance(first: Expectancies, second: Expectancies, of_rates: Covariance) -> Floats:
        of_times = _covariance_of_times(first, second, of_rates)
        return divide(of_times, first.alive * second.alive, np.nan)

    shared = variance.only(kept)
    total = covariance(found, found, shared) - 2 * covariance(found, crude, shared)
    return np.sqrt(np.maximum(total + covariance(crude, crude, variance), 0))


def _time_in_open_interval(table: LifeTable, living: Bools) -> Floats:
    """(states, states): (−Q)⁻¹ on the living states that someone can be in; 0 if closed."""
    last = table.generators[-1]
    time = np.zeros_like(last)
    if not table.is_open:
        return time
    used = reachable(last, table.shares[-1]) & living
    immortal = used & ~reachable(last.T, ~living)
    if immortal.any():
        raise Endless(int(immortal.argmax()))
    period = table.valuation.period
    if period is not None:
        last = _over_period(last, period, table.step) - np.eye(len(last))
    among_used = -last[np.ix_(used, used)]
    # With each state's rates as shares of its exits, the condition number is about the number
    # of moves that a person makes before dying.
    if (
        used.sum() > 1
        and not np.linalg.cond(among_used / among_used.diagonal()[:, None]) < MOST_MOVES
    ):
        raise TooFast(len(table.interval) - 1)
    time[np.ix_(used, used)] = np.linalg.inv(among_used)
    if table.step is not None and period is None:
        time -= np.diag(used * table.step[-1] / 2)
    return time


def _over_period(last: Floats, period: float, step: Floats | None) -> Floats:
    """P from one payment to the next, in the open interval."""
    if step is None:
        return flow(last[None], np.array([period])).probability[0]
    one_step = _in_steps(last[None], step[-1:]).probability[0]
    return np.linalg.matrix_power(one_step, round(period / step[-1]))
