"""DuckDB parses an expression, and writes it back with each operation in brackets of its own.

Only the operators and functions that are listed here are read from that. The user's own text is
never run, so it cannot hold a query, or call what reads a file, a setting or the clock.
"""

from __future__ import annotations

import re
from collections import deque
from itertools import pairwise

import duckdb

from mdmcli.model.derivation import NOT_ALLOWED, TOO_LARGE, Expression, Refused, first_line
from mdmcli.model.messages.words import quoted

_MOST_CHARACTERS = 10_000
_MOST_TOKENS = 1_000
_MOST_DEPTH = 120

_FUNCTIONS = """
    ABS CEIL CEILING COALESCE CONCAT CONCAT_WS DATE DATE_PART DAY DIV ENDS_WITH EXP FLOOR GREATEST
    IF IFNULL LEAST LEFT LENGTH LN LOG LOG10 LOG2 LOWER LTRIM MAKE_DATE MOD MONTH NULLIF POW POWER
    REPLACE RIGHT ROUND RTRIM SIGN SPLIT_PART SQRT STARTS_WITH STRPOS SUBSTR UPPER YEAR
""".split()  # noqa: SIM905
_WORDS_OF_SQL = """
    AND OR NOT IS NULL TRUE FALSE DISTINCT FROM IN BETWEEN LIKE ILIKE CASE WHEN THEN ELSE END
    CAST TRY_CAST AS DOUBLE PRECISION INTERVAL YEAR MONTH DAY EXTRACT SUBSTRING FOR
    TRIM BOTH LEADING TRAILING
""".split()  # noqa: SIM905
_SYNONYMS = {
    "CEILING": "CEIL",
    "POW": "POWER",
    "MOD": "%",
    "//": "DIV",
    "SUBSTRING": "SUBSTR",
    "TO_DATE": "DATE",
    "~~": "LIKE",
    "~~*": "ILIKE",
    "!~~": "NOT LIKE",
    "!~~*": "NOT ILIKE",
    "BETWEEN AND": "BETWEEN",
}
_TYPES = {
    "DOUBLE": r"DOUBLE|FLOAT\d?|REAL|NUMERIC|DECIMAL",
    "INTEGER": r"INTEGER|INT\d?|(TINY|SMALL|BIG|HUGE)INT",
    "TEXT": r"TEXT|STRING|VARCHAR|CHAR",
    "BOOLEAN": r"BOOL|BOOLEAN",
    **{name: name for name in ("DATE", "TIMESTAMP", "INTERVAL")},
}

_TEXT = r"'(?:[^'\ud800-\udfff]|'')*'"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NAME = r'"(?:[^"\ud800-\udfff]|"")+"|[^\W\d][\w.]*'
_OPERATOR = r"<>|[<>!=]?=|[<>+*%]|-(?!-)|//?|\|\|"
_TYPED = re.compile(rf"\s*({_TEXT}|{_NUMBER}|{_NAME}|{_OPERATOR}|::|[(),])")
"""A token, as a user may type it."""
_INFIX = (
    rf"{_OPERATOR}|!?~~\*?"
    r"|(?:AND|OR|BETWEEN|(?:NOT )?IN|IS (?:NOT )?(?:NULL|DISTINCT FROM)|THEN|WHEN|ELSE)\b"
)
_WRITTEN = re.compile(rf"(?:main\.)?({_TEXT}|{_NUMBER}|{_INFIX}|{_NAME}|\S)")
"""A token, as DuckDB writes it. Some releases put their schema before a function."""


def parse(text: str) -> Expression:
    """The expression in an entry of `derive`."""
    tokens = _tokens(text)
    written = _in_brackets(tokens)
    if "||" in tokens:  # which binds as * does in some kinds of SQL, and more loosely in others
        tighter = _in_brackets(["*" if token == "||" else token for token in tokens])
        if list(tighter) != ["*" if token == "||" else token for token in written]:
            raise Refused("|| stands beside arithmetic. Put brackets round what comes first.")
    return _operand(written, depth=0).operands[0]


