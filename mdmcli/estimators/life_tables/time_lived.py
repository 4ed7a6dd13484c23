"""a: the time that those who die in an interval live in it. With a rate, it makes a life table.

With the width n and the rate m (Preston, Heuveline and Guillot 2001, chapter 3),

    q = nm / (1 + (n − a)m)        and so        m = q / (n − (n − a)q).

A constant rate within the interval has its own a. The other rules allow for what is known of human
mortality: infants die early in their first year, and adults late in a wide interval.

Arrays are (groups, closed intervals). Rates may be complex: see `delta_method`. That is why
comparisons are of real parts.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.life_tables.ageing import Drift
from mdmcli.model.arrays import Bools, Floats, Ints

MALE_SHARE = {"female": 0.0, "male": 1.0, "both": 0.5}
_CHIANG_FIRST_YEAR = 0.1
_GREVILLE_FROM_AGE = 15
_SMALL = 0.1
"""Below this, a series takes the place of a difference that would lose its digits."""
_ROUNDS_FROM_RISKS = 30


@dataclass(frozen=True)
class Rule:
    """How a is found."""

    name: str
    """`constant`, `chiang` or `standard`."""
    male_share: Floats
    """(groups, 1): the weight of the males' formulas for childhood, as in MALE_SHARE."""
    own: Floats | None = None
    """(groups, intervals): values that go before the rule's, where they are not NaN."""
    year: float = 1.0
    """The length of a year in the table's unit of time."""
    ages_on: bool = False
    """Whether mortality goes on rising in the open interval."""
    drift: Drift | None = None
    """Where it does and causes are removed: how the share of the others changes there."""

    @property
    def reach(self) -> int:
        """How many intervals away a rate may move an a."""
        return 1 if self.name == "standard" else 0

    def take(self, groups: Ints | Bools | slice) -> Rule:
        """The rule for some of the groups."""
        own = None if self.own is None else self.own[groups]
        drift = None if self.drift is None else self.drift.take(groups)
        return replace(self, male_share=self.male_share[groups], own=own, drift=drift)


class TimeLived(NamedTuple):
    """(groups, closed intervals)"""

    a: Floats
    is_constant: Bools
    """Where it is that of a constant rate, by the rule or because the rule's own cannot be."""
    all_die: Bools
    """Where the rule would give q ≥ 1. There a = 1/m, so that q = 1."""


def time_lived(rule: Rule, edges: Floats, rates: Floats) -> TimeLived:
    """a for the closed intervals between `edges`. Where the rule gives a ≤ 0 or a ≥ n, the rate is
    taken to be constant.
    """
    width = np.diff(edges)
    a = _by_rule(rule, edges, rates)
    with np.errstate(invalid="ignore"):
        is_possible = (a.real > 0) & (a.real < width)
        all_die = is_possible & (a.real * rates.real >= 1)
    if not is_possible.all():
        a = np.where(is_possible, a, width * mean_share_lived(width * rates))
    if all_die.any():
        a = np.where(all_die, 1 / np.where(all_die, rates, 1), a)
    return TimeLived(a, is_constant=~is_possible, all_die=all_die)


def _by_rule(rule: Rule, edges: Floats, rates: Floats) -> Floats:
    """NaN stands for a constant rate."""
    if rule.name == "standard":
        a = rule.year * _standard(edges / rule.year, rates * rule.year, rule.male_share)
    elif rule.name == "chiang":
        a = np.broadcast_to(rule.year * _chiang(edges / rule.year), rates.shape)
    else:
        a = np.full(rates.shape, np.nan)
    if rule.own is None:
        return a
    own = rule.own[:, : rates.shape[1]]
    return np.where(np.isnan(own), a, own)


def _is_interval(edges: Floats, start: float, end: float) -> Bools:
    return np.isclose(edges[:-1], start) & np.isclose(edges[1:], end)


def _chiang(edges: Floats) -> Floats:
    """Chiang (1984): half of the interval, but a tenth of the first year."""
    return np.where(_is_interval(edges, 0, 1), _CHIANG_FIRST_YEAR, np.diff(edges) / 2)


def _standard(edges: Floats, rates: Floats, male_share: Floats) -> Floats:
    """Half of the interval, but for childhood and for the wide intervals of adults. In years."""
    width = np.diff(edges)
    a = np.zeros_like(rates + male_share) + width / 2
    is_wide_adult = (width > 1 + 1e-9) & (edges[:-1] > _GREVILLE_FROM_AGE - 1e-9)
    if is_wide_adult.any():
        a[:, is_wide_adult] = _greville(edges, rates)[:, is_wide_adult]
    if _is_interval(edges, 0, 1)[:1].any():
        infant_rate = rates[:, :1]
        a[:, :1] = _of_sexes(_andreev_kingkade(infant_rate), male_share)
        if _is_interval(edges, 1, 5)[1:2].any():
            a[:, 1:2] = _of_sexes(_coale_demeny(infant_rate), male_share)
    return a


