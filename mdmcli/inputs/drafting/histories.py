"""Files with several rows a person: a history, measurements, visits, or else a question."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.inputs.drafting import names
from mdmcli.inputs.drafting.draft import Draft, Setting, ask_column, column, one_event
from mdmcli.inputs.drafting.inspection import NEARLY_ALL, Field, Inspection
from mdmcli.inputs.drafting.outcomes import (
    ONLY_THE_FIRST,
    Coding,
    ask_outcome,
    coding_of,
    coding_settings,
)
from mdmcli.inputs.drafting.times import MOST_SLIPS, Clock, lengths_of_time
from mdmcli.inputs.drafting.visits import draft_visits, times_of_visits
from mdmcli.inputs.episodes.diagnostics.final_outcomes import first_repeated_outcome
from mdmcli.inputs.spec.unsettled import FILL_IN
from mdmcli.model.messages.words import counted, listed

_FEWEST_PEOPLE = 20
"""An unnamed column with fewer values is one of groups, and fewer repeats may be chance."""
_OFTEN = 0.1
"""What happens in this share of the rows, or of the people, is no slip."""


def unnamed_person(inspection: Inspection) -> Field | None:
    """Finds ids by their values: time rises in the rows of each, or a label tells them apart."""
    times = lengths_of_time(inspection.free)
    for key in inspection.free:
        repeats = _FEWEST_PEOPLE <= key.n_values <= (key.texts != "").sum() - _FEWEST_PEOPLE
        if not repeats or key in times or key.is_date or (key.numbers[key.known] % 1).any():
            continue
        is_together = len(key.texts.rle()) == key.n_values
        if _row_labels(inspection, key, names.ROW_LABEL) or (is_together and _rising(key, times)):
            return key
    return None


def draft_several_rows(
    inspection: Inspection, person: Field, clock: Clock, outcome: Field | None
) -> Draft:
    """Drafts a file in which some id has several rows. `outcome` is None if no name shows it."""
    if outcome is None:
        return _ask_what_rows_are(
            inspection, person, [*clock.settings, *ask_outcome(inspection.free)]
        )
    coding = coding_of(inspection, outcome)
    seen_at = times_of_visits(inspection, person, clock.exit)
    rows = _in_order(person, clock.exit or next(iter(seen_at), None), clock.entry, coding)
    if clock.exit and first_repeated_outcome(rows) is not None:
        return _draft_measurements(inspection, person, clock, coding)
    if clock.entry:
        later = rows.filter(~pl.col("is_first"))
        if _share(later["entry"] >= later["exit_before"]) >= NEARLY_ALL:
            return _draft_history(person, clock, coding, rows)
    elif all(label is outcome for label in _row_labels(inspection, person, names.ENDPOINT)):
        if seen_at and _are_visits(inspection, rows, coding):
            return draft_visits(inspection, person, seen_at, coding)
        if _is_list_of_events(rows, coding):
            return _draft_history(person, clock, coding, rows)
    settings = [*clock.settings, *coding_settings(coding)]
    return _ask_what_rows_are(inspection, person, settings, outcome)


def _row_labels(inspection: Inspection, person: Field, pattern: str) -> list[Field]:
    """Finds the coded columns of such a name that take another value in each row of a person."""
    coded = [field for field in inspection.named(pattern) if field.is_coded]
    return [field for field in coded if field.n_values_within(person) == len(field.texts)]


def _rising(person: Field, times: list[Field]) -> list[Field]:
    """Keeps the times that rise from each row of a person to the next."""
    goes_on = (person.texts[1:] == person.texts[:-1]).to_numpy()
    return [time for time in times if (np.diff(time.numbers)[goes_on] > 0).all()]


def _in_order(
    person: Field, exit: Field | None, entry: Field | None, coding: Coding
) -> pl.DataFrame:
    """Sorts each person's rows by time, if there is one, and puts each beside the row before it."""
    times = np.arange(1, len(person.texts) + 1) if exit is None else exit.numbers
    rows = pl.DataFrame(
        {
            "person": person.texts,
            "entry": times if entry is None else entry.numbers,
            "exit": times,
            "outcome": coding.field.texts,
            "is_event": coding.happened,
        }
    )
    rows = rows.with_row_index("row").sort("person", "exit", "entry", maintain_order=True)
    return rows.with_columns(
        pl.col("exit", "outcome", "row").shift().name.suffix("_before"),
        is_first=pl.col("person").is_first_distinct(),
        is_last=pl.col("person").is_last_distinct(),
    ).with_columns(restates=~pl.col("is_first") & (pl.col("outcome") == pl.col("outcome_before")))


def _share(marks: pl.Series) -> float:
    return float(marks.sum()) / max(len(marks), 1)


def _are_visits(inspection: Inspection, rows: pl.DataFrame, coding: Coding) -> bool:
    """A history names a state when it is entered. Visits name it at the start, and again."""
    field = coding.field
    later = rows.filter(~pl.col("is_first"))
    goes_on = field.is_named(names.STATE) or rows.filter(~pl.col("is_last"))["is_event"].any()
    if field.is_named(names.DEATH) or later["restates"].all() or not goes_on:
        return False
    if inspection.named(names.VISIT) or _share(rows.filter("is_first")["exit"] == 0) >= NEARLY_ALL:
        return True
    # Twins, or eyes, repeat a code of the outcome too. So the values must be those of states.
    are_words = field.n_values > 2 and not field.known.any() and coding.censored is None
    return (field.is_named(names.STATE) or are_words) and _share(later["restates"]) >= _OFTEN


