"""Turns a file's times into the unit in which the call gives and shows them."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from mdmcli.model.arrays import Floats
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import quoted
from mdmcli.model.spec import Spec
from mdmcli.model.units import DAYS_IN, unit_named

if TYPE_CHECKING:
    from mdmcli.model.data.rate_table import RateTable


class Conversion(NamedTuple):
    """The days in each of two units. It multiplies and then divides, so 1461 days are 4 years."""

    written: float = 1.0
    shown: float = 1.0

    def times(self, values: Floats) -> Floats:
        """Times, or lengths of time, in the unit that is shown."""
        return values if self.written == self.shown else values * self.written / self.shown

    def as_written(self, length: float) -> float:
        """A length that an option gives, in the file's unit."""
        return length * self.shown / self.written

    def rates(self, values: Floats) -> Floats:
        """A rate is per unit of time, so it goes the other way."""
        return values if self.written == self.shown else values * self.shown / self.written

    def table(self, table: RateTable) -> RateTable:
        """All the times and rates of a table."""
        if self.written == self.shown:
            return table

        def converted(name: str, values: Floats) -> Floats:
            if name in ("count", "risk", "departures"):
                return values
            return self.rates(values) if name == "given_rate" else self.times(values)

        return replace(
            table.changed(converted), start=self.times(table.start), end=self.times(table.end)
        )


def conversion_of(file: str, spec: Spec, notes: Notes, *, own_unit: str = "") -> Conversion:
    """From the spec's unit, or the file's `own_unit`, into that of `--unit` or else the spec's."""
    written = own_unit or unit_named(spec.time_unit)
    if spec.shown_unit and not written:
        said = f"`time_unit` is {quoted(spec.time_unit)}" if spec.time_unit else "nothing says so"
        raise UsageError(
            f"--unit {spec.shown_unit} needs to know the unit of the times in {file}, but {said}. "
            f"Write `time_unit: days` in {spec.path}, or weeks, months or years."
        )
    shown = spec.shown_unit or unit_named(spec.time_unit) or written
    if shown == written:
        return Conversion()
    notes.detail(f"The times of {file} are turned from {written} into {shown}.")
    return Conversion(DAYS_IN[written], DAYS_IN[shown])
