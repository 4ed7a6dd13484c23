"""Intensities when only the total at risk is known: Borgan and Ramlau-Hansen (1985).

Dated moves and grouped counts both become a Cohort: a sequence of steps, each with the number alive, the moves
and the departures. Grouped counts are spread evenly over many small steps.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdmcli.estimators import scan
from mdmcli.estimators.chain import multinomial
from mdmcli.model.arrays import Floats, Ints, changes, divide, running, sum_by
from mdmcli.model.counts import Counts, DatedMoves
from mdmcli.model.space import StateSpace
from mdmcli.model.tally import Moves
from mdmcli.model.times import count_before, count_until, distinct

_STEPS_AN_INTERVAL = 200
_TINY = 1e-12
"""A share that is 0 but for rounding."""


class Ties(NamedTuple):
    """cov(dK) = own·diag(dK) − shared·dKᵀdK among the moves out of one state at one time.

    That is (diag dK − dKᵀdK/Ỹ)·Ỹ/(Ỹ − 1). For a single move it is the Poisson variance, dK.
    """

    own: Floats
    shared: Floats


@dataclass(frozen=True)
class Cohort:
    """Step k runs from `times[k]` to `times[k + 1]`. Its moves and departures come at its end."""

    space: StateSpace
    initial: Floats
    times: Floats
    alive: Floats
    moves: Moves
    departures: Floats
    interval: Ints | None = None
    """For grouped counts, the interval of each step."""

    @staticmethod
    def of_moves(dated: DatedMoves, marks: Floats) -> Cohort:
        """Each of `marks` that is no time of a move gets an empty step."""
        marks = marks[count_until(dated.times, marks) == count_before(dated.times, marks)]
        places = np.searchsorted(dated.times, marks)
        times, departures = np.insert(dated.times, places, marks), np.insert(dated.departures, places, 0)
        moves = dated.moves
        moves = Moves(moves.row + np.searchsorted(places, moves.row, side="right"), moves.transition, moves.count)
        alive = dated.initial.sum() - running(departures)[:-1]
        alive[alive < 1e-9 * dated.initial.sum()] = 0
        return Cohort(dated.space, dated.initial, np.append(dated.origin, times), alive, moves, departures)

    @staticmethod
    def of_counts(counts: Counts, initial: Floats, departures: Floats, marks: Floats) -> Cohort:
        assert counts.count is not None and counts.population is not None
        edges, lengths = counts.edges, np.diff(counts.edges)
        fine = edges[:-1, None] + lengths[:, None] * np.arange(_STEPS_AN_INTERVAL) / _STEPS_AN_INTERVAL
        times = distinct(np.concatenate([fine.ravel(), edges[-1:], marks]))
        interval = counts.interval_at(times[:-1])
        part = np.diff(times) / lengths[interval]
        step, kind = np.nonzero((counts.count > 0)[interval])
        moves = Moves(step, kind, counts.count[interval[step], kind] * part[step])
        alive = (counts.population / lengths)[interval]
        return Cohort(counts.space, initial, times, alive, moves, departures[interval] * part, interval)

    def done_by(self, times: Floats) -> Ints:
        """The number of steps that end by each time."""
        return count_until(self.times[1:], times)

    def sums(self, values: Floats, done: Ints) -> Floats:
        """(done, kinds): a value of each move, added up over the first steps."""
        return self.moves.until(done - 1, self.space.n_transitions, values)

    @cached_property
    def jumps(self) -> Floats:
        """dK/Y of each move: (4.1), (7.1)."""
        return divide(self.moves.count, self.alive[self.moves.row])

    @cached_property
    def prevalence(self) -> Floats:
        """(steps + 1, states): (2.3)."""
        space, cells, size = (
            self.space,
            (self.moves.row + 1) * self.space.n_states,
            len(self.times) * self.space.n_states,
        )
        change = sum_by(cells + space.targets[self.moves.transition], self.jumps, size)
        change -= sum_by(cells + space.sources[self.moves.transition], self.jumps, size)
        change[: space.n_states] = self.initial / self.initial.sum()
        shares = change.reshape(-1, space.n_states).cumsum(axis=0)
        shares[np.abs(shares) < _TINY] = 0
        shares[np.abs(shares - 1) < _TINY] = 1
        return shares

    @cached_property
    def during(self) -> Floats:
        """(steps, states): the shares while each step runs."""
        before = self.prevalence[:-1]
        return before if self.interval is None else (before + self.prevalence[1:]) / 2

    @cached_property
    def held(self) -> Floats:
        """For each move, the share that divides it in a hazard: (5.1), or the interval's mean as in (7.2)."""
        source = self.space.sources[self.moves.transition]
        if self.interval is None:
            return self.during[self.moves.row, source]
        own = self.interval[self.moves.row]
        first, last = np.searchsorted(self.interval, [own, own + 1])
        return (self.prevalence[first, source] + self.prevalence[last, source]) / 2

    @cached_property
    def ties(self) -> Ties:
        """How the moves out of one state at one time covary: as a multinomial draw from Ỹ = Y·P."""
        moves, source = self.moves, self.space.sources[self.moves.transition]
        cell = np.cumsum(changes(moves.row, source)) - 1
        leaving = sum_by(cell, moves.count, 0)[cell]
        tied = (leaving > 1) & (self.interval is None)  # grouped counts have no times to be tied at
        at_risk = np.maximum(self.alive[moves.row] * self.held, leaving)
        return Ties(
            own=np.where(tied, divide(at_risk, at_risk - 1), 1.0),
            shared=np.where(tied, divide(1, at_risk - 1), 0.0),
        )

    @cached_property
    def drift(self) -> Floats:
        """dD/Y²: times P(1 − P), the variance by which departures part the estimated shares from the true ones."""
        return divide(self.departures, self.alive**2)

    def drift_of(self, state: int) -> Floats:
        share = np.clip(self.during[:, state], 0, 1)
        return share * (1 - share) * self.drift

    def drift_covariance(self, slopes: Floats, states: Ints) -> Floats:
        """Of estimates whose errors are (estimates, steps) slopes times the drift in one state each."""
        shares = np.clip(self.during, 0, 1)[:, states].T
        weighted = slopes * shares * self.drift
        return (weighted @ slopes.T) * (states[:, None] == states) - weighted @ (slopes * shares).T


