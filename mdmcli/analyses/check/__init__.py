"""`check`: looks at a file before any analysis."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Unpack

from mdmcli.analyses.check import successions, summaries
from mdmcli.analyses.common.options import shared as shared
from mdmcli.analyses.common.options.shared import SpecLike
from mdmcli.analyses.common.options.tables import asked_of_table
from mdmcli.analyses.common.reading.births import recognise_births
from mdmcli.analyses.common.reading.files import Files
from mdmcli.inputs.contents import first_cells
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.visits.census import census_roles
from mdmcli.model.calls.choices import Choice, by_name
from mdmcli.model.calls.command import command
from mdmcli.model.calls.options import Option, Section
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted
from mdmcli.model.result import Result

_LIFE_TABLE = "lifetable"
_TABLES = ("counts", _LIFE_TABLE)


@dataclass(frozen=True, kw_only=True)
class Contents(Choice):
    """A choice of `--as`: what the file holds."""

    run: Callable[[Files, Table, Notes], Result]


CONTENTS = by_name(
    Contents("episodes", run=summaries.of_episodes, title="check of episodes"),
    Contents("visits", run=successions.of_visits, title="check of visits"),
    Contents("counts", run=summaries.of_counts, title="check of counts or rates"),
    Contents(
        "lifetable",
        options=("exposures", "population", "values", "pool", "window"),
        run=summaries.of_counts,
        title="check of a table for a life table",
    ),
    Contents("moves", run=summaries.of_dated_moves, title="check of dated moves"),
    Contents("prevalence", run=summaries.of_prevalences, title="check of prevalences"),
)


@command(
    about="""
    Then show the table of transitions, and the people and time at risk in each state. The exit
    status is 1 if there are errors, so that this can guard a Makefile. --plot draws the state
    diagram.
    """,
    examples=[
        "sample_data/marital.csv -s configs/marital.yaml",
        "sample_data/Deaths_1x1.txt --exposures sample_data/Exposures_1x1.txt --by Year,sex",
    ],
)
def check(
    events: shared.DataFile,
    spec: Annotated[
        SpecLike | None,
        shared.spec_option(
            "The YAML spec. `mdmcli init` drafts one. A table or a DHS women's file may do without."
        ),
    ] = None,
    *,
    kind: Annotated[
        str | None,
        Option(
            "What the file holds.  [default: told from its columns]",
            section=Section.DATA,
            choices=CONTENTS,
            flags=("--as",),
        ),
    ] = None,
    exposures: shared.Exposures = None,
    population: shared.Population = None,
    values: shared.Values = None,
    pool: shared.Pool = None,
    window: shared.Window = None,
    join: shared.Join = None,
    **common: Unpack[shared.Common],
) -> Result:
    """Every kind of problem in a file, in `errors` and `notes`, and a table of its sound rows."""
    files = Files(spec, common, repeats="count", join=join)
    notes = files.notes(collect_errors=True)
    of_tables = (exposures, population, values, pool or None, window)
    if kind is None and any(option is not None for option in of_tables):
        kind = _LIFE_TABLE
    asked = None
    recognise = partial(recognise_births, files, has_spec=spec is not None)
    if kind == _LIFE_TABLE:
        asked = asked_of_table(files, exposures, population, values, pool, window)
    if kind is None:
        table, kind = files.open_any(events, notes, known=recognise)
        kind = _kind_of(kind, table, files)
    else:
        table = files.open(events, notes, of_rates=kind in _TABLES)
        recognise(table)
    contents = CONTENTS[kind]
    if spec is None and kind not in _TABLES and not files.spec.wide:
        raise UsageError(
            "Missing option '-s' / '--spec', which only a table of counts or rates can do without. "
            f"To draft a spec:\n  mdmcli init {table.name} -o spec.yaml"
        )
    try:
        if asked is None:
            summary = contents.run(files, table, notes)
        else:
            summary = summaries.of_counts(files, table, notes, asked)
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
    title = "check of a table of fertility" if files.spec.is_of_births else contents.title
    result = files.finish(replace(summary, title=title, errors=errors), notes)
    others = [text for text in result.notes if text not in errors]
    return replace(result, notes=others, head=result.facts, legend=[])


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
