"""The intervals of a Poisson model's baseline, and its rate in each."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.regress.fitting.models import Baseline
from mdmcli.estimators.regression import poisson
from mdmcli.model.arrays import Floats, Ints, sum_by
from mdmcli.model.data.groups import Groups
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Options

_MOST_PREDICTED_INTERVALS = 1_000


class Baselines(NamedTuple):
    """The pairs of an interval and a stratum that have time at risk."""

    of_cell: Ints
    codes: Ints
    """Stratum × intervals + interval."""
    names: list[str]


def refuse_many_intervals(breaks: Floats, options: Options) -> None:
    """For a prediction, which has a parameter for each."""
    if "profile" in options.quantity.options and len(breaks) - 1 > _MOST_PREDICTED_INTERVALS:
        raise DataError(
            f"The baseline has {len(breaks) - 1:,} intervals, and a prediction can use at most "
            f"{_MOST_PREDICTED_INTERVALS:,}.\nGive fewer --breaks."
        )


def clipped(breaks: Floats, window: Window) -> Floats:
    """The breaks within `--start` and `--end`."""
    if window.start is not None or window.end is not None:
        breaks = np.unique(np.clip(breaks, window.start, window.end))
    if len(breaks) < 2:
        raise UsageError("No interval of --breaks lies between --start and --end.")
    return breaks


def span_name(start: float, end: float) -> str:
    """`0 to 5`, `from 5`"""
    return f"{number(start)} to {number(end)}" if np.isfinite(end) else f"from {number(start)}"


def baselines_of(interval: Ints, intervals: list[str], strata: Groups) -> Baselines:
    """From each cell's interval and stratum. `intervals` are their names."""
    stratum = 0 if strata.index is None else strata.index.astype(np.int64)
    codes, of_cell = np.unique(stratum * len(intervals) + interval, return_inverse=True)
    names = []
    for code in codes.tolist():
        span = intervals[code % len(intervals)] if len(intervals) > 1 else ""
        names.append(
            ", ".join(filter(None, [strata.label(strata.keys[code // len(intervals)]), span]))
        )
    return Baselines(of_cell, codes, names or [""])


def baseline_rates(
    fit: poisson.PoissonFit, cells: poisson.PoissonCells, names: list[str], notes: Notes
) -> Baseline:
    """With a remark on the intervals that have no events."""
    frequency = 1.0 if cells.count is None else cells.count
    events = sum_by(cells.interval, frequency * cells.events, len(names))
    exposure = sum_by(cells.interval, frequency * cells.exposure, len(names))
    if events.any() and not events.all():
        empty = listed((name for name, count in zip(names, events) if not count), most=4)
        notes.remark(
            f"The baseline rate is blank in the intervals without events ({empty}). They play no "
            "part in the ratios, and a prediction takes their rate as 0. To pool intervals, give "
            "fewer --breaks.",
            "intervals without events",
        )
    return Baseline(names, *fit.baseline, fit.baseline_df, events, exposure)
