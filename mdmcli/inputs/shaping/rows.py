"""The rows of a file that were loaded, column by column."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from mdmcli.inputs.shaping.loading.reduction import CutWatch
from mdmcli.inputs.values.cells import MISSING
from mdmcli.inputs.values.column import Column, Places
from mdmcli.inputs.values.ids import id_keys, id_texts
from mdmcli.model.arrays import Bools, Ints
from mdmcli.model.messages.words import counted


@dataclass(frozen=True)
class Rows:
    """The raw cells that were loaded, in the order of the file."""

    columns: dict[int, Column]
    """By their position in the file."""
    places: Places
    one_row_each: bool
    """No id occurs twice. The column of ids may then have been left out."""
    cut_keys: Ints
    """The `id_keys` of the people of whom `--where` keeps only some rows."""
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
        places = old.take(np.flatnonzero(kept))
        cut_keys = self.cut_keys
        if old.ids is not None and places.ids is not None:
            cuts = CutWatch()
            cuts.add(old.ids, places.ids)
            cut_keys = np.union1d(cut_keys, cuts.cut_keys())
        columns = {
            position: replace(column, cells=column.cells.filter(mask), places=places)
            for position, column in self.columns.items()
        }
        return replace(self, columns=columns, places=places, cut_keys=cut_keys)

    def describe_cut(self) -> str:
        """A sentence on the histories of which `--where` keeps a part; nothing if there is none."""
        if not len(self.cut_keys):
            return ""
        n_people = len(self.cut_keys)
        place = self.places.file  # rows that were merged have lost their ids
        if (ids := self.places.ids) is not None:
            with_id = np.flatnonzero(~id_texts(ids).is_in(MISSING).to_numpy())
            keys = id_keys(ids.gather(with_id))
            is_cut = np.isin(keys, self.cut_keys)
            if not is_cut.any():  # a later condition has dropped the rest of their rows too
                return ""
            n_people = len(np.unique(keys[is_cut]))
            place = self.places.one(with_id[is_cut.argmax()])
        people = counted(n_people, "person", "people")
        return f"{place}: --where keeps only some of the rows of {people}."
