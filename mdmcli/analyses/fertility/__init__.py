"""`fertility`: rates by the mother's age, and their sums, from a table or from birth histories."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Unpack

import numpy as np
import polars as pl

from mdmcli.analyses.common.groups import Stacked
from mdmcli.analyses.common.options import shared as shared
from mdmcli.analyses.common.options.arguments import Confidence
from mdmcli.analyses.common.options.presentation import as_rates
from mdmcli.analyses.common.options.shared import SpecLike
from mdmcli.analyses.common.options.tables import asked_of_table
from mdmcli.analyses.common.reading.births import as_table_of_births, holds_histories
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.results.contrasts import (
    COVARIANCE,
    DF,
    MOST,
    Contrast,
    Pairs,
    contrast_table,
)
from mdmcli.analyses.fertility.histories import read_histories
from mdmcli.analyses.fertility.survival import read_survival
from mdmcli.analyses.fertility.tables import Inputs, rates_by_age, summary
from mdmcli.inputs.episodes import dhs
from mdmcli.inputs.files.table import Table
from mdmcli.inputs.request import Data
from mdmcli.inputs.spec.reader import default_spec
from mdmcli.model.arrays import Floats
from mdmcli.model.calls.choices import Choice, by_name, forbid
from mdmcli.model.calls.command import command
from mdmcli.model.calls.options import Option, Section
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.result import Chart, Result
from mdmcli.model.times import Times, parse_breaks

_USUAL_AGES = "15:50:5"
_YEARS_OF_DHS = 3
_WITHOUT_SPEC = {"states": ["woman"], "repeats": {"woman": ["birth"]}, "scales": dhs.SCALES}
"""It lets `--split` name the scales of a DHS file, before the file is open."""


@dataclass(frozen=True, kw_only=True)
class Quantity(Choice):
    """A choice of `--quantity`."""

    run: Callable[[Inputs, Notes], Stacked]
    rows: tuple[str, ...]
    """The columns that tell a group's rows apart."""


QUANTITIES = by_name(
    Quantity(
        "summary",
        "The total fertility rate (tfr), the mean age at childbearing, the general fertility rate "
        "(gfr) and the gross reproduction rate (grr).",
        options=("mortality", "sex_ratio"),
        run=summary,
        rows=("measure",),
        title="fertility",
    ),
    Quantity(
        "rate",
        "Births a year for each woman, by age.",
        options=("per",),
        run=rates_by_age,
        rows=("start", "end"),
        title="age-specific fertility rates",
    ),
)


def _check_years(years: float) -> None:
    if years <= 0:
        raise UsageError(f"--years must be a positive number, as in 5, not {number(years)}.")


@command(
    about="""
    BIRTHS is a table of births and women by age, a table of fertility rates, or the women's file
    of a Demographic and Health Survey (DHS). None of these needs a spec. Other birth histories
    need one that has the births under `repeats`. The figure shows the rates by age; or for a
    summary of many years, the trend of the TFR.
    """,
    examples=[
        "sample_data/births-by-age.csv --by region --pool year",
        "sample_data/women.csv --by v025 --quantity rate --per 1000",
    ],
    without=("unit",),
)
def fertility(
    births: shared.DataFile,
    spec: Annotated[
        SpecLike | None,
        shared.spec_option("The YAML spec of birth histories. Tables and DHS files need none."),
    ] = None,
    *,
    quantity: Annotated[str, Option(shared.WHAT_TO_REPORT, choices=QUANTITIES)] = "summary",
    exposures: shared.Exposures = None,
    population: shared.Population = None,
    values: Annotated[
        str | None,
        Option(
            "What the cells hold, where neither a heading nor a title says so.",
            section=Section.DATA,
            choices=("rate", "count"),
        ),
    ] = None,
    pool: shared.Pool = None,
    window: shared.Window = None,
    mortality: Annotated[
        Data | None,
        Option(
            "The death rates or the life table of females. Adds the net reproduction rate (nrr) "
            "and the intrinsic rate of growth.",
            "FILE",
            Section.DATA,
        ),
    ] = None,
    sex_ratio: shared.SexRatio = None,
    years: Annotated[
        float | None,
        Option(
            "Of histories, use so many years before each woman's interview.  "
            "[default: 3 for a DHS file without --split; else all]",
            "N",
            Section.TIMES,
            check=_check_years,
        ),
    ] = None,
    breaks: Annotated[
        Times,
        Option(
            f"For histories, the ends of the age groups, in years.  [default: {_USUAL_AGES}]",
            "AGES",
            Section.TIMES,
        ),
    ] = None,
    split: shared.Split = None,
    contrast: shared.Contrast = None,
    against: shared.AgainstGroup = None,
    level: shared.Level = 0.95,
    per: shared.Per = None,
    **common: Unpack[shared.Common],
) -> Result:
    """Fertility rates by age and their sums, from counts, published rates or birth histories."""
    forbid("fertility, whose ages and rates are in years", unit=common.get("unit"))
    files = Files(spec or _WITHOUT_SPEC, common, "count", split=split, splits_make_groups=True)
    notes = files.notes()
    chosen = QUANTITIES[quantity]
    confidence = Confidence.parse(level, None, "log")
    asked = asked_of_table(files, exposures, population, values, pool, window)
    comparison = Contrast.parse(contrast, against, files.request.by)
    if contrast == "ratio":
        forbid("--contrast ratio, which shows no rate", per=per)

    table = files.open(births, notes, of_rates=True)
    are_histories = _fit_spec(files, table, has_spec=spec is not None)
    survival = None if mortality is None else read_survival(files, mortality, table, asked, notes)
    histories = None
    if are_histories:
        of_tables = {"exposures": exposures, "population": population, "values": values}
        forbid("birth histories", **of_tables, pool=pool, window=window)
        if spec is None and not split:
            years = years or _YEARS_OF_DHS
        histories = read_histories(files, table, _edges(breaks), years, notes)
        rates = histories.table(table.name, notes)
    else:
        forbid("a table, which has its own ages and years", years=years, breaks=breaks)
        rates = files.rate_table(table, asked, notes)
    pairs = None
    if comparison is not None:
        pairs = comparison.pairs(rates.columns, rates.keys, files.spec, notes)
    inputs = Inputs(
        rates, histories, survival, sex_ratio or shared.USUAL_SEX_RATIO, confidence, pairs
    )

    result = _result(inputs, chosen, notes)
    if quantity == "rate":
        files.adopt(lambda spec: replace(spec, shown_unit="", time_unit="years"))
        result = as_rates(result, per, files, notes)
    return replace(files.finish(result, notes, level=level), time_unit="years")


