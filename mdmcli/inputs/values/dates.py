"""Calendar dates as days. The order of day and month is proved by the dates themselves, or asked for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from mdmcli.inputs.values.cells import MISSING_NUMBER, distinct
from mdmcli.inputs.values.rows import Rows
from mdmcli.model.arrays import Floats
from mdmcli.model.errors import DataError
from mdmcli.model.words import quoted

_MONTHS = "january february march april may june july august september october november december"
_MONTH = {name[:size]: at for at, name in enumerate(_MONTHS.split(), 1) for size in (3, 4, 9)}
_CLOCK = (
    r"(?:[ T:]+(?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d(?:\.\d+)?))? ?(?P<half>[AP]M)?"
    r" ?(?:Z|UTC|(?P<sign>[-+])(?P<zone>\d\d):?(?P<part>\d\d)?)?)?"
)
_SHAPES = [
    re.compile(shape + _CLOCK, re.I)
    for shape in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)[-/ .]*(?P<name>[a-z]{3,9})[-/ .,]*(?P<year>\d{4}|\d\d)",
        r"(?P<name>[a-z]{3,9})[-/ .]+(?P<day>\d\d?)[-/ ,]+(?P<year>\d{4}|\d\d)",
    )
]
_EPOCH, _DAY = datetime(1970, 1, 1), timedelta(days=1)


def _parts(text: str) -> dict[str, str]:
    found = next((match for shape in _SHAPES if (match := shape.fullmatch(text))), None)
    return {} if found is None else {name: value for name, value in found.groupdict().items() if value}


def _by_format(text: str, date_format: str) -> float:
    try:
        moment = datetime.strptime(text, date_format)
    except (ValueError, re.error):
        return np.nan
    return (moment.replace(tzinfo=None) - (moment.utcoffset() or timedelta()) - _EPOCH) / _DAY


def _by_parts(parts: dict[str, str], day_first: bool) -> float:
    if len(parts.get("year", "")) != 4:
        return np.nan
    day, month = parts.get("day"), parts.get("month") or _MONTH.get(parts.get("name", "").lower(), 0)
    if "first" in parts:
        day, month = (parts["first"], parts["second"])[:: 1 if day_first else -1]
    hour = int(parts.get("H", 0))
    hour = hour % 12 + 12 * (parts["half"].upper() == "PM") if "half" in parts else hour
    zone = timedelta(hours=int(parts.get("zone", 0)), minutes=int(parts.get("part", 0)))
    try:
        moment = datetime(int(parts["year"]), int(month), int(day or 0), hour, int(parts.get("M", 0))) - _EPOCH
    except ValueError:
        return np.nan
    return (moment + timedelta(seconds=float(parts.get("S", 0))) + (zone if parts.get("sign") == "-" else -zone)) / _DAY


def holds_dates(rows: Rows, column: int) -> bool | None:
    """Judged by most of a column's first values; None when it has none."""
    cells = rows.cells(column)
    if cells.dtype.is_temporal():
        return True
    if cells.dtype.is_numeric() and not rows.spec.date_format:
        return False if cells.count() else None
    for part in (cells.head(200), cells):
        texts = part.drop_nulls().cast(pl.String).str.strip_chars()
        texts = texts.filter(~texts.str.to_uppercase().is_in(MISSING_NUMBER)).head(30)
        if len(texts):
            given = rows.spec.date_format
            dated = [bool(_parts(text)) or ("%" in given and _by_format(text, given) > -np.inf) for text in texts]
            return 2 * sum(dated) >= len(dated)
    return None


def read_dates(rows: Rows, columns: Sequence[int]) -> dict[int, Floats]:
    """Days since 1970 in each of these columns, with NaN where one is missing."""
    given, days = rows.spec.date_format, {}
    found = {column: distinct(rows.cells(column)) for column in columns if not rows.cells(column).dtype.is_temporal()}
    parts = {text: _parts(text) for texts, _ in found.values() for text in texts}
    day_first = given.find("%d") < given.find("%m") if given else _day_first(rows, parts)
    if "%y" in given:
        rows.notes.remark(f"{rows.table.name}: two-digit years from 69 are read as 19xx, and the others as 20xx.")
    for column in columns:
        if column not in found:
            days[column] = (rows.cells(column).dt.epoch("ms") / 86_400_000).to_numpy()
            continue
        texts, index = found[column]
        values = np.array([_by_format(text, given) if given else np.nan for text in texts])
        for at in np.flatnonzero(np.isnan(values)):
            if not ("first" in parts[texts[at]] and given and not re.match(r"%[dm].%[dm]", given)):
                values[at] = _by_parts(parts[texts[at]], day_first)
        bad = np.isnan(values) & ~np.array([text.upper() in MISSING_NUMBER for text in texts])
        remedy = f'Mend it, or say in {rows.spec.path} how dates are written, as in `date_format: "%d/%m/%y"`.'
        rows.refuse_values(bad[index], column, f"is not a date{f' like {given}' if given else ''}", remedy)
        days[column] = values[index]
    return days


def _day_first(rows: Rows, parts: dict[str, dict[str, str]]) -> bool:
    pairs = {text: (int(part["first"]), int(part["second"])) for text, part in parts.items() if "first" in part}
    days = [text for text, (first, second) in pairs.items() if first > 12 >= second]
    months = [text for text, (first, second) in pairs.items() if second > 12 >= first]
    either = [text for text, (first, second) in pairs.items() if first != second]
    if bool(days) != bool(months) or not either:
        return bool(days)
    shown = days[0] if days else either[0]
    mark, year = parts[shown]["mark"], "%Y" if len(parts[shown]["year"]) == 4 else "%y"
    problem = f"has the day first, but {quoted(months[0])} the month" if days else "may have the day or the month first"
    raise DataError(
        f"{_place_of(rows, shown)}: {quoted(shown)} {problem}.\nAdd "
        f'`date_format: "%d{mark}%m{mark}{year}"` or `date_format: "%m{mark}%d{mark}{year}"` to {rows.spec.path}.'
    )


def _place_of(rows: Rows, text: str) -> str:
    matches = rows.frame.select(pl.any_horizontal(pl.col(pl.String).str.strip_chars() == text)).to_series()
    return rows.places.first(matches.arg_true()[0])
