"""For groups that are computed together, perhaps 100,000 of them: their notes, and their rows.

A group is known here by its position among the keys.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import Stacked, labelled
from mdmcli.analyses.common.tidy import tidy
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.codes import WarningCode
from mdmcli.model.errors import DataError
from mdmcli.model.groups import Key, label
from mdmcli.model.notes import MOST_ON_A_TOPIC, Notes, Topic

Wording: TypeAlias = "str | Callable[[int], str]"
"""A note, or a function that words it for a position among the groups at hand."""
Marks: TypeAlias = "Bools | np.bool | None"
"""(groups at hand,): those that a note is for. None stands for all."""

_GROUP = "(group)"


class GroupNotes:
    """Words a note for the first few of the groups that it concerns, and counts the rest."""

    def __init__(self, columns: tuple[str, ...], keys: Sequence[Key], notes: Notes) -> None:
        self.columns = columns
        self.keys = keys
        self.notes = notes
        self.has_no_answer = np.zeros(len(keys), bool)
        self._first_reason = ""
        self._earlier_warnings = notes.reasons

    def about(self, group: int) -> Notes:
        """The notes of one group."""
        return self.notes.about(label(self.columns, self.keys[group]))

    def warn(self, groups: Ints, text: Wording, code: WarningCode, where: Marks = None) -> None:
        """For all of the groups, or for those marked in `where`."""
        members = _members(groups, where)
        for member in members[:MOST_ON_A_TOPIC]:
            self.about(groups[member]).warn(_worded(text, member), code)
        self.notes.count_unshown(Topic(code, is_warning=True), len(members[MOST_ON_A_TOPIC:]))

    def remark(self, groups: Ints, text: Wording, topic: str, where: Marks = None) -> None:
        """For all of the groups, or for those marked in `where`."""
        members = _members(groups, where)
        for member in members[:MOST_ON_A_TOPIC]:
            self.about(groups[member]).remark(_worded(text, member), topic)
        self.notes.count_unshown(Topic(topic, is_warning=False), len(members[MOST_ON_A_TOPIC:]))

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
            raise DataError("\n".join([*self._earlier_warnings, self._first_reason]))


def _members(groups: Ints, where: Marks) -> Ints:
    return np.arange(len(groups)) if where is None else np.flatnonzero(where)


def _worded(text: Wording, member: int) -> str:
    return text if isinstance(text, str) else text(int(member))


def rows_of(
    groups: Ints,
    when: Mapping[str, Floats],
    what: Mapping[str, Sequence[Any]],
    values: Mapping[str, Any],
) -> pl.DataFrame:
    """As `tidy`, for each of the groups. Each of `values` broadcasts to (groups, when, what)."""
    n_times = len(next(iter(when.values()))) if when else 1
    n_items = len(next(iter(what.values())))
    shape = (len(groups), n_times, n_items)
    table = tidy(
        {
            _GROUP: np.repeat(groups, n_times).astype(float),
            **{name: np.tile(times, len(groups)) for name, times in when.items()},
        },
        what,
        {
            name: np.broadcast_to(array, shape).reshape(-1, n_items)
            for name, array in values.items()
        },
    )
    return table.cast({_GROUP: pl.Int32})


def in_order(parts: Sequence[pl.DataFrame], notes: GroupNotes) -> Stacked:
    """One table from those of `rows_of`, group by group. A blank group may lack columns."""
    all_columns = max(parts, key=lambda part: part.width).clear()
    table = pl.concat([all_columns, *parts], how="diagonal")
    if not table[_GROUP].is_sorted():
        table = table.sort(_GROUP, maintain_order=True)
    group_of_row = table[_GROUP].to_numpy()
    return labelled(table.drop(_GROUP), notes.columns, notes.keys, group_of_row)
