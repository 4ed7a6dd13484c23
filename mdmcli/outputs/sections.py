"""A result for reading: its heading, and its tables with the columns that were asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import polars as pl

from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.words import number
from mdmcli.model.result import Result
from mdmcli.outputs.across import spread
from mdmcli.outputs.layout import WITH_LIMITS, Layout, column_named, no_such_column
from mdmcli.outputs.percent import percent_units
from mdmcli.outputs.rounded import Column, Decimals, is_label, main_columns, rounded_columns
from mdmcli.outputs.terms import term_columns
from mdmcli.outputs.text import printable
from mdmcli.outputs.writers.record import Call

MOST_ROWS = 50_000
_OWNERS_OF_LIMITS = ("estimate", "e", "median", "ratio")
"""`lower` and `upper` are the limits of the first of these that a table has."""
_BLANK = "NA"
"""Within a cell of several numbers, one that the data cannot give."""
_NOT_REACHED = "not reached"
_NOT_REACHED_IN_SHORT = "NR"


class Section(NamedTuple):
    """A table, with the lines of printable text that go above and below it."""

    above: list[str]
    columns: list[Column]
    below: list[str]


def heading(result: Result, call: Call) -> list[str]:
    """The title and then the facts, or else the user's caption. Each line is printable text."""
    caption = call.layout and call.layout.caption
    if caption is None:
        return title_and_facts(result)
    return [printable(caption, one_line=True)] if caption else []


def displaced(result: Result, call: Call) -> list[str]:
    """The lines whose place the user's caption takes. Several tables keep their own."""
    layout = call.layout
    if layout is None or layout.caption is None:
        return []
    first, *others = _chosen_tables(result, call, layout)
    own = [] if others else first.caption.splitlines()
    return [*title_and_facts(result), *own, *([] if _has_legend(layout) else _legend(result))]


def _has_legend(layout: Layout) -> bool:
    """Under a caption of the user's own, only a table with all its columns keeps it."""
    return layout.caption is None or bool(layout.caption and not layout.columns)


def title_and_facts(result: Result) -> list[str]:
    """What was read and done."""
    title = f"{result.title}."
    if result.time_unit:
        title += f" Time in {result.time_unit}."
    return [printable(line, one_line=True) for line in [title, *result.head]]


def _legend(result: Result) -> list[str]:
    return [printable(line, one_line=True) for line in result.legend]


def sections(result: Result, call: Call) -> Iterator[Section]:
    """The tables that have all of `--columns`, rounded, and cut short if nobody could read them."""
    layout = call.layout or Layout()
    tables = _chosen_tables(result, call, layout)
    if layout.caption is not None and len(tables) == 1:
        tables = [tables[0]._replace(caption="")]
    found = [table.section(layout) for table in tables]
    if _has_legend(layout) and result.legend:
        found[-1].below.append(" ".join(_legend(result)))
    return iter(found)


def document(
    result: Result,
    call: Call,
    *,
    title: Callable[[str], str],
    paragraph: Callable[[str], str],
    table: Callable[[list[Column]], str],
) -> list[str]:
    """Lists the blocks of a document in order, each marked up by the function for its kind."""
    head = heading(result, call)
    blocks = [*map(title, head[:1]), *map(paragraph, head[1:])]
    for section in sections(result, call):
        blocks += map(paragraph, section.above)
        blocks.append(table(section.columns))
        blocks += map(paragraph, section.below)
    return blocks


def _chosen_tables(result: Result, call: Call, layout: Layout) -> list[_Table]:
    """Refuses a layout that fits none of them."""
    level = call.options.get("level")
    units = percent_units(call.options) if layout.percent else {}
    result = result.for_reading() if result.for_reading else result
    parts = result.sections or [("", result.table)]
    if layout.across and result.in_one is not None:
        parts = [("", _to_spread(result.in_one, layout))]
    tables = [
        _Table(caption, data, result.headings, level, units, result.quantiles, result.labels)
        for caption, data in parts
    ]
    for name in layout.decimals_of:
        if not any(table.find(name) for table in tables):
            raise no_such_column("--decimals", [name], [table.choices for table in tables])
    shown = [table for table in tables if all(map(table.find, layout.columns))]
    if not shown:
        raise no_such_column("--columns", layout.columns, [table.choices for table in tables])
    if layout.across:
        labels = [table.labels for table in shown]
        shown = [table for table in shown if table.has_labels(layout.across)]
        if not shown:
            raise no_such_column("--across", layout.across, labels)
    for name in layout.headings:
        if not any(table.headed(name, layout) for table in shown):
            raise no_such_column("--heading", [name], [table.chosen(layout) for table in shown])
    if layout.decimals is not None and not any(table.main(layout) for table in shown):
        raise UsageError(
            f"--decimals {layout.decimals} is for estimates, and this table has none to round. "
            f"Leave it out, or name a column, as in --decimals COLUMN={layout.decimals}."
        )
    return shown


