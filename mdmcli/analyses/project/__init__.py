"""`project`: a population carried forward by the cohort-component method.

reading     the files, and which of their groups serves each variant, year and sex
ages        the age groups in which they line up
schedules   the life tables and the fertility rates in those groups
assumptions all of that as arrays
steps       the projection itself, and its checks
tables      the results and their figures
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Unpack

import numpy as np

from mdmcli.analyses.common.options import shared as shared
from mdmcli.analyses.common.options.shared import SpecLike
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.project import tables
from mdmcli.analyses.project.assumptions import Settings, Sources, assumptions_of
from mdmcli.analyses.project.reading import Reader, Source
from mdmcli.analyses.project.steps import Projection, projected
from mdmcli.inputs.rates.asked import Asked
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.calls.choices import AX_RULES, Choice, by_name, forbid
from mdmcli.model.calls.command import command
from mdmcli.model.calls.options import Option, Section
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number
from mdmcli.model.result import Result
from mdmcli.model.space import StateSpace
from mdmcli.model.times import Times, parse_times

_MOST_YEARS = 3000


@dataclass(frozen=True, kw_only=True)
class Quantity(Choice):
    """A choice of `--quantity`."""

    run: Callable[[Projection, tables.Shown, Notes], Result]


QUANTITIES = by_name(
    Quantity(
        "summary",
        "The population, births, deaths, migrants, median age and old-age ratio of each year.",
        run=tables.summary,
    ),
    Quantity(
        "population",
        "The people by year, sex, age and state. Its figure is a pyramid.",
        run=tables.by_age,
    ),
)


def _file(help: str) -> Option:
    return Option(help, "FILE", Section.DATA)


@command(
    about="""
    POPULATION has the people by sex and age, and by `state` if the spec has several living states.
    Each step is as long as an age group is wide. A file without years, or without a column of
    --by, serves all, and a year that it lacks takes the last earlier one. So --by variant runs
    scenarios that differ in some of the files.
    """,
    examples=[
        "sample_data/population.csv --mortality sample_data/national-life-table.csv "
        "--fertility sample_data/fertility-variants.csv --by variant --to 2075 --at 2025:2075:25"
    ],
    without=("unit", "cut"),
)
def project(
    population: shared.DataFile,
    spec: Annotated[
        SpecLike | None,
        shared.spec_option("The YAML spec, for regions or other states besides alive and dead."),
    ] = None,
    *,
    to: Annotated[int, Option("The year in which the projection ends.", "YEAR", Section.TIMES)],
    quantity: Annotated[str, Option(shared.WHAT_TO_REPORT, choices=QUANTITIES)] = "summary",
    mortality: Annotated[
        Data | None, _file("The death rates or the life tables, as for `lifetable`.")
    ] = None,
    rates: Annotated[
        Data | None, _file("In place of that, the rates of all transitions of the spec.")
    ] = None,
    fertility: Annotated[
        Data | None,
        _file("The rates by the mother's age, and perhaps `state`.  [default: no births]"),
    ] = None,
    migration: Annotated[
        Data | None, _file("The net `migrants` a year, by sex, age and any `state`.")
    ] = None,
    start: Annotated[
        int | None,
        Option("The date of the population.  [default: its last year]", "YEAR", Section.TIMES),
    ] = None,
    at: Annotated[
        Times,
        Option("The years to report: numbers, or ranges FIRST:LAST:STEP.", "YEARS", Section.TIMES),
    ] = None,
    breaks: Annotated[
        Times,
        Option(
            "Report wider age groups, which start at these ages. The summary gives their shares.",
            "AGES",
            Section.TIMES,
        ),
    ] = None,
    open_age: Annotated[
        float | None,
        Option("Project those of this age or more as one group.", "AGE", Section.TIMES),
    ] = None,
    ax: Annotated[
        str | None,
        Option(
            "The rule for the time that those who die in an interval live in it.  [default: as in "
            "`lifetable`]",
            choices=AX_RULES,
        ),
    ] = None,
    sex_ratio: shared.SexRatio = None,
    newborn: Annotated[
        str | None, Option("The state of all children at birth.  [default: the mother's]", "STATE")
    ] = None,
    **common: Unpack[shared.Common],
) -> Result:
    """A population by sex, age and state in the years to come, from its rates and migrants."""
    forbid("project, whose ages are in years", unit=common.get("unit"), cut=common.get("cut"))
    files = Files(spec, common, "set aside")
    notes = files.notes()
    space = files.spec.space
    living = ~files.spec.members("dead") if files.spec.sets.get("dead") else space.transient
    rule = ax or files.spec.ax
    of_rates = _file_of_rates(mortality, rates, has_spec=spec is not None, n_living=living.sum())
    if living.sum() > 1 and rule not in ("", "constant"):
        raise UsageError(f"The rule {rule} for `ax` is for one living state. Give --ax constant.")
    if fertility is None:
        forbid("a projection without --fertility", sex_ratio=sex_ratio, newborn=newborn)
    of_children = None if newborn is None else _living_state(newborn, space, living)

    reader = Reader(files, living, notes)
    sources = Sources(
        reader.people(population, Asked("residents")),
        reader.rates(of_rates, use_own_ax=not rule and living.sum() == 1),
        None if fertility is None else reader.fertility(fertility),
        None if migration is None else reader.people(migration, Asked("migrants")),
        reader.variants(),
    )
    start = _start(sources.population, start, to)
    rule = rule or ("standard" if sources.rates.table.is_age and living.sum() == 1 else "constant")
    ratio = sex_ratio or shared.USUAL_SEX_RATIO
    settings = Settings(space, living, start, to, rule, open_age, ratio, of_children)
    found = projected(assumptions_of(sources, settings, notes), notes)
    shown = tables.Shown(_shown_years(found.axes.years, at), _first_ages(found.axes.edges, breaks))
    result = QUANTITIES[quantity].run(found, shown, notes)
    return replace(files.finish(result, notes), time_unit="years")


def _file_of_rates(
    mortality: Data | None, rates: Data | None, *, has_spec: bool, n_living: int
) -> Data:
    if rates is not None:
        forbid("--rates, which has the deaths too", mortality=mortality is not None)
        if not has_spec:
            raise UsageError("--rates needs a spec (-s). For death rates alone, give --mortality.")
        return rates
    if n_living > 1:
        raise UsageError("The spec has several living states. Give all their rates with --rates.")
    if mortality is None:
        raise UsageError("A projection needs death rates. Give them with --mortality FILE.")
    return mortality


def _living_state(name: str, space: StateSpace, living: Bools) -> int:
    state = space.state(name, "--newborn")
    if not living[state]:
        raise UsageError(f"--newborn must be a living state: {listed(space.names(living))}.")
    return int(living[:state].sum())


def _start(population: Source, given: int | None, to: int) -> int:
    name, last = population.table.name, population.years[:, 0].max()
    if given is None and np.isinf(last):
        raise UsageError(f"{name} has no column of years. Give its date, as in --start 2025.")
    start = int(last) if given is None else given
    if not start < to <= start + _MOST_YEARS:
        raise UsageError(
            f"--to must be a year after the start, {start}, and at most {_MOST_YEARS:,} years "
            f"after it, not {to}."
        )
    return start


def _first_ages(edges: Floats, breaks: Times) -> Ints | None:
    if breaks is None:
        return None
    asked = parse_times(breaks, "--breaks")
    asked = asked[np.isfinite(asked)]
    for age in np.setdiff1d(asked, edges)[:1]:
        starts = listed(map(number, edges[:-1]))
        raise UsageError(f"--breaks: no age group starts at {number(age)}. Choose from {starts}.")
    return np.union1d([0], np.searchsorted(edges, asked))


def _shown_years(years: Ints, at: Times) -> Bools:
    asked = years if at is None else parse_times(at, "--at")
    for year in np.setdiff1d(asked, years)[:1]:
        raise UsageError(f"--at: no step ends in {number(year)}. Choose from {listed(years)}.")
    return np.isin(years, asked)
