"""Time columns on the spec's scale, whether they hold numbers, dates or century-month codes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.dates import holds_dates, read_dates
from mdmcli.inputs.values.days import SERIALS
from mdmcli.inputs.values.numbers import match_single_precision, read_numbers
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number, quoted
from mdmcli.model.spec import Spec
from mdmcli.model.units import DAYS_IN, unit_named

FAR_OFF = 900 * 365.25
"""Days since 1970. Registers write 2999 or 9999 for "not yet"."""
_BEYOND_ANY_LIFE = 150 * 365.25
_BEYOND_OUR_YEARS = 2600
"""No age in months is so high, nor a year of the common or the Buddhist era."""
_BEYOND_ANY_YEAR = 6000
"""Of any calendar."""
_LAST_SERIAL_DAY = 80_000
"""In Excel, a day of the year 2119."""
_CODE_FOR_UNKNOWN = 9999


class TimeColumns(NamedTuple):
    """The times of several columns, with NaN where one is missing."""

    by_position: dict[int, Floats]
    unit: str = ""
    """The unit that dates were turned into, where the spec names none."""
    calendar: str = ""
    """The file's own clock: `days` since 1970, `months` since 1900, or "" for plain numbers."""
    zero: Floats | None = None
    """(rows,): what has been subtracted, on that clock."""
    length_of_unit: float = 1.0
    """Of the spec's unit, on that clock."""
    has_times_of_day: bool = False

    def of(self, column: Column) -> Floats:
        """The times of one column."""
        return self.by_position[column.position]

    def only(self, positions: Sequence[int]) -> TimeColumns:
        """The same clock, without the memory of the other columns."""
        return self._replace(by_position={one: self.by_position[one] for one in positions})


def read_times(
    columns: Sequence[Column],
    spec: Spec,
    rejects: Rejects,
    notes: Notes,
    *,
    origin: Column | None,
    entry: Column | None = None,
    person: Ints | None = None,
) -> TimeColumns:
    """Each column's times since the row's `origin`.

    Dates without an origin count from the `person`'s first `entry`, which is one of the columns.
    """
    if origin is not None:
        columns = [*columns, origin]
    columns = list({column.position: column for column in columns}.values())
    in_months = spec.date_format == "cmc"
    dated = [] if in_months else _date_columns(columns, spec)
    if dated:
        times = read_dates(columns, spec, rejects, notes)
        _refuse_unreal_dates(times, dated, origin, spec, rejects)
    else:
        times = {column.position: _read_plain(column, spec, rejects, notes) for column in columns}
        times = match_single_precision(columns, times)
        start = origin or entry
        if start is not None and not in_months:
            _note_serial_days(times, columns, start, spec, notes)
    on_calendar = in_months or bool(dated)

    if origin is not None:
        zero = times[origin.position]
        rejects.require(np.isnan(zero), origin)
    elif not on_calendar:
        return TimeColumns(times)
    elif entry is not None:
        zero = _first_entries(times[entry.position], person)
        notes.fact("Time counts from each person's first entry.")
    else:
        raise DataError(
            f"{rejects.places.file}: {columns[0].heading} holds dates, but nothing says when time "
            f"starts.\nName a column of birth or start dates in {spec.path}, "
            "as in `columns: {origin: born}`."
        )

    default_unit = ""
    calendar_unit = ""
    scale = 1.0
    if on_calendar:
        calendar_unit = "months" if in_months else "days"
        if not spec.time_unit:
            default_unit = calendar_unit
        if default_unit and not spec.shown_unit:
            notes.remark(
                f"Dates are turned into {default_unit}. "
                f"For another unit, set `time_unit` in {spec.path}."
            )
        scale = _days_in(spec.time_unit or default_unit, spec) / _days_in(calendar_unit, spec)
    since_zero = {position: (values - zero) / scale for position, values in times.items()}
    has_times_of_day = any((times[column.position] % 1 > 0).any() for column in dated)
    return TimeColumns(since_zero, default_unit, calendar_unit, zero, scale, has_times_of_day)


