"""Occurrence/exposure rates over intervals that are made of whole units, or of parts of them."""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.curves.whole_units.rates import unit_rates
from mdmcli.model.arrays import Floats, Ints, divide
from mdmcli.model.data.tally import Tally
from mdmcli.model.times import GroupTimes

_ROUNDING = 1e-12


def in_intervals(tally: Tally, breaks: Floats) -> tuple[Floats, Floats, Floats]:
    """(intervals, transitions), for the groups end to end: moves, exposures and dispersions.

    The last is the variance of a rate over Poisson's. It passes 1, as the exposure is not known.
    """
    found = unit_rates(tally)
    edges = GroupTimes.shared(breaks, len(tally.groups.keys))

    def between(values: Floats) -> Floats:
        until = found.until(values, edges)
        sums = until[~edges.is_first] - until[~edges.is_last]
        return np.where(sums > _ROUNDING * until[~edges.is_first], sums, 0)

    exposure = found.exposure[:, tally.space.sources]
    moves = between(found.moves)
    variance = between(found.covariance.diagonal(axis1=1, axis2=2) * exposure**2)
    return moves, between(exposure), np.maximum(divide(variance, moves), 1)


def influences_in_intervals(
    tally: Tally, breaks: Floats, interval: Ints, transition: Ints
) -> Floats:
    """(stays, columns): on the rate of each stay's own group, in an interval and a transition."""
    found, space = unit_rates(tally), tally.space
    cells = found.cells
    moves, exposure, _ = (
        values.reshape(len(tally.groups.keys), -1, space.n_transitions)[:, interval, transition]
        for values in in_intervals(tally, breaks)
    )
    cell = np.arange(len(cells))[:, None]
    share = cells.share_until(cell, breaks[interval + 1]) - cells.share_until(
        cell, breaks[interval]
    )
    per_move = divide(share, exposure[cells.group])
    columns = np.arange(len(interval))
    by_move = np.zeros((len(cells), space.n_transitions, len(columns)))
    by_move[:, transition, columns] = per_move
    by_exposure = np.zeros((len(cells), space.n_states, len(columns)))
    rates = divide(moves, exposure)[cells.group]
    by_exposure[:, space.sources[transition], columns] = -rates * per_move
    return found.influences(by_move, by_exposure)
