"""`estimate --quantity rate` where moves are no Poisson counts, as in a survey or with repeats."""

from __future__ import annotations

from itertools import combinations_with_replacement
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.chains import each_chain
from mdmcli.analyses.common.curves.sharing import any_shared
from mdmcli.analyses.common.diagnostics.clusters import with_robust_notes
from mdmcli.analyses.common.results.tidy import Columns, blank_where_no_error
from mdmcli.analyses.common.size_limits import most_robust_times
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.occurrence_exposure import (
    influences_on_rates,
    occurrences_between,
    poisson_rates,
)
from mdmcli.estimators.curves.variances import covariances
from mdmcli.estimators.curves.variances.jackknife import Influences
from mdmcli.model.arrays import Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.notes import Notes

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options


def are_robust(episodes: Episodes) -> bool:
    """Whether their rates get robust errors, whatever the options."""
    return episodes.is_sampled or bool(episodes.space.repeats.any())


def on_rates(chain: Chain, breaks: Floats, options: Options) -> Influences:
    """Those of one group."""
    return influences_on_rates(chain.tally, breaks, from_origin=options.window.start is None)


def robust_columns(
    chain: Chain, breaks: Floats, rates: Floats, options: Options, notes: Notes
) -> Columns:
    """For (intervals, transitions) rates: errors, log limits, and the moves without weights."""
    episodes = chain.tally.episodes
    se = np.sqrt(on_rates(chain, breaks, options).variances()).reshape(rates.shape)
    se, df = with_robust_notes(np.where(np.isnan(rates), np.nan, se), episodes, notes)
    columns = options.confidence.columns(rates, se, df=df)
    from_origin = options.window.start is None
    seen = occurrences_between(chain.tally.unweighted, breaks, from_origin=from_origin)
    unweighted = poisson_rates(seen, options.confidence.level)
    no_moves = (rates == 0) & ~np.isnan(se)
    columns["upper"] = np.where(no_moves, unweighted.upper, columns["upper"])
    if no_moves.any() and options.contrast is None:
        basis = "" if episodes.weight is None else ", for the time at risk without weights"
        notes.remark(
            f"A rate of 0 has no robust error. Its upper limit is Poisson's{basis}, and may be too "
            "low."
        )
    if episodes.weight is not None:
        columns["n_events"] = unweighted.moves
    return columns


def robust_covariance(
    table: pl.DataFrame, episodes: Episodes, breaks: Floats, options: Options
) -> Floats:
    """(rows, rows), for the table of all groups."""
    chains = each_chain(episodes, options.window, Notes(), needs_shares=False)
    groups = [on_rates(chain, breaks, options) for _, chain in chains]
    size = groups[0].size
    covariance = np.zeros((len(groups), size, len(groups), size))
    are_linked = any_shared(episodes)
    for one, other in combinations_with_replacement(range(len(groups)), 2):
        if one == other or are_linked:
            covariance[one, :, other] = covariances.between(groups[one], groups[other])
            covariance[other, :, one] = covariance[one, :, other].T
    return blank_where_no_error(covariance.reshape(table.height, -1), table)


def refuse_slow_rates(episodes: Episodes, n_intervals: int) -> None:
    """Before the work starts."""
    if n_intervals > most_robust_times(len(episodes), episodes.space.n_transitions):
        raise DataError(
            f"Robust errors for {len(episodes):,} stays in {n_intervals:,} intervals would take "
            "too long.\nChoose fewer intervals with --breaks."
        )
