"""The columns of a finished life table: q, l, a and e."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mdmcli.inputs.published.withheld import numbers_of
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import first_marked
from mdmcli.model.arrays import Bools, Floats, changes, divide, last_marked, last_of_runs, previous
from mdmcli.model.data.groups import label
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.spec import Spec

_FEW_REACH = 1e-3
"""Where fewer than this share are left, a next l of 0 is rounding, and not the end of all."""
_ROUNDING = 1e-3
"""By so much may the rounded probabilities of several moves add up to more than 1."""
_WIDE = 2.0
"""In an interval of this width, a time lived of less than 1 is more likely a fraction of it."""
_AGREEMENT = 0.1
"""By so many years may rounding part a published a from that which m and q imply."""


def with_life_columns(
    table: RateTable,
    amount: str,
    columns: Mapping[str, Column],
    has_row: Bools,
    spec: Spec,
    notes: Notes,
) -> RateTable:
    """`columns` are the file's e, T, l, q and ax, as far as they are of use.

    Until now the table's `risk` holds the column of `amount`, also if that is l.
    """
    of_cells = {
        role: np.where(has_row, numbers_of(column)[table.row], np.nan)
        for role, column in columns.items()
    }
    if "ax" in columns:
        lived = _own_times_lived(table, columns["ax"], of_cells, spec, notes)
        table = replace(table, time_lived=lived)
    if table.risk is None:
        return table

    risk = _risks_from_survivors(table, table.risk[:, 0]) if amount == "l" else table.risk
    sources = table.space.sources
    of_state = risk @ (sources[:, None] == sources)
    is_too_high = ((risk > 1) | (of_state > 1 + _ROUNDING)).any(axis=1)
    if (cell := first_marked(is_too_high)) is not None:
        raise DataError(
            f"{_place(table, cell)} the probability of leaving a state in {table.span(cell)} is "
            f"{number(of_state[cell].max())}, but cannot be above 1.\n"
            f"If the column is per 1,000 or per 100,000, say so in {spec.path}, as in `per: 1000`."
        )
    expectancy = of_cells.get("e")
    if expectancy is None and {"T", "l"} <= of_cells.keys():
        expectancy = divide(of_cells["T"], of_cells["l"], np.nan)
    if expectancy is not None:
        expectancy = np.where(expectancy > 0, expectancy, np.nan)
    table = replace(table, risk=risk / np.maximum(of_state, 1), expectancy=expectancy)
    return _with_rates_of_risks(table, np.minimum(of_state, 1), amount)


def _place(table: RateTable, cell: int) -> str:
    group = label(table.columns, table.keys[table.group[cell]])
    return f"{table.locate(cell)}: for {group}," if group else f"{table.locate(cell)}:"


def _with_rates_of_risks(table: RateTable, of_state: Floats, amount: str) -> RateTable:
    """The probability of an open interval is that of one more, as wide as the one before.

    Nobody outlives an open interval, so there a q of 1 tells nothing, and the rate is 1/e or 1/a.
    But a last q of 1 that the file does not mark as open closes the table, with a = n/2.
    """
    assert table.risk is not None
    is_open = np.isinf(table.end)
    width = table.end - table.start
    width = np.where(is_open, previous(width, 1.0, changes(table.group)), width)[:, None]
    if table.space.transient.sum() > 1:
        return replace(table, given_rate=table.risk / width)
    is_certain = of_state >= 1
    hazard = np.where(is_certain, 2.0, -np.log1p(-np.where(is_certain, 0, of_state)))
    rate = table.risk * divide(hazard, of_state) / width
    rate[is_open & table.has_stated_end & is_certain[:, 0]] = np.nan
    for time_left, holds in ((table.time_lived, is_certain[:, 0]), (table.expectancy, True)):
        if time_left is not None:
            has_own = is_open & holds & (time_left > 0)
            rate[has_own] = 1 / time_left[has_own, None]
    if amount == "probability" and table.time_lived is None:
        table = replace(table, time_lived=width[:, 0] / 2)
    return replace(table, given_rate=rate)


def _risks_from_survivors(table: RateTable, alive: Floats) -> Floats:
    """(cells, 1): 1 − l(x + n)/l(x). It is NaN at the last age, and where l is rounded to 0."""
    first = changes(table.group)
    alive_next = np.where(last_of_runs(first), np.nan, np.roll(alive, -1))
    if (cell := first_marked(alive_next > alive)) is not None:
        raise DataError(
            f"{_place(table, cell + 1)} the survivors rise from {number(alive[cell])} to "
            f"{number(alive_next[cell])} at {number(table.end[cell])}.\n"
            "Mend the number. If the column holds person-years (Lx), use that of survivors (lx)."
        )
    is_rounded_away = (alive_next == 0) & (alive < _FEW_REACH * alive[last_marked(first)])
    return np.where(is_rounded_away, np.nan, divide(alive - alive_next, alive, np.nan))[:, None]


def _own_times_lived(
    table: RateTable, column: Column, of_cells: Mapping[str, Floats], spec: Spec, notes: Notes
) -> Floats | None:
    """(cells,): the file's a, if that is what its column holds."""
    lived = of_cells["ax"]
    width = table.end - table.start
    is_named = "ax" in spec.columns
    misfits = (lived < 0) | (lived > width)
    if misfits.any() or np.isnan(lived).all():
        cell = int(misfits.argmax())
        seen = (
            f"{table.locate(cell)}: {column.text(table.row[cell]) or 'a blank'} in "
            f"{column.heading} is no time lived within {table.span(cell)}"
        )
        if is_named:
            raise DataError(f"{seen}.\nMend it, or take `ax` out of `columns` in {spec.path}.")
        notes.remark(f"{seen}, so the column is not used as ax.")
        return None

    width = np.where(np.isfinite(width), width, np.nan)
    is_wide = (width >= _WIDE) & ~np.isnan(lived)
    if not is_wide.any() or (lived[is_wide] > 1).any():
        return lived
    implied = np.full(len(width), np.nan)
    if "q" in of_cells and table.risk is None:
        # a = n + 1/m − n/q, where q is large enough for rounding to matter little
        risk = np.where(is_wide & (of_cells["q"] > 0.1), of_cells["q"], np.nan)
        implied = width + divide(1, table.rate.sum(axis=1), np.nan) - width / risk
    place = f"{table.name}: {column.heading}"
    if _agree(lived * width, implied):
        notes.remark(f"{place} is read as the fraction of each interval, as m and q bear out.")
        return lived * width
    if _agree(lived, implied):
        return lived
    doubt = f"{place} is below 1 even in wide intervals, as if it were a fraction of each"
    if is_named:
        notes.refuse(f"{doubt}, and not a time. If so, multiply it by the width.", "wrong-values")
        return lived
    notes.remark(f"{doubt}, so it is not used as ax. To use it, multiply it by the width.")
    return None


def _agree(lived: Floats, implied: Floats) -> bool:
    gaps = np.abs(lived - implied)[~np.isnan(implied)]
    return bool(len(gaps) and np.median(gaps) < _AGREEMENT)
