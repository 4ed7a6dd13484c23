"""What an analysis has to say beside its numbers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

from mdmcli.model.errors import DataError
from mdmcli.model.words import counted

if TYPE_CHECKING:
    from mdmcli.model.arrays import Ints

MOST_ON_A_TOPIC = 3
"""A note that holds for hundreds of groups is worded for so many, and counted for the rest."""
_PARTICULARS = re.compile(r'"[^"]*"|\S+[=:]\S+|\([^)]*\)|[-\d.,%]+')


class _Weight(Enum):
    WARNING = auto()
    REMARK = auto()


class _Worded(NamedTuple):
    """One of the first notes on a topic."""

    text: str
    group: str

    @property
    def body(self) -> str:
        """Without the name of its group."""
        return self.text.removeprefix(self.group)

    @property
    def pattern(self) -> set[str]:
        """What it has in common with the same note on another group: its words, in the singular."""
        return {word.rstrip(":s") for word in _PARTICULARS.sub("", self.body).split()} - {""}


@dataclass
class Notes:
    """The one thing that every step may add to. Nothing is ever taken out or changed.

    - An *error* stops the run, unless errors are collected, as `check` does.
    - A *warning* says that data were changed, or that a result is blank or not to be trusted.
      `--strict` makes it an error.
    - A *remark* says how a file was read or what a method assumes, and never stops a run.
    - A *fact* says what was read and done. It goes in the head of the terminal table.
    """

    collect_errors: bool = False
    group: str = ""
    """Names the group that these notes are about: see `about`."""
    errors: list[str] = field(default_factory=list)
    facts: list[str] = field(default_factory=list)
    _said: dict[str, _Weight] = field(default_factory=dict)
    _topics: Counter[tuple[str, _Weight]] = field(default_factory=Counter)
    _worded: dict[tuple[str, _Weight], list[_Worded]] = field(default_factory=dict)

    def about(self, group: str) -> Notes:
        """The same record, in which a note with a `topic` is headed by the name of this group."""
        return replace(self, group=group)

    def in_group(self, text: str) -> str:
        """The text, headed by the name of the group if there is one."""
        return f"{self.group}: {text}" if self.group else text

    def error(self, text: str) -> None:
        """Stops with a DataError, or records the error if errors are collected."""
        if not self.collect_errors:
            raise DataError(text)
        if text not in self.errors:
            self.errors.append(text)

    def warn(self, text: str, topic: str = "") -> None:
        """Records a warning. One that may come again for each group needs a `topic`."""
        self._add(text, topic, _Weight.WARNING)

    def remark(self, text: str, topic: str = "") -> None:
        """Records a remark. One that may come again for each group needs a `topic`."""
        self._add(text, topic, _Weight.REMARK)

    def warn_each(self, items: Ints, text_of: Callable[[int], str], topic: str) -> None:
        """A warning for each item. Only those that will be shown are worded."""
        self._add_each(items, text_of, topic, _Weight.WARNING)

    def remark_each(self, items: Ints, text_of: Callable[[int], str], topic: str) -> None:
        """A remark for each item. Only those that will be shown are worded."""
        self._add_each(items, text_of, topic, _Weight.REMARK)

    def count_unshown(self, topic: str, more: int, *, warnings: bool) -> None:
        """Counts further warnings or remarks on a topic of which enough have been worded."""
        if more:
            self._topics[topic, _Weight.WARNING if warnings else _Weight.REMARK] += more

    def fact(self, text: str) -> None:
        """Records a line for the head of the terminal table."""
        if text not in self.facts:
            self.facts.append(text)

    def _add(self, text: str, topic: str, weight: _Weight) -> None:
        if topic:
            text = self.in_group(text)
            if text in self._said:
                return
            # Warnings and remarks are counted apart, so that remarks never hide one from --strict.
            self._topics[topic, weight] += 1
            if self._topics[topic, weight] > MOST_ON_A_TOPIC:
                return
            self._worded.setdefault((topic, weight), []).append(_Worded(text, self.group))
        self._said.setdefault(text, weight)

    def _add_each(
        self, items: Ints, text_of: Callable[[int], str], topic: str, weight: _Weight
    ) -> None:
        for item in items[:MOST_ON_A_TOPIC]:
            self._add(text_of(int(item)), topic, weight)
        self._topics[topic, weight] += len(items[MOST_ON_A_TOPIC:])

    @property
    def warnings(self) -> list[str]:
        """The notes that `--strict` makes an error of."""
        return [text for text, weight in self._said.items() if weight is _Weight.WARNING]

    @property
    def texts(self) -> list[str]:
        """The warnings and remarks in order. One that comes for many groups is said once."""
        shown = {text: text for text in self._said}
        for kind, count in self._topics.items():
            worded = self._worded.get(kind, [])
            if count > MOST_ON_A_TOPIC and worded:
                first, *others = worded
                alike = [note for note in others if note.pattern == first.pattern]
                for note in alike:
                    shown.pop(note.text, None)
                n_more = count - len(worded) + len(alike)
                names = " and ".join(dict.fromkeys(note.group for note in alike if note.group))
                examples = f", as for {names}" if names else ""
                shown[first.text] += f" Such a note comes {counted(n_more, 'more time')}{examples}."
            _join_equal_notes(worded, shown)
        return list(shown.values())


def _join_equal_notes(worded: list[_Worded], shown: dict[str, str]) -> None:
    """Of the notes that differ only in their group, the first is kept, and names the others."""
    by_body: dict[str, list[_Worded]] = {}
    for note in worded:
        if note.group and note.text in shown:
            by_body.setdefault(note.body, []).append(note)
    for first, *others in by_body.values():
        for note in others:
            del shown[note.text]
        if others:
            groups = " and for ".join(note.group for note in others)
            shown[first.text] += f" The same holds for {groups}."
