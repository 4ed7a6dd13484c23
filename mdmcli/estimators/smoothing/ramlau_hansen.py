"""The smoothed intensity: Ramlau-Hansen (1983).

With a bandwidth b, u = (s − t)/b and Epanechnikov's kernel K(u) = ¾(1 − u²),

    α̂(t) = Σ K(u)/b · dN(s)/Y(s)        with the variance  Σ (K(u)/b)² dN(s)/Y(s)²

Where nobody is at risk in a part of the window, as at either end of follow-up or in a gap, that
part would count as having no risk. K then gives way to the *boundary kernel* (α + βu)K(u) of Gasser
and Müller (1979). Over the rest of the window it has the integral 1 and the mean 0, so an intensity
that is a straight line has no bias. It has negative parts, and so the estimate can be negative.

The errors and limits are those of the intensity as the kernel averages it: they leave out the bias
of smoothing, which flattens a peak. Censoring and delayed entry must be independent of the moves.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.confidence.limits import Interval
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.variances.jackknife import Influences
from mdmcli.estimators.estimates import Spread
from mdmcli.estimators.numerics.tails import student_quantile
from mdmcli.estimators.robust.units import larger
from mdmcli.estimators.smoothing.windows import Windows
from mdmcli.model.arrays import Bools, Floats, Ints, divide, running, running_within
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.times import GroupTimes, just_after
from mdmcli.model.whole_units.mean_risk_sets import while_unseen

_TIED = 2
"""With so many moves at the average time of one, the times are taken to be rounded."""
_EVEN = 0.8
"""On a clock, few steps are below this share of the usual one, though months differ a little."""
_ROUNDING = 1e-6
_LEAST_SPREAD = 1e-4
"""A variance of u below this gives no slope that rounding leaves alone: β is then 0."""


class Clock(NamedTuple):
    """The times to which moves are rounded: `phase` plus multiples of `step`, unless that is 0."""

    step: float
    phase: float

    @staticmethod
    def of(episodes: Episodes, moved: Bools) -> Clock:
        """From the stays that end with a move."""
        times = episodes.exit_times(moved)
        if len(times) < 2 or episodes.frequency[moved].sum() < _TIED * len(times):
            return Clock(0.0, 0.0)
        short, usual = np.quantile(np.diff(times), [0.25, 0.5], method="lower")
        if short < _EVEN * usual:  # exact times that repeat, as in a file of counts
            return Clock(0.0, 0.0)
        return Clock(float(usual), float(times[0]))

    def between_ticks(self, times: Floats) -> Floats:
        """A rounded move stands for half a step on each side, so time at risk ends halfway."""
        if not self.step:
            return times
        ticks = np.floor((times - self.phase) / self.step + _ROUNDING)
        return self.phase + (ticks + 0.5) * self.step


class Observed:
    """The moves and risk sets of a transition, from a chain's start to each group's `end`."""

    def __init__(self, chain: Chain, transition: int, end: Floats, clock: Clock) -> None:
        tally, start = chain.tally, chain.start.time
        self.chain = chain
        self.transition = transition
        self.clock = clock
        moves = chain.moves_until(GroupTimes.one_each(end))
        self.moves = moves.take(moves.transition == transition)
        rows = GroupTimes(tally.group_of_row, tally.times)
        self.move_times = rows[self.moves.row]
        self.risk_sets = tally.risk_of(self.moves)
        self.jumps = self.moves.count / self.risk_sets
        """(moves,): dN/Y"""
        self.times = rows.clip(start, np.maximum(end, start))
        self.at_risk = tally.at_risk[chain.space.sources[transition]]
        """(rows,): Y up to each of `times`, from the one before."""
        self.edges = GroupTimes(rows.group, clock.between_ticks(self.times.time).copy())
        """`times`, as the kernel is to see them."""
        all_moves = rows[chain.moves.row]
        at_origin = all_moves.group[all_moves.time <= all_moves.own(just_after(start))]
        # Moves at the origin have a tick of their own.
        self.edges.time[np.searchsorted(rows.group, np.unique(at_origin))] -= clock.step

    def followed_at(self, times: GroupTimes) -> Bools:
        """Whether someone is at risk just before or just after each time."""
        has_length = np.diff(self.times.time, prepend=np.inf) > 0
        stretches = running(np.append((self.at_risk > 0) & has_length, False))
        first, last = self.times.count_before(times), self.times.count_until(times)
        return stretches[last + 1] > stretches[first]

    def integrals(self, windows: Windows, heights: Floats, degree: int) -> Floats:
        """(degree + 1, times): ∫ h·uᵏ du, for heights like `at_risk`.

        With `times` in the spec it is a sum over the middles of the units, where all moves are.
        """
        step, phase = self.clock
        if self.chain.tally.episodes.unseen is None or not step:
            return windows.integrals(self.edges, heights, degree)
        units = (self.edges.time - phase) / step
        middles = self.chain.at(phase + step * np.arange(np.ceil(units.min()), units.max()))
        at_middles = np.append(heights, 0)[self.edges.count_until(middles)]
        return windows.sums(middles, at_middles * step / windows.bandwidth, degree)

    @property
    def mean_weight(self) -> Floats:
        """(groups,): Σw²/Σw over the stays, by which sampling weights raise Σ dN/Y²."""
        episodes, sums = self.chain.tally.episodes, self.chain.groups.sums
        if episodes.weight is None:
            return np.ones(self.chain.n_groups)
        mass = episodes.frequency * episodes.weight
        return sums(mass * episodes.weight) / sums(mass)


class Smoothed(NamedTuple):
    """Each is (times,)."""

    estimate: Floats
    se: Floats
    dispersion: Floats
    """The variance that the estimate would have, divided by the true intensity."""
    df: Floats
    """As in `Spread`."""


def kernel(powers: Floats, bandwidth: float) -> Floats:
    """(4, times): the coefficients of (α + βu)K(u)/b, as a polynomial in u.

    With μ_k = ∫ uᵏK(u) du where someone is at risk, α = μ₂/D and β = −μ₁/D for D = μ₀μ₂ − μ₁².
    Inside follow-up, α is 1 and β is 0. `powers` has the (5, times) ∫ uᵏ du over the same.
    """
    mass, first, second = 0.75 * (powers[:3] - powers[2:])
    determinant = mass * second - first**2
    has_slope = (mass > _ROUNDING) & (determinant > _LEAST_SPREAD * mass**2)
    alpha = np.where(has_slope, divide(second, determinant), divide(1, mass, otherwise=np.nan))
    beta = np.where(has_slope, divide(-first, determinant), 0)
    return 0.75 * np.array([alpha, beta, -alpha, -beta]) / bandwidth


def smoothed(observed: Observed, windows: Windows, variance: str, *, or_robust: Bools) -> Smoothed:
    """The `variance` is "aalen"; "greenwood", with (Y − dN)/Y in each term; or "robust".

    In the groups marked `or_robust`, it is the larger of Aalen's and the robust one.
    """
    powers = observed.integrals(windows, (observed.at_risk > 0).astype(float), degree=4)
    weights = kernel(powers, windows.bandwidth)
    squares = np.zeros((7, len(windows.times)))
    for power, coefficient in enumerate(weights):
        squares[power : power + 4] += coefficient * weights

    def summed(polynomial: Floats, terms: Floats) -> Floats:
        return (polynomial * windows.sums(observed.move_times, terms, len(polynomial) - 1)).sum(0)

    aalen_terms = observed.jumps / observed.risk_sets
    aalen = np.maximum(summed(squares, aalen_terms), 0)
    df = np.full(len(aalen), np.inf)
    if variance == "robust":
        chosen, df = _robust(observed, windows, weights)
    elif variance == "greenwood":
        chosen = np.maximum(summed(squares, aalen_terms * (1 - observed.jumps)), 0)
    else:
        chosen = aalen.copy()
    if or_robust.any():
        own = or_robust[windows.times.group]
        robust = _robust(observed, windows._replace(times=windows.times[own]), weights[:, own])
        chosen[own], df[own] = larger(aalen[own], robust)
        df[df == 0] = np.inf  # within a window, a few people have too few moves for it to matter

    # As dN has the mean α·Y·ds, Aalen's variance has the mean α·∫ (K/b)²/Y ds. Another variance
    # changes that by its ratio to Aalen's, which one more average move keeps steady among few.
    inverse_risk = observed.integrals(windows, divide(1, observed.at_risk), degree=6)
    dispersion = windows.bandwidth * (squares * inverse_risk).sum(axis=0)
    weight = windows.times.own(observed.mean_weight)
    one_move = weight * dispersion**2
    design_effect = divide(chosen + weight * one_move, aalen + one_move, otherwise=np.nan)
    return Smoothed(
        summed(weights, observed.jumps), np.sqrt(chosen), dispersion * design_effect, df
    )


def score_limits(estimate: Floats, dispersion: Floats, level: float, df: Floats) -> Interval:
    """The α with (estimate − α)² = z²·dispersion·α, as in Wilson's interval for a share.

    Among many moves they are close to log limits. But they hold among few too, and with none in
    the window the upper one is still positive.
    """
    reach = student_quantile(level, df) ** 2 * np.where(dispersion > 0, dispersion, np.nan)
    upper = estimate + reach / 2 + np.sqrt(reach * estimate + reach**2 / 4)
    return Interval(estimate**2 / upper, upper)


def _robust(observed: Observed, windows: Windows, weights: Floats) -> Spread:
    """A stay's influence is that on the cumulative hazard, with the kernel on each term."""
    chain, tally = observed.chain, observed.chain.tally
    episodes, moves = tally.episodes, observed.move_times
    rows, group = observed.moves.row, chain.groups.positions(len(episodes))
    at_risk = episodes.source == tally.space.sources[observed.transition]
    entry = np.searchsorted(rows, np.where(at_risk, tally.entry, tally.exit), side="right")
    exit = np.searchsorted(rows, tally.exit, side="right")
    movers = np.flatnonzero((episodes.transition == observed.transition) & (exit > entry))
    movers = movers[rows[exit[movers] - 1] == tally.exit[movers]]  # not those after the end
    positions = windows.times.positions(chain.n_groups)

    def of_moves(place: Ints) -> Floats:
        time = moves.own(positions[:, place])
        u = (moves.time[:, None] - windows.times.time[time]) / windows.bandwidth
        alpha, beta = weights[:2, time]
        return (alpha + beta * u) * np.maximum(1 - u**2, 0) / observed.risk_sets[:, None]

    def while_at_risk(terms: Floats) -> Floats:
        so_far = running_within(terms, moves.group, chain.n_groups)
        return so_far[exit + group] - so_far[entry + group]

    def of_stays(place: Ints, _: Ints) -> Floats:
        per_move = of_moves(place)
        expected = per_move * observed.jumps[:, None]
        influence = -while_at_risk(expected)
        if episodes.unseen is not None:
            influence += while_unseen(tally, rows, expected) * at_risk[:, None]
        influence[movers] += per_move[exit[movers] - 1]
        return influence

    def shares(place: Ints, _: Ints) -> Floats | None:
        if not episodes.needs_correction:
            return None
        own = while_at_risk(of_moves(place) ** 2 * observed.jumps[:, None])
        return own if episodes.mass is None else own * episodes.mass[:, None]

    n_places = positions.shape[1]
    found = Influences(
        episodes, of_stays, shares, n_times=n_places, n_curves=1, groups=chain.groups
    )
    return Spread._make(values[:, 0] for values in found.spread_at(windows.times))
