"""`check`: looks at a file before any analysis."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Unpack

from mdmcli.analyses.common.files import Common, Files, SpecLike
from mdmcli.inputs.contents import contents_of, has_count_columns
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Data
from mdmcli.menus.check import CONTENTS
from mdmcli.model.errors import DataError, MdmError, UsageError
from mdmcli.model.notes import Notes
from mdmcli.model.result import Result
from mdmcli.model.words import counted

_LIFE_TABLE = "lifetable"


def check(
    events: Data,
    spec: SpecLike | None = None,
    *,
    kind: str | None = None,
    exposures: Data | None = None,
    values: str | None = None,
    **common: Unpack[Common],
) -> Result:
    """Every kind of problem in a file, in `errors` and `notes`, and a table of its sound rows."""
    files = Files(spec, common, repeats="count")
    notes = files.notes(collect_errors=True)
    table = files.open(events, notes)
    if kind is None:
        is_published = exposures is not None or values is not None
        kind = _LIFE_TABLE if is_published else _kind_of(table, files)
    contents = CONTENTS.choose(kind, exposures=exposures, values=values)
    if spec is None and kind != _LIFE_TABLE:
        raise UsageError(
            "Missing option '-s' / '--spec', which only a table for `lifetable` can do without. "
            f"To draft a spec:\n  mdmcli init {table.name} -o spec.yaml"
        )
    own_options = {"exposures": exposures, "values": values} if kind == _LIFE_TABLE else {}
    try:
        summary = contents.analysis()(files, table, notes, **own_options)
    except DataError as error:  # one that no reading can go on after
        earlier = [text for text in notes.errors if text not in str(error)]
        raise DataError("\n".join([*earlier, str(error)])) from None

    errors = list(notes.errors)
    if common.get("strict"):
        errors += notes.warnings
    if notes.errors and kind == "counts" and _reads_as_life_table(table, files):
        notes.remark(
            "`lifetable` can read this table in spite of these errors, and the other commands "
            "cannot. To see what it makes of the table, give --as lifetable."
        )
    if notes.errors:
        effect = "the tables leave out any faulty rows, and the rest of their histories"
        if kind in ("counts", _LIFE_TABLE):
            effect = "until the faulty rows are mended, the numbers below may be wrong"
        notes.fact(f"{counted(len(errors), 'kind of error', 'kinds of error')}: {effect}.")
    else:
        notes.fact(f"No errors, {counted(len(notes.warnings), 'warning')}.")
    result = files.finish(replace(summary, title=contents.title, errors=errors), notes)
    return replace(result, notes=[text for text in result.notes if text not in errors])


def _kind_of(table: Table, files: Files) -> str:
    """A table whose columns only `lifetable` can find is checked as that command reads it."""
    spec = files.spec
    if "q" in spec.columns or "l" in spec.columns:
        return _LIFE_TABLE
    if not spec.is_given:
        return _LIFE_TABLE if _looks_published(table, files) else "episodes"
    try:
        kind = contents_of(table, spec)
    except DataError:  # as where the columns of each sex have the same names
        if _looks_published(table, files):
            return _LIFE_TABLE
        raise
    if kind == "visits" and _are_dated_moves(table, files):
        return "episodes"
    is_beyond_spec = kind == "counts" and not has_count_columns(table, spec)
    return _LIFE_TABLE if is_beyond_spec and _looks_published(table, files) else kind


def _are_dated_moves(table: Table, files: Files) -> bool:
    """Whether `panel` would refuse the rows as no visits."""
    probe = Notes(accept=frozenset({"moves-as-visits"}) - files.spec.accept, collect_errors=True)
    with suppress(DataError):
        files.visits(table, probe)
    return bool(probe.accepted)


def _looks_published(table: Table, files: Files) -> bool:
    from mdmcli.inputs.published.shape import looks_published

    return looks_published(table, files.request)


def _reads_as_life_table(table: Table, files: Files) -> bool:
    try:
        files.rate_tables(table, Notes(), exposures=None, values=None, length=None, use_own_ax=True)
    except MdmError:
        return False
    return True
