"""The operations on text. Those that lengthen it measure the result before they make it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from mdmcli.inputs.shaping.derive.arithmetic import Operation
from mdmcli.inputs.shaping.derive.values import Kind, Measured, Scope, Text, Value

LONGEST_TEXT = 500
"""Far beyond any label. Without a limit, each column of a chain could double the one before."""


def _value_of(result: pl.Series) -> Value:
    if result.dtype == pl.String:
        return Text(result)
    kind = Kind.TRUTH if result.dtype == pl.Boolean else Kind.NUMBER
    return Measured(kind, result.cast(pl.Float64).to_numpy())


def _on_texts(function: Callable[..., pl.Series]) -> Operation:
    return lambda scope, operands, _: _value_of(function(*map(scope.texts, operands)))


def _wholes(scope: Scope, value: Value) -> pl.Series:
    numbers = pl.Series(np.ascontiguousarray(scope.numbers(value)), nan_to_null=True)
    return numbers.cast(pl.Int32, strict=False)


def _limit_length(scope: Scope, lengths: pl.Series) -> None:
    """In all rows, since text is made for those that CASE passes by as well."""
    too_long = np.flatnonzero((lengths > LONGEST_TEXT).fill_null(False).to_numpy())
    if len(too_long):
        raise scope.derivation.error(
            f"in {scope.template.places.of(too_long)}, the text would be longer than "
            f"{LONGEST_TEXT} characters. Shorten it first, with LEFT."
        )


def _join(scope: Scope, operands: list[Value], setting: Any) -> Value:
    """CONCAT skips a missing part, while || gives a missing result."""
    settings = setting or {"delimiter": "", "ignore_nulls": False}
    parts = pl.DataFrame({str(place): scope.texts(part) for place, part in enumerate(operands)})
    lengths = parts.select(pl.all().str.len_chars().cast(pl.Int64)).sum_horizontal()
    _limit_length(scope, lengths + len(settings["delimiter"]) * (len(operands) - 1))
    joined = pl.concat_str(
        pl.all(), separator=settings["delimiter"], ignore_nulls=settings["ignore_nulls"]
    )
    return Text(parts.select(joined).to_series())


def _replace(scope: Scope, operands: list[Value], _: Any) -> Value:
    texts = scope.texts(operands[0])
    old, new = (scope.texts(operand)[0] for operand in operands[1:])
    if len(new) > len(old):
        n_found = texts.str.count_matches(old, literal=True).cast(pl.Int64)
        _limit_length(scope, texts.str.len_chars() + n_found * (len(new) - len(old)))
    return Text(texts.str.replace_all(old, new, literal=True))


def _substring(scope: Scope, operands: list[Value], _: Any) -> Value:
    texts, offset, length = operands
    parts = pl.DataFrame(
        {
            "text": scope.texts(texts),
            "offset": _wholes(scope, offset),
            "length": _wholes(scope, length).clip(lower_bound=0),
        }
    )
    return Text(parts.select(pl.col("text").str.slice("offset", "length")).to_series())


def _right(scope: Scope, operands: list[Value], _: Any) -> Value:
    parts = pl.DataFrame({"text": scope.texts(operands[0]), "n": _wholes(scope, operands[1])})
    return Text(parts.select(pl.col("text").str.tail("n")).to_series())


def _split_part(scope: Scope, operands: list[Value], _: Any) -> Value:
    texts, separator, index = operands
    pieces = scope.texts(texts).str.split(scope.texts(separator)[0])
    return Text(pieces.list.get(_wholes(scope, index), null_on_oob=True))


def _like(scope: Scope, operands: list[Value], setting: Any) -> Value:
    texts, pattern = map(scope.texts, operands)
    return _value_of(texts.str.contains(pattern[0], literal=setting["literal"]))


def _position(texts: pl.Series, part: pl.Series) -> pl.Series:
    """In characters from 0, where `find` would count bytes."""
    before = texts.str.split(part[0]).list.first().str.len_chars()
    return before.set(~texts.str.contains(part[0], literal=True).fill_null(False), None)


OPERATIONS: dict[str, Operation] = {
    "text": _on_texts(lambda texts: texts),
    "lower": _on_texts(lambda texts: texts.str.to_lowercase()),
    "upper": _on_texts(lambda texts: texts.str.to_uppercase()),
    "length": _on_texts(lambda texts: texts.str.len_chars()),
    "trim": _on_texts(lambda texts, characters: texts.str.strip_chars(characters)),
    "ltrim": _on_texts(lambda texts, characters: texts.str.strip_chars_start(characters)),
    "rtrim": _on_texts(lambda texts, characters: texts.str.strip_chars_end(characters)),
    "starts_with": _on_texts(lambda texts, start: texts.str.starts_with(start)),
    "ends_with": _on_texts(lambda texts, end: texts.str.ends_with(end)),
    "strpos": _on_texts(_position),
    "like": _like,
    "||": _join,
    "concat": _join,
    "replace": _replace,
    "substr": _substring,
    "right": _right,
    "split_part": _split_part,
}
