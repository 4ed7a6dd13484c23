"""Time columns on the spec's scale, whether they hold numbers, dates or century-month codes."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from mdmcli.inputs.values.dates import holds_dates, read_dates
from mdmcli.inputs.values.numbers import read_numbers
from mdmcli.inputs.values.rows import Rows
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.errors import DataError
from mdmcli.model.words import fold, quoted

_FAR_OFF = 900 * 365.25
"""Days since 1970. Registers write 2999 or 9999 for "not yet"."""
_DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


def read_times(
    rows: Rows, columns: Iterable[int], origin: int | None, entry: int | None = None, person: Ints | None = None
) -> dict[int, Floats]:
    """Each column's times since the row's origin, with NaN where one is missing.

    Dates without an origin count from the person's first `entry`.
    """
    spec, columns = rows.spec, list(dict.fromkeys([*columns, *([] if origin is None else [origin])]))
    months = spec.date_format == "cmc"
    kinds = {column: not months and holds_dates(rows, column) for column in columns}
    dated = [column for column in columns if kinds[column]]
    for column in (column for column in columns if dated and kinds[column] is False):
        raise DataError(
            f"{rows.table.name}: {rows.heading(dated[0])} holds dates, but {rows.heading(column)} does not.\n"
            f"Times and `origin` must be all dates or all numbers; a length of time is a `duration` in {spec.path}."
        )
    times = read_dates(rows, columns) if dated else {column: _read_plain(rows, column) for column in columns}
    for column in dated:
        remedy = "Put in the last day of follow-up, or leave it blank if the event never happened."
        rows.refuse_values(times[column] > _FAR_OFF, column, "is a placeholder, not a real date", remedy)
        if "%y" in spec.date_format and origin is not None:
            remedy = "A two-digit year below 69 is read as 20xx: write the years in full."
            rows.refuse_values(
                times[origin] > times[column], origin, f"is after the date in {rows.heading(column)}", remedy
            )
    if origin is not None:
        zero = times[origin]
        rows.require(np.isnan(zero), origin)
    elif not dated and not months:
        return times
    elif entry is None:
        raise DataError(
            f"{rows.table.name}: {rows.heading(columns[0])} holds dates, but nothing says when time starts.\n"
            f"Name a column of birth or start dates in {spec.path}, as in `columns: {{origin: born}}`."
        )
    else:
        zero = times[entry]
        if person is not None:
            earliest = np.full(len(rows), np.nan)
            np.fmin.at(earliest, person, zero)
            zero = earliest[person]
        rows.context.facts.append("Time counts from each person's first entry.")
    unit = _days_in_unit(rows, "months" if months else "days") if dated or months else 1.0
    return {column: (times[column] - zero) / (unit / _DAYS["month"] if months else unit) for column in columns}


def _read_plain(rows: Rows, column: int) -> Floats:
    times = read_numbers(rows, column, "a time")
    head = times[:200][~np.isnan(times[:200])]
    month, day = head // 100 % 100, head % 100
    packed = (head > 18e6) & (head < 22e6) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (day % 1 == 0)
    if len(head) > 1 and packed.all():
        raise DataError(
            f"{rows.table.name}: {rows.heading(column)} holds numbers such as {head[0]:.0f}, which look like dates.\n"
            f'Add `date_format: "%Y%m%d"` to {rows.spec.path}.'
        )
    return times


def _days_in_unit(rows: Rows, default: str) -> float:
    unit = rows.spec.time_unit
    if not unit:
        rows.notes.remark(f"Dates are turned into {default}. For another unit, set `time_unit` in {rows.spec.path}.")
        unit = rows.context.time_unit = default
    if fold(unit).removesuffix("s") not in _DAYS:
        raise DataError(
            f"{rows.spec.path}: with dates, `time_unit` must be days, weeks, months or years, not {quoted(unit)}."
        )
    return _DAYS[fold(unit).removesuffix("s")]
