"""An open interval of ages, in which those who are spared a cause of death grow older.

Under Gompertz's law with the slope k, the time to come from an age with the force bk is G(b)/k,
where G(b) = exp(b)E₁(b). So the rate m of all causes gives b, by G(b) = k/m.

The kept causes have the share R of the interval's deaths, which come 1/m into it on average. Their
share *drifts* with age, by δ a year on the logit scale. So they follow Gompertz's law with the
slope k* = k + (1 − R)δ, have R of the force at 1/m, and give

    e* = G(b*)/k*,    b* = Rbk·exp(−(k* − k)/m)/k*.

δ comes from the change between R and the share in the years before. It is shrunk toward 0 where
deaths are few, as under a normal prior. Times are in years. Rates may be complex: see
`delta_method`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, divide, running
from mdmcli.model.times import just_after

if TYPE_CHECKING:
    from mdmcli.estimators.life_tables.one_state import Mortality

AGEING = 0.1
"""k, by the year."""
_SLOWEST_AGEING = 0.01
_OPEN_RATES = (0.001, 50.0)
"""Yearly rates outside these are nobody's, and would overflow G."""
_ROUNDS_FOR_GOMPERTZ = 8
_YEARS_BEFORE = 15
_USUAL_DRIFT = 0.05
"""The standard deviation of δ among causes. Cancer's share falls by about 0.08 at these ages."""
_UNSEEN_DRIFT = 0.02
"""The same for the change in δ beyond the open age, which no number of deaths can tell."""


class Drift(NamedTuple):
    """δ = offset + by_share × R. Arrays are (groups,)."""

    offset: Floats
    by_share: Floats
    se: Floats
    """That of δ, if R were known."""

    def take(self, groups: Ints | Bools | slice) -> Drift:
        """For some of the groups."""
        return Drift(*(values[groups] for values in self))


def drift_of(mortality: Mortality, kept: Bools) -> Drift:
    """Of tables whose last interval is open."""
    edges = mortality.edges[:-1] / mortality.rule.year
    rate = mortality.rates.sum(axis=2) * mortality.rule.year
    share = divide(mortality.rates @ kept, mortality.rates.sum(axis=2))

    is_recent = edges[1:] > just_after(edges[-1] - _YEARS_BEFORE)
    hazard = rate[:, :-1] * np.diff(edges) * is_recent
    deaths = -np.diff(np.exp(-running(hazard, axis=1)), axis=1)
    weight = divide(deaths, deaths.sum(axis=1, keepdims=True))
    before = (weight * share[:, :-1]).sum(axis=1)
    years_apart = edges[-1] + divide(1, rate[:, -1]) - weight @ (edges[1:] + edges[:-1]) / 2
    between = (before + share[:, -1]) / 2
    binomial = between * (1 - between)
    to_drift = divide(weight.any(axis=1), binomial * years_apart)

    noise = _inverse_counts(mortality) * (binomial * to_drift**2)[:, None]
    of_before = (weight**2 * noise[:, :-1]).sum(axis=1)
    trust = (to_drift > 0) / (1 + (of_before + noise[:, -1]) / _USUAL_DRIFT**2)
    variance = trust**2 * of_before + ((1 - trust) * _USUAL_DRIFT) ** 2 + _UNSEEN_DRIFT**2
    return Drift(-trust * to_drift * before, trust * to_drift, np.sqrt(variance))


def _inverse_counts(mortality: Mortality) -> Floats:
    """(groups, intervals): 1 over the deaths behind each rate, or 0 if there are no counts."""
    rate = mortality.rates.sum(axis=2)
    if mortality.variance is None:
        return np.zeros_like(rate)
    own, loadings = mortality.variance
    variance = own if loadings is None else own + (loadings**2).sum(axis=3)
    return divide(variance.sum(axis=2), rate**2)


def spared_rate(kept: Floats, removed: Floats, drift: Drift) -> Floats:
    """(groups,): 1/e*, from the open interval's rates of the causes that are kept and removed."""
    whole = kept + removed
    ages = (kept.real > 0) & (whole.real > _OPEN_RATES[0]) & (whole.real < _OPEN_RATES[1])
    rate, share = whole[ages], kept[ages] / whole[ages]
    slope = AGEING + (1 - share) * (drift.offset[ages] + drift.by_share[ages] * share)
    slope = np.where(slope.real > _SLOWEST_AGEING, slope, _SLOWEST_AGEING)
    force = share * gompertz_start(AGEING / rate) * AGEING * np.exp((AGEING - slope) / rate)
    spared = kept.astype(force.dtype)
    spared[ages] = slope / gompertz_time(force / slope)
    return spared


def gompertz_time(start: Floats) -> Floats:
    """G(b). An imaginary part of b goes through by the derivative, G − 1/b."""
    from scipy.special import exp1

    time = np.exp(start.real) * exp1(start.real)
    return time + (time - 1 / start.real) * (start - start.real)


def gompertz_start(time: Floats) -> Floats:
    """The b at which G(b) is `time`, by Newton's steps in log b, from where ln(1 + 1/b) is."""
    start = 1 / np.expm1(time)
    for _ in range(_ROUNDS_FOR_GOMPERTZ):
        found = gompertz_time(start)
        start = start * np.exp((found - time) / (1 - start * found))
    return start
