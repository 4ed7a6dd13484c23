"""Which columns say when follow-up starts and ends, and on which scale."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from mdmcli.inputs.drafting import names
from mdmcli.inputs.drafting.draft import (
    Draft,
    Offer,
    Setting,
    ask_column,
    column,
    described,
    with_candidates,
)
from mdmcli.inputs.drafting.survey import Field, Survey, date_formats
from mdmcli.inputs.spec.unsettled import FILL_IN

MOST_SLIPS = 0.02
"""An order between two columns may fail in this share of rows, as real files have mistakes."""
_BEYOND_CHANCE = 10
"""An order is no accident if unrelated columns would have broken it in so many rows."""
_FEWEST_VALUES = 10
"""An unnamed column with fewer values is more likely a score than a time."""
_OLDEST = 120
_TIME_ROLES = ("start", "entry", "exit", "duration", FILL_IN)
_FIRST_DAY_NUMBER = 3000
"""Entries that all lie beyond this may be days of a calendar, or ages in days."""


@dataclass(frozen=True)
class Clock:
    """The settings for time, and the columns that they have decided on."""

    settings: list[Setting]
    exit: Field | None = None
    entry: Field | None = None
    used: list[Field] = field(default_factory=list)
    """Columns that are therefore no outcome."""


def never_exceeds(earlier: Field, later: Field) -> bool:
    """Whether one time is at most the other, but for a few slips."""
    both = earlier.known & later.known
    if not both.any() or earlier.is_date != later.is_date:
        return False
    return bool((earlier.numbers[both] > later.numbers[both]).mean() <= MOST_SLIPS)


def is_bounded_by(earlier: Field, later: Field) -> bool:
    """Whether it never exceeds the other, though their ranges overlap so much that it should."""
    both = earlier.known & later.known
    lower = earlier.numbers[both]
    upper = later.numbers[both]
    by_chance = np.searchsorted(np.sort(upper), lower).sum() / max(len(upper), 1)
    return bool(by_chance >= _BEYOND_CHANCE * (1 + (lower > upper).sum()))


def lengths_of_time(fields: list[Field]) -> list[Field]:
    """The columns that are named as the time of follow-up; without one, those that may be."""
    numeric = [field for field in fields if field.could_be_time and not field.is_calendar]
    numeric = [field for field in numeric if not field.is_named(names.ENTRY)]
    named = [field for field in numeric if field.is_named(names.TIME)]
    return named or [
        field
        for field in numeric
        if field.is_named(names.PERHAPS_TIME)
        and field.is_full
        and not field.is_named(f"{names.TIME_BEFORE_START}|{names.AGE}|{names.MEASURED_TIME}")
    ]


def find_clock(survey: Survey, fields: list[Field]) -> Clock:
    """From a start and a stop; else from a length of follow-up; else from dates; else it asks."""
    times = [field for field in fields if field.could_be_time]
    births = [field for field in times if field.is_named(names.BIRTH)]
    entries = [field for field in times if field.is_named(names.ENTRY) and field not in births]
    exits = [field for field in times if field.is_named(names.EXIT) and field not in entries]
    exits = [field for field in exits if not field.is_named(names.TIME) or field.is_calendar]
    lengths = _one_of_equals(lengths_of_time([field for field in times if field not in exits]))
    if survey.has_repeats and _are_time1_and_time2(lengths):
        return _span(survey, lengths[0], lengths[1], births)

    spans = [(entry, exit) for entry in entries for exit in exits if never_exceeds(entry, exit)]
    if len(spans) == 1 and len(exits) == 1 and _is_follow_up(*spans[0], lengths):
        return _span(survey, *spans[0], births)
    plain_exits = [field for field in exits if not field.is_calendar]
    if len(plain_exits) == 1 and not entries and not lengths:
        if any(never_exceeds(birth, plain_exits[0]) for birth in births):
            return Clock([column("exit", plain_exits[0]), _ask_birth(births)], plain_exits[0])
        if plain_exits[0].is_named(f"{names.BARE_SPAN}|{names.AGE}"):
            return _from_length(plain_exits[0], entries, times)
    if len(lengths) == 1 and not plain_exits:
        return _from_length(lengths[0], entries, times)

    dates = [field for field in times if field.is_calendar and field not in births]
    if dates and not lengths and not plain_exits:
        return _from_dates(survey, dates, births)
    return ask_exit(times, [*lengths, *exits], entries)


def _are_time1_and_time2(lengths: list[Field]) -> bool:
    """Whether they are a start and a stop, as R's `Surv` calls them."""
    numbering = [names.spelled(time.name)[-1] for time in lengths]
    return numbering == ["1", "2"] and never_exceeds(*lengths)


