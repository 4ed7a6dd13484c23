"""The spec of panel data: a row for each visit, with the state that was seen at it."""

from __future__ import annotations

import re

import numpy as np
import polars as pl

from mdmcli.inputs.drafting import names
from mdmcli.inputs.drafting.draft import (
    Draft,
    Setting,
    ask_column,
    column,
    state_settings,
    with_counts,
)
from mdmcli.inputs.drafting.outcomes import Coding, state_name
from mdmcli.inputs.drafting.survey import Field, Survey
from mdmcli.inputs.drafting.times import date_settings
from mdmcli.inputs.drafting.wide import NEARLY_ALL
from mdmcli.inputs.spec.unsettled import FILL_IN
from mdmcli.inputs.values.cells import as_number, is_number
from mdmcli.inputs.values.states import only_changes
from mdmcli.model.words import listed

_NO_STATE = r"9+|-\d+|.*(?:unknown|missing|cens|refus|lost|not ).*"
"""A value that may stand for a state that was not seen."""


def times_of_visits(survey: Survey, person: Field) -> list[Field]:
    """The columns that tell a person's rows apart in time. A wave's number is the last resort."""
    times = [
        field
        for field in survey.free
        if field.could_be_time
        and field.is_full
        and (
            field.is_calendar
            or field.is_named(f"{names.AGE}|{names.PERHAPS_TIME}|{names.TIME}|{names.VISIT}")
        )
        and (person.texts + "|" + field.texts).n_unique() >= NEARLY_ALL * len(field.texts)
    ]
    measured = [time for time in times if not (time.is_coded and time.is_named(names.VISIT))]
    return measured or times


def draft_visits(survey: Survey, person: Field, times: list[Field], coding: Coding) -> Draft:
    """`times` are the columns that may hold the time, the likeliest first."""
    field = coding.field
    values = [value for value in coding.counts if value]
    words = {value: field.labels.get(value, value).lower() for value in values}
    doubtful = [value for value in values if _may_be_no_state(words[value], list(words.values()))]
    state_of = {value: state_name(field, value) for value in values if value not in doubtful}
    successions = _successions(person, times[0], field, list(state_of))
    state_of = {value: state_of[value] for value in _in_order(list(state_of), successions)}

    settings = [
        column("id", person),
        *_time_settings(survey, times),
        column("state", field, f"It has {with_counts(coding.counts, field.labels)}."),
        *_move_settings(state_of, successions),
        *(Setting("codes", value, name) for value, name in state_of.items() if value != name),
        *_death_settings(state_of, successions),
    ]
    if doubtful:
        question = (
            f"Which values mean alive, in an unknown state? Perhaps {listed(doubtful)}.\n"
            "If one is a state, add it to `states` and `transitions`. If it says nothing, not even "
            "that the person was alive, leave its rows out with --where."
        )
        settings.append(Setting("", "censored", [FILL_IN], question))
    if _are_dated_moves(person, times[0], field):
        return Draft("Each row says when a person came into a state, or was last seen.", settings)
    shape = "Each row is a visit. These are panel data: the times of the moves are unknown."
    return Draft(shape, settings, command="panel")


def _are_dated_moves(person: Field, time: Field, state: Field) -> bool:
    people, states = (field.texts.rank("dense").to_numpy() for field in (person, state))
    order = np.lexsort([time.numbers, people])
    return only_changes(people[order], states[order])


def _may_be_no_state(word: str, all_words: list[str]) -> bool:
    """`alive` is a state beside `dead`, but not beside `healthy` and `ill`."""
    if word == "alive":
        return sum(not names.suggests(other, names.DEATH) for other in all_words) > 2
    if word == "9":
        return "8" not in all_words
    return re.fullmatch(_NO_STATE, word) is not None


def _time_settings(survey: Survey, times: list[Field]) -> list[Setting]:
    time = times[0]
    births = [field for field in survey.named(names.BIRTH) if field.is_calendar]
    births = births if time.is_calendar else []
    settings = date_settings([time, *births], in_years=bool(births))
    if len(times) > 1:
        question = "Which column is the time? For life expectancy at an age, it is the age."
        settings.append(ask_column("time", question, times))
    else:
        settings.append(column("time", time))
    if births:
        question = "From which date does time count? To count from the first visit, delete this."
        settings.append(ask_column("origin", question, births))
    return settings


def _successions(
    person: Field, time: Field, state: Field, values: list[str]
) -> dict[tuple[str, str], int]:
    """How often each of these values follows each in a person."""
    rows = pl.DataFrame({"person": person.texts, "time": time.numbers, "later": state.texts})
    rows = rows.filter(pl.col("later").is_in(values)).sort("person", "time")
    rows = rows.with_columns(earlier=pl.col("later").shift().over("person")).drop_nulls("earlier")
    counts = rows.group_by("earlier", "later").len().sort("earlier", "later")
    return {(earlier, later): count for earlier, later, count in counts.rows()}


def _in_order(values: list[str], successions: dict[tuple[str, str], int]) -> list[str]:
    """A cohort starts in the first state: the lowest code or the commonest word that is no end."""
    followed = dict.fromkeys(values, 0)
    for (earlier, _), count in successions.items():
        followed[earlier] += count
    if all(map(is_number, values)):
        return sorted(values, key=lambda value: (not followed[value], as_number(value)))
    return sorted(values, key=lambda value: -followed[value])


def _move_settings(
    state_of: dict[str, str], successions: dict[tuple[str, str], int]
) -> list[Setting]:
    moves = [(state_of[earlier], state_of[later]) for earlier, later in successions]
    settings = state_settings(state_of.values(), moves)
    if len(settings) > 1:
        advice = (
            "Every change that is seen from one visit to the next. Keep only the direct moves: "
            "remove one that can only happen by way of another state."
        )
        settings[1] = settings[1]._replace(comment=advice)
    return settings


def _death_settings(
    state_of: dict[str, str], successions: dict[tuple[str, str], int]
) -> list[Setting]:
    """A state that is seen twice in a row is no dated death."""
    followed = {earlier for earlier, _ in successions}
    ends = [name for value, name in state_of.items() if value not in followed]
    if not ends:
        return []
    if all(names.suggests(name, names.DEATH) for name in ends):
        return [Setting("sets", "dead", ends, "A row in such a state has the exact time of death.")]
    question = (
        f"Which states are deaths, whose row has the exact time? Perhaps {listed(ends)}.\n"
        "If all states are only seen at visits, leave the brackets empty."
    )
    return [Setting("sets", "dead", [FILL_IN], question)]
