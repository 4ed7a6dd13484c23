"""Which column says how follow-up ended, and which of its values mean that nothing happened."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from mdmcli.inputs.drafting import names
from mdmcli.inputs.drafting.draft import (
    Setting,
    ask_column,
    code_settings,
    column,
    first_state,
    one_event,
    state_settings,
    with_counts,
)
from mdmcli.inputs.drafting.inspection import Field, Inspection, is_status
from mdmcli.inputs.spec.unsettled import FILL_IN
from mdmcli.inputs.values.cells import is_number
from mdmcli.model.arrays import Bools
from mdmcli.model.messages.words import fold, listed

_TO_TELL_APART = (
    "For competing risks, delete `otherwise`, and give each kind of event a state, like this:\n"
    "  states: [alive, cancer, other]\n"
    "  transitions: {alive: [cancer, other]}\n"
    "  codes: {VALUE: cancer, ANOTHER: other}"
)
ONLY_THE_FIRST = (
    "A person may have these again and again. For the time to the first one alone, make it a "
    "state: list it under `states`, and write `transitions` for `repeats`."
)


@dataclass(frozen=True)
class Coding:
    """A coding says what the values of an outcome mean."""

    field: Field
    counts: dict[str, int]
    censored: list[str] | None
    """It is None where the file does not show it."""

    @property
    def happened(self) -> Bools:
        """Marks the surveyed rows that have an event."""
        return ~self.field.texts.is_in(["", *(self.censored or ())]).to_numpy()

    @property
    def events(self) -> dict[str, str]:
        """Names the state of each value that is not censoring."""
        values = [value for value in self.counts if value and value not in (self.censored or ())]
        if len(values) == 1 and (is_status(values) or is_number(values[0]) or values == ["Y"]):
            return {values[0]: self.field.labels.get(values[0], event_name(self.field))}
        return {value: state_name(self.field, value) for value in values}


def event_name(field: Field) -> str:
    """Names the state that an indicator, or the time of an event, leads to."""
    if field.is_named(names.DEATH):
        return "dead"
    if field.is_named(f"status|delta|d|to|outcome|.*stat|{names.NO_EVENT}"):
        return "event"
    return field.name


def state_name(field: Field, value: str) -> str:
    """A state is called by its value's label. A bare code gets the name of its column."""
    return field.labels.get(value, f"{field.name} {value}" if is_number(value) else value)


def named_outcomes(fields: list[Field]) -> list[Field]:
    """Keeps the coded columns whose names can hardly be those of covariates."""
    return [field for field in fields if field.is_coded and field.is_named(names.OUTCOME)]


def share_a_stem(time: Field, status: Field) -> bool:
    """Tells whether their names pair them, as `os_days` and `os_event`, or `t2` and `d2`."""
    stem = names.stem(time.name)
    return bool(stem) and stem == names.stem(status.name)


def _times_by_status(fields: list[Field]) -> dict[Field, Field]:
    """Finds the 0/1 columns that have a time of their own name."""
    times = [field for field in fields if field.is_named(names.PERHAPS_TIME)]
    times = [time for time in times if time.could_be_time and time.is_full]
    statuses = [field for field in fields if field.is_binary]
    return {status: time for status in statuses for time in times if share_a_stem(time, status)}


def find_outcome(inspection: Inspection) -> Field | None:
    """Finds the column that is named as an outcome, if there is just one."""
    named = {*named_outcomes(inspection.free), *_times_by_status(inspection.free)}
    return named.pop() if len(named) == 1 else None


def coding_of(inspection: Inspection, field: Field) -> Coding:
    """Censoring is evident from a word or a label for it, or from codes that count from 0."""
    counts = inspection.counts(field)
    values = [value for value in counts if value]
    if field.is_named("cnsr") and inspection.called("aval"):  # in ADTTE, only 0 is an event
        censored = [value for value in values if value != "0"]
    else:
        evident = _evident_censoring(field, values)
        if evident is None:
            return Coding(field, counts, None)
        censored = evident
    nobody_moves = len(censored) == len(values)
    blank_may_censor = "" in counts and not censored
    return Coding(field, counts, None if nobody_moves or blank_may_censor else censored)


