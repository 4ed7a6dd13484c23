"""`--reference` as the null hypothesis of a one-sample test.

The expected moves are Σ time at risk × the reference rate, over the cells of the reference's grid:
the person-years method (Berry 1983).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.analyses.common.groups import Group
from mdmcli.analyses.common.reading.reference import KnownRates
from mdmcli.estimators.curves.rates.lexis import LexisTable, batches_of
from mdmcli.estimators.significance.one_sample import OneSample
from mdmcli.model.arrays import Floats, divide, running
from mdmcli.model.messages.notes import Notes
from mdmcli.model.scales.pieces import Grid
from mdmcli.model.times import count_until, distinct

_PLOTTED_INTERVALS = 200


class _Exposure(NamedTuple):
    """A sample's time at risk, and what the reference leads one to expect of it."""

    edges: Floats
    """Of the main scale."""
    time: Floats
    expected: Floats
    """Both have an item for each interval of those."""
    of_stays: Floats | None
    """For a move that recurs, the events expected in each stay."""


class ReferenceRates(NamedTuple):
    """The rates, and the notes of the whole call: a hole in them stops it."""

    known: KnownRates
    notes: Notes

    def __str__(self) -> str:
        return f"that of {self.known.name}"

    def expected(self, sample: OneSample, group: Group) -> tuple[float, Floats | None]:
        """The moves in all; and if they recur, those in each stay."""
        found = self._exposure(sample, group, np.zeros(0))
        return float(found.expected.sum()), found.of_stays

    def cumulative(self, sample: OneSample, group: Group) -> Floats:
        """The null hazard at the sample's times: the mean of those of the people at risk."""
        between = np.linspace(sample.start, sample.end, _PLOTTED_INTERVALS)
        found = self._exposure(sample, group, between)
        hazard = running(divide(found.expected, found.time) * np.diff(found.edges))
        return sample.reference(lambda times: np.interp(times, found.edges, hazard))

    def _exposure(self, sample: OneSample, group: Group, cuts: Floats) -> _Exposure:
        known, transition = self.known, sample.transition
        episodes = sample.chain.tally.episodes
        source = episodes.space.sources[transition]
        *others, main = known.axes
        first, last = sample.start, max(sample.end, sample.start)
        edges = distinct(np.clip(np.append(main.edges, cuts), first, last))
        if len(edges) < 2:
            edges = np.array([first, first + 1e-9 * max(abs(first), 1)])
        rulers = {ruler.scale: ruler for ruler in episodes.rulers}
        grids = [Grid.on(rulers[axis.scale], axis.edges) for axis in others if axis.scale]
        grids.append(Grid.main(episodes, edges, from_origin=False))
        used, layer = np.unique(known.layers_of(episodes), return_inverse=True)
        of_main = count_until(main.edges, edges[:-1]) - 1
        rates = np.nan_to_num(known.rates[used][..., of_main, transition])

        table = LexisTable.empty(episodes, len(used), grids)
        of_stays = np.zeros(len(episodes)) if sample.recurs else None
        for pieces in batches_of(episodes, grids):
            table.add(episodes, layer, pieces)
            if of_stays is not None:
                rate = rates.reshape(len(used), -1)[layer[pieces.stay], pieces.cell]
                rate *= episodes.source[pieces.stay] == source
                np.add.at(of_stays, pieces.stay, rate * (pieces.end - pieces.start))
        time = table.exposure[..., source]

        in_cells = np.zeros(known.rates.shape[:-1])
        in_cells[used] = time @ (of_main[:, None] == np.arange(len(main.edges) - 1))
        known.need_rates(in_cells, transition, self.notes, group.notes.group)
        by_interval = (
            values.reshape(-1, len(of_main)).sum(axis=0) for values in (time, time * rates)
        )
        return _Exposure(edges, next(by_interval), next(by_interval), of_stays)
