"""Columns that name a state, and those that say whether a move happened."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from mdmcli.inputs.values.cells import MISSING, MISSING_NUMBER, as_number, distinct, plain
from mdmcli.inputs.values.column import Column, Places
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Bools, Ints, changes, last_of_runs, looked_up
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, fold, listed, quoted, suggestion
from mdmcli.model.space import NO_MOVE
from mdmcli.model.spec import DEFAULT_CENSORED, Spec

# What a cell may mean besides a state or NO_MOVE. States count from 0, so all these are negative.
BLANK = -2
UNKNOWN = -3
TOTAL = -4

TOTALS = re.compile(
    r"(grand |sub)?totals?\b.*|sum|all|all (ages|causes|states|deaths)|i alt|ialt|insgesamt|gesamt"
)
_FEWEST_INNER_ROWS = 10
_SLIPS = 0.02
_STATUSES: dict[str | float, int] = {0: 0, "false": 0, "no": 0, 1: 1, "true": 1, "yes": 1}


class Vocabulary:
    """What the values of a file mean: a state or event, NO_MOVE, BLANK, TOTAL or UNKNOWN."""

    def __init__(self, spec: Spec, *, may_censor: bool) -> None:
        """With `may_censor`, the values end a stay, and so may mean that no move happened."""
        known = {fold(name): state for state, name in enumerate(spec.space.ends)}
        if may_censor:
            known |= dict.fromkeys(spec.censored or (), NO_MOVE)
        known |= spec.codes
        self._known = {plain(word): meaning for word, meaning in known.items()} | known
        self._censors_by_default = may_censor and spec.censored is None

    def meanings(self, texts: Sequence[str], value_labels: dict[str, str] | None = None) -> Ints:
        """The meaning of each of a column's distinct texts."""
        labels = value_labels or {}
        present = {fold(plain(text)) for text in texts}
        absent = [word for word in self._known if word not in present]
        meanings = [self._meaning(text, labels.get(plain(text)), absent) for text in texts]
        return np.array(meanings, np.int32)

    def _meaning(self, text: str, label: str | None, absent_words: list[str]) -> int:
        spellings = [fold(text), fold(plain(text)), fold(text).removeprefix("'")]
        if label:
            spellings.append(fold(label))
        for spelling in spellings:
            if spelling in self._known:
                return self._known[spelling]
        if text in MISSING:
            blank_censors = any(self._known.get(fold(word)) == NO_MOVE for word in MISSING)
            return NO_MOVE if blank_censors else BLANK
        # A spreadsheet turns 01 into 1, and 1.10 into 1.1.
        value = as_number(text)
        if not np.isnan(value):
            alike = {self._known[word] for word in absent_words if as_number(word) == value}
            if len(alike) == 1:
                return alike.pop()
        if self._censors_by_default and (value == 0 or set(spellings) & set(DEFAULT_CENSORED)):
            return NO_MOVE
        return TOTAL if TOTALS.fullmatch(fold(text)) else UNKNOWN


