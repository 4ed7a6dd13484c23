"""`--reference` with a column for each of several time scales."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mdmcli.inputs.values.ages import parse_label
from mdmcli.inputs.values.cells import as_number
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.counts import Counts
from mdmcli.model.errors import DataError
from mdmcli.model.groups import Grouped
from mdmcli.model.scales.definitions import Scale
from mdmcli.model.scales.reference import LexisRates
from mdmcli.model.times import count_until, distinct
from mdmcli.model.words import quoted

_MOST_CELLS = 50_000_000


def on_lexis_grid(grouped: Grouped[Counts], scales: Sequence[Scale]) -> LexisRates:
    """From a table that was read in groups, whose last columns are those of the scales."""
    n_columns = len(grouped.columns) - len(scales)
    heads = dict.fromkeys(key[:n_columns] for key in grouped.parts)
    layers = {key: place for place, key in enumerate(heads)}
    names = grouped.columns[n_columns:]
    starts = np.array(
        [
            [_start(text, name, counts) for text, name in zip(key[n_columns:], names)]
            for key, counts in grouped.parts.items()
        ]
    )
    breaks = [np.append(np.unique(column), np.inf) for column in starts.T]
    all_edges = np.unique(np.concatenate([counts.edges for counts in grouped.parts.values()]))
    edges = np.append(distinct(all_edges[np.isfinite(all_edges)]), all_edges[np.isinf(all_edges)])

    space = next(iter(grouped.parts.values())).space
    shape = (len(layers), *(len(one) - 1 for one in breaks), len(edges) - 1, space.n_transitions)
    if np.prod(shape, dtype=float) > _MOST_CELLS:
        raise DataError(
            f"{grouped.name}: its columns make over {_MOST_CELLS:,} cells. "
            "Give the scales fewer intervals."
        )
    rates = np.full(shape, np.nan)
    is_filled = np.zeros(shape[:-2], bool)
    for (key, counts), own_starts in zip(grouped.parts.items(), starts):
        intervals = [int(np.searchsorted(*pair)) for pair in zip(breaks, own_starts)]
        cell = (layers[key[:n_columns]], *intervals)
        if is_filled[cell]:
            raise DataError(
                f"{counts.locate(0)}: its intervals start where those of other rows do. "
                "Use one set of intervals for each scale."
            )
        is_filled[cell] = True
        rates[cell] = _rates_between(edges, counts)
    columns = grouped.columns[:n_columns]
    return LexisRates(grouped.name, columns, tuple(layers), dict(zip(scales, breaks)), edges, rates)


def _start(text: str, column: str, counts: Counts) -> float:
    start = as_number(text)
    if np.isnan(start):
        start = parse_label(text).start
    if not np.isfinite(start):
        raise DataError(
            f"{counts.locate(0)}: {quoted(text)} in column {quoted(column)} is not the start of an "
            "interval.\nWrite a number, such as 1995, or a label such as 1995-1999."
        )
    return start


def _rates_between(edges: Floats, counts: Counts) -> Floats:
    """(intervals, transitions), for intervals that are no wider than its own."""
    interval = count_until(counts.edges, edges[:-1]) - 1
    is_outside = (interval < 0) | (interval >= len(counts))
    interval = np.clip(interval, 0, len(counts) - 1)
    follows_own_start = np.diff(interval, prepend=-1) == 0
    is_unknown = is_outside | (follows_own_start & _hides_a_lost_row(counts)[interval])
    rates = np.where(is_unknown[:, None], np.nan, counts.rate[interval])
    if counts.exposure is not None:
        leaves_same_state = counts.space.sources[:, None] == counts.space.sources
        rates[~((counts.exposure[interval] > 0) @ leaves_same_state)] = np.nan
    return rates


def _hides_a_lost_row(counts: Counts) -> Bools:
    """(intervals,): those that are wider than the closed ones on either side."""
    width = np.diff(counts.edges)
    closed = np.where(np.isfinite(width), width, 0)
    beside = np.maximum(np.append(0, closed[:-1]), np.append(closed[1:], 0))
    return (closed > beside * (1 + 1e-6)) & (beside > 0)
