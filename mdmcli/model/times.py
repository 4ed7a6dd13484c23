"""Times: when two are one, and the lists that `--at` and `--breaks` take."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np

from mdmcli.model.arrays import (
    CACHE_ITEMS,
    Bools,
    Floats,
    Ints,
    cache_slices,
    changes,
    divide,
    last_of_runs,
    ranges,
    rank_within,
)
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.words import counted, number, quoted

if TYPE_CHECKING:
    from numpy.typing import NDArray

TOLERANCE = 1e-10
"""Times this close, relative to their size, are one time."""
MOST_TIMES = 1_000_000
_ROUNDING = 1e-9
"""The share of a step by which a division may fall short of a whole number."""

Times: TypeAlias = str | float | Sequence[str | float] | np.ndarray | None


def just_after(time: Any) -> Any:
    """The largest time that still counts as `time`."""
    return np.maximum(time * (1 + TOLERANCE), time * (1 - TOLERANCE))


def just_before(time: Any) -> Any:
    """The smallest time that still counts as `time`."""
    return -just_after(-time)


def count_until(grid: Floats, times: Any) -> Any:
    """How many of the sorted `grid` are at or before each time."""
    return np.searchsorted(grid, just_after(times), side="right")


def count_before(grid: Floats, times: Any) -> Any:
    """How many of the sorted `grid` are before each time."""
    return np.searchsorted(grid, just_before(times), side="left")


class GroupTimes:
    """Times at which the curves of groups are read. They are sorted by group, and then by time."""

    def __init__(self, group: Ints, time: Floats) -> None:
        self.group = group
        self.time = time

    @staticmethod
    def shared(times: Floats | float, n_groups: int = 1) -> GroupTimes:
        """Each group has these sorted times."""
        return GroupTimes(np.repeat(np.arange(n_groups), np.size(times)), np.tile(times, n_groups))

    @staticmethod
    def one_each(times: Floats) -> GroupTimes:
        """Each group has one of these (groups,) times."""
        return GroupTimes(np.arange(len(times)), times)

    @staticmethod
    def end_to_end(times: Sequence[Floats]) -> GroupTimes:
        """Each group has one of these arrays of sorted times."""
        group = np.repeat(np.arange(len(times)), [len(own) for own in times])
        return GroupTimes(group, np.concatenate(times))

    @staticmethod
    def distinct(group: Ints, time: Floats) -> GroupTimes:
        """From times in any order, each with its group."""
        times, position = merge(time)
        if not group.any():
            return GroupTimes.shared(times)
        group, position = np.divmod(np.unique(group * np.int64(len(times)) + position), len(times))
        return GroupTimes(group, times[position])

    def apart(self, n_groups: int) -> list[Floats]:
        """The inverse of `end_to_end`."""
        return np.split(self.time, np.searchsorted(self.group, np.arange(1, n_groups)))

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, index: Ints | Bools | slice) -> GroupTimes:
        return GroupTimes(self.group[index], self.time[index])

    @property
    def is_first(self) -> Bools:
        """Marks each group's first time."""
        return changes(self.group)

    @property
    def is_last(self) -> Bools:
        """Marks each group's last time."""
        return last_of_runs(self.is_first)

    @property
    def place(self) -> Ints:
        """The position of each time among those of its group."""
        return rank_within(self.is_first)

    def own(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each time gets its group's item of `values`. A lone group's is left to broadcast."""
        return values if len(values) == 1 else values[self.group]

    def clip(self, first: Floats, last: Floats) -> GroupTimes:
        """Moved to within each group's first and last time."""
        return GroupTimes(self.group, np.clip(self.time, self.own(first), self.own(last)))

    def count_until(self, times: GroupTimes) -> Ints:
        """How many of these are at or before each of some times, with those of earlier groups."""
        return self._search(times.group, just_after(times.time), "right")

    def count_before(self, times: GroupTimes) -> Ints:
        """How many of these are before each of some times, with those of earlier groups."""
        return self._search(times.group, just_before(times.time), "left")

    def _search(self, group: Ints, time: Floats, side: Literal["left", "right"]) -> Ints:
        if not (self.group[-1:].any() or group[-1:].any()):
            return np.searchsorted(self.time, time, side)
        return np.searchsorted(_keys(self.group, self.time), _keys(group, time), side)

    def interpolate(self, values: Floats, times: GroupTimes) -> Floats:
        """At other times, in straight lines between each group's values at these."""
        first, last = (times.own(np.flatnonzero(ends)) for ends in (self.is_first, self.is_last))
        following = self.count_until(times)
        left, right = np.clip([following - 1, following], first, last)
        share = divide(times.time - self.time[left], self.time[right] - self.time[left])
        return values[left] + share * (values[right] - values[left])

    def by_place(self, values: NDArray[Any], otherwise: NDArray[Any]) -> NDArray[Any]:
        """(groups, places) from a value for each time. A group with fewer has its `otherwise`."""
        place = self.place
        table = np.repeat(otherwise[:, None], place.max() + 1, axis=1)
        table[self.group, place] = values
        return table

    def positions(self, n_groups: int) -> Ints:
        """(groups, places): where each time stands here. A place without a time has 0."""
        return self.by_place(np.arange(len(self)), np.zeros(n_groups, np.intp))

    @property
    def last(self) -> GroupTimes:
        """Each group keeps only its last time."""
        return self[self.is_last]

    def any(self, marks: Bools) -> Bools:
        """(groups,): those that have a mark in the row of a time, where each has some time."""
        by_time = marks.any(axis=1) if marks.ndim > 1 else marks
        return np.logical_or.reduceat(by_time, np.flatnonzero(self.is_first))

    def followed_by(self, later: GroupTimes) -> GroupTimes:
        """Each group has its own times, and then those that it has in `later`."""
        if not len(later):
            return self
        places = np.searchsorted(self.group, later.group, side="right")
        return GroupTimes(
            np.insert(self.group, places, later.group), np.insert(self.time, places, later.time)
        )


def _keys(group: Ints, time: Floats) -> NDArray[np.complex128]:
    """numpy orders complex numbers by their real parts, and then by the imaginary ones."""
    keys = group.astype(complex)
    keys.imag = time
    return keys


class Merged(NamedTuple):
    """Times with their near neighbours made one."""

    times: Floats
    """The sorted distinct times."""
    position: Ints
    """Where each of the given times is among them."""


def merge(times: Floats) -> Merged:
    """Sorts times, and makes one of those within the tolerance of their neighbour."""
    if len(times) >= CACHE_ITEMS and _are_small_whole_numbers(times):
        return _merge_by_counting(times.astype(np.intp))
    order, ordered = sorted_times(times)
    position = np.empty(len(times), np.int32)
    n_found = 0
    last = -np.inf
    for part in cache_slices(len(times)):
        some = ordered[part] + 0.0  # adding zero turns -0.0 into 0.0
        is_new = some > just_after(np.append(last, some[:-1]))
        position[order[part]] = np.cumsum(is_new, dtype=np.int32) + (n_found - 1)
        new_times = some[is_new]
        ordered[n_found : n_found + len(new_times)] = new_times  # over those that are done with
        n_found += len(new_times)
        last = some[-1]
    return Merged(ordered[:n_found], position)


def sorted_times(times: Floats) -> tuple[Ints, Floats]:
    """An order that sorts the times, and the times in it.

    To sort values is several times as quick as to find their order. So each time gets its index in
    the place of its last bits, and carries it through the sort. Times that differ only in those
    bits may then be out of order. They are few and adjacent, and are sorted again by themselves.
    """
    if len(times) < CACHE_ITEMS or not np.isfinite(times).all():
        order = np.argsort(times)
        return order, times[order]
    index_bits = (1 << len(times).bit_length()) - 1
    order = np.ascontiguousarray(times, float).view(np.int64) & ~index_bits
    for part in cache_slices(len(times)):
        order[part] |= np.arange(part.start, part.stop)
    order.view(float).sort()
    order &= index_bits
    ordered = times.take(order)
    too_early = ordered[:-1][ordered[1:] < ordered[:-1]]
    if len(too_early):
        doubtful = _alike_but_for(index_bits, too_early, ordered)
        mended = doubtful[np.argsort(ordered[doubtful], kind="stable")]
        order[doubtful] = order[mended]
        ordered[doubtful] = ordered[mended]
    return order, ordered


def _alike_but_for(last_bits: int, some: Floats, ordered: Floats) -> Ints:
    """Where `ordered` has times that differ from one of `some` in their last bits only."""
    bits = np.unique_counts(some.view(np.int64) & ~last_bits).values
    ends = np.sort([bits.view(float), (bits | last_bits).view(float)], axis=0)
    is_alike = np.zeros(len(ordered), bool)
    starts = np.searchsorted(ordered, ends[0], side="left")
    is_alike[ranges(starts, np.searchsorted(ordered, ends[1], side="right"))] = True
    return np.flatnonzero(is_alike)


def _are_small_whole_numbers(times: Floats) -> bool:
    """As days are. A look at the first few spares most other arrays the full pass."""
    are_whole = all((some == np.floor(some)).all() for some in (times[:100], times))
    return are_whole and times.min() >= 0 and times.max() < len(times)


def _merge_by_counting(times: Ints) -> Merged:
    occurs = np.bincount(times) > 0
    position = np.cumsum(occurs, dtype=np.int32) - 1
    return Merged(np.flatnonzero(occurs).astype(float), position[times])


def distinct(times: Floats) -> Floats:
    """The sorted distinct times."""
    return merge(times).times


def round_times(start: float, end: float, about: int = 10) -> Floats:
    """About this many round numbers in (start, end]."""
    if not end > start:
        return np.array([end])
    rough_step = (end - start) / about
    power_of_ten = 10.0 ** math.floor(math.log10(rough_step))
    round_steps = [factor * power_of_ten for factor in (1, 2, 5, 10)]
    step = min(round_steps, key=lambda candidate: abs(math.log(candidate / rough_step)))
    first = math.floor(start / step + _ROUNDING) + 1
    last = math.floor(end / step + _ROUNDING)
    return np.array([float(number(multiple * step)) for multiple in range(first, last + 1)])


def is_word(given: Times, word: str) -> bool:
    """Whether an option for times holds just this word."""
    if isinstance(given, list | tuple) and len(given) == 1:
        given = given[0]
    return isinstance(given, str) and given.strip().lower() == word


def parse_times(given: Times, option: str, *, open_end: bool = False) -> Floats:
    """Sorted distinct numbers, from numbers and texts such as `1,2,5` or `0:50:10`.

    With `open_end`, one of them may be `inf`.
    """
    if given is None:
        items = []
    elif isinstance(given, str | int | float):
        items = [given]
    else:
        items = list(given)
    texts = [text for item in items for text in str(item).split(",")]
    values = [value for text in texts for value in _number_or_range(text, option, open_end)]
    if not values:
        raise UsageError(f"{option} needs at least one number.")
    return distinct(np.array(values))


def _number_or_range(text: str, option: str, open_end: bool) -> list[float]:
    try:
        parts = [float(part) for part in text.split(":")]
    except ValueError:
        parts = []
    if open_end and parts == [math.inf]:
        return parts
    if len(parts) not in (1, 3) or not all(math.isfinite(part) for part in parts):
        raise UsageError(
            f"{option}: {quoted(text)} is not a number or a range. Write numbers with a decimal "
            "point, as in 1,2.5,10, or a range FIRST:LAST:STEP, as in 0:50:5."
        )
    if len(parts) == 1:
        return parts
    first, last, step = parts
    return _expanded(first, last, step, where=f"{option}: {quoted(text)}")


def _expanded(first: float, last: float, step: float, where: str) -> list[float]:
    if step <= 0 or last < first:
        raise UsageError(
            f"{where} does not run forwards. Write FIRST:LAST:STEP with a positive step."
        )
    steps = (last - first) / step + _ROUNDING
    if steps > MOST_TIMES:
        raise UsageError(
            f"{where} makes more than {counted(MOST_TIMES, 'time')}. Use a longer step."
        )
    # Fifteen digits turn 0.1 + 2 × 0.1 into 0.3, but do not turn -0.3 + 3 × 0.1 into 0.
    values = [float(f"{first + index * step:.15g}") for index in range(int(steps) + 1)]
    return values[:1] + [0.0 if abs(value) < _ROUNDING * step else value for value in values[1:]]


def parse_breaks(given: Times) -> Floats:
    """The ends of the intervals of `--breaks`. The last may be infinite."""
    breaks = parse_times(given, "--breaks", open_end=True)
    if len(breaks) < 2:
        raise UsageError(
            "--breaks needs at least two times, as in --breaks 0,10,50 or --breaks 0:50:5."
        )
    return breaks


def check_window(start: float | None, end: float | None) -> None:
    """Refuses a `--start` and `--end` that leave no time between them."""
    for option, value in (("--start", start), ("--end", end)):
        if value is not None and not math.isfinite(value):
            raise UsageError(f"{option} must be a finite number, not {value}.")
    if start is not None and end is not None and end <= start:
        raise UsageError(f"--end ({number(end)}) must be after --start ({number(start)}).")


def discounted(lengths: Floats, force: float) -> Floats:
    """∫ exp(−δt) dt over each length from 0, for the force δ; or the lengths, if that is 0."""
    return -np.expm1(-force * lengths) / force if force else lengths
