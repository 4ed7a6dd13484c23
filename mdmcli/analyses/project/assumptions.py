"""From the files that were read to the arrays that the steps take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdmcli.analyses.common.size_limits import refuse_long_table
from mdmcli.analyses.project import ages
from mdmcli.analyses.project.reading import BOTH, Chosen, Source
from mdmcli.analyses.project.schedules import LifeTables, children_by_age
from mdmcli.analyses.project.steps import Assumptions, Axes, Yearly
from mdmcli.estimators.projection import Births
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.data.groups import Groups
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import counted, listed, number
from mdmcli.model.space import StateSpace


class Sources(NamedTuple):
    """What one call has read."""

    population: Source
    rates: Source
    fertility: Source | None
    migration: Source | None
    variants: Groups


class Settings(NamedTuple):
    """The options of a call, checked."""

    space: StateSpace
    living: Bools
    """(states,)"""
    start: int
    to: int
    rule: str
    open_age: float | None
    sex_ratio: float
    newborn: int | None
    """The state of all children, among the living ones."""


def assumptions_of(sources: Sources, settings: Settings, notes: Notes) -> Assumptions:
    """Chooses each file's groups, and brings them into the same ages."""
    variants, living = sources.variants, settings.living
    sexes: list[str] = [sex for sex in ("female", "male") if sex in sources.population.kinds] or [
        BOTH
    ]
    states = settings.space.names(living)
    years = np.arange(settings.start, settings.to) + sources.population.is_of_december

    def chosen(source: Source, kinds: Sequence[str]) -> Chosen:
        found = source.chosen(variants, years, kinds)
        if found.stand_ins:
            lacking, taken = max(found.stand_ins.items())
            notes.legend(
                f"{found.table.name} lacks {counted(len(found.stand_ins), 'year')}. Each takes the "
                f"last earlier one: {lacking} takes {number(taken)}."
            )
        return found

    people = _starting_people(sources, sexes, settings.start, notes)
    of_rates = [BOTH] * len(sexes) if set(sources.rates.kinds) == {BOTH} else sexes
    if of_rates != sexes:
        notes.remark(f"{sources.rates.table.name} is not by sex, and so serves each sex alike.")
    rates = chosen(sources.rates, of_rates)
    tables = LifeTables(rates.table, people.table, living, settings.rule, settings.open_age, notes)
    migrants = None if sources.migration is None else chosen(sources.migration, sexes)
    edges = ages.age_groups(
        people.table,
        tables.intervals,
        None if migrants is None else ages.of_migrants(migrants.table, people.table, notes),
        open_age=settings.open_age,
        oldest_rate=rates.table.start.max(),
        is_constant=settings.rule == "constant",
        notes=notes,
    )
    axes = Axes(variants, _years_of_steps(settings, edges), sexes, edges, states)
    n_ages = len(edges) - 1
    refuse_long_table(
        len(variants.keys), len(axes.years), len(sexes) * n_ages * len(states), "--to"
    )

    for_all = np.zeros((len(variants.keys), len(years), 1), np.intp)
    children = Yearly("", np.zeros((1, n_ages)), for_all)
    if sources.fertility is not None:
        mothers = chosen(sources.fertility, states if any(sources.fertility.kinds) else [""])
        by_age = children_by_age(mothers.table, edges, notes)
        children = Yearly(mothers.table.name, by_age, mothers.group)
    net = Yearly("", np.zeros((1, n_ages, len(states))), for_all)
    if migrants is not None:
        net = Yearly("", ages.counts_by_age(migrants.table, edges, living), migrants.group)
    survival = tables.survival(edges)
    _describe(axes, settings, sources, notes)
    return Assumptions(
        axes,
        start=ages.counts_by_age(people.table, edges, living)[people.group[:, 0]],
        survivorship=Yearly(rates.table.name, survival.shares, rates.group),
        unknown=Yearly(rates.table.name, survival.unknown, rates.group),
        children=children,
        migrants=net,
        births=_births(axes, settings),
    )


def _starting_people(sources: Sources, sexes: list[str], year: int, notes: Notes) -> Chosen:
    source, migration = sources.population, sources.migration
    name = source.table.name
    if sources.fertility is not None and "female" not in sexes:
        raise DataError(f"{name} does not count the women, and births need them. Give it by sex.")
    if migration is not None and migration.is_in_thousands != source.is_in_thousands:
        notes.refuse(
            f"Of {name} and {migration.table.name}, only one has a title that speaks of thousands "
            "or millions. Count the people alike in both.",
            "mixed-units",
        )
    found = source.chosen(sources.variants, np.array([year]), sexes)
    if found.stand_ins:
        raise DataError(
            f"{name} has no count in {year}, or not for all. Give one of its years to --start: "
            f"{listed(np.unique(source.years[:, 0].astype(int))[::-1])}."
        )
    ages.check_population(found.table, notes)
    return found


def _years_of_steps(settings: Settings, edges: Floats) -> Ints:
    width = round(edges[1] - edges[0])
    years = np.arange(settings.start, settings.to + width, width)
    if years[-1] != settings.to:
        raise UsageError(
            f"The age groups are {width} years wide, and so is each step from {settings.start}. "
            f"None ends in {settings.to}: give --to {years[-1]}."
        )
    return years


def _births(axes: Axes, settings: Settings) -> Births:
    are_women = np.array(axes.sexes) == "female"
    shares = np.where(are_women, 1, settings.sex_ratio) / (1 + settings.sex_ratio)
    of_child = np.arange(len(axes.states))
    if settings.newborn is not None:
        of_child[:] = settings.newborn
    return Births(are_women, shares, np.eye(len(axes.states))[of_child])


def _describe(axes: Axes, settings: Settings, sources: Sources, notes: Notes) -> None:
    given = {
        "mortality" if settings.living.sum() == 1 else "moves and deaths": sources.rates,
        "fertility": sources.fertility,
        "migration": sources.migration,
    }
    told = [f"{what} of {one.table.name}" if one else f"no {what}" for what, one in given.items()]
    notes.fact(f"With {listed(told)}.")
    has_own = sources.rates.table.time_lived is not None
    notes.fact(
        f"Steps of {counted(axes.years[1] - axes.years[0], 'year')}, for the ages "
        f"{number(axes.edges[0])} to {number(axes.edges[-2])}+, with "
        + ("the life tables' own ax." if has_own else f"--ax {settings.rule}.")
    )
    if sources.population.is_of_december:
        notes.fact("People are counted at the end of a year, so a step has the next year's rates.")
    if (~settings.living).sum() > 1:
        notes.fact(f"Deaths are all moves to {listed(settings.space.names(~settings.living))}.")
    if sources.fertility is None:
        notes.remark("Without --fertility, nobody is born.")
    elif "male" in axes.sexes:
        notes.detail(f"{number(settings.sex_ratio)} boys are born for each girl.")
    else:
        notes.fact(f"Only girls count as births: 1 in {number(1 + settings.sex_ratio)} children.")
