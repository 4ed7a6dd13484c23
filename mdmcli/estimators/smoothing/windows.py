"""Sums of powers of u = (s − t)/b over the window |u| < 1, for many times t at once.

A polynomial kernel's sum is a combination of these. Window by window they would cost times ×
points. But a power of u expands into powers of s, whose running sums serve all windows: so they
cost times + points. Powers of s itself would lose all their digits where s is many bandwidths from
0. So the axis is cut into cells of the width b, s is measured from the start of its cell, and a
window is put together from the three cells that it meets.
"""

from __future__ import annotations

from math import comb
from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Floats, Ints, running
from mdmcli.model.times import count_before, count_until


class Windows(NamedTuple):
    """One round each of some times."""

    times: Floats
    bandwidth: float

    def ends(self, points: Floats) -> tuple[Ints, Ints]:
        """The first of these sorted points inside each window, and the first beyond it."""
        first = count_until(points, self.times - self.bandwidth)
        return first, np.maximum(count_before(points, self.times + self.bandwidth), first)

    def sums(self, points: Floats, values: Floats, degree: int) -> Floats:
        """(degree + 1, times): Σ value·uᵏ over the sorted points."""
        first, stop = self.ends(points)
        cell, within = np.divmod((points - self.times[0]) / self.bandwidth, 1)
        own_cell, own_place = np.divmod((self.times - self.times[0]) / self.bandwidth, 1)
        inner = [np.clip(np.searchsorted(cell, own_cell + side), first, stop) for side in (0, 1)]
        borders = np.array([first, *inner, stop])
        offset = np.arange(-1, 2)[:, None] - own_place  # (3, times): u = within + offset

        sums = np.zeros((degree + 1, len(self.times)))
        for power in range(degree + 1):
            term = np.diff(running(values)[borders], axis=0)
            for total in range(power, degree + 1):  # by the binomial theorem
                sums[total] += comb(total, power) * term.sum(axis=0)
                term *= offset
            values = values * within
        return sums

    def integrals(self, edges: Floats, heights: Floats, degree: int) -> Floats:
        """(degree + 1, times): ∫ h·uᵏ du, where h has these heights between the edges, else 0.

        By parts, it is [h·uᵏ⁺¹] over the window, less Σ jump·uᵏ⁺¹, all over k + 1.
        """
        heights = np.pad(heights, 1)
        jumps = np.diff(heights)
        first, stop = self.ends(edges)
        raised = np.arange(1, degree + 2)[:, None]
        at_ends = heights[stop] - heights[first] * (-1) ** raised
        at_jumps = self.sums(edges[jumps != 0], jumps[jumps != 0], degree + 1)[1:]
        return (at_ends - at_jumps) / raised
