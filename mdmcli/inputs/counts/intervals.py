"""The interval of each row of a table, and the consecutive intervals that each group's rows make.

All groups are worked on at once. A pair of a group and a time is one whole number, a *key*:
group × the number of distinct times + the time's rank. Sorted keys run group by group.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.inputs.counts.ends import EndFinder, Starts
from mdmcli.inputs.values.ages import Ages, exact_ends, read_ages, read_ends
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import note_totals
from mdmcli.model.arrays import Bools, Floats, Ints, changes, last_marked, last_of_runs, sum_by
from mdmcli.model.counts import span
from mdmcli.model.groups import Groups
from mdmcli.model.notes import Notes
from mdmcli.model.times import count_until, distinct, just_after
from mdmcli.model.words import number

_MOST_EDGES_SHARED = 1000
"""A file with more distinct times has no common intervals for a gap to be divided into."""
_NO_ROW = np.iinfo(np.int64).max


class Bounds(NamedTuple):
    """One item a row."""

    start: Floats
    end: Floats
    """NaN where the file gives none."""


class Intervals(NamedTuple):
    """The intervals of all groups, laid end to end."""

    group: Ints
    start: Floats
    end: Floats
    first_row: Ints
    """For a gap, a row beside it."""
    is_gap: Bools
    """No row covers it."""
    is_marked_open: Bools
    """The file itself says that it has no end."""


class Divided(NamedTuple):
    """The intervals, and where the flows fall among them."""

    intervals: Intervals
    of_flow: Ints


def read_starts(column: Column | None, n_rows: int, rejects: Rejects, notes: Notes) -> Ages:
    """What the `start` column says; without one, all rows start at 0. Totals are dropped."""
    if column is None:
        none = np.zeros(n_rows, bool)
        return Ages(np.zeros(n_rows), np.full(n_rows, np.nan), is_range=none, is_total=none)
    ages = read_ages(column, rejects, notes)
    note_totals(np.flatnonzero(ages.is_total), column.places, notes)
    rejects.drop(ages.is_total)
    return ages


def read_bounds(
    ages: Ages,
    end_column: Column | None,
    groups: Groups,
    rejects: Rejects,
    notes: Notes,
    *,
    may_have_gaps: bool = False,
) -> Bounds:
    """Each row's start, with its end from the `end` column or else from its label."""
    if end_column is not None:
        end = read_ends(end_column, rejects, notes)
    else:
        group = np.zeros(len(ages.start), np.int64) if groups.index is None else groups.index
        end = exact_ends(ages, group, may_have_gaps=may_have_gaps)
    rejects.refuse(
        end <= just_after(ages.start),
        "the interval does not end after it starts",
        "Mend its start or its end.",
    )
    return Bounds(ages.start, end)


def distinct_times(times: Floats) -> Floats:
    """`distinct`, but quicker where many rows share a few times."""
    return distinct(pl.Series(times).unique().to_numpy())


def divide_time(
    row: Ints,
    group: Ints,
    bounds: Bounds,
    end_finder: EndFinder,
    whose: Callable[[int], str],
    rejects: Rejects,
    notes: Notes,
) -> Divided:
    """The intervals of the flows that come from these rows. Every group must have some.

    `whose` names a group within a sentence, as in ` for sex=male,`.
    """
    start = bounds.start[row]
    given_end = bounds.end[row]
    lacks_end = np.isnan(given_end)
    starts, start_of_flow = _distinct_starts(row, group, start, lacks_end, whose, rejects)
    end = np.where(lacks_end, end_finder.ends(starts, notes)[start_of_flow], given_end)
    end_finder.note_late_starts(starts, notes)

    grid = distinct_times(np.concatenate([starts.time, end[np.isfinite(end)]]))
    grid = np.append(grid, np.unique(end[np.isinf(end)]))
    start_key = group * len(grid) + count_until(grid, start) - 1
    end_key = group * len(grid) + count_until(grid, end) - 1
    edges = _distinct_keys(np.concatenate([start_key, end_key]))
    if end_finder.may_have_gaps and len(grid) <= _MOST_EDGES_SHARED:
        edges = _with_edges_of_others(edges, start_key, grid)
    edge_of_flow = np.searchsorted(edges, start_key)

    def overlap(bad_row: int) -> str:
        flow = np.flatnonzero(row == bad_row)[0]
        seen = f"{whose(group[flow])} {span(start[flow], end[flow])}".strip()
        return f"{seen} overlaps another, or ends differently in another row"

    rejects.refuse(
        row[edges[edge_of_flow + 1] != end_key],
        overlap,
        "Use the same intervals in every row, and leave out subtotals. "
        "For several populations, give --by.",
    )

    group_of_edge, rank = np.divmod(edges, len(grid))
    opening = np.flatnonzero(~last_of_runs(changes(group_of_edge)))
    of_flow = edge_of_flow - group  # each earlier group has one edge more than it has intervals
    first_row = _first_rows(of_flow, row, len(opening))
    is_gap = first_row == _NO_ROW
    ends = grid[rank[opening + 1]]
    has_inferred_end = sum_by(of_flow, lacks_end, len(opening)) > 0
    intervals = Intervals(
        group=group_of_edge[opening],
        start=grid[rank[opening]],
        end=ends,
        first_row=first_row[last_marked(~is_gap)],
        is_gap=is_gap,
        is_marked_open=np.isinf(ends) & ~has_inferred_end,
    )
    if is_gap.any():
        _note_gaps(intervals, whose, rejects, notes, are_unknown=end_finder.may_have_gaps)
    return Divided(intervals, of_flow)


