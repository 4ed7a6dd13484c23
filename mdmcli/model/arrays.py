"""Array types, and the small vectorised idioms that several layers need.

Many arrays hold runs of items laid end to end: the stays of each person, or the times of each
stratum. A mask `first` then marks the first item of each run, and takes the place of a loop.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = "NDArray[np.float64]"
Ints: TypeAlias = "NDArray[np.signedinteger[Any]]"
Bools: TypeAlias = "NDArray[np.bool_]"

CACHE_ITEMS = 1 << 15
"""So many numbers stay in the processor's cache, with a few more arrays of their length."""


def cache_slices(length: int) -> Iterator[slice]:
    """Cuts up work on long arrays. Its steps then need no fresh memory, which is slow to get."""
    for start in range(0, length, CACHE_ITEMS):
        yield slice(start, min(start + CACHE_ITEMS, length))


def looked_up(table: NDArray[Any], index: Ints) -> NDArray[Any]:
    """`table[index]`, which numpy is slow at for a long index of small integers."""
    values = np.empty(len(index), table.dtype)
    for part in cache_slices(len(index)):
        values[part] = table.take(index[part])
    return values


def where_true(values: NDArray[Any], wanted: Bools) -> NDArray[Any]:
    """`values[wanted]`, which numpy is slow at where true and false follow no pattern."""
    kept = np.empty(np.count_nonzero(wanted), values.dtype)
    n_kept = 0
    for part in cache_slices(len(values)):
        some = values[part].compress(wanted[part])
        kept[n_kept : n_kept + len(some)] = some
        n_kept += len(some)
    return kept


def either(condition: Bools, if_true: Ints, if_false: Ints) -> Ints:
    """`np.where` for integers. That is slow where true and false follow no pattern."""
    return if_false + condition * (if_true - if_false)


def divide(top: ArrayLike, bottom: ArrayLike, otherwise: float = 0.0) -> Floats:
    """top / bottom where bottom is positive, else `otherwise`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        quotient = np.asarray(np.divide(top, bottom, dtype=float))
    np.copyto(quotient, otherwise, where=~(np.asarray(bottom) > 0))
    return quotient


def running(values: NDArray[Any], axis: int = 0) -> Floats:
    """Cumulative sums that start with a zero: entry k is the sum of the first k values."""
    shape = list(values.shape)
    shape[axis] += 1
    out = np.empty(shape)
    along_axis = out.swapaxes(0, axis)
    along_axis[0] = 0
    np.cumsum(values.swapaxes(0, axis), axis=0, out=along_axis[1:])
    return out


def sum_by(index: Ints, values: NDArray[Any] | None, size: int = 0) -> Floats:
    """The sum of `values` (or the number of items) at each index, for at least `size` indices."""
    return np.bincount(index, values, size).astype(float, copy=False)


def changes(*keys: NDArray[Any]) -> Bools:
    """True at the first item of each run of equal keys."""
    first = np.zeros(len(keys[0]), bool)
    first[:1] = True
    for key in keys:
        first[1:] |= key[1:] != key[:-1]
    return first


def last_of_runs(first: Bools) -> Bools:
    """True at the last item of each run."""
    return np.roll(first, -1)


def last_marked(marks: Bools) -> Ints:
    """For each item, the index of the latest mark at or before it; -1 before the first."""
    return np.append(-1, np.flatnonzero(marks)).take(np.cumsum(marks))


def ranges(first: Ints, stop: Ints) -> Ints | slice:
    """An index for the items from each `first` up to its `stop`, end to end."""
    if len(first) and (first[1:] == stop[:-1]).all():
        return slice(first[0], stop[-1])
    lengths = stop - first
    return np.repeat(stop - np.cumsum(lengths), lengths) + np.arange(lengths.sum())


def rank_within(first: Bools) -> Ints:
    """The place of each item in its run, from 0."""
    return np.arange(len(first)) - last_marked(first)


def accumulate_within(operation: np.ufunc, values: NDArray[Any], first: Bools) -> NDArray[Any]:
    """Overwrites `values` with their cumulative sums, products or maxima along axis 0.

    These start again at each item marked `first`, and a run gets the very digits that it would get
    alone. For that, runs of about the same length are made the rows of one table.
    """
    if not first[1:].any():
        return operation.accumulate(values, axis=0, out=values)
    starts = np.flatnonzero(first)
    lengths = np.diff(starts, append=len(first))
    n_bits = np.frexp(lengths)[1]
    for bits in set(n_bits.tolist()):
        alike = n_bits == bits
        place = np.arange(lengths[alike].max())
        inside = place < lengths[alike, None]
        index = starts[alike, None] + place * inside
        values[index[inside]] = operation.accumulate(values[index], axis=1)[inside]
    return values


def running_within(values: Floats, group: Ints, n_groups: int) -> Floats:
    """As `running`, for groups that lie end to end and each start with a zero of their own.

    So entry k + g is the sum of the items of group g that come before item k.
    """
    if n_groups == 1:
        return running(values)
    starts = np.searchsorted(group, np.arange(n_groups))
    first = np.insert(np.zeros(len(group), bool), starts, True)
    return accumulate_within(np.add, np.insert(values, starts, 0, axis=0), first)


def cumsum_within(values: NDArray[Any], first: Bools) -> Floats:
    """Cumulative sums along axis 0 that start again at each item marked `first`."""
    sums = running(values)
    if not first[1:].any():
        return sums[1:]
    return sums[1:] - sums[last_marked(first)]


def earlier_within(values: NDArray[Any], first: Bools) -> Floats:
    """The sum of the items before each one, from the start of its run."""
    return previous(cumsum_within(values, first), 0, first)


def later_within(values: NDArray[Any], first: Bools) -> Floats:
    """The sum of the items after each one, up to the end of its run."""
    from_the_end = cumsum_within(values[::-1], last_of_runs(first)[::-1])[::-1]
    return from_the_end - values


def cumprod_within(factors: Floats, first: Bools) -> Floats:
    """Cumulative products that start again at each item marked `first`."""
    return accumulate_within(np.multiply, factors.copy(), first)


def products_within(left: Floats, right: Floats, group: Ints | None, n_groups: int) -> Floats:
    """(groups, columns, columns): leftᵀ·right over the rows of each group. They come in order."""
    cuts = [] if group is None else np.searchsorted(group, np.arange(1, n_groups)).tolist()
    return np.array([a.T @ b for a, b in zip(np.split(left, cuts), np.split(right, cuts))])


def percentiles(values: Floats, counts: Floats, shares: ArrayLike) -> Floats:
    """As if each value stood there `counts` times, by the usual rule: R's type 7."""
    order = np.argsort(values)
    so_far = np.cumsum(counts[order])
    place = np.asarray(shares) * max(so_far[-1] - 1, 0)
    low, high = (
        values[order[np.searchsorted(so_far, rank + 0.5).clip(max=len(order) - 1)]]
        for rank in (np.floor(place), np.ceil(place))
    )
    return low + (high - low) * (place % 1)


def previous(values: NDArray[Any], fill: Any, first: Bools | None = None) -> NDArray[Any]:
    """The item before each one; `fill` at the start, and at each item marked `first`."""
    out = np.roll(values, 1, axis=0)
    out[:1] = fill
    if first is not None:
        out[first] = fill
    return out
