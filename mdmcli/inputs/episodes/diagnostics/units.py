"""Time columns that seem to be in different units, such as an age in years and a stay in days."""

from __future__ import annotations

import re

import numpy as np

from mdmcli.inputs.episodes.histories.forms import Stays
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.dates import holds_dates
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.messages.notes import Notes
from mdmcli.model.spec import Spec

_UNITS = {
    "days": r"(fu|surv)?days?",
    "weeks": r"(fu|surv)?(weeks?|wks?)",
    "months": r"(fu|surv)?(months?|mos|mths?)",
    "years": r"(fu|surv|age)?(years?|yrs?)",
}
_AGE = re.compile(r"age(at\w*|dx|in|entry|start)?|(start|entry)age")
_SAMPLE_STAYS = 10_000
OLDEST_ENTRY = 120
_BEYOND_ANY_LIFE = 150
_CALENDAR_YEARS = (1800, 2100)
_FAR_FUTURE = 2200


def note_mixed_units(
    stays: Stays, cells: dict[str, Column], spec: Spec, dropped: Bools, notes: Notes
) -> None:
    """Compares the unit of the entries with that of the exits or durations, in a sample."""
    ending = cells.get("duration", cells.get("exit"))
    if "entry" not in cells or ending is None or stays.entry is None:
        return
    sample = np.arange(0, len(stays), max(len(stays) // _SAMPLE_STAYS, 1))
    sample = sample[~dropped[stays.row[sample]]]
    entry = stays.entry[sample]
    exit = stays.exit[sample]
    if not entry.any():
        return
    entry_unit = _unit_of_entry(cells["entry"], entry, spec, stays.times.unit)
    if entry_unit is None:
        return
    ending_unit = None if holds_dates(ending, spec.date_format) else unit_in(ending.name)
    units_differ = ending_unit not in (None, entry_unit)
    finding = f"{cells['entry'].heading} seems to be in {entry_unit}"
    remedy = (
        "The two are used as if in one unit, so convert one of them. If they already are, name "
        f"that unit as `time_unit` in {spec.path}, and rename a column that suggests another."
    )
    if entry_unit == "years" and _ends_too_late(entry, exit):
        place = ending.places.one(stays.row[sample[exit.argmax()]])
        likely_unit = ending_unit if units_differ else "days or months"
        notes.refuse(
            f"{place}: {finding}, but this stay ends at {exit.max():,.6g}. "
            f"Is {ending.heading} in {likely_unit}, not years? {remedy}",
            "mixed-units",
        )
    elif units_differ:
        text = f"{ending.places.file}: {finding}, but {ending.heading} in {ending_unit}. {remedy}"
        values = exit - entry if "duration" in cells else exit
        if np.allclose(values, values.round(), rtol=0, atol=1e-6):
            notes.refuse(text, "mixed-units")
        else:  # fractions may come from a conversion that left the column its old name
            notes.remark(text)


def _words(name: str) -> list[str]:
    """`ageAtEntry` and `age_at_entry` have the same words."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def unit_in(name: str) -> str | None:
    """Finds the one unit of time that a name has among its words: `days` in `os_days`."""
    words = _words(name)
    units = [
        unit
        for unit, pattern in _UNITS.items()
        if any(re.fullmatch(pattern, word) for word in words)
    ]
    return units[0] if len(units) == 1 else None


def _unit_of_entry(column: Column, entry: Floats, spec: Spec, unit_of_dates: str) -> str | None:
    """From the column's name, else from the spec, else from ages that look like those of adults."""
    declared = unit_in(unit_of_dates or spec.time_unit)
    if holds_dates(column, spec.date_format) or spec.date_format == "cmc":
        return declared
    if named := unit_in(column.name):
        return named
    is_age = any(_AGE.fullmatch(word) for word in _words(column.name))
    of_adults = entry.min() >= 15 and np.median(entry) >= 30 and entry.max() <= OLDEST_ENTRY
    if spec.time_unit:
        return declared if is_age or (of_adults and declared == "years") else None
    return "years" if is_age and of_adults else None


def _ends_too_late(entry: Floats, exit: Floats) -> bool:
    """Whether stays that start at human ages, or in calendar years, end where none can."""
    if entry.max() <= OLDEST_ENTRY:
        return bool(exit.max() > _BEYOND_ANY_LIFE)
    earliest, latest = _CALENDAR_YEARS
    return bool(earliest <= entry.min() and entry.max() <= latest and exit.max() > _FAR_FUTURE)
