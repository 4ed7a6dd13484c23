"""Measures of fertility, as functions of the rates f in intervals of age.

With an interval's width n and midpoint x, the years L that a newborn girl can expect to live in it,
and the share of girls among births g (Preston, Heuveline and Guillot 2001, chapters 5 and 7):

    TFR = Σ n·f        mean age = Σ x·n·f / TFR        GRR = g·TFR        NRR = g Σ L·f

and the intrinsic growth rate r solves Lotka's equation, g Σ exp(−r·x) L·f = 1.

The TFR is a sum of births over all women alive, whatever their state, and so is the cumulative
incidence rate of Borgan and Ramlau-Hansen (1985). Each measure comes with its derivatives by the
births and by the exposures, from which its error follows under any design.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Floats, divide

FERTILE_AGES = (15, 50)
"""Those of the women in the general fertility rate."""
_NEWTON_STEPS = 20


class Measure(NamedTuple):
    """One measure of several groups. It is NaN where the data do not give it."""

    estimate: Floats
    """(groups,)"""
    by_count: Floats
    by_exposure: Floats
    """Both are (groups, intervals)."""


class Schedules(NamedTuple):
    """The fertility of groups that have the same intervals. Arrays are (groups, intervals)."""

    edges: Floats
    rate: Floats
    exposure: Floats
    """It is 0 where it is not known."""

    @property
    def middle(self) -> Floats:
        """(intervals,)"""
        return (self.edges[:-1] + self.edges[1:]) / 2

    def total(self, weights: Floats | None = None) -> Measure:
        """Σ w·f, which is the TFR if no weights are given."""
        weights = np.diff(self.edges) if weights is None else weights
        return self._of_rates((weights * self.rate).sum(axis=1), weights)

    def mean_age(self) -> Measure:
        """That of the schedule, which does not depend on how many women are of each age."""
        share = divide(np.diff(self.edges), self.total().estimate[:, None], np.nan)
        mean = (share * self.rate) @ self.middle
        return self._of_rates(mean, share * (self.middle - mean[:, None]))

    def general(self) -> Measure:
        """All births, over the exposure at FERTILE_AGES."""
        inside = np.diff(self.edges.clip(*FERTILE_AGES)) / np.diff(self.edges)
        per_woman = divide(1, self.exposure @ inside, np.nan)[:, None]
        rate = (self.rate * self.exposure * per_woman).sum(axis=1)
        by_count = np.broadcast_to(per_woman, self.rate.shape)
        return Measure(rate, by_count, -rate[:, None] * per_woman * inside)

    def growth(self, weights: Floats) -> Measure:
        """Lotka's r, for the weights g·L of the NRR.

        The logarithm of the equation is convex and nearly straight in r, so Newton's method
        converges from 0 in a few steps.
        """
        growth = np.where(self.total(weights).estimate > 0, 0, np.nan)
        for _ in range(_NEWTON_STEPS):
            discounted = weights * np.exp(-growth[:, None] * self.middle)
            total, moment = (
                (discounted * self.rate).sum(axis=1),
                discounted * self.rate @ self.middle,
            )
            growth += np.log(total) * total / moment
        return self._of_rates(growth, discounted / moment[:, None])

    def _of_rates(self, estimate: Floats, by_rate: Floats) -> Measure:
        by_count = divide(by_rate, self.exposure)
        return Measure(estimate, by_count, -by_count * self.rate)
