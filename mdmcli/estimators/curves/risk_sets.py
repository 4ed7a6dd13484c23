"""How far the risk sets can carry a method that rests on the normal law, or on continuous time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.model.arrays import Bools, Floats, Ints, divide, previous
from mdmcli.model.data.tally import Tally
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import GroupTimes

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
        return Stretch(chain.start.time, chain.start.time, needed=0, first_at_risk=0)
    needed = max(min(ENOUGH_AT_RISK, largest / 2), largest / 10)
    rows = first_row + np.flatnonzero(at_risk >= needed)
    # Those at risk at a row have been so since the row before it.
    start = chain.start.time if rows[0] == first_row else float(times[rows[0] - 1])
    return Stretch(start, float(times[rows[-1]]), needed, float(at_risk[at_risk > 0][0]))


def tie_shortfall(chain: Chain, end: GroupTimes, *, own_only: bool = False) -> Floats:
    """(groups, transitions): by about how much Σ dN/Y would be larger without ties.

    Had the D who leave a state at one time gone one by one, the average one would have found
    (D − 1)/2 already gone. With `own_only`, D counts only those who make the same transition.
    """
    tally = chain.tally.unweighted
    moves = tally.moves.within(*chain.spans(end))
    leaving = moves.count if own_only else tally.leaving(moves)
    tied = leaving > 1
    moves = moves.take(tied)
    at_risk = tally.risk_of(moves)
    gone_before = (leaving[tied] - 1) / 2
    return chain.totals(moves, moves.count / (at_risk - gone_before) - moves.count / at_risk)


class Tiedness(NamedTuple):
    """How much the moves of one transition share their times."""

    moves: float
    share_leaving: float
    """For the average move, the share of its risk set who leave that state with it."""
    later_rounds: float
    """The moves that are not their person's first at that time."""


def tiedness(tally: Tally, transition: int) -> Tiedness:
    """Over all the moves that a tally holds, whatever their weights."""
    tally = tally.unweighted
    own = tally.moves.transition == transition
    others_leaving = np.maximum(tally.leaving(tally.moves)[own] - 1, 0)
    moves = tally.moves.take(own)
    total = float(moves.count.sum())
    share = float(divide(moves.count @ (others_leaving / tally.risk_of(moves)), total))
    episodes = tally.episodes
    no_length = episodes.times[episodes.entry] == episodes.times[episodes.exit]
    follows_repeat = previous(episodes.target, NO_MOVE) >= episodes.space.n_states
    later = no_length & ~episodes.opens & ~follows_repeat & (episodes.transition == transition)
    return Tiedness(total, share, float(episodes.frequency[later].sum()))
