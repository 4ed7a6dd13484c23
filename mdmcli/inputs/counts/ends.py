"""Where a group's intervals end, when a file of counts or rates gives only their starts.

A group may lack a start that others have, because its band is wider or because a row of zeros
was left out. A row with an exposure or a rate says something even when nobody moved, so such
files are read by each group's own starts. A bare count of 0 is often left out, so there the
other groups' starts count too, unless the group plainly has wider bands.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, changes, last_of_runs, previous, sum_by
from mdmcli.model.notes import Notes
from mdmcli.model.times import count_until, just_after, just_before
from mdmcli.model.words import number

_FEWEST_ALIKE = 4
"""So many intervals of one width make that the table's usual width."""
OLDEST_AGE = 150


@dataclass(frozen=True)
class Starts:
    """The distinct starts of each group, rising, with the groups laid end to end."""

    group: Ints
    time: Floats
    lacks_end: Bools
    """Some row with this start gives no end."""
    place: Callable[[int], str]
    """`deaths.csv, line 7: for area=B,`"""

    @cached_property
    def first(self) -> Bools:
        """Marks each group's first."""
        return changes(self.group)

    @cached_property
    def last(self) -> Bools:
        """Marks each group's last."""
        return last_of_runs(self.first)

    def in_group(self, marks: Bools) -> Floats:
        """For each start, how many of its group's are marked."""
        return sum_by(self.group, marks)[self.group]

    def earliest(self, marks: Bools) -> Ints:
        """The first marked start of each group that has one."""
        marked = np.flatnonzero(marks)
        return marked[changes(self.group[marked])]


@dataclass(frozen=True)
class EndFinder:
    """What is the same for all groups of a file."""

    all_starts: Floats
    """The distinct starts of all groups."""
    length: float | None
    """The length of a group's last interval."""
    bare_counts: bool
    may_be_open: bool
    """Whether the analysis can use a last interval that has no end."""
    may_have_gaps: bool
    """Whether it can do without a row that seems lost, so that no neighbour need be widened."""

    def ends(self, starts: Starts, notes: Notes) -> Floats:
        """The end of each start's interval, for the rows that give none."""
        time = starts.time
        ends = np.where(starts.last, time + (self.length or np.inf), np.roll(time, -1))
        all_starts = self.all_starts
        if self.may_have_gaps:
            all_starts = _with_lost_starts(all_starts, starts, notes)
        lacks_starts = np.bincount(starts.group)[starts.group] < len(all_starts)
        is_in_doubt = lacks_starts & (starts.in_group(starts.lacks_end) > 0)
        if not is_in_doubt.any():
            return ends

        next_of_any = np.append(all_starts, np.inf)[count_until(all_starts, time)]
        spans_others = is_in_doubt & starts.lacks_end & (just_after(next_of_any) < ends)
        is_wider = spans_others & ~starts.last
        is_odd = is_wider & _out_of_pattern(starts, ends - time)
        # The gaps that cutting leaves get a warning of their own.
        is_cut = np.zeros(len(time), bool)
        if self.bare_counts:
            is_cut = is_in_doubt & ~_evenly_spaced(starts, ends - time)
        elif self.may_have_gaps:
            is_cut = is_wider & (starts.in_group(is_odd) > 0)
        self._note_wider(starts, ends, next_of_any, is_wider & ~is_cut, is_odd & ~is_cut, notes)
        ends = np.where(is_cut, np.minimum(ends, next_of_any), ends)

        if self.length is None:
            ends_sooner = np.flatnonzero(spans_others & starts.last)
            if not self.may_be_open:
                ends[ends_sooner] = next_of_any[ends_sooner]
            _note_last(starts, ends, ends_sooner, notes)
        return ends

    def note_late_starts(self, starts: Starts, notes: Notes) -> None:
        """Remarks on the groups whose first rows may have been left out."""
        is_late = starts.first & (self.all_starts[0] < just_before(starts.time))
        if not self.may_have_gaps:
            is_late &= starts.in_group(starts.lacks_end) > 0
        notes.remark_each(
            np.flatnonzero(is_late),
            lambda first: (
                f"{starts.place(first)} the intervals start at {number(starts.time[first])}, but "
                f"for other groups at {number(self.all_starts[0])}. If rows of zeros were left "
                "out, add them."
            ),
            "first intervals",
        )

    def _note_wider(
        self,
        starts: Starts,
        ends: Floats,
        lacking: Floats,
        is_wider: Bools,
        is_odd: Bools,
        notes: Notes,
    ) -> None:
        def text(wide: int) -> str:
            return (
                f"{starts.place(wide)} no row starts at {number(lacking[wide])}, as one does for "
                "other groups, so this interval is taken to run from "
                f"{number(starts.time[wide])} to {number(ends[wide])}. If a row with no "
                "moves was left out, add it; if the band is wider, an `end` column says so."
            )

        seems_lost = is_wider if self.bare_counts else is_odd
        if self.may_have_gaps:
            seems_lost = is_wider & (starts.in_group(is_wider) == 1)
        seems_meant = is_wider & (starts.in_group(seems_lost) == 0)
        notes.warn_each(starts.earliest(seems_lost), text, "missing-interval")
        notes.remark_each(starts.earliest(seems_meant), text, "wider intervals")


