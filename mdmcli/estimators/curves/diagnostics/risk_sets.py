"""How far the risk sets can carry a method that rests on the normal law."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.model.arrays import Bools, Floats, Ints, changes
from mdmcli.model.times import GroupTimes, just_after, just_before

ENOUGH_AT_RISK = 20
"""With fewer, one event moves a curve by more than 5%."""


class Stretch(NamedTuple):
    """The times between which enough people are at risk. Each array is (groups,)."""

    start: Floats
    end: Floats
    needed: Floats
    """The number at risk that counts as enough."""
    first_at_risk: Floats
    """The number in the first risk set that has anyone, which may be before `start`."""

    def holds(self, times: GroupTimes) -> Bools:
        """Marks the times within their group's stretch."""
        has_started = times.time >= times.own(just_before(self.start))
        return has_started & (times.time <= times.own(just_after(self.end)))


def head_count(chain: Chain, states: Ints | Bools) -> Floats:
    """(rows of the tally,): the people at risk in these states, whatever their sampling weights."""
    return chain.tally.unweighted.at_risk[states].sum(axis=0)


def well_observed(chain: Chain, at_risk: Floats) -> Stretch:
    """From the first to the last time with 20 at risk and a tenth of the largest risk set.

    If the largest is under 40, half of it is enough. Outside this stretch single events make jumps
    so large that a supremum over time is far from that of a Brownian motion.
    """
    tally, start = chain.tally, chain.start
    group, rows = tally.group_of_row, np.arange(len(at_risk))
    first_rows = np.flatnonzero(changes(group))
    at_risk = at_risk * (rows > start.row[group])
    largest = np.maximum.reduceat(at_risk, first_rows)
    needed = np.maximum(np.minimum(ENOUGH_AT_RISK, largest / 2), largest / 10)

    def first(marks: Bools) -> Ints:
        return np.minimum.reduceat(np.where(marks, rows, tally.last_row[group]), first_rows)

    is_enough = at_risk >= needed[group]
    opening, closing = first(is_enough), np.maximum.reduceat(rows * is_enough, first_rows)
    # Those at risk at a row have been so since the row before it.
    since, until = tally.episodes.known_by(tally.times[[opening - 1, closing]])
    return Stretch(
        np.where((largest > 0) & (opening > start.row + 1), since, start.time),
        np.where(largest > 0, until, start.time),
        needed,
        at_risk[first(at_risk > 0)],
    )
