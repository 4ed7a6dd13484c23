"""The interval of each row of a table, and the consecutive intervals that a group's rows make."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.inputs.counts.ends import EndFinder
from mdmcli.inputs.values.ages import Ages, exact_ends, read_ages, read_ends
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import note_totals
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.groups import Groups
from mdmcli.model.notes import Notes
from mdmcli.model.times import count_until, distinct, just_after
from mdmcli.model.words import number

_MOST_GAPS_NOTED = 3


class Bounds(NamedTuple):
    """One item a row."""

    start: Floats
    end: Floats
    """NaN where the file gives none."""


class Intervals(NamedTuple):
    """One group's intervals."""

    edges: Floats
    """(intervals + 1,)"""
    of_flow: Ints
    """The interval of each of the group's flows."""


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
    ages: Ages, end_column: Column | None, groups: Groups, rejects: Rejects, notes: Notes
) -> Bounds:
    """Each row's start, with its end from the `end` column or else from its label."""
    if end_column is not None:
        end = read_ends(end_column, rejects, notes)
    else:
        end = ages.end.copy()
        if ages.is_range.any():
            for _, rows in groups.split():
                end[rows] = exact_ends(ages.start[rows], ages.end[rows], ages.is_range[rows])
    rejects.refuse(
        end <= just_after(ages.start),
        "the interval does not end after it starts",
        "Mend its start or its end.",
    )
    return Bounds(ages.start, end)


def divide_time(
    row: Ints, bounds: Bounds, end_finder: EndFinder, group: str, rejects: Rejects, notes: Notes
) -> Intervals:
    """The intervals of one group, whose flows come from the rows `row`."""
    start = bounds.start[row]
    end = end_finder.ends(group, row, start, bounds.end[row], notes)
    finite_edges = distinct(np.concatenate([distinct(start), end[np.isfinite(end)]]))
    edges = np.concatenate([finite_edges, np.unique(end[np.isinf(end)])])
    interval = count_until(edges, start) - 1

    def overlap(bad_row: int) -> str:
        return (
            f"the interval from {number(bounds.start[bad_row])} overlaps another, "
            "or ends differently in another row"
        )

    end_edge = count_until(edges, end) - 1
    rejects.refuse(
        row[end_edge != interval + 1],
        overlap,
        "Use the same intervals in every row, and leave out subtotals. "
        "For several populations, give --by.",
    )
    gaps = np.flatnonzero(np.bincount(interval, minlength=len(edges) - 1) == 0)
    for gap in gaps[:_MOST_GAPS_NOTED]:
        next_row = row[interval > gap].min(initial=row.max())
        notes.warn(
            f"{rejects.places.one(next_row)}: no row covers {number(edges[gap])} to "
            f"{number(edges[gap + 1])}, so no moves are taken to happen there. If that is wrong, "
            "give each row its exact `end`, such as 5 for 0-4."
        )
    return Intervals(edges, interval)
