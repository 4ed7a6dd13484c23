"""The recursion of `chain` in closed form, where only one state can be left: cumulative sums and products."""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.chain import Chain
from mdmcli.model.arrays import Floats, changes, divide, running


def competing_risks(chain: Chain, source: int, times: Floats, variance: str | None) -> tuple[Floats, Floats]:
    """(times, states) twice: the probabilities and their variances.

    With S the survival, let V = Var S / S² and R = Cov(S, F) / S. A step in which a cause gains f = S₋·dN/Y adds
    f·V₋ − f/Y to its R, and 2f·R₋ + f²·V₋ and the step's own variance to Var F.
    """
    space, rows = chain.space, chain.rows_at(times)
    moves = chain.moves.within(0, int(rows.max(initial=0)))
    new = changes(moves.row)
    ties = not new.all()
    step = np.cumsum(new) - 1 if ties else np.arange(len(new))
    steps = moves.row[new] if ties else moves.row
    at_risk = chain.tally.at_risk[source][steps]
    leaving = np.bincount(step, moves.count) if ties else moves.count
    staying = at_risk - leaving
    survival = np.ones(len(steps) + 1)
    np.cumprod(staying / at_risk, out=survival[1:])
    relative = running(divide(leaving / at_risk, staying if variance == "greenwood" else at_risk))
    del leaving, staying
    estimate, spread = np.zeros((2, len(times), space.n_states))
    done = np.searchsorted(steps, rows, side="right")
    estimate[:, source], spread[:, source] = survival[done], survival[done] ** 2 * relative[done]
    for kind in np.flatnonzero(np.bincount(moves.transition)):
        own = np.flatnonzero(moves.transition == kind)
        at, target = step[own], space.targets[kind]
        done = np.searchsorted(moves.row[own], rows, side="right")
        risk, before, count = at_risk[at], survival[at], moves.count[own]
        gain = before * count / risk
        estimate[:, target] = running(gain)[done]
        if variance is None:
            continue
        if variance == "greenwood":
            shift, noise = 1 / risk, before * (risk - count) / risk**2
        else:
            stay = divide(survival[at + 1], before)
            shift, noise = stay / risk, before * stay**2 / risk
        earlier = relative[at]
        cross = running(gain * (earlier - shift))[:-1]
        spread[:, target] = running(gain * (2 * cross + gain * earlier + noise))[done]
    return estimate, np.maximum(spread, 0)
