"""Joining the intervals of a life table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mdmcli.estimators.life_tables.one_state import Mortality, OneStateTable
from mdmcli.model.arrays import Floats, divide
from mdmcli.model.times import count_until


def pooled(values: Floats, edges: Floats, wider_edges: Floats) -> Floats:
    """The sums of (groups, intervals, ...) counts or exposures within wider intervals."""
    position = count_until(edges, wider_edges) - 1
    return np.add.reduceat(values[:, : position[-1]], position[:-1], axis=1)


def pooled_by_survivors(mortality: Mortality, wider_edges: Floats) -> Mortality:
    """Other intervals, with the m and a that keep l and e at their edges as they were.

    That is for rates without exposures: m = Σd/ΣL, so the table's own population weights them.
    """
    edges = mortality.edges
    cuts = np.union1d(edges[(edges > wider_edges[0]) & (edges < wider_edges[-1])], wider_edges)
    table = OneStateTable(mortality, cuts, kept=np.ones(mortality.rates.shape[2], bool))
    piece_rates = mortality.rates[:, table.spans.interval]
    person_time = (table.survivors[:, :-1] * table.pieces.person_time)[..., None]
    pooled_time = pooled(person_time, cuts, wider_edges)
    rates = np.where(
        pooled_time > 0,
        divide(pooled(person_time * piece_rates, cuts, wider_edges), pooled_time),
        piece_rates[:, np.searchsorted(cuts, wider_edges[:-1])],  # where nobody is left
    )

    deaths = table.survivors[:, :-1] * table.pieces.risk
    wider_start = wider_edges[count_until(wider_edges, cuts[:-1]) - 1]
    lived_by_the_dying = deaths * (cuts[:-1] - wider_start + table.pieces.time_lived)
    pooled_deaths = pooled(deaths, cuts, wider_edges)
    own = np.where(
        pooled_deaths > 0,
        divide(pooled(lived_by_the_dying, cuts, wider_edges), pooled_deaths),
        np.diff(wider_edges) / 2,
    )
    own[:, np.isinf(wider_edges[1:])] = np.nan
    return Mortality(wider_edges, rates, None, replace(mortality.rule, own=own))
