"""A column that the spec's `derive` computes from others in the same row."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.words import quoted

TOO_LARGE = "it is too long, or nested too deeply. Split it over several columns."
NOT_ALLOWED = (
    "it uses a part of SQL that is not allowed. An expression works on one row, with "
    "arithmetic, comparisons, CASE, IN, LIKE and plain functions."
)


class Refused(Exception):
    """Says what is wrong with an expression. The caller adds where it stands."""


class Expression(NamedTuple):
    """An operation on other expressions. The leaves are `column` and `literal`."""

    operation: str
    operands: tuple[Expression, ...] = ()
    value: str | float | None = None
    """A column's name, or a literal's value."""

    @property
    def depth(self) -> int:
        """How many operations stand inside each other."""
        return max((operand.depth + 1 for operand in self.operands), default=0)

    def column_names(self) -> Iterator[str]:
        """The columns that it reads, as they are spelt in it."""
        if self.operation == "column":
            yield str(self.value)
        for operand in self.operands:
            yield from operand.column_names()


class Derivation(NamedTuple):
    """One entry of `derive`."""

    name: str
    expression: Expression
    place: str
    """The spec's file and line."""

    @property
    def uses(self) -> list[str]:
        """The distinct names of the columns that it reads."""
        return list(dict.fromkeys(self.expression.column_names()))

    def error(self, problem: str) -> DataError:
        """An error that points to this entry."""
        return derive_error(self.place, self.name, problem)


def derive_error(place: str, name: str, problem: str) -> DataError:
    """An error about the entry `name` of `derive`."""
    return DataError(f"{place}: `derive` cannot make {quoted(name)}: {problem}")


def first_line(error: Exception) -> str:
    """The reason in an error of DuckDB's, without its class or its picture of the query."""
    return str(error).strip().splitlines()[0].rpartition("Error: ")[2][:120]
