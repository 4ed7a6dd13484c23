"""Moves and time at risk in the cells of a grid of several time scales (Keiding 1990).

The pieces of the stays are tallied as they are made, so the memory is that of the cells.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.scales.pieces import Grid, Pieces, in_batches
from mdmcli.model.space import NO_MOVE


class LexisTable(NamedTuple):
    """The axes are (layers, the intervals of each grid..., transitions or states)."""

    moves: Floats
    exposure: Floats

    @staticmethod
    def empty(episodes: Episodes, n_layers: int, grids: Sequence[Grid]) -> LexisTable:
        """With nothing in it yet."""
        cells = (n_layers, *(grid.n_intervals for grid in grids))
        space = episodes.space
        return LexisTable(
            np.zeros((*cells, space.n_transitions)), np.zeros((*cells, space.n_states))
        )

    def add(self, episodes: Episodes, layer: Ints | None, pieces: Pieces) -> None:
        """Tallies some pieces. `layer` is that of each stay, such as its group."""
        cell = pieces.cell
        if layer is not None:
            cell = cell + layer[pieces.stay] * np.prod(self.moves.shape[1:-1], dtype=np.int64)
        source = episodes.source[pieces.stay]
        mass = None if episodes.mass is None else episodes.mass[pieces.stay]
        length = pieces.end - pieces.start
        place = cell * self.exposure.shape[-1] + source
        np.add.at(self.exposure.reshape(-1), place, length if mass is None else length * mass)

        last = np.flatnonzero(pieces.ends_stay)
        transition = episodes.space.transitions_of(source[last], episodes.target[pieces.stay[last]])
        moved = last[transition != NO_MOVE]
        place = cell[moved] * self.moves.shape[-1] + transition[transition != NO_MOVE]
        np.add.at(self.moves.reshape(-1), place, 1.0 if mass is None else mass[moved])


def batches_of(episodes: Episodes, grids: Sequence[Grid]) -> Iterator[Pieces]:
    """Rounds do not matter to a rate, so the only instants are the stays of no length."""
    start = episodes.times[episodes.entry]
    end = episodes.times[episodes.exit]
    return in_batches(start, end, np.zeros(len(start), bool), grids)
