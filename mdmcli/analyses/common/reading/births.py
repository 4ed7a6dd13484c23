"""Tells whether a file is one of fertility, and makes the call's spec fit it."""

from __future__ import annotations

from dataclasses import replace

from mdmcli.analyses.common.reading.files import Files
from mdmcli.inputs.episodes import dhs
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.published.births import is_table_of_births
from mdmcli.inputs.shaping.roles import find_role
from mdmcli.model.space import BIRTHS, names_birth
from mdmcli.model.spec import Spec


def as_table_of_births(spec: Spec) -> Spec:
    """Keeps the spec's names of columns. The table has one kind of event, and is in years."""
    return replace(
        spec,
        space=BIRTHS,
        time_unit="years",
        shown_unit="years",
        codes={},
        sets={},
        wide={},
        otherwise=None,
        ignored_roles=spec.ignored_roles | {"from", "to"},
    )


def holds_histories(table: Table, spec: Spec) -> bool:
    """Tells whether the file has a column that says how long each woman was observed."""

    def has(role: str) -> bool:
        return find_role(table, spec, role, strict=False) is not None

    if table.find("start") is not None and table.find("estimate") is not None:
        return False  # a result, which the spec of its histories may come with
    says_exit = bool(spec.wide or {"exit", "duration"} & spec.columns.keys())
    return says_exit or has("exit") or (has("time") and has("id"))


def recognise_births(files: Files, table: Table, *, has_spec: bool) -> str | None:
    """For `check`: `episodes` for a DHS file, `counts` for a table of fertility, and else None."""
    if not has_spec and dhs.is_dhs(table):
        files.adopt(lambda spec: dhs.with_dhs_keys(spec, table))
        return "episodes"
    space = files.spec.space
    if has_spec:
        is_of_births = space.n_transitions == 1 and any(map(names_birth, space.events))
        is_of_births &= not holds_histories(table, files.spec)
    else:
        is_of_births = is_table_of_births(table)
    if is_of_births:
        files.adopt(as_table_of_births)
    return "counts" if is_of_births else None
