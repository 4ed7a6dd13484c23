"""Tells from a file's columns what it holds: episodes, visits, counts, moves or prevalences."""

from __future__ import annotations

from mdmcli.inputs.counts.columns import Need, find_count_columns, target_columns
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.files.titles_and_footnotes import HEAD_ROWS
from mdmcli.inputs.shaping.derive.table import recipes_for
from mdmcli.inputs.shaping.roles import find_role
from mdmcli.inputs.values.cells import plain_texts
from mdmcli.model.errors import DataError
from mdmcli.model.spec import Spec


def contents_of(table: Table, spec: Spec, *, dated: bool | None = None) -> str:
    """One of FILE_KINDS.

    `time,from,to` may be episodes or dated moves. `dated` decides; else a blank `from` does.
    """

    def has(*roles: str) -> bool:
        return any(_has(table, spec, role) for role in roles)

    if has("prevalence") and has("state"):
        return "prevalence"
    has_outcome = has("to") or spec.wide or "status" in spec.columns
    if has("state") and has("time") and not has("exit") and not has_outcome:
        return "visits"
    if has("exposure", "rate") and has("start") and not has("id", "exit"):
        return "counts"
    if spec.wide or has("entry") or "duration" in spec.columns or "status" in spec.columns:
        return "episodes"
    if not has("time", "exit"):
        has_counts = (
            has("count", "exposure", "rate")
            or (table.find("age") is not None and not has("to"))
            or target_columns(table, spec, taken=[])
        )
        return "counts" if has_counts and not has("id") else "episodes"
    sources = _first_sources(table, spec)
    if dated is None and "dead" in spec.sets:
        dated = any(not source.strip(" .NA") for source in sources)
    return "moves" if dated and (has("from") or not has("id")) else "episodes"


def counts_needed(table: Table, spec: Spec) -> Need:
    """The fullest reading that a file of counts or rates allows."""
    has_exposure = _has(table, spec, "exposure")
    has_rate = _has(table, spec, "rate")
    has_blank_source = any(not source.strip() for source in _first_sources(table, spec))
    if has_exposure and has_blank_source:
        return "population"
    return "rates" if has_exposure or has_rate else "moves"


def has_count_columns(table: Table, spec: Spec) -> bool:
    """Whether the spec finds the columns of a table of counts or rates, as all commands need."""
    try:
        find_count_columns(table, spec, counts_needed(table, spec), by=[])
    except DataError:
        return False
    return True


def _has(table: Table, spec: Spec, role: str) -> bool:
    return find_role(table, spec, role, strict=False) is not None


def _first_sources(table: Table, spec: Spec) -> list[str]:
    """The first cells of the `from` column, if there is one."""
    column = find_role(table, spec, "from", strict=False)
    if column is None or recipes_for(table, [column]):
        return []
    if not table.sample:  # a table of typed columns has none
        first_batch = next(table.batches([column]))
        return plain_texts(first_batch[str(column)].head(HEAD_ROWS)).to_list()
    return [row[column] if column < len(row) else "" for row in table.sample]
