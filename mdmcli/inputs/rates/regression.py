"""The cells of a table for a regression, each with its *traits*: its covariates and strata.

A file that is used as it stands has a cell for each row. With a second file or `--pool`, the cells
are matched and added up as for a life table, in groups that keep the traits apart.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from mdmcli.inputs.rates.cells.flows import Flows, ranked, spellings
from mdmcli.inputs.rates.cells.rows import Parsed
from mdmcli.inputs.rates.cells.tabulation import table_of_flows, with_own_exposures
from mdmcli.inputs.rates.exposures import Second
from mdmcli.inputs.shaping.covariates import read_covariates
from mdmcli.inputs.shaping.groups.grouping import read_groups
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.cells import plain_texts
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.rejects import Rejects, first_marked
from mdmcli.model.arrays import Bools, Ints, changes
from mdmcli.model.data.covariates import Covariates
from mdmcli.model.data.groups import Groups
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, quoted
from mdmcli.model.times import just_before

_SAME_EXPOSURE = 0.999
"""Rounding may leave one transition with this share of another's exposure."""


def tabulate_rows(parsed: Parsed, notes: Notes) -> RateTable:
    """Makes a cell of each row. Rows may differ in columns that the model lacks."""
    rows, rejects = parsed.rows, parsed.rejects
    assert parsed.exposure is not None
    flows = parsed.flows.take(parsed.flows.transition >= 0)
    flows = flows.take(_is_modelled(parsed)[flows.transition] & (parsed.exposure[flows.row] > 0))
    needed = np.bincount(flows.row, minlength=len(rows)) > 0
    strata, covariates = _read_traits(parsed, rows, needed, rejects, notes)
    flows = flows.take(~rejects.dropped[flows.row])
    if not len(flows.row):
        raise rejects.nothing_left()
    traits = [parsed.exposure, parsed.ages.start, parsed.group, strata.index]
    traits += [covariate.values for covariate in covariates.columns]
    first_rows, cell = ranked(_first_of_like_causes(flows, traits))
    table = table_of_flows(parsed, flows, cell, start=parsed.ages.start[first_rows])
    table = with_own_exposures(table, parsed, flows, cell)
    _refuse_lost_exposure(table, notes)
    return replace(table, strata=strata, covariates=covariates)


def with_traits_apart(parsed: Parsed, second: Second | None) -> Parsed:
    """Divides the groups by the traits, and by the columns that the two files share.

    A trait that only follows from the age divides none, since each group needs all its ages.
    """
    layout, rows = parsed.layout, parsed.rows
    partners = [] if second is None else list(second.partners)
    grouped = {*layout.by, *layout.pool} - set(layout.traits)
    shared = rows.select(at for at in partners if at not in grouped)
    ages = np.unique_inverse(parsed.ages.start).inverse_indices
    own = [
        column
        for column in rows.select(at for at in layout.traits if at not in partners)
        if _follows_from(np.zeros_like(ages), column, parsed)
        or not _follows_from(ages, column, parsed)
    ]
    if second is not None:
        matched = parsed.group * len(rows) + spellings(shared, len(rows))
        for column in own:
            if not _follows_from(matched, column, parsed):
                raise second.layout.table.lacks(
                    f"{quoted(column.name)}, which the model uses",
                    "Each of its values needs its own exposures. Call the column the same in both "
                    "files.",
                )
    apart = [*shared, *own]
    texts = {str(place): plain_texts(column.cells) for place, column in enumerate(apart)}
    frame = pl.DataFrame({"group": parsed.group, **texts})
    group = frame.select(pl.struct(pl.all()).rank("dense").cast(pl.Int64) - 1).to_series()
    keys = []
    for old, *labels in frame.unique().sort(frame.columns).rows():
        key = parsed.groups.keys[old]
        keys.append((*key[: parsed.n_kept], *labels, *key[parsed.n_kept :]))
    names = list(parsed.groups.columns)
    names[parsed.n_kept : parsed.n_kept] = [column.name for column in apart]
    groups = Groups(tuple(names), tuple(keys), group.to_numpy())
    return parsed._replace(groups=groups, group=group.to_numpy(), n_kept=parsed.n_kept + len(apart))


def with_traits(table: RateTable, parsed: Parsed, notes: Notes) -> RateTable:
    """Reads the traits of the cells that `with_traits_apart` led to, in the groups of `--by`.

    A cell may have no row of its own, or several. So each becomes a row, with the traits of rows
    that are like it.
    """
    layout, rows = parsed.layout, parsed.rows
    table = _known_cells(table, parsed, notes)
    columns = {
        column.position: column.take(_rows_like(table, column, parsed))
        for column in rows.select(layout.traits)
    }
    places = rows.places.take(table.row)
    rejects = Rejects(places, notes, drop_missing=layout.request.reading.drop_missing)
    cells = replace(rows, columns=columns, places=places)
    strata, covariates = _read_traits(parsed, cells, np.ones(len(table), bool), rejects, notes)
    if rejects.dropped.all():
        raise rejects.nothing_left()

    n_by = len(layout.by)
    position: dict[tuple[str, ...], int] = {}
    of_group = np.array([position.setdefault(key[:n_by], len(position)) for key in table.keys])
    table = replace(
        table,
        columns=table.columns[:n_by],
        keys=tuple(position),
        sexes=np.full(len(position), "", object),
        group=of_group[table.group],
        end=np.where(table.has_stated_end, table.end, np.nan),
        row=np.arange(len(table)),
        place=places.one,
        strata=strata,
        covariates=covariates,
    ).take(~rejects.dropped)
    _refuse_lost_exposure(table, notes)
    spec = layout.request.spec
    if layout.roles.get("start") in layout.traits and "start" not in spec.columns:
        # As in a single file, ages that are a trait make no intervals of the baseline.
        no_end = np.full(len(table), np.nan)
        return replace(table, start=np.zeros(len(table)), end=no_end, has_stated_end=no_end > 0)
    return table


