"""`check`: looks at a file before any analysis."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

from mdmcli.analyses.common.files import Common, Files, SpecLike
from mdmcli.inputs.contents import contents_of
from mdmcli.inputs.request import Data
from mdmcli.menus.check import CONTENTS
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes
from mdmcli.model.result import Result
from mdmcli.model.words import counted


def check(
    events: Data, spec: SpecLike, *, kind: str | None = None, **common: Unpack[Common]
) -> Result:
    """Every kind of problem in a file, in `errors` and `notes`, and a table of its sound rows."""
    files = Files(spec, common, repeats="count")
    notes = Notes(collect_errors=True)
    table = files.open(events, notes)
    contents = CONTENTS.choose(kind or contents_of(table, files.spec))
    try:
        summary = contents.analysis()(files, table, notes)
    except DataError as error:  # one that no reading can go on after
        earlier = [text for text in notes.errors if text not in str(error)]
        raise DataError("\n".join([*earlier, str(error)])) from None

    errors = list(notes.errors)
    if common.get("strict"):
        errors += notes.warnings
    if notes.errors:
        notes.fact(
            f"{counted(len(errors), 'kind of error', 'kinds of error')}: the tables leave out the "
            "faulty rows, and the rest of their histories."
        )
    else:
        notes.fact(f"No errors, {counted(len(notes.warnings), 'warning')}.")
    result = files.finish(replace(summary, title=contents.title, errors=errors), notes)
    return replace(result, notes=[text for text in result.notes if text not in errors])
