"""Multi-state life tables from piecewise-constant intensities: Hoem and Funck Jensen (1982).

The table is cut into *pieces*, at the ends of its intervals and at the reported times. Piece k has
the transition matrix P_k and the person-time L_k of numerics/exponential.py. Then

    p_{k+1} = p_k P_k               the shares in the states, from the start on;
    T_k     = L_k + P_k T_{k+1}     the time still to come in each state, from the end back.

An open last interval has T = (−Q)⁻¹ on the living states. The expectancy of someone alive at a cut
is p_k T_k over the share alive, both taken over the living states.

It assumes a Markov process. The standard errors are by the delta method, from rates with
independent errors: the variance is Σ slope² × the rate's variance, over intervals and transitions.
The pieces of one interval share their rates, so their slopes are added before they are squared.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.confidence.limits import upper_limit_for_no_events
from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.numerics.exponential import flow, generator, reachable, slopes_by_rate
from mdmcli.estimators.numerics.scan import Tree
from mdmcli.estimators.numerics.tails import normal_quantile
from mdmcli.model.arrays import Bools, Floats, Ints, divide
from mdmcli.model.space import StateSpace
from mdmcli.model.times import count_until

RADIX = 100_000
"""The number who start a classic table."""
_NO_ERROR = 1e-9
"""A standard error that is 0 but for rounding."""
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

    `interval` is (pieces,), and gives each piece its row of `rates` and `rate_variance`, which are
    (intervals, transitions). Without variances, the standard errors are NaN. `start` is (states,).
    """

    def __init__(
        self,
        space: StateSpace,
        cuts: Floats,
        interval: Ints,
        rates: Floats,
        rate_variance: Floats | None,
        start: Floats,
    ) -> None:
        self.space = space
        self.interval = interval
        self.is_open = bool(np.isinf(cuts[-1]))
        self.cuts = cuts[:-1] if self.is_open else cuts
        """The finite ones. Below, an axis of cuts has only these."""
        self.piece_at_cut = np.minimum(np.arange(len(self.cuts)), len(interval) - 1)
        """(cuts,): the piece that starts at each; at the end of a closed table, the last."""
        self.generators = generator(space, rates[interval])
        """(pieces, states, states): Q"""
        self.rate_variance = None if rate_variance is None else rate_variance[interval]
        """(pieces, transitions)"""

        lengths = np.diff(self.cuts)
        closed = self.generators[: len(lengths)]
        too_fast = rates[interval[: len(lengths)]].max(axis=1) > MOST_MOVES / lengths
        if too_fast.any():
            raise TooFast(int(too_fast.argmax()))
        self.flow = flow(closed, lengths)
        """(closed pieces, states, states): P and L"""
        self.shares: Floats = start[None]
        """(cuts, states): p"""
        if len(lengths):
            self.shares = Tree(self.flow.probability).means(start[None])[:, 0]

        self.past_covariance = np.zeros((len(self.cuts), space.n_states, space.n_states))
        """The covariance of p from the rates of the intervals that are over."""
        self.current_slopes = np.zeros((len(self.cuts), space.n_transitions, space.n_states))
        """The derivatives of p by the rates of the interval under way."""
        if self.rate_variance is not None:
            self.piece_slopes = slopes_by_rate(
                closed, lengths, self.shares[:-1], space.sources, space.targets
            )
            """(closed pieces, transitions, states): of pP and pL, by the piece's rates alone."""
            self._carry_errors_forward(self.rate_variance)

    def _carry_errors_forward(self, rate_variance: Floats) -> None:
        for piece, matrix in enumerate(self.flow.probability):
            slopes = self.current_slopes[piece] @ matrix + self.piece_slopes.probability[piece]
            self.past_covariance[piece + 1] = matrix.T @ self.past_covariance[piece] @ matrix
            if self._ends_interval(piece):
                self.past_covariance[piece + 1] += slopes.T * rate_variance[piece] @ slopes
            else:
                self.current_slopes[piece + 1] = slopes

    def _ends_interval(self, piece: int) -> bool:
        return piece + 1 == len(self.interval) or self.interval[piece + 1] != self.interval[piece]

    def probabilities(self) -> Estimates:
        """(cuts, outcomes): p, and its sums over states."""
        space = self.space
        estimate = np.minimum(space.by_outcome(self.shares), 1)
        if self.rate_variance is None:
            return Estimates(estimate, np.full(estimate.shape, np.nan))
        from_past = (self.past_covariance @ space.members * space.members).sum(axis=1)
        current_variance = self.rate_variance[self.piece_at_cut, :, None]
        from_current = (current_variance * space.by_outcome(self.current_slopes) ** 2).sum(axis=1)
        return Estimates(estimate, np.sqrt(np.maximum(from_past + from_current, 0)))

    def expectancies(self, living: Bools) -> Estimates:
        """(cuts, living outcomes + 1): the time to come in each, and in all, for someone alive.

        They are NaN where nobody is alive. Earlier rates move an expectancy e only through the mix
        of states: its slope by p_h is (T_h − e)/alive. Later rates move it only through T. The
        rates of the interval under way do both.
        """
        counted = np.column_stack(
            [self.space.members[:, self.space.outcomes_within(living)], living]
        )
        open_time = self._time_in_open_interval(living)
        to_come = np.zeros((len(self.cuts), *counted.shape))  # T: (cuts, states, columns)
        to_come[-1] = open_time @ counted
        for piece in reversed(range(len(self.cuts) - 1)):
            in_piece = self.flow.person_time[piece] @ counted
            to_come[piece] = in_piece + self.flow.probability[piece] @ to_come[piece + 1]
        alive = (self.shares @ living)[:, None]
        estimate = divide((self.shares[:, None] @ to_come)[:, 0], alive, np.nan)
        if self.rate_variance is None:
            return Estimates(estimate, np.full(estimate.shape, np.nan))

        future = self._carry_errors_back(self.rate_variance, to_come, counted, open_time)
        by_share = (to_come - estimate[:, None]) * living[:, None]
        from_past = (by_share * (self.past_covariance @ by_share)).sum(axis=1)
        by_current_rates = future.current_slopes + self.current_slopes @ by_share
        current_variance = self.rate_variance[self.piece_at_cut, :, None]
        from_current = (current_variance * by_current_rates**2).sum(axis=1)
        variance = from_past + future.later_variance + from_current
        return Estimates(estimate, divide(np.sqrt(np.maximum(variance, 0)), alive, np.nan))

    def _time_in_open_interval(self, living: Bools) -> Floats:
        """(states, states): (−Q)⁻¹ on the living states that someone can be in; 0 if closed."""
        last = self.generators[-1]
        time = np.zeros_like(last)
        if not self.is_open:
            return time
        used = reachable(last, self.shares[-1]) & living
        immortal = used & ~reachable(last.T, ~living)
        if immortal.any():
            raise Endless(int(immortal.argmax()))
        among_used = -last[np.ix_(used, used)]
        # With each state's rates as shares of its exits, the condition number is about the number
        # of moves that a person makes before dying.
        if (
            used.sum() > 1
            and not np.linalg.cond(among_used / among_used.diagonal()[:, None]) < MOST_MOVES
        ):
            raise TooFast(len(self.interval) - 1)
        time[np.ix_(used, used)] = np.linalg.inv(among_used)
        return time

    def _carry_errors_back(
        self, rate_variance: Floats, to_come: Floats, counted: Floats, open_time: Floats
    ) -> _FutureErrors:
        space = self.space
        slopes = np.zeros((len(self.cuts), space.n_transitions, counted.shape[1]))
        later_variance = np.zeros((len(self.cuts), counted.shape[1]))
        # In the open interval, more of i→j acts on all the time spent in i, and trades T_i for T_j.
        time_at_risk = (self.shares[-1] @ open_time)[space.sources, None]
        slopes[-1] = time_at_risk * (to_come[-1, space.targets] - to_come[-1, space.sources])
        for piece in reversed(range(len(self.cuts) - 1)):
            within_piece = self.piece_slopes.person_time[piece] @ counted
            after_piece = self.piece_slopes.probability[piece] @ to_come[piece + 1]
            slopes[piece] = within_piece + after_piece
            later_variance[piece] = later_variance[piece + 1]
            if not self._ends_interval(piece):
                slopes[piece] += slopes[piece + 1]
            elif piece + 1 < len(self.interval):
                later_variance[piece] += rate_variance[piece + 1] @ slopes[piece + 1] ** 2
        return _FutureErrors(slopes, later_variance)


