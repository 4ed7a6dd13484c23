"""`--cohort`: the rates that a birth cohort meets, from those by age and calendar year."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.common.reading.files import Files
from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.published.names import names_period, parse_heading
from mdmcli.inputs.published.side_by_side import PERIOD
from mdmcli.inputs.rates.asked import split_names
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import (
    Bools,
    Floats,
    Ints,
    changes,
    cumsum_within,
    divide,
    last_of_runs,
    rank_within,
    sum_by,
)
from mdmcli.model.data.groups import Key, label
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import number
from mdmcli.model.times import Times, just_before, parse_times

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings

COHORT = "cohort"
_HARDLY_ANY = 0.001


def parse_cohorts(given: Times) -> Floats:
    """The years of birth."""
    years = parse_times(given, "--cohort")
    if (years % 1).any():
        raise UsageError("--cohort takes whole years of birth, as in --cohort 1945,1950.")
    return years


def opened_by_year(files: Files, data: Data, notes: Notes) -> Table:
    """The file, whose column of calendar years joins those of `--by`."""
    file = files.open(data, notes, of_rates=True)
    names = [name for name in file.header if names_period(name)]
    if not names and any(parse_heading(name).period for name in file.header):
        names = [PERIOD]
    if not names:
        raise file.lacks("of calendar years, which --cohort needs", 'Call that column "year".')
    by = split_names(files.request.by)
    if COHORT in by:
        raise UsageError("--cohort adds the column cohort by itself. Leave it out of --by.")
    if name_words(names[0]) not in by:
        files.request = replace(files.request, by=(*files.request.by, names[0]))
    return file


def cohort_table(
    rates: RateTable, born: Floats, settings: Settings, notes: Notes
) -> tuple[RateTable, Bools]:
    """A group for each cohort in place of the years; and marks for those that are to be blank.

    Those born in the year c are x years old in the years c + x and c + x + 1, half of the time in
    each. So an interval of ages has a weighted mean of the rates of some years.
    """
    place = rates.columns.index(rates.period)
    periods: dict[Key, list[int]] = {}
    for group, key in enumerate(rates.keys):
        periods.setdefault((*key[:place], *key[place + 1 :]), []).append(group)
    first_cell = np.flatnonzero(np.append(changes(rates.group), True))
    patterns, targets, sources = [], [], []
    n_cells = 0
    for groups in periods.values():
        pattern, target, source = _diagonals(
            rates, np.array(groups), first_cell, born, settings.year
        )
        patterns.append(pattern)
        targets.append(n_cells + target)
        sources.append(source)
        n_cells += len(pattern)
    target, source = np.concatenate(targets), np.concatenate(sources)
    table = rates.take(np.concatenate(patterns))
    group = np.cumsum(np.concatenate([one == one[0] for one in patterns])) - 1
    is_known = sum_by(target, source < 0) == 0
    rows = table.row.copy()
    rows[target[source >= 0]] = rates.row[source[source >= 0]]

    # Cohorts closer than this share some cells.
    width = rates.end - rates.start
    reach = (
        np.nanmax(np.diff(rates.spans[rates.period]))
        + width[np.isfinite(width)].max(initial=1) / settings.year
    )
    table = replace(
        _averaged(rates, table, target, source).without(~is_known),
        columns=(*rates.columns[:place], *rates.columns[place + 1 :], COHORT),
        keys=tuple((*key, f"{year:.0f}") for key in periods for year in born),
        group=group,
        row=rows,
        sexes=np.repeat(rates.sexes[[groups[0] for groups in periods.values()]], len(born)),
        period=COHORT,
        spans={COHORT: np.tile(np.column_stack([born, born + reach]), (len(periods), 1))},
    )
    notes.fact(
        "At the age x, those born in the year c have the mean of the rates of the years c + x and "
        "c + x + 1."
    )
    return _within_the_years(table, is_known, settings, notes)


def _diagonals(
    rates: RateTable, groups: Ints, first_cell: Ints, born: Floats, year: float
) -> tuple[Ints, Ints, Ints]:
    """For the years of one population: a cell with the ages of each of the cohorts' cells. And for
    each half year that a cohort lives, its own cell and the file's, which is −1 if there is none.
    """
    spans = rates.spans[rates.period][groups]
    order = np.argsort(spans[:, 0], kind="stable")
    groups, (begin, end) = groups[order], spans[order].T
    cells = np.arange(first_cell[groups[0]], first_cell[groups[0] + 1])
    for other, is_clear in zip(groups, np.append(True, begin[1:] >= end[:-1]) & (begin < end)):
        name = label(rates.columns, rates.keys[other])
        if not is_clear:
            raise DataError(
                f"{rates.name}: {name} is no span of years, or overlaps another, so --cohort "
                "cannot place it. Leave it out with --where."
            )
        if not np.array_equal(
            rates.end[first_cell[other] : first_cell[other + 1]], rates.end[cells]
        ):
            raise DataError(
                f"{rates.name}: {name} has other age groups than "
                f"{label(rates.columns, rates.keys[groups[0]])}, and --cohort needs the same in "
                "all years. Give --open-age, or leave some years out with --where."
            )
    start = rates.start[cells] / year
    n_years = np.nan_to_num(rates.end[cells] / year - start, posinf=1).round().clip(1).astype(int)
    interval = np.repeat(np.arange(len(cells)), n_years)
    age = np.floor(start[interval] + 1e-9) + rank_within(changes(interval))
    when = born[:, None, None] + age[:, None] + (0, 1)
    period = np.searchsorted(begin, when, side="right") - 1
    source = first_cell[groups[period]] + interval[:, None]
    source[(period < 0) | (when >= end[period])] = -1
    target = np.arange(len(born))[:, None] * len(cells) + interval
    return np.tile(cells, len(born)), np.repeat(target.ravel(), 2), source.ravel()


def _averaged(rates: RateTable, table: RateTable, target: Ints, source: Ints) -> RateTable:
    """The table, in which each `target` has the mean of its `source` cells of the rates.

    Counts and exposures are those that give the mean rate, and its Poisson variance.
    """
    weight = 1 / np.bincount(target)[target]

    def mean(values: Floats, factor: Floats | float = 1.0) -> Floats:
        columns = values[source].reshape(len(source), -1).T
        sums = np.column_stack([sum_by(target, weight * factor * one) for one in columns])
        return sums.reshape(-1, *values.shape[1:])

    if rates.exposure is None:
        return table.changed(lambda name, _: mean(getattr(rates, name)))
    pairs = np.unique_all(target * (len(rates) + 1) + source)
    whole_weight = weight * pairs.counts[pairs.inverse_indices]
    rate = mean(rates.rate)
    # Without events, it is the exposure that any rate which is the same in those years would give.
    if_same = divide(1, mean(divide(1, rates.exposure, np.inf), whole_weight))
    variance = mean(divide(rates.rate, rates.exposure), whole_weight)
    exposure = np.where((rate > 0) & (if_same > 0), divide(rate, variance), if_same)
    exposure[np.isnan(mean(rates.exposure))] = np.nan
    return replace(table, count=rate * exposure, exposure=exposure, time_lived=None)


def _within_the_years(
    table: RateTable, is_known: Bools, settings: Settings, notes: Notes
) -> tuple[RateTable, Bools]:
    """Each cohort from the first to the last age at which the file has its years.

    One that has all but died out by then keeps its last ages, as rates that are missing.
    """
    first = changes(table.group)
    n_known = sum_by(table.group, is_known)[table.group]
    so_far = cumsum_within(is_known, first)
    is_inside = is_known | ((so_far > 0) & (so_far < n_known)) | (first & (n_known == 0))
    hazard = np.nan_to_num(
        table.rate.sum(axis=1) * np.nan_to_num(table.end - table.start, posinf=0)
    )
    is_extinct = sum_by(table.group, hazard) > -np.log(_HARDLY_ANY)
    is_inside |= (
        (so_far > 0) & is_extinct[table.group] & settings.of_expectancies & settings.is_ordinary
    )
    wanted = np.minimum(
        table.end[last_of_runs(first)], np.inf if settings.end is None else settings.end
    )
    youngest = table.start[first]
    table = table.take(is_inside)
    start, end = table.start[changes(table.group)], table.end[last_of_runs(changes(table.group))]

    group_notes = GroupNotes(table.columns, table.keys, notes)
    is_absent = n_known[first] == 0
    group_notes.give_up(
        group_notes.every,
        f"{table.name} does not have the years in which this cohort is of its ages. Choose another "
        "--cohort.",
        where=is_absent,
    )
    if settings.of_expectancies:
        group_notes.give_up(
            group_notes.every,
            lambda group: (
                f"{table.name} follows this cohort only to the age {number(end[group])}, so it has "
                "no expectancy. Add later years, or stop the table with "
                f"--end {number(end[group])}."
            ),
            where=(end < just_before(wanted)) & ~is_absent,
        )
    group_notes.need_an_answer()
    group_notes.remark(
        group_notes.every,
        lambda group: f"The file's years first meet this cohort at the age {number(start[group])}.",
        "cohorts met late",
        where=(start > np.maximum(youngest, settings.start or 0)) & ~group_notes.has_no_answer,
    )
    return table, group_notes.has_no_answer