class _Shares:
    """x = (P, B) as a recursion for `scan`. Its mean is not used: the cohort has the estimates."""

    def __init__(self, cohort: Cohort, kinds: Ints) -> None:
        space, self.cohort, self.size = cohort.space, cohort, cohort.space.n_states
        self.mean: Floats = np.zeros(space.n_states + len(kinds))
        self.covariance = np.pad(multinomial(cohort.prevalence[0]) / cohort.initial.sum(), (0, len(kinds)))
        self.effects = np.zeros((space.n_transitions, len(self.mean)))
        self.effects[np.arange(space.n_transitions), space.sources] = -1
        self.effects[np.arange(space.n_transitions), space.targets] = 1
        self.effects[kinds, space.n_states + np.arange(len(kinds))] = 1

    def _moves(self, first: int, last: int) -> tuple[Ints, Ints, Floats]:
        moves = self.cohort.moves
        here = slice(*np.searchsorted(moves.row, [first, last]))
        return moves.row[here], moves.transition[here], self.cohort.jumps[here]

    def matrices(self, first: int, last: int) -> Floats:
        step, kind, jumps = self._moves(first, last)
        source, width = self.cohort.space.sources[kind], len(self.mean)
        hazard = divide(jumps, self.cohort.during[step, source])
        cells = (((step - first) * width + source) * width)[:, None] + np.arange(width)
        change = sum_by(cells.ravel(), (hazard[:, None] * self.effects[kind]).ravel(), (last - first) * width**2)
        return change.reshape(-1, width, width) + np.eye(width)

    def noise(self, first: int, last: int, matrices: Floats, means: Floats) -> Floats:
        cohort, width = self.cohort, len(self.mean)
        step, kind, jumps = self._moves(first, last)
        here = slice(*np.searchsorted(cohort.moves.row, [first, last]))
        used, place = np.unique(kind, return_inverse=True)
        weights = np.zeros((last - first, len(used)))
        weights[step - first, place] = divide(jumps, cohort.alive[step]) * cohort.ties.own[here]
        squares = self.effects[used, :, None] * self.effects[used, None, :]
        noise = (weights @ squares.reshape(len(used), width**2)).reshape(-1, width, width)
        shared, source = cohort.ties.shared[here], cohort.space.sources[kind]
        for state in np.unique(source[shared > 0]):
            tied = (source == state) & (shared > 0)
            together = np.zeros((last - first, len(used)))
            together[step[tied] - first, place[tied]] = jumps[tied] * np.sqrt(shared[tied])
            effect = together @ self.effects[used]
            noise -= effect[:, :, None] * effect[:, None, :]
        leaving = np.flatnonzero(cohort.drift[first:last])
        shares = multinomial(np.clip(cohort.during[first + leaving], 0, 1))
        noise[leaving, : self.size, : self.size] += shares * cohort.drift[first + leaving, None, None]
        return noise


def share_variances(cohort: Cohort, done: Ints, kinds: Ints) -> Floats:
    """(done, states + kinds): the variances of the prevalences, and of these cumulative incidence rates."""
    return scan.moments(_Shares(cohort, kinds), done)[1]


