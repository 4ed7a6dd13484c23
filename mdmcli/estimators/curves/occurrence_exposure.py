"""Occurrence/exposure rates: the moves of a transition over the time at risk of it.

This is α* = N(t) / ∫ M(s) ds in Aalen (1978), section 6, for each of several intervals. It is the
maximum likelihood estimate if the intensity is constant within an interval.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.confidence.limits import poisson_limits
from mdmcli.estimators.curves.jackknife import Influences
from mdmcli.estimators.curves.lexis import LexisTable, batches_of
from mdmcli.model.arrays import Floats, Ints, divide
from mdmcli.model.scales.pieces import Grid, Pieces
from mdmcli.model.tally import Tally
from mdmcli.model.times import just_after


class Occurrences(NamedTuple):
    """Each array is (intervals, transitions)."""

    moves: Floats
    exposure: Floats
    """∫ Y dt, in the state that the transition leaves."""


class Rates(NamedTuple):
    """Each array is (intervals, transitions). The last four are NaN where there is no exposure."""

    moves: Floats
    exposure: Floats
    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats

    @property
    def columns(self) -> dict[str, Floats]:
        """As a table of rates has them."""
        return dict(zip(("count", *self._fields[1:]), self))


def occurrences_between(tally: Tally, breaks: Floats, *, from_origin: bool) -> Occurrences:
    """The moves and the exposure in each interval (start, end].

    With `from_origin`, moves at the origin itself count if the breaks start no later than it.
    """
    episodes = tally.episodes
    grid = Grid.main(episodes, breaks, from_origin=from_origin)
    if grid.anniversaries is not None:  # each stay has breaks of its own
        table = LexisTable.empty(episodes, 1, [grid])
        for pieces in batches_of(episodes, [grid]):
            table.add(episodes, None, pieces)
        return Occurrences(table.moves[0], table.exposure[0][:, tally.space.sources])
    after_row = _row_before(tally, breaks[0], from_origin=from_origin)
    return occurrences(tally, after_row, breaks[0], breaks[1:])


def poisson_rates(found: Occurrences, level: float) -> Rates:
    """moves/exposure, with √moves/exposure and exact Poisson limits."""
    moves, exposure = found
    limits = poisson_limits(moves, exposure, level)
    return Rates(
        moves=moves,
        exposure=exposure,
        estimate=divide(moves, exposure, np.nan),
        se=divide(np.sqrt(moves), exposure, np.nan),
        lower=limits.lower,
        upper=limits.upper,
    )


def occurrences(tally: Tally, after_row: int, start: float, ends: Floats) -> Occurrences:
    """The moves after a row of the tally, and the exposure from `start`, up to each end in turn."""
    rows = _last_rows(tally, after_row, ends)
    moves = tally.moves.within(after_row, len(tally.times))
    exposure_by_state = np.diff(tally.exposure_until(np.append(start, ends)), axis=0)
    return Occurrences(
        moves=moves.between(rows, tally.space.n_transitions),
        exposure=exposure_by_state[:, tally.space.sources],
    )


def influences_on_rates(tally: Tally, breaks: Floats, *, from_origin: bool) -> Influences:
    """On the rate of each interval. A stay's is (its moves − rate × its exposure)/exposure."""
    episodes = tally.episodes
    grid = Grid.main(episodes, breaks, from_origin=from_origin)
    total = occurrences_between(tally, breaks, from_origin=from_origin)
    rates = divide(total.moves, total.exposure)
    entry = tally.times[tally.entry, None]
    exit = tally.times[tally.exit, None]
    stay = np.arange(len(episodes))[:, None]
    ends_in = Pieces.of_stays(episodes).last_intervals(grid)[:, None]

    def of_stays(interval: Ints, transition: Ints) -> Floats:
        moved = (ends_in == interval) & (episodes.transition[:, None] == transition)
        start, end = grid.distance(stay, interval), grid.distance(stay, interval + 1)
        overlap = np.minimum(exit, end) - np.maximum(entry, start)
        at_risk = episodes.source[:, None] == tally.space.sources[transition]
        expected = rates[interval, transition] * np.maximum(overlap, 0) * at_risk
        return divide(moved - expected, total.exposure[interval, transition])

    return Influences(episodes, of_stays, n_times=len(rates), n_curves=tally.space.n_transitions)


def _row_before(tally: Tally, start: float, *, from_origin: bool) -> int:
    holds_origin = from_origin and start <= just_after(tally.times[0])
    return 0 if holds_origin else int(tally.row_at(start))


def _last_rows(tally: Tally, after_row: int, ends: Floats) -> Ints:
    rows = np.maximum(tally.row_at(np.minimum(ends, tally.times[-1])), after_row)
    # Moves at the origin go with the first interval that has time at risk.
    rows[ends <= just_after(tally.times[0])] = after_row
    return rows
