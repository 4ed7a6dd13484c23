"""Loads the rows that `--where` keeps, as the table streams past."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.inputs.files.table import LINE, REPEATS, Table
from mdmcli.inputs.request import Request
from mdmcli.inputs.shaping.derive.table import file_of
from mdmcli.inputs.shaping.filters.where import Condition, Filter, by_column, no_match
from mdmcli.inputs.shaping.loading import reduction
from mdmcli.inputs.shaping.loading.plan import Plan
from mdmcli.inputs.shaping.rows import Rows
from mdmcli.inputs.values.column import Column, Notation, Places
from mdmcli.inputs.values.ids import compact_ids
from mdmcli.inputs.values.numbers import has_decimal_points
from mdmcli.model.arrays import Ints
from mdmcli.model.cores import one_ahead
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes


class _Streamed(NamedTuple):
    frame: pl.DataFrame
    n_read: int
    one_row_each: bool
    cut_keys: Ints


def load_rows(
    table: Table,
    columns: Sequence[int],
    request: Request,
    notes: Notes,
    *,
    id_column: int | None = None,
    times: Sequence[int] = (),
    moments: Sequence[int] = (),
    reduce: bool = False,
    shared: bool = False,
    browse: bool = False,
) -> Rows:
    """These columns and the ids, derived or not, in the rows that `--where` keeps.

    `times` are those of the columns that should hold numbers or dates, and `moments` those that
    are compared as points in time. `reduce` lets the equal rows of a large file become one.
    A `shared` file is filtered only on the columns that it has. To `browse` is to load columns
    that may never be used: one of an odd type is then blank, and none draws a note.
    """
    spec = request.spec
    conditions = by_column(table, request.where, notes, shared=shared)
    plan = Plan.make(table, columns, conditions, id_column, spec)
    has_derived_ids = id_column in plan.recipes
    rows = _load_from_file(
        file_of(table),
        [*plan.in_file(columns), *plan.sources],
        plan.streamed,
        request,
        notes,
        id_column=None if has_derived_ids else id_column,
        times=plan.in_file(times),
        moments=[*plan.in_file(moments), *plan.periods],
        reduce=reduce and not has_derived_ids,
        browse=browse,
    )
    rows = plan.finish(rows, spec, notes)
    used = [*columns, *plan.later]
    if not browse and _has_missing_codes(file_of(table), plan.in_file(rows.columns)):
        from mdmcli.inputs.shaping.loading.blanks import check_missing_codes

        check_missing_codes(rows, used, plan, spec, notes)
    if conditions:
        n_kept = rows.places.total(np.arange(len(rows)))
        which = "; ".join(str(one) for of_column in conditions.values() for one in of_column)
        notes.detail(
            f"--where keeps {n_kept:,} of the {rows.n_read:,} rows of {table.name} ({which})."
        )
        notes.source(f"Only {which}.")
    return rows


def _load_from_file(
    table: Table,
    columns: Sequence[int],
    equalities: dict[int, list[Condition]],
    request: Request,
    notes: Notes,
    *,
    id_column: int | None,
    times: Sequence[int],
    moments: Sequence[int],
    reduce: bool,
    browse: bool,
) -> Rows:
    spec = request.spec

    def notation_of(file: Table) -> Notation:
        return Notation(request.reading.decimal, file.delimiter, file.sample)

    filters = [
        Filter(
            column,
            [condition.value for condition in conditions],
            spec,
            file=table.name,
            name=table.header[column],
            value_labels=table.value_labels(column),
        )
        for column, conditions in equalities.items()
    ]
    uses = [*columns, *(row_filter.column for row_filter in filters)]
    ids_used = [] if id_column is None else [id_column]
    if not browse:
        # Century-month codes stay numbers, also where the file marks them as months.
        table.expect_use([*uses, *ids_used], times=() if spec.date_format == "cmc" else moments)
    decimals = []
    if _is_large(table):
        # Parsing at once is quicker, but a column with a second use must stay as it is written.
        times_are_plain = has_decimal_points(notation_of(table)) and not spec.date_format
        decimals = [column for column in times if times_are_plain and uses.count(column) == 1]

    # Where all columns are derived from none, the first says which rows there are.
    wanted = list(dict.fromkeys(uses)) or [0]
    reduce = reduce and id_column not in uses
    streamed = _stream(table, wanted, id_column, filters, decimals=decimals, reduce=reduce)
    frame = streamed.frame
    if not browse:
        table.note_changes(list(equalities), None, notes)
    for row_filter in filters:
        frame = row_filter.settle(frame, notes)
    if not frame.height:
        raise no_match(table, filters)

    is_reduced = REPEATS in frame.columns
    if not browse:
        table.note_changes([*columns, *ids_used], None if is_reduced else frame[LINE], notes)
    ids = None
    if id_column is not None and not is_reduced:
        ids = frame[str(id_column)]
        wanted.append(id_column)
    repeats = frame[REPEATS].to_numpy() if is_reduced else None
    places = Places(table.name, table.unit, frame[LINE], repeats, ids, table.name_line)
    loaded = {
        position: Column(
            position=position,
            name=table.header[position],
            cells=frame[str(position)],
            value_labels=table.value_labels(position),
            places=places,
            notation=notation_of(table.home(position)),
            number_lines=partial(table.number_cells, position),
            per_cent_lines=partial(table.per_cent_cells, position),
        )
        for position in wanted
    }
    return Rows(loaded, places, streamed.one_row_each, streamed.cut_keys, streamed.n_read)


def _is_large(table: Table) -> bool:
    return table.expected_rows > reduction.FEWEST_TO_REDUCE


def _has_missing_codes(table: Table, columns: Iterable[int]) -> bool:
    return any(table.missing_codes(column) is not None for column in columns)


def _stream(
    table: Table,
    columns: list[int],
    id_column: int | None,
    filters: Sequence[Filter],
    *,
    decimals: Sequence[int],
    reduce: bool,
) -> _Streamed:
    """Filters each batch, and piles up what is left.

    The columns `decimals` come as numbers in all batches, or in none.
    """
    table.expect_numbers(decimals)
    pile = reduction.Pile([str(column) for column in columns], table.expected_rows, reduce=reduce)
    ids = reduction.IdWatch()
    n_read = 0
    cuts = reduction.CutWatch()
    first_types = None
    must_start_again = False
    with_ids = columns if id_column is None or id_column in columns else [*columns, id_column]
    may_tally = reduce and id_column is None and not filters and _is_large(table)
    batches = table.tallied_batches(columns) if may_tally else table.batches(with_ids)
    if _is_large(table):
        batches = one_ahead(batches)
    for batch in batches:
        types = [batch[str(column)].dtype for column in decimals]
        first_types = first_types or types
        # A late cell such as 3,5 may change what the earlier ones mean, so their text is needed.
        must_start_again = types != first_types
        if must_start_again:
            break
        n_read += int(batch[REPEATS].sum()) if REPEATS in batch.columns else batch.height
        if id_column is not None and id_column not in columns:
            if filters or not pile.is_reduced:
                batch = batch.with_columns(compact_ids(batch[str(id_column)]))
            elif ids.are_integers:  # they are now only watched for a repeat
                table.expect_integers(id_column)
        kept = batch
        for row_filter in filters:
            kept = row_filter.apply(kept)
        if id_column is not None:
            ids.add(kept[str(id_column)])
            if filters:
                cuts.add(batch[str(id_column)], kept[str(id_column)])
        if pile.is_reduced and ids.seen_twice:
            break
        pile.add(kept)
        del batch, kept  # so that reducing frees their memory
        if not _has_missing_codes(table, columns):  # each needs its own line
            pile.reduce(one_row_each=not ids.seen_twice)
    del batches  # ends the reading, if it was broken off

    if must_start_again:
        del pile, ids, cuts
        return _stream(table, columns, id_column, filters, decimals=[], reduce=reduce)
    one_row_each = ids.all_distinct()
    if pile.is_reduced and not one_row_each:  # the ids that reducing threw away are needed
        del pile, ids, cuts
        return _stream(table, columns, id_column, filters, decimals=decimals, reduce=False)
    if not n_read:
        raise DataError(
            f"{table.name}: there is a header, but no row of data that can be read. "
            "Check the export."
        )
    return _Streamed(pile.frame(), n_read, one_row_each, cuts.cut_keys())
