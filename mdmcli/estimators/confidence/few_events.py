"""Contrasts with a group that has few events, where Wald's limits of contrasts.py are too narrow.

Each group gets score limits (l, u): Wilson's (1927) for a share, and Poisson's for a quantity with
no upper bound. They are combined by the method of variance estimates recovery (Newcombe 1998; Zou
and Donner 2008). With a = x − l_x, b = u_y − y and the correlation r,

    the lower limit of x − y  =  x − y − √(a² + b² − 2rab)

and likewise above. A group with many events has the limits x ± z·se, and two such groups give
Wald's. The p-value is the level at which a limit reaches 0.

A ratio is the same on the log scale. There Wald's limits hold for small shares, and so only a share
near its upper bound gets score limits. A ratio with a group that has no events is conditional on
the other's events, as for two Poisson counts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.confidence import contrasts
from mdmcli.estimators.confidence.contrasts import Contrasted
from mdmcli.estimators.confidence.limits import Interval, step_at_bound
from mdmcli.estimators.estimates import Estimates
from mdmcli.model.arrays import Bools, Floats, Ints, divide

_MANY_EVENTS = 30
_LARGEST_Z = 40.0
_BISECTIONS = 50


class Side(NamedTuple):
    """One of the two groups. The arrays are of one shape, or broadcast to it."""

    estimate: Floats
    se: Floats
    most: Floats
    """The highest value that the quantity can have."""
    step: Floats
    """What one event adds, as a share of any finite `most`: one over the effective size."""

    @staticmethod
    def of(
        found: Estimates, limits: Interval, most: Floats, level: float, one_person: Floats
    ) -> Side:
        """The variance tells the step; or at a bound, where there is none, the exact limits do.

        An event adds to a time in state what is left of the time, so a few late ones would tell too
        small a step. It therefore counts one more, of the full size `one_person`.
        """
        unit = np.where(np.isinf(most), 1, most)
        x, se = divide(found.estimate, unit), divide(found.se, unit)
        spread = x * (1 - x * np.isfinite(most))
        between = divide(se**2 + one_person**2, spread + one_person)
        step = np.where(spread > 0, between, step_at_bound(limits, level, most))
        error = np.where(contrasts.has_no_variance(found), 0, found.se)
        return Side(found.estimate, error, most, step)

    def take(self, rows: Ints | Bools) -> Side:
        """Some of the rows."""
        return Side._make(values[rows] for values in self)

    @property
    def share(self) -> Floats:
        """The estimate, in the unit of the step."""
        return np.where(np.isinf(self.most), self.estimate, divide(self.estimate, self.most))

    @property
    def is_high(self) -> Bools:
        """Whether its events are those that keep it below its bound."""
        return self.estimate > self.most / 2

    @property
    def has_few_events(self) -> Bools:
        """Whether the effective number of events is small, and the variance known."""
        events = divide(np.where(self.is_high, 1 - self.share, self.share), self.step, np.inf)
        return (events < _MANY_EVENTS) & ~np.isnan(self.se)

    def score_limits(self, z: Floats | float) -> Interval:
        """The values t with (t − x)² = z²·step·t(1 − t); or without a bound, z²·step·t."""
        is_bounded = np.isfinite(self.most)
        x, k = self.share, z**2 * self.step
        root = np.sqrt(k * x * (1 - x * is_bounded) + k**2 / 4)
        unit = np.where(is_bounded, self.most / (1 + k), 1)
        return Interval((x + k / 2 - root) * unit, (x + k / 2 + root) * unit)

    def margins(self, z: Floats, *, of_logs: bool) -> Interval:
        """How far its limits lie below and above it, on its own scale or on the log scale."""
        x, by_score = self.estimate, self.has_few_events
        lower, upper = self.score_limits(z)
        if of_logs:
            by_score &= self.is_high
            margins, plain = (np.log(x / lower), np.log(upper / x)), z * self.se / x
        else:
            margins, plain = (x - lower, upper - x), z * self.se
        return Interval(*np.where(by_score, margins, plain))


def mended(
    wald: Contrasted,
    own: Side,
    reference: Side,
    level: float,
    *,
    is_ratio: bool,
    covariance: Floats,
    df: Floats | float,
) -> Contrasted:
    """Wald's contrasts, with other limits and p-values in the rows that have few events."""
    found = np.array(wald)
    df = np.broadcast_to(df, covariance.shape)
    is_known = ~np.isnan(own.se + reference.se) & np.isfinite(own.step + reference.step)
    rows = is_known & (own.has_few_events | reference.has_few_events)
    is_certain = (own.se > 0) & (reference.se > 0) & np.isnan(wald.se)  # the groups move as one
    rows &= ~is_certain
    with np.errstate(all="ignore"):
        if is_ratio:
            one_is_zero = rows & ((own.estimate == 0) != (reference.estimate == 0))
            one_is_zero &= own.step * reference.step > 0
            found[:, one_is_zero] = _conditional(
                own.take(one_is_zero), reference.take(one_is_zero), level
            )
            rows &= own.estimate * reference.estimate > 0
        x, y = own.take(rows), reference.take(rows)
        correlation = divide(covariance[rows], x.se * y.se)
        found[2:, rows] = _recovered(x, y, correlation, level, df[rows], of_logs=is_ratio)
    found[1, rows] = np.nan_to_num(wald.se[rows])
    found[1:, ~is_known] = np.nan  # as where nobody in a group is at risk
    return Contrasted(*found)


def _recovered(
    x: Side, y: Side, correlation: Floats, level: float, df: Floats, *, of_logs: bool
) -> tuple[Floats, Floats, Floats]:
    """The lower limit, the upper limit and the p-value."""
    gap = np.log(x.estimate / y.estimate) if of_logs else x.estimate - y.estimate

    def margins(z: Floats) -> Interval:
        of_x, of_y = x.margins(z, of_logs=of_logs), y.margins(z, of_logs=of_logs)
        a, b = np.array(of_x), np.array(of_y[::-1])
        return Interval(*np.sqrt(np.maximum(a**2 + b**2 - 2 * correlation * a * b, 0)))

    low, high = np.zeros(len(gap)), np.full(len(gap), _LARGEST_Z)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        reaches_zero = np.where(gap > 0, *margins(middle)) >= np.abs(gap)
        low, high = np.where(reaches_zero, low, middle), np.where(reaches_zero, middle, high)
    below, above = margins(contrasts.quantile(level, df))
    lower, upper = np.exp([gap - below, gap + above]) if of_logs else (gap - below, gap + above)
    return lower, upper, contrasts.tails(low, df)


def _conditional(x: Side, y: Side, level: float) -> Contrasted:
    """One is 0, and the other has k effective events. If the ratio of the first to the second is ρ,
    each event is the second's with the chance 1/(1 + ρ·c), where c is the ratio of their sizes.
    """
    own_is_zero = x.estimate == 0
    events = x.share / x.step + y.share / y.step
    sizes = np.where(own_is_zero, y.step / x.step, x.step / y.step)
    limit = np.expm1(-np.log((1 - level) / 2) / events) / sizes
    return Contrasted(
        estimate=np.where(own_is_zero, 0, np.nan),
        se=np.full(len(events), np.nan),
        lower=np.where(own_is_zero, 0, 1 / limit),
        upper=np.where(own_is_zero, limit, np.nan),
        p_value=np.minimum(2 * (1 + sizes) ** -events, 1),
    )
