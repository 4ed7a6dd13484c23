"""Event files that are valid, but often not what their owner meant."""

from __future__ import annotations

import re

from mdmcli.inputs.episodes.histories import SEPARATE_UNITS, Histories
from mdmcli.inputs.files.table import name_words
from mdmcli.inputs.values.rows import Rows
from mdmcli.model.arrays import previous
from mdmcli.model.episodes import Episodes
from mdmcli.model.groups import Groups
from mdmcli.model.space import NO_MOVE
from mdmcli.model.words import fold, number, quoted, suggestion

ENTRY_LIKE = r"t?_?start|_?t0|begin|enter|entry.+|.+entry|start.?(time|age)|(time|age).?(start|in)"
_LIKELY = {
    "entry": (ENTRY_LIKE, "the times at which stays start"),
    "status": ("status", "whether the move in `to` happened"),
    "count": ("n|freq|frequency", "the number of people in the row"),
    "weight": ("weights?|wt|pweight", "sampling weights"),
}


def refuse_stacked(rows: Rows, histories: Histories, groups: Groups) -> None:
    """Several endpoints of each person would be chained into one history, and lose all events but the first."""
    if groups.index is not None and histories.person is not None:
        group = groups.index[histories.row]
        after_the_end = ~rows.spec.space.transient[histories.source] & ~histories.first & (group != previous(group, 0))
        rows.refuse(
            histories.row[after_the_end],
            "the person's history has already ended, in another --by group",
            f"If the file stacks several outcomes, pick one with --where. {SEPARATE_UNITS}",
        )


def note_doubts(rows: Rows, roles: dict[str, int], episodes: Episodes) -> None:
    spec, table, notes = rows.spec, rows.table, rows.notes
    context, several = rows.context, spec.space.transient.sum() > 1
    used = [
        *(name for names in spec.wide.values() for name in names.values()),
        *(table.header[at] for at in roles.values()),
    ]
    used += [*episodes.groups.columns, *episodes.strata.columns, *(condition.column for condition in context.where)]
    for column, name in enumerate(table.header):
        for role, (pattern, meaning) in _LIKELY.items():
            if role not in roles and re.fullmatch(pattern, fold(name)) and fold(name) not in map(fold, used):
                notes.remark(
                    f"{table.name}: {rows.heading(column)} is not used. If it holds {meaning}, "
                    f"add `columns: {{{role}: {name}}}` to {spec.path}."
                )
    inferred = [role for role in ("entry", "from") if role not in roles and (several or role == "entry")]
    if rows.histories_cut and inferred and not spec.wide:
        (notes.warn if several else notes.remark)(
            f"--where keeps only some rows of a person, so `{'` and `'.join(inferred)}` is inferred as if the others "
            "never happened. That is right for a file of several outcomes; for a value that changes, use --by."
        )
    if "origin" in roles and episodes.origin < 0:
        early = episodes.row[episodes.times[episodes.entry] < 0]
        notes.warn(
            f"{rows.places(early)}: the stay starts before its `origin`, so time starts at {number(episodes.origin)}."
        )
    anonymous = "id" not in roles and not spec.wide and "diseased" not in spec.sets and several
    anonymous = anonymous and not spec.ignores_id
    if anonymous and ((episodes.target != NO_MOVE) & spec.space.transient[episodes.target]).any():
        notes.remark(
            f"{table.name} has no `id` column, so each row is another person. If rows belong together, "
            f"add `columns: {{id: COLUMN}}` to {spec.path}."
        )
    index = episodes.groups.index
    if index is not None and len(moved := episodes.row[~episodes.first & (index != previous(index, 0))]):
        remedy = "" if "entry" in roles else f" {SEPARATE_UNITS}"
        notes.warn(f"{rows.places(moved)}: the person changes --by group. Each stay counts in its own group.{remedy}")
    for name in spec.levels:
        if name_words(name) not in map(name_words, table.header):
            notes.remark(
                f"{table.name} has no column {quoted(name)}, so its `levels` are not used. "
                f"{suggestion(name, table.header)}".strip()
            )