def share_covariance(cohort: Cohort, done: Ints, kinds: Ints) -> Floats:
    """(done, states + kinds) squared: (4.11)."""
    return scan.joint_covariance(_Shares(cohort, kinds), done)


def _leverage(cohort: Cohort, kind: int) -> Floats:
    """(steps,): dÃ/P, by which an error in the share moves the hazard."""
    own = cohort.moves.transition == kind
    held = cohort.held[own]
    return sum_by(cohort.moves.row[own], divide(divide(cohort.jumps[own], held), held), len(cohort.alive))


def hazards(cohort: Cohort, done: Ints) -> tuple[Floats, Floats, Floats]:
    """(done, kinds) thrice: (5.2), the variance under complete observation, and what the drift adds to it."""
    jumps = divide(cohort.jumps, cohort.held)
    binomial = np.maximum(cohort.ties.own - cohort.ties.shared * cohort.moves.count, 0)
    complete = cohort.sums(divide(jumps, cohort.alive[cohort.moves.row] * cohort.held) * binomial, done)
    added = np.zeros_like(complete)
    for kind in np.unique(cohort.moves.transition):
        # Σ_s (Σ_{s<u≤t} w_u)² dV(s), built up from its increments.
        leverage, drifted = _leverage(cohort, kind), running(cohort.drift_of(cohort.space.sources[kind]))[:-1]
        cross = running(leverage * drifted)[:-1]
        added[:, kind] = running(leverage * (2 * cross + leverage * drifted))[done]
    return cohort.sums(jumps, done), complete, added


def hazard_covariance(cohort: Cohort, done: Ints, kinds: Ints) -> Floats:
    complete = hazards(cohort, done)[1][:, kinds]
    levers = np.array([running(_leverage(cohort, kind)) for kind in kinds])
    slopes = np.maximum(levers[:, done].T[:, :, None] - levers[:, 1:], 0).reshape(-1, len(cohort.alive))
    earlier = np.minimum.outer(np.arange(len(done)), np.arange(len(done)))
    moves, source = cohort.moves, cohort.space.sources[kinds]
    together = np.zeros((len(cohort.alive), cohort.space.n_transitions))
    together[moves.row, moves.transition] = divide(cohort.jumps, cohort.held) * np.sqrt(cohort.ties.shared)
    together = together[:, kinds]
    rivals = (source[:, None] == source) & ~np.eye(len(kinds), dtype=bool)
    at_one_time = np.array(
        [np.diag(own) - together[:steps].T @ together[:steps] * rivals for own, steps in zip(complete, done)]
    )
    own = at_one_time[earlier].transpose(0, 2, 1, 3).reshape(len(slopes), -1)
    return own + cohort.drift_covariance(slopes, np.tile(cohort.space.sources[kinds], len(done)))


class Rates:
    """Piecewise-constant intensities between some steps: (6.3) or (7.2). Arrays are (intervals, kinds)."""

    def __init__(self, cohort: Cohort, done: Ints) -> None:
        self.cohort, self.done = cohort, done
        space, spans = cohort.space, cohort.alive * np.diff(cohort.times)
        self.count = cohort.moves.between(done - 1, space.n_transitions)[1:]
        self.exposure = np.diff(running(spans[:, None] * cohort.during)[done], axis=0)[:, space.sources]
        self.estimate = divide(self.count, self.exposure, np.nan)
        self.complete = divide(self.estimate, self.exposure, np.nan)
        """The variance under complete observation."""
        self.lived = running(spans)

    def variance(self) -> Floats:
        """(6.4a)"""
        cohort, done = self.cohort, self.done
        steps = np.arange(done[0], done[-1])
        interval = np.searchsorted(done, steps, side="right") - 1
        remaining = (self.lived[done[interval + 1]] - self.lived[steps + 1]) ** 2
        added = np.zeros((len(done) - 1, cohort.space.n_states))
        for state in np.unique(cohort.space.sources):
            drift = cohort.drift_of(state)
            added[:, state] = np.diff(self.lived[done]) ** 2 * running(drift)[done[:-1]]
            added[:, state] += sum_by(interval, remaining * drift[steps], len(added))
        return self.complete + self.complete**2 * added[:, cohort.space.sources]

    def covariance(self, kinds: Ints) -> Floats:
        """(6.4b)"""
        low, high = self.lived[self.done[:-1], None], self.lived[self.done[1:], None]
        complete = self.complete[:, kinds]
        slopes = complete[:, :, None] * (high - np.clip(self.lived[1:], low, high))[:, None]
        states = np.tile(self.cohort.space.sources[kinds], len(complete))
        return np.diag(complete.ravel()) + self.cohort.drift_covariance(slopes.reshape(len(states), -1), states)
