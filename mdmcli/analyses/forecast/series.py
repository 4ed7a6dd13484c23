"""From a table of rates to arrays by group, year and age, in which all have the same ages."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mdmcli.estimators.forecasts.extrapolation import History
from mdmcli.estimators.life_tables.one_state import RADIX, Mortality, OneStateTable
from mdmcli.estimators.life_tables.time_lived import MALE_SHARE, Rule, rates_from_risks
from mdmcli.model.arrays import Bools, Floats, Ints, divide, running
from mdmcli.model.data.groups import Key, label
from mdmcli.model.data.rate_table import OLDEST_AGE, Rates, RateTable
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number, quoted
from mdmcli.model.space import StateSpace
from mdmcli.model.times import count_until

_SPAN = re.compile(r"\d{4}\D+\d\d")
_FEWEST_OLD_DEATHS = 10
"""In the open interval, in a typical year of each group."""
_LOWEST_CHOSEN_AGE = 85
YOUNGEST_OPEN_AGE = 75
"""From a younger one, a single rate cannot stand for the rest of life."""
_MANY = 0.1
"""Where such a share of people get to an age, neither a pool nor a table can do without it."""


@dataclass(frozen=True)
class Series:
    """The deaths of each group. A cell that is not known has no deaths and no exposure."""

    space: StateSpace
    columns: tuple[str, ...]
    keys: list[Key]
    years: Ints
    """Each one from the first to the last."""
    edges: Floats
    """(ages + 1,)"""
    deaths: Floats
    """(groups, years, ages)"""
    exposure: Floats
    rule: Rule
    """For the life tables of the groups."""

    def history(self, groups: Ints) -> History:
        """Some groups, in the years in which each of them has deaths."""
        history = History(self.years, self.edges[:-1], self.deaths[groups], self.exposure[groups])
        has_deaths = history.deaths.sum(axis=2).min(axis=0) > 0
        return history.of_years(has_deaths & history.total[0].any(axis=1))

    @cached_property
    def is_observed(self) -> Bools:
        """(groups, years, ages). An open interval without deaths has no rate that could hold."""
        has_deaths = self.deaths > 0
        is_known = (self.exposure > 0) & (has_deaths | np.isfinite(self.edges[1:]))
        return is_known & has_deaths.any(axis=2, keepdims=True)

    def past(self, group: int) -> tuple[Ints, Floats, Bools]:
        """A group's years, from its first to its last; their (years, ages) rates; and which of
        those are observed. The others lie on a line between the nearest years that are.
        """
        is_observed = self.is_observed[group]
        has_any = is_observed.any(axis=1)
        own = np.logical_or.accumulate(has_any) & np.logical_or.accumulate(has_any[::-1])[::-1]
        rates = divide(self.deaths[group], self.exposure[group], np.nan)
        for age in np.flatnonzero(is_observed.any(axis=0) & ~is_observed.all(axis=0)):
            known = is_observed[:, age]
            rates[:, age] = np.interp(self.years, self.years[known], rates[known, age])
        return self.years[own], rates[own], is_observed[own]

    def expectancies(self, group: int, rates: Floats, at: Floats) -> Floats:
        """(..., at), from (..., ages) rates. It is NaN where one of them is."""
        tables = rates.reshape(-1, rates.shape[-1], 1)
        rule = self.rule.take(np.full(len(tables), group))
        cuts = np.union1d(self.edges, at)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            table = OneStateTable(Mortality(self.edges, tables, None, rule), cuts, np.ones(1, bool))
            to_come = table.time_to_come()[:, np.searchsorted(cuts, at)]
        return to_come.reshape(*rates.shape[:-1], len(at))


def series_of(
    table: RateTable, open_age: float | None, ax: str, sex: str | None, notes: Notes
) -> Series:
    """The table's groups without their year. Rows of one year, as `1959-` and `1959+`, add up."""
    if not table.is_human or table.unit not in ("", "years") or len(table) == len(table.keys):
        raise DataError(
            f'{table.name} has no intervals of age in years. Give it a column "age" that has them.'
        )
    place = table.columns.index(table.period)
    own_keys = [key[:place] + key[place + 1 :] for key in table.keys]
    position = {key: group for group, key in enumerate(dict.fromkeys(own_keys))}
    group = np.array([position[key] for key in own_keys])
    year = _years(table, notes)
    years = np.arange(year.min(), year.max() + 1)
    male_share = np.zeros((len(position), 1))
    male_share[group, 0] = [MALE_SHARE[sex or own or "both"] for own in table.sexes]
    rule = Rule(ax, male_share)
    if table.count is None:
        notes.remark(
            f"{table.name} has no counts, so each age is weighted by its deaths in a life table of "
            f"{RADIX:,} births."
        )

    def within(edges: Floats) -> Series:
        sums = np.zeros((3, len(position), len(years), len(edges) - 1))
        for block in table.blocks:
            cells = (
                group[block.groups, None],
                year[block.groups, None] - years[0],
                count_until(edges, block.edges[:-1]) - 1,
            )
            for total, part in zip(sums, _counts(block, rule.take(group[block.groups]))):
                np.add.at(total, cells, part)
        deaths, exposure, n_lost = sums
        is_known = (exposure > 0) & (n_lost == 0)
        columns = table.columns[:place] + table.columns[place + 1 :]
        counts = deaths * is_known, exposure * is_known
        return Series(table.space, columns, list(position), years, edges, *counts, rule)

    series = within(_shared_edges(table, notes))
    is_unmarked = not table.has_stated_end[np.isinf(table.end)].any()
    if is_unmarked and open_age != series.edges[-2] and _is_cut_short(series):
        series = replace(series, edges=np.append(series.edges[:-1], series.edges[-2] + 1))
        last = number(series.edges[-2])
        notes.remark(
            f"{table.name}: the last age, {last}, is taken as one year. If it stands for all from "
            f"there on, give --open-age {last}."
        )
    if open_age is None and np.isfinite(series.edges[-1]):
        return series
    age = _open_age(series, notes) if open_age is None else _checked(open_age, series, notes)
    return within(np.append(series.edges[series.edges <= age], np.inf))


