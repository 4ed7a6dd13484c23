"""Lengths of time and times of day, which a file stores with a unit, as numbers in the spec's."""

from __future__ import annotations

import polars as pl

from mdmcli.inputs.values.days import (
    SECONDS_A_DAY,
)
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed, quoted
from mdmcli.model.spec import Spec
from mdmcli.model.units import DAYS_IN

_SECONDS_IN = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0} | {
    unit: days * SECONDS_A_DAY for unit, days in DAYS_IN.items()
}
_DEFAULT_UNIT = "days"
"""That of dates, so that a duration can be added to one."""


class Durations:
    """Converts such columns of one table, and remembers which they were."""

    def __init__(self, spec: Spec | None) -> None:
        self._given_unit = spec.time_unit if spec else ""
        self._unit = fold(self._given_unit or _DEFAULT_UNIT).removesuffix("s") + "s"
        self._converted: set[int] = set()

    def as_numbers(self, column: int, durations: pl.Series) -> pl.Series:
        """A column of type Duration or Time. A time of day is the time since midnight."""
        self._converted.add(column)
        microseconds = durations.cast(pl.Duration("us")).cast(pl.Int64)
        # An unknown unit is refused by `note`, and so only if the column is used.
        unit_seconds = _SECONDS_IN.get(self._unit, SECONDS_A_DAY)
        # Numpy divides; polars would multiply by the reciprocal, and miss whole numbers.
        numbers = microseconds.to_numpy() / (unit_seconds * 1e6)
        return pl.Series(durations.name, numbers, nan_to_null=True)

    def note(self, column: int, place: str, notes: Notes) -> None:
        """Tells the unit of a column, if it was converted. `place` names the file and column."""
        if column not in self._converted:
            return
        holds = f"{place} holds lengths of time, or times since midnight"
        if self._unit not in _SECONDS_IN:
            raise DataError(
                f"{holds}, which cannot be turned into {quoted(self._given_unit)}.\n"
                f"Set `time_unit` in the spec to one of: {listed(_SECONDS_IN)}."
            )
        advice = "" if self._given_unit else " For another unit, set `time_unit` in the spec."
        notes.remark(f"{holds}. They are read as {self._unit}.{advice}")
