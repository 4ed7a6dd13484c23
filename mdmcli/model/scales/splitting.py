"""`--split`: episodes cut at the breaks of other scales, whose intervals tell the pieces apart.

A piece keeps its person, and so its cluster and its weight. A cut is no censoring, unless the time
after it is left out.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, changes, last_of_runs, previous, running
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Groups, Order
from mdmcli.model.scales.definitions import Split, named
from mdmcli.model.scales.pieces import Grid, Pieces, in_batches
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import merge


def grids_of(episodes: Episodes, splits: Sequence[Split]) -> list[Grid]:
    """One for each split."""
    rulers = {ruler.scale.name: ruler for ruler in episodes.rulers}
    return [Grid.on(rulers[split.name], split.breaks) for split in splits]


def pieces_of(episodes: Episodes, splits: Sequence[Split]) -> Pieces:
    """All of them at once."""
    start = episodes.times[episodes.entry]
    end = episodes.times[episodes.exit]
    batches = list(in_batches(start, end, _at_risk_on_entry(episodes), grids_of(episodes, splits)))
    return Pieces._make(np.concatenate(arrays) for arrays in zip(*batches))


def _at_risk_on_entry(episodes: Episodes) -> Bools:
    """The stays that are at risk of a move at the time of their entry: see `Episodes`."""
    is_last_round = np.append(episodes.times[1:] != episodes.times[:-1], True)
    last_round = np.flatnonzero(is_last_round)[running(is_last_round)[:-1].astype(np.intp)]
    moved = np.bincount(episodes.exit[episodes.target != NO_MOVE], minlength=len(episodes.times))
    moves_so_far = np.cumsum(moved)
    return moves_so_far[last_round[episodes.entry]] > moves_so_far[episodes.entry]


def split_episodes(
    episodes: Episodes,
    pieces: Pieces,
    splits: Sequence[Split],
    *,
    by: Sequence[str],
    strata: Sequence[str],
) -> Episodes:
    """The pieces as episodes. `by` and `strata` name their columns, the splits among them."""
    sizes = [len(split.labels) for split in splits]
    intervals = dict(zip(splits, np.unravel_index(pieces.cell, sizes)))
    cut = _on_ticks(episodes, pieces)
    groups = with_intervals(cut.groups, by, intervals)
    layers = with_intervals(cut.strata, strata, intervals)

    # To the group that it comes into, a piece is a delayed entry.
    opens = cut.opens
    for split, interval in intervals.items():
        if any(named(name, [split]) for name in (*by, *strata)):
            opens = opens | changes(interval)
    return _with_covariates(replace(cut, groups=groups, strata=layers, opens=opens), intervals)


def with_own_rows(episodes: Episodes) -> Episodes:
    """Covariates are held by row. Here each stay becomes one, so that it can have its own."""
    assert episodes.covariates is not None
    row_in_file, locate = episodes.row, episodes.locate
    return replace(
        episodes,
        row=np.arange(len(episodes), dtype=np.int32),
        locate=lambda rows: locate(np.unique(row_in_file[rows])),
        covariates=episodes.covariates.take(row_in_file),
    )


def _on_ticks(episodes: Episodes, pieces: Pieces) -> Episodes:
    """A cut follows the last round of moves at its time, as a censoring would."""
    follows_piece = ~changes(pieces.stay)
    comes_in = ~pieces.starts_stay & ~follows_piece
    cuts = np.concatenate([pieces.end[~pieces.ends_stay], pieces.start[comes_in]])
    times, tick_of_old, tick_of_cut = _clock_with(episodes.times, cuts)
    of_ends, of_starts = np.split(tick_of_cut, [np.count_nonzero(~pieces.ends_stay)])

    whole = episodes.take(pieces.stay)
    exit = tick_of_old[whole.exit]
    exit[~pieces.ends_stay] = of_ends
    entry = np.where(follows_piece, previous(exit, 0), tick_of_old[whole.entry])
    entry[comes_in] = of_starts

    person = whole.person
    if person is None and follows_piece.any():
        person = pieces.stay.astype(np.int32)
    opens = np.ones(len(entry), bool)
    if person is not None:
        opens = changes(person) | (entry != previous(exit, 0)) | (whole.opens & ~follows_piece)
    return replace(
        whole,
        times=times,
        entry=entry,
        exit=exit,
        target=np.where(pieces.ends_stay, whole.target, NO_MOVE).astype(whole.target.dtype),
        opens=opens,
        closes=last_of_runs(opens),
        person=person,
    )


def _clock_with(times: Floats, cuts: Floats) -> tuple[Floats, Ints, Ints]:
    """The clock with a tick for each cut that has none; then the new tick of each old one, and the
    last tick at each cut.
    """
    merged = merge(np.concatenate([times, cuts]))
    of_old, of_cut = np.split(merged.position, [len(times)])
    n_old = np.bincount(of_old, minlength=len(merged.times))
    n_ticks = np.maximum(n_old, 1)
    last_tick = (np.cumsum(n_ticks) - 1).astype(np.int32)
    n_added_before = np.cumsum(n_old == 0)
    tick_of_old = (np.arange(len(times)) + n_added_before[of_old]).astype(np.int32)
    clock = np.repeat(merged.times, n_ticks)
    clock[tick_of_old] = times
    return clock, tick_of_old, last_tick[of_cut]


def with_intervals(groups: Groups, names: Sequence[str], intervals: Mapping[Split, Ints]) -> Groups:
    """The groups, divided by the intervals of the splits that are among the `names` of all columns.

    The others are the groups' own, in order.
    """
    splits = [named(name, list(intervals)) for name in names]
    if not any(splits):
        return groups
    own = 0 if groups.index is None else groups.index.astype(np.int64)
    used = [split for split in splits if split is not None]
    shape = [len(groups.keys), *(len(split.labels) for split in used)]
    cell = np.ravel_multi_index([own, *(intervals[split] for split in used)], shape)
    cells, cell_of_item = _distinct(cell, int(np.prod(shape)))
    own_of_cell, *interval_of_cell = np.unravel_index(cells, shape)

    # Each column's label and place in its order, for every cell.
    own_columns = iter(range(len(groups.columns)))
    columns, labels, ranks, orders = [], [], [], []
    for split in splits:
        if split is None:
            place = next(own_columns)
            values = [key[place] for key in groups.keys]
            labels.append([values[group] for group in own_of_cell])
            ranks.append(_rank_by_first_columns(groups, place)[own_of_cell])
            columns.append(groups.columns[place])
            orders.append(groups.orders[place])
        else:
            interval = interval_of_cell[used.index(split)]
            names_of_intervals = split.labels
            labels.append([names_of_intervals[one] for one in interval])
            ranks.append(interval)
            columns.append(split.name)
            orders.append(Order.NUMBERS)
    order = np.lexsort(ranks[::-1])
    keys = list(zip(*labels))
    index = np.argsort(order).astype(np.int32)[cell_of_item]
    return Groups(tuple(columns), tuple(keys[one] for one in order), index, tuple(orders))


def _distinct(cell: Ints, n_cells: int) -> tuple[Ints, Ints]:
    """The cells that occur, and the position of each item's among them."""
    if n_cells > len(cell):
        return np.unique(cell, return_inverse=True)
    occurs = np.bincount(cell) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[cell]


def _rank_by_first_columns(groups: Groups, place: int) -> Ints:
    """(keys,): by the columns up to this one. The keys are sorted."""
    heads = [key[: place + 1] for key in groups.keys]
    rank = {head: position for position, head in enumerate(dict.fromkeys(heads))}
    return np.array([rank[head] for head in heads])


def _with_covariates(episodes: Episodes, intervals: Mapping[Split, Ints]) -> Episodes:
    """Where a split is a covariate, each piece gets its interval for a value."""
    covariates = episodes.covariates
    if covariates is None or not any(column.split in intervals for column in covariates.columns):
        return episodes
    episodes = with_own_rows(episodes)
    assert episodes.covariates is not None
    columns = [
        replace(column, values=intervals[column.split])
        if column.split and column.split in intervals
        else column
        for column in episodes.covariates.columns
    ]
    return replace(episodes, covariates=covariates.with_columns(columns))
