"""Times: when two are one, and the lists that `--at` and `--breaks` take."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.errors import UsageError
from mdmcli.model.words import counted, number, quoted

TOLERANCE = 1e-10
"""Times this close, relative to their size, are one time."""
MOST_TIMES = 1_000_000
_PIECE = 1 << 15

Times: TypeAlias = "str | float | Sequence[str | float] | Floats | None"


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


def merge(times: Floats) -> tuple[Floats, Ints]:
    """The sorted distinct times, and the position of each given time among them."""
    order = np.argsort(times) if len(times) < _PIECE else pl.Series(times).arg_sort().to_numpy()  # on all cores
    position, found, size, last = np.empty(len(times), np.int32), np.empty(len(times)), 0, -np.inf
    for start in range(0, len(times), _PIECE):  # pieces that stay in the cache
        some = order[start : start + _PIECE].astype(np.intp, copy=False)
        ordered = times[some]
        new = ordered > just_after(np.append(last, ordered[:-1]))
        position[some] = np.cumsum(new, dtype=np.int32) + (size - 1)
        last, ordered = ordered[-1], ordered[new]
        found[size : size + len(ordered)] = ordered + 0.0  # adding zero turns -0.0 into 0.0
        size += len(ordered)
    return found[:size], position


def distinct(times: Floats) -> Floats:
    return merge(times)[0]


def round_times(start: float, end: float, about: int = 10) -> Floats:
    """About this many round numbers in (start, end]."""
    if not end > start:
        return np.array([end])
    rough = (end - start) / about
    power = 10.0 ** math.floor(math.log10(rough))
    step = min((factor * power for factor in (1, 2, 5, 10)), key=lambda size: abs(math.log(size / rough)))
    steps = range(math.floor(start / step + 1e-9) + 1, math.floor(end / step + 1e-9) + 1)
    return np.array([float(number(index * step)) for index in steps])


def is_word(given: Times, word: str) -> bool:
    """Whether an option for times holds just this word."""
    given = given[0] if isinstance(given, list | tuple) and len(given) == 1 else given
    return isinstance(given, str) and given.strip().lower() == word


def parse_times(given: Times, option: str, open_end: bool = False) -> Floats:
    """Sorted distinct numbers from numbers and texts such as `1,2,5` or `0:50:10`."""
    items = [given] if isinstance(given, str | int | float) else [] if given is None else list(given)
    values: list[float] = []
    for item in items:
        for text in str(item).split(","):
            try:
                parts = [float(part) for part in text.split(":")]
            except ValueError:
                parts = []
            finite = all(math.isfinite(part) for part in parts) or (open_end and parts == [math.inf])
            if len(parts) not in (1, 3) or not finite:
                raise UsageError(
                    f"{option}: {quoted(text)} is not a number or a range. Write numbers with a decimal point, "
                    "as in 1,2.5,10, or a range FIRST:LAST:STEP, as in 0:50:5."
                )
            values += parts if len(parts) == 1 else _expand(f"{option}: {quoted(text)}", *parts)
    if not values:
        raise UsageError(f"{option} needs at least one number.")
    return distinct(np.array(values))


def _expand(where: str, first: float, last: float, step: float) -> list[float]:
    if step <= 0 or last < first:
        raise UsageError(f"{where} does not run forwards. Write FIRST:LAST:STEP with a positive step.")
    steps = (last - first) / step + 1e-9
    if steps > MOST_TIMES:
        raise UsageError(f"{where} makes more than {counted(MOST_TIMES, 'time')}. Use a longer step.")
    values = [float(f"{first + index * step:.15g}") for index in range(int(steps) + 1)]
    return [0.0 if abs(value) < 1e-9 * step and index else value for index, value in enumerate(values)]


def parse_breaks(given: Times) -> Floats:
    breaks = parse_times(given, "--breaks", open_end=True)
    if len(breaks) < 2:
        raise UsageError("--breaks needs at least two times, as in --breaks 0,10,50 or --breaks 0:50:5.")
    return breaks


def check_window(start: float | None, end: float | None) -> None:
    for option, value in (("--start", start), ("--end", end)):
        if value is not None and not math.isfinite(value):
            raise UsageError(f"{option} must be a finite number, not {value}.")
    if start is not None and end is not None and end <= start:
        raise UsageError(f"--end ({number(end)}) must be after --start ({number(start)}).")
