"""The record of a run, which JSON and Parquet carry beside the table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from mdmcli import __version__
from mdmcli.model.result import Result

if TYPE_CHECKING:
    from mdmcli.outputs.layout import Layout

SCHEMA = 1
"""The version of the record's layout, for the programs that read it."""


class Call(NamedTuple):
    """The command that gave a result, and the arguments of its public function."""

    command: str
    options: Mapping[str, Any]
    layout: Layout | None = None
    """The options that shape the table, if any was given."""


def record_of(result: Result, call: Call) -> dict[str, Any]:
    """What is needed to repeat the run, and what it had to tell."""
    record = {
        "schema": SCHEMA,
        "version": __version__,
        "command": call.command,
        "options": call.options,
        "inputs": result.inputs(),
        "facts": result.facts,
        "notes": result.notes,
        "warnings": result.warnings,
        "accepted": result.accepted,
    }
    if call.command == "check":
        record["errors"] = result.errors
    return record
