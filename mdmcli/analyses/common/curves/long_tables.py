"""Curves at so many times that their limits, counts and rows are made a part at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import polars as pl

from mdmcli.analyses.common.curves.tables import TimeRows
from mdmcli.analyses.common.groups import need_a_group
from mdmcli.model.cores import one_ahead
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Chart, LongResult, Result

_MOST_PARTS = 20
"""Of one batch. Each part looks through all its stays, so their number must not grow with those."""
_FEWEST_TIMES = 20_000
"""In a part."""


def long_result(
    rows: Sequence[TimeRows], title: str, chart: Callable[[], Chart], notes: Notes
) -> LongResult:
    """From the rows of each batch."""

    def parts() -> Iterator[pl.DataFrame]:
        for own in rows:
            size = max(len(own.times) // _MOST_PARTS + 1, _FEWEST_TIMES)
            for first in range(0, len(own.times), size):
                yield own.part(slice(first, first + size))

    need_a_group(rows, notes)
    at_first_time = rows[0].part(slice(0, 1))
    return LongResult.of(Result(at_first_time, title, chart=chart), lambda: one_ahead(parts()))
