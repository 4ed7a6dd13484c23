"""The query of one derived column: what goes into DuckDB, and what comes back.

DuckDB never reads a cell. Cells stay as they are written until an operation asks for numbers,
dates, truths or text, and our own readers then give it those. So 007 keeps its zeros.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import duckdb
import polars as pl

from mdmcli.inputs.shaping.derive.operations import (
    CELLS,
    DATE,
    INTERVAL,
    NULL,
    NUMBER,
    TEXT,
    TRUTH,
    Kind,
    Operation,
    find,
)
from mdmcli.inputs.shaping.measures import Measurer
from mdmcli.inputs.values.cells import plain_texts
from mdmcli.inputs.values.column import Column
from mdmcli.inputs.values.days import (
    as_dates,
)
from mdmcli.model.derivation import TOO_LARGE, Refused, first_line
from mdmcli.model.messages.words import quoted

_LONGEST_SQL = 300_000
"""For all that an entry runs. BETWEEN and a few others repeat an operand, so nesting doubles it."""
_LARGEST_EXACT = 2**53
"""Beyond this, a float skips whole numbers."""
_TYPES = {TRUTH: "BOOLEAN", TEXT: "VARCHAR", INTERVAL: "INTERVAL"}


class Term(NamedTuple):
    """A part of the query. A column of the file has only cells, and a literal has one cell too."""

    kind: Kind
    sql: str
    cells: Column | None = None


def term(kind: Kind, sql: str) -> Term:
    """The term that this SQL computes."""
    if len(sql) > _LONGEST_SQL:
        raise Refused(TOO_LARGE)
    return Term(kind, f"CAST({sql} AS {_TYPES.get(kind, 'DOUBLE')})")


def connect() -> duckdb.DuckDBPyConnection:
    """A database in memory that shares nothing with the caller's, and can reach nothing outside."""
    connection = duckdb.connect(
        config={
            "enable_external_access": False,
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "temp_directory": "",
            "threads": 1,  # so that the same faulty row is found each time
        }
    )
    connection.execute("SET enable_progress_bar = false")
    connection.execute("PRAGMA disable_optimizer")  # which would drop some faults unseen
    return connection


