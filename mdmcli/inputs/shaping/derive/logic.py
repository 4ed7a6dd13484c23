"""Comparisons and truths. As in SQL, a comparison with a missing value is missing."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from mdmcli.inputs.shaping.derive.arithmetic import Operation
from mdmcli.inputs.shaping.derive.values import Kind, Measured, Scope, Text, Value
from mdmcli.inputs.values.cells import plain, plain_texts
from mdmcli.inputs.values.column import Column
from mdmcli.model.arrays import Bools, Floats


def _truth(holds: Bools, unknown: Bools | bool = False) -> Measured:
    return Measured(Kind.TRUTH, np.where(unknown, np.nan, holds))


def _in_order(scope: Scope, values: list[Value]) -> Kind:
    """The kind in which values are put in order: text only against text that is no number."""
    kind = scope.common_kind(values)
    if kind is not Kind.TEXT:
        return kind
    cells = [scope.cells(value) for value in values]
    if any(map(scope.measurer.holds_dates, cells)):
        return Kind.DATE
    unreadable = [scope.measurer.numbers(column).unreadable for column in cells]
    if any(isinstance(value, Text) for value in values):
        return Kind.TEXT if np.any(unreadable) else Kind.NUMBER
    return Kind.TEXT if np.mean(unreadable) > 0.5 else Kind.NUMBER


def _comparing(relation: Callable[[Any, Any], Any]) -> Operation:
    def operation(scope: Scope, operands: list[Value], _: Any) -> Value:
        return _compare(scope, operands, _in_order(scope, operands), relation)

    return operation


def _compare(
    scope: Scope, operands: list[Value], kind: Kind, relation: Callable[[Any, Any], Any]
) -> Measured:
    if kind is Kind.TEXT:
        holds = relation(*map(scope.texts, operands))
        return Measured(Kind.TRUTH, holds.cast(pl.Float64).to_numpy())
    left, right = (scope.as_kind(operand, kind) for operand in operands)
    return _truth(relation(left, right), np.isnan(left) | np.isnan(right))


def _equal(scope: Scope, operands: list[Value], _: Any = None) -> Measured:
    """Cells equal text as they are written or labelled, so `a = ''` and `a = 'NA'` can hold."""
    kind = scope.common_kind(operands)
    cells, other = sorted(operands, key=lambda operand: not isinstance(operand, Column))
    if kind is not Kind.TEXT or not isinstance(cells, Column) or not isinstance(other, Text):
        return _compare(scope, operands, kind, operator.eq)
    written = plain_texts(cells.cells)
    wanted = plain_texts(other.texts)
    holds = ((written == wanted) | (written.replace(cells.value_labels) == wanted)).to_numpy()
    return _truth(holds, scope.missing(other) | (scope.missing(cells) & ~holds))


def _same(scope: Scope, operands: list[Value], _: Any) -> Measured:
    """IS TRUE and IS NOT DISTINCT FROM, which are never missing."""
    left, right = map(scope.missing, operands)
    return _truth((_equal(scope, operands).values == 1) | (left & right))


def among(scope: Scope, value: Value, items: list[Any]) -> Value:
    """IN, with its items written out."""
    kind = scope.common_kind([value, scope.literal(items[0])])
    if kind is not Kind.TEXT:
        values = scope.as_kind(value, kind)
        wanted = [scope.as_kind(scope.literal(item), kind)[0] for item in items]
        return _truth(np.isin(values, wanted), np.isnan(values))
    names = [plain(item) for item in items]
    holds = scope.texts(value).is_in(names).fill_null(False)
    if isinstance(value, Column):
        holds |= plain_texts(value.cells).is_in(names)
    return _truth(holds.to_numpy(), scope.missing(value) & ~holds.to_numpy())


def _extreme(pick: Callable[[Floats, Floats], Floats]) -> Operation:
    """LEAST and GREATEST skip missing values."""

    def operation(scope: Scope, operands: list[Value], _: Any) -> Value:
        kind = _in_order(scope, operands)
        kind = Kind.NUMBER if kind is Kind.TEXT else kind
        extreme = scope.as_kind(operands[0], kind)
        for operand in operands[1:]:
            extreme = pick(extreme, scope.as_kind(operand, kind))
        return Measured(kind, extreme)

    return operation


OPERATIONS: dict[str, Operation] = {
    "=": _equal,
    "<>": lambda scope, operands, _: Measured(Kind.TRUTH, 1 - _equal(scope, operands).values),
    "<": _comparing(operator.lt),
    "<=": _comparing(operator.le),
    ">": _comparing(operator.gt),
    ">=": _comparing(operator.ge),
    "is": _same,
    "is not": lambda scope, operands, _: _truth(_same(scope, operands, None).values == 0),
    "is null": lambda scope, operands, _: _truth(scope.missing(operands[0])),
    "is not null": lambda scope, operands, _: _truth(~scope.missing(operands[0])),
    "truth": lambda scope, operands, _: Measured(Kind.TRUTH, scope.truths(operands[0])),
    "not": lambda scope, operands, _: Measured(Kind.TRUTH, 1 - scope.truths(operands[0])),
    "least": _extreme(np.fmin),
    "greatest": _extreme(np.fmax),
}
