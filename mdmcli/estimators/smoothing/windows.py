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

from mdmcli.model.arrays import Floats, Ints, running_within
from mdmcli.model.times import GroupTimes


class Windows(NamedTuple):
    """One round each of some times. It holds only the points of its own group."""

    times: GroupTimes
    bandwidth: float

    def ends(self, points: GroupTimes) -> tuple[Ints, Ints]:
        """The first of the points inside each window, and the first beyond it."""
        group, time = self.times.group, self.times.time
        first = points.count_until(GroupTimes(group, time - self.bandwidth))
        stop = points.count_before(GroupTimes(group, time + self.bandwidth))
        return first, np.maximum(stop, first)

    def sums(self, points: GroupTimes, values: Floats, degree: int) -> Floats:
        """(degree + 1, times): Σ value·uᵏ over the points."""
        group, time = self.times.group, self.times.time
        first, stop = self.ends(points)
        cell, within = np.divmod((points.time - time[0]) / self.bandwidth, 1)
        own_cell, own_place = np.divmod((time - time[0]) / self.bandwidth, 1)
        cells = GroupTimes(points.group, cell)
        inner = [cells.count_before(GroupTimes(group, own_cell + side)) for side in (0, 1)]
        borders = np.array([first, *np.clip(inner, first, stop), stop])
        offset = np.arange(-1, 2)[:, None] - own_place  # (3, times): u = within + offset

        sums = np.zeros((degree + 1, len(time)))
        for power in range(degree + 1):
            so_far = running_within(values, points.group, group[-1] + 1)
            term = np.diff(so_far[borders + group], axis=0)
            for total in range(power, degree + 1):  # by the binomial theorem
                sums[total] += comb(total, power) * term.sum(axis=0)
                term *= offset
            values = values * within
        return sums

    def integrals(self, edges: GroupTimes, heights: Floats, degree: int) -> Floats:
        """(degree + 1, times): ∫ h·uᵏ du, where h has one of the heights up to each edge.

        That of a group's first edge must be 0, as h is after its last. By parts, the integral is
        [h·uᵏ⁺¹] over the window, less Σ jump·uᵏ⁺¹, all over k + 1.
        """
        heights = np.append(heights, 0)
        jumps = np.diff(heights)
        first, stop = self.ends(edges)
        raised = np.arange(1, degree + 2)[:, None]
        at_ends = heights[stop] - heights[first] * (-1) ** raised
        at_jumps = self.sums(edges[jumps != 0], jumps[jumps != 0], degree + 1)[1:]
        return (at_ends - at_jumps) / raised
