"""A linear recursion for a mean and its covariance, without a loop over its steps.

The plain form, for a row vector x with the covariance S, is

    for each step:  x = x G
                    S = Gᵀ S G + C

where G is the step's matrix, and C the covariance that the step adds.

Two steps in a row are one step of the same form, with G = G₁G₂ and C = G₂ᵀC₁G₂ + C₂. So all steps
are joined in pairs by one batched matrix product, the pairs in pairs, and so on: a *scan*. The way
back down fills in the values in between. If x is known after every second step, then one more
batched product gives it after the others. That is twice the loop's arithmetic, in log₂(steps)
calls of numpy. No matrix is inverted, so G may be singular, as it is when a risk set is emptied.

The steps of several groups lie end to end. Between two groups is a step with G = 0, which forgets
the past, and adds the x and the S from which the next group starts.

Probabilities, time in state, robust variances and the incidence method all run on this.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from mdmcli.estimators.estimates import Moments
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.messages import progress

_CHUNK_FLOATS = 1 << 17
"""Steps are taken in chunks of a megabyte, which bounds the memory and stays in the cache."""
_FEWEST_STEPS = 16
"""A shorter chunk would cost more in calls than in arithmetic."""


class Recursion(Protocol):
    """What an estimator supplies. It builds G and C for one chunk of steps at a time."""

    mean: Floats
    """(size,): x before the first step."""
    covariance: Floats
    """(size, size): S before the first step."""

    def matrices(self, steps: slice) -> Floats:
        """(steps, size, size): G"""

    def added_covariances(self, steps: slice, means: Floats) -> Floats:
        """(steps, size, size): C, given x before each of these steps and after the last."""


class Restarts(NamedTuple):
    """The steps after which a recursion starts anew."""

    step: Ints
    """(restarts,): sorted."""
    mean: Floats
    """(restarts, size)"""
    covariance: Floats
    """(restarts, size, size)"""

    def within(self, chunk: slice) -> Restarts | None:
        """Those of some steps, which are numbered from 0 again; None if there are none."""
        here = items_in(chunk, self.step)
        step = self.step[here] - chunk.start
        return Restarts(step, self.mean[here], self.covariance[here]) if len(step) else None


def chunks(first: int, stop: int, floats_a_step: int) -> list[slice]:
    """The steps in [first, stop), cut into pieces that are small enough to hold at once."""
    size = max(_CHUNK_FLOATS // floats_a_step, _FEWEST_STEPS)
    return [slice(begin, min(begin + size, stop)) for begin in range(first, stop, size)]


def items_in(chunk: slice, step_of_item: Ints) -> slice:
    """Of some items that are sorted by their step, those in a chunk."""
    first, stop = np.searchsorted(step_of_item, [chunk.start, chunk.stop])
    return slice(first, stop)


class Tree:
    """The products of (steps, size, size) matrices in pairs, fours, eights..."""

    def __init__(self, matrices: Floats) -> None:
        self.levels = [matrices]
        """Level d has the products of 2^d steps. An odd one at the end of a level is not paired."""
        while len(matrices) > 1:
            matrices = matrices[:-1:2] @ matrices[1::2]
            self.levels.append(matrices)

    def means(self, start: Floats, added: Floats | None = None, depth: int = 0) -> Floats:
        """(steps + 1, rows, size): each row of `start` before every step, and after the last.

        With `added`, which is (steps, rows, size), a step is x = x G + its item.
        """
        if depth == len(self.levels):
            return start[None]
        level = self.levels[depth]
        added_by_pairs = None if added is None else added[:-1:2] @ level[1::2] + added[1::2]
        known = self.means(start, added_by_pairs, depth + 1)
        finer = np.empty((len(level) + 1, *start.shape))
        finer[::2] = known
        np.matmul(known[: (len(level) + 1) // 2], level[::2], out=finer[1::2])
        if added is not None:
            finer[1::2] += added[::2]
        return finer

    def carried_sums(self, start: Floats, added: Floats, depth: int = 0) -> Floats:
        """(steps + 1, rows, size): J before each step and after the last, where J = J·G + added."""
        if not len(added):
            return start[None]
        level = self.levels[depth]
        sums = np.empty((len(added) + 1, *start.shape))
        sums[::2] = self.carried_sums(start, added[:-1:2] @ level[1::2] + added[1::2], depth + 1)
        sums[1::2] = sums[:-1:2] @ level[::2] + added[::2]
        return sums

    def covariances(self, start: Floats, added: Floats, done: Ints, depth: int = 0) -> Floats:
        """(done, size, size): S after each of these sorted numbers of steps, given each step's C.

        S after n steps is that after n // 2 pairs, carried through one more step if n is odd.
        """
        if depth == len(self.levels):
            return np.repeat(start[None], len(done), axis=0)
        level = self.levels[depth]
        added_by_pairs = _carried(added[:-1:2], level[1::2]) + added[1::2]
        pairs_done = done // 2
        distinct = np.diff(pairs_done, prepend=-1) > 0
        found = self.covariances(start, added_by_pairs, pairs_done[distinct], depth + 1)
        found = found[np.cumsum(distinct) - 1]
        odd = np.flatnonzero(done % 2)
        last_step = done[odd] - 1
        found[odd] = _carried(found[odd], level[last_step]) + added[last_step]
        return found


def _carried(covariance: Floats, matrices: Floats) -> Floats:
    """GᵀSG. A batched product is much quicker on a contiguous copy than on a transposed view."""
    return np.ascontiguousarray(matrices.swapaxes(-1, -2)) @ (covariance @ matrices)


def means_through(matrices: Floats, mean: Floats, anew: Restarts | None) -> tuple[Tree, Floats]:
    """The tree of some steps, and x before each and after the last: (steps + 1, size)."""
    added = None
    if anew:
        matrices[anew.step] = 0
        added = np.zeros((len(matrices), 1, len(mean)))
        added[anew.step, 0] = anew.mean
    tree = Tree(matrices)
    return tree, tree.means(mean[None], added)[:, 0]


def passing(
    recursion: Recursion, done: Ints, restarts: Restarts | None, *, with_covariances: bool = True
) -> Iterator[tuple[slice, Floats, Floats]]:
    """A few of these sorted numbers of steps at a time, with x and S after them.

    Without covariances, S stays as it starts.
    """
    mean = recursion.mean
    covariance = recursion.covariance
    yield slice(np.searchsorted(done, 0, side="right")), mean[None], covariance[None]
    total = int(done.max(initial=0))
    for chunk in chunks(0, total, covariance.size):
        progress.report("Estimating", chunk.start / total)
        anew = restarts and restarts.within(chunk)
        tree, means = means_through(recursion.matrices(chunk), mean, anew)
        reported = slice(*np.searchsorted(done, [chunk.start, chunk.stop], side="right"))
        mean, covariances = means[-1], covariance[None]
        if with_covariances:
            added = recursion.added_covariances(chunk, means)
            if anew:
                added[anew.step] = anew.covariance
            reported_and_last = np.append(done[reported], chunk.stop) - chunk.start
            found = tree.covariances(covariance, added, reported_and_last)
            covariances, covariance = found[:-1], found[-1]
        yield reported, means[done[reported] - chunk.start], covariances


def moments(
    recursion: Recursion,
    done: Ints,
    *,
    with_variances: bool = True,
    of: Floats | None = None,
    restarts: Restarts | None = None,
) -> Moments:
    """(done, size): x and the diagonal of S after each of these sorted numbers of steps.

    Given a (size, sums) matrix `of`, they are (done, sums): x·a and aᵀSa for each of its columns.
    Without variances, those that it returns are not to be used.
    """
    shape = len(done), len(recursion.mean) if of is None else of.shape[1]
    estimate, variance = np.empty(shape), np.empty(shape)
    for some, means, covariances in passing(
        recursion, done, restarts, with_covariances=with_variances
    ):
        if of is None:
            estimate[some], variance[some] = means, covariances.diagonal(axis1=1, axis2=2)
        else:
            estimate[some], variance[some] = means @ of, (covariances @ of * of).sum(axis=1)
    return Moments(estimate, np.maximum(variance, 0, out=variance))
