"""Columns that the spec seems to have overlooked, and histories that options may have spoilt."""

from __future__ import annotations

import re

from mdmcli.inputs.episodes.diagnostics.recurrent_events import note_doubtful_repeats
from mdmcli.inputs.episodes.histories.forms import SEPARATE_UNITS
from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.groups.grouping import note_measurements
from mdmcli.model.arrays import previous
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, quoted, suggestion
from mdmcli.model.space import NO_MOVE
from mdmcli.model.spec import Spec

ENTRY_LIKE = r"t?_?start|_?t0|begin|enter|entry.+|.+entry|start.?(time|age)|(time|age).?(start|in)"
_LIKELY_ROLES = {
    "entry": (ENTRY_LIKE, "the times at which stays start"),
    "status": ("status", "whether the move in `to` happened"),
    "count": ("n|freq|frequency", "the number of people in the row"),
    "weight": ("(p|samp(le|ling)?.?|survey.?)(weights?|wt|wgt)", "sampling weights"),
}
"""For a role, the pattern of the names that suggest it, and what it holds."""


def note_oversights(
    episodes: Episodes,
    table: Table,
    roles: dict[str, int],
    request: Request,
    notes: Notes,
    *,
    cut: str,
) -> None:
    """`cut` says of whom `--where` kept only some rows, if of anyone."""
    spec = request.spec
    used_names = [
        *(name for names in spec.wide.values() for name in names.values()),
        *(table.header[column] for column in roles.values()),
        *(name for derivation in spec.derive for name in derivation.uses),
        *episodes.groups.columns,
        *episodes.strata.columns,
        *(episodes.covariates.names if episodes.covariates else ()),
        *(condition.column for condition in request.where),
    ]
    _note_unused_columns(table, roles, set(map(fold, used_names)), spec, notes)
    if cut and not spec.wide and "measured" not in roles:
        _note_cut_histories(cut, roles, spec, notes)
    if "origin" in roles and episodes.origin < 0:
        early_rows = episodes.row[episodes.times[episodes.entry] < 0]
        notes.refuse(
            f"{episodes.locate(early_rows)}: the stay starts before its `origin`, "
            f"so time starts at {episodes.origin:.6g}, and not at 0. Check the dates.",
            "before-origin",
        )
    if spec.space.events:
        note_doubtful_repeats(episodes, roles, table.name, spec, notes)
    elif "id" not in roles:
        _note_lack_of_ids(episodes, table.name, spec, notes)
    _note_changes_of_group(episodes, roles, notes)
    note_measurements(episodes.groups, notes)
    _note_unused_levels(table, spec, notes)


def _has_several_transient_states(spec: Spec) -> bool:
    return bool(spec.space.transient.sum() > 1)


def _note_unused_columns(
    table: Table, roles: dict[str, int], used_names: set[str], spec: Spec, notes: Notes
) -> None:
    for name in table.header:
        for role, (pattern, meaning) in _LIKELY_ROLES.items():
            both_free = role not in roles and fold(name) not in used_names
            if both_free and re.fullmatch(pattern, fold(name)):
                notes.remark(
                    f"{table.name}: column {quoted(name)} is not used. If it holds {meaning}, "
                    f"add `columns: {{{role}: {name}}}` to {spec.path}."
                )


def _note_cut_histories(cut: str, roles: dict[str, int], spec: Spec, notes: Notes) -> None:
    state_matters = _has_several_transient_states(spec)
    needed = ["entry", "from"] if state_matters else ["entry"]
    inferred = [f"`{role}`" for role in needed if role not in roles]
    if not inferred:
        return
    text = (
        f"{cut} Those rows are read as whole histories: the file has no {' or '.join(inferred)} "
        "column, so that is inferred as if the other rows had never happened. That is right if the "
        "file stacks several outcomes. To compare values that change within a person, use --by."
    )
    if state_matters:
        notes.refuse(text, "cut-histories")
    else:
        notes.remark(text)


def _note_lack_of_ids(episodes: Episodes, file: str, spec: Spec, notes: Notes) -> None:
    needs_no_ids = spec.wide or "id" in spec.ignored_roles or "diseased" in spec.sets
    if needs_no_ids or not _has_several_transient_states(spec):
        return
    could_go_on = (episodes.target != NO_MOVE) & spec.space.transient[episodes.outcome]
    if could_go_on.any():
        notes.remark(
            f"{file} has no `id` column, so each row is another person. If rows belong together, "
            f"add `columns: {{id: COLUMN}}` to {spec.path}."
        )


def _note_changes_of_group(episodes: Episodes, roles: dict[str, int], notes: Notes) -> None:
    group = episodes.groups.index
    if group is None:
        return
    changing_rows = episodes.row[~episodes.first & (group != previous(group, 0))]
    if not len(changing_rows):
        return
    text = (
        f"{episodes.locate(changing_rows)}: the person changes --by group. Each stay counts in its "
        "own group, so a group's curves are those of someone who stayed in it throughout."
    )
    if {"entry", "measured", "state"} & set(roles):
        notes.remark(text)
    else:  # nothing shows that one row goes on from the other
        notes.warn(f"{text} {SEPARATE_UNITS}", "changing-groups")


def _note_unused_levels(table: Table, spec: Spec, notes: Notes) -> None:
    known = [*table.header, *(scale.name for scale in spec.scales)]
    for name in spec.levels:
        if name_words(name) not in map(name_words, known):
            hint = suggestion(name, table.header)
            text = f"{table.name} has no column {quoted(name)}, so its `levels` are not used."
            notes.remark(f"{text} {hint}".strip())
