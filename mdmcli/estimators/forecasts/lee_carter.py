"""Lee and Carter's (1992) model, by Poisson likelihood (Brouhns, Denuit and Vermunt 2002).

The deaths at the age x in the year t have the mean E·exp(a_x + b_x k_t). With k held, a and b are
a Poisson regression for each age; with those held, k is one for each year. The fit takes a Newton
step for each in turn. A cell that is not known has no deaths and no exposure, and so no weight.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Floats, divide

_SMOOTHNESS = 1e4
"""Of b, as if it were a random walk over age with steps of 0.01 a year, where k has variance 1."""
_MOST_ROUNDS = 1000
_SETTLED = 1e-7
_RUNNING_AWAY = 0.01
"""A log rate that still moves by so much in the last round has no finite estimate."""
_NO_INFORMATION = 1e-9
"""Added to each information, so that what the data say nothing about stays where it is."""


class NoFit(Exception):
    """The likelihood has no maximum."""


class LeeCarter(NamedTuple):
    """Here k has the mean 0 and the variance 1. The usual scale has b divided by its sum."""

    a: Floats
    """(ages,)"""
    b: Floats
    """(ages,)"""
    k: Floats
    """(years,)"""

    @property
    def log_rates(self) -> Floats:
        """(years, ages)"""
        return self.a + np.outer(self.k, self.b)


def roughness(starts: Floats) -> Floats:
    """(ages, ages): the matrix P of a penalty b′Pb/2 on the differences between neighbouring b.

    It leaves the b of an age with many deaths nearly as it is, and lets the others borrow.
    """
    steps = np.diff(np.eye(len(starts)), axis=0)
    return _SMOOTHNESS * steps.T @ (steps / np.diff(starts)[:, None])


def fit_lee_carter(deaths: Floats, exposure: Floats, penalty: Floats) -> LeeCarter:
    """From (years, ages) arrays, in which each age has some exposure.

    An age at which nobody ever dies is given half a death, spread over its years.
    """
    deaths = np.where(deaths.any(axis=0), deaths, 0.5 * exposure / exposure.sum(axis=0))
    a = np.log(deaths.sum(axis=0) / exposure.sum(axis=0))
    expected = exposure * np.exp(a)
    residuals = divide(deaths - expected, np.sqrt(expected))
    k = np.linalg.svd(residuals, full_matrices=False).U[:, 0] * np.sqrt(len(deaths))
    fit = LeeCarter(a, np.zeros_like(a), k)
    for _ in range(_MOST_ROUNDS):
        earlier = fit
        fit = _step_of_years(_step_of_ages(fit, deaths, exposure, penalty), deaths, exposure)
        change = np.abs(fit.log_rates - earlier.log_rates).max()
        if change < _SETTLED:
            break
    if not change < _RUNNING_AWAY:
        raise NoFit
    return fit


def _step_of_ages(fit: LeeCarter, deaths: Floats, exposure: Floats, penalty: Floats) -> LeeCarter:
    """With k measured from its mean at each age, the steps of a and b do not disturb each other."""
    expected = exposure * np.exp(fit.log_rates)
    mean_k = fit.k @ expected / expected.sum(axis=0)
    centred = fit.k[:, None] - mean_k
    score = (centred * (deaths - expected)).sum(axis=0) - penalty @ fit.b
    information = np.diag((centred**2 * expected).sum(axis=0) + _NO_INFORMATION) + penalty
    b = fit.b + np.linalg.solve(information, score).clip(-1, 1)
    a = np.log(deaths.sum(axis=0) / (exposure * np.exp(np.outer(fit.k, b))).sum(axis=0))
    return LeeCarter(a, b, fit.k)


def _step_of_years(fit: LeeCarter, deaths: Floats, exposure: Floats) -> LeeCarter:
    expected = exposure * np.exp(fit.log_rates)
    step = (deaths - expected) @ fit.b / (expected @ fit.b**2 + _NO_INFORMATION)
    k = fit.k + step.clip(-1, 1)
    return LeeCarter(fit.a + fit.b * k.mean(), fit.b * k.std(), (k - k.mean()) / k.std())
