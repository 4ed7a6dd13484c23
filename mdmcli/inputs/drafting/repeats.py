"""What several rows of one person are: a history, stacked outcomes, separate units or visits."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.inputs.drafting import names
from mdmcli.inputs.drafting.draft import (
    Draft,
    Setting,
    ask_column,
    column,
    first_state,
    one_event,
    state_settings,
    with_counts,
)
from mdmcli.inputs.drafting.outcomes import Coding, coding_settings, state_name
from mdmcli.inputs.drafting.recurrences import (
    draft_recurrences,
    is_list_of_events,
    recurring_values,
)
from mdmcli.inputs.drafting.survey import Field, Survey
from mdmcli.inputs.drafting.times import MOST_SLIPS, Clock, lengths_of_time
from mdmcli.inputs.drafting.visits import draft_visits, times_of_visits
from mdmcli.inputs.drafting.wide import NEARLY_ALL
from mdmcli.inputs.spec.unsettled import FILL_IN
from mdmcli.model.words import counted, listed

_FEWEST_PEOPLE = 20
"""An unnamed column with fewer values is more likely one of groups than of ids."""
_MOST_PEOPLE_A_ROW = 0.75
_FEWEST_RESTATED = 0.1
"""Rows are visits if this share of them name the state that the row before them named."""


def unnamed_person(survey: Survey) -> Field | None:
    """A column of ids that only its values give away.

    Each id has one row for each outcome or unit; or its rows are together, and time rises in them.
    """
    times = lengths_of_time(survey.free)
    for key in survey.free:
        n_values = key.n_values
        repeats = _FEWEST_PEOPLE <= n_values <= _MOST_PEOPLE_A_ROW * len(key.texts)
        if not repeats or key in times or key.is_date or (key.numbers[key.known] % 1).any():
            continue
        kinds = f"{names.ENDPOINT}|{names.UNIT_OF_BODY}|{names.VISIT}"
        if any(label.is_named(kinds) for label in row_labels(survey, key)):
            return key
        goes_on = (key.texts[1:] == key.texts[:-1]).to_numpy()
        is_together = (~goes_on).sum() + 1 == n_values
        if is_together and any((np.diff(time.numbers)[goes_on] > 0).all() for time in times):
            return key
    return None


def row_labels(survey: Survey, person: Field) -> list[Field]:
    """The coded columns that take another value in each row of a person."""
    n_people = person.n_values
    return [
        field
        for field in survey.free
        if field.is_coded
        and field.n_values <= 2 * len(field.texts) / n_people
        and not pl.DataFrame({"person": person.texts, "label": field.texts}).is_duplicated().any()
    ]


def draft_repeats(survey: Survey, person: Field, clock: Clock, coding: Coding) -> Draft:
    """For a file in which some id has several rows, and the outcome's column is known."""
    if clock.exit is None and coding.field.is_named(names.STATE):
        seen_at = times_of_visits(survey, person)
        if seen_at and (
            survey.named(names.VISIT)
            or _are_visits(survey, _in_order(person, seen_at[0], None, coding), coding)
        ):
            return draft_visits(survey, person, seen_at, coding)
    rows = _in_order(person, clock.exit, clock.entry, coding)
    if clock.exit is not None and _are_measurements(rows):
        return _measurements(survey, person, clock, coding)
    if clock.exit is None and is_list_of_events(rows, coding):
        return _history(person, clock, coding, rows)
    if clock.exit is None:
        return unsettled_repeats(survey, person, [*clock.settings, *coding_settings(coding)])
    later = rows.filter(~pl.col("is_first"))
    if clock.entry is not None and _share(later["entry"] >= later["exit_before"]) >= NEARLY_ALL:
        return _history(person, clock, coding, rows)

    times = [clock.entry, clock.exit]
    labels = [label for label in row_labels(survey, person) if label not in (*times, coding.field)]
    plain = [*clock.settings, *coding_settings(coding)]
    if any(label.is_named(names.UNIT_OF_BODY) for label in labels) or _are_controls(labels):
        return _units(person, plain)
    endpoints = [label for label in labels if label.is_named(names.ENDPOINT)]
    if endpoints:
        stacked = _stacked(person, endpoints[0], clock, coding)
        return stacked or _choose_endpoint(survey, endpoints[0], plain)
    if clock.entry is None and is_list_of_events(rows, coding):
        return _history(person, clock, coding, rows)
    if clock.entry is None and _are_visits(survey, rows, coding):
        others = [time for time in times_of_visits(survey, person) if time is not clock.exit]
        return draft_visits(survey, person, [clock.exit, *others], coding)
    if clock.entry is None and coding.censored is not None and _is_one_history(rows, coding):
        return _history(person, clock, coding, rows)
    return unsettled_repeats(survey, person, plain)


