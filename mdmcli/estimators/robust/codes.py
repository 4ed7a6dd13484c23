"""Sums over the rows that share a unit, a stratum or a group."""

from __future__ import annotations

import numpy as np

from mdmcli.model.arrays import Floats, Ints, changes


class Codes:
    """Adds up the rows that have the same code. The sums are in the order of the codes."""

    def __init__(self, codes: Ints) -> None:
        is_sorted = (codes[1:] >= codes[:-1]).all()
        self._order = None if is_sorted else np.argsort(codes, kind="stable")
        self._starts = np.flatnonzero(changes(codes if is_sorted else codes[self._order]))
        self.first_rows = self._starts if self._order is None else self._order[self._starts]
        self.codes = codes[self.first_rows]
        self._n_rows = len(codes)

    def of_rows(self) -> Ints:
        """(rows,): the position of each row's code among `codes`."""
        lengths = np.diff(self._starts, append=self._n_rows)
        position = np.repeat(np.arange(len(lengths)), lengths)
        if self._order is not None:
            position[self._order] = position.copy()
        return position

    def sums(self, values: Floats) -> Floats:
        """(codes, columns) from (rows, columns)"""
        if self._order is not None:
            values = values[self._order]
        if len(self._starts) == len(values):
            return values
        return np.add.reduceat(values, self._starts, axis=0)

    def table(self, values: Floats, n_codes: int) -> Floats:
        """The same, with a row for each code from 0 on, whether or not it occurs."""
        table = np.zeros((n_codes, values.shape[1]))
        table[self.codes] = self.sums(values)
        return table
