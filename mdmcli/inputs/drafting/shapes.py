"""Tells what the rows of a file are, and drafts its spec by the rules for that shape."""

from __future__ import annotations

from dataclasses import replace

from mdmcli.inputs.drafting import names
from mdmcli.inputs.drafting.draft import Draft, Setting, ask_column, column, id_settings
from mdmcli.inputs.drafting.histories import draft_several_rows, unnamed_person
from mdmcli.inputs.drafting.moves import draft_moves
from mdmcli.inputs.drafting.outcomes import (
    ask_outcome,
    coding_of,
    coding_settings,
    find_outcome,
    named_outcomes,
)
from mdmcli.inputs.drafting.survey import Field, Survey
from mdmcli.inputs.drafting.tables import draft_table, is_table
from mdmcli.inputs.drafting.times import Clock, ask_clock, find_clock, with_time_unit
from mdmcli.inputs.drafting.wide import are_of_different_events, draft_event_times, draft_pairs


def draft_of(survey: Survey) -> Draft:
    """Drafts the spec of a file of any shape."""
    if is_table(survey):
        return with_time_unit(draft_table(survey))
    if survey.person is None:
        survey = replace(survey, person=unnamed_person(survey))
    draft = (
        draft_moves(survey)
        or _draft_stset(survey)
        or _draft_adtte(survey)
        or draft_pairs(survey)
        or _draft_by_names(survey)
    )
    return with_time_unit(replace(draft, settings=[*draft.settings, *_count_settings(survey)]))


def _draft_stset(survey: Survey) -> Draft | None:
    entry, exit, status, included = map(survey.called, ("_t0", "_t", "_d", "_st"))
    if not (entry and exit and status):
        return None
    clock = Clock([column("entry", entry), column("exit", exit)], exit, entry)
    draft = _draft_rows(survey, clock, status)
    if included is None or "0" not in survey.counts(included):
        return draft
    shape = f"{draft.shape} Give --where _st=1, which leaves out the rows that stset excluded."
    return replace(draft, shape=shape, options=draft.options | {"where": ["_st=1"]})


def _draft_adtte(survey: Survey) -> Draft | None:
    time, censoring = map(survey.called, ("aval", "cnsr"))
    if not (time and censoring):
        return None
    return _draft_rows(survey, Clock([column("exit", time)], time), censoring)


def _draft_by_names(survey: Survey) -> Draft:
    """Drafts a file that follows no program's conventions."""
    outcome = find_outcome(survey)
    clock = find_clock(survey, [field for field in survey.free if field is not outcome])
    if survey.has_repeats:
        return _draft_rows(survey, clock, outcome)
    if draft := draft_event_times(survey, clock, outcome):
        return draft
    exit = clock.exit
    if exit and not clock.entry and are_of_different_events(survey, exit, outcome):
        times = [field for field in survey.free if field.could_be_time and field is not outcome]
        entries = [time for time in times if time.is_named(names.ENTRY)]
        clock = ask_clock(times, [exit], entries, [])
    return _draft_rows(survey, clock, outcome)


def _draft_rows(survey: Survey, clock: Clock, outcome: Field | None) -> Draft:
    person = survey.person
    if person is not None and survey.has_repeats:
        if outcome is None and clock.entry is None and not named_outcomes(survey.free):
            states = [field for field in survey.named(names.STATE) if field.is_coded]
            changing = (one for one in states if one.n_values_within(person) > person.n_values)
            outcome = next(changing, None)
        return draft_several_rows(survey, person, clock, outcome)
    if outcome is None:
        settings = ask_outcome([one for one in survey.free if one not in (clock.entry, clock.exit)])
    else:
        settings = coding_settings(coding_of(survey, outcome))
    return Draft("Each row is a person.", [*id_settings(survey), *clock.settings, *settings])


def _count_settings(survey: Survey) -> list[Setting]:
    """A row may stand for several people."""
    counts = [field for field in survey.named(names.COUNT) if field.is_full]
    if counts and survey.person is None:
        return [column("count", counts[0], "Each row stands for this many people.")]
    if survey.person is None:
        counts = [field for field in survey.named(names.PERHAPS_COUNT) if field.is_full]
    question = 'Does a row stand for this many people? If not, write "".'
    return [ask_column("count", question, counts)] if counts else []
