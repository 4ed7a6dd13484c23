"""sqlglot parses an expression, of which only the operators and functions listed here are kept.

The user's own text is never run, so it cannot hold a query, or call what reads a file, a setting or
the clock.
"""

from __future__ import annotations

import re
from typing import Any

from sqlglot import exp, parse_one
from sqlglot.errors import ParseError, SqlglotError

from mdmcli.model.derivation import NOT_ALLOWED, TOO_LARGE, Expression, Refused
from mdmcli.model.messages.words import quoted

_MOST_CHARACTERS = 10_000
_MOST_DEPTH = 120

_FUNCTIONS = """
    ABS CEIL CEILING COALESCE CONCAT CONCAT_WS DATE DATE_PART DAY DIV ENDS_WITH EXP FLOOR GREATEST
    IF IFNULL LEAST LEFT LENGTH LN LOG LOG10 LOG2 LOWER LTRIM MAKE_DATE MOD MONTH NULLIF POW POWER
    REPLACE RIGHT ROUND RTRIM SIGN SPLIT_PART SQRT STARTS_WITH STRPOS SUBSTR UPPER YEAR
""".split()  # noqa: SIM905
_SYNONYMS = {"CEILING": "CEIL", "IFNULL": "COALESCE", "MOD": "%", "POW": "POWER"}
_WORDS_OF_SQL = """
    AND OR NOT IS NULL TRUE FALSE DISTINCT FROM IN BETWEEN LIKE ILIKE CASE WHEN THEN ELSE END
    CAST TRY_CAST AS EXTRACT SUBSTRING FOR TRIM BOTH LEADING TRAILING
""".split()  # noqa: SIM905
_IN_QUOTES = r""""[^"\ud800-\udfff]*"|'[^'\ud800-\udfff]*'"""
_TYPE_WORDS = r"(DATE|TIMESTAMP)(?=\s*')|INTERVAL(?=\s*['\d(])|DOUBLE\s+PRECISION\b(?!\s*\()"
_NAME = r"(?<![\w.])(?P<name>[^\W\d][\w.]*)(?P<call>\s*\()?"
_STRAY = r"(?P<stray>[^\w\s(),.:|<>=!+*/%-]|(?<![^(])\s*FROM(?![\w.]))"
"""A sign of no listed operation, or the start of a query. Nested ones would be slow to parse."""
_LONE_PLUS = r"(?P<plus>((?<![^(,=<>|])|(?<=\bTHEN|\bELSE))\s*\+)"
"""It makes a number of a code such as 007, but sqlglot would drop it."""
_TEXT_OR_NAME = re.compile(
    rf"{_IN_QUOTES}|{_STRAY}|{_LONE_PLUS}|\b({_TYPE_WORDS})|{_NAME}", re.IGNORECASE
)

_ARITHMETIC = {"add": "+", "sub": "-", "mul": "*", "div": "/", "mod": "%", "intdiv": "DIV"}
_COMPARISONS = {
    **{"eq": "=", "neq": "!=", "lt": "<", "lte": "<=", "gt": ">", "gte": ">="},
    **{"nullsafeeq": "IS NOT DISTINCT FROM", "nullsafeneq": "IS DISTINCT FROM"},
    **{key: key.upper() for key in ("like", "ilike", "in", "between")},
}
_OTHER_OPERATORS = {"neg": "-", "not": "NOT", "dpipe": "||", "substring": "SUBSTR"}
_OPERATORS = _ARITHMETIC | _COMPARISONS | _OTHER_OPERATORS
"""Our name for each of sqlglot's keys."""
_OPERANDS = ("this", "expression", "low", "high", "start", "length", "expressions")
_OTHER_PARTS = ("negate", "safe", "to", "unit", "position", "ifs", "default", "is_string")
"""A node with any further part is refused, so that nothing in it is passed over."""
_TYPES = {
    "DOUBLE": "DOUBLE|FLOAT|DECIMAL",
    "INTEGER": "(TINY|SMALL|BIG)?INT|INT128",
    "TEXT": "TEXT|VARCHAR|CHAR",
    "TIMESTAMP": "TIMESTAMP(NTZ)?",
    **{name: name for name in ("BOOLEAN", "DATE", "INTERVAL")},
}


def parse(text: str) -> Expression:
    """The expression in an entry of `derive`."""
    if not text.strip():
        raise Refused("it has no expression. Write one, as in `years: days / 365.25`.")
    if len(text) > _MOST_CHARACTERS:
        raise Refused(TOO_LARGE)
    try:
        found = _expression(parse_one(_TEXT_OR_NAME.sub(_as_plain_name, text), read="duckdb"))
        is_too_deep = found.depth > _MOST_DEPTH
    except (RecursionError, SqlglotError, ValueError) as error:
        if isinstance(error.__cause__ or error, RecursionError):
            raise Refused(TOO_LARGE) from None
        faults = error.errors if isinstance(error, ParseError) else []
        token = faults[0]["highlight"].strip('"').removesuffix("()") if faults else ""
        where = f" (syntax error at {quoted(token)})" if token else ""
        raise Refused(
            f"this is not an SQL expression{where}. Put text in 'single quotes', and a column "
            'whose name has a space or is a word of SQL, such as "end" or "case", in double quotes.'
        ) from None
    if is_too_deep:
        raise Refused(TOO_LARGE)
    return found


