"""When a curve is reported: at the times of `--at`, at every event, or at a few round times."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes
from mdmcli.model.times import (
    Times,
    count_until,
    distinct,
    is_word,
    just_after,
    just_before,
    parse_times,
    round_times,
)
from mdmcli.model.words import listed, number

MOST_PLOTTED = 2000
"""A plot cannot show more times than this."""
_FEW_TIMES = 15
"""So many event times are all shown, even where round times were asked for."""


class Schedule(NamedTuple):
    """With neither `given` nor `round` times, each group is reported at its own event times."""

    given: Floats | None = None
    wants_round: bool = False
    round: Floats | None = None

    @staticmethod
    def parse(at: Times) -> Schedule:
        """From `--at`, which may also be `all` or `round`."""
        if at is None or is_word(at, "all"):
            return Schedule()
        if is_word(at, "round"):
            return Schedule(wants_round=True)
        return Schedule(given=parse_times(at, "--at"))

    def over(
        self, start: float, end: float, count_events: Callable[[], int], notes: Notes
    ) -> Schedule:
        """The schedule with its round times settled, which all groups share."""
        if not self.wants_round:
            return self
        n_events = count_events()
        if n_events <= _FEW_TIMES:
            return self
        notes.fact(
            f"Round times are shown. Choose others with --at, or get all {n_events:,} times of "
            "events with -f csv."
        )
        return self._replace(round=round_times(start, end))

    def times(self, event_times: Callable[[], Floats], last: float) -> Floats:
        """For one group, whose estimates reach to `last`. There is always at least one."""
        if self.given is not None:
            return self.given
        times = event_times() if self.round is None else self.round[self.round <= just_after(last)]
        return times if len(times) else np.array([last])


def outside_of(times: Floats, start: float, end: float, reason: str, notes: Notes) -> Bools:
    """Marks the times that have no estimate, with a warning. `reason` says what `end` is."""
    early = times < just_before(start)
    late = times > just_after(end)
    if early.any():
        _warn_of_blanks(times[early], f"before the start, {number(start)}", notes)
    if late.any():
        _warn_of_blanks(times[late], f"after {reason}, {end:.8g}", notes)
    return early | late


def _warn_of_blanks(times: Floats, why: str, notes: Notes) -> None:
    shown = listed(map(number, times), most=4)
    notes.warn(f"There is no estimate at {shown}: that is {why}.", "no-estimate")


def plotted_times(events: Floats, start: float, end: float, most: int = MOST_PLOTTED) -> Floats:
    """From the start to the end: all the events, or an even grid if there are too many to see."""
    if len(events) > most:  # a step stays at a true time, and a lone one in a thin tail is kept
        by_time = count_until(events, np.linspace(start, end, most // 2)) - 1
        by_rank = np.linspace(0, len(events) - 1, most // 2).astype(int)
        events = events[np.union1d(by_time.clip(0), by_rank)]
    return distinct(np.concatenate([[start], events, [end]]))


def refuse_many_times(times: Floats, most: int, what: str) -> None:
    """Refuses work that grows with the number of times, where the user has chosen none."""
    if len(times) <= most:
        return
    shown = round_times(times[0], times[-1])
    example = "10"
    if len(shown) > 1:
        example = f"{number(shown[0])}:{number(shown[-1])}:{number(shown[1] - shown[0])}"
    raise DataError(
        f"{what} at all {len(times):,} event times would take too long: for data of this size, "
        f"the limit is {most:,}.\nChoose the times, as in --at {example}."
    )
