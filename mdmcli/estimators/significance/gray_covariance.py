"""The covariance of Gray's scores, at the cost of groups² × times or less.

As Gray (1988) gives it, V is a sum of outer squares, one for each time and group, which costs
groups³ × times. Each squared vector is a weighted sum, over that time and the later ones, of
e_g − p(s), where p = h/h. holds the groups' shares. Multiplied out, V is a sum over pairs of times:

    V = Σ_g Σ_s Σ_u κ_g(s, u) (e_g − p(s)) (e_g − p(u))ᵀ

κ is symmetric, and 0 across strata. For s < u it is a product β_g(s)·γ_g(u), as `gray.py` shows, so
running sums do the work of the sum over pairs. The terms e_g e_gᵀ fall on the diagonal, which
follows from the rest, since the rows of V add up to 0. Off the diagonal,

    V      = N + Nᵀ,  with N = Σ_u (q(u) − x(u)) p(u)ᵀ
    x_g(u) = Σ_s κ_g(s, u)
    q(u)   = ½ Σ_g κ_g(u, u) p(u)  +  Σ (β(s)·γ(u)) p(s) over the times s before u

Two of these sums take nearly all the time: N, and the one in q. `_Matrices` makes them as products
of matrices. With many groups and times, `Drops` in gray_drops.py is quicker.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.numerics.covariance import with_zero_row_sums
from mdmcli.estimators.significance.gray_drops import Drops, cost_by_drops, count_drops
from mdmcli.model.arrays import Bools, Floats, Ints, earlier_within, later_within

_SHORTEST_BLOCK = 64
"""Of times. A block of m costs m² × groups within itself, and a fixed time for its calls."""


def cost_by_matrices(n_groups: int, n_times: int) -> int:
    """What the two long sums cost as products of matrices, in multiplications."""
    return 6 * n_groups**2 * n_times


class PairWeights(NamedTuple):
    """One group's κ, as arrays of (times,)."""

    size: Floats
    """h_g"""
    with_itself: Floats
    """κ_g(s, s)"""
    as_earlier: Floats
    """β_g. Its partner is γ_g = h_g·λ, with one λ for all groups."""

    def at(self, chosen: Ints) -> PairWeights:
        """At some of the times."""
        return PairWeights(self.size[chosen], self.with_itself[chosen], self.as_earlier[chosen])


class PairSum:
    """Takes the groups one by one, and keeps only what V needs, as (groups, times).

    `hazard` is λ, and `new_stratum` marks the first time of each stratum.
    """

    def __init__(self, n_groups: int, hazard: Floats, new_stratum: Bools) -> None:
        self._hazard = hazard
        self._new_stratum = new_stratum
        self._size = np.zeros((n_groups, len(hazard)))
        self._beta = np.zeros((n_groups, len(hazard)))
        self._x = np.zeros((n_groups, len(hazard)))
        self._all_with_itself = np.zeros(len(hazard))

    def set_group(self, g: int, weights: PairWeights) -> None:
        """Once for each group."""
        beta = weights.as_earlier
        gamma = weights.size * self._hazard
        self._size[g] = weights.size
        self._beta[g] = beta
        self._x[g] = (
            gamma * earlier_within(beta, self._new_stratum)
            + weights.with_itself
            + beta * later_within(gamma, self._new_stratum)
        )
        self._all_with_itself += weights.with_itself

    def covariance(self) -> Floats:
        """(groups, groups): V"""
        n_groups, n_times = self._size.shape
        by_drops = cost_by_drops(n_groups, n_times, count_drops(self._size))
        way = Drops if by_drops < cost_by_matrices(n_groups, n_times) else _Matrices
        sums = way(self._size, self._new_stratum)
        total_size = self._size.sum(axis=0)
        # γ(u) = p(u)·h.(u)·λ(u), and the last two factors can wait until the sum is made.
        q = sums.sums_over_earlier(self._beta)
        q *= total_size * self._hazard
        q += self._size * (self._all_with_itself / total_size / 2)
        q_less_x = np.subtract(q, self._x, out=q)
        half = sums.products_with_shares(q_less_x)  # N
        return with_zero_row_sums(half + half.T)


class _Matrices:
    """The two long sums as they stand, for the sizes h as (groups, times)."""

    def __init__(self, size: Floats, new_stratum: Bools) -> None:
        self._shares = size / size.sum(axis=0)
        self._new_stratum = new_stratum

    def products_with_shares(self, values: Floats) -> Floats:
        """(groups, groups): Σ_u z(u) p(u)ᵀ, for values z as (groups, times)."""
        return values @ self._shares.T

    def sums_over_earlier(self, beta: Floats) -> Floats:
        """(groups, times): for each u, Σ (β(s)·p(u)) p(s) over the earlier times s of its stratum.

        The times go in blocks. The pairs within one are taken singly, as a triangular matrix. All
        times before the block enter through one running sum, B = Σ p(s) β(s)ᵀ, as B p(u).
        """
        shares = self._shares
        n_groups, n_times = shares.shape
        length = max(_SHORTEST_BLOCK, n_groups // 2)
        is_earlier = np.triu(np.ones((length, length), bool), k=1)
        stratum = np.cumsum(self._new_stratum)
        sums = np.empty_like(shares)
        before_block = np.zeros((n_groups, n_groups))
        stratum_before = 0
        for start in range(0, n_times, length):
            block = slice(start, start + length)
            p = shares[:, block]
            b = beta[:, block]
            strata = stratum[block]

            same_stratum = strata[:, None] == strata
            is_pair = is_earlier[: len(strata), : len(strata)] & same_stratum
            from_within = p @ ((b.T @ p) * is_pair)
            from_before = (before_block @ p) * (strata == stratum_before)
            sums[:, block] = from_within + from_before

            # Only the block's last stratum can go on in the next.
            if strata[-1] != stratum_before:
                before_block[:] = 0
                stratum_before = strata[-1]
            in_last_stratum = strata == strata[-1]
            before_block += (p * in_last_stratum) @ b.T
        return sums
