"""The expected number of events that repeat, allowing for death: Ghosh and Lin (2000).

For an event in the state h, with dN of them among the Y_h at risk,

    μ(t) = Σ p_h(s−) dN(s)/Y_h(s)    over the times s up to t,

where p is the Aalen-Johansen estimate from the moves between states. The paper has one living
state, whose p is the Kaplan-Meier estimate. The dead stay in the mean, and have no further events.
Where nobody can leave h, μ is the Nelson-Aalen estimate (Lawless and Nadeau 1995).

states/steps.py carries μ beside p, so the pass of backward_pass.py gives each person's
influence on it, through dN, Y and p alike. That is the paper's variance. It lets one person's
events depend on each other, and on their death, in any way.

Censoring, delayed entry and gaps must be independent of the events and moves to come.
"""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.states.steps import Steps
from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.numerics import scan
from mdmcli.model.times import GroupTimes


def mean_counts(chain: Chain, times: GroupTimes, variance: str | None) -> Estimates:
    """(times, counts): μ from the start to each time, for `space.counts`.

    The only `variance` is "robust". None is quicker, and gives errors of 0.
    """
    if chain.tally.episodes.placed_in is not None:
        from mdmcli.estimators.curves.whole_units.curves import UnitStates

        estimate = UnitStates(chain, times, counts=True).moments(with_variances=False).estimate
    else:
        steps = Steps(chain, times, counts=True)
        estimate = scan.moments(
            steps, steps.done, with_variances=False, of=steps.outcomes, restarts=steps.restarts
        ).estimate
    if variance is None:
        return Estimates(estimate, np.zeros_like(estimate))
    from mdmcli.estimators.curves.variances import jackknife

    variances = jackknife.influences_on_counts(chain, times).spread_at(times).variance
    return Estimates(estimate, np.sqrt(variances))
