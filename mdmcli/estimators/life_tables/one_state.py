"""The ordinary life table, with one living state, for many groups at once.

Piece k has the hazard H_k and the person-time λ_k of `pieces`. With l = 1 at the first cut,

    l_{k+1} = l_k exp(−H_k)             the survivors, from the start on;
    e_k = λ_k + exp(−H_k) e_{k+1}       the expectancy, from the end back.

Sullivan's (1971) expectancy in a state of health has π_k λ_k in the place of λ_k, where π is the
prevalence of that state.

The standard errors are by the delta method, from the covariance of the rates (Chiang 1984,
chapter 8, with Poisson in place of binomial counts). Piece k moves l_c e_c, for each cut c up to
its own, by

    l_k (dλ_k − exp(−H_k) e_{k+1} dH_k).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.life_tables.delta_method import (
    STEP,
    Covariance,
    Slopes,
    gradient_of,
    owners,
    remaining_covariance,
    running_covariance,
    sums_by_owner,
)
from mdmcli.estimators.life_tables.empty_cells import Steps
from mdmcli.estimators.life_tables.pieces import Pieces, Spans, acting_rates, pieces_of
from mdmcli.estimators.life_tables.time_lived import Rule
from mdmcli.model.arrays import Bools, Floats, Ints, divide, running
from mdmcli.model.times import count_until

RADIX = 100_000
"""The number who start a classic table."""


@dataclass(frozen=True)
class Mortality:
    """The death rates of groups that have the same intervals, and the rule for a."""

    edges: Floats
    """(intervals + 1,). If the last is infinite, the open interval has a constant rate."""
    rates: Floats
    """(groups, intervals, causes)"""
    variance: Covariance | None
    """Of the rates, where it is known."""
    rule: Rule

    def take(self, groups: Ints | Bools | slice) -> Mortality:
        """Some of the groups."""
        variance = None if self.variance is None else self.variance.take(groups)
        return replace(
            self, rates=self.rates[groups], variance=variance, rule=self.rule.take(groups)
        )


class Health(NamedTuple):
    """The prevalence of one state of health. Arrays are (groups, its own intervals)."""

    interval: Ints
    """(pieces,): the interval of the prevalences in which each piece lies."""
    prevalence: Floats
    variance: Floats


class ClassicColumns(NamedTuple):
    """Each array is (groups, cuts), and is for a span of ages that starts at the cut."""

    rate: Floats
    """m"""
    risk: Floats
    """q"""
    survivors: Floats
    """l, of RADIX at the start."""
    deaths: Floats
    """d = lq"""
    person_time: Floats
    """L"""
    time_lived: Floats
    """a"""


class OneStateTable:
    """Tables with results at each of `cuts`, which include the edges between the first and last.

    `kept` marks the causes that act. An infinite last cut makes the tables open: then some kept
    cause must have a rate in the open interval. Below, an axis of cuts has that last one too.
    `change` makes other pieces of those that the rates give, as a valuation does.
    """

    def __init__(
        self,
        mortality: Mortality,
        cuts: Floats,
        kept: Bools,
        change: Callable[[Spans, Pieces], Pieces] | None = None,
    ) -> None:
        self.change = change
        self.mortality = mortality
        self.cuts = cuts
        self.kept = kept
        self.spans = Spans.between(mortality.edges, cuts[:-1], cuts[1:])
        self.kept_rate = mortality.rates @ kept
        """(groups, intervals)"""
        self.removed_rate = None if kept.all() else mortality.rates @ ~kept
        self.pieces = self._pieces(self.kept_rate, self.removed_rate)
        self.survivors = np.exp(-running(self.pieces.hazard, axis=1))
        """(groups, cuts): l"""
        self.owner = owners(self.spans.interval, mortality.rule.reach)
        self.is_own = (self.owner == self.spans.interval)[:, None]
        """(colours, 1, pieces): where a piece's owner is its own interval."""

    def _pieces(self, kept: Floats, removed: Floats | None, rule: Rule | None = None) -> Pieces:
        rule = rule or self.mortality.rule
        pieces = pieces_of(self.spans, self.mortality.edges, rule, kept, removed)
        return pieces if self.change is None else self.change(self.spans, pieces)

    @cached_property
    def by_kept(self) -> Slopes:
        """The derivatives of the pieces by the rate of any cause that acts."""
        return gradient_of(
            lambda rates: self._pieces(rates, self.removed_rate),
            self.kept_rate,
            self.mortality.rule.reach,
        )

    @cached_property
    def by_removed(self) -> Slopes:
        """By the rate of a removed cause, which moves a table a little through q and a."""
        if self.removed_rate is None:
            return self.by_kept  # so that a table with all causes can be set beside one without
        return gradient_of(
            lambda rates: self._pieces(self.kept_rate.astype(rates.dtype), rates),
            self.removed_rate,
            self.mortality.rule.reach,
        )

    @cached_property
    def by_drift(self) -> Slopes:
        """(groups, pieces): what one standard error of the open interval's drift does to them."""
        rule = self.mortality.rule
        if rule.drift is None:
            return Slopes(*np.zeros((2, *self.pieces.hazard.shape)))
        drift = rule.drift._replace(offset=rule.drift.offset + 1j * STEP * rule.drift.se)
        moved = self._pieces(
            self.kept_rate.astype(complex), self.removed_rate, replace(rule, drift=drift)
        )
        return Slopes(moved.hazard.imag / STEP, moved.person_time.imag / STEP)

    def error_from_drift(self, health: Health | None = None) -> Floats:
        """(groups, cuts): that of the expectancies, beside the one from the rates."""
        prevalence = 1.0 if health is None else health.prevalence[:, health.interval]
        effect = self.effect_on_time(self.by_drift, self.time_to_come(prevalence), prevalence)
        return divide(running(effect[:, ::-1], axis=1)[:, ::-1], self.survivors)

    def time_to_come(self, prevalence: Floats | float = 1.0) -> Floats:
        """(groups, cuts): e, or the part of it in a state with this (groups, pieces) prevalence."""
        in_piece = np.ascontiguousarray((self.pieces.person_time * prevalence).T)
        survival = np.ascontiguousarray(self.pieces.survival.T)
        to_come = np.zeros((len(self.cuts), len(self.survivors)))
        for piece in reversed(range(len(in_piece))):
            to_come[piece] = in_piece[piece] + survival[piece] * to_come[piece + 1]
        return to_come.T

    def effect_on_time(
        self, gradient: Slopes, to_come: Floats, prevalence: Floats | float = 1.0
    ) -> Floats:
        """(colours, groups, pieces): each piece's effect on l·e at the cuts up to it."""
        lost_by_dying = self.pieces.survival * to_come[:, 1:]
        return self.survivors[:, :-1] * (
            prevalence * gradient.person_time - lost_by_dying * gradient.hazard
        )

    def expectancies(self, variance: Covariance | None, health: Health | None = None) -> Estimates:
        """(groups, cuts), NaN where nobody is alive. `variance` is that of the rates.

        With `health` they are Sullivan's, and the survey adds Σ L² var(π)/l² to the variance.
        """
        prevalence = 1.0 if health is None else health.prevalence[:, health.interval]
        to_come = self.time_to_come(prevalence)
        estimate = np.where(self.survivors > 0, to_come, np.nan)
        if variance is None and health is None:
            return Estimates(estimate, np.full(estimate.shape, np.nan))
        total = np.zeros_like(estimate)
        if variance is not None:
            total += _covariance_of_times(self, self, variance, self.kept, prevalence)
        if health is not None:
            person_time = (self.survivors[:, :-1] * self.pieces.person_time)[None]
            total += remaining_covariance(
                person_time, person_time, Covariance(health.variance), health.interval[None]
            )
        return Estimates(estimate, divide(np.sqrt(total), self.survivors, np.nan))

    def error_of(self, by_hazard: Floats) -> Floats:
        """(groups,): that of an estimate which has this (groups, pieces) gradient by H."""
        variance = self.mortality.variance
        if variance is None:
            return np.full(len(by_hazard), np.nan)
        total = (by_hazard * self.by_drift.hazard).sum(axis=1) ** 2
        for causes, slopes in ((self.kept, self.by_kept), (~self.kept, self.by_removed)):
            if causes.any():
                effect = by_hazard * slopes.hazard
                total += running_covariance(effect, effect, variance.of_sum(causes), self.owner)[
                    :, -1
                ]
        return np.sqrt(total)

    def probabilities(
        self, variance: Covariance | None, *, alive: bool, dead_of: Bools
    ) -> Estimates:
        """(groups, cuts): the chance of being dead of one of some causes, or else perhaps `alive`.

        A piece's deaths are shared among the kept causes by their rates. With w_k the chance that
        someone who enters piece k dies in it of these causes, V_c = Σ l_k w_k over the pieces
        before c, and P_c = V_c or V_c + l_c, the piece moves P_c by

            (l_k dw_k + V_{k+1} dH_k) − P_c dH_k.
        """
        dead = self._dead_of(dead_of)
        estimate = np.minimum(dead + self.survivors if alive else dead, 1)
        if variance is None:
            return Estimates(estimate, np.full(estimate.shape, np.nan))
        total = np.zeros_like(estimate)
        for causes, direct, hazard in self._effects_on_deaths(dead_of):
            of_causes = variance.of_sum(causes)
            total += running_covariance(direct, direct, of_causes, self.owner)
            total -= 2 * estimate * running_covariance(direct, hazard, of_causes, self.owner)
            total += estimate**2 * running_covariance(hazard, hazard, of_causes, self.owner)
        return Estimates(estimate, np.sqrt(np.maximum(total, 0)))

    def _share_of(self, causes: Bools) -> Floats:
        """(groups, pieces): theirs among the deaths."""
        share = divide(self.mortality.rates @ (causes & self.kept), self.kept_rate)
        return share[:, self.spans.interval]

    def _dead_of(self, causes: Bools) -> Floats:
        """(groups, cuts): V"""
        return running(self.survivors[:, :-1] * self.pieces.risk * self._share_of(causes), axis=1)

    def _effects_on_deaths(self, dead_of: Bools) -> Iterator[tuple[Bools, Floats, Floats]]:
        """For each set of causes that act alike: the bracket of `probabilities`, and dH."""
        share = self._share_of(dead_of)
        dead = self._dead_of(dead_of)
        # A kept cause's rate also moves its own interval's share: by (1 or 0, less the share)/m.
        kept_rate = self.kept_rate[:, self.spans.interval]
        risk_by_rate = self.is_own * np.where(
            kept_rate > 0, divide(self.pieces.risk, kept_rate), self.by_kept.hazard
        )
        for causes, gradient, share_moved in (
            (self.kept & dead_of, lambda: self.by_kept, 1 - share),
            (self.kept & ~dead_of, lambda: self.by_kept, -share),
            (~self.kept, lambda: self.by_removed, 0.0),
        ):
            if causes.any():
                hazard = gradient().hazard
                dying = share * self.pieces.survival * hazard + risk_by_rate * share_moved
                yield causes, self.survivors[:, :-1] * dying + dead[:, 1:] * hazard, hazard

    def steps_of_probabilities(
        self, rise: Floats, share: Floats, dead_of: Bools, at: Ints
    ) -> Steps:
        """(groups, at): of the (groups, cuts) probabilities `share`, if just one of the (groups,
        intervals, causes) rates were to `rise` by so much.
        """
        interval = self.spans.interval
        steps = Steps(*np.zeros((2, len(share), len(at))))
        for causes, *effects in self._effects_on_deaths(dead_of):
            largest = rise[..., causes].max(axis=2)[:, interval].T
            direct, hazard = (
                largest * sums_by_owner((effect * self.is_own).sum(axis=0), interval)
                for effect in effects
            )
            pieces = np.flatnonzero(largest.any(axis=1))
            for place, cut in enumerate(at):
                before = pieces[pieces < cut]
                moves = direct[before] - share[:, cut] * hazard[before]
                steps.up[:, place] = np.maximum(steps.up[:, place], moves.max(axis=0, initial=0))
                steps.down[:, place] = np.maximum(
                    steps.down[:, place], -moves.min(axis=0, initial=0)
                )
        return steps

    def largest_loss(self, rise: Floats, health: Health | None = None) -> Floats:
        """(groups, cuts): of time to come, if just one of the rates were to `rise` by so much."""
        prevalence = 1.0 if health is None else health.prevalence[:, health.interval]
        effect = self.effect_on_time(self.by_kept, self.time_to_come(prevalence), prevalence)
        backwards = self.spans.interval[::-1]
        loss = -sums_by_owner((effect * self.is_own).sum(axis=0)[:, ::-1], backwards).T
        largest = np.maximum.accumulate(loss * rise.max(axis=2)[:, backwards], axis=1)
        return divide(np.pad(largest[:, ::-1], ((0, 0), (0, 1))), self.survivors)

    def classic_columns(self, at: Ints) -> ClassicColumns:
        """m, q, l, d, L and a from some of the finite cuts, each to the end of its interval."""
        edges = self.mortality.edges
        start = self.cuts[at]
        next_edge = edges[np.minimum(count_until(edges, start), len(edges) - 1)]
        spans = Spans.between(edges, start, np.minimum(next_edge, self.cuts[-1]))
        rest = pieces_of(spans, edges, self.mortality.rule, self.kept_rate, self.removed_rate)
        # At the end of a closed table no interval starts, and the rate is that of the last.
        interval = np.minimum(spans.interval, self.spans.interval.max(initial=0))
        survivors = RADIX * self.survivors[:, at]
        rate = acting_rates(edges, self.mortality.rule, self.kept_rate, self.removed_rate)
        return ClassicColumns(
            rate=rate[:, interval],
            risk=rest.risk,
            survivors=survivors,
            deaths=survivors * rest.risk,
            person_time=survivors * rest.person_time,
            time_lived=rest.time_lived,
        )

    def abridged_columns(self, at: Ints) -> ClassicColumns:
        """The same from each of these sorted cuts to the next, and from the last to the end.

        Deaths and person-time add up over the pieces, so l, T and e are those of the whole table.
        Then m = d/L, and a is the mean age at death less the age at the start of the span.
        """

        def summed(of_pieces: Floats) -> Floats:
            return np.add.reduceat(of_pieces, at, axis=1)

        start = self.cuts[at]
        end = np.append(start[1:], self.cuts[-1])
        entrants = RADIX * self.survivors[:, :-1]
        dying = entrants * self.pieces.risk
        deaths = summed(dying)
        person_time = summed(entrants * self.pieces.person_time)
        mean_age = divide(summed(dying * (self.spans.start + self.pieces.time_lived)), deaths)
        return ClassicColumns(
            rate=divide(deaths, person_time, np.nan),
            risk=-np.expm1(-summed(self.pieces.hazard)),
            survivors=entrants[:, at],
            deaths=deaths,
            person_time=person_time,
            time_lived=np.where(deaths > 0, mean_age - start, (end - start) / 2),
        )


