"""`covariance=True`: the covariance matrix of all the estimates in a table of curves."""

from __future__ import annotations

from itertools import accumulate, combinations

import numpy as np
import polars as pl

from mdmcli.analyses.common.chains import each_chain
from mdmcli.analyses.common.curves.kinds import Measure
from mdmcli.analyses.common.curves.settings import CurveSettings, reported_times
from mdmcli.analyses.common.curves.sharing import any_shared
from mdmcli.analyses.common.curves.tables import Layout, shown_states
from mdmcli.analyses.common.results.tidy import blank_where_no_error, with_errors_of
from mdmcli.analyses.common.size_limits import refuse_large_covariance
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.variances import covariances, jackknife
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.data.groups import ONE_GROUP
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes
from mdmcli.model.times import GroupTimes


def shown_curves(chain: Chain, layout: Layout) -> Bools:
    """Those of an estimator's outcomes or transitions that have rows."""
    return (
        shown_states(chain) if layout.is_by_state else np.ones(layout.n_curves(chain.space), bool)
    )


def influences(chain: Chain, times: GroupTimes, settings: CurveSettings) -> jackknife.Influences:
    """On a group's curves of the quantity."""
    times = chain.from_start(times)
    if settings.constant:
        from mdmcli.estimators.curves.states.constant_intensities import (
            influences_on_constant_curves,
        )

        return influences_on_constant_curves(chain, times, time_in_state=settings.of_times)
    if settings.quantity.measure is Measure.HAZARD:
        return jackknife.influences_on_hazards(chain, times)
    if settings.quantity.measure is Measure.COUNT:
        return jackknife.influences_on_counts(chain, times)
    return jackknife.influences_on_states(chain, times, time_in_state=settings.of_times)


def covariance_of(
    table: pl.DataFrame,
    episodes: Episodes,
    settings: CurveSettings,
    layout: Layout,
    notes: Notes,
    kept: Bools | None,
) -> Floats:
    """(rows, rows), for the table that these settings gave."""
    refuse_large_covariance(table.height)
    started = each_chain(
        episodes, settings.window, Notes(), kept=kept, needs_shares=layout.needs_shares
    )
    chains = [chain for _, chain in started]
    unheard = GroupNotes.on(ONE_GROUP, Notes())
    times = [reported_times(chain, settings, unheard).within for chain in chains]
    shown = [np.tile(shown_curves(chain, layout), len(own)) for chain, own in zip(chains, times)]
    ends = [0, *accumulate(int(rows.sum()) for rows in shown)]
    covariance = np.zeros((table.height, table.height))

    def put(one: int, other: int, block: Floats) -> None:
        rows = slice(ends[one], ends[one + 1])
        columns = slice(ends[other], ends[other + 1])
        covariance[rows, columns] = block[np.ix_(shown[one], shown[other])]
        covariance[columns, rows] = covariance[rows, columns].T

    if settings.variance == "robust":
        on_groups = [influences(chain, own, settings) for chain, own in zip(chains, times)]
        pairs = [(group, group) for group in range(len(chains))]
        if any_shared(episodes):
            pairs += combinations(range(len(chains)), 2)
        for one, other in pairs:
            put(one, other, covariances.between(on_groups[one], on_groups[other]))
    else:
        for group, (chain, own) in enumerate(zip(chains, times)):
            if settings.or_robust and chain.tally.episodes.repeated.any():
                on_group = influences(chain, own, settings)
                put(group, group, covariances.between(on_group, on_group))
            else:
                put(group, group, _from_model(chain, own, settings))
        if settings.or_robust:
            covariance = with_errors_of(table, covariance)
        if any_shared(episodes):
            notes.remark(
                "Some people are in more than one group, but the covariance takes the groups as "
                'independent. To allow for it, give variance="robust".'
            )
    return blank_where_no_error(covariance, table)


def _from_model(chain: Chain, times: GroupTimes, settings: CurveSettings) -> Floats:
    if settings.quantity.measure is Measure.HAZARD:
        return covariances.of_hazards(chain, times, settings.variance)
    return covariances.of_states(chain, times, settings.variance, time_in_state=settings.of_times)
