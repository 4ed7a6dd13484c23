"""How the x of a recursion in scan.py covaries between times.

What later steps add is uncorrelated with the past. So for s ≤ t, cov(x(s), x(t)) is S(s) times the
product of the matrices between s and t. A time is a number of steps that are `done`, and these are
sorted. `of` is (size, sums): the results are of x·a, for each of its columns.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mdmcli.estimators.numerics import scan
from mdmcli.model.arrays import Floats, Ints, changes


def joint_covariance(recursion: scan.Recursion, done: Ints, of: Floats) -> Floats:
    """(done × sums) squared, for one group."""
    n_times, n_sums = len(done), of.shape[1]
    joint = np.zeros((n_times, n_sums, n_times, n_sums))
    for time, [found] in enumerate(_with_earlier(recursion, done, np.arange(n_times)[None], of)):
        joint[: time + 1, :, time] = found
        joint[time, :, :time] = found[:time].transpose(2, 0, 1)
    return joint.reshape(n_times * n_sums, n_times * n_sums)


def own_covariances(
    recursion: scan.Recursion, done: Ints, positions: Ints, of: Floats, restarts: scan.Restarts
) -> Floats:
    """(groups, sums, places, places): of each sum with itself, at (groups, places) of `done`."""
    n_groups, n_places = positions.shape
    covariances = np.zeros((n_groups, of.shape[1], n_places, n_places))
    for place, found in enumerate(_with_earlier(recursion, done, positions, of, restarts)):
        own = found.diagonal(axis1=2, axis2=3).mT
        covariances[:, :, place, : place + 1] = covariances[:, :, : place + 1, place] = own
    return covariances


def _with_earlier(
    recursion: scan.Recursion,
    done: Ints,
    positions: Ints,
    of: Floats,
    restarts: scan.Restarts | None = None,
) -> Iterator[Floats]:
    """For each place, (groups, places so far, sums, sums): how those covary with this one."""
    size, n_sums = of.shape
    own = np.empty((len(done), n_sums, size))
    for some, _, covariances in scan.passing(recursion, done, restarts):
        own[some] = of.T @ covariances
    products = _products(recursion, done)
    so_far = np.zeros((len(positions), 0, size))  # the earlier sums, with the present x
    for place, time in enumerate(positions.T):
        so_far = np.concatenate([so_far @ products[time], own[time]], axis=1)
        yield (so_far @ of).reshape(len(positions), place + 1, n_sums, n_sums)


def _products(recursion: scan.Recursion, done: Ints) -> Floats:
    """(done, size, size): that of the matrices since the time before."""
    size = len(recursion.mean)
    so_far = np.eye(size)
    products = np.tile(so_far, (len(done), 1, 1))
    for chunk in scan.chunks(0, int(done.max(initial=0)), size**2):
        matrices = recursion.matrices(chunk)
        starts_anew = np.isin(np.arange(chunk.start, chunk.stop), done)[:, None, None]
        found = scan.Tree(matrices * ~starts_anew).means(so_far, matrices * starts_anew)
        ends_here = changes(done) & (chunk.start < done) & (done <= chunk.stop)
        products[ends_here], so_far = found[done[ends_here] - chunk.start], found[-1]
    return products
