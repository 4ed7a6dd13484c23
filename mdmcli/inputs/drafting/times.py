"""Which columns say when follow-up starts and ends, and on which scale."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mdmcli.inputs.drafting import names
from mdmcli.inputs.drafting.draft import Draft, Setting, ask_column, column
from mdmcli.inputs.drafting.inspection import Field, Inspection, date_formats
from mdmcli.inputs.episodes.diagnostics.units import OLDEST_ENTRY, unit_in
from mdmcli.inputs.spec.unsettled import FILL_IN

MOST_SLIPS = 0.02
"""An order between two columns may fail in this share of rows, as real files have mistakes."""
_BEYOND_CHANCE = 10
"""An order is no accident if unrelated columns would have broken it in so many rows."""
_FEWEST_VALUES = 10
"""An unnamed column with fewer values is more likely a score than a time."""
_FIRST_DAY_NUMBER = 3000
"""Entries that all lie beyond this may be days of a calendar, or ages in days."""
_TIME_ROLES = ("start", "entry", "exit", "duration")


@dataclass(frozen=True)
class Clock:
    """A clock holds the settings for time, and the columns that they have decided on."""

    settings: list[Setting]
    exit: Field | None = None
    entry: Field | None = None


def find_clock(inspection: Inspection, fields: list[Field]) -> Clock:
    """Takes a start and a stop; else a length of follow-up; else dates; and else it asks."""
    times = [field for field in fields if field.could_be_time]
    births = [field for field in fields if field.is_named(names.BIRTH) and field.known.any()]
    entries = [time for time in times if time.is_named(names.ENTRY) and time not in births]
    exits = [time for time in times if time.is_named(names.EXIT) and time not in entries]
    exits = [exit for exit in exits if not exit.is_named(names.TIME) or exit.is_calendar]
    lengths = lengths_of_time([time for time in times if time not in exits])
    is_numbered = [names.spelled(time.name) for time in lengths] == ["time 1", "time 2"]
    if is_numbered and inspection.has_repeats and never_exceeds(*lengths):  # as in R's `Surv`
        return _from_span(inspection, lengths[0], lengths[1], births)

    spans = [(entry, exit) for entry in entries for exit in exits if never_exceeds(entry, exit)]
    if len(spans) == 1 and len(exits) == 1 and _is_follow_up(*spans[0], lengths):
        return _from_span(inspection, *spans[0], births)

    ends = [*lengths, *(exit for exit in exits if not exit.is_calendar)]
    dates = [time for time in times if time.is_calendar and time not in births]
    if dates and not ends:
        return _from_dates(inspection, dates, births)
    origins = [birth for birth in births if any(never_exceeds(birth, end) for end in ends)]
    is_bare = all(end.is_named(f"{names.BARE_SPAN}|{names.AGE}") for end in ends)
    if len(ends) == 1 and (lengths or (is_bare and not entries and not origins)):
        return _from_length(ends[0], entries, times)
    return ask_clock(times, [*lengths, *exits], entries, origins)


def lengths_of_time(fields: list[Field]) -> list[Field]:
    """Finds the columns that are named as the time of follow-up; without one, those that may be."""
    numeric = [field for field in fields if field.could_be_time and not field.is_calendar]
    numeric = [field for field in numeric if not field.is_named(names.ENTRY)]
    return [field for field in numeric if field.is_named(names.TIME)] or [
        field
        for field in numeric
        if field.is_named(names.PERHAPS_TIME) and field.is_full and not field.is_named(names.AGE)
    ]


def never_exceeds(earlier: Field, later: Field) -> bool:
    """Tells whether one time is at most the other, but for a few slips."""
    both = earlier.known & later.known
    if not both.any() or earlier.is_date != later.is_date:
        return False
    return bool((earlier.numbers[both] > later.numbers[both]).mean() <= MOST_SLIPS)


def _is_bounded_by(earlier: Field, later: Field) -> bool:
    """Tells whether it never exceeds the other, though their ranges overlap a great deal."""
    both = earlier.known & later.known
    lower = earlier.numbers[both]
    upper = later.numbers[both]
    by_chance = np.searchsorted(np.sort(upper), lower).sum() / max(len(upper), 1)
    return bool(by_chance >= _BEYOND_CHANCE * (1 + (lower > upper).sum()))


def _is_follow_up(entry: Field, exit: Field, lengths: list[Field]) -> bool:
    """A span may be that of a treatment, if another column has another length of follow-up."""
    if not lengths or (entry.is_named(names.BARE_SPAN) and exit.is_named(names.BARE_SPAN)):
        return True
    agrees = np.isclose(exit.numbers - entry.numbers, lengths[0].numbers, rtol=0, atol=0.02)
    return bool(agrees.mean() >= 1 - MOST_SLIPS)


def _is_on_calendar(time: Field) -> bool:
    return time.is_calendar or bool(np.nanmin(time.numbers) > _FIRST_DAY_NUMBER)


def _from_span(inspection: Inspection, entry: Field, exit: Field, births: list[Field]) -> Clock:
    """Dates count from a person's first entry unless the spec says otherwise. Numbers do not."""
    settings = [column("entry", entry), column("exit", exit)]
    if not _is_on_calendar(entry):
        return Clock(settings, exit, entry)
    births = [birth for birth in births if _is_on_calendar(birth)]
    if not births and entry.is_calendar and not entry.is_date and not inspection.has_repeats:
        settings.append(column("origin", entry, "Time counts from each person's entry."))
    elif births or not entry.is_date:
        question = "From when does time count? From birth it is age, with delayed entry.\n"
        if entry.is_date:
            question += "For the time since a person's first entry, delete this line."
        else:
            question += "To take the times as they stand, delete this line."
        candidates = births if inspection.has_repeats else [*births, entry]
        settings.append(ask_column("origin", question, candidates))
    settings += date_settings([entry, exit, *births], in_years=bool(births))
    return Clock(settings, exit, entry)


