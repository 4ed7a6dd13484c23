"""Every column of a file, read as text and as numbers, for the rules to weigh."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from mdmcli.inputs.drafting import names
from mdmcli.inputs.episodes.diagnostics.final_outcomes import column_like_an_id
from mdmcli.inputs.files.table import LINE, Table, View
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.loading.stream import load_rows
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.cells import MISSING, plain_texts
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.dates import holds_dates, read_dates
from mdmcli.inputs.values.numbers import parse_numbers
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.inputs.values.states import status_of
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes

MOST_ROWS = 30_000
"""The shape of a larger file is judged from about so many of its rows."""
MOST_CODES = 30
"""A column with more values than this is no outcome."""
NEARLY_ALL = 0.9
_MOST_UNREADABLE = 0.05
"""A few stray cells leave a column one of numbers. Reading the file then names them."""
_CALENDAR_YEARS = (1800, 2200)


@dataclass(frozen=True, eq=False)
class Field:
    """A field is one column, in the rows that were surveyed."""

    position: int
    name: str
    texts: pl.Series
    """A missing value is blank."""
    numbers: Floats
    """Dates are days. Where there is no number, as in a column of words, it is NaN."""
    labels: dict[str, str]
    is_date: bool = False
    needs_format: bool = False
    """Its dates do not show their century, or whether the day comes first."""

    def is_named(self, pattern: str) -> bool:
        """Tells whether its name matches a pattern of `names`."""
        return names.suggests(self.name, pattern)

    @cached_property
    def values(self) -> list[str]:
        """Lists the distinct values that are not missing."""
        return [value for value in self.texts.unique().sort().to_list() if value]

    @cached_property
    def n_values(self) -> int:
        """Counts the `values` without listing them."""
        return self.texts.n_unique() - int((self.texts == "").any())

    def n_values_within(self, person: Field) -> int:
        """Adds up the numbers of distinct values that each person has."""
        return pl.DataFrame({"person": person.texts, "value": self.texts}).n_unique()

    @cached_property
    def known(self) -> Bools:
        """Marks the rows that hold a finite number or a date."""
        return np.isfinite(self.numbers)

    @cached_property
    def is_coded(self) -> bool:
        """Tells whether it holds a few words or whole numbers, as an outcome does."""
        is_whole = not (self.numbers[self.known] % 1).any() and not np.isinf(self.numbers).any()
        return 0 < self.n_values <= MOST_CODES and is_whole and not self.is_date

    @cached_property
    def is_binary(self) -> bool:
        """Tells whether it can be read as a `status`."""
        return self.is_coded and is_status(self.values)

    @cached_property
    def is_true(self) -> Bools:
        """Marks the rows in which a status is 1."""
        return self.texts.is_in(
            [value for value in self.values if status_of(value) == 1]
        ).to_numpy()

    @cached_property
    def could_be_time(self) -> bool:
        """A time is a date, or a number that is seldom negative and is not just 0 or 1."""
        if not self.known.any() or self.is_binary:
            return False
        return self.is_date or bool((self.numbers[self.known] < 0).mean() <= _MOST_UNREADABLE)

    @cached_property
    def is_calendar(self) -> bool:
        """Tells whether it holds dates, or years such as 1998.92."""
        years = self.numbers[self.known]
        if self.is_date or not len(years):
            return self.is_date
        earliest, latest = _CALENDAR_YEARS
        is_dated = (years % 1).any() or self.is_named(f"{names.DATE}|{names.BIRTH}|.*year.*")
        return bool(earliest < years.min() and years.max() < latest and is_dated)

    @cached_property
    def is_full(self) -> bool:
        """Tells whether nearly every row has a number or a date."""
        return bool(self.known.mean() >= 1 - _MOST_UNREADABLE)


def is_status(values: Sequence[str]) -> bool:
    """Tells whether these are all 0/1, false/true or no/yes."""
    return all(status_of(value) >= 0 for value in values)


@dataclass(frozen=True)
class Inspection:
    """This holds a file's named columns, in the rows that `--where` keeps or in a sample."""

    fields: list[Field]
    person: Field | None
    n_rows: int
    """This counts the whole file, after `--where`."""
    table: Table
    request: Request

    @cached_property
    def free(self) -> list[Field]:
        """Lists the fields that say something else than whose row it is."""
        return [
            field for field in self.fields if field is not self.person and not _numbers_rows(field)
        ]

    @cached_property
    def full_times(self) -> list[Field]:
        """Lists the free fields that could be a time in nearly every row."""
        return [field for field in self.free if field.could_be_time and field.is_full]

    @cached_property
    def has_repeats(self) -> bool:
        """Tells whether some person has several rows."""
        return self.person is not None and self.person.n_values < (self.person.texts != "").sum()

    def named(self, pattern: str) -> list[Field]:
        """Lists the free fields whose names match."""
        return [field for field in self.free if field.is_named(pattern)]

    def called(self, name: str) -> Field | None:
        """Finds the field with just this name, in any letter case."""
        return next((field for field in self.fields if field.name.lower() == name), None)

    def tally(self, *fields: Field) -> dict[tuple[str, ...], int]:
        """Counts each combination of values in the whole file, since a sample lacks the rare."""
        if len(fields[0].texts) == self.n_rows:
            cells = [field.texts for field in fields]
        else:
            positions = [field.position for field in fields]
            rows = _load(self.table, positions, self.request)
            cells = [column.cells for column in rows.select(positions)]
        keys = [str(index) for index in range(len(fields))]
        counts = pl.DataFrame(dict(zip(keys, cells))).group_by(keys).len()
        counts = counts.with_columns(_texts(counts[key]) for key in keys)
        counts = counts.group_by(keys).sum().sort(keys)
        return {tuple(row[:-1]): row[-1] for row in counts.rows()}

    def counts(self, field: Field) -> dict[str, int]:
        """Counts each value in the whole file."""
        return {value: count for (value,), count in self.tally(field).items()}