def _is_modelled(parsed: Parsed) -> Bools:
    """(transitions,): marks those out of the states that the model is of."""
    formula = parsed.layout.asked.formula
    assert formula is not None
    return formula.states[parsed.layout.request.spec.space.sources]


def _read_traits(
    parsed: Parsed, rows: Rows, needed: Bools, rejects: Rejects, notes: Notes
) -> tuple[Groups, Covariates]:
    layout = parsed.layout
    request, formula = layout.request, layout.asked.formula
    assert formula is not None
    unfit = {role: column for role, column in layout.roles.items() if role in ("count", "to")}
    wanted = formula.find(layout.table, request.spec, unfit)
    strata = read_groups(rows.select(layout.strata), request.spec, rejects, notes)
    return strata, read_covariates(rows, wanted, needed, request, rejects, notes)


def _first_of_like_causes(flows: Flows, traits: list[Any]) -> Ints:
    """The row of each flow's cell. Causes that `codes` makes one state share their exposure, so
    they share a cell if they agree in all `traits`. Rows that agree in the cause too stay apart.
    """
    frame = pl.DataFrame({"transition": flows.transition, "cause": flows.spelling})
    if frame.n_unique() == frame["transition"].n_unique():
        return flows.row
    frame = frame.with_columns(
        pl.Series(str(at), trait[flows.row]) for at, trait in enumerate(traits) if trait is not None
    )
    frame = frame.with_columns(repeat=pl.int_range(pl.len()).over(frame.columns)).drop("cause")
    first = frame.with_columns(row=flows.row).select(pl.col("row").min().over(frame.columns))
    return first.to_series().to_numpy()


def _refuse_lost_exposure(table: RateTable, notes: Notes) -> None:
    """Refuses a table in which the moves out of one state have different exposures in all."""
    assert table.exposure is not None
    space = table.space
    total = np.nansum(table.exposure, axis=0)
    fullest = (total * (space.sources[:, None] == space.sources)).max(axis=1)
    if (transition := first_marked((total > 0) & (total < _SAME_EXPOSURE * fullest))) is not None:
        notes.refuse(
            f"{table.name}: the rows of {space.label(transition)} have an exposure of "
            f"{total[transition]:,.6g} in all, and those of another move from that state "
            f"{fullest[transition]:,.6g}. If rows without moves were left out, add them, with a "
            "count of 0.",
            "missing-cells",
        )


def _follows_from(keys: Ints, column: Column, parsed: Parsed) -> bool:
    """Tells whether the sound rows that have one key all have one value in the column."""
    pairs = pl.DataFrame({"key": keys, "label": plain_texts(column.cells)})
    pairs = pairs.filter(~parsed.rejects.dropped)
    return pairs.n_unique() == pairs["key"].n_unique()


def _known_cells(table: RateTable, parsed: Parsed, notes: Notes) -> RateTable:
    """Keeps the cells that have time at risk. One that lacks a number needs `--drop-missing`."""
    assert table.count is not None and table.exposure is not None
    count, exposure = (one[:, _is_modelled(parsed)] for one in (table.count, table.exposure))
    has_exposure = exposure.sum(axis=1) != 0
    if (cell := first_marked((count.sum(axis=1) > 0) & ~has_exposure)) is not None:
        raise DataError(
            f"{table.locate(cell)}: there are moves in {table.span(cell)}, but the exposure is 0.\n"
            "Mend it, or join two intervals."
        )
    is_unknown = np.isnan((count + exposure).sum(axis=1))
    if (cell := first_marked(is_unknown)) is not None:
        seen = f"{table.locate(cell)}: the count or the exposure of {table.span(cell)} is missing."
        if not parsed.layout.request.reading.drop_missing:
            remedy = "Fill it in, or give --drop-missing to leave out such cells."
            raise DataError("\n".join([*notes.reasons, seen, remedy]))
        n_cells = counted(is_unknown.sum(), "such cell is", "such cells are")
        notes.warn(f"{seen} {n_cells} dropped.", "dropped-rows")
    is_used = ~is_unknown & has_exposure
    if not is_used.any():
        raise parsed.rejects.nothing_left()
    return table.take(is_used)


def _rows_like(table: RateTable, column: Column, parsed: Parsed) -> Ints:
    """For each cell, finds a row of the file that has the cell's value of one trait."""
    labels = plain_texts(column.cells)
    sound = np.flatnonzero(~parsed.rejects.dropped)
    n_by = len(parsed.layout.by)
    if column.name in table.columns[n_by:]:
        row_of = dict(zip(labels.gather(sound), sound))
        place = table.columns.index(column.name, n_by)
        return np.array([row_of[key[place]] for key in table.keys])[table.group]
    starts, first = np.unique(parsed.ages.start[sound], return_index=True)
    low, high = (np.searchsorted(starts, just_before(edge)) for edge in (table.start, table.end))
    run = np.append(changes(labels.gather(sound[first]).to_numpy()).cumsum(), 0)
    if (cell := first_marked((low == high) | (run[low] != run[high - 1]))) is not None:
        raise DataError(
            f"{table.name}: {column.heading} changes with age, and has no one value in "
            f"{table.span(cell)}.\nGive it a row for each age group that has an exposure, and no "
            "narrower ones; or leave those ages out with --where."
        )
    return sound[first][low]
