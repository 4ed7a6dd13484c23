"""The SQL that DuckDB runs for each operation. Numbers, and dates as days since 1970, are doubles.

Names in lower case are for the translation's own use: a user's are in upper case.
"""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple

from mdmcli.inputs.values.clock import FAR_OFF
from mdmcli.inputs.values.days import (
    MILLISECONDS_A_DAY,
)

DATE_PARTS = ("YEAR", "QUARTER", "MONTH", "DAY")
_LONGEST_TEXT = 500
"""Far beyond any label. Without a limit, each column of a chain could double the one before."""
_LAST_DAY = 2_932_897
"""The end of the year 9999, in days since 1970."""


class Kind(Enum):
    """The types of values, as a message names them."""

    NUMBER = "a number"
    DATE = "a date"
    TRUTH = "true or false"
    TEXT = "text"
    INTERVAL = "an INTERVAL"
    NULL = "nothing"
    CELLS = "cells that are not yet read as any of these"


NUMBER, DATE, TRUTH, TEXT, INTERVAL, NULL, CELLS = Kind


class Operation(NamedTuple):
    """In its SQL, {0} is the first operand, {1} the second, and so on."""

    name: str
    takes: list[Kind]
    gives: Kind
    sql: str
    fails_if: str = ""
    problem: str = ""
    """What is said of a row in which it fails, with the remedy."""


_DIVISION = (
    "there is a division by zero.\nSay what such rows get, as in "
    "CASE WHEN b = 0 THEN 0 ELSE a / b END; or write a / NULLIF(b, 0) for a missing value."
)
_NOT_FINITE = (
    "the result is not a finite number, as with the logarithm of 0.\nPass such rows by with CASE."
)
_PLACEHOLDER = (
    "a date is a placeholder, centuries away.\n"
    "Put the end of follow-up in its place, as in LEAST(a, '2020-12-31')."
)
_NO_DATE = (
    "the year, month and day make no date.\n"
    "Write the year in full, and pass codes for unknown by with CASE."
)
_OFF_THE_CALENDAR = "the date is off the calendar.\nMend the expression or the row."
_TOO_LONG = f"the text would be longer than {_LONGEST_TEXT} characters.\nShorten it with LEFT."

_MOMENT = f"epoch_ms(CAST({{0}} * {MILLISECONDS_A_DAY} AS BIGINT))"
_MADE_DATE = "try_strptime(printf('%.15g-%.15g-%.15g', {0}, {1}, {2}), '%Y-%m-%d')"
_WHOLE_1, _WHOLE_2 = "CAST(trunc({1}) AS INTEGER)", "CAST(trunc({2}) AS INTEGER)"
_SPACES = "' \t\r\n\u00a0\u2009\u202f\u3000'"

# LOG(10, 1000) and LOG(2, 8) are exactly 3.
_LOG = "CASE WHEN {0} = 2 THEN log2({1}) ELSE log({0}, {1}) END"
# DuckDB changes case letter by letter, which is wrong for a sharp s and a final sigma.
_UPPER = "upper(replace({0}, 'ß', 'SS'))"
_LOWER = r"lower(regexp_replace({0}, '(\pL)Σ(\PL|$)', '\1ς\2', 'g'))"
# A start below 1 lies before the text, where DuckDB would count from its end.
_FROM = f"substr({{0}}, greatest({_WHOLE_1}, 1))"
_FROM_FOR = (
    "CASE WHEN {1} + {2} IS NOT NULL THEN "
    f"left({_FROM}, greatest({_WHOLE_2} + least({_WHOLE_1} - 1, 0), 0)) END"
)
_N_FOUND = "(length({0}) - length(replace({0}, {1}, ''))) / greatest(length({1}), 1)"
_GROWTH = _N_FOUND + " * (length({2}) - length({1}))"


def _finite(name: str, takes: list[Kind], sql: str, problem: str = _NOT_FINITE) -> Operation:
    return Operation(name, takes, NUMBER, sql, f"NOT isfinite({sql})", problem)


def _on_the_calendar(name: str, takes: list[Kind], gives: Kind, sql: str) -> Operation:
    return Operation(name, takes, gives, sql, f"abs({{0}}) > {_LAST_DAY}", _OFF_THE_CALENDAR)


def _days(moment: str) -> str:
    return f"epoch_ms({moment}) / {MILLISECONDS_A_DAY}"


def joining(n_texts: int) -> Operation:
    """CONCAT_WS of a separator and so many texts, of which it skips the missing."""
    texts = [f"{{{place + 1}}}" for place in range(n_texts)]
    lengths = ", ".join(f"length({text})" for text in texts)
    too_long = f"list_sum([{lengths}, length({{0}}) * {n_texts - 1}]) > {_LONGEST_TEXT}"
    sql = f"concat_ws({{0}}, {', '.join(texts)})"
    return Operation("CONCAT_WS", [TEXT] * (n_texts + 1), TEXT, sql, too_long, _TOO_LONG)


