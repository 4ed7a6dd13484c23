"""Notes on groups that are worked on together, perhaps 100,000 of them.

A group is known here by its position among the keys.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from mdmcli.model.arrays import Bools, Ints, changes
from mdmcli.model.data.groups import Groups, Key, label
from mdmcli.model.messages.codes import RefusalCode, WarningCode
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import MOST_ON_A_TOPIC, Notes, Topic

Wording: TypeAlias = "str | Callable[[int], str]"
"""A note, or a function that words it for a position among the groups at hand."""
Marks: TypeAlias = "Bools | np.bool | None"
"""(groups at hand,): those that a note is for. None stands for all."""


class GroupNotes:
    """Words a note for the first few of the groups that it concerns, and counts the rest.

    The groups at hand may repeat. If they are those of a table's cells, `where` marks some, and
    a note is for a group's first marked cell. Without `where`, each item is a finding with a note.
    """

    def __init__(
        self,
        columns: tuple[str, ...],
        keys: Sequence[Key],
        notes: Notes,
        *,
        may_blank: bool = True,
        part: str = "",
    ) -> None:
        self.part = part
        """Names the part of each group that the notes are about, such as some of its ages."""
        self.may_blank = may_blank
        """Whether the call can do without a group. If not, a refusal is an error."""
        self.columns = columns
        self.keys = keys
        self.notes = notes
        self.has_no_answer = np.zeros(len(keys), bool)
        self._first_reason = ""
        self._earlier_warnings = notes.reasons

    @staticmethod
    def on(groups: Groups, notes: Notes) -> GroupNotes:
        """For these groups. Without columns, `notes` may be those of one group already."""
        return GroupNotes(groups.columns, groups.keys, notes)

    @property
    def every(self) -> Ints:
        """The positions of all the groups."""
        return np.arange(len(self.keys))

    def about(self, group: int) -> Notes:
        """The notes of one group."""
        name = ", ".join(filter(None, [label(self.columns, self.keys[group]), self.part]))
        return self.notes.about(name or self.notes.group)

    @property
    def only(self) -> Notes:
        """The notes of the only group, for a method that takes one at a time."""
        assert len(self.keys) == 1
        return self.about(0)

    def warn(self, groups: Ints, text: Wording, code: WarningCode, where: Marks = None) -> None:
        """Warns of each of the groups at hand, or of those marked in `where`."""
        for member in self._to_word(_members(groups, where), Topic(code, is_warning=True)):
            self.about(groups[member]).warn(_worded(text, member), code)

    def remark(self, groups: Ints, text: Wording, topic: str, where: Marks = None) -> None:
        """Remarks on each of the groups at hand, or on those marked in `where`."""
        for member in self._to_word(_members(groups, where), Topic(topic, is_warning=False)):
            self.about(groups[member]).remark(_worded(text, member), topic)

    def _to_word(self, members: Ints, topic: Topic) -> Iterator[int]:
        yield from members[:MOST_ON_A_TOPIC].tolist()
        self.notes.count_unshown(topic, len(members[MOST_ON_A_TOPIC:]))

    def refuse(self, groups: Ints, text: Wording, code: RefusalCode, where: Marks = None) -> Bools:
        """Marks those at hand that must be blank: the ones in `where`, unless the code is accepted.

        If no group would be left, that is an error.
        """
        members = _members(groups, where)
        if len(members) and code not in self.notes.accept:
            self.has_no_answer[groups[members]] = True
            if self.has_no_answer.all() or not self.may_blank:
                first = members[0]
                self.notes.refuse(self.about(groups[first]).in_group(_worded(text, first)), code)
                return np.zeros(len(groups), bool)  # `check` reads on
        for member in self._to_word(members, Topic(code, is_warning=True)):
            self.about(groups[member]).refuse(_worded(text, member), code)
        return np.full(len(groups), code not in self.notes.accept) & (where is None or where)

    def refuse_each(self, text: Wording, code: RefusalCode, where: Bools) -> Bools:
        """The same for one batch of the groups, which may all be blank while others go on."""
        for group in self._to_word(np.flatnonzero(where), Topic(code, is_warning=True)):
            self.about(group).refuse(_worded(text, group), code)
        return where & (code not in self.notes.accept)

    def give_up(self, groups: Ints, reason: Wording, where: Marks = None) -> None:
        """These groups are blank, with a warning, and the others go on."""
        members = _members(groups, where)
        if not len(members):
            return
        self.has_no_answer[groups[members]] = True
        if not self._first_reason:
            first = members[0]
            self._first_reason = self.about(groups[first]).in_group(_worded(reason, first))
        self.warn(
            groups,
            lambda member: f"The table is blank. {_worded(reason, member)}",
            "no-table",
            where,
        )

    def need_an_answer(self, among: Ints | slice = slice(None)) -> None:
        """If no group has an answer, the reason of the first is an error. The readers' warnings,
        which may explain it, go before.
        """
        if self.has_no_answer[among].all():
            reasons = [*self._earlier_warnings, self._first_reason]
            raise DataError("\n".join(reasons if self._first_reason else self.notes.reasons))


def _members(groups: Ints, where: Marks) -> Ints:
    if where is None:
        return np.arange(len(groups))
    members = np.flatnonzero(where)
    return members[changes(groups[members])]


def _worded(text: Wording, member: int) -> str:
    return text if isinstance(text, str) else text(int(member))
