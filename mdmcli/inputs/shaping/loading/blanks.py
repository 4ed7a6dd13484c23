"""Refuses error cells and codes for missing values where a blank would be given a meaning.

The reader has made blanks of them. Most blanks are only missing values, which are refused or
dropped later. But some mean censored, or never happened, which such a cell need not mean.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import polars as pl

from mdmcli.inputs.files.table import CODE, LINE, is_in_run, name_words
from mdmcli.inputs.shaping.derive.table import file_of, sources_of
from mdmcli.inputs.shaping.loading.plan import Plan
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.cells import as_text
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.states import BLANK, Vocabulary
from mdmcli.model.messages.errors import MdmError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed, quoted
from mdmcli.model.spec import Spec


def check_missing_codes(
    rows: Rows, used: Sequence[int], plan: Plan, spec: Spec, notes: Notes
) -> None:
    """Looks at the `used` columns, and at those from which they are derived."""
    file = file_of(plan.table)
    for position in dict.fromkeys(plan.in_file([*used, *sources_of(plan.table, used)])):
        codes = file.missing_codes(position)
        if codes is None:
            continue
        column = rows.columns[position]
        codes = rows.places.lines.to_frame(LINE).join(codes, LINE, "left", maintain_order="left")
        has_code = codes[CODE].is_not_null()
        if not has_code.any():
            continue
        meaning = _meaning_of_blank(column.name, spec) if position in used else ""
        is_misread = has_code & _is_given_meaning(column, rows, spec) & bool(meaning)
        if not is_misread.any():
            derived = [other for other in used if position in sources_of(plan.table, [other])]
            is_misread = has_code & _shapes_derived(column, derived, rows, plan, spec, notes)
            meaning = (
                "`derive` would take each for a blank, and give that a meaning. If that is right, "
                f"list the code under `censored` in {spec.path}; if not, mend or remove those rows."
            )
        if is_misread.any():
            are_errors = codes[CODE].str.starts_with("#").any()
            text = f"{_describe(column, codes[CODE], is_misread)}. {meaning}"
            notes.refuse(text, "error-cells" if are_errors else "missing-codes")
        else:
            notes.remark(f"{_describe(column, codes[CODE], has_code)}. Each is read as missing.")


def _meaning_of_blank(name: str, spec: Spec) -> str:
    """What a blank in this column is taken for, with the remedy; nothing if it is only missing."""

    def is_among(names: Iterable[str]) -> bool:
        return any(is_in_run(name, other) or name == other for other in names)

    def plays(role: str) -> bool:
        return is_among([spec.columns.get(role, role)])

    vocabulary = Vocabulary(spec, may_censor=True)
    blank_censors = vocabulary.meanings([""])[0] != BLANK
    explain = f"Say what it means under `codes` or `censored` in {spec.path}."
    if plays("to") and "status" not in spec.columns and (blank_censors or spec.censored is None):
        return (
            f"A blank there would mean censored. {explain} To leave out such rows, list only the "
            "true marks under `censored`, and give --drop-missing."
        )
    if plays("state") and blank_censors:
        return f"A blank there would mean alive in an unknown state. {explain}"
    if plays("from") and "dead" in spec.sets:
        return f"A blank there would mean an arrival from outside. {explain}"
    of_events = [event.get("status", event["time"]) for event in spec.wide.values()]
    if is_among([*of_events, *(scale.column for scale in spec.scales if scale.kind == "since")]):
        return (
            "A blank there would mean that the event never happened. If that is so, list the code "
            f"under `censored` in {spec.path}; if not, mend or remove those rows."
        )
    is_count_of_moves = vocabulary.meanings([name])[0] >= 0 and not spec.wide
    if is_count_of_moves and spec.space.n_transitions > 1 and not is_among(spec.columns.values()):
        return "A blank there would mean no moves. Write the number, or remove those rows."
    return ""


def _is_given_meaning(column: Column, rows: Rows, spec: Spec) -> pl.Series | bool:
    """The rows in which `_meaning_of_blank` holds: beside a time, a blank status is missing."""
    by_name = {name_words(other.name): other for other in rows.columns.values()}
    for event in spec.wide.values():
        time = by_name.get(name_words(event["time"]))
        if time is not None and name_words(event.get("status", "")) == name_words(column.name):
            return time.cells.is_null()
    return True


def _shapes_derived(
    column: Column, derived: Sequence[int], rows: Rows, plan: Plan, spec: Spec, notes: Notes
) -> pl.Series | bool:
    """The rows in which the column's being blank gives a derived column a meaning.

    A branch of CASE that is not taken gives none. So the columns are derived again, with the
    lowest and the highest value in place of the blanks, to see where that makes a difference.
    """
    if not derived:
        return False
    trials = [_derived_with(column, value, rows, plan, spec, notes) for value in _ends(column)]
    found = pl.repeat(value=False, n=len(rows), eager=True)
    for result in rows.select(derived):
        texts = as_text(result.cells)
        has_meaning = texts.is_not_null() | bool(_meaning_of_blank(result.name, spec))
        for trial in trials or [None]:
            differs = trial is None or texts.ne_missing(as_text(trial[result.position].cells))
            found |= has_meaning & differs
    return found


def _ends(column: Column) -> list[object]:
    """The lowest and the highest value, if there are any."""
    values = column.cells.drop_nulls().to_frame("cell")
    in_order = values.sort(pl.col("cell").cast(pl.Float64, strict=False), "cell")["cell"]
    return [*in_order.head(1), *in_order.tail(1)]


def _derived_with(
    column: Column, stand_in: object, rows: Rows, plan: Plan, spec: Spec, notes: Notes
) -> dict[int, Column] | None:
    """All columns, had this one the stand-in for each blank; None if `derive` then fails."""
    columns = {position: rows.columns[position] for position in plan.in_file(rows.columns)}
    columns[column.position] = replace(column, cells=column.cells.fill_null(stand_in))
    only_deriving = plan._replace(later={}, id_column=None)
    try:
        return only_deriving.finish(replace(rows, columns=columns), spec, notes.unheard()).columns
    except MdmError:
        return None


def _describe(column: Column, codes: pl.Series, is_told: pl.Series) -> str:
    """`book.xlsx: column "wed" has 2 error cells (#REF!, #N/A), the first in row 4`"""
    told = codes.filter(is_told)
    labels = column.value_labels
    shown = [
        f"{code} {quoted(labels[code])}" if code in labels else code
        for code in told.unique(maintain_order=True)
    ]
    noun = "error cell" if told[0].startswith("#") else "missing-value code"
    return (
        f"{column.places.file}: {column.heading} has {counted(len(told), noun)} "
        f"({listed(shown, 6)}), the first in {column.places.line(is_told.arg_true()[0])}"
    )
