"""What an analysis has to say beside its numbers."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, NamedTuple

from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.words import counted

if TYPE_CHECKING:
    from mdmcli.model.messages.codes import RefusalCode, WarningCode

MOST_ON_A_TOPIC = 3
"""A note that holds for hundreds of groups is worded for so many, and counted for the rest."""
_PARTICULARS = re.compile(r'"[^"]*"|\S+[=:]\S+|\([^)]*\)|[-\d.,%]+')

Place = Literal["source", "fact", "legend", "detail"]
"""Where a table for reading has a fact: see `Notes`."""


class Topic(NamedTuple):
    """What several notes may have in common: the code of a warning, or the subject of a remark."""

    name: str
    is_warning: bool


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
    - A *refusal* is an error that rests on evidence, and not on proof. It has a code.
    - A *warning* says that data were dropped or that something is blank. It has a code, and
      `--strict` makes it an error.
    - A *remark* says how a file was read or what a method assumes, and never stops a run.
    - A *fact* says what was read and done. The JSON record has them all, and so has `check`. A
      table for reading is headed by a line of who was in it (`source`), and a line of what was
      assumed (`fact`). A `legend` stands below it, and a `detail` is left out.

    A refusal or a warning whose code is in `accept` is only recorded.
    """

    accept: frozenset[str] = frozenset()
    collect_errors: bool = False
    group: str = ""
    """Names the group that these notes are about: see `about`."""
    errors: list[str] = field(default_factory=list)
    facts: dict[str, Place] = field(default_factory=dict)
    is_aside: bool = False
    """Whether the notes are about a file that only helps, and whose size needs no telling."""
    _said: dict[str, Topic] = field(default_factory=dict)
    _counts: Counter[Topic] = field(default_factory=Counter)
    _worded: dict[Topic, list[_Worded]] = field(default_factory=dict)

    def about(self, group: str) -> Notes:
        """The same record, in which a note with a topic is headed by the name of this group."""
        return replace(self, group=group)

    def aside(self) -> Notes:
        """The same record, in which a `source` is only a detail."""
        return replace(self, is_aside=True)

    def unheard(self) -> Notes:
        """An empty record that accepts the same codes, for work that is done a second time."""
        return Notes(self.accept, group=self.group)

    def in_group(self, text: str) -> str:
        """The text, headed by the name of the group if there is one."""
        return f"{self.group}: {text}" if self.group else text

    def error(self, text: str) -> None:
        """Stops with a DataError, or records the error if errors are collected."""
        if not self.collect_errors:
            raise DataError(text)
        if text not in self.errors:
            self.errors.append(text)

    def refuse(self, text: str, code: RefusalCode) -> bool:
        """An error; or in one of several groups a warning, and True: that group must be blank."""
        if code in self.accept:
            self._add(text, Topic(code, is_warning=True))
            return False
        if not self.group:
            self.error(f"{text}\nTo go on all the same, give --accept {code}.")
            return False
        blank = f"{text} This result is left blank, unless you give --accept {code}."
        self._add(blank, Topic(code, is_warning=True))
        return True

    def warn(self, text: str, code: WarningCode) -> None:
        """Records a warning."""
        self._add(text, Topic(code, is_warning=True))

    def remark(self, text: str, topic: str = "") -> None:
        """Records a remark. One that may come again for each group needs a `topic`."""
        self._add(text, Topic(topic, is_warning=False))

    def count_unshown(self, topic: Topic, more: int) -> None:
        """Counts further notes on a topic of which enough have been worded."""
        if more:
            self._counts[topic] += more

    def fact(self, text: str) -> None:
        """Records what was assumed."""
        self.facts[text] = "fact"

    def source(self, text: str) -> None:
        """Records how many people or rows there are, or which were left out."""
        self.facts[text] = "detail" if self.is_aside else "source"

    def legend(self, text: str) -> None:
        """Records what a reader must know of the table's columns."""
        self.facts[text] = "legend"

    def detail(self, text: str) -> None:
        """Records how a file was read, or a fine point of a method."""
        self.facts[text] = "detail"

    def _add(self, text: str, topic: Topic) -> None:
        """Each warning on the call as a whole is shown, so that no loss of data goes untold."""
        if topic.name and (self.group or not topic.is_warning):
            self._add_one_of_many(self.in_group(text), topic)
        else:
            self._said.setdefault(text, topic)

    def _add_one_of_many(self, text: str, topic: Topic) -> None:
        if text in self._said:
            return
        self._counts[topic] += 1
        if self._counts[topic] <= MOST_ON_A_TOPIC:
            self._worded.setdefault(topic, []).append(_Worded(text, self.group))
            self._said[text] = topic

    @property
    def accepted(self) -> list[str]:
        """The codes of `accept` that have come up."""
        return sorted(self.accept & {topic.name for topic in self._said.values()})

    @property
    def reasons(self) -> list[str]:
        """All warnings, accepted or not, to explain why nothing is left."""
        return [text for text, topic in self._said.items() if topic.is_warning]

    @property
    def warnings(self) -> list[str]:
        """Those of `texts` that `--strict` makes an error of."""
        return [text for text, topic in self._shown() if topic.is_warning]

    @property
    def texts(self) -> list[str]:
        """The warnings, each ending in its code, and the remarks, in order."""
        return [text for text, _ in self._shown()]

    def _shown(self) -> list[tuple[str, Topic]]:
        """A note that comes for many groups is said once."""
        shown = {text: text for text in self._said}
        for topic, worded in self._worded.items():
            if self._counts[topic] > MOST_ON_A_TOPIC:
                _count_like_notes(worded, self._counts[topic], shown)
            _join_equal_notes(worded, shown)
        found = []
        for said, text in shown.items():
            topic = self._said[said]
            if not topic.is_warning:
                found.append((text, topic))
            elif topic.name not in self.accept:
                found.append((f"{text} [{topic.name}]", topic))
        return found


def _count_like_notes(worded: list[_Worded], count: int, shown: dict[str, str]) -> None:
    """Of `count` notes on a topic the first is kept, and says how many more are like it."""
    first, *others = worded
    alike = [note for note in others if note.pattern == first.pattern]
    for note in alike:
        shown.pop(note.text, None)
    n_more = count - len(worded) + len(alike)
    names = " and ".join(dict.fromkeys(note.group for note in alike if note.group))
    examples = f", as for {names}" if names else ""
    shown[first.text] += f" Such a note comes {counted(n_more, 'more time')}{examples}."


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
