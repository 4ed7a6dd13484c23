"""`--reference`: the rates of a standard, for each group of a table."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.reading.reference import loose_key
from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.published.names import sex_named
from mdmcli.inputs.rates.asked import Asked
from mdmcli.inputs.rates.pooling import pooled
from mdmcli.inputs.request import Data
from mdmcli.inputs.units import Conversion
from mdmcli.inputs.values.states import TOTALS
from mdmcli.model.arrays import Ints
from mdmcli.model.data.groups import label
from mdmcli.model.data.rate_table import Rates, RateTable
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed, number
from mdmcli.model.times import just_after, just_before
from mdmcli.model.units import DAYS_IN

_FEW_REACH = 95
"""An unmarked single year from this age on may stand for all later ones."""


class Matched(NamedTuple):
    """The reference, in the unit of the rates."""

    table: RateTable
    of_group: Ints
    """For each group of the rates, its own among the reference's."""
    alone: list[Rates]
    """Each of those, without an axis of groups."""


def read_with_reference(
    files: Files,
    data: Data | Table,
    asked: Asked,
    reference: Data,
    notes: Notes,
    *,
    matches_pool: bool,
) -> tuple[RateTable, RateTable | None, Matched]:
    """The rates; any members of their pools that have reference rates of their own; the reference.

    That is in groups by those columns of `--by` that it has, and perhaps by those of `--pool`.
    """
    request = files.request
    pool = [name for text in asked.pool for name in text.split(",")] if matches_pool else []
    files.request = replace(request, by=(*request.by, *pool))
    standard = files.reference(reference, notes, match=()).table
    apart = [name for name in pool if name in standard.columns]
    files.request = replace(request, by=(*request.by, *apart))
    if not apart:
        table = files.rate_table(data, asked, notes)
        return table, None, _matched(standard, table)
    others = tuple(name for name in pool if name not in apart)
    members = files.rate_table(data, replace(asked, pool=others), notes)
    notes.fact(f"The results are added up over {listed(apart)}, each with its own reference rates.")
    return _pooled(members, apart, notes), members, _matched(standard, members)


def _pooled(members: RateTable, apart: list[str], notes: Notes) -> RateTable:
    """Over the last columns, which were read `apart`."""
    n_columns = len(members.columns) - len(apart)
    for key in members.keys:
        values = key[n_columns:]
        if any(TOTALS.fullmatch(fold(value)) or sex_named(value) == "both" for value in values):
            raise DataError(
                f"{members.name}: {label(members.columns, key)} is a total, so in --pool its "
                "deaths would count twice. Leave it out with --where."
            )
    table = pooled(members, n_columns, notes)
    if table.period not in table.columns:
        return replace(table, period="", spans={})
    member_of = {key[:n_columns]: member for member, key in enumerate(members.keys)}
    spans = table.spans[table.period][[member_of[key] for key in table.keys]]
    return replace(table, spans={table.period: spans})


def _matched(reference: RateTable, rates: RateTable) -> Matched:
    """Refuses a group that the reference lacks."""
    if reference.unit and rates.unit:
        reference = Conversion(DAYS_IN[reference.unit], DAYS_IN[rates.unit]).table(reference)
    names = list(map(name_words, rates.columns))
    for column in reference.columns:
        if name_words(column) not in names:
            raise DataError(f"{reference.name} has rates by {column}. Give --by {column}.")
    places = [names.index(name_words(column)) for column in reference.columns]
    position = {loose_key(reference.columns, key): at for at, key in enumerate(reference.keys)}
    of_group = []
    for key in rates.keys:
        own = tuple(key[place] for place in places)
        if (found := position.get(loose_key(reference.columns, own))) is None:
            there = listed(label(reference.columns, other) for other in reference.keys)
            raise DataError(
                f"{reference.name} has no rates for {label(reference.columns, own)}. It has: "
                f"{there}.\nAdd them, or leave the group out with --where."
            )
        of_group.append(found)
    return Matched(reference, np.array(of_group), list(reference.by_group().parts.values()))


def need_ages(reference: Rates, name: str, first: float, last: float, year: float) -> None:
    """Refuses a reference that does not run from the `first` to the `last` age."""
    edges = reference.edges
    end = edges[-1]
    is_single_year = len(edges) > 2 and np.isclose(edges[-2] - edges[-3], year)
    if is_single_year and not reference.has_stated_end[-1] and edges[-2] < _FEW_REACH * year:
        end = edges[-2] + year
    if edges[0] > just_after(first) or end < just_before(last):
        reach = "on" if np.isinf(end) else f"to {number(end)}"
        raise DataError(
            f"{name} has rates only from {number(edges[0])} {reach}. Add the other ages, or leave "
            "them out of the table. If its last age is open, write it as in 85+."
        )
