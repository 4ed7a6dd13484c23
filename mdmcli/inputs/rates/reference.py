"""`--reference`: a table of rates that has its own names and units, and goes with a cohort."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.published.headings import TABLE_ROLES
from mdmcli.inputs.published.names import names_period
from mdmcli.inputs.published.sexes import NAMES_OF_SEX
from mdmcli.inputs.published.shape import name_columns
from mdmcli.inputs.rates.asked import Asked
from mdmcli.inputs.rates.cells.columns import names_ages
from mdmcli.inputs.rates.periods import spans_of
from mdmcli.inputs.rates.reader import read_rate_table
from mdmcli.inputs.request import Request
from mdmcli.inputs.values.rejects import first_marked
from mdmcli.model.arrays import Floats
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, quoted
from mdmcli.model.scales.definitions import Scale
from mdmcli.model.units import unit_named

_ROLES = (*TABLE_ROLES, "end", "from", "to")


class Reference(NamedTuple):
    """The table, in its own unit. The columns of its groups have the cohort's names."""

    table: RateTable
    scales: list[Scale]
    """Those that have a column among the groups. Each has its `spans`."""
    is_by_age: bool
    """Whether the intervals are ages, and not just times on the cohort's main scale."""
    age_scale: Scale | None
    """The scale that is age, if the main one is not."""

    @property
    def all_scales(self) -> list[Scale]:
        """Those that the cohort must be read with."""
        return [*self.scales, *filter(None, [self.age_scale])]


def request_for_reference(request: Request) -> Request:
    """The cohort's `derive` and `--unit` do not touch the reference."""
    spec = request.spec
    own = {"start" if key == "age" else key: name for key, name in spec.reference.items()}
    own |= {key: name for key, name in spec.reference.items() if key == "start"}
    per = float(own.pop("per", spec.per))
    own.pop("unit", None)
    columns = {role: name for role, name in spec.columns.items() if role in _ROLES} | own
    return replace(request, spec=replace(spec, columns=columns, per=per, derive=(), shown_unit=""))


def read_reference(file: Table, request: Request, match: Sequence[str], notes: Notes) -> Reference:
    """In groups by the scales, by `match`, and by those columns of `--by` that the file has."""
    spec = request.spec
    given = spec.reference
    for key, name in given.items():
        if key not in ("per", "unit"):
            file.need(name, f"which {spec.path} names as `reference.{key}`", "Mend the spec.")
    # A name under `columns` may be meant for the cohort's file alone.
    columns = {role: name for role, name in spec.columns.items() if file.find(name) is not None}
    spec = replace(spec, columns={role: columns[role] for role in _ROLES if role in columns})
    named = name_columns(file, spec, notes.unheard())
    table = named.table
    starts = named.candidates().get("start", [])
    is_by_age = any(
        names_ages(table.header[at]) or table.header[at] == given.get("age") for at in starts
    )
    intervals = [name_words(table.header[column]) for column in starts]

    def column_for(name: str, *, is_calendar: bool = False) -> str | None:
        own = given.get(fold(name)) or (given.get("period", name) if is_calendar else name)
        found = [other for other in table.header if name_words(other) == name_words(own)]
        found += [other for other in table.header if is_calendar and names_period(other)]
        if name_words(own) in NAMES_OF_SEX:
            found += [other for other in table.header if name_words(other) in NAMES_OF_SEX]
        return next((other for other in found if name_words(other) not in intervals), None)

    scales = {one: column_for(one.name, is_calendar=one.kind == "calendar") for one in spec.scales}
    of_scales = {scale.name: column for scale, column in scales.items() if column}
    by = [name for text in request.by for name in text.split(",")]
    matched = [name for text in match for name in text.split(",")]
    layers = {name: column for name in (*by, *matched) if (column := column_for(name))}
    layers = {name: column for name, column in layers.items() if column not in of_scales.values()}
    for name in matched:
        if name not in layers:
            raise table.lacks(
                f"{quoted(name)}, which --match names",
                f"Name its own in {spec.path}, as in `reference: {{{name}: COLUMN}}`.",
            )
    for name in by:
        if not column_for(name) and name not in [scale.name for scale in spec.scales]:
            notes.remark(f"{file.name} has no column {name}, so its rates are not chosen by that.")
    cohort_names = {column: name for name, column in (layers | of_scales).items()}

    unit = unit_named(given.get("unit", "")) or ("years" if is_by_age else spec.time_unit)
    has_years = any(scale.kind == "calendar" and column for scale, column in scales.items())
    says_unit = "unit" in given or table.find("unit") is not None
    if has_years and not starts and not says_unit and unit_named(unit) not in ("", "years"):
        raise DataError(
            f"{file.name} has rates by year, and nothing says what they are per. Write "
            f"`reference: {{unit: years}}` in {spec.path}, or {unit}."
        )
    # A condition on the cohort's age or year at entry says nothing of the rates that it needs.
    clocks = [*intervals, *map(name_words, [*of_scales, *of_scales.values()])]
    where = tuple(
        one._replace(column=column_for(one.column) or one.column)
        for one in request.where
        if name_words(one.column) not in clocks
    )
    levels = {given.get(fold(name), name): labels for name, labels in spec.levels.items()}
    spec = replace(
        spec,
        time_unit=unit,
        levels={name: labels for name, labels in levels.items() if name_words(name) not in clocks},
        cuts=tuple(cut for cut in spec.cuts if name_words(cut.column) not in clocks),
    )
    own = Request(spec, request.reading, tuple(cohort_names), where)
    rates = read_rate_table(file, own, Asked(is_reference=True), notes).with_rates("--reference")

    rates = replace(rates, columns=tuple(cohort_names.values()), period="", spans={})
    used = [scale for scale, column in scales.items() if column]
    spans = {scale.name: _spans(rates, scale, of_scales[scale.name]) for scale in used}
    period = next((scale.name for scale in used if scale.kind == "calendar"), "")
    ages = [one for one in spec.scales if name_words(one.name) in ("age", *intervals)]
    age_scale = ages[0] if ages and is_by_age else None
    return Reference(replace(rates, spans=spans, period=period), used, is_by_age, age_scale)


def _spans(rates: RateTable, scale: Scale, column: str) -> Floats:
    labels = [key[rates.columns.index(scale.name)] for key in rates.keys]
    spans = spans_of(labels, column, are_years=scale.kind == "calendar")
    if (group := first_marked(np.isnan(spans[:, 0]))) is not None:
        raise DataError(
            f"{rates.locate(int(np.searchsorted(rates.group, group)))}: {quoted(labels[group])} in "
            f"column {quoted(column)} is not the start of an interval.\nWrite a number, such as "
            "1995, or a label such as 1995-1999."
        )
    return spans
