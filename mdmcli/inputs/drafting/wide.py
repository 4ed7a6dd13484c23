"""One row a person, with a time for each of several events."""

from __future__ import annotations

from itertools import permutations
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.drafting import names
from mdmcli.inputs.drafting.draft import (
    Draft,
    Offer,
    Setting,
    first_state,
    one_event,
    state_settings,
    with_candidates,
)
from mdmcli.inputs.drafting.outcomes import coding_of, event_name, named_outcomes, share_a_stem
from mdmcli.inputs.drafting.survey import Field, Survey
from mdmcli.inputs.drafting.times import Clock, never_exceeds
from mdmcli.inputs.spec.unsettled import FILL_IN
from mdmcli.model.arrays import Bools
from mdmcli.model.words import fold, listed

NEARLY_ALL = 0.9
_FEWEST_ROWS = 5
"""A status must explain so many rows of a time, unless their names pair them too."""
_FOR_COMPETING_RISKS = (
    "With moves after the first event, a probability is that of being in a state. For cumulative "
    "incidences as competing risks, keep only the first line under `transitions`."
)
_SEE_WIDE = 'See "One row a person" in docs/formats/episodes.md.'


class Pair(NamedTuple):
    """A time, and the status that says whether its event happened then."""

    time: Field
    status: Field


def find_pairs(survey: Survey) -> list[Pair]:
    """The pairs of a file in which one time, that of the last pair, ends follow-up.

    The time of an earlier event never exceeds that one, and equals it where its status is 0.
    """
    times = [field for field in survey.free if field.could_be_time and field.is_full]
    statuses = [field for field in survey.free if field.is_binary and field.is_true.any()]
    statuses = [status for status in statuses if not status.is_named(names.NO_EVENT)]
    best: list[Pair] = []
    for last in times:
        is_named = last.is_named(f"{names.TIME}|{names.PERHAPS_TIME}|{names.LAST_DATE}")
        if not is_named and not any(share_a_stem(last, status) for status in statuses):
            continue
        earlier = _earlier_pairs(last, times, statuses)
        left = [status for status in statuses if all(status is not pair.status for pair in earlier)]
        status = _own_status(last, left, survey)
        if earlier and status is not None and len(earlier) >= len(best):
            best = [*earlier, Pair(last, status)]
    return best


def belong_to_others(survey: Survey, time: Field, status: Field) -> bool:
    """Whether the values pair the status with an earlier time, or the time with another status."""
    others = [field for field in survey.free if field.could_be_time and field.is_full]
    if _earlier_pairs(time, others, [status] if status.is_binary else []):
        return True
    statuses = [field for field in survey.free if field.is_binary]
    pairs = [pair for last in others for pair in _earlier_pairs(last, [time], statuses)]
    is_own = share_a_stem(time, status) or any(pair.status is status for pair in pairs)
    return bool(pairs) and not is_own


def _earlier_pairs(last: Field, times: list[Field], statuses: list[Field]) -> list[Pair]:
    pairs: list[Pair] = []
    for time in times:
        if time is last or time.is_named(names.ENTRY) or not never_exceeds(time, last):
            continue
        sooner = time.numbers < last.numbers
        free = [status for status in statuses if all(status is not pair.status for pair in pairs)]
        fitting = [status for status in free if _explains(status, time, sooner)]
        if fitting:
            pairs.append(Pair(time, max(fitting, key=lambda status: _fit(status, time, sooner))))
    return pairs


def _explains(status: Field, time: Field, sooner: Bools) -> bool:
    """Whether the time is sooner than the last only where the status is 1."""
    happened = status.is_true
    is_named = share_a_stem(time, status) or status.is_named(names.PERHAPS_OUTCOME)
    if min(sooner.sum(), (~happened).sum()) < (1 if is_named else _FEWEST_ROWS):
        return False
    return bool(
        happened[sooner].mean() >= NEARLY_ALL and sooner[~happened].mean() <= 1 - NEARLY_ALL
    )


def _fit(status: Field, time: Field, sooner: Bools) -> tuple[bool, int]:
    return share_a_stem(time, status), int((status.is_true == sooner).sum())


def _own_status(last: Field, statuses: list[Field], survey: Survey) -> Field | None:
    """The values cannot tell the last time's status from a covariate, so its name must."""
    by_stem = [status for status in statuses if share_a_stem(last, status)]
    candidates = by_stem or named_outcomes(statuses)
    if len(candidates) != 1 or coding_of(survey, candidates[0]).censored is None:
        return None
    return candidates[0]