def _is_follow_up(entry: Field, exit: Field, lengths: list[Field]) -> bool:
    """A span may be that of a treatment, if another column has the length of follow-up."""
    is_bare = entry.is_named(names.BARE_SPAN) and exit.is_named(names.BARE_SPAN)
    return is_bare or not lengths or any(_adds_up(entry, length, exit) for length in lengths)


def _one_of_equals(lengths: list[Field]) -> list[Field]:
    """The same time in days and in years is one candidate."""
    for other in lengths[1:]:
        ratio = np.nansum(other.numbers) / (np.nansum(lengths[0].numbers) or 1)
        slack = 0.005 * np.nanmax(other.numbers)
        if not np.allclose(lengths[0].numbers * ratio, other.numbers, atol=slack, equal_nan=True):
            return lengths
    return lengths[:1]


def _is_on_calendar(time: Field) -> bool:
    return time.is_calendar or bool(np.nanmin(time.numbers) > _FIRST_DAY_NUMBER)


def _span(survey: Survey, entry: Field, exit: Field, births: list[Field]) -> Clock:
    settings = [column("entry", entry), column("exit", exit)]
    if _is_on_calendar(entry):
        births = [birth for birth in births if _is_on_calendar(birth)]
        settings += _origin(survey, entry, births)
        settings += date_settings([entry, exit, *births], in_years=bool(births))
    return Clock(settings, exit, entry, used=[entry, exit])


def _origin(survey: Survey, entry: Field, births: list[Field]) -> list[Setting]:
    """Dates count from a person's first entry unless told otherwise. Numbers must be told."""
    if not births and entry.is_date:
        return []
    if not births and entry.is_calendar and not survey.has_repeats:
        return [column("origin", entry, "Time counts from each person's entry.")]
    choices = [f"{birth.name} for age, with delayed entry" for birth in births]
    if not survey.has_repeats:
        choices.append(f"{entry.name} for the time since entry")
    if entry.is_date and survey.has_repeats:
        choices.append("no such line for the time since a person's first entry")
    elif not entry.is_date:
        choices.append("no such line for the times as they stand")
    question = f"From when does time count? Write {'; or '.join(choices)}."
    return [ask_column("origin", question, [*births, entry])]


def _ask_birth(births: list[Field]) -> Setting:
    question = "From when does time count? Delete this line to take the times as they stand."
    return ask_column("origin", question, births)


def date_settings(dates: list[Field], *, in_years: bool) -> list[Setting]:
    """The unit, and a question on the format if the dates need one."""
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
    if not draft.command or any(setting.key == "time_unit" for setting in draft.settings):
        return draft
    spec = draft.as_spec()
    times = [name for role, name in spec.get("columns", {}).items() if role in _TIME_ROLES]
    times += [event["time"] for event in spec.get("wide", {}).values()]
    units = set(map(names.unit_in, times))
    if len(units) == 1 and "" not in units:
        reason = f"The unit of the times, by the name of {times[0]}. --unit converts from it."
        unit = Setting("", "time_unit", units.pop(), reason)
        return replace(draft, settings=[*draft.settings, unit])
    advice = (
        "In which unit are the times: days, weeks, months or years? To label the results, and to "
        "let --unit convert them, add a line such as this:"
    )
    example = Setting("", "time_unit", "days" if draft.command == "estimate" else "years")
    return replace(draft, offers=[Offer(advice, [example]), *draft.offers])


def _from_length(time: Field, entries: list[Field], times: list[Field]) -> Clock:
    """Beside an entry, a time may be the exit on the same scale, or count from that entry."""
    alone = Clock([column("exit", time)], time, used=[time])
    others = [other for other in times if other is not time and other.is_full]
    if not entries:
        earlier = [other for other in others if _may_be_entry(other, time)]
        if not earlier:
            return alone
        question = (
            f"Did people come under observation late? These never exceed {time.name}. "
            "If all start at 0, delete this line."
        )
        return Clock([ask_column("entry", question, earlier), *alone.settings], time, used=[time])

    for entry in entries:
        for exit in others:
            if not entry.is_calendar and _adds_up(entry, time, exit):
                settings = [column("entry", entry), column("exit", exit)]
                return Clock(settings, exit, entry, used=[entry, exit, time])
    late = [entry for entry in entries if not _is_on_calendar(entry)]
    if not late:  # people came in on different days, and each has a clock that starts then
        if entries[0].name.lower() != "entry":
            return alone
        roles = [column("origin", entries[0]), column("entry", entries[0])]
        return Clock([*roles, column("duration", time)], used=[time])
    if len(late) > 1:
        question = f"Which column is the entry, on the scale of {time.name}? If none, delete this."
        return Clock([ask_column("entry", question, late), *alone.settings], used=[time])
    return _with_entry(time, late[0])