def read_states(
    column: Column,
    spec: Spec,
    rejects: Rejects,
    *,
    may_censor: bool = False,
    may_total: bool = False,
    may_repeat: bool = False,
    needed: Bools | bool = True,
    otherwise: Notes | None = None,
) -> Ints:
    """The state in each row, or BLANK; NO_MOVE if it `may_censor`; TOTAL if it `may_total`.

    An event of `repeats` is read only if it `may_repeat`. Any other value is UNKNOWN, and is
    refused where it is `needed`. In a column of targets, the spec's `otherwise` catches it first:
    give the notes in which to say so.
    """
    texts, index = distinct(column.cells)
    meanings = Vocabulary(spec, may_censor=may_censor).meanings(texts, column.value_labels)
    if not may_total:
        meanings[meanings == TOTAL] = UNKNOWN
    is_event = meanings >= spec.space.n_states
    if not may_repeat:
        meanings[is_event] = UNKNOWN
    unknown = meanings == UNKNOWN
    states = looked_up(meanings, index)
    if otherwise is not None and spec.otherwise is not None:
        is_caught = unknown & _are_outcomes(texts, column, spec)
        unknown &= ~is_caught
        caught_rows = np.flatnonzero(is_caught[index] & needed)
        states[caught_rows] = spec.otherwise
        target = spec.space.ends[spec.otherwise]
        _note_caught(column, texts, index, caught_rows, target, otherwise)

    def remedy(row: int) -> str:
        space = spec.space
        known = f"The states are: {listed(space.states)}. "
        if is_event[index[row]]:
            return f"It is an event of `repeats`, which leaves the person in their state. {known}"
        if may_repeat and space.events:
            known += f"The events of `repeats` are: {listed(space.events)}. "
        hint = suggestion(column.text(row), space.ends if may_repeat else space.states) or known
        keys = "`codes` or `censored`" if may_censor else "`codes`"
        advice = f"{hint}Other values can be mapped under {keys} in {spec.path}."
        others = [quoted(texts[other]) for other in np.flatnonzero(unknown) if other != index[row]]
        return f"{advice} Also unknown: {listed(others, 6)}." if others else advice

    if unknown.any():
        rejects.refuse_values(unknown[index] & needed, column, "is not a state", remedy)
    return states


def _are_outcomes(texts: Sequence[str], column: Column, spec: Spec) -> Bools:
    """No word for censored or for missing is one, nor a header that is repeated."""
    censors = Vocabulary(spec, may_censor=True).meanings(texts, column.value_labels) == NO_MOVE
    say_nothing = [
        text.upper() in MISSING_NUMBER or fold(text) == fold(column.name) for text in texts
    ]
    return ~censors & ~np.array(say_nothing)


def _note_caught(
    column: Column, texts: Sequence[str], index: Ints, rows: Ints, state: str, notes: Notes
) -> None:
    """Lists the commonest values first, since one of them may be a word for censoring."""
    if not len(rows):
        return
    repeats = column.places.repeats
    counts = np.bincount(index[rows], None if repeats is None else repeats[rows])
    labelled = [column.value_labels.get(plain(text), text) for text in texts]
    values = [
        f"{quoted(labelled[text])} ({counts[text]:,.0f})"
        for text in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    ]
    notes.remark(
        f"{column.places.file}: `otherwise` reads {counted(counts.sum(), 'value')} of "
        f"{column.heading} as {quoted(state)}: {listed(values)}."
    )


def parse_status(column: Column) -> Ints:
    """1, 0, BLANK or UNKNOWN in each row."""
    return distinct(column.cells).each(status_of)


def read_status(column: Column, rejects: Rejects) -> Ints:
    """1, 0 or BLANK in each row that is not refused."""
    status = parse_status(column)
    rejects.refuse_values(
        status == UNKNOWN,
        column,
        "is not a status",
        "A status is 0/1, false/true or no/yes. Recode it; or, outside `wide`, use it as `to`, "
        "with `codes` and `censored`.",
    )
    return status


def status_of(text: str) -> int:
    """Reads one text as 1, 0, BLANK or UNKNOWN."""
    if text in MISSING:
        return BLANK
    return _STATUSES.get(fold(text), _STATUSES.get(as_number(text), UNKNOWN))


def only_changes(person: Ints, state: Ints) -> bool:
    """Whether rows, sorted by person and time, were written when the state changed.

    Visits often find someone in the state that they were in. Dated moves do so only at the end.
    """
    is_first = changes(person)
    is_inner = ~is_first & ~last_of_runs(is_first)
    n_inner = int(is_inner.sum())
    n_restating = int((is_inner & ~changes(state)).sum())
    return n_inner >= _FEWEST_INNER_ROWS and n_restating <= _SLIPS * n_inner


def note_totals(rows: Ints, places: Places, notes: Notes) -> None:
    """Says that these rows, if there are any, are totals of others."""
    if len(rows):
        notes.remark(f"{places.of(rows)}: a total, which is not counted again.")
