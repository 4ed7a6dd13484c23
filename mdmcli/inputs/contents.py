"""Tells from a file's columns what it holds: episodes, visits, counts, moves or prevalences."""

from __future__ import annotations

from collections.abc import Collection

from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.files.titles_and_footnotes import HEAD_ROWS
from mdmcli.inputs.rates.asked import AMOUNTS, Need
from mdmcli.inputs.shaping.derive.table import recipes_for
from mdmcli.inputs.shaping.roles import find_role
from mdmcli.inputs.values.cells import plain_texts
from mdmcli.model.messages.notes import Notes
from mdmcli.model.spec import Spec


def contents_of(
    table: Table,
    spec: Spec,
    *,
    dated: bool | None = None,
    traits: Collection[str] = (),
    has_second: bool = False,
) -> str:
    """One of FILE_KINDS.

    `time,from,to` may be episodes or dated moves. `dated` decides; else a blank `from` does.
    `traits` are the columns that the options name, in the form of `name_words`.
    If the call `has_second` file, of exposures, a table needs no columns of a usual name.
    """

    def has(*roles: str) -> bool:
        return any(_has(table, spec, role) for role in roles)

    if (
        has("count", "exposure")
        and not has("exit")
        and not _is_of_events(table, spec)
        and {"count", "exposure"} <= _measures(table, spec, traits)
    ):
        return "counts"  # whether or not it has an `id` or a `time`
    if has("state") and (has("prevalence") or (has("count") and not has("id", "exit", "to"))):
        return "prevalence"
    has_outcome = has("to") or spec.wide or "status" in spec.columns
    if has("state") and has("time") and not has("exit") and not has_outcome:
        return "visits"
    if has("exposure", "rate") and has("start") and not has("id", "exit"):
        return "counts"
    if _is_of_events(table, spec):
        return "episodes"
    if not has("time", "exit"):
        from mdmcli.inputs.rates.cells.columns import target_columns

        measures = _measures(table, spec, traits)
        has_exposures = {"count", "exposure"} <= measures
        has_counts = (
            has_second
            or has("count", "exposure", "rate", "probability")
            or ("start" in measures and not has("to") and len(measures) > 1)
            or target_columns(table, spec, taken=[])
        )
        return "counts" if has_exposures or (has_counts and not has("id")) else "episodes"
    if dated is None and "dead" in spec.sets:
        dated = any(not source.strip(" .NA") for source in first_cells(table, spec, "from"))
    return "moves" if dated and (has("from") or not has("id")) else "episodes"


def counts_needed(table: Table, spec: Spec) -> Need:
    """The fullest reading that a file of counts or rates allows."""
    measures = _measures(table, spec)
    if "exposure" in measures and not all(map(str.strip, first_cells(table, spec, "from"))):
        return "population"
    has_rates = measures & {"exposure", "value", *AMOUNTS[1:]} or table.find("estimate") is not None
    return "rates" if has_rates else "moves"


def _is_of_events(table: Table, spec: Spec) -> bool:
    """Whether it has a column that only an event file has."""
    names = [spec.columns[role] for role in ("duration", "status") if role in spec.columns]
    names += [columns["time"] for columns in spec.wide.values()]
    return _has(table, spec, "entry") or any(table.find(name) is not None for name in names)


def _measures(table: Table, spec: Spec, traits: Collection[str] = ()) -> set[str]:
    """The roles in a table that its columns could play."""
    from mdmcli.inputs.published.shape import name_columns  # slow, and no event file needs it

    named = name_columns(table, spec, Notes(collect_errors=True), grouping=traits)
    return set(named.candidates())


def _has(table: Table, spec: Spec, role: str) -> bool:
    name = name_words(spec.columns.get(role, role))
    if sum(name_words(other) == name for other in table.header) > 1:  # as for each sex
        return True
    return find_role(table, spec, role, strict=False) is not None


def first_cells(table: Table, spec: Spec, role: str) -> list[str]:
    """Those of a role's column, if the file has one."""
    column = find_role(table, spec, role, strict=False)
    if column is None or recipes_for(table, [column]):
        return []
    if not table.sample:  # a table of typed columns has none
        first_batch = next(table.batches([column]))
        return plain_texts(first_batch[str(column)].head(HEAD_ROWS)).to_list()
    return [row[column] if column < len(row) else "" for row in table.sample]
