"""The Nelson-Aalen estimator of a cumulative hazard: Aalen (1978), (2.2).

    paper                here
    dN_i(s)              moves.count
    M(s), or 1/R(s)      at_risk, the Y of docs/methods.md
    β̂_i(t) = ∫ R dN_i    the estimate

It assumes that censoring and delayed entry are independent of the moves to come.
"""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.estimates import Estimates
from mdmcli.model.arrays import Floats, accumulate_within
from mdmcli.model.times import GroupTimes


def cumulative_hazards(chain: Chain, times: GroupTimes, variance: str | None) -> Estimates:
    """(times, transitions): Σ dN/Y up to each time.

    The `variance` is "aalen", Σ dN/Y²; "greenwood", Σ dN(Y − dN)/Y³; or "robust".
    """
    if chain.tally.episodes.placed_in is not None:
        from mdmcli.estimators.curves.whole_units.curves import UnitHazards

        estimate, variances = UnitHazards(chain, times).moments(with_variances=bool(variance))
        if variance == "robust":
            from mdmcli.estimators.curves.variances import jackknife

            variances = jackknife.hazard_variances(chain, times).variance
        return Estimates(estimate, np.sqrt(variances))
    moves = chain.moves_until(times)
    rows = chain.rows_at(times)
    at_risk = chain.tally.risk_of(moves)
    jumps = moves.count / at_risk

    def summed(terms: Floats) -> Floats:
        since_previous = moves.between(rows, chain.space.n_transitions, terms)
        return accumulate_within(np.add, since_previous, times.is_first)

    if variance == "robust":
        from mdmcli.estimators.curves.variances import jackknife

        variances = jackknife.hazard_variances(chain, times).variance
    elif variance == "greenwood":
        variances = summed(jumps / at_risk * ((at_risk - moves.count) / at_risk))
    else:
        variances = summed(jumps / at_risk)
    return Estimates(summed(jumps), np.sqrt(variances))
