"""A table whose columns already have types, and how each type becomes text, numbers or dates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from mdmcli.inputs.files.damage import refusing_damage
from mdmcli.inputs.files.durations import Durations
from mdmcli.inputs.files.table import LINE, Cues, Table
from mdmcli.inputs.files.typed.extensions import periods_among, without_extension
from mdmcli.inputs.files.typed.periods import (
    CALENDAR_YEARS,
    Months,
    Period,
    UnknownCalendar,
    are_real_days,
)
from mdmcli.inputs.values.days import (
    SECONDS_A_DAY,
    as_dates,
)
from mdmcli.model.messages import progress
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number, quoted

BATCH_ROWS = 2_000_000
_TICKS_A_DAY = {"ms": SECONDS_A_DAY * 1e3, "us": SECONDS_A_DAY * 1e6, "ns": SECONDS_A_DAY * 1e9}


class Frame(Table):
    """Typed columns, of which a subclass says how they are stored. Rows are counted from 1."""

    unit = "row"

    def __init__(self, name: str, header: Sequence[str], cues: Cues) -> None:
        self.name = name
        self.header = [column.strip() for column in header]
        self.periods: dict[int, Period] = {}
        """What each column of periods counts."""
        self._durations = Durations(cues.spec)
        self._needed: Sequence[int] = ()
        self._times: Sequence[int] = ()
        self._dated_periods: set[int] = set()

    def stored_batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """These columns with the types that they have in the file: one batch or more."""
        raise NotImplementedError

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """See Table. A frame without rows gives one empty batch."""
        first_row = 1
        for stored in self.stored_batches(columns):
            with refusing_damage(self.name, "a table"):
                batch = pl.DataFrame([self._usable(int(cells.name), cells) for cells in stored])
                batch = self._with_periods_dated(self._without_zones(batch))
            row_numbers = pl.int_range(first_row, first_row + batch.height, dtype=pl.Int64)
            yield batch.with_columns(row_numbers.alias(LINE))
            first_row += batch.height

    def expect_use(self, columns: Sequence[int], times: Sequence[int]) -> None:
        """See Table."""
        self._needed = columns
        self._times = times

    def value_labels(self, column: int) -> dict[str, str]:
        """See Table. A period that is no time keeps its number, and is labelled with its start."""
        period = self.periods.get(column, CALENDAR_YEARS)
        if period == CALENDAR_YEARS or isinstance(period, UnknownCalendar) or column in self._times:
            return {}
        with refusing_damage(self.name, "a table"):
            parts = [
                without_extension(batch.to_series()).unique()
                for batch in self.stored_batches([column])
            ]
        counts = pl.concat(parts).cast(pl.Float64, strict=False).drop_nulls().to_numpy()
        days = period.first_days(counts)
        if not are_real_days(days):
            return {}
        return dict(zip(map(number, counts), as_dates("start", days).cast(pl.String)))

    def note_changes(self, columns: Sequence[int], lines: pl.Series | None, notes: Notes) -> None:
        """See Table."""
        for column in columns:
            place = self.name_column(column)
            self._durations.note(column, place, notes)
            period = self.periods.get(column)
            if isinstance(period, UnknownCalendar) and column in self._times:
                notes.refuse(
                    f"{place} counts {period.name}, which the file does not date. They are used "
                    "as plain numbers, whatever `time_unit` says. Save them as ordinary dates.",
                    "day-numbers",
                )
            elif period is not None and column in self._dated_periods:
                notes.remark(f"{place} is read as dates, each at the start of its {period.name}.")

    def name_column(self, column: int) -> str:
        """`events.dta: column "born"`"""
        return f"{self.name}: column {quoted(self.header[column])}"

    def not_dates(self, column: int) -> DataError:
        """The error for a column of times in which some number is far too large."""
        return DataError(
            f"{self.name_column(column)} is marked as dates or times, but has values that lie "
            "thousands of years off. Replace any placeholder with a real date or a blank, or give "
            "the column the format that fits."
        )

    def _usable(self, column: int, cells: pl.Series) -> pl.Series:
        cells = without_extension(cells)
        if cells.dtype in (pl.Duration, pl.Time):
            return self._durations.as_numbers(column, cells)
        if cells.dtype == pl.Binary:
            return _decoded(cells)
        if cells.dtype in (pl.Null, pl.Categorical, pl.Enum):
            return cells.cast(pl.String)
        if cells.dtype.is_nested() or cells.dtype == pl.Object:
            error = DataError(
                f"{self.name_column(column)} is of type {cells.dtype}. "
                "Save it as text, a number or a date."
            )
        elif cells.dtype in (pl.Date, pl.Datetime) and not _are_real_dates(cells):
            error = self.not_dates(column)
        else:
            return cells
        if column in self._needed:
            raise error
        return pl.Series(cells.name, [], pl.String).clear(len(cells))

    def _without_zones(self, batch: pl.DataFrame) -> pl.DataFrame:
        """Times that all have zones become UTC. Beside a date without one, they are local."""
        times = {str(column) for column in self._times}
        zoned = [
            cells
            for cells in batch
            if cells.name in times
            and isinstance(cells.dtype, pl.Datetime)
            and cells.dtype.time_zone
        ]
        if len(zoned) == len(times):
            zoned = [cells.dt.convert_time_zone("UTC") for cells in zoned]
        return batch.with_columns(cells.dt.replace_time_zone(None) for cells in zoned)

    def _with_periods_dated(self, batch: pl.DataFrame) -> pl.DataFrame:
        """Periods that serve as times become dates."""
        times = {column: batch[str(column)] for column in self._times if str(column) in batch}
        periods = {
            column: period
            for column, period in self.periods.items()
            if column in times and not isinstance(period, UnknownCalendar)
        }
        if not periods:
            return batch
        has_other_dates = any(map(_may_be_dates, times.values()))
        if not has_other_dates and all(period == CALENDAR_YEARS for period in periods.values()):
            return batch  # A year such as 1990 is a time as it stands.
        only_months = not has_other_dates and all(
            isinstance(period, Months) for period in periods.values()
        )
        for column, period in periods.items():
            counts = times[column].cast(pl.Float64).to_numpy()
            if only_months and isinstance(period, Months):
                days = period.even_days(counts)
            else:
                days = period.first_days(counts)
            if not are_real_days(days):
                raise self.not_dates(column)
            batch = batch.with_columns(as_dates(str(column), days).cast(pl.Datetime("ms")))
            self._dated_periods.add(column)
        return batch


class Scan(Frame):
    """A data frame, or a file that polars scans."""

    def __init__(self, name: str, frame: pl.LazyFrame, cues: Cues) -> None:
        schema = frame.collect_schema()
        super().__init__(name, schema.names(), cues)
        self.periods = periods_among(schema.dtypes())
        self._frame = frame

    def stored_batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """See Frame."""
        chosen = self._frame.select(pl.nth(column).alias(str(column)) for column in columns)
        with refusing_damage(self.name, "a table"):
            n_rows = self._frame.select(pl.len()).collect().item()
        self.expected_rows = n_rows
        end = max(n_rows, 1)
        for start in range(0, end, BATCH_ROWS):
            progress.report(f"Reading {self.name}", start / end)
            with refusing_damage(self.name, "a table"):
                batch = chosen.slice(start, BATCH_ROWS).collect()
            yield batch


def _are_real_dates(cells: pl.Series) -> bool:
    """The largest number stands for "infinity", and in polars for Spark's year 9999 too."""
    stored = cells.to_physical()
    ends = np.array([stored.min() or 0, stored.max() or 0], float)
    per_day = _TICKS_A_DAY[cells.dtype.time_unit] if isinstance(cells.dtype, pl.Datetime) else 1
    return are_real_days(ends / per_day) and bool(np.abs(ends).max() < 2.0**63)


def _may_be_dates(cells: pl.Series) -> bool:
    if cells.dtype == pl.String:
        return bool(cells.str.contains(r"\d[-/]\d|\d\.\d+\.\d|\d ?[A-Za-z]{3}").any())
    return cells.dtype.is_temporal()


def _decoded(cells: pl.Series) -> pl.Series:
    """Some programs store text as bytes. Bytes that are no text, such as a UUID, become hex."""
    try:
        return cells.cast(pl.String)
    except pl.exceptions.PolarsError:
        # Cell by cell, so that a value reads the same in every batch.
        return pl.Series(cells.name, [_text_or_hex(cell) for cell in cells], pl.String)


def _text_or_hex(cell: bytes | None) -> str | None:
    if cell is None:
        return None
    try:
        return cell.decode()
    except UnicodeDecodeError:
        return cell.hex()
