"""Competing risks, and their partial chain: Aalen (1978), (2.1), (2.4) and section 5.

This is aalen_johansen.py, with its assumptions, where only one state can be left. Cumulative sums
and products then take the place of matrices.

    paper                                     here
    A, the causes that act                    chain.kept
    M(s), or 1/R(s)                           at_risk, or Y
    dN_i(s) and dN_A(s)                       count and leaving
    q̂_A(t) = Π (1 − R dN_A), (2.1)            survival, or S
    P̂_i(t, A) = ∫ q̂_A(s − 0) R dN_i, (2.4)    the sum of `gain`, or F

S and M do not mean here what they do in aalen_johansen.py.

`--variance aalen` is section 5. With its factor n divided out, it estimates the variance of F(t) by

    Σ_s (F(t) − F(s) − S(s))² dN_i/Y²  +  Σ_s (F(t) − F(s))² (dN_A − dN_i)/Y²

which needs a new sum for each t. The recursion of aalen_johansen.py gets all t in one pass. Let
V = Var S/S² and W = Cov(S, F)/S, with a minus for "before the step". A step at which the cause
gains f = S₋·dN_i/Y has F = F₋ + S₋·dN_i/Y, and so adds

                 greenwood                            aalen, with r = S/S₋
    to V         dN_A/(Y(Y − dN_A))                   dN_A/Y²
    to W         f·(V₋ − 1/Y)                         f·(V₋ − r/Y)
    to Var F     2f·W₋ + f²V₋ + f·S₋(Y − dN_i)/Y²     2f·W₋ + f²V₋ + f·S₋r²/Y

Each line needs only those above it, so each is a cumulative sum. The terms in V₋ and W₋ carry the
earlier errors forward. The last terms are the step's own error: for aalen, S²·dN_i/Y² is added to
Var F and taken from Cov(S, F). The default, greenwood, is not in the paper: it takes the moves of a
step as multinomial, which is exact with ties.

A sum of causes is one cause with their moves together. A sum that holds the starting state is one
minus the sum of the other causes.

The steps are taken a part at a time, and each sum goes on from where the last part left it. That
gives the digits of one long sum, from arrays that stay in the processor's cache. With each group
the sums start anew.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.estimates import Moments
from mdmcli.model.arrays import (
    Floats,
    Ints,
    accumulate_within,
    cache_slices,
    changes,
    divide,
    sum_by,
)
from mdmcli.model.data.tally import Moves, Tally
from mdmcli.model.times import GroupTimes


class _Steps(NamedTuple):
    """Those of one part: the rows of the tally at which someone moves."""

    row: Ints
    group: Ints
    of_move: Ints
    """(moves,): the step of each."""
    at_risk: Floats
    share_staying: Floats
    """r"""
    survival_before: Floats
    """S₋"""
    v_before: Floats
    """V₋"""


def competing_risks(chain: Chain, source: int, times: GroupTimes, variance: str | None) -> Moments:
    """(times, outcomes): the probabilities at each time, when all start in `source`.

    The `variance` is "greenwood" or "aalen". With None, the variances are not to be used.
    """
    space = chain.space
    rows = chain.rows_at(times)
    estimate = np.zeros((len(times), len(space.outcomes)))
    variances = np.zeros(estimate.shape)

    survival = _Survival(chain.tally, source, variance)
    causes = {cause: _Incidence(variance) for cause in np.flatnonzero(chain.kept)}
    sums = {outcome: _Incidence(variance) for outcome in range(space.n_states, len(space.outcomes))}
    for part in cache_slices(int(rows.max(initial=0)) + 1):
        moves = chain.moves.within(part.start - 1, part.stop - 1)
        steps = survival.take_steps(moves)
        shown = slice(*np.searchsorted(rows, [part.start, part.stop]))
        done = np.searchsorted(steps.row, rows[shown], side="right")  # the steps taken by then
        group = times.group[shown]
        estimate[shown, source], variances[shown, source] = survival.after(done, group)

        for cause, incidence in causes.items():
            own = np.flatnonzero(moves.transition == cause)
            incidence.take_steps(steps, steps.of_move[own], moves.count[own])
            found = incidence.after(done, group)
            estimate[shown, space.targets[cause]], variances[shown, space.targets[cause]] = found

        for (outcome, incidence), members in zip(sums.items(), space.sums.values()):
            holds_source = source in members
            counted = (np.isin(space.targets, members) != holds_source)[moves.transition]
            count = sum_by(steps.of_move[counted], moves.count[counted])
            incidence.take_steps(steps, np.flatnonzero(count), count[count > 0])
            found = incidence.after(done, group)
            estimate[shown, outcome] = 1 - found.estimate if holds_source else found.estimate
            variances[shown, outcome] = found.variance
    return Moments(estimate, np.maximum(variances, 0, out=variances))


class _Running:
    """A cumulative sum or product within each group, which goes on from one part to the next."""

    def __init__(self, operation: np.ufunc) -> None:
        self._operation = operation
        self._at_start = float(operation.identity)
        self._values = np.array([self._at_start])
        self._group: Ints = np.zeros(1, np.int8)

    def go_on(self, terms: Floats, group: Ints) -> Floats:
        """Takes in the terms of the next part, and returns its value before each."""
        self._values = np.concatenate([self._values[-1:], terms])
        self._group = np.concatenate([self._group[-1:], group])
        is_first = changes(self._group)
        accumulate_within(self._operation, self._values, is_first)
        return np.where(is_first[1:], self._at_start, self._values[:-1])

    def after(self, done: Ints, group: Ints) -> Floats:
        """Its value for each of these groups, when so many of the part's terms are `done`."""
        return np.where(self._group[done] == group, self._values[done], self._at_start)


