"""The age at death of those who are alive at some age: its centre, and how unequal it is.

With t the time since that age, l(t) the share alive and e = ∫l,

    sd² = 2∫t·l − e²        e† = −∫l ln l        Gini = 1 − ∫l²/e.

The integrals are by Gauss-Legendre, whose nodes are cuts of the table. The median and the quartiles
are where l is ½, ¾ and ¼. The mode is the top of the parabola through the highest density of deaths
and its two neighbours (Kannisto 2001).

Each measure comes with its gradient by l at the cuts, from which the table gives its error.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.estimates import Estimates
from mdmcli.estimators.life_tables.one_state import Mortality, OneStateTable
from mdmcli.estimators.life_tables.pieces import growing_older, tilt_with_mean
from mdmcli.model.arrays import Bools, Floats, divide, running
from mdmcli.model.times import distinct

MEASURES = ("median", "mode", "sd", "iqr", "disparity", "gini")
_NODES = 3
_OLDEST = 140
"""In years. Where mortality goes on rising, nobody is left by then."""
_LAST_HAZARD = 25
"""At a constant rate, the open interval is followed until its hazard is so large."""
_MOST_PANELS = 30
_END_OF_CHILDHOOD = 10


class _Measure(NamedTuple):
    estimate: Floats
    """(groups,)"""
    gradient: Floats
    """(groups, cuts): by l."""


def lifespans(mortality: Mortality, kept: Bools, age: float, *, has_children: bool) -> Estimates:
    """(groups, MEASURES), for open tables. The mode of people is sought past childhood."""
    edges, cuts, weights = _grid(mortality, kept, age)
    rule = mortality.rule
    tail = partial(growing_older, mortality.edges[-2], rule.year) if rule.ages_on else None
    table = OneStateTable(mortality, np.append(cuts, np.inf), kept, tail)
    alive = table.survivors[:, :-1]
    hazard = running(table.pieces.hazard, axis=1)[:, :-1]

    def se_of(gradient: Floats) -> Floats:
        from_cut_on = (gradient * alive)[:, ::-1].cumsum(axis=1)[:, ::-1]
        return table.error_of(-np.pad(from_cut_on[:, 1:], ((0, 0), (0, 1))))

    lower, median, upper = (_quantile(table, hazard, share, se_of) for share in (0.75, 0.5, 0.25))
    time = cuts - age
    mean = (alive @ weights)[:, None]
    sd = np.sqrt(2 * (alive @ (time * weights))[:, None] - mean**2)
    pairs = (alive**2 @ weights)[:, None] / mean
    first_peak = _END_OF_CHILDHOOD * rule.year if has_children else -np.inf
    found = [
        median,
        _mode(alive, cuts, edges, first_peak),
        _Measure(sd[:, 0], weights * (time - mean) / sd),
        _Measure(upper.estimate - lower.estimate, upper.gradient - lower.gradient),
        _Measure((alive * hazard) @ weights, weights * (hazard - 1)),
        _Measure(1 - pairs[:, 0], weights * (pairs - 2 * alive) / mean),
    ]
    estimate = np.column_stack([one.estimate for one in found])
    se = np.column_stack([se_of(one.gradient) for one in found])
    return Estimates(estimate, np.where(np.isnan(estimate), np.nan, se))


def _grid(mortality: Mortality, kept: Bools, age: float) -> tuple[Floats, Floats, Floats]:
    """The edges between which the density of deaths is known, the cuts, and each cut's weight."""
    rule, rates = mortality.rule, mortality.rates @ kept
    edges = distinct(np.maximum(mortality.edges[:-1], age))
    if rule.ages_on:
        n_years = max(_OLDEST - edges[-1] / rule.year, _LAST_HAZARD)
        edges = panels = np.append(edges, edges[-1] + rule.year * np.arange(1, n_years))
    else:
        shortest, longest = 0.5 / rates[:, -1].max(), _LAST_HAZARD / rates[:, -1].min()
        beyond = np.geomspace(shortest, longest, int(4 * np.log(longest / shortest)))
        panels = np.append(edges, edges[-1] + beyond)
    # A panel in which many die is divided.
    interval = np.searchsorted(mortality.edges, (panels[:-1] + panels[1:]) / 2) - 1
    hazard = np.diff(panels) * np.append(rates[:, :-1].max(axis=0), 0)[interval]
    place = running(np.clip(np.ceil(hazard), 1, _MOST_PANELS))
    panels = np.interp(np.arange(place[-1] + 1), place, panels)

    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    half = np.diff(panels)[:, None] / 2
    cuts = panels[:-1, None] + half * np.append(0, nodes + 1)
    return edges, np.append(cuts, panels[-1]), np.append(half * np.append(0, weights), 0)


