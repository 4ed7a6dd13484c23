"""`--columns`, `--decimals`, `--across` and their like: the table as the user wants it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, TypedDict

from mdmcli.model.calls.options import Option, Section
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.words import fold, listed, quoted, suggestion
from mdmcli.model.result import Result

WITH_LIMITS = "+limits"
"""After the name of an estimate, this puts it and its limits in one cell."""
_MOST_DECIMALS = 12
_ROUNDED_FORMATS = "-f table, markdown, latex or html"


class LayoutOptions(TypedDict):
    """The options that shape a table, as they are typed."""

    columns: Annotated[
        Sequence[str],
        Option(
            "Show only these columns, in this order. In a table for reading, +limits after an "
            "estimate's name, as in estimate+limits, gives 77.1 (77.0-77.3) in one cell.",
            "NAMES",
            Section.TABLE,
        ),
    ]
    across: Annotated[
        Sequence[str],
        Option(
            "In a table for reading, set the values of these columns side by side: those of --by, "
            "state or time; in a regression, from,to or model.",
            "COLUMNS",
            Section.TABLE,
        ),
    ]
    heading: Annotated[
        Sequence[str],
        Option(
            "Your own heading for a column of a table for reading. Repeat it for each column.",
            "COLUMN=TEXT",
            Section.TABLE,
        ),
    ]
    caption: Annotated[
        str | None,
        Option(
            "Put this above a table for reading, or with '' nothing. What else stands there "
            "becomes notes.",
            "TEXT",
            Section.TABLE,
        ),
    ]
    decimals: Annotated[
        Sequence[str],
        Option(
            "The decimals of estimates, errors and limits in a table for reading; COLUMN=N for "
            "any one column.  [default: to suit the values]",
            "N",
            Section.TABLE,
        ),
    ]


@dataclass(frozen=True)
class Layout:
    """What the user has asked for. By default, all columns, rounded to suit their values."""

    columns: tuple[str, ...] = ()
    decimals: int | None = None
    """Of the estimates, their errors and their limits."""
    decimals_of: Mapping[str, int] = field(default_factory=dict)
    """Of single columns, by the names that were typed."""
    across: tuple[str, ...] = ()
    """The columns whose values stand side by side."""
    percent: bool = False
    headings: Mapping[str, str] = field(default_factory=dict)
    """The user's own, by the names that were typed for their columns."""
    caption: str | None = None
    """It takes the place of the title and the facts."""

    @staticmethod
    def parse(given: Mapping[str, Any], *, percent: bool) -> Layout:
        """From the values of `LayoutOptions`. Most may be lists between commas."""
        places = dict(map(_name_and_decimals, _items(given["decimals"])))
        of_estimates = places.pop("", None)
        return Layout(
            columns=_names(given["columns"], "--columns"),
            decimals=of_estimates,
            decimals_of=places,
            across=_names(given["across"], "--across"),
            percent=percent,
            headings=dict(map(_name_and_heading, given["heading"])),
            caption=given["caption"] and given["caption"].strip(),
        )

    def need_no_rounding(self, format_name: str) -> None:
        """Refuses what a format for programs cannot do."""
        if self.decimals is not None or self.decimals_of:
            raise UsageError(
                f"--decimals rounds a table for reading, and {format_name} keeps every digit. "
                f"Leave it out, or give {_ROUNDED_FORMATS}."
            )
        if self.percent:
            raise UsageError(
                f"--percent is for a table for reading or a figure, and {format_name} always has "
                f"proportions. Leave it out, or give {_ROUNDED_FORMATS}, or --plot FILE."
            )
        if self.across:
            raise UsageError(
                f"--across arranges a table for reading, and {format_name} always has a row for "
                f"each estimate. Leave it out, or give {_ROUNDED_FORMATS}."
            )
        if self.headings or self.caption is not None:
            raise UsageError(
                f"{'--heading' if self.headings else '--caption'} is for a table for reading, and "
                f"{format_name} has fixed names that programs rely on. Leave it out, or give "
                f"{_ROUNDED_FORMATS}."
            )
        for name in self.columns:
            if name.endswith(WITH_LIMITS):
                raise UsageError(
                    f"--columns: {quoted(name)} is text for reading, and {format_name} keeps each "
                    f"number in a column of its own. Name those, or give {_ROUNDED_FORMATS}."
                )

    def of_tidy_table(self, result: Result) -> Result:
        """The result with only the chosen columns of its tidy table."""
        if not self.columns:
            return result

        def chosen(part: Result) -> Result:
            there = part.table.columns
            names = [column_named(name, there) for name in self.columns]
            if None in names:
                raise no_such_column("--columns", self.columns, [there])
            return replace(part, table=part.table.select(list(dict.fromkeys(names))))

        return result.changed(chosen)


def column_named(name: str, columns: Sequence[str]) -> str | None:
    """Letter case counts only where it tells two columns apart, as it does `l` and `L`."""
    if name in columns:
        return name
    alike = [column for column in columns if _loosely(column) == _loosely(name)]
    return alike[0] if len(alike) == 1 else None


def no_such_column(
    option: str, names: Sequence[str], tables: Sequence[Sequence[str]]
) -> UsageError:
    """The error for names that no one of a result's tables has all of."""
    choices = "\n".join(dict.fromkeys(f"  {listed(columns, most=100)}" for columns in tables))
    for name in names:
        if not any(column_named(name, columns) for columns in tables):
            near = suggestion(name, [column for columns in tables for column in columns])
            return UsageError(
                f"{option}: this table has no column {quoted(name)}. {near}Choose from:\n{choices}"
            )
    return UsageError(
        f"{option}: the result has several tables, and none has all of {listed(names)}. "
        f"Choose from one of:\n{choices}"
    )


def _loosely(name: str) -> str:
    return fold(name).replace("_", " ")


def _items(texts: Sequence[str]) -> list[str]:
    return [item.strip() for text in texts for item in text.split(",") if item.strip()]


def _names(texts: Sequence[str], option: str) -> tuple[str, ...]:
    names = _items(texts)
    for name in names:
        if names.count(name) > 1:
            raise UsageError(f"{option} names {quoted(name)} twice. Keep one.")
    return tuple(names)


def _name_and_heading(item: str) -> tuple[str, str]:
    name, has_equals, text = item.partition("=")
    if not has_equals or not name.strip():
        raise UsageError(
            f"--heading: {quoted(item)} is not COLUMN=TEXT, as in --heading 'time=Years'. "
            "Repeat the option for each column."
        )
    return name.strip(), text.strip()


def _name_and_decimals(item: str) -> tuple[str, int]:
    name, _, digits = item.rpartition("=")
    if not digits.strip().isdecimal() or int(digits) > _MOST_DECIMALS:
        raise UsageError(
            f"--decimals: {quoted(item)} is not a whole number from 0 to {_MOST_DECIMALS}. Write "
            "--decimals 1 for the estimates, or --decimals q=5 for another column."
        )
    return name.strip(), int(digits)