class _Survival:
    """S and V, as far as the steps have been taken."""

    def __init__(self, tally: Tally, source: int, variance: str | None) -> None:
        self._at_risk_by_row = tally.at_risk[source]
        self._group_of_row = tally.group_of_row
        self._variance = variance
        self._s = _Running(np.multiply)
        self._v = _Running(np.add)

    def take_steps(self, moves: Moves) -> _Steps:
        """Those of the next part, which has these moves."""
        new_row = changes(moves.row)
        if new_row.all():  # each move is a step
            step_of_move = np.arange(len(new_row))
            rows = moves.row
            leaving = moves.count
        else:
            step_of_move = np.cumsum(new_row) - 1
            rows = moves.row[new_row]
            leaving = sum_by(step_of_move, moves.count)
        at_risk = self._at_risk_by_row[rows]
        staying = at_risk - leaving
        is_greenwood = self._variance == "greenwood"
        added_to_v = divide(leaving / at_risk, staying if is_greenwood else at_risk)
        group = self._group_of_row[rows]
        share_staying = staying / at_risk
        return _Steps(
            row=rows,
            group=group,
            of_move=step_of_move,
            at_risk=at_risk,
            share_staying=share_staying,
            survival_before=self._s.go_on(share_staying, group),
            v_before=self._v.go_on(added_to_v, group),
        )

    def after(self, done: Ints, group: Ints) -> Moments:
        """S for each of these groups, when so many of the part's steps are `done`."""
        survival = self._s.after(done, group)
        return Moments(survival, survival**2 * self._v.after(done, group))


class _Incidence:
    """F of one cause, with W and Var F, as far as the steps have been taken."""

    def __init__(self, variance: str | None) -> None:
        self._variance = variance
        self._f = _Running(np.add)
        self._w = _Running(np.add)
        self._var_f = _Running(np.add)

    def take_steps(self, steps: _Steps, own: Ints, count: Floats) -> None:
        """In the next part, the cause has these counts of moves at the distinct steps `own`."""
        self._own = own
        group = steps.group[own]
        risk_set = steps.at_risk[own]
        survival_before = steps.survival_before[own]
        gain = survival_before * count / risk_set
        self._f.go_on(gain, group)
        if self._variance is None:
            return
        # The step's own error adds −gain·own_covariance to W, and gain·own_variance to Var F.
        if self._variance == "greenwood":
            own_covariance = 1 / risk_set
            own_variance = survival_before * (risk_set - count) / risk_set**2
        else:
            share_staying = steps.share_staying[own]
            own_covariance = share_staying / risk_set
            own_variance = survival_before * share_staying**2 / risk_set
        v_before = steps.v_before[own]
        w_before = self._w.go_on(gain * (v_before - own_covariance), group)
        self._var_f.go_on(gain * (2 * w_before + gain * v_before + own_variance), group)

    def after(self, done: Ints, group: Ints) -> Moments:
        """F for each of these groups, when so many of the part's steps are `done`."""
        own_done = np.searchsorted(self._own, done)
        incidence = self._f.after(own_done, group)
        if self._variance is None:
            return Moments(incidence, np.zeros(len(done)))
        return Moments(incidence, self._var_f.after(own_done, group))
