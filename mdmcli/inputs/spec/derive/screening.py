"""Keeps from polars what would do harm as it is parsed, before there is a tree to check.

Parsing a subquery opens its files. And the parser copies some operands, as in NULLIF(a, b) or
`a BETWEEN b AND c`, so a short text could make a tree that fills the memory.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise

from mdmcli.model.words import quoted

FUNCTIONS = (
    *("ABS", "CEIL", "CEILING", "FLOOR", "ROUND", "SIGN", "SQRT", "EXP", "LN", "LOG", "LOG2"),
    *("LOG10", "POW", "POWER", "MOD", "DIV", "COALESCE", "IFNULL", "NULLIF", "IF", "LEAST"),
    *("GREATEST", "LOWER", "UPPER", "TRIM", "LTRIM", "RTRIM", "LENGTH", "LEFT", "RIGHT", "SUBSTR"),
    *("SUBSTRING", "CONCAT", "CONCAT_WS", "REPLACE", "SPLIT_PART", "STARTS_WITH", "ENDS_WITH"),
    *("STRPOS", "CAST", "TRY_CAST", "DATE", "MAKE_DATE", "YEAR", "MONTH", "DAY", "EXTRACT"),
    "DATE_PART",
)
_SEPARATORS = (",", "WHEN", "THEN", "ELSE", "AND", "OR")
_BEFORE_BRACKETS = (*_SEPARATORS, "CASE", "NOT", "IN", "BETWEEN", "LIKE", "ILIKE", "FROM", "FOR")
_OPENS_A_QUERY = ("WITH", "FROM", "VALUES", "TABLE")

MOST_CHARACTERS = 10_000
_MOST_TOKENS = 1_000
_MOST_COPIED_TOKENS = 100_000
_COPIES_IN_A_FUNCTION = 5
"""No function of the list copies an argument more often."""

# A prefix such as E'...', or three quotes, would change where polars takes a text to end.
_TOKEN = re.compile(
    r"""\s+ | (?<!\w)(?!'{3}[^'])'(?:[^']|'')*' | (?<!\w)"[^"]+" | `[^`]+` | \w+
    | (?!--|/\*)[-+*/%<>=!|~:.,()]""",
    re.VERBOSE,
)


class Refused(Exception):
    """Says what is wrong with an expression. The caller adds where it stands."""


def screen(text: str) -> None:
    """Refuses all but plain tokens, the listed functions, and a modest size."""
    if not text:
        raise Refused("it has no expression. Write one, as in `years: days / 365.25`.")
    tokens = _tokens(text) if len(text) <= MOST_CHARACTERS else None
    if tokens is None or len(tokens) > _MOST_TOKENS:
        raise too_large()
    for before, token in pairwise(["(", *tokens]):
        if token == "SELECT" or (before == "(" and token in _OPENS_A_QUERY):
            raise Refused(
                "an expression works on one row, and cannot hold a query. "
                f"If {token.lower()} is a column, put it in double quotes."
            )
        is_call = token == "(" and re.match(r"""[\w"'`]""", before)
        if is_call and before not in (*FUNCTIONS, *_BEFORE_BRACKETS):
            raise Refused(
                f"{before} is not among the functions, which work on one row at a time: "
                f"{', '.join(sorted(FUNCTIONS))}."
            )
    if _size_with_copies(tokens) > _MOST_COPIED_TOKENS:
        raise too_large()


def too_large() -> Refused:
    """The refusal of an expression that is over any of the limits."""
    return Refused("it is too long, or nested too deeply. Split it over several columns.")


def _tokens(text: str) -> list[str]:
    """In upper case, and without the spaces."""
    tokens = []
    position = 0
    while position < len(text):
        found = _TOKEN.match(text, position)
        if not found:
            raise Refused(
                f"it cannot be read from {quoted(text[position:])} on. Put text in 'single "
                'quotes\' and an odd column name in "double quotes"; a power is POWER(a, b).'
            )
        if not found[0].isspace():
            tokens.append(found[0].upper())
        position = found.end()
    return tokens


@dataclass
class _Group:
    """What is in one pair of brackets, or between CASE and END, counted in tokens."""

    opener: str
    """CASE, or else the token before the bracket."""
    first_part: int = 0
    finished: int = 0
    n_parts: int = 0
    part: int = 0
    """Since the last separator."""
    awaits_and: bool = False
    """The next AND belongs to a BETWEEN, and separates nothing."""

    def add(self, token: str) -> None:
        if token == "AND" and self.awaits_and:
            self.awaits_and = False
        elif token in _SEPARATORS:
            self.end_part()
        elif token in ("BETWEEN", "IS", "LIKE", "ILIKE"):
            self.awaits_and |= token == "BETWEEN"
            self.part *= 2
        else:
            self.part += 1

    def end_part(self) -> None:
        if not self.n_parts:
            self.first_part = self.part
        self.finished += self.part
        self.n_parts += 1
        self.part = 0

    def absorb(self, inner: _Group) -> None:
        inner.end_part()
        size = inner.finished
        if inner.opener == "CASE":  # its subject is compared in each WHEN
            size += inner.first_part * inner.n_parts
        elif inner.opener == "IN":  # what precedes it may be compared with each item
            self.part *= inner.n_parts
        elif inner.opener in FUNCTIONS:
            size *= _COPIES_IN_A_FUNCTION
        self.part += size


def _size_with_copies(tokens: list[str]) -> int:
    """A generous estimate of the size of the parsed tree."""
    groups = [_Group("")]
    for before, token in pairwise(["", *tokens]):
        if token in ("(", "CASE"):
            groups.append(_Group(before.replace("CASE", "") if token == "(" else token))
        elif len(groups) > 1 and token == ("END" if groups[-1].opener == "CASE" else ")"):
            inner = groups.pop()
            groups[-1].absorb(inner)
        else:
            groups[-1].add(token)
    while len(groups) > 1:
        inner = groups.pop()
        groups[-1].absorb(inner)
    return groups[0].finished + groups[0].part