class _FutureErrors(NamedTuple):
    """The errors of pT at each cut, with that cut's p held fixed."""

    current_slopes: Floats
    """(cuts, transitions, columns): by the rates of the interval under way."""
    later_variance: Floats
    """(cuts, columns): from the rates of the later intervals."""


class ClassicColumns(NamedTuple):
    """Each array is (cuts,). The width n runs from a cut to the end of its interval."""

    rate: Floats
    """m"""
    risk: Floats
    """q = 1 − exp(−nm)"""
    survivors: Floats
    """l, of RADIX at the start."""
    deaths: Floats
    """d = lq"""
    person_time: Floats
    """L = d/m, or nl where nobody dies."""


def classic_columns(table: LifeTable, state: int, edges: Floats) -> ClassicColumns:
    """m, q, l, d and L, where `state` is the only living one. `edges` bound the intervals."""
    next_edge = edges[np.minimum(count_until(edges, table.cuts), len(edges) - 1)]
    width = next_edge - table.cuts
    rate = -table.generators[table.piece_at_cut, state, state]
    risk = -np.expm1(-rate * np.where(rate > 0, width, 0))  # an open width times 0 would be NaN
    survivors = RADIX * table.shares[:, state]
    deaths = survivors * risk
    if_none_die = survivors * np.where((rate > 0) | np.isinf(width), 0, width)
    person_time = np.where(rate > 0, divide(deaths, rate), if_none_die)
    return ClassicColumns(rate, risk, survivors, deaths, person_time)


def variance_hidden_by(empty: Bools, exposure: Floats, level: float) -> Floats:
    """(intervals, transitions): a variance for the rates of the `empty` cells, and 0 for the rest.

    A cell with no events has the estimated variance 0, though its true rate may be as high as its
    exact upper limit. This is the variance at which normal limits would reach that far. A table
    with it as `rate_variance` has the standard errors that such cells hide.
    """
    upper = upper_limit_for_no_events(exposure, level)
    return np.where(empty, (upper / normal_quantile(level)) ** 2, 0)


def widening(se: Floats, hidden_se: Floats) -> Floats:
    """The factor by which limits would widen with a further, independent error. It may be inf."""
    factor = divide(np.hypot(se, hidden_se), se, np.inf)
    return np.where(hidden_se > _NO_ERROR, factor, 1.0)
