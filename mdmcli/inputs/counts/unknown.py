"""What a table leaves unknown: suppressed cells, and deaths at no stated age.

Most commands refuse such a table. A life table with one living state can do without a cell: it is
closed before it, or blank for that group alone.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from mdmcli.inputs.values.ages import NOT_STATED
from mdmcli.inputs.values.cells import distinct
from mdmcli.inputs.values.column import Column
from mdmcli.model.arrays import Bools, Floats, Ints, divide, sum_by
from mdmcli.model.notes import Notes
from mdmcli.model.words import counted, fold, listed, quoted

_WITHHELD = re.compile(
    r"suppressed|unreliable|missing|confidential|not (applicable|available|published)"
    r"|n\.? ?[ap]\.?|\.+|…|·|[xfcs/]|\*+|--+|:( ?[a-z]{1,3})?|[\[(][a-z][\])]|(<=?|≤) ?\d+"
)
_DASHES = ("-", "–", "—")
_FLAGGED = re.compile(
    r"(.*\d)(?: ?\((?:unreliable|[a-z])\)| ?\[[a-z]\]| ?[*†]+| [bdeprsu]{1,3}| ?(?-i:E))",
    re.IGNORECASE,
)
"""A number with a mark for provisional, estimated, unreliable and the like."""
_TINY_SHARE = 0.005
"""So many deaths more would shorten a life by less than a month."""


@dataclass(frozen=True)
class Leniency:
    """Which faults of a table leave a cell unknown (NaN), where they would else be refused."""

    cells: bool = False
    """A suppressed or missing number, or deaths without exposure. Unstated ages are left out."""
    gaps: bool = False
    """An age that a group has no row for. Without this, nobody moves there."""


def without_marks(column: Column, notes: Notes, *, dash_is_nil: bool) -> Column:
    """The column with NaN for each mark of a withheld number, and flagged numbers made bare."""
    cells = column.cells
    if cells.dtype != pl.String:
        return column
    no_numbers = cells.filter(cells.cast(pl.Float64, strict=False).is_null()).drop_nulls().unique()
    # What is only digits and separators is no mark, and a large file may have many of those.
    no_numbers = no_numbers.filter(~no_numbers.str.contains(r"^\s*\d[\d.,\s]*$"))
    withheld = {}
    flagged = {}
    for text in sorted(no_numbers):
        if _WITHHELD.fullmatch(fold(text)) or (text.strip() in _DASHES and not dash_is_nil):
            withheld[text] = "NaN"
        elif found := _FLAGGED.fullmatch(text.strip()):
            flagged[text] = found[1]
    if flagged:
        rows = np.flatnonzero(cells.is_in(list(flagged)).fill_null(value=False))
        notes.remark(
            f"{column.places.of(rows)}: {quoted(column.text(rows[0]))} in {column.heading} is "
            "used as a number, without its flag."
        )
    if not withheld and not flagged:
        return column
    return replace(column, cells=cells.replace(withheld | flagged))


def note_unknown_cells(unknown: list[tuple[Column, Ints]], notes: Notes) -> None:
    """One note for these rows of these columns, which are as the file has them."""
    unknown = [(column, rows) for column, rows in unknown if len(rows)]
    if not unknown:
        return
    marks = dict.fromkeys(
        quoted(text) if text else "blank"
        for column, rows in unknown
        for text in distinct(column.cells.gather(rows)).texts
    )
    headings = " or ".join(column.heading for column, _ in unknown)
    all_rows = np.concatenate([rows for _, rows in unknown])
    notes.remark(
        f"{unknown[0][0].places.of(all_rows)}: there is no number in {headings} "
        f"({listed(marks, 4)}). The rate there is unknown, and is not taken as 0."
    )


def of_no_stated_age(ages: Column) -> Bools:
    """Marks the rows with an age such as `Not Stated`."""
    if ages.cells.dtype != pl.String and not ages.value_labels:
        return np.zeros(len(ages.cells), bool)
    texts, index = distinct(ages.cells)
    labels = [ages.value_labels.get(text.removesuffix(".0"), text) for text in texts]
    return np.array([bool(NOT_STATED.fullmatch(fold(label))) for label in labels])[index]


def note_unstated_ages(
    ages: Column, unstated: Bools, deaths: Floats | None, group: Ints, notes: Notes
) -> None:
    """Says what is left out. `deaths` has an item for each row, and is 0 in rows of totals."""
    rows = np.flatnonzero(unstated)
    if not len(rows):
        return
    text = ages.text(rows[0])
    label = quoted(ages.value_labels.get(text.removesuffix(".0"), text))
    left_out = f"{ages.places.of(rows)}: the age {label} is left out"
    if deaths is None:
        notes.remark(f"{left_out}.")
        return
    n_withheld = int(np.isnan(deaths[rows]).sum())
    deaths = np.nan_to_num(deaths)
    left_out += f", with {counted(round(deaths[rows].sum(), 2), 'death')}"
    if n_withheld:
        left_out += f" and {counted(n_withheld, 'count')} that the file withholds"
    share = divide(sum_by(group, deaths * unstated), sum_by(group, deaths)).max()
    if share <= _TINY_SHARE:
        notes.remark(f"{left_out}.")
    else:
        whose = "a group's deaths" if group.any() else "all deaths"
        notes.warn(
            f"{left_out}. That is {share:.1%} of {whose}, so its rates are too low by as much. "
            "To count them, share them out among the ages in the file.",
            "unknown-ages",
        )
