"""The heading of each column, from a header of one row or several.

A row may name a block of columns once, as `Males` does above `mx qx lx`. The blocks are found from
the names that repeat below it.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.published.births import for_subject
from mdmcli.inputs.published.names import (
    CAPITALS,
    Heading,
    ages_across,
    is_period,
    parse_heading,
    sex_of_label,
)
from mdmcli.inputs.values.ages import is_total, parse_label
from mdmcli.model.messages.words import fold
from mdmcli.model.spec import Spec

TABLE_ROLES = ("start", "count", "exposure", "rate", "q", "l", "ax", "probability")
"""The roles that both a spec and a usual name can give."""

_MOST_EXTRA_ROWS = 3
_LIFE_TABLE_LETTERS = {"q", "Q", "l", "L", "T"}
_CODED_AGES = re.compile(r"(\w+.year )?ages? ?(groups?)? \(?code\)?")


class Header(NamedTuple):
    """All that the header says."""

    headings: list[Heading]
    n_rows_below: int
    """So many rows that came as data belong to it."""
    has_blocks: bool
    """Some sex or period stands above or below the names."""


def read_header(table: Table, spec: Spec) -> Header:
    """The spec's names go before the usual ones."""
    n_columns = len(table.header)
    above = _rows_above(table)
    below = _rows_below(table, above, spec)
    rows = [_padded(row, n_columns) for row in (*above, table.header, *below)]
    main = len(above)
    with_letters = any(_has_sex_letters(row) for row in rows)
    own = [[parse_heading(cell, with_sex_letters=with_letters) for cell in row] for row in rows]

    parts: list[list[Heading]] = [[] for _ in range(n_columns)]
    """For each column, from the lowest row up."""
    main_parts: list[Heading] = []
    for position in reversed(range(len(rows))):
        is_aligned = position >= main or not table.delimiter.startswith(" ")
        spread = _spread(own[position], parts, is_title=position < main, is_aligned=is_aligned)
        main_parts = spread if position == main else main_parts
        parts = [[*lower, part] for lower, part in zip(parts, spread)]
    headings = [_joined(first, others) for first, others in zip(main_parts, parts)]
    has_blocks = any(
        (whole.sex, whole.period) != (part.sex, part.period)
        for whole, part in zip(headings, own[main])
    )
    headings = for_subject(headings, spec)
    headings = as_named(_with_weak_ages(_without_doubtful_symbols(headings)), table, spec)
    if not any(heading.role == "start" for heading in headings):
        across = ages_across(table.header)
        for column, heading in zip(across, for_subject(list(across.values()), spec)):
            headings[column] = heading
    return Header(headings, len(below), has_blocks)


def _padded(row: Sequence[str], n_columns: int) -> list[str]:
    return [*row, *[""] * n_columns][:n_columns]


def _rows_above(table: Table) -> list[Sequence[str]]:
    """A row of one cell is a title, unless it names the ages."""
    rows: list[Sequence[str]] = []
    for row in reversed(table.titles[-_MOST_EXTRA_ROWS:]):
        filled = [cell for cell in row if cell.strip()]
        if len(filled) < 2 and not any(parse_heading(cell).role == "start" for cell in filled):
            break
        rows.insert(0, row)
    return rows


def _rows_below(table: Table, above: list[Sequence[str]], spec: Spec) -> list[Sequence[str]]:
    """The first rows of a table by age, if they hold neither an age nor any number but years."""
    rows: list[Sequence[str]] = []
    for row in table.sample:
        filled = [cell.strip() for cell in row if cell.strip()]
        others = [cell for cell in filled if not is_period(cell)]
        has_data = any(
            re.match(r"[-+<.]?\d", cell) or parse_label(cell).start >= 0 for cell in others
        )
        starts_as_data = bool(row) and (is_total(row[0]) or is_period(row[0]))
        if has_data or starts_as_data or len(filled) == 1 or len(rows) == _MOST_EXTRA_ROWS:
            break
        if filled:
            rows.append(row)
    names = [cell for row in (*above, table.header, *rows) for cell in row]
    names_ages = any(
        parse_heading(name).role == "start" or name in ("x", spec.columns.get("start"))
        for name in names
    )
    return rows if names_ages and len(rows) < len(table.sample) else []


def _has_sex_letters(row: Sequence[str]) -> bool:
    """`m` is a rate, unless `f` stands beside it."""
    headings = [parse_heading(cell, with_sex_letters=True) for cell in row]
    found = {(fold(heading.name), fold(heading.sex)) for heading in headings}
    return any((name, "m") in found for name, sex in found if sex == "f")


