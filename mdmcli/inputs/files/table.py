"""What every type of file offers: a header, and batches of rows that know their line."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Sequence
from typing import NamedTuple

import polars as pl

from mdmcli.model.arrays import Ints
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed, quoted, suggestion
from mdmcli.model.spec import Spec

LINE = "line"
"""The column of a batch that says where each row is in the file, counting from 1."""
REPEATS = "repeats"
"""Where equal rows have become one, the column that says how many. LINE is then the first's."""
CODE = "code"
"""The column of `Table.missing_codes` that has their text."""

_MOST_COLUMNS_LISTED = 40


class Reading(NamedTuple):
    """The options that override what is detected."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    drop_missing: bool = False


class Cues(NamedTuple):
    """What the call expects of a file. The words, in lower case, tell its header from titles."""

    roles: Collection[str] = ()
    """Names that a column is expected to have."""
    states: Collection[str] = ()
    """Weaker evidence, since the rows hold the names of states too."""
    spec: Spec | None = None
    """It may give a meaning to a code for a missing value, and a unit to a length of time."""
    count_usual_names: Callable[[Sequence[str]], int] | None = None
    """How many cells of a row are usual names of columns, for a call that names none."""

    @property
    def is_published(self) -> bool:
        """Whether the file is taken for a table as an office publishes it."""
        return self.count_usual_names is not None


class Table:
    """An open data file. A column is known by its position, and is `str(position)` in a batch."""

    name: str
    """How messages name the file."""
    header: list[str]
    unit = "line"
    """What an editor of this type of file counts: lines or rows."""
    delimiter = ""
    """Empty unless the file is delimited text."""
    expected_rows = 0.0
    """A rough guess, made before the rows are read."""
    sample: Sequence[Sequence[str]] = ()
    """The first rows, where cells are text, as evidence of how the file writes numbers."""
    titles: Sequence[Sequence[str]] = ()
    """The rows above the header."""
    footnotes: Sequence[Sequence[str]] = ()
    """The rows below the data. They are known once the batches have been read."""
    periods: Container[int] = ()
    """These columns count months or the like, and become dates where they serve as times."""

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """These columns and LINE, for every row that is not empty."""
        raise NotImplementedError

    def tallied_batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """The same; but the first so many may hold equal rows as one, with REPEATS, in no order."""
        return self.batches(columns)

    def expect_integers(self, column: int) -> None:
        """From now on, the column may come as integers, however they were written."""

    def expect_numbers(self, columns: Sequence[int]) -> None:
        """Lets batches hold these columns as numbers, where their text plainly is numbers.

        This only saves time and memory: from any batch on, they may be text all the same.
        """

    def expect_use(self, columns: Sequence[int], times: Sequence[int]) -> None:
        """Says which columns the call needs, and which of them it will compare as times.

        Batches put the times on one clock. A column that cannot be read is an error only if needed.
        """

    def note_changes(self, columns: Sequence[int], lines: pl.Series | None, notes: Notes) -> None:
        """Tells what batches did to the cells of these columns, in these lines or else in all.

        Batches say nothing themselves, as they cannot know which of their cells will be used.
        """

    def number_cells(self, column: int) -> pl.Series:
        """The lines in which a column of text has a true number, which no decimal mark affects."""
        return pl.Series(LINE, [], pl.Int64)

    def per_cent_cells(self, column: int) -> pl.Series:
        """The lines in which a cell shows 100 times the proportion that it holds. It is slow."""
        return pl.Series(LINE, [], pl.Int64)

    def missing_codes(self, column: int) -> pl.DataFrame | None:
        """The LINE and CODE of each error cell or code that batches have made a blank, if any."""
        return None

    def home(self, column: int) -> Table:
        """The file that a column comes from, whose way of writing numbers it has."""
        return self

    def first_lines(self, lines: pl.Series) -> Ints | None:
        """Where a second file is joined: the line of the first that each of these comes from."""
        return None

    def name_line(self, line: int) -> str:
        """What follows `unit` in a message, for a value of LINE."""
        return str(line)

    def value_labels(self, column: int) -> dict[str, str]:
        """The label that the file itself gives to each code in a column."""
        return {}

    def find(self, name: str) -> int | None:
        """The position of a column. Letter case counts only between names that are else alike."""
        alike = [column for column, other in enumerate(self.header) if fold(other) == fold(name)]
        if not alike:
            return None
        if len(alike) == 1:
            return alike[0]
        exact = [column for column in alike if self.header[column] == name.strip()]
        if len(exact) != 1:
            raise DataError(
                f"{self.name}: {len(alike)} columns are called {quoted(name)}. Rename all but one."
            )
        return exact[0]

    def find_loosely(self, name: str) -> int | None:
        """Finds a column as `find` does, or else the only one with the same `name_words`."""
        words = name_words(name)
        alike = [column for column, other in enumerate(self.header) if name_words(other) == words]
        return alike[0] if len(alike) == 1 else self.find(name)

    def need(self, name: str, purpose: str, remedy: str) -> int:
        """Finds a column that the user named, or raises an error that says what it is for."""
        found = self.find_loosely(name)
        if found is None:
            raise self.lacks(f"{quoted(name)}, {purpose}", suggestion(name, self.header) + remedy)
        return found

    def names_in(self, texts: Iterable[str], separator: str = ",") -> list[str]:
        """Cuts an option's texts into names, but for a text that is a column's name as a whole."""
        names = []
        for text in texts:
            names += text.split(separator) if self.find(text) is None else [text]
        return names

    def lacks(self, what: str, remedy: str) -> DataError:
        """The error for a missing column, which lists the columns that there are."""
        names = listed(map(quoted, self.header), _MOST_COLUMNS_LISTED)
        return DataError(
            f"{self.name}: there is no column {what}. The columns are: {names}.\n{remedy}"
        )


class View(Table):
    """A table that shows another. Unless a subclass says otherwise, it has the same columns."""

    def __init__(self, file: Table) -> None:
        self.file = file
        self.name = file.name
        self.header = list(file.header)
        self.unit = file.unit
        self.delimiter = file.delimiter
        self.sample = file.sample
        self.titles = file.titles

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        return self.file.batches(columns)

    def value_labels(self, column: int) -> dict[str, str]:
        return self.file.value_labels(column)


def is_in_run(name: str, run: str) -> bool:
    """Tells whether a column is one of a run such as `b3_*`, in which `*` stands for a number."""
    parts = (re.escape(part.strip()) for part in name_words(run).split("*"))
    return re.fullmatch(r"\W?\d+\W?".join(parts), name_words(name)) is not None


def name_words(name: str) -> str:
    """A name with its spaces back: R writes them as dots, and other programs as underscores."""
    return re.sub(r"[\s._]", " ", fold(name))
