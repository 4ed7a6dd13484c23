"""What an expression yields, and how cells become what an operation needs.

Cells stay as they are written until an operation asks for numbers, dates, truths or text. So an id
such as 007 keeps its zeros, and no type is guessed where the expression tells.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import Enum
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import polars as pl

from mdmcli.inputs.shaping.measures import MILLISECONDS_A_DAY, Measurer, days_of
from mdmcli.inputs.values.cells import plain_texts
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import Parsed
from mdmcli.inputs.values.states import BLANK, UNKNOWN, parse_status
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.derivation import Derivation
from mdmcli.model.words import quoted

_LARGEST_EXACT = 2**53
"""Beyond this, a float skips whole numbers."""
_LAST_DAY = 2_932_897
"""The end of the year 9999, in days since 1970."""
_NO_POSITION = -1
_TRUTH_LABELS = {"0": "false", "1": "true"}


class Kind(Enum):
    """The types of SQL's values, as a message names them."""

    NUMBER = "a number"
    DATE = "a date"
    TRUTH = "true or false"
    TEXT = "text"
    NULL = "nothing"


class Measured(NamedTuple):
    """Numbers, days since 1970, or truths as 0 and 1. NaN is missing."""

    kind: Kind
    values: Floats


class Text(NamedTuple):
    """Text that the expression wrote out or made. Null is missing."""

    texts: pl.Series


Value: TypeAlias = Measured | Text | Column