def _to_spread(table: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """A regression's tables in one, without a `from` or a `to` that is the same in all rows."""
    named = [column_named(name, table.columns) for name in (*layout.across, *layout.columns)]
    alike = [name for name in ("from", "to") if table[name].n_unique() == 1 and name not in named]
    return table.drop(alike)


class _Table(NamedTuple):
    """One of a result's tables. A column has a name in the data, and may be headed otherwise."""

    caption: str
    data: pl.DataFrame
    headings: Mapping[str, str]
    """Only the tables of a regression have any."""
    level: float | None
    percent_units: Mapping[str, str]
    """Of the columns that are to be shown in per cent."""
    quantiles: tuple[str, ...]
    users_labels: Mapping[str, str]
    """See Result."""

    @property
    def names(self) -> list[str]:
        """Of its columns for reading, in which the two limits of a ratio are one."""
        if not self._has_ratio_limits:
            return self.data.columns
        kept = [name for name in self.data.columns if not name.endswith("_upper")]
        return ["limits" if name.endswith("_lower") else name for name in kept]

    @property
    def _has_ratio_limits(self) -> bool:
        return bool(self.headings) and any(name.endswith("_lower") for name in self.data.columns)

    @property
    def owner_of_limits(self) -> str | None:
        """The column that the limits are of, if there are any."""
        if self._has_ratio_limits:
            return self.names[self.names.index("limits") - 1]
        numeric = [column.name for column in self.data if column.dtype.is_numeric()]
        if "lower" not in numeric or "upper" not in numeric:
            return None
        return next((name for name in _OWNERS_OF_LIMITS if name in numeric), None)

    @property
    def choices(self) -> list[str]:
        """What `--columns` can name."""
        owner = self.owner_of_limits
        return self.names if owner is None else [*self.names, owner + WITH_LIMITS]

    @property
    def labels(self) -> list[str]:
        """The columns that say which row it is, and that `--across` can name."""
        return [column.name for column in self.data if is_label(column)]

    def find(self, typed: str) -> str | None:
        """The one of `choices` that is meant, by its name or by its heading."""
        meant = {name: name for name in self.choices}
        for name, text in {**self.headings, **self.users_labels}.items():
            for suffix in ("", WITH_LIMITS):
                if name + suffix in meant:
                    meant.setdefault(text + suffix, name + suffix)
        return meant.get(column_named(typed, list(meant)) or "")

    def chosen(self, layout: Layout) -> list[str]:
        """Those of `choices` that are to be shown."""
        usual = self.names
        if layout.across and self._has_ratio_limits:  # more would not fit on a page
            usual = [*self.labels, f"{self.owner_of_limits}{WITH_LIMITS}", "p_value"]
        return [name for name in map(self.find, layout.columns) if name] or usual

    def has_labels(self, typed: Sequence[str]) -> bool:
        """Whether it has all of these among its `labels`."""
        return all(column_named(name, self.labels) for name in typed)

    def headed(self, typed: str, layout: Layout) -> str | None:
        """The column that `--heading` means. `estimate` will do for `estimate+limits`."""
        in_view = {*self.chosen(layout), *map(self.find, layout.across)}
        names = (self.find(typed), self.find(typed + WITH_LIMITS))
        return next((name for name in names if name and name in in_view), None)

    def main(self, layout: Layout) -> list[str]:
        """The columns that `--decimals N` rounds, among those that are shown."""
        chosen = set(self.chosen(layout))
        owner = self.owner_of_limits
        if owner and chosen & {owner + WITH_LIMITS, "limits"}:
            chosen |= {owner, "lower", "upper"}
        names = [name for name in self.data.columns if {name, name.removesuffix("_lower")} & chosen]
        return main_columns(self.data.head(MOST_ROWS).select(names))

    def section(self, layout: Layout) -> Section:
        """The table as it is to be read."""
        below = []
        if self.data.height > MOST_ROWS:
            below.append(
                f"Only the first {MOST_ROWS:,} of {self.data.height:,} rows are shown. "
                "Get all with -f csv."
            )
        columns = self._with_not_reached(self._rounded(self._decimals(layout)))
        shown = {
            name: self._with_unit(columns[name]) if name in columns else self._with_limits(columns)
            for name in self.chosen(layout)
        }
        joined = shown.get(f"{self.owner_of_limits}{WITH_LIMITS}")
        if joined and any(_NOT_REACHED_IN_SHORT in cell for cell in joined.cells):
            below.append(f"{_NOT_REACHED_IN_SHORT}: {_NOT_REACHED}.")
        across = {
            name: self._with_unit(columns[name])
            for name in (column_named(typed, self.labels) for typed in layout.across)
            if name
        }
        for typed, text in layout.headings.items():
            name = self.headed(typed, layout)
            for part in (shown, across):
                if name in part:
                    part[name] = part[name]._replace(name=printable(text, one_line=True))
        arranged = list(shown.values())
        if across:
            arranged = spread(shown, self.data.head(MOST_ROWS).select(self.labels), across)
        return Section(printable(self.caption).splitlines(), arranged, below)

    def _decimals(self, layout: Layout) -> Decimals:
        """Limits have the decimals of their estimate."""
        owner = self.owner_of_limits
        of_columns: dict[str, int] = {}
        if layout.decimals is not None:
            of_columns = dict.fromkeys(self.main(layout), layout.decimals)
        for typed, decimals in layout.decimals_of.items():
            name = self.find(typed)
            if owner and name in (owner, owner + WITH_LIMITS, "limits"):
                of_columns |= dict.fromkeys((owner, "lower", "upper"), decimals)
            elif name:
                of_columns[name] = decimals
        return of_columns

    def _rounded(self, decimals: Decimals) -> dict[str, Column]:
        rows = self.data.head(MOST_ROWS)
        rows = rows.with_columns(
            100 * column
            for column in rows
            if column.name in self.percent_units and column.dtype.is_numeric()
        )
        headings = {**self.headings, **self.users_labels}
        if "parameter" in self.data.columns:  # those of a law are no log ratios
            headings.pop("estimate", None)
        rounded = term_columns if self.headings else rounded_columns
        return {
            name: column._replace(name=printable(headings.get(name, name), one_line=True))
            for name, column in zip(self.names, rounded(rows, decimals))
        }

    def _with_unit(self, column: Column) -> Column:
        unit = self.percent_units.get(column.name) if column.is_numeric else None
        return column._replace(name=f"{column.name} ({unit})") if unit else column

    def _with_not_reached(self, columns: dict[str, Column]) -> dict[str, Column]:
        """Where both limits are blank there may be no errors at all, so nothing is said of them."""
        worded = {
            name: [cell or _NOT_REACHED for cell in columns[name].cells] for name in self.quantiles
        }
        if self.owner_of_limits in self.quantiles:
            pairs = zip(columns["lower"].cells, columns["upper"].cells)
            worded["upper"] = [upper or (_NOT_REACHED if lower else "") for lower, upper in pairs]
        return columns | {name: columns[name]._replace(cells=worded[name]) for name in worded}

    def _with_limits(self, columns: Mapping[str, Column]) -> Column:
        """`77.1 (77.0–77.3)`. Beside a minus sign a dash is hard to read, and becomes `to`."""
        estimates = columns[self.owner_of_limits or ""]
        if self._has_ratio_limits:
            limits = [cell.replace(" to ", "–") for cell in columns["limits"].cells]
        else:
            uppers = [
                cell.replace(_NOT_REACHED, _NOT_REACHED_IN_SHORT) for cell in columns["upper"].cells
            ]
            pairs = list(zip(columns["lower"].cells, uppers))
            between = " to " if any(lower.startswith("-") for lower, _ in pairs) else "–"
            limits = [
                f"{lower or _BLANK}{between}{upper or _BLANK}" if lower or upper else ""
                for lower, upper in pairs
            ]
            # Before the first event the limits equal the estimate, and would claim certainty.
            rows = self.data.head(MOST_ROWS)
            no_width = (rows["lower"] == rows["upper"]).fill_null(False)
            limits = [_BLANK if is_point else both for both, is_point in zip(limits, no_width)]
        cells = [
            f"{estimate or _BLANK} ({both})" if both else estimate
            for estimate, both in zip(estimates.cells, limits)
        ]
        percent = "" if self.level is None else f"{number(100 * self.level)}% "
        unit = self.percent_units.get(estimates.name)
        name = f"{estimates.name}, {unit}" if unit else estimates.name
        return Column(f"{name} ({percent}CI)", cells, is_numeric=True)
