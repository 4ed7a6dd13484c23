"""How far the risk sets can carry a method that rests on the normal law."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.model.arrays import Bools, Floats, Ints

ENOUGH_AT_RISK = 20
"""With fewer, one event moves a curve by more than 5%."""


class Stretch(NamedTuple):
    """The times between which enough people are at risk."""

    start: float
    end: float
    needed: float
    """The number at risk that counts as enough."""
    first_at_risk: float
    """The number in the first risk set that has anyone, which may be before `start`."""


def head_count(chain: Chain, states: Ints | Bools) -> Floats:
    """(rows of the tally,): the people at risk in these states, whatever their sampling weights."""
    return chain.tally.unweighted.at_risk[states].sum(axis=0)


def well_observed(chain: Chain, at_risk: Floats) -> Stretch:
    """From the first to the last time with 20 at risk and a tenth of the largest risk set.

    If the largest is under 40, half of it is enough. Outside this stretch single events make jumps
    so large that a supremum over time is far from that of a Brownian motion.
    """
    [first_row] = chain.start.row + 1
    at_risk = at_risk[first_row:]
    times = chain.tally.times
    largest = float(at_risk.max(initial=0))
    if largest == 0:
        return Stretch(chain.start.time[0], chain.start.time[0], needed=0, first_at_risk=0)
    needed = max(min(ENOUGH_AT_RISK, largest / 2), largest / 10)
    rows = first_row + np.flatnonzero(at_risk >= needed)
    # Those at risk at a row have been so since the row before it.
    start, end = chain.tally.episodes.known_by(times[[rows[0] - 1, rows[-1]]]).tolist()
    return Stretch(
        chain.start.time[0] if rows[0] == first_row else start,
        end,
        needed,
        float(at_risk[at_risk > 0][0]),
    )
