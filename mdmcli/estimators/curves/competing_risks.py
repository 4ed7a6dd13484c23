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
gives the digits of one long sum, from arrays that stay in the processor's cache.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.estimates import Moments
from mdmcli.model.arrays import Floats, Ints, cache_slices, changes, divide, sum_by
from mdmcli.model.tally import Moves


class _Steps(NamedTuple):
    """Those of one part: the rows of the tally at which someone moves."""

    row: Ints
    of_move: Ints
    """(moves,): the step of each."""
    at_risk: Floats
    survival: Floats
    """S, with an item before each step, and one after the last."""
    relative_variance: Floats
    """V, likewise."""


def competing_risks(chain: Chain, source: int, times: Floats, variance: str | None) -> Moments:
    """(times, outcomes): the probabilities at these sorted times, when all start in `source`.

    The `variance` is "greenwood" or "aalen". With None, the variances are not to be used.
    """
    space = chain.space
    rows = chain.rows_at(times)
    estimate = np.zeros((len(times), len(space.outcomes)))
    variances = np.zeros(estimate.shape)

    survival = _Survival(chain.tally.at_risk[source], variance)
    causes = {cause: _Incidence(variance) for cause in np.flatnonzero(chain.kept)}
    sums = {outcome: _Incidence(variance) for outcome in range(space.n_states, len(space.outcomes))}
    for part in cache_slices(int(rows.max(initial=0)) + 1):
        moves = chain.moves.within(part.start - 1, part.stop - 1)
        steps = survival.take_steps(moves)
        shown = slice(*np.searchsorted(rows, [part.start, part.stop]))
        done = np.searchsorted(steps.row, rows[shown], side="right")  # the steps taken by then
        estimate[shown, source] = steps.survival[done]
        variances[shown, source] = steps.survival[done] ** 2 * steps.relative_variance[done]

        for cause, incidence in causes.items():
            own = np.flatnonzero(moves.transition == cause)
            found = incidence.take_steps(steps, steps.of_move[own], moves.count[own], done)
            estimate[shown, space.targets[cause]], variances[shown, space.targets[cause]] = found

        for (outcome, incidence), members in zip(sums.items(), space.sums.values()):
            holds_source = source in members
            counted = (np.isin(space.targets, members) != holds_source)[moves.transition]
            count = sum_by(steps.of_move[counted], moves.count[counted])
            found = incidence.take_steps(steps, np.flatnonzero(count), count[count > 0], done)
            estimate[shown, outcome] = 1 - found.estimate if holds_source else found.estimate
            variances[shown, outcome] = found.variance
    return Moments(estimate, np.maximum(variances, 0, out=variances))


class _Running:
    """A cumulative sum or product that goes on from one part to the next."""

    def __init__(self, operation: np.ufunc) -> None:
        self._operation = operation
        self.last = float(operation.identity)

    def go_on(self, terms: Floats) -> Floats:
        """Its value before each of these terms, and after the last."""
        values = np.concatenate([[self.last], terms])
        self._operation.accumulate(values, out=values)
        self.last = values[-1]
        return values


class _Survival:
    """S and V, as far as the steps have been taken."""

    def __init__(self, at_risk_by_row: Floats, variance: str | None) -> None:
        self._at_risk_by_row = at_risk_by_row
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
        return _Steps(
            row=rows,
            of_move=step_of_move,
            at_risk=at_risk,
            survival=self._s.go_on(staying / at_risk),
            relative_variance=self._v.go_on(added_to_v),
        )


class _Incidence:
    """F of one cause, with W and Var F, as far as the steps have been taken."""

    def __init__(self, variance: str | None) -> None:
        self._variance = variance
        self._f = _Running(np.add)
        self._w = _Running(np.add)
        self._var_f = _Running(np.add)

    def take_steps(self, steps: _Steps, own: Ints, count: Floats, done: Ints) -> Moments:
        """F when so many of the next part's steps are `done`.

        The cause has these counts of moves at the distinct steps `own`.
        """
        if not len(own):
            return Moments(np.full(len(done), self._f.last), np.full(len(done), self._var_f.last))
        risk_set = steps.at_risk[own]
        survival_before = steps.survival[own]
        gain = survival_before * count / risk_set
        own_done = np.searchsorted(own, done)
        incidence = self._f.go_on(gain)[own_done]
        if self._variance is None:
            return Moments(incidence, np.zeros(len(done)))
        # The step's own error adds −gain·own_covariance to W, and gain·own_variance to Var F.
        if self._variance == "greenwood":
            own_covariance = 1 / risk_set
            own_variance = survival_before * (risk_set - count) / risk_set**2
        else:
            share_staying = divide(steps.survival[own + 1], survival_before)
            own_covariance = share_staying / risk_set
            own_variance = survival_before * share_staying**2 / risk_set
        v_before = steps.relative_variance[own]
        w_before = self._w.go_on(gain * (v_before - own_covariance))[:-1]
        added = gain * (2 * w_before + gain * v_before + own_variance)
        return Moments(incidence, self._var_f.go_on(added)[own_done])