def _spread(
    row: list[Heading], below: list[list[Heading]], *, is_title: bool, is_aligned: bool
) -> list[Heading]:
    """What a row says of each column, given what the rows below it say."""
    blocks = _blocks(below)
    labels = [column for column, part in enumerate(row) if _may_head_a_block(part)]
    is_blank = [not any(part != Heading() for part in parts) for parts in below]
    # A row above the header may be a title, so it names only the columns that have no name.
    spread = [
        part if is_aligned and (blank or not is_title) else Heading()
        for part, blank in zip(row, is_blank)
    ]
    ends = [-1, *(block[-1] for block in blocks)]
    one_each = len(labels) == len(blocks) and (
        not is_aligned
        or all(before < label <= end for label, (before, end) in zip(labels, pairwise(ends)))
    )
    if one_each:  # wherever it stands above its block, as a centred label does
        for label in labels:
            spread[label] = Heading()
        for label, block in zip(labels, blocks):
            for column in block:
                spread[column] = row[label]
    elif is_aligned:
        in_blocks = {column for block in blocks for column in block}
        latest = Heading()
        for column, part in enumerate(row):
            latest = latest if part == Heading() else part
            has_label = not is_title and any(lower.sex or lower.period for lower in below[column])
            if (column in in_blocks or has_label) and (latest is part or latest.role != "start"):
                spread[column] = latest
    return spread


def _may_head_a_block(part: Heading) -> bool:
    return bool(part.sex or part.period or part.role not in ("", "start"))


def _blocks(below: list[list[Heading]]) -> list[list[int]]:
    """The columns whose headings repeat, cut wherever one comes again."""
    headings = {
        column: tuple(parts)
        for column, parts in enumerate(below)
        if any(part != Heading() for part in parts)
        and not any(part.role == "start" or fold(part.name) == "x" for part in parts)
    }
    n_alike = Counter(headings.values())
    blocks: list[list[int]] = []
    for column, heading in headings.items():
        if n_alike[heading] == 1:
            continue
        if not blocks or heading in (headings[earlier] for earlier in blocks[-1]):
            blocks.append([])
        blocks[-1].append(column)
    return blocks


def _joined(main: Heading, parts: list[Heading]) -> Heading:
    """The name of the main row goes first: below it, `rate` may be only a unit."""
    named = [part for part in parts if part.name]
    chosen = main if main.name else max(named, key=lambda part: bool(part.role), default=main)
    return chosen._replace(
        sex=next((part.sex for part in parts if part.sex and part.role == ""), chosen.sex),
        period=next((part.period for part in parts if part.period), ""),
        per=max(part.per for part in parts),
    )


def _without_doubtful_symbols(headings: list[Heading]) -> list[Heading]:
    """Dx, Nx and Mx are also an actuary's commutation columns, and Dx and Ex may be dx and ex.

    Beside a life table's survivors, "deaths" and "person-years" are its own d and L.
    """
    letters = {heading.letter for heading in headings}
    is_life_table = bool({letter[-1:] for letter in letters} & _LIFE_TABLE_LETTERS)
    has_commutations = bool(letters & {"N", "C"})
    has_survivors = any(heading.role == "l" or heading.letter == "L" for heading in headings)

    def is_doubtful(heading: Heading) -> bool:
        if heading.letter == "M":
            return has_commutations
        if heading.letter in CAPITALS:
            return has_commutations or is_life_table
        return heading.role == "exposure" and has_survivors and "year" in fold(heading.name)[5:]

    return [heading._replace(role="") if is_doubtful(heading) else heading for heading in headings]


def _with_weak_ages(headings: list[Heading]) -> list[Heading]:
    """`x` may be a row number, and a code repeats a label, so these are the last resort."""
    if any(heading.role == "start" for heading in headings):
        return headings
    return [
        heading._replace(role="start")
        if fold(heading.name) == "x" or is_coded_age(heading.name)
        else heading
        for heading in headings
    ]


def is_coded_age(name: str) -> bool:
    """Whether a column is called as in `Ten-Year Age Groups Code`."""
    return bool(_CODED_AGES.fullmatch(name_words(name)))


def as_named(headings: list[Heading], table: Table, spec: Spec) -> list[Heading]:
    """The column that the spec names for a role, or else the one of its name, has no rivals."""
    headings = list(headings)
    plain_roles = ["start", "rate", "probability"]
    names = list(map(fold, table.header))
    if "observed" in names and "age" in names[names.index("observed") :]:
        plain_roles.remove("start")  # `lifetable --quantity rate` says so that its starts are ages
    if all(role in spec.columns or columns_called(table, role) for role in ("count", "exposure")):
        plain_roles += ["count", "exposure"]  # alone, `exposure` may say who is exposed
    for role in TABLE_ROLES:
        named = columns_called(table, spec.columns[role]) if role in spec.columns else []
        if not named and role in plain_roles:
            named = columns_called(table, role)
        for column, heading in enumerate(headings):
            is_in_block = heading.sex or heading.period
            if named == [column]:
                headings[column] = Heading(table.header[column], role, per=heading.per)
            elif column in named:
                headings[column] = heading._replace(role=role)
            elif heading.role == role and (role in spec.columns or (named and not is_in_block)):
                headings[column] = heading._replace(role="")
    return headings


def columns_called(table: Table, name: str) -> list[int]:
    """All that have this name. Letter case counts only between names that are else alike."""
    exact = [column for column, other in enumerate(table.header) if other == name.strip()]
    words = name_words(name)
    return exact or [
        column for column, other in enumerate(table.header) if name_words(other) == words
    ]


def sex_of(heading: Heading) -> str:
    """`female`, `male`, `both` or ""."""
    return sex_of_label(heading.sex) if heading.sex else ""