def _with_lost_starts(all_starts: Floats, starts: Starts, notes: Notes) -> Floats:
    """Ages that no group has, amid intervals of the usual width.

    Among single years those were surely lost. A band of 10 years amid bands of 5 may be meant.
    """
    widths = np.diff(all_starts)
    found = np.unique_counts(widths)
    if found.counts.max(initial=0) < _FEWEST_ALIKE or all_starts[-1] - all_starts[0] > OLDEST_AGE:
        return all_starts
    usual = found.values[found.counts.argmax()]
    last_usual = np.flatnonzero(widths == usual)[-1]
    wide = np.flatnonzero((widths[:last_usual] > usual) & (widths[:last_usual] % usual == 0))
    if usual == 1:
        return np.union1d(all_starts, all_starts[wide] + 1)
    for interval in wide:
        start, end = all_starts[interval : interval + 2]
        widened = np.flatnonzero((starts.time == start) & starts.lacks_end)
        if len(widened):
            notes.warn(
                f"{starts.place(widened[0])} no row starts at {number(start + usual)}, so this "
                f"interval is taken to run from {number(start)} to {number(end)}, though later "
                "ones are narrower. If a row was left out, add it; if the band is wider, an `end` "
                "column says so.",
                "missing-interval",
            )
    return all_starts


def _note_last(starts: Starts, ends: Floats, lasts: Ints, notes: Notes) -> None:
    remedy = "Add the missing rows, if there are any, or an `end` column."
    is_open = np.isinf(ends[lasts])
    notes.remark_each(
        lasts[is_open],
        lambda last: (
            f"{starts.place(last)} the last interval is taken as open from "
            f"{number(starts.time[last])}, though other groups go on to later starts. {remedy}"
        ),
        "open intervals",
    )
    notes.warn_each(
        lasts[~is_open],
        lambda last: (
            f"{starts.place(last)} the last interval is taken to end at {number(ends[last])}, "
            f"where other groups go on. {remedy}"
        ),
        "open-age",
    )


def _evenly_spaced(starts: Starts, widths: Floats) -> Bools:
    """For each start, whether its group has several closed intervals, all of one width."""
    is_closed = np.isfinite(widths)
    differs = is_closed & ~np.isclose(widths, widths[starts.first][starts.group])
    return (starts.in_group(is_closed) > 1) & (starts.in_group(differs) == 0)


def _out_of_pattern(starts: Starts, widths: Floats) -> Bools:
    """Bands widen with age, so one that is wider than a later one suggests a lost row.

    The one before a group's last start has no closed band after it, and is compared with the one
    before.
    """
    sizes, rank = np.unique(np.where(starts.last, np.inf, widths), return_inverse=True)
    # Each group's ranks lie above those of the group before, so no minimum runs over into that.
    offset = starts.group * len(sizes)
    narrowest_from_here = sizes[np.minimum.accumulate((rank + offset)[::-1])[::-1] - offset]
    is_last_closed = np.roll(starts.last, -1)
    compared = np.where(
        is_last_closed, previous(widths, 0.0, starts.first), np.roll(narrowest_from_here, -1)
    )
    return widths > compared * (1 + 1e-6)
