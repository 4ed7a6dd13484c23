"""The table of curves for many small groups, which are estimated in batches.

It has the numbers and the notes that the groups would get one by one. A batch only counts its
notes. The few groups whose notes will be shown are then estimated once more by themselves, so that
each note is worded in one place.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.curves.settings import CurveSettings
from mdmcli.analyses.common.curves.small_groups.batch import batch_table
from mdmcli.analyses.common.groups import Group, Stacked, labelled, need_a_group
from mdmcli.analyses.common.size_limits import refuse_many_groups
from mdmcli.analyses.common.window import each_chain
from mdmcli.estimators.curves.chain import Chain
from mdmcli.model import progress
from mdmcli.model.arrays import Bools, Ints
from mdmcli.model.episodes import Episodes
from mdmcli.model.notes import MOST_ON_A_TOPIC, Notes, Topic

_FEWEST_GROUPS = 50
_MOST_STAYS = 1000
"""Of a small group. The longest group of a batch sets the number of passes through its loop."""
_MOST_STATES = 20
"""With more, the arithmetic outweighs the calls."""
_BATCH_CELLS = 1 << 15
"""A batch has so many cells of states × states, which stay in the cache."""


def suits(episodes: Episodes, settings: CurveSettings) -> bool:
    """Whether there are many small groups, and nothing is asked that a batch cannot give."""
    space = episodes.space
    return (
        int(_are_small(episodes).sum()) >= _FEWEST_GROUPS
        and space.n_states <= _MOST_STATES
        and not space.repeats.any()
        and not episodes.is_sampled
        and bool((episodes.frequency % 1 == 0).all())
        and settings.variance != "robust"
        and not (settings.band or settings.for_plot or settings.window.landmark)
    )


def _are_small(episodes: Episodes) -> Bools:
    """(groups,)"""
    assert episodes.groups.index is not None
    n_stays = np.bincount(episodes.groups.index, minlength=len(episodes.groups.keys))
    return (n_stays > 0) & (n_stays <= _MOST_STAYS)


def table_in_batches(
    episodes: Episodes,
    settings: CurveSettings,
    notes: Notes,
    table_of: Callable[[Group, Chain], pl.DataFrame],
    *,
    needs_shares: bool,
) -> Stacked:
    """What `table_by_chain` gives. `table_of` makes the table of a group by itself."""
    groups = episodes.groups
    assert groups.index is not None
    refuse_many_groups(groups)
    is_small = _are_small(episodes)
    tables = []
    group_of_rows = []
    n_notes: dict[Topic, Ints] = defaultdict(lambda: np.zeros(len(groups.keys), int))
    for members, part, group_of_stay in _batches(episodes, is_small):
        progress.report("Estimating", members[0] / len(groups.keys))
        batch = batch_table(part, group_of_stay, settings)
        tables.append(batch.table)
        group_of_rows.append(members[batch.group_of_row])
        for topic, counts in batch.n_notes.items():
            n_notes[topic][members] = counts

    by_itself = ~is_small
    for counts in n_notes.values():
        by_itself[np.flatnonzero(counts)[:MOST_ON_A_TOPIC]] = True
    position = {groups.keys[group]: group for group in np.flatnonzero(by_itself).tolist()}
    theirs = episodes.take(by_itself[groups.index])
    for group, chain in each_chain(theirs, settings.window, notes, None, needs_shares=needs_shares):
        table = table_of(group, chain)
        if not is_small[position[group.key]]:
            tables.append(table)
            group_of_rows.append(np.full(table.height, position[group.key]))
    for topic, counts in n_notes.items():
        notes.count_unshown(topic, int(counts[~by_itself].sum()))

    table = pl.concat(tables)
    group_of_row = np.concatenate(group_of_rows)
    need_a_group(group_of_row, notes)
    if (np.diff(group_of_row) < 0).any():
        order = np.argsort(group_of_row, kind="stable")
        table = table[order]
        group_of_row = group_of_row[order]
    return labelled(table, groups.columns, groups.keys, group_of_row)


class _Part(NamedTuple):
    groups: Ints
    episodes: Episodes
    group_of_stay: Ints
    """A position in `groups`."""


def _batches(episodes: Episodes, is_small: Bools) -> Iterator[_Part]:
    """Some of the small groups at a time, with their stays sorted by group."""
    index = episodes.groups.index
    assert index is not None
    stays = np.flatnonzero(is_small[index])
    stays = stays[np.argsort(index[stays], kind="stable")]
    group_of_stay = index[stays]
    small = np.flatnonzero(is_small)
    size = _BATCH_CELLS // episodes.space.n_states**2
    for first in range(0, len(small), size):
        members = small[first : first + size]
        begin, end = np.searchsorted(group_of_stay, [members[0], members[-1] + 1])
        position = np.searchsorted(members, group_of_stay[begin:end])
        yield _Part(members, episodes.take(stays[begin:end]), position)
