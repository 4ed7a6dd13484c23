"""`test --method smr` against rates by several scales, or by the columns of `--match`.

The expected moves are Σ time at risk × the reference rate, over the cells of the reference's grid:
the person-years method (Berry 1983).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.arguments import Confidence
from mdmcli.analyses.common.cautions.coarse_times import note_coarse_lengths
from mdmcli.analyses.common.files import Files
from mdmcli.analyses.common.groups import Group
from mdmcli.analyses.common.window import Window
from mdmcli.analyses.test import one_sample
from mdmcli.analyses.test.null import tested_transitions
from mdmcli.analyses.test.options import Options, Tested
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.lexis import LexisTable, batches_of
from mdmcli.estimators.significance.one_sample import OneSample
from mdmcli.inputs.files.table import Table, name_words
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Floats, Ints, divide, running
from mdmcli.model.episodes import Episodes
from mdmcli.model.errors import DataError
from mdmcli.model.groups import label
from mdmcli.model.notes import Notes
from mdmcli.model.scales.pieces import Grid
from mdmcli.model.scales.reference import LexisRates
from mdmcli.model.times import count_until, distinct
from mdmcli.model.words import listed, number

_PLOTTED_INTERVALS = 200


class _Exposure(NamedTuple):
    """One group's time at risk in the cells of the reference, and in a rim of cells around them."""

    time: Floats
    """(layers, the intervals of each scale..., those of the main scale, transitions)"""
    rates: Floats
    """The same shape, with NaN in the rim."""
    edges: Floats
    """Of the main scale."""
    layers: Ints
    """Those of the reference that the group needs."""
    of_stays: dict[int, Floats]
    """For each repeat, the events expected in each stay."""

    def expected(self, transition: int) -> Floats:
        """(intervals of the main scale,)"""
        return _by_main_interval(
            self.time[..., transition] * np.nan_to_num(self.rates[..., transition])
        )


def _by_main_interval(values: Floats) -> Floats:
    return values.reshape(-1, values.shape[-1]).sum(axis=0)


def ratio_test(files: Files, events: Data, table: Table, options: Options, notes: Notes) -> Tested:
    """`table` is the reference."""
    space = files.spec.space
    window = options.window
    level = Confidence.parse(options.level, None, "log").level
    reference = _read_reference(files, table, options, notes)
    has_rate = np.nansum(reference.rates.reshape(-1, space.n_transitions), axis=0) > 0
    transitions = tested_transitions(space, options, np.flatnonzero(has_rate).tolist() or [0])
    episodes = files.episodes(events, notes, strata=options.match, scales=list(reference.breaks))
    looked_up = [scale.name for scale in reference.breaks] + list(reference.columns)
    notes.fact(
        f"Expected: time at risk times the rates of {reference.name}, by {listed(looked_up)}."
    )
    _note_late_years(episodes, reference, notes)
    of_group: dict[object, _Exposure] = {}

    def verdict_of(group: Group, chain: Chain, transition: int) -> pl.DataFrame:
        if group.key not in of_group:
            of_group.clear()
            of_group[group.key] = _exposure(
                chain.tally.episodes, reference, window, reference.edges
            )
        exposure = of_group[group.key]
        _need_rates(exposure, transition, reference, group.notes)
        sample = OneSample(chain, transition, window.last(chain.tally.episodes))
        note_coarse_lengths(chain, sample.end, group.notes, [transition])
        expected = float(exposure.expected(transition).sum())
        null = f"that of {reference.name}"
        of_stays = exposure.of_stays.get(transition)
        return one_sample.ratio_row(sample, expected, of_stays, null, level, options, group.notes)

    def curve_of(_: Group, chain: Chain, transition: int) -> pl.DataFrame:
        """The null hazard is the mean of those of the people at risk."""
        sample = OneSample(chain, transition, window.last(chain.tally.episodes))
        between = np.linspace(sample.start, sample.end, _PLOTTED_INTERVALS)
        edges = np.union1d(between, reference.edges)
        exposure = _exposure(chain.tally.episodes, reference, window, edges)
        at_risk = _by_main_interval(exposure.time[..., transition])
        hazard = divide(exposure.expected(transition), at_risk) * np.diff(exposure.edges)
        at_times = np.interp(sample.times, exposure.edges, running(hazard))
        return one_sample.curve(chain, sample, transition, at_times, options, band=False)

    samples = one_sample.Samples(episodes, window, transitions)
    return one_sample.ratios_tested(samples, verdict_of, curve_of, options, notes)


def _read_reference(files: Files, table: Table, options: Options, notes: Notes) -> LexisRates:
    try:
        return files.lexis_rates(table, notes, match=options.match)
    except DataError as error:
        if "--by" not in str(error):
            raise
        raise DataError(
            f"{error}\nOr look each person's rate up by such a column, as in --match sex."
        ) from None


