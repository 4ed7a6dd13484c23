"""Arrays into tidy tables, and the options that shape them: the times to report, and the limits."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from mdmcli.analyses.job import Job
from mdmcli.estimators.confidence.limits import limits, upper_limit_for_no_events
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.choices import LIMITS, choose
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.times import Times, distinct, is_word, just_after, just_before, parse_times, round_times
from mdmcli.model.words import counted, listed, number

_FEW_TIMES = 15
MOST_SECONDS = 40


def tidy(when: Mapping[str, Floats], what: Mapping[str, Sequence[Any]], values: Mapping[str, Any]) -> pl.DataFrame:
    """A row for each of `when` and each of `what`. Values are (when, what); NaN and infinities become null."""
    rows, items = len(next(iter(when.values()))) if when else 1, len(next(iter(what.values())))

    def numbers(name: str, array: Any) -> pl.Series:
        array = np.broadcast_to(np.asarray(array, float), (rows, items)).ravel()
        return pl.Series(name, np.where(np.isfinite(array), array + 0.0, np.nan), nan_to_null=True)

    item = np.tile(np.arange(items, dtype=np.uint32), rows)
    return pl.DataFrame(
        [
            *(numbers(name, np.asarray(array)[:, None]) for name, array in when.items()),
            *(pl.Series(name, labels).gather(item) for name, labels in what.items()),
            *(numbers(name, array) for name, array in values.items()),
        ]
    )


class Limits:
    """`--level` and `--ci` for one kind of quantity."""

    def __init__(self, level: float, scale: str | None, default: str) -> None:
        if not 0 < level < 1:
            raise UsageError(f"--level must be between 0 and 1, as in --level 0.95, not {number(level)}.")
        self.level, self.most = level, 1.0 if default == "log-log" else np.inf
        self.scale = choose("--ci", scale or default, LIMITS if default == "log-log" else ("log", "plain"))

    def columns(
        self, estimate: Floats, se: Floats, most: Floats | float | None = None, df: float = np.inf
    ) -> dict[str, Floats]:
        lower, upper = limits(estimate, se, self.scale, self.level, self.most if most is None else most, df)
        return {"estimate": estimate, "se": se, "lower": lower, "upper": upper}

    def upper_for_none(self, count: Floats, exposure: Floats, upper: Floats) -> Floats:
        """A rate with no moves has no standard error to go by, and gets the exact Poisson limit."""
        return np.where(count > 0, upper, upper_limit_for_no_events(exposure, self.level))

    def __str__(self) -> str:
        return f"{number(100 * self.level)}% {self.scale} limits"


class Schedule:
    """The times to report: those of `--at`, or every event time, or with `round` about ten round ones."""

    def __init__(self, job: Job, at: Times) -> None:
        self.job, self.wants_round = job, is_word(at, "round")
        self.given = None if at is None or self.wants_round or is_word(at, "all") else parse_times(at, "--at")
        self.round: Floats | None = None

    def span(self, start: float, end: float, events: Callable[[], int]) -> None:
        """Settles the round times, which all groups share."""
        if self.wants_round and (count := events()) > _FEW_TIMES:
            self.round = round_times(start, end)
            self.job.facts.append(
                f"Round times are shown, of {count:,} in all. Choose with --at, or get all with -f csv."
            )

    def times(self, events: Callable[[], Floats], last: float) -> Floats:
        """For one group, whose estimates reach to `last`."""
        if self.given is not None:
            return self.given
        times = events() if self.round is None else self.round[self.round <= just_after(last)]
        return times if len(times) else np.array([last])

    def outside(self, times: Floats, start: float, end: float, reason: str) -> Bools:
        """Marks the times that have no estimate, with a note."""
        early, late = times < just_before(start), times > just_after(end)
        for marks, why in ((early, f"before the start, {number(start)}"), (late, f"after {reason}, {number(end)}")):
            if marks.any():
                self.job.notes.warn(
                    f"There is no estimate at {listed(map(number, times[marks]), 4)}: that is {why}.", "blanks"
                )
        return early | late


def thinned(times: Floats, start: float, end: float, most: int) -> Floats:
    """Times for a plot: all the events, or as many as can be seen, from the start to the end."""
    times = times if len(times) <= most else np.linspace(start, end, most)
    return distinct(np.concatenate([[start], times, [end]]))


def blanked(values: Mapping[str, Floats], rows: Bools) -> dict[str, Floats]:
    return {name: np.where(rows[:, None], np.nan, array) if rows.any() else array for name, array in values.items()}


def block_diagonal(blocks: Sequence[Floats]) -> Floats:
    """The covariance of the estimates of independent groups."""
    from scipy.linalg import block_diag

    return block_diag(*blocks)


def refuse_slow(seconds: float, what: str, times: Floats) -> None:
    """For work that grows with the number of times, where none were chosen."""
    if seconds > MOST_SECONDS:
        cost = counted(round(seconds / 60), "minute") if seconds < 7200 else counted(round(seconds / 3600), "hour")
        shown = round_times(times[0], times[-1])
        example = f"{number(shown[0])}:{number(shown[-1])}:{number(shown[1] - shown[0])}" if len(shown) > 1 else "10"
        raise DataError(
            f"{what} at all {len(times):,} event times would take about {cost}.\n"
            f"Choose the times, as in --at {example}."
        )
