"""The conditions of `--where` that are judged on a whole column, once it is loaded."""

from __future__ import annotations

import operator
from datetime import datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.inputs.shaping.filters.where import Condition, Filter, bound_of
from mdmcli.inputs.shaping.groups.classes import cut_of, in_classes
from mdmcli.inputs.shaping.measures import Measurer
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.days import (
    days_of,
)
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Bools
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed, quoted
from mdmcli.model.spec import Spec
from mdmcli.model.times import just_after, just_before

_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class _Matches(NamedTuple):
    holds: Bools
    missing: Bools


def names_a_class(condition: Condition, column_name: str, spec: Spec) -> bool:
    """Whether a condition on a column that is cut speaks of its labels, and not its numbers."""
    cut = cut_of(column_name, spec)
    values = [value.strip() for value in condition.value.split(",")]
    return cut is not None and not all(isinstance(bound_of(value), float) for value in values)


def rows_that_match(column: Column, conditions: list[Condition], measurer: Measurer) -> Bools:
    """Every comparison must hold, and any one of the equalities."""
    equalities = [condition for condition in conditions if condition.relation == "="]
    kept = np.full(len(column.cells), not equalities)
    for condition in equalities:
        kept |= _equal(column, condition, measurer)
    missing = np.zeros_like(kept)
    for condition in conditions:
        if condition.relation != "=":
            judge = _different if condition.relation == "!=" else _in_order
            matches = judge(column, condition, measurer)
            kept &= matches.holds
            missing |= matches.missing
    if missing.any():
        rows = np.flatnonzero(missing)
        measurer.notes.remark(
            f"{column.places.of(rows)}: --where leaves out "
            f"{counted(column.places.total(rows), 'row')} with no value in {column.heading}."
        )
    return kept & ~missing


def _stopping(column: Column) -> Rejects:
    """Not even `check` can read on, as it is unknown whether the row is wanted."""
    return Rejects(column.places, Notes())


def _equal(column: Column, condition: Condition, measurer: Measurer) -> Bools:
    cut = cut_of(column.name, measurer.spec)
    if cut and names_a_class(condition, column.name, measurer.spec):
        for value in condition.value.split(","):
            if value.strip() not in cut.labels:
                raise UsageError(
                    f"--where: {quoted(value)} is not a class of {quoted(column.name)}. "
                    f"--cut makes: {listed(map(quoted, cut.labels))}."
                )
        column = in_classes(column, cut, measurer, _stopping(column))
    row_filter = Filter(
        column.position,
        [condition.value],
        measurer.spec,
        file=column.places.file,
        name=column.name,
        value_labels=column.value_labels,
    )
    cells = column.cells.to_frame(str(column.position)).with_row_index()
    # That no row has a value is no loss when its rows were to be left out.
    notes = measurer.notes if condition.relation == "=" else Notes()
    matching = row_filter.settle(row_filter.apply(cells), notes)
    is_match = np.zeros(cells.height, bool)
    is_match[matching["index"].to_numpy()] = True
    return is_match


def _different(column: Column, condition: Condition, measurer: Measurer) -> _Matches:
    values = [value.strip() for value in condition.value.split(",")]
    are_dates = all(isinstance(bound_of(value), datetime) for value in values)
    equal = np.zeros(len(column.cells), bool)
    if are_dates and measurer.holds_dates(column):
        for value in values:
            since = _in_order(column, Condition(column.name, value, ">="), measurer)
            until = _in_order(column, Condition(column.name, value, "<="), measurer)
            equal |= since.holds & until.holds
    else:
        equal = _equal(column, condition, measurer)
    missing = measurer.missing(column)
    if not equal.any() and not missing.any():
        measurer.notes.remark(f"--where: {condition} leaves out no row of {column.places.file}.")
    return _Matches(~equal, missing)


def _in_order(column: Column, condition: Condition, measurer: Measurer) -> _Matches:
    bound = bound_of(condition.value)
    assert bound is not None  # `parse_where` has seen to that
    if isinstance(bound, datetime):
        values, unreadable = measurer.dates(column)
        if ":" not in condition.value:  # a date stands for its whole day
            values = np.floor(values)
        limit = days_of(pl.Series([bound]))[0]
        kind = "a date"
    elif measurer.holds_dates(column):
        raise UsageError(
            f"--where: {column.heading} holds dates. Compare it with one, as in "
            f"--where '{column.name}{condition.relation}2020-12-31'."
        )
    else:
        values, unreadable = measurer.numbers(column)
        # A computed value such as 0.1 + 0.2 counts as the bound that it misses by rounding.
        is_at_bound = (values >= just_before(bound)) & (values <= just_after(bound))
        values = np.where(is_at_bound, bound, values)
        limit = bound
        kind = "a number"
    _stopping(column).refuse_values(
        unreadable,
        column,
        f"is not {kind}, which --where {condition} needs",
        "Mend it, or say under `derive` in the spec what it stands for.",
    )
    return _Matches(_RELATIONS[condition.relation](values, limit), np.isnan(values))
