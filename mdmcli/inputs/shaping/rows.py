"""The rows of a file that were loaded, column by column."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import polars as pl

from mdmcli.inputs.shaping.reduction import CutWatch
from mdmcli.inputs.values.column import Column, Places
from mdmcli.model.arrays import Bools


@dataclass(frozen=True)
class Rows:
    """The raw cells that were loaded, in the order of the file."""

    columns: dict[int, Column]
    """By their position in the file."""
    places: Places
    one_row_each: bool
    """No id occurs twice. The column of ids may then have been left out."""
    cuts_histories: bool
    """`--where` keeps only some of a person's rows."""
    n_read: int
    """The number of rows in the file."""

    def __len__(self) -> int:
        return len(self.places.lines)

    def select(self, positions: Iterable[int]) -> list[Column]:
        """The columns at these positions."""
        return [self.columns[position] for position in positions]

    def by_role(self, roles: dict[str, int]) -> dict[str, Column]:
        """The column of each role, but for ids that were left out."""
        return {
            role: self.columns[position]
            for role, position in roles.items()
            if position in self.columns
        }

    def take(self, kept: Bools) -> Rows:
        """The rows that a further condition of `--where` keeps."""
        mask = pl.Series(kept)
        old = self.places
        places = replace(
            old,
            lines=old.lines.filter(mask),
            repeats=None if old.repeats is None else old.repeats[kept],
            ids=None if old.ids is None else old.ids.filter(mask),
        )
        cuts_histories = self.cuts_histories
        if old.ids is not None and places.ids is not None and not cuts_histories:
            cuts = CutWatch()
            cuts.add(old.ids, places.ids)
            cuts_histories = cuts.any_cut()
        columns = {
            position: replace(column, cells=column.cells.filter(mask), places=places)
            for position, column in self.columns.items()
        }
        return replace(self, columns=columns, places=places, cuts_histories=cuts_histories)