def _years(table: RateTable, notes: Notes) -> Ints:
    """(keys,). A span of years stands at its middle one."""
    start, end = table.spans[table.period].T
    place = table.columns.index(table.period)
    for key in np.flatnonzero(~((start >= 0) & (start < 10_000) & np.isfinite(end)))[:1]:
        raise DataError(
            f"{table.name}: {quoted(table.keys[key][place])} in column {quoted(table.period)} is "
            "no year. Mend it, or leave it out with --where."
        )
    is_span = np.array([bool(_SPAN.search(key[place])) for key in table.keys]) & (end > start + 1)
    if is_span.any():
        notes.remark(f"{table.name}: each span of years is taken as its middle year.")
    return np.where(is_span, (start + end - 1) / 2, start).astype(int)


def _shared_edges(table: RateTable, notes: Notes) -> Floats:
    """Those that lie within no interval of any year or group."""
    edges = np.unique(np.concatenate([block.edges for block in table.blocks]))
    is_shared = np.ones(len(edges), bool)
    for block in table.blocks:
        own = block.edges
        if block.is_open and own[-2] < min(edges[-2], YOUNGEST_OPEN_AGE):
            raise DataError(
                f"{block.locate(0, block.n_intervals - 1)}: the ages of "
                f"{label(table.columns, table.keys[block.groups[0]])} stop at {number(own[-2])}, "
                f"but others go on to {number(edges[-2])}. Add the rest, or leave it out with "
                "--where."
            )
        is_shared &= np.isin(edges, own) | (edges < own[0]) | (edges > own[-1])
    if not is_shared.all():
        notes.remark(
            f"{table.name}: not all years and groups have an interval that starts at "
            f"{listed(map(number, edges[~is_shared]), 3)}, so such ages are joined in all."
        )
    return edges[is_shared]


def _counts(block: Rates, rule: Rule) -> tuple[Floats, Floats, Bools]:
    """(groups, intervals): deaths, exposure, and the unknown cells that a pool cannot do without.

    Rates without counts get those of their own life table.
    """
    rate, width = block.rate[..., 0].copy(), np.diff(block.edges)
    if block.risk is not None:
        n_closed = block.n_intervals - block.is_open
        risks = block.risk[:, :n_closed, 0]
        rate[:, :n_closed], _ = rates_from_risks(rule, block.edges[: n_closed + 1], risks)
    reach = np.exp(-running(np.nan_to_num(rate[:, :-1]) * width[:-1], axis=1))
    if block.count is not None and block.exposure is not None:
        deaths, exposure = block.count[..., 0], block.exposure[..., 0]
    else:
        width = np.minimum(width, OLDEST_AGE - block.edges[:-1])
        exposure = RADIX * reach * np.where(rate > 0, divide(-np.expm1(-rate * width), rate), width)
        deaths = rate * exposure
    is_unknown = np.isnan(deaths + exposure)
    is_lost = is_unknown & (reach >= _MANY)
    return np.where(is_unknown, 0, deaths), np.where(is_unknown, 0, exposure), is_lost


def _is_cut_short(series: Series) -> bool:
    """Whether the ages end in a single year that many outlive, as 55 to 89 do."""
    edges = series.edges
    rates = divide(series.deaths.sum(axis=(0, 1)), series.exposure.sum(axis=(0, 1)))
    reach = np.exp(-rates[:-1] @ np.diff(edges[:-1]))
    return bool(len(edges) > 2 and edges[-2] - edges[-3] == 1 and reach >= _MANY)


def _open_age(series: Series, notes: Notes) -> float:
    """The file's own, or else the highest multiple of 5 from which each group has enough deaths."""
    starts = series.edges[:-1]
    onwards = series.deaths[..., ::-1].cumsum(axis=2)[..., ::-1]
    is_enough = np.ones(len(starts), bool)
    for of_group in onwards[onwards.any(axis=(1, 2))]:
        is_enough &= np.median(of_group[of_group[:, 0] > 0], axis=0) >= _FEWEST_OLD_DEATHS
    is_enough |= starts <= _LOWEST_CHOSEN_AGE
    choices = starts[is_enough & (starts % 5 == 0)]
    if is_enough[-1] or not len(choices):
        return float(starts[-1])
    notes.remark(
        f"The oldest ages have few known deaths, so they are pooled from {number(choices[-1])} on. "
        "To choose the age, give --open-age."
    )
    return float(choices[-1])


def _checked(open_age: float, series: Series, notes: Notes) -> float:
    starts = series.edges[:-1]
    if open_age not in starts[1:]:
        nearest = np.sort(starts[1:][np.argsort(np.abs(starts[1:] - open_age))[:2]])
        raise DataError(
            f"--open-age {number(open_age)} is not the start of an interval after the first. "
            f"Choose one that is, such as {listed(map(number, nearest))}."
        )
    if np.isfinite(series.edges[-1]):
        notes.refuse(
            f"The rates end at {number(series.edges[-1])}, so an open interval from "
            f"{number(open_age)} would lack everyone older. Add the last ages, or leave out "
            "--open-age.",
            "open-age",
        )
    return open_age