def _distinct_starts(
    row: Ints,
    group: Ints,
    start: Floats,
    lacks_end: Bools,
    whose: Callable[[int], str],
    rejects: Rejects,
) -> tuple[Starts, Ints]:
    """Also the position of each flow among them."""
    grid = distinct_times(start)
    key_of_flow = group * len(grid) + count_until(grid, start) - 1
    keys = _distinct_keys(key_of_flow)
    of_flow = np.searchsorted(keys, key_of_flow)
    group_of_start, rank = np.divmod(keys, len(grid))

    def place(position: int) -> str:
        first_row = row[of_flow == position].min()
        return f"{rejects.places.one(first_row)}:{whose(group_of_start[position])}"

    return Starts(group_of_start, grid[rank], sum_by(of_flow, lacks_end) > 0, place), of_flow


def _distinct_keys(keys: Ints) -> Ints:
    """Sorted. Where the groups share their times, counting is quicker than sorting."""
    return np.flatnonzero(np.bincount(keys)) if keys.max() < 4 * len(keys) else np.unique(keys)


def _first_rows(position: Ints, row: Ints, size: int) -> Ints:
    first_row = np.full(size, _NO_ROW)
    np.minimum.at(first_row, position, row)
    return first_row


def _with_edges_of_others(edges: Ints, start_key: Ints, grid: Floats) -> Ints:
    """Divides each gap as the other groups divide those ages, so that all have like intervals.

    If other groups end in an open interval, what follows a closed last one is a gap too.
    """
    group = edges // len(grid)
    is_last = last_of_runs(changes(group))
    beyond_the_last = (group + 1) * len(grid) if np.isinf(grid[-1]) else edges + 1
    n_skipped = np.where(is_last, beyond_the_last, np.roll(edges, -1)) - edges - 1
    n_edges = 1 + np.where(np.isin(edges, start_key), 0, n_skipped)
    steps = np.arange(n_edges.sum()) - np.repeat(n_edges.cumsum() - n_edges, n_edges)
    return np.repeat(edges, n_edges) + steps


def _note_gaps(
    intervals: Intervals,
    whose: Callable[[int], str],
    rejects: Rejects,
    notes: Notes,
    *,
    are_unknown: bool,
) -> None:
    is_gap = intervals.is_gap
    firsts = np.flatnonzero(is_gap & ~np.roll(is_gap, 1))  # no group begins with a gap
    lasts = np.flatnonzero(is_gap & ~np.roll(is_gap, -1))

    def text(gap: int) -> str:
        first, last = firsts[gap], lasts[gap]
        start, end = number(intervals.start[first]), intervals.end[last]
        ages = f"the ages from {start} on" if np.isinf(end) else f"{start} to {number(end)}"
        beside = intervals.first_row[last if np.isinf(end) else last + 1]
        seen = f"{rejects.places.one(beside)}:{whose(intervals.group[first])} no row covers {ages}"
        if are_unknown:
            return (
                f"{seen}, so the rate there is unknown. If a row was left out because nobody died, "
                "add it; if the interval before it is wider, an `end` column says so."
            )
        return (
            f"{seen}, so no moves are taken to happen there. If that is wrong, give each row its "
            "exact `end`, such as 5 for 0-4."
        )

    notes.warn_each(np.arange(len(firsts)), text, "missing-interval")