class _BySex(NamedTuple):
    males: Floats
    females: Floats


def _of_sexes(a: _BySex, male_share: Floats) -> Floats:
    return male_share * a.males + (1 - male_share) * a.females


def _andreev_kingkade(m0: Floats) -> _BySex:
    """The first year: Andreev and Kingkade (2015), as the Human Mortality Database has it."""
    return _BySex(
        males=np.select(
            [m0.real < 0.023, m0.real < 0.08307],
            [0.14929 - 1.99545 * m0, 0.02832 + 3.26021 * m0],
            0.29915,
        ),
        females=np.select(
            [m0.real < 0.01724, m0.real < 0.06891],
            [0.14903 - 2.05527 * m0, 0.04667 + 3.88089 * m0],
            0.31411,
        ),
    )


def _coale_demeny(m0: Floats) -> _BySex:
    """Ages 1 to 4, from the first year's rate: Coale and Demeny's West model."""
    is_low = m0.real < 0.107
    return _BySex(
        males=np.where(is_low, 1.651 - 2.816 * m0, 1.352),
        females=np.where(is_low, 1.522 - 1.518 * m0, 1.361),
    )


def _greville(edges: Floats, rates: Floats) -> Floats:
    """Greville (1943): a = n/2 − n²(m − k)/12, where k is the slope of log m by age.

    k is taken between the midpoints of the two neighbours. An interval stands in for a neighbour
    that it lacks, or whose rate is 0; with no neighbour at all, k is 0.

    Beyond nm = √12 the formula would let q fall as m rises. There the odds of surviving the
    interval, which are (1/m − a)/n, go on falling as they do at a constant rate.
    """
    width = np.diff(edges)
    has_log = rates.real > 0
    log_rate = np.log(np.where(has_log, rates, 1))
    midpoint = np.broadcast_to(edges[:-1] + width / 2, rates.shape)
    intervals = np.arange(len(width))

    def at_neighbour(values: Floats, step: int) -> Floats:
        neighbour = np.clip(intervals + step, 0, len(width) - 1)
        return np.where(has_log[:, neighbour], values[:, neighbour], values)

    rise = at_neighbour(log_rate, +1) - at_neighbour(log_rate, -1)
    run = at_neighbour(midpoint, +1) - at_neighbour(midpoint, -1)
    slope = np.where(has_log, rise, 0) / np.where(run > 0, run, 1)
    a = width / 2 - width**2 * (rates - slope) / 12
    turning = np.sqrt(12) / width
    is_beyond = rates.real > turning
    if not is_beyond.any():
        return a
    beyond = np.where(is_beyond, rates, turning)
    odds = 1 / turning - width / 2 + width**2 * (turning - slope) / 12
    return np.where(is_beyond, 1 / beyond - odds * np.exp(width * (turning - beyond)), a)


def mean_share_lived(hazard: Floats) -> Floats:
    """a/n under a constant rate with nm = `hazard`: 1/x − 1/(eˣ − 1).

    It is the mean of the density on (0, 1) that is proportional to exp(−xu), also for x < 0.
    """
    is_small = np.abs(hazard.real) < _SMALL
    x = np.where(is_small, 1, hazard)
    square = hazard**2
    series = 1 / 2 - hazard * (
        1 / 12 - square * (1 / 720 - square * (1 / 30240 - square / 1209600))
    )
    return np.where(is_small, series, 1 / x + np.exp(-x) / np.expm1(-x))


def rates_from_risks(rule: Rule, edges: Floats, risks: Floats) -> tuple[Floats, Floats]:
    """m and a of the closed intervals, from their q. Either is NaN where q is.

    The rule's a depends on m, and m on a, so the two are found in turn until they agree. With that
    a, the rates give back q exactly. Under a constant rate, q = 1 has no m.
    """
    width = np.diff(edges)
    is_known = ~np.isnan(risks)
    risks = np.where(is_known, risks, 0)
    with np.errstate(divide="ignore"):
        constant_rate = np.where(risks < 1, -np.log1p(-risks) / width, np.nan)
    constant_a = width * mean_share_lived(np.nan_to_num(constant_rate) * width)
    rates = risks / (width - risks * width / 2)
    for _ in range(_ROUNDS_FROM_RISKS):
        a = _by_rule(rule, edges, np.nan_to_num(rates))
        is_possible = (a > 0) & (a < width)
        a = np.where(is_possible, a, constant_a)
        earlier = rates
        rates = np.where(is_possible, risks / (width - (width - a) * risks), constant_rate)
        if np.allclose(rates, earlier, rtol=1e-13, atol=0, equal_nan=True):
            break
    is_known &= ~np.isnan(rates)
    return np.where(is_known, rates, np.nan), np.where(is_known, a, np.nan)
