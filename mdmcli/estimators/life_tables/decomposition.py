"""The gap between two expectancies, split into a part for each age and transition.

**By the integral** (Horiuchi, Wilmoth and Pletcher 2008). Move the rates along the straight line
m(t) = m₁ + t(m₂ − m₁). Then

    e₂ − e₁ = Σ_j (m₂ⱼ − m₁ⱼ) ∫₀¹ ∂e/∂mⱼ dt,

and term j is the part of rate j. The derivatives are those that the standard errors use, and the
integral is by Gauss-Legendre. Swapping the groups changes only the signs.

**By Arriaga (1984),** for one living state. With λ = L/l and p = 1 − q, an interval's part is

    l₁(λ₂ − λ₁) + l₁(p₂ − p₁)e₂′,

where e₂′ is the second table's expectancy at the interval's end. Causes share it as they share the
change in m. It depends on which group comes first.

The first of a pair is the reference group. Both have the same intervals.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.life_tables.delta_method import STEP, Slopes
from mdmcli.estimators.life_tables.multi_state import Expectancies, LifeTable
from mdmcli.estimators.life_tables.one_state import Mortality, OneStateTable
from mdmcli.estimators.life_tables.pieces import pieces_of
from mdmcli.estimators.life_tables.time_lived import Rule
from mdmcli.model.arrays import Bools, Floats, Ints, divide
from mdmcli.model.space import StateSpace

_NODES = 24
_NO_CHANGE = 1e-9
"""A rate has not changed if it moves by a smaller share than this."""
_UNSTEADY = 3
"""Arriaga's part for a unit of m may be so many times the slope, before its split is in doubt."""
_NOTABLE_SHARE = 0.01


class Parts(NamedTuple):
    """Of the gap, for pairs of tables with one living state."""

    estimate: Floats
    """(pairs, intervals, causes), for the intervals between the cuts."""
    is_unsteady: Bools
    """(pairs, intervals): where the split between causes rests on a small difference."""


