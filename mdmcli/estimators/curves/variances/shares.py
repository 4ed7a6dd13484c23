"""Each stay's share of the information on a curve, for `Units.correction`.

A move adds about dN/Y² to the variance of a hazard, and c²·dN to that of a curve by state, with
c = p_h(s−)/Y_h as in jackknife.py. Any of the Y at risk might have made it, so each gets a part.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.states.steps import Steps
from mdmcli.estimators.numerics import scan
from mdmcli.estimators.robust.units import MANY_DEGREES, Correction, Units
from mdmcli.model.arrays import Floats, Ints, accumulate_within, changes, running, sum_by
from mdmcli.model.data.tally import Moves
from mdmcli.model.times import GroupTimes

_MANY_STAYS = 1000


class SumsAtRisk:
    """For some stays, the sum of a term over the moves of which each was at risk."""

    def __init__(self, chain: Chain, moves: Moves, terms: Floats, stays: Ints | slice) -> None:
        tally = chain.tally
        sources, column = np.unique(chain.space.sources[moves.transition], return_inverse=True)
        width = len(sources) + 1  # the last column stays 0, for the other states
        table = sum_by(moves.row * width + column, terms, len(tally.times) * width)
        first_rows = changes(tally.group_of_row)
        self.table = accumulate_within(np.add, table.reshape(-1, width), first_rows)
        column_of_state = np.full(chain.space.n_states, len(sources))
        column_of_state[sources] = np.arange(len(sources))
        own = column_of_state[tally.episodes.source[stays]]
        self.at_entry = self.table[tally.entry[stays], own, None]
        self.at_exit = self.table[tally.exit[stays], own, None]
        self.cell = own if chain.groups.index is None else chain.groups.index[stays] * width + own

    def until(self, rows: Ints) -> Floats:
        """(stays, columns): up to these (groups, columns) rows of the tally."""
        so_far = self.table[rows].swapaxes(1, 2).reshape(-1, rows.shape[1])
        sums = so_far.take(self.cell, axis=0)
        np.minimum(sums, self.at_exit, out=sums)
        sums -= self.at_entry
        return np.maximum(sums, 0, out=sums)


class Shares:
    """The information of some stays on a curve, to whose variance each move adds a term."""

    def __init__(
        self,
        chain: Chain,
        moves: Moves,
        terms: Floats,
        stays: Ints | slice = slice(None),
        *,
        with_start: bool = False,
    ) -> None:
        self.chain = chain
        self.moves = moves
        self.terms = terms
        self.stays = stays
        self.of_one = terms / chain.tally.risk_of(moves)
        """(moves,): the part of each person at risk."""
        start = chain.start
        is_uncertain = with_start and start.stays is not None
        self.of_start = start.covariance.trace(axis1=1, axis2=2) if is_uncertain else np.zeros(1)
        """(groups,): the variance of the starting shares."""

    @staticmethod
    def of_states(
        chain: Chain, times: GroupTimes, *, time_in_state: bool = False, counts: bool = False
    ) -> Shares | None:
        """On the curves by state, or on the mean counts. None if they need no correction.

        A person adds no more than 1 to a probability, however many moves they make.
        """
        episodes = chain.tally.episodes
        if not (time_in_state or counts or episodes.is_sampled) or not episodes.needs_correction:
            return None
        moves = chain.moves_until(times)
        terms = leverage_of_moves(Steps(chain, times, counts=counts)) ** 2 * moves.count
        return Shares(chain, moves, terms, with_start=True)

    def until(self, rows: Ints) -> Floats | None:
        """(stays, columns), at these (groups, columns) rows. None if all shares are small."""
        if self._are_small(rows):
            return None
        shares = self._sums.until(rows)
        start = self.chain.start
        if start.stays is not None and self.of_start.any():
            starters = self.chain.groups.take(start.stays)
            shares[start.stays] += starters.of_rows(self.of_start / start.size)[:, None]
        mass = self.chain.tally.episodes.mass
        return shares if mass is None else shares * mass[self.stays, None]

    def _are_small(self, rows: Ints) -> bool:
        """Nobody has more than someone who is always at risk. That spares large files a pass."""
        chain = self.chain
        episodes = chain.tally.episodes
        if episodes.is_sampled or chain.n_groups > 1 or len(episodes) < _MANY_STAYS:
            return False
        total, of_one = self._so_far[:, np.searchsorted(self.moves.row, rows[0], side="right")]
        most = of_one + self.of_start / chain.start.size
        return bool((total + self.of_start >= (MANY_DEGREES + 1) * most).all())

    @cached_property
    def _so_far(self) -> Floats:
        return running(np.array([self.terms, self.of_one]), axis=1)

    @cached_property
    def _sums(self) -> SumsAtRisk:
        return SumsAtRisk(self.chain, self.moves, self.of_one, self.stays)


def correction_at(units: Units, shares: Shares | None, rows: Ints) -> Correction:
    """For one group's curves at these rows of its tally."""
    found = None if shares is None else shares.until(rows[None])
    return units.uncorrected if found is None else units.correction(found)


def leverage_of_moves(steps: Steps) -> Floats:
    """(moves,): c_h = p_h(s−)/Y_h"""
    leverage = np.empty(len(steps.moves.step))
    mean = steps.mean
    for chunk in scan.chunks(0, len(steps.rows), steps.covariance.size):
        _, means = scan.means_through(steps.matrices(chunk), mean, steps.restarts.within(chunk))
        moves = steps.moves.within(chunk)
        shares = means[moves.step, moves.source]
        leverage[scan.items_in(chunk, steps.moves.step)] = shares / moves.at_risk
        mean = means[-1]
    return leverage
