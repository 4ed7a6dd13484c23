"""The operations on numbers and dates. Each takes a scope, its operands and its setting."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from mdmcli.inputs.shaping.derive.values import Kind, Measured, Scope, Text, Value
from mdmcli.inputs.shaping.measures import days_of
from mdmcli.inputs.values.clock import FAR_OFF
from mdmcli.inputs.values.column import Column
from mdmcli.model.arrays import Floats

Operation: TypeAlias = Callable[[Scope, list[Value], Any], Value]


def _finite(scope: Scope, result: Floats, *inputs: Floats) -> Floats:
    """A result is missing only where an input is."""
    given = np.logical_and.reduce([~np.isnan(values) for values in inputs])
    is_finite = np.isfinite(result)
    scope.refuse(
        given & ~is_finite,
        "the result is not a finite number, as with the logarithm of 0",
        "Pass such rows by with CASE.",
    )
    return np.where(given & is_finite, result, np.nan)


def _on_numbers(function: Callable[..., Floats]) -> Operation:
    def operation(scope: Scope, operands: list[Value], _: Any) -> Value:
        inputs = [scope.numbers(operand) for operand in operands]
        return Measured(Kind.NUMBER, _finite(scope, function(*inputs), *inputs))

    return operation


def _dividing(function: Callable[[Floats, Floats], Floats]) -> Operation:
    def operation(scope: Scope, operands: list[Value], _: Any) -> Value:
        top, bottom = map(scope.numbers, operands)
        scope.refuse(
            (bottom == 0) & ~np.isnan(top),
            "there is a division by zero",
            "Say what such rows get, as in CASE WHEN b = 0 THEN 0 ELSE a / b END; "
            "or write a / NULLIF(b, 0) for a missing value.",
        )
        return Measured(Kind.NUMBER, _finite(scope, function(top, bottom), top, bottom))

    return operation


def _add(scope: Scope, operands: list[Value], _: Any) -> Value:
    """A number that is added to a date is days."""
    left, right = map(scope.measured, operands)
    if right.kind is Kind.DATE:
        left, right = right, left
    total = _finite(scope, left.values + scope.numbers(right), left.values, right.values)
    if left.kind is Kind.DATE:
        return Measured(Kind.DATE, total)
    return Measured(Kind.NULL if Kind.NULL in (left.kind, right.kind) else Kind.NUMBER, total)


def _subtract(scope: Scope, operands: list[Value], setting: Any) -> Value:
    """A date less a date is days."""
    left, right = map(scope.measured, operands)
    if scope.measurer.has_day_numbers and {left.kind, right.kind} == {Kind.DATE, Kind.NUMBER}:
        doubtful = operands[0] if left.kind is Kind.NUMBER else operands[1]
        if isinstance(doubtful, Column):
            raise scope.derivation.error(
                f"the numbers in {doubtful.heading} may be dates or days. "
                "Write DATE(a) for dates, or CAST(a AS DOUBLE) for days."
            )
    if right.kind is not Kind.DATE:
        negated = Measured(right.kind, -right.values)
        difference = scope.measured(_add(scope, [left, negated], setting))
        # A column without values may be one of dates or of numbers.
        return difference._replace(kind=Kind.NULL) if right.kind is Kind.NULL else difference
    scope.refuse(
        (scope.dates(left) > FAR_OFF) | (right.values > FAR_OFF),
        "a date is a placeholder, centuries away",
        "Put the end of follow-up in its place, as in LEAST(a, '2020-12-31').",
    )
    return Measured(Kind.NUMBER, left.values - right.values)


def _round(scope: Scope, operands: list[Value], setting: Any) -> Value:
    numbers = pl.Series(np.ascontiguousarray(scope.numbers(operands[0])))
    rounded = numbers.round(setting["decimals"], mode="half_away_from_zero")
    return Measured(Kind.NUMBER, rounded.to_numpy())


def _logarithm(value: Floats, base: Floats) -> Floats:
    """The usual bases have functions of their own, in which LOG10(1000) is exactly 3."""
    for usual_base, function in ((10, np.log10), (2, np.log2)):
        if (base == usual_base).all():
            return np.asarray(function(value))
    return np.asarray(np.log(value) / np.log(base))


def _to_number(scope: Scope, operands: list[Value], setting: Any) -> Value:
    return Measured(Kind.NUMBER, scope.numbers(operands[0], strict=setting.get("strict", True)))


def _to_whole(scope: Scope, operands: list[Value], setting: Any) -> Value:
    return Measured(Kind.NUMBER, np.trunc(scope.numbers(operands[0], strict=setting["strict"])))


def _to_date(scope: Scope, operands: list[Value], setting: Any) -> Value:
    """Without the time of day. DATE(a, format) overrules the spec's `date_format`."""
    value = operands[0]
    if setting.get("format"):
        spec = replace(scope.measurer.spec, date_format=setting["format"])
        scope = replace(scope, measurer=scope.measurer._replace(spec=spec))
    if isinstance(value, Measured) and value.kind is Kind.NUMBER:
        value = Text(scope.texts(value))
    return Measured(Kind.DATE, np.floor(scope.dates(value, strict=setting["strict"])))


def _make_date(scope: Scope, operands: list[Value], _: Any) -> Value:
    year, month, day = (scope.texts(_to_number(scope, [part], {})) for part in operands)
    iso = year + "-" + month + "-" + day
    days = days_of(iso.str.to_date("%Y-%m-%d", strict=False))
    scope.refuse(
        iso.is_not_null().to_numpy() & (np.isnan(days) | (year.str.len_chars() != 4).to_numpy()),
        "the year, month and day make no date",
        "Write the year in full, and pass codes for unknown by with CASE.",
    )
    return Measured(Kind.DATE, days)


def _shift(scope: Scope, operands: list[Value], _: Any) -> Value:
    moments = scope.moments(scope.dates(operands[0]))
    return Measured(Kind.DATE, days_of(moments.dt.offset_by(scope.texts(operands[1])[0])))


def _date_part(part: Callable[[pl.Series], pl.Series]) -> Operation:
    def operation(scope: Scope, operands: list[Value], _: Any) -> Value:
        moments = scope.moments(scope.dates(operands[0]))
        return Measured(Kind.NUMBER, part(moments).cast(pl.Float64).to_numpy())

    return operation


OPERATIONS: dict[str, Operation] = {
    "+": _add,
    "-": _subtract,
    "*": _on_numbers(np.multiply),
    "/": _dividing(np.divide),
    "%": _dividing(np.fmod),
    "div": _dividing(lambda top, bottom: np.trunc(top / bottom)),
    "abs": _on_numbers(np.abs),
    "ceil": _on_numbers(np.ceil),
    "floor": _on_numbers(np.floor),
    "sign": _on_numbers(np.sign),
    "sqrt": _on_numbers(np.sqrt),
    "exp": _on_numbers(np.exp),
    "log": _on_numbers(_logarithm),
    "power": _on_numbers(np.power),
    "round": _round,
    "number": _to_number,
    "whole": _to_whole,
    "date": _to_date,
    "make_date": _make_date,
    "interval": _shift,
    "year": _date_part(lambda moments: moments.dt.year()),
    "quarter": _date_part(lambda moments: moments.dt.quarter()),
    "month": _date_part(lambda moments: moments.dt.month()),
    "day": _date_part(lambda moments: moments.dt.day()),
}
