"""`forecast`: death rates and life expectancy in the years to come.

series       the table of rates as one array of deaths, by group, year and age
models       which groups are forecast together, and what is said of their years
quantities   the tables of the forecast, whose figures are in `charts`
backtest     the same forecast from earlier years, beside what happened
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple, Unpack

from mdmcli.analyses.common.options import shared as shared
from mdmcli.analyses.common.options.arguments import Confidence
from mdmcli.analyses.common.options.presentation import as_rates
from mdmcli.analyses.common.options.shared import SpecLike
from mdmcli.analyses.common.options.tables import asked_of_table
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.forecast import quantities
from mdmcli.analyses.forecast.backtest import backtest
from mdmcli.analyses.forecast.series import Series, series_of
from mdmcli.model.arrays import Floats
from mdmcli.model.calls.choices import AX_RULES, Choice, by_name, forbid
from mdmcli.model.calls.command import command
from mdmcli.model.calls.options import Option, Section
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Result
from mdmcli.model.times import Times, parse_times

_LONGEST_HORIZON = 200


@dataclass(frozen=True, kw_only=True)
class Quantity(Choice):
    """A choice of `--quantity`."""

    run: Callable[[Series, Settings, Notes], Result]


METHODS = by_name(
    Choice("lee-carter", "Each group by itself: log m = a + b·k, where k is a random walk."),
    Choice("li-lee", "The groups of --by together, so that they do not drift apart."),
)
_OF_TABLES = ("at", "ax", "sex")
QUANTITIES = by_name(
    Quantity(
        "expectancy",
        "Life expectancy in each year, at that year's rates.",
        options=_OF_TABLES,
        run=quantities.expectancies,
    ),
    Quantity(
        "rate",
        "The death rates by year and age, which `lifetable` and `project` read as they are.",
        options=("per",),
        run=quantities.rates,
    ),
    Quantity("parameter", "The model's a, b and k.", run=quantities.parameters),
    Quantity(
        "backtest",
        "How forecasts of life expectancy from earlier years of the file have done.",
        options=_OF_TABLES,
        run=backtest,
    ),
)


class Settings(NamedTuple):
    """The options of a call, checked."""

    to: int
    is_coherent: bool
    from_actual: bool
    textbook: bool
    level: float
    at: Floats | None


@command(
    about="""
    RATES is as for `lifetable`, with a column of years. The result has the observed years too. By
    default the trend is that of the last 15 years, without years of war or pandemic, and the limits
    allow for a change of pace. With --textbook all years count alike, and the limits are Lee and
    Carter's, which have often been too narrow.
    """,
    examples=[
        "sample_data/deaths-by-year.csv --by sex --to 2060",
        "sample_data/deaths-by-year.csv --by sex --to 2060 --method li-lee --at 65",
        "sample_data/deaths-by-year.csv --by sex --to 2044 --quantity backtest",
    ],
    without=("unit",),
)
def forecast(
    rates: shared.DataFile,
    spec: Annotated[
        SpecLike | None, shared.spec_option("A YAML spec, if the columns need naming.")
    ] = None,
    *,
    to: Annotated[int, Option("The last year to forecast.", "YEAR", Section.TIMES)],
    method: Annotated[str, Option("The model: see above.", choices=METHODS)] = "lee-carter",
    quantity: Annotated[str, Option(shared.WHAT_TO_REPORT, choices=QUANTITIES)] = "expectancy",
    jump_off: Annotated[
        str | None,
        Option(
            "Start from the last observed rates, or from the model's.  "
            "[default: actual; fitted with --textbook]",
            choices=("actual", "fitted"),
        ),
    ] = None,
    exposures: shared.Exposures = None,
    population: shared.Population = None,
    values: shared.Values = None,
    pool: shared.Pool = None,
    at: Annotated[
        Times,
        Option(
            "The ages to report: numbers, or ranges FIRST:LAST:STEP.  [default: the first, and 65]",
            "TIMES",
            Section.TIMES,
        ),
    ] = None,
    open_age: Annotated[
        float | None,
        Option(
            "Pool the ages from this one on.  [default: where deaths become few]",
            "AGE",
            Section.TIMES,
        ),
    ] = None,
    ax: Annotated[
        str | None,
        Option("As for `lifetable`.  [default: the spec's ax; else standard]", choices=AX_RULES),
    ] = None,
    sex: Annotated[
        str | None,
        Option("As for `lifetable`. It chooses no rows.", choices=("female", "male", "both")),
    ] = None,
    level: shared.Level = 0.95,
    textbook: shared.Textbook = False,
    per: shared.Per = None,
    **common: Unpack[shared.Common],
) -> Result:
    """Death rates and life expectancy up to the year `to`, by Lee-Carter or its coherent form."""
    forbid("forecast, whose ages are in years", unit=common.get("unit"))
    files = Files(spec, common, textbook=textbook)
    notes = files.notes()
    if files.spec.space.n_transitions > 1:
        raise UsageError(
            f"forecast is for deaths from all causes, but {files.spec.path} has "
            f"{files.spec.space.n_transitions} transitions. Give a spec with one, or none."
        )
    settings = Settings(
        to=to,
        is_coherent=method == "li-lee",
        from_actual=jump_off == "actual" if jump_off else not textbook,
        textbook=textbook,
        level=Confidence.parse(level, None, "plain").level,
        at=None if at is None else parse_times(at, "--at"),
    )
    asked = asked_of_table(files, exposures, population, values, pool, window=None)
    table = files.rate_table(rates, replace(asked, by_year=True), notes)
    series = series_of(table, open_age, ax or files.spec.ax or "standard", sex, notes)
    _check(series, settings)

    result = QUANTITIES[quantity].run(series, settings, notes)
    model = "Li-Lee" if settings.is_coherent else "Lee-Carter"
    result = replace(result, title=f"{model} forecast: {result.title}")
    return files.finish(as_rates(result, per, files, notes), notes, level=level)


def _check(series: Series, settings: Settings) -> None:
    last = series.years[-1]
    if not last < settings.to <= last + _LONGEST_HORIZON:
        raise UsageError(
            f"The rates end in {last}, so --to must be a year from {last + 1} to "
            f"{last + _LONGEST_HORIZON}. To start from an earlier one, leave the later ones out "
            "with --where."
        )
    if settings.is_coherent and len(series.keys) < 2:
        raise UsageError(
            "--method li-lee forecasts several groups together. Name their column, as in --by sex."
        )
