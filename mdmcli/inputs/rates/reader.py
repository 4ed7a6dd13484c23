"""Reads a table of counts or rates, for every command and for `--reference`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.published.life_columns import with_life_columns
from mdmcli.inputs.published.names import names_period
from mdmcli.inputs.published.titles import meaning_of
from mdmcli.inputs.rates import births, diagnostics
from mdmcli.inputs.rates.asked import Asked
from mdmcli.inputs.rates.cells.columns import Layout, find_layout
from mdmcli.inputs.rates.cells.intervals import with_ends, with_gaps_filled
from mdmcli.inputs.rates.cells.rows import Parsed, parse_rows
from mdmcli.inputs.rates.cells.tabulation import tabulate
from mdmcli.inputs.rates.exposures import Second, pair_files, with_exposures
from mdmcli.inputs.rates.periods import spans_of
from mdmcli.inputs.rates.pooling import in_windows, pooled
from mdmcli.inputs.rates.regression import tabulate_rows, with_traits, with_traits_apart
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.roles import describe_roles
from mdmcli.inputs.units import Conversion, conversion_of
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed, quoted
from mdmcli.model.units import unit_named

_YOUNGEST_OPEN_AGE = 75
"""In a pool, a member whose rows stop before this age and before the others' has lost some."""


def read_rate_table(
    file: Table, request: Request, asked: Asked, notes: Notes, second_file: Table | None = None
) -> RateTable:
    """From a file's cells to each group's intervals, in the unit of time that is shown.

    `second_file` is `asked.second`, opened.
    """
    layout = find_layout(file, request, asked, notes)
    _check_options(layout)
    second = None
    if second_file is not None:
        layout, second = pair_files(layout, second_file, notes)
    parsed = parse_rows(layout, notes)
    conversion = Conversion()
    unit = parsed.own_unit or unit_named(request.spec.time_unit)
    if not asked.is_reference:
        conversion = conversion_of(file.name, request.spec, notes, own_unit=parsed.own_unit)
        unit = request.unit or unit_named(request.spec.time_unit) or unit

    if asked.keeps_rows:
        table = tabulate_rows(parsed, notes)
        notes.source(f"{file.name}: {counted(len(parsed.rows), 'row')} of counts and exposures.")
    elif asked.need == "regression":
        parsed = with_traits_apart(parsed, second)
        table = with_traits(_added_up(parsed, second, None, notes), parsed, notes)
        notes.source(
            f"{file.name}: {counted(len(parsed.rows), 'row')}, {counted(len(table), 'cell')}."
        )
    else:
        length = None if asked.length is None else conversion.as_written(asked.length)
        table = _completed(_added_up(parsed, second, length, notes), parsed, notes)
        intervals = counted(np.bincount(table.group).max(), "interval")
        notes.source(f"{file.name}: {counted(len(parsed.rows), 'row')}, {intervals}.")
    _say_what_was_used(parsed.layout, table, notes)

    table = replace(conversion.table(table), unit=unit)
    if request.spec.is_of_births:
        table = births.checked(table, parsed, notes)
    for place, column in enumerate(table.columns):
        if names_period(column):
            spans = spans_of([key[place] for key in table.keys], column, are_years=True)
            return replace(table, period=column, spans={column: spans})
    return table


def _check_options(layout: Layout) -> None:
    asked, name = layout.asked, layout.table.name
    if asked.length is not None and not 0 < asked.length < np.inf:
        raise UsageError(f"--length must be a positive number, not {asked.length}.")
    if asked.length is not None and "end" in layout.roles:
        raise UsageError(
            f"--length does not go with {name}, which has an `end` column. Leave it out."
        )
    if (asked.pool or asked.window) and layout.amount != "count":
        held = meaning_of(layout.amount, layout.request.spec.space.noun)
        raise DataError(
            f"{name} has {held}, which cannot be added up.\n"
            f"{'--pool' if asked.pool else '--window'} needs counts and exposures."
        )


