"""A spec in the making: settings that are decided, and others that ask."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mdmcli.inputs.drafting.survey import Field
from mdmcli.inputs.spec.unsettled import FILL_IN
from mdmcli.model.words import counted, fold, listed

_MOST_VALUES_SHOWN = 6
_MOST_CANDIDATES = 25


class Setting(NamedTuple):
    """One line of the spec, and the comment above it."""

    section: str
    """The key that it stands under, such as `columns`; blank at the top level."""
    key: str
    value: str | list[str] | dict[str, str]
    comment: str = ""

    @property
    def asks(self) -> bool:
        """Whether the user must settle it."""
        return self.key == FILL_IN or self.value in (FILL_IN, [FILL_IN], {"time": FILL_IN})


class Offer(NamedTuple):
    """Lines that the user may want, which are written as comments."""

    advice: str
    settings: list[Setting]


@dataclass(frozen=True)
class Draft:
    """What `init` makes of a file."""

    shape: str
    """A sentence on what the rows were taken for."""
    settings: list[Setting]
    command: str = "estimate"
    """The command that analyses such a file."""
    options: dict[str, list[str]] = field(default_factory=dict)
    """What the command needs beside the spec: values of `where`, `by`, `initial` and `quantity`."""
    offers: list[Offer] = field(default_factory=list)

    @property
    def asks(self) -> bool:
        """Whether anything is left to settle."""
        return any(setting.asks for setting in self.settings)

    def as_spec(self) -> dict[str, Any]:
        """The mapping that its YAML stands for."""
        spec: dict[str, Any] = {}
        for setting in self.settings:
            holder = spec.setdefault(setting.section, {}) if setting.section else spec
            holder[setting.key] = setting.value
        return spec


def column(role: str, chosen: Field, comment: str = "") -> Setting:
    """A role that is decided."""
    return Setting("columns", role, chosen.name, comment)


def ask_column(role: str, question: str, candidates: Iterable[Field]) -> Setting:
    """A role that the user must give to one of the candidates."""
    return Setting("columns", role, FILL_IN, with_candidates(question, candidates))


def with_candidates(question: str, candidates: Iterable[Field]) -> str:
    """The question, and under it a line for each column that may answer it."""
    lines = [f"  {candidate.name}: {described(candidate)}" for candidate in candidates]
    if not lines:
        return f"{question} No column looks like it."
    if len(lines) > _MOST_CANDIDATES:
        lines[_MOST_CANDIDATES:] = [f"  and {len(lines) - _MOST_CANDIDATES:,} more"]
    return "\n".join([question, *lines])


def described(candidate: Field) -> str:
    """Its values with their counts if they are few, and else their range."""
    if candidate.n_values <= _MOST_VALUES_SHOWN:
        counts = dict(candidate.texts.value_counts(name="").sort(candidate.texts.name).rows())
        return with_counts(counts, candidate.labels)
    how_many = counted(candidate.n_values, "value")
    if not candidate.known.any():
        return f"{how_many}, such as {listed(candidate.values[:3])}"
    rows = np.flatnonzero(candidate.known)
    numbers = candidate.numbers[rows]
    if candidate.is_date:
        lowest = candidate.texts[int(rows[numbers.argmin()])]
        highest = candidate.texts[int(rows[numbers.argmax()])]
    else:
        lowest = f"{numbers.min():.6g}"
        highest = f"{numbers.max():.6g}"
    n_lacking = len(candidate.texts) - len(rows)
    lacking = f", none in {counted(n_lacking, 'row')}" if n_lacking else ""
    return f"{how_many} from {lowest} to {highest}{lacking}"


def with_counts(counts: Mapping[str, int], labels: Mapping[str, str]) -> str:
    """`1 (63 rows), 2 = dead (165 rows)`"""
    parts = []
    for value, count in counts.items():
        label = f" = {labels[value]}" if value in labels else ""
        shown = value or '""'
        parts.append(f"{shown}{label} ({counted(count, 'row')})")
    return listed(parts, _MOST_CANDIDATES)


def first_state(others: Iterable[str]) -> str:
    """A name for the state in which people start, which none of the others has."""
    taken = set(map(fold, others))
    return next(name for name in ("event-free", "at risk", "(start)") if name not in taken)


def state_settings(states: Iterable[str], moves: Iterable[tuple[str, str]]) -> list[Setting]:
    """`states` and `transitions`. Names that differ only in letter case are one state."""
    spelling: dict[str, str] = {}
    for state in states:
        spelling.setdefault(fold(state), state)
    pairs = {(fold(source), fold(target)) for source, target in moves}
    settings = [Setting("", "states", list(spelling.values()))]
    for source, name in spelling.items():
        targets = [
            spelling[target]
            for target in spelling
            if (source, target) in pairs and target != source
        ]
        if targets:
            settings.append(Setting("transitions", name, targets))
    return settings


def one_event(event: str) -> list[Setting]:
    """The states of plain survival."""
    start = "alive" if event == "dead" else first_state([event])
    return state_settings([start, event], [(start, event)])
