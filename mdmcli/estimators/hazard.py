"""Nelson-Aalen estimates of cumulative hazards, and occurrence/exposure rates."""

from __future__ import annotations

import numpy as np

from mdmcli.estimators import robust
from mdmcli.estimators.chain import Chain
from mdmcli.model.arrays import Floats
from mdmcli.model.tally import Tally
from mdmcli.model.times import just_after


def cumulative_hazards(chain: Chain, times: Floats, variance: str) -> tuple[Floats, Floats]:
    """(times, kinds) twice: Σ dN/Y and its standard error. Aalen (1978), eq. 2.2."""
    moves, rows, kinds = chain.moves, chain.rows_at(times), chain.space.n_transitions
    at_risk = chain.tally.risk_of(moves)
    jumps = moves.count / at_risk
    if variance == "robust":
        spread = robust.hazard_variances(chain, times)
    else:
        unmoved = (at_risk - moves.count) / at_risk if variance == "greenwood" else 1
        spread = moves.until(rows, kinds, jumps / at_risk * unmoved)
    return moves.until(rows, kinds, jumps), np.sqrt(spread)


def occurrences(tally: Tally, after: int, start: float, ends: Floats) -> tuple[Floats, Floats]:
    """(intervals, kinds) twice: the moves after a row, and the time at risk of each, up to each end in turn."""
    rows = np.maximum(tally.row_at(np.minimum(ends, tally.times[-1])), after)
    rows[ends <= just_after(tally.times[0])] = after  # the origin goes with the first interval that has time at risk
    count = tally.moves.within(after, len(tally.times)).between(rows, tally.space.n_transitions)
    return count, np.diff(tally.exposure_until(np.append(start, ends)), axis=0)[:, tally.space.sources]
