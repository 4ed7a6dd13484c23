"""From fitted years to future ones, for one population or for several that must not drift apart.

One population has log m = a + b·k, where k is a random walk with drift. Of several, the total has
that, and each adds a b·k of its own whose k returns to a constant (Li and Lee 2005).

The textbook takes the model at its word. The default fits only the last years, starts from three
of them, and allows that the pace of decline will change: docs/methods/forecasts.md has the
backtests from which the constants below come. Nothing is simulated.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.confidence.limits import Interval
from mdmcli.estimators.forecasts.lee_carter import LeeCarter, fit_lee_carter, roughness
from mdmcli.estimators.forecasts.shocks import shock_years
from mdmcli.model.arrays import Bools, Floats, Ints, divide

FEWEST_YEARS = 10
FITTED_YEARS = 20
JUMP_OFF_YEARS = 3
_DRIFT_LAG = 12
"""From the first three of the last 15 years to their last three."""
_USUAL_PACE = -0.015
_PACE_ERROR = 0.005
"""The standard deviation of the future's mean yearly change in all log rates together."""
_HEAD_START = 2
"""In years. The pace may have changed before the jump-off, where it cannot yet be seen."""
_PACE_ERROR_OF_AN_AGE = 0.01
_PULL = 0.25
"""So much of the way to the usual pace is one more standard deviation, on that side."""
_CREDIBLE_DEATHS = 50
"""At an age with so many deaths, the jump-off lies midway between the observed and the fitted."""
_DEATHS_A_STEP = 10_000
"""With so many, chance moves the log of the deaths by 1%: about half of a real yearly step."""
_MOST_PERSISTENCE = 0.95


class History(NamedTuple):
    """Populations that are forecast together. A cell that is not known has 0 in both arrays."""

    years: Ints
    """Rising, perhaps with gaps. Each population has deaths in each."""
    starts: Floats
    """Of the intervals of age, in years."""
    deaths: Floats
    """(populations, years, ages)"""
    exposure: Floats

    def of_years(self, kept: Bools) -> History:
        """Some of the years."""
        return History(self.years[kept], self.starts, self.deaths[:, kept], self.exposure[:, kept])

    @property
    def total(self) -> tuple[Floats, Floats]:
        """The (years, ages) deaths and exposure of all, in the cells that are known of all."""
        is_known = (self.exposure > 0).all(axis=0)
        return self.deaths.sum(axis=0) * is_known, self.exposure.sum(axis=0) * is_known

    def recent(self, span: int) -> Bools:
        """(years,): the last so many calendar years, or more if they hold too few."""
        is_recent = self.years > self.years[-1] - span
        is_recent[-FEWEST_YEARS:] = True
        return is_recent

    def shocks(self) -> Bools:
        """(years,): those of war or pandemic, as far back as they could enter the default fit."""
        is_searched = self.recent(FITTED_YEARS + 10)
        searched = self.of_years(is_searched)
        is_shock = np.zeros(len(self.years), bool)
        is_shock[is_searched] = shock_years(searched.years, self.starts, *searched.total)
        return is_shock

    def fitted(self, *, textbook: bool) -> History:
        """The years that the model is fitted to."""
        if textbook:
            return self
        ordinary = self.of_years(~self.shocks())
        return ordinary.of_years(ordinary.recent(FITTED_YEARS))


class Factor(NamedTuple):
    """One product b·k, with the future of its k."""

    fit: LeeCarter
    drift: float
    ahead: Floats
    """(future years,)"""
    error: Floats
    """(future years,): the standard deviation of that."""


class Forecast(NamedTuple):
    """The future of one population."""

    fitted_years: Ints
    years: Ints
    """From the one after the last fitted."""
    factors: list[Factor]
    """The common one, and then the population's own if there are several."""
    log_rates: Floats
    """(years, ages)"""
    errors: Floats
    """(errors, years, ages): how each source of error, on each of its sides, would move the log
    rates if it were one standard deviation.
    """
    scatter: Floats
    """(years, ages): the standard deviation of each age by itself. In a life table it cancels."""

    def limits(self, measure: Callable[[Floats], Floats], z: float) -> Interval:
        """Of a function of (..., ages) log rates. Each error goes through it at z standard
        deviations, and those that raise it add in squares, as do those that lower it.
        """
        estimate = measure(self.log_rates)
        moves = measure(self.log_rates + z * self.errors) - estimate
        down, up = (np.linalg.norm(side(moves, 0), axis=0) for side in (np.minimum, np.maximum))
        return Interval(estimate - down, estimate + up)

    def limits_of_rates(self, z: float) -> Interval:
        """(years, ages)"""
        errors = np.concatenate([self.errors, [self.scatter, -self.scatter]])
        of_logs = self._replace(errors=errors).limits(lambda log_rates: log_rates, z)
        return Interval(np.exp(of_logs.lower), np.exp(of_logs.upper))


