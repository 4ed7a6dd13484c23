"""Which column says how follow-up ended, and which of its values mean that nothing happened."""

from __future__ import annotations

from dataclasses import dataclass

from mdmcli.inputs.drafting import names
from mdmcli.inputs.drafting.draft import (
    Setting,
    ask_column,
    column,
    first_state,
    one_event,
    state_settings,
    with_counts,
)
from mdmcli.inputs.drafting.survey import Field, Survey, is_status
from mdmcli.inputs.spec.unsettled import FILL_IN
from mdmcli.inputs.values.cells import is_number
from mdmcli.model.arrays import Bools
from mdmcli.model.words import fold, listed

_POOLED = "All the other values will count as one event. To tell them apart, see `otherwise`."
_TO_TELL_APART = (
    "For competing risks, delete `otherwise`, and give each kind of event a state, like this:\n"
    "  states: [alive, cancer, other]\n"
    "  transitions: {alive: [cancer, other]}\n"
    "  codes: {VALUE: cancer, ANOTHER: other}"
)


@dataclass(frozen=True)
class Coding:
    """What the values of an outcome mean."""

    field: Field
    counts: dict[str, int]
    censored: list[str] | None
    """None where the file does not show it."""

    @property
    def happened(self) -> Bools:
        """Marks the surveyed rows that have an event."""
        return ~self.field.texts.is_in(["", *(self.censored or ())]).to_numpy()

    @property
    def events(self) -> dict[str, str]:
        """The state of each value that is not censoring."""
        values = [value for value in self.counts if value and value not in (self.censored or ())]
        if len(values) == 1 and (is_status(values) or is_number(values[0]) or values == ["Y"]):
            return {values[0]: self.field.labels.get(values[0], event_name(self.field))}
        return {value: state_name(self.field, value) for value in values}


def event_name(field: Field) -> str:
    """The state that an indicator, or the time of an event, leads to."""
    if field.is_named(names.DEATH):
        return "dead"
    if field.is_named(f"status|delta|d|to|outcome|.*stat|{names.NO_EVENT}"):
        return "event"
    return field.name


def state_name(field: Field, value: str) -> str:
    """A value's label; a bare code gets the name of its column."""
    return field.labels.get(value, f"{field.name} {value}" if is_number(value) else value)


def named_outcomes(fields: list[Field]) -> list[Field]:
    """The coded columns whose names can hardly be those of covariates."""
    return [field for field in fields if field.is_coded and field.is_named(names.OUTCOME)]


def share_a_stem(time: Field, status: Field) -> bool:
    """Whether their names make a pair of them, as `os_days` and `os_event` or `t2` and `d2`."""
    stem = names.stem(time.name)
    return bool(stem) and stem == names.stem(status.name)


def _times_by_status(fields: list[Field]) -> dict[Field, Field]:
    """The 0/1 columns that have a time of their own name."""
    times = [field for field in fields if field.is_named(names.PERHAPS_TIME)]
    times = [time for time in times if time.could_be_time and time.is_full]
    statuses = [field for field in fields if field.is_binary]
    return {status: time for status in statuses for time in times if share_a_stem(time, status)}


def is_mismatched(time: Field, outcome: Field, fields: list[Field]) -> bool:
    """Whether the names say that the time is of another event, or that the outcome has its own."""
    kinds = {names.kind_of_event(time.name), names.kind_of_event(outcome.name)} - {""}
    others = [field for field in fields if field.could_be_time and field not in (time, outcome)]
    has_its_own = any(
        share_a_stem(other, outcome) and (other.numbers != time.numbers)[other.known].any()
        for other in others
    )
    is_paired = share_a_stem(time, outcome)
    return not is_paired and (len(kinds) > 1 or has_its_own or _is_unrelated(time, outcome))


def _is_unrelated(time: Field, outcome: Field) -> bool:
    """`sleep_time` is the time of something, and nothing says that it is that of `status`."""
    is_general = time.is_calendar or time.is_named(f"{names.TIME}|{names.EXIT}|aval")
    initial = names.stem(time.name)
    return not is_general and not (initial and names.spelled(outcome.name).startswith(initial))


