"""Calendar dates as days. The order of day and month is proved by the dates, or asked for."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from typing import TypeAlias

import numpy as np
import polars as pl

from mdmcli.inputs.values.cells import MISSING_NUMBER, as_text, distinct
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import parse_numbers
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.serial_dates import SERIALS, days_since_1970
from mdmcli.model.arrays import Floats
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes
from mdmcli.model.spec import Spec
from mdmcli.model.words import narrow, quoted

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:letters]: month
    for month, name in enumerate(_MONTH_NAMES.split(), 1)
    for letters in (3, 4, len(name))
}
_TIME_OF_DAY = (
    r"(?:[ T:]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<seconds>\d\d(?:\.\d+)?))? ?(?P<half>[AP]M)?"
    r" ?(?:Z|UTC|(?P<zone_sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?)?"
)
_SHAPES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)",
    r"(?P<day>\d\d?)[-/ .]*(?P<name>[a-z]{3,9})[-/ .,]*(?P<year>\d{4}|\d\d)",
    r"(?P<name>[a-z]{3,9})[-/ .]+(?P<day>\d\d?)[-/ ,]+(?P<year>\d{4}|\d\d)",
)
_EPOCH = datetime(1970, 1, 1)
_DAY = timedelta(days=1)
_MILLISECONDS_A_DAY = 86_400_000

_Parts: TypeAlias = dict[str, str]
"""The named groups of one of `_SHAPES`. `first` and `second` are day and month, in either order."""


def holds_dates(column: Column, date_format: str) -> bool | None:
    """Judged by most of a column's first values; None when it has none."""
    cells = column.cells
    if cells.dtype.is_temporal():
        return True
    if cells.dtype.is_numeric() and not date_format:
        return False if cells.count() else None
    texts = _first_values(cells.head(200)) or _first_values(cells)
    if not texts:
        return None
    if date_format in SERIALS:
        return True
    n_dates = sum(_looks_like_date(text, date_format) for text in texts)
    return 2 * n_dates >= len(texts)


def read_dates(
    columns: Sequence[Column], spec: Spec, rejects: Rejects, notes: Notes
) -> dict[int, Floats]:
    """Days since 1970 by the position of each column, with NaN where a date is missing.

    The columns are read together, since any of them may prove the order of day and month.
    """
    if spec.date_format in SERIALS:
        return _read_serial_dates(columns, spec, rejects, notes)
    date_format = spec.date_format
    in_text = [column for column in columns if not column.cells.dtype.is_temporal()]
    written = {column.position: distinct(column.cells) for column in in_text}
    parts = {text: _split(text) for values in written.values() for text in values.texts}
    if date_format:
        day_first = date_format.find("%d") < date_format.find("%m")
    else:
        day_first = _is_day_first(parts, in_text, spec.path)
    if "%y" in date_format:
        notes.remark(
            f"{rejects.places.file}: two-digit years from 69 are read as 19xx, "
            "and the others as 20xx."
        )
    problem = f"is not a date like {date_format}" if date_format else "is not a date"
    remedy = (
        f'Mend it, or say in {spec.path} how dates are written, as in `date_format: "%d/%m/%y"`.'
    )
    days = {}
    for column in columns:
        if column.position not in written:
            days[column.position] = (column.cells.dt.epoch("ms") / _MILLISECONDS_A_DAY).to_numpy()
            continue
        texts, index = written[column.position]
        values = np.array(
            [_days(text, parts[text], date_format, day_first=day_first) for text in texts]
        )
        missing = np.array([text.upper() in MISSING_NUMBER for text in texts])
        rejects.refuse_values((np.isnan(values) & ~missing)[index], column, problem, remedy)
        days[column.position] = values[index]
    return days


def _read_serial_dates(
    columns: Sequence[Column], spec: Spec, rejects: Rejects, notes: Notes
) -> dict[int, Floats]:
    """Among the numbers, dates may be written out, as those before 1900 must be in Excel."""
    numbered = {}
    written_out = []
    for column in columns:
        if column.cells.dtype.is_temporal():
            written_out.append(column)
            continue
        parsed = parse_numbers(column, notes)
        numbered[column.position] = days_since_1970(parsed.values, spec.date_format)
        is_other = parsed.unreadable | np.isinf(parsed.values)
        if is_other.any():
            others = as_text(column.cells).set(pl.Series(~is_other), None)
            written_out.append(replace(column, cells=others))
    days = read_dates(written_out, replace(spec, date_format=""), rejects, notes)
    for position, values in numbered.items():
        days[position] = np.where(np.isfinite(values), values, days.get(position, np.nan))
    return days


