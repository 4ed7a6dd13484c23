"""Tells what the rows of a file are, and drafts its spec by the rules for that shape."""

from __future__ import annotations

from dataclasses import replace

from mdmcli.inputs.drafting import names
from mdmcli.inputs.drafting.draft import Draft, Offer, Setting, ask_column, column
from mdmcli.inputs.drafting.moves import commonest_start, move_settings
from mdmcli.inputs.drafting.outcomes import (
    ask_outcome,
    coding_of,
    coding_settings,
    find_outcome,
    is_mismatched,
    named_outcomes,
)
from mdmcli.inputs.drafting.repeats import (
    draft_repeats,
    row_labels,
    unnamed_person,
    unsettled_repeats,
)
from mdmcli.inputs.drafting.survey import Field, Survey
from mdmcli.inputs.drafting.tables import draft_table, is_table
from mdmcli.inputs.drafting.times import Clock, ask_exit, find_clock, lexis_clock, with_time_unit
from mdmcli.inputs.drafting.wide import (
    Pair,
    belong_to_others,
    event_time_settings,
    event_times,
    find_pairs,
    offer_of_events,
    pair_settings,
)

_ONE_ROW_EACH = "Each row is a person."


def draft_of(survey: Survey) -> Draft:
    """The draft for a file of any shape."""
    if is_table(survey):
        return with_time_unit(draft_table(survey))
    if survey.person is None:
        survey = replace(survey, person=unnamed_person(survey))
    draft = _draft_episodes(survey)
    return with_time_unit(replace(draft, settings=[*draft.settings, *_count(survey)]))


def _draft_episodes(survey: Survey) -> Draft:
    sources = [field for field in survey.named(names.FROM) if not field.is_calendar]
    targets = [field for field in survey.named(names.TO) if not field.is_calendar]
    targets = targets or named_outcomes(survey.free)
    if sources and len(targets) == 1 and _are_states(sources[0], targets[0]):
        return _draft_moves(survey, sources[0], targets[0])
    stset = [survey.called(name) for name in ("_t0", "_t", "_d")]
    if stset[0] and stset[1] and stset[2]:
        return _draft_stset(survey, entry=stset[0], exit=stset[1], status=stset[2])
    time = survey.called("aval")
    censoring = survey.called("cnsr")
    if time and censoring:
        return _draft_outcome(survey, Clock([column("exit", time)], time), censoring)
    pairs = [] if survey.has_repeats else find_pairs(survey)
    if pairs:
        return _draft_pairs(survey, pairs)
    return _draft_one_outcome(survey)


def _are_states(source: Field, target: Field) -> bool:
    """`from` and `to` may also be times."""
    return all(field.is_coded or not field.known.any() for field in (source, target))


def _person(survey: Survey) -> list[Setting]:
    return [] if survey.person is None else [column("id", survey.person)]


def _count(survey: Survey) -> list[Setting]:
    """A row may stand for several people."""
    counts = [field for field in survey.named(names.COUNT) if field.is_full]
    if counts and survey.person is None:
        return [column("count", counts[0], "Each row stands for this many people.")]
    if survey.person is None:
        counts = [field for field in survey.named(names.PERHAPS_COUNT) if field.is_full]
    if not counts:
        return []
    # A column called `count` is used even if the spec is silent.
    remedy = 'write ""' if survey.called("count") else "delete this line"
    question = f"Does a row stand for this many people? If not, {remedy}."
    return [ask_column("count", question, counts)]


def _draft_moves(survey: Survey, source: Field, target: Field) -> Draft:
    others = [field for field in survey.free if field not in (source, target)]
    duration = survey.called("lex.dur")
    clock = lexis_clock(survey, duration) if duration else find_clock(survey, others)
    statuses = [field for field in named_outcomes(others) if field.is_binary]
    statuses = [field for field in statuses if not duration and field.is_named("status|event")]
    settings = [*_person(survey), *clock.settings]
    shape = "Each row is a stay in a state."
    if statuses:
        settings.append(column("status", statuses[0]))
        shape = "Each row is a move that was possible, and a status says whether it happened."
    start = commonest_start(survey, source)
    may_hide_censoring = not (statuses or duration)
    moves = move_settings(
        survey, source, target, start=start, may_hide_censoring=may_hide_censoring
    )
    return Draft(shape, [*settings, *moves])


def _draft_stset(survey: Survey, *, entry: Field, exit: Field, status: Field) -> Draft:
    clock = Clock([column("entry", entry), column("exit", exit)], exit, entry)
    draft = _draft_outcome(survey, clock, status)
    included = survey.called("_st")
    if included is None or "0" not in survey.counts(included):
        return draft
    shape = f"{draft.shape} Give --where _st=1, which leaves out the rows that stset excluded."
    return replace(draft, shape=shape, options={"where": ["_st=1"]})


def _draft_pairs(survey: Survey, pairs: list[Pair]) -> Draft:
    paired = [field for pair in pairs for field in pair]
    entries = [field for field in survey.named(names.ENTRY) if field.could_be_time]
    entries = [field for field in entries if field not in paired]
    clock = []
    if pairs[-1].time.is_calendar:
        earlier = [pair.time for pair in pairs[:-1]]
        dates = [field for field in survey.free if field.is_calendar and field not in earlier]
        clock = find_clock(survey, dates).settings
    elif any(not entry.is_calendar or entry.name.lower() == "entry" for entry in entries):
        question = "Which column is the entry, on the scale of these times? If none, delete this."
        clock = [ask_column("entry", question, entries)]
    return Draft(
        "Each row is a person, with a time and a status for each event.",
        [*_person(survey), *pair_settings(pairs), *clock],
        offers=[_offer_of_survival(survey, pairs[-1], clock)],
    )