def find_outcome(survey: Survey, fields: list[Field]) -> Field | None:
    """The one column that is named as an outcome, or the fullest of several that agree."""
    named = named_outcomes(fields)
    named += [status for status in _times_by_status(fields) if status not in named]
    if len(named) < 2:
        return named[0] if named else None
    evident = [coding for field in named if (coding := coding_of(survey, field)).censored]
    if not evident:
        return None
    happened = evident[0].happened
    if any((coding.happened != happened).any() for coding in evident):
        return None
    if not all(_tells_the_same(field, happened) for field in named):
        return None
    return max(evident, key=lambda coding: ("" not in coding.counts, len(coding.counts))).field


def _tells_the_same(field: Field, happened: Bools) -> bool:
    with_event = set(field.texts.filter(happened).unique()) - {""}
    return with_event.isdisjoint(field.texts.filter(~happened).unique())


def coding_of(survey: Survey, field: Field) -> Coding:
    """Censoring is evident from a word or a label for it, or from codes that count from 0."""
    counts = survey.counts(field)
    values = [value for value in counts if value]
    if field.is_named("cnsr") and survey.called("aval"):  # in ADTTE, only 0 is an event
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


def coding_settings(coding: Coding, moves: set[tuple[str, str]] | None = None) -> list[Setting]:
    """The outcome's column and values, and the states.

    `moves` are pairs of values that follow each other in a person, with a blank for the start.
    """
    field = coding.field
    shown = with_counts(coding.counts, field.labels)
    if coding.censored is None:
        question = f"Which values of {field.name} mean no event? It has {shown}."
        if field.is_named(names.NO_EVENT):
            question += "\nUnder such a name, some files write 1 for an event and others 0."
        elif not all(map(is_number, coding.counts)):
            question += "\nIf everyone had an event, leave the brackets empty."
        elif set(coding.counts) == {"1", "2"}:
            question += "\nIn R's coding, 1 is censored and 2 is dead."
        return [column("to", field), *_ask_censoring(question, several=len(coding.counts) > 2)]

    events = coding.events
    start = first_state(events.values())
    is_bare = not field.labels and all(is_number(value) or is_status([value]) for value in events)
    if list(events.values()) == ["dead"] or not (is_bare or "alive" in map(fold, events.values())):
        start = "alive"
    state_of = {"": start} | events
    pairs = {(state_of[source], state_of[target]) for source, target in moves or ()}
    reached = {target for _, target in pairs}
    pairs |= {(start, state) for state in events.values() if state not in reached}
    settings = [
        column("to", field),
        Setting("", "censored", coding.censored, f"{field.name} has {shown}."),
        *state_settings(state_of.values(), pairs),
    ]
    return settings + [
        Setting("codes", code, name) for code, name in events.items() if code != name
    ]


def ask_outcome(fields: list[Field]) -> list[Setting]:
    """The questions for a file in which no one column is evidently the outcome."""
    candidates = [field for field in fields if field.is_coded and field.n_values > 1]
    candidates.sort(
        key=lambda field: (
            not field.is_named(names.OUTCOME),
            not field.is_named(names.PERHAPS_OUTCOME),
            field.n_values,
        )
    )
    time_of = _times_by_status(fields)
    likely = [*named_outcomes(candidates), *time_of] or candidates
    if likely and all(field.is_binary and not field.is_named(names.NO_EVENT) for field in likely):
        question = "Which column is 1 for the event, and 0 for censoring?"
        if time_of:
            pairs = listed(f"{status.name} with {time.name}" for status, time in time_of.items())
            question += f"\nBy their names, these belong together: {pairs}."
        binary = [field for field in candidates if field.is_binary]
        return [ask_column("status", question, binary), *one_event("event")]
    return [
        ask_column("to", "Which column says how follow-up ended?", candidates),
        *_ask_censoring("Which values of that column mean no event?", several=True),
    ]


def _ask_censoring(question: str, *, several: bool) -> list[Setting]:
    """`otherwise` takes the remaining values, so that the answer is all that has to be written."""
    comment = "Every other value is the event."
    return [
        Setting("", "censored", [FILL_IN], f"{question}\n{_POOLED}" if several else question),
        Setting("", "otherwise", "event", f"{comment}\n{_TO_TELL_APART}" if several else comment),
        *one_event("event"),
    ]
