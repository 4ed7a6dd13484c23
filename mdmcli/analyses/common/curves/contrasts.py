"""`--contrast` for curves: the times that two groups have in common, and how the groups covary."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from mdmcli.analyses.common.chains import each_batch, joined
from mdmcli.analyses.common.curves.charts import chart_of
from mdmcli.analyses.common.curves.covariances import influences, shown_curves
from mdmcli.analyses.common.curves.heading import note_method, settled
from mdmcli.analyses.common.curves.settings import (
    CurveSettings,
    event_times,
    refuse_slow_curves,
    times_to_plot,
)
from mdmcli.analyses.common.curves.sharing import any_shared, shared_units, sharing_with_reference
from mdmcli.analyses.common.curves.tables import Layout
from mdmcli.analyses.common.groups import Stacked
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.results.contrasts import (
    COVARIANCE,
    MOST,
    ONE,
    Contrast,
    Pairs,
    contrast_table,
)
from mdmcli.analyses.common.size_limits import refuse_long_table
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.variances import covariances
from mdmcli.estimators.curves.variances.interpolation import interpolated
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import Key
from mdmcli.model.messages.errors import DataError, UsageError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Chart, Result
from mdmcli.model.spec import Spec
from mdmcli.model.times import GroupTimes, count_until, distinct, just_after

_COUNTS = ("at_risk", "events", "censored", "n_at_risk")


class Compared(NamedTuple):
    """The groups that take part in a contrast."""

    pairs: Pairs
    chains: list[Chain]
    """Their batches."""
    shares_with: dict[Key, Chain]
    """For a group that has people or clusters in common with its reference, that one's chain.
    If there is such a group, each is alone in its batch.
    """

    def table(self, tables: Sequence[pl.DataFrame], notes: Notes) -> Stacked:
        """One table from that of each batch."""
        return joined(self.chains[0].groups, tables, notes)


def compared_groups(
    episodes: Episodes,
    contrast: Contrast,
    spec: Spec,
    window: Window,
    notes: Notes,
    *,
    kept: Bools | None = None,
    needs_shares: bool,
    alone: bool = False,
    robust: bool,
) -> Compared:
    """A group that cannot start has had its warning, and takes its partners with it."""
    groups = episodes.groups
    assert groups.index is not None
    alone = alone or any_shared(episodes)

    def chains_of(some: Episodes, notes: Notes) -> list[Chain]:
        batches = each_batch(
            some, window, notes, kept=kept, needs_shares=needs_shares, alone=alone, robust=robust
        )
        return [chain for chain, _ in batches]

    keys = [groups.keys[place] for place in np.flatnonzero(np.bincount(groups.index)).tolist()]
    pairs = contrast.pairs(groups.columns, keys, spec, notes)
    chains = chains_of(episodes, notes)
    started = {key for chain in chains for key in chain.groups.keys}
    reference = {
        key: other for key, other in pairs.reference.items() if key in started and other in started
    }
    if not reference:
        raise DataError("\n".join([*notes.reasons, "No two groups are left to compare."]))
    used = {*reference, *reference.values()}
    if used != started:
        is_used = np.array([key in used for key in groups.keys])
        chains = chains_of(episodes.take(is_used[groups.index]), Notes())
    by_key = {chain.groups.keys[0]: chain for chain in chains}
    shares_with = {
        key: by_key[reference[key]] for key in sharing_with_reference(episodes, reference)
    }
    return Compared(pairs._replace(reference=reference), chains, shares_with)


def note_sharing(episodes: Episodes, notes: Notes) -> None:
    """For the head of the terminal table."""
    notes.detail(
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
    settings = replace(settings, in_whole_units=episodes.placed_in is not None)

    def groups_for(settings: CurveSettings, notes: Notes) -> Compared:
        return compared_groups(
            episodes,
            contrast,
            spec,
            settings.window,
            notes,
            kept=kept,
            needs_shares=layout.needs_shares,
            alone=settings.for_plot,
            robust=settings.needs_influences,
        )

    compared = groups_for(settings, notes)
    if compared.shares_with:
        settings = _with_robust_errors(settings, episodes)
    note_method(episodes, settings, contrast.limits(settings.confidence.level), notes)
    if compared.shares_with:
        note_sharing(episodes, notes)
    found = _contrasts(compared, settled(settings, episodes, layout, notes), layout, notes)

    def chart() -> Chart:
        for_plot = replace(settings, for_plot=True)
        drawn_groups = groups_for(for_plot, Notes())
        drawn = _contrasts(drawn_groups, for_plot, layout, Notes())
        return drawn_groups.pairs.chart(chart_of(drawn, episodes, settings, layout), drawn)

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
    n_curves = int(shown_curves(compared.chains[0], layout).sum())
    common = _common_times(compared, settings, n_curves, notes)
    tables = []
    for chain in compared.chains:
        times = GroupTimes.end_to_end([common[key] for key in chain.groups.keys])
        reference = compared.shares_with.get(chain.groups.keys[0])
        if settings.schedule.given is None and not settings.for_plot:
            refuse_slow_curves(chain, settings, times, passes=1 if reference is None else 3)
        own_notes = GroupNotes.on(chain.groups, notes)
        table = layout.rows_of(chain, replace(settings, times=times), own_notes).whole()
        covariance = pl.Series(COVARIANCE, dtype=pl.Float64).clear(table.height)
        if reference is not None:
            covariance = _covariance(chain, reference, times, settings, layout)
        table = table.hstack([covariance])
        if not chain.tally.episodes.textbook:
            of_times = {MOST: settings.most(chain, times), ONE: settings.one_person(chain, times)}
            table = table.with_columns(
                pl.Series(name, np.repeat(values, n_curves)) for name, values in of_times.items()
            )
        tables.append(table)
    return contrast_table(
        compared.table(tables, notes),
        pairs,
        settings.confidence.level,
        notes,
        on=("time", *layout.columns),
        own=_COUNTS,
        alike=("crude",) if pairs.contrast.is_ratio else ("crude", "gained"),
    )


def _covariance(
    chain: Chain, reference: Chain, times: GroupTimes, settings: CurveSettings, layout: Layout
) -> pl.Series:
    def at(some: GroupTimes) -> Floats:
        both = (influences(one, some, settings) for one in (chain, reference))
        return covariances.paired(*both).reshape(len(some), -1)

    is_drawn_in_steps = settings.for_plot and settings.is_step_function
    found = interpolated(at, [chain, reference], times) if is_drawn_in_steps else at(times)
    return pl.Series(COVARIANCE, found[:, shown_curves(chain, layout)].ravel())


def _common_times(
    compared: Compared, settings: CurveSettings, n_curves: int, notes: Notes
) -> Mapping[Key, Floats]:
    """Each group has the times of its pair, and a reference group those of all its pairs."""
    keys = [key for chain in compared.chains for key in chain.groups.keys]
    if settings.schedule.given is not None and not settings.for_plot:
        return dict.fromkeys(keys, settings.schedule.given)
    notes.legend("The times go as far as both groups are followed.")
    events: dict[Key, Floats] = {}
    last: dict[Key, float] = {}
    for chain in compared.chains:
        events.update(
            zip(chain.groups.keys, event_times(chain, settings.window).apart(chain.n_groups))
        )
        last.update(zip(chain.groups.keys, settings.window.cut(chain.tally.last_exit).tolist()))
    if settings.schedule.round is None and not settings.for_plot:
        # Each group is reported at its reference's events too, which may be far more than its own.
        counts = [
            int(count_until(events[other], last[key]))
            for key, other in compared.pairs.reference.items()
        ]
        refuse_long_table(len(counts), sum(counts) // len(counts), n_curves)
    parts: dict[Key, list[Floats]] = {key: [] for key in keys}
    for pair in compared.pairs.reference.items():
        horizon = min(last[key] for key in pair)
        times = _times_of_pair(compared.chains[0], [events[key] for key in pair], horizon, settings)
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
