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
from mdmcli.estimators.robust import Units
from mdmcli.model.arrays import Bools, Floats, Ints, divide, running, sum_by
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import count_until, merge

_MOST_TURNS = 5000
_SETTLED = 1e-9
_MOST_HALVINGS = 30
_NO_FALL = 1e-9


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


class _Likelihood(NamedTuple):
    """By how many gaps lie before each time. `stayed` is of all stays, and the rest of the moves."""

    stayed: Floats
    """(gaps + 1,): the derivative of the first two terms by H."""
    before: Ints
    after: Ints
    mass: Floats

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
    """The estimate, as the falls that are not 0."""

    start: Floats
    end: Floats
    """(falls,): the gap of each."""
    hazard: Floats
    """(falls + 1,): H before the first and after each. It is infinite once all have moved."""
    converged: bool
    likelihood: _Likelihood
    stays: tuple[Ints, Ints, Bools]
    """For each stay: the falls before its entry and before it was last seen; and whether it has a
    term for its move.
    """

    def survival(self, times: Floats) -> Floats:
        """Within a gap, where nothing tells how it falls, it is a straight line."""
        done, share = self.position(times)
        after = np.exp(-self.hazard)
        return after[done] + share * (after[np.minimum(done + 1, len(self.end))] - after[done])

    def position(self, times: Floats) -> tuple[Ints, Floats]:
        """How many falls are over by each time, and what share of the next."""
        done = count_until(self.end, times)
        start, end = (np.append(one, np.inf)[done] for one in (self.start, self.end))
        with np.errstate(invalid="ignore"):
            return done, np.clip(divide(times - start, end - start), 0, 1)

    def after_falls(
        self, done: Ints, mass: Floats, units: Units | None
    ) -> tuple[Estimates, Floats]:
        """The survival after so many falls, and the degrees of freedom. `units` make it robust."""
        from scipy.sparse import coo_array
        from scipy.sparse.linalg import splu

        likelihood = self.likelihood
        size = len(likelihood.stayed)
        survival, variance = np.exp(-self.hazard[done]), np.zeros(len(done))
        df = np.full(len(done), np.inf)
        slope, bend = likelihood.slopes(self.hazard[:size])
        ends = np.concatenate([likelihood.before, likelihood.after])
        places = np.tile(ends, 2), np.append(ends, np.roll(ends, len(bend)))
        information = coo_array((np.outer([1, 1, -1, -1], bend).ravel(), places), (size, size))
        solver = splu(information.tocsc()[1:, 1:]) if size > 1 else None
        for place in np.flatnonzero((done > 0) & (done < size)):
            assert solver is not None
            covariance = np.append(0, solver.solve(np.eye(1, size - 1, done[place] - 1)[0]))
            variance[place] = covariance[done[place]]
            if units is not None:
                variance[place], df[place] = np.ravel(self._robust(covariance, slope, mass, units))
        return Estimates(survival, survival * np.sqrt(np.maximum(variance, 0))), df

    def _robust(self, covariance: Floats, slope: Floats, mass: Floats, units: Units) -> Spread:
        entry, last_seen, has_move = self.stays
        influence = mass * (covariance[entry] - covariance[last_seen])
        influence[has_move] += slope * (
            covariance[self.likelihood.after] - covariance[self.likelihood.before]
        )
        return units.spread(influence[:, None], units.correction(mass[:, None]))


def turnbull(intervals: Intervals) -> Turnbull:
    """The maximum of the likelihood."""
    entry, last_seen, exit, moves, mass = intervals[1:]
    closes = np.unique(np.append(exit[moves], entry))
    opens = np.unique(last_seen)
    start = np.append(-1, opens)[np.searchsorted(opens, closes)]
    is_gap = start >= np.append(0, closes[:-1])
    start, end = start[is_gap], closes[is_gap]

    def counts(end: Ints) -> list[Ints]:
        return [np.searchsorted(end, one, side="right") for one in (entry, last_seen, exit)]

    def covered(first: Ints, stop: Ints) -> Bools:
        size = len(end) + 1
        return (
            np.cumsum(np.bincount(first, minlength=size) - np.bincount(stop, minlength=size))[:-1]
            > 0
        )

    entered, seen, left = counts(end)
    may_fall = covered(seen[moves], left[moves])
    takes_all = (may_fall & ~covered(entered, seen))[may_fall]  # nobody is known to get through
    start, end = start[may_fall], end[may_fall]
    n_finite = int(takes_all.argmax()) if takes_all.any() else len(end)
    start, end = start[: n_finite + 1], end[: n_finite + 1]

    def likelihood_of(end: Ints, n_finite: int) -> tuple[_Likelihood, tuple[Ints, Ints, Bools]]:
        entered, seen, left = counts(end)
        has_move = moves & (left <= n_finite) & (seen < left)
        entered, seen = np.minimum(entered, n_finite), np.minimum(seen, n_finite)
        stayed = sum_by(entered, mass, n_finite + 1) - sum_by(seen, mass, n_finite + 1)
        likelihood = _Likelihood(stayed, seen[has_move], left[has_move], mass[has_move])
        return likelihood, (entered, seen, has_move)

    hazard, converged = _maximum(likelihood_of(end, n_finite)[0])
    hazard = np.append(hazard, [np.inf] * (len(end) - n_finite))
    falls = np.diff(hazard) > _NO_FALL
    likelihood, stays = likelihood_of(end[falls], int(falls[:n_finite].sum()))
    times = intervals.times
    return Turnbull(
        times[start[falls]],
        times[end[falls]],
        hazard[np.append(True, falls)],
        converged,
        likelihood,
        stays,
    )


def _maximum(likelihood: _Likelihood) -> tuple[Floats, bool]:
    """H, and whether the search has settled."""
    n_gaps = len(likelihood.stayed) - 1
    through = np.cumsum(likelihood.stayed)[:-1]
    at_risk = through - np.cumsum(likelihood.by_gap(likelihood.mass))[:-1]
    hazard = np.linspace(0, 1, n_gaps + 1)
    for _ in range(_MOST_TURNS if n_gaps else 0):
        slope, _ = likelihood.slopes(hazard)
        expected = -np.cumsum(likelihood.by_gap(likelihood.mass + slope))[:-1]
        found = _climbed(likelihood, running(np.diff(hazard) * expected / at_risk))
        change = np.abs(np.exp(-found) - np.exp(-hazard)).max()
        hazard = found
        if change < _SETTLED:
            return hazard, True
    return hazard, not n_gaps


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