def _with_entry(time: Field, entry: Field) -> Clock:
    used = [entry, time]
    if is_bounded_by(entry, time):
        return Clock([column("entry", entry), column("exit", time)], time, entry, used)
    outlives_all = np.nanmax(entry.numbers) <= _OLDEST < np.nanmedian(time.numbers)
    if entry.is_named(names.AGE) and (outlives_all or not never_exceeds(entry, time)):
        reason = f"Time counts from entry: {time.name} cannot be an age, as {entry.name} is."
        return Clock([column("exit", time, reason)], time, used=used)
    if never_exceeds(entry, time):
        question = (
            f"Write exit if {time.name} is on the scale of {entry.name}, or duration if it "
            f"counts from it.\nIf the two differ in unit, write exit and delete `entry`."
        )
        role = Setting("columns", FILL_IN, time.name, with_candidates(question, used))
        return Clock([column("entry", entry), role], used=used)
    question = (
        f"Write {entry.name} to analyse on its scale, if {time.name} is in the same unit. "
        "For the time since entry, delete this line."
    )
    if entry.name.lower() == "entry":  # a column of this name is used even if the spec is silent
        question = (
            f"Write {entry.name} to analyse on its scale, if {time.name} is in the same unit.\n"
            f"For the time since entry, also add `origin: {entry.name}`."
        )
    return Clock([ask_column("entry", question, used), column("duration", time)], used=used)


def _may_be_entry(other: Field, time: Field) -> bool:
    if other is time:
        return False
    if other.is_named(names.AGE) and time.is_named(names.AGE):
        return never_exceeds(other, time)
    varies = other.n_values >= _FEWEST_VALUES and not other.is_calendar
    return varies and (other.numbers == time.numbers).mean() < 0.25 and is_bounded_by(other, time)


def _adds_up(entry: Field, length: Field, exit: Field) -> bool:
    agrees = np.isclose(entry.numbers + length.numbers, exit.numbers, rtol=0, atol=0.02)
    return bool(agrees.mean() >= 1 - MOST_SLIPS)


def _from_dates(survey: Survey, dates: list[Field], births: list[Field]) -> Clock:
    """The dates that everyone has are entry and exit, by their order."""
    full = [date for date in dates if date.is_full]
    full.sort(key=lambda date: float(np.nanmean(date.numbers)))
    births = [birth for birth in births if birth.is_calendar]
    if len(full) == 2 and never_exceeds(*full) and full[1].is_named(names.LAST_DATE):
        return _span(survey, full[0], full[1], births)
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


def ask_exit(times: list[Field], likely: list[Field], entries: list[Field]) -> Clock:
    """Asks for the end of follow-up; and for its start, if some column could hold that."""
    ranked = sorted(times, key=lambda time: (time not in likely, -time.n_values))
    question = "Which column is the time at which follow-up ends? It may be an age."
    settings = [ask_column("exit", question, ranked)]
    varied = [time for time in times if time.n_values >= _FEWEST_VALUES and time.is_full]
    entries = entries or [
        time for time in varied if any(_may_be_entry(time, other) for other in varied)
    ]
    if entries:
        question = "Which is the time at which it starts? If all start at 0, delete this line."
        settings.append(ask_column("entry", question, entries))
    on_calendar = [entry for entry in entries if _is_on_calendar(entry)]
    if on_calendar:
        question = "If these are dates, from which does time count? If not, delete this line."
        settings.append(ask_column("origin", question, on_calendar))
    return Clock(settings)


def lexis_clock(survey: Survey, duration: Field) -> Clock:
    """A Lexis object has its time scales before `lex.dur`, and any of them may be the entry."""
    numeric = [field for field in survey.free if field.is_full and field is not duration]
    scales = [field for field in numeric if field.position < duration.position] or numeric
    if len(scales) == 1:
        entry = column("entry", scales[0], f"The time scale: {described(scales[0])}.")
    else:
        entry = ask_column("entry", "On which of the time scales is the analysis?", scales)
    return Clock([entry, column("duration", duration)])