def _are_measurements(rows: pl.DataFrame) -> bool:
    """Whether those who have an event have it in each of their rows, at one time."""
    later = rows.filter(~pl.col("is_first"), pl.col("is_event").any().over("person"))
    repeats = (later["exit"] == later["exit_before"]) & (later["value"] == later["value_before"])
    return _share(repeats) >= NEARLY_ALL


def _measurements(survey: Survey, person: Field, clock: Clock, coding: Coding) -> Draft:
    goes_on = (person.texts[1:] == person.texts[:-1]).to_numpy()
    times = [field for field in survey.free if field.could_be_time and field is not clock.exit]
    times = [time for time in times if (np.diff(time.numbers)[goes_on] > 0).all()]
    question = "Which column says when the row's values were measured?"
    settings = [
        column("id", person),
        ask_column("measured", question, times),
        *(setting for setting in clock.settings if setting.key != "entry"),
        *coding_settings(coding),
    ]
    return Draft("Each row is a measurement, with the person's final outcome on all.", settings)


def _are_controls(labels: list[Field]) -> bool:
    """Whether each person has one unit treated and one not."""
    return len(labels) == 1 and labels[0].is_named(names.TREATMENT)


def _in_order(
    person: Field, exit: Field | None, entry: Field | None, coding: Coding
) -> pl.DataFrame:
    """Each person's rows by time, or else as listed, each beside what the row before it says."""
    times = np.arange(1, len(person.texts) + 1) if exit is None else exit.numbers
    rows = pl.DataFrame(
        {
            "person": person.texts,
            "entry": times if entry is None else entry.numbers,
            "exit": times,
            "value": coding.field.texts,
            "is_event": coding.happened,
        }
    )
    rows = rows.with_row_index().sort("person", "exit", "entry", maintain_order=True)
    return rows.with_columns(
        pl.col("exit", "value", "index").shift().name.suffix("_before"),
        is_first=pl.col("person").is_first_distinct(),
        is_last=pl.col("person").is_last_distinct(),
    )


def _share(marks: pl.Series) -> float:
    return float(marks.sum()) / max(len(marks), 1)


def _are_visits(survey: Survey, rows: pl.DataFrame, coding: Coding) -> bool:
    """A history names a state when it is entered. Visits name it at the start, and again."""
    if coding.field.is_named(names.DEATH):  # a death has its own date
        return False
    later = rows.filter(~pl.col("is_first"))
    has_baseline = _share(rows.filter("is_first")["exit"] == 0) >= NEARLY_ALL
    again = (later["value"] == later["value_before"]) & (later["exit"] > later["exit_before"])
    restates = _share(later["is_event"] & again)
    if coding.field.is_binary:  # an event may recur
        return has_baseline or bool(survey.named(names.VISIT))
    return has_baseline or restates >= _FEWEST_RESTATED


def _is_one_history(rows: pl.DataFrame, coding: Coding) -> bool:
    """Whether time runs on, and the rows before the last are all moves, or all splits."""
    later = rows.filter(~pl.col("is_first"))
    runs_on = (later["exit"] > later["exit_before"]) & (later["index"] > later["index_before"])
    before_last = rows.filter(~pl.col("is_last"))["is_event"]
    if len(coding.events) > 1:
        return _share(runs_on) >= NEARLY_ALL and before_last.all()
    # Two units, sorted by time, would often have an event in the first.
    is_split = not before_last.any() and len(before_last) > rows["is_last"].sum()
    return runs_on.all() and is_split


def _repeats_the_end(rows: pl.DataFrame, coding: Coding) -> bool:
    """Whether a person's last outcome seems to have been copied to their earlier rows."""
    if _share(rows.filter(~pl.col("is_last"))["is_event"]) <= MOST_SLIPS:
        return False
    later = rows.filter(~pl.col("is_first"))
    is_death = coding.field.is_named(names.DEATH) and len(coding.events) == 1
    return is_death or (later["value"] == later["value_before"]).all()