def _nodes() -> Iterator[tuple[float, float]]:
    """Each t in (0, 1), with its weight."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return zip((nodes + 1) / 2, weights / 2)


def _adding_up(parts: Floats, gap: Floats, axes: tuple[int, ...]) -> Floats:
    """The parts, with what the quadrature misses of the gap shared out by their sizes.

    That is next to nothing, but where a rule for a changes its formula along the line.
    """
    size = np.abs(parts)
    missed = np.expand_dims(gap, axes) - parts.sum(axis=axes, keepdims=True)
    return parts + missed * divide(size, size.sum(axis=axes, keepdims=True))


def integral_for_states(
    space: StateSpace,
    cuts: Floats,
    first: Floats,
    second: Floats,
    start: Floats,
    living: Bools,
) -> Floats:
    """(intervals, transitions, columns): the parts in any state space, at the first of `cuts`.

    `first` and `second` are the (intervals, transitions) rates between the cuts. The columns are
    those of `Expectancies`.
    """
    intervals = np.arange(len(first))
    change = second - first

    def expectancies_at(t: float) -> Expectancies:
        return Expectancies(LifeTable(space, cuts, intervals, first + t * change, start), living)

    gap = expectancies_at(1).estimate[0] - expectancies_at(0).estimate[0]
    gradient = np.zeros((*first.shape, len(gap)))
    for t, weight in _nodes():
        found = expectancies_at(t)
        gradient += weight * found.future_slopes[intervals] / found.alive[0]
    return _adding_up(gradient * change[..., None], gap, axes=(0, 1))


def integral(first: Mortality, second: Mortality, cuts: Floats) -> Parts:
    """For one living state, under any rule for a. `cuts` are the edges from the start to the end.

    What the groups' rules do differently, by their sex or their own a, is moved along the line too.
    It counts for the interval in which it acts, and its causes share it as they share the deaths.
    """
    every_cause = np.ones(first.rates.shape[2], bool)
    change = second.rates - first.rates
    parts = np.zeros_like(change)
    for t, weight in _nodes():
        between = Mortality(
            first.edges, first.rates + t * change, None, _rule_between(first.rule, second.rule, t)
        )
        table = OneStateTable(between, cuts, every_cause)
        to_come = table.time_to_come()
        by_rate = _by_interval(table.effect_on_time(table.by_kept, to_come), table.owner, first)
        parts += weight * by_rate[..., None] * change
        if _rules_differ(first.rule, second.rule):
            moved_rule = _rule_between(first.rule, second.rule, t + 1j * STEP)
            moved = pieces_of(table.spans, first.edges, moved_rule, table.kept_rate.astype(complex))
            gradient = Slopes(moved.hazard.imag[None] / STEP, moved.person_time.imag[None] / STEP)
            effect = table.effect_on_time(gradient, to_come)
            by_rule = _by_interval(effect, table.spans.interval[None], first)
            parts += weight * by_rule[..., None] * _shares_of_deaths(between.rates)

    ends = [OneStateTable(mortality, cuts, every_cause) for mortality in (first, second)]
    gap = ends[1].time_to_come()[:, 0] - ends[0].time_to_come()[:, 0]
    # By Greville's rule a rate just outside the cuts moves an a inside. It counts where that is.
    inside = ends[0].spans.interval
    parts[:, inside[0]] += parts[:, : inside[0]].sum(axis=1)
    parts[:, inside[-1]] += parts[:, inside[-1] + 1 :].sum(axis=1)
    parts = _adding_up(parts[:, inside], gap, axes=(1, 2))
    return Parts(parts, is_unsteady=np.zeros(parts.shape[:2], bool))


def _rules_differ(first: Rule, second: Rule) -> bool:
    return first.own is not None or not np.array_equal(first.male_share, second.male_share)


def _rule_between(first: Rule, second: Rule, t: complex) -> Rule:
    own = None
    if first.own is not None and second.own is not None:
        own = first.own + t * (second.own - first.own)
    male_share = first.male_share + t * (second.male_share - first.male_share)
    return replace(first, male_share=male_share, own=own)


def _by_interval(effect: Floats, owner: Ints, like: Mortality) -> Floats:
    """(pairs, intervals): the sums of the (colours, pairs, pieces) effects, by their owners."""
    belongs = owner[..., None] == np.arange(like.rates.shape[1])
    return (effect @ belongs.astype(float)).sum(axis=0)


def _shares_of_deaths(rates: Floats) -> Floats:
    return divide(rates, rates.sum(axis=2, keepdims=True), 1 / rates.shape[2])


def arriaga(first: Mortality, second: Mortality, cuts: Floats) -> Parts:
    """For one living state. `cuts` are the edges from the start to the end.

    Where the causes' changes cancel, their shares are 0/0. Each then gets the limit: its own change
    times the slope of the interval's part.
    """
    every_cause = np.ones(first.rates.shape[2], bool)
    one = OneStateTable(first, cuts, every_cause)
    other = OneStateTable(second, cuts, every_cause)
    to_come = other.time_to_come()
    lived_within = other.pieces.person_time - one.pieces.person_time
    lived_after = (other.pieces.survival - one.pieces.survival) * to_come[:, 1:]
    by_age = one.survivors[:, :-1] * (lived_within + lived_after)
    if len(every_cause) == 1:
        return Parts(by_age[..., None], is_unsteady=np.zeros(by_age.shape, bool))

    inside = one.spans.interval
    change = (second.rates - first.rates)[:, inside]
    total_change = change.sum(axis=2)
    has_changed = np.abs(total_change) > _NO_CHANGE * one.kept_rate[:, inside]
    slope = (one.effect_on_time(one.by_kept, to_come) * one.is_own).sum(axis=0)
    by_unit = np.where(has_changed, by_age / np.where(has_changed, total_change, 1), slope)
    parts = by_unit[..., None] * change
    # With the same m, only a can have made a part.
    parts += (by_age - parts.sum(axis=2))[..., None] * _shares_of_deaths(first.rates[:, inside])

    size = np.abs(parts).sum(axis=2)
    is_notable = size > _NOTABLE_SHARE * size.sum(axis=1, keepdims=True)
    is_far_off = (by_unit * slope < 0) | (np.abs(by_unit) > _UNSTEADY * np.abs(slope))
    is_mixed = (change > 0).any(axis=2) & (change < 0).any(axis=2)
    return Parts(parts, is_unsteady=is_notable & is_far_off & is_mixed)
