"""A bandwidth by cross-validation: Ramlau-Hansen (1983), with the weight Y.

It is the one that makes ∫ (α̂ − α)² Y dt smallest. Up to a constant, that is estimated by

    ∫ α̂² Y dt − 2 Σ α̂₋(s) dN(s)

where α̂₋ leaves out the move at hand. Without the weight Y, the last few at risk would decide.
Each curve's score is divided by its crude rate, so that several curves add up as chi-squares do.

The moves are first gathered into bins, so the cost does not grow with the file.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.smoothing.ramlau_hansen import Clock, Observed, kernel
from mdmcli.estimators.smoothing.windows import Windows
from mdmcli.model.arrays import Bools, Floats, running, sum_by
from mdmcli.model.times import GroupTimes

_BINS = 1000
_FEWEST_BINS = 3
"""In a bandwidth. With fewer, the kernel's weights are over 3% from adding up to 1."""
_CANDIDATES = 30


class _Binned(NamedTuple):
    """One curve. The arrays are (bins,)."""

    edges: Floats
    followed: Bools
    jumps: Floats
    moves: Floats
    exposure: Floats
    weight: float

    @staticmethod
    def of(observed: Observed, group: int, edges: Floats) -> _Binned:
        n_bins = len(edges) - 1
        moves, rows = observed.move_times.group == group, observed.edges.group == group
        move_times, times = observed.move_times.time[moves], observed.edges.time[rows]
        bin_of_move = np.clip(np.searchsorted(edges, move_times) - 1, 0, n_bins - 1)
        so_far = running(observed.at_risk[rows][1:] * np.diff(times))
        exposure = np.diff(np.interp(edges, times, so_far))
        return _Binned(
            edges=edges,
            followed=exposure > 0,
            jumps=sum_by(bin_of_move, observed.jumps[moves], n_bins),
            moves=sum_by(bin_of_move, observed.moves.count[moves], n_bins),
            exposure=exposure,
            weight=observed.mean_weight[group],
        )

    def score(self, bandwidth: float) -> float:
        middles = GroupTimes.shared((self.edges[:-1] + self.edges[1:]) / 2)
        windows = Windows(middles, bandwidth)
        heights = np.append(0.0, self.followed)
        powers = windows.integrals(GroupTimes.shared(self.edges), heights, degree=4)
        weights = np.nan_to_num(kernel(powers, bandwidth)) * self.followed
        estimate = (weights * windows.sums(middles, self.jumps, degree=3)).sum(axis=0)
        own_moves = self.weight * weights[0] @ self.jumps  # each adds K(0)/b·w/Y to its own α̂
        score = estimate**2 @ self.exposure - 2 * (estimate @ self.moves - own_moves)
        return float(score * self.exposure.sum() / self.moves.sum() / self.weight)


def halved(bandwidth: float, clock: Clock) -> float:
    """The best bandwidth has a bias as large as half its error, which no limits allow for. Half of
    it has a sixth of that, in errors. It stays wide enough for a coarse clock.
    """
    return float(f"{max(bandwidth / 2, min(bandwidth, _FEWEST_BINS * clock.step)):.2g}")


def cross_validated(
    curves: Iterable[tuple[Observed, int]], start: float, end: float, clock: Clock
) -> float:
    """One bandwidth for all the curves, each of a transition and of one of its groups.

    It is from a few thousandths of the follow-up to half of it, and has two digits, so that it can
    be typed. Without any move it is the widest.
    """
    width = (end - start) / _BINS
    first = start
    if clock.step:
        width = clock.step * np.ceil(width / clock.step)
        first = float(clock.between_ticks(np.array(start))) - width
    edges = first + width * np.arange(np.ceil((end - first) / width) + 2)
    narrowest = _FEWEST_BINS * width
    exact = np.geomspace(narrowest, max((end - start) / 2, narrowest), _CANDIDATES)
    candidates = sorted({float(f"{bandwidth:.2g}") for bandwidth in exact}, reverse=True)
    binned = [_Binned.of(observed, group, edges) for observed, group in curves]
    binned = [curve for curve in binned if curve.moves.any()]
    scores = [sum(curve.score(bandwidth) for curve in binned) for bandwidth in candidates]
    return candidates[int(np.argmin(scores))]