def _history(person: Field, clock: Clock, coding: Coding, rows: pl.DataFrame) -> Draft:
    if coding.censored is not None and _repeats_the_end(rows, coding):
        question = (
            f"Which column is 1 only in the row that ends with the event? {coding.field.name} "
            "is not, unless the event recurs.\n"
            "It also marks rows that others follow, as if it said how the person ended. "
            "If so, set it to 0 in all but the last."
        )
        status = Setting("columns", "status", FILL_IN, question)
        settings = [column("id", person), *clock.settings, status, *one_event("event")]
        return Draft("The rows of a person are one history.", settings)
    if recurring := recurring_values(rows, coding):
        return draft_recurrences(rows, coding, recurring, [column("id", person), *clock.settings])
    events = rows.filter("is_event")
    before = pl.when(pl.col("person").is_first_distinct()).then(pl.lit(""))
    steps = events.select(before.otherwise(pl.col("value").shift()).alias("before"), "value")
    shape = "The rows of a person are one history."
    if coding.censored is not None and (steps["before"] == steps["value"]).any():
        shape += (
            " Only a change of state counts. If a value that comes again is a new event each time,"
            " list it under `repeats`, and not under `states`."
        )
    outcome = coding_settings(coding, set(steps.unique().rows()))
    return Draft(shape, [column("id", person), *clock.settings, *outcome])


def _units(person: Field, settings: list[Setting]) -> Draft:
    roles = [Setting("columns", "id", ""), column("cluster", person)]
    shape = "Each row is a unit, such as an eye. The standard errors allow for a person's several."
    return Draft(shape, [*roles, *settings])


def unsettled_repeats(survey: Survey, person: Field, settings: list[Setting]) -> Draft:
    """Asks what the rows of a person are."""
    question = (
        "Does time start again in each row of a person? "
        f'If it does, write "". If it runs on, write {person.name}.\n'
        f"{person.name} has {counted(person.n_values, 'value')} in "
        f"{counted(len(person.texts), 'row')}.\n"
        "It starts again if the rows are two eyes, or one infection after another, each timed from "
        "0. Each row then counts as a case of its own, and `cluster` makes the standard errors "
        "allow for rows of the same person.\n"
        "It runs on if each row begins where the one before it ended. Then delete `cluster`.\n"
        "If an event can then come again, list it under `repeats`, and not under `states`.\n"
        "If the rows are different outcomes, run init again with --where to keep one of them.\n"
        "If they are visits at which a state was seen, name the roles `time` and `state`, "
        "and use `mdmcli panel`."
    )
    labels = row_labels(survey, person)
    if labels:
        question += f"\nA person's rows differ in {listed(label.name for label in labels)}."
    roles = [Setting("columns", "id", FILL_IN, question), column("cluster", person)]
    return Draft("A person may have several rows.", [*roles, *settings])


def _stacked(person: Field, endpoint: Field, clock: Clock, coding: Coding) -> Draft | None:
    """Outcomes make one history if one of them, such as death, ends the follow-up of all."""
    status = coding.field
    is_plain_status = status.is_binary and not status.is_named(names.NO_EVENT) and not status.labels
    if clock.exit is None or clock.entry or coding.censored is None or not is_plain_status:
        return None
    rows = pl.DataFrame(
        {
            "person": person.texts,
            "endpoint": endpoint.texts,
            "time": clock.exit.numbers,
            "happened": status.is_true,
        }
    )
    rows = rows.with_columns(sooner=pl.col("time") < pl.col("time").max().over("person"))
    final = set(endpoint.values) - set(rows.filter("sooner")["endpoint"])
    if len(final) != 1 or endpoint.n_values != 2 or len(rows) != 2 * person.n_values:
        return None
    [last] = final
    [first] = set(endpoint.values) - final
    both = rows.filter(endpoint=first).join(rows.filter(endpoint=last), on="person", suffix="_last")
    is_composite = both.filter("happened_last")["happened"].all()
    if is_composite or _share(both.filter(~pl.col("happened"))["sooner"]) > 1 - NEARLY_ALL:
        return None

    state_of = {value: state_name(endpoint, value) for value in (first, last)}
    start = first_state(state_of.values())
    states = [start, *state_of.values()]
    moves = [(start, state_of[first]), (start, state_of[last]), (state_of[first], state_of[last])]
    settings = [
        column("id", person),
        *clock.settings,
        column("to", endpoint),
        column("status", status),
        *state_settings(states, moves),
        *(Setting("codes", value, name) for value, name in state_of.items() if value != name),
    ]
    shape = f"A person has a row for each outcome, and {state_of[last]} ends follow-up."
    return Draft(shape, settings)


def _choose_endpoint(survey: Survey, endpoint: Field, settings: list[Setting]) -> Draft:
    question = (
        f"Choose one outcome: run init again with --where {endpoint.name}=VALUE.\n"
        f"{endpoint.name} has {with_counts(survey.counts(endpoint), endpoint.labels)}.\n"
        "Read together, a person's outcomes would be taken for one history."
    )
    shape = "A person has a row for each of several outcomes."
    return Draft(shape, [Setting("columns", "id", FILL_IN, question), *settings])
