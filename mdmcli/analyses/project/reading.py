"""Reads the files of a projection, and finds the group of each for every variant, year and sex."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from mdmcli.analyses.common.reading.births import as_table_of_births
from mdmcli.analyses.common.reading.files import Files
from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.published.names import names_period
from mdmcli.inputs.published.sexes import NAMES_OF_SEX, columns_of_sex
from mdmcli.inputs.published.shape import name_columns
from mdmcli.inputs.published.titles import day_in_title, is_in_thousands
from mdmcli.inputs.rates.asked import Asked
from mdmcli.inputs.rates.cells.columns import names_ages
from mdmcli.inputs.rates.periods import years_of
from mdmcli.inputs.rates.pooling import cells_of
from mdmcli.inputs.request import Data
from mdmcli.inputs.values.states import TOTAL, Vocabulary
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.data.groups import Groups, Key, label
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import fold, listed, number, quoted
from mdmcli.model.space import BIRTHS, OUTSIDE, StateSpace
from mdmcli.model.spec import Spec

BOTH = "both"


class Chosen(NamedTuple):
    """The groups of a file that are used."""

    table: RateTable
    group: Ints
    """(variants, years, sexes or states): the group for each."""
    stand_ins: dict[int, float]
    """For each year that some group lacks, the earlier one that it takes."""


class Source(NamedTuple):
    """A file's table, and what each of its groups is for."""

    table: RateTable
    by: tuple[str, ...]
    """The names in `--by` that the file has. They are the table's first columns."""
    years: Floats
    """(groups, 2): the first year and the end of the last; infinite where the file has none."""
    kinds: list[str]
    """Each group's sex; for fertility, the mothers' state, or "" for all."""
    is_of_december: bool
    """Whether its title says that people are counted at the end of the year."""
    is_in_thousands: bool

    def chosen(self, variants: Groups, years: Ints, kinds: Sequence[str]) -> Chosen:
        """A year that the file lacks takes the last earlier one."""
        series: dict[tuple[Key, str], list[int]] = {}
        for group in np.argsort(self.years[:, 0], kind="stable").tolist():
            key = tuple(map(fold, self.table.keys[group][: len(self.by)]))
            series.setdefault((key, self.kinds[group]), []).append(group)
        index = np.zeros((len(variants.keys), len(years), len(kinds)), np.intp)
        for (variant, key), (place, kind) in product(enumerate(variants.keys), enumerate(kinds)):
            own = tuple(key[variants.columns.index(name)] for name in self.by)
            groups = np.array(series.get((tuple(map(fold, own)), kind), []), np.intp)
            of_kind = kind and f"{'state' if self.table.space is BIRTHS else 'sex'}={kind}"
            whom = ", ".join(filter(None, [label(self.by, own), of_kind]))
            index[variant, :, place] = groups[self._latest(groups, years, whom)]

        is_lacking = (self.years[index, 1] <= years[:, None]).any(axis=(0, 2))
        taken = self.years[index, 0].min(axis=(0, 2))
        stand_ins = dict(zip(years[is_lacking].tolist(), taken[is_lacking].tolist()))
        used, position = np.unique_inverse(index)
        cells, group = cells_of(self.table, used)
        keys = tuple(self.table.keys[group] for group in used)
        table = replace(self.table.take(cells), group=group, keys=keys, spans={})
        return Chosen(replace(table, sexes=table.sexes[used]), position, stand_ins)

    def _latest(self, groups: Ints, years: Ints, whom: str) -> Ints:
        """Finds each year's place among these groups, which are in the order of time."""
        table, firsts = self.table, self.years[groups, 0]
        if not len(groups):
            raise DataError(
                f"{table.name} has no row for {whom}.\nAdd some, or leave those out with --where."
            )
        for twin in np.flatnonzero(firsts[1:] == firsts[:-1])[:1]:
            one, other = (label(table.columns, table.keys[at]) for at in groups[twin : twin + 2])
            raise DataError(
                f"{table.name}: the rows of {one} and of {other} are for the same people.\n"
                "Write them alike, or keep one with --where."
            )
        if years[0] < firsts[0]:
            raise DataError(
                f"{table.name} starts in {number(firsts[0])}{f' for {whom}' if whom else ''}, but "
                f"{years[0]} is needed.\nAdd rows for {years[0]}, or give another --start."
            )
        return np.searchsorted(firsts, years, "right") - 1


