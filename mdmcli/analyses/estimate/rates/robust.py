"""`estimate --quantity rate` where moves are no Poisson counts, as in a survey or with repeats."""

from __future__ import annotations

from itertools import combinations_with_replacement
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mdmcli.analyses.common.chains import each_chain
from mdmcli.analyses.common.curves.sharing import any_shared
from mdmcli.analyses.common.diagnostics.clusters import with_robust_notes
from mdmcli.analyses.common.diagnostics.repeats import note_repeated_moves
from mdmcli.analyses.common.results.tidy import DF, Columns, blank_where_no_error, with_errors_of
from mdmcli.analyses.common.size_limits import most_robust_times
from mdmcli.estimators.curves.chain import Chain
from mdmcli.estimators.curves.rates.occurrence_exposure import (
    Rates,
    influences_on_rates,
    occurrences_between,
    poisson_rates,
    repeated_within,
)
from mdmcli.estimators.curves.variances import covariances
from mdmcli.estimators.curves.variances.jackknife import Influences
from mdmcli.estimators.robust.units import larger
from mdmcli.model.arrays import Floats
from mdmcli.model.data.episodes import Episodes
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.group_notes import GroupNotes
from mdmcli.model.messages.notes import Notes

if TYPE_CHECKING:
    from mdmcli.analyses.estimate import Options


def are_robust(episodes: Episodes) -> bool:
    """Whether their rates get robust errors, whatever the options."""
    return episodes.is_sampled or bool(episodes.space.repeats.any())


def on_rates(chain: Chain, breaks: Floats, options: Options) -> Influences:
    """Those of each group."""
    return influences_on_rates(chain.tally, breaks, from_origin=options.window.start is None)


def allowing_for_repeats(
    chain: Chain, breaks: Floats, rates: Rates, options: Options, notes: GroupNotes
) -> Columns:
    """Where someone makes a move twice in an interval, the robust error if it is the larger.

    The limits are then the wider of its own and Poisson's.
    """
    from_origin = options.window.start is None
    is_repeated = repeated_within(chain.tally, breaks, from_origin=from_origin)
    if not is_repeated.any():
        return _for_contrast(np.inf, rates, options)
    refuse_slow_rates(chain.tally.episodes, int(is_repeated.any(axis=1).sum()) // chain.n_groups)
    note_repeated_moves(notes.notes)
    spread = on_rates(chain, breaks, options).spread(is_repeated)
    variance, df = larger(rates.se.ravel() ** 2, spread)
    se = np.where(is_repeated, np.sqrt(variance).reshape(is_repeated.shape), rates.se)
    df = np.where(is_repeated, df.reshape(se.shape), np.inf)
    se, df = with_robust_notes(se, df, chain.tally.episodes, notes)
    robust = options.confidence.columns(rates.estimate, se, df=df)
    is_poisson = se <= rates.se
    return _for_contrast(df, rates, options) | {
        "se": se,
        "lower": np.where(is_poisson, rates.lower, np.minimum(rates.lower, robust["lower"])),
        "upper": np.where(is_poisson, rates.upper, np.maximum(rates.upper, robust["upper"])),
    }


def _for_contrast(df: Floats | float, rates: Rates, options: Options) -> Columns:
    return {} if options.contrast is None else {DF: np.broadcast_to(df, rates.se.shape)}


def robust_errors(
    chain: Chain, breaks: Floats, options: Options, notes: GroupNotes
) -> tuple[Floats, Floats]:
    """(groups × intervals, transitions): the errors, and their degrees of freedom."""
    found = on_rates(chain, breaks, options).spread()
    variance, df = (values.reshape(-1, chain.space.n_transitions) for values in found)
    return with_robust_notes(np.sqrt(variance), df, chain.tally.episodes, notes)


def robust_columns(
    chain: Chain, breaks: Floats, found: Rates, options: Options, notes: GroupNotes
) -> Columns:
    """The errors of the rates, their log limits, and the moves without weights."""
    episodes = chain.tally.episodes
    rates = found.estimate
    se, df = robust_errors(chain, breaks, options, notes)
    se[np.isnan(rates)] = np.nan
    columns = options.confidence.columns(rates, se, df=df) | _for_contrast(df, found, options)
    from_origin = options.window.start is None
    seen = occurrences_between(chain.tally.unweighted, breaks, from_origin=from_origin)
    unweighted = poisson_rates(seen, options.confidence.level)
    no_moves = (rates == 0) & ~np.isnan(se)
    columns["upper"] = np.where(no_moves, unweighted.upper, columns["upper"])
    if no_moves.any() and options.contrast is None:
        basis = "" if episodes.weight is None else ", for the time at risk without weights"
        notes.notes.remark(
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
    are_linked = are_robust(episodes) and any_shared(episodes)
    for one, other in combinations_with_replacement(range(len(groups)), 2):
        if one == other or are_linked:
            covariance[one, :, other] = covariances.between(groups[one], groups[other])
            covariance[other, :, one] = covariance[one, :, other].T
    found = covariance.reshape(table.height, -1)
    return blank_where_no_error(
        found if are_robust(episodes) else with_errors_of(table, found), table
    )


def refuse_slow_rates(episodes: Episodes, n_intervals: int) -> None:
    """Before the work starts."""
    if n_intervals > most_robust_times(len(episodes), episodes.space.n_transitions):
        raise DataError(
            f"Robust errors for {len(episodes):,} stays in {n_intervals:,} intervals would take "
            "too long.\nChoose fewer intervals with --breaks."
        )
