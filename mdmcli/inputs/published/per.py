"""What a table's rates are per: how many people, and which unit of time.

Results that were made with `--per` or `--unit` have columns of those names. But in other files
`per` may be a calendar period and `unit` a ward, so the values must fit too.
"""

from __future__ import annotations

import numpy as np

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.published.titles import per_in_title
from mdmcli.inputs.published.withheld import numbers_of
from mdmcli.inputs.values.cells import distinct
from mdmcli.inputs.values.column import Column
from mdmcli.model.arrays import Floats
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed, quoted
from mdmcli.model.units import unit_named

_USUAL_PERS = 10.0 ** np.arange(2, 10)
"""None of these is a calendar year of any table, or the number of a period."""


def read_per(column: Column | None, rates: Column, notes: Notes) -> Floats | None:
    """What each row's rate is per, if the column says that."""
    if column is None:
        return None
    per = numbers_of(column, are_counts=True)
    # A result has its groups before `estimate`, so a `per` after it is none of them.
    is_of_a_result = fold(rates.name) == "estimate" and column.position > rates.position
    fits = (per > 0) & np.isfinite(per) if is_of_a_result else np.isin(per, _USUAL_PERS)
    if fits.any() and not fits.all():
        notes.refuse(
            f"{column.places.of(np.flatnonzero(~fits))}: {column.heading} does not say what this "
            "rate is per, so it would scale no rate of the file. Fill it in, or rename it.",
            "rate-scale",
        )
    return per if fits.all() else None


def per_of_title(table: Table, column: Column, amount: str) -> float:
    """A title's "per 100,000" may be about another column. So it holds for a symbol such as mx or
    qx only if the numbers could not be for one person.
    """
    per = per_in_title(table)
    if per == 1 or (
        amount == "rate" and ("rate" in fold(column.name) or "val" in fold(column.name))
    ):
        return per
    values = numbers_of(column)
    is_scaled = are_mostly_huge(values) if amount == "rate" else (values > 1).any()
    return per if is_scaled else 1.0


def are_mostly_huge(rates: Floats) -> bool:
    """Whether half of some yearly death rates are above 1, as they are in no table of people."""
    return bool(2 * np.count_nonzero(rates > 1) > np.count_nonzero(rates > 0))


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