def inspect(table: Table, request: Request) -> Inspection:
    """Reads the columns. Notes are left to the trial of the draft, which reads only those used."""
    positions = [position for position, name in enumerate(table.header) if name]
    person = column_like_an_id(table.header)
    key = _load(table, [person or 0], request)
    source = table if len(key) <= MOST_ROWS else _SomeLines(table, _sampled_lines(key, person))
    columns = _load(source, positions, request).select(positions)
    dated = [column for column in columns if holds_dates(column, "")]
    proved = _days(dated, "", request) if dated else {}  # one may prove the order for another
    fields = {one.position: _date_field(one, proved.get(one.position), request) for one in dated}
    fields = {column.position: fields.get(column.position) or _field(column) for column in columns}
    return Inspection(
        fields=list(fields.values()),
        person=None if person is None else fields[person],
        n_rows=len(key),
        table=table,
        request=request,
    )


class _SomeLines(View):
    """Some lines of another table."""

    def __init__(self, file: Table, lines: pl.Series) -> None:
        super().__init__(file)
        self._lines = lines

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        for batch in self.file.batches(columns):
            yield batch.filter(pl.col(LINE).is_in(self._lines.implode()))


def _sampled_lines(rows: Rows, person: int | None) -> pl.Series:
    """Draws lines from all over the file, and takes all the rows of a person or none."""
    lines = rows.places.lines
    hashes = (lines if person is None else rows.columns[person].cells).hash()
    highest = np.partition(hashes.to_numpy(), MOST_ROWS)[MOST_ROWS]
    return lines.filter(hashes.to_numpy() <= highest)


def _load(table: Table, positions: Sequence[int], request: Request) -> Rows:
    return load_rows(table, positions, request, Notes(request.spec.accept), browse=True)


def _numbers_rows(field: Field) -> bool:
    return field.is_named(names.ROW_NUMBER) and field.n_values == len(field.texts)


def _texts(cells: pl.Series) -> pl.Series:
    """Gives the labels in one Unicode form, as the readers compare them, and blank if missing."""
    return plain_texts(cells).str.normalize("NFC").replace(MISSING, "")


def _field(column: Column) -> Field:
    texts = _texts(column.cells)
    try:
        parsed = parse_numbers(column, Notes())
    except DataError:  # 1,234 is a number either way, and the trial will ask for --decimal
        parsed = parse_numbers(
            replace(column, notation=column.notation._replace(decimal=",")), Notes()
        )
    numbers = parsed.values
    if parsed.unreadable.sum() > max(1, _MOST_UNREADABLE * len(texts)):
        numbers = np.full(len(texts), np.nan)
    return Field(column.position, column.name, texts, numbers, column.value_labels)


def _date_field(column: Column, proved: Floats | None, request: Request) -> Field:
    """Dates that need a format are put in order by the one that reads most of them."""
    texts = _texts(column.cells)
    days = _days([column], "", request).get(column.position) if proved is None else proved
    if days is not None and np.isfinite(days).any():
        return Field(column.position, column.name, texts, days, {}, is_date=True)
    formats = date_formats(texts.sort()[-1])
    readings = [_days([column], form, request)[column.position] for form in formats]
    days = max(readings, key=lambda days: int(np.isfinite(days).sum()))
    return Field(column.position, column.name, texts, days, {}, is_date=True, needs_format=True)


def date_formats(example: str) -> list[str]:
    """Lists the formats that a date such as 01/02/03 may have."""
    parts = names.spelled(example).split()
    mark = next((character for character in example if not character.isalnum()), "")
    year = "%Y" if len(parts) > 2 and len(parts[2]) == 4 else "%y"
    month = "%m" if all(part.isdigit() for part in parts[:3]) else "%b"
    return [mark.join(["%d", month, year]), mark.join([month, "%d", year])]


def _days(columns: list[Column], date_format: str, request: Request) -> dict[int, Floats]:
    """The result is empty if the order of day and month is not proved."""
    spec = replace(request.spec, date_format=date_format)
    try:
        return read_dates(columns, spec, Rejects.unheard(columns[0].places), Notes())
    except DataError:
        return {}
