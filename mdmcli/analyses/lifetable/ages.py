"""The ages at which a life table is worked out, reported and drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mdmcli.analyses.common.options.arguments import span_of_rates
from mdmcli.analyses.common.options.schedule import outside_of
from mdmcli.analyses.common.size_limits import refuse_long_table
from mdmcli.estimators.life_tables.valuation import Valuation
from mdmcli.model.arrays import Bools, Floats, Ints
from mdmcli.model.data.rate_table import RateTable
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, number
from mdmcli.model.times import count_until, distinct, just_after, just_before

if TYPE_CHECKING:
    from mdmcli.analyses.lifetable import Settings

_PLOTTED_AGES = 60
_MOST_EDGES_PLOTTED = 500
_MEAN_STAYS_PLOTTED = 3
"""A table that is one open interval is drawn over so many times its slowest mean waiting time."""


class Ages(NamedTuple):
    """Where a table is cut into pieces, and where it is reported."""

    edges: Floats
    """Those of the intervals of the rates, within `--start` and `--end`."""
    cuts: Floats
    """The edges and the reported ages together. The last is infinite for an open table."""
    reported: Floats
    outside: Bools
    """Which of the reported ages are outside the table."""
    cut_of_reported: Ints
    valuation: Valuation

    @property
    def cuts_shown(self) -> Ints:
        """The cuts whose values are reported."""
        return self.cut_of_reported[~self.outside]


def edges_within(edges: Floats, settings: Settings) -> Floats:
    """The edges from `--start` to `--end`, which are edges too."""
    span = span_of_rates(edges, settings.start, settings.end)
    return np.unique(np.clip(edges, span.first, span.last))


def needed_intervals(edges: Floats, settings: Settings) -> Bools:
    """(intervals,): those whose rates the result depends on."""
    within = edges_within(edges, settings)
    first = within[0]
    last = within[-1]
    if not settings.of_expectancies:
        reported = settings.schedule.given
        if reported is None:
            reported = within[np.isfinite(within)]
        last = min(last, reported.max())
    if settings.open_age is not None and last > settings.open_age:
        first = min(first, settings.open_age)
        last = np.inf
    return (edges[1:] > just_after(first)) & (edges[:-1] < just_before(last))


def wider_edges(edges: Floats, breaks: Floats) -> Floats:
    """Those of the age groups of `--breaks`. The first and the last run to the table's ends.

    An open interval is not divided, so the same breaks serve tables that end at different ages.
    """
    last_finite = edges[np.isfinite(edges)][-1]
    inside = breaks[(breaks > edges[0]) & (breaks <= just_after(last_finite))]
    is_edge = np.isclose(inside[:, None], edges)
    if not is_edge.any(axis=1).all():
        age = inside[~is_edge.any(axis=1)][0]
        raise DataError(
            f"--breaks: {number(age)} lies within an interval of the rates. Choose among the ages "
            f"at which one starts: {listed(map(number, edges[:-1]), 25)}."
        )
    return np.unique(np.concatenate([edges[:1], edges[is_edge.any(axis=0)], edges[-1:]]))


def ages_of(
    all_edges: Floats, settings: Settings, notes: Notes, *, further_cuts: Floats | None = None
) -> Ages:
    """By default expectancies are given at each interval's start, and probabilities at each end."""
    edges = edges_within(all_edges, settings)
    first = edges[0]
    last = edges[-1]
    finite = edges[np.isfinite(edges)]
    reported = edges[:-1] if settings.of_expectancies else finite
    if settings.schedule.given is not None:
        reported = settings.schedule.given
    elif settings.breaks is not None:
        reported = wider_edges(edges, settings.breaks)[:-1]
    outside = outside_of(reported, first, last, "the end of the table", notes)
    cuts = np.append(finite, reported[~outside])
    if further_cuts is not None:
        cuts = np.append(cuts, further_cuts[(further_cuts > first) & (further_cuts < last)])
    valuation = Valuation(np.log1p(settings.discount) / settings.year)
    if settings.is_annuity:
        valuation = valuation._replace(
            period=settings.year, first=reported[~outside].min(initial=cuts.max())
        )
        cuts = np.append(cuts, _payments(valuation, reported[~outside], cuts.max(), last))
    cuts = np.append(distinct(cuts), edges[np.isinf(edges)])
    cut_of_reported = np.where(outside, 0, np.maximum(count_until(cuts, reported) - 1, 0))
    return Ages(edges, cuts, reported, outside, cut_of_reported, valuation)


def _payments(valuation: Valuation, reported: Floats, last_cut: float, end: float) -> Floats:
    """From the first reported age on. In an open table, the last is not before the `last_cut`."""
    assert valuation.period is not None
    for age in reported[~valuation.is_due(reported)][:1]:
        raise DataError(
            f"An annuity is paid once a year, and {number(age)} is no whole number of years after "
            f"{number(valuation.first)}. Give --at ages that are whole years apart."
        )
    n_years = np.ceil((last_cut - valuation.first) / valuation.period - 1e-9)
    refuse_long_table(1, int(n_years), 1)
    days = valuation.first + valuation.period * np.arange(n_years + 1)
    return days[days < just_before(end)]


def plotted_edges(rates: RateTable, settings: Settings) -> Floats:
    """Those of all groups, or some of them if they are very many. The last may be infinite."""
    edges = np.concatenate([block.edges for block in rates.blocks])
    edges = np.clip(edges, settings.start, settings.end if settings.end is not None else np.inf)
    if settings.open_age is not None and settings.open_age > edges.min() and np.isinf(edges).any():
        edges = edges[(edges <= settings.open_age) | np.isinf(edges)]
    finite = distinct(edges[np.isfinite(edges)])
    if len(finite) > _MOST_EDGES_PLOTTED:
        finite = np.linspace(finite[0], finite[-1], _MOST_EDGES_PLOTTED)
    return np.append(finite, np.inf) if np.isinf(edges).any() else finite


def plotted_ages(rates: RateTable, settings: Settings) -> Floats:
    """The edges and enough ages between. They end where an open interval starts."""
    edges = plotted_edges(rates, settings)
    finite = edges[np.isfinite(edges)]
    first = finite[0]
    last = finite[-1]
    if len(finite) == 1:
        last += _long_enough_to_see(rates)
    if settings.is_annuity:
        return np.arange(first, just_after(last), settings.year)
    evenly = np.linspace(first, last, _PLOTTED_AGES)
    is_edge = np.isclose(evenly[:, None], finite).any(axis=1)
    return np.sort(np.append(finite, evenly[~is_edge]))


def _long_enough_to_see(rates: RateTable) -> float:
    last_rates = rates.blocks[0].rate[0, -1]
    positive = last_rates[last_rates > 0]
    return float(_MEAN_STAYS_PLOTTED / positive.min()) if len(positive) else 1.0