def _is_list_of_events(rows: pl.DataFrame, coding: Coding) -> bool:
    """Tells whether a person has a row for each event in turn, and one for the end of follow-up."""
    later = rows.filter(~pl.col("is_first"))
    return (
        coding.censored is not None
        and not coding.field.is_named(names.STATE)
        and (len(coding.events) > 1 or bool(_recurring(rows, coding)))
        and rows.filter(~pl.col("is_last"))["is_event"].all()
        and _share(later["row"] > later["row_before"]) >= NEARLY_ALL
        and _share(~later.filter("is_last")["restates"]) >= NEARLY_ALL
    )


def _recurring(rows: pl.DataFrame, coding: Coding) -> list[str]:
    """Finds the events that come twice in a row, and that a row without one often follows.

    A column that says "has had it" is never 0 again.
    """
    if coding.censored is None:
        return []
    is_later_free = (~pl.col("is_event")).cum_max(reverse=True).over("person")
    events = rows.with_columns(is_later_free=is_later_free).filter("is_event")
    found = (
        events.with_columns(again=pl.col("outcome") == pl.col("outcome").shift().over("person"))
        .group_by("outcome", "person")
        .agg(pl.col("again", "is_later_free").any())
        .group_by("outcome")
        .agg(pl.col("again").any(), pl.col("is_later_free").mean())
        .filter("again", pl.col("is_later_free") >= _OFTEN)
    )
    return [
        value
        for value, name in coding.events.items()
        if value in found["outcome"] and not names.suggests(name, names.DEATH)
    ]


def _draft_history(person: Field, clock: Clock, coding: Coding, rows: pl.DataFrame) -> Draft:
    """An event that recurs is one of `repeats`, and any other leads to a state."""
    roles = [column("id", person), *clock.settings]
    shape = "The rows of a person are one history."
    recurring = _recurring(rows, coding)
    is_move = pl.col("is_event") & ~pl.col("outcome").is_in(recurring)
    later = rows.filter(~pl.col("is_first"))
    comes_again = _share(later.select(is_move & pl.col("restates")).to_series()) > MOST_SLIPS
    if coding.censored is not None and comes_again:
        question = (
            "Which column is 1 only in the row that ends with the event?\n"
            f"{coding.field.name} names an event in one row of a person, and again in the next. "
            "If it stays set after the event, write its name. If it says on every row how the "
            "person ended, set it to 0 in all but the last. If the event recurs, list it under "
            "`repeats`, and not under `states`."
        )
        status = Setting("columns", "status", FILL_IN, question)
        return Draft(shape, [*roles, status, *one_event("event")])
    options = {"quantity": ["mean-count"]} if recurring else {}
    if recurring and coding.field.is_binary and list(coding.events.values()) == ["event"]:
        question = f"What happens each time that {coding.field.name} says so? Name it: [infection]."
        asked = Setting("repeats", "followed", [FILL_IN], f"{question}\n{ONLY_THE_FIRST}")
        settings = [column("status", coding.field), Setting("", "states", ["followed"]), asked]
        return Draft(shape, [*roles, *settings], options=options)
    held = pl.when(is_move).then("outcome").shift().forward_fill().over("person").fill_null("")
    steps = rows.with_columns(held=held).filter("is_event").select("held", "outcome").unique()
    settings = [*roles, *coding_settings(coding, steps.rows(), recurring)]
    return Draft(shape, settings, options=options)


def _draft_measurements(
    inspection: Inspection, person: Field, clock: Clock, coding: Coding
) -> Draft:
    times = [field for field in inspection.free if field.could_be_time and field is not clock.exit]
    question = "Which column says when the row's values were measured?"
    settings = [
        column("id", person),
        ask_column("measured", question, _rising(person, times)),
        *(setting for setting in clock.settings if setting.key != "entry"),
        *coding_settings(coding),
    ]
    return Draft("Each row is a measurement, with the person's final outcome on all.", settings)


def _ask_what_rows_are(
    inspection: Inspection, person: Field, settings: list[Setting], outcome: Field | None = None
) -> Draft:
    shape = "A person may have several rows."
    endpoints = [
        one for one in _row_labels(inspection, person, names.ENDPOINT) if one is not outcome
    ]
    if endpoints and not any(setting.key == "entry" for setting in settings):
        question = (
            f"Choose one outcome: run init again with --where {endpoints[0].name}=VALUE.\n"
            f"Its values are {listed(endpoints[0].values)}. Read together, a person's outcomes "
            "would be taken for one history."
        )
        return Draft(shape, [Setting("columns", "id", FILL_IN, question), *settings])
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
    roles = [Setting("columns", "id", FILL_IN, question), column("cluster", person)]
    return Draft(shape, [*roles, *settings])
