"""Polars' tree of an SQL expression as an Expression. What is not listed here is refused.

This is the only module that knows how polars writes its trees.
"""

from __future__ import annotations

import io
import json
import re
from decimal import Decimal
from typing import Any

import polars as pl

from mdmcli.inputs.spec.derive.screening import Refused, too_large
from mdmcli.model.derivation import Expression

_MOST_DEPTH = 120
"""Each WHEN of a CASE is one level."""
_MOST_TREE_CHARACTERS = 200_000

_OPERATORS = {
    "Plus": "+",
    "Minus": "-",
    "Eq": "=",
    "NotEq": "<>",
    "Lt": "<",
    "LtEq": "<=",
    "Gt": ">",
    "GtEq": ">=",
    "EqValidity": "is",
    "NotEqValidity": "is not",
    "And": "and",
    "Or": "or",
}
_FUNCTIONS = {
    # Beside a number with decimals, an operator becomes a function.
    **{f"Sql.Binary.{name}": operation for name, operation in _OPERATORS.items()},
    "Sql.Binary.EqMissing": "is",
    "Sql.Binary.Mul": "*",
    "Sql.Binary.Div": "/",
    "Sql.Binary.Rem": "%",
    "Sql.Binary.IntDiv": "div",
    "Sql.ToFloat": "number",
    "Sql.Round": "round",
    "Abs": "abs",
    "Ceil": "ceil",
    "Floor": "floor",
    "Sign": "sign",
    "Exp": "exp",
    "Log": "log",
    "Pow.Sqrt": "sqrt",
    "Pow.Generic": "power",
    "Boolean.Not": "not",
    "Boolean.IsNull": "is null",
    "Boolean.IsNotNull": "is not null",
    "Sql.IsIn": "in",
    "Coalesce": "coalesce",
    "FillNull": "coalesce",
    "MinHorizontal": "least",
    "MaxHorizontal": "greatest",
    "Clip": "greatest",  # from LEFT and SUBSTR, which clip only from below
    "StringExpr.ConcatHorizontal": "concat",
    "StringExpr.Lowercase": "lower",
    "StringExpr.Uppercase": "upper",
    "StringExpr.LenChars": "length",
    "StringExpr.Slice": "substr",
    "StringExpr.Tail": "right",
    "StringExpr.StripChars": "trim",
    "StringExpr.StripCharsStart": "ltrim",
    "StringExpr.StripCharsEnd": "rtrim",
    "StringExpr.StartsWith": "starts_with",
    "StringExpr.EndsWith": "ends_with",
    "StringExpr.Contains": "like",
    "StringExpr.Find": "strpos",
    "StringExpr.Replace": "replace",
    "StringExpr.Split": "split",
    "ListExpr.Get": "split_part",
    "StringExpr.Strptime": "date",
    "TemporalExpr.DatetimeFunction": "make_date",
    "TemporalExpr.OffsetBy": "interval",
    "TemporalExpr.Year": "year",
    "TemporalExpr.Quarter": "quarter",
    "TemporalExpr.Month": "month",
    "TemporalExpr.Day": "day",
}
_TAKE_A_PATTERN = ("like", "strpos", "replace", "split", "interval")
"""Their further arguments must be written out: a pattern from each row could take very long."""
_CASTS = {"Float": "number", "Int": "whole", "String": "text", "Boolean": "truth", "Date": "date"}


def parse(text: str) -> Expression:
    """The expression in a text that has been screened."""
    try:
        tree = pl.sql_expr(text).meta.serialize(format="json")
        if len(tree) > _MOST_TREE_CHARACTERS:
            raise too_large()
        return _expression(json.loads(tree), depth=1)
    except RecursionError:
        raise too_large() from None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, ValueError) as error:
        reason = str(error).strip().splitlines()[0]
        raise Refused(
            f"this is not an SQL expression ({reason}). Put text in 'single quotes', and a column "
            'whose name has a space or is a word of SQL, such as "end", in double quotes.'
        ) from None