def _fit_spec(files: Files, table: Table, *, has_spec: bool) -> bool:
    """Tells whether the file holds histories, and else makes the spec one of a table."""
    if not has_spec and dhs.is_dhs(table):
        files.adopt(lambda spec: dhs.with_dhs_keys(spec, table))
        return True
    if not has_spec:
        dhs.refuse_file_of_births(table)
        files.adopt(lambda spec: replace(spec, path=default_spec().path))
    if holds_histories(table, files.spec):
        if not (has_spec and files.spec.space.events):
            raise DataError(
                f"{table.name} seems to hold histories. List their births in {files.spec.path}, as "
                "in `repeats: {woman: [birth]}`, with the woman's own date of birth as `origin`."
            )
        return True
    files.adopt(as_table_of_births)
    return False


def _edges(breaks: Times) -> Floats:
    edges = parse_breaks(_USUAL_AGES if breaks is None else breaks)
    if edges[0] < 0 or edges[-1] > 100:
        raise UsageError("--breaks are the mothers' ages in years, as in --breaks 15:50:1.")
    return edges


def _result(inputs: Inputs, chosen: Quantity, notes: Notes) -> Result:
    found, pairs, title = chosen.run(inputs, notes), inputs.pairs, chosen.title
    errors = "Poisson" if inputs.histories is None else "Robust"
    limits = str(inputs.confidence)
    if pairs is not None:
        found = _contrasted(found, inputs, pairs, chosen.rows, notes)
        title, limits = pairs.contrast.title(title), pairs.contrast.limits(inputs.confidence.level)
    elif errors == "Poisson" and chosen.name == "rate":
        limits = f"exact {number(100 * inputs.confidence.level)}% limits"
    has_errors = inputs.rates.count is not None
    notes.fact(f"{errors} standard errors, {limits}." if has_errors else "Rates give no errors.")
    found = found._replace(table=found.table.drop(DF, COVARIANCE, strict=False))

    def chart() -> Chart:
        if chosen.name == "summary" and pairs is None and (trend := _trend(found)):
            return trend
        by_age = found if chosen.name == "rate" else rates_by_age(inputs, notes.unheard())
        drawn = Chart(
            "intervals", by_age.table, "Fertility rate", series=by_age.by, clock="Age of mother"
        )
        return pairs.chart(drawn, found) if pairs and chosen.name == "rate" else drawn

    return Result(found.table, title, chart=chart)


def _contrasted(
    found: Stacked, inputs: Inputs, pairs: Pairs, rows: tuple[str, ...], notes: Notes
) -> Stacked:
    """Growth may be negative. So it has no ratio, and its difference is taken as that of 1 + r,
    which the limits for few births leave alone.
    """
    if inputs.histories is None:
        _refuse_shared_births(inputs, notes)
    table = found.table.with_columns(pl.lit(np.inf).alias(MOST))
    if "measure" in rows:
        is_growth = pl.col("measure") == "growth"
        table = table.with_columns(pl.col("estimate") + is_growth)
        table = table.filter(~is_growth) if pairs.contrast.is_ratio else table
    own = ("count", "exposure", "n_events")
    level = inputs.confidence.level
    return contrast_table(Stacked(table, found.by), pairs, level, notes, on=rows, own=own)


def _trend(found: Stacked) -> Chart | None:
    """The rates of many years would be a tangle, so their TFR is drawn against the year."""
    from mdmcli.analyses.lifetable.charts import as_trend, trend_column

    rows = found.table.filter(measure="tfr")
    chart = Chart("lines", rows, "Total fertility rate", series=found.by)
    column = trend_column(chart, only_years=True)
    return None if column is None else as_trend(chart, column)


def _refuse_shared_births(inputs: Inputs, notes: Notes) -> None:
    from mdmcli.analyses.lifetable.diagnostics import refuse_dependent_groups
    from mdmcli.analyses.lifetable.inputs import TableInputs

    unused = np.zeros(0)
    refuse_dependent_groups(TableInputs(inputs.rates, unused, unused, pairs=inputs.pairs), notes)
