"""Streams a table into one frame. Where each row is a person, equal rows become one with a number of repeats."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from mdmcli.inputs.context import Context
from mdmcli.inputs.files.table import LINE, Table
from mdmcli.inputs.shaping.where import make_filters, no_match
from mdmcli.inputs.values.cells import MISSING, plain_texts
from mdmcli.inputs.values.numbers import has_points
from mdmcli.inputs.values.rows import REPEATS, Rows
from mdmcli.model.arrays import Ints
from mdmcli.model.errors import DataError

FEWEST_TO_REDUCE = 100_000
"""Below this many rows, all are kept, so that a message can name every line and id."""


class _Ids:
    """Tells whether any id occurs twice, from at most eight bytes for each. A false alarm only costs time."""

    def __init__(self) -> None:
        self.parts: list[Ints] = []
        self.distinct = self.rising = True

    def add(self, ids: pl.Series) -> None:
        if not self.distinct or not len(ids):
            return
        numbers = ids.cast(pl.Int64, strict=False) if ids.dtype == pl.String or ids.dtype.is_numeric() else None
        if numbers is None or numbers.null_count():
            texts = plain_texts(ids)
            self.distinct = not texts.is_in(MISSING).any()
            numbers = texts.cast(pl.Int64, strict=False).fill_null(texts.hash().reinterpret(signed=True))
        values = numbers.to_numpy()
        if not (values[1:] > values[:-1]).all():
            values = np.sort(values)
            self.distinct &= bool((values[1:] > values[:-1]).all())
        self.rising &= not self.parts or bool(values[0] > self.parts[-1][-1])
        self.parts.append(values.astype(np.int32) if values[0] > -(2**31) and values[-1] < 2**31 else values)

    def all_distinct(self) -> bool:
        if self.distinct and not self.rising:
            values = np.concatenate(self.parts)
            self.parts.clear()
            values.sort()
            self.distinct = bool((values[1:] > values[:-1]).all())
        return self.distinct


def _read_ahead(batches: Iterator[pl.DataFrame], worthwhile: bool) -> Iterator[pl.DataFrame]:
    """Parses the next batch in a thread, while the caller works on this one."""
    if not worthwhile:
        yield from batches
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = thread.submit(next, batches, None)
            yield batch


def _reduced(frame: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    repeats = pl.col(REPEATS).sum() if REPEATS in frame.columns else pl.len().cast(pl.Int64).alias(REPEATS)
    return frame.lazy().group_by(keys).agg(pl.col(LINE).min(), repeats).collect(engine="streaming")


def _joined(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """A column that came as numbers in only some batches becomes text."""
    return pl.concat(parts, how="vertical_relaxed")


def _shrinks(batch: pl.DataFrame, keys: Sequence[str], rows: float) -> bool:
    """Whether a file of so many rows has far fewer distinct ones, by Chao's estimate from a sample's rare rows."""
    sample = batch.select(keys).gather_every(max(batch.height // 10_000, 1))
    seen = np.bincount(np.unique_counts(sample.hash_rows().to_numpy()).counts, minlength=3)
    return bool(seen.sum() + seen[1] ** 2 / (2 * seen[2] + 1) < max(rows, batch.height) / 3)


def gather(
    context: Context,
    table: Table,
    columns: Sequence[int],
    *,
    id_column: int | None = None,
    times: Sequence[int] = (),
    reduce: bool = False,
    shared: bool = False,
) -> Rows:
    """The rows that `--where` keeps. A `shared` file is filtered only on the columns that it has.

    `times` are those of the columns that should hold numbers or dates.
    """
    filters = make_filters(context.spec, table, context.where, context.notes, shared)
    filtered = [one.column for one in filters]
    plain = has_points(table, context.reading) and not context.spec.date_format
    times = [column for column in times if plain and columns.count(column) == 1 and column not in filtered]
    large = table.expected_rows > FEWEST_TO_REDUCE
    if large:
        table.expect_numbers(times, None if id_column in (*columns, *filtered) else id_column)
    columns = list(dict.fromkeys([*columns, *filtered]))
    keys = [str(column) for column in columns]
    ids, read, reducing = _Ids(), 0, None if reduce and id_column not in columns else False
    parts: list[pl.DataFrame] = []
    splits = False
    wanted = list(dict.fromkeys([*columns, *([] if id_column is None else [id_column])]))
    for batch in _read_ahead(table.batches(wanted), large):
        read += batch.height
        whole = batch
        for one in filters:
            batch = one.apply(batch)
        if filters and id_column is not None and not splits:
            splits = whole[str(id_column)].is_in(batch[str(id_column)].implode()).sum() > batch.height
        if id_column is not None:
            ids.add(batch[str(id_column)])
        if reducing and not ids.distinct:
            break
        parts.append(batch)
        del batch, whole
        if reducing is None and sum(part.height for part in parts) >= FEWEST_TO_REDUCE:
            parts = [_joined(parts)]
            reducing = ids.distinct and _shrinks(parts[0], keys, table.expected_rows)
        if reducing:
            parts[-1] = _reduced(parts[-1], keys)
            if sum(part.height for part in parts[1:]) > max(parts[0].height, 1_000_000):
                parts = [_reduced(_joined(parts), keys)]
    one_row_each = ids.all_distinct()
    if reducing and not one_row_each:
        return gather(context, table, columns, id_column=id_column, times=times, shared=shared)
    if not read:
        raise DataError(f"{table.name}: there is a header, but no row of data that can be read. Check the export.")
    frame = _reduced(_joined(parts), keys).sort(LINE) if reducing else _joined(parts)
    for one in filters:
        frame = one.settle(frame, context.notes)
    if not frame.height:
        raise no_match(table, filters)
    rows = Rows(context, table, frame, None if reducing else id_column, one_row_each)
    rows.histories_cut = splits
    if filters:
        kept = rows.places.total(np.arange(len(rows)))
        context.facts.append(f"--where keeps {kept:,} of the {read:,} rows of {table.name}.")
    return rows
