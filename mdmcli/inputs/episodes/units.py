"""Time columns that seem to be in different units, such as an age in years and a stay in days."""

from __future__ import annotations

import re

import numpy as np

from mdmcli.inputs.episodes.stays import Stays
from mdmcli.inputs.values.dates import holds_dates
from mdmcli.inputs.values.rows import Rows
from mdmcli.model.arrays import Floats

_UNITS = {
    "days": r"(fu|surv)?days?",
    "weeks": r"(fu|surv)?(weeks?|wks?)",
    "months": r"(fu|surv)?(months?|mos|mths?)",
    "years": r"(fu|surv|age)?(years?|yrs?)",
}
_AGE = re.compile(r"age(at\w*|dx|in|entry|start)?|(start|entry)age")
_OLDEST_ENTRY = 120
_BEYOND_ANY_LIFE = 150
_CALENDAR_YEARS = (1800, 2100)
_FAR_FUTURE = 2200


def note_mixed_units(rows: Rows, roles: dict[str, int], stays: Stays) -> None:
    ending = roles.get("duration", roles.get("exit"))
    if "entry" not in roles or ending is None or stays.entry is None:
        return
    sample = slice(None, None, max(len(stays) // 10_000, 1))
    sound = ~rows.dropped[stays.row[sample]]
    entry, exit = stays.entry[sample][sound], stays.exit[sample][sound]
    if not entry.any():
        return
    entry_unit = _unit_of_entry(rows, roles["entry"], entry)
    if entry_unit is None:
        return
    named_unit = None if holds_dates(rows, ending) else _unit_in(rows.table.header[ending])
    remedy = (
        "The two are used as if in one unit, so convert one of them. If they already are, name "
        f"that unit as `time_unit` in {rows.spec.path}, and rename a column that suggests another."
    )
    start = f"{rows.heading(roles['entry'])} seems to be in {entry_unit}"
    if entry_unit == "years" and _ends_too_late(entry, exit):
        rows.notes.warn(
            f"{rows.places.first(stays.row[sample][sound][exit.argmax()])}: {start}, but this stay "
            f"ends at {exit.max():,.6g}. Is {rows.heading(ending)} in "
            f"{named_unit if named_unit not in (None, 'years') else 'days or months'}, "
            f"not years? {remedy}"
        )
    elif named_unit not in (None, entry_unit):
        text = f"{rows.table.name}: {start}, but {rows.heading(ending)} in {named_unit}. {remedy}"
        values = exit - entry if "duration" in roles else exit
        if np.allclose(values, values.round(), rtol=0, atol=1e-6):
            rows.notes.warn(text)
        else:  # fractions may come from a conversion that left the column its old name
            rows.notes.remark(text)


def _words(name: str) -> list[str]:
    """`ageAtEntry` and `age_at_entry` have the same words."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def _unit_in(name: str) -> str | None:
    words = _words(name)
    found = [unit for unit, form in _UNITS.items() if any(re.fullmatch(form, w) for w in words)]
    return found[0] if len(found) == 1 else None


def _unit_of_entry(rows: Rows, column: int, entry: Floats) -> str | None:
    """From the column's name, else from the spec, else from ages that look like those of adults."""
    name = rows.table.header[column]
    declared = _unit_in(rows.context.time_unit or rows.spec.time_unit)
    if holds_dates(rows, column) or rows.spec.date_format == "cmc":
        return declared
    if named := _unit_in(name):
        return named
    is_age = any(_AGE.fullmatch(word) for word in _words(name))
    of_adults = entry.min() >= 15 and np.median(entry) >= 30 and entry.max() <= _OLDEST_ENTRY
    if rows.spec.time_unit:
        return declared if is_age or (of_adults and declared == "years") else None
    return "years" if is_age and of_adults else None


def _ends_too_late(entry: Floats, exit: Floats) -> bool:
    """Whether stays that start at human ages, or in calendar years, end where none can."""
    if entry.max() <= _OLDEST_ENTRY:
        return bool(exit.max() > _BEYOND_ANY_LIFE)
    earliest, latest = _CALENDAR_YEARS
    return bool(earliest <= entry.min() and entry.max() <= latest and exit.max() > _FAR_FUTURE)
