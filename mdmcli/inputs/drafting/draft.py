"""A spec in the making: settings that are decided, others that ask, and their commented YAML."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mdmcli.inputs.drafting.inspection import Field, Inspection
from mdmcli.inputs.spec.unsettled import FILL_IN
from mdmcli.model.messages.words import counted, fold, listed

_MOST_VALUES_SHOWN = 6
_MOST_CANDIDATES = 25
_WIDTH = 100
_PARAGRAPHS = (
    ("columns",),
    ("wide",),
    ("censored", "otherwise"),
    ("states", "initial", "transitions", "repeats", "codes", "sets"),
    ("per",),
    ("time_unit", "times"),
    ("date_format",),
    ("scales",),
    ("accept",),
)
"""The keys are written in this order, with a blank line between these groups."""
_ROLES = ("id", "cluster", "origin", "start", "entry", "exit", "duration", "time", "from", "to")


class Setting(NamedTuple):
    """A setting is one line of the spec, with its comment."""

    section: str
    """It stands under this key, such as `columns`, which is blank at the top level."""
    key: str
    value: str | list[str] | dict[str, str]
    comment: str = ""

    @property
    def asks(self) -> bool:
        """Tells whether the user must settle it."""
        return self.value in (FILL_IN, [FILL_IN], {"time": FILL_IN})


@dataclass(frozen=True)
class Draft:
    """A draft is what `init` makes of a file."""

    shape: str
    """This sentence says what the rows were taken for."""
    settings: list[Setting]
    command: str = "estimate"
    """This command analyses such a file."""
    options: dict[str, list[str]] = field(default_factory=dict)
    """Beside the spec, the command needs these values of options such as `where` and `by`."""
    advice: str = ""
    """This comment follows the settings."""

    @property
    def asks(self) -> bool:
        """Tells whether anything is left to settle."""
        return any(setting.asks for setting in self.settings)

    def as_spec(self) -> dict[str, Any]:
        """Gives the mapping that its YAML stands for."""
        spec: dict[str, Any] = {}
        for setting in self.settings:
            holder = spec.setdefault(setting.section, {}) if setting.section else spec
            holder[setting.key] = setting.value
        return spec


def column(role: str, chosen: Field, comment: str = "") -> Setting:
    """Gives a role to a column."""
    return Setting("columns", role, chosen.name, comment)


def id_settings(inspection: Inspection) -> list[Setting]:
    """Names the column of ids, if there is one."""
    return [] if inspection.person is None else [column("id", inspection.person)]


def ask_column(role: str, question: str, candidates: Iterable[Field]) -> Setting:
    """Asks the user to give a role to one of the candidates."""
    return Setting("columns", role, FILL_IN, with_candidates(question, candidates))


def with_candidates(question: str, candidates: Iterable[Field]) -> str:
    """Writes the question, and under it a line for each column that may answer it."""
    lines = [f"  {candidate.name}: {described(candidate)}" for candidate in candidates]
    if not lines:
        return f"{question} No column looks like it."
    if len(lines) > _MOST_CANDIDATES:
        lines[_MOST_CANDIDATES:] = [f"  and {len(lines) - _MOST_CANDIDATES:,} more"]
    return "\n".join([question, *lines])


def described(candidate: Field) -> str:
    """Describes a column by its values and their counts if they are few, else by their range."""
    if candidate.n_values <= _MOST_VALUES_SHOWN:
        counts = dict(candidate.texts.value_counts(name="").sort(candidate.texts.name).rows())
        return with_counts(counts, candidate.labels)
    how_many = counted(candidate.n_values, "value")
    if not candidate.known.any():
        return f"{how_many}, such as {listed(candidate.values[:3])}"
    finite = np.where(candidate.known, candidate.numbers, np.nan)
    ends = [int(np.nanargmin(finite)), int(np.nanargmax(finite))]
    lowest, highest = (
        candidate.texts[row] if candidate.is_date else f"{candidate.numbers[row]:.6g}"
        for row in ends
    )
    n_lacking = int((~candidate.known).sum())
    lacking = f", none in {counted(n_lacking, 'row')}" if n_lacking else ""
    return f"{how_many} from {lowest} to {highest}{lacking}"


def with_counts(counts: Mapping[str, int], labels: Mapping[str, str]) -> str:
    """Lists values as in `1 (63 rows), 2 = dead (165 rows)`."""
    parts = []
    for value, count in counts.items():
        label = f" = {labels[value]}" if value in labels else ""
        shown = value or '""'
        parts.append(f"{shown}{label} ({counted(count, 'row')})")
    return listed(parts, _MOST_CANDIDATES)


def first_state(others: Iterable[str]) -> str:
    """Names the state in which people start, unlike any of the others."""
    taken = set(map(fold, others))
    return next(name for name in ("event-free", "at risk", "(start)") if name not in taken)


def state_settings(
    states: Iterable[str], moves: Iterable[tuple[str, str]], advice: str = ""
) -> list[Setting]:
    """Sets `states` and `transitions`. Names that differ only in letter case are one state."""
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
            settings.append(Setting("transitions", name, targets, "" if settings[1:] else advice))
    return settings


def code_settings(state_of: Mapping[str, str]) -> list[Setting]:
    """Sets `codes` for the values that are not the names of their states."""
    return [Setting("codes", value, name) for value, name in state_of.items() if value != name]


def one_event(event: str) -> list[Setting]:
    """Sets the states of plain survival."""
    start = "alive" if event == "dead" else first_state([event])
    return state_settings([start, event], [(start, event)])


def spec_lines(draft: Draft, title: str) -> list[str]:
    """Writes the settings under a title, and then the advice."""
    lines = comment([title, draft.shape])
    for keys in _PARAGRAPHS:
        paragraph = []
        for key in keys:
            own = [setting for setting in draft.settings if (setting.section or setting.key) == key]
            if key == "columns":
                own.sort(key=lambda setting: [*_ROLES, setting.key].index(setting.key))
            if own and own[0].section:
                paragraph.append(f"{key}:")
            paragraph += [line for setting in own for line in _setting_lines(setting)]
        lines += ["", *paragraph] if paragraph else []
    return [*lines, "", *comment([draft.advice])] if draft.advice else lines


def open_questions(lines: Sequence[str]) -> list[str]:
    """Lists each line that asks, with its number, and its question below it."""
    found = []
    for number, line in enumerate(lines, 1):
        setting, _, question = line.strip().partition("  # ")
        if FILL_IN in setting and not setting.startswith("#"):
            found += [f"  line {number}: {setting}", f"    {question}"]
    return found


def comment(paragraphs: Sequence[str], indent: str = "") -> list[str]:
    """Writes comment lines. A paragraph that is indented, such as a command, is never broken."""
    lines = []
    for paragraph in "\n".join(paragraphs).split("\n"):
        text = _printable(paragraph)
        if text.startswith(" "):
            lines.append(text)
        else:
            lines += textwrap.wrap(text, _WIDTH - len(indent) - 2, break_on_hyphens=False)
    return [f"{indent}# {line}" for line in lines]


def _setting_lines(setting: Setting) -> list[str]:
    """A question stands on the line itself, which is the one that a refusal shows."""
    indent = "  " if setting.section else ""
    line = f"{indent}{_scalar(setting.key)}: {_value(setting.value)}"
    if not setting.asks:
        return [*comment([setting.comment], indent), line]
    question, _, details = setting.comment.partition("\n")
    return [f"{line}  # {_printable(question)}", *comment([details], indent + "  ")]


def _value(value: str | list[str] | dict[str, str]) -> str:
    if isinstance(value, str):
        return _scalar(value)
    if isinstance(value, list):
        return f"[{', '.join(map(_scalar, value))}]"
    entries = ", ".join(f"{key}: {_scalar(name)}" for key, name in value.items())
    return f"{{{entries}}}"


def _scalar(text: str) -> str:
    if re.fullmatch(r"\w([\w .-]*\w)?", text):
        return text
    in_quotes = json.dumps(text, ensure_ascii=False)
    return "".join(one if one.isprintable() else f"\\U{ord(one):08x}" for one in in_quotes)


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)
