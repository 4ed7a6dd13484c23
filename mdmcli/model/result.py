"""The one result type: a tidy table, with what a reader or a plot needs beside it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    import polars as pl

    from mdmcli.model.arrays import Floats


class SplitAxis(NamedTuple):
    """A column of `--split`, whose values can lie along an axis."""

    column: str
    labels: tuple[str, ...]
    breaks: tuple[float, ...]


SURVIVAL = "Survival probability"
"""One of a chart's `usual_names`."""
AT = "(at)"
"""In the data of a trend, the column that says when its estimates hold, as in `at age 65`."""
INNER_LEVEL = 0.5
"""That of the columns `inner_lower` and `inner_upper`, which make a fan of a curve's limits."""
OBSERVED = "(observed)"
"""As the column of a chart's `dashed`, it holds values that are drawn as dots."""
IS_REPEAT = "(repeat)"
"""In the data of a diagram, the column that marks the rows whose `to` is an event and no state."""


@dataclass(frozen=True)
class Chart:
    """What to draw. `data` has the columns of a result table."""

    kind: Literal[
        "steps",
        "lines",
        "intervals",
        "matrix",
        "points",
        "diagram",
        "forest",
        "residuals",
        "bars",
        "dots",
        "pyramid",
    ]
    data: pl.DataFrame
    y_label: str
    panels: tuple[str, ...] = ()
    """Columns whose values get a panel each."""
    series: tuple[str, ...] = ()
    """Columns whose values are overlaid in a panel."""
    dashed: tuple[str, str] | None = None
    """A second column to draw for comparison, and its label."""
    at_risk: Callable[[Floats], pl.DataFrame] | None = None
    """Gives the `by` columns, `time`, `state` and `at_risk` at the times on the axis."""
    censored: Callable[[], pl.DataFrame] | None = None
    """Gives the `by` columns, and each `time` at which someone in a `state` is lost to view."""
    level: float | None = None
    """Of the limits."""
    tests: pl.DataFrame | None = None
    """The table of the test that compared these curves."""
    own_scales: bool = False
    """Whether the panels have different units, so that one scale for all would mislead."""
    sums: Mapping[str, list[str]] = field(default_factory=dict)
    """The values of `state` that are sums, each with the states that it must not be added to."""
    usual_names: Mapping[str, str] = field(default_factory=dict)
    """What the field calls the probability of a state, such as `Cumulative incidence`."""
    factors: Mapping[str, list[tuple[str, str | None]]] = field(default_factory=dict)
    """For each `term`, the columns that it is the product of, each with its level if it has one."""
    per: float = 1.0
    """Rates are per so many units of time."""
    x: str = "time"
    is_trend: bool = False
    """Whether `x` is a column of `--by`, such as the year, and no time on the study's clock."""
    from_zero: bool = True
    """Whether a plain axis of the values takes in 0."""
    instead_of_many: str = ""
    """A sentence on what else could be drawn, for when there are too many curves."""
    log: bool = False
    """Whether the values may go on a logarithmic axis, if they span several powers of ten."""
    least_ratio_for_log: float = 100
    """Of the largest value to the smallest."""
    baseline: float | None = None
    """The value of a contrast or a coefficient that means no difference, where a line is drawn."""
    against: str = ""
    """The reference group, which the legend names for that line."""
    clock: str = "Time"
    """What the horizontal axis is called."""
    across: SplitAxis | None = None
    """The second scale of rates that can be drawn as a Lexis surface."""
    surface: Callable[[], Chart] | None = None
    """Gives the chart that has `across`, where this one is of something else."""
    is_ranked: bool = False
    """Whether the groups come in the order of their estimates, and so can do without names."""
    beside: tuple[Chart, ...] = ()
    """Other quantities of the same series, which get a panel each before this one's."""


@dataclass
class Result:
    """What every analysis returns."""

    table: pl.DataFrame
    """One row an estimate, with the `by` columns first. What the data cannot give is null."""
    title: str
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """Those of `notes` that fail `strict`. Each ends in its code, between square brackets."""
    accepted: list[str] = field(default_factory=list)
    """The codes of the warnings and refusals that came up, and were accepted."""
    covariance: Floats | None = None
    """Of `table["estimate"]`, row by row, where `covariance=True` was asked for."""
    errors: list[str] = field(default_factory=list)
    """The faults that `check` found."""
    facts: list[str] = field(default_factory=list)
    """All that was read, and how it was analysed."""
    head: list[str] = field(default_factory=list)
    """The main `facts`, as the lines between the title and a table for reading."""
    legend: list[str] = field(default_factory=list)
    """Those that go below it."""
    sections: list[tuple[str, pl.DataFrame]] = field(default_factory=list)
    """Headed tables that the terminal shows. When empty, it shows `table`."""
    for_reading: Callable[[], Result] | None = None
    """The result with `sections` that take time to make, and so wait until they are read."""
    in_one: pl.DataFrame | None = None
    """Those of a regression as one, with the columns that tell them apart, for `--across`."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """What tables for reading call some of the columns of groups."""
    time_unit: str = ""
    chart: Callable[[], Chart] | None = None
    inputs: Callable[[], list[dict[str, str]]] = list
    """The path and SHA-256 of each input, computed on demand."""
    headings: Mapping[str, str] = field(default_factory=dict)
    """What the terminal calls some columns of `sections`, such as "hazard ratio" for `ratio`."""
    quantiles: tuple[str, ...] = ()
    """The columns in which a null is a median, or another quantile, that is not reached."""
    notes_on_table: tuple[str, ...] = ()
    """Those of `notes` that hold for `table`, and not for the `sections` that are read instead."""

    def parts(self) -> Iterator[pl.DataFrame]:
        """The rows of `table` in order, in one part or several."""
        yield self.table

    def changed(self, change: Callable[[Result], Result]) -> Result:
        """After a change that treats each row by itself, and so may be made part by part."""
        return change(self)

    def whole(self) -> Result:
        """A plain result, which holds its table."""
        return self


class LongResult(Result):
    """A result whose table is made only when it is asked for. Its `parts` need far less memory."""

    _opening: Result
    _parts: Callable[[], Iterator[pl.DataFrame]]

    @staticmethod
    def of(opening: Result, parts: Callable[[], Iterator[pl.DataFrame]]) -> LongResult:
        """`opening` is the result with only its first rows, which have every column and curve."""
        result = LongResult(**vars(replace(opening, sections=[])))
        del result.table
        result._opening = opening
        result._parts = parts
        return result

    @cached_property
    def table(self) -> pl.DataFrame:  # type: ignore[override]
        """See Result."""
        import polars as pl

        return pl.concat(self._parts())

    def parts(self) -> Iterator[pl.DataFrame]:
        """See Result. Each call makes them anew."""
        return super().parts() if "table" in vars(self) else self._parts()

    def changed(self, change: Callable[[Result], Result]) -> Result:
        """See Result."""
        if "table" in vars(self):
            return change(self.whole())
        opening, parts = self._opening, self._parts
        return LongResult.of(
            change(opening),
            lambda: (change(replace(opening, table=part)).table for part in parts()),
        )

    def whole(self) -> Result:
        """See Result."""
        return replace(self._opening, table=self.table)


def redrawn(result: Result, change: Callable[[Chart], Chart]) -> Callable[[], Chart] | None:
    """A chart is made only when it is drawn, so the change waits until then."""
    chart = result.chart
    return None if chart is None else lambda: change(chart())


def with_tests(chart: Callable[[], Chart], tests: pl.DataFrame) -> Callable[[], Chart]:
    """The chart of a test, which is to show its result."""
    return lambda: replace(chart(), tests=tests)