def _added_up(
    parsed: Parsed, second: Second | None, length: float | None, notes: Notes
) -> RateTable:
    """Makes a cell of each group and interval, with its exposure, and pools the groups."""
    layout = parsed.layout
    asked = layout.asked
    of_rates = asked.need == "rates"

    def notes_on(table: RateTable) -> GroupNotes:
        return GroupNotes(table.columns, table.keys, notes, may_blank=of_rates)

    table = tabulate(parsed, notes)
    table = diagnostics.without_lost_deaths(table, parsed, notes_on(table))
    has_members = len(table.columns) > parsed.n_kept
    if layout.request.spec.is_of_births:
        table = births.with_closed_ends(table, parsed, notes_on(table))
    if second is not None:
        table = with_exposures(table, parsed, second, length, notes)
    elif not layout.request.spec.is_of_births:
        if length is None and "start" not in layout.roles and not of_rates:
            length = 1.0  # counts without ages are of one unit of time, while rates hold for ever
        open_from = -np.inf if of_rates else np.inf
        if has_members or asked.window or asked.counts_people:
            open_from = _YOUNGEST_OPEN_AGE if table.is_human else np.inf
        bare = asked.need == "moves"
        table = with_ends(table, notes_on(table), length=length, open_from=open_from, bare=bare)
    if of_rates:
        table = diagnostics.without_impossible_rates(table, layout, notes_on(table))

    if has_members:
        table = pooled(table, parsed.n_kept, notes)
    if asked.pool:
        names = listed(layout.table.header[column] for column in layout.pool)
        notes.source(f"The counts and exposures are added up over {names}.")
    if asked.window:
        name, width = asked.window
        place = list(map(name_words, table.columns)).index(name_words(name))
        table = in_windows(table, place, width, notes)
    return table


def _completed(table: RateTable, parsed: Parsed, notes: Notes) -> RateTable:
    """Fills the gaps between the intervals, and adds what a finished life table tells."""
    layout = parsed.layout
    of_rates = layout.asked.need == "rates"
    group_notes = GroupNotes(table.columns, table.keys, notes, may_blank=of_rates)
    is_population = layout.asked.need == "residents"
    if is_population:  # A gap matters only in the year that is used, and is refused there.
        group_notes = GroupNotes(table.columns, table.keys, notes.unheard())
    table = with_gaps_filled(table, group_notes, are_unknown=of_rates or is_population)
    has_members = len(parsed.groups.columns) > parsed.n_kept
    is_pooled = has_members or bool(layout.asked.pool or layout.asked.window)
    columns = {} if is_pooled else parsed.rows.by_role(layout.life_columns)
    has_row = (
        np.isclose(parsed.ages.start[table.row], table.start) if columns else np.zeros(0, bool)
    )
    return with_life_columns(table, layout.amount, columns, has_row, layout.request.spec, notes)


def _say_what_was_used(layout: Layout, table: RateTable, notes: Notes) -> None:
    file = layout.table
    life_columns = layout.life_columns
    roles = dict(layout.roles)
    if table.expectancy is not None:
        role = "e" if "e" in life_columns else "T"
        roles[f"last {role}"] = life_columns[role]
    if table.time_lived is not None and "ax" in life_columns:
        roles["ax"] = life_columns["ax"]
    if layout.asked.counts_people and "to" in roles:
        roles["state"] = roles.pop("to")
    notes.detail(describe_roles(file, roles))
    if layout.asked.need != "rates" and not layout.targets:
        return
    if file.find("se") is not None and layout.asked.need == "rates" and not layout.asked.is_alone:
        fate = "not used" if table.count is None else "replaced by Poisson errors from the counts"
        notes.remark(f'{file.name}: its column "se" is {fate}.')
    filtered = [file.find(condition.column) for condition in layout.request.where]
    used = [*roles.values(), *layout.targets, *layout.keys, *filtered]
    spare = listed(quoted(name) for at, name in enumerate(file.header) if name and at not in used)
    if spare and layout.targets:
        notes.remark(f"{file.name}: these columns name no state, and are not counted: {spare}.")
    elif spare and "start" not in roles:
        notes.remark(
            f"{file.name} is read as one interval. If one of {spare} holds the time or age, "
            f"name it as `start` under `columns` in {layout.request.spec.path}."
        )
