"""The columns `per` and `unit`, by which a table of rates says how to read it.

Results that were made with `--per` or `--unit` have them. But in other files `per` may be a
calendar period and `unit` a ward, so the values must fit too.
"""

from __future__ import annotations

import numpy as np

from mdmcli.inputs.counts.columns import CountColumns
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.values.cells import distinct
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import parse_numbers
from mdmcli.model.arrays import Floats
from mdmcli.model.notes import Notes
from mdmcli.model.units import unit_named
from mdmcli.model.words import fold, listed, quoted

_USUAL_PERS = 10.0 ** np.arange(2, 10)
"""None of these is a calendar year of any table, or the number of a period."""


def find_marks(table: Table, columns: CountColumns) -> dict[str, int]:
    """The columns of these names that have no role. Of two, a result has its own last."""
    taken = [*columns.roles.values(), *columns.targets]
    return {
        fold(name): column
        for column, name in enumerate(table.header)
        if fold(name) in ("per", "unit") and column not in taken
    }


def read_per(column: Column | None, rates: Column, notes: Notes) -> Floats | None:
    """What each row's rate is per, if the column says that."""
    if column is None:
        return None
    per = parse_numbers(column, Notes(), whole=True).values if _has_digits(column) else None
    if per is None:
        return None
    # A result has its groups before `estimate`, so a `per` after it is none of them.
    is_of_a_result = fold(rates.name) == "estimate" and column.position > rates.position
    fits = (per > 0) & np.isfinite(per) if is_of_a_result else np.isin(per, _USUAL_PERS)
    file = column.places.file
    if not fits.all():
        if fits.any():
            notes.warn(
                f"{column.places.of(np.flatnonzero(~fits))}: {column.heading} does not say what "
                "this rate is per, so it scales no rate of the file. Fill it in, or rename it.",
                "rate-scale",
            )
        return None
    amounts = listed(f"{amount:,.12g}" for amount in np.unique(per))
    notes.remark(f"{file}: the rates are read as per {amounts}, as its {column.heading} says.")
    return per


def _has_digits(column: Column) -> bool:
    return any(text[:1].isdigit() for text in distinct(column.cells).texts)


def read_unit(column: Column | None, notes: Notes) -> str:
    """The unit of the file's times, exposures and rates, if the column says that; else ""."""
    if column is None:
        return ""
    texts = distinct(column.cells).texts
    units = set(map(unit_named, texts))
    if len(units) == 1:
        return units.pop()
    if all(unit_named(text) or not text for text in texts):
        notes.remark(
            f"{column.places.file}: {column.heading} holds {listed(map(quoted, texts))}, and is "
            "not used: all rows are taken to be in the spec's unit. If they are not, keep one "
            "unit with --where."
        )
    return ""
