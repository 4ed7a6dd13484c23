"""Calendar dates as days. The order of day and month is proved by the dates, or asked for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.inputs.values.cells import MISSING_NUMBER, as_text, distinct, narrow_texts
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.days import (
    MILLISECONDS_A_DAY,
    SERIALS,
    days_of,
    days_of_serials,
)
from mdmcli.inputs.values.numbers import parse_numbers
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Floats
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import narrow, quoted
from mdmcli.model.spec import Spec

_DATE_FORMATS = ("%Y %m %d", "%d %B %Y", "%B %d %Y")
"""Of a date's words. With the month as a number, the day may also come first or second."""
_DAY_FIRST = "%d %m %Y"
_MONTH_FIRST = "%m %d %Y"
_CLOCK_FORMATS = ("%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f %p", "%I:%M %p")
_DATE_CLOCK_AND_ZONE = (
    r"^(.*?)(?:[ T:]+(\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AP]M)?) ?(?:Z|UTC|([-+][\d:]+))?)?$"
)
_NAME = "[A-Z]{3,9}"
_LIKE_A_DATE = rf"^(\d{{4}} \d\d? \d\d?|(\d\d? (\d\d?|{_NAME})|{_NAME} \d\d?) (\d\d){{1,2}})$"
_EPOCH = datetime(1970, 1, 1)
_DAY = timedelta(days=1)


class _Parts(NamedTuple):
    """Texts that may be dates, taken apart."""

    texts: pl.Series
    words: pl.Series
    """`11 AUG 1916`, whatever stood between them; null if they are not like a date."""
    clock: pl.Series
    zone: pl.Series

    @property
    def need_order(self) -> pl.Series:
        """Which start with two numbers, of which either may be the day."""
        return self.words.str.contains(r"^\d\d? \d").fill_null(value=False)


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
    are_dates = _split(texts).words.is_not_null().to_numpy()
    if "%" in date_format:
        are_dates = are_dates | ~np.isnan(_days_by_format(texts, date_format))
    return bool(2 * are_dates.sum() >= len(texts))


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
    if date_format:
        day_first = date_format.find("%d") < date_format.find("%m")
    else:
        all_texts = [text for values in written.values() for text in values.texts]
        day_first = _is_day_first(all_texts, in_text, spec.path)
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
            days[column.position] = days_of(column.cells)
            continue
        texts, index = written[column.position]
        values = _days(texts, date_format, day_first=day_first)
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
        numbered[column.position] = days_of_serials(parsed.values, spec.date_format)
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


def _split(texts: Sequence[str]) -> _Parts:
    written = pl.Series(texts, dtype=pl.String)
    groups = narrow_texts(written).str.to_uppercase().str.extract_groups(_DATE_CLOCK_AND_ZONE)
    day, clock, zone = groups.struct.unnest()
    words = day.str.replace(r"[-/., ]*([A-Z]+)[-/., ]*", " $1 ").str.replace_all("[-/., ]+", " ")
    words = words.str.replace("SEPT ", "SEP ").str.strip_chars()
    are_dates = words.str.contains(_LIKE_A_DATE) & day.str.contains("[A-Z]|[-/.].*[-/.]")
    words = words.set(~are_dates.fill_null(value=False), None)
    return _Parts(written, words, clock.fill_null("0:00"), zone.fill_null("+00"))


def _days(texts: Sequence[str], date_format: str, *, day_first: bool) -> Floats:
    """By the spec's format; else by the usual ones, where those leave no doubt."""
    formats = list(_DATE_FORMATS)
    if not date_format or re.match(r"%[dm].%[dm]", date_format):
        formats.append(_DAY_FIRST if day_first else _MONTH_FIRST)
    parts = _split(texts)
    dates = pl.coalesce(_parsed_as(parts, one) for one in formats)
    since_midnight = "1970-01-01 " + parts.clock + " " + parts.zone
    clocks = pl.coalesce(
        since_midnight.str.to_datetime(f"%F {one} %#z", time_unit="us", strict=False)
        for one in _CLOCK_FORMATS
    )
    # The century is never guessed, and the year 0000 is a placeholder.
    has_century = pl.lit(parts.words).str.extract(r"(\d{4})") != "0000"
    microseconds = pl.when(has_century).then(dates.dt.epoch("us") + clocks.dt.epoch("us"))
    days = pl.select(microseconds).to_series().to_numpy() / (1000 * MILLISECONDS_A_DAY)
    if not date_format:
        return days
    as_given = _days_by_format(texts, date_format)
    return np.where(np.isnan(as_given), days, as_given)


def _parsed_as(parts: _Parts, date_format: str) -> pl.Series:
    return parts.words.str.to_date(date_format, strict=False)


def _days_by_format(texts: Sequence[str], date_format: str) -> Floats:
    """The spec's format is one of Python's, which differ from those of polars."""
    days = np.full(len(texts), np.nan)
    for position, text in enumerate(texts):
        with suppress(ValueError, re.error):
            moment = datetime.strptime(narrow(text), narrow(date_format))
            in_utc = moment.replace(tzinfo=None) - _EPOCH - (moment.utcoffset() or timedelta())
            days[position] = in_utc / _DAY
    return days


def _is_day_first(texts: Sequence[str], columns: Sequence[Column], spec_path: str) -> bool:
    """A date that has only one reading proves the order. With no proof, or of both, we ask."""
    parts = _split(texts)
    one_way, other_way = _parsed_as(parts, _DAY_FIRST), _parsed_as(parts, _MONTH_FIRST)
    order_matters = parts.need_order & one_way.ne_missing(other_way)
    day_first = parts.texts.filter(order_matters & other_way.is_null()).to_list()
    month_first = parts.texts.filter(order_matters & one_way.is_null()).to_list()
    if bool(day_first) != bool(month_first) or not order_matters.any():
        return bool(day_first)
    if day_first:
        example = day_first[0]
        problem = f"has the day first, but {quoted(month_first[0])} the month"
    else:
        example = parts.texts.filter(order_matters)[0]
        problem = "may have the day or the month first"
    mark = re.findall(r"\D", narrow(example))[0]
    year = "%Y" if re.search(r"\d{4}", _split([example]).words[0]) else "%y"
    raise DataError(
        f"{_place_of(example, columns)}: {quoted(example)} {problem}.\n"
        f'Add `date_format: "%d{mark}%m{mark}{year}"` or '
        f'`date_format: "%m{mark}%d{mark}{year}"` to {spec_path}.'
    )


def _place_of(text: str, columns: Sequence[Column]) -> str:
    matches = [column.cells.cast(pl.String).str.strip_chars() == text for column in columns]
    row = min(match.arg_true()[0] for match in matches if match.any())
    return columns[0].places.one(row)
