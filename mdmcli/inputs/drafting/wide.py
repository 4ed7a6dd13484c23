"""Files with one row a person, and a time for each of several events."""

from __future__ import annotations

from itertools import permutations
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.drafting import names
from mdmcli.inputs.drafting.draft import (
    Draft,
    Setting,
    ask_column,
    first_state,
    id_settings,
    one_event,
    state_settings,
    with_candidates,
)
from mdmcli.inputs.drafting.inspection import NEARLY_ALL, Field, Inspection
from mdmcli.inputs.drafting.outcomes import coding_of, event_name, named_outcomes, share_a_stem
from mdmcli.inputs.drafting.times import Clock, find_clock, never_exceeds
from mdmcli.inputs.spec.unsettled import FILL_IN
from mdmcli.model.messages.words import fold

_FEWEST_ROWS = 5
"""A status must explain so many rows of a time, unless their names pair them too."""


class Pair(NamedTuple):
    """A pair is a time, and the status that says whether its event happened then."""

    time: Field
    status: Field


def draft_pairs(inspection: Inspection) -> Draft | None:
    """Drafts a file with a time and a status for each event, if one time ends follow-up."""
    pairs = [] if inspection.has_repeats else _find_pairs(inspection)
    if not pairs:
        return None
    times = [pair.time for pair in pairs]
    entries = [
        one for one in inspection.named(names.ENTRY) if one.could_be_time and one not in times
    ]
    clock = []
    if times[-1].is_calendar:
        dates = [
            field for field in inspection.free if field.is_calendar and field not in times[:-1]
        ]
        clock = find_clock(inspection, dates).settings
    elif any(not entry.is_calendar or entry.name.lower() == "entry" for entry in entries):
        question = 'Which column is the entry, on the scale of these times? If none is, write "".'
        clock = [ask_column("entry", question, entries)]
    shape = "Each row is a person, with a time and a status for each event."
    return Draft(shape, [*id_settings(inspection), *clock, *_pair_settings(pairs)])


def _find_pairs(inspection: Inspection) -> list[Pair]:
    """The last pair ends follow-up. Only its name can tell that pair's status from a covariate."""
    statuses = [field for field in inspection.free if field.is_binary and field.is_true.any()]
    statuses = [status for status in statuses if not status.is_named(names.NO_EVENT)]
    best: list[Pair] = []
    for last in inspection.full_times:
        by_stem = [status for status in statuses if share_a_stem(last, status)]
        if by_stem or last.is_named(f"{names.TIME}|{names.PERHAPS_TIME}|{names.LAST_DATE}"):
            earlier = _earlier_pairs(last, inspection.full_times, statuses)
            left = [one for one in statuses if all(one is not pair.status for pair in earlier)]
            own = [status for status in by_stem if status in left] or named_outcomes(left)
            is_evident = len(own) == 1 and coding_of(inspection, own[0]).censored is not None
            if earlier and is_evident and len(earlier) >= len(best):
                best = [*earlier, Pair(last, own[0])]
    return best


def _earlier_pairs(last: Field, times: list[Field], statuses: list[Field]) -> list[Pair]:
    """The time of an earlier event never exceeds the last, and equals it where its status is 0."""
    pairs: list[Pair] = []
    for time in times:
        if time is last or time.is_named(names.ENTRY) or not never_exceeds(time, last):
            continue
        sooner = time.numbers < last.numbers
        fits = {}
        for status in statuses:
            happened = status.is_true
            is_named = share_a_stem(time, status) or status.is_named(names.PERHAPS_OUTCOME)
            if (
                all(status is not pair.status for pair in pairs)
                and min(sooner.sum(), (~happened).sum()) >= (1 if is_named else _FEWEST_ROWS)
                and min(happened[sooner].mean(), (~sooner)[~happened].mean()) >= NEARLY_ALL
            ):
                fits[status] = share_a_stem(time, status), int((happened == sooner).sum())
        if fits:
            pairs.append(Pair(time, max(fits, key=lambda status: fits[status])))
    return pairs