def gain_se(
    table: OneStateTable, crude: OneStateTable, variance: Covariance, health: Health | None = None
) -> Floats:
    """(groups, cuts): the standard error of what `table` gains in expectancy on `crude`.

    The two share their rates, so most of their errors cancel.
    """
    prevalence = 1.0 if health is None else health.prevalence[:, health.interval]

    def covariance(first: OneStateTable, second: OneStateTable) -> Floats:
        of_times = _covariance_of_times(first, second, variance, table.kept, prevalence)
        if health is not None:
            of_times += remaining_covariance(
                (first.survivors[:, :-1] * first.pieces.person_time)[None],
                (second.survivors[:, :-1] * second.pieces.person_time)[None],
                Covariance(health.variance),
                health.interval[None],
            )
        return divide(of_times, first.survivors * second.survivors, np.nan)

    total = covariance(table, table) - 2 * covariance(table, crude) + covariance(crude, crude)
    return np.sqrt(np.maximum(total, 0))


def _covariance_of_times(
    first: OneStateTable,
    second: OneStateTable,
    variance: Covariance,
    kept: Bools,
    prevalence: Floats | float,
) -> Floats:
    """(groups, cuts): of l·e in two tables from the same rates, with l at the cut held fixed."""
    first_to_come = first.time_to_come(prevalence)
    second_to_come = first_to_come if second is first else second.time_to_come(prevalence)

    def from_causes(causes: Bools, first_slopes: Slopes, second_slopes: Slopes) -> Floats:
        on_first = first.effect_on_time(first_slopes, first_to_come, prevalence)
        on_second = on_first
        if second is not first:
            on_second = second.effect_on_time(second_slopes, second_to_come, prevalence)
        return remaining_covariance(on_first, on_second, variance.of_sum(causes), first.owner)

    covariance = from_causes(kept, first.by_kept, second.by_kept)
    if not kept.all():
        covariance += from_causes(~kept, first.by_removed, second.by_removed)
    return covariance