def _first_values(cells: pl.Series) -> list[str]:
    texts = cells.drop_nulls().cast(pl.String).str.strip_chars()
    return texts.filter(~texts.str.to_uppercase().is_in(MISSING_NUMBER)).head(30).to_list()


def _looks_like_date(text: str, date_format: str) -> bool:
    if _split(text):
        return True
    return "%" in date_format and not math.isnan(_days_by_format(text, date_format))


def _split(text: str) -> _Parts:
    """Empty if the text has no shape of a date."""
    for shape in _compiled_shapes():
        if match := shape.fullmatch(narrow(text)):
            return {name: value for name, value in match.groupdict().items() if value}
    return {}


@cache
def _compiled_shapes() -> list[re.Pattern[str]]:
    """On first use, as most runs read no date."""
    return [re.compile(shape + _TIME_OF_DAY, re.I) for shape in _SHAPES]


def _days(text: str, parts: _Parts, date_format: str, *, day_first: bool) -> float:
    """By the spec's format; else by the date's own shape, if that leaves no doubt."""
    if date_format:
        days = _days_by_format(text, date_format)
        if not math.isnan(days):
            return days
        if "first" in parts and not re.match(r"%[dm].%[dm]", date_format):
            return math.nan
    return _days_by_parts(parts, day_first=day_first)


def _days_by_format(text: str, date_format: str) -> float:
    try:
        moment = datetime.strptime(narrow(text), narrow(date_format))
    except (ValueError, re.error):
        return math.nan
    return (moment.replace(tzinfo=None) - (moment.utcoffset() or timedelta()) - _EPOCH) / _DAY


def _days_by_parts(parts: _Parts, *, day_first: bool) -> float:
    if len(parts.get("year", "")) != 4:  # the century is never guessed
        return math.nan
    if "first" in parts:
        day = int(parts["first" if day_first else "second"])
        month = int(parts["second" if day_first else "first"])
    else:
        day = int(parts["day"])
        month = int(parts["month"]) if "month" in parts else _MONTHS.get(parts["name"].lower(), 0)
    hour = int(parts.get("hour", 0))
    if "half" in parts:
        hour = hour % 12 + (12 if parts["half"].upper() == "PM" else 0)
    try:
        local = datetime(int(parts["year"]), month, day, hour, int(parts.get("minute", 0)))
    except ValueError:
        return math.nan
    ahead_of_utc = timedelta(
        hours=int(parts.get("zone_hours", 0)), minutes=int(parts.get("zone_minutes", 0))
    )
    if parts.get("zone_sign") == "-":
        ahead_of_utc = -ahead_of_utc
    seconds = timedelta(seconds=float(parts.get("seconds", 0)))
    return (local - _EPOCH + seconds - ahead_of_utc) / _DAY


def _is_day_first(parts: dict[str, _Parts], columns: Sequence[Column], spec_path: str) -> bool:
    """A number above 12 proves which is the day. With no proof, or proof of both, we ask."""
    pairs = {
        text: (int(part["first"]), int(part["second"]))
        for text, part in parts.items()
        if "first" in part
    }
    day_first = [text for text, (first, second) in pairs.items() if first > 12 >= second]
    month_first = [text for text, (first, second) in pairs.items() if second > 12 >= first]
    order_matters = [text for text, (first, second) in pairs.items() if first != second]
    if bool(day_first) != bool(month_first) or not order_matters:
        return bool(day_first)
    if day_first:
        example = day_first[0]
        problem = f"has the day first, but {quoted(month_first[0])} the month"
    else:
        example = order_matters[0]
        problem = "may have the day or the month first"
    mark = parts[example]["mark"]
    year = "%Y" if len(parts[example]["year"]) == 4 else "%y"
    raise DataError(
        f"{_place_of(example, columns)}: {quoted(example)} {problem}.\n"
        f'Add `date_format: "%d{mark}%m{mark}{year}"` or '
        f'`date_format: "%m{mark}%d{mark}{year}"` to {spec_path}.'
    )


def _place_of(text: str, columns: Sequence[Column]) -> str:
    matches = [column.cells.cast(pl.String).str.strip_chars() == text for column in columns]
    row = min(match.arg_true()[0] for match in matches if match.any())
    return columns[0].places.one(row)