def _pair_settings(pairs: list[Pair]) -> list[Setting]:
    """Makes the `wide` block, with the moves between the events in each order that occurs."""
    *earlier, last = pairs
    state_of = {pair: pair.status.name for pair in pairs}
    if fold(event_name(last.status)) not in map(fold, state_of.values()):
        state_of[last] = event_name(last.status)
    start = first_state(state_of.values())
    moves = {(start, state) for state in state_of.values()}
    moves |= {(state_of[pair], state_of[last]) for pair in earlier}
    for first, second in permutations(earlier, 2):
        both = first.status.is_true & second.status.is_true
        if (both & (first.time.numbers <= second.time.numbers)).any():
            moves.add((state_of[first], state_of[second]))

    # Of two events at one time, that listed first in `states` is taken. A composite such as
    # "progression or death" comes after death, so that a death is not counted as a progression.
    composite = [pair for pair in earlier if pair.status.is_true[last.status.is_true].all()]
    simple = [pair for pair in earlier if pair not in composite]
    in_order = [state_of[pair] for pair in (*simple, last, *composite)]
    advice = (
        "With moves after the first event, a probability is that of being in a state. For "
        "cumulative incidences as competing risks, keep only the first line under `transitions`. "
        f"For plain survival, keep only {start} and {state_of[last]}, here and under `states` "
        "and `wide`."
    )
    settings = state_settings([start, *in_order], moves, advice)
    for pair in pairs:
        reason = f"{pair.time.name} is before {last.time.name} where {pair.status.name} is 1."
        if pair is last:
            reason = f"{pair.time.name} ends follow-up."
        roles = {"time": pair.time.name, "status": pair.status.name}
        settings.append(Setting("wide", state_of[pair], roles, reason))
    return settings


def are_of_different_events(inspection: Inspection, time: Field, outcome: Field | None) -> bool:
    """Tells whether the names or the values speak against taking this time for this outcome."""
    is_general = time.is_calendar or time.is_named(f"{names.TIME}|{names.EXIT}")
    if outcome is None:
        return not is_general
    statuses = [field for field in inspection.free if field.is_binary]
    if outcome.is_binary and _earlier_pairs(time, inspection.full_times, [outcome]):
        return True
    if share_a_stem(time, outcome):
        return False
    pairs = [
        pair for last in inspection.full_times for pair in _earlier_pairs(last, [time], statuses)
    ]
    kinds = {names.kind_of_event(time.name), names.kind_of_event(outcome.name)} - {""}
    own_times = [one for one in inspection.free if one.could_be_time and share_a_stem(one, outcome)]
    initial = names.stem(time.name)  # as in `dtime` and `death`
    return (
        not (is_general or (initial and names.spelled(outcome.name).startswith(initial)))
        or len(kinds) > 1
        or (bool(pairs) and Pair(time, outcome) not in pairs)
        or any(_differs(own, time) for own in own_times if own is not outcome)
    )


def _differs(event: Field, exit: Field | None) -> bool:
    """Tells whether the event has a time, for someone, that is not their exit."""
    return exit is None or bool((event.numbers != exit.numbers)[event.known].any())


def _event_times(inspection: Inspection) -> list[Field]:
    """Finds the times that only some people have. A "time" that nearly all have is no event's."""
    return [
        time
        for time in inspection.free
        if time.could_be_time
        and not time.known.all()
        and (
            time.is_calendar
            or np.isinf(time.numbers).any()
            or names.kind_of_event(time.name)
            or time.is_named(f"{names.TIME}|age (?:at|of) .*")
            or (time.is_named(names.PERHAPS_TIME) and not time.is_full)
        )
    ]


def draft_event_times(inspection: Inspection, clock: Clock, outcome: Field | None) -> Draft | None:
    """Drafts a file that has no status, or in which deaths have a time that is not the exit."""
    events = _event_times(inspection)
    events = [one for one in events if not one.is_named(names.LAST_SEEN)] or events
    deaths = [event for event in events if event.is_named(names.DEATH)]
    if outcome is None:
        is_needed = bool(events) and not named_outcomes(inspection.free)
    else:
        is_of_death = len(deaths) == 1 and names.kind_of_event(outcome.name) != "recurrence"
        is_needed = is_of_death and _differs(deaths[0], clock.exit)
    if not is_needed:
        return None

    clock = find_clock(inspection, [field for field in inspection.free if field not in events])
    exit = clock.exit
    is_in_time = len(deaths) == 1 and (
        exit is None or never_exceeds(deaths[0], exit) or not (deaths[0].known & exit.known).any()
    )
    if is_in_time:
        reason = f"Those with a value in {deaths[0].name} died then."
        wide = Setting("wide", "dead", {"time": deaths[0].name}, reason)
    else:
        question = (
            "Which column has the time of the event, and none for those without it?\n"
            "An event after `exit` is not counted. Other events may each get a state and a line "
            'here. See "One row a person" in docs/formats/episodes.md.'
        )
        wide = Setting("wide", "event", {"time": FILL_IN}, with_candidates(question, events))
    shape = "Each row is a person, with a time for each event that happened."
    return Draft(shape, [*id_settings(inspection), *clock.settings, *one_event(wide.key), wide])