def _from_length(time: Field, entries: list[Field], times: list[Field]) -> Clock:
    """Beside an entry, a time may be the exit on the same scale, or count from that entry."""
    late = [entry for entry in entries if _may_share_a_scale(entry, time)]
    if len(late) == 1 and _is_bounded_by(late[0], time):
        return Clock([column("entry", late[0]), column("exit", time)], time, late[0])
    late = late or [other for other in times if _may_be_entry(other, time)]
    if late:
        return Clock([_ask_entry(late), column("exit", time)], time)
    # A column called `entry` is used even if the spec is silent.
    unused = [Setting("columns", "entry", "") for one in entries if one.name.lower() == "entry"]
    return Clock([*unused, column("exit", time)], time)


def _may_share_a_scale(entry: Field, time: Field) -> bool:
    """A length is not on the scale of a calendar, nor on that of an age unless it could be one."""
    if entry.is_named(names.AGE) and np.nanmax(entry.numbers) <= OLDEST_ENTRY:
        return never_exceeds(entry, time) and bool(np.nanmedian(time.numbers) <= OLDEST_ENTRY)
    return not _is_on_calendar(entry)


def _may_be_entry(other: Field, time: Field) -> bool:
    """Tells whether the values of a column of any name look like those of a delayed entry."""
    if other is time or not other.is_full or other.is_calendar:
        return False
    if other.is_named(names.AGE) and time.is_named(names.AGE):
        return never_exceeds(other, time)
    varies = other.n_values >= _FEWEST_VALUES and (other.numbers == time.numbers).mean() < 0.25
    return varies and _is_bounded_by(other, time)


def _from_dates(inspection: Inspection, dates: list[Field], births: list[Field]) -> Clock:
    """The dates that everyone has are entry and exit, by their order."""
    full = [date for date in dates if date.is_full]
    full.sort(key=lambda date: float(np.nanmean(date.numbers)))
    births = [birth for birth in births if birth.is_calendar]
    if len(full) == 2 and never_exceeds(*full) and full[1].is_named(names.LAST_DATE):
        return _from_span(inspection, full[0], full[1], births)
    formats = date_settings([*dates, *births], in_years=bool(births))
    if len(full) == 1 and len(births) == 1 and full[0].is_named(f"{names.EXIT}|{names.DEATH}"):
        origin = column("origin", births[0], "Time is age, and everyone is observed from birth.")
        return Clock([origin, column("exit", full[0]), *formats], full[0])
    question = "From which date does time count: birth for age, or else that of entry?"
    settings = [
        ask_column("origin", question, [*births, *full]),
        ask_column("entry", "On which date does observation start?", [*births, *dates]),
        ask_column("exit", "On which date does it end, with the event or without?", dates),
    ]
    return Clock([*settings, *formats])


def ask_clock(
    times: list[Field], likely: list[Field], entries: list[Field], origins: list[Field]
) -> Clock:
    """Asks for the end of follow-up; and for its start and origin, if columns could hold those."""
    ranked = sorted(times, key=lambda time: (time not in likely, -time.n_values))
    question = "Which column is the time at which follow-up ends? It may be an age."
    settings = [ask_column("exit", question, ranked)]
    varied = [time for time in times if time.n_values >= _FEWEST_VALUES and time.is_full]
    entries = entries or [one for one in varied if any(_may_be_entry(one, end) for end in varied)]
    if entries:
        settings.append(_ask_entry(entries))
    origins = [*origins, *filter(_is_on_calendar, entries)]
    if origins:
        question = "If these are dates, from which does time count? If not, delete this line."
        settings.append(ask_column("origin", question, origins))
    return Clock(settings)


def _ask_entry(entries: list[Field]) -> Setting:
    question = (
        'Which column is the time at which follow-up starts? If all start at 0, write "".\n'
        "It must be in the unit of `exit`. If that counts from it, change `exit` to `duration`."
    )
    return ask_column("entry", question, entries)


def date_settings(dates: list[Field], *, in_years: bool) -> list[Setting]:
    """Sets the unit of dates, and asks for their format if they need one."""
    if not any(date.is_date for date in dates):
        return []
    unit = "years" if in_years else "days"
    settings = [Setting("", "time_unit", unit, "Dates may become days, weeks, months or years.")]
    unclear = [date for date in dates if date.needs_format]
    if unclear:
        example = unclear[0].values[0]
        day_first, month_first = date_formats(example)
        question = f'How is {example} written: "{day_first}" or "{month_first}"? Keep the quotes.'
        settings.append(Setting("", "date_format", FILL_IN, question))
    return settings


def with_time_unit(draft: Draft) -> Draft:
    """Sets the unit if the names of all the times give it, and else offers the line."""
    spec = draft.as_spec()
    if "time_unit" in spec:
        return draft
    times = [name for role, name in spec.get("columns", {}).items() if name and role in _TIME_ROLES]
    times += [event["time"] for event in spec.get("wide", {}).values()]
    units = set(map(unit_in, times))
    if len(units) == 1 and (unit := units.pop()):
        reason = f"The unit of the times, by the name of {times[0]}. --unit converts from it."
        return replace(draft, settings=[*draft.settings, Setting("", "time_unit", unit, reason)])
    advice = (
        "In which unit are the times: days, weeks, months or years? To label the results, and to "
        "let --unit convert them, add a line such as this:\n"
        f"  time_unit: {'days' if draft.command == 'estimate' else 'years'}"
    )
    return replace(draft, advice=advice)