def _quantile(
    table: OneStateTable, hazard: Floats, share: float, se_of: Callable[[Floats], Floats]
) -> _Measure:
    """The age at which this share is left. `hazard` is −ln l at the cuts.

    Its slope by the hazard there is that of a chord two standard errors to each side, since the
    rate of one age alone may be far off (Woodruff 1952).
    """
    groups = np.arange(len(hazard))

    def reached(wanted: Floats) -> tuple[Floats, Floats]:
        """The age, and the (groups, cuts) weights that give the hazard there."""
        piece = np.clip((hazard < wanted[:, None]).sum(axis=1) - 1, 0, hazard.shape[1] - 2)
        whole, width = table.pieces.hazard[groups, piece], table.spans.width[piece]
        rest = np.clip(wanted - hazard[groups, piece], 0, whole)
        deaths = divide(-np.expm1(-rest), -np.expm1(-whole))
        tilt = tilt_with_mean(table.pieces.time_lived[groups, piece] / width)
        part = np.where(np.abs(tilt) < 1e-8, deaths, -np.log1p(deaths * np.expm1(-tilt)) / tilt)
        weights = np.zeros_like(hazard)
        weights[groups, piece + 1] = divide(rest, whole)
        weights[groups, piece] = 1 - divide(rest, whole)
        return table.spans.start[piece] + width * part, weights

    wanted = np.full(len(hazard), -np.log(share))
    age, weights = reached(wanted)
    of_hazard = -divide(weights, np.exp(-hazard))
    reach = np.minimum(2 * np.nan_to_num(se_of(of_hazard)) + 1e-6, wanted)
    slope = (reached(wanted + reach)[0] - reached(wanted - reach)[0]) / (2 * reach)
    return _Measure(age, -slope[:, None] * of_hazard)


def _mode(alive: Floats, cuts: Floats, edges: Floats, first_peak: float) -> _Measure:
    """It is blank where the highest density lacks a neighbour, or is lower than the one before."""
    gradient = np.zeros_like(alive)
    if len(edges) < 4:
        return _Measure(np.full(len(alive), np.nan), gradient)
    groups = np.arange(len(alive))[:, None]
    at = np.searchsorted(cuts, edges)
    density = -np.diff(alive[:, at], axis=1) / np.diff(edges)
    peak = (density * (edges[:-1] >= first_peak)).argmax(axis=1)
    three = np.clip(peak, 1, len(edges) - 3)[:, None] + np.arange(-1, 2)
    middle, height = (edges[three] + edges[three + 1]) / 2, density[groups, three]
    after, before = np.roll(middle, -1, axis=1), np.roll(middle, 1, axis=1)
    bend = 2 * (height * (after - before)).sum(axis=1, keepdims=True)
    mode = (height * (after**2 - before**2)).sum(axis=1, keepdims=True) / bend
    by_deaths = (after - before) * (after + before - 2 * mode) / bend / np.diff(edges)[three]
    gradient[groups, at[three]] += by_deaths
    gradient[groups, at[three + 1]] -= by_deaths
    is_peak = (three[:, 1] == peak) & (height[:, 0] < height[:, 1])
    return _Measure(np.where(is_peak, mode[:, 0], np.nan), gradient)