def pair_settings(pairs: list[Pair]) -> list[Setting]:
    """The `wide` block, with the moves between the events in each order that the file shows."""
    state_of = _state_names(pairs)
    *earlier, last = pairs
    start = first_state(state_of.values())
    moves = {(start, state) for state in state_of.values()}
    moves |= {(state_of[pair], state_of[last]) for pair in earlier}
    for first, second in permutations(earlier, 2):
        both = first.status.is_true & second.status.is_true
        if (both & (first.time.numbers <= second.time.numbers)).any():
            moves.add((state_of[first], state_of[second]))

    # Of two events at one time, that listed first in `states` is taken. A composite such as
    # "progression or death" comes after death, so that a death is not counted as a progression.
    composite = [pair for pair in earlier if _includes(pair, last)]
    simple = [pair for pair in earlier if pair not in composite]
    in_order = [state_of[pair] for pair in (*simple, last, *composite)]
    states, from_start, *onward = state_settings([start, *in_order], moves)
    if onward:
        onward[0] = onward[0]._replace(comment=_FOR_COMPETING_RISKS)
    settings = [states, from_start, *onward]
    for pair in pairs:
        if pair is last:
            reason = f"{pair.time.name} ends follow-up."
        else:
            reason = f"{pair.time.name} is before {last.time.name} where {pair.status.name} is 1."
        roles = {"time": pair.time.name, "status": pair.status.name}
        settings.append(Setting("wide", state_of[pair], roles, reason))
    return settings


def _includes(pair: Pair, last: Pair) -> bool:
    return bool(pair.status.is_true[last.status.is_true].all())


def _state_names(pairs: list[Pair]) -> dict[Pair, str]:
    short = {pair: pair.status.name for pair in pairs} | {pairs[-1]: event_name(pairs[-1].status)}
    if len(set(map(fold, short.values()))) == len(pairs):
        return short
    return {pair: pair.status.name for pair in pairs}


def event_times(fields: list[Field]) -> list[Field]:
    """The times that only some people have, as those of events are."""
    partial = [field for field in fields if field.could_be_time and not field.known.all()]
    return [field for field in partial if _may_be_of_an_event(field)]


def _may_be_of_an_event(time: Field) -> bool:
    """A "time" that nearly everyone has is more likely a measurement, of which a few are lost."""
    if time.is_calendar or np.isinf(time.numbers).any():
        return True
    if names.kind_of_event(time.name) or time.is_named(f"{names.TIME}|age (?:at|of) .*"):
        return True
    is_measurement = time.is_full or time.is_named(names.MEASURED_TIME)
    return time.is_named(names.PERHAPS_TIME) and not is_measurement


def offer_of_events(draft: Draft, events: list[Field], exit: Field | None, outcome: Field) -> Offer:
    """For a draft of one outcome: a whole spec with a state for each of the other events too."""
    seen = (
        f"Not used: {listed(event.name for event in events)}. If such a column has the time of "
        "an event, and is blank for those without it, the event can be a state"
    )
    spec = draft.as_spec()
    has_plain_status = outcome.is_binary and not outcome.labels and not draft.asks
    has_plain_status &= not set(map(fold, spec.get("censored", ()))) & {"1", "true", "yes"}
    distinct_names = {fold(name) for name in (*spec["states"], *(event.name for event in events))}
    if exit is None or not has_plain_status or len(distinct_names) != 2 + len(events):
        example = Setting("wide", "STATE", {"time": events[0].name})
        return Offer(f"{seen}, by lines such as this in place of `to`. {_SEE_WIDE}", [example])

    last = spec["states"][-1]
    states = [event.name for event in events]
    start = first_state([*states, last])
    moves = {(start, state) for state in (*states, last)} | {(state, last) for state in states}
    for first, second in permutations(events, 2):
        if (first.numbers <= second.numbers)[second.known].any():
            moves.add((first.name, second.name))
    settings = [
        *(each._replace(comment="") for each in draft.settings if _is_kept_with_wide(each)),
        *(Setting("wide", event.name, {"time": event.name}) for event in events),
        Setting("wide", last, {"time": exit.name, "status": outcome.name}),
        *state_settings([start, *states, last], moves),
    ]
    advice = (
        f"{seen}. For that, use this spec instead, with the events that you want. For their "
        "cumulative incidences as competing risks, keep only the first line under `transitions`. "
        f"{_SEE_WIDE}"
    )
    return Offer(advice, settings)


def _is_kept_with_wide(setting: Setting) -> bool:
    is_outcome = setting.key in ("to", "status")
    return setting.key == "time_unit" or (setting.section == "columns" and not is_outcome)


def event_time_settings(events: list[Field], clock: Clock) -> list[Setting]:
    """For a file with no status, in which an event happened if it has a time."""
    deaths = [event for event in events if event.is_named(names.DEATH)]
    if len(deaths) == 1 and (clock.exit is None or not _lies_after(deaths[0], clock.exit)):
        reason = f"Those with a value in {deaths[0].name} died then."
        return [*one_event("dead"), Setting("wide", "dead", {"time": deaths[0].name}, reason)]
    question = (
        "Which column has the time of the event, and none for those without it?\n"
        "An event after `exit` is not counted. Other events may each get a state and a line here. "
        f"{_SEE_WIDE}"
    )
    setting = Setting("wide", "event", {"time": FILL_IN}, with_candidates(question, events))
    return [*one_event("event"), setting]


def _lies_after(event: Field, exit: Field) -> bool:
    return not never_exceeds(event, exit) and bool((event.known & exit.known).any())
