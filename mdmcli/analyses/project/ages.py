"""The age groups of a projection, in which those of its files must line up."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.model.arrays import Bools, Floats, Ints, changes
from mdmcli.model.data.groups import label
from mdmcli.model.data.rate_table import RateTable, span
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import age_range, number, quoted

_WIDTHS = (1, 5, 10)
_YOUNGEST_OPEN_RATE = 65
_YOUNGEST_OPEN_COUNT = 75
"""An open interval that starts sooner is too coarse to become that of the whole projection."""
_USUAL_OPEN_AGE = 100
_SLACK = 1e-6


class Intervals(NamedTuple):
    """Those of one file, in any order."""

    name: str
    start: Floats
    end: Floats

    def open_ages(self, youngest: float) -> list[float]:
        """Where its open intervals start, if that is not too young."""
        return self.start[np.isinf(self.end) & (self.start >= youngest)].tolist()

    def divided_by(self, edges: Floats) -> Bools:
        """Marks those that lie in several age groups."""
        return group_at(edges, self.start) != group_at(edges, self.end - 2 * _SLACK)

    def fits(self, edges: Floats) -> bool:
        """Tells whether each lies in one age group, of two or more."""
        return len(edges) > 2 and not self.divided_by(edges).any()

    def misfit(self, edges: Floats) -> str:
        """Names the first that does not."""
        at = int(self.divided_by(edges).argmax())
        return f"{self.name}: {span(self.start[at], self.end[at])}"


def group_at(edges: Floats, ages: Floats) -> Ints:
    """Finds the age group of each age; the first for any that is younger."""
    return np.searchsorted(edges[1:-1], ages + _SLACK)


def age_groups(
    people: RateTable,
    rates: Intervals,
    migrants: Intervals | None,
    *,
    open_age: float | None,
    oldest_rate: float,
    is_constant: bool,
    notes: Notes,
) -> Floats:
    """The edges of the narrowest groups into which the files can be added up.

    If a rate `is_constant` in its interval, it holds in each group there. `oldest_rate` is the age
    at which the last one starts in its file.
    """
    own = Intervals(people.name, people.start, people.end)
    first = own.start.min()
    open_ages = [*own.open_ages(0), *([] if open_age is None else [open_age])]
    open_ages += rates.open_ages(max(_YOUNGEST_OPEN_RATE, first + 5))
    open_ages += migrants.open_ages(_YOUNGEST_OPEN_COUNT) if migrants else []
    oldest = min(open_ages, default=max(own.end.max(), _USUAL_OPEN_AGE))
    ones, fives, tens = (
        np.append(np.arange(first, oldest + _SLACK, width), np.inf) for width in _WIDTHS
    )
    edges = next((edges for edges in (ones, fives, tens) if own.fits(edges)), None)
    if edges is None:
        raise DataError(
            f"{own.misfit(fives)} is too wide, since a step is as long as an age group.\n"
            "Give the people by single years of age or by five, or pool the oldest with --open-age."
        )
    in_fives = [one.name for one in (rates, migrants) if one and one.fits(fives) > one.fits(ones)]
    if edges is ones and in_fives:
        notes.remark(
            f"{in_fives[0]} has ages in fives, so those of {own.name} are pooled in fives."
        )
        edges = fives
    if edges[-2] < min(_YOUNGEST_OPEN_COUNT, oldest_rate):
        notes.refuse(
            f"All of {number(edges[-2])} or more would be projected as one group, though their "
            "rates differ by age. Their deaths could be far off. Give the people, and any "
            f"--open-age, up to {_YOUNGEST_OPEN_COUNT} or more. --breaks pools only the result.",
            "open-age",
        )
    if edges[-2] < own.start.max() and open_age is None:
        notes.remark(
            f"The ages from {number(edges[-2])} on are pooled, since not all files tell them apart."
        )

    groups = f"the projection's age groups, such as {age_range(*edges[:2])}"
    if migrants and not migrants.fits(edges):
        raise DataError(
            f"{migrants.misfit(edges)} cannot be shared out among {groups}.\nGive the migrants in "
            "those groups, with their ages in full; or pool the oldest with --open-age."
        )
    if not is_constant and not rates.fits(edges):
        raise DataError(
            f"{rates.misfit(edges)} has one rate for several of {groups}.\nGive narrower ages, "
            "pool the oldest with --open-age, or let each rate hold throughout with --ax constant."
        )
    return edges


def check_population(table: RateTable, notes: Notes) -> None:
    """All groups must have all ages, and a young last age must say whether it is open."""
    _refuse_unknown_counts(table, notes)
    first = table.start.min()
    for cell in np.flatnonzero(changes(table.group) & (table.start > first))[:1]:
        _refuse_lack(table, cell, span(first, table.start[cell]), notes)
    for cell in np.flatnonzero(_is_doubtfully_open(table))[:1]:
        last = number(table.start[cell])
        notes.refuse(
            f"{table.locate(cell)}: the ages stop at {last}. If that stands for all who are older "
            f"too, write {last}+; else add a row of 0 for the next age, with a + after it.",
            "open-age",
        )


def _is_doubtfully_open(table: RateTable) -> Bools:
    return np.isinf(table.end) & ~table.has_stated_end & (table.start < _YOUNGEST_OPEN_COUNT)


def _refuse_unknown_counts(table: RateTable, notes: Notes) -> None:
    assert table.count is not None
    is_unknown = np.isnan(table.count)
    for cell, state in np.argwhere(is_unknown)[:1]:
        of_state = "" if is_unknown[cell].all() else f" in {quoted(table.space.states[state])}"
        _refuse_lack(table, cell, table.span(cell) + of_state, notes)


def _refuse_lack(table: RateTable, cell: int, ages: str, notes: Notes) -> None:
    whom = label(table.columns, table.keys[table.group[cell]])
    notes.refuse(
        f"{table.name} has no number for {whom + ' in ' if whom else ''}{ages}. Add it, with 0 if "
        "there is nobody.",
        "missing-cells",
    )


def of_migrants(table: RateTable, people: RateTable, notes: Notes) -> Intervals:
    """Those that have some. A young last age that is not marked as open is just that age."""
    assert table.count is not None
    _refuse_unknown_counts(table, notes)
    first, has_some = people.start.min(), np.nan_to_num(table.count).any(axis=1)
    for cell in np.flatnonzero(has_some & (table.start < first))[:1]:
        raise DataError(
            f"{table.locate(cell)}: these migrants are younger than the population, which starts "
            f"at {number(first)}.\nGive the population rows of 0 for those ages."
        )
    end = np.where(_is_doubtfully_open(table), table.start + 1, table.end)
    return Intervals(table.name, table.start[has_some], end[has_some])


def counts_by_age(table: RateTable, edges: Floats, living: Bools) -> Floats:
    """(groups, ages, living states): the people of a table, added up. An unknown number is 0."""
    assert table.count is not None
    counts = np.zeros((len(table.keys), len(edges) - 1, living.sum()))
    of_living = np.nan_to_num(table.count[:, living[table.space.targets]])
    np.add.at(counts, (table.group, group_at(edges, table.start)), of_living)
    return counts
