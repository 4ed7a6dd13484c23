"""The recursion x ↦ xG, S ↦ GᵀSG + C, without a loop over its steps.

Two steps compose to one step of the same form. So steps are joined in pairs, and the pairs in pairs, by batched
matrix products; the states in between are filled in on the way back. Chunks bound the memory, and no matrix is
inverted. Probabilities, time in state, robust variances and the incidence method all run on this.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from mdmcli.model import progress
from mdmcli.model.arrays import Floats, Ints

_CHUNK_FLOATS = 1 << 17


class Recursion(Protocol):
    mean: Floats
    covariance: Floats

    def matrices(self, first: int, last: int) -> Floats:
        """G for the steps in [first, last)."""

    def noise(self, first: int, last: int, matrices: Floats, means: Floats) -> Floats:
        """C for the same steps, given x before each of them and after the last."""


def chunks(first: int, last: int, floats_a_step: int) -> Iterator[tuple[int, int]]:
    size = max(_CHUNK_FLOATS // floats_a_step, 16)
    return ((begin, min(begin + size, last)) for begin in range(first, last, size))


class Tree:
    """The products of some steps in pairs, fours, eights..."""

    def __init__(self, matrices: Floats) -> None:
        self.levels = [matrices]
        while len(matrices) > 1:
            matrices = matrices[: len(matrices) - 1 : 2] @ matrices[1::2]
            self.levels.append(matrices)

    def states(self, start: Floats) -> Floats:
        """(steps + 1, rows, size): each row of `start` before every step, and after the last."""
        known = start[None]
        for level in reversed(self.levels):
            finer = np.empty((len(level) + 1, *start.shape))
            finer[::2] = known
            np.matmul(known[: (len(level) + 1) // 2], level[::2], out=finer[1::2])
            known = finer
        return known

    def covariances(self, start: Floats, noise: Floats, wanted: Ints, depth: int = 0) -> Floats:
        """S after each wanted number of steps."""
        if depth == len(self.levels):
            return np.repeat(start[None], len(wanted), axis=0)
        level = self.levels[depth]
        paired = _carried(noise[: len(level) - 1 : 2], level[1::2]) + noise[1::2]
        half = wanted // 2
        new = np.diff(half, prepend=-1) > 0
        found = self.covariances(start, paired, half[new], depth + 1)[np.cumsum(new) - 1]
        odd = np.flatnonzero(wanted % 2)
        found[odd] = _carried(found[odd], level[wanted[odd] - 1]) + noise[wanted[odd] - 1]
        return found


def _carried(covariance: Floats, matrices: Floats) -> Floats:
    return np.ascontiguousarray(matrices.swapaxes(-1, -2)) @ (covariance @ matrices)


def moments(recursion: Recursion, wanted: Ints, variances: bool = True) -> tuple[Floats, Floats]:
    """(wanted, size) twice: x and the diagonal of S after each of these sorted numbers of steps."""
    mean, covariance = recursion.mean, recursion.covariance
    means, spread = np.tile(mean, (len(wanted), 1)), np.tile(covariance.diagonal(), (len(wanted), 1))
    total = int(wanted.max(initial=0))
    for first, last in chunks(0, total, covariance.size):
        progress.report("Estimating", first / total)
        matrices = recursion.matrices(first, last)
        tree, here = Tree(matrices), slice(*np.searchsorted(wanted, [first, last], side="right"))
        states = tree.states(mean[None])[:, 0]
        means[here], mean = states[wanted[here] - first], states[-1]
        if variances:
            noise = recursion.noise(first, last, matrices, states)
            found = tree.covariances(covariance, noise, np.append(wanted[here], last) - first)
            spread[here], covariance = found[:-1].diagonal(axis1=1, axis2=2), found[-1]
    return means, np.maximum(spread, 0)


def joint_covariance(recursion: Recursion, wanted: Ints) -> Floats:
    """(wanted, size, wanted, size): S at one time, carried to each later one by the steps between."""
    mean, covariance, size = recursion.mean, recursion.covariance, len(recursion.mean)
    joint = np.zeros((len(wanted), size, len(wanted), size))
    earlier, done = np.zeros((len(wanted), size, size)), 0
    for at, steps in enumerate(wanted.tolist()):
        for first, last in chunks(done, steps, size**3):
            matrices = recursion.matrices(first, last)
            tree = Tree(matrices)
            products = tree.states(np.eye(size))
            states = mean @ products
            noise = recursion.noise(first, last, matrices, states)
            mean, covariance = states[-1], tree.covariances(covariance, noise, np.array([last - first]))[0]
            earlier[:at] = earlier[:at] @ products[-1]
        earlier[at], done = covariance, steps
        joint[: at + 1, :, at] = earlier[: at + 1]
        joint[at, :, :at] = earlier[:at].transpose(2, 0, 1)
    return joint