class Query:
    """Collects the columns that the terms read, and the faults that they may find in a row."""

    def __init__(
        self, connection: duckdb.DuckDBPyConnection, template: Column, measurer: Measurer
    ) -> None:
        """The `template` is any column of the loaded rows, for their places and notation."""
        self.measurer = measurer
        self._connection = connection
        self._template = replace(
            template,
            position=-1,
            name="",
            value_labels={},
            number_lines=template.places.lines.clear,
            per_cent_lines=template.places.lines.clear,
        )
        self._inputs: dict[str, pl.Series] = {}
        self._faults: list[Callable[[int], str]] = []
        self._readings: dict[tuple[str, Kind], Term] = {}
        self._sql_run = 0

    def literal(self, value: str | float | None) -> Term:
        """The same value in every row."""
        if value is None:
            return term(NULL, "NULL")
        if value in (math.inf, -math.inf):
            raise Refused("a number in it is too large. Mend it.")
        kind = TEXT if isinstance(value, str) else TRUTH if isinstance(value, bool) else NUMBER
        places = replace(self._template.places, lines=self._template.places.lines.head(1))
        cell = replace(self._column(pl.Series([value]), kind), places=places)
        return term(kind, self._input(pl.Series([value])))._replace(cells=cell)

    def apply(self, operation: Operation, operands: Sequence[Term]) -> Term:
        """The operation on these operands, each read as the kind that it takes."""
        values = [self.read(operand, kind).sql for operand, kind in zip(operands, operation.takes)]
        sql = operation.sql
        if operation.fails_if:
            fault = self._fault(lambda _: operation.problem)
            sql = f"CASE WHEN {operation.fails_if} THEN {fault} ELSE {sql} END"
        fields = re.findall(r"{\d+}", sql)
        if len(fields) == len(values):
            return term(operation.gives, sql.format(*values))
        # A list of one item names the operands, so that each is computed once.
        named = ", ".join(f"v{place}: {value}" for place, value in enumerate(values))
        sql = sql.format(*(f"v.v{place}" for place in range(len(values))))
        return term(operation.gives, f"[{sql} for v in [{{{named}}}]][1]")

    def read(self, value: Term, kind: Kind) -> Term:
        """The value as another kind. A truth counts as 0 or 1."""
        if value.kind is kind:
            return value
        if value.kind is NULL:
            return term(kind, self._if_given(value, "NULL"))
        if value.kind is TRUTH and kind is NUMBER:
            return term(kind, value.sql)
        is_status = value.kind is NUMBER and kind is TRUTH
        is_readable = value.kind in (CELLS, TEXT) or kind is TEXT or is_status
        if not is_readable or kind is INTERVAL:
            raise Refused(
                f"it has {value.kind.value} where {kind.value} is needed. A date less a date "
                "is a number of days, YEAR(a) is a number, and a date is written '2020-12-31'."
            )
        if (value.sql, kind) not in self._readings:
            self._readings[value.sql, kind] = self.read_cells(value, kind, self.measurer)
        return self._readings[value.sql, kind]

    def read_cells(
        self, value: Term, kind: Kind, measurer: Measurer, *, strict: bool = True
    ) -> Term:
        """The value as the readers take its cells. Unless `strict`, the unreadable is missing."""
        column = self.cells(value)
        if kind is TEXT:
            return self.given(value, TEXT, measurer.texts(column))
        readers = {DATE: measurer.dates, TRUTH: measurer.truths}
        parsed = readers.get(kind, measurer.numbers)(column)
        values = pl.Series(parsed.values, nan_to_null=True)
        values = values.cast(pl.Boolean) if kind is TRUTH else values
        if not strict or not parsed.unreadable.any():
            return self.given(value, kind, values)

        def problem(row: int) -> str:
            cell = quoted(column.text(row if len(column.cells) > 1 else 0))
            where = f" in {column.heading}" if column.name else ""
            remedy = "Mend the value or the expression, or pass such rows by with CASE."
            return f"{cell}{where} is not {kind.value}.\n{remedy}"

        unreadable = self._input(pl.Series(parsed.unreadable))
        readable = self.given(value, kind, values).sql
        return term(kind, f"CASE WHEN {unreadable} THEN {self._fault(problem)} ELSE {readable} END")

    def as_written(self, value: Term) -> Term:
        """The text of the cells, in which none is missing and no code has its label."""
        if (value.sql, CELLS) not in self._readings:
            texts = plain_texts(self.cells(value).cells)
            self._readings[value.sql, CELLS] = self.given(value, TEXT, texts)
        return self._readings[value.sql, CELLS]

    def given(self, value: Term, kind: Kind, values: pl.Series) -> Term:
        """The term of what was made from the cells of `value`."""
        sql = self._input(values)
        return term(kind, sql if value.cells else self._if_given(value, sql))

    def cells(self, value: Term, *, strict: bool = False) -> Column:
        """The value as a column that the readers can take.

        Unless `strict`, a faulty row is missing: only the whole query knows if CASE passes it by.
        """
        if value.cells and (not strict or value.kind is CELLS):
            return value.cells
        if value.kind is INTERVAL:
            raise Refused("an INTERVAL must follow a date, as in born + INTERVAL '18 years'.")
        if value.kind in (NUMBER, DATE):
            value = self.apply(find("checked", value.kind), [value])
        return self._column(self._run(value.sql, strict=strict), value.kind)

    def _if_given(self, value: Term, sql: str) -> str:
        """This computes `value` too, so that its faults are found."""
        return f"CASE WHEN {value.sql} IS NOT NULL THEN {sql} END"

    def _input(self, values: pl.Series) -> str:
        """The SQL of a series: a constant, or a new column of the query's table."""
        if len(values) == 1:
            return "NULL" if values[0] is None else "'{}'".format(str(values[0]).replace("'", "''"))
        name = f"c{len(self._inputs)}"
        self._inputs[name] = values
        return name

    def _fault(self, problem: Callable[[int], str]) -> str:
        """The SQL that stops the query at a row. Where rows have no number, it gives NULL."""
        self._faults.append(problem)
        return f"error('fault {len(self._faults) - 1} in row ' || place)"

    def _run(self, sql: str, *, strict: bool) -> pl.Series:
        self._sql_run += len(sql)
        if self._sql_run > _LONGEST_SQL:
            raise Refused(TOO_LARGE)
        places = pl.int_range(len(self._template.cells), eager=True)
        if not strict:
            places = places.clear(len(places))
        table = pl.DataFrame({"place": places, **self._inputs})
        self._connection.register("inputs", table.to_struct())  # a frame would need pyarrow
        try:
            result = self._connection.sql(f"SELECT {sql} AS result FROM inputs")
            return pl.DataFrame(result).to_series().rechunk()
        except (duckdb.Error, pl.exceptions.PolarsError) as error:
            fault = re.fullmatch(r"fault (\d+) in row (\d+)", first_line(error))
            if not fault:
                raise Refused(f"it cannot be computed ({first_line(error)}). Mend it.") from None
            problem, row = self._faults[int(fault[1])], int(fault[2])
            raise Refused(f"in {self._template.places.one(row)}, {problem(row)}") from None

    def _column(self, values: pl.Series, kind: Kind) -> Column:
        """Whole numbers and whole days are typed as such. A truth is 0 or 1, with labels."""
        if kind is TRUTH:
            labels = {"0": "false", "1": "true"}
            return replace(self._template, cells=values.cast(pl.Int64), value_labels=labels)
        if kind is DATE:
            values = as_dates(values.name, values.to_numpy())
        elif kind is not TEXT:
            are_whole = ((values == values.floor()) & (values.abs() < _LARGEST_EXACT)).all()
            values = values.cast(pl.Int64) if are_whole else values
        return replace(self._template, cells=values)
