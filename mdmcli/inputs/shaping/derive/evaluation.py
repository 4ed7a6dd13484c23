"""Computes an expression for all rows. A branch answers only for the rows that take it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.inputs.shaping.derive import arithmetic, logic, text
from mdmcli.inputs.shaping.derive.table import Recipe
from mdmcli.inputs.shaping.derive.values import Kind, Measured, Scope, Text, Value
from mdmcli.inputs.shaping.measures import Measurer
from mdmcli.inputs.values.column import Column
from mdmcli.model.arrays import Bools
from mdmcli.model.derivation import Expression
from mdmcli.model.errors import DataError

_OPERATIONS = arithmetic.OPERATIONS | logic.OPERATIONS | text.OPERATIONS


class _Branch(NamedTuple):
    rows: Bools
    value: Value


def derive(
    position: int, recipe: Recipe, loaded: Mapping[int, Column], measurer: Measurer
) -> Column:
    """The derived column at this position, from the columns that are `loaded`."""
    derivation = recipe.derivation
    template = next(iter(loaded.values()))
    scope = Scope(derivation, measurer, template, active=np.ones(len(template.cells), bool))
    columns = {name: loaded[source] for name, source in recipe.positions.items()}
    try:
        with np.errstate(all="ignore"):  # the operations refuse what is not finite themselves
            column = scope.cells(_Evaluator(columns).value(derivation.expression, scope))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise derivation.error(str(error).strip().splitlines()[0]) from None
    except DataError as error:  # a reader's question about a decimal mark or a date format
        if str(error).startswith(str(derivation.error(""))):
            raise
        raise derivation.error(f"in {error}") from None
    return replace(column, position=position, name=derivation.name)


class _Evaluator(NamedTuple):
    columns: dict[str, Column]

    def value(self, expression: Expression, scope: Scope) -> Value:
        operands = expression.operands
        match expression.operation:
            case "column":
                return self.columns[expression.setting]
            case "literal":
                return scope.literal(expression.setting)
            case "in":
                return logic.among(scope, self.value(operands[0], scope), operands[1].setting)
            case "case":
                return self._case(expression, scope)
            case "coalesce":
                return self._coalesce(operands, scope)
            case "and":
                return self._connect(operands, scope, decisive=0)
            case "or":
                return self._connect(operands, scope, decisive=1)
        values = [self.value(operand, scope) for operand in operands]
        return _OPERATIONS[expression.operation](scope, values, expression.setting)

    def _case(self, expression: Expression, scope: Scope) -> Value:
        """A missing condition counts as false. Each further WHEN is a case within the ELSE."""
        branches = []
        undecided = np.ones(len(scope.active), bool)
        while expression.operation == "case":
            condition, then, expression = expression.operands
            asked = scope.only(undecided)
            taken = undecided & (asked.truths(self.value(condition, asked)) == 1)
            branches.append(_Branch(taken, self.value(then, scope.only(taken))))
            undecided = undecided & ~taken
        branches.append(_Branch(undecided, self.value(expression, scope.only(undecided))))
        return _merged(branches, scope)

    def _coalesce(self, operands: Sequence[Expression], scope: Scope) -> Value:
        branches = []
        undecided = np.ones(len(scope.active), bool)
        for operand in operands:
            value = self.value(operand, scope.only(undecided))
            missing = scope.missing(value)
            branches.append(_Branch(undecided & ~missing, value))
            undecided = undecided & missing
        return _merged(branches, scope)

    def _connect(self, operands: Sequence[Expression], scope: Scope, *, decisive: int) -> Value:
        """One false side decides AND, and one true side OR, even if the other is missing."""
        left = scope.truths(self.value(operands[0], scope))
        rest = scope.only(left != decisive)
        right = rest.truths(self.value(operands[1], rest))
        is_decided = (left == decisive) | (right == decisive)
        return Measured(Kind.TRUTH, np.where(is_decided, decisive, np.minimum(left, right)))


def _merged(branches: Sequence[_Branch], scope: Scope) -> Value:
    """One column of the branches' values. A number beside a word, as codes may be, is text."""
    values = [branch.value for branch in branches]
    kind = scope.common_kind(values)
    words = [scope.cells(value) for value in values if isinstance(value, Text)]
    has_words = any(scope.measurer.numbers(word).unreadable.any() for word in words)
    if has_words and kind is not Kind.DATE:
        kind = Kind.TEXT
    if kind is Kind.TEXT:
        texts = pl.repeat(None, len(scope.active), dtype=pl.String, eager=True)
        for rows, value in branches:
            texts = scope.texts(value).zip_with(pl.Series(rows), texts)
        return Text(texts)
    merged = np.full(len(scope.active), np.nan)
    for rows, value in branches:
        merged[rows] = scope.only(rows).as_kind(value, kind)[rows]
    return Measured(kind, merged)