def _date_columns(columns: Sequence[Column], spec: Spec) -> list[Column]:
    """Those that hold dates. If any does, the others must be empty."""
    verdicts = [holds_dates(column, spec.date_format) for column in columns]
    dated = [column for column, verdict in zip(columns, verdicts) if verdict is True]
    undated = [column for column, verdict in zip(columns, verdicts) if verdict is False]
    if dated and undated:
        raise DataError(
            f"{dated[0].places.file}: {dated[0].heading} holds dates, but {undated[0].heading} "
            "does not.\nTimes and `origin` must be all dates or all numbers; a length of time is "
            f"a `duration` in {spec.path}."
        )
    return dated


def _refuse_unreal_dates(
    days: dict[int, Floats],
    columns: Sequence[Column],
    origin: Column | None,
    spec: Spec,
    rejects: Rejects,
) -> None:
    for column in columns:
        rejects.refuse_values(
            days[column.position] > FAR_OFF,
            column,
            "is a placeholder, not a real date",
            "Put in the last day of follow-up, or leave it blank if the event never happened.",
        )
        if "%y" in spec.date_format and origin is not None:
            rejects.refuse_values(
                days[origin.position] > days[column.position],
                origin,
                f"is after the date in {column.heading}",
                "A two-digit year below 69 is read as 20xx: write the years in full.",
            )


def _read_plain(column: Column, spec: Spec, rejects: Rejects, notes: Notes) -> Floats:
    remedy = f'If the column holds dates, say how in {spec.path}, as in `date_format: "%Y-%m"`.'
    times = read_numbers(column, rejects, notes, what="a time", remedy_for_dates=remedy)
    head = times[:200][~np.isnan(times[:200])]
    if len(head) > 1 and _are_packed_dates(head):
        raise DataError(
            f"{column.places.file}: {column.heading} holds numbers such as {head[0]:.0f}, "
            f'which look like dates.\nAdd `date_format: "%Y%m%d"` to {spec.path}.'
        )
    return times


def _note_serial_days(
    times: dict[int, Floats], columns: Sequence[Column], start: Column, spec: Spec, notes: Notes
) -> None:
    """Warns of numbers that are likely days since some day 0, but are used as a longer unit."""
    days_a_unit = DAYS_IN.get(unit_named(spec.time_unit), 1)
    if days_a_unit == 1:
        return
    for column in columns:
        values = times[column.position]
        if not (values > _BEYOND_OUR_YEARS).any():  # the quick answer for nearly all files
            continue
        is_known = ~np.isnan(values) & ~np.isnan(times[start.position])
        values = values[is_known]
        lengths = values - times[start.position][is_known]
        is_absurd = lengths > _BEYOND_ANY_LIFE / days_a_unit
        if days_a_unit == DAYS_IN["years"]:
            is_absurd |= values > _BEYOND_ANY_YEAR
        is_suspect = is_absurd & (values > _BEYOND_OUR_YEARS) & (values < _LAST_SERIAL_DAY)
        suspects = np.flatnonzero(is_known)[is_suspect]
        is_most = 2 * column.places.total(suspects) > column.places.total(np.flatnonzero(is_known))
        if is_most and (values[is_suspect] != _CODE_FOR_UNKNOWN).any():
            notes.refuse(
                f"{column.places.one(suspects[0])}: {column.heading} holds numbers such as "
                f"{number(values[is_suspect][0])}, which look like dates stored as a count of "
                f"days, but are used as {spec.time_unit}. If they are dates, say which program "
                f"wrote them in {spec.path}, as in `date_format: excel` "
                f"(one of {listed(SERIALS)}).",
                "day-numbers",
            )
            return


def _are_packed_dates(values: Floats) -> bool:
    """Whether all are like 19991231."""
    month = values // 100 % 100
    day = values % 100
    has_year = (values > 1800_00_00) & (values < 2200_00_00)
    has_month = (month >= 1) & (month <= 12)
    has_day = (day >= 1) & (day <= 31) & (day % 1 == 0)
    return bool((has_year & has_month & has_day).all())


def _first_entries(entry: Floats, person: Ints | None) -> Floats:
    """For each row, the earliest entry of its person."""
    if person is None:
        return entry
    earliest = np.full(len(entry), np.nan)
    np.fmin.at(earliest, person, entry)
    return earliest[person]


def _days_in(unit: str, spec: Spec) -> float:
    if not unit_named(unit):
        raise DataError(
            f"{spec.path}: with dates, `time_unit` must be days, weeks, months or years, "
            f"not {quoted(unit)}."
        )
    return DAYS_IN[unit_named(unit)]
