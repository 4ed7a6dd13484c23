"""What becomes of those who enter each piece of a life table with one living state.

A *piece* is an interval, or a part of one. All that a table needs of it is the cumulative hazard
H = −log(1 − q), and the time a that those who die in it live in it.

**Without some causes** (Chiang 1968), where the share R of an interval's deaths remains:

    1 − q* = (1 − q)^R        a* = n + R(q/q*)(a − n)

Where the rate is constant, it simply becomes Rm. For an open interval of ages, see `ageing`.

**Within an interval,** the rule for a says nothing of when people die. Deaths are given the density
proportional to exp(−θu) that has the right mean. That is exact for a constant rate, and spreads
them evenly where a = n/2, so that l is then a straight line.

Arrays are (groups, pieces). Rates may be complex: see `delta_method`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.life_tables.ageing import AGEING, gompertz_start, spared_rate
from mdmcli.estimators.life_tables.time_lived import Rule, mean_share_lived, time_lived
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.times import count_until, just_before

_CERTAIN_DEATH = 1000.0
"""The hazard of a piece that has no end: exp(−1000) is 0, and infinity would spoil a gradient."""
_TINY = 1e-4
_ROUNDS_FOR_TILT = 14
_STEEPEST_TILT = -600.0
"""A steeper rise would overflow. It puts the mean death in the last 600th of its interval."""


@dataclass(frozen=True)
class Spans:
    """The pieces at which tables with the same intervals are worked out. Arrays are (pieces,)."""

    interval: Ints
    start: Floats
    end: Floats
    """Infinite for the rest of the open interval."""

    @staticmethod
    def between(edges: Floats, start: Floats, end: Floats) -> Spans:
        """None of the pieces may cross one of the `edges`."""
        interval = np.clip(count_until(edges, start) - 1, 0, len(edges) - 2)
        return Spans(interval, start, end)

    @property
    def width(self) -> Floats:
        """0 for a piece with no end, which nobody lives through."""
        return np.where(np.isinf(self.end), 0, self.end - self.start)


class Pieces(NamedTuple):
    """For someone who enters each piece."""

    hazard: Floats
    """H"""
    time_lived: Floats
    """a"""
    person_time: Floats
    """L/l = n(1 − q) + aq"""

    @property
    def survival(self) -> Floats:
        """1 − q"""
        return np.exp(-self.hazard)

    @property
    def risk(self) -> Floats:
        """q"""
        return -np.expm1(-self.hazard)


def pieces_of(
    spans: Spans, edges: Floats, rule: Rule, kept: Floats, removed: Floats | None = None
) -> Pieces:
    """From the (groups, intervals) rates of the causes that are `kept`, and of those `removed`."""
    rate = acting_rates(edges, rule, kept, removed)[:, spans.interval]
    hazard = rate * spans.width
    a = np.zeros_like(hazard)

    # Start from a constant rate everywhere, and then put the rule in where it holds.
    n_closed = int(np.isfinite(edges).sum()) - 1
    is_closed = spans.interval < n_closed
    has_rule = rule.name != "constant" or rule.own is not None
    is_constant = np.ones(hazard.shape, bool)
    if has_rule and is_closed.any():
        closed = Spans(spans.interval[is_closed], spans.start[is_closed], spans.end[is_closed])
        whole = _whole_intervals(
            edges[: n_closed + 1],
            rule,
            kept[:, :n_closed],
            None if removed is None else removed[:, :n_closed],
        )
        ruled = _parts_of_intervals(closed, edges, whole)
        is_constant[:, is_closed] = ruled.is_constant
        hazard[:, is_closed] = np.where(ruled.is_constant, hazard[:, is_closed], ruled.hazard)
        a[:, is_closed] = ruled.time_lived
    width = np.broadcast_to(spans.width, hazard.shape)
    a[is_constant] = width[is_constant] * mean_share_lived(hazard[is_constant])

    is_endless = np.isinf(spans.end)
    hazard[:, is_endless] = _CERTAIN_DEATH
    a[:, is_endless] = 1 / rate[:, is_endless]
    return Pieces(hazard, a, person_time=a + (width - a) * np.exp(-hazard))


def acting_rates(edges: Floats, rule: Rule, kept: Floats, removed: Floats | None) -> Floats:
    """(groups, intervals): the `kept` rates, but 1/e* in an open interval in which people age."""
    if removed is None or rule.drift is None or np.isfinite(edges[-1]):
        return kept
    rates = kept.astype(np.result_type(kept, removed))
    yearly = spared_rate(kept[:, -1] * rule.year, removed[:, -1] * rule.year, rule.drift)
    rates[:, -1] = yearly / rule.year
    return rates


def growing_older(open_age: float, year: float, spans: Spans, pieces: Pieces) -> Pieces:
    """The pieces, with Gompertz's law in the open interval. Its expectancy stays as it is."""
    slope = AGEING / year
    inside = (spans.start >= just_before(open_age)) & np.isfinite(spans.end)
    start = gompertz_start(slope * pieces.time_lived[:, -1:])
    rise = np.exp(slope * (spans.start[inside] - open_age)) * np.expm1(slope * spans.width[inside])
    hazard, a = pieces.hazard.copy(), pieces.time_lived.copy()
    hazard[:, inside] = start * rise
    a[:, inside] = spans.width[inside] * mean_share_lived(
        start * rise - slope * spans.width[inside]
    )
    return Pieces(hazard, a, person_time=a + (spans.width - a) * np.exp(-hazard))