def _exposure(
    episodes: Episodes, reference: LexisRates, window: Window, edges: Floats
) -> _Exposure:
    first = window.first(episodes)
    last = max(window.last(episodes), first)
    edges = distinct(np.concatenate([[first, last], edges[(edges > first) & (edges < last)]]))
    if len(edges) < 2:
        edges = np.array([first, first + 1e-9 * max(abs(first), 1)])
    rulers = {ruler.scale: ruler for ruler in episodes.rulers}
    grids = [
        Grid.on(rulers[scale], np.append(-np.inf, breaks))
        for scale, breaks in reference.breaks.items()
    ]
    grids.append(Grid.main(episodes, edges, from_origin=False))
    layer = _layers(episodes, reference)
    used, layer = np.unique(layer, return_inverse=True)
    rim = [(0, 0), *[(1, 0)] * len(reference.breaks), (1, 1), (0, 0)]
    rates = np.pad(reference.rates[used], rim, constant_values=np.nan)
    rates = rates[..., count_until(reference.edges, edges[:-1]), :]

    space = episodes.space
    table = LexisTable.empty(episodes, len(used), grids)
    of_stays = {
        repeat: np.zeros(len(episodes)) for repeat in np.flatnonzero(space.repeats).tolist()
    }
    rate_in_cell = np.nan_to_num(rates).reshape(len(used), -1, space.n_transitions)
    for pieces in batches_of(episodes, grids):
        table.add(episodes, layer, pieces)
        for repeat, expected in of_stays.items():
            at_risk = episodes.source[pieces.stay] == space.sources[repeat]
            rate = rate_in_cell[layer[pieces.stay], pieces.cell, repeat] * at_risk
            np.add.at(expected, pieces.stay, rate * (pieces.end - pieces.start))
    return _Exposure(table.exposure[..., space.sources], rates, edges, used, of_stays)


def _layers(episodes: Episodes, reference: LexisRates) -> Ints:
    """(stays,): by each one's group and its values of `--match`."""
    groups, matched = episodes.groups, episodes.strata
    pair = np.zeros(len(episodes), np.int64)
    for of_stays in (groups, matched):
        pair = pair * len(of_stays.keys) + (0 if of_stays.index is None else of_stays.index)
    pairs, first_stay, pair_of_stay = np.unique(pair, return_index=True, return_inverse=True)
    names = [name_words(name) for name in (*groups.columns, *matched.columns)]
    position = {key: place for place, key in enumerate(reference.layers)}
    layer = []
    for one, stay in zip(pairs.tolist(), first_stay):
        group, stratum = divmod(one, len(matched.keys))
        value_of = dict(zip(names, (*groups.keys[group], *matched.keys[stratum])))
        key = tuple(value_of[name_words(column)] for column in reference.columns)
        if key not in position:
            there = listed(label(reference.columns, other) for other in reference.layers)
            raise DataError(
                f"{episodes.locate(episodes.row[[stay]])}: {reference.name} has no rates for "
                f"{label(reference.columns, key)}. It has: {there}.\nAdd them; give both files' "
                "values the same labels under `levels` in the spec; or leave these people out "
                "with --where."
            )
        layer.append(position[key])
    return np.array(layer)[pair_of_stay]


def _need_rates(exposure: _Exposure, transition: int, reference: LexisRates, notes: Notes) -> None:
    time = exposure.time[..., transition]
    is_uncovered = (time > 0) & np.isnan(exposure.rates[..., transition])
    if not is_uncovered.any():
        return
    layer, *intervals, main = np.argwhere(is_uncovered)[0]
    cell = [label(reference.columns, reference.layers[exposure.layers[layer]])]
    for (scale, breaks), interval in zip(reference.breaks.items(), intervals):
        cell.append(
            f"{scale.name}={number(breaks[interval - 1])}"
            if interval
            else f"{scale.name} before {number(breaks[0])}"
        )
    cell.append(f"the times from {exposure.edges[main]:.6g} to {exposure.edges[main + 1]:.6g}")
    others = int(is_uncovered.sum()) - 1
    more = f" The same holds for {others:,} more of the cells." if others else ""
    raise DataError(
        notes.in_group(
            f"{reference.name} has no rate for {', '.join(filter(None, cell))}, where people are "
            f"at risk for {time[is_uncovered][0]:.6g} in all.{more}\nAdd the rates, or leave that "
            "time out with --split, --start or --end."
        )
    )


def _note_late_years(episodes: Episodes, reference: LexisRates, notes: Notes) -> None:
    """The last period is open, though a file of rates by year does not mean it to be."""
    for ruler in episodes.rulers:
        starts = reference.breaks.get(ruler.scale, np.zeros(1))[:-1]
        if ruler.scale.kind != "calendar" or len(starts) < 2:
            continue
        end = 2 * starts[-1] - starts[-2]
        later = Grid.on(ruler, [end, np.inf])
        if any(len(pieces.stay) for pieces in batches_of(episodes, [later])):
            notes.remark(
                f"People are followed beyond {number(end)}, and the last rates of "
                f"{reference.name}, those of {ruler.scale.name}={number(starts[-1])}, are used for "
                "that time too."
            )
