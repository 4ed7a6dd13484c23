"""Curves at so many times that their limits, counts and rows are made a part at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import polars as pl

from mdmcli.analyses.common.groups import need_a_group, stacked
from mdmcli.analyses.common.tidy import TimeRows
from mdmcli.model.cores import one_ahead
from mdmcli.model.groups import Key
from mdmcli.model.notes import Notes
from mdmcli.model.result import Chart, LongResult, Result

_MOST_PARTS = 20
"""Of one group. Each part looks through all its stays, so their number must not grow with those."""
_FEWEST_TIMES = 20_000
"""In a part."""


def long_result(
    by: tuple[str, ...],
    rows: Mapping[Key, TimeRows],
    title: str,
    chart: Callable[[], Chart],
    notes: Notes,
) -> LongResult:
    """From the rows of each group."""

    def parts() -> Iterator[pl.DataFrame]:
        for key, own in rows.items():
            size = max(len(own.times) // _MOST_PARTS + 1, _FEWEST_TIMES)
            for first in range(0, len(own.times), size):
                yield stacked(by, {key: own.part(slice(first, first + size))}, Notes()).table

    need_a_group(rows, notes)
    key = next(iter(rows))
    at_first_time = stacked(by, {key: rows[key].part(slice(0, 1))}, notes).table
    return LongResult.of(Result(at_first_time, title, chart=chart), lambda: one_ahead(parts()))
