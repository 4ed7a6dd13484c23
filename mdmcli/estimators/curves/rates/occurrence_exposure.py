"""Occurrence/exposure rates: the moves of a transition over the time at risk of it.

This is α* = N(t) / ∫ M(s) ds in Aalen (1978), section 6, for each of several intervals. It is the
maximum likelihood estimate if the intensity is constant within an interval.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.confidence.limits import poisson_limits
from mdmcli.estimators.curves.rates.lexis import LexisTable, batches_of
from mdmcli.estimators.curves.variances.jackknife import Influences
from mdmcli.estimators.curves.whole_units.occurrences import in_intervals, influences_in_intervals
from mdmcli.model.arrays import Bools, Floats, Ints, divide
from mdmcli.model.data.tally import Tally
from mdmcli.model.scales.pieces import Grid, Pieces
from mdmcli.model.times import GroupTimes, just_after


class Occurrences(NamedTuple):
    """Each array is (intervals, transitions). The intervals of several groups lie end to end."""

    moves: Floats
    exposure: Floats
    """∫ Y dt, in the state that the transition leaves."""
    dispersion: Floats | float = 1.0
    """The variance of a rate over Poisson's: above 1 where the exposure is estimated too."""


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
        table = LexisTable.empty(episodes, len(tally.groups.keys), [grid])
        for pieces in batches_of(episodes, [grid]):
            table.add(episodes, tally.groups.index, pieces)
        exposure = np.concatenate(table.exposure)[:, tally.space.sources]
        return Occurrences(np.concatenate(table.moves), exposure)
    if episodes.placed_in is not None:
        return Occurrences(*in_intervals(tally, breaks))
    tick = 0 if grid.opens_at is not None else episodes.tick(breaks[0])
    after_row = tally.row_of(np.arange(len(tally.groups.keys)), tick)
    return occurrences(tally, after_row, GroupTimes.shared(breaks, len(after_row)))


def poisson_rates(found: Occurrences, level: float) -> Rates:
    """moves/exposure, with √moves/exposure and exact Poisson limits."""
    moves, exposure, dispersion = found
    limits = poisson_limits(moves / dispersion, exposure / dispersion, level)
    return Rates(
        moves=moves,
        exposure=exposure,
        estimate=divide(moves, exposure, np.nan),
        se=divide(np.sqrt(moves * dispersion), exposure, np.nan),
        lower=limits.lower,
        upper=limits.upper,
    )


def occurrences(tally: Tally, after_row: Ints, edges: GroupTimes) -> Occurrences:
    """Between each two of a group's edges: its moves after its row, and its exposure."""
    space = tally.space
    # Moves at the origin go with the first interval that has time at risk.
    has_passed = ~edges.is_first & (edges.time > just_after(tally.times[0]))
    rows = np.maximum(tally.row_at(edges) * has_passed, after_row[edges.group])
    exposure = tally.exposure_until(edges)
    opening, closing = ~edges.is_last, ~edges.is_first
    moves = tally.moves.within(rows[opening], rows[closing])
    return Occurrences(
        moves=moves.between(rows[closing], space.n_transitions),
        exposure=(exposure[closing] - exposure[opening])[:, space.sources],
    )


def influences_on_rates(tally: Tally, breaks: Floats, *, from_origin: bool) -> Influences:
    """On each group's rates. A stay's is (its moves − rate × its exposure)/exposure."""
    episodes = tally.episodes
    space, groups = tally.space, tally.groups
    grid = Grid.main(episodes, breaks, from_origin=from_origin)
    total = occurrences_between(tally, breaks, from_origin=from_origin)
    shape = len(groups.keys), -1, space.n_transitions
    rates = divide(total.moves, total.exposure).reshape(shape)
    per_move = divide(1, total.exposure).reshape(shape)
    entry = tally.times[tally.entry, None]
    exit = tally.times[tally.exit, None]
    stay = np.arange(len(episodes))[:, None]
    ends_in = Pieces.of_stays(episodes).last_intervals(grid)[:, None]

    def exposure(interval: Ints, transition: Ints) -> Floats:
        start, end = grid.distance(stay, interval), grid.distance(stay, interval + 1)
        overlap = np.minimum(exit, end) - np.maximum(entry, start)
        return np.maximum(overlap, 0) * (episodes.source[:, None] == space.sources[transition])

    def of_stays(interval: Ints, transition: Ints) -> Floats:
        if episodes.placed_in is not None and grid.anniversaries is None:
            return influences_in_intervals(tally, breaks, interval, transition)
        moved = (ends_in == interval) & (episodes.transition[:, None] == transition)
        expected = groups.of_rows(rates[:, interval, transition]) * exposure(interval, transition)
        return (moved - expected) * groups.of_rows(per_move[:, interval, transition])

    def shares(interval: Ints, transition: Ints) -> Floats | None:
        if not episodes.needs_correction:
            return None
        own = exposure(interval, transition)
        return own if episodes.mass is None else own * episodes.mass[:, None]

    _, n_times, n_curves = rates.shape
    return Influences(episodes, of_stays, shares, n_times=n_times, n_curves=n_curves, groups=groups)


def repeated_within(tally: Tally, breaks: Floats, *, from_origin: bool) -> Bools:
    """(intervals, transitions), as in `Occurrences`: where someone makes the move twice."""
    episodes = tally.episodes
    grid = Grid.main(episodes, breaks, from_origin=from_origin)
    marks = np.zeros((len(tally.groups.keys), grid.n_intervals, tally.space.n_transitions), bool)
    if episodes.repeated.any():
        earlier, later = Pieces.of_stays(episodes).last_intervals(grid)[episodes.made_again]
        inside = (earlier == later) & (later >= 0) & (later < grid.n_intervals)
        stays = episodes.made_again[1, inside]
        group = tally.groups.positions(len(episodes))[stays]
        marks[group, later[inside], episodes.transition[stays]] = True
    return marks.reshape(-1, tally.space.n_transitions)
