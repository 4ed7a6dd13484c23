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
"""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.estimates import Moments
from mdmcli.model.arrays import Floats, Ints, changes, divide, running, sum_by
from mdmcli.model.cores import at_once


def competing_risks(chain: Chain, source: int, times: Floats, variance: str | None) -> Moments:
    """(times, outcomes): the probabilities at these sorted times, when all start in `source`.

    The `variance` is "greenwood" or "aalen". With None, the variances are not to be used.
    """
    rows = chain.rows_at(times)
    moves = chain.moves.within(0, int(rows.max(initial=0)))
    new_row = changes(moves.row)
    if new_row.all():  # each move is a step, which saves copying long arrays
        step_of_move = np.arange(len(new_row))
        step_rows = moves.row
        leaving = moves.count
    else:
        step_of_move = np.cumsum(new_row) - 1
        step_rows = moves.row[new_row]
        leaving = sum_by(step_of_move, moves.count)

    at_risk = chain.tally.at_risk[source][step_rows]
    survival, relative_variance = _survival_and_relative_variance(at_risk, leaving, variance)
    del leaving  # it can be as long as the file
    done = np.searchsorted(step_rows, rows, side="right")  # (times,): the steps taken by then

    def incidence(step: Ints, count: Floats) -> Moments:
        """(times,): F, for a cause with these counts of moves at these distinct steps."""
        risk_set = at_risk[step]
        survival_before = survival[step]
        gain = survival_before * count / risk_set
        own_done = np.searchsorted(step, done)
        if variance is None:
            return Moments(running(gain)[own_done], np.zeros(len(times)))
        # The step's own error adds −gain·own_covariance to W, and gain·own_variance to Var F.
        if variance == "greenwood":
            own_covariance = 1 / risk_set
            own_variance = survival_before * (risk_set - count) / risk_set**2
        else:
            share_staying = divide(survival[step + 1], survival_before)
            own_covariance = share_staying / risk_set
            own_variance = survival_before * share_staying**2 / risk_set
        v_before = relative_variance[step]
        w_before = running(gain * (v_before - own_covariance))[:-1]
        added = gain * (2 * w_before + gain * v_before + own_variance)
        return Moments(running(gain)[own_done], running(added)[own_done])

    space = chain.space
    estimate = np.zeros((len(times), len(space.outcomes)))
    variances = np.zeros(estimate.shape)
    estimate[:, source] = survival[done]
    variances[:, source] = survival[done] ** 2 * relative_variance[done]

    def fill_in(causes: Ints) -> None:
        for cause in causes:
            own = np.flatnonzero(moves.transition == cause)
            found = incidence(step_of_move[own], moves.count[own])
            estimate[:, space.targets[cause]], variances[:, space.targets[cause]] = found

    causes = np.flatnonzero(np.bincount(moves.transition))
    at_once(lambda: fill_in(causes[::2]), lambda: fill_in(causes[1::2]), n_items=len(moves.row))

    for outcome, members in enumerate(space.sums.values(), space.n_states):
        holds_source = source in members
        counted = np.isin(space.targets[moves.transition], members) != holds_source
        count = sum_by(step_of_move[counted], moves.count[counted])
        merged = incidence(np.flatnonzero(count), count[count > 0])
        estimate[:, outcome] = 1 - merged.estimate if holds_source else merged.estimate
        variances[:, outcome] = merged.variance
    return Moments(estimate, np.maximum(variances, 0, out=variances))


def _survival_and_relative_variance(
    at_risk: Floats, leaving: Floats, variance: str | None
) -> tuple[Floats, Floats]:
    """S and V, each with an item before each step, and one after the last."""
    staying = at_risk - leaving

    def survival() -> Floats:
        factors = np.append(1.0, staying)
        factors[1:] /= at_risk
        return np.cumprod(factors, out=factors)

    def relative_variance() -> Floats:
        return running(divide(leaving / at_risk, staying if variance == "greenwood" else at_risk))

    return at_once(survival, relative_variance, n_items=len(at_risk))
