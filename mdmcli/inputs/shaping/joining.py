"""`--join`: a file with the columns of a second one beside its own, matched by id."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import polars as pl

from mdmcli.inputs.files.table import LINE, Table
from mdmcli.inputs.shaping.roles import find_role
from mdmcli.inputs.values.cells import MISSING
from mdmcli.inputs.values.ids import id_texts
from mdmcli.model.arrays import Ints
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed, quoted
from mdmcli.model.spec import Spec

_SIDES = ("first", "second")


class Joined(Table):
    """A row for each of the first file's, and for each of its partners if it has several.

    One without a partner has blanks. LINE numbers these rows, and `name_line` gives both files'.
    """

    def __init__(self, first: Table, second: Table, spec: Spec, notes: Notes) -> None:
        self.files = first, second
        self.spec, self.notes = spec, notes
        self.name, self.unit, self.expected_rows = first.name, first.unit, first.expected_rows
        self.delimiter, self.sample, self.titles = first.delimiter, first.sample, first.titles
        self.ids = [_id_column(file, spec) for file in self.files]
        self.places = [(0, column) for column in range(len(first.header))]
        self.places += [
            (1, column) for column in range(len(second.header)) if column != self.ids[1]
        ]
        """For each column: which file has it, and where."""
        self.header = [self.files[side].header[column] for side, column in self.places]
        self.periods = {
            place
            for place, (side, one) in enumerate(self.places)
            if one in self.files[side].periods
        }

    @cached_property
    def pairs(self) -> pl.DataFrame:
        """For each row, its line in each file and its position among that file's rows."""
        first, second = (self._keys(side) for side in range(2))
        measured = self.spec.columns.get("measured")
        if measured is None or self.files[1].find_loosely(measured) is None:
            self._refuse_repeats(second)
        self._count_unmatched(first, second)
        pairs = first.join(
            second.drop_nulls("id"), on="id", how="left", maintain_order="left_right"
        )
        return pairs.drop("id").with_columns(pl.int_range(1, pl.len() + 1).alias(LINE))

    def _keys(self, side: int) -> pl.DataFrame:
        column = self.ids[side]
        keys = pl.concat(
            pl.DataFrame({"id": id_texts(batch[str(column)]), _SIDES[side]: batch[LINE]})
            for batch in self.files[side].batches([column])
        )
        keys = keys.with_columns(pl.when(~pl.col("id").is_in(MISSING)).then("id"))
        return keys.with_row_index(f"{_SIDES[side]} row")

    def _refuse_repeats(self, keys: pl.DataFrame) -> None:
        again = keys.drop_nulls("id").filter(~pl.col("id").is_first_distinct())
        if again.height:
            file = self.files[1]
            raise DataError(
                f"{file.name}, {file.unit} {file.name_line(again['second'][0])}: the id "
                f"{quoted(again['id'][0])} has an earlier row.\nKeep one row a person. If the rows "
                f"are measurements, name their time in {self.spec.path}: `columns: {{measured: "
                "COLUMN}`."
            )

    def _count_unmatched(self, *keys: pl.DataFrame) -> None:
        ids = [one["id"].unique(maintain_order=True) for one in keys]
        alone = [
            own.filter(~own.is_in(other.implode()).fill_null(False))
            for own, other in (ids, ids[::-1])
        ]
        names = [file.name for file in self.files]
        examples = [listed((quoted(one or "") for one in own.head(4)), 3) for own in alone]
        for name, own in zip(names, ids):
            if not len(own):
                raise DataError(f"{name} has a header, but no rows of data.")
        if len(alone[0]) == len(ids[0]):
            raise DataError(
                f"No id of {names[0]} ({examples[0]}) is in {names[1]} ({examples[1]}).\nWrite "
                "them alike in both files: 007 is not 7."
            )
        n_matched = len(ids[0]) - len(alone[0])
        self.notes.source(
            f"Joined with {names[1]}, which has {n_matched:,} of the {counted(len(ids[0]), 'id')}."
        )
        effects = ("They are kept, with blanks in its columns", "Their rows are not used")
        for side, effect in enumerate(effects):
            if len(alone[side]):
                self.notes.warn(
                    f"{names[side]} has {counted(len(alone[side]), 'id')} that {names[1 - side]} "
                    f"lacks: {examples[side]}. {effect}.",
                    "unmatched-ids",
                )

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """See Table."""
        cells: dict[str, pl.Series] = {}
        for side, file in enumerate(self.files):
            if own := self._of_side(side, columns):
                whole = pl.concat(file.batches(list(own.values())), how="vertical_relaxed")
                rows = self.pairs[f"{_SIDES[side]} row"]
                cells |= {str(place): whole[str(one)].gather(rows) for place, one in own.items()}
        yield pl.DataFrame(
            {str(place): cells[str(place)] for place in columns} | {LINE: self.pairs[LINE]}
        )

    def _of_side(self, side: int, columns: Sequence[int]) -> dict[int, int]:
        return {place: self.places[place][1] for place in columns if self.places[place][0] == side}

    def home(self, column: int) -> Table:
        """See Table."""
        return self.files[self.places[column][0]]

    def first_lines(self, lines: pl.Series) -> Ints:
        """Those of the first file that these rows come from."""
        return self.pairs["first"].gather(lines - 1).to_numpy()

    def name_line(self, line: int) -> str:
        """See Table."""
        first, second = self.files
        own, partner = self.pairs.select(_SIDES).row(line - 1)
        if partner is None:
            return f"{first.name_line(own)} (not in {second.name})"
        return f"{first.name_line(own)} ({second.name}, {second.unit} {second.name_line(partner)})"

    def expect_use(self, columns: Sequence[int], times: Sequence[int]) -> None:
        """See Table."""
        for side, file in enumerate(self.files):
            file.expect_use(
                *(list(self._of_side(side, some).values()) for some in (columns, times))
            )

    def note_changes(self, columns: Sequence[int], lines: pl.Series | None, notes: Notes) -> None:
        """See Table."""
        for side, file in enumerate(self.files):
            own = None if lines is None else self.pairs[_SIDES[side]].gather(lines - 1).drop_nulls()
            file.note_changes(list(self._of_side(side, columns).values()), own, notes)

    def value_labels(self, column: int) -> dict[str, str]:
        """See Table."""
        return self.home(column).value_labels(self.places[column][1])

    def number_cells(self, column: int) -> pl.Series:
        """See Table."""
        lines = self.home(column).number_cells(self.places[column][1])
        return self._renumbered(column, lines.to_frame(LINE))[LINE]

    def per_cent_cells(self, column: int) -> pl.Series:
        """See Table."""
        lines = self.home(column).per_cent_cells(self.places[column][1])
        return self._renumbered(column, lines.to_frame(LINE))[LINE]

    def missing_codes(self, column: int) -> pl.DataFrame | None:
        """See Table."""
        codes = self.home(column).missing_codes(self.places[column][1])
        return None if codes is None else self._renumbered(column, codes)

    def _renumbered(self, column: int, by_line: pl.DataFrame) -> pl.DataFrame:
        """From the lines of the column's own file."""
        side = _SIDES[self.places[column][0]]
        return self.pairs.select(LINE, side).join(by_line.rename({LINE: side}), on=side).drop(side)


def _id_column(file: Table, spec: Spec) -> int:
    column = find_role(file, spec, "id", strict=False)
    if column is None:
        raise file.lacks(
            f"{quoted(spec.columns.get('id', 'id'))}, by which --join matches the rows",
            f"Call it the same in both files, and name it in {spec.path}: `columns: "
            f"{{id: COLUMN}}`.",
        )
    return column
