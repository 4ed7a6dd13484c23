"""The cells of covariates as numbers or as categories.

Text is a category, and so is a number that the options, the spec or the file's value labels make
one of. But many numbers with a few words among them are numbers with a fault, which is refused.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.effects import CovariateColumns
from mdmcli.inputs.shaping.groups.classes import cut_of
from mdmcli.inputs.shaping.groups.grouping import read_groups
from mdmcli.inputs.shaping.groups.levels import levels_of
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.cells import MISSING_NUMBER, as_number, as_text, loose_form, plain
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.dates import holds_dates
from mdmcli.inputs.values.numbers import parse_numbers
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.data.covariates import Covariate, Covariates
from mdmcli.model.data.design import MOST_TERMS
from mdmcli.model.data.groups import Order
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number, quoted, suggestion
from mdmcli.model.scales.definitions import start_of_interval
from mdmcli.model.spec import Spec
from mdmcli.model.times import count_until

_MOST_CODES = 10
"""More distinct numbers than this, and more than words, are measurements."""
_LIKE_A_NUMBER = r"^[-+−]?[\d.,'’\s]*\d[\d.,]*([eE][-+]?\d+)?$"
_LARGEST = 1e100
"""The sums of squares of larger numbers, or of their products, would overflow."""


def read_covariates(
    rows: Rows,
    columns: CovariateColumns,
    needed: Bools,
    request: Request,
    rejects: Rejects,
    notes: Notes,
    needed_in: Callable[[Bools], Bools] | None = None,
) -> Covariates:
    """Only the rows that are `needed` must have values: the others are in no model.

    `needed_in` marks those that the models of some (states,) need, for a covariate of only those.
    """
    spec = request.spec
    found = []
    for position in columns.used:
        if split := columns.splits.get(position):
            to_come = np.zeros(len(rows), np.int8)
            label = spec.label(split.name)
            found.append(Covariate(split.name, to_come, split.labels, split=split, label=label))
            continue
        own = needed
        if needed_in is not None and position in columns.states:
            own = needed & needed_in(columns.states[position])
        own_rejects = rejects.among(own)
        is_declared = position in columns.categorical
        covariate = read_covariate(rows.columns[position], is_declared, spec, own_rejects, notes)
        rejects.drop(own_rejects.dropped & own)
        if own is not needed:  # so that the other rows add no level, and no extreme value
            typical = covariate.values[own_rejects.dropped.argmin()]
            covariate = replace(covariate, values=np.where(own, covariate.values, typical))
        found.append(covariate)

    is_used = needed & ~rejects.dropped
    for place, position in enumerate(columns.used):
        if position in columns.against:
            reference = _reference(found[place], columns.against[position], spec, is_used)
            found[place] = replace(found[place], reference=reference)
    covariates = Covariates(tuple(found), columns.effects, columns.scopes)
    _refuse_squared_categories(covariates)
    return covariates


def read_covariate(
    column: Column, is_declared: bool, spec: Spec, rejects: Rejects, notes: Notes
) -> Covariate:
    """One column, which is a category for sure if it `is_declared` one."""
    covariate = None if is_declared else _as_numbers(column, spec, rejects, notes)
    covariate = covariate or _as_category(column, is_declared, spec, rejects, notes)
    return replace(covariate, label=spec.label(column.name))


def find_level(
    text: str, name: str, levels: Sequence[str], value_labels: Mapping[str, str], spec: Spec
) -> int | None:
    """The level that an option means by its label, its code, or a number in its class."""
    text = plain(text)
    spellings = [text, value_labels.get(text, text), start_of_interval(name, text, spec.splits)]
    cut = cut_of(name, spec)
    if cut and not np.isnan(as_number(text)):
        text = cut.labels[count_until(np.array(cut.breaks), as_number(text))]
        spellings.append(text)
    listed_levels = levels_of(name, dict(value_labels), spec)
    if listed_levels and (value := listed_levels.find(text)) is not None:
        spellings.append(listed_levels.label(value))
    loose_levels = list(map(loose_form, levels))
    for spelling in spellings:
        if spelling in levels:
            return levels.index(spelling)
        if loose_form(spelling) in loose_levels:
            return loose_levels.index(loose_form(spelling))
    return None


def _as_numbers(column: Column, spec: Spec, rejects: Rejects, notes: Notes) -> Covariate | None:
    """None if the column holds categories."""
    cells = column.cells
    if holds_dates(column, "") or _has_dates_of_own_format(column, spec):
        raise DataError(
            f"{column.places.file}: {column.heading} holds dates, and a covariate is a number or "
            f"a category.\nMake a number of them under `derive` in {spec.path}, as in "
            f"`calendar_year: YEAR({column.name})`, or give --categorical {column.name}."
        )
    is_plain = cells.dtype.is_numeric() or _are_plain_numbers(cells)
    if not is_plain and not _are_mostly_numbers(cells.filter(pl.Series(~rejects.dropped))):
        return None
    parsed = parse_numbers(column, notes)
    if column.value_labels and _are_labelled(column, parsed.values[~rejects.dropped], notes):
        return None

    values = parsed.values
    usable = np.abs(values) < _LARGEST
    if not usable.all():
        remedy = (
            "The other values are numbers. Mend it, or leave it blank if it is unknown. For a "
            f"coefficient for each value, give --categorical {column.name}."
        )
        rejects.refuse_values(parsed.unreadable, column, "is not a number", remedy)
        rejects.require(np.isnan(values), column)
        rejects.refuse_values(~usable, column, "is too large", "Mend it, or leave the row out.")
        values = np.where(usable, values, 0.0)
    return Covariate(column.name, values)


def _has_dates_of_own_format(column: Column, spec: Spec) -> bool:
    """Where a file writes dates as numbers, nothing tells them from its other numbers."""
    is_pattern = "%" in spec.date_format
    if not is_pattern or column.cells.dtype != pl.String or _are_plain_numbers(column.cells):
        return False
    return bool(holds_dates(column, spec.date_format))


def _are_plain_numbers(cells: pl.Series) -> bool:
    if cells.dtype != pl.String:
        return False
    return cells.cast(pl.Float64, strict=False).null_count() == cells.null_count()


def _are_mostly_numbers(cells: pl.Series) -> bool:
    """Whether there are no words but those for a missing number, or few among many numbers."""
    texts = as_text(cells).drop_nulls().str.strip_chars()
    are_numbers = texts.cast(pl.Float64, strict=False).is_not_null()
    others = texts.filter(~are_numbers).unique()
    others = others.filter(~others.str.to_uppercase().is_in(MISSING_NUMBER))
    n_words = int((~others.str.contains(_LIKE_A_NUMBER)).sum())
    if not n_words:
        return True
    n_numbers = texts.filter(are_numbers).n_unique() + len(others) - n_words
    return n_numbers > max(_MOST_CODES, n_words)


def _are_labelled(column: Column, values: Floats, notes: Notes) -> bool:
    """Whether the file labels every code. A few labels on a scale often mark unknown values."""
    present = np.unique(values[~np.isnan(values)])
    codes = {as_number(code): label for code, label in column.value_labels.items()}
    labelled = present[np.isin(present, list(codes))].tolist()
    if len(labelled) == len(present):
        return True
    if labelled:
        labels = listed((f"{number(code)} as {quoted(codes[code])}" for code in labelled), 4)
        notes.remark(
            f"{column.places.file}: {column.heading} is read as a number, though the file labels "
            f"{labels}. If such a code means unknown, leave its rows out with --where. For a "
            f"coefficient for each value, give --categorical {column.name}."
        )
    return False


def _as_category(
    column: Column, is_declared: bool, spec: Spec, rejects: Rejects, notes: Notes
) -> Covariate:
    is_pooled = cut_of(column.name, spec) or levels_of(column.name, {}, spec)
    if not is_pooled:
        _refuse_many_levels(column, is_declared=is_declared)
    groups = read_groups([column], spec, rejects, notes)
    assert groups.index is not None
    levels = tuple(label for (label,) in groups.keys)
    if not is_declared and not column.value_labels and groups.orders[0] is Order.TEXT:
        _note_words_among_codes(column, levels, notes)
    return Covariate(column.name, groups.index, levels, column.value_labels)


def _refuse_many_levels(column: Column, *, is_declared: bool) -> None:
    n_levels = column.cells.n_unique()
    if n_levels > MOST_TERMS:
        why = "" if is_declared else f" of text, such as {quoted(column.text(0))}"
        raise DataError(
            f"{column.places.file}: {column.heading} has {n_levels:,} different values{why}. Each "
            f"would get a coefficient, and the limit is {MOST_TERMS:,}.\nLeave it out of "
            "--covariates if it is an id. Else pool its values with `levels` or --cut, or give "
            "it to --strata."
        )


def _note_words_among_codes(column: Column, levels: Sequence[str], notes: Notes) -> None:
    words = [level for level in levels if np.isnan(as_number(level))]
    if 2 * len(words) < len(levels):
        notes.remark(
            f"{column.places.file}: {column.heading} holds {listed(map(quoted, words), 4)} among "
            "its numbers, so each value is a category. If a word means unknown, leave its rows "
            f"out with --where. --categorical {column.name} confirms the categories."
        )


def _reference(covariate: Covariate, text: str, spec: Spec, is_used: Bools) -> int:
    present = np.flatnonzero(np.bincount(covariate.values[is_used])).tolist()
    if covariate.split:
        present = list(range(len(covariate.levels)))
    level = find_level(text, covariate.name, covariate.levels, covariate.value_labels, spec)
    if level is None or level not in present:
        names = [covariate.levels[one] for one in present]
        raise UsageError(
            f"--against: no row that is used has {covariate.name}={text}. "
            f"{suggestion(text, names)}The levels are: {listed(map(quoted, names))}."
        )
    return level


def _refuse_squared_categories(covariates: Covariates) -> None:
    for effect in covariates.effects:
        for column in effect:
            if effect.count(column) > 1 and covariates.columns[column].is_categorical:
                raise UsageError(
                    f"--covariates: {covariates.name(effect)} multiplies a category by itself, "
                    "which adds nothing. Leave it out."
                )