class Reader:
    """Reads each file with those columns of `--by` and `--where` that it has."""

    def __init__(self, files: Files, living: Bools, notes: Notes) -> None:
        self._files = files
        self._living = living
        self._notes = notes
        self._has_states = living.sum() > 1
        self._by = [name.strip() for text in files.request.by for name in text.split(",")]
        self._sources: list[Source] = []
        self._headings: set[str] = set()
        for name in self._by:
            is_state = self._has_states and fold(name) == "state"
            if name_words(name) in (*NAMES_OF_SEX, "age") or names_period(name) or is_state:
                raise UsageError(
                    f"--by is for variants or separate populations. Leave out {name}: "
                    "--quantity population is always by year, sex, age and state."
                )

    def people(self, data: Data, asked: Asked) -> Source:
        """A population or its migrants, with the states in the place of transitions."""
        spec = self._files.spec
        n_states = spec.space.n_states
        counted_states = np.flatnonzero(self._living | self._has_states).tolist()
        spec = replace(
            spec,
            space=StateSpace(
                [*spec.space.states, OUTSIDE], [(n_states, to) for to in counted_states]
            ),
            time_unit="years",
            per=1,
            otherwise=None,
            ignored_roles=spec.ignored_roles | (set() if self._has_states else {"state"}),
        )
        return self._read(data, spec, asked)

    def rates(self, data: Data, *, use_own_ax: bool) -> Source:
        """Those of all transitions, by the year."""
        spec = self._files.spec
        spec = replace(spec, time_unit=spec.time_unit or "years", shown_unit="years")
        source = self._read(data, spec, Asked(use_own_ax=use_own_ax))
        source.table.with_rates("A projection")
        return source

    def fertility(self, data: Data) -> Source:
        """As the command `fertility` reads it. The spec's `per` is that of the other rates."""
        return self._read(data, replace(as_table_of_births(self._files.spec), per=1), Asked())

    def _read(self, data: Data, spec: Spec, asked: Asked) -> Source:
        files = self._files
        file = files.open(data, self._notes, of_rates=True)
        spec = _fitted(spec, file)
        long = name_columns(file, spec, self._notes.unheard(), grouping=["sex"]).table
        headings = set(map(name_words, long.header))
        self._headings |= headings
        of_kind = columns_of_sex(long)[:1]
        if spec.is_of_births:  # There a sex is that of the children.
            headings -= set(NAMES_OF_SEX)
            states = [long.find(spec.columns.get(role, role)) for role in ("state", "from")]
            of_kind = [at for at in states if at is not None and self._has_states][:1]
        of_year = [column for column, name in enumerate(long.header) if names_period(name)][:1]
        by = tuple(name for name in self._by if name_words(name) in headings)
        request = replace(
            files.request,
            spec=spec,
            by=(*by, *(long.header[column] for column in (*of_kind, *of_year))),
            where=tuple(one for one in files.request.where if name_words(one.column) in headings),
        )
        notes = self._notes if asked.need == "residents" else self._notes.aside()
        table = files.rate_table(file, replace(asked, is_alone=True), notes, request)
        labels = [key[len(by)] for key in table.keys] if of_kind else []
        kinds = _states(table, labels, files.spec) if spec.is_of_births else _sexes(table, labels)
        is_of_december = day_in_title(file) == "december"
        source = Source(table, by, _years(table), kinds, is_of_december, is_in_thousands(file))
        self._sources.append(source)
        return source

    def variants(self) -> Groups:
        """The population's groups, each with all values of the other files' columns."""
        request = self._files.request
        named = [("--by", name) for name in self._by]
        for option, name in [*named, *(("--where", one.column) for one in request.where)]:
            if name_words(name) not in self._headings:
                raise DataError(f"No file has a column {quoted(name)}. Mend {option}.")
        population, *others = self._sources
        rows = [dict(zip(population.by, key)) for key in population.table.keys]
        for name in self._by:
            lacking = [source.table.name for source in self._sources if name not in source.by]
            if lacking:
                self._notes.detail(f"Each {name} has the same {listed(lacking)}.")
            if name not in population.by:
                values = {
                    fold(key[source.by.index(name)]): key[source.by.index(name)]
                    for source in others
                    if name in source.by
                    for key in source.table.keys
                }
                rows = [row | {name: value} for row in rows for value in values.values()]
        keys = dict.fromkeys(tuple(row[name] for name in self._by) for row in rows)
        return Groups(tuple(self._by), tuple(keys))


def _fitted(spec: Spec, file: Table) -> Spec:
    """Keeps the spec's names that are for this file. A result that was made `--by age` has its
    ages in that column, and only the years of observation in `start` and `end`.
    """
    columns = {role: name for role, name in spec.columns.items() if file.find(name) is not None}
    start = file.find("start")
    ages = [name for name in file.header[: start or 0] if names_ages(name)]
    if ages and file.find("estimate") is not None:
        columns["start"] = ages[0]
        spec = replace(spec, ignored_roles=spec.ignored_roles | {"end"})
    return replace(spec, columns=columns)


def _years(table: RateTable) -> Floats:
    """Where a border has moved, `1959-` is the count before the move, and gives way to `1959+`."""
    if not table.period:
        return np.tile([-np.inf, np.inf], (len(table.keys), 1))
    labels = [key[table.columns.index(table.period)] for key in table.keys]
    spans = np.array([years_of(text, table.period) for text in labels], float)
    spans[:, 0] -= np.char.endswith(labels, "-") / 2
    return spans


def _sexes(table: RateTable, labels: list[str]) -> list[str]:
    for text, sex in zip(labels, table.sexes):
        if not sex:
            raise DataError(
                f"{table.name}: the sex {quoted(text)} is not known to be female or male.\n"
                "Write those words, or label the codes in a spec, as in "
                "`levels: {sex: {1: male, 2: female}}`."
            )
    return [sex or BOTH for sex in table.sexes]


def _states(table: RateTable, labels: list[str], spec: Spec) -> list[str]:
    names = dict(enumerate(spec.space.states)) | {TOTAL: OUTSIDE}
    meanings = Vocabulary(spec, may_censor=False).meanings(labels).tolist()
    for text, meaning in zip(labels, meanings):
        if meaning not in names:
            raise DataError(
                f"{table.name}: {quoted(text)} is not a state.\n"
                f"Mend it, or give it a meaning under `codes` in {spec.path}."
            )
    return [names[meaning] for meaning in meanings] or [""] * len(table.keys)