OPERATIONS = [
    _finite("checked", [NUMBER], "{0}"),
    Operation("+", [NUMBER, NUMBER], NUMBER, "{0} + {1}"),
    Operation("-", [NUMBER, NUMBER], NUMBER, "{0} - {1}"),
    Operation("*", [NUMBER, NUMBER], NUMBER, "{0} * {1}"),
    _finite("/", [NUMBER, NUMBER], "{0} / {1}", _DIVISION),
    _finite("%", [NUMBER, NUMBER], "{0} % {1}", _DIVISION),
    _finite("DIV", [NUMBER, NUMBER], "trunc({0} / {1})", _DIVISION),
    _finite("POWER", [NUMBER, NUMBER], "pow({0}, {1})"),
    _finite("EXP", [NUMBER], "exp({0})"),
    Operation("SQRT", [NUMBER], NUMBER, "sqrt({0})", "{0} < 0", _NOT_FINITE),
    Operation("LN", [NUMBER], NUMBER, "ln({0})", "{0} <= 0", _NOT_FINITE),
    Operation("LOG10", [NUMBER], NUMBER, "log10({0})", "{0} <= 0", _NOT_FINITE),
    Operation("LOG2", [NUMBER], NUMBER, "log2({0})", "{0} <= 0", _NOT_FINITE),
    Operation("LOG", [NUMBER] * 2, NUMBER, _LOG, "{0} <= 0 OR {0} = 1 OR {1} <= 0", _NOT_FINITE),
    Operation("ROUND", [NUMBER, NUMBER], NUMBER, f"round({{0}}, {_WHOLE_1})"),
    *[
        Operation(name, [NUMBER], NUMBER, f"{name}({{0}})")
        for name in ("ABS", "SIGN", "FLOOR", "CEIL", "ROUND", "TRUNC")
    ],
    # Dates
    _on_the_calendar("checked", [DATE], DATE, "{0}"),
    Operation("+", [DATE, NUMBER], DATE, "{0} + {1}"),
    Operation("+", [NUMBER, DATE], DATE, "{0} + {1}"),
    Operation("-", [DATE, NUMBER], DATE, "{0} - {1}"),
    Operation(
        "-", [DATE] * 2, NUMBER, "{0} - {1}", f"greatest({{0}}, {{1}}) > {FAR_OFF}", _PLACEHOLDER
    ),
    _on_the_calendar("+", [DATE, INTERVAL], DATE, _days(_MOMENT + " + {1}")),
    _on_the_calendar("-", [DATE, INTERVAL], DATE, _days(_MOMENT + " - {1}")),
    *[_on_the_calendar(name, [DATE], NUMBER, f"{name}({_MOMENT})") for name in DATE_PARTS],
    Operation(
        "MAKE_DATE",
        [NUMBER, NUMBER, NUMBER],
        DATE,
        _days(_MADE_DATE),
        f"{{0}} + {{1}} + {{2}} IS NOT NULL AND ({{0}} < 1000 OR {_MADE_DATE} IS NULL)",
        _NO_DATE,
    ),
    Operation("CAST AS INTERVAL", [TEXT], INTERVAL, "{0}"),
    *[
        Operation(name, [NUMBER], INTERVAL, f"{name}(CAST({{0}} AS INTEGER))")
        for name in ("TO_YEARS", "TO_MONTHS", "TO_DAYS")  # for INTERVAL (a) YEAR
    ],
    # Truths and text
    Operation("NOT", [TRUTH], TRUTH, "NOT {0}"),
    Operation(
        "||", [TEXT] * 2, TEXT, "{0} || {1}", f"length({{0}} || {{1}}) > {_LONGEST_TEXT}", _TOO_LONG
    ),
    Operation("LENGTH", [TEXT], NUMBER, "length({0})"),
    Operation("STRPOS", [TEXT, TEXT], NUMBER, "strpos({0}, {1})"),
    Operation("STARTS_WITH", [TEXT, TEXT], TRUTH, "starts_with({0}, {1})"),
    Operation("ENDS_WITH", [TEXT, TEXT], TRUTH, "ends_with({0}, {1})"),
    Operation("matches", [TEXT, TEXT], TRUTH, "regexp_full_match({0}, {1})"),
    Operation("UPPER", [TEXT], TEXT, _UPPER),
    Operation("LOWER", [TEXT], TEXT, _LOWER),
    *[
        Operation(name, takes, TEXT, f"{name}({{0}}, {characters})")
        for name in ("TRIM", "LTRIM", "RTRIM")
        for takes, characters in (([TEXT], _SPACES), ([TEXT, TEXT], "{1}"))
    ],
    Operation("LEFT", [TEXT, NUMBER], TEXT, f"left({{0}}, {_WHOLE_1})"),
    Operation("RIGHT", [TEXT, NUMBER], TEXT, f"right({{0}}, {_WHOLE_1})"),
    Operation("SUBSTR", [TEXT, NUMBER], TEXT, _FROM),
    Operation("SUBSTR", [TEXT, NUMBER, NUMBER], TEXT, _FROM_FOR),
    Operation("SPLIT_PART", [TEXT, TEXT, NUMBER], TEXT, f"split_part({{0}}, {{1}}, {_WHOLE_2})"),
    Operation(
        "REPLACE",
        [TEXT, TEXT, TEXT],
        TEXT,
        "replace({0}, {1}, {2})",
        f"{_GROWTH} > greatest({_LONGEST_TEXT} - length({{0}}), 0)",
        _TOO_LONG,
    ),
]


def find(name: str, *takes: Kind) -> Operation:
    """The operation of this name that takes these kinds."""
    return next(each for each in OPERATIONS if (each.name, *each.takes) == (name, *takes))
