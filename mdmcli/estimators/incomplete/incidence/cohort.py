"""The data of Borgan and Ramlau-Hansen (1985), and the shares of the states that they imply.

Dated moves and grouped counts both become a Cohort: a sequence of steps, each with the number
alive, the moves and the departures. Grouped counts are spread evenly over many small steps, so that
one set of formulas serves both. intensities.py has the table of symbols.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdmcli.model.arrays import Floats, Ints, divide, running, sum_by
from mdmcli.model.data.counts import DatedMoves
from mdmcli.model.data.rate_table import Rates
from mdmcli.model.data.tally import Moves
from mdmcli.model.space import StateSpace
from mdmcli.model.times import count_before, count_until, distinct

_STEPS_AN_INTERVAL = 200
"""With so many, the sums over steps are close to the paper's integrals."""
_NO_SHARE = 1e-12
_NOBODY = 1e-9
"""A state's share, and the share of the cohort still alive, that are 0 but for rounding."""


@dataclass(frozen=True)
class Cohort:
    """Step k runs from `times[k]` to `times[k + 1]`. Its moves and departures come at its end."""

    space: StateSpace
    initial: Floats
    """(states,): N_i"""
    times: Floats
    """(steps + 1,)"""
    alive: Floats
    """(steps,): Y."""
    moves: Moves
    """dK_ij. The `row` of a move is its step."""
    departures: Floats
    """(steps,): dD"""
    interval: Ints | None = None
    """(steps,): for grouped counts, the interval of each."""

    @staticmethod
    def of_moves(dated: DatedMoves, marks: Floats) -> Cohort:
        """A step ends at each time of the file, and an empty one at each other time in `marks`."""
        marks = marks[count_until(dated.times, marks) == count_before(dated.times, marks)]
        places = np.searchsorted(dated.times, marks)
        times = np.append(dated.origin, np.insert(dated.times, places, marks))
        departures = np.insert(dated.departures, places, 0)
        step = dated.moves.row + np.searchsorted(places, dated.moves.row, side="right")
        moves = Moves(step, dated.moves.transition, dated.moves.count)
        size = dated.initial.sum()
        alive = size - running(departures)[:-1]
        alive[alive < _NOBODY * size] = 0
        return Cohort(dated.space, dated.initial, times, alive, moves, departures)

    @staticmethod
    def of_counts(counts: Rates, initial: Floats, departures: Floats, marks: Floats) -> Cohort:
        """As in section 7, Y. is its mean over each interval. A step ends at each of `marks` too.

        `departures` are (intervals,).
        """
        assert counts.count is not None and counts.population is not None
        edges = counts.edges
        lengths = np.diff(edges)
        offsets = lengths[:, None] * np.arange(_STEPS_AN_INTERVAL) / _STEPS_AN_INTERVAL
        times = distinct(np.concatenate([(edges[:-1, None] + offsets).ravel(), edges[-1:], marks]))
        interval = counts.interval_at(times[:-1])
        fraction = np.diff(times) / lengths[interval]
        step, transition = np.nonzero((counts.count > 0)[interval])
        return Cohort(
            space=counts.space,
            initial=initial,
            times=times,
            alive=(counts.population / lengths)[interval],
            moves=Moves(
                step, transition, counts.count[interval[step], transition] * fraction[step]
            ),
            departures=departures[interval] * fraction,
            interval=interval,
        )

    def done_by(self, times: Floats) -> Ints:
        """The number of steps that end by each time."""
        return count_until(self.times[1:], times)

    def sums(self, values: Floats, done: Ints) -> Floats:
        """(done, transitions): a value of each move, added up over these numbers of steps."""
        return self.moves.until(done - 1, self.space.n_transitions, values)

    @cached_property
    def jumps(self) -> Floats:
        """(moves,): dB̂ = dK/Y., the terms of (4.1), and of (7.1) for grouped counts."""
        return divide(self.moves.count, self.alive[self.moves.row])

    @cached_property
    def prevalence(self) -> Floats:
        """(steps + 1, states): the initial share, plus the B̂ in, less the B̂ out: (2.3)."""
        space = self.space
        transition = self.moves.transition
        size = len(self.times) * space.n_states
        first_cell = (self.moves.row + 1) * space.n_states
        change = sum_by(first_cell + space.targets[transition], self.jumps, size)
        change -= sum_by(first_cell + space.sources[transition], self.jumps, size)
        change[: space.n_states] = self.initial / self.initial.sum()
        shares = change.reshape(-1, space.n_states).cumsum(axis=0)
        shares[np.abs(shares) < _NO_SHARE] = 0
        shares[np.abs(shares - 1) < _NO_SHARE] = 1
        return shares

    @cached_property
    def prevalence_during(self) -> Floats:
        """(steps, states): the shares while each step runs. Grouped moves come all through it."""
        before = self.prevalence[:-1]
        if self.interval is None:
            return before
        return (before + self.prevalence[1:]) / 2

    @cached_property
    def share_at_risk(self) -> Floats:
        """(moves,): Ỹ_i/Y. in the state that each leaves.

        It is the prevalence just before the move, (5.1). For grouped counts it is the mean of the
        prevalences at the two ends of the interval, as in (7.2).
        """
        source = self.space.sources[self.moves.transition]
        if self.interval is None:
            return self.prevalence[self.moves.row, source]
        interval = self.interval[self.moves.row]
        start, end = np.searchsorted(self.interval, [interval, interval + 1])
        return (self.prevalence[start, source] + self.prevalence[end, source]) / 2

    @property
    def hazard_jumps(self) -> Floats:
        """(moves,): dÃ = dK/Ỹ_i, the terms of (5.2); 0 where Ỹ_i is not positive."""
        return divide(self.jumps, self.share_at_risk)


def departures_from_exposure(edges: Floats, mean_alive: Floats, size: float) -> Floats:
    """(intervals,): the fall in the number alive, for a file that does not count departures.

    That number is `size` at the start, and an interval's mean at its middle. It runs straight
    between those points, and on to the end.
    """
    times = np.append(edges[0], (edges[:-1] + edges[1:]) / 2)
    alive = np.append(size, mean_alive)
    last_change = (alive[-1] - alive[-2]) * (edges[-1] - times[-1]) / (times[-1] - times[-2])
    at_edges = np.append(np.interp(edges[:-1], times, alive), max(alive[-1] + last_change, 0))
    return np.maximum(-np.diff(at_edges), 0)
