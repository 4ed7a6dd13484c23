"""A column that the spec's `derive` computes from others in the same row."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from mdmcli.model.errors import DataError
from mdmcli.model.words import quoted


class Expression(NamedTuple):
    """An operation on other expressions. The leaves are `column` and `literal`."""

    operation: str
    operands: tuple[Expression, ...] = ()
    setting: Any = None
    """What is the same for all rows: a column's name, a literal's value, a number of decimals."""

    def column_names(self) -> Iterator[str]:
        """The columns that it reads, as they are spelt in it."""
        if self.operation == "column":
            yield self.setting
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
