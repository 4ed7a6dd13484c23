"""Files with a row for each visit and the state seen at it, or for each change of state."""

from __future__ import annotations

import numpy as np

from mdmcli.inputs.drafting import names
from mdmcli.inputs.drafting.draft import (
    Draft,
    Setting,
    ask_column,
    code_settings,
    column,
    state_settings,
    with_counts,
)
from mdmcli.inputs.drafting.inspection import NEARLY_ALL, Field, Inspection
from mdmcli.inputs.drafting.outcomes import Coding, state_name
from mdmcli.inputs.drafting.times import date_settings
from mdmcli.inputs.spec.unsettled import FILL_IN
from mdmcli.inputs.values.cells import as_number, is_number
from mdmcli.inputs.values.states import only_changes
from mdmcli.model.messages.words import listed


def times_of_visits(inspection: Inspection, person: Field, likeliest: Field | None) -> list[Field]:
    """Finds the columns that tell a person's rows apart in time. A wave's number comes last."""
    pattern = f"{names.AGE}|{names.PERHAPS_TIME}|{names.TIME}|{names.VISIT}"
    times = [time for time in inspection.full_times if time.is_calendar or time.is_named(pattern)]
    times = [time for time in times if time.n_values_within(person) >= NEARLY_ALL * len(time.texts)]
    times.sort(key=lambda time: time is not likeliest)
    return [time for time in times if not (time.is_coded and time.is_named(names.VISIT))] or times


def draft_visits(
    inspection: Inspection, person: Field, times: list[Field], coding: Coding
) -> Draft:
    """Drafts a spec with every change that is seen. `times` may hold the time, likeliest first."""
    field = coding.field
    words = {value: field.labels.get(value, value).lower() for value in coding.counts if value}
    doubtful = [value for value in words if _may_be_no_state(words[value], list(words.values()))]
    values = [value for value in words if value not in doubtful]

    people, codes = (one.texts.rank("dense").to_numpy() for one in (person, field))
    order = np.lexsort([times[0].numbers, people])
    are_dated_moves = only_changes(people[order], codes[order])
    seen = order[field.texts.is_in(values).to_numpy()[order]]
    goes_on = people[seen[1:]] == people[seen[:-1]]
    earlier, later = (field.texts.gather(rows[goes_on]).to_list() for rows in (seen[:-1], seen[1:]))

    # A cohort starts in the first state: the lowest code, or the commonest word, that is no end.
    followed = {value: earlier.count(value) for value in values}
    if all(map(is_number, values)):
        values.sort(key=lambda value: (not followed[value], as_number(value)))
    else:
        values.sort(key=lambda value: -followed[value])
    state_of = {value: state_name(field, value) for value in values}
    moves = [(state_of[source], state_of[target]) for source, target in set(zip(earlier, later))]
    advice = (
        "Every change that is seen from one visit to the next. Keep only the direct moves: "
        "remove one that can only happen by way of another state."
    )
    settings = [
        column("id", person),
        *_time_settings(inspection, times),
        column("state", field, f"It has {with_counts(coding.counts, field.labels)}."),
        *state_settings(state_of.values(), moves, advice),
        *code_settings(state_of),
        *_death_settings([state_of[value] for value in values if not followed[value]]),
    ]
    if doubtful:
        question = (
            f"Which values mean alive, in an unknown state? Perhaps {listed(doubtful)}.\n"
            "If one is a state, add it to `states` and `transitions`. If it says nothing, not even "
            "that the person was alive, leave its rows out with --where."
        )
        settings.append(Setting("", "censored", [FILL_IN], question))
    if are_dated_moves:
        return Draft("Each row says when a person came into a state, or was last seen.", settings)
    shape = "Each row is a visit. These are panel data: the times of the moves are unknown."
    return Draft(shape, settings, command="panel")


def _may_be_no_state(word: str, all_words: list[str]) -> bool:
    """`alive` is a state beside `dead`, but not beside `healthy` and `ill`."""
    if word == "alive":
        return sum(not names.suggests(other, names.DEATH) for other in all_words) > 2
    return word.startswith("-") or names.suggests(word, names.UNKNOWN_STATE)


def _time_settings(inspection: Inspection, times: list[Field]) -> list[Setting]:
    time = times[0]
    births = [one for one in inspection.named(names.BIRTH) if one.is_calendar and time.is_calendar]
    settings = date_settings([time, *births], in_years=bool(births))
    if births:
        question = "From which date does time count? To count from the first visit, delete this."
        settings.append(ask_column("origin", question, births))
    question = "Which column is the time? For life expectancy at an age, it is the age."
    return [*settings, ask_column("time", question, times) if times[1:] else column("time", time)]


def _death_settings(ends: list[str]) -> list[Setting]:
    """Only a state that no row follows may be a dated death."""
    if not ends:
        return []
    if all(names.suggests(name, names.DEATH) for name in ends):
        return [Setting("sets", "dead", ends, "A row in such a state has the exact time of death.")]
    question = (
        f"Which states are deaths, whose row has the exact time? Perhaps {listed(ends)}.\n"
        "If all states are only seen at visits, leave the brackets empty."
    )
    return [Setting("sets", "dead", [FILL_IN], question)]
