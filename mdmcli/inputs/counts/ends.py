"""Where a group's intervals end, when a file of counts or rates gives only their starts.

A group may lack a start that others have, because its band is wider or because a row of zeros
was left out. A row with an exposure or a rate says something even when nobody moved, so such
files are read by each group's own starts. A bare count of 0 is often left out, so there the
other groups' starts count too, unless the group plainly has wider bands.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mdmcli.inputs.values.column import Places
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.notes import Notes
from mdmcli.model.times import count_until, distinct, just_after, just_before
from mdmcli.model.words import number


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
    places: Places

    def ends(self, group: str, row: Ints, start: Floats, given: Floats, notes: Notes) -> Floats:
        """The end of each of one group's rows: that `given`, or else the next start."""
        inferred = np.isnan(given)
        if not inferred.any():
            return given
        starts = distinct(start)
        interval_of_row = count_until(starts, start) - 1
        ends = np.append(starts[1:], starts[-1] + (self.length or np.inf))
        if len(starts) == len(self.all_starts):
            return np.where(inferred, ends[interval_of_row], given)

        def place(interval: int) -> str:
            return f"{self.places.one(row[interval_of_row == interval].min())}: for {group},"

        next_of_any = np.append(self.all_starts, np.inf)[count_until(self.all_starts, starts)]
        spans_others = np.isin(np.arange(len(starts)), interval_of_row[inferred])
        spans_others &= just_after(next_of_any) < ends
        if self.bare_counts and not _evenly_spaced(starts, ends):
            ends[:-1] = next_of_any[:-1]  # the gaps that this leaves get a warning of their own
            ends[-1] = min(ends[-1], next_of_any[-1])
        elif spans_others[:-1].any():
            odd = spans_others[:-1] & _out_of_pattern(np.diff(starts))
            wide = int(odd.argmax() if odd.any() else spans_others.argmax())
            text = _on_wider(place(wide), starts[wide], ends[wide], lacking=next_of_any[wide])
            if odd.any() or self.bare_counts:
                notes.warn(text, "missing intervals")
            else:
                notes.remark(text, "wider intervals")
        if spans_others[-1] and self.length is None:
            if not self.may_be_open:
                ends[-1] = next_of_any[-1]
            _note_last(place(len(starts) - 1), starts[-1], ends[-1], notes)
        if self.all_starts[0] < just_before(starts[0]):
            notes.remark(
                f"{place(0)} the intervals start at {number(starts[0])}, but for other groups at "
                f"{number(self.all_starts[0])}. If rows of zeros were left out, add them.",
                "first intervals",
            )
        return np.where(inferred, ends[interval_of_row], given)


def _on_wider(place: str, start: float, end: float, *, lacking: float) -> str:
    return (
        f"{place} no row starts at {number(lacking)}, as one does for other groups, so this "
        f"interval is taken to run from {number(start)} to {number(end)}. If a row with no "
        "moves was left out, add it; if the band is wider, an `end` column says so."
    )


def _note_last(place: str, start: float, end: float, notes: Notes) -> None:
    remedy = "Add the missing rows, if there are any, or an `end` column."
    if np.isinf(end):
        notes.remark(
            f"{place} the last interval is taken as open from {number(start)}, though other "
            f"groups go on to later starts. {remedy}",
            "open intervals",
        )
    else:
        notes.warn(
            f"{place} the last interval is taken to end at {number(end)}, where other groups "
            f"go on. {remedy}",
            "last intervals",
        )


def _evenly_spaced(starts: Floats, ends: Floats) -> bool:
    widths = (ends - starts)[np.isfinite(ends)]
    return len(widths) > 1 and bool(np.allclose(widths, widths[0]))


def _out_of_pattern(widths: Floats) -> Bools:
    """Bands widen with age, so one that is wider than a later one suggests a lost row.

    The last has none after it, and is compared with the one before.
    """
    narrowest_later = np.minimum.accumulate(widths[::-1])[::-1][1:]
    before_last = widths[-2] if len(widths) > 1 else 0.0
    return widths > np.append(narrowest_later, before_last) * (1 + 1e-6)
