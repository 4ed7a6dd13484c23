"""`--contrast` for curves: the times that two groups have in common, and how the groups covary."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.cautions.clusters import degrees_of_freedom
from mdmcli.analyses.common.contrasts import COVARIANCE, DF, Contrast, Pairs, contrast_table
from mdmcli.analyses.common.curves.covariances import influences, shown_curves
from mdmcli.analyses.common.curves.results import Layout, chart_of, note_method, settled
from mdmcli.analyses.common.curves.settings import (
    CurveSettings,
    event_times,
    refuse_slow_curves,
    times_to_plot,
)
from mdmcli.analyses.common.curves.sharing import shared_units, sharing_with_reference
from mdmcli.analyses.common.groups import Group, Stacked, stacked
from mdmcli.analyses.common.size_limits import refuse_long_table
from mdmcli.analyses.common.window import Window, each_chain
from mdmcli.estimators.curves import covariances
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.interpolation import interpolated
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.episodes import Episodes
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.groups import Key
from mdmcli.model.notes import Notes
from mdmcli.model.result import Chart, Result
from mdmcli.model.spec import Spec
from mdmcli.model.times import count_until, distinct, just_after

_COUNTS = ("at_risk", "events", "censored", "n_at_risk")


class Compared(NamedTuple):
    """The groups that take part in a contrast."""

    pairs: Pairs
    groups: dict[Key, Group]
    chains: dict[Key, Chain]
    sharing: set[Key]
    """Those that have people or clusters in common with their reference."""


def compared_groups(
    episodes: Episodes,
    contrast: Contrast,
    spec: Spec,
    window: Window,
    notes: Notes,
    *,
    kept: Bools | None = None,
    needs_shares: bool,
) -> Compared:
    """A group that cannot start has had its warning, and takes its partners with it."""
    groups = episodes.groups
    assert groups.index is not None
    keys = [groups.keys[place] for place in np.flatnonzero(np.bincount(groups.index)).tolist()]
    pairs = contrast.pairs(groups.columns, keys, spec, notes)
    started = {
        group.key: (group, chain)
        for group, chain in each_chain(episodes, window, notes, kept, needs_shares=needs_shares)
    }
    reference = {
        key: other for key, other in pairs.reference.items() if key in started and other in started
    }
    if not reference:
        raise DataError("\n".join([*notes.reasons, "No two groups are left to compare."]))
    used = {*reference, *reference.values()}
    return Compared(
        pairs._replace(reference=reference),
        groups={key: group for key, (group, _) in started.items() if key in used},
        chains={key: chain for key, (_, chain) in started.items() if key in used},
        sharing=sharing_with_reference(episodes, reference),
    )


def note_sharing(episodes: Episodes, notes: Notes) -> None:
    """For the head of the terminal table."""
    notes.fact(
        f"The groups share {shared_units(episodes)}, and the errors of the contrasts allow for it."
    )


def contrasted_curves(
    episodes: Episodes,
    settings: CurveSettings,
    layout: Layout,
    spec: Spec,
    notes: Notes,
    kept: Bools | None = None,
) -> Result:
    """What `curves_result` gives, with each group set against its reference."""
    contrast = settings.contrast
    assert contrast is not None
    compared = compared_groups(
        episodes,
        contrast,
        spec,
        settings.window,
        notes,
        kept=kept,
        needs_shares=layout.needs_shares,
    )
    if compared.sharing:
        settings = _with_robust_errors(settings, episodes)
    note_method(episodes, settings, contrast.limits(settings.confidence.level), notes)
    if compared.sharing:
        note_sharing(episodes, notes)
    found = _contrasts(compared, settled(settings, episodes, layout, notes), layout, notes)

    def chart() -> Chart:
        for_plot = replace(settings, for_plot=True)
        silent = {key: group._replace(notes=Notes()) for key, group in compared.groups.items()}
        drawn = _contrasts(compared._replace(groups=silent), for_plot, layout, Notes())
        return compared.pairs.chart(chart_of(drawn, episodes, settings, layout), drawn)

    return Result(found.table, contrast.title(settings.quantity.title), chart=chart)


def _with_robust_errors(settings: CurveSettings, episodes: Episodes) -> CurveSettings:
    why = f"The groups share {shared_units(episodes)}, so a contrast needs robust errors"
    if settings.variance_is_given and settings.variance != "robust":
        raise UsageError(f"{why}. Leave out --variance {settings.variance}.")
    return replace(settings, variance="robust")


def _contrasts(
    compared: Compared, settings: CurveSettings, layout: Layout, notes: Notes
) -> Stacked:
    pairs = compared.pairs
    n_curves = len(shown_curves(next(iter(compared.chains.values())), layout))
    times = _common_times(compared, settings, n_curves, notes)
    tables = {}
    for key, own_times in times.items():
        chain = compared.chains[key]
        group_notes = compared.groups[key].notes
        if settings.schedule.given is None and not settings.for_plot:
            passes = 3 if key in compared.sharing else 1
            refuse_slow_curves(chain, settings, own_times, passes=passes)
        table = layout.table_of(chain, replace(settings, times=own_times), group_notes)
        covariance = pl.Series(COVARIANCE, dtype=pl.Float64).clear(table.height)
        if key in compared.sharing:
            reference = compared.chains[pairs.reference[key]]
            covariance = _covariance(chain, reference, own_times, settings, layout)
        df = pl.repeat(degrees_of_freedom(chain.tally.episodes, Notes()), table.height, eager=True)
        tables[key] = table.hstack([covariance, df.cast(pl.Float64).alias(DF)])
    return contrast_table(
        stacked(pairs.columns, tables, notes),
        pairs,
        settings.confidence.level,
        notes,
        on=("time", *layout.columns),
        own=_COUNTS,
        alike=("crude",) if pairs.contrast.is_ratio else ("crude", "gained"),
    )


def _covariance(
    chain: Chain, reference: Chain, times: Floats, settings: CurveSettings, layout: Layout
) -> pl.Series:
    def at(some: Floats) -> Floats:
        both = (influences(one, some, settings) for one in (chain, reference))
        return covariances.paired(*both).reshape(len(some), -1)

    is_drawn_in_steps = settings.for_plot and settings.is_step_function
    found = interpolated(at, [chain, reference], times) if is_drawn_in_steps else at(times)
    return pl.Series(COVARIANCE, found[:, shown_curves(chain, layout)].ravel())


def _common_times(
    compared: Compared, settings: CurveSettings, n_curves: int, notes: Notes
) -> Mapping[Key, Floats]:
    """Each group has the times of its pair, and a reference group those of all its pairs."""
    chains = compared.chains
    if settings.schedule.given is not None and not settings.for_plot:
        return dict.fromkeys(chains, settings.schedule.given)
    notes.fact("The times go as far as both groups are followed.")
    events = {key: event_times(chain, settings.window) for key, chain in chains.items()}
    last = {key: settings.window.last(chain.tally.episodes) for key, chain in chains.items()}
    if settings.schedule.round is None and not settings.for_plot:
        # Each group is reported at its reference's events too, which may be far more than its own.
        counts = [
            int(count_until(events[other], last[key]))
            for key, other in compared.pairs.reference.items()
        ]
        refuse_long_table(len(counts), sum(counts) // len(counts), n_curves)
    parts: dict[Key, list[Floats]] = {key: [] for key in chains}
    for pair in compared.pairs.reference.items():
        horizon = min(last[key] for key in pair)
        times = _times_of_pair(chains[pair[0]], [events[key] for key in pair], horizon, settings)
        for key in pair:
            parts[key].append(times)
    return {key: np.unique(np.concatenate(own)) for key, own in parts.items()}


def _times_of_pair(
    chain: Chain, events: list[Floats], horizon: float, settings: CurveSettings
) -> Floats:
    def of_either() -> Floats:
        times = np.union1d(*events)
        return times[times <= just_after(horizon)]

    if settings.for_plot:
        return times_to_plot(chain, of_either(), horizon, settings)
    times = settings.schedule.times(of_either, horizon)
    return distinct(np.append(times, horizon)) if settings.of_times else times