def extrapolate(history: History, to: int, *, from_actual: bool, textbook: bool) -> list[Forecast]:
    """Each population's forecast up to the year `to`, from its observed or its fitted rates."""
    past = history.fitted(textbook=textbook)
    years = np.arange(past.years[-1] + 1, to + 1)
    is_jump_off = past.years >= past.years[-1 if textbook else -JUMP_OFF_YEARS]
    elapsed = years - past.years[is_jump_off].mean()
    penalty = roughness(past.starts) * (not textbook)
    of_total = fit_lee_carter(*past.total, penalty)
    common = _walk(of_total, past, is_jump_off, elapsed, textbook=textbook)

    forecasts = []
    for member, (deaths, exposure) in enumerate(zip(past.deaths, past.exposure)):
        factors = [common]
        if len(past.deaths) > 1:
            own = fit_lee_carter(deaths, exposure * np.exp(common.fit.log_rates), penalty)
            factors.append(_returning(own, past.years, is_jump_off, elapsed))
        log_rates = np.sum([one.fit.a + np.outer(one.ahead, one.fit.b) for one in factors], axis=0)
        expected = exposure * np.exp(np.sum([one.fit.log_rates for one in factors], axis=0))
        credible = 0 if textbook else _CREDIBLE_DEATHS
        expected_at_start = expected[is_jump_off].sum(axis=0)
        if from_actual:
            log_rates += _log_ratio(deaths[is_jump_off].sum(axis=0), expected_at_start, credible)
        errors = [side * np.outer(one.error, one.fit.b) for one in factors for side in (1, -1)]
        scatter = np.zeros_like(log_rates)

        if not textbook:
            pull = _PULL * (_USUAL_PACE - common.drift * common.fit.b)
            errors += [
                np.outer(elapsed + _HEAD_START, pull + side * _PACE_ERROR) for side in (1, -1)
            ]
            at_start = 1 / expected.sum(axis=0) + 1 / (expected_at_start + credible)
            scatter += np.sqrt(at_start + (elapsed[:, None] * _PACE_ERROR_OF_AN_AGE) ** 2)
        if history.years[-1] in years:  # The series ends in a shock, which may yet prove to last.
            at_trend = history.exposure[member, -1] * np.exp(log_rates[years == history.years[-1]])
            shock = _log_ratio(history.deaths[member, -1], at_trend, credible)
            errors.append(np.broadcast_to(shock / 2, log_rates.shape))
        forecasts.append(Forecast(past.years, years, factors, log_rates, np.array(errors), scatter))
    return forecasts


def _log_ratio(deaths: Floats, expected: Floats, credible: float) -> Floats:
    """Drawn towards 0 where the deaths are few beside `credible`. With none at all, it is 0."""
    ratio = divide(deaths + credible, expected + credible)
    return np.log(np.where(ratio > 0, ratio, 1))


def _walk(
    fit: LeeCarter, past: History, is_jump_off: Bools, elapsed: Floats, *, textbook: bool
) -> Factor:
    """A random walk with drift. Its steps have the variance σ² over n years, and so k has
    σ²(h + h²/n) after h more.

    In a small population most of a yearly step is chance, which does not add up. There σ² comes
    from steps of several years.
    """
    k, years = fit.k, past.years
    n_years = years[-1] - years[0]
    stride = round(_DEATHS_A_STEP * len(years) / past.deaths.sum())
    stride = 1 if textbook else max(min(stride, len(years) // 4), 1)
    gaps = years[stride:] - years[:-stride]
    surprises = k[stride:] - k[:-stride] - gaps * (k[-1] - k[0]) / n_years
    variance = (surprises**2 / gaps).sum() / (1 - gaps / n_years).sum()

    earlier = np.maximum(years[is_jump_off] - (n_years if textbook else _DRIFT_LAG), years[0])
    change = k[is_jump_off] - np.interp(earlier, years, k)
    drift = change.sum() / (years[is_jump_off] - earlier).sum()
    ahead = k[is_jump_off].mean() + drift * elapsed
    return Factor(fit, drift, ahead, np.sqrt(variance * (elapsed + elapsed**2 / n_years)))


def _returning(fit: LeeCarter, years: Ints, is_jump_off: Bools, elapsed: Floats) -> Factor:
    """An autoregression k′ = c + φk by least squares, with φ held below 1 so that it settles."""
    k = np.interp(np.arange(years[0], years[-1] + 1), years, fit.k)
    persistence = np.clip(np.polyfit(k[:-1], k[1:], 1)[0], 0, _MOST_PERSISTENCE)
    rest = k[1:] - persistence * k[:-1]
    constant = rest.mean() / (1 - persistence)
    remaining = persistence**elapsed
    ahead = constant + remaining * (fit.k[is_jump_off].mean() - constant)
    variance = rest.var(ddof=1) * (1 - remaining**2) / (1 - persistence**2)
    return Factor(fit, 0.0, ahead, np.sqrt(variance))
