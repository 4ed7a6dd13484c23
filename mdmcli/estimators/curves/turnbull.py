"""Turnbull's (1976) estimate of survival, where a move is only known to lie between two times.

The curve can fall only in the *gaps*: the intervals that start where someone was last seen, and end
at the next time by which someone had moved or at which someone entered. With H the cumulative
hazard after each gap, a stay adds

    H(entry) − H(last seen) + ln(1 − exp(H(last seen) − H(exit)))

to the log likelihood, the last term only if it ends by the move. That allows for late entry, and is
concave in H. It is maximised by turns of a self-consistency step and one of the iterative convex
minorant (Wellner and Zhan 1997).

The variance is the inverse of the information on the falls that are not 0, or its sandwich. With
exact times, the curve is Kaplan and Meier's, and the variance Greenwood's.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.estimates import Estimates, Spread
from mdmcli.estimators.robust.units import Units
from mdmcli.model.arrays import Bools, Floats, Ints, divide, running, sum_by
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import count_before, count_until, merge

_MOST_TURNS = 5000
_SETTLED = 1e-9
_MOST_HALVINGS = 30
_NO_FALL = 1e-9
_RIDGE = 1e-12
_LARGEST_SE = 0.5
"""No share can vary more."""
_NEARNESS = 6
"""The power in `fallen_between`. It is set by simulation: a lower one makes limits too wide."""


class Intervals(NamedTuple):
    """(stays,) each. Times are positions in `times`, and an exact move is last seen just before."""

    times: Floats
    entry: Ints
    last_seen: Ints
    exit: Ints
    moves: Bools
    mass: Floats

    @staticmethod
    def of(stays: Episodes) -> Intervals:
        """Each time has two positions, of which the first is the instant before it."""
        assert stays.last_seen is not None
        merged = merge(np.concatenate([*stays.times[[stays.entry, stays.exit]], stays.last_seen]))
        entry, exit, last_seen = 2 * merged.position.reshape(3, -1).astype(np.intp) + 1
        moves = stays.target != NO_MOVE
        last_seen -= moves & (last_seen == exit)
        entry -= (stays.entry == 0) & (last_seen < entry).any()  # at risk of a move at the origin
        mass = stays.frequency if stays.mass is None else stays.mass
        return Intervals(
            merged.times.repeat(2), np.minimum(entry, last_seen), last_seen, exit, moves, mass
        )

    def among(self, ends: Ints) -> Ints:
        """(3, stays): how many of the `ends` lie by the entry, the last sight and the exit."""
        return np.searchsorted(ends, [self.entry, self.last_seen, self.exit], side="right")


class _Likelihood(NamedTuple):
    """A function of H before the first gap and after each. A time is the number of gaps before it.

    A gap that takes all who are left has no H, and a move that may lie in it has no last term.
    """

    entry: Ints
    last_seen: Ints
    has_move: Bools
    """(stays,) each."""
    stayed: Floats
    """(gaps + 1,): the derivative of the first two terms by H."""
    before: Ints
    after: Ints
    mass: Floats
    """(moves,) each."""

    @staticmethod
    def of(intervals: Intervals, ends: Ints, *, takes_all: bool) -> _Likelihood:
        """For the gaps with these `ends`, of which the last may be one that `takes_all`."""
        n_gaps, mass = len(ends) - takes_all, intervals.mass
        entry, last_seen, exit = intervals.among(ends)
        has_move = intervals.moves & (exit <= n_gaps) & (last_seen < exit)
        entry, last_seen = np.minimum([entry, last_seen], n_gaps)
        stayed = sum_by(entry, mass, n_gaps + 1) - sum_by(last_seen, mass, n_gaps + 1)
        of_moves = last_seen[has_move], exit[has_move], mass[has_move]
        return _Likelihood(entry, last_seen, has_move, stayed, *of_moves)

    def value(self, hazard: Floats) -> float:
        with np.errstate(divide="ignore"):
            moved = np.log(-np.expm1(hazard[self.before] - hazard[self.after]))
        return float(self.stayed @ hazard + self.mass @ moved)

    def slopes(self, hazard: Floats) -> tuple[Floats, Floats]:
        """(moves,): the first derivative of each by its H(exit), and minus the second."""
        odds = 1 / np.expm1(np.minimum(hazard[self.after] - hazard[self.before], 700))
        return self.mass * odds, self.mass * odds * (1 + odds)

    def by_gap(self, of_moves: Floats, sign: int = -1) -> Floats:
        size = len(self.stayed)
        return sum_by(self.after, of_moves, size) + sign * sum_by(self.before, of_moves, size)


class Turnbull(NamedTuple):
    """The estimate. Most gaps are idle: the curve does not fall in them."""

    gaps: Floats
    """(2, gaps): the start and the end of each."""
    falls: Ints
    """(falls,): the gaps that are not idle."""
    hazard: Floats
    """(falls + 1,): H before the first and after each. It is infinite once all have moved."""
    converged: bool
    likelihood: _Likelihood
    """By the falls alone."""

    def survival(self, times: Floats) -> Floats:
        """Within a gap, where nothing tells how it falls, it is a straight line."""
        return self.level(self.fallen(times))

    def level(self, fallen: Floats) -> Floats:
        """The survival after so many falls, and a share of the next."""
        return np.interp(fallen, np.arange(len(self.hazard)), np.exp(-self.hazard))

    def fallen(self, times: Floats) -> Floats:
        """How many falls are over by each time, with the share of the next."""
        starts, ends = self.gaps[:, self.falls]
        done = count_until(ends, times)
        start, end = np.append(starts, np.inf)[done], np.append(ends, np.inf)[done]
        with np.errstate(invalid="ignore"):
            return done + np.nan_to_num(np.clip(divide(times - start, end - start), 0, 1))

    def fallen_between(self, times: Floats) -> tuple[Floats, Floats]:
        """The fewest and the most falls that may be over by each time, for the limits.

        A fall may as well lie in the idle gaps beside its own. It counts for a power of the
        share of those that has been passed.
        """
        starts, ends = self.gaps
        ended = count_until(ends, times)
        started = np.maximum(count_before(starts, times), ended)
        marks, counts = np.r_[-1, self.falls, len(ends)], np.arange(len(self.falls) + 2)
        fewest = np.maximum(np.interp(ended, marks, counts) - 1, 0)
        most = np.minimum(np.interp(started - 1, marks, counts), len(self.falls))
        of_last, of_next = (-fewest % 1) ** _NEARNESS, (most % 1) ** _NEARNESS
        return np.ceil(fewest) - of_last, np.floor(most) + of_next

    def at_risk(self, intervals: Intervals, times: Floats) -> Floats:
        """How fast the log likelihood would drop with a new fall at each time.

        With exact times that is the number at risk. A move that may lie there speaks for the fall.
        """
        own, size = self.likelihood, len(intervals.times) + 1
        slope, _ = own.slopes(self.hazard[: len(own.stayed)])
        last_seen, exit = intervals.last_seen, intervals.exit
        changes = sum_by(intervals.entry, intervals.mass, size)
        changes -= sum_by(last_seen, intervals.mass, size)
        changes -= sum_by(last_seen[own.has_move], slope, size)
        changes += sum_by(exit[own.has_move], slope, size)
        return running(changes)[count_before(intervals.times, times)]

    def after_falls(self, done: Ints, stays: Episodes) -> tuple[Estimates, Floats]:
        """The survival after so many falls, and the degrees of freedom of its error."""
        from scipy.sparse import coo_array, eye_array
        from scipy.sparse.linalg import splu

        likelihood = self.likelihood
        size = len(likelihood.stayed)
        survival, variance = np.exp(-self.hazard[done]), np.zeros(len(done))
        df = np.full(len(done), np.inf)
        units = Units.of(stays) if stays.is_sampled else None
        slope, bend = likelihood.slopes(self.hazard[:size])
        ends = np.concatenate([likelihood.before, likelihood.after])
        places = np.tile(ends, 2), np.append(ends, np.roll(ends, len(bend)))
        information = coo_array((np.outer([1, 1, -1, -1], bend).ravel(), places), (size, size))
        if size > 1:  # with late entry, a level may be undetermined
            ridge = _RIDGE * bend.min() * eye_array(size)
            solver = splu((information + ridge).tocsc()[1:, 1:])
        for place in np.flatnonzero((done > 0) & (done < size)):
            covariance = np.append(0, solver.solve(np.eye(1, size - 1, done[place] - 1)[0]))
            variance[place] = covariance[done[place]]
            if units is not None:
                spread = self._robust(covariance, slope, stays, units)
                variance[place], df[place] = np.ravel(spread)
        se = np.minimum(survival * np.sqrt(np.maximum(variance, 0)), _LARGEST_SE)
        return Estimates(survival, se), df

    def _robust(self, covariance: Floats, slope: Floats, stays: Episodes, units: Units) -> Spread:
        own, mass = self.likelihood, stays.frequency if stays.mass is None else stays.mass
        influence = mass * (covariance[own.entry] - covariance[own.last_seen])
        influence[own.has_move] += slope * (covariance[own.after] - covariance[own.before])
        correction = units.uncorrected if stays.textbook else units.correction(mass[:, None])
        return units.spread(influence[:, None], correction)


def turnbull(intervals: Intervals) -> Turnbull:
    """The maximum of the likelihood."""
    gaps, takes_all = _gaps(intervals)
    hazard, converged = _maximum(_Likelihood.of(intervals, gaps[1], takes_all=takes_all))
    if takes_all:
        hazard = np.append(hazard, np.inf)
    falls = np.flatnonzero(np.diff(hazard) > _NO_FALL)
    likelihood = _Likelihood.of(intervals, gaps[1, falls], takes_all=takes_all)
    hazard = np.append(0, hazard[falls + 1])
    return Turnbull(intervals.times[gaps], falls, hazard, converged, likelihood)


def _gaps(intervals: Intervals) -> tuple[Ints, bool]:
    """(2, gaps): those in which a move may lie; and whether the last takes all who are left.

    The first gap that nobody is known to get through does so, and no later one counts.
    """
    moves, mass, size = intervals.moves, intervals.mass, len(intervals.times)
    # Where one row of a person ends and the next starts, the two cancel.
    joining = sum_by(intervals.entry, mass, size) - sum_by(intervals.last_seen, mass * ~moves, size)
    joining = np.round(joining / mass.mean(), 9)
    opens = np.union1d(intervals.last_seen[moves], np.flatnonzero(joining < 0))
    ends = np.union1d(intervals.exit[moves], np.flatnonzero(joining > 0))
    starts = np.append(-1, opens)[np.searchsorted(opens, ends)]
    gaps = np.array([starts, ends])[:, starts >= np.append(0, ends[:-1])]

    entry, last_seen, exit = intervals.among(gaps[1])
    may_fall = _is_covered(last_seen[moves], exit[moves], gaps.shape[1])
    is_last = ~_is_covered(entry, last_seen, gaps.shape[1])[may_fall]
    n_gaps = is_last.argmax() + 1 if is_last.any() else len(is_last)
    return gaps[:, may_fall][:, :n_gaps], bool(is_last.any())


def _is_covered(first: Ints, stop: Ints, size: int) -> Bools:
    """(size,): whether a place lies in any of the ranges."""
    changes = np.bincount(first, minlength=size + 1) - np.bincount(stop, minlength=size + 1)
    return np.cumsum(changes)[:-1] > 0


def _maximum(likelihood: _Likelihood) -> tuple[Floats, bool]:
    """H, and whether the search has settled."""
    n_gaps = len(likelihood.stayed) - 1
    if not likelihood.has_move.any():
        return np.zeros(n_gaps + 1), True
    through = np.cumsum(likelihood.stayed)[:-1]
    at_risk = through - np.cumsum(likelihood.by_gap(likelihood.mass))[:-1]
    hazard = np.linspace(0, 1, n_gaps + 1)
    for _ in range(_MOST_TURNS):
        slope, _ = likelihood.slopes(hazard)
        expected = -np.cumsum(likelihood.by_gap(likelihood.mass + slope))[:-1]
        found = _climbed(likelihood, running(np.diff(hazard) * expected / at_risk))
        change = np.abs(np.exp(-found) - np.exp(-hazard)).max()
        hazard = found
        if change < _SETTLED:
            return hazard, True
    return hazard, False


def _climbed(likelihood: _Likelihood, hazard: Floats) -> Floats:
    """Toward the rising H that is nearest to Newton's step for each value by itself."""
    from scipy.optimize import isotonic_regression

    slope, bend = likelihood.slopes(hazard)
    gradient = (likelihood.stayed + likelihood.by_gap(slope))[1:]
    weights = likelihood.by_gap(bend, sign=1)[1:] + 1e-9 * bend.mean()
    target = isotonic_regression(hazard[1:] + gradient / weights, weights=weights).x
    target, value = np.append(0, np.maximum(target, 0)), likelihood.value(hazard)
    for _ in range(_MOST_HALVINGS):
        if likelihood.value(target) >= value:
            return target
        target = (target + hazard) / 2
    return hazard
