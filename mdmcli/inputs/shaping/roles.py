"""Finds the column that plays a role, such as `exit`, and those that make groups."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from mdmcli.inputs.files.table import Table
from mdmcli.inputs.shaping.derive.table import file_of, sources_of
from mdmcli.inputs.values.cells import MISSING, plain_texts
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed, quoted
from mdmcli.model.spec import Spec


def find_role(
    table: Table,
    spec: Spec,
    role: str,
    *,
    usual_names: Sequence[str] | None = None,
    strict: bool = True,
) -> int | None:
    """The column that the spec names for a role, or else one of a usual name with no other role.

    The usual name is the role's own, unless others are given. Unless `strict`, a file may lack the
    column that the spec names: one spec serves an event file and the rates made of it.
    """
    if role in spec.ignored_roles:
        return None
    named = spec.columns.get(role)
    if named is not None and (strict or table.find(named) is not None):
        purpose = f"which {spec.path} names as `{role}`"
        return table.need(named, purpose, "Mend `columns` in the spec.")
    taken = {fold(name) for name in spec.columns.values()} if strict else set()
    for name in [role] if usual_names is None else usual_names:
        column = None if fold(name) in taken else table.find(name)
        if column is not None:
            return column
    return None


def refuse_count_as_trait(
    table: Table, roles: dict[str, int], traits: Sequence[int], spec: Spec, notes: Notes
) -> None:
    """A column called `count` that makes groups or a covariate counts something else."""
    if roles.get("count") in (*traits, *sources_of(table, traits)):
        notes.refuse(
            f"{table.name}: column {quoted(table.header[roles['count']])} is used as a covariate "
            "or a group, and also as the number of people in each row. If a row is one person, "
            f'write `count: ""` under `columns` in {spec.path}.',
            "count-as-covariate",
        )


def first_values(table: Table, name: str) -> set[str]:
    """The distinct ones in a column's first batch, with "" if any is missing. There are none if
    the file lacks the column, or all are missing.
    """
    column = file_of(table).find(name)
    batch = None if column is None else next(table.batches([column]), None)
    texts = [] if batch is None else plain_texts(batch[str(column)]).unique().to_list()
    values = {"" if text in MISSING else text for text in texts}
    return values if any(values) else set()


def those_found(roles: dict[str, int | None]) -> dict[str, int]:
    """The roles that have a column."""
    return {role: column for role, column in roles.items() if column is not None}


def without_roles(roles: dict[str, int], *unwanted: str) -> dict[str, int]:
    """The other roles, in their order."""
    return {role: column for role, column in roles.items() if role not in unwanted}


def lacks_role(table: Table, spec: Spec, role: str, *, nor: str = "") -> DataError:
    """The error for a needed role that has no column. `nor` names what would have done instead."""
    what = f'"{role}", nor {nor}' if nor else f'"{role}"'
    return table.lacks(what, f"Name it in {spec.path}, as in `columns: {{{role}: COLUMN}}`.")


def find_grouping(
    table: Table, given: Iterable[str], option: str, notes: Notes, *, shared: bool = False
) -> list[int]:
    """The columns of `--by` or `--strata`. A `shared` file that lacks one serves all its values."""
    names = table.names_in(given)
    absent = [name for name in names if shared and table.find(name) is None]
    if absent:
        notes.remark(
            f"{table.name} has no column {listed(absent)}, and so serves every such group alike."
        )
    columns = [
        table.need(name, f"which {option} names", f"Mend {option}.")
        for name in names
        if name not in absent
    ]
    return list(dict.fromkeys(columns))


def describe_roles(table: Table, roles: dict[str, int]) -> str:
    """`Columns: exit = age, to.`"""
    names = {role: table.header[column] for role, column in roles.items()}
    pairs = [role if fold(name) == role else f"{role} = {name}" for role, name in names.items()]
    return f"Columns: {listed(pairs, 20)}."