def _as_plain_name(found: re.Match[str]) -> str:
    """In quotes, no column can be a word of SQL. With a bracket, no function is one that sqlglot
    knows, and so its arguments stay as they are written.
    """
    if found["stray"]:
        raise Refused(
            f"it cannot be read from {quoted(found.string[found.start() :])} on. Put text in "
            "'single quotes' and an odd column name in \"double quotes\"; a power is POWER(a, b)."
        )
    if found["plus"]:
        return " - - "
    name = found["name"]
    if not name or name.upper() in _WORDS_OF_SQL:
        return found[0]
    if not found["call"]:
        return f' "{name}" '
    if name.upper() not in _FUNCTIONS:
        raise Refused(
            f"{name} is not among the functions, which work on one row at a time: "
            f"{', '.join(sorted([*_FUNCTIONS, 'CAST', 'TRIM', 'TRY_CAST']))}."
        )
    return f' "{_SYNONYMS.get(name.upper(), name.upper())}()"('


def _expression(node: Any) -> Expression:
    if node.comments or any(node.args[part] for part in {*node.args} - {*_OPERANDS, *_OTHER_PARTS}):
        raise Refused(NOT_ALLOWED)
    _need_brackets(node)
    found = _leaf(node) or _operation(node)
    return Expression("NOT", (found,)) if node.args.get("negate") else found


def _need_brackets(node: Any) -> None:
    """Where kinds of SQL differ on what comes first."""
    left, right = (getattr(side, "key", "") for side in (node.this, node.expression))
    if node.key == "dpipe" and (left in ("add", "sub") or right in _ARITHMETIC):
        raise Refused("|| stands beside arithmetic. Put brackets round what comes first.")
    if node.key in _COMPARISONS and (left in _COMPARISONS or right in _COMPARISONS):
        raise Refused("a comparison stands beside another. Put brackets round what comes first.")


def _leaf(node: Any) -> Expression | None:
    match node:
        case exp.Column(this=exp.Identifier()):
            return Expression("column", value=node.name)
        case exp.Literal():
            return _literal(node.name if node.is_string else float(node.name))
        case exp.Boolean():
            return _literal(node.this)
        case exp.Null():
            return _literal(None)
    return None


def _operation(node: Any) -> Expression:
    match node:
        case exp.Paren():
            return _expression(node.this)
        case exp.And() | exp.Or():
            return _call(node.key.upper(), *node.flatten(unnest=False))
        case exp.Anonymous() if node.name.endswith("()"):
            return _call(node.name.removesuffix("()"), *node.expressions)
        case exp.Is(expression=exp.Null()):
            return _call("IS NULL", node.this)
        case exp.Is(expression=exp.Boolean()):
            truth = _call("CAST AS BOOLEAN", node.this)
            return Expression("IS NOT DISTINCT FROM", (truth, _expression(node.expression)))
        case exp.Case():
            return _case(node)
        case exp.Cast():
            function = "TRY_CAST" if isinstance(node, exp.TryCast) else "CAST"
            return _call(f"{function} AS {_type(node.to)}", node.this)
        case exp.Extract():
            return Expression("DATE_PART", (_literal(node.name), _expression(node.expression)))
        case exp.Interval(this=exp.Literal()):
            length = f"{node.name} {node.text('unit')}".strip()
            return Expression("CAST AS INTERVAL", (_literal(length),))
        case exp.Interval():
            whole = _call("TRUNC", node.this)
            return Expression(f"TO_{node.text('unit').upper().removesuffix('S')}S", (whole,))
        case exp.Trim():
            side = {"LEADING": "L", "TRAILING": "R"}.get(node.args.get("position") or "", "")
            return _call(f"{side}TRIM", *_operands(node))
    if node.key not in _OPERATORS:
        raise Refused(NOT_ALLOWED)
    return _call(_OPERATORS[node.key], *_operands(node))


def _case(node: Any) -> Expression:
    """The conditions and results in turn, and last the ELSE."""
    if node.this and node.this.find(exp.Case):  # each WHEN would need a copy of the inner one
        raise Refused("a CASE stands between CASE and WHEN. Make it a column of its own.")
    parts = []
    for branch in node.args["ifs"]:
        condition = _call("=", node.this, branch.this) if node.this else _expression(branch.this)
        parts += [condition, _expression(branch.args["true"])]
    return Expression("CASE", (*parts, _expression(node.args.get("default") or exp.Null())))


def _type(data_type: Any) -> str:
    name = getattr(data_type.this, "name", "")
    for family, names in _TYPES.items():
        if re.fullmatch(names, name):
            return family
    raise Refused("CAST makes only a DOUBLE, INTEGER, TEXT, BOOLEAN or DATE.")


def _operands(node: Any) -> list[Any]:
    return [*filter(None, map(node.args.get, _OPERANDS[:-1])), *node.expressions]


def _call(name: str, *nodes: Any) -> Expression:
    return Expression(name, tuple(map(_expression, nodes)))


def _literal(value: str | float | None) -> Expression:
    return Expression("literal", value=value)
