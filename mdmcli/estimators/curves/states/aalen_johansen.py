"""State probabilities and expected time in state: Aalen and Johansen (1978).

With dA the matrix of dN_hj/Y_h, whose rows add up to 0, each time of a move gives M = I + dA, and

    p(t) = p(t−) M              the probabilities of the states;
    S(t) = Mᵀ S(t−) M + C       their covariance, where C comes from the error of this M.

steps.py builds M and C, and numerics/scan.py multiplies them out. Long stretches of
steps with one transition each need no full matrices: see single_moves.py.

Where only one state can be left, this is Aalen (1978), (2.1) and (2.4), and competing_risks.py has
it in the paper's own form. A chain that keeps only some transitions is that paper's *partial
chain*: the others have dA = 0, and the risk sets stay as they are.

Results are by *outcome*: each state, and then each sum of states, whose variance is 1ᵀS1 over its
members.

Censoring and delayed entry must be independent of the moves to come. The "greenwood" and "aalen"
variances also assume a Markov process, which "robust" does not. A partial chain describes a real
elimination of causes only if they act independently.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.states.competing_risks import competing_risks
from mdmcli.estimators.curves.states.steps import Steps
from mdmcli.estimators.estimates import Estimates, Moments
from mdmcli.estimators.numerics import scan
from mdmcli.model.arrays import Floats
from mdmcli.model.space import StateSpace
from mdmcli.model.times import GroupTimes

if TYPE_CHECKING:
    from mdmcli.estimators.curves.states.single_moves import Runs

_MANY_STEPS = 5000
"""With fewer, the loops of single_moves.py would cost more in calls than they save."""


def state_probabilities(chain: Chain, times: GroupTimes, variance: str | None) -> Estimates:
    """(times, outcomes): p at each time.

    The `variance` is "greenwood", "aalen" or "robust". None is quicker, and gives errors of 0.
    """
    return _state_curves(chain, times, variance, time_in_state=False)


def time_in_state(chain: Chain, times: GroupTimes, variance: str | None) -> Estimates:
    """(times, outcomes): ∫ p dt from the start to each time: restricted means."""
    return _state_curves(chain, times, variance, time_in_state=True)


def _state_curves(
    chain: Chain, times: GroupTimes, variance: str | None, *, time_in_state: bool
) -> Estimates:
    chain = chain.without_repeats()
    if variance == "robust":
        from mdmcli.estimators.curves.variances import jackknife

        estimate = _moments(chain, times, None, time_in_state).estimate
        variances = jackknife.state_variances(chain, times, time_in_state=time_in_state)
    else:
        estimate, variances = _moments(chain, times, variance, time_in_state)
    se = np.zeros_like(variances) if variance is None else np.sqrt(variances, out=variances)
    total = chain.start.elapsed(times)[:, None] if time_in_state else 1.0
    return _tidied(chain.space, Estimates(estimate, se), total)


def _tidied(space: StateSpace, found: Estimates, total: Floats | float) -> Estimates:
    """(times, outcomes), without rounding noise. Of the sums, only the errors need be given."""
    n_states = space.n_states
    states = _without_rounding(found.estimate[:, :n_states], found.se[:, :n_states], total)
    if not space.sums:
        return states
    return _with_sums(states, found.se[:, n_states:], space.members[:, n_states:], total)


def _moments(chain: Chain, times: GroupTimes, variance: str | None, time_in_state: bool) -> Moments:
    if chain.tally.episodes.placed_in is not None:
        from mdmcli.estimators.curves.whole_units.curves import UnitStates

        curves = UnitStates(chain, times, time_in_state=time_in_state)
        return curves.moments(with_variances=variance is not None)
    if chain.only_source is not None and not time_in_state:
        return competing_risks(chain, chain.only_source, times, variance)
    steps = Steps(chain, times, variance, time_in_state=time_in_state)
    has_sums_or_times = time_in_state or chain.space.sums
    outcomes = steps.outcomes if has_sums_or_times else None  # else x is the answer as it stands
    recursion: Steps | Runs = steps
    if len(steps.rows) >= _MANY_STEPS and chain.n_groups == 1 and not time_in_state:
        from mdmcli.estimators.curves.states.single_moves import in_runs

        recursion = in_runs(steps) or steps
    return scan.moments(
        recursion,
        recursion.done,
        with_variances=variance is not None,
        of=outcomes,
        restarts=steps.restarts,
    )


def _without_rounding(estimate: Floats, se: Floats, total: Floats | float) -> Estimates:
    """Uses that the states add up to a known total. Both arrays are overwritten.

    A state that alone holds anything holds just the total. And no state's error can pass the sum
    of the others', so it is exactly 0 when theirs are.
    """
    alone = (np.count_nonzero(estimate, axis=1) == 1)[:, None] & (estimate > 0)
    largest = np.arange(len(se)), se.argmax(axis=1)
    largest_se = se[largest]
    se[largest] = 0
    se[largest] = np.minimum(largest_se, se.sum(axis=1))
    np.minimum(estimate, total, out=estimate)
    np.copyto(estimate, total, where=alone)
    return Estimates(estimate, se)


def _with_sums(
    states: Estimates, sum_se: Floats, members: Floats, total: Floats | float
) -> Estimates:
    """Appends the sums, without rounding noise either. `members` is (states, sums).

    A sum that holds everything holds just the total. And its error can pass neither that of its
    members together, nor that of the other states together.
    """
    others = 1 - members
    holds_all = states.estimate @ others == 0
    estimate = np.where(holds_all, total, np.minimum(states.estimate @ members, total))
    se = np.minimum(sum_se, np.minimum(states.se @ members, states.se @ others))
    return Estimates(np.hstack([states.estimate, estimate]), np.hstack([states.se, se]))