def _tokens(text: str) -> list[str]:
    """The tokens of a text, with each name in quotes, so that none can be a word of SQL."""
    if not text.strip():
        raise Refused("it has no expression. Write one, as in `years: days / 365.25`.")
    typed: list[str] = []
    rest = text.strip()
    while rest:
        if len(text) > _MOST_CHARACTERS or len(typed) == _MOST_TOKENS:
            raise Refused(TOO_LARGE)
        found = _TYPED.match(rest)
        if not found:
            raise Refused(
                f"it cannot be read from {quoted(rest.strip())} on. Put text in 'single quotes' "
                'and an odd column name in "double quotes"; a power is POWER(a, b).'
            )
        typed.append(found[1])
        rest = rest[found.end() :]
    choices = [token.upper() for token in typed if token.upper() in ("CASE", "WHEN")]
    if ("CASE", "CASE") in pairwise(choices):  # the parser would copy the inner one for each WHEN
        raise Refused("a CASE stands between CASE and WHEN. Make it a column of its own.")
    return [_quoted(token, following) for token, following in pairwise([*typed, ""])]


def _quoted(token: str, following: str) -> str:
    if token.upper() in _WORDS_OF_SQL or not re.fullmatch(_NAME, token):
        return token
    if following != "(":
        return token if token.startswith('"') else f'"{token}"'
    if token.upper() not in _FUNCTIONS:
        raise Refused(
            f"{token} is not among the functions, which work on one row at a time: "
            f"{', '.join(sorted([*_FUNCTIONS, 'CAST', 'TRIM', 'TRY_CAST']))}."
        )
    return "to_date" if token.upper() == "DATE" else f'"{token}"'  # DuckDB's DATE has no format


def _in_brackets(tokens: list[str]) -> deque[str]:
    """The tokens as DuckDB writes them back, inside a call that stands for the whole entry."""
    text = " ".join(tokens)
    try:
        duckdb.SQLExpression(text)  # alone first, so that it cannot close the call's bracket
        written = duckdb.SQLExpression(f"entry({text})").get_name()
    except duckdb.Error as error:
        raise Refused(
            f"this is not an SQL expression ({first_line(error)}). Put text in 'single quotes', "
            'and a column whose name has a space or is a word of SQL, such as "end" or "case", '
            "in double quotes."
        ) from None
    return deque(_WRITTEN.findall(written))


def _operand(tokens: deque[str], depth: int) -> Expression:
    """Takes a value, a column, a call or a pair of brackets from the front of the tokens."""
    if depth > _MOST_DEPTH:
        raise Refused(TOO_LARGE)
    token = tokens.popleft()
    if token.startswith("'"):
        return Expression("literal", value=token[1:-1].replace("''", "'"))
    if re.fullmatch(_NUMBER, token):
        return Expression("literal", value=float(token))
    if token in ("NULL", "true", "false"):
        return Expression("literal", value=None if token == "NULL" else token == "true")
    if token in ("-", "+", "NOT"):
        return Expression(token, (_operand(tokens, depth + 1),))
    if token == "CASE":
        tokens.popleft()  # WHEN
        return Expression("CASE", _between(tokens, "END", depth)[1])
    if token == "(":
        operators, operands = _between(tokens, ")", depth)
        return Expression(operators, operands) if operators else operands[0]
    if not re.fullmatch(_NAME, token):
        raise Refused(NOT_ALLOWED)
    name = token[1:-1].replace('""', '"') if token.startswith('"') else token
    if tokens[0] != "(":
        return Expression("column", value=name)
    tokens.popleft()
    if name in ("CAST", "TRY_CAST"):
        operand = _operand(tokens, depth + 1)
        return Expression(f"{name} AS {_type(tokens)}", (operand,))
    return Expression(_SYNONYMS.get(name.upper(), name.upper()), _between(tokens, ")", depth)[1])


def _between(tokens: deque[str], end: str, depth: int) -> tuple[str, tuple[Expression, ...]]:
    """Takes the tokens up to `end`, and gives their distinct operators and their operands."""
    operators = []
    operands = [_operand(tokens, depth + 1)]
    while (token := tokens.popleft()) != end:
        if token != "," and not re.fullmatch(_INFIX, token):
            raise Refused(NOT_ALLOWED)
        operators.append(token)
        if token.endswith("IN"):
            tokens.popleft()  # the bracket of the list
            operands += _between(tokens, ")", depth)[1]
        elif not token.endswith("NULL"):
            operands.append(_operand(tokens, depth + 1))
    name = " ".join(dict.fromkeys(operators))
    return _SYNONYMS.get(name, name), tuple(operands)


def _type(tokens: deque[str]) -> str:
    """Takes the end of a cast, `AS type)`."""
    _, name, end = tokens.popleft(), tokens.popleft(), tokens.popleft()
    for family, names in _TYPES.items():
        if end == ")" and re.fullmatch(names, name.strip('"').upper()):
            return family
    raise Refused("CAST makes only a DOUBLE, INTEGER, TEXT, BOOLEAN or DATE.")
