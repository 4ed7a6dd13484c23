"""Where in its unit each time is to be expected, given how fast people leave each state.

A person's r times cut a unit into r + 1 parts. If intensities are low the parts are equal, and the
times are the *midpoints*, at j/(r + 1). But a part is shorter the faster its state is left. With c
the intensity of leaving, per unit, it is given a length in proportion to exp(−c/(r + 2)). For one
death that is within 0.001 of the conditional mean 1/c − 1/(exp(c) − 1), up to c = 1.

Only the living can enter. So the part before an entry has the c of being absorbed, from any state.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mdmcli.model.arrays import (
    Bools,
    Floats,
    Ints,
    changes,
    cumsum_within,
    divide,
    last_of_runs,
    rank_within,
    sum_by,
)
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.times import merge
from mdmcli.model.whole_units.cells import UnitCells

_PASSES = 3
"""Each finds c from the times of the last, and cuts their error by a factor of ten or more."""
_FASTEST = 6.0
"""A higher c rests on a few who are left, and would press a time against its neighbour."""


def evenly_spread(starts_run: Bools) -> Floats:
    """j/(r + 1) for the j-th of each run of r."""
    run = np.cumsum(starts_run) - 1
    return (rank_within(starts_run) + 1) / (np.bincount(run)[run] + 1)


def at_expected_times(episodes: Episodes) -> Episodes:
    """From episodes whose times lie anywhere in their units, but in the right order."""
    ends = _Ends(episodes)
    times = ends.times(np.zeros((2, len(ends.stay))))
    for _ in range(_PASSES):
        times = ends.times(ends.speeds(times))
    clock, position = merge(np.append(times, ends.units.first))
    entry = position[ends.exits - 1]
    return replace(
        episodes,
        times=np.append(clock[0], clock),
        entry=entry + ((entry > 0) | ~episodes.opens),
        exit=position[ends.exits] + 1,
    )


class _Ends:
    """The times of the stays, in order. An entry has one of its own only if it opens a history.

    A *turn* is one of them that lies inside a unit, and after which something is different.
    """

    def __init__(self, episodes: Episodes) -> None:
        assert episodes.placed_in is not None
        self.units = units = episodes.placed_in
        stay = np.repeat(np.arange(len(episodes)), 1 + episodes.opens)
        is_entry = episodes.opens[stay] & changes(stay)
        self.exits = np.flatnonzero(~is_entry)
        self.written = episodes.times[np.where(is_entry, episodes.entry[stay], episodes.exit[stay])]

        # The others are at an edge, and stay there.
        self.inside = inside = np.flatnonzero(units.are_inside(self.written))
        unit = units.holding(self.written[inside])
        self.start, self.end = units.time_at(unit), units.time_at(unit + 1)
        self.starts_run = changes(np.cumsum(is_entry)[inside], unit)
        self.is_turn = (is_entry | _ends_with_a_turn(episodes)[stay])[inside]
        self.stay, self.is_entry = stay[inside][self.is_turn], is_entry[inside][self.is_turn]
        following = np.where(episodes.closes[self.stay], -1, self.stay + 1)
        self.next = np.where(self.is_entry, self.stay, following)
        """(turns,): the stay that starts at each, or -1."""

        self.cells = cells = UnitCells(episodes, episodes.groups)
        space = episodes.space
        counts = cells.counts(episodes.mass) * cells.length[:, None]
        is_left = cells.remaining() > 0  # an emptied state has no finite c, and keeps midpoints
        self.leaving = cells.leaving(counts) * is_left
        absorbed = counts[:, np.flatnonzero(space.ends_history(space.targets))].sum(axis=1)
        self.absorbed = absorbed * (is_left @ space.transient)

    def speeds(self, times: Floats) -> Floats:
        """(2, turns): c before and after each, as these times show it."""
        cells, stay, source = self.cells, self.stay, self.cells.episodes.source
        exposure = cells.time_spent(times[self.exits - 1], times[self.exits])
        speed = divide(self.leaving, exposure)
        of_all = divide(self.absorbed, exposure.sum(axis=1))
        own = speed[cells.exit[stay], source[stay]]
        before = np.where(self.is_entry, of_all[cells.entry[stay]], own)
        after = speed[cells.entry[self.next], source[self.next]] * (self.next >= 0)
        return np.minimum([before, after], _FASTEST)

    def times(self, speeds: Floats) -> Floats:
        """All the times, as these `speeds` make them."""
        times = self.written.copy()
        times[self.inside] = self.start + self._shares(*speeds) * (self.end - self.start)
        return times

    def _shares(self, speed_before: Floats, speed_after: Floats) -> Floats:
        """Of its unit, at each time. The times between two turns are spread evenly."""
        run = np.cumsum(self.starts_run) - 1
        own_run = run[self.is_turn]
        is_first = changes(own_run)
        scale = np.bincount(own_run)[own_run] + 2
        part = np.exp(-speed_before / scale)
        last_part = np.exp(-speed_after / scale) * last_of_runs(is_first)
        share = np.zeros(len(run))
        share[self.is_turn] = cumsum_within(part, is_first)
        share[self.is_turn] /= sum_by(own_run, part + last_part)[own_run]

        others = np.flatnonzero(~self.is_turn)
        if len(others):
            turns_so_far = np.cumsum(self.is_turn)[others]
            run_of_turn: Ints = np.append(own_run, -1)
            of_turn = np.append(share[self.is_turn], 0)
            earlier, later = turns_so_far - 1, turns_so_far
            low = np.where(run_of_turn[earlier] == run[others], of_turn[earlier], 0)
            high = np.where(run_of_turn[later] == run[others], of_turn[later], 1)
            share[others] = low + (high - low) * evenly_spread(changes(run[others], turns_so_far))
        return share


def _ends_with_a_turn(episodes: Episodes) -> Bools:
    """Marks the stays after which something is different.

    An event that repeats, or a mere cut between two rows, changes no time at risk. So neither may
    shift the person's other times.
    """
    traits = [episodes.source, episodes.groups.index, episodes.strata.index]
    if episodes.covariates is not None:
        traits += [column.values[episodes.row] for column in episodes.covariates.columns]
    differs = changes(*(trait for trait in traits if trait is not None))
    return np.roll(differs, -1) | episodes.closes
