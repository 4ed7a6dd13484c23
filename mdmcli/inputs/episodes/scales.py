"""Reads where each stay lies on the scales that a call uses."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.units import Conversion
from mdmcli.inputs.values.clock import TimeColumns
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.numbers import read_numbers
from mdmcli.inputs.values.rejects import Rejects
from mdmcli.model.arrays import Bools, Floats, changes, last_marked, previous
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, quoted
from mdmcli.model.scales.definitions import Scale
from mdmcli.model.scales.rulers import NEVER, Ruler, days_before
from mdmcli.model.spec import Spec
from mdmcli.model.units import DAYS_IN, unit_named

_FIRST_YEAR_OF_CMC = 1900


class ScaleCells(NamedTuple):
    """What the rows say of one scale."""

    scale: Scale
    column: Column | None
    values: Floats | None
    """(rows,): a time on the main scale for `since`, and the scale's value for `at_entry`."""


def read_scale_cells(
    rows: Rows,
    columns: Mapping[Scale, int | None],
    times: TimeColumns,
    rejects: Rejects,
    notes: Notes,
) -> list[ScaleCells]:
    """`times` are the layout's, among which it has read the columns of `since`."""
    found = []
    for scale, position in columns.items():
        column = None if position is None else rows.columns[position]
        values = None
        if column is not None and scale.kind == "since":
            values = times.of(column)
        elif column is not None:
            values = read_numbers(column, rejects, notes)
            rejects.require(np.isnan(values), column)
        found.append(ScaleCells(scale, column, values))
    return found


def make_ruler(
    cells: ScaleCells,
    episodes: Episodes,
    times: TimeColumns,
    conversion: Conversion,
    spec: Spec,
    notes: Notes,
) -> Ruler:
    """The episodes are in the unit that is shown, and `times` in the file's."""
    scale = cells.scale
    main_unit = times.unit or unit_named(spec.time_unit)
    if scale.unit and not main_unit:
        raise DataError(
            f"{spec.path}: the scale {quoted(scale.name)} is in {scale.unit}, but nothing says "
            "what the file's times are in. Write `time_unit: days`, or weeks, months or years."
        )
    unit = scale.unit or ("years" if main_unit else "")

    def in_main_unit(values: Floats) -> Floats:
        if unit == main_unit:
            return conversion.times(values)
        return conversion.times(values * DAYS_IN[unit] / DAYS_IN[main_unit])

    def from_day_zero(years: Floats) -> Floats:
        return conversion.times(_on_own_clock(years, times) / times.length_of_unit)

    def counting_from(zero: Floats) -> Ruler:
        dates = episodes.origins and episodes.origins.later_by(np.where(zero < NEVER, zero, 0))
        return Ruler(scale, unit, zero, in_main_unit, dates)

    if scale.kind == "calendar":
        own_zero = np.zeros(len(episodes)) if times.zero is None else times.zero[episodes.row]
        zero = conversion.times(-own_zero / times.length_of_unit)
        return Ruler(scale, unit, zero, from_day_zero if times.calendar else in_main_unit)
    if scale.kind == "state":
        return counting_from(_entries_into_states(scale, episodes, notes))

    assert cells.values is not None and cells.column is not None
    values = cells.values[episodes.row]
    if scale.kind == "since":
        _note_blanks(scale, cells.column, episodes, np.isnan(values), notes)
        return counting_from(np.nan_to_num(conversion.times(values), nan=NEVER))
    entry_of_row = episodes.times[episodes.entry[last_marked(changes(episodes.row))]]
    _note_values_that_stand_still(scale, cells.column, episodes, values, entry_of_row, notes)
    return Ruler(scale, unit, entry_of_row - in_main_unit(values), in_main_unit)


def _on_own_clock(years: Floats, times: TimeColumns) -> Floats:
    """A date stands for the end of its day, so a year starts with the number of 31 December.

    In the same way, it starts with the century-month code of December. A time of day is itself.
    """
    if times.calendar == "months":
        return 12 * (years - _FIRST_YEAR_OF_CMC)
    return days_before(years) if times.has_times_of_day else days_before(years) - 1


def _entries_into_states(scale: Scale, episodes: Episodes, notes: Notes) -> Floats:
    """(stays,): when each came into its state, or else was first seen in it."""
    comes_in = episodes.first | changes(episodes.source)
    entry = episodes.times[episodes.entry]
    starts_life = (episodes.source == episodes.space.initial) & episodes.first & (entry == 0)
    is_unseen = comes_in & episodes.opens & ~starts_life
    if is_unseen.any():
        states = episodes.space.names(np.unique(episodes.source[is_unseen]))
        notes.refuse(
            f"{episodes.locate(episodes.row[is_unseen])}: the person is already in "
            f"{listed(map(quoted, states))} when first seen, so {quoted(scale.name)} counts from "
            "then, and may be too short. If the file says when they came into the state, define "
            "a scale as {since: COLUMN}.",
            "unknown-time-in-state",
        )
    return entry[last_marked(comes_in)]


def _note_blanks(
    scale: Scale, column: Column, episodes: Episodes, is_blank: Bools, notes: Notes
) -> None:
    if is_blank.any():
        notes.remark(
            f"{episodes.locate(np.unique(episodes.row[is_blank]))}: a blank in {column.heading} is "
            f"taken as never, so the whole stay lies before the start of {quoted(scale.name)}. "
            "Such time is left out, unless the breaks begin with -inf, as in "
            f"{scale.name}=-inf,0,1."
        )


def _note_values_that_stand_still(
    scale: Scale,
    column: Column,
    episodes: Episodes,
    values: Floats,
    entry_of_row: Floats,
    notes: Notes,
) -> None:
    """As an age at baseline does, if it is repeated in each of a person's rows."""
    is_later_row = ~episodes.first & (entry_of_row > previous(entry_of_row, 0))
    stands_still = is_later_row & (values == previous(values, 0))
    if 2 * stands_still.sum() > is_later_row.sum():
        notes.refuse(
            f"{episodes.locate(episodes.row[stands_still])}: {column.heading} is the same as in "
            f"the person's row before, so {quoted(scale.name)} starts again from it with each row. "
            "If it holds the value at the first entry, `derive` a column that adds the time gone "
            "by.",
            "scale-restarts",
        )
