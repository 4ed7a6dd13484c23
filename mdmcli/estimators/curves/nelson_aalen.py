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
from mdmcli.model.arrays import Floats


def cumulative_hazards(chain: Chain, times: Floats, variance: str | None) -> Estimates:
    """(times, transitions): Σ dN/Y up to each of these sorted times.

    The `variance` is "aalen", Σ dN/Y²; "greenwood", Σ dN(Y − dN)/Y³; or "robust".
    """
    moves = chain.moves
    rows = chain.rows_at(times)
    at_risk = chain.tally.risk_of(moves)
    jumps = moves.count / at_risk

    def summed(terms: Floats) -> Floats:
        return moves.until(rows, chain.space.n_transitions, terms)

    if variance == "robust":
        from mdmcli.estimators.curves import jackknife

        variances = jackknife.hazard_variances(chain, times)
    else:
        variances = summed(variance_terms(moves.count, at_risk, variance or "aalen"))
    return Estimates(summed(jumps), np.sqrt(variances))


def variance_terms(count: Floats, at_risk: Floats, variance: str) -> Floats:
    """What each count of moves adds to the "aalen" or the "greenwood" variance."""
    terms = count / at_risk / at_risk
    return terms * ((at_risk - count) / at_risk) if variance == "greenwood" else terms