class _Ruled(NamedTuple):
    hazard: Floats
    time_lived: Floats
    is_constant: Bools
    """Where the rule falls back on a constant rate. The other two are then not to be used."""


def _whole_intervals(edges: Floats, rule: Rule, kept: Floats, removed: Floats | None) -> _Ruled:
    """(groups, closed intervals)"""
    width = np.diff(edges)
    rate = kept if removed is None else kept + removed
    lived = time_lived(rule, edges, rate)
    a = np.where(lived.is_constant, 0, lived.a)  # any value that keeps q below 1
    risk = width * rate / (1 + (width - a) * rate)
    is_certain = lived.all_die | (risk.real >= 1)
    hazard = -np.log1p(-np.where(lived.is_constant | is_certain, 0, risk))
    hazard[is_certain & ~lived.is_constant] = _CERTAIN_DEATH
    if removed is None:
        return _Ruled(hazard, lived.a, lived.is_constant)

    has_deaths = rate.real > 0
    # H* = RH. As the rates go to 0, H/m goes to n.
    hazard_kept = kept * np.where(has_deaths, hazard / np.where(has_deaths, rate, 1), width)
    # R·q/q* = (q/H)/(q*/H*), which stays finite where R is 0.
    a_kept = width + (lived.a - width) * risk_by_hazard(hazard) / risk_by_hazard(hazard_kept)
    # Where all die, (1 − q)^R would spare nobody, however little of the rate remains.
    return _Ruled(hazard_kept, a_kept, lived.is_constant | (is_certain & (removed.real > 0)))


def risk_by_hazard(hazard: Floats) -> Floats:
    """(1 − e⁻ˣ)/x, which is 1 at 0."""
    is_tiny = np.abs(hazard.real) < _TINY
    x = np.where(is_tiny, 1, hazard)
    series = 1 - hazard * (1 / 2 - hazard * (1 / 6 - hazard / 24))
    return np.where(is_tiny, series, -np.expm1(-x) / x)


def _parts_of_intervals(spans: Spans, edges: Floats, whole: _Ruled) -> _Ruled:
    """(groups, pieces), for pieces of closed intervals."""
    found = _Ruled(
        whole.hazard[:, spans.interval],
        whole.time_lived[:, spans.interval],
        whole.is_constant[:, spans.interval],
    )
    interval_start = edges[spans.interval]
    interval_width = edges[spans.interval + 1] - interval_start
    is_part = ~np.isclose(spans.width, interval_width, rtol=1e-12, atol=0)
    if not is_part.any():
        return found

    hazard = found.hazard[:, is_part]
    divided, of_part = np.unique_inverse(spans.interval[is_part])
    tilt = tilt_with_mean(whole.time_lived[:, divided] / np.diff(edges)[divided])[:, of_part]
    start = ((spans.start - interval_start) / interval_width)[is_part]
    end = ((spans.end - interval_start) / interval_width)[is_part]

    def deaths_between(first: Floats, last: Floats | float) -> Floats:
        """Of those who enter the interval, between two shares of it."""
        length = last - first
        share = np.exp(-tilt * first) * length * risk_by_hazard(tilt * length)
        return -np.expm1(-hazard) * share / risk_by_hazard(tilt)

    alive_at_start = np.exp(-hazard) + deaths_between(start, 1.0)
    risk = deaths_between(start, end) / alive_at_start
    is_certain = risk.real > 1 - 1e-14
    of_parts = -np.log1p(-np.where(is_certain, 0, risk))
    found.hazard[:, is_part] = np.where(is_certain, _CERTAIN_DEATH, of_parts)
    found.time_lived[:, is_part] = spans.width[is_part] * mean_share_lived(tilt * (end - start))
    return found


def tilt_with_mean(mean: Floats) -> Floats:
    """The θ at which `mean_share_lived` is `mean`.

    Cohen's (1991) approximate inverse is within 5%, so each correction by it gains a digit.
    """

    def approximate(share: Floats) -> Floats:
        centred = 1 - 2 * share
        return 2 * centred * (3 - centred**2) / (1 - centred**2)

    highest = mean_share_lived(np.array(_STEEPEST_TILT))
    target = approximate(np.where(mean.real < highest, mean, highest))
    tilt = target
    for _ in range(_ROUNDS_FOR_TILT):
        tilt = tilt + target - approximate(mean_share_lived(tilt))
    return tilt
