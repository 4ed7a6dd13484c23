"""`check`: looks at a file before any analysis."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Unpack

from mdmcli.analyses.common.files import Common, Files, Names, SpecLike
from mdmcli.analyses.common.table_options import asked_of_table
from mdmcli.inputs.contents import first_cells
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Data
from mdmcli.inputs.visits.census import census_roles
from mdmcli.menus.check import CONTENTS
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.notes import Notes
from mdmcli.model.result import Result
from mdmcli.model.words import counted

_LIFE_TABLE = "lifetable"
_TABLES = ("counts", _LIFE_TABLE)


def check(
    events: Data,
    spec: SpecLike | None = None,
    *,
    kind: str | None = None,
    exposures: Data | None = None,
    population: Data | None = None,
    values: str | None = None,
    pool: Names = None,
    window: str | None = None,
    **common: Unpack[Common],
) -> Result:
    """Every kind of problem in a file, in `errors` and `notes`, and a table of its sound rows."""
    files = Files(spec, common, repeats="count")
    notes = files.notes(collect_errors=True)
    of_tables = {
        "exposures": exposures,
        "population": population,
        "values": values,
        "pool": pool or None,
        "window": window,
    }
    is_given = {name: value is not None for name, value in of_tables.items()}
    kind = kind or (_LIFE_TABLE if any(is_given.values()) else None)
    own_options = {}
    if kind == _LIFE_TABLE:
        own_options["asked"] = asked_of_table(files, exposures, population, values, pool, window)
    if kind is None:
        table, kind = files.open_any(events, notes)
        kind = _kind_of(kind, table, files)
    else:
        table = files.open(events, notes, of_rates=kind in _TABLES)
    contents = CONTENTS.choose(kind, **is_given)
    if spec is None and kind not in _TABLES:
        raise UsageError(
            "Missing option '-s' / '--spec', which only a table of counts or rates can do without. "
            f"To draft a spec:\n  mdmcli init {table.name} -o spec.yaml"
        )
    try:
        summary = contents.analysis()(files, table, notes, **own_options)
    except DataError as error:  # one that no reading can go on after
        earlier = [text for text in notes.errors if text not in str(error)]
        raise DataError("\n".join([*earlier, str(error)])) from None

    errors = list(notes.errors)
    if common.get("strict"):
        errors += notes.warnings
    if notes.errors:
        effect = "the tables leave out any faulty rows, and the rest of their histories"
        if kind in _TABLES:
            effect = "until the faulty rows are mended, the numbers below may be wrong"
        notes.fact(f"{counted(len(errors), 'kind of error', 'kinds of error')}: {effect}.")
    else:
        notes.fact(f"No errors, {counted(len(notes.warnings), 'warning')}.")
    result = files.finish(replace(summary, title=contents.title, errors=errors), notes)
    return replace(result, notes=[text for text in result.notes if text not in errors])


def _kind_of(contents: str, table: Table, files: Files) -> str:
    """The columns alone do not tell visits from dated moves, or from a table of moves."""
    if contents == "visits" and _are_dated_moves(table, files):
        return "episodes"
    if contents == "counts" and census_roles(table, files.spec):
        sources, targets = (first_cells(table, files.spec, role) for role in ("from", "to"))
        return "visits" if any(map(str.__eq__, sources, targets)) else contents
    return contents


def _are_dated_moves(table: Table, files: Files) -> bool:
    """Whether `panel` would refuse the rows as no visits."""
    probe = Notes(accept=frozenset({"moves-as-visits"}) - files.spec.accept, collect_errors=True)
    with suppress(DataError):
        files.visits(table, probe)
    return bool(probe.accepted)
