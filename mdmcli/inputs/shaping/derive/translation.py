"""An expression as a query. A file's cells have no type, so each use of them settles one."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

import polars as pl

from mdmcli.inputs.shaping.derive.operations import (
    CELLS,
    DATE,
    DATE_PARTS,
    INTERVAL,
    NULL,
    NUMBER,
    OPERATIONS,
    TEXT,
    TRUTH,
    Kind,
    find,
    joining,
)
from mdmcli.inputs.shaping.derive.query import Query, Term, connect, term
from mdmcli.inputs.shaping.derive.table import Recipe
from mdmcli.inputs.shaping.measures import Measurer
from mdmcli.inputs.values.cells import plain_texts
from mdmcli.inputs.values.column import Column
from mdmcli.model.derivation import NOT_ALLOWED, Expression, Refused
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.words import counted

_OPPOSITES = {
    "!=": "=",
    "NOT IN": "IN",
    "NOT LIKE": "LIKE",
    "NOT ILIKE": "ILIKE",
    "IS NOT NULL": "IS NULL",
    "IS DISTINCT FROM": "IS NOT DISTINCT FROM",
}


def derive(
    recipes: Mapping[int, Recipe], loaded: Mapping[int, Column], measurer: Measurer
) -> dict[int, Column]:
    """The loaded columns and the derived ones, by position."""
    columns = dict(loaded)
    with connect() as connection:
        for position, (derivation, sources) in recipes.items():
            query = Query(connection, next(iter(loaded.values())), measurer)
            used = {name: columns[source] for name, source in sources.items()}
            try:
                result = _Translator(query, used).term(derivation.expression)
                column = query.cells(result, strict=True)
            except Refused as refusal:
                raise derivation.error(str(refusal)) from None
            except DataError as error:  # a reader's question about a decimal mark or a date format
                raise derivation.error(f"in {error}") from None
            columns[position] = replace(column, position=position, name=derivation.name)
    return columns


class _Translator:
    """Turns each operation into SQL, from the inside out. DuckDB runs the whole at the end."""

    def __init__(self, query: Query, columns: Mapping[str, Column]) -> None:
        self.query = query
        self.measurer = query.measurer
        self.columns = columns
        self._apparent: dict[str, Kind] = {}

    def term(self, expression: Expression) -> Term:
        if expression.operation == "column":
            return Term(CELLS, f"column {expression.value}", self.columns[str(expression.value)])
        if expression.operation == "literal":
            return self.query.literal(expression.value)
        if branches := self._branches(expression):
            return self._case(branches[:-1:2], [*branches[1::2], branches[-1]])
        return self._call(expression.operation, *map(self.term, expression.operands))

    def _branches(self, expression: Expression) -> list[Term]:
        """The conditions and results of a choice in turn, with those of a choice in its ELSE."""
        match expression.operation, expression.operands:
            case ("NULLIF", [first, second]):
                value = self.term(first)
                return [self._call("=", value, self.term(second)), self.query.literal(None), value]
            case ("CASE", [*whens, last]) | ("IF", [*whens, last]) if whens and len(whens) % 2 == 0:
                return [*map(self.term, whens), *(self._branches(last) or [self.term(last)])]
        return []

    def _call(self, name: str, *operands: Term) -> Term:
        return (
            self._comparison(name, operands)
            or self._choice(name, operands)
            or self._computation(name, operands)
        )

    def _comparison(self, name: str, operands: Sequence[Term]) -> Term | None:
        call = self._call
        match name, operands:
            case ("=" | "IN", [value, *items]):
                return self._among(value, items)
            case ("<" | "<=" | ">" | ">=", _):
                sides = self._all_as(self._kind_in_order(operands), operands)
                return term(TRUTH, name.join(sides))
            case ("BETWEEN", [value, low, high]):
                return call("AND", call(">=", value, low), call("<=", value, high))
            case ("IS NULL", [value]) if value.kind is CELLS:
                missing = self.measurer.missing(self.query.cells(value))
                return self.query.given(value, TRUTH, pl.Series(missing))
            case ("IS NULL", [value]):
                return term(TRUTH, f"{value.sql} IS NULL")
            case ("IS NOT DISTINCT FROM", [left, right]):
                both_missing = call("AND", call("IS NULL", left), call("IS NULL", right))
                return call("COALESCE", call("=", left, right), both_missing)
            case ("LIKE" | "ILIKE", [value, pattern]):
                return call("matches", value, self.query.literal(_as_regex(pattern, name)))
            case _ if name in _OPPOSITES:
                return call("NOT", call(_OPPOSITES[name], *operands))
        return None

    def _choice(self, name: str, operands: Sequence[Term]) -> Term | None:
        match name, operands:
            case ("AND" | "OR", _):
                return _connected(name, self._all_as(TRUTH, operands))
            case ("COALESCE", [*first, _]):
                return self._case([self._call("IS NOT NULL", each) for each in first], operands)
            case ("LEAST" | "GREATEST", _):
                kind = self._kind_in_order(operands)
                kind = NUMBER if kind is TEXT else kind
                return term(kind, f"{name}({', '.join(self._all_as(kind, operands))})")
        return None

    def _computation(self, name: str, operands: Sequence[Term]) -> Term:
        query = self.query
        match name, operands:
            case ("+" | "-" | "*", [left, right]) if _is_literal(NUMBER, left, right):
                a, b = Decimal(_written(left)), Decimal(_written(right))  # 0.1 * 3 is 0.3
                return query.literal(float({"+": a + b, "-": a - b, "*": a * b}[name]))
            case ("+" | "-", [value]):
                return self._call(name, query.literal(0.0), value)
            case ("+" | "-", _):
                return self._sum(name, operands)
            case ("CONCAT", _):
                return self._call("CONCAT_WS", query.literal(""), *operands)
            case ("CONCAT_WS", [_, _, *_]):
                return query.apply(joining(len(operands) - 1), operands)
            case ("DATE_PART", [part, value]) if _written(part).upper() in DATE_PARTS:
                return self._call(_written(part).upper(), value)
            case ("DATE", [value]):
                return self._cast("CAST AS DATE", value, self.measurer)
            case ("DATE", [value, pattern]) if _is_literal(TEXT, pattern):
                spec = replace(self.measurer.spec, date_format=_written(pattern))
                return self._cast("CAST AS DATE", value, self.measurer._replace(spec=spec))
            case (_, [value]) if "CAST AS" in name and "INTERVAL" not in name:
                return self._cast(name, value, self.measurer)
            case ("LOG", [_]):
                raise Refused("LOG needs its base. Write LN(a), LOG10(a) or LOG(2, a).")
            case ("LOG", [first, second]) if _written(second) and not _written(first):
                raise Refused(f"LOG takes its base first. Write LOG({_written(second)}, a).")
        named = [operation for operation in OPERATIONS if operation.name == name]
        for operation in named:
            if len(operation.takes) == len(operands):
                return query.apply(operation, operands)
        if not named:
            raise Refused(NOT_ALLOWED)
        raise Refused(f"{name} takes {counted(len(named[0].takes), 'value')} in its brackets.")

    def _all_as(self, kind: Kind, values: Sequence[Term]) -> list[str]:
        return [self.query.read(value, kind).sql for value in values]

    def _sum(self, sign: str, operands: Sequence[Term]) -> Term:
        """A number that is added to a date is days, and so is a date less a date."""
        if operands[1].kind is INTERVAL:
            return self.query.apply(find(sign, DATE, INTERVAL), operands)
        left, right = map(self._measured, operands)
        kinds = [left.kind, right.kind]
        if self.measurer.has_day_numbers and sign == "-" and set(kinds) == {DATE, NUMBER}:
            doubtful = operands[kinds.index(NUMBER)]
            if doubtful.kind is CELLS:
                raise Refused(
                    f"the numbers in {self.query.cells(doubtful).heading} may be dates or days. "
                    "Write DATE(a) for dates, or CAST(a AS DOUBLE) for days."
                )
        if right.kind is DATE:
            operation = find(sign, DATE if sign == "-" else NUMBER, DATE)
        else:
            operation = find(sign, DATE if left.kind is DATE else NUMBER, NUMBER)
        result = self.query.apply(operation, [left, right])
        # A column without values may be one of dates or of numbers.
        is_open = NULL in kinds and (DATE not in kinds or (sign, right.kind) == ("-", NULL))
        return result._replace(kind=NULL) if is_open else result

    def _measured(self, value: Term) -> Term:
        """Cells and text as dates if they hold dates, and else as numbers."""
        if value.kind not in (CELLS, TEXT):
            return value
        holds_dates = self.measurer.holds_dates(self.query.cells(value))
        read = self.query.read(value, DATE if holds_dates else NUMBER)
        return read._replace(kind=NULL) if holds_dates is None else read

    def _among(self, value: Term, items: Sequence[Term]) -> Term:
        """Cells equal text as they are written or labelled, so `a = ''` and `a = 'NA'` can hold."""
        if len(items) == 1 and items[0].kind is CELLS and value.kind is TEXT:
            value, items = items[0], [value]
        if len({item.kind for item in items} & {TEXT, NUMBER}) == 2:
            items = [self.query.read(item, TEXT) for item in items]
        kind = self._common_kind([value, *items])
        if (kind, value.kind) == (TEXT, CELLS) and all(item.kind is not CELLS for item in items):
            subjects = [self.query.as_written(value), self.query.read(value, TEXT)]
            listed = [self.query.as_written(item).sql for item in items]
        else:
            subjects, listed = [self.query.read(value, kind)], self._all_as(kind, items)
        return term(TRUTH, " OR ".join(f"{each.sql} IN ({', '.join(listed)})" for each in subjects))

    def _case(self, conditions: Sequence[Term], results: Sequence[Term]) -> Term:
        """The last result is the ELSE. A number beside a word, as codes may be, is text."""
        kind = self._common_kind(results)
        texts = [result for result in results if result.kind is TEXT]
        if kind in (NUMBER, TRUTH) and any(map(self._share_of_words, texts)):
            kind = TEXT
        *thens, otherwise = self._all_as(kind, results)
        tests = self._all_as(TRUTH, conditions)
        whens = [f"WHEN {test} THEN {then}" for test, then in zip(tests, thens)]
        return term(kind, f"CASE {' '.join(whens)} ELSE {otherwise} END" if whens else otherwise)

    def _cast(self, name: str, value: Term, measurer: Measurer) -> Term:
        """An INTEGER is truncated, and a DATE has no time of day."""
        function, _, target = name.split()
        kind = {"TEXT": TEXT, "BOOLEAN": TRUTH, "DATE": DATE, "TIMESTAMP": DATE}.get(target, NUMBER)
        is_date_as_number = value.kind is NUMBER and kind is DATE
        if is_date_as_number or (value.kind in (CELLS, TEXT) and kind is not TEXT):
            value = self.query.read_cells(value, kind, measurer, strict=function == "CAST")
        sql = self.query.read(value, kind).sql
        return term(kind, {"INTEGER": f"trunc({sql})", "DATE": f"floor({sql})"}.get(target, sql))

    def _common_kind(self, values: Sequence[Term]) -> Kind:
        """The kind in which values are compared, or make one column. Cells follow the others."""
        for kind in (DATE, NUMBER, TRUTH):
            if any(value.kind is kind for value in values):
                return kind
        apparent = {self._apparent_kind(value) for value in values if value.kind is CELLS}
        texts = [value for value in values if value.kind is TEXT]
        may_be_day_numbers = self.measurer.has_day_numbers and NUMBER in apparent and bool(texts)
        if (DATE in apparent or may_be_day_numbers) and TEXT not in apparent:
            return DATE if all(map(self._holds_dates, texts)) else TEXT
        if TEXT in apparent or texts:
            return TEXT
        return NUMBER if NUMBER in apparent else NULL

    def _kind_in_order(self, values: Sequence[Term]) -> Kind:
        """The kind in which values are put in order: text only against text that is no number."""
        kind = self._common_kind(values)
        if kind is not TEXT:
            return kind
        if any(map(self._holds_dates, values)):
            return DATE
        shares = [self._share_of_words(value) for value in values]
        most = 0 if any(value.kind is TEXT for value in values) else 0.5
        return TEXT if sum(shares) / len(shares) > most else NUMBER

    def _apparent_kind(self, value: Term) -> Kind:
        """Cells are numbers only if all can be, and none would lose a leading zero or a digit."""
        if value.sql not in self._apparent:
            column = self.query.cells(value)
            holds_dates = self.measurer.holds_dates(column)
            if holds_dates is not False:
                kind = DATE if holds_dates else NULL
            elif column.cells.dtype.is_float():
                kind = NUMBER
            else:
                is_code = plain_texts(column.cells).str.contains(r"^(0\d+|\d{16,})$").any()
                kind = TEXT if is_code or self._share_of_words(value) else NUMBER
            self._apparent[value.sql] = kind
        return self._apparent[value.sql]

    def _holds_dates(self, value: Term) -> bool:
        return bool(self.measurer.holds_dates(self.query.cells(value)))

    def _share_of_words(self, value: Term) -> float:
        return float(self.measurer.numbers(self.query.cells(value)).unreadable.mean())


def _is_literal(kind: Kind, *values: Term) -> bool:
    return all(value.kind is kind and value.cells for value in values)


def _written(value: Term) -> str:
    """The text of a literal, and blank for any other term."""
    return str(value.cells.cells[0]) if value.cells and value.kind is not CELLS else ""


def _as_regex(pattern: Term, name: str) -> str:
    """DuckDB's own LIKE backtracks, and can take for ever. Its regular expressions cannot."""
    if not _is_literal(TEXT, pattern):
        raise Refused(f"what follows {name} must be 'text in quotes'.")
    regex = re.escape(_written(pattern)).replace("%", ".*").replace("_", ".")
    return ("(?si)" if name == "ILIKE" else "(?s)") + regex


def _connected(name: str, conditions: Sequence[str]) -> Term:
    """AND or OR. A condition that decides a row spares it the faults of the later ones."""
    sql = f" {name} ".join(conditions)
    if not any("error(" in condition for condition in conditions[1:]):
        return term(TRUTH, sql)
    decisive = "TRUE" if name == "OR" else "FALSE"
    whens = [f"WHEN {condition} IS {decisive} THEN {decisive}" for condition in conditions[:-1]]
    return term(TRUTH, f"CASE {' '.join(whens)} ELSE {sql} END")
