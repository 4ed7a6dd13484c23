"""The states, the transitions between them, and the spec that describes a file in their terms."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdmcli.model.arrays import Bools, Ints
from mdmcli.model.errors import UsageError
from mdmcli.model.words import fold, listed, quoted, suggestion

NO_MOVE = -1
"""The target of an episode that ends without a transition, and the number of a transition that is not allowed."""


class StateSpace:
    """States and transitions, both known by their position. A transition's position is called its *kind*."""

    def __init__(self, states: Iterable[str], transitions: Iterable[tuple[int, int]], initial: int = 0) -> None:
        self.states = tuple(states)
        self.initial = initial
        pairs = np.array(list(transitions), dtype=np.intp).reshape(-1, 2)
        self.sources: Ints = pairs[:, 0]
        self.targets: Ints = pairs[:, 1]
        self.size = len(self.states)
        self.kinds = len(pairs)

    @cached_property
    def kind_of(self) -> Ints:
        """(states, states + 1): the kind of each pair. The spare column makes `[source, NO_MOVE]` no move."""
        table = np.full((self.size, self.size + 1), NO_MOVE, dtype=np.int32)
        table[self.sources, self.targets] = np.arange(self.kinds)
        return table

    def kinds_of(self, source: Ints, target: Ints) -> Ints:
        """`kind_of[source, target]`, by the quicker road for long arrays."""
        return self.kind_of.ravel().take(source * (self.size + 1) + target)

    @cached_property
    def transient(self) -> Bools:
        return self.left_by(np.ones(self.kinds, bool))

    def left_by(self, kinds: Bools) -> Bools:
        """The states that these transitions leave."""
        return np.bincount(self.sources[kinds], minlength=self.size) > 0

    def label(self, kind: int) -> str:
        return f"{self.states[self.sources[kind]]}:{self.states[self.targets[kind]]}"

    def names(self, states: Ints | Bools) -> list[str]:
        return [self.states[state] for state in np.arange(self.size)[states]]

    def pairs(self, kinds: Ints | Bools | slice = slice(None)) -> dict[str, list[str]]:
        """The `from` and `to` columns of a result."""
        return {"from": self.names(self.sources[kinds]), "to": self.names(self.targets[kinds])}

    def find(self, name: str) -> int | None:
        folded = [fold(state) for state in self.states]
        return folded.index(fold(name)) if fold(name) in folded else None

    def state(self, name: str, option: str) -> int:
        """The state that an option names."""
        state = self.find(name)
        if state is None:
            raise UsageError(
                f"{option}: {quoted(name)} is not a state. {suggestion(name, self.states)}"
                f"The states are: {listed(self.states)}."
            )
        return state

    def select(self, names: Iterable[str], option: str) -> list[int]:
        """The transitions that an option names, in its order: each as FROM:TO, or all that lead to a state."""
        labels = [self.label(kind) for kind in range(self.kinds)]
        known = {fold(name).replace(": ", ":").replace(" :", ":"): [kind] for kind, name in enumerate(labels)}
        for target in set(self.targets.tolist()):
            known[fold(self.states[target])] = np.flatnonzero(self.targets == target).tolist()

        def look_up(name: str) -> list[int] | None:
            return known.get(fold(name)) or known.get(fold(name).replace(": ", ":").replace(" :", ":"))

        kinds: list[int] = []
        for item in names:
            for name in [item] if look_up(item) else item.split(","):
                found = look_up(name)
                if found is None:
                    raise UsageError(
                        f"{option}: {quoted(name)} is neither a transition nor a state that one leads to. "
                        f"{suggestion(name, [*labels, *self.names(self.targets)])}"
                        f"The transitions are: {listed(labels)}."
                    )
                kinds += found
        return list(dict.fromkeys(kinds))


@dataclass(frozen=True)
class Spec:
    """A parsed spec file: see docs/formats.md."""

    path: str
    space: StateSpace
    name: str
    time_unit: str
    codes: dict[str, int]
    censored: tuple[str, ...] | None
    columns: dict[str, str]
    sets: dict[str, tuple[int, ...]]
    wide: dict[int, dict[str, str]]
    date_format: str
    levels: dict[str, dict[str, str]]
    """For a column, its values in order, each with its label or with "" for none."""
    per: float
    """A file's rates are per this many."""
    ignores_id: bool
    """A column called `id` is not the person."""

    def members(self, name: str) -> Bools:
        """Which states are in one of `sets`."""
        return np.isin(np.arange(self.space.size), self.sets.get(name, ()))
