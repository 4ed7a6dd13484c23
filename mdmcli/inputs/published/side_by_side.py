"""Sexes, periods or ages that stand side by side, read as rows with a column for each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import polars as pl

from mdmcli.inputs.files.table import LINE, Table, View
from mdmcli.inputs.published.headings import Header, sex_of
from mdmcli.inputs.published.names import Heading
from mdmcli.inputs.values.cells import as_text
from mdmcli.model.messages.notes import Notes

SEX = "sex"
PERIOD = "period"
AGE = "age"


class Block(NamedTuple):
    """The columns of one sex, period and age."""

    labels: dict[str, str]
    """For `sex`, `period` or `age`, as the file writes it."""
    columns: dict[int, int]
    """For each of the long table's measures that the block has, the file's column."""


class Long(View):
    """A file's other columns, then `sex`, `period` or `age`, then a column for each measure.

    A file without blocks is one block without labels, so that it too has its header's further
    rows left out, and a name for each column.
    """

    def __init__(
        self,
        file: Table,
        header: list[str],
        headings: list[Heading],
        kept: list[int],
        blocks: list[Block],
        n_header_rows: int,
    ) -> None:
        """`kept` are the file's columns that every block shares."""
        super().__init__(file)
        self.header = header
        self.headings = headings
        self.blocks = blocks
        self._kept = kept
        self._n_header_rows = n_header_rows
        self.expected_rows = file.expected_rows * len(blocks)

    def only(self, blocks: list[Block]) -> Long:
        """The same table, with some of its blocks."""
        return Long(self.file, self.header, self.headings, self._kept, blocks, self._n_header_rows)

    def labels(self, dimension: str) -> list[str]:
        """The distinct sexes, periods or ages."""
        found = (block.labels[dimension] for block in self.blocks if dimension in block.labels)
        return list(dict.fromkeys(found))

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """See Table. LINE is the file's line × the number of blocks + the block's position."""
        n_to_skip = self._n_header_rows
        for batch in self.file.batches(self._in_file(columns) or [0]):
            data = batch.slice(n_to_skip)
            n_to_skip -= batch.height - data.height
            parts = [
                self._of_block(data, position, columns) for position in range(len(self.blocks))
            ]
            yield pl.concat(parts, rechunk=True)
        self.footnotes = self.file.footnotes

    def _of_block(self, batch: pl.DataFrame, position: int, columns: Sequence[int]) -> pl.DataFrame:
        block = self.blocks[position]

        def cells(column: int) -> pl.Series:
            source = self._source(column, block)
            if source is None:
                label = block.labels.get(self.header[column])
                return pl.repeat(label, batch.height, dtype=pl.String, eager=True)
            is_shared = column < len(self._kept)
            return batch[str(source)] if is_shared else as_text(batch[str(source)])

        lines = batch[LINE] * len(self.blocks) + position
        return pl.DataFrame([*(cells(column).alias(str(column)) for column in columns), lines])

    def _source(self, column: int, block: Block) -> int | None:
        return self._kept[column] if column < len(self._kept) else block.columns.get(column)

    def _in_file(self, columns: Sequence[int]) -> list[int]:
        sources = (self._source(column, block) for column in columns for block in self.blocks)
        return list(dict.fromkeys(source for source in sources if source is not None))

    def expect_use(self, columns: Sequence[int], times: Sequence[int]) -> None:
        """See Table."""
        self.file.expect_use(self._in_file(columns), self._in_file(times))

    def note_changes(self, columns: Sequence[int], lines: pl.Series | None, notes: Notes) -> None:
        """See Table."""
        in_file = None if lines is None else (lines // len(self.blocks)).unique()
        self.file.note_changes(self._in_file(columns), in_file, notes)

    def number_cells(self, column: int) -> pl.Series:
        """See Table."""
        return self._lines_of(column, self.file.number_cells)

    def per_cent_cells(self, column: int) -> pl.Series:
        """See Table."""
        return self._lines_of(column, self.file.per_cent_cells)

    def missing_codes(self, column: int) -> pl.DataFrame | None:
        """See Table."""
        parts = []
        for position, block in enumerate(self.blocks):
            source = self._source(column, block)
            codes = None if source is None else self.file.missing_codes(source)
            if codes is not None:
                parts.append(codes.with_columns(pl.col(LINE) * len(self.blocks) + position))
        return pl.concat(parts) if parts else None

    def _lines_of(self, column: int, lines_in_file: Callable[[int], pl.Series]) -> pl.Series:
        parts = [pl.Series(LINE, [], pl.Int64)]
        for position, block in enumerate(self.blocks):
            source = self._source(column, block)
            if source is not None:
                parts.append(lines_in_file(source) * len(self.blocks) + position)
        return pl.concat(parts)

    def name_line(self, line: int) -> str:
        """See Table: `12 (Female)`."""
        in_file, position = divmod(line, len(self.blocks))
        labels = " ".join(self.blocks[position].labels.values())
        return self.file.name_line(in_file) + (f" ({labels})" if labels else "")

    def value_labels(self, column: int) -> dict[str, str]:
        """See Table."""
        return self.file.value_labels(self._kept[column]) if column < len(self._kept) else {}


def dimensions_of(headings: Sequence[Heading]) -> list[str]:
    """Which dimensions tell columns apart: none in `deaths 2019, population 2020`."""
    measures = [heading for heading in headings if heading.role != "start"]
    sexes = {sex_of(heading) for heading in measures} - {""}
    periods = {(_measure(heading), heading.period) for heading in measures if heading.period}
    n_periods = Counter(measure for measure, _ in periods)
    is_dimension = {
        SEX: len(sexes) > 1 or any(heading.sex and not heading.name for heading in measures),
        PERIOD: max(n_periods.values(), default=0) > 1 or ("", 1.0) in n_periods,
        AGE: any(heading.age for heading in measures),
    }
    if sexes == {"both"}:  # a column of totals, of anything
        is_dimension[SEX] = False
    return [dimension for dimension, holds in is_dimension.items() if holds]


def make_long(file: Table, header: Header, dimensions: Sequence[str]) -> Long:
    """Turns the columns that have a label in all these dimensions into rows."""
    headings = header.headings
    labels_of = [_labels(heading, dimensions) for heading in headings]
    in_blocks = [
        column
        for column, labels in enumerate(labels_of)
        if dimensions and all(labels.values()) and headings[column].role != "start"
    ]
    kept = [column for column in range(len(headings)) if column not in in_blocks]
    names = _distinct_names([file.header[column] or headings[column].name for column in kept])
    long_headings = [_shared(headings[column], has_blocks=bool(in_blocks)) for column in kept]
    if not in_blocks:
        return Long(file, names, long_headings, kept, [Block({}, {})], header.n_rows_below)

    names += dimensions
    long_headings += [Heading(name, "start" if name == AGE else "") for name in dimensions]
    blocks: dict[tuple[str, ...], Block] = {}
    positions: dict[tuple[tuple[str, float], int], int] = {}
    n_seen: Counter[tuple[tuple[str, ...], tuple[str, float]]] = Counter()
    spelling_of: dict[str, str] = {}
    for column in in_blocks:
        heading = headings[column]
        labels = labels_of[column]
        if SEX in labels:  # `deaths_m` and `pop_male` are of one block
            labels[SEX] = spelling_of.setdefault(sex_of(heading), heading.sex)
        key = tuple(labels.values())
        measure = (_measure(heading), n_seen[key, _measure(heading)])
        n_seen[key, _measure(heading)] += 1
        if measure not in positions:
            positions[measure] = len(names)
            names.append(heading.name)
            role = heading.role if heading.name else "value"
            long_headings.append(heading._replace(role=role, sex="", period="", age=""))
        blocks.setdefault(key, Block(labels, {})).columns[positions[measure]] = column
    return Long(file, names, long_headings, kept, list(blocks.values()), header.n_rows_below)


def _labels(heading: Heading, dimensions: Sequence[str]) -> dict[str, str]:
    labels = {SEX: heading.sex, PERIOD: heading.period, AGE: heading.age}
    return {dimension: labels[dimension] for dimension in dimensions}


def _measure(heading: Heading) -> tuple[str, float]:
    """What makes columns of different blocks the same."""
    return heading.role or heading.name, heading.per


def _shared(heading: Heading, *, has_blocks: bool) -> Heading:
    """A number beside the blocks is of none of them."""
    return heading._replace(role="") if has_blocks and heading.role != "start" else heading


def _distinct_names(names: list[str]) -> list[str]:
    """The ages are often repeated in each block: `age`, `age (2)`."""
    n_seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        n_seen[name] += 1
        distinct.append(f"{name} ({n_seen[name]})" if name and n_seen[name] > 1 else name)
    return distinct
