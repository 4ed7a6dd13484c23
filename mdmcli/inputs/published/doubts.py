"""Checks that the columns which were found by name hold what they were taken for."""

from __future__ import annotations

import re
import shlex
from dataclasses import replace

import numpy as np

from mdmcli.inputs.counts.ends import OLDEST_AGE
from mdmcli.inputs.counts.tabulation import Stack
from mdmcli.inputs.published.headings import is_coded_age
from mdmcli.inputs.published.life_columns import numbers_of
from mdmcli.inputs.published.shape import Shape
from mdmcli.inputs.published.titles import MEANINGS, per_in_title, title_of
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.ages import Ages, parse_label, read_ages
from mdmcli.inputs.values.cells import as_text, distinct, plain
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Floats, divide
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes
from mdmcli.model.words import quoted

_HIGHEST_USUAL_RATE = 1.0
"""No table of people has half its death rates above this."""
_CODES_FOR_NO_AGE = (888, 998, 999, 9999)
_IN_THOUSANDS = re.compile(r"\bin (thousands|millions)|\((thousands|millions|'?000s?)\)")


def with_rivals_settled(shape: Shape, rows: Rows) -> Shape:
    """Several columns may have a name for one role only if they agree.

    Of columns of ages that do, one with labels is the best, since those say where intervals end.
    """
    roles = dict(shape.columns.roles)
    for role in roles:
        rivals = (
            rows.select(shape.candidates[role]) if len(shape.candidates.get(role, ())) > 1 else []
        )
        if role == "start" and rivals:
            ages = [_ages_of(column) for column in rivals]
            _refuse_if_different(rivals, [each.start for each in ages], role, shape)
            n_ends = [np.count_nonzero(~np.isnan(each.end)) for each in ages]
            roles[role] = rivals[int(np.argmax(n_ends))].position
        elif rivals:
            _refuse_if_different(rivals, [numbers_of(column) for column in rivals], role, shape)
    return replace(shape, columns=replace(shape.columns, roles=roles))


def _ages_of(column: Column) -> Ages:
    quiet = Notes(collect_errors=True)
    return read_ages(column, Rejects(column.places, quiet, drop_missing=False), quiet)


def _refuse_if_different(
    rivals: list[Column], numbers: list[Floats], role: str, shape: Shape
) -> None:
    first = rivals[0]
    for other, values in zip(rivals[1:], numbers[1:]):
        differing = np.flatnonzero(~np.isclose(numbers[0], values, equal_nan=True))
        if len(differing):
            row = differing[0]
            choice = f"Choose one in {shape.request.spec.path}: `columns: {{{role}: COLUMN}}`."
            if other.name.startswith(f"{first.name} (") or other.name == first.name:
                choice = "Rename the one that is not meant, or put each table in its own file."
            raise DataError(
                f"{first.places.one(row)}: both {quoted(first.name)} and {quoted(other.name)} "
                f"could hold the {MEANINGS.get(role, 'ages')}, but one has "
                f"{quoted(first.text(row))} and the other {quoted(other.text(row))}.\n{choice}"
            )


def with_infants_decoded(rows: Rows, ages: int) -> Rows:
    """Among the codes of age groups, `1` beside `1-4` stands for those under 1."""
    column = rows.columns[ages]
    texts = as_text(column.cells)
    if not is_coded_age(column.name) or not (texts == "1-4").any():
        return rows
    return replace(
        rows, columns=rows.columns | {ages: replace(column, cells=texts.replace("1", "<1"))}
    )


def refuse_codes_for_no_age(ages: Column) -> None:
    """999 after 100 would else be the start of the open interval."""
    texts, index = distinct(ages.cells)
    start = np.array([parse_label(plain(text)).start for text in texts])
    is_code = np.isin(start, _CODES_FOR_NO_AGE)
    if is_code.any() and not ages.value_labels and not (start[~is_code] > OLDEST_AGE).any():
        rows = np.flatnonzero(is_code[index])
        code = ages.text(rows[0])
        raise DataError(
            f"{ages.places.of(rows)}: {quoted(code)} in {ages.heading} is no "
            "age.\nIf it stands for an age that is not known, or for all ages, leave it out with "
            f"--where {shlex.quote(f'{ages.name}!={code}')}."
        )


def scale_of(shape: Shape, rows: Rows) -> float:
    """What the rates or probabilities are per: by the spec, else their heading, else the title.

    A title's "per 100,000" may be about another column, so it holds for mx or qx only if those
    could not be per person.
    """
    amount = shape.columns.amount
    if shape.request.spec.per != 1 or amount not in ("rate", "q"):
        return shape.request.spec.per
    in_title = per_in_title(shape.table)
    if shape.per != 1 or in_title == 1:
        return shape.per
    column = rows.columns[shape.columns.roles[amount]]
    values = numbers_of(column)
    if amount == "q":
        return in_title if (values > 1).any() else 1.0
    is_symbol = "rate" not in column.name.lower() and "value" not in column.name.lower()
    return 1.0 if is_symbol and not _mostly_huge(values) else in_title


def _mostly_huge(rates: Floats) -> bool:
    return bool(2 * np.count_nonzero(rates > _HIGHEST_USUAL_RATE) > np.count_nonzero(rates > 0))


def check_level(shape: Shape, stack: Stack, notes: Notes) -> None:
    """Refuses rates that cannot be those of people, as when the wrong file comes first."""
    name = shape.table.name
    spec = shape.request.spec
    if stack.amount == "count" and _IN_THOUSANDS.search(title_of(shape.table)):
        notes.warn(
            f"{name}: its title speaks of thousands or millions, but the deaths and exposures are "
            "used as they stand. Multiply them out, or the rates or their errors will be wrong.",
            "rate-scale",
        )
    if spec.is_given or stack.amount not in ("count", "rate"):
        return
    rates = stack.value if stack.exposure is None else divide(stack.value, stack.exposure)
    if not _mostly_huge(rates):
        return
    if stack.amount == "count":
        raise DataError(
            f"{name}: at most ages there are more deaths than years of exposure.\n"
            "If the population is in thousands, multiply it out; if two files are swapped, put the "
            f"deaths first. To use the numbers as they are, name their columns in {spec.path}."
        )
    raise DataError(
        f"{name}: most of its death rates are above 1 a year.\n"
        'If they are per 1,000 or per 100,000, put that in their heading, as in "rate per 1000", '
        f"or write `per: 1000` in {spec.path}."
    )
