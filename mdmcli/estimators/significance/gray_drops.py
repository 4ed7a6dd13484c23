"""The two long sums of gray_covariance.py, for many groups: at the cost of groups × rows.

A group's size h_g changes only where one of its own people leaves. So with many groups, each stands
still for long, and is best described by its drops. If h_g falls by δ just after the time t, and is
0 after the last time of a stratum, then

    h_g(u) = Σ δ, over the drops of g at u or later.

Put in the place of h, this turns a sum over groups and times into a sum over drops, of which there
are at most as many as rows. Every sum over time here starts again with each stratum.
"""

from __future__ import annotations

import numpy as np

from mdmcli.model.arrays import (
    Bools,
    Floats,
    Ints,
    cumsum_within,
    earlier_within,
    last_of_runs,
    sum_by,
)

_PRODUCTS_A_STEP = 250
"""Both sums, for one group at one time or drop, take as long as so many multiplications."""


def cost_by_drops(n_groups: int, n_times: int, n_drops: int) -> int:
    """What the two sums cost, in the multiplications of a matrix product."""
    return _PRODUCTS_A_STEP * n_groups * (n_times + n_drops)


def count_drops(size: Floats) -> int:
    """Of sizes as (groups, times), without making them. Those that end a stratum may be missed."""
    return sum(int(np.count_nonzero(own[1:] != own[:-1])) + 1 for own in size)


class Drops:
    """Of the sizes h, as (groups, times). `new_stratum` marks the first time of each stratum."""

    def __init__(self, size: Floats, new_stratum: Bools) -> None:
        self._size = size
        self._total_size = size.sum(axis=0)
        self._new_stratum = new_stratum
        self._ends_stratum = last_of_runs(new_stratum)
        times = [np.flatnonzero(self._drop_after(own)) for own in size]
        # These three have an item for each drop.
        self._group: Ints = np.repeat(np.arange(len(size)), [len(own) for own in times])
        self._time: Ints = np.concatenate(times)
        self._amount: Floats = np.concatenate(
            [self._drop_after(own)[own_times] for own, own_times in zip(size, times)]
        )

    def _drop_after(self, own_size: Floats) -> Floats:
        """(times,): δ of one group, or 0."""
        return own_size - np.where(self._ends_stratum, 0, np.roll(own_size, -1))

    def products_with_shares(self, values: Floats) -> Floats:
        """(groups, groups): Σ_u z(u) p(u)ᵀ, for values z as (groups, times), and p = h/h.

        Entry (k, g) is Σ δ·Z_k(t) over the drops of g, where Z_k is the running sum of z_k/h.
        """
        products = np.empty((len(values), len(values)))
        for k, own in enumerate(values):
            so_far = cumsum_within(own / self._total_size, self._new_stratum)
            products[k] = sum_by(self._group, self._amount * so_far.take(self._time), len(values))
        return products

    def sums_over_earlier(self, beta: Floats) -> Floats:
        """(groups, times): for each u, Σ (β(s)·p(u)) p(s) over the earlier times s.

        Times h.(u), row k is y_k(u) = Σ_g B_kg(u − 1) h_g(u), with the running sums

            B_kg(t) = Σ h_k(s) β_g(s)/h.(s)    and    C_g(t) = Σ β_g(s)/h.(s)    over s ≤ t.

        From t to t + 1, y_k gains h_k(t) (β(t)·p(t)), and loses δ·B_kg(t) for each drop δ of any
        group g at t. So B is needed only at the drops. Summed by parts, it is

            B_kg(t) = h_k(t) C_g(t) + L_kg(t),    L_kg(t) = Σ δ·C_g(s) over k's drops at s < t,

        and L_k changes only at the drops of k.
        """
        n_groups, n_times = beta.shape
        c = np.empty((n_times, n_groups))
        for g, own in enumerate(beta):
            c[:, g] = cumsum_within(own / self._total_size, self._new_stratum)
        gain = np.einsum("gt,gt->t", beta, self._size) / self._total_size
        loss_through_c = sum_by(self._time, self._amount * c[self._time, self._group], n_times)
        change_per_size = gain - loss_through_c

        sums = np.empty_like(beta)
        for k, own_size in enumerate(self._size):
            l_at_drops = self._l_at_drops(own_size, c)
            loss_through_l = sum_by(self._time, self._amount * l_at_drops, n_times)
            y = earlier_within(own_size * change_per_size - loss_through_l, self._new_stratum)
            sums[k] = y / self._total_size
        return sums

    def _l_at_drops(self, own_size: Floats, c: Floats) -> Floats:
        """(drops,): L_kg(t), for the group k of this size, and the g and t of each drop."""
        own_drop = self._drop_after(own_size)
        # A stretch of times ends with a drop of k, or with a stratum. In each, L_k stands still.
        ends = np.flatnonzero((own_drop != 0) | self._ends_stratum)
        lengths = np.diff(ends, prepend=-1)
        starts_stratum = self._new_stratum[ends - lengths + 1]
        l_by_stretch = earlier_within(own_drop[ends, None] * c[ends], starts_stratum)
        stretch = np.repeat(np.arange(len(ends)), lengths)
        return l_by_stretch[stretch.take(self._time), self._group]
