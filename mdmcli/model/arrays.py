"""Array types and the small vectorised idioms that several layers need."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = "NDArray[np.float64]"
Ints: TypeAlias = "NDArray[np.signedinteger[Any]]"
Bools: TypeAlias = "NDArray[np.bool_]"


def divide(top: ArrayLike, bottom: ArrayLike, otherwise: float = 0.0) -> Floats:
    """top / bottom where bottom is positive, else `otherwise`."""
    top, bottom = np.asarray(top), np.asarray(bottom)
    out = np.full(np.broadcast_shapes(top.shape, bottom.shape), otherwise, dtype=float)
    return np.divide(top, bottom, out=out, where=bottom > 0)


def running(values: NDArray[Any], axis: int = 0) -> Floats:
    """Cumulative sums that start with a zero: entry k is the sum of the first k values."""
    shape = list(values.shape)
    shape[axis] += 1
    out = np.zeros(shape)
    np.cumsum(values, axis=axis, out=out[(slice(None),) * axis + (slice(1, None),)])
    return out


def sum_by(index: Ints, values: NDArray[Any] | None, size: int) -> Floats:
    """The sum of `values` (or the number of items) at each index below `size`."""
    return np.bincount(index, values, size).astype(float, copy=False)


def changes(*keys: NDArray[Any]) -> Bools:
    """True at the first item of each run of equal keys."""
    first = np.zeros(len(keys[0]), bool)
    first[:1] = True
    for key in keys:
        first[1:] |= key[1:] != key[:-1]
    return first


def last_marked(marks: Bools) -> Ints:
    """For each item, the index of the latest mark at or before it; -1 before the first."""
    return np.maximum.accumulate(np.where(marks, np.arange(len(marks)), -1))


def cumsum_within(values: NDArray[Any], first: Bools) -> Floats:
    """Cumulative sums along axis 0 that start again at each item marked `first`."""
    sums = running(values)
    return sums[1:] - sums[last_marked(first)]


def later_within(values: NDArray[Any], first: Bools) -> Floats:
    """The sum of the items after each one, up to the next marked `first`."""
    return cumsum_within(values[::-1], np.roll(first, -1)[::-1])[::-1] - values


def cumprod_within(factors: Floats, first: Bools) -> Floats:
    """Cumulative products of non-negative factors that start again at each item marked `first`."""
    if not first[1:].any():
        return factors.cumprod()
    zero = factors <= 0
    products = np.exp(cumsum_within(np.log(np.where(zero, 1.0, factors)), first))
    return np.where(cumsum_within(zero, first) > 0, 0.0, products)


def previous(values: NDArray[Any], fill: Any, first: Bools | None = None) -> NDArray[Any]:
    """The item before each one; `fill` at the start, and at each item marked `first`."""
    out = np.roll(values, 1, axis=0)
    out[:1] = fill
    if first is not None:
        out[first] = fill
    return out
