"""Tells what kind of data a file holds, from its columns."""

from __future__ import annotations

from mdmcli.inputs.context import Context
from mdmcli.inputs.counts.flows import target_columns
from mdmcli.inputs.files.table import Table


def kind_of_file(context: Context, table: Table, dated: bool | None = None) -> str:
    """One of FILE_KINDS. `time,from,to` may be episodes or dated moves: `dated` decides, else a blank `from` does."""

    def has(*roles: str) -> bool:
        return any(context.column(table, role, role, strict=False) is not None for role in roles)

    if has("prevalence") and has("state"):
        return "prevalence"
    if has("exposure", "rate") and has("start") and not has("id", "exit"):
        return "counts"
    named = context.spec.columns
    if context.spec.wide or has("entry") or any(role in named for role in ("duration", "status")):
        return "episodes"
    if not has("time", "exit"):
        counted = (
            has("count", "exposure", "rate")
            or (table.find("age") is not None and not has("to"))
            or target_columns(context, table, [])
        )
        return "counts" if counted and not has("id") else "episodes"
    source = context.column(table, "from", "from", strict=False)
    if dated is None and source is not None and "dead" in context.spec.sets:
        dated = any(not "".join(row[source : source + 1]).strip(" .NA") for row in table.sample)
    return "moves" if dated and (source is not None or not has("id")) else "episodes"
