"""Cells as numbers or dates, by the readers' rules, for `derive`, `--where` and `--cut`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.inputs.shaping.groups.levels import levels_of
from mdmcli.inputs.values.cells import MISSING, MISSING_NUMBER, as_text, plain_texts
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.dates import holds_dates, read_dates
from mdmcli.inputs.values.days import (
    SERIALS,
    days_of,
)
from mdmcli.inputs.values.numbers import Parsed, parse_numbers
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import BLANK, UNKNOWN, parse_status
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.spec import Spec

_CELLS_TO_JUDGE_BY = 1_000
_FEWEST_SECONDS = 1e9
"""SPSS counts seconds since 1582, so any date of its is above this, and few other numbers are."""


class Measurer(NamedTuple):
    """Reads whole columns, so that no verdict depends on a batch. It refuses no row."""

    spec: Spec
    notes: Notes
    neighbours: Iterable[Column] = ()
    """The file's other columns, which may prove the order of day and month."""

    @property
    def has_day_numbers(self) -> bool:
        """Whether the file writes dates as numbers, which nothing tells from its other numbers."""
        return self.spec.date_format in SERIALS

    def holds_dates(self, column: Column) -> bool | None:
        """None for a column without values. Day numbers are numbers until used as dates."""
        if not self.has_day_numbers:
            return holds_dates(column, self.spec.date_format)
        verdict = holds_dates(column, "")
        if verdict is False and SERIALS[self.spec.date_format].steps_a_day > 1:
            return bool((self.numbers(column).values > _FEWEST_SECONDS).any())
        return verdict

    def numbers(self, column: Column) -> Parsed:
        """An infinite number counts as unreadable."""
        if column.cells.dtype == pl.Boolean:
            column = replace(column, cells=column.cells.cast(pl.Int8))
        values, unreadable = parse_numbers(column, self.notes)
        infinite = np.isinf(values)
        return Parsed(np.where(infinite, np.nan, values), unreadable | infinite)

    def dates(self, column: Column) -> Parsed:
        """Days since 1970."""
        if column.cells.dtype.is_temporal():
            return Parsed(days_of(column.cells), np.zeros(len(column.cells), bool))
        try:
            days = self._read_dates([column])
        except DataError:
            others = [other for other in self.neighbours if self.holds_dates(other)]
            days = self._read_dates([*others, column])
        values = days[column.position]
        return Parsed(values, np.isnan(values) & ~_missing_as_number(column))

    def _read_dates(self, columns: list[Column]) -> dict[int, Floats]:
        return read_dates(columns, self.spec, Rejects.unheard(columns[0].places), self.notes)

    def truths(self, column: Column) -> Parsed:
        """0 or 1, read as a `status` is."""
        status = parse_status(column)
        unreadable = (status == UNKNOWN) & ~self.missing(column)
        return Parsed(np.where(np.isin(status, (BLANK, UNKNOWN)), np.nan, status), unreadable)

    def texts(self, column: Column) -> pl.Series:
        """Null where a cell is missing. A code that the file labels gives its label."""
        texts = plain_texts(column.cells).replace(column.value_labels)
        return texts.set(pl.Series(self.missing(column)), None)

    def missing(self, column: Column) -> Bools:
        """More words are missing among numbers and dates than among labels."""
        cells = column.cells
        if cells.dtype != pl.String:
            return (cells.fill_nan(None) if cells.dtype.is_float() else cells).is_null().to_numpy()
        if cells.cast(pl.Float64, strict=False).is_finite().sum() == cells.count():
            return cells.is_null().to_numpy()  # the quick answer for a column of plain numbers
        texts = cells.fill_null("").str.strip_chars()
        levels = levels_of(column.name, column.value_labels, self.spec)
        meaningful = [*self.spec.space.states, *(levels.labels if levels else ())]
        missing = _missing_as_number(column)
        present = texts.filter(pl.Series(~missing)).head(_CELLS_TO_JUDGE_BY)
        are_numbers = present.str.contains(r"^[-+−]?[\d.,]+([eE][-+]?\d+)?$").all()
        if not are_numbers and not self.holds_dates(column):
            missing = texts.is_in(MISSING).to_numpy()
        return missing & ~texts.is_in(meaningful).to_numpy()


def _missing_as_number(column: Column) -> Bools:
    texts = as_text(column.cells).fill_null("").str.strip_chars()
    return texts.str.to_uppercase().is_in(MISSING_NUMBER).to_numpy()