def _offer_of_survival(survey: Survey, last: Pair, clock: list[Setting]) -> Offer:
    """For a draft of several events: a whole spec for the one that ends follow-up."""
    settings = [
        *_person(survey),
        *(setting for setting in clock if setting.key != "exit"),
        column("exit", last.time),
        *coding_settings(coding_of(survey, last.status)),
        *_count(survey),
    ]
    alone = with_time_unit(Draft(_ONE_ROW_EACH, settings))
    advice = (
        "For plain survival (a Kaplan-Meier curve, a log-rank test or a Cox model) by "
        f"{last.time.name} and {last.status.name}, whatever happened before, use this spec instead:"
    )
    return Offer(
        advice, [each if each.asks else each._replace(comment="") for each in alone.settings]
    )


def _draft_one_outcome(survey: Survey) -> Draft:
    fields = survey.free
    if survey.person is not None and survey.has_repeats:
        fields = _without_endpoints(survey, survey.person)
    outcome = find_outcome(survey, fields)
    events = event_times(fields)
    clock = find_clock(survey, [field for field in fields if field is not outcome])
    if events and not survey.has_repeats and _need_event_times(survey, events, clock, outcome):
        return _draft_event_times(survey, events)
    if outcome and clock.exit and not clock.entry:
        times = [field for field in fields if field.could_be_time and field is not outcome]
        are_crossed = not survey.has_repeats and belong_to_others(survey, clock.exit, outcome)
        if are_crossed or is_mismatched(clock.exit, outcome, fields):
            clock = ask_exit(times, [clock.exit], survey.named(names.ENTRY))
        if are_crossed:
            outcome = None
    left = [field for field in fields if field not in clock.used]
    if outcome is None and survey.has_repeats:
        states = [field for field in left if field.is_coded and field.is_named(names.STATE)]
        is_seen_at_visits = clock.entry is None and not named_outcomes(left)
        outcome = states[0] if states and is_seen_at_visits and _varies(survey, states[0]) else None
    if outcome is not None:
        draft = _draft_outcome(survey, clock, outcome)
        if survey.has_repeats:  # `wide` takes one row a person
            return draft
        return _with_other_events(draft, events, clock, outcome)

    settings = [*clock.settings, *ask_outcome(left)]
    if survey.person is not None and survey.has_repeats:
        return unsettled_repeats(survey, survey.person, settings)
    return Draft(_ONE_ROW_EACH, [*_person(survey), *settings])


def _varies(survey: Survey, field: Field) -> bool:
    """Whether it changes within some person."""
    person = survey.person
    return person is not None and (person.texts + "|" + field.texts).n_unique() > person.n_values


def _without_endpoints(survey: Survey, person: Field) -> list[Field]:
    """Beside a status, a column that names each row's outcome does not say what happened."""
    labels = [label for label in row_labels(survey, person) if label.is_named(names.ENDPOINT)]
    fields = [field for field in survey.free if field not in labels]
    return fields if named_outcomes(fields) else survey.free


def _draft_outcome(survey: Survey, clock: Clock, outcome: Field) -> Draft:
    coding = coding_of(survey, outcome)
    if survey.person is not None and survey.has_repeats:
        return draft_repeats(survey, survey.person, clock, coding)
    return Draft(_ONE_ROW_EACH, [*_person(survey), *clock.settings, *coding_settings(coding)])


def _need_event_times(
    survey: Survey, events: list[Field], clock: Clock, outcome: Field | None
) -> bool:
    """Whether there is no status, or else deaths have a time that the exit does not hold."""
    if outcome is None:
        return not named_outcomes(survey.free)
    deaths = [event for event in events if event.is_named(names.DEATH)]
    if len(deaths) != 1 or names.kind_of_event(outcome.name) == "recurrence":
        return False
    died = deaths[0].known
    return clock.exit is None or bool((clock.exit.numbers != deaths[0].numbers)[died].any())


def _draft_event_times(survey: Survey, events: list[Field]) -> Draft:
    last_seen = [event for event in events if event.is_named(f"{names.EXIT}|.*follow.*|seen")]
    events = [event for event in events if event not in last_seen] or events
    others = [field for field in survey.free if field not in events and not field.is_binary]
    clock = find_clock(survey, others)
    if not any(field.could_be_time for field in others):
        question = "Which column is the end of follow-up, for those without the event?"
        clock = Clock([ask_column("exit", question, events)])
    settings = [*_person(survey), *clock.settings, *event_time_settings(events, clock)]
    return Draft("Each row is a person, with a time for each event that happened.", settings)


def _with_other_events(draft: Draft, events: list[Field], clock: Clock, outcome: Field) -> Draft:
    """Points to the columns that a fuller model could use."""
    unused = [event for event in events if event not in (clock.exit, clock.entry, *clock.used)]
    unused = [event for event in unused if not _repeats_exit(event, clock)]
    if not unused:
        return draft
    return replace(draft, offers=[offer_of_events(draft, unused, clock.exit, outcome)])


def _repeats_exit(event: Field, clock: Clock) -> bool:
    """As a date of death does, beside a status."""
    return clock.exit is not None and bool((event.numbers == clock.exit.numbers)[event.known].all())
