"""The states, the transitions between them, and the events that repeat within them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, either, looked_up
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.words import fold, listed, quoted, suggestion

NO_MOVE = -1
"""The target of a stay that ends without a move, and the number of a transition not allowed."""
TOTAL = "(total)"
"""In place of a state, for a row that adds up several."""
OUTSIDE = "(outside)"
"""A table of people is read as one of moves from here into their states."""


class EventCounts(NamedTuple):
    """What has a mean count: each repeat, and then in all each event that several states have."""

    pairs: dict[str, list[str]]
    """The `from` and `to` columns of a result."""
    members: Floats
    """(transitions, counts): 1 where a transition adds to a count, and else 0."""


class StateSpace:
    """States and transitions, both known by their position. Transitions are sorted by source.

    A *repeat*, such as an infection, is a transition that leaves the person in their state. Its
    target is no state, but one of the `events`, which are numbered on after the states.
    """

    def __init__(
        self,
        states: Iterable[str],
        transitions: Iterable[tuple[int, int]],
        initial: int = 0,
        sums: Mapping[str, Sequence[int]] | None = None,
        events: Iterable[str] = (),
    ) -> None:
        self.states = tuple(states)
        self.events = tuple(events)
        """The names of the events that repeat."""
        self.ends = (*self.states, *self.events)
        """What a stay can end in: the name of each target."""
        self.sums = dict(sums or {})
        """The members of each named sum of states, such as `dead` for all causes."""
        self.outcomes = (*self.states, *self.sums)
        """What a result by state has a row for: the states, and then the sums."""
        self.initial = initial
        """The state in which people start when a file does not say."""
        pairs = np.array(list(transitions), dtype=np.intp).reshape(-1, 2)
        self.sources: Ints = pairs[:, 0]
        """(transitions,): the state that each leaves."""
        self.targets: Ints = pairs[:, 1]
        """(transitions,): the state that each leads to; for a repeat, its event."""
        self.n_states = len(self.states)
        self.n_transitions = len(pairs)
        self.repeats: Bools = self.targets >= self.n_states
        """(transitions,): those that are repeats."""

    @property
    def noun(self) -> str:
        """What the messages about a table call the thing that it counts."""
        if OUTSIDE in self.states:
            return "person"
        return "birth" if self is BIRTHS else "death"

    @cached_property
    def transition_of(self) -> Ints:
        """(states, ends + 1): the transition from a state to a target, or NO_MOVE.

        The spare last column is what `transition_of[source, NO_MOVE]` finds.
        """
        table = np.full((self.n_states, len(self.ends) + 1), NO_MOVE, dtype=np.int32)
        table[self.sources, self.targets] = np.arange(self.n_transitions)
        return table

    def transitions_of(self, source: Ints, target: Ints) -> Ints:
        """`transition_of[source, target]`, by one flat index, which is quicker for long arrays."""
        cell = source * (len(self.ends) + 1)
        cell += target
        return looked_up(self.transition_of.ravel(), cell)

    def state_after(self, source: Ints, target: Ints) -> Ints:
        """Where each stay leaves its person: in its target, unless that is NO_MOVE or an event."""
        stays_put = target == NO_MOVE
        if self.events:
            stays_put |= target >= self.n_states
        return either(stays_put, source, target)

    def ends_history(self, target: Ints) -> Bools:
        """Marks the targets that are states in which nothing more can happen."""
        # For a few states, this kind compares with each in turn, and is many times as quick.
        return np.isin(target, np.flatnonzero(~self.transient), kind="sort")

    @cached_property
    def transient(self) -> Bools:
        """(states,): those that can be left, or have repeats. The others are absorbing."""
        return self.left_by(np.ones(self.n_transitions, bool))

    @cached_property
    def members(self) -> Floats:
        """(states, outcomes): 1 where a state counts in an outcome, and else 0."""
        states = np.arange(self.n_states)
        in_sums = [np.isin(states, members) for members in self.sums.values()]
        return np.column_stack([np.eye(self.n_states), *in_sums])

    @cached_property
    def counts(self) -> EventCounts:
        """What a result of mean counts has a row for."""
        n_states_with = np.bincount(self.targets[self.repeats])
        in_several = np.flatnonzero(n_states_with > 1)
        own = self.pairs(self.repeats)
        pairs = {
            "from": own["from"] + [TOTAL] * len(in_several),
            "to": own["to"] + self.names(in_several),
        }
        alone = np.arange(self.n_transitions)[:, None] == np.flatnonzero(self.repeats)
        together = self.targets[:, None] == in_several
        return EventCounts(pairs, np.hstack([alone, together]).astype(float))

    def by_outcome(self, by_state: Floats) -> Floats:
        """(..., outcomes) from (..., states), for values that add up over states."""
        return by_state @ self.members if self.sums else by_state

    def outcomes_within(self, states: Bools) -> Bools:
        """(outcomes,): those whose members are all among these states."""
        return ~states @ self.members == 0

    def outcome_names(self, outcomes: Ints | Bools) -> list[str]:
        """The names of some outcomes."""
        return [self.outcomes[outcome] for outcome in np.arange(len(self.outcomes))[outcomes]]

    @property
    def named_sums(self) -> dict[str, list[str]]:
        """Each sum with the names of its states."""
        return {name: self.names(np.array(members)) for name, members in self.sums.items()}

    def with_sums(self, sums: Mapping[str, Sequence[int]]) -> StateSpace:
        """The same states and transitions, with these sums in place of its own."""
        transitions = zip(self.sources, self.targets)
        return StateSpace(self.states, transitions, self.initial, sums, self.events)

    def without_repeats(self) -> StateSpace:
        """Only the moves between states. The events keep their names, for messages."""
        moves = zip(self.sources[~self.repeats], self.targets[~self.repeats])
        return StateSpace(self.states, moves, self.initial, self.sums, self.events)

    def left_by(self, transitions: Bools) -> Bools:
        """(states,): those that these transitions leave."""
        return np.bincount(self.sources[transitions], minlength=self.n_states) > 0

    def entered_by(self, transitions: Bools) -> Bools:
        """(states,): those that these transitions lead to."""
        return np.bincount(self.targets[transitions & ~self.repeats], minlength=self.n_states) > 0

    def reaches(self, transitions: Bools) -> Bools:
        """(states, states): whether these transitions lead from one to the other, or to itself."""
        moves = transitions & ~self.repeats
        reaches = np.eye(self.n_states)
        reaches[self.sources[moves], self.targets[moves]] = 1
        for _ in range(self.n_states.bit_length()):
            reaches = np.minimum(reaches @ reaches, 1)
        return reaches > 0

    def label(self, transition: int) -> str:
        """`alive:dead`"""
        return f"{self.states[self.sources[transition]]}:{self.ends[self.targets[transition]]}"

    def names(self, states: Ints | Bools) -> list[str]:
        """The names of some states; by their numbers, of events too."""
        return [
            self.ends[end] for end in (np.flatnonzero(states) if states.dtype == bool else states)
        ]

    def pairs(self, transitions: Ints | Bools | slice = slice(None)) -> dict[str, list[str]]:
        """The `from` and `to` columns of a result."""
        return {
            "from": self.names(self.sources[transitions]),
            "to": self.names(self.targets[transitions]),
        }

    def find(self, name: str) -> int | None:
        """The state of this name, in any letter case."""
        folded = [fold(state) for state in self.states]
        return folded.index(fold(name)) if fold(name) in folded else None

    def state(self, name: str, option: str) -> int:
        """The state that an option names, or a UsageError."""
        state = self.find(name)
        if state is None:
            raise UsageError(
                f"{option}: {quoted(name)} is not a state. {suggestion(name, self.states)}"
                f"The states are: {listed(self.states)}."
            )
        return state

    def select(self, given: Iterable[str], option: str) -> list[int]:
        """The transitions that an option names, in its order.

        Each name is FROM:TO, or a state for all the transitions that lead to it. Names may be
        joined by commas, unless the whole text is the name of something.
        """
        chosen: list[int] = []
        for text in given:
            names = [text] if self._named(text) else text.split(",")
            for name in names:
                transitions = self._named(name)
                if not transitions:
                    raise self._no_such_transition(name, option)
                chosen += transitions
        return list(dict.fromkeys(chosen))

    def _named(self, name: str) -> list[int]:
        known = self._transitions_by_name
        return known.get(fold(name)) or known.get(_without_gaps(name), [])

    @cached_property
    def _transitions_by_name(self) -> dict[str, list[int]]:
        known = {_without_gaps(self.label(one)): [one] for one in range(self.n_transitions)}
        for target in set(self.targets.tolist()):
            known[fold(self.ends[target])] = np.flatnonzero(self.targets == target).tolist()
        return known

    def _no_such_transition(self, name: str, option: str) -> UsageError:
        labels = [self.label(transition) for transition in range(self.n_transitions)]
        if not self.repeats.any() and fold(name.split(":")[-1]) in map(fold, self.events):
            return UsageError(
                f"{option}: {quoted(name)} is under `repeats`, and this result is only of moves "
                f"between states. Those are: {listed(labels)}."
            )
        if fold(name.split(":")[-1]) in map(fold, self.sums):
            return UsageError(
                f"{option}: {quoted(name)} is under `sums`, which have probabilities but no "
                "transitions of their own. For a composite endpoint, make one state of its "
                "outcomes with `codes` in the spec, as in codes: {relapse: event, death: event}."
            )
        return UsageError(
            f"{option}: {quoted(name)} is neither a transition nor a state that one leads to. "
            f"{suggestion(name, [*labels, *self.names(self.targets)])}"
            f"The transitions are: {listed(labels)}."
        )


def _without_gaps(label: str) -> str:
    """`Alive : dead` as `alive:dead`."""
    return fold(label).replace(": ", ":").replace(" :", ":")


BIRTHS = StateSpace(["woman"], [(0, 1)], events=["birth"])
"""A table that is read with this space is one of fertility, and not of mortality."""


def names_birth(event: str) -> bool:
    """Tells whether an event of `repeats` is a birth, by its name."""
    return fold(event).endswith(("birth", "births"))
