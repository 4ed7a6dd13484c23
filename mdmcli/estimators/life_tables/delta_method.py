"""Slopes and variances for life tables with one living state.

The variance of an estimate is g′Cg, where g is its gradient by the rates and C their covariance.
For observed rates that is Σ slope² × variance. Two devices keep it short and fast.

**The complex step** (Squire and Trapp 1998). For a tiny h, f(m + ih) = f(m) + ih·f′(m) to the last
digit. So the code that gives a table also gives its derivatives, through every rule, and none is
written out by hand.

**Colours.** A piece depends on the rate of its own interval, and by some rules on the two beside
it. If every third interval's rate is moved at once, each piece therefore feels just one of them:
its *owner* under that colour. Three evaluations give all the derivatives, however long the table
is.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.life_tables.pieces import Pieces
from mdmcli.model.arrays import Bools, Floats, Ints, running

STEP = 1e-30


class Covariance(NamedTuple):
    """That of the rates of one cause is diag(own) + FF′. Causes are independent of each other."""

    own: Floats
    """(groups, intervals, causes): the variances of observed rates. One group needs no axis."""
    loadings: Floats | None = None
    """(groups, intervals, causes, directions): F, for rates that were fitted together."""

    def take(self, groups: Ints | Bools | slice) -> Covariance:
        """For some of the groups."""
        return Covariance(
            self.own[groups], None if self.loadings is None else self.loadings[groups]
        )

    def only(self, causes: Bools) -> Covariance:
        """As if the rates of the other causes were known."""
        loadings = None if self.loadings is None else self.loadings * causes[:, None]
        return Covariance(self.own * causes, loadings)

    def of_sum(self, causes: Bools) -> Covariance:
        """For the sum of some causes' rates, without an axis of causes."""
        if self.loadings is None:
            return Covariance(self.own @ causes)
        side_by_side = self.loadings[:, :, causes].reshape(*self.own.shape[:2], -1)
        return Covariance(self.own @ causes, side_by_side)


class Slopes(NamedTuple):
    """Of each piece, by the rate of its owner. Arrays are (colours, groups, pieces)."""

    hazard: Floats
    person_time: Floats


def owners(interval: Ints, reach: int) -> Ints:
    """(colours, pieces): the interval of each colour that is within `reach` of each piece's own.

    It may lie just outside the table, and the slope by it is then 0.
    """
    n_colours = 2 * reach + 1
    colour = np.arange(n_colours)[:, None]
    return interval - reach + (colour - interval + reach) % n_colours


def gradient_of(pieces_at: Callable[[Floats], Pieces], rates: Floats, reach: int) -> Slopes:
    """The derivatives of `pieces_at(rates)` by the (groups, intervals) rates."""
    n_colours = 2 * reach + 1
    colour_of_interval = np.arange(rates.shape[1]) % n_colours
    moved = [
        pieces_at(rates + 1j * STEP * (colour_of_interval == colour)) for colour in range(n_colours)
    ]
    return Slopes(
        hazard=np.stack([pieces.hazard.imag for pieces in moved]) / STEP,
        person_time=np.stack([pieces.person_time.imag for pieces in moved]) / STEP,
    )


def running_covariance(first: Floats, second: Floats, variance: Covariance, owner: Ints) -> Floats:
    """(groups, pieces + 1): the covariance of two running sums, after 0, 1, 2... pieces.

    `first` and `second` are (colours, groups, pieces): the derivatives of the sums' terms by the
    rates of their owners. `variance` is that of the (groups, intervals) rates. The derivatives of
    the pieces that have one owner are added up before they are multiplied.
    """
    n_colours, n_groups, n_pieces = first.shape
    covariance = np.zeros((n_pieces + 1, n_groups))
    by_interval = np.ascontiguousarray(variance.own.T)
    for colour in range(n_colours):
        of_owner = by_interval[np.clip(owner[colour], 0, len(by_interval) - 1)]
        first_sums = sums_by_owner(first[colour], owner[colour])
        second_sums = (
            first_sums if second is first else sums_by_owner(second[colour], owner[colour])
        )
        under_way = of_owner * first_sums * second_sums
        is_last_of_owner = np.diff(owner[colour], append=owner[colour, -1:]) != 0
        covariance[1:] += under_way
        covariance[2:] += np.cumsum(under_way * is_last_of_owner[:, None], axis=0)[:-1]
    if variance.loadings is None:
        return covariance.T
    of_owners = variance.loadings[:, np.clip(owner, 0, len(by_interval) - 1)]

    def moves(slopes: Floats) -> Floats:
        """(groups, pieces + 1, directions)"""
        return running(np.einsum("cgp,gcpd->gpd", slopes, of_owners), axis=1)

    of_first = moves(first)
    of_second = of_first if second is first else moves(second)
    return covariance.T + np.einsum("gpd,gpd->gp", of_first, of_second)


def remaining_covariance(
    first: Floats, second: Floats, variance: Covariance, owner: Ints
) -> Floats:
    """The same for sums over the pieces from each cut to the end."""
    backwards = first[..., ::-1]
    other = backwards if second is first else second[..., ::-1]
    return running_covariance(backwards, other, variance, owner[:, ::-1])[:, ::-1]


def sums_by_owner(gradient: Floats, owner: Ints) -> Floats:
    """(pieces, groups): running sums that start again with each owner."""
    sums = gradient.T.copy()
    for piece in np.flatnonzero(owner[1:] == owner[:-1]) + 1:
        sums[piece] += sums[piece - 1]
    return sums
