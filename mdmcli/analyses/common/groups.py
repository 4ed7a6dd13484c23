"""Goes through the groups of `--by`, and stacks their tables.

Groups are worked on side by side, each known by its position among the keys: `batches_of_stays`
for histories, and `RateTable.blocks` for tables. A method that needs each by itself, as a model
does, takes batches of one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl

from mdmcli.analyses.common.results.tidy import tidy
from mdmcli.analyses.common.size_limits import refuse_many_groups
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Grouped, Groups, Key, inner_name, label
from mdmcli.model.messages import progress
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold

Part = TypeVar("Part")

_BATCH_CELLS = 1 << 17
"""Stays × states. A batch of this size stays in the cache, and its calls cost next to nothing."""
_BATCH_TIMES = 1 << 14
"""Of all its groups together, where a method holds much for each."""
_ROBUST_STAYS = 1 << 12
"""Robust variances cost a batch its stays times the most times that any one of its groups has."""
_MOST_UNMATCHED = 3
_GROUP = "(group)"


class Group(NamedTuple):
    """The group under analysis."""

    columns: tuple[str, ...]
    key: Key
    notes: Notes
    """Its notes are headed by its name."""

    @staticmethod
    def named(columns: tuple[str, ...], key: Key, notes: Notes) -> Group:
        """With its own share of the call's notes."""
        return Group(columns, key, notes.about(label(columns, key)))

    def part_of(self, other: Grouped[Part]) -> Part:
        """What a second file holds for this group."""
        return other.matching(self.columns, self.key)


class Stacked(NamedTuple):
    """The tables of all groups as one."""

    table: pl.DataFrame
    by: tuple[str, ...]
    """The inner names of the group columns in it, which come first."""


def batches_of_stays(
    episodes: Episodes, *, alone: bool = False, robust: bool = False, n_times: int = 0
) -> Iterator[Episodes]:
    """The groups in their order, a few at a time, while the progress line names the first.

    For `robust` variances the batches are smaller; and so they are for a method that works at
    `n_times` for each group, however small that is.
    """
    refuse_many_groups(episodes.groups)
    size = _BATCH_CELLS // episodes.space.n_states
    if robust:
        size = min(size, _ROBUST_STAYS)
    for batch in episodes.batches(1 if alone else size, n_times * size // _BATCH_TIMES):
        progress.report(f"Estimating {batch.groups.label(batch.groups.keys[0])}")
        yield batch


def each_group_of(episodes: Episodes, notes: Notes) -> Iterator[tuple[Group, Episodes]]:
    """The batches of one."""
    for stays in batches_of_stays(episodes, alone=True):
        yield Group.named(stays.groups.columns, stays.groups.keys[0], notes), stays


def each_group(data: Grouped[Part], notes: Notes) -> Iterator[tuple[Group, Part]]:
    """The same for what a reader has split already."""
    for key, part in data.parts.items():
        progress.report(f"Estimating {label(data.columns, key)}")
        yield Group.named(data.columns, key, notes), part


def table_by_group(
    data: Grouped[Part], notes: Notes, table_of: Callable[[Group, Part], pl.DataFrame]
) -> Stacked:
    """One table from that of each group."""
    tables = {group.key: table_of(group, part) for group, part in each_group(data, notes)}
    return stacked(data.columns, tables, notes)


def stacked(columns: tuple[str, ...], tables: Mapping[Key, pl.DataFrame], notes: Notes) -> Stacked:
    """One table from that of each group, with the group columns first."""
    need_a_group(tables, notes)
    table = pl.concat(tables.values(), how="vertical_relaxed")
    group_of_row = np.repeat(np.arange(len(tables)), [part.height for part in tables.values()])
    return labelled(table, columns, list(tables), group_of_row)


def labelled(
    table: pl.DataFrame, columns: tuple[str, ...], keys: Sequence[Key], group_of_row: Ints
) -> Stacked:
    """The table with group columns before its own. `Files.finish` gives them the user's names."""
    by = list(map(inner_name, columns))
    labels = [
        pl.Series(name, [key[place] for key in keys], pl.String).gather(group_of_row)
        for place, name in enumerate(by)
    ]
    return Stacked(pl.DataFrame([*labels, *table.get_columns()]), tuple(by))


def group_rows(
    groups: Groups,
    group: Ints,
    when: Mapping[str, Floats],
    what: Mapping[str, Sequence[Any]],
    values: Mapping[str, Any],
) -> pl.DataFrame:
    """As `tidy`, where each of `when` belongs to a `group`, whose columns come first."""
    table = tidy(when, what, values)
    if not groups.columns:
        return table
    group_of_row = np.repeat(group, table.height // max(len(group), 1))
    return labelled(table, groups.columns, groups.keys, group_of_row).table


def rows_of(
    groups: Ints,
    when: Mapping[str, Floats],
    what: Mapping[str, Sequence[Any]],
    values: Mapping[str, Any],
) -> pl.DataFrame:
    """As `tidy`, for each of the groups. Each of `values` broadcasts to (groups, when, what)."""
    n_times = len(next(iter(when.values()))) if when else 1
    n_items = len(next(iter(what.values())))
    shape = (len(groups), n_times, n_items)
    table = tidy(
        {
            _GROUP: np.repeat(groups, n_times).astype(float),
            **{name: np.tile(times, len(groups)) for name, times in when.items()},
        },
        what,
        {
            name: np.broadcast_to(array, shape).reshape(-1, n_items)
            for name, array in values.items()
        },
    )
    return table.cast({_GROUP: pl.Int32})


def without_groups(rows: pl.DataFrame, unwanted: Bools) -> pl.DataFrame:
    """The others of some `rows_of`. `unwanted` has an item for each key."""
    return rows.filter(~unwanted[rows[_GROUP].to_numpy()]) if unwanted.any() else rows


def in_order(parts: Sequence[pl.DataFrame], notes: GroupNotes) -> Stacked:
    """One table from those of `rows_of`, group by group. A blank group may lack columns."""
    all_columns = max(parts, key=lambda part: part.width).clear()
    table = pl.concat([all_columns, *parts], how="diagonal")
    if not table[_GROUP].is_sorted():
        table = table.sort(_GROUP, maintain_order=True)
    group_of_row = table[_GROUP].to_numpy()
    return labelled(table.drop(_GROUP), notes.columns, notes.keys, group_of_row)


def need_a_group(found: Sized, notes: Notes) -> None:
    """If every group was left out, the warnings that say why are the error."""
    if not len(found):
        raise DataError("\n".join([*notes.reasons, "No group is left to analyse."]))


def note_unmatched(initial: Grouped[Any], data: Grouped[Any], notes: Notes) -> None:
    """Warns of groups that `--initial` has, and the data lack."""
    same_columns = list(map(fold, initial.columns)) == list(map(fold, data.columns))
    if not initial.columns or not same_columns:
        return
    unmatched = [key for key in initial.parts if key not in data.parts]
    for key in unmatched[:_MOST_UNMATCHED]:
        notes.warn(
            f"{label(initial.columns, key)} is in {initial.name}, but not in {data.name}: "
            "it has no result.",
            "empty-group",
        )