@dataclass(frozen=True)
class Scope:
    """Where one operation is computed."""

    derivation: Derivation
    measurer: Measurer
    template: Column
    """Any column of the loaded rows, for their places and notation."""
    active: Bools
    """The rows whose result will be used. A fault in another, which CASE passes by, is none."""

    def only(self, rows: Bools) -> Scope:
        """The scope of a branch that these rows take."""
        return replace(self, active=self.active & rows)

    def refuse(self, bad: Bools, problem: str, remedy: str) -> None:
        """Stops at the active rows among these, if there are any."""
        rows = np.flatnonzero(bad & self.active)
        if len(rows):
            raise self.derivation.error(f"in {self.template.places.of(rows)}, {problem}.\n{remedy}")

    def literal(self, value: Any) -> Value:
        """The same value in every row."""
        n_rows = len(self.active)
        if isinstance(value, str):
            return Text(pl.repeat(value, n_rows, eager=True))
        if value is None:
            return Measured(Kind.NULL, np.broadcast_to(np.nan, n_rows))
        if isinstance(value, date):
            return Measured(Kind.DATE, np.broadcast_to(days_of(pl.Series([value])), n_rows))
        kind = Kind.TRUTH if isinstance(value, bool) else Kind.NUMBER
        return Measured(kind, np.broadcast_to(float(value), n_rows))

    def missing(self, value: Value) -> Bools:
        """Marks the rows without a value."""
        if isinstance(value, Measured):
            return np.isnan(value.values)
        if isinstance(value, Text):
            return value.texts.is_null().to_numpy()
        return self.measurer.missing(value)

    def numbers(self, value: Value, *, strict: bool = True) -> Floats:
        """A truth counts as 0 or 1. Unless `strict`, what is no number is missing."""
        if isinstance(value, Measured):
            return self._of_kind(value, Kind.NUMBER, Kind.TRUTH)
        column = self.cells(value)
        return self._readable(self.measurer.numbers(column), column, Kind.NUMBER, strict=strict)

    def dates(self, value: Value, *, strict: bool = True) -> Floats:
        """Days since 1970."""
        if isinstance(value, Measured):
            return self._of_kind(value, Kind.DATE)
        column = self.cells(value)
        return self._readable(self.measurer.dates(column), column, Kind.DATE, strict=strict)

    def truths(self, value: Value) -> Floats:
        """Cells are read as a `status` is."""
        if isinstance(value, Measured) and value.kind is not Kind.NUMBER:
            return self._of_kind(value, Kind.TRUTH)
        column = self.cells(value)
        status = parse_status(column)
        unreadable = (status == UNKNOWN) & ~self.missing(column)
        parsed = Parsed(np.where(np.isin(status, (BLANK, UNKNOWN)), np.nan, status), unreadable)
        return self._readable(parsed, column, Kind.TRUTH, strict=True)

    def texts(self, value: Value) -> pl.Series:
        """A code that the file labels gives its label."""
        if isinstance(value, Text):
            return value.texts
        column = self.cells(value)
        texts = plain_texts(column.cells).replace(column.value_labels)
        return texts.set(pl.Series(self.missing(value)), None)

    def measured(self, value: Value) -> Measured:
        """As dates if it holds dates, and else as numbers."""
        if isinstance(value, Measured):
            return value
        holds_dates = self.measurer.holds_dates(self.cells(value))
        if holds_dates is None:
            return Measured(Kind.NULL, np.full(len(self.active), np.nan))
        if holds_dates:
            return Measured(Kind.DATE, self.dates(value))
        return Measured(Kind.NUMBER, self.numbers(value))

    def as_kind(self, value: Value, kind: Kind) -> Floats:
        """The values in any kind but text."""
        if kind is Kind.DATE:
            return self.dates(value)
        return self.truths(value) if kind is Kind.TRUTH else self.numbers(value)

    def common_kind(self, values: Sequence[Value]) -> Kind:
        """The kind in which values are compared, or make one column. Cells follow the others."""
        kinds = {value.kind for value in values if isinstance(value, Measured)} - {Kind.NULL}
        for kind in (Kind.DATE, Kind.NUMBER, Kind.TRUTH):
            if kind in kinds:
                return kind
        apparent = {self.apparent_kind(value) for value in values if isinstance(value, Column)}
        written = [self.cells(value) for value in values if isinstance(value, Text)]
        has_day_numbers = self.measurer.has_day_numbers and Kind.NUMBER in apparent
        may_be_dates = Kind.DATE in apparent or (has_day_numbers and bool(written))
        if may_be_dates and Kind.TEXT not in apparent:
            return Kind.DATE if all(map(self.measurer.holds_dates, written)) else Kind.TEXT
        if Kind.TEXT in apparent or written:
            return Kind.TEXT
        return Kind.NUMBER if Kind.NUMBER in apparent else Kind.NULL

    def apparent_kind(self, column: Column) -> Kind:
        """Cells are numbers only if all can be, and none would lose a leading zero or a digit."""
        holds_dates = self.measurer.holds_dates(column)
        if holds_dates is None:
            return Kind.NULL
        if holds_dates:
            return Kind.DATE
        if column.cells.dtype.is_float():
            return Kind.NUMBER
        if plain_texts(column.cells).str.contains(r"^(0\d+|\d{16,})$").any():
            return Kind.TEXT
        return Kind.TEXT if self.measurer.numbers(column).unreadable.any() else Kind.NUMBER

    def cells(self, value: Value) -> Column:
        """A value as a column that the readers can take. A truth is 0 or 1, with labels."""
        if isinstance(value, Column):
            return value
        is_truth = isinstance(value, Measured) and value.kind is Kind.TRUTH
        return replace(
            self.template,
            position=_NO_POSITION,
            name="",
            cells=value.texts if isinstance(value, Text) else self._typed(value),
            value_labels=_TRUTH_LABELS if is_truth else {},
            number_lines=self.template.places.lines.clear,
        )

    def moments(self, days: Floats) -> pl.Series:
        """Days since 1970 as polars' dates with a time of day."""
        too_far = np.abs(days) > _LAST_DAY
        self.refuse(too_far, "the date is off the calendar", "Mend the expression or the row.")
        milliseconds = np.where(too_far, np.nan, np.round(days * MILLISECONDS_A_DAY))
        return pl.Series(milliseconds, nan_to_null=True).cast(pl.Int64).cast(pl.Datetime("ms"))

    def _typed(self, value: Measured) -> pl.Series:
        numbers = pl.Series(np.ascontiguousarray(value.values), nan_to_null=True)
        are_whole = ((numbers == numbers.floor()) & (numbers.abs() < _LARGEST_EXACT)).all()
        if value.kind is Kind.DATE:
            moments = self.moments(value.values)
            return moments.dt.date() if are_whole else moments
        return numbers.cast(pl.Int64) if are_whole else numbers

    def _of_kind(self, value: Measured, *kinds: Kind) -> Floats:
        if value.kind not in (*kinds, Kind.NULL):
            raise self.derivation.error(
                f"it has {value.kind.value} where {kinds[0].value} is needed. A date less a date "
                "is a number of days, YEAR(a) is a number, and a date is written '2020-12-31'."
            )
        return value.values

    def _readable(self, parsed: Parsed, column: Column, kind: Kind, *, strict: bool) -> Floats:
        bad = parsed.unreadable & self.active
        if strict and bad.any():
            cell = quoted(column.text(int(bad.argmax())))
            where = f" in {column.heading}" if column.name else ""
            remedy = "Mend the value or the expression, or pass such rows by with CASE."
            self.refuse(bad, f"{cell}{where} is not {kind.value}", remedy)
        return parsed.values
