"""When a curve is reported: at the times of `--at`, at every event, or at a few round times."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.data.groups import ONE_GROUP
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number
from mdmcli.model.times import (
    GroupTimes,
    Times,
    count_until,
    distinct,
    is_word,
    just_after,
    just_before,
    parse_times,
    round_times,
)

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
    def parse(at: Times, *, open_end: bool = False) -> Schedule:
        """From `--at`, which may also be `all` or `round`; with `open_end`, it may have `inf`."""
        if at is None or is_word(at, "all"):
            return Schedule()
        if is_word(at, "round"):
            return Schedule(wants_round=True)
        return Schedule(given=parse_times(at, "--at", open_end=open_end))

    def over(
        self, start: float, end: float, count_events: Callable[[], int], notes: Notes
    ) -> Schedule:
        """The schedule with its round times settled, which all groups share."""
        if not self.wants_round:
            return self
        n_events = count_events()
        if n_events <= _FEW_TIMES:
            return self
        notes.legend(
            f"Round times are shown. Choose others with --at, or get all {n_events:,} times of "
            "events with -f csv."
        )
        return self._replace(round=round_times(start, end))

    def of_groups(
        self, event_times: Callable[[], GroupTimes], last: Floats, first: Floats | None = None
    ) -> GroupTimes:
        """For groups whose estimates reach to these `last` times. Each gets at least one."""
        if self.given is not None:
            return GroupTimes.shared(self.given, len(last))
        if self.round is None:
            times = event_times()
        else:
            times = GroupTimes.shared(self.round, len(last))
            times = times[times.time <= times.own(just_after(last))]
            times = times if first is None else times[times.time >= times.own(first)]
        has_none = np.ones(len(last), bool)
        has_none[times.group] = False
        return times.followed_by(GroupTimes.one_each(last)[has_none])

    def times(self, event_times: Callable[[], Floats], last: float) -> Floats:
        """For one group."""
        return self.of_groups(lambda: GroupTimes.shared(event_times()), np.array([last])).time


def outside_in_groups(
    times: GroupTimes,
    starts: Floats,
    ends: Floats,
    name_of: Callable[[float], str],
    notes: GroupNotes,
) -> Bools:
    """Marks the times that have no estimate, with a warning. `name_of` says what an end is."""
    early = times.time < times.own(just_before(starts))
    late = times.time > times.own(just_after(ends))
    group, is_late = np.nonzero(np.column_stack([times.any(early), times.any(late)]))

    def text(one: int) -> str:
        blank = (late if is_late[one] else early) & (times.group == group[one])
        shown = listed(map(number, times.time[blank]), most=4)
        end = ends[group[one]]
        why = f"before the start, {number(starts[group[one]])}"
        if is_late[one]:
            why = f"after {name_of(end)}, {end:.8g}"
        return f"There is no estimate at {shown}: that is {why}."

    notes.warn(group, text, "no-estimate")
    return early | late


def outside_of(times: Floats, start: float, end: float, reason: str, notes: Notes) -> Bools:
    """The same for one group. `reason` says what `end` is."""
    own = GroupNotes.on(ONE_GROUP, notes)
    return outside_in_groups(
        GroupTimes.shared(times), np.array([start]), np.array([end]), lambda _: reason, own
    )


def plotted_times(events: Floats, start: float, end: float, most: int = MOST_PLOTTED) -> Floats:
    """From the start to the end: all the events, or an even grid if there are too many to see."""
    if len(events) > most:  # a step stays at a true time, and a lone one in a thin tail is kept
        by_time = count_until(events, np.linspace(start, end, most // 2)) - 1
        by_rank = np.linspace(0, len(events) - 1, most // 2).astype(int)
        events = events[np.union1d(by_time.clip(0), by_rank)]
    return distinct(np.concatenate([[start], events, [end]]))


def refuse_many_times(of_groups: GroupTimes, limits: Ints | int, what: str) -> None:
    """Refuses work that grows with each group's number of times, where the user has chosen none."""
    n_times, limits = np.broadcast_arrays(np.bincount(of_groups.group), limits)
    group = (n_times > limits).argmax()
    times, most = of_groups.time[of_groups.group == group], limits[group]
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
