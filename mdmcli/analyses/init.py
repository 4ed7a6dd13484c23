"""`init`: a draft of a spec, tried on its own file."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping
from dataclasses import replace
from typing import Unpack

import polars as pl

from mdmcli.analyses.check.successions import of_visits
from mdmcli.analyses.check.summaries import ROUNDING_MATTERS, of_counts, of_episodes
from mdmcli.analyses.common.diagnostics.coarse_times import CHOICES
from mdmcli.analyses.common.options.shared import Common, DataFile
from mdmcli.analyses.common.reading.births import recognise_births
from mdmcli.analyses.common.reading.files import Files, as_names
from mdmcli.inputs.drafting.draft import Draft, Setting, comment, open_questions, spec_lines
from mdmcli.inputs.drafting.inspection import MOST_ROWS, Inspection, inspect
from mdmcli.inputs.drafting.shapes import draft_of
from mdmcli.inputs.drafting.tables import options_without_spec
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.shaping.filters.where import parse_where
from mdmcli.inputs.spec.unsettled import FILL_IN
from mdmcli.model.calls.command import command
from mdmcli.model.messages.errors import MdmError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted

_READING_OPTIONS = ("encoding", "delimiter", "decimal", "sheet")
_MOST_LINES = 20


@command(
    about="""
    The draft decides what the file proves. For the rest it says FILL-IN, beside the candidates, and
    no command runs until you have settled that. It ends with what it makes of the file, and the
    next command.
    """,
    examples=["sample_data/melanoma.csv"],
    without=("by", "cut", "unit", "drop_missing", "strict"),
)
def init(events: DataFile, *, saved_as: str = "SPEC.yaml", **common: Unpack[Common]) -> str:
    """A commented draft of a spec, with FILL-IN for what the file does not prove.

    Its last paragraph says what the draft makes of the file, or what is open, and gives the next
    command, in which the spec is called `saved_as`.
    """
    files = Files(None, common)
    notes = files.notes()
    table = files.open(events, notes, of_rates=True)
    inspection = inspect(table, files.request)
    draft = draft_of(inspection)
    ending = []
    if not draft.asks:
        try:
            ending = _trial(draft, table, common, notes)
        except MdmError as error:
            draft = _with_question(draft, error)
            ending = ["This draft cannot read the file yet:", str(error), "Once that is mended:"]
    if ROUNDING_MATTERS in notes.texts:
        question = f"What does a whole number of time mean? Rates depend on it.\n{CHOICES}"
        draft = replace(draft, settings=[*draft.settings, Setting("", "times", FILL_IN, question)])

    title = f"A draft spec for {table.name} ({counted(inspection.n_rows, 'row')})."
    if inspection.n_rows > MOST_ROWS:
        title += " The columns were judged, and candidates counted, in a sample of them."
    lines = spec_lines(draft, title)
    if draft.asks:
        ending = [f"No command runs until each {FILL_IN} is settled. The draft lists the choices."]
        ending += [*open_questions(lines), "Then see what it makes of the file, and analyse it:"]
    path = "DATA" if isinstance(events, pl.DataFrame) else str(events)
    ending += _commands(draft, path, saved_as, common)
    ending = [*_without_a_spec(draft, inspection, path, common), *ending]
    return "\n".join([*lines, "", *comment(ending)]) + "\n"


def _trial(draft: Draft, table: Table, common: Common, notes: Notes) -> list[str]:
    """Says what `check` finds when it reads the whole file with the draft."""
    files = Files(draft.as_spec(), common, repeats="count")
    files.request = replace(
        files.request,
        by=tuple(draft.options.get("by", ())),
        where=(*files.request.where, *parse_where(draft.options.get("where"))),
    )
    if draft.command == "fertility":
        recognise_births(files, table, has_spec=True)
        if "exposures" in draft.options:
            return ["It needs the women in a second file:"]
    if draft.command == "estimate" or files.spec.wide:
        found = of_episodes(files, table, notes).table
    elif draft.command == "panel":
        found = of_visits(files, table, notes).table
    else:
        found = of_counts(files, table, notes).table
    facts = [fact for fact in notes.facts if not fact.startswith("Columns:")]
    cautions = [
        f"{'Warning' if text in notes.warnings else 'Note'}: {text}" for text in notes.texts
    ]
    return ["This draft implies:", *facts, *_moves(found), *cautions, "If that is right, go on:"]


def _with_question(draft: Draft, error: MdmError) -> Draft:
    """A refusal rests on evidence and not on proof, so the draft puts it to the user."""
    reason, _, last_line = str(error).rpartition("\n")
    code = re.search(r"--accept ([\w-]+)", last_line)
    if code is None:
        return draft
    remedy = f"Mend that, and delete this line. If the data are as you mean them, write {code[1]}."
    question = f"{' '.join(reason.splitlines())}\n{remedy}"
    return replace(draft, settings=[*draft.settings, Setting("", "accept", [FILL_IN], question)])


def _moves(found: pl.DataFrame) -> list[str]:
    if "count" not in found.columns:
        pairs = found.select("from", "to").unique(maintain_order=True).rows()
        lines = [f"  {source} -> {target}: rates" for source, target in pairs]
    else:
        totals = found.group_by("from", "to", maintain_order=True).agg(pl.col("count").sum())
        lines = [
            f"  {source} -> {target}: {count:,.10g}" for source, target, count in totals.rows()
        ]
    if len(lines) > _MOST_LINES:
        return [*lines[:_MOST_LINES], f"  and {len(lines) - _MOST_LINES:,} more"]
    return lines


def _without_a_spec(draft: Draft, inspection: Inspection, path: str, common: Common) -> list[str]:
    options = options_without_spec(draft, inspection)
    if options is None:
        return []
    words = [path, *_options(replace(draft, options=options), common)]
    if "exposures" in options:
        words += ["--exposures", *options["exposures"]]
    return [
        "By its headings, `lifetable` can read this table with no spec at all:",
        f"  mdmcli lifetable {shlex.join(words)}",
        "What follows is for a call with this spec.",
    ]


def _commands(draft: Draft, path: str, spec: str, common: Common) -> list[str]:
    own = [
        f" --{option} {text}"
        for option in ("initial", "quantity", "years")
        for text in draft.options.get(option, ())
    ]
    second = [word for name in draft.options.get("exposures", ()) for word in ("--exposures", name)]
    arguments = shlex.join([path, "-s", spec, *_options(draft, common), *second])
    return [
        f"  mdmcli check {arguments}",
        f"  mdmcli {draft.command} {arguments}{''.join(own)}",
    ]


def _options(draft: Draft, common: Common) -> list[str]:
    """Repeats the options that the file was read with, since the spec does not hold them."""
    words = []
    where = common.get("where")
    if isinstance(where, Mapping):
        where = [f"{column}={value}" for column, value in where.items()]
    for condition in [*as_names(where), *draft.options.get("where", ())]:
        words += ["--where", condition]
    for name in draft.options.get("by", ()):
        words += ["--by", name]
    for option, value in common.items():
        if option in _READING_OPTIONS and value:
            words += [f"--{option}", str(value)]
    for codes in as_names(common.get("accept")):
        words += ["--accept", codes]
    if common.get("drop_missing"):
        words.append("--drop-missing")
    return words
