"""How the estimates of curves covary: over time, across states or transitions, and between groups.

Within a group this is Aalen (1978), section 5. What happens after s is uncorrelated with the past,
so for s ≤ t

    cov(p(s), p(t)) = S(s)·P(s, t)    for probabilities, and with them for times in state;
    cov(A(s), A(t)) = cov A(s)        for hazards.

A robust covariance comes from the influences on the two estimates: see jackknife.py and robust/.
It alone tells how groups covary that share people, clusters or the strata of a survey.

A matrix has a row and a column for each time and, within it, each outcome or transition.
The chains here hold one group, but for `over_time`.
"""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.states.steps import Steps
from mdmcli.estimators.curves.variances.jackknife import Influences, influences_on_states
from mdmcli.estimators.curves.whole_units.curves import UnitHazards, UnitStates
from mdmcli.estimators.numerics.over_time import joint_covariance, own_covariances
from mdmcli.model.arrays import Floats, sum_by
from mdmcli.model.times import GroupTimes


def of_states(chain: Chain, times: GroupTimes, variance: str, *, time_in_state: bool) -> Floats:
    """Of probabilities or times in state, for the `variance` "greenwood" or "aalen"."""
    if chain.tally.episodes.placed_in is not None:
        return UnitStates(chain, times, time_in_state=time_in_state).covariances()[0]
    steps = Steps(chain, times, variance, time_in_state=time_in_state)
    return joint_covariance(steps, steps.done, of=steps.outcomes)


def over_time(chain: Chain, times: GroupTimes, variance: str) -> Floats:
    """(groups, outcomes, places, places): how each probability covaries with itself."""
    if variance == "robust":
        return influences_on_states(chain, times, time_in_state=False).over_time()
    if chain.tally.episodes.placed_in is not None:
        curves = UnitStates(chain, times)
        return np.stack([curves.covariances(one) for one in range(curves.n_curves)], axis=1)
    steps = Steps(chain, times, variance)
    positions = times.positions(chain.n_groups)
    return own_covariances(steps, steps.done, positions, steps.outcomes, steps.restarts)


def of_hazards(chain: Chain, times: GroupTimes, variance: str) -> Floats:
    """Of cumulative hazards. With "aalen", those of different transitions are uncorrelated.

    With "greenwood" the moves out of a state at one time are multinomial, so that tied moves of two
    transitions add −dN_a·dN_b/Y³.
    """
    if chain.tally.episodes.placed_in is not None:
        return UnitHazards(chain, times).covariances()[0]
    n = chain.space.n_transitions
    rows = chain.rows_at(times)
    moves = chain.moves_until(times)
    at_risk = chain.tally.risk_of(moves)
    jumps = moves.count / at_risk
    first_cell = (np.searchsorted(rows, moves.row) * n + moves.transition) * n
    added = sum_by(first_cell + moves.transition, jumps / at_risk, len(times) * n * n)
    if variance == "greenwood":
        source = chain.space.sources[moves.transition]
        for other in np.unique(moves.transition):
            of_other = np.zeros(len(chain.tally.times))
            of_other[moves.row[moves.transition == other]] = jumps[moves.transition == other]
            rival = of_other[moves.row] * (source == chain.space.sources[other])
            added -= sum_by(first_cell + other, jumps * rival / at_risk, len(added))
    until = added.reshape(len(times), n, n).cumsum(axis=0)
    earlier = np.minimum.outer(np.arange(len(times)), np.arange(len(times)))
    return until[earlier].swapaxes(1, 2).reshape(len(times) * n, -1)


def between(one: Influences, other: Influences) -> Floats:
    """(one's estimates, the other's): robust. The two may be the same group, or different ones."""
    covariance = np.zeros((one.size, other.size))
    for rows in one.blocks(wide=True):
        totals = one.on(rows)
        for columns in other.blocks():
            covariance[np.ix_(rows, columns)] = totals.covariance(other.on(columns))
    return covariance


def paired(one: Influences, other: Influences) -> Floats:
    """(estimates,): the diagonal of `between`, for two groups with the same times and curves."""
    if other is one:
        return one.variances()
    covariance = np.zeros(one.size)
    for columns in max(one, other, key=lambda group: group.n_stays).blocks():
        covariance[columns] = one.on(columns).paired(other.on(columns))
    return covariance
