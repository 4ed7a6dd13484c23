"""`--pool`, `--window` and `--cut`: the counts and exposures of several groups, added up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.published.sexes import SEXES, sex_of_groups
from mdmcli.inputs.rates.cells.tabulation import grid_of
from mdmcli.inputs.values.rejects import first_marked
from mdmcli.model.arrays import Bools, Floats, Ints, previous, sum_by
from mdmcli.model.data.groups import Key, label
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import quoted
from mdmcli.model.times import count_until

_SAME_SUM = 1e-4


class Joined(NamedTuple):
    """The narrowest intervals that no cell reaches across, for each group."""

    table: RateTable
    of_cell: Ints
    """The interval that each of the given cells lies in."""
    share: Floats
    """How much of it the cell covers, by the number of edges."""


def cells_of(table: RateTable, groups: Ints) -> tuple[Ints, Ints]:
    """The cells of these groups, which may come more than once; and whose each is among them."""
    n_cells = np.bincount(table.group, minlength=len(table.keys))
    sizes = n_cells[groups]
    owner = np.repeat(np.arange(len(groups)), sizes)
    offset = (n_cells.cumsum() - n_cells)[groups] - (sizes.cumsum() - sizes)
    return np.arange(len(owner)) + offset[owner], owner


def joined(cells: RateTable) -> Joined:
    """Adds up the counts and exposures of each group's cells, which may overlap."""
    assert cells.count is not None and cells.exposure is not None
    grid = grid_of(cells.start, cells.end)
    offset = cells.group * len(grid)
    start, end = offset + count_until(grid, cells.start), offset + count_until(grid, cells.end)
    order = np.argsort(start, kind="stable")
    reach = np.maximum.accumulate(end[order])
    opens = start[order] >= previous(reach, 0)
    firsts = np.flatnonzero(opens)
    joint_end = reach[np.append(firsts[1:], len(order)) - 1]
    of_cell = np.empty(len(order), np.intp)
    of_cell[order] = opens.cumsum() - 1
    first = order[firsts]

    def summed(values: Floats) -> Floats:
        return np.column_stack([sum_by(of_cell, column) for column in values.T])

    table = replace(
        cells.take(first),
        end=grid[joint_end - offset[first] - 1],
        has_stated_end=sum_by(of_cell, cells.has_stated_end) > 0,
        count=summed(cells.count),
        exposure=summed(cells.exposure),
    )
    return Joined(table, of_cell, (end - start) / (joint_end - start[first])[of_cell])


def pooled(table: RateTable, n_columns: int, notes: Notes) -> RateTable:
    """Adds up the groups that agree in so many of the first columns."""
    position: dict[Key, int] = {}
    pool = np.array([position.setdefault(key[:n_columns], len(position)) for key in table.keys])
    _refuse_total_among(table, pool, notes)
    cells = replace(table, group=pool[table.group], columns=table.columns[:n_columns])
    return _added_up(cells, table, table.group, np.arange(len(pool)), pool, list(position), notes)


def in_windows(table: RateTable, place: int, width: int, notes: Notes) -> RateTable:
    """Pools each run of `width` years of the column at `place`, where a group has them all."""
    name = table.columns[place]
    position = {key: group for group, key in enumerate(table.keys)}
    windows: dict[Key, list[int]] = {}
    heads = {head: rank for rank, head in enumerate(dict.fromkeys(key[:place] for key in position))}
    for key in sorted(table.keys, key=lambda key: (heads[key[:place]], key[place].zfill(9))):
        if not key[place].isdecimal():
            raise DataError(
                f"--window needs single years, but {quoted(name)} of {table.name} holds "
                f"{quoted(key[place])}. Leave such rows out with --where, or give --pool."
            )
        years = range(int(key[place]), int(key[place]) + width)
        run = [(*key[:place], str(year), *key[place + 1 :]) for year in years]
        if all(other in position for other in run):
            span = f"{years[0]}-{years[-1]}"
            windows[*key[:place], span, *key[place + 1 :]] = [position[other] for other in run]
    if not windows:
        raise DataError(
            f"{table.name}: no group has {width} years in a row in {quoted(name)}. Give a narrower "
            "--window, or keep more years with --where."
        )
    members = np.ravel(list(windows.values()))
    pool = np.arange(len(members)) // width
    chosen, owner = cells_of(table, members)
    cells = replace(table.take(chosen), group=pool[owner])
    return _added_up(cells, table, table.group[chosen], members, pool, list(windows), notes)


def _added_up(
    cells: RateTable,
    table: RateTable,
    member_of_cell: Ints,
    members: Ints,
    pool: Ints,
    keys: Sequence[Key],
    notes: Notes,
) -> RateTable:
    """`members` are groups of the table, and `pool` is where each goes, as a position in `keys`."""
    sexes = np.array([SEXES.index(sex) for sex in table.sexes])[members]
    cells = replace(cells, keys=tuple(keys), sexes=sex_of_groups(sexes, pool, len(keys)))
    found, of_cell, share = joined(cells)
    group_notes = GroupNotes(found.columns, keys, notes)
    group_notes.remark(
        found.group,
        lambda cell: (
            f"The age groups of those pooled differ, and are joined in {found.span(cell)}."
        ),
        "joined intervals",
        where=sum_by(of_cell, share < 1) > 0,
    )
    is_partial: Bools = sum_by(of_cell, share) < np.bincount(pool)[found.group] - 1e-9

    def text(cell: int) -> str:
        covered = sum_by(member_of_cell[of_cell == cell], share[of_cell == cell], len(table.keys))
        own = members[pool == found.group[cell]]
        lacking = label(table.columns, table.keys[own[covered[own].argmin()]])
        return (
            f"{table.name} has no row for {lacking} in {found.span(cell)}, so the pooled rate is "
            f"unknown. Add the row; its exposure counts even without {table.space.noun}s."
        )

    return found.without(group_notes.refuse(found.group, text, "missing-cells", where=is_partial))


def _refuse_total_among(table: RateTable, pool: Ints, notes: Notes) -> None:
    """A country beside its regions is half of their pool, in deaths and in exposure."""
    assert table.count is not None and table.exposure is not None
    is_half = np.bincount(pool)[pool] > 3
    for values in (table.count, table.exposure) if is_half.any() else ():
        own = sum_by(table.group, values.sum(axis=1), len(pool))
        is_half &= (own > 0) & np.isclose(2 * own, sum_by(pool, own)[pool], rtol=_SAME_SUM)
    if (group := first_marked(is_half)) is not None:
        notes.refuse(
            f"{table.name}: {label(table.columns, table.keys[group])} is the sum of the others "
            f"that it is pooled with, so each {table.space.noun} would count twice. Leave it out "
            "with --where.",
            "overlapping-groups",
        )
