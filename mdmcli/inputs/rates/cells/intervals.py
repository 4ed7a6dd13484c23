"""The ends that a file does not give to its intervals, and the gaps between them.

An interval runs to the next start of its group. But a group may lack a start that others have,
because its band is wider or because a row was left out, and only the pattern of widths can tell.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mdmcli.inputs.rates.cells.tabulation import grid_of
from mdmcli.model.arrays import Bools, Floats, changes, last_of_runs, previous, sum_by
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.words import number
from mdmcli.model.times import count_until, just_after

_FEWEST_ALIKE = 4
"""So many intervals of one width make that the table's usual width."""
_MOST_EDGES_SHARED = 1000
"""A file with more distinct times has no common intervals for a gap to be divided into."""


def with_ends(
    table: RateTable, notes: GroupNotes, *, length: float | None, open_from: float, bare: bool
) -> RateTable:
    """`length` is that of a group's last interval. Without it, one that other groups go on from is
    open if it starts at `open_from` or later. Among `bare` counts, zeros are often left out.
    """
    start, group = table.start, table.group
    first = changes(group)
    last = last_of_runs(first)
    lacks_end = ~table.has_stated_end
    own_end = np.where(last, start + (length or np.inf), np.roll(start, -1))
    end = np.where(lacks_end, own_end, table.end)
    starts = grid_of(start)
    notes.remark(
        group,
        lambda cell: (
            f"{table.locate(cell)}: the intervals start at {number(start[cell])}, but for other "
            f"groups at {number(starts[0])}. If rows of zeros were left out, add them."
        ),
        "first intervals",
        where=first & (start > starts[0]),
    )
    lost = _lost_ages(starts) if table.is_human and not bare else np.zeros(0)
    if not len(lost) and len(table) == len(starts) * len(table.keys):
        return replace(table, end=end)

    all_starts = np.union1d(starts, lost)
    next_of_any = np.append(all_starts, np.inf)[count_until(all_starts, start)]
    spans_others = lacks_end & (just_after(next_of_any) < end)
    is_wider = spans_others & ~last
    is_cut = is_wider & (np.isin(next_of_any, lost) | _lost_rows(table, end, is_wider, bare=bare))

    def wider(cell: int) -> str:
        return (
            f"{table.locate(cell)}: no row starts at {number(next_of_any[cell])}, so this interval "
            f"is taken to run from {number(start[cell])} to {number(end[cell])}."
        )

    if "wide-interval" in notes.notes.accept:
        is_cut = notes.refuse(group, wider, "wide-interval", where=is_cut)
    notes.remark(group, wider, "wider intervals", where=is_wider & ~is_cut)
    ends_sooner = spans_others & last & (length is None)
    is_cut |= ends_sooner & (start < open_from)
    notes.remark(
        group,
        lambda cell: (
            f"{table.locate(cell)}: the last interval is taken "
            + (f"to end at {number(next_of_any[cell])}" if is_cut[cell] else "as open")
            + ", though other groups go on. Add the missing rows, if there are any."
        ),
        "last intervals",
        where=ends_sooner,
    )
    return replace(table, end=np.where(is_cut, next_of_any, end))


def _lost_ages(starts: Floats) -> Floats:
    """Those that no group has, amid intervals of the usual width."""
    widths = np.diff(starts)
    found = np.unique_counts(widths)
    if found.counts.max(initial=0) < _FEWEST_ALIKE:
        return np.zeros(0)
    usual = found.values[found.counts.argmax()]
    is_usual = widths == usual
    is_amid = (is_usual.cumsum() > 0) & (is_usual[::-1].cumsum()[::-1] > 0)
    return starts[:-1][is_amid & (widths > usual) & (widths % usual == 0)] + usual


def _lost_rows(table: RateTable, end: Floats, is_wider: Bools, *, bare: bool) -> Bools:
    """Marks the cells of the groups whose wider intervals are more likely rows that were left out.

    Bands of a group's own are all of one width, or else are several that widen with age.
    """

    def n_in_group(marks: Bools) -> Floats:
        return sum_by(table.group, marks)[table.group]

    first = changes(table.group)
    is_closed = np.isfinite(end) & (bare | ~last_of_runs(first))
    width = np.where(is_closed, end - table.start, np.nan)
    is_uneven = n_in_group(is_closed & ~np.isclose(width, width[first][table.group])) > 0
    is_even = ~is_uneven & (n_in_group(is_closed) > 1)
    if bare:
        return ~is_even
    beside = np.where(np.isnan(np.roll(width, -1)), previous(width, 0.0, first), np.roll(width, -1))
    is_odd = is_wider & (width > just_after(beside))
    may_lack_children = is_wider & table.is_human & (table.start == 0) & (end <= 5)
    is_lone = (n_in_group(is_wider) == 1) & (~is_even | may_lack_children)
    return is_lone | (n_in_group(is_odd) > 0)


def with_gaps_filled(table: RateTable, notes: GroupNotes, *, are_unknown: bool) -> RateTable:
    """The times that a group has no row for get cells, in which else nobody moves.

    Gaps that `are_unknown` are divided as the other groups divide those ages, so that all have like
    intervals. If other groups end in an open interval, what follows a closed last one is a gap too.
    """
    last = last_of_runs(changes(table.group))
    goes_on = are_unknown and np.isinf(table.end).any()
    until = np.where(last, np.inf if goes_on else table.end, np.roll(table.start, -1))
    has_gap = until > just_after(table.end)
    if not has_gap.any():
        return replace(table, end=until)

    def text(cell: int) -> str:
        start, end = number(table.end[cell]), until[cell]
        ages = f"the ages from {start} on" if np.isinf(end) else f"{start} to {number(end)}"
        seen = f"{table.locate(cell + (not last[cell]))}: no row covers {ages}, so "
        seen += "the rate there is unknown" if are_unknown else "no moves are taken to happen there"
        if table.has_stated_end[cell]:
            return f"{seen}. If a row was left out, add it."
        return (
            f"{seen}. If a row was left out, add it; if the interval before is wider, give "
            "--accept wide-interval."
        )

    notes.warn(table.group, text, "missing-interval", where=has_gap & ~last)
    notes.remark(table.group, text, "missing old ages", where=has_gap & last)
    grid = grid_of(table.start, table.end, until)
    gap_from = count_until(grid, table.end) - 1
    n_added = np.where(has_gap, count_until(grid, until) - 1 - gap_from, 0)
    if not are_unknown or len(grid) > _MOST_EDGES_SHARED:
        n_added = np.minimum(n_added, 1)
    before = np.repeat(np.arange(len(table)), 1 + n_added)
    step = np.arange(len(before)) - np.flatnonzero(changes(before))[before]
    is_gap = step > 0
    filled = table.take(before)
    start = np.where(is_gap, grid[gap_from[before] + step - 1], filled.start)
    end = np.where(last_of_runs(changes(filled.group)), until[before], np.roll(start, -1))
    filled = replace(filled, start=start, end=end).without(is_gap)
    if not are_unknown and filled.count is not None:
        filled = replace(filled, count=np.where(is_gap[:, None], 0.0, filled.count))
    return filled