def _expression(node: Any, depth: int) -> Expression:
    if depth > _MOST_DEPTH:
        raise too_large()

    def operands(*nodes: Any) -> tuple[Expression, ...]:
        return tuple(_expression(operand, depth + 1) for operand in nodes)

    match node:
        case {"Column": str(name)}:
            return Expression("column", setting=name)
        case {"Literal": _}:
            return Expression("literal", setting=_literal(node))
        case {"Ternary": {"predicate": condition, "truthy": then, "falsy": otherwise}}:
            return Expression("case", operands(condition, then, otherwise))
        case {"BinaryExpr": {"op": "Plus", "left": left, "right": right}} if _is_joined(left):
            return Expression("||", operands(left, right))
        case {"BinaryExpr": {"op": name, "left": left, "right": right}} if name in _OPERATORS:
            return Expression(_OPERATORS[name], operands(left, right))
        case {"Cast": {"expr": inner, "dtype": {"Literal": dtype}, "options": options}}:
            return Expression(_cast(dtype), operands(inner), {"strict": options == "Strict"})
        case {"Function": {"function": function, "input": inputs}}:
            return _function(function, operands(*inputs))
        case {"Alias": _}:
            raise Refused(
                "two names follow each other. Put an operator between them, "
                'or "double quotes" round a name with a space in it.'
            )
    raise _not_allowed()


def _not_allowed() -> Refused:
    return Refused(
        "it uses a part of SQL that is not allowed. An expression works on one row, with "
        "arithmetic, comparisons, CASE, IN, LIKE and plain functions. Put a column name with a "
        'dot in it in "double quotes".'
    )


def _is_joined(node: Any) -> bool:
    """Polars writes `a || b` as a sum of lenient casts to text."""
    cast = node.get("Cast", {}) if isinstance(node, dict) else {}
    return bool(cast.get("dtype") == {"Literal": "String"} and cast["options"] == "NonStrict")


def _literal(node: Any) -> Any:
    literal = pl.Expr.deserialize(io.StringIO(json.dumps(node)), format="json")
    column = pl.select(literal).to_series()
    if column.dtype in (pl.Duration, pl.Time, pl.Binary):
        raise _not_allowed()
    value = column.to_list()[0]
    if isinstance(value, list):
        return [float(item) if isinstance(item, Decimal) else item for item in value]
    return float(value) if isinstance(value, Decimal) else value


def _cast(dtype: Any) -> str:
    if dtype == {"Decimal": [38, 9]}:  # NUMERIC, with no decimals given
        return "number"
    family = re.sub(r"\d+$", "", str(dtype))
    if family not in _CASTS:
        raise Refused("CAST makes only a DOUBLE, INTEGER, TEXT, BOOLEAN or DATE.")
    return _CASTS[family]


def _function(function: Any, operands: tuple[Expression, ...]) -> Expression:
    """Polars nests the parts of a function's name, with any settings innermost."""
    path = []
    while isinstance(function, dict) and next(iter(function))[0].isupper():
        [(name, function)] = function.items()
        path.append(name)
    if isinstance(function, str):
        path.append(function)
    operation = _FUNCTIONS.get(".".join(path))
    if operation is None:
        raise _not_allowed()
    if operation in _TAKE_A_PATTERN:
        operands = (operands[0], *map(_written_out, operands[1:]))
    if operation == "date":
        _, settings = function
        return Expression(operation, operands[:1], {"format": settings["format"], "strict": True})
    if operation == "make_date":
        operands = operands[:3]  # the others are the time of day
    if operation == "split_part":
        pieces, index = operands
        return Expression(operation, (*pieces.operands, index))
    return Expression(operation, operands, function if isinstance(function, dict) else {})


def _written_out(pattern: Expression) -> Expression:
    if pattern.operation == "text":
        pattern = pattern.operands[0]
    if pattern.operation != "literal" or not isinstance(pattern.setting, str):
        raise Refused("what is searched for, or put in its place, must be 'text in quotes'.")
    return pattern