def _evident_censoring(field: Field, values: list[str]) -> list[str] | None:
    words = {value: field.labels.get(value, value) for value in values}
    censored = [value for value in values if names.suggests(words[value], names.CENSORING_VALUE)]
    events = [words[value] for value in values if value not in censored]
    is_bare = [is_number(word) or is_status([word]) or len(word) == 1 for word in words.values()]
    if field.is_named(names.NO_EVENT) and any(is_bare):
        return None  # `cens` is 1 for an event about as often as for censoring
    if "n" in map(fold, censored) and list(map(fold, events)) != ["y"]:
        return None  # only beside Y does N mean no
    if any(names.suggests(word, names.DOUBTFUL_VALUE) for word in events):
        return None
    if all(map(is_number, events)) and set(events) != {str(n + 1) for n in range(len(events))}:
        return None  # a 9 or a -1 may stand for "unknown"
    all_had_the_event = is_status(events) or all(names.suggests(e, names.DEATH) for e in events)
    return censored if censored or all_had_the_event else None


def coding_settings(
    coding: Coding, steps: Collection[tuple[str, ...]] = (), recurring: Sequence[str] = ()
) -> list[Setting]:
    """Sets the outcome's column and values, and the states.

    A step is the value that a person last moved to, blank at the start, and that of a later event.
    The `recurring` values are events of `repeats`, which lead to no state.
    """
    field = coding.field
    shown = with_counts(coding.counts, field.labels)
    if coding.censored is None:
        question = f"Which values of {field.name} mean no event? It has {shown}."
        if field.is_named(names.NO_EVENT):
            question += "\nUnder such a name, some files write 1 for an event and others 0."
        elif set(coding.counts) == {"1", "2"}:
            question += "\nIn R's coding, 1 is censored and 2 is dead."
        else:
            question += "\nIf everyone had an event, leave the brackets empty."
        return [column("to", field), *_ask_censoring(question, several=len(coding.counts) > 2)]

    events = coding.events
    start = first_state(events.values())
    is_bare = not field.labels and all(is_number(value) or is_status([value]) for value in events)
    if list(events.values()) == ["dead"] or not (is_bare or "alive" in map(fold, events.values())):
        start = "alive"
    state_of = {"": "followed" if recurring else start}
    state_of |= {value: name for value, name in events.items() if value not in recurring}
    # A large file was sampled, and may have values that the steps lack.
    steps = {*steps, *(("", value) for value in events.keys() - {value for _, value in steps})}
    moves = [(state_of[held], state_of[value]) for held, value in steps if value in state_of]
    settings = [
        column("to", field),
        Setting("", "censored", coding.censored, f"{field.name} has {shown}."),
        *state_settings(state_of.values(), moves),
        *code_settings(events),
    ]
    for held, state in state_of.items():
        if repeats := [events[value] for value in recurring if (held, value) in steps]:
            settings.append(Setting("repeats", state, repeats, "" if held else ONLY_THE_FIRST))
    return settings


def ask_outcome(fields: list[Field]) -> list[Setting]:
    """Asks for the outcome, in a file in which no one column is evidently that."""
    candidates = [field for field in fields if field.is_coded and field.n_values > 1]
    candidates.sort(key=lambda field: (not field.is_named(names.PERHAPS_OUTCOME), field.n_values))
    question = "Which column says how follow-up ended?"
    if time_of := _times_by_status(fields):
        pairs = listed(f"{status.name} with {time.name}" for status, time in time_of.items())
        question += f"\nBy their names, these belong together: {pairs}."
    return [
        ask_column("to", question, candidates),
        *_ask_censoring("Which values of that column mean no event?", several=True),
    ]


def _ask_censoring(question: str, *, several: bool) -> list[Setting]:
    """`otherwise` takes the remaining values, so that the answer is all that has to be written."""
    comment = "Every other value is the event."
    if several:
        question += "\nAll the others will count as one event. To tell them apart, see `otherwise`."
        comment += f"\n{_TO_TELL_APART}"
    return [
        Setting("", "censored", [FILL_IN], question),
        Setting("", "otherwise", "event", comment),
        *one_event("event"),
    ]
