"""The two forms of stays on their way to `Episodes`: as a layout gives them, and in order."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mdmcli.inputs.values.clock import TimeColumns
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Bools, Floats, Ints, changes, previous
from mdmcli.model.messages.notes import Notes
from mdmcli.model.space import NO_MOVE, StateSpace

SEPARATE_UNITS = (
    'If an id\'s rows are separate units, such as two eyes, add `id: ""` under `columns`, '
    "and name the column of ids as `cluster`. If they are measurements, each with the person's "
    "final outcome, name their time as `measured`."
)
"""The remedy for rows that make no sense as one history."""


@dataclass(frozen=True)
class Stays:
    """Stays in any order, one item each. None stands for what the file leaves to be inferred."""

    row: Ints
    exit: Floats
    target: Ints
    entry: Floats | None
    source: Ints | None
    person: Ints | None
    """None when each stay is another person."""
    times: TimeColumns
    """It has all the times of the rows, and the file's own clock."""
    kept_row: Ints | None = None
    """(rows,): where several rows of the file are one stay, the row that stands for each."""

    def __len__(self) -> int:
        return len(self.row)

    @property
    def has_sources(self) -> bool:
        """Whether the layout says in which state each stay is."""
        return self.source is not None

    def take(self, index: Ints | Bools) -> Stays:
        """Some of the stays."""
        return replace(
            self,
            row=self.row[index],
            exit=self.exit[index],
            target=self.target[index],
            entry=None if self.entry is None else self.entry[index],
            source=None if self.source is None else self.source[index],
            person=None if self.person is None else self.person[index],
        )


@dataclass(frozen=True)
class Histories:
    """Each person's stays, adjacent and in order, with nothing left to infer.

    Entries and exits are *ranks*: positions in `times`. So equal times have equal ranks, whatever
    rounding did to them.
    """

    space: StateSpace
    times: Floats
    """The distinct times, in order."""
    row: Ints
    person: Ints | None
    entry: Ints
    exit: Ints
    source: Ints
    target: Ints

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def first(self) -> Bools:
        """Marks each person's first stay."""
        return np.ones(len(self), bool) if self.person is None else changes(self.person)

    @cached_property
    def adjoins(self) -> Bools:
        """Marks the stays that start as the person's previous one ends."""
        return ~self.first & (self.entry == previous(self.exit, 0))

    @property
    def moves(self) -> Bools:
        """Marks the stays that end in a move, or in an event that repeats."""
        return self.target != NO_MOVE

    @property
    def repeats(self) -> Bools:
        """Marks the stays that end in an event that repeats."""
        return self.target >= self.space.n_states

    @property
    def outcome(self) -> Ints:
        """The state after each stay."""
        return self.space.state_after(self.source, self.target)

    @property
    def absorbed(self) -> Bools:
        """Marks the stays in a state that cannot be left."""
        return self.space.ends_history(self.source)

    def take(self, index: Ints | Bools) -> Histories:
        """Some of the stays, or all in another order."""
        return replace(
            self,
            row=self.row[index],
            person=None if self.person is None else self.person[index],
            entry=self.entry[index],
            exit=self.exit[index],
            source=self.source[index],
            target=self.target[index],
        )

    def without(self, unwanted: Bools, rejects: Rejects) -> Histories:
        """The other stays; a DataError if there are none."""
        if unwanted.all():
            raise rejects.nothing_left()
        return self.take(~unwanted) if unwanted.any() else self


def note_rest_of_history(rows: Ints, rejects: Rejects, notes: Notes) -> None:
    """Warns that these rows, if there are any, are lost with an earlier row of their person."""
    if len(rows) and not notes.errors:
        notes.warn(
            f"{rejects.places.of(rows)}: dropped too, as the rest of a history in which an earlier "
            "row lacks a value. The person is followed only up to that row.",
            "dropped-rows",
        )
