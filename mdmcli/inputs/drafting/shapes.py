"""Tells what the rows of a file are, and drafts its spec by the rules for that shape."""

from __future__ import annotations

from dataclasses import replace

from mdmcli.inputs.drafting import names
from mdmcli.inputs.drafting.births import draft_births
from mdmcli.inputs.drafting.draft import Draft, Setting, ask_column, column, id_settings
from mdmcli.inputs.drafting.histories import draft_several_rows, unnamed_person
from mdmcli.inputs.drafting.inspection import Field, Inspection
from mdmcli.inputs.drafting.moves import draft_moves
from mdmcli.inputs.drafting.outcomes import (
    ask_outcome,
    coding_of,
    coding_settings,
    find_outcome,
    named_outcomes,
)
from mdmcli.inputs.drafting.tables import draft_table, is_table
from mdmcli.inputs.drafting.times import Clock, ask_clock, find_clock, with_time_unit
from mdmcli.inputs.drafting.wide import are_of_different_events, draft_event_times, draft_pairs


def draft_of(inspection: Inspection) -> Draft:
    """Drafts the spec of a file of any shape."""
    if births := draft_births(inspection):
        return births
    if is_table(inspection):
        return with_time_unit(draft_table(inspection))
    if inspection.person is None:
        inspection = replace(inspection, person=unnamed_person(inspection))
    draft = (
        draft_moves(inspection)
        or _draft_stset(inspection)
        or _draft_adtte(inspection)
        or draft_pairs(inspection)
        or _draft_by_names(inspection)
    )
    return with_time_unit(replace(draft, settings=[*draft.settings, *_count_settings(inspection)]))


def _draft_stset(inspection: Inspection) -> Draft | None:
    entry, exit, status, included = map(inspection.called, ("_t0", "_t", "_d", "_st"))
    if not (entry and exit and status):
        return None
    clock = Clock([column("entry", entry), column("exit", exit)], exit, entry)
    draft = _draft_rows(inspection, clock, status)
    if included is None or "0" not in inspection.counts(included):
        return draft
    shape = f"{draft.shape} Give --where _st=1, which leaves out the rows that stset excluded."
    return replace(draft, shape=shape, options=draft.options | {"where": ["_st=1"]})


def _draft_adtte(inspection: Inspection) -> Draft | None:
    time, censoring = map(inspection.called, ("aval", "cnsr"))
    if not (time and censoring):
        return None
    return _draft_rows(inspection, Clock([column("exit", time)], time), censoring)


def _draft_by_names(inspection: Inspection) -> Draft:
    """Drafts a file that follows no program's conventions."""
    outcome = find_outcome(inspection)
    clock = find_clock(inspection, [field for field in inspection.free if field is not outcome])
    if inspection.has_repeats:
        return _draft_rows(inspection, clock, outcome)
    if draft := draft_event_times(inspection, clock, outcome):
        return draft
    exit = clock.exit
    if exit and not clock.entry and are_of_different_events(inspection, exit, outcome):
        times = [field for field in inspection.free if field.could_be_time and field is not outcome]
        entries = [time for time in times if time.is_named(names.ENTRY)]
        clock = ask_clock(times, [exit], entries, [])
    return _draft_rows(inspection, clock, outcome)


def _draft_rows(inspection: Inspection, clock: Clock, outcome: Field | None) -> Draft:
    person = inspection.person
    if person is not None and inspection.has_repeats:
        if outcome is None and clock.entry is None and not named_outcomes(inspection.free):
            states = [field for field in inspection.named(names.STATE) if field.is_coded]
            changing = (one for one in states if one.n_values_within(person) > person.n_values)
            outcome = next(changing, None)
        return draft_several_rows(inspection, person, clock, outcome)
    if outcome is None:
        settings = ask_outcome(
            [one for one in inspection.free if one not in (clock.entry, clock.exit)]
        )
    else:
        settings = coding_settings(coding_of(inspection, outcome))
    return Draft("Each row is a person.", [*id_settings(inspection), *clock.settings, *settings])


def _count_settings(inspection: Inspection) -> list[Setting]:
    """A row may stand for several people."""
    counts = [field for field in inspection.named(names.COUNT) if field.is_full]
    if counts and inspection.person is None:
        return [column("count", counts[0], "Each row stands for this many people.")]
    if inspection.person is None:
        counts = [field for field in inspection.named(names.PERHAPS_COUNT) if field.is_full]
    question = 'Does a row stand for this many people? If not, write "".'
    return [ask_column("count", question, counts)] if counts else []
