"""Keeps a large file small: where each row is a person, equal rows become one, with a count."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np
import polars as pl

from mdmcli.inputs.files.equal_rows import LEAST_GAIN, equal_rows
from mdmcli.inputs.files.table import LINE, REPEATS
from mdmcli.inputs.values.ids import id_keys
from mdmcli.model.arrays import Ints

FEWEST_TO_REDUCE = 100_000
"""Below this many rows, all are kept, so that a message can name every line and id."""
_FEWEST_TO_REDUCE_AGAIN = 1_000_000
"""Batches that were reduced one by one are reduced together when they hold so many rows."""
_SAMPLE_ROWS = 10_000


class _Plan(Enum):
    UNDECIDED = auto()
    KEEP_ALL = auto()
    REDUCE = auto()


class Pile:
    """The batches read so far. Once there are enough rows to judge by, they may be reduced."""

    def __init__(self, keys: Sequence[str], expected_rows: float, *, reduce: bool) -> None:
        """Rows are equal if they agree in the columns `keys`."""
        self._keys = keys
        self._expected_rows = expected_rows
        self._plan = _Plan.UNDECIDED if reduce else _Plan.KEEP_ALL
        self._parts: list[pl.DataFrame] = []

    @property
    def is_reduced(self) -> bool:
        """Whether equal rows have been made one, and have lost their ids."""
        return self._plan is _Plan.REDUCE

    def add(self, batch: pl.DataFrame) -> None:
        """Puts a batch on the pile. One that has REPEATS settles that all are reduced."""
        self._parts.append(batch)
        if REPEATS in batch.columns:
            self._plan = _Plan.REDUCE

    def reduce(self, *, one_row_each: bool) -> None:
        """Reduces the latest batch, if that is allowed and pays."""
        if self._plan is _Plan.UNDECIDED and _height(self._parts) >= FEWEST_TO_REDUCE:
            self._parts = [self._joined()]
            pays = one_row_each and self._would_shrink(self._parts[0])
            self._plan = _Plan.REDUCE if pays else _Plan.KEEP_ALL
        if self.is_reduced:
            if REPEATS not in self._parts[-1].columns:
                self._parts[-1] = _counted(self._parts[-1], self._keys)
            if _height(self._parts[1:]) > max(self._parts[0].height, _FEWEST_TO_REDUCE_AGAIN):
                self._parts = [self._reduced(self._joined())]

    def frame(self) -> pl.DataFrame:
        """All rows, in the order of the file."""
        return self._reduced(self._joined()).sort(LINE) if self.is_reduced else self._joined()

    def _joined(self) -> pl.DataFrame:
        # Ids that came as integers in only some batches become the text that they were.
        return pl.concat(self._parts, how="vertical_relaxed")

    def _reduced(self, frame: pl.DataFrame) -> pl.DataFrame:
        groups = frame.lazy().group_by(self._keys)
        return groups.agg(pl.col(LINE).min(), pl.col(REPEATS).sum()).collect()

    def _would_shrink(self, frame: pl.DataFrame) -> bool:
        """Chao (1984) estimates the rows that a sample misses from those it has once or twice."""
        some = frame.select(self._keys).gather_every(max(frame.height // _SAMPLE_ROWS, 1))
        counts = some.hash_rows().unique_counts().to_numpy()
        n_once = np.count_nonzero(counts == 1)
        n_twice = np.count_nonzero(counts == 2)
        n_distinct = len(counts) + n_once**2 / (2 * n_twice + 1)
        return bool(n_distinct < max(self._expected_rows, frame.height) / LEAST_GAIN)


def _counted(batch: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Most equal rows as one, with REPEATS."""
    first, repeats = equal_rows(batch[list(keys)])
    return batch[[*keys, LINE]][first].with_columns(pl.Series(REPEATS, repeats))


def _height(parts: Sequence[pl.DataFrame]) -> int:
    return sum(part.height for part in parts)


class IdWatch:
    """Tells whether any id occurs twice, from at most eight bytes for each.

    A false alarm only costs time, so 007 counts as 7, and a missing id counts as a repeat.
    """

    def __init__(self) -> None:
        self.seen_twice = False
        """Within one batch. Only `all_distinct` compares the batches."""
        self.are_integers = False
        """Those of the last batch."""
        self._batches: list[Ints] = []
        self._batches_rise = True

    def add(self, ids: pl.Series) -> None:
        """Takes note of the ids of one batch."""
        if self.seen_twice or not len(ids):
            return
        self.are_integers = ids.dtype.is_integer()
        values = id_keys(ids, by_value=True)
        if len(values) < len(ids):
            self.seen_twice = True
            return
        if not _rises(values):
            values = np.sort(values)
            self.seen_twice = not _rises(values)
        if self._batches and values[0] <= self._batches[-1][-1]:
            self._batches_rise = False
        self._batches.append(_small(values))

    def all_distinct(self) -> bool:
        """The verdict, to be asked for once, after the last batch."""
        if self.seen_twice:
            return False
        if self._batches_rise:
            return True
        values = np.concatenate(self._batches)
        self._batches.clear()  # frees their memory before the sort
        values.sort()
        return _rises(values)


class CutWatch:
    """Finds the ids that have both rows that are kept and rows that are not, however far apart."""

    def __init__(self) -> None:
        self._kept: list[Ints] = []
        self._all: list[Ints] = []

    def add(self, all_ids: pl.Series, kept_ids: pl.Series) -> None:
        """Takes note of the ids of one batch, before and after it was filtered."""
        self._all.append(_small(id_keys(all_ids)))
        self._kept.append(_small(id_keys(kept_ids)))

    def cut_keys(self) -> Ints:
        """The `id_keys` of those ids, each once. To be asked for after the last batch."""
        if not self._all or self._has_one_row_each():
            return np.zeros(0, np.int64)
        kept = np.unique_counts(np.concatenate(self._kept))
        all_keys = pl.Series(np.concatenate(self._all))
        of_kept = all_keys.is_in(pl.Series(kept.values).cast(all_keys.dtype).implode())
        in_file = np.unique_counts(all_keys.filter(of_kept).to_numpy())
        return kept.values[in_file.counts > kept.counts].astype(np.int64)

    def _has_one_row_each(self) -> bool:
        """As far as ids in rising order show it."""
        ends = np.concatenate([_ends(ids) for ids in self._all])
        return all(map(_rises, self._all)) and _rises(ends)


def _ends(values: Ints) -> Ints:
    """The first and the last, if there are so many."""
    return values[:: max(len(values) - 1, 1)]


def _small(keys: Ints) -> Ints:
    """In four bytes each, if they fit."""
    fits = not len(keys) or (keys.min() > -(2**31) and keys.max() < 2**31)
    return keys.astype(np.int32) if fits else keys


def _rises(values: Ints) -> bool:
    return bool((values[1:] > values[:-1]).all())
